"""Which sensors each actuator may read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import quoted
from lqrframe.model.arguments import as_array, as_list, as_matrix, index_of, read_only
from lqrframe.model.constraints.base import Check, ClosedLoop
from lqrframe.model.constraints.built_in import BuiltIn
from lqrframe.numerics.linalg import Array, equal_rows, equilibrate, nonzero

Signals = int | str | Iterable[int | str]
Groups = tuple[tuple[tuple[Any, ...] | None, tuple[Any, ...]], ...]

_NINE_DIGITS = 1e-9


class StructureConstraint(BuiltIn):
    """The gain has the form `K = LC`, with `L` zero outside `mask`.

    Parameters
    ----------
    mask : array_like of 0 and 1, optional
        Inputs × outputs: 1 where that input may read that output. All free by default.
    C : array_like, optional
        The measured outputs `y = Cx`, of any rank. The whole state by default.

    Examples
    --------
    >>> import lqrframe as lq
    >>> plant = lq.Plant([[0.9, 0.2], [0, 1.1]], [0, 1])
    >>> problem = lq.DesignProblem(plant, lq.Cost(1, 1), [lq.StructureConstraint([0, 1])])
    >>> print(lq.solve(problem).K[0, 0])
    0.0
    """

    mask: Array | None
    C: Array | None

    def __init__(self, mask: ArrayLike | None = None, C: ArrayLike | None = None) -> None:
        if mask is not None:
            mask = as_array(mask, "mask")
            if (stray := mask[(mask != 0) & (mask != 1)]).size:
                raise InvalidProblemError(
                    f"mask must hold only 0 and 1, but holds {stray[0]:g}. "
                    "For the pattern of a gain K, pass K != 0."
                )
            mask = read_only(np.asarray(mask != 0))
        self._keep(mask=mask, C=None if C is None else as_array(C, "C"))

    @classmethod
    def measured(cls, states: Signals) -> StructureConstraint:
        """Every input may read these states, given by name or index, and no others.

        Examples
        --------
        >>> import lqrframe as lq
        >>> sensors = lq.StructureConstraint.measured(["speed"])
        >>> sensors.bind(["position", "speed"], ["force"]).mask
        array([[False,  True]])
        """
        return _NamedStructure(((None, tuple(as_list(states))),), cls)

    @classmethod
    def decentralized(
        cls,
        groups: Mapping[Any, Signals] | Iterable[tuple[Signals, Signals]],
    ) -> StructureConstraint:
        """Each group of inputs may read its own states. An input in no group reads nothing.

        Parameters
        ----------
        groups : dict or list
            ``{input: states}`` or ``[(inputs, states), ...]``, by name or index.

        Examples
        --------
        >>> import lqrframe as lq
        >>> local = lq.StructureConstraint.decentralized({"left": [0, 1], "right": 2})
        >>> local.bind(["a", "b", "c"], ["left", "right"]).mask.astype(int)
        array([[1, 1, 0],
               [0, 0, 1]])
        """
        pairs = [*map(as_list, groups.items() if isinstance(groups, Mapping) else as_list(groups))]
        if not pairs or any(len(pair) != 2 for pair in pairs):
            raise InvalidProblemError(
                "groups must be a dict {input: states} or a list of (inputs, states) pairs, "
                f"but is {quoted(groups)}."
            )
        named = tuple((tuple(as_list(u)), tuple(as_list(x))) for u, x in pairs)
        return _NamedStructure(named, cls)

    def bind(self, states: Sequence[str], inputs: Sequence[str]) -> StructureConstraint:
        """Return the structure with a full mask, checked against the plant's size."""
        C = None if self.C is None else as_matrix(self.C, "C", columns=len(states))
        shape = len(inputs), len(states if C is None else C)
        mask = np.ones(shape) if self.mask is None else as_matrix(self.mask, "mask", *shape)
        return self.replace(mask=mask, C=C)

    def intersect(self, other: StructureConstraint) -> StructureConstraint | None:
        """Return the structure of the gains that have both, unless that would lose a check."""
        if not self.covers(other):
            return other.intersect(self) if other.covers(self) else None
        both = _common(self, other)
        return self.replace(mask=both.mask, C=both.C)

    def state_mask(self) -> Array | None:
        """The same structure as a mask on `K`, if each output is a single state."""
        if self.C is None or self.mask is None:
            return self.mask
        return self.mask @ (self.C != 0) if ((self.C != 0).sum(axis=1) <= 1).all() else None

    def output_gain(self, K: Array) -> Array:
        """The `L` within the mask for which `LC` is nearest to `K`."""
        assert self.mask is not None
        if self.C is None:
            return np.where(self.mask, K, 0.0)
        L = np.zeros(self.mask.shape)
        for rows, free in equal_rows(self.mask):
            outputs, states = equilibrate(np.abs(self.C[free]))
            scaled = self.C[free] / outputs[:, None] / states
            L[np.ix_(rows, free)] = np.linalg.lstsq(scaled.T, (K[rows] / states).T)[0].T / outputs
        return L

    def allows(self, K: Array) -> Array:
        """Whether each row of `K` has the structure."""
        return self._distances(K) <= _NINE_DIGITS

    def _distances(self, K: Array) -> Array:
        """How far each row of `K` is from `LC`, relatively; 1 if it reads a forbidden state."""
        assert self.mask is not None
        C = np.eye(K.shape[1]) if self.C is None else self.C
        states = equilibrate(np.abs(C))[1]
        missed = np.linalg.norm((self.output_gain(K) @ C - K) / states, axis=1)
        strays = ((K != 0) & ~(self.mask @ (C != 0))).any(axis=1)
        return np.where(strays, 1.0, missed / nonzero(np.linalg.norm(K / states, axis=1)))

    def check(self, result: ClosedLoop) -> list[Check]:
        """Require exact zeros outside a mask, and `K = LC` to nine digits."""
        assert self.mask is not None
        K = result.K
        if self.C is None:
            return [Check("entries outside the mask", int(np.count_nonzero(K[~self.mask])), 0)]
        return [Check("distance of K from LC", float(self._distances(K).max()), _NINE_DIGITS)]


def _common(one: StructureConstraint, other: StructureConstraint) -> StructureConstraint:
    assert one.mask is not None
    assert other.mask is not None
    if one.C is other.C or np.array_equal(np.asarray(one.C), np.asarray(other.C)):
        return StructureConstraint(one.mask & other.mask, one.C)
    if one.C is None:
        return _common(other, one)
    uses = one.C != 0
    allowed = other.state_mask()
    if allowed is not None and (uses.sum(axis=0) <= 1).all():
        # No two outputs share a state, so nothing cancels: an output is allowed or it is not.
        return StructureConstraint(one.mask & ~(~allowed @ uses.T), one.C)
    if allowed is None and one.state_mask() is not None:
        return _common(other, StructureConstraint(one.state_mask()))
    if allowed is not None and allowed.all():
        return one
    raise InvalidProblemError(
        "constraints holds structures with different C, and their intersection is not of the "
        "form K = LC with a mask. State one StructureConstraint, or give them the same C."
    )


class _NamedStructure(StructureConstraint):
    """A structure that waits for a plant to give its names meaning. No inputs means all."""

    mask: None
    C: None
    groups: Groups
    kind: type[StructureConstraint]

    def __init__(
        self, groups: Groups, kind: type[StructureConstraint] = StructureConstraint
    ) -> None:
        self._keep(groups=groups, kind=kind)
        self._set(mask=None, C=None)

    def bind(self, states: Sequence[str], inputs: Sequence[str]) -> StructureConstraint:
        mask = np.zeros((len(inputs), len(states)))
        for readers, read in self.groups:
            argument = "states" if readers is None else "groups"
            rows = [index_of(key, inputs, argument, "inputs") for key in readers or ()]
            columns = [index_of(key, states, argument, "states") for key in read]
            mask[np.ix_(range(len(inputs)) if readers is None else rows, columns)] = 1
        return self.kind(mask).bind(states, inputs)

    def __reduce__(self) -> tuple[Any, ...]:
        # A class among the arguments would be stored by its module, which may move.
        plain = self.kind is StructureConstraint
        return type(self), (self.groups,) if plain else (self.groups, self.kind)

    def __repr__(self) -> str:
        readers, read = self.groups[0]
        if readers is None:
            return f"{self.kind.__name__}.measured({list(read)})"
        return f"{self.kind.__name__}.decentralized({list(self.groups)})"
