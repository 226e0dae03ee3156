"""The free motion of a loop, followed until no later value of an output can matter."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lqrframe.numerics.domain import DISCRETE, Time
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.lyapunov import Lyapunov, UnstableError
from lqrframe.numerics.marginal.split_loop import POLE_MARGIN
from lqrframe.numerics.marginal.subspaces import Part, Spectrum
from lqrframe.numerics.margins.response import balanced

_TURN = 0.25  # radians, of the fastest mode that is still alive, between two points of the grid
_FINEST = 2.0**-12  # the turn in one tick, which gives a peak to eight digits
_LIFETIME = 30  # time constants, after which a mode is lost in rounding
_POINTS = 128  # in a block
_CHUNK = 2**21  # numbers in a block
_LAST_LEVEL = 52  # so that ticks stay whole numbers
_NEGLIGIBLE = 1e-9


class Block(NamedTuple):
    """Evenly spaced points of the motion. The last is the first of the next block."""

    ticks: Array
    level: int  # the stride is two to this power
    sizes: Array  # point × output × start
    states: Array  # point × start × column × state


class Motion:
    """`y = Cx` under `x⁺ = Ax` or `dx/dt = Ax`, from some starts.

    A start is a few columns, and an output's size is its norm over them: its worst case over their
    ellipsoid. Time goes in ticks, which are steps or very short times. The stride doubles as the
    fast modes die, so that a slow loop takes no longer than a fast one.
    """

    def __init__(self, A: Array, C: Array, starts: Array, time: Time) -> None:
        """`starts` is start × column × state."""
        A, self.scale = balanced(A, time)
        self.C, self.starts, self.time = C * self.scale, starts / self.scale, time
        poles, n = np.linalg.eigvals(A) + 0j, len(A)
        if time is DISCRETE:
            self.tick, s, change = 1.0, np.log(poles + 1e-300), A - np.eye(n)
            # Whole ticks are all that there is, so the stretches of time can be fixed.
            self.typical = 4.0
        else:
            # The tick follows the poles smoothly, and so then does every point of the grid.
            fastest = np.abs(A).sum(axis=1).max() or 1.0
            mean = np.exp(np.log(np.abs(poles) + 1e-12 * fastest).mean())
            self.typical = 2.0 ** np.ceil(np.log2(fastest / mean / _FINEST))
            self.tick = 1 / (mean * self.typical)
            s, F = poles * self.tick, A * self.tick
            change = F + F @ (F + F @ (F + F @ F / 4) / 3) / 2
        self._speeds, self._lives = np.abs(s), n + (_LIFETIME + n) / np.maximum(-s.real, 1e-300)
        self._changes = [change]
        self._ceiling = _Ceiling(A, self.C, self.starts, time)

    @property
    def lasting(self) -> Array:
        """The size that each output keeps returning to, which is zero for a stable loop."""
        return self._ceiling.lasting

    def later(self, block: Block) -> Array:
        """A size that the decaying part of each output never passes after this block."""
        return self._ceiling.after(block.states[-1])

    def blocks(self) -> Iterator[Block]:
        """The grid, for as long as it is asked for."""
        x, now = self.starts, 0
        count = int(np.clip(np.log2(_CHUNK / x.size), 1, np.log2(_POINTS)))
        while True:
            fastest = self._speeds.max(where=self._lives > now, initial=2.0**-_LAST_LEVEL)
            level = int(np.clip(np.log2(_TURN / fastest), 0, _LAST_LEVEL))
            states = np.empty((2**count + 1, *x.shape))
            states[0], flat = x, states.reshape(-1, x.shape[-1])
            for doubling in range(count + 1):
                known = len(flat) // len(states) << doubling
                new = min(known, len(flat) - known)
                flat[known : known + new] = self.ahead(flat[:new], level + doubling)
            ticks = now + np.arange(len(states)) * 2**level
            yield Block(ticks, level, self.sizes(states), states)
            x, now = states[-1], int(ticks[-1])
            if now >> _LAST_LEVEL:
                return

    def sizes(self, states: Array) -> Array:
        """Of each output, for states that are stacked as point × start × column × state."""
        outputs = (states.reshape(-1, states.shape[-1]) @ self.C.T).reshape(*states.shape[:3], -1)
        sizes: Array = np.sqrt(np.einsum("psco,psco->pos", outputs, outputs))
        return sizes

    def ahead(self, x: Array, level: int) -> Array:
        """States, as rows, after `2 ** level` ticks."""
        later: Array = x + x @ self.change(level).T
        return later

    def change(self, level: int) -> Array:
        """The transition over `2 ** level` ticks, less the identity, which keeps its digits."""
        while len(self._changes) <= level:
            last = self._changes[-1]
            self._changes.append(2 * last + last @ last)
        return self._changes[level]

    def refine(
        self, block: Block, points: Array, outputs: Array, starts: Array
    ) -> tuple[Array, Array]:
        """The size and tick of the top beside each of these points of the block."""
        if not (block.level and len(points)):
            return block.sizes[points, outputs, starts], block.ticks[points]
        before, rows = np.maximum(points - 1, 0), np.arange(len(points))
        x, ticks, c = block.states[before, starts], block.ticks[before], self.C[outputs, :, None]
        for level in reversed(range(block.level)):
            half, whole = self.change(level).T, self.change(level + 1).T
            middle = x + x @ whole
            window = np.array([x, x + x @ half, middle, middle + middle @ half])
            squares = ((window @ c) ** 2).sum(axis=(2, 3))
            best = squares.argmax(axis=0)
            left = np.maximum(best - 1, 0) if level else best
            x, ticks = window[left, rows], ticks + left * 2**level
        return np.sqrt(squares[best, rows]), ticks

    def slopes(self, outputs: Array, starts: Array, ticks: Array) -> tuple[Array, Array]:
        """The derivatives of some sizes by `A`, and by their own row of `C`."""
        levels = range(int(ticks.max(initial=0)).bit_length())
        taken = [(ticks >> level & 1)[:, None] for level in levels]
        # The costate goes back in time. The first of it then tells which start is the worst.
        costates = [self.C[outputs]]
        for level in reversed(levels):
            costates.append(costates[-1] + taken[level] * (costates[-1] @ self.change(level)))
        worst = (self.starts[starts] @ costates[-1][:, :, None])[:, :, 0]
        worst /= np.linalg.norm(worst, axis=1, keepdims=True) + 1e-300
        x = [(worst[:, None] @ self.starts[starts])[:, 0]]
        for level in levels:
            x.append(x[-1] + taken[level] * (x[-1] @ self.change(level).T))
        by_A = np.zeros((len(ticks), len(self.scale), len(self.scale)))
        for costate, level in zip(costates, reversed(levels), strict=False):
            change = self.change(level).T
            by_A = 2 * by_A + change @ by_A + by_A @ change  # through the squaring
            by_A += (taken[level] * costate)[:, :, None] * x[level][:, None]
        return by_A * (self.tick * self.scale / self.scale[:, None]), x[-1] * self.scale


class _Ceiling:
    """Bounds on the rest of the motion, from a Lyapunov function of the modes that decay."""

    def __init__(self, A: Array, C: Array, starts: Array, time: Time) -> None:
        eye = np.eye(len(A))
        self.lasting, core = np.zeros(len(C)), Part(eye, A, eye)
        try:
            P = Lyapunov(A, time, neglect=1e-12).backward(eye)
        except UnstableError:
            spectrum, rate = Spectrum(A), float(time.speed(A)) or 1.0
            edge, core = spectrum.split(
                time.growth(spectrum.mended(time, rate)) > -POLE_MARGIN * rate
            )
            self.lasting = _lasting(edge, C, starts, time, rate)
            P = core.block
            if P.size:
                P = Lyapunov(core.block, time, neglect=1e-12).backward(np.eye(len(P)))
        values, vectors = np.linalg.eigh(P)
        roots = np.sqrt(np.maximum(values, 1e-15 * values.max(initial=0)))
        self._to_energy = core.L.T @ vectors * roots
        self._reach = np.linalg.norm(C @ core.V @ vectors / roots, axis=1)

    def after(self, states: Array) -> Array:
        energy = ((states @ self._to_energy) ** 2).sum(axis=(1, 2)).max()
        bounds: Array = self._reach * np.sqrt(energy)
        return bounds


def _lasting(edge: Part, C: Array, starts: Array, time: Time, rate: float) -> Array:
    """What modes that do not decay add to each output. Infinite if it grows."""
    seen, x = C @ edge.V, starts @ edge.L.T
    seen = seen * (np.abs(seen) > _NEGLIGIBLE * np.abs(C).max(axis=1, keepdims=True))
    x = x * (np.abs(x) > _NEGLIGIBLE * np.abs(starts).max(axis=2, keepdims=True))
    drift = edge.block - time.still * np.eye(len(edge.block))
    if np.abs(x @ drift.T).max(initial=0) <= _NEGLIGIBLE * rate * np.abs(x).max(initial=0):
        constant: Array = np.linalg.norm(x @ seen.T, axis=1).max(axis=0)
        return constant
    poles, vectors = np.linalg.eig(edge.block)
    if np.linalg.cond(vectors) > 1e6:
        return np.where(seen.any(axis=1), np.inf, 0.0)
    amplitudes = np.linalg.norm(x @ np.linalg.inv(vectors).T, axis=1)
    shares = amplitudes[:, None] * np.abs(seen @ vectors)  # start × output × mode
    swing, growing = shares.sum(axis=2).max(axis=0), time.growth(poles) > POLE_MARGIN * rate
    return np.where(shares[:, :, growing].sum(axis=(0, 2)) > _NEGLIGIBLE * swing, np.inf, swing)
