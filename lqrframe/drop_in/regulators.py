"""`dlqr` with python-control's signature."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.designers.are import ARE
from lqrframe.errors import InvalidProblemError
from lqrframe.model.cost import Cost
from lqrframe.model.inputs import as_matrix
from lqrframe.model.interop import read_system
from lqrframe.model.plant import Plant
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.linalg import Array


def dlqr(
    *args: Any,
    N: ArrayLike | None = None,
    integral_action: ArrayLike | None = None,
    method: str | None = None,
    allow_indefinite: bool = False,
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
    allow_indefinite : bool, default False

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
    has_system = bool(args) and (isinstance(args[0], Plant) or hasattr(args[0], "ninputs"))
    weights = args[1:] if has_system else args[2:]
    if len(weights) not in (2, 3) or (len(weights) == 3 and N is not None):
        raise InvalidProblemError(
            f"dlqr takes (A, B, Q, R[, N]) or (sys, Q, R[, N]), but got {len(args)} arguments"
            f"{' and N' * (N is not None)}."
        )
    plant = _discrete(args[0]) if has_system else Plant(args[0], args[1])
    if integral_action is not None:
        C = as_matrix(integral_action, "integral_action", columns=plant.n_states)
        plant = plant.with_integrators(C)
    Q, R, N = weights[0], weights[1], weights[2] if len(weights) == 3 else N
    result = ARE().design(DesignProblem(plant, Cost(Q, R, N, allow_indefinite=allow_indefinite)))
    return np.array(result.K), np.array(result.X), np.array(result.poles)


def _discrete(sys: Any) -> Plant:
    if isinstance(sys, Plant):
        return sys
    arguments, dt = read_system(sys)
    if dt is None or (dt is not True and dt == 0):
        raise InvalidProblemError(
            f"sys must be discrete, but its dt is {dt}. Sample it with sys.sample(dt), or build it "
            "with dt=True if its matrices are discrete already."
        )
    return Plant(**arguments)
