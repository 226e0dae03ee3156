# %% [markdown]
# # From a motor's equations to C
#
# A DC motor must turn to an angle and hold it under load. Its only sensor is an encoder, its supply
# gives 12 V, and its microcontroller runs at 500 Hz and needs 0.8 ms to answer.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

inertia, friction, torque_constant, resistance, inductance = 2e-4, 1e-4, 0.05, 2.0, 4e-3
motor = lq.ContinuousPlant(
    A=[
        [0, 1, 0],
        [0, -friction / inertia, torque_constant / inertia],
        [0, -torque_constant / inductance, -resistance / inductance],
    ],
    B=[0, 0, 1 / inductance],
    C=[1, 0, 0],
    states=["angle [rad]", "speed [rad/s]", "current [A]"],
    inputs=["voltage [V]"],
    outputs=["encoder [rad]"],
)
problem = lq.DesignProblem(motor, lq.Cost.from_limits(states=[0.5, 40, np.inf], inputs=12))

# %% [markdown]
# Sample first, and add the integrator after. The Kalman filter is for the motor's own states: the
# controller knows its integrator and the voltage that is under way. An unknown load acts on the
# speed. The noises of a continuous plant are intensities, which `kalman` samples at `dt`. An
# encoder of 4,096 counts has the variance of its rounding in each sample, so its intensity is that
# variance times `dt`.

# %%
dt, count = 0.002, 2 * np.pi / 4096
design = lq.solve(problem.sampled(dt, delay=0.0008).with_integrators("angle [rad]", weight=3e-6))
noise = lq.Noise(process=5, sensor=count**2 / 12 * dt, G=[0, 1, 0])
estimator = lq.kalman(motor, noise, dt=dt)
controller = lq.Controller(design, estimator, limits=(-12, 12))
print(design, estimator, sep="\n\n", end="\n\n")

# %% [markdown]
# The delay and the estimator take away the gain and phase margins that LQR is known for. Printing
# the controller shows what is left.

# %%
print(controller)

# %% [markdown]
# Now a step of 10 rad that saturates the supply, on a motor with a load that the model lacks.

# %%
loaded = motor.replace(B=np.column_stack([motor.B, [0, -1 / inertia, 0]]), inputs=None).sampled(dt)
real = lq.Simulator(
    lambda x, u: loaded.A @ x + loaded.B @ [u[0], 0.02 * np.tanh(x[1]) + 0.03],
    n_states=3,
    n_inputs=1,
    states=motor.states,
)
run = controller.simulate([0, 0, 0], steps=500, reference=10, plant=real)
print(f"\nAfter a second it is {abs(run.states[-1, 0] - 10):.1e} rad from the reference.")
figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
lq.plots.response(run, signals=["angle [rad]", "voltage [V]"], ax=ax)
figure.savefig("controller.png", dpi=100)

# %% [markdown]
# The same controller as C, in single precision, with a header for the rest of the firmware. The
# rounded loop is verified again.

# %%
Path("motor.c").write_text(controller.to_c("motor", real="float"))
Path("motor.h").write_text(controller.to_c_header("motor", real="float"))
print("Saved motor.c and motor.h")
