"""A second opinion from python-control."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import format_gap
from lqrframe.estimation.estimator import Estimator
from lqrframe.estimation.kalman import as_regulator
from lqrframe.numerics.domain import DISCRETE
from lqrframe.numerics.linalg import Array, inner, relative
from lqrframe.numerics.system import System, Units
from lqrframe.verification.report import Report, Reported
from lqrframe.verification.result import DesignResult

_AGREE = 1e-6  # looser than nine digits, which python-control does not promise


@dataclass(frozen=True, repr=False)
class CrossCheck(Reported):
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
    of_estimator : bool
        If so, the gain is `L`, the cost-to-go is `P`, and the cost is its trace.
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
    of_estimator: bool = False

    @property
    def _report(self) -> Report:
        cost, X = ("trace of P", "covariance") if self.of_estimator else ("cost", "cost-to-go")
        sides = [
            ["", "lqrframe", "python-control"],
            [cost, f"{self.cost:.10g}", f"{self.control_cost:.10g}"],
            ["Riccati residual", f"{self.residual:.1e}", f"{self.control_residual:.1e}"],
        ]
        differences = [
            ["", "difference"],
            ["gain (relative)", f"{self.gain_difference:.1e}"],
            [f"{X} (relative)", f"{self.cost_to_go_difference:.1e}"],
            ["poles", f"{self.pole_difference:.1e}"],
        ]
        return Report(f"Cross-check: {self.verdict}", [sides, differences])


def cross_check(result: DesignResult | Estimator) -> CrossCheck:
    """Solve the same problem without constraints by `control.dlqr` or `control.lqr`, and compare.

    The discount and the cross term are included. Without a model, python-control is given the
    plant as the data show it. For an estimator it is given the transposed problem, as its own
    `dlqe` and `lqe` take no cross-covariance.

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
    if isinstance(result, Estimator):
        return replace(_check(as_regulator(result)), of_estimator=True)
    if not isinstance(result, DesignResult):
        raise InvalidProblemError(
            f"result must be a DesignResult or an Estimator, but is {type(result).__name__}."
        )
    return _check(result)


def _check(result: DesignResult) -> CrossCheck:
    system, residual = result.system, _residual(result.system, result.X)
    try:
        K, X = _by_control(system)
        poles = _pole_difference(result, K)
    except (ValueError, np.linalg.LinAlgError, RuntimeWarning) as error:
        return CrossCheck(False, f"python-control has no answer ({error})", result.cost, residual)
    their_cost, their_residual = inner(result.problem.Z, X), _residual(system, X)
    gain, cost_to_go = relative(result.K - K, K), relative(result.X - X, X)

    if system.growth(K) >= 0:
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
    return CrossCheck(
        agrees, verdict, result.cost, residual, their_cost, their_residual, gain, cost_to_go, poles
    )


def _by_control(system: System) -> tuple[Array, Array]:
    import control

    # SciPy warns of a matrix that is merely in mixed units, and no filter on warnings is
    # thread-safe. So the inputs are rescaled, by powers of two.
    units = Units(np.ones(len(system.A)), system.units.u)
    solver = control.dlqr if system.time is DISCRETE else control.lqr
    with np.errstate(all="ignore"):
        K, X, _ = solver(*units.system_in(system).matrices, method="scipy")
        return units.gain_out(K), X


def _pole_difference(result: DesignResult, K: Array) -> float:
    from scipy.optimize import linear_sum_assignment

    distances = np.abs(
        np.linalg.eigvals(result.model.A - result.model.B @ K)[:, None] - result.poles
    )
    if not np.isfinite(distances).all():
        return np.inf
    return float(distances[linear_sum_assignment(distances)].max())


def _residual(system: System, X: Array) -> float:
    if not np.isfinite(X).all():
        return np.inf
    try:
        K = np.linalg.solve(*system.gain_equation(X))
    except np.linalg.LinAlgError:
        return np.inf
    loop, time = system.loop(K), system.time
    return relative(time.residual(loop, system.stage_cost(K), X), time.speed(loop) * X)
