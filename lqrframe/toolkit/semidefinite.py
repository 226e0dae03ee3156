"""The base of the semidefinite designers: a careful call of a solver through cvxpy."""

import warnings
from typing import Any

import numpy as np

from lqrframe.design.designer import Designer
from lqrframe.errors import DesignFailedError, InvalidProblemError
from lqrframe.model.inputs import as_count
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor

SOLVED = ("optimal", "optimal_inaccurate")
MAX_SIZE = 50  # states and inputs; a program of that size takes about a minute

# For each solver: settings tight enough for six digits of cost, and its name for a time limit.
_SETTINGS: dict[str, tuple[dict[str, Any], str]] = {
    "CLARABEL": ({"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}, "time_limit"),
    "SCS": ({"eps_abs": 1e-9, "eps_rel": 1e-9}, "time_limit_secs"),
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
