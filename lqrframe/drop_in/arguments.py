"""A system among the arguments of a function that has python-control's signature."""

import sys
from typing import Any

from lqrframe.errors import InvalidProblemError, warn
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.plants.interop import read_timed_system
from lqrframe.model.plants.matrices import Model


def starts_with_system(args: tuple[Any, ...]) -> bool:
    """Whether the first argument is a plant or a python-control system, and not a matrix."""
    return bool(args) and (isinstance(args[0], Model) or hasattr(args[0], "ninputs"))


def as_plant(system: Any, *, discrete_only: bool) -> Plant | ContinuousPlant:
    """The plant of a system, in the system's own time domain."""
    if isinstance(system, Plant | ContinuousPlant):
        plant = system
    else:
        arguments, dt = read_timed_system(system)
        plant = Plant(**arguments) if dt else ContinuousPlant(**arguments)
        if isinstance(system, sys.modules["control"].TransferFunction):
            warn(
                "sys is a transfer function, which has no states of its own, and those that "
                "python-control gives it depend on whether Slycot is installed. Choose them with "
                "control.ss, and pass that system."
            )
    if discrete_only and isinstance(plant, ContinuousPlant):
        raise InvalidProblemError(
            "sys must be discrete, but its dt is 0. Call the function without the d, sample sys, "
            "or build it with dt=True if its matrices are discrete already."
        )
    return plant
