"""A closed loop, split into its marginal modes and the core that decays."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg

from lqrframe.numerics.domain import Time
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import EPS, Array, nonzero, norm, symmetric
from lqrframe.numerics.lyapunov import LyapunovSolution, solve_lyapunov
from lqrframe.numerics.marginal.limit import Limit, lasting_sum
from lqrframe.numerics.marginal.noise import EntryNoise
from lqrframe.numerics.marginal.subspaces import Part, Spectrum, pole_rounding
from lqrframe.numerics.pbh import Eigenmode
from lqrframe.numerics.system import System, Units, lift

# A marginal pole is this near the edge of stability, as a share of the plant's fastest rate. A
# model from finite differences is rarely better than that.
POLE_MARGIN = 1e-7
# It is also this much slower than every pole that is damped, or a stiff plant could hide one.
_GAP = 1e-3
# Its reach or its weight is at most this share of the largest.
COUPLING_MARGIN = 1e-6
_FINER_SCALES = 0.01 ** np.arange(5)  # at the last, the margin is down to rounding
_ROUNDING = 1e3 * EPS  # what a Schur form of modest condition leaves of a zero


def split_at_the_edge(system: System, units: Units, K: Array) -> "SplitLoop | None":
    """The loop of `K` with its marginal modes split off, or None if it has none.

    The slow poles of a stiff loop look like marginal ones beside its fastest. So if the plant does
    not bear them out, look again on ever finer scales, which releases the faster ones.
    """
    time, spectrum = system.time, Spectrum(system.loop(K), system.time)
    for rate in units.rate * _FINER_SCALES:
        chosen = _within_margin(spectrum.mended(time, rate), time, rate)
        if chosen.any():
            with suppress(np.linalg.LinAlgError):
                split = SplitLoop(system, units, K, spectrum.split(chosen), rate)
                if split.modes:
                    return split
    return None


def split_off_slowest(system: System, units: Units, K: Array, count: int) -> "SplitLoop":
    """The loop of `K`, with its `count` slowest poles taken to be marginal."""
    spectrum = Spectrum(system.loop(K), system.time)
    growth = system.time.growth(spectrum.poles)
    parts = spectrum.split(growth >= np.sort(growth)[-count])
    return SplitLoop(system, units, K, parts, units.rate)


def _within_margin(poles: Array, time: Time, rate: float) -> Array:
    distance = np.abs(time.growth(poles))
    ranked = np.append(np.sort(distance), np.inf)
    allowed = np.minimum(POLE_MARGIN * rate, _GAP * ranked[1:])
    marginal = ranked[:-1][ranked[:-1] <= np.maximum(allowed, pole_rounding(time, rate))]
    within: Array = distance <= marginal.max(initial=-1.0)
    return within


class SplitLoop:
    """The loop of a gain. `system` and `K` are in `units`, which are the system's plain units.

    The `parts` are its `edge` and its `core`. Poles on the edge are told apart beside `rate`.
    """

    def __init__(
        self, system: System, units: Units, K: Array, parts: tuple[Part, Part], rate: float
    ) -> None:
        self.system, self.units, self.K = system, units, K
        self._rate, self._rounding = rate, pole_rounding(system.time, rate)
        self.edge, self.core = parts
        self.count = len(self.edge.block)

    @lazy
    def clusters(self) -> list[Part]:
        """The `edge` in parts, one for each distinct pole."""
        spectrum = Spectrum(self.edge.block.astype(complex))
        poles, parts = spectrum.mended(self.system.time, self._rate), []
        left = np.ones(len(poles), bool)
        while left.any():
            apart = np.abs(poles - poles[left][0])
            same = left & (apart <= max(10 * POLE_MARGIN * self._rate, self._rounding))
            parts.append(spectrum.split(same)[0])
            left &= ~same
        return parts

    @lazy
    def modes(self) -> tuple[Eigenmode, ...] | None:
        """One for each pole of the `edge`. None unless each is uncontrollable or unweighted."""
        modes = [mode for part in self.clusters for mode in self._modes(part.within(self.edge))]
        return tuple(modes) if len(modes) == self.count else None

    def _modes(self, part: Part) -> Iterator[Eigenmode]:
        system, T, size = self.system, lift(self.K), len(part.block)
        pole = complex(np.trace(part.block)) / size
        chain = (part.block - pole * np.eye(size)) / self._rate
        reach = [part.L @ system.B / nonzero(np.linalg.norm(system.B, axis=0)) / _size(part.L)]
        weight = [system.weights @ T @ part.V / _size(system.weights)]
        while len(reach) < size and max(_size(reach[-1]), _size(weight[-1])) > _ROUNDING:
            reach.append(chain @ reach[-1])
            weight.append(weight[-1] @ chain)
        directions, reached, _ = np.linalg.svd(np.hstack([*reach, 0 * chain]), full_matrices=False)
        weighted = np.linalg.norm(np.vstack(weight) @ directions, axis=0)
        if np.minimum(reached, weighted).max() > COUPLING_MARGIN:
            return
        # Of reach and weight, the smaller is the one to blame.
        unreached = reached <= np.maximum(weighted, _ROUNDING)
        growth = float(system.time.growth(pole))
        pole = system.time.onto_edge(
            complex(pole.real, pole.imag * (abs(pole.imag) > self._rounding))
        )
        L, V = directions[:, unreached].conj().T @ part.L, part.V @ directions[:, ~unreached]
        noise = EntryNoise(system, self.units.rate, pole)
        if not (
            noise.hides_growth(growth, part.V @ part.L)
            and (not L.size or noise.is_uncontrollable(L))
            and (not V.size or noise.is_unweighted(V, self.K))
        ):
            return
        for vector in _sparse_basis(L.conj().T):
            yield Eigenmode(pole, vector, "unreachable")
        for vector in _sparse_basis(V):
            yield Eigenmode(pole, T @ vector, "unweighted")

    @lazy
    def damped_part(self) -> LyapunovSolution:
        """`X` but for what the `edge` costs by itself. Raises `UnstableError` if the core grows."""
        return self._damped_sum(self.core, self.edge, self.system.stage_cost(self.K))

    def _damped_sum(self, core: Part, edge: Part, W: Array) -> LyapunovSolution:
        if not len(core.block):
            return LyapunovSolution(0 * W, EPS, 0.0)
        time = self.system.time
        own = solve_lyapunov(core.block, symmetric(core.V.T @ W @ core.V), time)
        coupled = core.L.T @ time.sylvester(core.block, edge.block, core.V.T @ W @ edge.V) @ edge.L
        return replace(own, X=symmetric(core.L.T @ own.X @ core.L) + coupled + coupled.T)

    def better_gain(self) -> Array:
        """Newton's step, for inputs that do not reach the `edge`."""
        lost = self.edge.V @ (self.edge.L @ self.system.B)
        blind = replace(self.system, A=self.system.A - lost @ self.K, B=self.system.B - lost)
        return np.linalg.solve(*blind.gain_equation(self.damped_part.X))

    @lazy
    def cost_to_go(self) -> Limit:
        """`X`, as a discount fades."""
        motion, weights = lift(self.K) @ self.edge.V, self.system.weights
        negligible = COUPLING_MARGIN**2 * _size(weights) * _size(motion) ** 2
        W = symmetric(motion.T @ weights @ motion)
        return self._limit(self.damped_part.X, self.edge, self.clusters, W, negligible)

    def gramian(self, Z: Array) -> Limit:
        """`Σ`, as a discount fades."""
        edge, clusters = self.edge.adjoint(), [part.adjoint() for part in self.clusters]
        starts = np.where(np.abs(edge.V) > _ROUNDING * np.abs(edge.V).max(), edge.V, 0.0)
        negligible = _ROUNDING * norm(np.abs(starts.T) @ np.abs(Z) @ np.abs(starts))
        damped = self._damped_sum(self.core.adjoint(), edge, Z).X
        return self._limit(damped, edge, clusters, starts.T @ Z @ starts, negligible)

    def _limit(
        self, damped: Array, edge: Part, clusters: list[Part], W: Array, negligible: float
    ) -> Limit:
        own = lasting_sum(W, edge.block, clusters, self.system.time, self._rate, negligible)
        finite, *growth = (symmetric(edge.L.T @ M @ edge.L) for M in (own.finite, *own.growth))
        return Limit(damped + finite, growth)


def _size(M: Array) -> float:
    return float(np.linalg.norm(M)) or 1e-300


def _sparse_basis(vectors: Array) -> Array:
    """As rows, a basis of the same space in which each vector has a state to itself."""
    if not (count := vectors.shape[1]):
        return vectors.T
    own = np.sort(scipy.linalg.qr(vectors.T, mode="r", pivoting=True)[1][:count])
    return np.linalg.solve(vectors[own].T, vectors.T)
