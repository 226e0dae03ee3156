"""A plant, a cost and constraints, checked against each other."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError, UnsupportedProblemError
from lqrframe.model.arguments import (
    as_flag,
    as_list,
    as_positive,
    check_size,
    rounded_if_whole,
)
from lqrframe.model.augmentation import Stage, output_names
from lqrframe.model.carry_over import (
    augmented_constraint,
    augmented_cost,
    sampled_constraint,
    sampled_plant_and_cost,
)
from lqrframe.model.constraints.base import Constraint
from lqrframe.model.constraints.energy import EnergyConstraint
from lqrframe.model.constraints.fitting import all_in_one, fit_constraints
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.cost import Cost
from lqrframe.model.history import choose_history, present_only
from lqrframe.model.initial_states import initial_spread
from lqrframe.model.labels import by_labels
from lqrframe.model.plants.base import input_delay, integrators
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant, Simulator
from lqrframe.model.plants.matrices import Model
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.model.value import Value, same, same_state
from lqrframe.numerics.linalg import EPS, Array, is_definite

AnyPlant = Plant | ContinuousPlant | Simulator | Trajectories


class DesignProblem(Value):
    """Find the stabilizing `u = -Kx` of least cost `tr(ZX)` that meets the constraints.

    Parameters
    ----------
    plant : Plant, ContinuousPlant, Simulator or Trajectories
    cost : Cost
    constraints : Constraint or list of Constraint, optional
        Several of one kind intersect.
    initial_covariance : array_like, optional
        `Z`, as a matrix, a diagonal or one number. The identity by default. It matters to the
        gain only under constraints.
    initial_states : array_like, optional
        Instead, states `z` as rows, for `Z = Σ zz'`.
    allow_marginal : bool, default False
        Leave alone the modes on the edge of stability that no input reaches or no weight sees.
        The gain is the limit of the optimum as the discount rises to the one stated. It needs a
        model, and no constraints.

    Attributes
    ----------
    cost : Cost
        With `Q`, `R` and `N` as full matrices.
    constraints : tuple of Constraint
        Fitted to the plant, and intersected.
    structure : StructureConstraint or None
    energy : EnergyConstraint or None
        Each is the intersection of all constraints of its kind, subclasses included.
    Z : ndarray
    n_states, n_inputs : int

    Examples
    --------
    >>> import lqrframe as lq
    >>> problem = lq.DesignProblem(lq.Plant([[1, 1], [0, 1]], [0, 1]), lq.Cost(Q=1, R=0.1))
    >>> problem.replace(initial_states=[1, 2]).Z
    array([[1., 2.],
           [2., 4.]])
    """

    plant: AnyPlant
    cost: Cost
    constraints: tuple[Constraint, ...]
    initial_covariance: Array | None
    initial_states: Array | None
    allow_marginal: bool
    structure: StructureConstraint | None
    energy: EnergyConstraint | None
    Z: Array
    n_states: int
    n_inputs: int

    def __init__(
        self,
        plant: AnyPlant,
        cost: Cost,
        constraints: Constraint | Iterable[Constraint] | None = (),
        initial_covariance: ArrayLike | None = None,
        initial_states: ArrayLike | None = None,
        allow_marginal: bool = False,
    ) -> None:
        if not isinstance(plant, AnyPlant):
            raise InvalidProblemError(
                "plant must be a Plant, ContinuousPlant, Simulator or Trajectories, but is a "
                f"{type(plant).__name__}. Convert a python-control system with Plant.from_control "
                "or ContinuousPlant.from_control."
            )
        if not isinstance(cost, Cost):
            raise InvalidProblemError(f"cost must be a Cost(Q, R), but is a {type(cost).__name__}.")
        n, m = plant.n_states, plant.n_inputs
        stated = () if constraints is None else tuple(as_list(constraints))
        states, inputs = plant.state_names, plant.input_names
        covariance, rows, Z = initial_spread(
            by_labels(initial_covariance, states), by_labels(initial_states, states), n
        )
        fitted, sized = fit_constraints(stated, states, inputs), cost.sized(n, m, states, inputs)
        if isinstance(plant, ContinuousPlant):
            _require_priced_inputs(sized.R)
        if allow_marginal := as_flag(allow_marginal, "allow_marginal"):
            _require_plain(plant, stated)
        self._keep(
            plant=plant,
            cost=cost,
            constraints=stated,
            initial_covariance=covariance,
            initial_states=rows,
            allow_marginal=allow_marginal,
        )
        self._set(
            cost=sized,
            constraints=fitted,
            structure=all_in_one(StructureConstraint, fitted),
            energy=all_in_one(EnergyConstraint, fitted),
            Z=Z,
            n_states=n,
            n_inputs=m,
        )

    @property
    def model(self) -> Plant | ContinuousPlant:
        """The plant, typed as one that is given by matrices. An error if it is not."""
        if not isinstance(self.plant, Plant | ContinuousPlant):
            raise UnsupportedProblemError(
                f"This problem's plant is a {type(self.plant).__name__}, which has no matrices. "
                "Use problem.plant, or the result.model of a design, which is the fit to its data."
            )
        return self.plant

    def replace(self, **changes: Any) -> Self:
        """Return a changed copy. Either way of giving `Z` displaces the other."""
        if changes.keys() & {"initial_covariance", "initial_states"}:
            changes = {"initial_covariance": None, "initial_states": None, **changes}
        return super().replace(**changes)

    def with_integrators(
        self, C: ArrayLike | Sequence[str] | None = None, weight: ArrayLike = 1
    ) -> Self:
        """Return the problem with the states `z⁺ = z + Cx` appended, for integral action.

        For a continuous plant they are `dz/dt = Cx`. They start at zero, and an input may read one
        if it may read what that one sums.

        Parameters
        ----------
        C : array_like or list of str, optional
            A matrix on the plant's own states, or names of states. The plant's `C` by default.
        weight : array_like, default 1
            Their block of `Q`: a matrix, a diagonal or one number.

        Examples
        --------
        >>> import lqrframe as lq
        >>> tank = lq.DesignProblem(lq.Plant(0.9, 1, states=["level"]), lq.Cost(2, 1))
        >>> augmented = tank.with_integrators("level", weight=0.1)
        >>> augmented.plant.state_names, augmented.cost.Q.diagonal()
        (('level', 'integral of level'), array([2. , 0.1]))
        """
        stage = integrators(self.plant, C)
        summed = output_names(stage[1], self.plant.state_names)
        groups = (
            summed,
            [f"integral of {name}" for name in summed],
            getattr(self.plant, "output_names", ()),
        )
        return self._augmented(stage, by_labels(weight, *groups[: 2 + (C is None)]))

    def with_input_delay(self, steps: int) -> Self:
        """Return the problem in which each input acts `steps` periods late.

        Past inputs become states, newest first. They start at zero and have no weight. For a log
        or a simulator, this is a delay on top of any that it has already.

        Examples
        --------
        >>> import lqrframe as lq
        >>> tank = lq.DesignProblem(lq.Plant(0.9, 1, inputs=["valve"]), lq.Cost(2, 1))
        >>> tank.with_input_delay(2).plant.state_names
        ('x[0]', 'valve delayed 1', 'valve delayed 2')
        """
        return self._augmented(input_delay(self.plant, steps))

    def with_history(self, lags: int | None = None, static: bool = False) -> Self:
        """Return the problem on a log with past signals as states, for what the log hides.

        The state becomes `[x(k), x(k-1), …, x(k-p), u(k-1), …, u(k-p)]`, and the cost stays on
        `x(k)` and `u(k)`. A `Z` that was given stays on `x(k)`. Otherwise it is the covariance of
        what the fit cannot predict, or of `x` if the log is clean.

        Parameters
        ----------
        lags : int, optional
            `p`. By default it is chosen from the data, and is 0 for a log of the whole state.
        static : bool, default False
            Hold the gain to zero outside `x(k)`: a plain gain that allows for what is hidden.

        Examples
        --------
        >>> import numpy as np, lqrframe as lq
        >>> u = np.random.default_rng(0).normal(size=200)
        >>> level = np.convolve(u, [0, 0, 1, 0.5])[:200]
        >>> log = lq.Trajectories(level, u, state_names=["level"], input_names=["valve"])
        >>> lq.DesignProblem(log, lq.Cost(1, 1)).with_history(1).plant.state_names
        ('level', 'level delayed 1', 'valve delayed 1')
        """
        static = as_flag(static, "static")
        lags, surprise = choose_history(self.plant, lags)
        given = self.initial_covariance is not None or self.initial_states is not None
        problem = self if given else self.replace(initial_covariance=surprise)
        problem = problem._augmented(("history", lags))  # noqa: SLF001
        if not (static and lags):
            return problem
        present = present_only(problem.structure, problem.plant.augmentation)
        return problem.replace(constraints=[*problem.constraints, present])

    def sampled(self, dt: float, delay: float = 0) -> Self:
        """Return the discrete problem of controlling this continuous plant through held inputs.

        The plant and the cost are exact: a gain costs what it does on the continuous plant. So are
        limits on the energy of inputs. That of a state is taken by the trapezoid rule.

        Parameters
        ----------
        dt : float
            The sampling period.
        delay : float, default 0
            The time from a sample until its input acts, a whole number of periods or not. The
            inputs that are under way become states, newest first.

        Examples
        --------
        >>> import lqrframe as lq
        >>> problem = lq.DesignProblem(lq.ContinuousPlant(0, 1, inputs=["flow"]), lq.Cost(1, 1))
        >>> problem.sampled(0.1, delay=0.15).plant.state_names
        ('x[0]', 'flow delayed 1', 'flow delayed 2')
        """
        flow = self.plant
        if not isinstance(flow, ContinuousPlant):
            raise InvalidProblemError(
                "This problem is discrete already. To sample one, state it with a ContinuousPlant. "
                "To add a delay to this one, call with_input_delay(steps)."
            )
        dt, delay = as_positive(dt, "dt"), as_positive(delay, "delay", or_zero=True)
        check_size(self.n_states + delay / dt * self.n_inputs, "The plant with its delay")
        stage: Stage = "delay", rounded_if_whole(delay / dt)
        plant, cost = sampled_plant_and_cost(flow, self.cost, dt, stage)
        constraints = [
            sampled_constraint(each, self.Z, self.cost.discount, dt, delay)
            for each in self.constraints
        ]
        return self._moved_to(plant, cost, constraints, stage)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, DesignProblem) or type(other) is not type(self):
            return False
        # A user's constraint need not define equality, so it is compared by what it holds.
        own, theirs = dict(self._arguments), dict(other._arguments)
        return same_state(own.pop("constraints"), theirs.pop("constraints")) and same(own, theirs)

    __hash__ = Value.__hash__

    def _augmented(self, stage: Stage, weight: ArrayLike = 0) -> Self:
        plant = self.plant.augmented(stage)
        if plant is self.plant:
            return self
        cost = augmented_cost(self.cost, plant.n_states - self.n_states, weight)
        return self._moved_to(plant, cost, self.constraints, stage)

    def _moved_to(
        self, plant: AnyPlant, cost: Cost, constraints: Iterable[Constraint], stage: Stage
    ) -> Self:
        """The problem on a plant that has the states of `stage` too. They start at zero."""
        added, start = plant.n_states - self.n_states, {}
        if added:
            constraints = [augmented_constraint(each, stage, added) for each in constraints]
            if self.initial_states is None:
                start["initial_covariance"] = np.pad(self.Z, (0, added))
            else:
                start["initial_states"] = np.pad(self.initial_states, [(0, 0), (0, added)])
        return self.replace(plant=plant, cost=cost, constraints=constraints, **start)


def require_problem(problem: object, name: str = "problem") -> None:
    """Refuse anything but a `DesignProblem`."""
    if not isinstance(problem, DesignProblem):
        raise InvalidProblemError(
            f"{name} must be a DesignProblem(plant, cost), but is a {type(problem).__name__}."
        )


def _require_priced_inputs(R: Array) -> None:
    if not is_definite(R, margin=2 * EPS):
        raise InvalidProblemError(
            "R must be positive definite for a continuous plant: an input that costs nothing "
            "would be used with infinite gain. Give every input a positive weight."
        )


def _require_plain(plant: AnyPlant, constraints: tuple[Constraint, ...]) -> None:
    if constraints:
        cause = "cannot be combined with constraints"
    elif not isinstance(plant, Model):
        cause = "needs a model: samples cannot tell a marginal mode from one that grows slowly"
    else:
        return
    raise InvalidProblemError(
        f"allow_marginal {cause}. Use a discount instead, such as Cost(Q, R, discount=0.999)."
    )
