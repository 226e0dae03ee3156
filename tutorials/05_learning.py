# %% [markdown]
# # Learning to balance a pendulum, from a simulator and from a log
#
# We have no matrices and no stabilizing gain: only Gymnasium's `Pendulum-v1`, whose angle is zero
# when it is upright.

# %%
import gymnasium
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lqrframe as lq

environment = gymnasium.make("Pendulum-v1")
environment.reset(seed=0)
pendulum = environment.unwrapped
states, inputs = ["angle [rad]", "rate [rad/s]"], ["torque [N m]"]


def step(x, u):
    pendulum.state = x
    pendulum.step(u)
    return pendulum.state


# %% [markdown]
# `scale` keeps every probe near upright, where the pendulum is close to linear.

# %%
box = lq.Simulator(step, 2, 1, scale=0.05, dt=pendulum.dt, states=states, inputs=inputs)
cost = lq.Cost(Q=[1, 0.1], R=0.1)
learned = lq.solve(lq.DesignProblem(box, cost))
print(learned, f"\n\nIt took {learned.details['calls']} calls of step.\n")

# %% [markdown]
# That sampled the pendulum once, and designed on the fit. The paper's Algorithm 2 instead runs each
# gain on the plant, and keeps nothing for the next. Its samples come from where the loop really
# goes, at the price of more calls.

# %%
for designer in [lq.PrimalDualQ(horizon=10), lq.ModelFreePGD(horizon=10)]:
    paper = lq.solve(lq.DesignProblem(box, cost), designer)
    runs = f"{paper.details['calls']} calls under {paper.details['gains']} gains"
    print(f"{paper.designer} with fresh runs: K = {paper.K.round(3)}, after {runs}.\n")

# %% [markdown]
# Now a test rig instead: forty short runs under random torque, with a draught that disturbs the
# pendulum. The log is a table, as pandas would read it from a file.

# %%
rng, rows = np.random.default_rng(0), []
for run in range(40):
    x = rng.normal(scale=0.03, size=2)
    for k in range(8):
        u = rng.normal(scale=0.2, size=1)
        rows.append([run, k * pendulum.dt, *x, *u])
        x = step(x, u) + rng.normal(scale=[0.0005, 0.01])
table = pd.DataFrame(rows, columns=["run", "time", *states, *inputs])

log = lq.Trajectories.from_table(table, states, inputs, run="run", time="time")
logged = lq.solve(lq.DesignProblem(log, cost))
print(logged)

# %% [markdown]
# For a log, `solve` chooses `CautiousLQR`, and the report says how sure it is. This log is ample,
# so the gain is the optimum of the fitted model. From only its first two runs, the designer allows
# for what they do not show, and says what to record next.

# %%
few = lq.Trajectories.from_table(table[table.run < 2], states, inputs, run="run", time="time")
print(lq.solve(lq.DesignProblem(few, cost)))

# %% [markdown]
# Last, the gains from the simulator and from the whole log run in the environment, with its true
# nonlinear motion and its limit on torque.


# %%
def episode(K):
    environment.reset(seed=1)
    pendulum.state = np.array([0.25, 0.0])
    observation, angles = [np.cos(0.25), np.sin(0.25), 0.0], [0.25]
    for _ in range(200):
        x = np.array([np.arctan2(observation[1], observation[0]), observation[2]])
        observation, *_ = environment.step(-K @ x)
        angles.append(np.arctan2(observation[1], observation[0]))
    return np.array(angles)


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for name, result, style in [("from the simulator", learned, "-"), ("from the log", logged, "--")]:
    angles = episode(result.K)
    print(f"\nThe gain {name} ends {abs(angles[-1]):.1e} rad from upright.")
    left.plot(np.arange(len(angles)) * pendulum.dt, angles, style, label=name)
left.set(xlabel="time (s)", ylabel=states[0], title="In the environment", xlim=(0, 4))
left.legend()
lq.plots.convergence(learned, ax=right)
figure.savefig("learning.png", dpi=100)
