"""How far each input's gain, phase and delay can be off before the loop is unstable."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lqrframe.model.arguments import index_of
from lqrframe.numerics.margins.response import FrequencyResponse, Loop
from lqrframe.verification.report import Report, Reported

_ROUNDING = 1e-9  # of a factor: an integrator's is zero, and a response of zero has none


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


@dataclass(frozen=True, repr=False)
class Margins(Reported):
    """A `Margin` for each input, by position or by name. It prints as a table."""

    rows: tuple[Margin, ...]
    dt: float | None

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
        delay = "delay" if self.dt else "delay (steps)"
        table = [["input", "lowest gain", "highest gain", "phase (degrees)", delay]]
        table += [[r.input, *(f"{x:.4g}" for x in (*r.gain, r.phase, r.delay))] for r in self.rows]
        return Report("Margins, with one loop opened at a time", [table])


def margins_of(loop: Loop, names: Sequence[str], dt: float | None) -> Margins:
    """A factor `g` on an input puts a pole on the circle where `g = 1 + 1/T`.

    `T` is the closed loop's response from a push on that input to its command. Unlike the open
    loop's, it is bounded, also for a plant that integrates or is unstable.
    """
    response, rows = FrequencyResponse(loop.A, loop.B, loop.C), []
    for j, name in enumerate(names):
        T = response.at(j, np.append([0, np.pi], response.crossings(j, np.imag))).real
        factors = 1 + 1 / T[np.abs(T) > _ROUNDING**1.5]
        lowest = factors[(factors < 1) & (factors > _ROUNDING)].max(initial=0)
        gain = float(lowest), float(factors[factors > 1].min(initial=np.inf))

        angles = response.crossings(j, lambda T: T.real + 0.5)  # where `g` has modulus one
        lags = -np.angle(1 + 1 / response.at(j, angles))
        phase = np.degrees(np.abs(lags)).min(initial=np.inf)
        delay = (lags % (2 * np.pi) / angles).min(initial=np.inf) * (dt or 1)
        rows.append(Margin(name, gain, float(phase), float(delay)))
    return Margins(tuple(rows), dt)
