"""A system among the arguments of a function that has python-control's signature."""

from typing import Any

from lqrframe.errors import InvalidProblemError
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.plants.interop import read_system, warn_of_transfer_function
from lqrframe.model.plants.matrices import Model


def starts_with_system(args: tuple[Any, ...]) -> bool:
    """Whether the first argument is a plant or a python-control system, and not a matrix."""
    return bool(args) and (isinstance(args[0], Model) or hasattr(args[0], "ninputs"))


def as_plant(system: Any, *, discrete_only: bool) -> Plant | ContinuousPlant:
    """The plant of a system, in its own time domain. If it has none, `discrete_only` decides."""
    if isinstance(system, Plant | ContinuousPlant):
        plant = system
    else:
        arguments, dt = read_system(system)
        is_discrete = discrete_only if dt is None else dt
        plant = Plant(**arguments) if is_discrete else ContinuousPlant(**arguments)
        warn_of_transfer_function(system)
    if discrete_only and isinstance(plant, ContinuousPlant):
        raise InvalidProblemError(
            "sys must be discrete, but its dt is 0. Call the function without the d, sample sys, "
            "or build it with dt=True if its matrices are discrete already."
        )
    return plant
