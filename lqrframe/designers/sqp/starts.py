"""Where the searches start."""

from contextlib import suppress

import numpy as np

from lqrframe.designers.sqp.program import Candidate, Program
from lqrframe.errors import DesignFailedError
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit import Objective

# Of a barrier. Its bias falls only as the 2k-th root of these, where k poles are equal.
_SHARES = 10.0 ** -np.append(np.arange(10), np.arange(10, 18, 2))
_SETTLED = 1e-4  # of the cost
_PERTURBATION = 0.2  # where one would about double the cost


def free_start(program: Program, monitor: Monitor) -> tuple[Candidate, bool]:
    """The optimum within the structure alone, and whether it is that."""
    problem = program.problem
    starts = None if problem.structure else 1
    point, converged = program.objective.minimize(None, monitor, starts=starts)
    found = program.at(point.K)
    if found and (found.is_feasible or found.point.cost):
        return found, converged
    # Peaks and margins need a stable loop, which a discount does not ask for, and a cost that does
    # not see a mode leaves it on the edge.
    with suppress(DesignFailedError):
        if problem.cost.discount < 1:
            K = Objective(_undiscounted(problem)).minimize(None, monitor, starts=starts)[0].K
            if stable := program.at(K):
                return stable, False
        if plain := program.near(program.plain_gain(), monitor):
            return plain, False
    raise DesignFailedError(
        "The search cannot start, since a check has no finite value at the optimum without the "
        "specification. Peaks and margins need a stable loop, and a SmoothConstraint a value.",
        K=point.K,
    )


def barrier_start(program: Program, free: Candidate, monitor: Monitor) -> Candidate | None:
    """The end of the central path, on which the cost of further plants is a fading barrier.

    Under a limit on poles, the best gain often has several equal poles on the boundary. Steps from
    outside stall at that cusp, whereas this path leads smoothly into it.
    """
    problem, K, best = _undiscounted(program.problem), free.point.K, None
    found: Candidate | None = None
    plants = program.plants
    with suppress(DesignFailedError):
        for share in _SHARES if plants else ():
            barrier = Objective(problem, plants, shares=[1, *[share] * len(plants)])
            K = barrier.minimize(K, monitor, max_iter=60, tol=1e-5)[0].K
            before, found = found, program.at(K)
            best = min(filter(None, [best, found]), key=Candidate.rank, default=None)
            if monitor.should_stop or (before and found and _has_settled(before, found)):
                break
    return best


def _has_settled(before: Candidate, after: Candidate) -> bool:
    return before.point.cost - after.point.cost < _SETTLED * abs(after.point.cost)


def perturbed(program: Program, best: Candidate, rng: np.random.Generator) -> Candidate:
    """A random gain near the best, from which a search can get past a kink or a local minimum."""
    directions = program.directions(best.point.K)
    step = (
        np.tensordot(rng.normal(size=len(directions)), directions, 1)
        / (len(directions) or 1) ** 0.5
    )
    tries = (program.at(best.point.K + _PERTURBATION / 2**i * step) for i in range(20))
    return next(filter(None, tries), best)


def _undiscounted(problem: DesignProblem) -> DesignProblem:
    return problem.replace(cost=problem.cost.replace(discount=1))
