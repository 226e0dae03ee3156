"""A design at work."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.deployment.c_source import c_source
from lqrframe.deployment.loop import verified_loop
from lqrframe.deployment.realization import Stepper
from lqrframe.deployment.simulation import Run, SimulatedPlant, require_period, require_tracking
from lqrframe.deployment.wiring import integrated, sensors, wire
from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import listing, quoted, shape_of
from lqrframe.estimation.estimator import Estimator
from lqrframe.model.arguments import as_list, as_outputs, as_real, as_vector, read_only
from lqrframe.model.plants.discrete import Plant, Simulator
from lqrframe.model.plants.interop import state_space
from lqrframe.numerics.linalg import Array
from lqrframe.verification.margins import Margins, margins_of
from lqrframe.verification.report import Report, Reported
from lqrframe.verification.result import DesignResult, as_result


class Controller(Reported):
    """Runs a discrete design: `u = ū - K(x - x̄)`, clipped to its limits.

    It keeps its own integrators, past inputs, past measurements and estimate. It is verified when
    built: the linear loop of plant and controller is stable, but for poles that the result itself
    left on the unit circle. For a log, that plant is the ARX model.

    Parameters
    ----------
    result : DesignResult
    estimator : Estimator, optional
        From `kalman`. The newest measurement corrects its estimate before that is used.
    track : list of str or array_like, optional
        What a reference sets: names of the plant's own states, or a matrix on them. By default,
        what is integrated.
    limits : tuple, optional
        ``(low, high)``, each a number or one per input. Integrators do not wind up against them.

    Attributes
    ----------
    result, estimator
        As given.
    track : ndarray
    limits : tuple of ndarray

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

    _memory: Array

    def __init__(
        self,
        result: DesignResult,
        estimator: Estimator | None = None,
        track: ArrayLike | Sequence[str] | None = None,
        limits: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    ) -> None:
        model = as_result(result).model
        if model.domain == "continuous":
            raise InvalidProblemError(
                "result is continuous, and a controller runs in steps. Design on "
                "problem.sampled(dt) instead."
            )
        if estimator is not None:
            _require_fitting(estimator, model)
        n = model.augmentation.n_own
        H = integrated(result) if track is None else as_outputs(track, "track", model.states[:n], n)
        self._result, self._estimator, self._track = result, estimator, read_only(H)
        self._realization = realization = wire(
            result, estimator, H, *_as_limits(limits, model.n_inputs)
        )
        self._sensors, self._stepper = sensors(result, estimator), Stepper(realization)
        self._loop = verified_loop(result, realization, self._sensors, _remedy(result, estimator))
        self.reset()

    @property
    def result(self) -> DesignResult:
        """The design that it runs."""
        return self._result

    @property
    def estimator(self) -> Estimator | None:
        """Its Kalman filter, if it has one."""
        return self._estimator

    @property
    def track(self) -> Array:
        """What a reference sets, as a matrix on the plant's own states."""
        return self._track

    @property
    def limits(self) -> tuple[Array, Array]:
        """The lowest and the highest value of each input."""
        return self._realization.low, self._realization.high

    def step(self, measurement: ArrayLike, reference: ArrayLike | None = None) -> Array:
        """Return the input to apply now. Bad input raises, and leaves the memory as it was.

        Parameters
        ----------
        measurement : array_like
            `y` with an estimator or under output feedback. Otherwise the plant's own states, of
            which those that are never read may be NaN.
        reference : array_like, optional
            A value for each row of `track`. With none it holds the origin, or after
            ``offset=True`` the steady state nearest the log's mean.
        """
        realization = self._realization
        y, wanted = (
            _as_signals(measurement, "measurement", realization.measurement.names),
            realization.reference.rest,
        )
        if reference is not None:
            require_tracking(realization)
            wanted = _as_signals(reference, "reference", realization.reference.names)
        if (taken := self._stepper(self._memory, y, wanted)) is None:
            name, values = "measurement", y
            if np.abs(y[realization.read]).max(initial=0) < 1e150 and reference is not None:
                name, values = "reference", wanted
            raise InvalidProblemError(f"{name} must be finite and below 1e150, but is {values}.")
        u, self._memory = taken
        return u

    def reset(self) -> None:
        """Return its memory to rest, as when it was built."""
        self._memory = np.zeros(len(self._realization.memory))

    def simulate(
        self,
        x0: ArrayLike,
        steps: int,
        reference: ArrayLike | None = None,
        plant: Plant | Simulator | None = None,
    ) -> Run:
        """Run it from `x0` with a fresh memory, and leave its own memory as it is.

        Parameters
        ----------
        x0 : array_like
            The plant's own states.
        steps : int
        reference : array_like, optional
            One for all steps, or a row for each.
        plant : Plant or Simulator, optional
            Another plant than the design's. It gets the design's delay, unless it has its own.
            With an estimator, or if it has other states, its `C` gives the measurement.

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
        simulated = SimulatedPlant(
            self._result, plant, self._sensors, bool(plant and self._estimator)
        )
        return simulated.run(self._realization, self._track, x0, steps, reference)

    def margins(self) -> Margins:
        """Return the gain, phase and delay margins of each input, with that loop alone opened.

        Returns
        -------
        Margins
            It prints as a table. A row, by position or name, has `gain` (the lowest and the highest
            stable factor), `phase` in degrees, and `delay` in the plant's unit of time.

        Examples
        --------
        >>> import lqrframe as lq
        >>> result = lq.evaluate(lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1)), 2)
        >>> lq.Controller(result).margins()[0].gain
        (0.5, 1.5)
        """
        return margins_of(self._loop, self._realization.inputs.names, self._realization.dt)

    def to_control(self) -> Any:
        """Return a `control.StateSpace` from ``[measurement; reference]`` to the inputs.

        It does not clip. After ``offset=True`` its signals are deviations from rest.

        Examples
        --------
        >>> import lqrframe as lq
        >>> result = lq.solve(lq.examples.double_integrator())
        >>> lq.Controller(result, track="position").to_control().input_labels
        ['position', 'velocity', 'reference for position']
        """
        realization = self._realization
        read = (
            *realization.measurement.names,
            *(f"reference for {name}" for name in realization.reference.names),
        )
        return state_space(
            *realization.state_space(),
            realization.dt,
            realization.memory,
            read,
            realization.inputs.names,
        )

    def to_c(self, name: str, real: Literal["double", "float"] = "double") -> str:
        """Return C99 source that computes what `step` does, with no allocation and no library.

        Parameters
        ----------
        name : str
            An identifier. The file has the type ``name_state``, ``name_reset(state)``, and
            ``name_step(state, measurement, reference, input)``. A null reference is none.
        real : {"double", "float"}
            The type of its numbers. With ``"float"`` the loop is verified again, as rounded.

        Examples
        --------
        >>> import lqrframe as lq
        >>> source = lq.Controller(lq.solve(lq.examples.cart_pole())).to_c("cart")
        >>> "void cart_reset(cart_state *state)" in source
        True
        """
        if not isinstance(real, str) or real not in ("double", "float"):
            raise InvalidProblemError(f"real must be 'double' or 'float', but is {quoted(real)}.")
        realization = (
            self._realization.in_single_precision() if real == "float" else self._realization
        )
        if real == "float":
            verified_loop(
                self._result, realization, self._sensors, "A float is too coarse: use double."
            )
        return c_source(realization, name, real)

    @property
    def _report(self) -> Report:
        realization = self._realization
        rows = [
            (
                "measures",
                listing(realization.measurement.names[i] for i in realization.read) or "nothing",
            ),
            ("tracks", listing(realization.reference.names) or "nothing"),
            ("remembers", listing(realization.memory, most=6) or "nothing"),
        ]
        limits = [["input", "low", "high"]]
        for name, low, high in zip(
            realization.inputs.names, realization.low, realization.high, strict=True
        ):
            limits.append([name, f"{low:.6g}", f"{high:.6g}"])
        title = "Controller" + (f" with a period of {realization.dt:.6g}" if realization.dt else "")
        return Report(title, [[(), *rows], limits])

    def __reduce__(self) -> tuple[Any, ...]:
        # As for a problem, a pickle holds public arguments only. The memory goes by name.
        arguments = self._result, self._estimator, self._track, self.limits
        return (
            type(self),
            arguments,
            dict(zip(self._realization.memory, self._memory.tolist(), strict=True)),
        )

    def __setstate__(self, memory: dict[str, float]) -> None:
        self._memory = np.array([memory.get(name, 0.0) for name in self._realization.memory])


def _as_signals(value: Any, name: str, names: tuple[str, ...]) -> Array:
    """A vector of the right size. Whether it is finite shows in the step."""
    is_ready = type(value) is np.ndarray and value.dtype == float
    signals: Array = value if is_ready else as_real(value, name)
    if signals.shape == (len(names),):
        return signals
    if signals.size != len(names) or signals.size != max(signals.shape, default=1):
        raise InvalidProblemError(
            f"{name} must have {len(names)} number{'s' * (len(names) > 1)}, for {listing(names)}, "
            f"but is {shape_of(signals) or 'one number'}."
        )
    return signals.ravel()


def _as_limits(limits: Any, m: int) -> tuple[Array, Array]:
    pair = (None, None) if limits is None else as_list(limits)
    if len(pair) != 2:
        raise InvalidProblemError(f"limits must be a pair (low, high), but is {quoted(limits)}.")
    low, high = (
        as_vector(none if given is None else given, f"limits[{i}]", m, finite=False)
        for i, (given, none) in enumerate(zip(pair, (-np.inf, np.inf), strict=True))
    )
    if not (low < high).all():
        raise InvalidProblemError(f"limits must have low below high, but is {quoted(limits)}.")
    return low, high


def _require_fitting(estimator: Any, model: Plant) -> None:
    if not isinstance(estimator, Estimator):
        raise InvalidProblemError(
            f"estimator must be what kalman returns, but is a {type(estimator).__name__}."
        )
    if estimator.M is None:
        raise InvalidProblemError("estimator is continuous. Give kalman the plant.sampled(dt).")
    if estimator.plant.D is not None:
        raise InvalidProblemError("estimator is for sensors with a feedthrough D. Leave D out.")
    if model.augmentation.lags:
        raise InvalidProblemError(
            "A design with history reads past measurements, and needs no estimator. Leave it out."
        )
    if estimator.plant.B.shape != (shape := (model.augmentation.n_own, model.n_inputs)):
        raise InvalidProblemError(
            f"estimator is for {estimator.plant.n_states} states and {estimator.plant.n_inputs} "
            f"inputs, but the design's plant has {shape[0]} and {shape[1]} of its own."
        )
    require_period(estimator.plant.dt, model.dt, "estimator")


def _remedy(result: DesignResult, estimator: Estimator | None) -> str:
    if result.fit and result.fit.lagged:
        return "Design on that model, with problem.with_history()."
    if estimator and result.stable:
        return "Give kalman the plant that the gain was designed for."
    if result.problem.cost.discount < 1:
        return "Move the discount closer to 1, or give the growing states more weight."
    return "Use a gain that stabilizes the plant, such as that of solve."
