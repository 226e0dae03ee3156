"""What is known of one problem's plant, worked out once for a designer and for verification."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lqrframe.identification.estimate import DEFAULT_MAX_CALLS, Estimate, learn
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant, Simulator
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.domain import DOMAINS
from lqrframe.numerics.optimum import solve_optimum
from lqrframe.numerics.riccati.solver import NoSolutionError, OnStep, RiccatiSolution
from lqrframe.numerics.system import System

# `propose` is handed a problem, which is a value and caches nothing. The work on it waits here.
_IN_USE: ContextVar["DesignContext | None"] = ContextVar("context", default=None)


def system_of(problem: DesignProblem, model: Plant | ContinuousPlant) -> System:
    """The matrices of a model and of the problem's cost, with the discount absorbed."""
    cost, time = problem.cost, DOMAINS[model.domain]
    return System(model.A, model.B, cost.Q, cost.R, cost.N, time).discounted(cost.discount)


class DesignContext:
    """A problem's model, or what its data say, and its optimum. Each is made on first use.

    Only the framework's own code fills it, so verification can trust what it finds here.

    Attributes
    ----------
    estimate : Estimate or None
        None with a model, and until the data are sampled.
    optimum : RiccatiSolution or None
        The solution without constraints, if a designer has asked for it.
    """

    def __init__(self, problem: DesignProblem, monitor: Monitor | None = None) -> None:
        self.problem, self._monitor = problem, monitor
        self.estimate: Estimate | None = None
        self.optimum: RiccatiSolution | None = None
        self._system: System | None = None
        self._obstacle: NoSolutionError | None = None

    @staticmethod
    def shared(problem: DesignProblem) -> "DesignContext | None":
        """The context in use, if it is on this very problem."""
        context = _IN_USE.get()
        return context if context and context.problem is problem else None

    @classmethod
    def of(cls, problem: DesignProblem) -> "DesignContext":
        """The context in use for this problem, or else a new one."""
        return cls.shared(problem) or cls(problem)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Make this the context that `of` finds, in this thread."""
        token = _IN_USE.set(self)
        try:
            yield
        finally:
            _IN_USE.reset(token)

    def sample(self, seed: int = 0, max_calls: int = DEFAULT_MAX_CALLS) -> Estimate:
        """Probe the simulator or read the log, unless that is done already."""
        if self.estimate is None:
            plant, monitor = self.problem.plant, self._monitor or Monitor(progress=False)
            assert isinstance(plant, Simulator | Trajectories)
            self.estimate = learn(plant, monitor, seed, max_calls)
        return self.estimate

    @property
    def model(self) -> Plant | ContinuousPlant:
        """The plant that was given, or the fit to its data."""
        plant = self.problem.plant
        return self.sample().fit.model if isinstance(plant, Simulator | Trajectories) else plant

    @property
    def system(self) -> System:
        """The matrices of `model` and of the cost."""
        if self._system is None:
            self._system = system_of(self.problem, self.model)
        return self._system

    def solve(self, on_step: OnStep | None = None) -> RiccatiSolution:
        """Find the optimum without constraints, and keep it, or why there is none."""
        if self._obstacle:
            raise self._obstacle
        problem = self.problem
        try:
            self.optimum = solve_optimum(self.system, problem.allow_marginal, on_step, problem.Z)
        except NoSolutionError as error:
            self._obstacle = error
            raise
        return self.optimum
