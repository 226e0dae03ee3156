"""What the semidefinite designers share: well-scaled coordinates and a careful solver call."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from lqrframe.design.designer import Designer
from lqrframe.errors import DesignFailedError, InvalidProblemError
from lqrframe.model.inputs import as_count
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.closed_loop import cost_to_go
from lqrframe.numerics.linalg import Array, inner, symmetric, unit_diagonal
from lqrframe.numerics.stein import UnstableError
from lqrframe.numerics.system import System
from lqrframe.toolkit.reference import Reference

SOLVED = ("optimal", "optimal_inaccurate")
MAX_SIZE = 50
MISMATCH = 1e-4  # the share by which a gain's true cost may differ from the program's objective

# For each solver: settings tight enough for six digits of cost, and its name for a time limit.
_SETTINGS: dict[str, tuple[dict[str, Any], str]] = {
    "CLARABEL": ({"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}, "time_limit"),
    "SCS": ({"eps_abs": 1e-9, "eps_rel": 1e-9}, "time_limit_secs"),
}


@dataclass(frozen=True)
class Frame:
    """Coordinates `x = T x̃`, `u = U ũ`, with costs in multiples of `cost`.

    They balance the Gramian of the LQR gain against its cost-to-go, and make `P₂₂` the identity.
    Only the scaling comes from that gain.
    """

    T: Array
    U: Array
    T_inverse: Array
    cost: float
    system: System
    Z: Array

    @classmethod
    def of(cls, system: System, Z: Array, reference: Reference) -> "Frame":
        """The system and `Z` in the coordinates that the reference suggests."""
        cost = reference.cost
        root, root_inverse = _root(reference.Sigma)
        values, vectors = np.linalg.eigh(symmetric(root.T @ reference.X @ root) / cost)
        stretch = np.maximum(np.abs(values), 1e-8 * np.abs(values).max()) ** 0.25
        T, T_inverse = root @ vectors / stretch, stretch[:, None] * vectors.T @ root_inverse
        U = _root(reference.P22 / cost)[1].T
        scaled = System(
            T_inverse @ system.A @ T,
            T_inverse @ system.B @ U,
            symmetric(T.T @ system.Q @ T) / cost,
            symmetric(U.T @ system.R @ U) / cost,
            T.T @ system.N @ U / cost,
        )
        return cls(T, U, T_inverse, cost, scaled, symmetric(T_inverse @ Z @ T_inverse.T))

    @property
    def joint(self) -> Array:
        """The map from `[x̃; ũ]` to `[x; u]`."""
        zeros = np.zeros(self.system.B.shape)
        return np.block([[self.T, zeros], [zeros.T, self.U]])

    def users_gain(self, K: Array) -> Array:
        """A gain in the user's coordinates."""
        gain: Array = self.U @ K @ self.T_inverse
        return gain


def _root(M: Array) -> tuple[Array, Array]:
    """`F` with `FF' = M`, and its inverse, for a matrix in any units that is nearly definite."""
    scaled, scale = unit_diagonal(M)
    values, vectors = np.linalg.eigh(scaled)
    roots = np.sqrt(np.maximum(np.abs(values), 1e-14))
    return scale[:, None] * vectors * roots, (vectors / roots / scale[:, None]).T


class Primal:
    """The variables and the inequality of the paper's program, in a frame."""

    def __init__(self, frame: Frame) -> None:
        import cvxpy as cp

        (n, m), AB = frame.system.B.shape, frame.system.transition
        self.frame = frame
        self.S, D = cp.Variable((n + m, n + m), symmetric=True), cp.Variable((n + m, n))
        V = self.S[:, :n] + D
        self.G, self.Y = V[:n].T, V[n:]
        # The paper's inequality after subtracting its first n rows and columns from its last.
        # Then large terms cancel in the data, not in the solver, which slow poles would defeat.
        corner = self.S[:n, :n] - AB @ self.S @ AB.T - frame.Z
        self.inequality = cp.bmat([[self.S, D], [D.T, corner]]) >> 0
        self.cost = cp.trace(frame.system.weights @ self.S)

    def gain(self) -> Array:
        """`K = -Y G⁻ᵀ`, in the user's coordinates."""
        return self.frame.users_gain(-np.linalg.solve(self.G.value, self.Y.value.T).T)

    def details(self) -> dict[str, Any]:
        """The objective and the matrices, in the user's coordinates."""
        frame = self.frame
        return {
            "objective": float(self.cost.value) * frame.cost,
            "S": frame.joint @ self.S.value @ frame.joint.T,
            "G": frame.T @ self.G.value @ frame.T.T,
            "Y": frame.U @ self.Y.value @ frame.T.T,
        }


class SemidefiniteDesigner(Designer):
    """A designer that hands a program to a solver through cvxpy."""

    def __init__(
        self,
        *,
        solver: str = "CLARABEL",
        solver_options: dict[str, Any] | None = None,
        max_size: int = MAX_SIZE,
    ) -> None:
        if not isinstance(solver, str):
            raise InvalidProblemError(f"solver must be a cvxpy solver's name, but is {solver!r}.")
        self.solver, self.solver_options = solver.upper(), dict(solver_options or {})
        self.max_size = as_count(max_size, "max_size")

    def objection(self, problem: DesignProblem) -> str | None:
        """Refuse a large problem: time grows with the sixth power of the size."""
        if (size := problem.n_states + problem.n_inputs) > self.max_size:
            return (
                f"its {size} states and inputs are too many for a semidefinite program "
                f"(the option max_size is {self.max_size})"
            )
        return None

    def _run(self, program: Any, monitor: Monitor) -> str:
        """Solve, and return cvxpy's status. The caller examines the gain, whatever that says."""
        import cvxpy as cp

        settings, clock = _SETTINGS.get(self.solver, ({}, ""))
        if clock and monitor.time_left < np.inf:
            settings = {**settings, clock: max(monitor.time_left, 1e-3)}
        try:
            with warnings.catch_warnings(), monitor.progress.ticking():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                program.solve(solver=self.solver, **{**settings, **self.solver_options})
        except cp.SolverError:
            try:
                program.get_problem_data(self.solver)  # tells a wrong solver from one that failed
            except cp.SolverError:
                raise InvalidProblemError(
                    f"solver is {self.solver!r}, which is not an installed solver of semidefinite "
                    "programs. Use CLARABEL or SCS, or install it."
                ) from None
            return "solver_error"
        except (TypeError, ValueError) as error:
            if not self.solver_options:
                raise DesignFailedError(f"{self.solver} refused the program: {error}") from error
            raise InvalidProblemError(f"solver_options are refused: {error}") from None
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # how a crash in Clarabel arrives
                raise
            return "solver_error"
        return str(program.status)

    def _require_solution(self, program: Any, status: str, alternative: str) -> None:
        """Raise unless the solver left values to examine."""
        if status not in (*SOLVED, "user_limit") or program.variables()[0].value is None:
            raise DesignFailedError(
                f"{self.solver} ended with the status {status!r}, which proves nothing about the "
                f"problem itself. Try {alternative}, or another solver."
            )


def confirms(system: System, Z: Array, K: Array, objective: float, unit: float) -> bool:
    """Whether the gain really costs what the program says, whatever the solver's status."""
    try:
        cost = inner(Z, cost_to_go(system, K).X)
    except UnstableError:
        return False
    return abs(cost - objective) <= MISMATCH * max(abs(cost), unit)
