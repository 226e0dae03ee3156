# %% [markdown]
# # Balancing a pole when only its angle matters
#
# We want to keep a pole upright on a cart, and do not care where the cart goes. If the cost has no
# weight on the cart's position or speed, the best gain does not bring it back, and two of the
# loop's eigenvalues stay on the unit circle. No stabilizing gain is optimal, so by default `solve`
# raises an error that names those modes.

# %%
import matplotlib.pyplot as plt

import lqrframe as lq

problem = lq.examples.cart_pole().replace(cost=lq.Cost(Q=[0, 0, 100, 0], R=1))
try:
    lq.solve(problem)
except lq.NoOptimumError as error:
    print(error, end="\n\n")

# %% [markdown]
# Here a drifting cart is what we want, and `allow_marginal=True` says so. The gain is verified as
# usual, and the report lists the modes that it leaves alone.

# %%
result = lq.solve(problem.replace(allow_marginal=True))
print(result)

# %% [markdown]
# The pole is caught, and the cart rolls on at whatever speed that left it with.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
lq.plots.response(result, [0, 0, 0.15, 0], steps=100, signals=problem.plant.states, ax=left)
lq.plots.poles(result, ax=right)
figure.savefig("marginal.png", dpi=100)
