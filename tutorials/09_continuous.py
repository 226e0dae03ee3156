# %% [markdown]
# # Designing in continuous time, and what sampling costs
#
# We want to hold a steel ball in the air under a magnet, and to know how fast the computer must be.
# Left alone, the ball's distance from rest doubles every 17 ms. The continuous design comes first,
# since no sampled controller can cost less.

# %%
import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

plant = lq.ContinuousPlant(
    A=[[0, 1, 0], [1635, 0, -24.5], [0, 0, -100]],
    B=[0, 0, 10],
    states=["gap [m]", "speed [m/s]", "current [A]"],
    inputs=["voltage [V]"],
)
cost = lq.Cost.from_limits(states=[0.001, 0.1, 0.5], inputs=5)
problem = lq.DesignProblem(plant, cost, initial_states=[0.001, 0, 0])
ideal = lq.solve(problem)
print(ideal, lq.cross_check(ideal).verdict, sep="\n\n")

# %% [markdown]
# A computer holds its output for a period, and may be late with it. `sampled` converts the plant
# and the cost exactly, so each digital design's cost can be set beside the continuous one.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
lq.plots.response(ideal, signals=["current [A]", "voltage [V]"], ax=left)
periods = np.geomspace(1e-4, 2e-2, 25)
for late in [0, 0.5, 1, 2]:
    study = lq.sweep(lambda dt, late=late: problem.sampled(dt, delay=late * dt), periods)
    excess = 100 * (study.costs / ideal.cost - 1)
    right.loglog(1000 * periods, excess, label=f"{late:g} periods late")
    slowest = 1000 * periods[excess < 5].max()
    print(f"{late:3g} periods late, a period of {slowest:.2g} ms costs less than 5% more.")
right.set(xlabel="period (ms)", ylabel="cost above continuous (%)", title="The cost of sampling")
right.legend()
figure.savefig("continuous.png", dpi=100)
