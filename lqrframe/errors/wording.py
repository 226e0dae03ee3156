"""Values, names and lists as a message gives them."""

import difflib
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def shape_of(M: NDArray[Any]) -> str:
    """A shape as a message gives it."""
    return "×".join(map(str, M.shape)) if M.ndim != 1 else f"a vector of {len(M)}"


def quoted(value: object) -> str:
    """A user's value as a message gives it: short, and without NumPy's wrapping of a scalar."""
    plain = value.item() if isinstance(value, np.generic) else value
    return repr(plain) if isinstance(plain, str) and len(plain) < 80 else reprlib.repr(plain)


def suggestion(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the closest known name, or nothing."""
    names = {str(name).casefold(): str(name) for name in known}
    close = difflib.get_close_matches(str(word).casefold(), names, n=1)
    return f" Did you mean {names[close[0]]!r}?" if close else ""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined for a message, cut short if there are many."""
    shown = [str(name) for name in names]
    if len(shown) > most:
        shown[most:] = [f"{len(shown) - most} more"]
    return _joined(shown, "and")


def one_of(names: Sequence[str]) -> str:
    """Alternatives joined for a message."""
    return _joined(names, "or")


def _joined(names: Sequence[str], word: str) -> str:
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def format_number(z: complex) -> str:
    """An eigenvalue, as a conjugate pair if it is complex."""
    if abs(z.imag) <= 1e-7 * abs(z):
        return f"{z.real:.6g}"
    return f"{round(z.real, 12) + 0:.6g} ± {abs(z.imag):.6g}j"


def format_gap(gap: float) -> str:
    """A gap as a percentage, or as a power of ten if it is tiny."""
    return "0" if gap == 0 else f"{gap:.2%}" if 1e-4 <= abs(gap) < 1e6 else f"{gap:.1e}"
