"""How wrong the fit to a log may be, what that risks in a loop, and what experiment would help."""

from dataclasses import dataclass

import numpy as np

from lqrframe.model.augmentation import Augmentation
from lqrframe.model.plants.discrete import Plant
from lqrframe.numerics.arx.fit import ARXFit
from lqrframe.numerics.arx.sensitivity import Resolvent
from lqrframe.numerics.linalg import Array, inner
from lqrframe.numerics.system import lift

SAFE = 1 / 3  # a risk at which it takes an error of three standard deviations to destabilize
_MANY_TIMES = 100  # its length, past which a longer log of the same kind is no advice


@dataclass(frozen=True)
class FitError:
    """The covariance `Σₑ ⊗ G` of the fitted `[A B]`, where `G = (ΦᵀΦ)⁻¹` for the regressors `Φ`.

    Attributes
    ----------
    noise_root : ndarray
        `Σₑ^½`, with a row for each of the problem's states. Those of added states are zero.
    spread_root : ndarray
        `G^½`, as a matrix on the problem's `[x; u]`.
    input_spreads : ndarray
        The root of each input's own entry of `G`: large if the log hardly moved it by itself.
    """

    noise_root: Array
    spread_root: Array
    input_spreads: Array

    @classmethod
    def of(cls, fit: ARXFit, augmentation: Augmentation) -> "FitError":
        """For a fit with the problem's own lags."""
        samples, size = fit.samples, augmentation.n_states
        history = samples.history(fit.lags)
        regressors = np.vstack(
            [np.eye(len(history) - samples.m, size + samples.m), augmentation.applied]
        )
        spread = fit.spread_root[:, history]
        return cls(
            np.pad(fit.regression.noise_root.T, [(0, size - samples.n), (0, 0)]),
            spread @ regressors,
            np.linalg.norm(spread[:, -samples.m :], axis=0),
        )

    def expected_cost(self, X: Array) -> Array:
        """`tr(XΣₑ) G`: what the error adds to the weight on `[x; u]`, under the cost-to-go `X`."""
        noise_cost = abs(inner(X, self.noise_root @ self.noise_root.T))
        weights: Array = noise_cost * (self.spread_root.T @ self.spread_root)
        return weights

    def risk(self, model: Plant, K: Array, radius: float) -> float:
        """The peak of `‖G^½ T (zI - A + BK)⁻¹ Σₑ^½‖` on the circle that the poles must stay in.

        It is the loop gain around an error of one standard deviation, so by the small-gain theorem
        the loop survives an error of `1 / risk` of them.
        """
        loop = Resolvent((model.A - model.B @ K) / radius)
        return loop.peak(self.noise_root / radius, self.spread_root @ lift(K)).size

    def experiment(self, model: Plant, K: Array, radius: float) -> str:
        """The further log that would do most to make this gain safe."""
        loop, reads = Resolvent((model.A - model.B @ K) / radius), self.spread_root @ lift(K)
        risk, angle = loop.peak(self.noise_root / radius, reads)
        if not np.isfinite(risk):
            return "Record again for longer, with a random signal added to every input."
        # The input that the loop then uses most, beside how freely the log moved it.
        used = np.linalg.norm(loop.response(self.noise_root, K, np.array([angle])), axis=(1, 2))
        name = model.input_names[int(np.argmax(used * self.input_spreads))]
        # Steps of this length have most of their power up to that frequency.
        hold = max(1, round(2 / max(angle, 1 - loop.radius)))
        advice = f"Record again with a larger random signal added to {name}, one that jumps " + (
            f"about every {hold:,} steps" if hold > 1 else "at every step"
        )
        if (times := np.ceil((risk / SAFE) ** 2)) > _MANY_TIMES:
            return f"{advice}."
        return f"{advice}, or record about {times:.0f} times as much of the same."
