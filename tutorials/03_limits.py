# %% [markdown]
# # Energy limits and the input bound
#
# You want to bring a unit mass to rest with a weak actuator, and would rather state limits than
# tune weights until the limits happen to hold. We first limit the energy of each signal, which is
# the sum of its squares over time. Then we also bound the size of the force relative to the size of
# the state. This is the second example in Lee and Hu's paper (arXiv:1811.08475).

# %%
import matplotlib.pyplot as plt
import numpy as np

import lqrframe as lq

mass = lq.examples.double_integrator()

# %% [markdown]
# When energy limits are the only constraints, `solve` finds the global optimum. The lower bound in
# the report proves it, because it equals the cost. Each limit has a Lagrange multiplier, which is
# the cost saved per unit by which that limit is raised. It is zero for a limit that is not reached.

# %%
frugal = lq.solve(mass.replace(constraints=lq.EnergyConstraint(states=8, inputs={"force": 1})))
print(frugal)

# %% [markdown]
# If no gain can meet all the limits, the error names those that conflict, and gives the factor by
# which you must relax them.

# %%
try:
    lq.solve(mass.replace(constraints=lq.EnergyConstraint(states=4, inputs=0.5)))
except lq.InfeasibleError as error:
    print(f"\n{error}\n")

# %% [markdown]
# Now we reproduce the paper's figure. Every energy must be at most 5, and `‖u‖² ≤ ρ‖x‖²` must hold
# at every step. We solve this for a range of `ρ`.
#
# The paper enforces the bound with a linear matrix inequality (LMI) that is sufficient but
# conservative, and `refine=False` solves exactly that. By default `ConstrainedSDP` refines the LMI
# around each solution and solves again. That gives a lower cost, and finds gains for smaller `ρ`.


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
