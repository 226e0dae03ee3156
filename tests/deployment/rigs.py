"""Random controllers, and their C source as something that a test can call."""

import ctypes
import shutil
import subprocess
import warnings

import numpy as np
import pytest

import lqrframe as lq

STRICT = "-Wall -Wextra -Wconversion -Wdouble-promotion -Wshadow -Werror -pedantic"


def quietly(*arguments, **options):
    """A controller of a random plant, whose margins may well be poor."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*disk margin", lq.LQRWarning)
        return lq.Controller(*arguments, **options)


def random_controller(seed, n=4):
    """Each option is on or off by chance. The plant is returned too."""
    rng = np.random.default_rng(seed)
    m, has = int(rng.integers(1, 4)), lambda: rng.random() < 0.5
    A, B, C = rng.normal(size=(n, n)), rng.normal(size=(n, m)), rng.normal(size=(3, n))
    A *= rng.uniform(0.5, 1.1) / abs(np.linalg.eigvals(A)).max()
    if loaded := has():
        A[-1], B[-1] = np.eye(n)[-1], 0
        A[:-1, :-1] *= 0.9 / abs(np.linalg.eigvals(A[:-1, :-1])).max()
    plant = lq.Plant(A, B, C, 0.1, D=rng.normal(size=(3, m)) * has())
    problem = lq.DesignProblem(plant, lq.Cost(1, 1), allow_marginal=loaded)
    track = C[: rng.integers(1, m + 1)]
    if has() or has():
        problem = problem.with_integrators(track, 0.1)
    problem = problem.with_input_delay(int(rng.integers(1, 3)) * has())
    estimator = lq.kalman(plant, lq.Noise(1, 1)) if has() or has() else None
    x, u = (rng.normal(size=n), rng.normal(size=m)) if has() else (np.zeros(n), np.zeros(m))
    limits = (np.where(rng.random(m) < 0.8, u - 1, -np.inf), u + 0.7) if has() or has() else None
    skips = bool(estimator) and has()
    return quietly(lq.solve(problem), estimator, track, limits, (x, u), skips), plant


def build(folder, *arguments, compiler="cc"):
    if not (found := shutil.which(compiler)):
        pytest.skip(f"there is no compiler named {compiler} on the PATH")
    command = [found, *STRICT.split(), *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


class Compiled:
    """The C of a controller, with the methods of a `Controller`."""

    def __init__(self, controller, real, folder, flag="-O1"):
        (folder / "unit.c").write_text(
            controller.to_c("unit", real)
            + f"{real} *estimate_in(unit_state *state) {{ return state->estimate; }}\n"
            * bool(controller.estimator),
            "ascii",
        )
        # Linking with -Ofast would switch off subnormal numbers in this whole process.
        for step in ["-std=c99", flag, "-fPIC", "-c", "unit.c"], ["-shared", "unit.o", "-ounit.so"]:
            built = build(folder, *step)
            assert built.returncode == 0, built.stderr
        self.library, self.kind = ctypes.CDLL(str(folder / "unit.so")), getattr(ctypes, f"c_{real}")
        self.state = ctypes.create_string_buffer(b"x" * 20_000)
        self.n, self.m = map(len, controller.operating_point)
        self.reset()

    def array(self, values):
        return None if values is None else (self.kind * np.size(values))(*np.ravel(values))

    def reset(self, measurement=None, input=None):
        if measurement is None:
            self.library.unit_reset(self.state)
        else:
            self.library.unit_start(self.state, self.array(measurement), self.array(input))

    def step(self, measurement, reference=None, applied=None):
        if applied is not None:
            self.library.unit_applied(self.state, self.array(applied))
        u = self.array(np.zeros(self.m))
        self.library.unit_step(self.state, self.array(measurement), self.array(reference), u)
        return np.array(u, float)

    @property
    def estimate(self):
        self.library.estimate_in.restype = ctypes.POINTER(self.kind)
        return np.array(self.library.estimate_in(self.state)[: self.n])
