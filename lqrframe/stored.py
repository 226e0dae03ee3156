"""Keeps pickles opening when code moves.

A pickle would name each class by its module. Ours name it by its stored name, which never changes,
and `construct` or `allocate` looks that up. Those of version 2 say `lqrframe.X`, and those of
version 1 name the module where the class then lived.
"""

import copyreg
import sys
from collections.abc import Iterable
from typing import Any

from lqrframe.deployment.simulation import Run
from lqrframe.identification.fit import Fit
from lqrframe.model.augmentation import Augmentation
from lqrframe.model.constraints.structure import _NamedStructure
from lqrframe.model.labels import Labelled
from lqrframe.model.rollout import Response
from lqrframe.studies.comparison import Comparison
from lqrframe.studies.cross_checking import CrossCheck
from lqrframe.studies.sweeps import Sweep
from lqrframe.studies.table import Trial
from lqrframe.verification.margins import DiskMargin, Margin, Margins

# By stored name. These are the classes that users receive but never need to name.
_CLASSES: dict[str, Any] = {
    "Comparison": Comparison,
    "CrossCheck": CrossCheck,
    "DiskMargin": DiskMargin,
    "Fit": Fit,
    "Growth": Augmentation,
    "Labelled": Labelled,
    "Margin": Margin,
    "Margins": Margins,
    "_NamedStructure": _NamedStructure,
    "Response": Response,
    "Run": Run,
    "Sweep": Sweep,
    "Trial": Trial,
}

# Modules that pickles of version 1 name, and that are gone.
_MOVED = {
    "design": "monitor result uncertainty",
    "designers": "constrained_sdp dual_sdp model_free_pgd primal_dual_q projected_gd sdp",
    "model": "constraint energy plant simulator structure trajectories",
}


def construct(name: str, *arguments: Any) -> Any:
    """Call the class with this stored name."""
    return _CLASSES[name](*arguments)


def allocate(name: str, *arguments: Any) -> Any:
    """Make a blank instance of the class with this stored name, for a pickle to fill in."""
    return _CLASSES[name].__new__(_CLASSES[name], *arguments)


def _reduce(instance: Any) -> Any:
    """The instance's own recipe for a pickle, with the stored name in place of its class."""
    make, arguments, *state = instance.__reduce_ex__(2)
    name = next(name for name, kind in _CLASSES.items() if kind is type(instance))
    if make is vars(copyreg)["__newobj__"]:
        return allocate, (name, *arguments[1:]), *state
    if make is type(instance):
        return construct, (name, *arguments), *state
    return make, arguments, *state


def fix_names(public: Iterable[object]) -> None:
    """Give each class that a pickle can hold its stored name, and revive the old paths."""
    package = sys.modules["lqrframe"]
    _CLASSES.update({kind.__name__: kind for kind in public if isinstance(kind, type)})
    for name, kind in _CLASSES.items():
        setattr(package, name, kind)
        if issubclass(kind, BaseException):
            kind.__module__ = package.__name__  # which is also how a traceback names it
        else:
            copyreg.pickle(kind, _reduce)
    for folder, modules in _MOVED.items():
        for module in modules.split():
            sys.modules[f"lqrframe.{folder}.{module}"] = package
