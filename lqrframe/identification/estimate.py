"""What data say about a plant: samples from a simulator or a log, compressed once."""

from lqrframe.identification.experiment import Experiment
from lqrframe.identification.findings import Estimate
from lqrframe.identification.from_log import learn_from_log
from lqrframe.model.plants.discrete import Simulator
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.monitor import Monitor

__all__ = ["DEFAULT_MAX_CALLS", "Estimate", "learn"]

DEFAULT_MAX_CALLS = 20_000  # a few seconds of a typical Python simulator


def learn(
    plant: Simulator | Trajectories,
    monitor: Monitor,
    seed: int = 0,
    max_calls: int = DEFAULT_MAX_CALLS,
) -> Estimate:
    """Gather and compress the samples. Nothing afterwards needs to touch them."""
    if isinstance(plant, Trajectories):
        return learn_from_log(plant, seed)
    return Experiment(plant, monitor, seed, max_calls).run()
