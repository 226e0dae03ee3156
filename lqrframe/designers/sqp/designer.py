"""The designer for specifications."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.design.designer import Designer
from lqrframe.design.proposal import Proposal
from lqrframe.designers.sqp.program import Candidate, Program
from lqrframe.designers.sqp.search import LocalSearch
from lqrframe.designers.sqp.starts import barrier_start, free_start, perturbed
from lqrframe.errors import DesignFailedError, InfeasibleError
from lqrframe.model.constraints.base import Constraint
from lqrframe.model.constraints.smooth import SmoothConstraint
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit import as_array, as_count

MAX_STATES = 100
MAX_ENTRIES = 500  # free ones of the gain; a step of SLSQP takes their cube

_USUAL_STARTS = 8
_TRIAL = 90  # steps


class SQP(Designer):
    """The least cost that meets a specification, by sequential quadratic programming.

    It honours any mix of `SmoothConstraint`, such as limits on poles, peaks, margins and energies,
    also within a structure. If the optimum without them meets them all, that is the result.
    Otherwise SciPy's SLSQP searches from there, and finds a local minimum. It takes at most 100
    states, and 500 free entries of the gain. ``details["start_costs"]`` lists where each start
    ended.

    Parameters
    ----------
    starts : int, optional
        How many starts to try. By default one if that converges smoothly, and otherwise up to
        eight, until two agree.
    seed : int, default 0
    K0 : array_like, optional
        The first start. It is projected on the structure, and need not stabilize.
    max_iter : int, default 500
        Steps per start.

    Examples
    --------
    >>> import lqrframe as lq
    >>> specs = [lq.PoleConstraint(decay=2), lq.MarginConstraint(phase=55)]
    >>> result = lq.SQP().design(lq.examples.cart_pole().replace(constraints=specs))
    >>> [check.satisfied for check in result.checks]
    [True, True]
    """

    accepts: ClassVar[tuple[type[Constraint], ...]] = (StructureConstraint, SmoothConstraint)
    domains: ClassVar[tuple[str, ...]] = ("discrete", "continuous")
    priority: ClassVar[float | None] = 15

    def __init__(
        self,
        *,
        starts: int | None = None,
        seed: int = 0,
        K0: ArrayLike | None = None,
        max_iter: int = 500,
    ) -> None:
        self.starts = None if starts is None else as_count(starts, "starts")
        self.seed = as_count(seed, "seed", least=0)
        self.K0 = None if K0 is None else as_array(K0, "K0")
        self.max_iter = as_count(max_iter, "max_iter")

    def objection(self, problem: DesignProblem) -> str | None:
        """Refuse a large problem."""
        mask, n = problem.structure.mask if problem.structure else None, problem.n_states
        entries = n * problem.n_inputs if mask is None else np.count_nonzero(mask)
        if n > MAX_STATES or entries > MAX_ENTRIES:
            return (
                f"it takes at most {MAX_STATES} states and {MAX_ENTRIES} free entries of the gain, "
                f"and this problem has {n} and {entries}. Reduce the model, or give a structure"
            )
        return None

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Search from each start in turn, and keep the best."""
        program = Program(problem)
        free, is_optimal = free_start(program, monitor)
        if is_optimal and free.is_feasible and not program.missed(free):
            return Proposal(free.point.K, details={"start_costs": [free.point.cost]})

        searches: list[LocalSearch] = []
        for index, start in enumerate(self._starts(program, free, searches, monitor)):
            # Steps from outside that are slow to get in are better left to the barrier.
            is_trial = start is free and program.plants and self.starts != 1
            steps = min(self.max_iter, _TRIAL) if is_trial else self.max_iter
            searches.append(LocalSearch(program, start, monitor, steps, index).run())
            if monitor.should_stop or self._is_enough(searches):
                break
        search = min(searches, key=lambda each: each.best.rank())
        if missed := search.confirm():
            remedy = "Allow it more time." if monitor.should_stop else "Relax these limits."
            raise DesignFailedError(
                "No gain was found that meets the specification, which does not prove that there "
                f"is none. In the nearest design, {'; '.join(c.describe() for c in missed[:8])}. "
                f"{remedy} That design is error.K, and evaluate(problem, error.K) reports on it.",
                K=search.best.point.K,
            )
        costs = [each.best.point.cost if each.best.is_feasible else np.inf for each in searches]
        return Proposal(
            search.best.point.K,
            multipliers=_energy_multipliers(program, search.best, monitor),
            converged=any(each.converged and each.agrees_with(search) for each in searches),
            details={"start_costs": costs},
        )

    def _starts(
        self, program: Program, free: Candidate, searches: list[LocalSearch], monitor: Monitor
    ) -> Iterator[Candidate]:
        if self.K0 is not None and (given := program.near(self.K0, monitor)):
            yield given
        yield free
        if inside := barrier_start(program, free, monitor):
            yield inside
        rng = np.random.default_rng(self.seed)
        while True:
            yield perturbed(program, min((each.best for each in searches), key=Candidate.rank), rng)

    def _is_enough(self, searches: list[LocalSearch]) -> bool:
        if self.starts is not None or len(searches) >= _USUAL_STARTS:
            return len(searches) >= (self.starts or _USUAL_STARTS)
        best, *others = sorted(searches, key=lambda each: each.best.rank())
        if best.is_smooth and best.best.is_feasible and not others:
            return True
        return len(others) > 1 and best.agrees_with(others[0])


def _energy_multipliers(program: Program, best: Candidate, monitor: Monitor) -> ArrayLike | None:
    """If energy limits alone bind, their multipliers show how near the optimum the gain is."""
    problem = program.problem
    binding = [values.max(initial=-1) > -1e-5 for values, _ in best.parts]
    kinds = [type(each) for each, binds in zip(program.constraints, binding, strict=True) if binds]
    if kinds == [type(problem.energy)]:
        with suppress(DesignFailedError, InfeasibleError):
            return program.objective.minimize(best.point.K, monitor, limits=True)[0].multipliers
    return None
