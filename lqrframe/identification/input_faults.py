"""Warn of an input that did not act on the plant as it was logged, and say what to do."""

import numpy as np

from lqrframe.errors import warn
from lqrframe.errors.wording import listing, one_of
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.numerics.arx.input_faults import Bend, InputTests
from lqrframe.numerics.arx.samples import Samples

_NEAR_ZERO = 0.05  # of an input's range: one that starts this near zero starts from "off"

# Each cause with its remedy.
_SATURATION = (
    "when an actuator saturates",
    "Log the input after its limits, or clip it to them, or record again with smaller signals.",
)
_DEAD_BAND = (
    "with a dead band",
    "Make up for the dead band in the command and record again, or log the input that really acts.",
)


def report_input_faults(samples: Samples, lags: int, log: Trajectories) -> None:
    """Test each input against the ARX model with this many lags."""
    if (tests := InputTests.of(samples, lags)) is None:
        return
    inputs = dict(zip(log.input_names, samples.u.tolist(), strict=True))
    # A late input spoils the model that the other test rests on.
    if late := [name for name, column in inputs.items() if tests.is_late(column)]:
        warn(
            f"The log seems to have {listing(late)} one row late: the state answers before the "
            "input moves. The input in a row must be the one that takes that row's state to the "
            "next. To mend it, shift the input up by one row, as with pandas' shift(-1)."
        )
        return
    for name, column in inputs.items():
        if bend := tests.bend(column):
            warn(_describe(bend, name))


def _describe(bend: Bend, name: str) -> str:
    where = listing(_stretch(bend, *each) for each in bend.stretches)
    effect = f"only {bend.slope:.0%} of its effect" if bend.slope > 0.1 else "almost no effect"
    causes = sorted({cause for each in bend.stretches for cause in _causes(bend, *each)})
    return (
        f"A change of {name} has {effect} {where}, as {one_of([cause for cause, _ in causes])}. "
        f"So the fit misjudges the input's gain. {' '.join(remedy for _, remedy in causes)}"
    )


def _causes(bend: Bend, low: float, high: float) -> list[tuple[str, str]]:
    """A dead band is inside the input's range or at an end that means "off"."""
    ends = {low, high} & {bend.least, bend.greatest}
    if all(abs(end) <= _NEAR_ZERO * (bend.greatest - bend.least) for end in ends):
        return [_DEAD_BAND]
    is_about_zero = min(-low, high) > _NEAR_ZERO * (high - low)
    return [_SATURATION, _DEAD_BAND] if is_about_zero else [_SATURATION]


def _stretch(bend: Bend, low: float, high: float) -> str:
    digits = 1 - int(np.floor(np.log10(high - low)))
    start, end = (f"{round(edge, digits) + 0:.10g}" for edge in (low, high))
    if low == bend.least:
        return f"below about {end}"
    return f"above about {start}" if high == bend.greatest else f"between about {start} and {end}"
