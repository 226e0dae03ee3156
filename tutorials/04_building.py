# %% [markdown]
# # Decentralized control of a building
#
# You want to know how much performance you lose if each actuator uses only its local sensors. Here
# a building has six zones in a row, each with a heater. A central controller would read the
# temperature of the air and the wall in every zone. We compare it with three cheaper wirings: each
# heater reads only its own zone's air, or also its neighbours' air, or also its own zone's wall.

# %%
import matplotlib.pyplot as plt

import lqrframe as lq

zones = range(1, 7)
building = lq.examples.building(len(zones))
own = lq.StructureConstraint.decentralized({f"heater {i} [kW]": f"air {i} [K]" for i in zones})
neighbours = lq.StructureConstraint.decentralized(
    {f"heater {i} [kW]": [f"air {j} [K]" for j in zones if abs(i - j) <= 1] for i in zones}
)
with_walls = lq.StructureConstraint.decentralized(
    {f"heater {i} [kW]": [f"air {i} [K]", f"wall {i} [K]"] for i in zones}
)

# %% [markdown]
# `sweep` solves the problem once for each wiring. The gap in its table is the share of the design's
# cost that the central controller would save. A sensor in the wall turns out to be worth much more
# than a wire to the neighbours.

# %%
wirings = {"own air": own, "neighbours' air too": neighbours, "own wall too": with_walls}
print(lq.sweep(lambda name: building.replace(constraints=wirings[name]), wirings), end="\n\n")

# %% [markdown]
# Constraints can be combined. We keep the best wiring, and limit the energy (the sum of squares) of
# the two heaters at the ends, which are small. With `input_to_state=1` we also bound the size of
# the gain, so that no heater responds with more than 1 kW per kelvin of error.

# %%
limits = lq.EnergyConstraint(inputs={"heater 1 [kW]": 2, "heater 6 [kW]": 2}, input_to_state=1)
result = lq.solve(building.replace(constraints=[with_walls, limits]))
print(result)

# %%
figure, axes = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
lq.plots.gain_pattern(result, ax=axes[0, 0])
lq.plots.energies(result, ax=axes[0, 1])
cold_end = [-3, 0, 0, 0, 0, 0, -1, 0, 0, 0, 0, 0]
shown = ["air 1 [K]", "air 2 [K]", "wall 1 [K]", "heater 1 [kW]", "heater 2 [kW]"]
lq.plots.response(result, cold_end, steps=36, signals=shown, ax=axes[1, 0])
lq.plots.convergence(result, ax=axes[1, 1])
figure.savefig("building.png", dpi=100)
