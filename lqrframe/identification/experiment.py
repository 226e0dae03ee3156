"""What a simulator says about a plant, by an experiment of single steps."""

from collections.abc import Iterator

import numpy as np

from lqrframe.errors import InvalidProblemError, warn
from lqrframe.errors.wording import listing
from lqrframe.identification.findings import Estimate, augmented_excitation
from lqrframe.identification.fit import Fit, plant_like
from lqrframe.model.plants.discrete import Simulator
from lqrframe.model.plants.linearization import SET_THE_STATE
from lqrframe.monitor import Monitor
from lqrframe.numerics.arx.regression import Regression
from lqrframe.numerics.linalg import Array, nonzero

_PRECISE = 3e-4  # the relative standard error at which sampling stops
_NONLINEAR = 0.02  # of a step's change: a larger misfit starts to show in the gain


class Experiment:
    """Single steps from pairs `±v` within `scale`, which stay bounded however unstable the plant.

    Half the difference of a pair holds no offset and no even nonlinearity.
    """

    def __init__(self, box: Simulator, monitor: Monitor, seed: int, max_calls: int) -> None:
        self.augmentation, box = (
            box.augmentation,
            box.unaugmented(),
        )  # what augmentation adds is known exactly
        self.box, self.monitor, self.seed = box, monitor, seed
        self.rng, self.calls, self.max_calls = np.random.default_rng(seed), 0, max_calls
        self.n, self.width = box.n_states, len(box.scale)
        self.probes = np.empty((0, self.width))
        self.odd, self.even = np.empty((0, self.n)), np.empty((0, self.n))
        self.first_calls: list[Array] = []  # each as [x, u, x⁺]

    def run(self) -> Estimate:
        """Probe until the fit is as good as the noise and the calls allow."""
        if self.max_calls < (least := 2 * self.width + 5):
            raise InvalidProblemError(
                f"max_calls is {self.max_calls}, but {self.width} states and inputs need at least "
                f"{least} calls. Raise it."
            )
        at_rest, noise = self._call(np.zeros(self.width)), self._noise()
        self._probe(np.diag(self.box.scale))
        self._probe(self._random(max(self.width, 12)))
        if noise.any():
            self._require_given_state()
            transition, influences = self._average()
            offset, doubt = self.even.mean(axis=0), self.even.std(axis=0) / len(self.even) ** 0.5
        else:
            # One signal at a time is exact in any units; the random probes only test the fit.
            transition, influences = self.odd[: self.width].T / self.box.scale, None
            offset, doubt = at_rest, noise
        self._judge_fit(transition, offset, doubt, noise)
        details = {"calls": self.calls, "samples": len(self.probes)}
        fit = Fit(plant_like(self.box, transition).with_augmentation(self.augmentation))
        excitation = augmented_excitation(np.diag(self.box.scale**2), self.augmentation)
        return Estimate(fit, excitation, transition, influences, self.seed, details)

    def _call(self, v: Array) -> Array:
        self.calls += 1
        self.monitor.progress.advance()
        following = self.box(v[: self.n], v[self.n :])
        if len(self.probes) <= self.width:
            self.first_calls.append(np.append(v, following))
        return following

    def _require_given_state(self) -> None:
        """Refuse a `step` whose answer follows from its last answer, and not from `x`.

        Such a step looks like a plant with much noise and `A = 0`, for which `K = 0` is best.
        """
        n, calls = self.n, np.array(self.first_calls)
        x, u, following = np.hsplit(calls[1:], [n, self.width])
        rows = np.hstack([np.ones((len(x), 1)), u, calls[:-1, -n:], x, following])
        width = rows.shape[1] - n
        if len(rows) < width + n + 5:
            return
        fit = Regression.of(lambda _: [rows], width, n)
        by_last_answer, by_x = -np.diff(fit.misfits([width - 2 * n, width - n, width]))
        chance = n * n / (len(rows) - width)  # what `n` regressors that say nothing would gain
        if by_last_answer > 5 * chance + 0.5 and by_x < 2 * chance + 0.1 * by_last_answer:
            raise InvalidProblemError(
                "step ignores the state x that it is given, and goes on from where its last call "
                f"ended. {SET_THE_STATE}"
            )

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

    def _blocks(self, size: int) -> Iterator[Array]:
        for start in range(0, len(self.probes), size):
            yield np.hstack([self.probes[start : start + size], self.odd[start : start + size]])

    def _average(self) -> tuple[Array, Array]:
        """Double the samples until the noise has averaged out, or calls or time run out."""
        while True:
            fit = Regression.of(self._blocks, self.width, self.n)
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


def _named(plant: Simulator, chosen: Array) -> str:
    return listing(plant.state_names[i] for i in np.flatnonzero(chosen))
