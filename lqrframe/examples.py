"""Ready problems to try things on, built from physical equations.

Where a signal has a unit, its name gives it in brackets, as in ``"force [N]"``. To get a changed
copy of a problem, call for example ``problem.replace(constraints=...)``.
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
    """A unit mass pushed by a force, from Lee and Hu's paper (arXiv:1811.08475).

    The plant is discrete, with a time step of one, and its signals have no units. The weights are
    `Q = I` and `R = 0.1`, and the covariance of the initial state is the identity.

    Examples
    --------
    >>> import lqrframe as lq
    >>> round(lq.solve(lq.examples.double_integrator()).cost, 4)
    5.5499
    """
    plant = Plant([[1, 1], [0, 1]], [0, 1], states=["position", "velocity"], inputs=["force"])
    return DesignProblem(plant, Cost(1, 0.1))


def room() -> DesignProblem:
    """A heated room whose air must track a reference, from Lee and Hu's paper (arXiv:1811.08475).

    The gain may use only the indoor air's temperature and the reference. The outdoor air and the
    reference are states that stay constant, so the closed loop keeps two poles at 1, and the cost
    is finite only because it is discounted.

    The paper does not print the plant, so this one is a reconstruction. The only evidence for it is
    that it reproduces the published gain to four digits.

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
    """An inverted pendulum on a cart, linearized about the upright position.

    The cart weighs 1 kg, and the pendulum is a point mass of 0.2 kg on a rod of 0.5 m. The input is
    the force on the cart. `dt` is the sampling period in seconds.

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
    """A quadrotor of 1 kg, linearized about hover.

    The inputs are the thrust beyond what carries its weight, and the torques about its three axes.
    `dt` is the sampling period in seconds.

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
    """A row of 1 kg masses between two walls, joined by undamped springs of 1 N/m.

    The inputs are a force on each mass. The states are all the positions, then all the speeds. `Q`
    and `R` are identity matrices, and `dt` is the sampling period in seconds.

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
    """A building with a row of zones, each with a heater, its air and a wall that stores heat.

    The states are all the air temperatures, then all the wall temperatures, and the inputs are the
    heaters' powers. All are deviations from a steady state. The air in a zone exchanges heat with
    its wall, the neighbouring zones and the outside. `dt` is the sampling period in seconds.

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
