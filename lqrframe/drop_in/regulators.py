"""`dlqr` and `lqr` with python-control's signatures."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.designers.are import ARE
from lqrframe.drop_in.arguments import as_plant, starts_with_system
from lqrframe.errors import InvalidProblemError
from lqrframe.model.continuous import ContinuousPlant
from lqrframe.model.cost import Cost
from lqrframe.model.inputs import as_outputs
from lqrframe.model.plant import Plant
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.linalg import Array


def dlqr(
    *args: Any,
    N: ArrayLike | None = None,
    integral_action: ArrayLike | None = None,
    method: str | None = None,
    allow_indefinite: bool = False,
    allow_marginal: bool = False,
) -> tuple[Array, Array, Array]:
    """``dlqr(A, B, Q, R[, N])`` or ``dlqr(sys, Q, R[, N])``, as in python-control, but verified.

    Parameters
    ----------
    *args
        The matrices, or a discrete python-control system (or a `Plant`) and the weights.
    N : array_like, optional
        The cross term, if it is not given by position.
    integral_action : array_like, optional
        `C`, to append the integrators ``z⁺ = z + Cx``. `Q` then weighs them too.
    method : str, optional
        Accepted so that calls written for python-control run unchanged. It has no effect.
    allow_indefinite, allow_marginal : bool, default False
        As for `Cost` and `DesignProblem`.

    Returns
    -------
    K, S, E : ndarray
        The gain, the Riccati solution and the closed-loop poles.

    Examples
    --------
    >>> import lqrframe as lq
    >>> K, S, E = lq.dlqr([[1, 1], [0, 1]], [[0], [1]], 1, 0.1)
    >>> K.round(4)
    array([[0.5792, 1.5456]])
    """
    return _regulate("dlqr", args, N, integral_action, allow_indefinite, allow_marginal)


def lqr(
    *args: Any,
    N: ArrayLike | None = None,
    integral_action: ArrayLike | None = None,
    method: str | None = None,
    allow_indefinite: bool = False,
    allow_marginal: bool = False,
) -> tuple[Array, Array, Array]:
    """``lqr(A, B, Q, R[, N])`` or ``lqr(sys, Q, R[, N])``, as in python-control, but verified.

    It is `dlqr` for ``dx/dt = Ax + Bu``, with the same arguments and results. Integrators are
    ``dz/dt = Cx``. A discrete system is solved in discrete time.

    Examples
    --------
    >>> import lqrframe as lq
    >>> K, S, E = lq.lqr([[0, 1], [0, 0]], [[0], [1]], 1, 1)
    >>> K.round(4)
    array([[1.    , 1.7321]])
    """
    return _regulate("lqr", args, N, integral_action, allow_indefinite, allow_marginal)


def _regulate(
    name: str,
    args: tuple[Any, ...],
    N: ArrayLike | None,
    integral_action: ArrayLike | None,
    allow_indefinite: bool,
    allow_marginal: bool,
) -> tuple[Array, Array, Array]:
    has_system = starts_with_system(args)
    weights = args[1:] if has_system else args[2:]
    if len(weights) not in (2, 3) or (len(weights) == 3 and N is not None):
        raise InvalidProblemError(
            f"{name} takes (A, B, Q, R[, N]) or (sys, Q, R[, N]), but got {len(args)} arguments"
            f"{' and N' * (N is not None)}."
        )
    kind = Plant if name == "dlqr" else ContinuousPlant
    plant = as_plant(args[0], discrete_only=kind is Plant) if has_system else kind(*args[:2])
    if integral_action is not None:
        C = as_outputs(integral_action, "integral_action", plant.state_names, plant.n_states)
        plant = plant.with_integrators(C)
    Q, R, N, *_ = [*weights, N]
    cost = Cost(Q, R, N, allow_indefinite=allow_indefinite)
    result = ARE().design(DesignProblem(plant, cost, allow_marginal=allow_marginal))
    return np.array(result.K), np.array(result.X), np.array(result.poles)
