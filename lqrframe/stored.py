"""Keeps pickles opening when code moves.

A pickle names each class by its module. New ones say `lqrframe.X`, which never moves. Those of
version 1 name the module where the class then lived.
"""

import sys
from collections.abc import Iterable

from lqrframe.deployment.margins import Margin, Margins
from lqrframe.deployment.simulation import Run
from lqrframe.identification.fit import Fit
from lqrframe.model.growth import Growth
from lqrframe.model.rollout import Response
from lqrframe.model.structure import _NamedStructure
from lqrframe.studies.comparison import Comparison
from lqrframe.studies.cross_checking import CrossCheck
from lqrframe.studies.sweeps import Sweep
from lqrframe.studies.table import Trial

# Classes that users receive and may pickle, but never need to name.
_UNLISTED = [
    Comparison,
    CrossCheck,
    Fit,
    Growth,
    Margin,
    Margins,
    _NamedStructure,
    Response,
    Run,
    Sweep,
    Trial,
]

# Modules that pickles of version 1 name and that are gone, with where their classes are now.
_MOVED = {
    "lqrframe.design.result": "lqrframe",
    "lqrframe.design.uncertainty": "lqrframe",
}


def fix_names(public: Iterable[object]) -> None:
    """Make `lqrframe.X` the name of every class that a pickle can hold, and revive old paths."""
    package = sys.modules["lqrframe"]
    for kind in [*public, *_UNLISTED]:
        if isinstance(kind, type):
            kind.__module__ = package.__name__
            setattr(package, kind.__name__, kind)
    for old, new in _MOVED.items():
        sys.modules[old] = sys.modules[new]
