"""The base of the semidefinite designers: a careful call of a solver through cvxpy."""

from typing import Any

import numpy as np

from lqrframe.design.designer import Designer
from lqrframe.errors import DesignFailedError, InvalidProblemError, LQRError
from lqrframe.errors.wording import quoted
from lqrframe.model.arguments import as_count
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.closed_loop import cost_to_go
from lqrframe.numerics.linalg import Array, inner
from lqrframe.numerics.lyapunov import UnstableError
from lqrframe.numerics.system import System

MAX_SIZE = 50  # states and inputs; near that size a program already takes tens of seconds

# For each solver: settings tight enough for six digits of cost, and its name for a time limit.
_SETTINGS: dict[str, tuple[dict[str, Any], str]] = {
    "CLARABEL": ({"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}, "time_limit"),
    "SCS": ({"eps_abs": 1e-9, "eps_rel": 1e-9}, "time_limit_secs"),
}
_HAS_VALUES = ("optimal", "optimal_inaccurate", "user_limit")
_REFUSALS = TypeError, ValueError, OverflowError
_SCS_INTERRUPTED = -5  # SCS takes Ctrl-C for itself, and cvxpy reports that as a failure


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
        try:
            self.solver, self.solver_options = solver.upper(), dict(solver_options or {})
        except (TypeError, ValueError):
            raise InvalidProblemError(
                f"solver_options must be a dict of settings, but is {quoted(solver_options)}."
            ) from None
        self.max_size = as_count(max_size, "max_size")

    def objection(self, problem: DesignProblem) -> str | None:
        """Refuse a large problem: time grows with the sixth power of the size."""
        if (size := problem.n_states + problem.n_inputs) > self.max_size:
            return (
                f"its {size} states and inputs are too many for a semidefinite program "
                f"(the option max_size is {self.max_size})"
            )
        return None

    def _solve(self, program: Any, monitor: Monitor, alternative: str) -> str:
        """Fill in the program's variables, and return cvxpy's status.

        The caller examines the gain, whatever the status says. So this takes the steps of
        `program.solve` one by one, and leaves out its warning of an inaccurate solution.
        """
        with monitor.progress.ticking():
            data, chain, inverse = self._compile(program)
            settings = self._settings(monitor)
            verbose = settings.pop("verbose", False)
            try:
                answer = chain.solve_via_data(
                    program, data, warm_start=True, verbose=verbose, solver_opts=settings
                )
            except BaseException as error:
                # Clarabel refuses some values of its settings with a bare Exception.
                if isinstance(error, _REFUSALS) or type(error) is Exception:
                    raise self._refusal(error) from error
                # A crash in Clarabel arrives as the first, which no module exports.
                if type(error).__name__ not in ("PanicException", "SolverError"):
                    raise
                raise self._no_solution("solver_error", monitor, alternative) from error
        if self.solver == "SCS" and answer["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt
        solution = chain.invert(answer, inverse)
        if solution.status not in _HAS_VALUES:
            raise self._no_solution(solution.status, monitor, alternative)
        program.unpack(solution)
        return str(solution.status)

    def _refusal(self, error: BaseException) -> LQRError:
        if self.solver_options:
            return InvalidProblemError(
                f"solver_options are refused: {str(error).rstrip('.')}. Check "
                f"{quoted(self.solver_options)} against the settings that {self.solver} documents."
            )
        return DesignFailedError(f"{self.solver} refused the program: {error}")

    def _compile(self, program: Any) -> Any:
        import cvxpy as cp

        try:
            return program.get_problem_data(self.solver, solver_opts=dict(self.solver_options))
        except cp.SolverError:
            raise InvalidProblemError(
                f"solver is {self.solver!r}, which is not an installed solver of semidefinite "
                "programs. Use CLARABEL or SCS, or install it."
            ) from None
        except ValueError as error:  # as for data that have overflowed
            raise DesignFailedError(f"cvxpy refused the program: {error}") from error

    def _settings(self, monitor: Monitor) -> dict[str, Any]:
        settings, clock = _SETTINGS.get(self.solver, ({}, ""))
        if clock and monitor.time_left < np.inf:
            settings = {**settings, clock: max(monitor.time_left, 1e-3)}  # to SCS zero is no limit
        return {**settings, **self.solver_options}

    def _no_solution(self, status: str, monitor: Monitor, alternative: str) -> DesignFailedError:
        return self._failure(
            f"{self.solver} ended with the status {status!r}, which proves nothing about the "
            f"problem itself. Try {alternative}, or another solver.",
            monitor,
        )

    def _failure(self, message: str, monitor: Monitor, K: Array | None = None) -> DesignFailedError:
        """The error with this message, unless the real cause is the time limit."""
        if monitor.time_left == 0:
            message = (
                f"Time ran out after {monitor.progress.elapsed:.3g} s, before {self.solver} had a "
                "usable gain. Neither setting up the program nor one step of the solver can be "
                "cut short. Raise time_limit, or let solve choose a faster designer."
            )
        return DesignFailedError(message, K=K)

    def _true_cost(
        self, system: System, Z: Array, K: Array, status: str, monitor: Monitor
    ) -> float:
        """What the program's gain really costs, whatever the solver says."""
        try:
            return inner(Z, cost_to_go(system, K).X)
        except UnstableError:
            raise self._failure(
                f"{self.solver} said {status!r}, but its gain does not stabilize the plant. "
                "Try another solver, or let solve choose the designer.",
                monitor,
                K,
            ) from None
