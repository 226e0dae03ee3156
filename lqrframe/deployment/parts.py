"""What a controller is built from."""

from dataclasses import dataclass

from lqrframe.deployment.sensors import Sensors
from lqrframe.deployment.steady import SteadyStates
from lqrframe.estimation.estimator import Estimator
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array
from lqrframe.verification.result import DesignResult


@dataclass(frozen=True, eq=False)
class Parts:
    """A controller's validated arguments. `rest` is the `[x; u]` that it takes deviations from."""

    result: DesignResult
    estimator: Estimator | None
    track: Array
    low: Array
    high: Array
    rest: Array
    skip_missing: bool

    @lazy
    def sensors(self) -> Sensors:
        """What is measured."""
        return Sensors.of_design(self.result, self.estimator)

    @lazy
    def steady(self) -> SteadyStates:
        """Where the model can rest."""
        return SteadyStates(self.result, self.track)
