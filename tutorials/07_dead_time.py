# %% [markdown]
# # From a CSV of a motor with dead time to a gain that works
#
# The log has a motor's speed and its command. It does not have the commands that are still on their
# way, so it is not the whole state. We simulate the rig first, and then forget how it works.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lqrframe as lq

dt, dead_steps, rng = 0.01, 12, np.random.default_rng(0)


def rig(commands, speed):
    """The next speed in rpm. It idles at 1,200 under 6 V, and a command acts 120 ms late."""
    late = commands[-1 - dead_steps] if len(commands) > dead_steps else 6
    return speed + 0.04 * (200 * late - speed) + rng.normal(scale=0.5)


speeds, volts = [1200.0], []
for level in 6 + rng.choice([-1, 1], 600).repeat(5):
    volts.append(level)
    speeds.append(rig(volts, speeds[-1]))
folder = tempfile.TemporaryDirectory()
file = Path(folder.name, "motor.csv")
columns = {"Time": np.arange(len(volts)) * dt, "Speed": speeds[:-1], "Volts": volts}
pd.DataFrame(columns).round(3).to_csv(file, index=False)

# %% [markdown]
# The values are raw, so we ask for an offset. The one-step fit calls its own gain stable, but the
# log says otherwise, and no gain is returned.

# %%
log = lq.Trajectories.from_table(pd.read_csv(file), ["Speed"], ["Volts"], time="Time", offset=True)
problem = lq.DesignProblem(log, lq.Cost.from_limits(states=20, inputs=2))
try:
    lq.solve(problem)
except lq.DesignFailedError as error:
    print(error, end="\n\n")
    refused = lq.evaluate(problem, error.K)

# %% [markdown]
# With its recent past as states, the same log gives a gain that works. A controller keeps that past
# by itself, and works in rpm and volts. Here it runs on the rig, beside the refused gain.

# %%
result = lq.solve(problem.with_history().with_integrators("Speed", weight=1e-5))
print(result)
controller = lq.Controller(result, limits=(0, 12))
policies = {
    "with history": lambda speed: controller.step(speed, reference=1300)[0],
    "the refused gain": lambda speed: np.clip(6.5 - refused.K.item() * (speed - 1300), 0, 12),
}

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
lq.plots.fit(refused, ax=left)
for name, policy in policies.items():
    speeds, volts = [1200.0], []
    for _ in range(200):
        volts.append(policy(speeds[-1]))
        speeds.append(rig(volts, speeds[-1]))
    right.plot(np.arange(201) * dt, speeds, label=name)
right.set(xlabel="time (s)", ylabel="speed (rpm)", title="A step to 1,300 rpm on the rig")
right.legend()
figure.savefig("dead_time.png", dpi=100)
folder.cleanup()
