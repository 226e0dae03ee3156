import io
import pickle
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from helpers import INTEGRATOR, SEVEN, Fixed, by_control, cost_of, distance, problem, random_problem

import lqrframe as lq
from lqrframe import monitor
from lqrframe.design import discovery

PLAIN = lq.examples.double_integrator()
MASK, LIMIT = lq.StructureConstraint([1, 1]), lq.EnergyConstraint(inputs=1)
BOUND = lq.EnergyConstraint(input_to_state=1)


@pytest.mark.parametrize("designer", SEVEN)
def test_the_papers_double_integrator(designer):
    result = lq.solve(PLAIN, designer)
    assert np.allclose(result.F, [[-0.5792, -1.5456]], atol=5e-5)
    assert (result.designer, result.status, round(result.cost, 4)) == (designer, "optimal", 5.5499)


@pytest.mark.parametrize("designer", SEVEN)
@pytest.mark.parametrize("example", ["cart_pole", "quadrotor", "building"])
def test_physical_plants(example, designer):
    stated = getattr(lq.examples, example)()
    best = cost_of(stated, by_control(stated)[0])
    assert cost_of(stated, lq.solve(stated, designer).K) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "constraints", "chosen"),
    [
        (True, [], "ARE"),
        (True, [LIMIT], "LagrangianARE"),
        (True, [MASK], "StructuredNewton"),
        (True, [BOUND], "StructuredNewton"),
        (True, [MASK, LIMIT], "StructuredNewton"),
        (False, [], "PrimalDualQ"),
        (False, [MASK], "ModelFreePGD"),
    ],
)
def test_the_automatic_choice(model, constraints, chosen):
    plant = PLAIN.plant if model else PLAIN.plant.simulator()
    assert lq.solve(PLAIN.replace(plant=plant, constraints=constraints)).designer == chosen


def test_a_refusal_names_those_that_can():
    with pytest.raises(lq.UnsupportedProblemError, match="StructuredNewton, SQP or ConstrainedSDP"):
        lq.solve(PLAIN.replace(constraints=BOUND), "LagrangianARE")
    with pytest.raises(lq.UnsupportedProblemError, match="PrimalDualQ or ModelFreePGD"):
        lq.solve(PLAIN.replace(plant=PLAIN.plant.simulator()), "ARE")
    with pytest.raises(lq.UnsupportedProblemError, match="Simulator with EnergyConstraint"):
        lq.solve(PLAIN.replace(plant=PLAIN.plant.simulator(), constraints=LIMIT))


class Radius(lq.Constraint):
    def check(self, result):
        return [lq.Check("pole radius", abs(result.poles).max(), 0.1)]


@pytest.mark.parametrize(
    ("K", "constraint", "message"),
    [
        ([0, 0], [], "does not stabilize"),
        ([1, 1], [], "does not stabilize"),  # poles exactly on the circle
        ([1e300, 1e300], [], "does not stabilize"),
        ([np.nan, 1], [], "malformed"),
        ([[1], [2]], [], "malformed"),
        ([1e-9, 1], lq.StructureConstraint([0, 1]), "outside the mask"),
        ([1, 2 + 1e-7], lq.StructureConstraint(C=[1, 2]), "from LC"),
        ([1, 2], lq.EnergyConstraint(inputs=6.9999), "energy of force is 7"),
        ([1, 2], lq.EnergyConstraint(input_to_state=4.9999), "input_to_state is 5"),
        ([0.5, 1.5], Radius(), "pole radius"),
    ],
)
def test_a_wrong_gain_never_reaches_the_user(K, constraint, message):
    with pytest.raises(lq.DesignFailedError, match=message):
        Fixed(K).design(PLAIN.replace(constraints=constraint))


def test_a_constraint_of_a_new_kind_is_never_ignored():
    stated = PLAIN.replace(constraints=Radius())
    assert Fixed().design(stated).checks[0].satisfied
    with pytest.raises(lq.UnsupportedProblemError, match="Radius"):
        lq.solve(stated, "StructuredNewton")


def test_work_done_for_another_gain_or_problem_is_not_trusted():
    class Detuned(lq.ARE):
        def propose(self, problem, monitor):
            return replace(super().propose(problem, monitor), K=[[1, 2]])

    class Timid(lq.ARE):
        def propose(self, problem, monitor):
            return super().propose(problem.replace(cost=lq.Cost(1, 10)), monitor)

    for result in (Detuned().design(PLAIN), Timid().design(PLAIN)):
        assert result.cost == pytest.approx(cost_of(PLAIN, result.K))
        assert result.status == "feasible"


@pytest.mark.parametrize("multipliers", [[0, 0, 100], [5, 5, -5], [0, 0, 0]])
def test_no_multipliers_can_inflate_the_bound(multipliers):
    stated = PLAIN.replace(constraints=LIMIT)
    result = Fixed([0.1, 0.6], multipliers=multipliers).design(stated)
    assert lq.solve(PLAIN).cost * (1 - 1e-12) <= result.lower_bound <= lq.solve(stated).cost


def test_the_matrices_of_a_result_satisfy_their_equations():
    stated = random_problem(3, discount=0.9)
    K, plant, cost = by_control(stated)[0] * 1.05, stated.plant, stated.cost
    result, T = lq.evaluate(stated, K), np.vstack([np.eye(4), -K])
    A_K, weights = (
        T @ np.hstack([plant.A, plant.B]),
        np.block([[cost.Q, cost.N], [cost.N.T, cost.R]]),
    )
    assert distance(0.9 * A_K.T @ result.P @ A_K + weights, result.P) < 1e-12
    assert distance(0.9 * A_K @ result.S @ A_K.T + T @ stated.Z @ T.T, result.S) < 1e-12
    assert np.trace(weights @ result.S) == pytest.approx(result.cost)
    assert result.cost == pytest.approx(cost_of(stated, K))
    assert result.gap == pytest.approx(1 - cost_of(stated, K / 1.05) / result.cost)


def test_evaluate_reports_on_bad_gains():
    unstable = lq.evaluate(PLAIN.replace(constraints=LIMIT), [0, -1])
    assert (unstable.status, unstable.cost, unstable.stable) == ("unstable", np.inf, False)
    assert "not stable" in str(unstable)
    assert "VIOLATED" in str(lq.evaluate(PLAIN.replace(constraints=LIMIT), [1, 2]))


def test_a_gain_that_overflows_is_unstable():
    assert abs(lq.evaluate(problem(2, 1e10), 1e300).poles[0]) == np.inf


def test_the_bound_exists_where_no_optimum_does():
    stated = problem(*INTEGRATOR, Q=[0, 1])
    assert lq.evaluate(stated, [0.5, 1.5]).lower_bound == pytest.approx((1 + 5**0.5) / 2)


def test_a_discount_that_leaves_the_loop_unstable_warns_at_the_callers_line():
    with pytest.warns(lq.LQRWarning, match="not stable") as caught:
        assert not lq.solve(problem(1.2, 1, 1, 1e6, discount=0.5)).stable
    assert caught[0].filename == __file__


def test_a_result_is_immutable_and_pickles():
    result = lq.solve(PLAIN.replace(constraints=LIMIT))
    twin = pickle.loads(pickle.dumps(result))
    assert str(twin) == str(result)
    assert not any(M.flags.writeable for M in (twin.K, twin.X, twin.S, twin.P, twin.poles))
    with pytest.raises(AttributeError):
        result.K = 0


def test_the_report_uses_names_and_keeps_them_text():
    plant = lq.Plant(*INTEGRATOR, states=["<script>", "1e3"], inputs=["a&b"])
    result = lq.solve(PLAIN.replace(plant=plant, constraints=LIMIT))
    assert all(word in str(result) for word in ["<script>", "1e3", "energy of a&b", "multiplier"])
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()


def test_the_report_on_a_large_plant_is_short():
    assert len(str(lq.solve(lq.examples.building(40))).splitlines()) < 30


def test_a_callback_sees_every_record_and_can_stop():
    seen = []
    assert list(lq.solve(PLAIN, "ProjectedGD", callback=seen.append).history) == seen
    with pytest.warns(lq.LQRWarning, match="before it converged"):
        result = lq.solve(PLAIN, lq.ProjectedGD(K0=[0.1, 1]), callback=lambda r: r["cost"] < 9)
    assert not result.converged
    assert result.history[-1]["cost"] < 9 <= min([9] + [r["cost"] for r in result.history[:-1]])


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "patience", "progress", "shown"),
    [
        (Terminal, 0, None, True),
        (Terminal, 1e9, None, False),
        (Terminal, 0, False, False),
        (io.StringIO, 0, None, False),
        (io.StringIO, 1e9, True, True),
    ],
)
def test_the_progress_bar(monkeypatch, stream, patience, progress, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(monitor, "_PATIENCE", patience)
    lq.solve(PLAIN, "ProjectedGD", progress=progress)
    assert ("ProjectedGD" in sys.stderr.getvalue()) == shown


def test_the_bar_appears_during_one_long_call(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(monitor, "_PATIENCE", 0)
    bar, deadline = monitor.Progress("slow", None), time.monotonic() + 30
    with bar.ticking():
        while not sys.stderr.getvalue() and time.monotonic() < deadline:
            time.sleep(0.05)
    bar.close()
    assert "slow" in sys.stderr.getvalue()


def test_plugins_are_found_and_faulty_ones_do_no_harm(tmp_path, monkeypatch):
    info = tmp_path / "aaa-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: aaa\nVersion: 1\n")
    points = ["Mine = helpers:Fixed", "ARE = helpers:Fixed", "Gone = nowhere:X", "Odd = os:sep"]
    (info / "entry_points.txt").write_text("\n".join(["[lqrframe.designers]", *points]))
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(lq.LQRWarning) as caught:
        found = lq.available_designers()
    messages = " ".join(str(each.message) for each in caught)
    assert all(part in messages for part in ["already uses", "nowhere", "not a subclass"])
    assert (found["Mine"], found["ARE"]) == (Fixed, lq.ARE)
    assert not {"Gone", "Odd"} & set(found)
    assert lq.solve(PLAIN, "Mine").cost == pytest.approx(6.7)
    assert lq.solve(PLAIN).designer == "ARE"


def test_an_unknown_name_lists_the_known():
    with pytest.raises(lq.InvalidProblemError, match=r"Did you mean 'ARE'.*DualSDP"):
        lq.solve(PLAIN, "are")


def test_a_checkout_that_is_not_installed_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(discovery, "entry_points", lambda group: [])
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(lq.LQRError, match="not installed"):
        lq.solve(PLAIN)
    assert lq.ARE().design(PLAIN).status == "optimal"


def test_a_plain_design_loads_nothing_heavy():
    script = (
        "import sys, lqrframe as lq; print(lq.solve(lq.examples.cart_pole()));"
        "sys.exit(' '.join({'cvxpy', 'control', 'matplotlib', 'flint'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
