"""Modes that no gain can move, or that no cost can see: the PBH test, free of units.

A mode counts only with a certificate: a vector that satisfies the rank condition exactly once each
entry of the data is changed by a rounding error of its own size.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lqrframe.numerics.domain import Time
from lqrframe.numerics.interruption import checkpoint
from lqrframe.numerics.linalg import EPS, Array, equilibrate, is_definite, nonzero
from lqrframe.numerics.system import System

_ROUNDING = 500 * EPS  # of an entry: what a few products and a change of basis leave
_NEAR = 1e-3  # how far rounding can carry the computed eigenvalue of a Jordan block
_SMALL = 100  # states up to which a test of one mode takes milliseconds
_MOST_FAULTS = 60  # that are looked for, as each takes a search of its own


@dataclass(frozen=True)
class Eigenmode:
    """An eigenvalue, and how much each state (then each input, if any) takes part in it."""

    eigenvalue: complex
    vector: Array
    reason: Literal["unreachable", "unweighted"] = "unweighted"

    @property
    def shape(self) -> Array:
        """The sizes of the parts, with one for the largest."""
        sizes: Array = np.abs(self.vector) / np.abs(self.vector).max()
        return sizes


@dataclass(frozen=True)
class _Region:
    """Where a pole is at fault: on the edge of stability, and perhaps beyond it."""

    time: Time
    beyond: bool

    def __call__(self, z: complex) -> complex:
        return z if self.beyond and self.time.growth(z) >= 0 else self.time.onto_edge(z)


def unreachable_mode(system: System) -> Eigenmode | None:
    """A mode that does not decay, and that no input reaches."""
    mode = _invariant_zero(system, system.A.T, system.B.T, beyond=True)
    return mode and replace(mode, reason="unreachable")


def uncontrollable_at(system: System, pole: complex) -> Eigenmode | None:
    """The mode of about this pole, wherever it lies, if no input reaches it."""
    rate = system.units.rate
    M = np.vstack([system.A.T / rate, system.B.T])
    mode = _certify(M, np.abs(M), len(system.A), pole / rate, complex)
    return mode and Eigenmode(mode.eigenvalue * rate, mode.vector, "unreachable")


def modes_at_fault(system: System) -> list[Eigenmode]:
    """The unreachable and the unweighted modes, each found once the earlier ones are mended."""
    found: list[Eigenmode] = []
    n, most = len(system.A), _MOST_FAULTS if len(system.A) <= _SMALL else _MOST_FAULTS // 5
    B, weights = system.B, system.weights
    while len(found) < most and (mode := _invariant_zero(system, system.A.T, B.T, beyond=True)):
        found += _with_conjugate(replace(mode, reason="unreachable"))
        B = np.hstack([B, _real_span(mode.vector).T])
    if is_definite(weights, margin=1e-8) or idle_motion(system):
        return found
    unreachable = [(mode.eigenvalue, mode.shape.argmax()) for mode in found]
    for _ in range(most):
        if not (mode := _invariant_zero(system, system.transition, weights, beyond=False)):
            break
        if (mode.eigenvalue, mode.shape[:n].argmax()) not in unreachable:
            found += _with_conjugate(mode)
        weights = np.vstack([weights, _real_span(mode.vector)])
    return found


def _with_conjugate(mode: Eigenmode) -> list[Eigenmode]:
    z = mode.eigenvalue
    return (
        [mode, replace(mode, eigenvalue=z.conjugate())] if abs(z.imag) > 1e-7 * abs(z) else [mode]
    )


def _real_span(vector: Array) -> Array:
    vector = vector / vector[np.abs(vector).argmax()]
    return np.array(
        [vector.real, vector.imag] if np.abs(vector.imag).max() > 1e-8 else [vector.real]
    )


def unseen_mode(system: System, C: Array) -> Eigenmode | None:
    """A mode that does not decay, and leaves no trace in `Cx`."""
    return _invariant_zero(system, system.A, C, beyond=True)


def unweighted_mode(system: System) -> Eigenmode | None:
    """A motion on the edge of stability that costs nothing."""
    return _invariant_zero(system, system.transition, system.weights, beyond=False)


def idle_motion(system: System) -> Eigenmode | None:
    """A motion that costs nothing at any frequency, which leaves the optimal gain undecided."""
    M, n = np.vstack([system.transition / system.units.rate, system.weights]), len(system.A)
    found = [_certify(M, np.abs(M), n, z, None) for z in (1.7 + 0.9j, -0.6 + 1.3j)]
    return found[0] if all(found) else None


def is_out_of_play(system: System, pole: complex) -> bool:
    """Whether the mode of this very pole is unreachable or unweighted, with no noise to blame."""
    pencils = np.hstack([system.A, system.B]).T, np.vstack([system.transition, system.weights])
    return any(_certify(M, np.abs(M), len(system.A), pole, None) for M in pencils)


def fixed_mode(system: System, C: Array, mask: Array) -> Eigenmode | None:
    """A mode that does not decay, and stays put under every masked output gain."""
    rng, n, rate = np.random.default_rng(0), len(system.A), system.units.rate
    A, B, region = system.A / rate, system.B, _Region(system.time, beyond=True)
    B, C = B / nonzero(np.abs(B).max(axis=0)), C / nonzero(np.abs(C).max(axis=1))[:, None]
    # Gains of many sizes, so that a mode which is merely hard to move does not count.
    gains = [size * mask * rng.normal(size=mask.shape) / n for size in (1, 1, 1e-3, 1e4, 1e8)]
    loops = [(A - B @ L @ C, np.abs(A) + np.abs(B) @ np.abs(L) @ np.abs(C)) for L in gains]
    for z in _candidates(np.linalg.eigvals(A), np.linalg.eigvals(loops[0][0]), region):
        mode = _certify(*loops[0], n, z, region)
        if mode and all(_certify(*loop, n, mode.eigenvalue, None) for loop in loops[1:]):
            mode = _certify(A, np.abs(A), n, mode.eigenvalue, None) or mode
            return replace(mode, eigenvalue=mode.eigenvalue * rate)
    return None


def _invariant_zero(
    system: System, dynamics: Array, outputs: Array, beyond: bool
) -> Eigenmode | None:
    """A `z` at fault and a `v` with `dynamics @ v = z v[:n]` and `outputs @ v = 0`."""
    rng, region, rate = np.random.default_rng(0), _Region(system.time, beyond), system.units.rate
    dynamics = dynamics / rate
    # Mixing the outputs into the dynamics moves every eigenvalue but the ones that we look for.
    first, second = (_mixed_eigenvalues(dynamics, outputs, rng) for _ in range(2))
    M = np.vstack([dynamics, outputs])
    for z in _candidates(first, second, region):
        if mode := _certify(M, np.abs(M), len(dynamics), z, region):
            return replace(mode, eigenvalue=mode.eigenvalue * rate)
    return None


def _mixed_eigenvalues(dynamics: Array, outputs: Array, rng: np.random.Generator) -> Array:
    checkpoint()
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


def _candidates(first: Array, second: Array, region: _Region) -> Iterator[complex]:
    """Eigenvalues near the region that two spectra share, best match first, within a budget."""
    near = [complex(z) for z in first if z.imag >= 0 and abs(region(z) - z) < _NEAR]
    apart = {z: np.abs(second - z).min(initial=np.inf) / max(abs(z), 1) for z in near}
    shared = sorted((z for z in apart if apart[z] < _NEAR), key=apart.__getitem__)
    yield from (end for end in region.time.real_edge if any(abs(z - end) < _NEAR for z in near))
    yield from shared[: 12 if len(first) <= _SMALL else 3]


def _certify(
    M: Array, size: Array, n: int, z: complex, region: Callable[[complex], complex] | None
) -> Eigenmode | None:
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
            return Eigenmode(complex(root), vector)
    return None


def _nearest_null(
    M: Array, E: Array, z: complex, region: Callable[[complex], complex] | None
) -> tuple[complex, Array, float]:
    """Newton's method on the smallest singular value of `M - zE`: the best `z`, vector, value."""
    best = z, np.zeros(0), np.inf
    for _ in range(6):
        checkpoint()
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
