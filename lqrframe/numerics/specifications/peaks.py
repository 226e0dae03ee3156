"""The peaks of a motion: the highest of all, and the highest in each stretch of time."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from lqrframe.numerics.domain import DISCRETE
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.specifications.motion import Block, Motion

_NEAR = 0.9  # of a peak: the grid misses far less than that
_MOST_BLOCKS = 20_000  # some seconds
_MOST_BLOCKS_IN_A_SEARCH = 200

_STRETCHES = 12  # of half an octave each; later ones share with these
_MOST_STARTS = 16  # that have inequalities of their own
_FELT = 0.5  # of a limit; a peak below that gets no gradient
_MOST_SLOPES = 2**21  # numbers in the gradients by `A`


def highest(motion: Motion) -> Array:
    """The largest size of each output, however late it comes, and between the points too.

    If the motion is too long to follow, a bound on the rest counts as well.
    """
    peaks = motion.lasting.copy()
    for block in islice(motion.blocks(), _MOST_BLOCKS):
        peaks = np.fmax(peaks, block.sizes.max(axis=(0, 2)))
        points, outputs, starts = _tops(block, _NEAR * peaks)
        np.maximum.at(peaks, outputs, motion.refine(block, points, outputs, starts)[0])
        later = motion.later(block)
        if block.ticks[0] == 0:
            negligible = 1e-12 * later
        if np.all((motion.lasting + later <= peaks * (1 + 1e-9)) | (later <= negligible)):
            break
    else:
        peaks = np.maximum(peaks, motion.lasting + later)
    return np.asarray(peaks)


def _tops(block: Block, floors: Array) -> tuple[Array, ...]:
    """The points of a block that are above their output's floor, and no lower than those beside."""
    sizes = block.sizes
    is_top = sizes > floors[:, None]
    is_top[1:] &= sizes[1:] > sizes[:-1]
    is_top[:-1] &= sizes[:-1] >= sizes[1:]
    return np.nonzero(is_top)


class Stretches(NamedTuple):
    """The largest size of each output from each start in each stretch of time, over its limit."""

    ratios: Array
    near: Array  # which of them are high enough to have derivatives
    outputs: Array
    by_A: Array
    by_C: Array


def stretches(motion: Motion, limits: Array) -> Stretches:
    """One maximum has a kink wherever two peaks are level. These have few.

    Two samples beside a peak are often level too, so the odd and the even ones are kept apart.
    """
    groups = min(len(motion.starts), _MOST_STARTS)
    count = 2 * _STRETCHES if motion.time is DISCRETE else _STRETCHES + 1
    found = []
    for block in islice(motion.blocks(), _MOST_BLOCKS_IN_A_SEARCH):
        floors = _FELT * limits
        points, outputs, starts = np.nonzero(block.sizes > floors[:, None])
        found.append((block.sizes[points, outputs, starts], block.ticks[points], outputs, starts))
        if block.level:
            points, outputs, starts = _tops(block, floors)
            found.append((*motion.refine(block, points, outputs, starts), outputs, starts))
        if np.all(motion.later(block) <= np.maximum(floors - motion.lasting, 1e-6 * floors)):
            break
    sizes, ticks, outputs, starts = map(np.concatenate, zip(*found, strict=True))
    stretch = (2 * np.log2(1 + 2 * ticks / motion.typical)).astype(int) % _STRETCHES
    if motion.time is DISCRETE:
        stretch = 2 * stretch + ticks % 2
    else:
        stretch[ticks == 0] = _STRETCHES
    rows = (outputs * groups + starts % groups) * count + stretch

    ratios, order = (
        np.full(len(limits) * groups * count, _FELT),
        np.argsort(-sizes / limits[outputs]),
    )
    best = order[np.sort(np.unique(rows[order], return_index=True)[1])]
    ratios[rows[best]] = sizes[best] / limits[outputs[best]]
    if not np.isfinite(motion.lasting).all():
        ratios[:] = np.inf
    best = best[: max(_MOST_SLOPES // len(motion.scale) ** 2, 1)]
    by_A, by_C = motion.slopes(outputs[best], starts[best], ticks[best])
    unit = limits[outputs[best], None]
    return Stretches(ratios, rows[best], outputs[best], by_A / unit[:, None], by_C / unit)
