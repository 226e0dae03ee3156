"""A design at work."""

from __future__ import annotations

import copyreg
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.deployment.advice import remedy, warn_if_fragile, warn_of_limits
from lqrframe.deployment.arguments import as_bounded, as_parts, as_signals, require_tracking
from lqrframe.deployment.c_code.source import c_header, c_source, require_c_options
from lqrframe.deployment.loop import verified_loop
from lqrframe.deployment.parts import Parts
from lqrframe.deployment.simulation import Run, SimulatedPlant
from lqrframe.deployment.stepper import SignalError, Stepper
from lqrframe.deployment.warm_start import WarmStart
from lqrframe.deployment.wiring import wire
from lqrframe.errors import DesignFailedError, InvalidProblemError
from lqrframe.errors.wording import listing
from lqrframe.estimation.estimator import Estimator
from lqrframe.model.arguments import as_flag
from lqrframe.model.augmentation import output_names
from lqrframe.model.plants.discrete import Plant, Simulator
from lqrframe.model.plants.interop import state_space
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array
from lqrframe.verification.margins import Margins, margin_tables, margins_of
from lqrframe.verification.report import Report, Reported
from lqrframe.verification.result import DesignResult


class Controller(Reported):
    """Runs a discrete design: `u = ū - K(x - x̄)`, clipped to its limits.

    It keeps its own integrators, past inputs, past measurements and estimate. It is verified when
    built: the linear loop of plant and controller is stable, but for poles that the result or the
    estimator left on the unit circle. For a log, that plant is the ARX model. A disk margin under
    0.1 draws a warning.

    Parameters
    ----------
    result : DesignResult
    estimator : Estimator, optional
        From `kalman`. The newest measurement corrects its estimate before that is used.
    track : list of str or array_like, optional
        What a reference sets: names of the plant's own states or of its sensors, or a matrix on
        those states. By default, what is integrated.
    limits : tuple, optional
        ``(low, high)``, each a number or one per input. Integrators do not wind up against them.
    operating_point : tuple, optional
        The ``(x, u)`` at which the plant was linearized, as from `Simulator.equilibrium`.
        Measurements, references, limits and inputs are then in raw units, and not deviations.
    skip_missing : bool, default False
        With an estimator: a measurement that is NaN is left out of that step's correction.

    Raises
    ------
    InvalidProblemError
        Also if no input can hold a reference for `track`.
    DesignFailedError
        If the loop is not stable.

    Examples
    --------
    >>> import lqrframe as lq
    >>> tank = lq.DesignProblem(lq.Plant(0.5, 1, states=["level"]), lq.Cost(1, 1))
    >>> controller = lq.Controller(lq.solve(tank), track="level", limits=(0, 3))
    >>> controller.step(4, reference=4), controller.step(0, reference=4)
    (array([2.]), array([3.]))
    """

    def __init__(
        self,
        result: DesignResult,
        estimator: Estimator | None = None,
        track: ArrayLike | Sequence[str] | None = None,
        limits: tuple[ArrayLike | None, ArrayLike | None] | None = None,
        operating_point: tuple[ArrayLike, ArrayLike] | None = None,
        skip_missing: bool = False,
    ) -> None:
        self._build(as_parts(result, estimator, track, limits, operating_point, skip_missing))
        warn_of_limits(self._realization)
        warn_if_fragile(self._parts, self._loop)

    def _build(self, parts: Parts) -> None:
        self._parts, self._realization = parts, wire(parts)
        self._loop = verified_loop(parts, self._realization, remedy(parts))
        self._stepper = Stepper(self._realization)
        # A labelled measurement may also go by the states that its sensors read.
        self._measured_states = output_names(parts.sensors.C, self._realization.states.names)

    @property
    def result(self) -> DesignResult:
        """The design that it runs."""
        return self._parts.result

    @property
    def estimator(self) -> Estimator | None:
        """Its Kalman filter, if it has one."""
        return self._parts.estimator

    @property
    def track(self) -> Array:
        """What a reference sets, as a matrix on the plant's own states."""
        return self._parts.track

    @property
    def limits(self) -> tuple[Array, Array]:
        """The lowest and the highest value of each input."""
        return self._parts.low, self._parts.high

    @property
    def operating_point(self) -> tuple[Array, Array]:
        """The `(x, u)` that it holds without a reference.

        Unless it was given, it is the origin, or after ``offset=True`` the steady state nearest
        the log's mean.
        """
        return self._realization.states.rest, self._realization.inputs.rest

    @property
    def estimate(self) -> Array:
        """The plant's own states, as the last step took them to be.

        Without an estimator they are the measurement, or under output feedback the smallest
        states that explain it.
        """
        return self._stepper.estimate

    def step(
        self,
        measurement: ArrayLike,
        reference: ArrayLike | None = None,
        applied: ArrayLike | None = None,
    ) -> Array:
        """Return the input to apply now. Bad input raises, and leaves the memory as it was.

        Parameters
        ----------
        measurement : array_like
            `y` with an estimator or under output feedback. Otherwise the plant's own states, of
            which those that are never read may be NaN.
        reference : array_like, optional
            A value for each row of `track`. With none it holds the `operating_point`.
        applied : array_like, optional
            What really acted in place of the last input, as after a rate limiter or an operator.
            It counts as clipping does: the estimator sees it, and integrators do not wind up.
        """
        r = self._realization
        y = as_signals(measurement, "measurement", r.measurement.names, self._measured_states)
        wanted = r.reference.rest
        if reference is not None:
            require_tracking(len(wanted))
            wanted = as_signals(reference, "reference", r.reference.names)
        acted = None if applied is None else as_bounded(applied, "applied", r.inputs.names)
        try:
            return self._stepper.step(y, wanted, acted)
        except SignalError as error:
            raise self._refusal(str(error), y, wanted) from None

    def reset(self, measurement: ArrayLike | None = None, input: ArrayLike | None = None) -> None:
        """Return its memory to rest, or start it warm, to take over a plant without a bump.

        Parameters
        ----------
        measurement : array_like, optional
            Of a plant at rest. The estimate starts at the filter's fixed point for it.
        input : array_like, optional
            The input under which the plant rests. With integrators, the first step returns it if
            the reference is met. By default it is the one that holds the model there.

        Examples
        --------
        >>> import lqrframe as lq
        >>> heater = lq.DesignProblem(lq.Plant(0.9, 0.1), lq.Cost(1, 1)).with_integrators(1)
        >>> controller = lq.Controller(lq.solve(heater))
        >>> controller.reset(measurement=40, input=60)
        >>> controller.step(40, reference=40).round(9)
        array([60.])
        """
        r = self._realization
        if measurement is None:
            if input is not None:
                raise InvalidProblemError("input is given without measurement. Pass both.")
            self._stepper.reset()
            return
        names, aliases = r.measurement.names, self._measured_states
        y = as_bounded(measurement, "measurement", names, aliases, r.used)
        if input is None:
            deviation = np.where(r.used, y - r.measurement.rest, 0.0)
            u = np.clip(r.inputs.rest + self._warm_start.holding @ deviation, r.low, r.high)
        else:
            u = as_bounded(input, "input", r.inputs.names)
        self._stepper.take_over(self._warm_start.memory, y, u)

    def simulate(
        self,
        x0: ArrayLike,
        steps: int,
        reference: ArrayLike | None = None,
        plant: Plant | Simulator | None = None,
        warm: bool = False,
    ) -> Run:
        """Run it from `x0` with a fresh memory, and leave its own memory as it is.

        It warns if the limits cannot hold the reference.

        Parameters
        ----------
        x0 : array_like
            The plant's own states.
        steps : int
        reference : array_like, optional
            One for all steps, or a row for each.
        plant : Plant or Simulator, optional
            Another plant than the design's. It gets the design's delay, unless it has its own.
            With an estimator, or if it has other states, its `C` and `D` give the measurement.
            A `Plant` is of deviations from the operating point, and a `Simulator` in raw units.
        warm : bool, default False
            Begin with `reset` on the first measurement. Inputs that are under way at the start
            are then those that hold the plant there.

        Returns
        -------
        time, states, inputs : ndarray
            A named tuple with time along the rows, which `plots.response` draws.

        Examples
        --------
        >>> import lqrframe as lq
        >>> tank = lq.DesignProblem(lq.Plant(0.5, 1), lq.Cost(1, 1)).with_integrators(1)
        >>> leaky = lq.Plant(0.4, 0.8)
        >>> lq.Controller(lq.solve(tank)).simulate(0, 99, 2, plant=leaky).states[-1].round(9)
        array([2.])
        """
        start = self._warm_start if as_flag(warm, "warm") else None
        simulated = SimulatedPlant(self._parts, plant)
        return simulated.run(self._realization, x0, steps, reference, start)

    def margins(self) -> Margins:
        """Return the margins of each input with that loop alone opened, and of all at once.

        Returns
        -------
        Margins
            It prints as a table. A row, by position or name, has `gain` (the lowest and the highest
            stable factor), `phase` in degrees, and `delay` in the plant's unit of time. `disk` is
            the disk margin, for errors at all inputs at once.

        Examples
        --------
        >>> import lqrframe as lq
        >>> result = lq.evaluate(lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1)), 2)
        >>> lq.Controller(result).margins()[0].gain
        (0.5, 1.5)
        """
        return self._margins

    def to_control(self) -> Any:
        """Return a `control.StateSpace` from ``[measurement; reference]`` to the inputs.

        It does not clip, and its signals are deviations from the `operating_point`.

        Examples
        --------
        >>> import lqrframe as lq
        >>> result = lq.solve(lq.examples.double_integrator())
        >>> lq.Controller(result, track="position").to_control().input_labels
        ['position', 'velocity', 'reference for position']
        """
        r = self._realization
        read = *r.measurement.names, *(f"reference for {name}" for name in r.reference.names)
        A, B, C, D, states = r.state_space()
        return state_space(A, B, C, D, r.dt, states, read, r.inputs.names)

    def to_c(self, name: str, real: Literal["double", "float"] = "double") -> str:
        """Return C99 source that computes what `step` does, with no allocation and no library.

        Parameters
        ----------
        name : str
            An identifier. The file has the type ``name_state``, and the functions ``name_reset``,
            ``name_start``, ``name_step`` and ``name_applied``. Its comments describe them.
        real : {"double", "float"}
            The type of its numbers. With ``"float"`` the loop is verified again, as rounded.

        Examples
        --------
        >>> import lqrframe as lq
        >>> source = lq.Controller(lq.solve(lq.examples.cart_pole())).to_c("cart")
        >>> "void cart_reset(cart_state *state)" in source
        True
        """
        require_c_options(name, real)
        if real == "float":
            rounded = self._realization.in_single_precision()
            verified_loop(self._parts, rounded, "A float is too coarse: use double.")
        return c_source(self._realization, self._warm_start, name, real)

    def to_c_header(self, name: str, real: Literal["double", "float"] = "double") -> str:
        """Return the declarations of `to_c`'s source, for other files in C or C++ to include.

        Examples
        --------
        >>> import lqrframe as lq
        >>> 'extern "C"' in lq.Controller(lq.solve(lq.examples.cart_pole())).to_c_header("cart")
        True
        """
        require_c_options(name, real)
        return c_header(self._realization, name, real)

    @lazy
    def _margins(self) -> Margins:
        return margins_of(self._loop, self._realization.inputs.names, self._realization.dt)

    @lazy
    def _warm_start(self) -> WarmStart:
        return WarmStart.of(self._parts, self._realization)

    def _refusal(self, name: str, y: Array, reference: Array) -> Exception:
        if name == "memory":
            return DesignFailedError(
                "The controller's memory has overflowed, as it can when its inputs do not reach "
                "the plant. Call reset, and give it limits or tell it what was applied."
            )
        values = y if name == "measurement" else reference
        is_lost = values is y and self.estimator and np.isnan(y).any()
        hint = " For lost samples, build the controller with skip_missing=True."
        return InvalidProblemError(
            f"{name} must be finite and below 1e150, but is {values}."
            + hint * bool(is_lost and not self._parts.skip_missing)
        )

    @property
    def _report(self) -> Report:
        r = self._realization
        rows = [
            ("measures", listing(np.array(r.measurement.names)[r.read]) or "nothing"),
            ("tracks", listing(r.reference.names) or "nothing"),
            ("remembers", listing(r.memory, most=6) or "nothing"),
            *[("lost samples", "are skipped")] * r.skips_missing,
        ]
        columns = {"low": r.low, "high": r.high}
        if self._parts.rest.any():
            columns["at rest"] = r.inputs.rest
        limits = [["input", *columns]]
        for j, name in enumerate(r.inputs.names):
            limits.append([name, *(f"{values[j]:.6g}" for values in columns.values())])
        title = "Controller" + (f" with a period of {r.dt:.6g}" if r.dt else "")
        return Report(title, [[(), *rows], limits, *margin_tables(self.margins())])

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds public arguments only. It goes around `__init__`, which has warned already.
        arguments = self.result, self.estimator, self.track, self.limits, self.operating_point
        state = (*arguments, self._parts.skip_missing), self._stepper.snapshot()
        return vars(copyreg)["__newobj__"], (type(self),), state

    def __setstate__(
        self, state: tuple[tuple[Any, ...], dict[str, Any]] | dict[str, float]
    ) -> None:
        if isinstance(state, dict):  # version 2 called the constructor, and stored only the memory
            self._stepper.restore({"memory": state})
        else:
            self._build(as_parts(*state[0]))
            self._stepper.restore(state[1])
