# %% [markdown]
# # A motor, from a specification to a controller
#
# Nobody asks you for a quadratic cost. You are asked to turn a motor by one radian so that
#
# - every mode decays at a rate of at least 8 per second, which settles it in about half a second,
# - the voltage never passes 12 V, and the current never passes 4 A,
# - and 70° of phase margin are left, although the input acts one period late.
#
# We state these demands as constraints, and get the cheapest gain that meets them all.

# %%
import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

motor = lq.ContinuousPlant(
    A=[[0, 1, 0], [0, -0.5, 50], [0, -10, -200]],
    B=[0, 0, 100],
    states=["angle", "speed", "current"],
    inputs=["voltage"],
)
cost = lq.Cost(Q=[400, 10, 0], R=1)
free = lq.DesignProblem(motor, cost, initial_states=[1, 0, 0]).sampled(0.005, delay=0.005)


def specified(decay=8):
    demands = [
        lq.PoleConstraint(decay=decay),
        lq.PeakConstraint(states={"current": 4}, inputs=12),
        lq.MarginConstraint(phase=70),
    ]
    return free.replace(constraints=demands)


result = lq.solve(specified())
print(result)

# %% [markdown]
# The report shows which limits bind, and what they add to the cost of the free optimum.
#
# The textbook has a recipe for each demand by itself. For a decay rate, design for a plant whose
# poles are shifted by that rate. For smaller peaks, raise `R`. `evaluate` judges such a gain
# against the whole specification, and shows that neither recipe meets it.

# %%
A, B, weights = free.model.A, free.model.B, free.cost
shift = np.exp(8 * free.model.dt)
gains = {
    "plain LQR": lq.solve(free).K,
    "shifted plant": lq.dlqr(shift * A, shift * B, weights.Q, weights.R, weights.N)[0],
    "larger R": lq.dlqr(A, B, weights.Q, weights.R + 0.025, weights.N)[0],
    "specification": result.K,
}
for name, K in gains.items():
    judged = lq.evaluate(specified(), K)
    misses = [check.describe() for check in judged.checks if not check.satisfied]
    print(f"\n{name}: cost {judged.cost:.4g}", *misses or ["meets every demand"], sep="\n  ")

# %% [markdown]
# What does a faster decay cost? A sweep shows the price of one limit, and where the demands can no
# longer be met together. There the error names the limits that were missed, and by how much.

# %%
study = lq.sweep(specified, [4, 8, 12, 14, 16, 18], lq.SQP(starts=2))
print(study)

# %% [markdown]
# The result runs like any other. The controller remembers the input that is under way, and clips
# the voltage in case a larger move is asked of it.

# %%
controller = lq.Controller(result, track="angle", limits=(-12, 12))
print(controller)

figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
lq.plots.response(controller, signals=["angle", "current", "voltage"], ax=axes[0, 0])
lq.plots.poles(result, ax=axes[0, 1])
lq.plots.margins(controller, ax=axes[1, 0])
lq.plots.sweep(study, xlabel="decay rate (1/s)", ax=axes[1, 1]).set_title("The price of speed")
figure.savefig("specification.png", dpi=100)
