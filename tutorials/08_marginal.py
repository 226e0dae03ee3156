# %% [markdown]
# # Balancing a pole when only its angle matters
#
# If the cost does not see where the cart is or how fast it rolls, the best gain does not bring it
# back. Two poles stay on the unit circle, so by default there is no gain, and the error says why.

# %%
import matplotlib.pyplot as plt

import lqrframe as lq

problem = lq.examples.cart_pole().replace(cost=lq.Cost(Q=[0, 0, 100, 0], R=1))
try:
    lq.solve(problem)
except lq.NoOptimumError as error:
    print(error, end="\n\n")

# %% [markdown]
# Here that is what we want. With the option the gain is verified as usual, and the report lists the
# modes that it leaves alone.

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
