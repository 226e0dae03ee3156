"""The Riccati equation, solved in stages that stop as soon as the solution is accurate.

1. Doubling, checked by one Newton step.
2. If that is not accurate, look for a mode that rules out a solution.
3. Newton's method in doubles, from any stabilizing gain.
4. Newton's method in extended precision.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lqrframe.numerics import pbh
from lqrframe.numerics.interruption import checkpoint
from lqrframe.numerics.linalg import (
    ACCURATE,
    EPS,
    LARGE,
    SMALL,
    Array,
    inner,
    is_definite,
    relative,
    unit_diagonal,
)
from lqrframe.numerics.lyapunov import (
    LyapunovSolution,
    UnstableError,
    improve,
    solve_lyapunov,
    solve_once,
)
from lqrframe.numerics.pbh import Eigenmode
from lqrframe.numerics.riccati import extended
from lqrframe.numerics.riccati.doubling import doubling
from lqrframe.numerics.system import System

# Nine digits are promised, and the estimate is one sample of the rounding error.
TARGET_ERROR = 3e-11
_MAX_SIZE_FOR_QZ = 750  # states plus inputs; about ten seconds
_TRACE = 1e-10  # a weight, in natural units, that hardly moves the gain
_ONE_DIGIT = 0.1  # a gain with a larger error is no answer, nor a start for Newton

Obstacle = Literal["unreachable", "unweighted", "undecided", "unbounded", "stopped", "unknown"]
OnStep = Callable[[str, float], bool]


class NoSolutionError(ArithmeticError):
    """No stabilizing solution was found: why, and the mode to blame if there is one."""

    def __init__(self, obstacle: Obstacle, mode: Eigenmode | None = None) -> None:
        super().__init__(obstacle)
        self.obstacle, self.mode = obstacle, mode


@dataclass(frozen=True)
class RiccatiSolution:
    """A gain that is proved to stabilize, its own cost-to-go, and how far they are from optimal.

    At the stage "marginal" it stabilizes all but its `modes`. At any other, those are the modes
    that only noise reaches or weighs.
    """

    K: Array
    X: Array
    error: float
    residual: float
    stage: str
    modes: tuple[Eigenmode, ...] = ()
    is_cut_short: bool = False  # it was told to stop before it was accurate


def solve_riccati(
    system: System, accuracy: float = TARGET_ERROR, *, extend: bool = True
) -> RiccatiSolution:
    """Solve until the estimated error is within `accuracy`, or return the best there is."""
    with np.errstate(all="ignore"):
        solver = RiccatiSolver(system, accuracy)
        solver.run_first_stage()
        return solver.solve(extend=extend)


class RiccatiSolver:
    """One solve. Overflow is expected, so silence NumPy first.

    `on_step` gets the stage and the current `tr(ZX)`. Within a long stage it gets `""` and NaN,
    to ask whether to go on. Once it returns False, the first stabilizing gain ends the solve.
    """

    def __init__(
        self,
        system: System,
        accuracy: float = TARGET_ERROR,
        on_step: OnStep | None = None,
        Z: Array | None = None,
    ) -> None:
        self._units, self._system = system.units, system.scaled
        # On a large plant a narrow miss is not worth the later stages, which take far longer.
        self._accuracy = max(accuracy, 10 * TARGET_ERROR * (len(system.A) >= LARGE))
        self._on_step, self._stopped = on_step, False
        self._Z = None if Z is None else self._units.divide(Z)
        self._scales = [1 / self._units.x]
        if self._Z is not None and len(self._Z) >= SMALL:
            self._scales.append(np.sqrt(np.abs(self._Z.diagonal())))
        self._best: RiccatiSolution | None = None
        self._iterate: Array | None = None  # the last `X` that was reported

    @property
    def is_done(self) -> bool:
        """Whether the best gain so far is accurate."""
        return self._best is not None and self._best.error <= self._accuracy

    def run_first_stage(self) -> None:
        """Doubling, which is all that most problems need."""
        system, (n, m) = self._system, self._system.B.shape
        self._double(system, "doubling", self._scales)
        if self._best is None and n >= LARGE and not self._stopped:
            # Doubling fails on an unstable mode that has no weight, and a trace of one is enough.
            # Every entry must then settle, or a mode on the edge could keep that weight unnoticed.
            self._double(system.with_added_weights(np.repeat([_TRACE, 0], [n, m])), "newton", ())

    def solve(self, *, extend: bool = True) -> RiccatiSolution:
        """Run the other stages as they are needed; the last one only if `extend`."""
        try:
            if not self.is_done:
                self._rule_out_obstacles()
                near = self._best is not None and self._best.error < _ONE_DIGIT
                start = self._best.K if self._best and near else self._stabilizing_gain(extend)
                checkpoint()
                self._keep(self._newton(start))
                if extend and not (self.is_done or (self._best and self._stopped)):
                    self._keep(self._extended(start))
        except np.linalg.LinAlgError:  # the data overflow even in natural units
            raise NoSolutionError("unknown") from None
        best = self._best
        if best and self._stopped:
            return self.best_so_far()
        if not (best and best.error < 1e-4) and not self._is_semidefinite():
            raise NoSolutionError("unbounded")
        if best is None or best.error > _ONE_DIGIT:
            raise NoSolutionError("unknown")
        return self._in_users_units(best)

    def should_stop(self) -> bool:
        """Whether to break off within a stage. A small plant is soon done, and is let finish."""
        n = len(self._system.A)
        if self._on_step is None or n < (SMALL if self._best else LARGE):
            return False
        self._stopped = self._stopped or not self._on_step("", np.nan)
        return self._stopped

    def best_so_far(self) -> RiccatiSolution:
        """The solution of a solve that was stopped."""
        if self._best is None and self._iterate is not None:
            with suppress(UnstableError, np.linalg.LinAlgError):
                K = np.linalg.solve(*self._system.gain_equation(self._iterate))
                self._keep(self._evaluate(K, "doubling")[0])
        if self._best is None:
            raise NoSolutionError("stopped")
        return replace(self._in_users_units(self._best), is_cut_short=self._best.error > ACCURATE)

    def adopt(self, K: Array, stage: str) -> RiccatiSolution | None:
        """A gain from elsewhere as the solution, if it stabilizes and is anywhere near optimal."""
        try:
            solution = self._evaluate(self._units.gain_in(K), stage)[0]
        except (UnstableError, np.linalg.LinAlgError):
            return None
        return self._in_users_units(solution) if solution.error < _ONE_DIGIT else None

    def _in_users_units(self, solution: RiccatiSolution) -> RiccatiSolution:
        K, X = self._units.gain_out(solution.K), self._units.divide(solution.X)
        if not (np.isfinite(K).all() and np.isfinite(X).all()):
            raise NoSolutionError("unknown")
        return RiccatiSolution(K, X, solution.error, solution.residual, solution.stage)

    def _keep(self, solution: RiccatiSolution | None) -> None:
        self._best = _better(self._best, solution)

    def _is_semidefinite(self) -> bool:
        weights = unit_diagonal(self._system.weights)[0]
        return is_definite(weights + 1e-6 * np.eye(len(weights)))

    def _report(self, stage: str, X: Array) -> bool:
        self._iterate = X
        if self._on_step and self._Z is not None and not self._stopped:
            self._stopped = not self._on_step(stage, inner(self._Z, X))
        return not self._stopped

    def _judge(self, K: Array, own: LyapunovSolution, stage: str) -> tuple[RiccatiSolution, Array]:
        """`K` with its error estimate, and the gain that Newton's method would move to."""
        P22, P21 = self._system.gain_equation(own.X)
        inverse = np.linalg.inv(P22)
        step, out = inverse @ (P21 - P22 @ K), self._units.gain_out
        # Forming an ill-conditioned P₂₂ rounds the same way every time, so no step reveals it.
        unseen = EPS * float(np.abs(inverse.diagonal() * P22.diagonal()).max())
        errors = own.error, unseen, relative(step, K), relative(out(step), out(K))
        if not sum(errors) < np.inf:
            raise UnstableError
        return RiccatiSolution(K, own.X, max(errors), own.residual, stage), K + step

    def _evaluate(self, K: Array, stage: str) -> tuple[RiccatiSolution, Array, float]:
        """As `_judge`, and the error of the cost-to-go alone."""
        system = self._system
        own = solve_lyapunov(system.loop(K), system.stage_cost(K), system.time, self._scales)
        return *self._judge(K, own, stage), own.error

    def _double(self, start: System, stage: str, scales: Sequence[Array]) -> None:
        """Solve the equation of `start`, and judge that gain on the problem itself."""
        system = self._system
        with suppress(UnstableError, np.linalg.LinAlgError):
            X = doubling(start, lambda X: self._report("doubling", X))
            K = np.linalg.solve(*system.gain_equation(X))
            wanted = np.inf
            while True:
                own = improve(system.loop(K), system.stage_cost(K), X, system.time, scales)
                (solution, K), X, stage = self._judge(K, own, stage), own.X, "newton"
                self._keep(solution)
                # On a large plant, another correction is far cheaper than the search for a cause.
                can_settle = own.floor <= self._accuracy < solution.error < wanted
                if len(X) < SMALL or not can_settle or not self._report(stage, X):
                    break
                wanted = solution.error / 10
        self._iterate = None  # it has been judged, or it diverged

    def _rule_out_obstacles(self) -> None:
        system = self._system
        if mode := pbh.unreachable_mode(system):
            raise NoSolutionError("unreachable", mode)
        if is_definite(system.weights, margin=1e-8):
            return
        if not is_definite(system.R, margin=1e-8) and (mode := pbh.idle_motion(system)):
            raise NoSolutionError("undecided", mode)
        if mode := pbh.unweighted_mode(system):
            raise NoSolutionError("unweighted", mode)

    def _stabilizing_gain(self, extend: bool) -> Array:
        if not self._is_semidefinite():
            # With indefinite weights Newton's method converges only from nearby.
            if (K := _gain_by(_qz, self._system)) is None:
                raise NoSolutionError("unbounded")
            return K
        checkpoint()
        plain = self._system.with_unit_weights()
        K = _gain_by(lambda system: doubling(system, id), plain)
        if K is None and extend:
            K = extended.stabilizing_gain(plain)
        if K is None and sum(plain.B.shape) <= _MAX_SIZE_FOR_QZ:
            K = _gain_by(_qz, plain)
        if K is None:
            raise NoSolutionError("unknown")
        return K

    def _newton(self, K: Array) -> RiccatiSolution | None:
        best, setbacks = None, 0
        for _ in range(60):  # far off, a step halves the error, and doubles have 53 bits
            try:
                solution, K, noise = self._evaluate(K, "newton")
            except (UnstableError, np.linalg.LinAlgError):
                break
            # Close to the noise of the Lyapunov solve, a step that does not help will never help.
            setbacks += solution.error < 100 * noise
            best = _better(best, solution) if solution.error < 0.01 else solution
            if solution.error <= self._accuracy or setbacks == 2:
                break
            if not self._report("newton", solution.X):
                break
        return best

    def _extended(self, start: Array) -> RiccatiSolution | None:
        best = self._best
        rough = LyapunovSolution(best.X, best.error, best.residual) if best else None
        # A gain that doubles call stabilizing may not be; the first start is the safer one.
        for K in [best.K, start] if best and best.K is not start else [start]:
            found = extended.refine_riccati(
                self._system, K, rough, lambda X: self._report("extended", X)
            )
            if found:
                return self._round(*found)
        return None

    def _round(self, K: Array, optimal: LyapunovSolution) -> RiccatiSolution | None:
        """Rounding the gain to doubles moves the poles, so the rounded gain is judged anew."""
        system = self._system
        try:
            rough = improve(system.loop(K), system.stage_cost(K), optimal.X, system.time)
        except UnstableError:
            rough = None
        try:
            own = extended.refine_lyapunov(system, K, None, rough)
        except UnstableError:
            return None
        if own is None:
            return None
        error = max(own.error, optimal.error, relative(own.X - optimal.X, optimal.X))
        return RiccatiSolution(K, own.X, error, optimal.residual, "extended")


def _better(one: RiccatiSolution | None, other: RiccatiSolution | None) -> RiccatiSolution | None:
    return min(filter(None, (one, other)), key=lambda solution: solution.error, default=None)


def _qz(system: System) -> Array:
    checkpoint()
    return system.time.riccati_by_qz(system.matrices)


def _gain_by(method: Callable[[System], Array], system: System) -> Array | None:
    """The gain from a method's Riccati solution, if it finds one that stabilizes."""
    try:
        K = np.linalg.solve(*system.gain_equation(method(system)))
        solve_once(system.loop(K), system.Q, system.time)
    except (UnstableError, ValueError, np.linalg.LinAlgError):
        return None
    return K
