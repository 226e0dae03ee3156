"""The Lagrangian dual of energy limits, maximized by damped projected Newton steps.

With `ν = λγ / J₀`, the function is `d(λ) / J₀ - (Σν)² / 2M`. The last term lets all limits stretch
by a common factor `t = 1 + Σν / M` under a high penalty weight `M`, so a maximum always exists:
at `t ≈ 1` if the limits can be met, and otherwise at the factor by which they must be relaxed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lqrframe.numerics.linalg import Array, conjugate_gradient, inner
from lqrframe.numerics.lyapunov import Lyapunov, UnstableError
from lqrframe.numerics.riccati.solver import NoSolutionError, solve_riccati
from lqrframe.numerics.system import System, energies, lift

# In optimal costs. At the first, feasible limits stretch by less than their tolerance.
_PENALTY_WEIGHTS = [10.0**power for power in range(10, 26, 2)]
_AIM_INSIDE = 1 - 1e-8  # so that the last step's error does not land outside a limit


@dataclass(frozen=True)
class DualOutcome:
    """Where the search ended. `conflict` lists limits only if they cannot be met together."""

    K: Array
    multipliers: Array
    excess: float  # the largest ratio of an energy to its limit
    converged: bool
    conflict: list[int]


class _Dual:
    def __init__(self, system: System, Z: Array, limits: Array) -> None:
        self.units = system.units
        self.system, self.Z = system.scaled, self.units.divide(Z)
        self.limited = np.flatnonzero(np.isfinite(limits))
        self.limits = (limits / self.units.joint**2)[self.limited] * _AIM_INSIDE
        self.unit_cost = float(np.trace(self.Z)) / self.units.rate
        self.penalty_weight = _PENALTY_WEIGHTS[0]

    def multipliers(self, nu: Array) -> Array:
        full = np.zeros(sum(self.system.B.shape))
        full[self.limited] = nu * self.unit_cost / self.limits
        return full

    def start(self) -> "_DualIterate":
        """Without multipliers a mode may be unweighted, or an indefinite cost unbounded."""
        zeros = np.zeros(len(self.limited))
        for nu in (0, 1, 1e4):
            try:
                point = _DualIterate(self, zeros + nu)
            except NoSolutionError as error:
                if error.obstacle == "unreachable" or nu == 1e4:
                    raise
            else:
                break
        if nu == 0 and point.total > 0:
            self.unit_cost = point.total
        return point


class _DualIterate:
    """The best gain for the weights `Λ + diag λ`, and how its energies answer to `λ`."""

    def __init__(self, dual: _Dual, nu: Array) -> None:
        self.dual, self.nu = dual, nu
        self.system = dual.system.with_added_weights(dual.multipliers(nu))
        solution = solve_riccati(self.system, accuracy=1e-9)
        self.K, self.total = solution.K, inner(dual.Z, solution.X)
        self.loop = self.system.loop(self.K)
        try:
            self.sums = Lyapunov(self.loop, self.system.time, neglect=1e-14)
            root = np.linalg.inv(np.linalg.cholesky(self.system.gain_equation(solution.X)[0]))
        except (UnstableError, np.linalg.LinAlgError):
            raise NoSolutionError("unbounded") from None
        self.inverse = root.T @ root
        self.Sigma = self.sums.forward(dual.Z)
        self.ratios = energies(self.K, self.Sigma)[dual.limited] / dual.limits

    @property
    def stretch(self) -> float:
        return 1 + float(self.nu.sum()) / self.dual.penalty_weight

    @property
    def value(self) -> float:
        return self.total / self.dual.unit_cost - float(self.nu.sum()) * (1 + self.stretch) / 2

    @property
    def gradient(self) -> Array:
        slope: Array = self.ratios - self.stretch
        return slope

    @property
    def violation(self) -> float:
        """Of the optimality conditions: a limit is met exactly, or has slack and no multiplier."""
        slope = self.gradient / self.stretch
        return float(np.abs(np.where(self.nu > 0, slope, np.maximum(slope, 0))).max(initial=0))

    def curvature(self, change: Array) -> Array:
        """Minus the Hessian times `change`, from two Lyapunov solves."""
        dual, K, B, n = self.dual, self.K, self.system.B, len(self.loop)
        weights, T, onward = dual.multipliers(change), lift(K), self.system.time.onward
        dX = self.sums.backward(T.T @ (weights[:, None] * T))
        dK = self.inverse @ (onward(B.T @ dX, self.loop) - weights[n:, None] * K)
        pushed = dK @ self.Sigma
        V = B @ onward(pushed, self.loop.T)
        moved = energies(K, self.sums.forward(-V - V.T))
        moved[n:] += 2 * np.sum(pushed * K, axis=1)
        product: Array = change.sum() / dual.penalty_weight - moved[dual.limited] / dual.limits
        return product

    def newton_step(self, damping: float) -> Array:
        """The next multipliers. Those that would turn negative are pinned at zero."""
        dual = self.dual
        own = np.concatenate([dual.system.Q.diagonal(), dual.system.R.diagonal()])[dual.limited]
        share = self.nu + np.maximum(own * dual.limits / dual.unit_cost, 1e-3)
        # An energy falls roughly as a power of its weight, which gives the Hessian's diagonal.
        diagonal = np.maximum(self.ratios, 1) / share
        free = (self.nu > 0) | (self.gradient > 0)
        for _ in range(4):
            pinned = np.where(free, 0, -self.nu)
            slope = self.gradient - self.curvature(pinned) if pinned.any() else self.gradient
            nu: Array = self.nu + pinned + self._solve(free, slope, diagonal, damping)
            if nu.min() >= 0:
                break
            free &= nu > 0
        return np.maximum(nu, 0)

    def _solve(self, free: Array, slope: Array, diagonal: Array, damping: float) -> Array:
        return conjugate_gradient(
            lambda change: free * (self.curvature(change) + damping * diagonal * change),
            free * slope,
            lambda residual: residual / diagonal,
            tolerance=min(1e-2, max(self.violation, 1e-4)) if len(free) > 16 else 1e-8,
            max_iter=min(3 * len(free), 100),
        ).x


def maximize_dual(
    system: System,
    Z: Array,
    limits: Array,
    max_iter: int = 300,
    on_step: Callable[[float, float, float], bool] = lambda cost, bound, excess: True,
) -> DualOutcome:
    """Search until the limits are met at least cost, or are shown to conflict.

    `on_step` gets the cost, the lower bound and the largest ratio of an energy to its limit, and
    returns False to stop.
    """
    dual = _Dual(system, Z, limits)
    point, steps = dual.start(), 0

    def carry_on(point: _DualIterate) -> bool:
        nonlocal steps
        steps += 1
        cost = point.total - dual.unit_cost * inner(point.nu, point.ratios)
        bound = point.total - dual.unit_cost * float(point.nu.sum())
        return on_step(cost, bound, float(point.ratios.max(initial=0))) and steps <= max_iter

    conflict, shortfall, going = [], np.inf, carry_on(point)
    for dual.penalty_weight in _PENALTY_WEIGHTS if going else ():
        point, going = _ascend(point, carry_on)
        if not going or point.ratios.max(initial=0) <= 1 + 1e-7 or not point.nu.any():
            break
        # The weights dwarf the cost by now, so this gain all but minimizes the weighted mean of
        # the ratios. Once a hundredfold penalty no longer lowers that mean, it gives the factor.
        shares = point.nu / point.nu.sum()
        before, shortfall = shortfall, inner(shares, point.ratios) * _AIM_INSIDE - 1
        if shortfall > max(1e-6, 0.99 * before) and _is_out_of_reach(dual, shares):
            conflict = dual.limited[shares > 1e-4 * shares.max()].tolist()
            break
    return DualOutcome(
        dual.units.gain_out(point.K),
        dual.multipliers(point.nu) / dual.units.joint**2,
        float(point.ratios.max(initial=0)) * _AIM_INSIDE,
        point.violation < 1e-6,
        conflict,
    )


def _is_out_of_reach(dual: _Dual, shares: Array) -> bool:
    """Whether the weighted mean of the ratios exceeds one for every gain, whatever it costs."""
    system = dual.system
    free = replace(system, Q=0 * system.Q, R=0 * system.R, N=0 * system.N)
    weighted = free.with_added_weights(dual.multipliers(shares) / dual.unit_cost)
    try:
        # A trace of discount only lowers the bound, and lets it exist with modes unweighted.
        least = solve_riccati(weighted.damped(1e-11 * dual.units.rate), accuracy=1e-8)
    except NoSolutionError:
        # Inputs that are now free leave the equation singular. Weak duality still shows that a
        # gain within the limits would cost a vast multiple of the optimum.
        return True
    return least.error > 1e-6 or inner(dual.Z, least.X) * _AIM_INSIDE > 1


def _ascend(
    point: _DualIterate, carry_on: Callable[[_DualIterate], bool]
) -> tuple[_DualIterate, bool]:
    damping, setbacks = 1e-3, 0
    while point.violation > (5e-9 if point.stretch < 1 + 1e-5 else 1e-6) and setbacks < 12:
        trial = _improvement(point, point.newton_step(damping))
        if trial is None:
            damping, setbacks = max(10 * damping, 1e-6), setbacks + 1
            continue
        point, damping, setbacks = trial, damping / 10, 0
        if not carry_on(point):
            return point, False
    return point, True


def _improvement(point: _DualIterate, nu: Array) -> _DualIterate | None:
    expected = inner(point.gradient, nu - point.nu)
    if not expected > 0:
        return None
    try:
        trial = _DualIterate(point.dual, nu)
    except NoSolutionError:
        return None
    gained, noise = trial.value - point.value, 1e-9 * abs(point.total) / point.dual.unit_cost
    # Near the top the value changes by less than its noise, while the gradient is still accurate.
    if expected < noise:
        return trial if trial.violation < 0.9 * point.violation else None
    return trial if gained > 0.1 * expected else None
