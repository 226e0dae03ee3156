"""What users pickled with the second release still opens, whole."""

import copy
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from helpers import distance

import lqrframe as lq

OPENED = pickle.loads((Path(__file__).parent / "version_2.pickle").read_bytes())


@pytest.fixture(params=["opened", "stored again"])
def stored(request):
    return OPENED if request.param == "opened" else pickle.loads(pickle.dumps(OPENED))


@pytest.mark.parametrize("name", OPENED["results"])
def test_a_result_says_what_it_said(stored, name):
    seen, result = stored["seen"][name], stored["results"][name]
    assert (result.K.tolist(), result.status, result.stable) == (
        seen["K"],
        seen["status"],
        seen["stable"],
    )
    assert result.cost == pytest.approx(seen["cost"], rel=1e-9)
    assert np.allclose(result.poles, seen["poles"])
    assert seen["status"] in str(result)
    assert result.problem == stored["problems"][name] or name == "simulator"
    assert distance(lq.solve(stored["problems"][name], result.designer).K, seen["K"]) < 1e-5


@pytest.mark.parametrize("name", OPENED["controllers"])
def test_a_controller_goes_on_from_where_it_was(stored, name):
    controller, (signals, inputs) = (
        copy.copy(stored["controllers"][name]),
        stored["next_steps"][name],
    )
    assert np.allclose([controller.step(*signals) for _ in inputs], inputs, rtol=1e-9)


def test_estimators_schedules_designers_and_studies(stored):
    for estimator in stored["estimators"].values():
        assert distance(lq.kalman(estimator.plant, estimator.noise).L, estimator.L) < 1e-9
        assert "Kalman" in str(estimator)
    assert stored["schedule"].cost([1, 0]) == stored["schedule_cost"]
    for designer in stored["designers"]:
        assert designer.design(lq.examples.double_integrator()).cost == pytest.approx(5.54986, 1e-5)
    assert [row.status for row in stored["studies"]["comparison"]] == ["optimal", "refused"]
    assert stored["studies"]["sweep"][0].error.modes[0].eigenvalue == 2
    assert "volts" in str(stored["margins"])
    assert len(lq.plots.response(stored["run"]).lines) > 3
    assert stored["cross_check"].agrees


def test_a_new_pickle_of_these_names_no_inner_module():
    limits = [lq.PoleConstraint(0.1), lq.PeakConstraint(9), lq.MarginConstraint(1.1)]
    result = lq.solve(lq.examples.double_integrator().replace(constraints=limits))
    data = pickle.dumps(
        [OPENED, result, result.margins(), result.checks, lq.SQP(), lq.CautiousLQR()]
    )
    texts = {text for _, text, _ in pickletools.genops(data) if type(text) is str}
    assert {text for text in texts if text.startswith("lqrframe")} == {
        "lqrframe",
        "lqrframe.stored",
    }
