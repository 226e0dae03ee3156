# %% [markdown]
# # A first design: balancing a pole on a cart
#
# We state the problem once, solve it with the paper's seven methods, and let python-control check
# the answer and simulate it.

# %%
import control
import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

# %% [markdown]
# The plant is a cart of 1 kg with a bob of 0.2 kg on a rod of 0.5 m, linearized upright and sampled
# at 50 Hz. Bryson's rule turns the largest acceptable value of each signal into its weight.

# %%
cart, bob, length, g = 1.0, 0.2, 0.5, 9.81
plant = lq.Plant.from_continuous(
    A=[
        [0, 1, 0, 0],
        [0, 0, -bob * g / cart, 0],
        [0, 0, 0, 1],
        [0, 0, (cart + bob) * g / (cart * length), 0],
    ],
    B=[0, 1 / cart, 0, -1 / (cart * length)],
    dt=0.02,
    states=["position [m]", "speed [m/s]", "angle [rad]", "rate [rad/s]"],
    inputs=["force [N]"],
)
problem = lq.DesignProblem(plant, lq.Cost.from_limits(states=[0.5, 2, 0.2, 2], inputs=10))

# %% [markdown]
# Each designer proposes a gain, and the same code then verifies it. The last two see the plant only
# as a black box. None is given a starting gain.

# %%
seven = ["ARE", "SDP", "DualSDP", "ConstrainedSDP", "ProjectedGD", "ModelFreePGD", "PrimalDualQ"]
comparison = lq.compare(problem, seven)
for trial in comparison:
    print(trial.result, end="\n\n")
print(comparison, end="\n\n")

# %% [markdown]
# Without a name, `solve` picks the best designer that fits. python-control gives a second opinion.

# %%
result = lq.solve(problem)
print(lq.cross_check(result))

# %% [markdown]
# Signals keep their names, so python-control can wire the controller to the plant by itself.

# %%
loop = control.interconnect(
    [plant.to_control(), result.controller()], inplist=["force [N]"], outlist=list(plant.states)
)
tilted = [0, 0, 0.15, 0]
theirs = control.initial_response(loop, np.arange(201) * plant.dt, tilted).outputs.T
ours = result.simulate(tilted, steps=200).states
print(f"\nThe two simulations differ by at most {np.abs(theirs - ours).max():.1e}.")

# %%
figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 3.8), width_ratios=[3, 2], layout="constrained"
)
lq.plots.response(result, tilted, steps=200, signals=plant.states, ax=left)
lq.plots.poles(result, ax=right)
figure.savefig("first_design.png", dpi=100)
print("Saved first_design.png")
