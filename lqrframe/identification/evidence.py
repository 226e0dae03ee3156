"""The matrices of a problem, as its model or its data give them."""

from lqrframe.model.plant import Plant
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.system import System


def system_of(problem: DesignProblem, transition: Array | None = None) -> System:
    """The problem's matrices with the discount absorbed. Without a model, pass `[A B]`."""
    cost, plant, n = problem.cost, problem.plant, problem.n_states
    if transition is None:
        assert isinstance(plant, Plant)
        A, B = plant.A, plant.B
    else:
        A, B = transition[:, :n], transition[:, n:]
    return System(A, B, cost.Q, cost.R, cost.N).shrunk(cost.discount**0.5)
