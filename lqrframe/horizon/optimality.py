"""Judges a schedule by Pontryagin's conditions and by a run. It solves no equation."""

import numpy as np

from lqrframe.errors import DesignFailedError, warn
from lqrframe.horizon.stages import Stages, magnitudes
from lqrframe.monitor import Progress
from lqrframe.numerics.linalg import ACCURATE, EPS, Array

_RUNAWAY = 1e60  # growth at which a run is cut short, well before its cost overflows


def verify_schedule(stages: Stages, K: Array, X: Array, progress: Progress) -> None:
    """Raise unless the gains `K` are optimal and `X` is their cost-to-go, both on `z`."""
    size = len(stages.terminal)
    run = _TrialRun(size)
    for block in stages.blocks:
        F, weights = stages.during(block, stages.transitions), stages.during(block, stages.weights)
        gains, ahead = K[block.start : block.stop], X[block.start : block.stop + 1]
        T = np.concatenate([-gains, np.broadcast_to(np.eye(size), ahead[1:].shape)], axis=1)
        if not (misses := _misses(F, weights, T, ahead)).max() <= ACCURATE:
            raise DesignFailedError(
                f"The schedule misses the conditions for a minimum at step "
                f"{block[misses.argmax()]}, by {misses.max():.1e}. {_REMEDY}"
            )
        run.extend(F, weights, T)
        progress.advance(steps=len(block))

    # The cost-to-go is the scale, unless it is what little is left when larger terms cancel.
    first = magnitudes(stages.transitions[:1], stages.weights[:1], X[1:2])[0, stages.n_inputs :]
    scale = np.sqrt(np.abs(X[0].diagonal())) + 0.01 * first
    total = run.cost + run.states.T @ X[run.steps] @ run.states
    error = np.abs((total - X[0]) / scale / scale[:, None]).max()
    if not error < 0.1:
        raise DesignFailedError(f"A run of the schedule does not cost what it should. {_REMEDY}")
    if error > ACCURATE:
        warn(f"A run of the schedule misses its predicted cost by {error:.1e} of it. {_REMEDY}")
    elif (doubt := _sensitivity(stages, K, X)) > ACCURATE:
        warn(f"Rounding can move the cost-to-go by {doubt:.0e} of it. {_REMEDY}")


_REMEDY = (
    "The problem is too sensitive for doubles: shorten the horizon, bring the weights closer in "
    "size, or leave out growing modes that are uncontrollable (no input reaches them) or "
    "unobservable in the cost (no weight sees them)."
)


def _misses(F: Array, weights: Array, T: Array, X: Array) -> Array:
    """How far each step is from optimal, from any state, beside the size of the terms.

    With the costate `λ = Xz`, the Hamiltonian's gradient `Λv + F'λ⁺` must be zero in `u` and `λ` in
    `z`, and its curvature in `u` must not be negative.
    """
    m = T.shape[1] - T.shape[2]
    gradient = weights @ T + F.mT @ (X[1:] @ (F @ T))
    gradient[:, m:] -= X[:-1]
    scale = magnitudes(F, weights, X[1:])
    scale[:, m:] = (scale[:, None] @ np.abs(T))[:, 0]
    slope = np.abs(gradient / scale[:, :, None] / scale[:, None, m:]).max(axis=(1, 2))
    curvature = weights[:, :m, :m] + F[..., :m].mT @ X[1:] @ F[..., :m]
    lowest = np.linalg.eigvalsh(curvature / scale[:, :m, None] / scale[:, None, :m])[:, 0]
    worst: Array = np.maximum(slope, -lowest)
    return worst


def _sensitivity(stages: Stages, K: Array, X: Array) -> float:
    """How far an error in the last digit of each `X` can grow, on its way back through the loop.

    Each step may be right, and yet rounding lends weight to a growing mode that has none.
    """
    n, m = X.shape[-1] - 1, stages.n_inputs
    error, worst = np.zeros((n, n)), 0.0
    # Semidefinite weights are carried by their roots, so what they do not see errs by a square.
    rounding = EPS if (X.diagonal(0, 1, 2)[:, :n] < 0).any() else EPS**2
    for block in reversed(stages.blocks):
        F = stages.during(block, stages.transitions)[:, :n]
        loops = F[..., m:-1] - F[..., :m] @ K[block.start : block.stop, :, :n]
        sizes = np.abs(X[block.start : block.stop].diagonal(0, 1, 2)[:, :n])
        errors = rounding * sizes[..., None] * np.eye(n)
        for loop, own in zip(loops[::-1], errors[::-1], strict=True):
            error = np.add(own, loop.T.dot(error).dot(loop), out=own)
        shares = errors.diagonal(0, 1, 2)[sizes > 0] / sizes[sizes > 0]
        worst = max(worst, np.nan_to_num(shares, nan=1).max(initial=0))
    return min(worst, 1.0)


class _TrialRun:
    """The loop from every unit state at once, as columns, and the cost so far."""

    def __init__(self, size: int) -> None:
        self.states, self.cost, self.steps = np.eye(size), np.zeros((size, size)), 0
        self._ended = False

    def extend(self, F: Array, weights: Array, T: Array) -> None:
        if self._ended:
            return
        path = [self.states]
        for loop in F @ T:
            path.append(loop.dot(path[-1]))
        states = np.array(path)
        # A mode that nothing weighs may grow without end. What is left is then taken from `X`.
        tame = np.abs(states[1:]).max(axis=(1, 2)) < _RUNAWAY
        self._ended = not tame.all()
        count = int(tame.argmin()) if self._ended else len(tame)
        v = T[:count] @ states[:count]
        self.cost = self.cost + np.sum(v.mT @ weights[:count] @ v, axis=0)
        self.states, self.steps = states[count], self.steps + count
