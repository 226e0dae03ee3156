"""What methods are built from, for plugins and built-in designers alike.

The names here are public. The modules beneath them work in scaled units, and may change.
"""

from lqrframe.model.arguments import as_array, as_count, as_positive
from lqrframe.model.rollout import rollout
from lqrframe.toolkit.descent import descend
from lqrframe.toolkit.normalization import normalized
from lqrframe.toolkit.objective import Objective
from lqrframe.toolkit.point import Point

__all__ = [
    "Objective",
    "Point",
    "as_array",
    "as_count",
    "as_positive",
    "descend",
    "normalized",
    "rollout",
]
