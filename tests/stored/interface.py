"""The public interface as data. At a release, store what this prints in `signatures/`."""

import inspect
import json

import lqrframe as lq


def parameters(function):
    """Name, kind and default of each. A default that is no plain value counts only as present."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception with Python's own constructor
        return None
    plain = (type(None), bool, int, float, str, tuple)
    return [
        f"{each.kind.name} {each.name}"
        + ("" if each.default is each.empty else " ...")
        + (f" {each.default!r}" if type(each.default) in plain else "")
        for each in found
        if not each.name.startswith("_")
    ]


def interface(module=lq, prefix=""):
    """The parameters of every public callable, by name. Other members have None."""
    found = {}
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            found |= interface(thing, f"{name}.") if hasattr(thing, "__all__") else {}
            continue
        found[prefix + name] = parameters(thing)
        for base in thing.__mro__ if inspect.isclass(thing) else ():
            for member in vars(base) if base.__module__.startswith("lqrframe") else ():
                if not member.startswith("_"):
                    value = getattr(thing, member)
                    is_method = inspect.isfunction(value) or inspect.ismethod(value)
                    found[f"{prefix}{name}.{member}"] = parameters(value) if is_method else None
    return found


if __name__ == "__main__":
    rows = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(interface().items()))
    print("{\n" + ",\n".join(rows) + "\n}")
