"""What users pickled with a release still opens, whole."""

import doctest
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from helpers import distance

import lqrframe as lq

STORED = pickle.loads((Path(__file__).parent / "version_1.pickle").read_bytes())
ERRORS = [k for k in vars(lq).values() if isinstance(k, type) and issubclass(k, Exception)]


@pytest.mark.parametrize("name", STORED["results"])
def test_a_result_says_what_it_said_when_it_was_stored(name):
    seen, opened = STORED["seen"][name], STORED["results"][name]
    for result in (opened, pickle.loads(pickle.dumps(opened))):
        assert result.K.tolist() == seen["K"]
        assert (result.status, result.stable) == (seen["status"], seen["stable"])
        assert (len(result.history), result.details) == (seen["steps"], seen["details"])
        assert (result.cost, result.lower_bound) == pytest.approx(
            (seen["cost"], seen["lower_bound"]), rel=1e-9
        )
        assert np.allclose(result.poles, seen["poles"])
        assert seen["status"] in str(result)
        assert result.simulate([1, 0], 3).states.shape == (4, 2)


def test_a_result_from_a_log_keeps_its_uncertainty():
    result = STORED["results"]["log"]
    low, high = result.uncertainty.cost_interval
    assert low < result.cost < high


@pytest.mark.parametrize("name", STORED["problems"])
def test_a_problem_gives_the_gain_that_it_gave(name):
    assert distance(lq.solve(STORED["problems"][name]).K, STORED["seen"][name]["K"]) < 1e-5


@pytest.mark.parametrize("designer", STORED["designers"], ids=lambda each: type(each).__name__)
def test_a_designer_still_designs(designer):
    assert type(designer).__name__ in repr(designer)
    assert designer.design(lq.examples.double_integrator()).cost == pytest.approx(5.54986, 1e-5)


def test_studies_and_their_errors():
    table, study = STORED["studies"]["comparison"], STORED["studies"]["sweep"]
    assert [row.status for row in table] == ["refused", "optimal"]
    assert study.costs == pytest.approx([np.nan, 2 + 5**0.5], nan_ok=True)
    assert isinstance(study[0].error, lq.NotStabilizableError)
    assert "No input reaches" in str(study)
    assert list(table.to_pandas().designer) == ["ARE", "LagrangianARE"]


def test_a_new_pickle_names_no_inner_module():
    texts = {text for _, text, _ in pickletools.genops(pickle.dumps(STORED)) if type(text) is str}
    assert {text for text in texts if text.startswith("lqrframe")} == {
        "lqrframe.stored",
        "lqrframe",
    }


@pytest.mark.parametrize("kind", ERRORS, ids=lambda kind: kind.__name__)
def test_the_examples_of_an_error_run(kind):
    # doctest passes over an error, whose __module__ is not the file that defines it.
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(kind, module=False):
        assert not runner.run(example).failed
