# %% [markdown]
# # Writing, checking and installing your own designer
#
# Predictive controllers use the first gain of a finite horizon. How long must that horizon be for a
# pole on a cart? We write the method as a designer, and the framework judges its gains.

# %%
import importlib
import site
import subprocess
import sys
import tempfile
from pathlib import Path

import lqrframe as lq

# %% [markdown]
# A designer needs one method. Ours goes into a package of its own, in a temporary folder. It
# records each iteration, stops when told to, and leaves all checking to the framework.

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
# One entry point makes it known by name. Normally you would run `pip install -e .` in that folder.
# Here pip installs into a temporary one, so that your environment stays as it is.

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
# The conformance check tries right answers, refusals, repeatability, pickling and side effects.
# Take the `objection` out, and it reports the cross term that the method would then ignore.

# %%
lq.testing.check_designer(Receding)
print("Receding passes the conformance check.\n")

# %% [markdown]
# Now the question. A horizon that is too short gives an unstable gain, which never reaches us.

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
