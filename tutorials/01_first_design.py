# %% [markdown]
# # A first design: balancing a pole on a cart
#
# You want an LQR gain that balances a pole on a cart, and you want to be sure that it is right. We
# state the problem once, and solve it with seven methods: the Riccati equation, and the six from
# Lee and Hu's paper on primal-dual Q-learning. Then python-control checks the answer and simulates
# it.

# %%
import control
import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

# %% [markdown]
# The plant is a cart of 1 kg that carries a bob of 0.2 kg on a rod of 0.5 m. It is linearized about
# the upright position and sampled at 50 Hz. The weights come from Bryson's rule: each is one over
# the square of the largest value that we accept for its signal.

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
# A design method is called a designer, and `compare` runs several of them on one problem. Each
# proposes a gain, and the same code then verifies every gain. The last two designers never see `A`
# and `B`, and only call the plant as a simulator. None of them is given a starting gain.

# %%
seven = ["ARE", "SDP", "DualSDP", "ConstrainedSDP", "ProjectedGD", "ModelFreePGD", "PrimalDualQ"]
comparison = lq.compare(problem, seven)
for trial in comparison:
    print(trial.result, end="\n\n")
print(comparison, end="\n\n")

# %% [markdown]
# Usually you need only `solve`, which chooses a designer that suits the problem. `cross_check`
# solves the problem again with python-control, and reports how far the two answers differ.

# %%
result = lq.solve(problem)
print(lq.cross_check(result))

# %% [markdown]
# The plant and the gain convert to python-control systems. Their signals keep their names, so
# `interconnect` can close the loop without being told what connects to what. We start with the pole
# tilted by 0.15 rad, and compare python-control's simulation with our own.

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
