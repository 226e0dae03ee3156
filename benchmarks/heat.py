"""A heat equation in finite elements, with few inputs and outputs, beside Slycot on one thread."""

from functools import partial

import control
import numpy as np
from measure import beside, duration, fastest, peak_bytes, show
from threadpoolctl import threadpool_limits

import lqrframe as lq

HEATERS = [(0.2, 0.2), (0.75, 0.4), (0.4, 0.7)]
SENSORS = [(0.5, 0.35), (0.2, 0.8), (0.8, 0.75)]


def plate(side, source=0):
    """A square with cold edges and `side²` nodes. A heat `source` over 2π² makes it unstable."""
    nodes, h = np.linspace(0, 1, side + 2)[1:-1], 1 / (side + 1)
    apart = np.abs(np.subtract.outer(range(side), range(side)))
    mass = h * np.select([apart == 0, apart == 1], [2 / 3, 1 / 6])
    conduction = np.select([apart == 0, apart == 1], [2, -1]) / h
    E = np.kron(mass, mass)
    A = source * E - np.kron(conduction, mass) - np.kron(mass, conduction)

    def patches(centres):
        shapes = [np.kron(*(np.exp(-(((nodes - c) / 0.1) ** 2)) for c in xy)) for xy in centres]
        return np.array(shapes) @ E

    return lq.ContinuousPlant.from_descriptor(E, A, 80 * patches(HEATERS).T, 40 * patches(SENSORS))


def design(A, B, Q, R):
    return lq.solve(lq.DesignProblem(lq.ContinuousPlant(A, B), lq.Cost(Q, R)))


def against_slycot(side, source=0, every_state=False):
    plant = plate(side, source)
    n, gains = plant.n_states, {}
    Q = np.eye(n) / n if every_state else plant.C.T @ plant.C
    matrices = plant.A.copy(), plant.B.copy(), Q, np.eye(len(HEATERS))
    ours, theirs = fastest(
        lambda: gains.update(ours=design(*matrices).K),
        lambda: gains.update(theirs=control.lqr(*matrices, method="slycot")[0]),
        rounds=2,
    )
    apart = np.linalg.norm(gains["ours"] - gains["theirs"]) / np.linalg.norm(gains["ours"])
    memory = peak_bytes(partial(design, *matrices)) / (8 * n**2)
    name = ("Unstable" if source else "Stable") + ", every state weighted" * every_state
    return [name, n, duration(ours), beside(theirs, ours), f"{apart:.0e}", f"{memory:.0f}"]


if __name__ == "__main__":
    header = ["Plate", "States", "lqrframe", "python-control, Slycot", "Gains differ by"]
    rows = (against_slycot(*case) for case in [(20,), (20, 0, True), (24, 30), (30,)])
    with threadpool_limits(1):
        show("A heat equation", [*header, "Peak memory (n×n matrices)"], rows)
