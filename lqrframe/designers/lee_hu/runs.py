"""The paper's Algorithm 2: fresh runs of a simulator under each gain."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqrframe.errors import DesignFailedError, InvalidProblemError
from lqrframe.identification.context import system_of
from lqrframe.identification.fit import plant_like
from lqrframe.model.arguments import as_matrix
from lqrframe.model.plants.discrete import Simulator
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.system import System, Units
from lqrframe.toolkit.descent import DeadEndError
from lqrframe.toolkit.entries import FreeEntries
from lqrframe.toolkit.scaled import Iterate, ScaledObjective

Stabilizer = Callable[[ScaledObjective, Array], Array]  # takes any `L` to one that stabilizes

_DIVERGED = 1e8  # times the probes: the first samples would keep only half their digits in a fit
_ATTEMPTS = 4  # at a first gain; runs under a nearly stabilizing one soon give a better fit


class _Lesson(NamedTuple):
    """What the runs under one gain show."""

    system: System
    later_spread: Array  # the paper's `S̃₁₁ - Γ₁₁`
    diverged: bool


class FreshRuns:
    """Runs of `horizon + 1` steps from each probe `[x; u]`, which follow the gain from the second.

    The paper's equation `αW'PW + S̃(Λ - P)S̃ = 0` is the Stein equation of `WS̃⁻¹`, the least-squares
    map from one sample to the next. So one gain's runs make an objective, on which the step from
    that gain is chosen. The next gain gets runs of its own.
    """

    def __init__(
        self,
        problem: DesignProblem,
        monitor: Monitor,
        horizon: int,
        probes: Array | None,
        max_calls: int,
        *,
        from_probes: bool = False,
        truncated: bool = False,
    ) -> None:
        """`from_probes` puts them in place of `Z`. `truncated` takes `Σ` from the runs alone."""
        assert isinstance(problem.plant, Simulator)
        self.problem, self.box, self.monitor = problem, problem.plant, monitor
        self.horizon, self.max_calls = horizon, max_calls
        self.from_probes, self.truncated = from_probes, truncated
        self.probes = np.diag(self.box.scale) if probes is None else _as_probes(probes, self.box)
        self.calls_per_gain = len(self.probes) * (horizon + 1)
        if self.calls_per_gain > max_calls:
            raise InvalidProblemError(
                f"max_calls is {max_calls}, but the runs under one gain take "
                f"{self.calls_per_gain} calls. Raise it, or shorten the horizon."
            )
        self.details = {"calls": 0, "samples": 0, "gains": 0}

    def first_point(self, K0: Array | None, stabilizer: Stabilizer) -> Iterate:
        """Run `K0`. If it does not stabilize, seek a gain that does on what those runs show."""
        unscaled = Units(np.ones(self.box.n_states), np.ones(self.box.n_inputs))
        entries = FreeEntries.of(self.problem.structure, unscaled)
        K = entries.users_gain(entries.start(K0))
        for _ in range(_ATTEMPTS):
            try:
                lesson = self._run(K)
            except DeadEndError as reason:
                raise DesignFailedError(f"No stabilizing gain was found. {reason}", K=K) from None
            objective = replace(ScaledObjective.of(self.problem, lesson.system), runs=self.arrive)
            L = objective.entries.start(K)
            if point := self._point(objective, L, lesson):
                return point
            K = objective.entries.users_gain(stabilizer(objective, L))
        raise DesignFailedError(
            "No stabilizing gain was found: the runs under each one diverge. Pass a stabilizing "
            "K0, or shorten the horizon and lower the probes to where the plant is nearly linear.",
            K=K,
        )

    def arrive(self, foreseen: Iterate) -> Iterate:
        """The point that a step has led to, as its own runs show it."""
        objective, L = foreseen.objective, foreseen.L
        if point := self._point(objective, L, self._run(objective.entries.users_gain(L))):
            return point
        raise DeadEndError(
            "The runs under the next gain diverge, although those before it foretold otherwise. "
            "Lower the probes if the plant is nonlinear, or give more of them if it is noisy."
        )

    def _point(self, objective: ScaledObjective, L: Array, lesson: _Lesson) -> Iterate | None:
        """Of `objective` this keeps the units and the structure, and nothing that was learned."""
        objective = replace(objective, system=objective.units.system_in(lesson.system))
        if self.from_probes:
            objective = objective.started_from(self.probes.T @ self.probes)
        point = None if lesson.diverged else objective.at(L)
        if point and self.truncated:
            point.Sigma = objective.units.divide(lesson.later_spread)
        return point

    def _run(self, K: Array) -> _Lesson:
        if self.details["calls"] + self.calls_per_gain > self.max_calls:
            raise DeadEndError(
                f"The runs under one more gain would pass max_calls, which is {self.max_calls}. "
                "Raise it, or shorten the horizon."
            )
        n, runs = self.box.n_states, [self._samples(K, probe) for probe in self.probes]
        v, following = np.split(np.vstack(runs), [self.probes.shape[1]], axis=1)
        size = np.linalg.norm(v, axis=0)
        transition = np.linalg.lstsq(v / size, following)[0].T / size
        later = np.vstack([run[1:, :n] for run in runs])
        self.details["samples"] += len(v)
        self.details["gains"] += 1
        return _Lesson(
            system_of(self.problem, plant_like(self.box, transition)),
            later.T @ later,
            any(len(run) <= self.horizon for run in runs),
        )

    def _samples(self, K: Array, probe: Array) -> Array:
        """The rows `[x, u, x⁺]` of one run, times `√αᵏ`. It is cut short if it diverges."""
        (x, u), root = np.split(probe, [self.box.n_states]), self.problem.cost.discount**0.5
        rows, bound = [], _DIVERGED * np.abs(self.probes[:, : len(x)]).max(axis=0)
        for k in range(self.horizon + 1):
            self.details["calls"] += 1
            self.monitor.progress.advance()
            try:
                following = self.box(x, u)
            except (InvalidProblemError, OverflowError):
                if k == 0:
                    raise
                break  # it has left the range in which `step` works
            escaped = (root**k * np.abs(following) > bound).any()
            if k == 0 or not escaped:
                rows.append(root**k * np.concatenate([x, u, following]))
            if escaped:
                break
            x, u = following, -K @ following
        return np.array(rows)


def _as_probes(given: Array, box: Simulator) -> Array:
    probes = as_matrix(given, "probes", columns=len(box.scale))
    size = np.abs(probes).max(axis=0)
    if not size.all() or np.linalg.matrix_rank(probes / size) < len(size):
        raise InvalidProblemError(
            f"probes must excite every direction of the {box.n_states} states and {box.n_inputs} "
            f"inputs, so it needs {len(size)} independent rows [x, u]."
        )
    return probes
