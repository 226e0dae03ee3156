"""The C source, compiled with warnings as errors and compared with `step`."""

import pickle
import re
import subprocess

import numpy as np
import pytest
from helpers import distance, random_problem, record
from rigs import Compiled, build, quietly, random_controller

import lqrframe as lq

NAMES = {
    "states": ["*/ a /*", "b\n#error ??/", "°C\\", "*\\\n/"],
    "outputs": ["*/ y", '"z'],
    "inputs": ["{u}\0", "\u202e*//*"],
}
STATED = random_problem(3, radius=0.9)
PLANT = STATED.plant.replace(C=np.eye(2, 4), dt=0.02, **NAMES)
PROBLEM = STATED.replace(plant=PLANT)


def everything():
    result = lq.solve(PROBLEM.with_integrators(PLANT.C, 0.1).with_input_delay(2))
    return lq.Controller(result, lq.kalman(PLANT, lq.Noise(1, 1)), limits=([-1, -np.inf], 0.5))


def from_raw_values():
    x, u = record(STATED, 500, noise=0.01)
    log = lq.DesignProblem(lq.Trajectories(x + 3, u - 1, offset=True), lq.Cost(1, 1))
    return lq.Controller(lq.solve(log.with_history(1)), track=[0, 1, 0, 0], limits=(-2, 0))


def some_states():
    return lq.Controller(lq.solve(PROBLEM.replace(constraints=lq.StructureConstraint.measured(1))))


def no_feedback():
    return lq.Controller(lq.evaluate(PROBLEM, np.zeros((2, 4))))


@pytest.mark.parametrize(("real", "tolerance"), [("double", 1e-12), ("float", 1e-4)])
@pytest.mark.parametrize("make", [everything, from_raw_values, some_states, no_feedback])
def test_the_source_computes_what_step_does(make, real, tolerance, tmp_path):
    controller, rng = make(), np.random.default_rng(0)
    step, tracked = Compiled(controller, real, tmp_path).step, len(controller.track)
    for k in range(60):
        y = rng.normal(size=2 if controller.estimator else 4)
        reference = rng.normal(size=tracked) if tracked and k % 3 else None
        wanted = controller.step(y, reference)
        assert step(y, reference) == pytest.approx(wanted, rel=tolerance, abs=tolerance)


def test_a_signal_that_is_not_finite_repeats_the_input_and_spares_the_memory(tmp_path):
    controller = everything()
    step, last = Compiled(controller, "double", tmp_path).step, controller.step([0.1, 0.2])
    for signals in ([0.1, 0.2],), ([np.nan, 0],), ([0, 0], [0, np.inf]), ([1e150, 0],):
        assert distance(step(*signals), last) < 1e-12
    assert distance(step([0.2, 0.1], None), controller.step([0.2, 0.1])) < 1e-12
    assert distance(last, controller.step([0.2, 0.1])) > 1e-3


def test_the_source_has_every_digit_the_period_and_no_library():
    controller = some_states()
    source = controller.to_c("unit")
    assert repr(abs(float(controller.result.K[0, 1]))) in source
    assert "0.02" in source
    assert re.findall("#include <(.*)>", source) == ["float.h", "stdint.h"]  # need no library
    assert "table" not in source


@pytest.mark.parametrize(
    "name", ["two words", "9lives", "é", "", "int", "a\n", None, "_axis", "bool"]
)
def test_the_name_must_be_an_identifier(name):
    with pytest.raises(lq.InvalidProblemError, match=r"^name"):
        some_states().to_c(name)


def test_a_loop_that_single_precision_cannot_hold_is_refused():
    controller = quietly(lq.evaluate(lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1)), 1 + 1e-9))
    assert "1.000000001" in controller.to_c("unit")
    with pytest.raises(lq.DesignFailedError, match="double"):
        controller.to_c("unit", "float")


@pytest.mark.parametrize("seed", range(24))
def test_python_a_pickled_copy_and_c_agree_under_any_options(seed, tmp_path):
    controller = random_controller(seed, n=4 if seed % 4 else 20)[0]
    in_c, rng = Compiled(controller, "double", tmp_path), np.random.default_rng(seed)
    (x, u), twin = controller.operating_point, pickle.loads(pickle.dumps(controller))
    C, skips = controller.estimator.plant.C if controller.estimator else None, "lost" in str(twin)
    for k in range(80):
        state = x + rng.normal(size=len(x)) * rng.choice([0.01, 1, 100], p=[0.6, 0.35, 0.05])
        y, input = state if C is None else C @ state, u + rng.normal(size=len(u))
        if k % 20 == 10:
            for each in controller, twin, in_c:
                each.reset(y, input if k % 40 == 10 else None)
        else:
            y = np.where(rng.random(len(y)) < 0.2 * skips, np.nan, y)
            reference = controller.track @ (x + 0.1) if k % 3 else None
            signals = y, reference, input if rng.random() < 0.3 else None
            wanted = controller.step(*signals)
            assert np.array_equal(twin.step(*signals), wanted)
            assert in_c.step(*signals) == pytest.approx(wanted, rel=1e-8, abs=1e-8)
        if k % 25 == 10:
            twin = pickle.loads(pickle.dumps(twin))
        assert np.array_equal(twin.estimate, controller.estimate)
        assert C is None or in_c.estimate == pytest.approx(controller.estimate, rel=1e-8, abs=1e-8)


def wrong_way(limits):
    """Its first answer to an error is opposite to its integrator's."""
    problem = lq.DesignProblem(lq.Plant(0.5, 0.5), lq.Cost(1, 1)).with_integrators(1)
    return lq.Controller(lq.evaluate(problem, [-0.2, 0.1]), limits=limits)


def integral_only(limits):
    problem = lq.DesignProblem(lq.Plant(0.5, 0.5), lq.Cost(1, 1)).with_integrators(1)
    return lq.Controller(lq.evaluate(problem, [0, 0.1]), limits=limits)


@pytest.mark.parametrize(("real", "flag"), [("float", "-Ofast"), ("double", "-O2"), (None, None)])
@pytest.mark.parametrize("make", [wrong_way, integral_only])
def test_no_single_reading_keeps_it_from_recovering(make, real, flag, tmp_path):
    controller = make((-2, 2))
    running = Compiled(controller, real, tmp_path, flag) if real else controller
    for bad in [1e3, -1e9, 1e17, -1e30, 3e38] + ([np.nan, -np.inf] if real else [9e149]):
        x = np.zeros(1)
        running.reset()
        for k in range(900):
            u = running.step([bad] if k == 5 else x, [1])
            assert abs(u) <= 2
            x = 0.5 * x + 0.5 * u
        assert x == pytest.approx(1, abs=1e-5)


def test_a_memory_that_overflows_gives_no_nan(tmp_path):
    problem = lq.DesignProblem(lq.Plant([[2.5, 1], [0, 2]], [0, 1], [1, 0]), lq.Cost(1, 1))
    controller = quietly(lq.solve(problem), lq.kalman(problem.plant, lq.Noise(1, 1)))
    in_c = Compiled(controller, "float", tmp_path, "-Ofast")
    assert np.isfinite([in_c.step([1]) for _ in range(500)]).all()  # the sensor is stuck
    with pytest.raises(lq.DesignFailedError, match="reset"):
        [controller.step([1]) for _ in range(2000)]


def test_a_float_integrator_sums_a_small_error_beside_a_large_reference(tmp_path):
    in_c = Compiled(integral_only(None), "float", tmp_path, "-Ofast")
    in_c.step([1024 + 2.0**-10], [1024])
    size = len(in_c.state.raw) // 4
    assert 2.0**-10 in np.frombuffer(in_c.state.raw, np.float32, size)[:4]
    for _ in range(3):
        in_c.step([2.0**20], [2.0**20])
    assert np.frombuffer(in_c.state.raw, np.float32, 1)[0] == 2.0**-10


def test_the_header_serves_a_cpp_program(tmp_path):
    controller = everything()
    (tmp_path / "unit.c").write_text('#include "unit.h"\n' + controller.to_c("unit", "float"))
    (tmp_path / "unit.h").write_text(controller.to_c_header("unit", "float"))
    (tmp_path / "main.cpp").write_text(
        '#include "unit.h"\n#include "unit.h"\nint main() { unit_state s; float y[] = {9, 9}, u[2];'
        "unit_reset(&s); unit_step(&s, y, 0, u); return int(10 + 2 * u[0]); }"
    )
    assert not build(tmp_path, "-c", "unit.c").stderr
    assert not build(tmp_path, "main.cpp", "unit.o", compiler="c++").stderr
    assert subprocess.run(tmp_path / "a.out").returncode == int(10 + 2 * controller.step([9, 9])[0])


def test_a_short_double_stops_the_build(tmp_path):
    short = "-U__DBL_MANT_DIG__", "-D__DBL_MANT_DIG__=24", "-c", "unit.c"
    (tmp_path / "unit.c").write_text(some_states().to_c("unit"))
    assert "real='float'" in build(tmp_path, *short).stderr
    (tmp_path / "unit.c").write_text(some_states().to_c("unit", "float"))
    assert build(tmp_path, *short).returncode == 0


def test_a_large_controller_uses_tables():
    source = random_controller(0, n=40)[0].to_c("unit", "float")
    assert "static const float unit_table" in source
    assert source.count(" * v[") < 400
