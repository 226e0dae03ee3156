import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import problem
from matplotlib.colors import to_hex

import lqrframe as lq

NAMES = [r"$\oops{$", "_hidden"]
PLANT = lq.Plant([[0.9, 0.2], [0, 1.1]], [0, 1], dt=0.5, states=NAMES, inputs=["$ per $"])
LIMITS = [lq.StructureConstraint([0, 1]), lq.EnergyConstraint(states=100, inputs=0.3)]
RESULT = lq.solve(lq.DesignProblem(PLANT, lq.Cost(1, 1), LIMITS))


def as_shown(texts):
    return [each.get_text().replace(r"\$", "$").lstrip("\N{ZERO WIDTH SPACE}") for each in texts]


@pytest.mark.parametrize("name", sorted(set(lq.plots.__all__) - {"fit", "schedule", "sweep"}))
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


def test_a_controllers_run_shows_its_reference_and_limits():
    free = lq.solve(lq.DesignProblem(PLANT, lq.Cost(1, 1)))
    controller = lq.Controller(free, track=NAMES[:1], limits=(-2, np.inf))
    run = controller.simulate([0, 0], 9, reference=3)
    for ax in lq.plots.response(run), lq.plots.response(controller, steps=9, reference=3):
        labels = as_shown(ax.get_legend().get_texts())
        assert labels[3:] == [f"reference for {NAMES[0]}", "limits of $ per $"]
        assert [set(line.get_ydata()) for line in ax.lines[-2:]] == [{3}, {-2}]
        assert np.array_equal(ax.lines[1].get_ydata(), run.states[:, 0])
        ax.figure.canvas.draw()


def test_a_continuous_loop_settles_against_the_imaginary_axis():
    result = lq.solve(lq.DesignProblem(lq.ContinuousPlant(0, 1e3), lq.Cost(1, 1)))
    time, x = lq.plots.response(result).lines[1].get_data()
    assert x == pytest.approx(np.exp(-1e3 * time))
    assert x[-1] < 0.01
    assert "imaginary axis" in as_shown(lq.plots.poles(result).get_legend().get_texts())


def test_marginal_modes_are_marked():
    stated = lq.DesignProblem(
        lq.Plant(np.diag([-1, 2]), [0, 1]), lq.Cost(1, 1), allow_marginal=True
    )
    marks = lq.plots.poles(lq.solve(stated)).lines[-1]
    assert (marks.get_label(), marks.get_xydata().tolist()) == ("left alone", [[-1, 0]])


def test_convergence_against_an_optimum():
    ax = lq.plots.convergence(RESULT, optimum=RESULT.cost / 2)
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(1, rel=1e-3)


def test_a_schedule_over_time_and_over_a_sweep():
    schedule = lq.finite_horizon(PLANT, lq.Cost(1, 1), 4, terminal=1)
    ax = lq.plots.schedule(schedule)
    assert as_shown(ax.get_legend().get_texts()) == NAMES
    assert np.array_equal(ax.lines[2].get_ydata()[:4], schedule.K[:, 0, 1])
    study = lq.sweep(lambda b: problem(2, b, 0), [3, 0, 1])
    assert lq.plots.schedule(study).lines[1].get_ydata() == pytest.approx(
        [np.nan, 1.5, 0.5], nan_ok=True
    )


def test_a_fit_shows_where_the_one_step_model_fails():
    u = np.random.default_rng(0).normal(size=400)
    x = np.convolve(u, np.append(np.zeros(4), 0.8 ** np.arange(400)))[:400] + 7
    stated = lq.DesignProblem(
        lq.Trajectories(x, u, state_names=NAMES[:1], offset=True), lq.Cost(1, 1)
    )
    ax = lq.plots.fit(lq.evaluate(stated, 0), steps=10, start=50)
    rows, logged = ax.lines[0].get_data()
    one_step, lagged = (ax.lines[i].get_ydata() - logged for i in (2, 4))
    assert logged[:11] == pytest.approx(x[50:61])
    assert np.nanmax(abs(lagged)) < 1e-9 < 1 < np.nanmax(abs(one_step))
    assert rows[0] == 50
    ax.figure.canvas.draw()
    with pytest.raises(lq.InvalidProblemError, match="from a log"):
        lq.plots.fit(RESULT)


def colors_of(ax):
    return [to_hex(line.get_color()) for line in ax.get_legend().get_lines()]


def chain(n, m):
    rng = np.random.default_rng(0)
    return lq.DesignProblem(
        lq.Plant(0.9 * np.eye(n) + 0.1 * np.eye(n, k=1), rng.normal(size=(n, m))), lq.Cost(1, 1)
    )


def test_colours_do_not_repeat():
    stated = chain(22, 1)
    schedule = lq.finite_horizon(stated.plant, stated.cost, 5)
    assert len({*colors_of(lq.plots.response(lq.solve(stated)))}) == 23
    assert len({*colors_of(lq.plots.schedule(schedule))}) == 22


def test_of_a_crowd_the_signals_that_move_most_are_named():
    stated = chain(30, 6)
    ax = lq.plots.response(lq.solve(stated), 50 * np.eye(30)[17], 20)
    labels = as_shown(ax.get_legend().get_texts())
    assert "x[17]" in labels
    assert labels[-2:] == ["24 other states", "2 other inputs"]
    assert len(ax.lines) == 1 + 36
    ax = lq.plots.schedule(lq.finite_horizon(stated.plant, stated.cost, 5))
    assert as_shown(ax.get_legend().get_texts())[-1] == "170 smaller entries"
    assert len({*colors_of(ax)}) == 11


def test_the_default_start_is_one_that_the_limits_do_not_lose():
    controller = lq.Controller(lq.solve(problem(1.5, 1)), limits=(-0.1, 0.1))
    x = lq.plots.response(controller).lines[1].get_ydata()
    assert 0.04 < x[0] < 0.2  # from 0.2 on, no input within the limits brings it back
    assert abs(x[-1]) < 0.01 * x[0]


def test_distant_limits_do_not_flatten_the_curves():
    ax = lq.plots.response(lq.Controller(lq.solve(problem(0.9, 1)), limits=(-1, 1000)))
    assert -1.5 < ax.get_ylim()[0] < -1 < 1 < ax.get_ylim()[1] < 1.5
    assert "1000: off the scale" in ax.get_legend().get_texts()[-1].get_text()


def test_the_time_span_waits_for_the_estimator_and_for_saturation():
    plant = lq.Plant(0.995, 1, C=1)
    design, slow = lq.solve(lq.DesignProblem(plant, lq.Cost(1, 1))), lq.Noise(1e-5, 1)
    for options in {"estimator": lq.kalman(plant, slow)}, {"limits": (-0.02, 0.02)}:
        x = lq.plots.response(lq.Controller(design, **options), x0=1).lines[1].get_ydata()
        assert abs(x[-1]) < 0.01 < abs(x[len(x) // 3])


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        (np.logspace(-3, 3, 5), "log"),
        ([0, 1e-3, 0.1, 10], "symlog"),
        (np.linspace(0.01, 9, 5), "linear"),
        ([1, 2, 5], "linear"),
    ],
)
def test_a_sweep_over_decades_gets_a_logarithmic_axis(values, scale):
    study = lq.sweep(lambda r: lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, r)), values)
    assert lq.plots.sweep(study).get_xscale() == lq.plots.schedule(study).get_xscale() == scale
