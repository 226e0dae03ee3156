"""The sensors `y = Cx + Du` of a plant, and their names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_array, as_matrix, as_signal_names
from lqrframe.numerics.linalg import Array


def as_sensors(
    C: Any, D: Any, outputs: Any, n: int, m: int
) -> tuple[Array | None, Array | None, tuple[str, ...] | None]:
    """`C`, `D` and the sensors' names, validated. A `D` of zeros is none."""
    D = None if D is None else as_array(D, "D")
    if C is None:
        if outputs is not None or (D is not None and D.any()):
            name = "D" if outputs is None else "outputs"
            raise InvalidProblemError(
                f"A plant without C takes no argument {name!r}. Pass C too, a row for each sensor."
            )
        return None, None, None
    C = as_matrix(C, "C", columns=n)
    if D is not None and (D.size > 1 or D.any()):
        D = as_matrix(D, "D", len(C), m)
    return C, D if D is not None and D.any() else None, _as_output_names(outputs, len(C))


def _as_output_names(outputs: Any, count: int) -> tuple[str, ...] | None:
    if outputs is None:
        return None
    try:
        return as_signal_names(outputs, None, count, 0)[0]
    except InvalidProblemError as error:
        raise InvalidProblemError(str(error).replace("states", "outputs", 1)) from None


def default_sensor_names(C: Array, states: Sequence[str]) -> tuple[str, ...]:
    """The states' names if they are what is measured, and else python-control's for outputs."""
    if C.shape[0] == C.shape[1] and np.array_equal(C, np.eye(len(C))):
        return tuple(states[: len(C)])
    return tuple(f"y[{i}]" for i in range(len(C)))
