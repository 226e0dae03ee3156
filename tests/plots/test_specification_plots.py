"""A specification is drawn where it is."""

import numpy as np
import pytest
from matplotlib.path import Path

import lqrframe as lq

FLOW = lq.DesignProblem(lq.ContinuousPlant([[0, 1], [0, -1]], [0, 1]), lq.Cost(1, 1))
LIMITS = [lq.PoleConstraint(0.5, 0.6), lq.PeakConstraint(inputs=1.5), lq.MarginConstraint(gain=2)]


@pytest.mark.parametrize("dt", [0, 0.2])
def test_the_shaded_region_is_the_allowed_one(dt):
    stated = FLOW.replace(constraints=LIMITS)
    (patch,) = lq.plots.poles(lq.solve(stated.sampled(dt) if dt else stated)).patches
    for s, allowed in [(-0.6, True), (-0.4, False), (-1 + 1.3j, True), (-1 - 1.4j, False)]:
        pole = np.exp(s * dt) if dt else s
        assert Path(patch.get_xy()).contains_point((pole.real, pole.imag + 1e-9)) == allowed


def test_peak_limits_and_the_required_margin():
    result = lq.solve(FLOW.replace(constraints=LIMITS).sampled(0.1, 0.1))
    for source in result, lq.Controller(result):
        levels = {line.get_ydata()[0] for line in lq.plots.response(source).lines}
        assert {-1.5, 1.5} <= levels
        curve, least, required = lq.plots.margins(source).lines
        assert curve.get_ydata().min() == pytest.approx(result.margins().disk.phase, rel=1e-6)
        assert least.get_ydata()[0] == pytest.approx(result.margins().disk.phase)
        assert required.get_ydata()[0] == pytest.approx(np.degrees(2 * np.arctan(1 / 3)))
