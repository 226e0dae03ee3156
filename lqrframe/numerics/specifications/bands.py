"""The peak of μ in each band of frequencies, and how it changes with the feedback."""

from dataclasses import replace

import numpy as np

from lqrframe.numerics.domain import DISCRETE
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.margins import mu
from lqrframe.numerics.margins.disk import MuCurve
from lqrframe.numerics.margins.response import FrequencyResponse, Loop

_BANDS = 16  # of an octave each; further ones share with these
_STRIDE = 0.12
_NEAR = 0.97  # of the limit, from where a bound must be exact


def band_peaks(wide: Loop, m: int, limit: float) -> tuple[Array, Array]:
    """The peaks, and their gradients by a matrix `F` that adds `F r` to the commands.

    `wide` has `m` inputs and outputs as usual. Its further inputs are the commands, and its further
    outputs the signals `r`.
    """
    response = FrequencyResponse(replace(wide, B=wide.B[:, :m], C=wide.C[:m]))
    curve = MuCurve(response, response.grid(_STRIDE))
    curve.tighten(_NEAR * limit)
    curve.refine(_NEAR * limit)
    # The bands follow the poles smoothly. The curve is flat beyond them, so one band does there.
    sizes = np.abs(np.log(response.poles + 1e-9) if wide.time is DISCRETE else response.poles)
    lowest, highest = (sizes.min() / 8, 4 * sizes.max()) if sizes.size else (1, 1)
    octaves = np.log2(np.clip(curve.frequencies, lowest, highest) / lowest)
    bands = octaves.astype(int) % _BANDS
    order = np.argsort(-curve.bounds)
    present, first = np.unique(bands[order], return_index=True)

    z = response.point(curve.frequencies[order[first]])[:, None, None]
    whole = wide.C @ np.linalg.solve(z * np.eye(len(wide.A)) - wide.A, wide.B[None] + 0j)
    bounds, G = mu.tight_bound(whole[:, :m, :m] + np.eye(m) / 2)
    # dT = (I + command to command) dF (disturbance to r)
    slopes = (np.eye(m) + whole[:, :m, m:]).mT @ G.conj() @ whole[:, m:, :m].mT
    peaks, gradients = np.zeros(_BANDS), np.zeros((_BANDS, *slopes.shape[1:]))
    peaks[present], gradients[present] = bounds, slopes.real
    return peaks, gradients
