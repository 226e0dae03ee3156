"""The gain that leaves alone the modes on the edge of stability that it cannot reach or need not.

Under a good gain those are the only poles left on the edge, so they split off cleanly. The rest
has an ordinary cost-to-go, coupled to them by a Sylvester equation. Newton's method on that, with
no input reaching the edge, gives the limit of the discounted optimum. Noise in the model is
dropped with that reach, and never has a long horizon in which to add up.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lqrframe.numerics.domain import without_cross_term
from lqrframe.numerics.interruption import checkpoint
from lqrframe.numerics.linalg import LARGE, Array, is_definite, nonzero, norm, symmetric
from lqrframe.numerics.lyapunov import UnstableError
from lqrframe.numerics.marginal.noise import EntryNoise
from lqrframe.numerics.marginal.split_loop import (
    COUPLING_MARGIN,
    POLE_MARGIN,
    SplitLoop,
    split_at_the_edge,
    split_off_slowest,
)
from lqrframe.numerics.marginal.subspaces import Spectrum, pole_rounding
from lqrframe.numerics.marginal.units import plain_units
from lqrframe.numerics.pbh import Eigenmode
from lqrframe.numerics.riccati.solver import NoSolutionError, RiccatiSolution, solve_riccati
from lqrframe.numerics.system import System, Units, lift

# Discounts that give Newton's method its start, as shares of the fastest rate. The first serves
# nearly always. Noisy Jordan blocks call for more, and the slow modes of a stiff plant for less.
_STARTS = 1e-4, 1e-2, 1e-6, 1e-8, 1e-10, 1e-12
_SETTLED = 1e-5  # the relative error up to which a gain serves as a start, or as an answer
_DUST = 1e-14  # the share of a gain that is rounding, where the exact entry is zero


@dataclass(frozen=True)
class MarginalLoop:
    """A loop in which all but the marginal modes decay. Sums are limits, in the user's units."""

    split: SplitLoop
    modes: tuple[Eigenmode, ...]

    @property
    def error(self) -> float:
        """The estimated relative error of the finite entries of `X`."""
        return self.split.damped_part.error

    @property
    def X(self) -> Array:
        """The cost-to-go."""
        return self.split.units.divide(self.split.cost_to_go.entries())

    @property
    def P(self) -> Array:
        """The Q-function."""
        system, joint = self.split.system, self.split.units.joint
        ahead = self.split.cost_to_go.entries(
            lambda X: symmetric(system.time.cost_ahead(system.transition, X))
        )
        P: Array = (system.weights + ahead) / joint / joint[:, None]
        return P

    def cost(self, Z: Array) -> float:
        """`tr(ZX)`, which is finite if `Z` does not start a motion that costs without end."""
        return self.split.cost_to_go.weighed(self.split.units.divide(Z))

    def gramian(self, Z: Array) -> Array:
        """`S`, that of `[x; u]`."""
        units, T = self.split.units, lift(self.split.K)
        S = self.split.gramian(units.divide(Z)).entries(lambda Sigma: symmetric(T @ Sigma @ T.T))
        unscaled: Array = S * units.joint * units.joint[:, None]
        return unscaled


def marginal_loop(system: System, K: Array) -> MarginalLoop | None:
    """The loop of `K`, if it has poles on the edge, each with an excuse, and the others decay."""
    units = plain_units(system)
    try:
        with np.errstate(all="ignore"):
            return _verified(split_at_the_edge(units.system_in(system), units, units.gain_in(K)))
    except (UnstableError, np.linalg.LinAlgError, ValueError):
        return None


def solve_marginal(system: System) -> RiccatiSolution | None:
    """The limit of the optimum as a discount fades. None if no mode is marginal, or none exists."""
    units = plain_units(system)
    scaled = units.system_in(system)
    if len(system.A) >= LARGE and _is_clear_of_the_edge(scaled, units.rate):
        return None
    for share in _STARTS:
        checkpoint()
        discount = share * units.rate
        try:
            start = solve_riccati(scaled.damped(discount), _SETTLED, extend=False).K
            # A marginal pole stays put under a discount, and a sound one moves by about as much.
            growth = system.time.growth(np.linalg.eigvals(scaled.loop(start)))
            count = int(np.sum(growth > -discount / 10))
            if count and (solution := _from_start(scaled, units, start, count)):
                return solution
            # Rounding moves a repeated pole by a root of itself, so ask the largest discount too.
            if not count and (share != _STARTS[0] or growth.max() < -_STARTS[1] * units.rate):
                return None
        except NoSolutionError as error:
            if error.mode is not None and share <= _STARTS[0]:  # it grows even so
                return None
        except (UnstableError, np.linalg.LinAlgError, ValueError):
            continue
    return None


def leaves_only_unreachable_modes(system: System, K: Array) -> bool:
    """Whether no gain could move the poles of this loop that do not decay."""
    units, time = plain_units(system), system.time
    system = units.system_in(system)
    spectrum = Spectrum(system.loop(units.gain_in(K)), time)
    noise, B = EntryNoise(system, units.rate, time.still), system.B
    # Mending keeps a Jordan block whole, but can also merge a constant state with a slow pole.
    mended = time.growth(spectrum.mended(time, units.rate)) > -POLE_MARGIN * units.rate
    raw = time.growth(spectrum.poles) > -pole_rounding(time, units.rate)
    for lasting in mended, raw:
        with suppress(np.linalg.LinAlgError):
            L = spectrum.split(lasting)[0].L
            reach = np.linalg.norm(L @ B / nonzero(np.linalg.norm(B, axis=0)))
            if reach <= COUPLING_MARGIN * np.linalg.norm(L) and noise.hides_reach(L):
                return True
    return False


def _is_clear_of_the_edge(system: System, rate: float) -> bool:
    """Whether the plant has no pole that could be marginal, which saves a large one the search.

    Once a feedback cancels `N`, both an uncontrollable and an unweighted mode are the plant's own.
    """
    if not is_definite(system.R, margin=1e-8):
        return False
    try:
        spectrum = Spectrum(without_cross_term(system.matrices)[0], system.time)
    except np.linalg.LinAlgError:
        return False
    poles = np.concatenate([spectrum.poles, spectrum.mended(system.time, rate)])
    return bool(np.abs(system.time.growth(poles)).min() > 10 * POLE_MARGIN * rate)


def _from_start(system: System, units: Units, K: Array, count: int) -> RiccatiSolution | None:
    # A slow pole that the start left near the edge is released, once the others are in place.
    for _ in range(2):
        split = split_at_the_edge(system, units, _newton(system, units, K, count))
        if split is None or split.count == count:
            break
        K, count = split.K, split.count
    if split is None or not (loop := _verified(split)):
        return None
    own, step = split.damped_part, split.better_gain() - split.K
    error = max(own.error, norm(step) / (norm(split.K) + _DUST))
    if not error < _SETTLED:
        return None
    return RiccatiSolution(
        units.gain_out(split.K), loop.X, error, own.residual, "marginal", loop.modes
    )


def _newton(system: System, units: Units, K: Array, count: int) -> Array:
    last = np.inf
    for _ in range(40):  # at worst a step halves the distance to a slow mode's gain
        K, before = split_off_slowest(system, units, K, count).better_gain(), K
        step = norm(K - before) / (norm(K) + _DUST)
        # Convergence is quadratic, so a small step that has stopped shrinking is rounding.
        if step < _SETTLED**1.5 or last / 2 < step < _SETTLED:
            break
        last = step
    return np.where(np.abs(K) > _DUST * np.abs(K).max(), K, 0.0)


def _verified(split: SplitLoop | None) -> MarginalLoop | None:
    if not (split and split.modes and split.damped_part.error < _SETTLED):
        return None
    return MarginalLoop(split, split.modes)
