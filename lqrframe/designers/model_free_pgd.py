"""Projected gradient descent from data."""

from dataclasses import replace
from typing import Literal

from numpy.typing import ArrayLike

from lqrframe.design.proposal import Proposal
from lqrframe.errors import InvalidProblemError
from lqrframe.identification.estimate import DEFAULT_MAX_CALLS, Estimate
from lqrframe.model.inputs import as_count
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit.data import landscape_from_data
from lqrframe.toolkit.descent import Descent, StepRule
from lqrframe.toolkit.landscape import Landscape


class ModelFreePGD(Descent):
    """A structured gain from a simulator or a log, by projected gradient descent.

    It is `ProjectedGD` with `P` and `Σ` taken from samples. `details` counts the ``samples``, and
    the ``calls`` made to a simulator.

    Parameters
    ----------
    objective : "cost" or "excitation", default "cost"
        The problem's own cost, or the paper's ``J(K, Γ)``: the cost of runs that start from the
        samples' states and inputs. Under a structure the two have different minimizers.
    step, max_iter, tol, K0
        As for `ProjectedGD`.
    max_calls : int, default 20000
        The most calls to make to a simulator. Only a noisy one needs many.
    seed : int, default 0
        For the probes and the bootstrap.

    Examples
    --------
    >>> import lqrframe as lq
    >>> box = lq.Simulator(lambda x, u: [x[0] + x[1], x[1] + u[0]], n_states=2, n_inputs=1)
    >>> lq.ModelFreePGD().design(lq.DesignProblem(box, lq.Cost(1, 0.1))).K.round(4)
    array([[0.5792, 1.5456]])
    """

    needs_model = False
    priority = 5

    def __init__(
        self,
        *,
        objective: Literal["cost", "excitation"] = "cost",
        step: StepRule = "armijo",
        max_iter: int = 10_000,
        tol: float = 1e-12,
        K0: ArrayLike | None = None,
        max_calls: int = DEFAULT_MAX_CALLS,
        seed: int = 0,
    ) -> None:
        if objective not in ("cost", "excitation"):
            raise InvalidProblemError(
                f"objective must be 'cost' or 'excitation', but is {objective!r}."
            )
        super().__init__(step, max_iter, tol, K0)
        self.objective = objective
        self.max_calls = as_count(max_calls, "max_calls")
        self.seed = as_count(seed, "seed", least=0)

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Sample the plant, then descend on what the samples show."""
        landscape, estimate = landscape_from_data(problem, monitor, self.seed, self.max_calls)
        if self.objective == "excitation":
            landscape = _started_from_samples(landscape, estimate)
        K, converged = self._descend(landscape, monitor)
        return Proposal(K, converged=converged, details=estimate.details)


def _started_from_samples(landscape: Landscape, estimate: Estimate) -> Landscape:
    """No gain acts on a sample's first step, so `J(K, Γ)` is a constant plus the later cost."""
    joint, transition = landscape.units.joint, landscape.system.transition
    Gamma = estimate.excitation / joint / joint[:, None]
    return replace(landscape, Z=transition @ Gamma @ transition.T)
