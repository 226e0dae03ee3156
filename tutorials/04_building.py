# %% [markdown]
# # Decentralized control of a building
#
# Six zones in a row each have a heater. A central controller would read every air and wall
# temperature. What is lost if each heater has only the thermostat of its own zone?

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
# The gap compares each design with the best unstructured gain, so it is what the structure costs.
# A sensor in the wall turns out to be worth more than a wire to the neighbours.

# %%
wirings = {"own air": own, "neighbours' air too": neighbours, "own wall too": with_walls}
print(lq.sweep(lambda name: building.replace(constraints=wirings[name]), wirings), end="\n\n")

# %% [markdown]
# Constraints compose. The heaters at the ends are small, so we limit their energy. No heater may
# draw more than 1 kW per kelvin of error either.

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
