"""Numbers, sums and products of matrices as C statements."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.numerics.linalg import Array

_WIDTH = 92  # of a statement, before it is indented
_DENSE = 0.25  # a term that is written out takes about four times the room of a table's entry
_LEAST_TABLE = 32  # entries, below which a loop's own code outweighs what it saves


class Arithmetic:
    """Writes in the C type `real`. With `tabulates`, dense rows become constant tables and loops.

    `tables` gathers their definitions, whose names begin with `prefix`.
    """

    def __init__(self, prefix: str, real: str, tabulates: bool) -> None:
        self.prefix, self.real, self.tabulates = prefix, real, tabulates
        self.tables: list[str] = []

    def product(
        self, target: str, M: Array, source: str, names: Sequence[str], add: bool = False
    ) -> Iterator[str]:
        """`target = M source` for two arrays, or `+=` with `add`. `names` are those of the rows."""
        symbols = [f"{source}[{j}]" for j in range(M.shape[1])]
        counts, reach = np.count_nonzero(M, axis=1), np.count_nonzero(M.any(axis=0))
        is_dense = (counts > max(_DENSE * reach, 2)) & self.tabulates
        for dense, group in groupby(range(len(M)), key=lambda i: is_dense[i]):
            rows = list(group)
            if dense and counts[rows].sum() >= _LEAST_TABLE:
                yield from self._loop(target, M[rows], rows[0], source, add)
                continue
            for i in rows:
                if counts[i] or not add:
                    yield f"/* {comment(names[i])} */"
                    yield self.sum(f"{target}[{i}] {'+=' if add else '='} ", M[i], symbols)

    def _loop(self, target: str, M: Array, row: int, source: str, add: bool) -> Iterator[str]:
        first, last = np.flatnonzero(M.any(axis=0))[[0, -1]]
        M, table = M[:, first : last + 1], f"{self.prefix}_table{len(self.tables)}"
        rows = [wrapped("{", [*map(self.number, each)], ", ", "},") for each in M]
        body = "\n".join(rows).replace("\n", "\n    ")
        shape = "[{}][{}]".format(*M.shape)
        self.tables.append(f"static const {self.real} {table}{shape} = {{\n    {body}\n}};")
        yield f"for (int i = 0; i < {len(M)}; i++) {{"
        yield f"    {self.real} sum = 0;"
        yield f"    for (int j = 0; j < {M.shape[1]}; j++)"
        yield f"        sum += {table}[i][j] * {source}[{f'{first} + ' * bool(first)}j];"
        yield f"    {target}[{f'{row} + ' * bool(row)}i] {'+=' if add else '='} sum;\n}}"

    def sum(self, start: str, row: Array, symbols: Sequence[str]) -> str:
        """A sum written out, without its zeros."""
        terms = [
            f"{'-' if c < 0 else '+'} " + f"{self.number(abs(c))} * " * bool(abs(c) != 1) + symbol
            for c, symbol in zip(row, symbols, strict=True)
            if c
        ] or ["+ 0"]
        terms[0] = terms[0].removeprefix("+ ").replace("- ", "-", 1)
        return wrapped(start, terms, " ", ";")

    def holds(self, value: float) -> bool:
        """Whether the type has room for this number."""
        return abs(value) <= float(np.finfo(np.float32 if self.real == "float" else float).max)

    def number(self, value: float) -> str:
        """The shortest digits that read back as the same number."""
        if self.real == "double":
            return repr(float(value))
        if not self.holds(value):
            raise InvalidProblemError(
                f"real is 'float', which cannot hold {value:g}. Use 'double'."
            )
        return f"{np.float32(value)!s}f"


def wrapped(start: str, parts: Sequence[str], joint: str, end: str) -> str:
    """Parts joined into lines of a readable length."""
    lines = [start + parts[0]]
    for part in parts[1:]:
        if len(lines[-1] + joint + part) < _WIDTH:
            lines[-1] += joint + part
        else:
            lines[-1] += joint.rstrip()
            lines.append("    " + part)
    return "\n".join(lines) + end


def comment(text: str) -> str:
    """ASCII on one line, which can neither end a comment, nor open one, nor make a trigraph."""
    escaped = text.encode("unicode_escape").decode("ascii")
    return '"' + re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", escaped) + '"'
