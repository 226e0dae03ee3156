import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import BUILT_IN, Fixed, problem

import lqrframe as lq
from lqrframe.studies import sweeps

VALUES = [9, 1, 3.01, 4]


def limited(limit):
    return problem(2, 1, constraints=lq.EnergyConstraint(inputs=limit))


def test_compare_lists_every_designer_with_its_outcome():
    table = lq.compare(limited(3.01))
    frame = table.to_pandas().set_index("designer")
    assert set(BUILT_IN) <= set(frame.index)
    assert frame.status["LagrangianARE"] == frame.status["ConstrainedSDP"] == "optimal"
    assert frame.cost["LagrangianARE"] == table["LagrangianARE"].result.cost
    assert (table["ARE"].status, table["ARE"].result) == ("refused", None)
    assert [result is None for result in table.results] == frame.cost.isna().tolist()
    assert "does not honour" in frame.reason["ARE"]
    assert all(word in str(table) for word in ["gap", "iterations", "time", "refused"])


def test_compare_survives_a_designers_bug_and_keeps_text_text():
    class Buggy(lq.Designer):
        def propose(self, problem, monitor):
            raise KeyError("<b>")

    table = lq.compare(lq.examples.double_integrator(), [Buggy, Fixed(), Fixed([0, 0])])
    assert [(row.label, row.status) for row in table] == [
        ("Buggy", "failed"),
        ("Fixed", "feasible"),
        ("Fixed (2)", "failed"),
    ]
    assert "&lt;b&gt;" in table._repr_html_()


def assert_sweeps(executor):
    study = lq.sweep(lambda value: limited(value), VALUES, executor=executor)
    assert study.values == VALUES
    assert [row.status for row in study] == ["optimal", "infeasible", "optimal", "optimal"]
    assert isinstance(study[1].error, lq.InfeasibleError)
    assert study.costs[2] == pytest.approx(lq.solve(limited(3.01)).cost)
    plugin = lq.sweep(lambda a: problem(a, 1), [2, 0], "ValueIteration", executor)
    assert plugin.costs == pytest.approx([2 + 5**0.5, 1])


def test_a_sweep_here_and_on_threads():
    assert_sweeps(None)
    with ThreadPoolExecutor(2) as executor:
        assert_sweeps(executor)


def test_a_sweep_on_a_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_sweeps(executor)


def test_a_sweep_on_a_dask_cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        assert_sweeps(client.get_executor())


def test_a_value_that_makes_no_valid_problem_is_recorded():
    study = lq.sweep(limited, [0, 4])
    assert [row.status for row in study] == ["failed", "optimal"]
    assert "must be positive" in study[0].reason


def test_ctrl_c_keeps_what_is_finished():
    def make(value):
        if value == 3.01:
            raise KeyboardInterrupt
        return limited(value)

    with pytest.warns(lq.LQRWarning, match="2 of 4"):
        study = lq.sweep(make, VALUES)
    assert study.interrupted
    assert [row.status for row in study] == ["optimal", "infeasible", "not run", "not run"]
    assert "not run" in str(study)


def test_ctrl_c_collects_from_the_executor(monkeypatch):
    def interrupted(futures):
        next(iter(futures)).result()
        raise KeyboardInterrupt

    monkeypatch.setattr(sweeps, "as_completed", interrupted)
    with ThreadPoolExecutor(1) as executor, pytest.warns(lq.LQRWarning, match="interrupted"):
        study = lq.sweep(limited, VALUES, executor=executor)
    assert np.isfinite(study.costs[0])


class Fatal(lq.Designer):
    """Ends the worker that it runs in, if the plant's pole is 3."""

    def propose(self, problem, monitor):
        if problem.plant.A.item() == 3:
            os._exit(1)
        return lq.Proposal(problem.plant.A)


def test_a_dead_worker_leaves_the_finished_points():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.warns(lq.LQRWarning, match="worker.*2 of the 4.*3 and 4"):
            study = lq.sweep(lambda pole: problem(pole, 1), [1, 2, 3, 4], Fatal(), pool)
        assert [row.status for row in study] == ["feasible", "feasible", "failed", "failed"]
        assert study.costs[:2] == pytest.approx([2, 5])
        assert "worker" in study[2].reason
        with pytest.warns(lq.LQRWarning, match="1 of the 1.*new executor"):
            assert lq.sweep(limited, [9], executor=pool)[0].status == "failed"


def test_a_sweep_shows_progress(capsys):
    lq.sweep(limited, VALUES, progress=True)
    assert "/4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ((1, [1]), "make_problem"),
        ((float, [1]), "make_problem"),
        ((limited, [1], None, 2), "executor"),
    ],
)
def test_a_wrong_argument_is_named(arguments, name):
    with pytest.raises(lq.InvalidProblemError, match=name):
        lq.sweep(*arguments)


def noisy_step(x, u, rng=np.random.default_rng(0)):  # noqa: B008
    return 1.1 * x + u + 0.05 * rng.normal()


class Guess(lq.Designer):
    needs_model = False

    def __init__(self, K):
        self.K = K

    def propose(self, problem, monitor):
        return lq.Proposal(self.K)


def test_rows_are_labelled_by_a_dict_and_judged_on_the_same_samples():
    calls = []
    box = lq.Simulator(lambda x, u: calls.append(1) or noisy_step(x, u), 1, 1)
    guesses = {"one": Guess(0.5), "same": Guess(0.5), "nearer": Guess(0.5001)}
    table = lq.compare(lq.DesignProblem(box, lq.Cost(1, 1)), guesses)
    assert table["one"].result.cost == table["same"].result.cost > table["nearer"].result.cost
    assert table.verification_calls == len(calls)


def test_a_rows_warning_is_kept_and_issued_in_the_caller():
    def discounted(discount):
        return lq.DesignProblem(lq.Plant(1.2, 1), lq.Cost(1e-6, 1, discount=discount))

    with ThreadPoolExecutor(2) as pool, pytest.warns(lq.LQRWarning, match=r"discount.*value 0\.5"):
        study = lq.sweep(discounted, [1, 0.5], executor=pool)
    assert [len(row.warnings) for row in study] == [0, 1]


def test_dask_does_not_merge_repeated_points():
    from dask.distributed import Client

    stated = lq.DesignProblem(lq.Simulator(noisy_step, 1, 1), lq.Cost(1, 1))
    with Client(processes=False, dashboard_address=None) as client:
        designer = lq.PrimalDualQ(max_calls=200)
        study = lq.sweep(lambda _: stated, [0, 0, 0], designer, client.get_executor())
    assert len(set(study.costs)) == 3
