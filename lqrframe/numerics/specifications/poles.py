"""A region for the poles, as inequalities that stay smooth where two poles meet."""

import numpy as np
from scipy.linalg.lapack import dgeev

from lqrframe.numerics.linalg import Array

_INSIDE = 3e-7  # an error in a pair's product splits a double pole by its root, so aim inside
_ROUNDED = 0.1  # of the decay rate: the width over which the kink of that root is smoothed


def in_s_plane(poles: Array, dt: float | None) -> Array:
    """`log(z) / dt`. A `dt` of zero is continuous time, and None is one step."""
    return poles if dt == 0 else np.log(poles + 1e-300 * (poles == 0) + 0j) / (dt or 1)


def damping_ratios(poles: Array, dt: float | None) -> Array:
    """`-Re s / |s|`. It is one for a pole at `z = 0`, and zero for one at `s = 0`."""
    s = in_s_plane(poles, dt)
    return np.where((poles == 0) & (dt != 0), 1.0, -s.real / (np.abs(s) + 1e-300))


class MovingPoles:
    """The poles of `A - BK`, slowest first, and the derivative of each by `K`.

    Each method gives one inequality for each pole, and their gradients.
    """

    def __init__(self, loop: Array, B: Array, dt: float | None) -> None:
        real, imaginary, left, right, _ = dgeev(loop)
        # LAPACK packs the real and imaginary parts of a pair's vector into two columns.
        upper, left, right = np.flatnonzero(imaginary > 0), left + 0j, right + 0j
        for vectors in left, right:
            vectors[:, upper] += 1j * vectors[:, upper + 1]
            vectors[:, upper + 1] = vectors[:, upper].conj()
        poles = real + 1j * imaginary
        order = np.argsort(-(real if dt == 0 else np.abs(poles)), kind="stable")
        left, right = left.conj().T[order], right.T[order]
        overlap = np.sum(left * right, axis=1)
        left = left @ B / np.where(np.abs(overlap) > 1e-100, -overlap, np.inf)[:, None]
        self.poles, self.slopes, self.dt = poles[order], left[:, :, None] * right[:, None], dt

    def decay(self, rate: float) -> tuple[Array, Array]:
        """For `Re s ≤ -rate`.

        The derivative of a pole is infinite where it meets another, as the best ones often do on
        the boundary. So the poles go in pairs, of which the sum and the product are smooth.
        """
        poles, slopes, felt = self.poles, self.slopes, np.ones(len(self.poles), bool)
        if self.dt == 0:
            unit = rate or 1e-3 * np.abs(poles).mean()
            excess, slopes = (poles + rate) / unit, slopes / unit
        else:
            growth = min(rate * (self.dt or 1), 36)  # beyond that, a pole is zero to rounding
            radius = np.exp(-growth)
            unit = radius * (growth or 1e-3 * np.abs(1 - poles).mean())
            side = np.where(poles.real < 0, -1, 1)
            excess, slopes = (side * poles - radius) / unit, slopes * (side / unit)[:, None, None]
            # The poles of a delay start at zero, where they matter little and move wildly.
            felt = np.abs(poles) > radius / 4
        real = np.flatnonzero(felt & (poles.imag == 0))
        single = real[len(real) // 2 * 2 :]
        first = np.append(np.flatnonzero(felt & (poles.imag > 0)), real[:-1:2])
        second = np.append(np.flatnonzero(felt & (poles.imag < 0)), real[1::2])
        a, b = excess[first, None, None], excess[second, None, None]
        total, d_total = (a + b).real, (slopes[first] + slopes[second]).real
        product, d_product = (a * b).real, (slopes[first] * b + slopes[second] * a).real
        # In discrete time `|ab| ≤ radius²` takes the place of `a + b ≤ 0`.
        bend = 0 if self.dt == 0 else unit / radius
        # A negative product is scaled to about the excess of the pole that is outside.
        least = np.sqrt(total**2 / 4 + _ROUNDED**2)
        spread = np.sqrt(least**2 + np.maximum(-product, 0))
        outside = -product / (spread + least)

        values, gradients = -np.ones((len(poles), 1, 1)), np.zeros(slopes.shape)
        values[single, 0, 0], gradients[single] = excess[single].real, slopes[single].real
        values[first] = (total + bend * product) / 2
        gradients[first] = (d_total + bend * d_product) / 2
        values[second] = _INSIDE + outside
        gradients[second] = -(d_product + outside * total * d_total / (2 * least)) / (2 * spread)
        return values.ravel(), gradients

    def damping(self, ratio: float) -> tuple[Array, Array]:
        """For a damping ratio of at least `ratio`."""
        poles, s = self.poles, in_s_plane(self.poles, None if self.dt != 0 else 0)
        by_s = s.imag * (s.imag + 1j * s.real) / (np.abs(s) ** 3 + 1e-300)
        if self.dt != 0:
            # Near zero every pole is well damped, and those of a delay move wildly.
            safe = np.exp(-np.pi * ratio / np.sqrt(max(1 - ratio**2, 1e-4)))
            by_s = by_s / np.where(np.abs(poles) > safe / 4, poles, np.inf)
        ratios = damping_ratios(poles, self.dt)
        order = np.argsort(ratios, kind="stable")
        gradients = (by_s[:, None, None] * self.slopes).real
        return (1 - ratios / ratio)[order], gradients[order] / ratio
