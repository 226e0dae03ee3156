"""A plant, a cost and constraints, checked against each other."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import shape_of
from lqrframe.model.constraint import Constraint
from lqrframe.model.continuous import ContinuousPlant
from lqrframe.model.cost import Cost
from lqrframe.model.energy import EnergyConstraint
from lqrframe.model.inputs import (
    as_array,
    as_flag,
    as_list,
    as_weight,
    expand_weight,
    identity,
    is_semidefinite,
    read_only,
)
from lqrframe.model.matrices import Model
from lqrframe.model.plant import Plant
from lqrframe.model.simulator import Simulator
from lqrframe.model.structure import StructureConstraint
from lqrframe.model.trajectories import Trajectories
from lqrframe.model.value import Value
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
        covariance, rows, Z = _initial_spread(initial_covariance, initial_states, n)
        fitted = _fit(stated, plant.state_names, plant.input_names)
        sized = cost.sized(n, m)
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
            structure=next((c for c in fitted if isinstance(c, StructureConstraint)), None),
            energy=next((c for c in fitted if isinstance(c, EnergyConstraint)), None),
            Z=Z,
            n_states=n,
            n_inputs=m,
        )

    def replace(self, **changes: Any) -> Self:
        """Return a changed copy. Either way of giving `Z` displaces the other."""
        if changes.keys() & {"initial_covariance", "initial_states"}:
            changes = {"initial_covariance": None, "initial_states": None, **changes}
        return super().replace(**changes)


def require_problem(problem: object) -> None:
    """Refuse anything but a `DesignProblem`."""
    if not isinstance(problem, DesignProblem):
        raise InvalidProblemError(
            f"problem must be a DesignProblem(plant, cost), but is a {type(problem).__name__}."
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


def _fit(
    stated: tuple[Constraint, ...], states: tuple[str, ...], inputs: tuple[str, ...]
) -> tuple[Constraint, ...]:
    fitted: list[Constraint] = []
    for constraint in stated:
        if not isinstance(constraint, Constraint):
            raise InvalidProblemError(
                f"constraints must hold Constraint objects, but holds {constraint!r}."
            )
        bound = constraint.bind(states, inputs)
        for i, earlier in enumerate(fitted):
            if type(earlier) is type(bound) and (both := earlier.intersect(bound)) is not None:
                fitted[i] = both
                break
        else:
            fitted.append(bound)
    return tuple(fitted)


def _initial_spread(
    covariance: ArrayLike | None, states: ArrayLike | None, n: int
) -> tuple[Array | None, Array | None, Array]:
    """The two arguments, validated, and `Z`."""
    if covariance is None and states is None:
        return None, None, identity(n)
    if covariance is not None and states is not None:
        raise InvalidProblemError("Give initial_covariance or initial_states, not both.")
    if covariance is not None:
        name, rows = "initial_covariance", None
        weight = as_weight(covariance, name)
        if not is_semidefinite(weight):
            raise InvalidProblemError(f"{name} must be positive semidefinite, but is not.")
        Z = expand_weight(weight, name, n, "states")
    else:
        name, weight = "initial_states", None
        given = as_array(states, name, tall=True)
        rows = given.reshape(-1, 1) if n == 1 and given.ndim < 2 else np.atleast_2d(given)
        if rows.shape[1] != n:
            raise InvalidProblemError(
                f"{name} must have one row of {n} numbers per state given, "
                f"but is {shape_of(given)}."
            )
        Z = read_only(rows.T @ rows)
    if not Z.any():
        raise InvalidProblemError(f"{name} is zero, so every gain costs nothing. Leave it out.")
    return weight, rows, Z
