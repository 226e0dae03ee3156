"""One local search: rounds of SciPy's SLSQP, each in coordinates of its own."""

from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from lqrframe.designers.sqp.program import Candidate, Program, require_as_many
from lqrframe.model.constraints.base import Check
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array

_STEPS_PER_ROUND = 30  # then its Hessian is more harm than help at a kink
_PENALTIES = (3, 30, 1e3, 1e5)  # on the largest excess, beside the logarithm of the cost
_NEAR = -0.45  # an inequality above this gets a row of its own
_MOST_ROWS = 400
_SHARED_ROWS = 8  # the others share these, by their maximum
_UNSTABLE = 1e3  # what such a gain adds to the objective, so that the line search steps back
_REACH = 1.0  # of a round along each direction, which about doubles the cost
_NEAR_MISS = 0.02
_AGREEMENT = 1e-3
_PROGRESS = 1e-4  # of the cost; a round that fails and saves less is the last at its penalty


class _StopError(Exception):
    """The round can go no further."""


class LocalSearch:
    """Minimizes `log J + ρt` subject to `g ≤ t` and `t ≥ 0`, where `g` are the inequalities.

    The slack `t` keeps every step's subproblem solvable. The penalty `ρ` rises until `t` is zero,
    and if it never is, the search ends at the gain that comes nearest.

    Attributes
    ----------
    best : Candidate
    converged : bool
    is_smooth : bool
        Whether every round went as it does on a smooth problem.
    """

    def __init__(
        self, program: Program, first: Candidate, monitor: Monitor, max_iter: int, start: int
    ) -> None:
        self.program, self.monitor, self.start, self.max_iter = program, monitor, start, max_iter
        self.best, self.steps_left, self.converged = first, max_iter, False
        self.is_smooth = True

    def run(self) -> "LocalSearch":
        """Search until no round finds anything better, or time or steps run out."""
        first = self.best
        end = self._settle(first, margin=0)
        # At a kink the search can stall just outside. Aiming further inside then gets it there.
        for factor in (2, 8, 32):
            is_close = self.best.is_feasible and _costs_about(self.best, end)
            if is_close or end.is_feasible or end.excess > _NEAR_MISS:
                break
            self._settle(end, factor * end.excess)
        if self.steps_left <= 0 < self.max_iter - _STEPS_PER_ROUND:
            # To have crawled along a kink for all that time is to have arrived.
            self.converged = first.is_feasible and _costs_about(first, self.best)
        return self

    def confirm(self) -> list[Check]:
        """The checks that the best gain misses, after aiming further inside if it nearly passes."""
        missed = self.program.missed(self.best)
        for factor in (2, 8, 32):
            if not (missed and self.best.is_feasible) or self.monitor.should_stop:
                break
            excess = max(-check.slack / (abs(check.bound) or 1) for check in missed)
            self.steps_left = max(self.steps_left, 3 * _STEPS_PER_ROUND)
            self.best = self._settle(self.best, factor * min(excess, _NEAR_MISS))
            missed = self.program.missed(self.best)
        return missed

    def agrees_with(self, other: "LocalSearch") -> bool:
        """Whether both have come about as near to the limits, and at about the same cost."""
        (excess, cost), (other_excess, other_cost) = self.best.rank(), other.best.rank()
        is_as_dear = abs(cost - other_cost) <= _AGREEMENT * abs(cost) or not self.best.is_feasible
        return is_as_dear and abs(excess - other_excess) <= _AGREEMENT * excess

    def _settle(self, last: Candidate, margin: float) -> Candidate:
        for penalty in _PENALTIES:
            is_moving = True
            while is_moving:
                if self.steps_left <= 0 or self.monitor.should_stop:
                    self.converged = False
                    return last
                current = _Round(self, last, penalty, margin)
                is_solved = current.run()
                self.is_smooth &= is_solved or current.is_at_edge
                gained, last = current.merit(last) - current.merit(current.best), current.best
                is_moving = not is_solved and gained > _PROGRESS * (1 + penalty * last.excess)
            if last.is_feasible:
                break
        self.converged = not self.monitor.should_stop
        return last

    def note(self, candidate: Candidate) -> None:
        """Keep a gain if it is the best so far."""
        self.best = min(self.best, candidate, key=Candidate.rank)


def _costs_about(one: Candidate, other: Candidate) -> bool:
    return one.point.cost <= other.point.cost + _AGREEMENT * abs(other.point.cost)


class _Round:
    """One call of SLSQP. Its unknowns are a step along each of the directions, and then `t`."""

    def __init__(
        self, search: LocalSearch, first: Candidate, penalty: float, margin: float
    ) -> None:
        self.search, self.program, self.penalty = search, search.program, penalty
        self.first = self.best = first
        self.margin, self.is_at_edge = margin, False
        self.directions = self.program.directions(first.point.K)
        self.unit = 1 / penalty  # of `t`, so that it curves about as the others do
        self._known: tuple[bytes, Candidate | None] = (
            np.zeros(len(self.directions)).tobytes(),
            first,
        )

        order = np.argsort(-first.values, kind="stable")
        count = len(order) if len(order) <= 8 * _SHARED_ROWS else int(np.sum(first.values > _NEAR))
        own, rest = np.split(order, [min(count, _MOST_ROWS)])
        self.own = np.sort(own)
        self.shared = np.resize(np.sort(rest), (-(-len(rest) // _SHARED_ROWS), _SHARED_ROWS))

    def run(self) -> bool:
        """Whether it ended at a minimum."""
        if not (size := len(self.directions)):
            return False
        with suppress(_StopError):
            found = minimize(
                self._objective,
                np.append(np.zeros(size), self._excess(self.first) / self.unit),
                jac=self._gradient,
                method="SLSQP",
                bounds=[(-_REACH, _REACH)] * size + [(None, None)],
                constraints={"type": "ineq", "fun": self._slack, "jac": self._slack_jacobian},
                options={"maxiter": min(_STEPS_PER_ROUND, self.search.steps_left), "ftol": 1e-8},
            )
            self.is_at_edge = found.success and np.abs(found.x[:-1]).max() > 0.99 * _REACH
            return bool(found.success and not self.is_at_edge)
        return False

    def merit(self, candidate: Candidate) -> float:
        """The objective, with the least `t` that the gain needs."""
        return self._log_cost(candidate) + self.penalty * self._excess(candidate)

    def _excess(self, candidate: Candidate) -> float:
        return max(float(candidate.values.max()) + self.margin, 0)

    def _log_cost(self, candidate: Candidate) -> float:
        """The logarithm, continued as a line below the first cost, since a cost may be negative."""
        first = self.first.point.cost
        rise = (candidate.point.cost - first) / (abs(first) or 1)
        return float(np.log1p(rise)) if rise > 0 else rise

    def _at(self, z: Array) -> Candidate | None:
        if self._known[0] != z[:-1].tobytes():
            if self.search.monitor.should_stop:
                raise _StopError
            found = self.program.at(self.first.point.K + np.tensordot(z[:-1], self.directions, 1))
            self._known = z[:-1].tobytes(), found
            if found:
                require_as_many(found.values, self.first.values, "A constraint")
                self.best = min(self.best, found, key=self.merit)
                self.search.note(found)
        return self._known[1]

    def _stepped_to(self, z: Array) -> Candidate:
        if (found := self._at(z)) is None:
            raise _StopError
        return found

    def _rows(self, candidate: Candidate) -> Array:
        if not self.shared.size:
            return self.own
        highest = candidate.values[self.shared].argmax(axis=0)
        return np.append(self.own, self.shared[highest, range(_SHARED_ROWS)])

    def _objective(self, z: Array) -> float:
        if found := self._at(z):
            return self._log_cost(found) + float(z[-1])
        return self.merit(self.first) + _UNSTABLE

    def _slack(self, z: Array) -> Array:
        found = self._at(z) or self.first
        return np.append(self.unit * z[-1] - self.margin - found.values[self._rows(found)], z[-1])

    def _gradient(self, z: Array) -> Array:
        found, search = self._stepped_to(z), self.search
        search.steps_left -= 1
        search.monitor.record(found.point.cost, start=search.start, excess=found.excess)
        cost, first = found.point.cost, self.first.point.cost
        slopes = np.tensordot(self.directions, found.point.gradient, 2)
        return np.append(slopes / ((abs(first) or 1) + max(cost - first, 0)), 1)

    def _slack_jacobian(self, z: Array) -> Array:
        found = self._stepped_to(z)
        rows, places = np.unique(self._rows(found), return_inverse=True)
        slopes = self.program.jacobian(found, self.directions, rows)[places]
        jacobian = np.zeros((len(slopes) + 1, len(z)))
        jacobian[:-1, :-1], jacobian[:-1, -1], jacobian[-1, -1] = -slopes, self.unit, 1
        return np.nan_to_num(jacobian, posinf=0, neginf=0)
