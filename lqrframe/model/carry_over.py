"""A cost and constraints carried over to a plant with more states, or to its samples."""

import math
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_weight, expand_weight, is_semidefinite
from lqrframe.model.augmentation import Stage
from lqrframe.model.constraints.base import Constraint
from lqrframe.model.constraints.energy import EnergyConstraint
from lqrframe.model.constraints.margin import MarginConstraint
from lqrframe.model.constraints.peak import PeakConstraint
from lqrframe.model.constraints.pole import PoleConstraint
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.cost import Cost
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.zoh import sample_with_delay


def augmented_cost(cost: Cost, added: int, weight: Any) -> Cost:
    """The cost with `weight` on the added states."""
    weight = as_weight(weight, "weight")
    if not (cost.allow_indefinite or is_semidefinite(weight)):
        raise InvalidProblemError("weight must be positive semidefinite, but is not.")
    Q = block_diag(cost.Q, expand_weight(weight, "weight", added, "added states"))
    return cost.replace(Q=Q, N=np.pad(cost.N, [(0, added), (0, 0)]))


def augmented_constraint(constraint: Constraint, stage: Stage, added: int) -> Constraint:
    """The constraint on the augmented plant. Added states have no limits of their own."""
    if type(constraint) is StructureConstraint:
        return _augmented_structure(constraint, stage)
    if type(constraint) in (PoleConstraint, MarginConstraint):
        return constraint
    if type(constraint) is not EnergyConstraint and type(constraint) is not PeakConstraint:
        raise _not_carried(constraint)
    if getattr(constraint, "input_to_state", None) is not None:
        raise InvalidProblemError(
            "input_to_state bounds the input by the size of the whole state, so it would mean "
            "something else with more states. Leave it out, and add it afterwards with "
            "problem.replace(constraints=...)."
        )
    return constraint.replace(states=np.append(np.asarray(constraint.states), [np.inf] * added))


def sampled_plant_and_cost(
    flow: ContinuousPlant, cost: Cost, dt: float, delay: Stage
) -> tuple[Plant, Cost]:
    """The exact discrete plant and cost under a zero-order hold and a delay."""
    plant = flow.sampled(dt).augmented(delay)
    weights = np.block([[cost.Q, cost.N], [cost.N.T, cost.R]])
    with np.errstate(all="ignore"):
        step, weights = sample_with_delay(flow.A, flow.B, weights, dt, cost.discount, delay[1])
    if not (np.isfinite(weights).all() and cost.discount**dt > 0):
        raise InvalidProblemError(f"The cost overflows within dt={dt:g}. Sample it faster.")
    n = plant.n_states
    if delay[1] % 1:
        A, B = np.hsplit(np.vstack([step, plant.augmentation.update]), [n])
        plant = plant.replace(A=A, B=B).with_augmentation(plant.augmentation)
    Q, R, N = weights[:n, :n], weights[n:, n:], weights[:n, n:]
    return plant, cost.replace(Q=Q, R=R, N=N, discount=cost.discount**dt)


def sampled_constraint(
    constraint: Constraint, Z: Array, discount: float, dt: float, delay: float
) -> Constraint:
    """The constraint with each limit on an integral turned into one on the sum of samples."""
    if type(constraint) in (StructureConstraint, PoleConstraint, PeakConstraint, MarginConstraint):
        return constraint
    if type(constraint) is not EnergyConstraint:
        raise _not_carried(constraint)
    states, inputs = np.split(constraint.limits, [len(Z)])
    rate = math.log(discount)
    # A held input counts for a whole period, discounted from when it starts to act: this is exact.
    period = discount**delay * (math.expm1(rate * dt) / rate if rate else dt)
    # A state moves between samples. The trapezoid rule counts its first sample by half.
    return constraint.replace(states=states / dt + Z.diagonal() / 2, inputs=inputs / period)


def _not_carried(constraint: Constraint) -> InvalidProblemError:
    return InvalidProblemError(
        f"What {type(constraint).__name__} would mean on the new plant is not known. Leave it out, "
        "and add it afterwards with problem.replace(constraints=...)."
    )


def _augmented_structure(structure: StructureConstraint, stage: Stage) -> StructureConstraint:
    (kind, size), mask, C = stage, structure.mask, structure.C
    assert mask is not None
    copies = 1 + size if kind == "history" else 1
    if kind == "integrators":
        readers = np.transpose([structure.allows(np.tile(row, (len(mask), 1))) for row in size])
    else:
        # An input that reads all that another reads could work that input out, and so may read it.
        readers = np.tile(~(~mask @ mask.T), math.ceil(size))
    return StructureConstraint(
        np.hstack([*[mask] * copies, readers]),
        None if C is None else block_diag(*[C] * copies, np.eye(readers.shape[1])),
    )
