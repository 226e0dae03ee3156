"""A call that worked in a release still works."""

import dataclasses
import inspect
import json
import pydoc
from pathlib import Path

import pytest
from interface import interface

import lqrframe as lq

RELEASES = sorted((Path(__file__).parent / "signatures").glob("*.json"))
TODAY = interface()


def breaks(then, now):
    """How a call with the parameters of `then` could fail on those of `now`."""
    old, new = ([each.split(" ", 2) for each in listed] for listed in (then, now))
    by_name = {name: rest for _, name, *rest in new}
    for place, (kind, name, *default) in enumerate(old):
        if kind != "KEYWORD_ONLY" and [each[:2] for each in new[place:][:1]] != [[kind, name]]:
            yield f"{name} has left position {place}"
        elif name not in by_name:
            yield f"{name} is gone"
        elif default and by_name[name] != default:
            yield f"the default of {name} has changed"
    known = {name for _, name, *_ in old}
    for kind, name, *default in new:
        if not (default or name in known or kind.startswith("VAR")):
            yield f"{name} is new and required"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_signature_still_holds(release):
    released = json.loads(release.read_text("utf-8"))
    if release.stem == "92d15de":
        # It put a private type before K, which broke the first release. That is now a keyword.
        released["DesignResult"].remove("POSITIONAL_OR_KEYWORD system")
        released["DesignResult"].append("KEYWORD_ONLY system")
        del released["Simulator.linear_kind"]  # undocumented: it served an import circle
    faults = [f"{name} is gone" for name in released if name not in TODAY]
    for name, then in released.items():
        if then is not None and name in TODAY:
            faults += [f"{name}: {fault}" for fault in breaks(then, TODAY[name] or [])]
    assert not faults


def test_the_comparison_sees_each_kind_of_break():
    a, b = "POSITIONAL_OR_KEYWORD a", "POSITIONAL_OR_KEYWORD b ... 1"
    assert not [*breaks([a], [a, b])]
    for now in ([b, a], [a], [a, b[:-1] + "2"], [a, b, "KEYWORD_ONLY c"]):
        assert [*breaks([a, b], now)]


def test_a_result_is_built_from_a_problem_a_gain_and_its_cost_to_go():
    mass = lq.examples.double_integrator()
    result = lq.solve(mass)
    assert lq.DesignResult(mass, result.K, result.X).status == "optimal"
    assert lq.DesignResult(mass, result.K, result.X, system=result.system).cost == result.cost
    dearer = mass.replace(cost=lq.Cost(2, 0.2))
    moved = dataclasses.replace(result, problem=dearer, X=2 * result.X)
    assert pytest.approx(2 * result.P) == moved.P


@pytest.mark.parametrize("name", lq.__all__)
def test_the_source_of_a_public_name_can_be_shown(name):
    thing = getattr(lq, name)
    if inspect.isclass(thing) and not issubclass(thing, BaseException):
        assert f"class {name}" in inspect.getsource(thing)


@pytest.mark.parametrize("name", [*lq.__all__, *(f"toolkit.{each}" for each in lq.toolkit.__all__)])
def test_help_shows_none_of_numpys_private_types(name):
    assert "numpy._" not in pydoc.render_doc(f"lqrframe.{name}")
