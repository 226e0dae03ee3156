"""Modes that no gain can move, or that no cost can see: the PBH test, free of units.

A mode counts only with a certificate: a vector that satisfies the rank condition exactly once each
entry of the data is changed by a rounding error of its own size.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lqrframe.numerics.linalg import EPS, Array, equilibrate, nonzero
from lqrframe.numerics.system import System

_ROUNDING = 500 * EPS
_NEAR = 1e-3  # how far rounding can carry the computed eigenvalue of a Jordan block

Region = Callable[[complex], complex]


@dataclass(frozen=True)
class Mode:
    """An eigenvalue, and how much each state (then each input, if any) takes part in it."""

    eigenvalue: complex
    shape: Array


def unreachable_mode(A: Array, B: Array) -> Mode | None:
    """A mode on or outside the unit circle that no input reaches."""
    return unseen_mode(A.T, B.T)


def unseen_mode(A: Array, C: Array) -> Mode | None:
    """A mode on or outside the unit circle that leaves no trace in `Cx`."""
    return _invariant_zero(A, C, _not_decaying)


def unweighted_mode(system: System) -> Mode | None:
    """A motion on the unit circle that costs nothing."""
    return _invariant_zero(system.transition, system.weights, _on_circle)


def idle_motion(system: System) -> Mode | None:
    """A motion that costs nothing at any frequency, which leaves the optimal gain undecided."""
    M, n = np.vstack([system.transition, system.weights]), len(system.A)
    found = [_certify(M, np.abs(M), n, z, None) for z in (1.7 + 0.9j, -0.6 + 1.3j)]
    return found[0] if all(found) else None


def fixed_mode(A: Array, B: Array, C: Array, mask: Array) -> Mode | None:
    """A mode on or outside the unit circle that stays put under every masked output gain."""
    rng, n = np.random.default_rng(0), len(A)
    B, C = B / nonzero(np.abs(B).max(axis=0)), C / nonzero(np.abs(C).max(axis=1))[:, None]
    # Gains of many sizes, so that a mode which is merely hard to move does not count.
    gains = [size * mask * rng.normal(size=mask.shape) / n for size in (1, 1, 1e-3, 1e4, 1e8)]
    loops = [(A - B @ L @ C, np.abs(A) + np.abs(B) @ np.abs(L) @ np.abs(C)) for L in gains]
    for z in _candidates(np.linalg.eigvals(A), np.linalg.eigvals(loops[0][0]), _not_decaying):
        mode = _certify(*loops[0], n, z, _not_decaying)
        if mode and all(_certify(*loop, n, mode.eigenvalue, None) for loop in loops[1:]):
            return _certify(A, np.abs(A), n, mode.eigenvalue, None) or mode
    return None


def _on_circle(z: complex) -> complex:
    return z / abs(z) if z else 1.0


def _not_decaying(z: complex) -> complex:
    return z if abs(z) >= 1 else _on_circle(z)


def _invariant_zero(dynamics: Array, outputs: Array, region: Region) -> Mode | None:
    """A `z` in the region and a `v` with `dynamics @ v = z v[:n]` and `outputs @ v = 0`."""
    rng = np.random.default_rng(0)
    # Mixing the outputs into the dynamics moves every eigenvalue but the ones that we look for.
    first, second = (_mixed_eigenvalues(dynamics, outputs, rng) for _ in range(2))
    M = np.vstack([dynamics, outputs])
    modes = (
        _certify(M, np.abs(M), len(dynamics), z, region) for z in _candidates(first, second, region)
    )
    return next(filter(None, modes), None)


def _mixed_eigenvalues(dynamics: Array, outputs: Array, rng: np.random.Generator) -> Array:
    n, width = dynamics.shape
    outputs = outputs / nonzero(np.abs(outputs).max(axis=1))[:, None]
    square = rng.normal(size=(width, len(outputs))) @ outputs / len(outputs)
    square[:n] += dynamics
    if width == n:
        return np.linalg.eigvals(square)
    # Shifting and inverting turns the pencil into a plain eigenvalue problem, far cheaper than QZ.
    shift = -rng.uniform(0.3, 0.6)
    try:
        inverse = np.linalg.inv(square - shift * np.diag(np.arange(width) < n))
        reciprocals = np.linalg.eigvals(inverse[:n, :n])
    except np.linalg.LinAlgError:
        return np.zeros(0)
    eigenvalues: Array = shift + 1 / reciprocals[reciprocals != 0]
    return eigenvalues


def _candidates(first: Array, second: Array, region: Region) -> Iterator[complex]:
    """Eigenvalues near the region that two spectra share, best match first, within a budget."""
    near = [complex(z) for z in first if z.imag >= 0 and abs(region(z) - z) < _NEAR]
    apart = {z: np.abs(second - z).min(initial=np.inf) / abs(z) for z in near}
    shared = sorted((z for z in apart if apart[z] < _NEAR), key=apart.__getitem__)
    yield from shared[: 12 if len(first) <= 100 else 3]
    yield from (end for end in (1.0, -1.0) if any(abs(z - end) < _NEAR for z in near))


def _certify(M: Array, size: Array, n: int, z: complex, region: Region | None) -> Mode | None:
    """A null vector of `M - z [I 0; 0 0]` within rounding. With a region, `z` may be refined."""
    E = np.zeros(M.shape)
    E[range(n), range(n)] = 1
    size = size + abs(z) * E
    rows, columns = equilibrate(size)
    scale = rows[:, None] * columns
    z, v, distance = _nearest_null(M / scale, E / scale, z, region)
    if distance > 1e-8:
        return None
    # Noise where the vector should be zero would spoil a test that goes entry by entry.
    supports = {tuple(np.flatnonzero(np.abs(v) > cut)) for cut in (1e-4, 1e-8, 1e-13, 0)}
    for support in map(list, sorted(supports, key=len)):
        guess = np.abs(v[support]) / columns[support]
        scale = nonzero(size[:, support] @ guess)[:, None] / guess
        root, w, _ = _nearest_null(M[:, support] / scale, E[:, support] / scale, z, region)
        vector = np.zeros(len(v), complex)
        vector[support] = w * guess
        if np.all(np.abs((M - root * E) @ vector) <= _ROUNDING * (size @ np.abs(vector))):
            return Mode(complex(root), np.abs(vector) / np.abs(vector).max())
    return None


def _nearest_null(
    M: Array, E: Array, z: complex, region: Region | None
) -> tuple[complex, Array, float]:
    """Newton's method on the smallest singular value of `M - zE`: the best `z`, vector, value."""
    best = z, np.zeros(0), np.inf
    for _ in range(6):
        z = region(z) if region else z
        left, values, right = np.linalg.svd(M - (z if z.imag else z.real) * E, full_matrices=False)
        v, distance = right[-1].conj(), float(values[-1])
        if not distance < 0.7 * best[2]:
            break
        best = z, v, distance
        slope = left[:, -1].conj() @ E @ v
        if region is None or distance < EPS or distance > _NEAR * abs(slope):
            break
        z = complex(z + distance / slope)
    return best
