"""A realization as C99 that a person can review."""

import re
import textwrap
from collections.abc import Generator, Iterator, Sequence

import numpy as np

from lqrframe.deployment.realization import Realization, Signals
from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import quoted
from lqrframe.numerics.linalg import Array

_KEYWORDS = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while|_Bool|_Complex|_Imaginary"
)
_WIDTH = 100

_FILE = """\
/* {name}: a controller designed with lqrframe. C99, with no allocation and no library.
 *
 * Call {name}_reset once, and then {name}_step {period}.
 * A null reference is none. If a signal that is read is not finite, the last input
 * is repeated and the memory stays as it was.
 *
{signals}
 */

typedef struct {{
{memory}    {real} last_input[{m}];
}} {name}_state;

void {name}_reset({name}_state *state);
void {name}_step({name}_state *state, const {real} *measurement,
    const {real} *reference, {real} *input);

void {name}_reset({name}_state *state)
{{
{reset}
}}

void {name}_step({name}_state *state, const {real} *measurement,
    const {real} *reference, {real} *input)
{{
{step}
}}
"""


def c_source(realization: Realization, name: str, real: str) -> str:
    """The whole file. `real` is the C type of its numbers."""
    is_identifier = isinstance(name, str) and re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII)
    if not is_identifier or _KEYWORDS.fullmatch(name):
        raise InvalidProblemError(
            f"name must be a C identifier, such as 'axis', but is {quoted(name)}."
        )
    writer, size = _Writer(realization, real), len(realization.memory)
    return _FILE.format(
        name=name,
        real=real,
        period=f"every {realization.dt!r} units of time"
        if realization.dt
        else "once per sampling period",
        signals="\n".join(f" * {line}" for line in _signal_table(realization)),
        memory=f"    {real} memory[{size}];\n" * (size > 0),
        m=len(realization.inputs),
        reset=textwrap.indent("\n".join(writer.reset()), "    "),
        step=textwrap.indent("\n".join(writer.step()), "    "),
    )


class _Writer:
    """The statements of the two functions. Each sum is written out, without its zeros."""

    def __init__(self, realization: Realization, real: str) -> None:
        self.realization, self.real = realization, real
        counts = {
            "m": len(realization.memory),
            "y": len(realization.measurement),
            "r": len(realization.reference),
        }
        self.v = [f"{letter}{i}" for letter, count in counts.items() for i in range(count)]
        limited = np.isfinite(realization.low) | np.isfinite(realization.high)
        self.unwound = limited & (np.count_nonzero(realization.unwinding, axis=0) > 0)
        rows = np.vstack(
            [realization.output, realization.update, realization.integral_step[self.unwound]]
        )
        self.used = np.count_nonzero(rows, axis=0)

    def reset(self) -> Iterator[str]:
        realization = self.realization
        if realization.memory:
            yield f"for (int i = 0; i < {len(realization.memory)}; i++)\n    state->memory[i] = 0;"
        for j, value in enumerate(
            np.clip(realization.inputs.rest, realization.low, realization.high)
        ):
            yield f"state->last_input[{j}] = {self._number(value)};"

    def step(self) -> Iterator[str]:
        realization, inputs = self.realization, range(len(self.realization.inputs))
        yield "/* What is read, as deviations from rest. */"
        signals = yield from self._readings()
        if signals:
            yield "\n/* Only a finite number less itself is zero. */"
            yield self._wrapped("if (", [f"{s} - {s} != 0" for s in signals], " || ", ") {")
            yield from (f"    input[{j}] = state->last_input[{j}];" for j in inputs)
            yield "    return;\n}"
        for j in inputs:
            yield from self._input(j)
        terms = [*self.v, *(f"u{j}" for j in inputs), *(f"blocked{j}" for j in inputs)]
        rows = np.hstack(
            [realization.update, realization.feed, -realization.unwinding * self.unwound]
        )
        for i, name in enumerate(realization.memory):
            yield f"\n/* {_comment(name)} */"
            yield self._sum(f"state->memory[{i}]", rows[i], terms)

    def _readings(self) -> Generator[str, None, list[str]]:
        realization, signals = self.realization, []
        sources = [f"state->memory[{i}]" for i in range(len(realization.memory))]
        sources += self._deviations("measurement", realization.measurement)
        sources += [
            f"reference ? {each} : 0"
            for each in self._deviations("reference", realization.reference)
        ]
        for symbol, source, used in zip(self.v, sources, self.used, strict=True):
            if used:
                yield f"const {self.real} {symbol} = {source};"
                signals += [symbol] * (symbol[0] != "m")
        for argument in ("measurement", "reference"):
            if not any(symbol[0] == "yr"[argument == "reference"] for symbol in signals):
                yield f"(void){argument};"
        return signals

    def _deviations(self, argument: str, signals: Signals) -> list[str]:
        return [f"{argument}[{i}]{self._plus(-rest)}" for i, rest in enumerate(signals.rest)]

    def _input(self, j: int) -> Iterator[str]:
        realization, rest, u = self.realization, self.realization.inputs.rest[j], f"input[{j}]"
        yield f"\n/* {_comment(realization.inputs.names[j])} */"
        yield self._sum(f"const {self.real} wanted{j}", realization.output[j], self.v, rest)
        yield f"{u} = wanted{j};"
        for limit, beyond in (realization.low[j], "<"), (realization.high[j], ">"):
            if np.isfinite(limit):
                yield f"if ({u} {beyond} {self._number(limit)})\n    {u} = {self._number(limit)};"
        yield f"state->last_input[{j}] = {u};"
        if realization.feed[:, j].any():
            yield f"const {self.real} u{j} = {u}{self._plus(-rest)};"
        if self.unwound[j]:
            yield "/* Integration that would drive it further past its limit is taken back. */"
            yield self._sum(
                f"const {self.real} integral_step{j}", realization.integral_step[j], self.v
            )
            step = f"integral_step{j}"
            yield f"const {self.real} blocked{j} = (wanted{j} - {u}) * {step} > 0 ? {step} : 0;"

    def _sum(self, target: str, row: Array, symbols: Sequence[str], constant: float = 0) -> str:
        terms = [
            f"{'-' if c < 0 else '+'} " + f"{self._number(abs(c))} * " * bool(abs(c) != 1) + symbol
            for c, symbol in zip(row, symbols, strict=True)
            if c
        ]
        terms = [*terms, *[self._plus(constant).strip()] * bool(constant)] or ["+ 0"]
        terms[0] = terms[0].removeprefix("+ ").replace("- ", "-", 1)
        return self._wrapped(f"{target} = ", terms, " ", ";")

    def _plus(self, value: float) -> str:
        return f" {'-' if value < 0 else '+'} {self._number(abs(value))}" if value else ""

    def _number(self, value: float) -> str:
        """The shortest digits that read back as the same number."""
        if self.real == "double":
            return repr(float(value))
        if abs(value) > float(np.finfo(np.float32).max):
            raise InvalidProblemError(
                f"real is 'float', which cannot hold {value:g}. Use 'double'."
            )
        return f"{np.float32(value)!s}f"

    @staticmethod
    def _wrapped(start: str, parts: Sequence[str], joint: str, end: str) -> str:
        lines = [start + parts[0]]
        for part in parts[1:]:
            if len(lines[-1] + joint + part) < _WIDTH - 8:
                lines[-1] += joint + part
            else:
                lines.append("    " + joint.lstrip() + part)
        return "\n".join(lines) + end


def _signal_table(realization: Realization) -> Iterator[str]:
    read = realization.read.tolist()
    for i, name in enumerate(realization.measurement.names):
        yield f"measurement[{i}]: {_comment(name)}" + " (not read)" * (i not in read)
    groups = {
        "reference": realization.reference.names,
        "input": realization.inputs.names,
        "memory": realization.memory,
    }
    for group, names in groups.items():
        yield from (f"{group}[{i}]: {_comment(name)}" for i, name in enumerate(names))


def _comment(text: str) -> str:
    """ASCII on one line, which can neither end a comment, nor open one, nor make a trigraph."""
    escaped = text.encode("unicode_escape").decode("ascii")
    return '"' + re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", escaped) + '"'
