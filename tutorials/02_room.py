# %% [markdown]
# # The room with two sensors
#
# You want a gain that uses only the states that you can measure, which is static output feedback.
# Here a heater must bring the indoor air to a reference temperature. The gain may use the air's
# temperature and the reference, but not the temperatures of the wall or the outdoor air. The mask
# that is printed below is True for the states that it may use.
#
# This is the first example in Lee and Hu's paper (arXiv:1811.08475). The paper does not print the
# plant, so ours is a reconstruction. The only evidence for it is that it reproduces their gain.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

problem = lq.examples.room()
print(problem.plant.states, problem.structure.mask, sep="\n")

# %% [markdown]
# The outdoor air and the reference are modelled as states that stay constant. They are
# uncontrollable, so two poles stay at 1 whatever the gain is. The cost is finite only because it is
# discounted, by a factor of 0.9 per step.

# %% [markdown]
# The paper uses projected gradient descent, a policy gradient method. It starts from a zero gain,
# takes 10,000 steps with a fixed step size of 0.001, and reports `F = [-1.8359, 0, 0, 1.8120]`,
# where `F` is our `-K`. We do the same, and silence the warning that the descent has not converged.

# %%
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "ProjectedGD stopped before it converged")
    paper = lq.solve(problem, lq.ProjectedGD(step=0.001, max_iter=10_000, tol=0))
print("F after the paper's steps:", paper.F.round(4))

# %% [markdown]
# The descent has stopped short of the minimum. Left to choose, `solve` uses Newton's method, which
# needs no step size. The gap in its report compares the cost with that of full state feedback. It
# is small, so the two missing sensors would save little.

# %%
best = lq.solve(problem)
print(f"F at the minimum: {best.F.round(4)}, in {len(best.history)} steps\n")
print(best)

# %% [markdown]
# Finally we draw the paper's two figures: the cost during the descent, and the air's temperature
# from several initial states. The air settles a little below the reference, because the gain has no
# integral action to make up for the steady loss of heat.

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
