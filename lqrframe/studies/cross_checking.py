"""A second opinion from python-control."""

import warnings
from dataclasses import dataclass

import numpy as np

from lqrframe.errors.wording import format_gap
from lqrframe.numerics.linalg import Array, inner, relative, spectral_radius
from lqrframe.numerics.system import System
from lqrframe.verification.report import Report
from lqrframe.verification.result import DesignResult, as_result

_AGREE = 1e-6


@dataclass(frozen=True, repr=False)
class CrossCheck:
    """What `cross_check` returns. Print it for a report.

    Attributes
    ----------
    agrees : bool
        Without constraints, whether gain and cost-to-go match to 1e-6. With them, whether the cost
        is no lower than python-control's unconstrained optimum.
    verdict : str
    gain_difference, cost_to_go_difference : float
        Relative, in the Frobenius norm. NaN if python-control has no answer.
    pole_difference : float
        The largest distance between matching poles.
    cost, control_cost : float
    residual, control_residual : float
        Of the Riccati equation, relative.
    """

    agrees: bool
    verdict: str
    cost: float
    residual: float
    control_cost: float = np.nan
    control_residual: float = np.nan
    gain_difference: float = np.nan
    cost_to_go_difference: float = np.nan
    pole_difference: float = np.nan

    @property
    def _report(self) -> Report:
        sides = [
            ["", "lqrframe", "python-control"],
            ["cost", f"{self.cost:.10g}", f"{self.control_cost:.10g}"],
            ["Riccati residual", f"{self.residual:.1e}", f"{self.control_residual:.1e}"],
        ]
        differences = [
            ["", "difference"],
            ["gain (relative)", f"{self.gain_difference:.1e}"],
            ["cost-to-go (relative)", f"{self.cost_to_go_difference:.1e}"],
            ["poles", f"{self.pole_difference:.1e}"],
        ]
        return Report(f"Cross-check: {self.verdict}", [sides, differences])

    def __repr__(self) -> str:
        return self._report.text()

    def _repr_html_(self) -> str:
        return self._report.html()


def cross_check(result: DesignResult) -> CrossCheck:
    """Solve the same problem without constraints by `control.dlqr`, and compare.

    The discount and the cross term are included. Without a model, python-control is given the
    plant as the data show it.

    Returns
    -------
    CrossCheck
        Prints as a report, and has `agrees`, `verdict` and the differences as numbers.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.cross_check(lq.solve(lq.examples.cart_pole())).agrees
    True
    """
    import control
    from scipy.optimize import linear_sum_assignment

    result = as_result(result)
    system, residual = result.system, _residual(result.system, result.X)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its doubts show up in the residual
            K, X, _ = control.dlqr(system.A, system.B, system.Q, system.R, system.N, method="scipy")
        A, B = result.model.A, result.model.B
        distances = np.abs(np.linalg.eigvals(A - B @ K)[:, None] - result.poles)
    except (ValueError, np.linalg.LinAlgError) as error:
        return CrossCheck(False, f"python-control has no answer ({error})", result.cost, residual)
    their_cost, their_residual = inner(result.problem.Z, X), _residual(system, X)
    gain, cost_to_go = relative(result.K - K, K), relative(result.X - X, X)

    if spectral_radius(system.loop(K)) >= 1:
        agrees, verdict = False, "python-control's gain does not stabilize the plant."
    elif result.problem.constraints and result.cost >= their_cost - _AGREE * abs(their_cost):
        excess = format_gap(max(result.cost - their_cost, 0) / (abs(their_cost) or 1))
        agrees, verdict = True, f"the cost is {excess} above the unconstrained optimum, a bound."
    elif max(gain, cost_to_go) <= _AGREE:
        agrees, verdict = True, "python-control agrees."
    else:
        better = "lqrframe" if residual < their_residual else "python-control"
        verdict = (
            f"the two differ by {max(gain, cost_to_go):.1e}; {better} has the smaller residual."
        )
        agrees = False
    poles = float(distances[linear_sum_assignment(distances)].max())
    return CrossCheck(
        agrees, verdict, result.cost, residual, their_cost, their_residual, gain, cost_to_go, poles
    )


def _residual(system: System, X: Array) -> float:
    if not np.isfinite(X).all():
        return np.inf
    try:
        K = np.linalg.solve(*system.gain_equation(X))
    except np.linalg.LinAlgError:
        return np.inf
    return relative(system.stage_cost(K) + system.loop(K).T @ X @ system.loop(K) - X, X)
