"""Where a problem starts: the two ways to give `Z`."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import shape_of
from lqrframe.model.arguments import as_array, as_weight, expand_weight, is_semidefinite, read_only
from lqrframe.numerics.linalg import Array, identity


def initial_spread(
    covariance: ArrayLike | None, states: ArrayLike | None, n: int
) -> tuple[Array | None, Array | None, Array]:
    """The two arguments, validated, and `Z`."""
    if covariance is None and states is None:
        return None, None, read_only(identity(n).copy())
    if covariance is not None and states is not None:
        raise InvalidProblemError("Give initial_covariance or initial_states, not both.")
    if covariance is not None:
        name, rows = "initial_covariance", None
        weight = as_weight(covariance, name)
        if not is_semidefinite(weight):
            raise InvalidProblemError(f"{name} must be positive semidefinite, but is not.")
        Z = expand_weight(weight, name, n, "states")
    else:
        name, weight = "initial_states", None
        given = as_array(states, name, tall=True)
        rows = given.reshape(-1, 1) if n == 1 and given.ndim < 2 else np.atleast_2d(given)
        if rows.shape[1] != n:
            raise InvalidProblemError(
                f"{name} must have one row of {n} numbers per state given, "
                f"but is {shape_of(given)}."
            )
        Z = read_only(rows.T @ rows)
    if not Z.any():
        raise InvalidProblemError(f"{name} is zero, so every gain costs nothing. Leave it out.")
    return weight, rows, Z
