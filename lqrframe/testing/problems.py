"""Small problems, each with one feature that a designer might overlook."""

import numpy as np

from lqrframe.model.constraints.energy import EnergyConstraint
from lqrframe.model.constraints.margin import MarginConstraint
from lqrframe.model.constraints.peak import PeakConstraint
from lqrframe.model.constraints.pole import PoleConstraint
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.cost import Cost
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.model.problem import DesignProblem


def standard_problems() -> dict[str, DesignProblem]:
    """By name. They are made anew, so that a designer which changes one spoils no other check."""
    A = np.array([[1.1, 0.3, 0], [0, 0.9, 0.2], [0.1, 0, 0.7]])
    B = np.array([[1, 0], [0, 0.5], [0.3, 1]])
    discrete = _features(Plant(A, B), Plant(2, 1), phase=55)
    continuous = _features(ContinuousPlant(A - np.eye(3), B), ContinuousPlant(1, 1), phase=80)
    v = np.random.default_rng(0).normal(size=(20, 5))
    runs = [np.vstack([row[:3], A @ row[:3] + B @ row[3:]]) for row in v]
    plain = discrete["plain"]
    return {
        **discrete,
        "simulator": plain.replace(plant=Plant(A, B).simulator()),
        "log": plain.replace(plant=Trajectories(runs, [row[None, 3:] for row in v])),
        **{f"continuous_{name}": problem for name, problem in continuous.items()},
    }


def _features(
    plant: Plant | ContinuousPlant, scalar: Plant | ContinuousPlant, phase: float
) -> dict[str, DesignProblem]:
    cost = Cost([2, 1, 0.5], [1, 3])
    plain, mask = DesignProblem(plant, cost), StructureConstraint([[1, 0, 0], [0, 1, 1]])
    return {
        "plain": plain,
        "one_state": DesignProblem(scalar, Cost(1, 1)),
        "cross_term": plain.replace(cost=cost.replace(N=[[0.8, 0], [0, -0.9], [0.2, 0.3]])),
        "discount": plain.replace(cost=cost.replace(discount=0.7)),
        "mask": plain.replace(constraints=mask, initial_covariance=[1, 9, 0.2]),
        "outputs": plain.replace(constraints=StructureConstraint(C=[[2, 0, 1], [0, 1, 0]])),
        "energy_limits": plain.replace(constraints=EnergyConstraint(inputs=[0.8, np.inf])),
        "input_to_state": plain.replace(constraints=EnergyConstraint(input_to_state=0.4)),
        "poles": plain.replace(constraints=PoleConstraint(decay=0.5)),
        "peaks": plain.replace(constraints=PeakConstraint(inputs=0.5)),
        "margin": plain.replace(constraints=MarginConstraint(phase=phase)),
    }
