"""To and from python-control, which is imported on first use as that takes over a second."""

from collections.abc import Sequence
from typing import Any

from lqrframe.errors import InvalidProblemError, warn
from lqrframe.model.plants.sensors import default_sensor_names
from lqrframe.numerics.linalg import Array


def read_system(sys: Any) -> tuple[dict[str, Any], float | bool | None]:
    """The arguments of a `Plant` for a python-control system, and that system's own `dt`."""
    import control

    if not isinstance(sys, control.StateSpace | control.TransferFunction):
        raise InvalidProblemError(
            "sys must be a python-control StateSpace or TransferFunction, "
            f"but is a {type(sys).__name__}. Linearize a nonlinear system first."
        )
    if isinstance(sys, control.TransferFunction):
        try:
            sys = control.ss(sys)
        except (ValueError, NotImplementedError) as error:
            raise InvalidProblemError(f"sys has no state-space form: {error}") from None
    arguments = {"A": sys.A, "B": sys.B, "C": None}
    if sys.C.size:
        arguments.update(C=sys.C, D=sys.D)
        defaults = default_sensor_names(sys.C, sys.state_labels), _numbered("y", sys.noutputs)
        if len(sys.output_labels) == sys.noutputs and tuple(sys.output_labels) not in defaults:
            arguments["outputs"] = sys.output_labels
    for key, labels, letter, count in (
        ("states", sys.state_labels, "x", sys.nstates),
        ("inputs", sys.input_labels, "u", sys.ninputs),
    ):
        # python-control merges duplicate names, which leaves too few of them.
        if len(labels) == count and tuple(labels) != _numbered(letter, count):
            arguments[key] = labels
    return arguments, sys.dt


def _numbered(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}[{i}]" for i in range(count))


def warn_of_transfer_function(sys: Any) -> None:
    """Warn if `sys` is a transfer function, since a weight on its states could mean anything."""
    import control

    if isinstance(sys, control.TransferFunction):
        warn(
            "sys is a transfer function, which has no states of its own, and those that "
            "python-control gives it depend on whether Slycot is installed. Choose them with "
            "control.ss, and pass that system."
        )


def read_timed_system(sys: Any) -> tuple[dict[str, Any], float | bool]:
    """As `read_system`, for a system that says whether it is continuous or discrete."""
    arguments, dt = read_system(sys)
    if dt is None:
        raise InvalidProblemError(
            "sys.dt is None, which may mean continuous or discrete. Say which by building sys "
            "with dt=0 (continuous) or with its sampling period."
        )
    return arguments, dt


def state_space(
    A: Array,
    B: Array,
    C: Array,
    D: Array,
    dt: float | None,
    states: Sequence[str],
    inputs: Sequence[str],
    outputs: Sequence[str] | None,
) -> Any:
    """A `control.StateSpace` with names. A `dt` of 0 is continuous, and None an unknown period."""
    import control

    names = {"states": _labels(states), "inputs": _labels(inputs)}
    if outputs is not None:
        names["outputs"] = _labels(outputs)
    return control.ss(A, B, C, D, True if dt is None else dt, **names)


def _labels(names: Sequence[str]) -> list[str]:
    """python-control refuses a dot in a signal's name, and merges names that are equal."""
    labels: list[str] = []
    for name in names:
        label = name.replace(".", "_")
        while label in labels or (label != name and label in names):
            label += "_"
        labels.append(label)
    return labels
