"""What limits on each state and each input have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import quoted
from lqrframe.model.arguments import as_positive, as_vector, index_of, read_only
from lqrframe.model.constraints.built_in import BuiltIn
from lqrframe.model.labels import Labelled, by_labels, with_labels
from lqrframe.numerics.linalg import Array

Limits = ArrayLike | Mapping[Any, float] | None
Given = Array | Labelled | Mapping[Any, float] | None


class SignalLimits(BuiltIn):
    """A limit for each signal, given as one number, a vector or a dict."""

    states: Given
    inputs: Given
    limits: Array
    _names: tuple[str, ...]

    def _keep_limits(self, states: Limits, inputs: Limits, **others: object) -> None:
        given = {"states": _as_limits(states, "states"), "inputs": _as_limits(inputs, "inputs")}
        self._keep(**given, **others)
        self._set(**{k: MappingProxyType(v) for k, v in given.items() if isinstance(v, dict)})

    def bind(self, states: Sequence[str], inputs: Sequence[str]) -> Self:
        """Return the limits as full vectors, checked against the plant's signals."""
        x, u = _expand(self.states, states, "states"), _expand(self.inputs, inputs, "inputs")
        bound = self.replace(states=x, inputs=u)
        vars(bound).update(limits=read_only(np.concatenate([x, u])), _names=(*states, *inputs))
        return bound

    def intersect(self, other: Self) -> Self | None:
        """Return the tighter of each pair of limits, unless that would lose a check."""
        if not self.covers(other):
            return other.intersect(self) if other.covers(self) else None
        limits, n = np.minimum(self.limits, other.limits), np.size(np.asarray(self.states))
        both = self.replace(states=limits[:n], inputs=limits[n:], **self._tighter_options(other))
        return both.bind(self._names[:n], self._names[n:])

    def _tighter_options(self, other: Self) -> dict[str, Any]:
        return {}

    @property
    def _limited(self) -> Array:
        return np.flatnonzero(np.isfinite(self.limits))

    def _label(self, index: int) -> str:
        name = self._names[index]
        return name if self._names.index(name) == index else f"the input {name}"


def _as_limits(value: Any, name: str) -> Array | Labelled | dict[Any, float] | None:
    if value is None:
        return None
    if hasattr(value, "keys") and all(isinstance(key, str) for key in value.keys()):  # noqa: SIM118
        value = dict(value)  # a labelled pandas Series goes by name too
    if isinstance(value, Mapping):
        return {
            key: as_positive(value[key], f"{name}[{quoted(key)}]", finite=False) for key in value
        }
    limits = as_vector(value, name, finite=False)
    if limits.min() <= 0:
        raise InvalidProblemError(
            f"{name} holds the limit {limits.min():g}, and limits must be positive. "
            "Use inf for no limit."
        )
    return with_labels(limits, value)


def _expand(given: Given, names: Sequence[str], what: str) -> Array:
    if isinstance(given, np.ndarray | Labelled):
        return as_vector(by_labels(given, names), what, len(names), finite=False)
    limits = np.full(len(names), np.inf)
    for key, limit in (given or {}).items():
        i = index_of(key, names, what, what)
        limits[i] = min(limits[i], limit)
    return limits
