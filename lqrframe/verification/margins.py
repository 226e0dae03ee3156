"""How far the inputs' gain, phase and delay can be off before the loop is unstable."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from lqrframe.errors import DesignFailedError
from lqrframe.model.arguments import index_of
from lqrframe.model.feedback import Feedback, arx_of
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.margins.classical import ClassicalMargins
from lqrframe.numerics.margins.disk import disk_gain, disk_phase, refined_curve
from lqrframe.numerics.margins.response import (
    FrequencyResponse,
    Loop,
    UnstableLoopError,
    poles_on_edge,
)
from lqrframe.verification.report import Report, Reported

_MOST_ROWS = 12


@dataclass(frozen=True)
class Margin:
    """The margins at one input, with the other loops closed. Infinite where there is no limit.

    Attributes
    ----------
    input : str
    gain : tuple of float
        The lowest and the highest factor on the input with which the loop is stable. The lowest is
        0 if the loop may be weakened at will.
    phase : float
        In degrees, lag or lead.
    delay : float
        In the plant's unit of time, or in steps if it has no `dt`.
    """

    input: str
    gain: tuple[float, float]
    phase: float
    delay: float


@dataclass(frozen=True)
class DiskMargin:
    """The errors of gain and phase that the loop bears at all inputs at once, each its own.

    Each input may be multiplied by any `(1 + δ/2) / (1 - δ/2)` with a complex `|δ| < size`. With
    more than three inputs, the true margin can be somewhat larger than this one.

    Attributes
    ----------
    size : float
        `α`, which is at most 2.
    gain : tuple of float
        The lowest and the highest factor in the disk.
    phase : float
        The largest lag or lead in the disk, in degrees.
    curve : tuple of ndarray
        Frequencies in radians per unit of time, and the size that each one by itself would allow.
    """

    size: float
    curve: tuple[Array, Array] = field(repr=False, compare=False)

    @property
    def gain(self) -> tuple[float, float]:
        """`(2 - α) / (2 + α)` and its inverse."""
        return 1 / disk_gain(self.size), disk_gain(self.size)

    @property
    def phase(self) -> float:
        """`2 atan(α / 2)`, in degrees."""
        return disk_phase(self.size)


@dataclass(frozen=True, repr=False)
class Margins(Reported):
    """A `Margin` for each input, by position or by name. It prints as a table.

    Attributes
    ----------
    disk : DiskMargin
        For all inputs at once. None only in a pickle from a release that had no disk margin.
    """

    rows: tuple[Margin, ...]
    dt: float | None
    disk: DiskMargin = field(default=cast(DiskMargin, None))

    def __getitem__(self, key: int | str) -> Margin:
        if isinstance(key, str):
            key = index_of(key, [row.input for row in self.rows], "key", "inputs")
        return self.rows[key]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Margin]:
        return iter(self.rows)

    @property
    def _report(self) -> Report:
        title = "Margins, with one loop opened at a time"
        return Report(title, margin_tables(self, most=len(self.rows)))


def margin_tables(margins: Margins, most: int = _MOST_ROWS) -> list[Sequence[Sequence[str]]]:
    """A row for each input, or for the `most` with the least phase margin, and then the disk."""
    rows, delay = list(margins), "delay (steps)" if margins.dt is None else "delay"
    shown = rows if len(rows) <= most else sorted(rows, key=lambda row: row.phase)[:most]
    table = [["input", "lowest gain", "highest gain", "phase (degrees)", delay]]
    table += [[r.input, *(f"{x:.4g}" for x in (*r.gain, r.phase, r.delay))] for r in shown]
    table += [[f"{len(rows) - most} more", *"…" * 4]] * (len(rows) > most)
    if (disk := margins.disk) is None:
        return [table]
    figures = (f"{x:.4g}" for x in (disk.size, *disk.gain, disk.phase))
    return [table, [["disk margin", "size", *table[0][1:4]], ["all inputs at once", *figures]]]


def margins_of(loop: Loop, names: Sequence[str], dt: float | None) -> Margins:
    """The margins of a loop in which every pole decays."""
    response = FrequencyResponse(loop)
    each = ClassicalMargins(response)
    figures = (x.tolist() for x in (*each.gain(), each.phase(), each.delay() * (dt or 1)))
    rows = (
        Margin(name, (low, high), phase, delay)
        for name, low, high, phase, delay in zip(names, *figures, strict=True)
    )
    curve = refined_curve(response)
    over_frequency = curve.frequencies / (dt or 1), 1 / (curve.bounds + 1e-300)
    return Margins(tuple(rows), dt, DiskMargin(curve.disk_size, over_frequency))


def margins_of_gain(result: Any) -> Margins:
    """Those of a `DesignResult`'s gain, around the best model that there is of its plant."""
    try:
        loop = Feedback.of(result).closed(result.K).stable_part(excused_poles(result))
    except UnstableLoopError as error:
        raise DesignFailedError(
            f"The loop of this gain and {instability(result, error)}. So it has no margins.",
            K=result.K,
        ) from None
    return margins_of(loop, result.model.input_names, result.model.dt)


def instability(result: Any, error: UnstableLoopError) -> str:
    """The end of a sentence that says which loop is unstable, and by which pole."""
    plant, time = "the log's ARX model" if arx_of(result) else "the plant", result.system.time
    return (
        f"{plant} is not stable: it has a pole of {time.measure} {time.extent(error.pole) + 0:.7g}"
    )


def excused_poles(result: Any) -> list[complex]:
    """The poles that a marginal or discounted result has itself left on the edge of stability."""
    if result.stable or result.status == "unstable":
        return []
    poles = poles_on_edge(result.model.A - result.model.B @ result.K, result.system.time)
    if result.marginal_modes and result.problem.cost.discount == 1:
        # In a stiff loop a sound pole can be as near the edge, and it is not to be left out.
        poles = poles[np.argsort(-result.system.time.growth(poles))][: len(result.marginal_modes)]
    return [*poles]
