"""The base of the designers that have no model."""

from __future__ import annotations

from typing import Any, ClassVar

from numpy.typing import ArrayLike

from lqrframe.design.designer import Designer
from lqrframe.designers.lee_hu.runs import FreshRuns, Stabilizer
from lqrframe.errors import InvalidProblemError
from lqrframe.identification.context import DesignContext
from lqrframe.model.arguments import as_array, as_count
from lqrframe.model.plants.discrete import Simulator
from lqrframe.model.plants.matrices import Model
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array
from lqrframe.toolkit.scaled import Iterate, ScaledObjective


class ModelFree(Designer):
    """Learns from one set of samples, or with a `horizon` from fresh runs under each gain."""

    needs_model = False
    domains: ClassVar[tuple[str, ...]] = ("discrete",)

    K0: Array | None
    horizon: int | None = None
    probes: Array | None = None

    def _keep_sampling(
        self, max_calls: int, seed: int, horizon: int | None, probes: ArrayLike | None
    ) -> None:
        if horizon is None and probes is not None:
            raise InvalidProblemError("probes are the starts of runs, so they need a horizon too.")
        self.max_calls = as_count(max_calls, "max_calls")
        self.seed = as_count(seed, "seed", least=0)
        self.horizon = None if horizon is None else as_count(horizon, "horizon")
        self.probes = None if probes is None else as_array(probes, "probes")

    def objection(self, problem: DesignProblem) -> str | None:
        """Refuse to run a log."""
        if self.horizon is not None and not isinstance(problem.plant, Simulator):
            return "with a horizon it runs the plant under each gain, which a log cannot do"
        return None

    def _first_point(
        self,
        problem: DesignProblem,
        monitor: Monitor,
        stabilizer: Stabilizer,
        *,
        from_samples: bool = False,
        truncated: bool = False,
    ) -> tuple[Iterate, dict[str, Any]]:
        """A stabilizing point, and the count of samples, which goes on as runs are made."""
        if isinstance(problem.plant, Model):
            raise InvalidProblemError(
                "problem holds a Plant, which a model-free propose does not look at. Call design, "
                "or use plant.simulator()."
            )
        if self.horizon is not None:
            runs = FreshRuns(
                problem,
                monitor,
                self.horizon,
                self.probes,
                self.max_calls,
                from_probes=from_samples,
                truncated=truncated,
            )
            return runs.first_point(self.K0, stabilizer), runs.details
        context = DesignContext.shared(problem) or DesignContext(problem, monitor)
        estimate = context.sample(self.seed, self.max_calls)
        objective = ScaledObjective.of(problem, context.system)
        if from_samples:
            objective = objective.started_from(estimate.excitation)
        point = objective.at(stabilizer(objective, objective.entries.start(self.K0)))
        assert point is not None
        return point, estimate.details
