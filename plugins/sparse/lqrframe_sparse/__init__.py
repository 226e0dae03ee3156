"""A designer for lqrframe that chooses a sparse structure itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import lqrframe as lq

Array = NDArray[Any]
Objective = lq.toolkit.Objective
Point = lq.toolkit.Point


class SparseL1(lq.Designer):
    """A gain with few links, by reweighted ℓ1 and a polish on the pattern found.

    Minimizes ``J(K) + γ Σ wᵢⱼ|Kᵢⱼ|`` by proximal gradient steps, with weights that make the sum
    approach a count of the links. The price ``γ`` rises from the LQR gain's weakest link until few
    enough are left. `details` holds the number of ``links`` and the last ``price``.

    Parameters
    ----------
    links : int, optional
        The most nonzero entries that the gain may have. By default, as few as keep the cost
        within `loss` of the optimum.
    loss : float, default 0.05
        The share of the optimal cost that sparsity may add. It is ignored if `links` is given.

    Examples
    --------
    >>> result = SparseL1(links=10).design(lq.examples.mass_spring_chain(5))
    >>> result.details["links"], result.gap < 0.05
    (10, True)
    """

    domains = ("discrete", "continuous")
    minimizes_cost = False

    def __init__(self, *, links: int | None = None, loss: float = 0.05) -> None:
        if links is not None and not (isinstance(links, int | np.integer) and links >= 0):
            raise lq.InvalidProblemError(f"links must be a whole number, but is {links!r}.")
        if not (isinstance(loss, int | float) and loss >= 0):
            raise lq.InvalidProblemError(f"loss must be a number, zero or more, but is {loss!r}.")
        self.links, self.loss = links, loss

    def propose(self, problem: lq.DesignProblem, monitor: lq.Monitor) -> lq.Proposal:
        """Raise the price of a link until the goal is met, then polish."""
        objective = Objective(problem)
        current, _ = objective.minimize()
        allowed, price = current.cost + self.loss * abs(current.cost), 1e-10 * abs(current.cost)
        for _ in range(100):
            links = int(np.count_nonzero(current.K))
            monitor.record(current.cost, links=links, price=price)
            # A link that outlasts a price far above the whole cost is needed for stability.
            if (
                links <= (self.links or 0)
                or price >= 1e4 * abs(current.cost)
                or monitor.should_stop
            ):
                break
            price *= 2
            sparser = _reweighted_descent(objective, current, price)
            if self.links is None and sparser.cost > allowed:
                sparser = _polish(problem, sparser.K, sparser.K != 0)
                if sparser.cost > allowed:
                    break
            if self.links is not None and np.count_nonzero(sparser.K) < self.links:
                # The price overshot. Give the spare links back to the best of those just cut.
                worth = np.where(sparser.K != 0, np.inf, _worth(current))
                sparser = _polish(problem, sparser.K, _largest(worth, self.links))
            current = sparser
        point = _exchange(problem, _polish(problem, current.K, current.K != 0), monitor)
        links = int(np.count_nonzero(point.K))
        if self.links is not None and links > self.links:
            raise lq.DesignFailedError(
                f"The sparsest stabilizing gain found has {links} links, more than {self.links}. "
                "Allow more links or more time.",
                K=point.K,
            )
        details = {"links": links, "price": price}
        return lq.Proposal(point.K, converged=not monitor.should_stop, details=details)


def _largest(scores: Array, count: int) -> Array:
    """The pattern of the highest scores."""
    chosen = np.argsort(-scores, axis=None, kind="stable")[:count]
    return np.isin(np.arange(scores.size), chosen).reshape(scores.shape)


def _exchange(problem: lq.DesignProblem, point: Point, monitor: lq.Monitor) -> Point:
    """Trade the least useful links for the most promising absent ones, in ever smaller batches."""
    links = int(np.count_nonzero(point.K))
    batch = min(links // 2, point.K.size - links)
    while batch and not monitor.should_stop:
        saving = np.where(point.K != 0, np.inf, point.gradient**2 / _curvature(point))
        wider = _polish(problem, point.K, _largest(saving, links + batch))
        try:
            trial = _polish(problem, wider.K, _largest(_worth(wider), links))
        except lq.DesignFailedError:
            trial = point
        if trial.cost < point.cost - 1e-9 * abs(point.cost):
            point = trial
            monitor.record(point.cost, links=links)
        else:
            batch //= 2
    return point


def _curvature(point: Point) -> Array:
    """Of the cost along each single entry of the gain, to first order."""
    n = len(point.Sigma)
    curvature: Array = 2 * np.outer(point.P.diagonal()[n:], point.Sigma.diagonal())
    return np.where(curvature > 0, curvature, 1.0)


def _worth(point: Point) -> Array:
    """About what cutting each link would cost. It does not depend on units."""
    worth: Array = _curvature(point) * point.K**2 / 2
    return worth


def _reweighted_descent(objective: Objective, point: Point, price: float) -> Point:
    """Lower the cost plus `price` per link, with ℓ1 weights renewed at every step."""
    step = 1.0
    for _ in range(15):
        K, gradient, curvature = point.K, point.gradient, _curvature(point)
        weights = price / (np.abs(K) + 0.3 * np.sqrt(price / curvature))
        value = point.cost + np.sum(weights * np.abs(K))
        for _ in range(30):
            moved = K - step * gradient / curvature
            shrunk = np.sign(moved) * np.maximum(np.abs(moved) - step * weights / curvature, 0)
            trial = objective.at(shrunk)
            if trial and (saved := value - trial.cost - np.sum(weights * np.abs(shrunk))) >= 0:
                break
            step /= 2
        else:
            break
        point, step = trial, min(1.0, 1.5 * step)
        if saved < 0.1 * price:
            break
    return point


def _polish(problem: lq.DesignProblem, K: Array, pattern: Array) -> Point:
    """The best gain near `K` on this pattern. A point's gradient covers the absent links too."""
    return Objective(problem.replace(constraints=lq.StructureConstraint(pattern))).minimize(K)[0]
