# %% [markdown]
# # Magnetic levitation, from nonlinear equations to C
#
# A steel ball hangs below an electromagnet, and is to float 10 mm from it. The plant is nonlinear
# and unstable, and it rests far from the origin. An optical sensor measures the gap, a shunt
# measures the current, and the amplifier gives 0 to 24 V.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

dt, gravity, pull, resistance, inductance = 1e-3, 9.81, 1.533e-3, 11.0, 0.1
states, inputs = ["gap [m]", "speed [m/s]", "current [A]"], ["voltage [V]"]


def step(x, u, mass=1.0):
    """One period, by the midpoint rule. `mass` is relative to that of the model's ball."""

    def rates(gap, speed, current):
        lift = pull / mass * (current / gap) ** 2
        return np.array([speed, gravity - lift, (u[0] - resistance * current) / inductance])

    return x + dt * rates(*(x + dt / 2 * rates(*x)))


ball = lq.Simulator(step, 3, 1, [1e-3, 0.1, 0.1, 1], dt, states, inputs)

# %% [markdown]
# First find the operating point: the current and the voltage at which the ball rests. We hold the
# gap at 10 mm, and guess the rest. Then linearize there, and say what the sensors measure.

# %%
x, u = ball.equilibrium(x=[0.01, 0, 1], u=10, hold=["gap [m]"])
print(f"The ball rests under {x[2]:.3f} A and {u[0]:.2f} V.\n")
plant = ball.linearize(x, u).replace(C=[[1, 0, 0], [0, 0, 1]], outputs=["optical", "shunt"])

# %% [markdown]
# The design is on deviations from that point. An integrator will make up for a ball of another
# mass. Because the controller is given the operating point, all that goes in and out of it is in
# raw units, and so are its limits. With `skip_missing`, it bridges a sample that is lost.

# %%
cost = lq.Cost.from_limits(states=[1e-3, np.inf, np.inf], inputs=4)
design = lq.solve(lq.DesignProblem(plant, cost).with_integrators("optical", weight=100))
noise = lq.Noise(process=[0, 1e-6, 0], sensor=[1e-5**2, 5e-3**2], actuator=1)
controller = lq.Controller(
    design, lq.kalman(plant, noise), limits=(0, 24), operating_point=(x, u), skip_missing=True
)
print(controller, end="\n\n")

# %% [markdown]
# Now switch it on with the ball held at 13 mm, where a holding current of 1.04 A flows. The real
# ball is 5% heavier than the model's. A cold start assumes that the ball is at the operating point,
# so the filter takes the first measurement for a sudden fall. A warm start begins with an estimate
# that fits the measurement.

# %%
real = ball.replace(step=lambda x, u: step(x, u, mass=1.05))
figure, (upper, lower) = plt.subplots(2, sharex=True, figsize=(7, 5), layout="constrained")
for name, warm in [("cold", False), ("warm", True)]:
    run = controller.simulate([0.013, 0, 1.04], 500, reference=0.01, plant=real, warm=warm)
    print(f"After a {name} start, the gap ends at {1e3 * run.states[-1, 0]:.2f} mm.")
    upper.plot(run.time, 1e3 * run.states[:, 0], label=f"{name} start")
    lower.plot(run.time[:-1], run.inputs[:, 0])
upper.set(ylabel="gap [mm]", title="Switched on 3 mm from the operating point")
lower.set(xlabel="time (s)", ylabel=inputs[0])
upper.legend()
figure.savefig("levitation.png", dpi=100)

# %% [markdown]
# The C takes and gives raw units too. The firmware includes the header, calls
# `levitation_start(&state, measurement, NULL)` for the warm start, and then calls `levitation_step`
# every millisecond.

# %%
Path("levitation.c").write_text(controller.to_c("levitation", real="float"))
Path("levitation.h").write_text(controller.to_c_header("levitation", real="float"))
print("Saved levitation.c and levitation.h")
