"""The Riccati equation, by a ladder that climbs only as far as the problem needs.

1. Doubling, checked by one Newton step.
2. If that is not accurate, look for a mode that rules out a solution.
3. Newton's method in doubles, from any stabilizing gain.
4. Newton's method in extended precision.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lqrframe.numerics import extended, modes
from lqrframe.numerics.doubling import doubling
from lqrframe.numerics.linalg import EPS, Array, inner, is_definite, relative, unit_diagonal
from lqrframe.numerics.lyapunov import (
    LyapunovSolution,
    improve,
    solve_lyapunov,
    solve_once,
)
from lqrframe.numerics.stein import UnstableError
from lqrframe.numerics.system import System

# Nine digits are promised, and the estimate is one sample of the rounding error.
_TARGET_ERROR = 3e-11
_MAX_SIZE_FOR_QZ = 750  # states plus inputs; about ten seconds

Obstacle = Literal["unreachable", "unweighted", "undecided", "unbounded", "unknown"]


class NoSolutionError(ArithmeticError):
    """No stabilizing solution was found: why, and the mode to blame if there is one."""

    def __init__(self, obstacle: Obstacle, mode: modes.Mode | None = None) -> None:
        super().__init__(obstacle)
        self.obstacle, self.mode = obstacle, mode


@dataclass(frozen=True)
class RiccatiSolution:
    """A gain that is proved to stabilize, its own cost-to-go, and how far they are from optimal."""

    K: Array
    X: Array
    error: float
    residual: float
    stage: str


def solve_riccati(
    system: System,
    accuracy: float = _TARGET_ERROR,
    on_step: Callable[[str, float], bool] | None = None,
    Z: Array | None = None,
) -> RiccatiSolution:
    """Climb until the estimated error is within `accuracy`, or return the best there is.

    `on_step` gets the stage and the current `tr(ZX)`. Once it returns False, the first stabilizing
    gain ends the climb.
    """
    with np.errstate(all="ignore"):
        ladder = _Ladder(system, accuracy, on_step, Z)
        try:
            best = ladder.climb()
        except np.linalg.LinAlgError:  # the data overflow even in natural units
            raise NoSolutionError("unknown") from None
        K, X = ladder.units.gain_out(best.K), ladder.units.divide(best.X)
    if not (np.isfinite(K).all() and np.isfinite(X).all()):
        raise NoSolutionError("unknown")
    return RiccatiSolution(K, X, best.error, best.residual, best.stage)


class _Ladder:
    def __init__(
        self,
        system: System,
        accuracy: float,
        on_step: Callable[[str, float], bool] | None,
        Z: Array | None,
    ) -> None:
        self.units = system.units
        self.system = system.scaled
        # Without extended precision, a narrow miss is not worth the rest of the climb.
        large = sum(system.B.shape) > extended.MAX_SIZE_FOR_RESIDUALS
        self.accuracy, self.on_step = max(accuracy, 10 * _TARGET_ERROR * large), on_step
        self.Z = None if Z is None else self.units.divide(Z)
        self.stopped = False

    def climb(self) -> RiccatiSolution:
        best = self._doubling()
        if not self._is_accurate(best):
            self._rule_out_obstacles()
            start = best.K if best and best.error < 0.1 else self._stabilizing_gain()
            best = _better(best, self._newton(start))
            if not (self._is_accurate(best) or (best and self.stopped)):
                best = _better(best, self._extended(start, best))
        if not (best and best.error < 1e-4) and not self._is_semidefinite():
            raise NoSolutionError("unbounded")
        if best is None or (best.error > 0.1 and not self.stopped):  # not one digit is right
            raise NoSolutionError("unknown")
        return best

    def _is_accurate(self, solution: RiccatiSolution | None) -> bool:
        return solution is not None and solution.error <= self.accuracy

    def _is_semidefinite(self) -> bool:
        weights = unit_diagonal(self.system.weights)[0]
        return is_definite(weights + 1e-6 * np.eye(len(weights)))

    def _report(self, stage: str, X: Array) -> bool:
        if self.on_step and self.Z is not None:
            self.stopped = not self.on_step(stage, inner(self.Z, X))
        return not self.stopped

    def _judge(self, K: Array, own: LyapunovSolution, stage: str) -> tuple[RiccatiSolution, Array]:
        """`K` with its error estimate, and the gain that Newton's method would move to."""
        P22, P21 = self.system.gain_equation(own.X)
        inverse = np.linalg.inv(P22)
        step, out = inverse @ (P21 - P22 @ K), self.units.gain_out
        # Forming an ill-conditioned P₂₂ rounds the same way every time, so no step reveals it.
        unseen = EPS * float(np.abs(inverse.diagonal() * P22.diagonal()).max())
        errors = own.error, unseen, relative(step, K), relative(out(step), out(K))
        if not sum(errors) < np.inf:
            raise UnstableError
        return RiccatiSolution(K, own.X, max(errors), own.residual, stage), K + step

    def _doubling(self) -> RiccatiSolution | None:
        system = self.system
        try:
            X = doubling(system, lambda X: self._report("doubling", X))
            K = np.linalg.solve(*system.gain_equation(X))
            own = improve(system.loop(K), system.stage_cost(K), X, system.time)
            return self._judge(K, own, "doubling")[0]
        except (UnstableError, np.linalg.LinAlgError):
            return None

    def _rule_out_obstacles(self) -> None:
        system = self.system
        if mode := modes.unreachable_mode(system):
            raise NoSolutionError("unreachable", mode)
        if is_definite(system.weights, margin=1e-8):
            return
        if not is_definite(system.R, margin=1e-8) and (mode := modes.idle_motion(system)):
            raise NoSolutionError("undecided", mode)
        if mode := modes.unweighted_mode(system):
            raise NoSolutionError("unweighted", mode)

    def _stabilizing_gain(self) -> Array:
        if not self._is_semidefinite():
            # With indefinite weights Newton's method converges only from nearby.
            if (K := _gain_by(_qz, self.system)) is None:
                raise NoSolutionError("unbounded")
            return K
        plain = self.system.with_unit_weights()
        K = _gain_by(lambda system: doubling(system, id), plain)
        if K is None:
            K = extended.stabilizing_gain(plain)
        if K is None and sum(plain.B.shape) <= _MAX_SIZE_FOR_QZ:
            K = _gain_by(_qz, plain)
        if K is None:
            raise NoSolutionError("unknown")
        return K

    def _newton(self, K: Array) -> RiccatiSolution | None:
        system, best, setbacks = self.system, None, 0
        for _ in range(60):
            try:
                own = solve_lyapunov(system.loop(K), system.stage_cost(K), system.time)
                solution, K = self._judge(K, own, "newton")
            except (UnstableError, np.linalg.LinAlgError):
                break
            # Close to the noise of the Stein solve, a step that does not help will never help.
            setbacks += solution.error < 100 * own.error
            best = _better(best, solution) if solution.error < 0.01 else solution
            if self._is_accurate(best) or setbacks == 2 or not self._report("newton", own.X):
                break
        return best

    def _extended(self, start: Array, best: RiccatiSolution | None) -> RiccatiSolution | None:
        rough = LyapunovSolution(best.X, best.error, best.residual) if best else None
        # A gain that doubles call stabilizing may not be; the first start is the safer one.
        for K in [best.K, start] if best and best.K is not start else [start]:
            found = extended.refine_riccati(
                self.system, K, rough, lambda X: self._report("extended", X)
            )
            if found:
                return self._round(*found)
        return None

    def _round(self, K: Array, optimal: LyapunovSolution) -> RiccatiSolution | None:
        """Rounding the gain to doubles moves the poles, so the rounded gain is judged anew."""
        try:
            rough = improve(
                self.system.loop(K), self.system.stage_cost(K), optimal.X, self.system.time
            )
        except UnstableError:
            rough = None
        try:
            own = extended.refine_lyapunov(self.system, K, None, rough)
        except UnstableError:
            return None
        if own is None:
            return None
        error = max(own.error, optimal.error, relative(own.X - optimal.X, optimal.X))
        return RiccatiSolution(K, own.X, error, optimal.residual, "extended")


def _better(one: RiccatiSolution | None, other: RiccatiSolution | None) -> RiccatiSolution | None:
    return min(filter(None, (one, other)), key=lambda solution: solution.error, default=None)


def _qz(system: System) -> Array:
    return system.time.riccati_by_qz(system.matrices)


def _gain_by(method: Callable[[System], Array], system: System) -> Array | None:
    """The gain from a method's Riccati solution, if it finds one that stabilizes."""
    try:
        K = np.linalg.solve(*system.gain_equation(method(system)))
        solve_once(system.loop(K), system.Q, system.time)
    except (UnstableError, ValueError, np.linalg.LinAlgError):
        return None
    return K
