"""The source file and the header."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lqrframe.deployment.c_code.arithmetic import comment
from lqrframe.deployment.c_code.statements import Statements
from lqrframe.deployment.realization import Realization
from lqrframe.deployment.stepper import LARGEST
from lqrframe.deployment.warm_start import WarmStart
from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import quoted

# Keywords up to C23, and the beginnings that C keeps for compilers and its own library.
_RESERVED = re.compile(
    "alignas|alignof|auto|bool|break|case|char|const|constexpr|continue|default|do|double|else|"
    "enum|extern|false|float|for|goto|if|inline|int|long|nullptr|register|restrict|return|short|"
    "signed|sizeof|static|static_assert|struct|switch|thread_local|true|typedef|typeof|"
    "typeof_unqual|union|unsigned|void|volatile|while|_.*|(atomic|cnd|mtx|stdc|thrd|tss)(_[a-z].*)?"
)


class _Format(NamedTuple):
    """An IEEE 754 type: its size in bits, its digits' macro and count, and the largest reading."""

    bits: int
    macro: str
    digits: int
    largest: float


_FORMATS = {
    "double": _Format(64, "DBL_MANT_DIG", 53, LARGEST),
    "float": _Format(32, "FLT_MANT_DIG", 24, 1e18),
}

_INTRODUCTION = """\
/* {name}: a controller designed with lqrframe. C99, with no allocation and no library.
 *
 * Call {name}_reset or {name}_start once, and then {name}_step {period}.
 * If a signal that is read is not finite, or is {largest:g} or more in size, the last input
 * is repeated and the memory stays as it was.{missing}
 *
{signals}
 */
"""

_DECLARATIONS = """\
#ifndef LQRFRAME_{name}_H
#define LQRFRAME_{name}_H

#include <float.h>

#if {macro} != {digits}
#error "{name} needs a {real} of {bits} bits, which this compiler lacks.{advice}"
#endif

#ifdef __cplusplus
extern "C" {{
#endif

typedef struct {{
{fields}
}} {name}_state;

/* Start at rest. */
void {name}_reset({name}_state *state);

/* Take over a plant that rests at this measurement, under this input. A null input is the one
 * that holds the model there. If a signal is unusable, this is {name}_reset. */
void {name}_start({name}_state *state, const {real} *measurement, const {real} *input);

/* Write the input to apply now. A null reference is none. */
void {name}_step({name}_state *state, const {real} *measurement,
    const {real} *reference, {real} *input);

/* Between two steps, say what really acted in place of the last input. */
void {name}_applied({name}_state *state, const {real} *input);

#ifdef __cplusplus
}}
#endif

#endif
"""

_CHECKS = """\
#include <stdint.h>

typedef char {name}_needs_a_{real}_of_{bits}_bits[sizeof({real}) == sizeof(uint{bits}_t) ? 1 : -1];

/* The bits of a number without its sign, which rise with its size. Unlike a comparison of
 * numbers, one of bits is not removed by -Ofast or -ffast-math. */
static uint{bits}_t {name}_size(const {real} *x)
{{
    volatile union {{ {real} number; uint{bits}_t bits; }} both;
    both.number = *x;
    return both.bits & UINT{bits}_C({all_but_sign:#x});
}}

static int {name}_usable(const {real} *x) {{ return {name}_size(x) < UINT{bits}_C({usable:#x}); }}
static int {name}_finite(const {real} *x) {{ return {name}_size(x) < UINT{bits}_C({infinity:#x}); }}
"""

_MISSING = """\
static int {name}_is_nan(const {real} *x) {{ return {name}_size(x) > UINT{bits}_C({infinity:#x}); }}
"""

_KEPT = """\
/* What an input keeps of an integral step: none if that drives it further from what acted, and
 * little of one above `most`, which a faulty reading gives. A `most` of zero is no bound. */
static {real} {name}_kept({real} step, {real} shortfall, {real} most)
{{
    if ((shortfall < 0 && step > 0) || (shortfall > 0 && step < 0))
        return 0;
    return most > 0 && (step > most || step < -most) ? most * (most / step) : step;
}}
"""

_APPLIED = """\
for (int i = 0; i < {m}; i++)
    if (!{name}_usable(&input[i]))
        return;
for (int i = 0; i < {m}; i++)
    state->last_input[i] = input[i];"""

_SIGNATURES = {
    "clip": "static void {name}_clip({real} *input, const {real} *wanted)",
    "recall": "/* The whole memory, now that it is known which input acted. */\n"
    "static void {name}_recall(const {name}_state *state, {real} *v)",
    "predict": "static void {name}_predict({real} *y, const {real} *memory)",
    "observe": "static void {name}_observe({name}_state *state, const {real} *memory, "
    "const {real} *y)",
    "reset": "void {name}_reset({name}_state *state)",
    "start": "void {name}_start({name}_state *state, const {real} *measurement, "
    "const {real} *input)",
    "step": "void {name}_step({name}_state *state, const {real} *measurement,\n"
    "    const {real} *reference, {real} *input)",
    "applied": "void {name}_applied({name}_state *state, const {real} *input)",
}


def require_c_options(name: object, real: object) -> None:
    """Refuse a name or a type that the files cannot have."""
    if not isinstance(real, str) or real not in _FORMATS:
        raise InvalidProblemError(f"real must be 'double' or 'float', but is {quoted(real)}.")
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII)):
        raise InvalidProblemError(
            f"name must be a C identifier, such as 'axis', but is {quoted(name)}."
        )
    if _RESERVED.fullmatch(name):
        raise InvalidProblemError(
            f"name is {quoted(name)}, which C reserves. Choose one that is no keyword and begins "
            "with a letter, such as 'axis'."
        )


def c_header(r: Realization, name: str, real: str) -> str:
    """The declarations. The source begins with the same text, so it is complete by itself."""
    fields = Statements(r, name, real).fields.items()
    lines = (f"    {real} {field}[{count}]; /* {about} */" for field, (count, about) in fields)
    return f"{_INTRODUCTION}\n{_DECLARATIONS}".format(
        **_words(name, real),
        period=f"every {r.dt!r} units of time" if r.dt else "once per sampling period",
        missing="\n * But a measurement that is NaN is a lost sample, and is skipped."
        * r.skips_missing,
        signals="\n".join(f" * {line}" for line in _signal_table(r)),
        fields="\n".join(lines),
        advice=" Export it with real='float'." * (real == "double"),
    )


def c_source(r: Realization, warm: WarmStart, name: str, real: str) -> str:
    """The whole file. `real` is the C type of its numbers."""
    statements, words = Statements(r, name, real), _words(name, real)
    may_lack = bool((r.used & r.optional).any())
    bodies: dict[str, Iterable[str]] = {"clip": statements.clip()}
    if r.memory:
        bodies["recall"] = statements.recall()
    if r.estimated:
        bodies.update(predict=statements.predict(), observe=statements.observe())
    bodies.update(reset=statements.reset(), start=statements.start(warm), step=statements.step())
    bodies["applied"] = [_APPLIED.format(name=name, m=len(r.inputs))]
    functions = [_function(_SIGNATURES[key].format(**words), body) for key, body in bodies.items()]
    helpers = _CHECKS + _MISSING * may_lack + f"\n{_KEPT}" * bool(r.effect.any())
    tables = [f"{table}\n" for table in statements.write.tables]
    return "\n".join([c_header(r, name, real), helpers.format(**words), *tables, *functions])


def _function(signature: str, body: Iterable[str]) -> str:
    statements = textwrap.indent("\n".join(body), "    ")
    return f"{signature}\n{{\n{statements}\n}}\n"


def _words(name: str, real: str) -> dict[str, Any]:
    """What the templates are filled with."""
    form = _FORMATS[real]
    edges = np.array([form.largest, np.inf], f"float{form.bits}").view(f"uint{form.bits}")
    masks = {"usable": int(edges[0]), "infinity": int(edges[1])}
    return dict(
        form._asdict(), name=name, real=real, all_but_sign=2 ** (form.bits - 1) - 1, **masks
    )


def _signal_table(r: Realization) -> Iterator[str]:
    for i, (name, is_read) in enumerate(zip(r.measurement.names, r.used, strict=True)):
        yield f"measurement[{i}]: {comment(name)}" + " (not read)" * (not is_read)
    groups = {
        "reference": r.reference.names,
        "input": r.inputs.names,
        "estimate": r.states.names[: r.estimated],
        "memory": r.memory,
    }
    for group, names in groups.items():
        yield from (f"{group}[{i}]: {comment(name)}" for i, name in enumerate(names))
