# %% [markdown]
# # The room with two sensors
#
# A heater must bring the indoor air to a reference. It may read the air and the reference, but not
# the wall or the outdoor air. This is the first example of Lee and Hu's supplement.
#
# The paper omits the plant. Ours is a reconstruction, confirmed only by reproducing their gain.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

problem = lq.examples.room()
print(problem.plant.states, problem.structure.mask, sep="\n")

# %% [markdown]
# The outdoor air and the reference are constant states, so two poles stay at 1 and only the
# discount keeps the cost finite.

# %% [markdown]
# The paper takes 10,000 plain steps of 0.001 from zero, and prints `F = [-1.8359, 0, 0, 1.8120]`.

# %%
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "ProjectedGD stopped before it converged")
    paper = lq.solve(problem, lq.ProjectedGD(step=0.001, max_iter=10_000, tol=0))
print("F after the paper's steps:", paper.F.round(4))

# %% [markdown]
# That has not converged. The automatic choice needs no step size, and its gap says that the two
# missing sensors would save little.

# %%
best = lq.solve(problem)
print(f"F at the minimum: {best.F.round(4)}, in {len(best.history)} steps\n")
print(best)

# %% [markdown]
# The paper's two figures: the cost during the descent, and the air from several initial states.
# The air settles a little short of the reference, as a proportional gain cannot see the heat loss.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
left.semilogx(
    np.arange(1, 10_001), [record["cost"] for record in paper.history], label="step 0.001"
)
left.axhline(best.cost, color="0.3", linestyle="--", linewidth=1, label="minimum")
left.set(xlabel="iteration", ylabel="discounted cost", title="Projected gradient descent")
left.legend()

outdoor, reference = 5, 20
for air, wall in np.random.default_rng(0).uniform(10, 30, (8, 2)):
    run = paper.simulate([air, wall, outdoor, reference], steps=20)
    right.plot(run.time, run.states[:, 0], color="C0", linewidth=1)
right.axhline(reference, color="C3", linestyle="--", linewidth=1, label="reference")
right.set(xlabel="step", ylabel="indoor air [°C]", title="Tracking", xticks=range(0, 21, 5))
right.legend()
figure.savefig("room.png", dpi=100)
