"""The C source, compiled with warnings as errors and compared with `step`."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest
from helpers import distance, random_problem, record

import lqrframe as lq

NAMES = {
    "states": ["*/ a /*", "b\n#error ??/", "°C\\", "*\\\n/"],
    "inputs": ["{u}\0", "\u202e*//*"],
}
STATED = random_problem(3, radius=0.9)
PLANT = STATED.plant.replace(C=np.eye(2, 4), dt=0.02, **NAMES)
PROBLEM = STATED.replace(plant=PLANT)
FLAGS = "-std=c99 -Wall -Wextra -Wconversion -Wdouble-promotion -Wshadow -Werror -pedantic -O2"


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


def compiled(controller, real, folder):
    if not (compiler := shutil.which("cc")):
        pytest.skip("there is no C compiler named cc on the PATH")
    (folder / "unit.c").write_text(controller.to_c("unit", real), "ascii")
    command = [compiler, *FLAGS.split(), "-shared", "-fPIC", "-o", "unit.so", "unit.c"]
    built = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    library, state = ctypes.CDLL(str(folder / "unit.so")), ctypes.create_string_buffer(b"x" * 4000)
    library.unit_reset(state)
    kind = getattr(ctypes, f"c_{real}")

    def step(y, reference):
        u, wanted = (kind * 2)(), None if reference is None else (kind * 9)(*reference)
        library.unit_step(state, (kind * 9)(*y), wanted, u)
        return list(u)

    return step


@pytest.mark.parametrize(("real", "tolerance"), [("double", 1e-12), ("float", 1e-4)])
@pytest.mark.parametrize("make", [everything, from_raw_values, some_states, no_feedback])
def test_the_source_computes_what_step_does(make, real, tolerance, tmp_path):
    controller, rng = make(), np.random.default_rng(0)
    step, tracked = compiled(controller, real, tmp_path), len(controller.track)
    for k in range(60):
        y = rng.normal(size=2 if controller.estimator else 4)
        reference = rng.normal(size=tracked) if tracked and k % 3 else None
        wanted = controller.step(y, reference)
        assert step(y, reference) == pytest.approx(wanted, rel=tolerance, abs=tolerance)


def test_a_signal_that_is_not_finite_repeats_the_input_and_spares_the_memory(tmp_path):
    controller = everything()
    step, last = compiled(controller, "double", tmp_path), controller.step([0.1, 0.2])
    assert step([0.1, 0.2], None) == step([np.nan, 0], None) == step([0, 0], [0, np.inf])
    assert distance(step([0.2, 0.1], None), controller.step([0.2, 0.1])) < 1e-12
    assert distance(last, controller.step([0.2, 0.1])) > 1e-3


def test_the_source_has_every_digit_the_period_and_no_library():
    controller = some_states()
    source = controller.to_c("unit")
    assert repr(abs(float(controller.result.K[0, 1]))) in source
    assert "0.02" in source
    assert not any(line.lstrip().startswith("#") for line in source.splitlines())


@pytest.mark.parametrize("name", ["two words", "9lives", "é", "", "int", "a\n", None])
def test_the_name_must_be_an_identifier(name):
    with pytest.raises(lq.InvalidProblemError, match=r"^name"):
        some_states().to_c(name)


def test_a_loop_that_single_precision_cannot_hold_is_refused():
    controller = lq.Controller(
        lq.evaluate(lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1)), 1 + 1e-9)
    )
    assert "1.000000001" in controller.to_c("unit")
    with pytest.raises(lq.DesignFailedError, match="double"):
        controller.to_c("unit", "float")
