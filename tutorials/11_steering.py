# %% [markdown]
# # A table of steering gains over a car's speed
#
# A kinematic bicycle follows a straight lane. How it answers the wheel depends on its speed, and at
# standstill it does not answer at all.

# %%
import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

dt, wheelbase = 0.02, 2.7
states, inputs = ["offset [m]", "heading [rad]", "steering [rad]"], ["steering rate [rad/s]"]


def step(x, u, speed):
    _, heading, steering = x
    return x + dt * np.array([speed * np.sin(heading), speed * np.tan(steering) / wheelbase, u[0]])


def linearized(speed):
    return lq.Simulator(lambda x, u: step(x, u, speed), 3, 1, 1, dt, states, inputs).linearize()


# %% [markdown]
# Gain scheduling takes a gain for each speed, and a sweep designs and verifies them all. At
# standstill the offset and the heading are uncontrollable. `allow_marginal` leaves them alone, so
# that the table has no hole.

# %%
cost = lq.Cost.from_limits(states=[0.5, 0.1, 0.1], inputs=0.2)
speeds = np.array([0, 0.25, 0.5, 1, 2, 3, 5, 8, 12, 17, 23, 30])
study = lq.sweep(lambda v: lq.DesignProblem(linearized(v), cost, allow_marginal=True), speeds)
print(study)
table = study.gains[:, 0]

# %% [markdown]
# For a fine table, stack the matrices and let `dlqr` solve them all at once. Here it tells us how
# good interpolation in the coarse one is.


# %%
def interpolated(speed):
    return np.array([np.interp(speed, speeds, column) for column in table.T]).T


fine = np.linspace(0.25, 30, 200)
A = [linearized(speed).A for speed in fine]
exact = lq.dlqr(A, linearized(0).B, cost.Q, cost.R)[0][:, 0]
print(f"\nInterpolation is off by at most {np.abs(interpolated(fine) / exact - 1).max():.1%}.")

# %% [markdown]
# The nonlinear car pulls away from the kerb, 2 m beside its lane, and speeds up to 20 m/s.

# %%
time = np.arange(0, 10, dt)
path = [np.array([2.0, 0, 0])]
for speed in 2 * time[:-1]:
    path.append(step(path[-1], [-interpolated(speed) @ path[-1]], speed))
print(f"It ends {abs(path[-1][0]):.1e} m from the centre of the lane.")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
lq.plots.schedule(study, xlabel="speed (m/s)", ax=left)
right.plot(time, path, label=states)
right.set(xlabel="time (s)", title="Pulling away")
right.legend()
figure.savefig("steering.png", dpi=100)
