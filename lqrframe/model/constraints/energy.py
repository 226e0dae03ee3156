"""Limits on the energy of signals, and on the size of the input beside the state."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import quoted
from lqrframe.model.arguments import as_positive, as_vector, index_of, read_only
from lqrframe.model.constraints.base import Check, ClosedLoop
from lqrframe.model.constraints.built_in import BuiltIn
from lqrframe.numerics.linalg import Array

Limits = ArrayLike | Mapping[Any, float] | None


class EnergyConstraint(BuiltIn):
    """Limits on `Σ αᵏ xᵢ²` and `Σ αᵏ uⱼ²`, and the bound `‖u‖² ≤ ρ‖x‖²`.

    Energies are summed over the problem's initial states, with the cost's discount. For a
    continuous plant they are integrals over time.

    Parameters
    ----------
    states, inputs : float, array_like or dict, optional
        One limit for all, a vector with `inf` for none, or a dict by name or index.
    input_to_state : float, optional
        `ρ`. Being a ratio of norms, it is tied to the units in which the plant is stated.

    Attributes
    ----------
    limits : ndarray
        In a problem only: the limits of `[x; u]` as one vector, with `inf` for none.

    Examples
    --------
    >>> import lqrframe as lq
    >>> limit = lq.EnergyConstraint(inputs={"force": 1.0})
    >>> result = lq.solve(lq.examples.double_integrator().replace(constraints=[limit]))
    >>> round(result.checks[0].value, 6)
    1.0
    """

    states: Array | Mapping[Any, float] | None
    inputs: Array | Mapping[Any, float] | None
    input_to_state: float | None
    limits: Array
    _names: tuple[str, ...]

    def __init__(
        self, states: Limits = None, inputs: Limits = None, input_to_state: float | None = None
    ) -> None:
        ratio = np.inf if input_to_state is None else input_to_state
        ratio = as_positive(ratio, "input_to_state", finite=False)
        given = {"states": _as_limits(states, "states"), "inputs": _as_limits(inputs, "inputs")}
        self._keep(**given, input_to_state=ratio if ratio < np.inf else None)
        self._set(**{k: MappingProxyType(v) for k, v in given.items() if isinstance(v, dict)})

    def bind(self, states: Sequence[str], inputs: Sequence[str]) -> "EnergyConstraint":
        """Return the limits as full vectors, checked against the plant's signals."""
        x, u = _expand(self.states, states, "states"), _expand(self.inputs, inputs, "inputs")
        bound: EnergyConstraint = self.replace(states=x, inputs=u)
        bound._set(limits=read_only(np.concatenate([x, u])), _names=(*states, *inputs))
        return bound

    def intersect(self, other: "EnergyConstraint") -> "EnergyConstraint | None":
        """Return the tighter of each pair of limits, unless that would lose a check."""
        if not self.covers(other):
            return other.intersect(self) if other.covers(self) else None
        limits, n = np.minimum(self.limits, other.limits), np.size(np.asarray(self.states))
        ratio = min(self.input_to_state or np.inf, other.input_to_state or np.inf)
        both = self.replace(states=limits[:n], inputs=limits[n:], input_to_state=ratio)
        return both.bind(self._names[:n], self._names[n:])

    def check(self, result: ClosedLoop) -> list[Check]:
        """Compare the diagonal of `S` with the limits, and `‖K‖²` with `ρ`."""
        multipliers = getattr(result, "multipliers", None)
        checks = [
            Check(
                f"energy of {self._label(int(i))}",
                float(result.S[i, i]),
                float(self.limits[i]),
                None if multipliers is None else float(multipliers[i]),
            )
            for i in np.flatnonzero(np.isfinite(self.limits))
        ]
        if self.input_to_state is not None:
            ratio = float(np.linalg.norm(result.K, 2))
            checks.append(Check("input_to_state", ratio * ratio, self.input_to_state))
        return checks

    def _label(self, index: int) -> str:
        name = self._names[index]
        return name if self._names.index(name) == index else f"the input {name}"


def _as_limits(value: Any, name: str) -> Array | dict[Any, float] | None:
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
    return limits


def _expand(given: Array | Mapping[Any, float] | None, names: Sequence[str], what: str) -> Array:
    if isinstance(given, np.ndarray):
        return as_vector(given, what, len(names), finite=False)
    limits = np.full(len(names), np.inf)
    for key, limit in (given or {}).items():
        i = index_of(key, names, what, what)
        limits[i] = min(limits[i], limit)
    return limits
