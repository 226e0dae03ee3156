"""The least-squares ARX model: `x(k+1) = Σ Aⱼ x(k-j) + Σ Bⱼ u(k-j) + e(k)`."""

from dataclasses import dataclass

import numpy as np

from lqrframe.numerics.arx.regression import DEPENDENT, Blocks, Regression
from lqrframe.numerics.arx.samples import Samples
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array

_WORK = 1e9  # rows × width² of a fit that only gives an opinion: about a tenth of a second
_ROWS_PER_UNKNOWN = 20  # but it never has fewer rows than this, if the log has them
_NEARLY_DEPENDENT = 0.01  # of a signal's noise, which is as near as an independent one comes
_SINGLE_ROUNDING = 1e-6  # of a regressor: a few roundings to single precision
_FED_BACK = 3  # times better that an input is predicted once the states are known
_IDLE = 4  # standard errors


@dataclass(frozen=True)
class ARXFit:
    """A fit with so many lags, on these rows. With none it is the plain one-step fit."""

    samples: Samples
    lags: int
    rows: Array
    whole: Regression  # on every regressor, even those that others determine

    @classmethod
    def of(cls, samples: Samples, lags: int, *, capped: bool = False) -> "ARXFit":
        """Fit all samples, or if `capped` as many as keep it cheap."""
        width = samples.width(lags)
        most = max(_WORK / (width + 30) ** 2, _ROWS_PER_UNKNOWN * width) if capped else np.inf
        rows = samples.rows(lags, most)
        return cls(samples, lags, rows, Regression.of(samples.blocks(rows, lags), width, samples.n))

    @lazy
    def regressors(self) -> Array:
        """Those in use: all but the ones that earlier ones determine.

        A rate that was differenced from a position makes the past position redundant. With that
        left out, the model keeps the relation exactly. If the log was then saved with a few
        digits, what the past position adds is rounding, and a fit would amplify it. The same goes
        for the older values of an input that is a ramp or a few sine waves.
        """
        samples, whole = self.samples, self.whole
        novelty, noise = whole.novelty, np.linalg.norm(whole.noise_root, axis=0)
        faint = np.zeros(whole.width, bool)
        past = samples.columns(samples.x, 1, self.lags)
        faint[past] = novelty[past] < _NEARLY_DEPENDENT * np.tile(whole.unexplained, self.lags)
        idle = (np.abs(whole.targets[: whole.width]) <= _IDLE * noise).all(axis=1)
        redundant = faint & (idle | (novelty < _SINGLE_ROUNDING))
        past_inputs = samples.columns(samples.u, 1, self.lags)
        redundant[past_inputs] = novelty[past_inputs] < _SINGLE_ROUNDING
        return np.flatnonzero((novelty > DEPENDENT) & ~redundant)

    @lazy
    def regression(self) -> Regression:
        """On the regressors in use."""
        return self.whole.on(self.regressors)

    @lazy
    def coefficients(self) -> Array:
        """On every regressor."""
        return self._spread(self.regression.transition)

    @property
    def transition(self) -> Array:
        """The coefficients on `[x(k), x(k-1), …, u(k-1), …, u(k)]`."""
        return self.coefficients[:, self.samples.history(self.lags)]

    @property
    def spread_root(self) -> Array:
        """A root of `(ΦᵀΦ)⁻¹`, on every regressor. Those that are not in use have zeros."""
        return self._spread(np.linalg.inv(self.regression.root).T)

    def influences(self) -> Array:
        """How each group of samples pulls on `transition`."""
        pulls = self._spread(self.regression.influences(self._blocks))
        return pulls[..., self.samples.history(self.lags)]

    @lazy
    def unevenness(self) -> Array:
        """That of the noise, for each regressor in use."""
        return self.regression.unevenness(self._blocks)

    def residuals(self, rows: Array) -> Array:
        """What the model fails to predict of the state that follows each of these rows."""
        weights = np.vstack([-self.coefficients.T, np.eye(self.samples.n)])
        return np.vstack([block @ weights for block in self.samples.blocks(rows, self.lags)(2048)])

    @property
    def _blocks(self) -> Blocks:
        return self.samples.blocks(self.rows, self.lags, self.regressors)

    def _spread(self, values: Array) -> Array:
        spread = np.zeros((*values.shape[:-1], self.whole.width))
        spread[..., self.regressors] = values
        return spread

    def moments(self, columns: Array) -> Array:
        """The mean of `vv'` for these regressors."""
        root = self.whole.factor[:, columns]
        moments: Array = root.T @ root / self.whole.samples
        return moments

    def determined_input(self, lags: int) -> int | None:
        """An input that the other signals and this many lags of all leave no freedom, if any."""
        inputs = self.samples.columns(self.samples.u, 0, 0)
        others = np.setdiff1d(np.arange(self.samples.width(lags)), inputs)
        root = np.asarray(np.linalg.qr(self.whole.leftover(others, inputs), mode="r"))
        lacking = np.abs(root.diagonal()) <= least_exploration(self.whole)
        return int(lacking.argmax()) if lacking.any() else None

    def fed_back_input(self, lags: int) -> int | None:
        """An input that is determined with the help of the states, as by a PI controller, if any.

        The fit then cannot tell the plant from the controller. An input that only follows its own
        past, as a ramp does, still shows the plant at the frequencies that it has.
        """
        samples = self.samples
        states = samples.columns(samples.x, 0, lags)
        for i, column in enumerate(samples.columns(samples.u, 0, 0)[:, None]):
            others = np.setdiff1d(np.arange(samples.width(lags)), column)
            left, without_states = (
                np.linalg.norm(self.whole.leftover(given, column))
                for given in (others, np.setdiff1d(others, states))
            )
            is_fed_back = without_states > max(_FED_BACK * left, _SINGLE_ROUNDING)
            if is_fed_back and left <= least_exploration(self.whole):
                return i
        return None


def least_exploration(fit: Regression) -> float:
    """The share of an input that must be its own for its effect to be seen."""
    noise = float(fit.unexplained.max())
    # Feedback that was logged with a few digits looks like a trace of exploration, but is not.
    return max(min(30 * noise, 1e-3), least_novelty(fit))


def least_novelty(fit: Regression) -> float:
    """The share of any regressor that must be its own for the noise not to drown it."""
    return max(DEPENDENT, float(fit.unexplained.max() / max(fit.samples, 1) ** 0.5))
