# %% [markdown]
# # Writing, checking and installing your own designer
#
# You have a design method of your own, and want lqrframe to verify its gains and compare it with
# the built-in methods. To do that, you write the method as a designer: a subclass of `Designer`.
#
# Our example is receding-horizon control. A model predictive controller solves a finite-horizon LQR
# problem, and applies only the gain of the first step. We use the designer to find out how long
# that horizon must be to balance a pole on a cart.

# %%
import importlib
import site
import subprocess
import sys
import tempfile
from pathlib import Path

import lqrframe as lq

# %% [markdown]
# The only method that a designer must have is `propose`, which returns a gain. Ours runs the
# Riccati recursion backwards over the horizon. It records each iteration with the `monitor`, and
# stops when the monitor says so, for example at the user's time limit. It checks nothing, because
# lqrframe verifies every proposed gain. The optional method `objection` refuses a problem that the
# designer cannot handle, here one with a cross term `N`.
#
# We put the class into a package of its own, in a temporary folder.

# %%
folder = tempfile.TemporaryDirectory()
package = Path(folder.name, "package")
package.mkdir()
(package / "receding.py").write_text('''
import numpy as np
import lqrframe as lq


class Receding(lq.Designer):
    """The first gain of a finite horizon."""

    def __init__(self, *, horizon=400):
        self.horizon = horizon

    def objection(self, problem):
        return "it has no cross term" if problem.cost.N.any() else None

    def propose(self, problem, monitor):
        cost = problem.cost
        A, B = (cost.discount**0.5 * M for M in (problem.plant.A, problem.plant.B))
        X = cost.Q
        for _ in range(self.horizon):
            K = np.linalg.solve(cost.R + B.T @ X @ B, B.T @ X @ A)
            X = cost.Q + K.T @ cost.R @ K + (A - B @ K).T @ X @ (A - B @ K)
            monitor.record(cost=np.trace(problem.Z @ X))
            if monitor.should_stop:
                return lq.Proposal(K, converged=False)
        return lq.Proposal(K)
''')

# %% [markdown]
# An entry point in the package's `setup.cfg` lets `solve` and `compare` find the designer by its
# name. Normally you would now run `pip install -e .` in the package's folder. Here pip installs
# into a temporary folder instead, so that your environment stays as it is.

# %%
(package / "setup.cfg").write_text("""
[metadata]
name = receding
version = 1.0

[options]
py_modules = receding

[options.entry_points]
lqrframe.designers =
    Receding = receding:Receding
""")
(package / "pyproject.toml").write_text("""
[build-system]
requires = ["setuptools"]
build-backend = "setuptools.build_meta"
""")
target = Path(folder.name, "installed")
pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
subprocess.run([*pip, "--no-build-isolation", "--target", target, package], check=True)
site.addsitedir(str(target))
importlib.invalidate_caches()
Receding = lq.available_designers()["Receding"]

# %% [markdown]
# `check_designer` runs the designer on a set of small problems. It checks that the designer gives
# the right answer or refuses the problem, gives the same answer twice, can be pickled, and has no
# side effects. If you remove `objection`, the check fails, because the designer then ignores the
# cross term.

# %%
lq.testing.check_designer(Receding)
print("Receding passes the conformance check.\n")

# %% [markdown]
# Now we can answer the question. A horizon that is too short gives a gain that does not stabilize
# the plant, and `solve` raises an error instead of returning it. For the longer horizons, the gap
# is the share of the cost that the infinite-horizon LQR gain would save.

# %%
cart_pole = lq.examples.cart_pole()
for horizon in [1, 10, 25, 50, 100, 200]:
    try:
        result = lq.solve(cart_pole, Receding(horizon=horizon))
        print(f"horizon {horizon:3}: {result.status}, with a gap of {result.gap:.3%}")
    except lq.DesignFailedError as error:
        print(f"horizon {horizon:3}: {error}")

print("", lq.compare(cart_pole, ["ARE", "Receding"]), sep="\n")
folder.cleanup()
