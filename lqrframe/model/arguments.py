"""Turn input as people write it into clean read-only arrays, or say what is wrong with it."""

from __future__ import annotations

import functools
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import listing, quoted, shape_of, suggestion
from lqrframe.numerics.linalg import EPS, Array, identity, is_definite, symmetric

MAX_SIZE = 5000  # a design then holds about 4 GB

# Asymmetry and indefiniteness up to single-precision rounding are not mistakes.
_FORGIVEN = 1e-6

# A period that is the difference of two time stamps has lost a few digits.
_WHOLE = 1e-11


def read_only(M: Array) -> Array:
    """`M` itself, locked."""
    M.setflags(write=False)
    return M


def check_size(size: float, name: str) -> None:
    """Refuse a dimension past the limit."""
    if size > MAX_SIZE:
        raise InvalidProblemError(
            f"{name} has a dimension of {size:,.0f}, and the limit is {MAX_SIZE:,}: the methods "
            "work on dense matrices. Reduce the model first."
        )


def as_array(value: Any, name: str, *, finite: bool = True, tall: bool = False) -> Array:
    """Return a read-only copy in doubles, or raise `InvalidProblemError` with the `name`.

    It may have up to two dimensions. `tall` allows any number of rows.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.toolkit.as_array([1, 2], "K0")
    array([1., 2.])
    """
    if type(value) in (float, int) and abs(value) < 1e300:
        return read_only(np.array(float(value)))
    if _is_clean(value):
        return read_only(value.copy())
    shape = getattr(value, "shape", (len(value),) if isinstance(value, list | tuple) else ())
    check_size(max(shape[tall:], default=0), name)
    if hasattr(value, "toarray"):
        value = value.toarray()
    M = as_real(value, name)
    if M.size == 0:
        raise InvalidProblemError(f"{name} is empty. Give at least one number.")
    if M.ndim > 2:
        raise InvalidProblemError(f"{name} must have at most 2 dimensions, but is {shape_of(M)}.")
    check_size(max(M.shape[tall:], default=0), name)
    good = np.isfinite(M) if finite else ~np.isnan(M)
    if not good.all():
        at = np.argwhere(~good)[0].tolist()
        raise InvalidProblemError(
            f"{name}{at or ''} is {M[tuple(at)]}, and must be a {'finite ' * finite}number."
        )
    return read_only(M)


def _is_clean(value: Any) -> bool:
    """The usual case, known at a glance: a small array of finite doubles."""
    return (
        type(value) is np.ndarray
        and value.dtype == float
        and value.ndim <= 2
        and 0 < value.size <= MAX_SIZE
        and float(np.vdot(value, value)) < 1e300
    )


def as_real(value: Any, name: str) -> Array:
    """A copy in doubles, of any shape."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InvalidProblemError(f"{name} has masked entries. Fill them in first.")
    try:
        M = np.asarray(value)
    except ValueError:
        raise InvalidProblemError(f"{name} has rows of different lengths.") from None
    try:
        if M.dtype.kind == "O" and not any(v is None or isinstance(v, str) for v in M.flat):
            M = M.astype(complex)
    except (TypeError, ValueError, OverflowError):
        pass  # reported just below
    if M.dtype.kind not in "biufc":
        raise InvalidProblemError(f"{name} must hold numbers, but is {quoted(value)}.")
    if M.dtype.kind == "c":
        if np.any(np.abs(M.imag) > 100 * EPS * np.abs(M.real).max(initial=0)):
            raise InvalidProblemError(f"{name} must be real, but has complex entries.")
        M = M.real
    return np.array(M, dtype=float, order="C")


def as_square(value: Any, name: str) -> Array:
    """A square matrix; a number is 1×1."""
    M = as_array(value, name)
    if M.size == 1:
        return M.reshape(1, 1)
    if M.ndim != 2 or M.shape[0] != M.shape[1]:
        raise InvalidProblemError(f"{name} must be square, but is {shape_of(M)}.")
    return M


def as_matrix(value: Any, name: str, rows: int | None = None, columns: int | None = None) -> Array:
    """A matrix of the given extent. A flat vector lies whichever way fits."""
    given = M = as_array(value, name)
    if M.ndim < 2:
        upright = (rows == M.size and columns in (None, 1)) or (columns == 1 and rows is None)
        M = M.reshape((-1, 1) if upright else (1, -1))
    if rows not in (None, M.shape[0]) or columns not in (None, M.shape[1]):
        wanted = f"have {rows} rows" if columns is None else f"be {rows}×{columns}"
        wanted = f"have {columns} columns" if rows is None else wanted
        turned = rows in (None, M.shape[1]) and columns in (None, M.shape[0])
        raise InvalidProblemError(
            f"{name} must {wanted}, but is {shape_of(given)}.{' Transpose it.' * turned}"
        )
    return M


def as_vector(value: Any, name: str, size: int | None = None, *, finite: bool = True) -> Array:
    """A vector, from a row or a column too. With `size`, one number is repeated."""
    M = as_array(value, name, finite=finite)
    if M.size != max(M.shape, default=1) or (size is not None and M.size not in (1, size)):
        wanted = "a vector" if size is None else f"a vector of {size}"
        raise InvalidProblemError(f"{name} must be one number or {wanted}, but is {shape_of(M)}.")
    return M.reshape(-1) if size in (None, M.size) else read_only(np.full(size or 1, M.item()))


def as_positive(value: Any, name: str, *, finite: bool = True, or_zero: bool = False) -> float:
    """Return one positive number, or raise `InvalidProblemError` with the `name`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.toolkit.as_positive(0, "tol", or_zero=True)
    0.0
    """
    if type(value) in (int, float) and 0 < value < 1e300:
        return float(value)
    M = as_array(value, name, finite=finite)
    if M.size != 1 or isinstance(value, bool) or M.item() < 0 or (M.item() == 0 and not or_zero):
        wanted = "a number, zero or more" if or_zero else "one positive number"
        raise InvalidProblemError(f"{name} must be {wanted}, but is {quoted(value)}.")
    return float(M.item())


def as_count(value: Any, name: str, least: int = 1) -> int:
    """Return a whole number of at least `least`, or raise `InvalidProblemError` with the `name`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.toolkit.as_count(0.14 / 0.02, "steps")  # whole but for rounding
    7
    """
    M = as_array(value, name)
    count = rounded_if_whole(M.item()) if M.size == 1 else 0.5
    if isinstance(value, bool) or count % 1 or count < least:
        raise InvalidProblemError(
            f"{name} must be a whole number, {least} or more, but is {quoted(value)}."
        )
    return int(value) if isinstance(value, numbers.Integral) else int(count)


def rounded_if_whole(number: float) -> float:
    """The nearest whole number if rounding alone parts the two, or else `number`."""
    whole = round(number)
    return whole if abs(number - whole) <= _WHOLE * max(abs(whole), 1) else number


def as_flag(value: Any, name: str) -> bool:
    """True or False. Text is refused, since "no" would count as True."""
    if not (isinstance(value, int | np.bool_ | np.integer) and value in (0, 1)):
        raise InvalidProblemError(f"{name} must be True or False, but is {quoted(value)}.")
    return bool(value)


def as_period(dt: Any) -> float | None:
    """A sampling period, or None if it is not known."""
    return None if dt is None or dt is True else as_positive(dt, "dt")


def as_weight(value: Any, name: str) -> Array:
    """A symmetric matrix, a diagonal as a vector, or a multiple of the identity as one number."""
    M = as_array(value, name)
    if M.size == max(M.shape, default=1):
        return M.reshape(-1) if M.size > 1 else M.reshape(())
    if M.shape[0] != M.shape[1]:
        raise InvalidProblemError(f"{name} must be square, but is {shape_of(M)}.")
    if M.tobytes() == M.T.tobytes():
        return M
    scale = _scale_of(M)
    excess = np.abs(M - M.T) - _FORGIVEN * np.maximum(np.outer(scale, scale), np.abs(M))
    if excess.max() > 0:
        i, j = divmod(int(excess.argmax()), len(M))
        raise InvalidProblemError(
            f"{name} must be symmetric, but {name}[{i}, {j}] is {M[i, j]:.9g} and "
            f"{name}[{j}, {i}] is {M[j, i]:.9g}. If you meant its symmetric part, pass that."
        )
    return read_only(symmetric(M))


def expand_weight(M: Array, name: str, size: int, what: str) -> Array:
    """The full matrix that `as_weight` stands for."""
    if M.ndim and len(M) != size:
        raise InvalidProblemError(
            f"{name} must be {size}×{size}, a vector of {size} or one number, to match the "
            f"{size} {what}, but is {shape_of(M)}."
        )
    return M if M.ndim == 2 else read_only(identity(size) * M)


def _scale_of(M: Array) -> Array:
    """The root of the diagonal, with a floor for entries that are rounding beside the others."""
    diagonal = np.abs(M.diagonal())
    scale: Array = np.sqrt(diagonal + (16 * EPS / _FORGIVEN * diagonal.max() + 1e-290))
    return scale


def is_semidefinite(M: Array, split: int | None = None) -> bool:
    """Whether a weight is positive semidefinite but for rounding; `split` parts `x` from `u`."""
    diagonal = M.diagonal() if M.ndim == 2 else M
    if np.count_nonzero(M) == np.count_nonzero(diagonal > 0) or (M.ndim == 2 and is_definite(M)):
        return True
    M = M if M.ndim == 2 else np.diag(M.reshape(-1))
    blocks = [M[:split, :split], M[split:, split:]] if split else [M]
    scale = np.concatenate([_scale_of(block) for block in blocks])
    with np.errstate(over="ignore"):
        scaled = M / scale / scale[:, None]
    return np.abs(scaled).max() < 2 and is_definite(scaled + _FORGIVEN * np.eye(len(M)))


def as_signal_names(
    states: Any, inputs: Any, n: int, m: int
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Names for the states and inputs; python-control's defaults if none are given.

    As there, a state may share its name with an input, such as an actuator with its command.
    """
    return _as_names(states, "states", n, "x"), _as_names(inputs, "inputs", m, "u")


@functools.lru_cache(maxsize=32)
def _numbered(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}[{i}]" for i in range(count))


def _as_names(value: Any, name: str, count: int, letter: str) -> tuple[str, ...]:
    if value is None:
        return _numbered(letter, count)
    names = as_list(value)
    if len(names) != count or isinstance(value, set | frozenset):
        raise InvalidProblemError(
            f"{name} must be a list of {count} names, but is {quoted(value)}."
        )
    if not all(isinstance(each, str) and each for each in names):
        raise InvalidProblemError(f"{name} must be names (text), but is {quoted(value)}.")
    if len(set(names)) < count:
        twice = Counter(names).most_common(1)[0][0]
        raise InvalidProblemError(f"{name} uses the name {quoted(twice)} twice. Rename one.")
    return tuple(map(str, names))


def as_outputs(value: Any, name: str, states: Sequence[str], n_own: int) -> Array:
    """The `C` of some outputs `Cx`, from a matrix or from names of states. It may have no rows.

    It has a column for every state. Those of the states after the first `n_own` may be left out.
    """
    n = len(states)
    if is_empty(value):
        return read_only(np.zeros((0, n)))
    named = isinstance(value, str | list | tuple) or getattr(value, "ndim", 0) == 1
    if named and any(isinstance(key, str) for key in as_list(value)):
        chosen = [index_of(key, states, name, "states") for key in as_list(value)]
        return read_only(np.equal.outer(chosen, range(n)).astype(float))
    given = as_array(value, name)
    C = as_matrix(given, name, columns=n if given.shape[-1:] == (n,) else n_own)
    return read_only(np.pad(C, [(0, 0), (0, n - C.shape[1])]))


def is_empty(value: Any) -> bool:
    """Whether this is a list or a matrix with no entries, as MATLAB's `[]` is."""
    return 0 in getattr(value, "shape", (len(value),) if isinstance(value, list | tuple) else ())


def as_list(value: Any) -> list[Any]:
    """The items of a collection, or a list of the one item given."""
    single = isinstance(value, str | Mapping) or getattr(value, "ndim", 1) == 0
    return list(value) if isinstance(value, Iterable) and not single else [value]


def index_of(key: Any, names: Sequence[str], argument: str, what: str) -> int:
    """The position of a state or input that is given by name or by index."""
    if isinstance(key, str) and key in names:
        return names.index(key)
    if isinstance(key, int | np.integer) and not isinstance(key, bool) and 0 <= key < len(names):
        return int(key)
    raise InvalidProblemError(
        f"{argument} refers to {quoted(key)}, which is not one of the {what}."
        f"{suggestion(key, names)} Choose from {listing(names)}, or give an index from 0 to "
        f"{len(names) - 1}."
    )
