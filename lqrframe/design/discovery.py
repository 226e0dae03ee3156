"""Find designers through the `lqrframe.designers` entry points."""

import inspect
import re
import sys
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from lqrframe.errors import warn

GROUP = "lqrframe.designers"


def discover(base: type, *, refresh: bool = False) -> dict[str, Any]:
    """The installed subclasses of `base` by name. Empty if lqrframe itself is not installed."""
    if refresh:
        _load.cache_clear()
    return _load(base, tuple(sys.path))


@lru_cache(maxsize=1)
def _load(base: type, path: tuple[str, ...]) -> dict[str, Any]:
    # The built-in designers go first, so that no plugin can displace one.
    points = sorted(entry_points(group=GROUP), key=lambda p: (_owner(p) != "lqrframe", _owner(p)))
    found: dict[str, Any] = {}
    if not points or _owner(points[0]) != "lqrframe":
        return found
    owners: dict[str, str] = {}
    for point in points:
        ignored = f"The designer {point.name!r} of the package {_owner(point)} is ignored"
        if point.name in owners:
            warn(f"{ignored}: {owners[point.name]} already uses that name. Rename the entry point.")
            continue
        try:
            designer = point.load()
        except (Exception, SystemExit) as error:
            warn(f"{ignored}: importing it raised {error!r}. Mend or uninstall that package.")
            continue
        if inspect.isclass(designer) and issubclass(designer, base):
            found[point.name], owners[point.name] = designer, _owner(point)
        else:
            warn(f"{ignored}: {point.value} is not a subclass of lqrframe.Designer.")
    return found


def _owner(point: EntryPoint) -> str:
    return re.sub(r"[-_.]+", "-", (point.dist and point.dist.name) or "unknown").lower()
