"""A table's columns by name, and their cells as numbers."""

import numbers
import re
import unicodedata
from typing import Any, NoReturn

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import listing, quoted, suggestion
from lqrframe.numerics.linalg import Array

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WITH_COMMA = re.compile(r"[+-]?[\d.\s]*,\d+([eE][+-]?\d+)?")
# Nothing, a word for nothing, or a spreadsheet's error such as #DIV/0!, #NAME? and #N/A.
_NO_VALUE = re.compile(r"|nan?|nat|n/a|null|none|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)


def refuse(column: object, row: int, complaint: str) -> NoReturn:
    """Raise an error about one cell."""
    raise InvalidProblemError(f"Column {quoted(column)}, row {row} (counting from 0): {complaint}")


def is_empty(cell: Any) -> bool:
    """Whether a cell holds no value, in any of the ways that tables say so."""
    if isinstance(cell, str):
        return bool(_NO_VALUE.fullmatch(cell.strip()))
    try:
        return cell is None or cell is np.ma.masked or bool(cell != cell)
    except TypeError:  # pandas.NA refuses to be a truth value
        return True
    except (ValueError, ArithmeticError):  # an array, or a decimal's signalling NaN
        return False


class Columns:
    """Those of a data frame, a record array, a dict or a matrix, and a frame's index."""

    def __init__(self, table: Any) -> None:
        names = getattr(getattr(table, "dtype", None), "names", None)
        self.is_bare = names is None and isinstance(table, np.ndarray | list | tuple)
        if self.is_bare:
            table = dict(enumerate(_as_matrix(table).T))
        if names is None and hasattr(table, "keys"):
            names = table.keys()
        elif names is None and hasattr(table, "get_column"):
            names = table.columns
        if names is None:
            remedy = "Call collect()" if hasattr(table, "collect") else "Read a file with pandas"
            raise InvalidProblemError(
                "table must be a DataFrame, a dict of columns or a matrix, but is a "
                f"{type(table).__name__}. {remedy} first."
            )
        self.table, self.names = table, list(names)
        # An index without a name goes by the one that pandas gives it as a column.
        self.levels = [name or "index" for name in getattr(getattr(table, "index", 0), "names", ())]
        self.length: int | None = None

    def find(self, name: object, argument: str) -> Any:
        """The table's own name for a column, despite spaces or letter case if only one fits."""
        known = [*self.names, *(level for level in self.levels if level not in self.names)]
        if self.is_bare and not (isinstance(name, numbers.Integral) and name in known):
            raise InvalidProblemError(
                f"{argument} names the column {quoted(name)}, but the columns of a matrix go by "
                f"number, here from 0 to {len(known) - 1}."
            )
        if name in known:
            return name
        fitting = list(dict.fromkeys(each for each in known if _plain(each) == _plain(name)))
        if len(fitting) == 1:
            return fitting[0]
        start = f"{argument} names the column {quoted(name)}, which"
        if fitting:
            raise InvalidProblemError(
                f"{start} may mean {listing(map(quoted, fitting))}. Spell it as the table does."
            )
        raise InvalidProblemError(
            f"{start} the table lacks.{suggestion(name, self.names)} It has "
            f"{listing(map(quoted, self.names))}.{self._misread(name)}"
        )

    def signal_name(self, name: object) -> str:
        """What the signal in a column is called."""
        return f"column {name}" if self.is_bare else str(name)

    def _misread(self, name: object) -> str:
        """How a file may have been read wrongly, to judge by the names that came of it."""
        names = [*map(str, self.names)]
        if len(names) == 1 and _plain(name) in _plain(names[0]):
            return " Read the file with the right separator."
        if len(names) == 1 or any(each.startswith("Unnamed: ") for each in names[1:]):
            return " If the file has lines above its header, skip them, as with skiprows=1."
        if any(_NUMBER.fullmatch(each) for each in names):
            return " If the file has no header, name its columns when you read it."
        return ""

    def cells(self, name: object, argument: str) -> Array:
        """One column, as it is."""
        found = self.find(name, argument)
        if found in self.names:
            column = _as_array(self.table[found])
        else:
            column = _as_array(self.table.index.get_level_values(self.levels.index(found)))
        if column.ndim == 2 and 1 in column.shape:  # as a .mat file holds a vector
            column = column.ravel()
        if column.ndim != 1 or not column.size:
            raise InvalidProblemError(
                f"Column {quoted(name)} must be one column of cells, but has shape {column.shape}. "
                "Check that it has rows, and that no two columns share the name."
            )
        self.length = self.length or len(column)
        if len(column) != self.length:
            raise InvalidProblemError(
                f"Column {quoted(name)} has {len(column)} rows, but the others have {self.length}. "
                "Give every column one cell per row."
            )
        return column


def _plain(name: object) -> str:
    """A name without its case, spaces, quotes and invisible marks."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return "".join(each for each in text if each.isprintable() and each not in ' "')


def _as_matrix(table: Any) -> Array:
    matrix: Array = table if isinstance(table, np.ma.MaskedArray) else _as_array(table)
    if matrix.ndim != 2 or matrix.shape[1] > len(matrix):
        raise InvalidProblemError(
            f"table has shape {matrix.shape}, but a matrix needs a row for each time and a column "
            "for each signal, and more rows than columns. Transpose it if time runs along its rows."
        )
    return matrix


def _as_array(cells: Any) -> Array:
    dtype: Any = getattr(cells, "dtype", None)
    if hasattr(dtype, "is_nested") and "Int128" in str(dtype):
        # NumPy has no integers this wide, and polars panics if it is asked to convert them.
        return np.fromiter(cells.to_list(), dtype=object)
    if isinstance(cells, np.ma.MaskedArray):
        if dtype.kind in "mM":
            return np.asarray(cells.filled(dtype.type("NaT")))
        return np.array(cells.tolist(), dtype=object)
    if getattr(dtype, "tz", None):  # pandas would make an object of every zoned time
        return np.asarray(cells, dtype=f"datetime64[{dtype.unit}]")
    try:
        column = np.asarray(cells, dtype=object if dtype is None else None)
    except ValueError:  # the cells are arrays of several shapes
        return np.fromiter(cells, dtype=object)
    return np.char.decode(column, "latin-1") if column.dtype.kind == "S" else column


def number_in(cell: Any) -> float | None:
    """The cell's number, NaN if it is empty, or None if it holds something else."""
    if isinstance(cell, np.timedelta64):  # which NumPy counts as an integer
        return None
    if isinstance(cell, numbers.Real | np.bool_):
        try:
            return float(cell)
        except OverflowError:
            return np.inf
    if _NUMBER.fullmatch(text := str(cell).strip().replace("\N{MINUS SIGN}", "-")):
        return float(text)
    return np.nan if is_empty(cell) else None


def as_numbers(column: Array, name: object, hint: str = "") -> Array:
    """The column in doubles, with NaN for its empty cells."""
    if column.dtype.kind in "biuf":
        with np.errstate(over="ignore"):
            values = column.astype(float, copy=False)
    else:
        cells = (column.astype(str) if column.dtype.kind in "mM" else column).tolist()
        found = [*map(number_in, cells)]
        if None in found:
            row = found.index(None)
            _refuse_text(str(cells[row]), name, row, hint)
        values = np.array(found)
    if np.isinf(values).any():
        refuse(name, int(np.isinf(values).argmax()), "the value is infinite. Correct or empty it.")
    return values


def _refuse_text(text: str, name: object, row: int, hint: str) -> NoReturn:
    """Raise an error about a cell that is no number, with the likeliest remedy."""
    if _WITH_COMMA.fullmatch(text.strip()):
        remedy = "If that is a decimal comma, read the file with decimal=','."
    elif _plain(text) == _plain(name):
        remedy = "The header is repeated here. Remove the row, and label the runs if it parts two."
    elif row == 0 and not any(each.isdigit() for each in text[:1]):
        remedy = "If this is a row of units, skip it when reading the file, as with skiprows=[1]."
    else:
        remedy = "Correct the cell or remove the row."
    refuse(name, row, f"{quoted(text)} is not a number. {remedy}{hint}")
