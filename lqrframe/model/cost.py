"""The quadratic cost."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import (
    as_array,
    as_matrix,
    as_positive,
    as_square,
    as_vector,
    as_weight,
    expand_weight,
    is_empty,
    is_semidefinite,
    read_only,
)
from lqrframe.model.labels import Labelled, by_labels, labels_of, rows_as_columns, with_labels
from lqrframe.model.value import Value
from lqrframe.numerics.linalg import Array, symmetric
from lqrframe.numerics.zoh import sample_weights

_IF_MEANT = "Correct it, or pass allow_indefinite=True if that is meant."
_NO_CROSS_TERM = read_only(np.zeros(()))


def _on(M: Array, *labels: tuple[str, ...] | None, fixed: bool = False) -> Array | Labelled:
    return Labelled(M, labels, fixed) if any(labels) else M


def _could_fit(Q: Array, R: Array, N: Array) -> bool:
    """If not, the problem will say which of the three has the wrong size."""
    return Q.shape[:1] in ((), N.shape[:1]) and R.shape[:1] in ((), N.shape[1:])


class Cost(Value):
    """The cost `Σ αᵏ (x'Qx + u'Ru + 2x'Nu)`; for a continuous plant, `∫ αᵗ (…) dt` of the same.

    Parameters
    ----------
    Q, R : array_like
        Symmetric weights. A number is a multiple of the identity and a vector is a diagonal.
        `R` may be singular in discrete time. ``problem.cost`` holds all three as full matrices.
        A pandas Series or DataFrame whose labels are the signals' names goes by those labels.
    N : array_like, optional
        The cross term, states × inputs.
    discount : float, default 1
        `α`, above 0 and at most 1: per step, or per unit of time for a continuous plant.
    allow_indefinite : bool, default False
        Accept weights under which some `x` and `u` cost less than nothing.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.Cost(Q=[10, 1], R=0.1).replace(discount=0.9).discount
    0.9
    """

    Q: Array
    R: Array
    N: Array
    discount: float
    allow_indefinite: bool
    _is_labelled: bool

    def __init__(
        self,
        Q: ArrayLike,
        R: ArrayLike,
        N: ArrayLike | None = None,
        discount: float = 1,
        allow_indefinite: bool = False,
    ) -> None:
        given = rows_as_columns(Q), rows_as_columns(R), N
        Q, R = as_weight(given[0], "Q"), as_weight(given[1], "R")
        discount = as_positive(discount, "discount")
        N = None if N is None or is_empty(N) else as_array(N, "N")
        if discount > 1:
            raise InvalidProblemError(
                f"discount must be at most 1, but is {discount}. To ask for a rate of decay, "
                "add PoleConstraint(decay=...) to the problem's constraints."
            )
        self._keep(Q=Q, R=R, N=N, discount=discount, allow_indefinite=bool(allow_indefinite))
        self._set(_is_labelled=any(any(labels_of(each)) for each in given))
        if self._is_labelled:
            for name, checked, each in zip("QRN", (Q, R, N), given, strict=True):
                self._arguments[name] = None if checked is None else with_labels(checked, each)
        for name, weight in () if allow_indefinite else (("Q", Q), ("R", R)):
            if not is_semidefinite(weight):
                lowest = np.linalg.eigvalsh(weight)[0] if weight.ndim == 2 else weight.min()
                raise InvalidProblemError(
                    f"{name} must be positive semidefinite, but has the eigenvalue {lowest:.4g}. "
                    + _IF_MEANT
                )
        if N is None:
            self._set(N=_NO_CROSS_TERM)
        elif N.ndim == 2 and N.any() and _could_fit(Q, R, N) and not self._is_labelled:
            self._check_cross_term(Q, R, N)

    def _check_cross_term(self, Q: Array, R: Array, N: Array) -> None:
        n, m = N.shape
        Q, R = expand_weight(Q, "Q", n, "states"), expand_weight(R, "R", m, "inputs")
        if not (self.allow_indefinite or is_semidefinite(np.block([[Q, N], [N.T, R]]), split=n)):
            raise InvalidProblemError(
                "N is too large for Q and R: [[Q, N], [N', R]] must be positive semidefinite. "
                + _IF_MEANT
            )

    def sized(self, n: int, m: int, states: Sequence[str] = (), inputs: Sequence[str] = ()) -> Cost:
        """The cost with full matrices, in the order of these signals if it has their labels."""
        if self._is_labelled:
            groups = {"Q": [states], "R": [inputs], "N": [states, inputs]}
            ordered = {key: by_labels(self._arguments[key], *groups[key]) for key in groups}
            return self.replace(**ordered).sized(n, m)
        Q, R = expand_weight(self.Q, "Q", n, "states"), expand_weight(self.R, "R", m, "inputs")
        absent = self.N.size == 1 and self.N.item() == 0
        N = read_only(np.zeros((n, m))) if absent else as_matrix(self.N, "N", n, m)
        if self.N.ndim < 2 and not absent:
            self._check_cross_term(Q, R, N)
        return self._copy(Q=Q, R=R, N=N)

    @classmethod
    def from_limits(cls, states: ArrayLike, inputs: ArrayLike, discount: float = 1) -> Cost:
        """Bryson's rule: weigh each signal by one over the square of its largest acceptable value.

        A limit of `inf` leaves that signal unweighted.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Cost.from_limits(states=[0.5, float("inf")], inputs=10).Q
        array([[4., 0.],
               [0., 0.]])
        """
        weights = []
        for name, given in (("states", states), ("inputs", inputs)):
            limits = as_vector(given, name, finite=False)
            if limits.min() <= 0:
                raise InvalidProblemError(f"{name} must be positive, but holds {limits.min():g}.")
            names = [each for each in labels_of(given) if each and len(each) == len(limits)]
            weights.append(_on(np.diag(1 / limits**2), *names[:1] * 2))
        return cls(weights[0], weights[1], discount=discount)

    @classmethod
    def from_outputs(
        cls,
        C: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        D: ArrayLike | None = None,
        discount: float = 1,
    ) -> Cost:
        """The cost `y'Qy + u'Ru` on the outputs `y = Cx + Du`.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Cost.from_outputs(C=[1, -1], Q=2, R=0.1).Q
        array([[ 2., -2.],
               [-2.,  2.]])
        """
        outputs, x = labels_of(C) if len(labels_of(C)) == 2 else (None, *labels_of(C), None)[:2]
        Q, D = (by_labels(each, outputs or ()) for each in (Q, D))
        given, C = cls(Q, R, discount=discount), as_matrix(C, "C")
        Q = expand_weight(given.Q, "Q", len(C), "outputs")
        given = given.replace(Q=_on(symmetric(C.T @ Q @ C), x, x))
        # One zero, or an empty matrix, is how MATLAB and its files say that there is no D.
        if D is None or is_empty(D) or as_array(D, "D").ravel().tolist() == [0]:
            return given
        u = (*labels_of(D), None, None)[1]
        D, R = as_matrix(D, "D", rows=len(C)), by_labels(R, u or ())
        full = expand_weight(given.replace(R=R).R, "R", D.shape[1], "inputs")
        names = u or next(filter(None, labels_of(R)), None)
        R = _on(symmetric(full + D.T @ Q @ D), names, names, fixed=not u)
        return given.replace(R=R, N=_on(C.T @ Q @ D, x, u))

    @classmethod
    def from_continuous(
        cls,
        A: ArrayLike,
        B: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        dt: float,
        N: ArrayLike | None = None,
    ) -> Cost:
        """The exact sampled form of `∫ x'Qx + u'Ru + 2x'Nu dt`, as in MATLAB's `lqrd`.

        `A` and `B` are the continuous plant's, whose input is held for each period `dt`.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Cost.from_continuous(A=0, B=1, Q=1, R=0, dt=1).N
        array([[0.5]])
        """
        A = as_square(A, "A")
        B, dt = as_matrix(B, "B", rows=len(A)), as_positive(dt, "dt")
        n, rate = len(A), cls(Q, R, N).sized(*B.shape)
        with np.errstate(all="ignore"):
            weights = sample_weights(A, B, np.block([[rate.Q, rate.N], [rate.N.T, rate.R]]), dt)
        if not np.isfinite(weights).all():
            raise InvalidProblemError(f"The cost overflows within dt={dt:g}. Sample it faster.")
        return cls(weights[:n, :n], weights[n:, n:], weights[:n, n:])
