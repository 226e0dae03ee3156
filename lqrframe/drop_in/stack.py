"""Matrices with leading axes, as a broadcast stack of problems that is handed out in chunks."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import shape_of
from lqrframe.model.arguments import as_real, check_size
from lqrframe.numerics.linalg import Array, nonzero

_MAX_NUMBERS = 5 * 10**8  # in the results, which is 4 GB
_CHUNK = 20_000  # numbers in a chunk of matrices, so that the work on it stays in the cache
_ROUNDING = 1e-13  # of a weight's diagonal


def is_stack(value: Any) -> bool:
    """Whether this has more than two dimensions, without converting it."""
    if type(value) is np.ndarray or value is None:
        return value is not None and value.ndim > 2
    depth = 0
    while isinstance(value, list | tuple) and value and depth < 3:
        value, depth = value[0], depth + 1
    return depth + int(getattr(value, "ndim", 0)) > 2


class Stack:
    """Arguments by name. Those that are not stacks are shared by all members, and left as given."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        stacks = {k: _as_stack(v, k) for k, v in arguments.items() if is_stack(v)}
        try:
            self.shape = np.broadcast_shapes(*(M.shape[:-2] for M in stacks.values()))
        except ValueError:
            given = "; ".join(f"{name} is {shape_of(M)}" for name, M in stacks.items())
            raise InvalidProblemError(
                f"The leading axes do not broadcast: {given}. The last two axes are the matrix."
            ) from None
        self.count, self._arguments, self._stacks = math.prod(self.shape), arguments, stacks
        self.names = stacks.keys()

    def member(self, flat: int) -> dict[str, Any]:
        """The arguments of one problem."""
        return self._arguments | self._take(flat)

    def specimen(self) -> dict[str, Any]:
        """The first member. An empty stack has a made-up one, which gives the results' shapes."""
        if self.count:
            return self.member(0)
        made_up = {name: np.eye(*M.shape[-2:]) * (name != "N") for name, M in self._stacks.items()}
        return self._arguments | made_up

    def chunks(self, n: int, m: int) -> Iterator[tuple[range, dict[str, Array]]]:
        """The flat indices of some members, and their part of each stack."""
        size = max(_CHUNK // (n + m) ** 2, 32)
        for start in range(0, self.count, size):
            members = range(start, min(start + size, self.count))
            yield members, self._take(np.arange(members.start, members.stop))

    def label(self, flat: int) -> str:
        """A member's index, as a message gives it."""
        return str([int(i) for i in np.unravel_index(flat, self.shape)] if self.count else [])

    def _take(self, flat: int | Array) -> dict[str, Array]:
        index = np.unravel_index(flat, self.shape)
        return {
            name: np.broadcast_to(M, self.shape + M.shape[-2:])[index].astype(float, copy=False)
            for name, M in self._stacks.items()
        }

    def require_room(self, numbers: int) -> None:
        """Refuse a stack whose results, of so many numbers each, are too large to hold."""
        if self.count * numbers > _MAX_NUMBERS:
            raise InvalidProblemError(
                f"The arguments broadcast to {'×'.join(map(str, self.shape))} problems, whose "
                f"results would pass the limit of {_MAX_NUMBERS:,} numbers. Check the leading "
                "axes, or solve in pieces."
            )


def _as_stack(value: Any, name: str) -> Array:
    """Real and finite. An array is not copied, as it may be most of the memory there is."""
    is_real = type(value) is np.ndarray and value.dtype.kind in "biuf"
    M: Array = value if is_real else as_real(value, name)
    check_size(max(M.shape[-2:]), name)
    # A view that repeats one matrix along an axis needs only that one looked at.
    own = M[tuple(slice(None if stride else 1) for stride in M.strides)]
    if own.size and not np.isfinite([own.min(), own.max()]).all():
        at = np.argwhere(~np.isfinite(own))[0].tolist()
        raise InvalidProblemError(f"{name}{at} is {own[tuple(at)]}, and must be a finite number.")
    return M


def are_plainly_sound(weights: Array) -> Array:
    """Which members are symmetric and semidefinite beyond doubt. `Cost` must judge the others."""
    scale = nonzero(np.sqrt(np.abs(weights.diagonal(0, -2, -1))))
    with np.errstate(all="ignore"):
        scaled = np.clip(weights / scale[..., None] / scale[..., None, :], -9, 9)
    is_symmetric = np.abs(scaled - scaled.mT).max(axis=(-2, -1)) <= _ROUNDING
    # A row with no weight of its own has no scale, so it must be empty.
    is_empty = (weights.diagonal(0, -2, -1) != 0) | ~weights.any(axis=-1)
    sound: Array = is_symmetric & is_empty.all(axis=-1)
    return sound & (np.linalg.eigvalsh(scaled)[..., 0] >= -_ROUNDING)
