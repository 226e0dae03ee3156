"""A problem in units that suit a general-purpose solver."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from numpy.typing import ArrayLike

from lqrframe.identification.context import DesignContext
from lqrframe.model.arguments import as_matrix
from lqrframe.model.cost import Cost
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.problem import DesignProblem, require_problem
from lqrframe.numerics.linalg import Array, symmetric
from lqrframe.numerics.riccati.solver import NoSolutionError
from lqrframe.numerics.system import Units
from lqrframe.toolkit.starts import balanced_units
from lqrframe.toolkit.unconstrained import UnconstrainedOptimum


def normalized(problem: DesignProblem) -> tuple[DesignProblem, Callable[[ArrayLike], Array]]:
    """Return the problem in units that suit a solver, and the function that takes a gain back.

    Each state and input gets a unit of its own, so a zero in a gain stays a zero. The units make
    the LQR gain's Gramian and cost-to-go alike, and its cost about one. The unit of time stays.

    Returns
    -------
    scaled : DesignProblem
        It has no constraints, and its plant has absorbed the discount. For a simulator or a log,
        that plant is their fit. Every gain's cost is the same multiple of its cost in `problem`.
    restore : callable
        Takes a gain for `scaled` to the same gain for `problem`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> scaled, restore = lq.toolkit.normalized(lq.examples.double_integrator())
    >>> result = lq.solve(scaled)
    >>> round(result.cost, 6), restore(result.K).round(4)
    (1.0, array([[0.5792, 1.5456]]))
    """
    require_problem(problem)
    context = DesignContext.of(problem)
    model, units, size = context.model, context.system.units, 1.0
    with suppress(NoSolutionError):  # without an LQR gain, natural units must do
        if not problem.allow_marginal:
            free = UnconstrainedOptimum.of(context)
            balanced, size = balanced_units(free), free.cost
            units = Units(balanced.x / size**0.5, balanced.u / size**0.5)
    system, names = units.system_in(context.system), (model.state_names, model.input_names)
    plant = (
        Plant(system.A, system.B, None, model.dt, *names)
        if isinstance(model, Plant)
        else ContinuousPlant(system.A, system.B, None, *names)
    )
    cost = Cost(
        symmetric(system.Q), symmetric(system.R), system.N, 1, problem.cost.allow_indefinite
    )
    Z = symmetric(units.divide(problem.Z)) / size

    def restore(K: ArrayLike) -> Array:
        return units.gain_out(as_matrix(K, "K", problem.n_inputs, problem.n_states))

    return DesignProblem(plant, cost, (), Z, allow_marginal=problem.allow_marginal), restore
