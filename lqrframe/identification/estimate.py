"""What data say about a plant: samples from a simulator or a log, compressed once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from lqrframe.errors import InvalidProblemError, warn
from lqrframe.errors.wording import listing
from lqrframe.identification.excitation import require_excitation
from lqrframe.identification.fit import Fit, plant_like
from lqrframe.model.simulator import Simulator
from lqrframe.model.trajectories import Trajectories
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array, nonzero
from lqrframe.numerics.regression import Regression

DEFAULT_MAX_CALLS = 20_000

_NOISELESS = 1e-10  # a relative residual that is only rounding
_PRECISE = 3e-4  # the relative standard error at which sampling stops
_NONLINEAR = 0.02


@dataclass(frozen=True)
class Estimate:
    """The fit, the mean of `vv'`, and for noisy data the bootstrap's influences."""

    fit: Fit
    excitation: Array
    influences: Array | None
    seed: int
    details: dict[str, Any] = field(default_factory=dict)


def learn(
    plant: Simulator | Trajectories,
    monitor: Monitor,
    seed: int = 0,
    max_calls: int = DEFAULT_MAX_CALLS,
) -> Estimate:
    """Gather and compress the samples. Nothing afterwards needs to touch them."""
    if isinstance(plant, Trajectories):
        return _from_log(plant, seed)
    return _Experiment(plant, monitor, seed, max_calls).run()


def _from_log(log: Trajectories, seed: int) -> Estimate:
    blocks = partial(_blocks_of_log, log)
    fit = Regression.of(blocks, log.n_states, log.n_inputs)
    require_excitation(fit, log.state_names, log.input_names)
    noisy = fit.unexplained > _NOISELESS
    if fit.samples > fit.width + 10 and (offset := noisy & (fit.offset_score > 6)).any():
        warn(
            f"The log has a constant term in {_named(log, offset)}, so its origin is not an "
            "equilibrium. Subtract the operating point from the states and inputs."
        )
    if fit.samples == fit.width:
        warn(f"{fit.samples} samples fit exactly whatever their noise, so nothing checks them.")
    influences = fit.influences(blocks) if noisy.any() else None
    excitation = fit.root.T @ fit.root / fit.samples
    fitted = Fit(plant_like(log, fit.transition))
    return Estimate(fitted, excitation, influences, seed, {"samples": fit.samples})


def _blocks_of_log(log: Trajectories, size: int) -> Iterator[tuple[Array, Array]]:
    """Blocks of `size` samples, cut from long runs or joined from short ones."""
    parts, rows, n = [], 0, log.n_states
    for x, u in zip(log.states, log.inputs, strict=True):
        start = 0
        while start < len(u):
            end = min(len(u), start + size - rows)
            parts.append(np.hstack([x[start:end], u[start:end], x[start + 1 : end + 1]]))
            rows, start = rows + end - start, end
            if rows == size:
                block, parts, rows = np.vstack(parts), [], 0
                yield block[:, :-n], block[:, -n:]
    if parts:
        block = np.vstack(parts)
        yield block[:, :-n], block[:, -n:]


class _Experiment:
    """Single steps from pairs `±v` within `scale`, which stay bounded however unstable the plant.

    Half the difference of a pair holds no offset and no even nonlinearity.
    """

    def __init__(self, box: Simulator, monitor: Monitor, seed: int, max_calls: int) -> None:
        self.box, self.monitor, self.seed = box, monitor, seed
        self.rng, self.calls, self.max_calls = np.random.default_rng(seed), 0, max_calls
        self.n, self.width = box.n_states, len(box.scale)
        self.probes = np.empty((0, self.width))
        self.odd, self.even = np.empty((0, self.n)), np.empty((0, self.n))

    def run(self) -> Estimate:
        if self.max_calls < (least := 2 * self.width + 5):
            raise InvalidProblemError(
                f"max_calls is {self.max_calls}, but {self.width} states and inputs need at least "
                f"{least} calls. Raise it."
            )
        at_rest, noise = self._call(np.zeros(self.width)), self._noise()
        self._probe(np.diag(self.box.scale))
        self._probe(self._random(max(self.width, 12)))
        if noise.any():
            transition, influences = self._average()
            offset, doubt = self.even.mean(axis=0), self.even.std(axis=0) / len(self.even) ** 0.5
        else:
            # One signal at a time is exact in any units; the random probes only test the fit.
            transition, influences = self.odd[: self.width].T / self.box.scale, None
            offset, doubt = at_rest, noise
        self._judge_fit(transition, offset, doubt, noise)
        details = {"calls": self.calls, "samples": len(self.probes)}
        fitted = Fit(plant_like(self.box, transition))
        return Estimate(fitted, np.diag(self.box.scale**2), influences, self.seed, details)

    def _call(self, v: Array) -> Array:
        self.calls += 1
        self.monitor.progress.advance()
        return self.box(v[: self.n], v[self.n :])

    def _random(self, pairs: int) -> Array:
        pairs = min(pairs, (self.max_calls - self.calls) // 2)
        return self.rng.uniform(-1, 1, (pairs, self.width)) * self.box.scale

    def _noise(self) -> Array:
        """The spread of repeated steps from one point."""
        v = self._random(1)[0]
        repeats = [self._call(v), self._call(v)]
        if np.array_equal(repeats[0], repeats[1]):
            return np.zeros(self.n)
        spare = (self.max_calls - self.calls - 2 * self.width) // 4
        repeats += [self._call(v) for _ in range(min(48, spare))]
        spread: Array = np.std(repeats, axis=0, ddof=1)
        return spread

    def _probe(self, probes: Array) -> None:
        pairs: list[tuple[Array, Array]] = []
        for v in probes:
            if len(self.probes) > self.width and pairs and self.monitor.should_stop:
                break
            pairs.append((self._call(v), self._call(-v)))
        plus, minus = np.array(pairs).transpose(1, 0, 2)
        self.probes = np.vstack([self.probes, probes[: len(pairs)]])
        self.odd = np.vstack([self.odd, (plus - minus) / 2])
        self.even = np.vstack([self.even, (plus + minus) / 2])

    def _blocks(self, size: int) -> Iterator[tuple[Array, Array]]:
        for start in range(0, len(self.probes), size):
            yield self.probes[start : start + size], self.odd[start : start + size]

    def _average(self) -> tuple[Array, Array]:
        """Double the samples until the noise has averaged out, or calls or time run out."""
        while True:
            fit = Regression.of(self._blocks, self.n, self.width - self.n)
            precise = fit.unexplained.max() / fit.samples**0.5 <= _PRECISE and fit.samples >= 100
            if precise or self.calls + 2 > self.max_calls or self.monitor.should_stop:
                return fit.transition, fit.influences(self._blocks)
            self._probe(self._random(fit.samples))

    def _judge_fit(self, transition: Array, offset: Array, doubt: Array, noise: Array) -> None:
        size = _rms(self.odd)
        if (off := np.abs(offset) > 1e-6 * size + 5 * doubt).any():
            warn(
                f"The origin is not an equilibrium: step(0, 0) moves {_named(self.box, off)}. "
                "Shift x and u so that the operating point is at zero."
            )
        missed = _rms(self.odd - self.probes @ transition.T) ** 2 + _rms(self.even - offset) ** 2
        # Under fast sampling x⁺ is nearly x, and what must be linear is the small change.
        change = np.minimum(size, _rms(self.odd - self.probes[:, : self.n])) + 1e-4 * size
        misfit = np.sqrt(np.maximum(missed - 3 * noise**2, 0)) / nonzero(change)
        if misfit.max() > _NONLINEAR and (not noise.any() or self.calls >= 8 * self.width + 100):
            warn(
                f"The samples fit a linear system poorly: {_named(self.box, misfit > _NONLINEAR)} "
                f"is off by up to {misfit.max():.0%}. Lower the simulator's scale, so that the "
                "probes stay where it is nearly linear."
            )


def _rms(rows: Array) -> Array:
    root: Array = np.sqrt(np.mean(rows**2, axis=0))
    return root


def _named(plant: Simulator | Trajectories, chosen: Array) -> str:
    return listing(plant.state_names[i] for i in np.flatnonzero(chosen))
