"""What the author of a designer or a constraint meets."""

import ast
import inspect
import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from helpers import problem

import lqrframe as lq

MASS = lq.examples.double_integrator()
PUBLIC = {*lq.__all__, *lq.toolkit.__all__}


@pytest.mark.parametrize("designer", [lq.StructuredNewton, lq.ProjectedGD, lq.SQP])
def test_the_examples_to_copy_import_public_names_only(designer):
    source = Path(inspect.getfile(designer))
    files = source.parent.glob("*.py") if designer is lq.SQP else [source]
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("lqrframe"):
            names = {each.name for each in node.names} - {"Array"}  # which is NumPy's NDArray
            assert names <= PUBLIC or node.module.startswith("lqrframe.designers.sqp")


def posing(base, change):
    class Posing(base):
        def propose(self, problem, monitor):
            return super().propose(change(problem), monitor)

    return Posing


SLOW = problem([[0.9, 0], [0, 1.2]], [0, 1])
LIMITED = MASS.replace(constraints=lq.EnergyConstraint(6, 2))


@pytest.mark.parametrize("base", [lq.ARE, lq.LagrangianARE, lq.StructuredNewton, lq.SDP])
@pytest.mark.parametrize(
    "change",
    [
        lambda p: p.replace(plant=lq.Plant(2 * p.plant.A, p.plant.B)),
        lambda p: p.replace(plant=lq.Plant([[0.9, 0], [0, 1]], [0, 1]), cost=lq.Cost(0, 1)),
    ],
)
def test_a_refusal_of_a_changed_problem_is_no_proof(base, change):
    try:
        result = lq.solve(SLOW, posing(base, change))
    except lq.DesignFailedError:
        return
    assert result.stable


@pytest.mark.parametrize("base", [lq.LagrangianARE, lq.StructuredNewton])
def test_only_the_users_own_limits_are_called_infeasible(base):
    impossible = lq.EnergyConstraint(0.5, 0.1)
    stricter = posing(base, lambda p: p.replace(constraints=impossible))
    with pytest.raises(lq.DesignFailedError, match="proves nothing"):
        lq.solve(LIMITED, stricter)
    with pytest.raises(lq.InfeasibleError):
        lq.solve(MASS.replace(constraints=impossible), stricter)


def test_a_marginal_problem_is_not_refused_for_the_modes_that_it_allows():
    stated = problem([[0.9, 0], [0, 1]], [1, 0]).replace(allow_marginal=True)
    with pytest.raises(lq.DesignFailedError):
        lq.solve(stated, posing(lq.ARE, lambda p: p.replace(allow_marginal=False)))


class Plain(lq.Constraint):
    def __init__(self, bound):
        self.bound = bound

    def check(self, result):
        return [lq.Check("gain", result.K.max() / result.model.n_states, np.max(self.bound))]


@dataclass
class Data(Plain):
    bound: object


@pytest.mark.parametrize("kind", [Plain, Data])
@pytest.mark.parametrize("bound", [0.5, np.array([0.5, 1])])
def test_a_problem_with_a_users_constraint_equals_its_copy(kind, bound):
    stated = MASS.replace(constraints=kind(bound))
    assert pickle.loads(pickle.dumps(stated)) == stated != MASS.replace(constraints=kind(2 * bound))


def test_the_conformance_check_asks_for_a_problem_with_a_users_constraint():
    class Careless(lq.ARE):
        accepts = (Plain,)

    with pytest.raises(AssertionError, match="a problem that has a Plain"):
        lq.testing.check_designer(Careless)
    with pytest.raises(AssertionError, match=r"problems\[0\].*breaks a constraint"):
        lq.testing.check_designer(Careless, [MASS.replace(constraints=Plain(0.1))])


def test_the_model_of_a_problem():
    assert MASS.model is MASS.plant
    with pytest.raises(lq.UnsupportedProblemError, match="Simulator"):
        _ = MASS.replace(plant=MASS.plant.simulator()).model
