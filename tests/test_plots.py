import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import problem

import lqrframe as lq

NAMES = [r"$\oops{$", "_hidden"]
PLANT = lq.Plant([[0.9, 0.2], [0, 1.1]], [0, 1], dt=0.5, states=NAMES, inputs=["$ per $"])
LIMITS = [lq.StructureConstraint([0, 1]), lq.EnergyConstraint(states=100, inputs=0.3)]
RESULT = lq.solve(lq.DesignProblem(PLANT, lq.Cost(1, 1), LIMITS))


def as_shown(texts):
    return [each.get_text().replace(r"\$", "$").lstrip("\N{ZERO WIDTH SPACE}") for each in texts]


@pytest.mark.parametrize("name", sorted(set(lq.plots.__all__) - {"sweep"}))
def test_each_plot_draws_any_names_on_the_axes_given(name, monkeypatch):
    monkeypatch.setattr(plt, "show", pytest.fail)
    figure, ax = plt.subplots()
    assert getattr(lq.plots, name)(RESULT, ax=ax) is ax
    figure.canvas.draw()
    assert ax.has_data()
    assert plt.get_fignums() == [figure.number]


def test_the_response_has_the_users_names_and_time():
    ax = lq.plots.response(RESULT, [1, 1], 10)
    assert as_shown(ax.get_legend().get_texts()) == [*NAMES, "$ per $"]
    time, x, _ = RESULT.simulate([1, 1], 10)
    assert np.array_equal(ax.lines[2].get_xydata(), np.column_stack([time, x[:, 1]]))
    assert time[-1] == 5


def test_poles_pattern_and_energies_show_the_result():
    assert np.array_equal(lq.plots.poles(RESULT).lines[-1].get_xdata(), RESULT.poles.real)
    pattern = lq.plots.gain_pattern(RESULT)
    assert pattern.images[0].get_array().mask.tolist() == [[True, False]]
    assert as_shown(pattern.get_xticklabels()) == NAMES
    widths = [bar.get_width() for bar in lq.plots.energies(RESULT).patches]
    assert widths == pytest.approx(100 * RESULT.S.diagonal() / [100, 100, 0.3])


def test_a_sweep_shades_where_it_is_infeasible():
    study = lq.sweep(
        lambda v: problem(2, 1, constraints=lq.EnergyConstraint(inputs=v)), [4, 1, 2, 5]
    )
    ax = lq.plots.sweep(study, xlabel="$5 or $6")
    (span,) = ax.patches
    assert (span.get_x(), span.get_x() + span.get_width()) == (1, 3)
    assert list(ax.lines[0].get_xdata()) == [1, 2, 4, 5]


def test_nothing_to_plot_is_explained():
    given = lq.evaluate(problem(2, 1), 2)
    for plot in (lq.plots.energies, lq.plots.convergence, lq.plots.sweep):
        with pytest.raises(lq.InvalidProblemError):
            plot(given)
