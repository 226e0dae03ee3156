# %% [markdown]
# # Energy limits and the input bound
#
# A unit mass must come to rest with a weak actuator. We limit the energy of each signal, and then
# the size of the force beside the state. This is the second example of Lee and Hu's supplement.

# %%
import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

mass = lq.examples.double_integrator()

# %% [markdown]
# With energy limits alone the optimum is global, and the lower bound proves it. The multiplier says
# how much cost one more unit of the limit would save.

# %%
frugal = lq.solve(mass.replace(constraints=lq.EnergyConstraint(states=8, inputs={"force": 1})))
print(frugal)

# %% [markdown]
# Limits that conflict are named, with the factor by which they must give.

# %%
try:
    lq.solve(mass.replace(constraints=lq.EnergyConstraint(states=4, inputs=0.5)))
except lq.InfeasibleError as error:
    print(f"\n{error}\n")

# %% [markdown]
# Now the paper's figure: all energies at most 5, and `‖u‖² ≤ ρ‖x‖²`. The published program is only
# a sufficient condition. Re-centring it costs less and reaches lower `ρ`.


# %%
def bounded(rho):
    return mass.replace(constraints=lq.EnergyConstraint(states=5, inputs=5, input_to_state=rho))


rhos = np.concatenate([np.linspace(0.9, 1.45, 12), np.linspace(1.5, 5, 15)])
published = lq.sweep(bounded, rhos, lq.ConstrainedSDP(refine=False))
refined = lq.sweep(bounded, rhos, lq.ConstrainedSDP())
for name, study in [("published", published), ("refined", refined)]:
    print(f"The {name} program finds a gain down to ρ = {rhos[np.isfinite(study.costs)][0]:.2f}.")

# %%
figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 3.8), width_ratios=[3, 2], layout="constrained"
)
lq.plots.sweep(published, label="as published", ax=left)
lq.plots.sweep(refined, xlabel="ρ", label="refined", ax=left)
left.set(title="Cost against the input bound", xscale="log")
left.set_xticks([0.9, 1, 1.2, 1.5, 2, 3, 5], ["0.9", "1", "1.2", "1.5", "2", "3", "5"])
left.minorticks_off()
lq.plots.energies(lq.solve(bounded(1.2)), ax=right).set_title("The limits at ρ = 1.2")
figure.savefig("limits.png", dpi=100)
