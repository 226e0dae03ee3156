"""`dlqr` and `lqr` with python-control's signatures."""

from __future__ import annotations

from contextlib import closing
from typing import Any

from numpy.typing import ArrayLike

from lqrframe.drop_in.arguments import as_plant, starts_with_system
from lqrframe.drop_in.many import Regulators
from lqrframe.drop_in.stack import Stack, is_stack
from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_flag
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.monitor import Progress
from lqrframe.numerics.linalg import Array


def dlqr(
    *args: Any,
    N: ArrayLike | None = None,
    integral_action: ArrayLike | None = None,
    method: str | None = None,
    allow_indefinite: bool = False,
    allow_marginal: bool = False,
    progress: bool | None = None,
) -> tuple[Array, Array, Array]:
    """``dlqr(A, B, Q, R[, N])`` or ``dlqr(sys, Q, R[, N])``, as in python-control, but verified.

    Parameters
    ----------
    *args
        The matrices, or a discrete python-control system (or a `Plant`) and the weights. A
        matrix may have leading axes, which broadcast to a stack of problems.
    N : array_like, optional
        The cross term, if it is not given by position.
    integral_action : array_like, optional
        `C`, to append the integrators ``z⁺ = z + Cx``. `Q` then weighs them too.
    method : str, optional
        Accepted so that calls written for python-control run unchanged. It has no effect.
    allow_indefinite, allow_marginal : bool, default False
        As for `Cost` and `DesignProblem`.
    progress : bool, optional
        Show a progress bar for a stack or a large plant. By default one appears for slow work.

    Returns
    -------
    K, S, E : ndarray
        The gain, the Riccati solution and the closed-loop poles, behind any leading axes.

    Examples
    --------
    >>> import lqrframe as lq
    >>> K, S, E = lq.dlqr([[1, 1], [0, 1]], [[0], [1]], 1, 0.1)
    >>> K.round(4)
    array([[0.5792, 1.5456]])
    >>> lq.dlqr([[[2]], [[3]]], 1, 0, 1)[0].round(4).ravel()
    array([1.5   , 2.6667])
    """
    return _regulate("dlqr", args, N, integral_action, allow_indefinite, allow_marginal, progress)


def lqr(
    *args: Any,
    N: ArrayLike | None = None,
    integral_action: ArrayLike | None = None,
    method: str | None = None,
    allow_indefinite: bool = False,
    allow_marginal: bool = False,
    progress: bool | None = None,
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
    return _regulate("lqr", args, N, integral_action, allow_indefinite, allow_marginal, progress)


def _regulate(
    name: str,
    args: tuple[Any, ...],
    N: ArrayLike | None,
    integral_action: ArrayLike | None,
    allow_indefinite: bool,
    allow_marginal: bool,
    progress: bool | None,
) -> tuple[Array, Array, Array]:
    has_system = starts_with_system(args)
    weights = args[1:] if has_system else args[2:]
    if len(weights) not in (2, 3) or (len(weights) == 3 and N is not None):
        raise InvalidProblemError(
            f"{name} takes (A, B, Q, R[, N]) or (sys, Q, R[, N]), but got {len(args)} arguments"
            f"{' and N' * (N is not None)}."
        )
    given = dict(zip("QRN", (*weights, N), strict=False), integral_action=integral_action)
    if has_system:
        given["sys"] = as_plant(args[0], discrete_only=name == "dlqr")
    else:
        given["A"], given["B"] = args[:2]
    kind = Plant if name == "dlqr" else ContinuousPlant
    regulators = Regulators(kind, allow_indefinite, as_flag(allow_marginal, "allow_marginal"))
    if not any(map(is_stack, given.values())):
        return regulators.solve_one(given, progress)
    stack = Stack(given)
    with closing(Progress(name, progress, stack.count)) as bar:
        return regulators.solve_stack(stack, bar)
