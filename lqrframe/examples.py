"""Ready problems, built from physical equations. A name's brackets give its unit.

Change one with ``problem.replace(constraints=...)``.
"""

import numpy as np

from lqrframe.model.arguments import as_count, check_size
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.cost import Cost
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.problem import DesignProblem

__all__ = ["building", "cart_pole", "double_integrator", "mass_spring_chain", "quadrotor", "room"]

_GRAVITY = 9.81


def double_integrator() -> DesignProblem:
    """The paper's unit mass, in steps of one and without units: `Q = Z = I`, `R = 0.1`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> round(lq.solve(lq.examples.double_integrator()).cost, 4)
    5.5499
    """
    plant = Plant([[1, 1], [0, 1]], [0, 1], states=["position", "velocity"], inputs=["force"])
    return DesignProblem(plant, Cost(1, 0.1))


def room() -> DesignProblem:
    """The paper's heated room, which tracks a reference with only the air's temperature measured.

    The paper omits the plant. This one is a reconstruction, confirmed only by reproducing the
    published gain to four digits. The outdoor air and the reference are constant states, so the
    loop keeps two poles at 1, and only the discounted cost is finite.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.examples.room().structure.mask.astype(int)
    array([[1, 0, 0, 1]])
    """
    A = np.array([[0.95, 0.025, 0.025, 0], [0.025, 0.975, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    states = ["indoor air [°C]", "wall [°C]", "outdoor air [°C]", "reference [°C]"]
    return DesignProblem(
        Plant(A, [0.25, 0, 0, 0], states=states, inputs=["heating"]),
        Cost.from_outputs([1, 0, 0, -1], Q=1, R=0.1, discount=0.9),
        StructureConstraint.measured([0, 3]),
        initial_states=[1, -1, 5, 2],
    )


def cart_pole(dt: float = 0.02) -> DesignProblem:
    """A point mass of 0.2 kg on a rod of 0.5 m, upright on a cart of 1 kg.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.solve(lq.examples.cart_pole()).stable
    True
    """
    cart, bob, length = 1.0, 0.2, 0.5
    A = np.zeros((4, 4))
    A[0, 1] = A[2, 3] = 1
    A[1, 2] = -bob * _GRAVITY / cart
    A[3, 2] = (cart + bob) * _GRAVITY / (cart * length)
    B = [0, 1 / cart, 0, -1 / (cart * length)]
    states = ["position [m]", "speed [m/s]", "angle [rad]", "rate [rad/s]"]
    return DesignProblem(
        Plant.from_continuous(A, B, dt, states=states, inputs=["force [N]"]),
        Cost.from_limits(states=[0.5, 2, 0.2, 2], inputs=10),
        initial_covariance=np.square([0.2, 0.1, 0.1, 0.1]),
    )


def quadrotor(dt: float = 0.02) -> DesignProblem:
    """A quadrotor of 1 kg near hover. Its thrust is the excess over its weight.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.solve(lq.examples.quadrotor()).K.shape
    (4, 12)
    """
    mass, inertia = 1.0, np.array([0.008, 0.008, 0.014])
    A, B = np.eye(12, k=6), np.zeros((12, 4))
    A[6, 4], A[7, 3] = _GRAVITY, -_GRAVITY  # tilting turns the thrust sideways
    B[8:] = np.diag(1 / np.append(mass, inertia))
    angles = "roll", "pitch", "yaw"
    states = [f"{axis} [m]" for axis in "xyz"] + [f"{angle} [rad]" for angle in angles]
    states += [f"v{axis} [m/s]" for axis in "xyz"] + [f"{angle} rate [rad/s]" for angle in angles]
    inputs = ["thrust [N]", *(f"{angle} torque [N m]" for angle in angles)]
    sizes = np.repeat([0.5, 0.3, 1, 2], 3)
    return DesignProblem(
        Plant.from_continuous(A, B, dt, states=states, inputs=inputs),
        Cost.from_limits(states=sizes, inputs=[5, 0.2, 0.2, 0.05]),
        initial_covariance=(sizes / 3) ** 2,
    )


def mass_spring_chain(masses: int = 5, dt: float = 0.1) -> DesignProblem:
    """Masses of 1 kg between two walls, joined by undamped springs of 1 N/m, each with a force.

    The states are all the positions, then all the speeds. The weights are one.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.examples.mass_spring_chain(2).plant.states
    ('position 1 [m]', 'position 2 [m]', 'speed 1 [m/s]', 'speed 2 [m/s]')
    """
    n = as_count(masses, "masses")
    check_size(2 * n, "A chain with that many masses")
    eye, numbers = np.eye(n), range(1, n + 1)
    stiffness = 2 * eye - np.eye(n, k=1) - np.eye(n, k=-1)
    A, B = np.block([[0 * eye, eye], [-stiffness, 0 * eye]]), np.vstack([0 * eye, eye])
    states = [f"position {i} [m]" for i in numbers] + [f"speed {i} [m/s]" for i in numbers]
    plant = Plant.from_continuous(
        A, B, dt, states=states, inputs=[f"force {i} [N]" for i in numbers]
    )
    return DesignProblem(plant, Cost(1, 1))


def building(zones: int = 4, dt: float = 300.0) -> DesignProblem:
    """A row of heated zones, each with air and a wall that stores heat. `dt` is in seconds.

    Temperatures and powers are deviations from a steady state. The states are all the air
    temperatures, then all the walls'. Air leaks to the neighbouring zones and to the outside.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.examples.building(2).plant.inputs
    ('heater 1 [kW]', 'heater 2 [kW]')
    """
    n = as_count(zones, "zones")
    check_size(2 * n, "A building with that many zones")
    air, wall = 600.0, 6000.0  # heat capacities, kJ/K
    to_wall, to_neighbour, ventilation, through_wall = 0.4, 0.25, 0.04, 0.05  # kW/K
    eye, numbers = np.eye(n), range(1, n + 1)
    adjacent = np.eye(n, k=1) + np.eye(n, k=-1)
    mixing = to_neighbour * (adjacent - np.diag(adjacent.sum(axis=1)))
    A = np.block(
        [
            [(mixing - (to_wall + ventilation) * eye) / air, to_wall / air * eye],
            [to_wall / wall * eye, -(to_wall + through_wall) / wall * eye],
        ]
    )
    B = np.vstack([eye / air, 0 * eye])
    states = [f"air {i} [K]" for i in numbers] + [f"wall {i} [K]" for i in numbers]
    inputs = [f"heater {i} [kW]" for i in numbers]
    return DesignProblem(
        Plant.from_continuous(A, B, dt, states=states, inputs=inputs),
        Cost.from_limits(states=np.repeat([0.5, np.inf], n), inputs=1),
    )
