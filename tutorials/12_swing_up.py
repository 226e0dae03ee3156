# %% [markdown]
# # Holding a pendulum to a swing-up
#
# A plan takes a pendulum from hanging to upright. Played back without feedback, the smallest error
# makes it fall. Time-varying LQR gives a gain for each step, which holds it to the plan.

# %%
import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

dt, steps, states, inputs = 0.02, 200, ["angle [rad]", "rate [rad/s]"], ["torque [N m]"]


def step(x, u, mass=1.0):
    """A bob on a rod of 1 m. The angle is zero when it hangs."""
    rate = x[1] + dt * (u[0] / mass - 9.81 * np.sin(x[0]) - 0.1 * x[1])
    return np.array([x[0] + dt * rate, rate])


pendulum = lq.Simulator(step, 2, 1, dt=dt, states=states, inputs=inputs)

# %% [markdown]
# The plan swings back, goes up within 2.5 s, and stays. Its torque is whatever makes the model do
# just that.

# %%
phase = np.clip(np.arange(-1, steps + 1) * dt / 2.5, 0, 1)
angle = np.pi * phase**3 * (10 - 15 * phase + 6 * phase**2) - 90 * phase**3 * (1 - phase) ** 4
planned = np.column_stack([angle[1:], np.diff(angle) / dt])
torques = [(planned[k + 1, 1:] - step(planned[k], [0])[1:]) / dt for k in range(steps)]

# %% [markdown]
# Linearized along the plan, the plants are of deviations from it, so there is no reference to pass.
# The terminal weight is the cost of balancing for ever.

# %%
plants = [pendulum.linearize(x, u) for x, u in zip(planned, torques, strict=False)]
cost = lq.Cost(Q=[10, 1], R=0.1)
balancing = lq.solve(lq.DesignProblem(plants[-1], cost))
schedule = lq.finite_horizon(plants, cost, terminal=balancing.X)
print(schedule, end="\n\n")

# %% [markdown]
# The real pendulum is 3% heavier than the model, and starts 0.05 rad off.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
left.plot(schedule.time, planned[:, 0], color="0.8", linewidth=5, label="the plan")
for name, gains in [("with feedback", schedule.K), ("without", 0 * schedule.K)]:
    path = [np.array([0.05, 0])]
    for x_bar, u_bar, K in zip(planned, torques, gains, strict=False):
        path.append(step(path[-1], u_bar - K @ (path[-1] - x_bar), mass=1.03))
    print(f"{name.capitalize()} it ends {abs(path[-1][0] - np.pi):.2g} rad from upright.")
    left.plot(schedule.time, np.array(path)[:, 0], label=name)
left.set(xlabel="time (s)", ylabel=states[0], title="The swing-up")
left.legend()
lq.plots.schedule(schedule, ax=right)
figure.savefig("swing_up.png", dpi=100)
