"""The bodies of the C functions. They follow `Stepper`, and are tested against it.

One thing is in another order: a step leaves its input out of the memory, and the next step adds it.
So what was applied in its place need only be written into `last_input`.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lqrframe.deployment.c_code.arithmetic import Arithmetic, wrapped
from lqrframe.deployment.realization import Realization, Signals
from lqrframe.deployment.warm_start import WarmStart
from lqrframe.numerics.linalg import Array

_MOST_WRITTEN_OUT = 400  # terms of a step, which is about as many as a person will review


class Statements:
    """Each public method gives the statements of the C function of its name."""

    def __init__(self, realization: Realization, name: str, real: str) -> None:
        self.r, self.name, self.real = realization, name, real
        r = realization
        terms = sum(map(np.count_nonzero, (r.output, r.update, r.feed, r.recovery)))
        self.write = Arithmetic(name, real, tabulates=terms > _MOST_WRITTEN_OUT)
        self.size, self.m, self.p = len(r.memory), len(r.inputs), len(r.measurement)

    @property
    def fields(self) -> dict[str, tuple[int, str]]:
        """The state's arrays that are not empty, with their lengths and what they hold."""
        r = self.r
        every = {
            "memory": (self.size, "before the last input and the last errors are added"),
            "last_input": (self.m, "what was returned, or applied in its place"),
            "wanted": (self.m, "the last input before clipping"),
            "error": (len(r.integrators), "what each integrator is about to add"),
            "estimate": (r.estimated, "the plant's states, as the last step took them to be"),
        }
        return {field: about for field, about in every.items() if about[0]}

    def reset(self) -> Iterator[str]:
        """The state at rest."""
        r = self.r
        rests = {"last_input": r.inputs.rest, "wanted": r.inputs.rest, "estimate": r.states.rest}
        for field, (count, _) in self.fields.items():
            yield f"for (int i = 0; i < {count}; i++)\n    state->{field}[i] = 0;"
            yield from self._offsets(f"state->{field}", rests.get(field, ()))

    def start(self, warm: WarmStart) -> Iterator[str]:
        """The state for a plant that rests at a measurement."""
        r, write, p, m = self.r, self.write, self.p, self.m
        yield f"{self.real} v[{p + m}] = {{0}}; /* measurement and input, less their rest */"
        if not (self.size or warm.holding.any()):
            yield "(void)v;"
        yield f"{self.real} *const u = state->last_input;\n{self.name}_reset(state);"
        yield from self._readings("measurement", r.measurement, r.used, 0, "return;")
        yield f"if (input) {{\n    for (int i = 0; i < {m}; i++)"
        yield f"        if (!{self.name}_usable(&input[i]))\n            return;"
        yield f"    for (int i = 0; i < {m}; i++)\n        u[i] = input[i];\n}} else {{"
        holding = write.product("u", warm.holding, "v", r.inputs.names, add=True)
        yield from (_indented(line) for line in [*holding, f"{self.name}_clip(u, u);"])
        yield f"}}\nfor (int i = 0; i < {m}; i++)\n    v[{p} + i] = state->wanted[i] = u[i];"
        yield from self._offsets("v", -r.inputs.rest, p)
        memory = warm.memory - r.feed @ np.eye(m, p + m, p)
        yield from write.product("state->memory", memory, "v", r.memory)
        if r.estimated:
            yield f"{self.real} memory[{self.size}];\n{self.name}_recall(state, memory);"
            yield f"{self.name}_observe(state, memory, v);"

    def clip(self) -> Iterator[str]:
        """`input` is `wanted` within the limits."""
        yield f"for (int i = 0; i < {self.m}; i++)\n    input[i] = wanted[i];"
        for j, limits in enumerate(zip(self.r.low, self.r.high, strict=True)):
            for limit, beyond in zip(limits, "<>", strict=True):
                if np.isfinite(limit):
                    number = self.write.number(limit)
                    yield f"if (input[{j}] {beyond} {number})\n    input[{j}] = {number};"

    def step(self) -> Iterator[str]:
        """The input, and the state for the next step."""
        r, write, size, name = self.r, self.write, self.size, self.name
        repeat = f"{{\n    {name}_clip(input, state->last_input);\n    return;\n}}"
        yield "/* The memory, the measurement and the reference, as deviations from rest. */"
        yield f"{self.real} v[{r.output.shape[1]}] = {{0}};\n{self.real} wanted[{self.m}];"
        if not (size or r.output.any()):
            yield "(void)v;"
        if size:
            yield f"{name}_recall(state, v);"
        yield "\n/* The readings. */"
        yield from self._readings("measurement", r.measurement, r.used, size, repeat, r.optional)
        every = np.ones(len(r.reference), bool)
        readings = self._readings("reference", r.reference, every, size + self.p, repeat)
        yield from ["if (reference) {", *map(_indented, readings), "}"] if every.any() else readings
        yield "\n/* The inputs. */"
        yield from write.product("wanted", r.output, "v", r.inputs.names)
        yield from self._offsets("wanted", r.inputs.rest)
        yield f"for (int i = 0; i < {self.m}; i++)\n    if (!{name}_finite(&wanted[i])) {{"
        yield f"        {name}_clip(input, state->last_input);\n        {name}_reset(state);"
        yield f"        return;\n    }}\n{name}_clip(input, wanted);"
        yield f"for (int i = 0; i < {self.m}; i++) {{\n    state->wanted[i] = wanted[i];"
        yield "    state->last_input[i] = input[i];\n}"
        if size:
            yield "\n/* The next memory. */"
            yield from write.product("state->memory", r.update, "v", r.memory)
            yield from write.product("state->error", r.integrand, "v", self._integrator_names)
        if r.estimated:
            yield f"{name}_observe(state, v, v + {size});"

    def predict(self) -> Iterator[str]:
        """The measurement `y` that a `memory` expects."""
        if not self.r.expected.any():
            yield "(void)memory;"
        yield from self.write.product("y", self.r.expected, "memory", self.r.measurement.names)

    def observe(self) -> Iterator[str]:
        """The estimate, from a `memory` and a measurement `y`."""
        r = self.r
        yield f"{self.real} innovation[{self.p}];\n{self.name}_predict(innovation, memory);"
        yield f"for (int i = 0; i < {self.p}; i++)\n    innovation[i] = y[i] - innovation[i];"
        yield f"for (int i = 0; i < {r.estimated}; i++)\n    state->estimate[i] = memory[i];"
        if not r.correction.any():
            yield "(void)innovation;"
        yield from self.write.product(
            "state->estimate", r.correction, "innovation", r.states.names, add=True
        )
        yield from self._offsets("state->estimate", r.states.rest)

    def recall(self) -> Iterator[str]:
        """The memory `v`, now that it is known which input acted."""
        r, write, m = self.r, self.write, self.m
        yield f"for (int i = 0; i < {self.size}; i++)\n    v[i] = state->memory[i];"
        if r.feed.any():
            yield f"{self.real} u[{m}];"
            yield f"for (int i = 0; i < {m}; i++)\n    u[i] = state->last_input[i];"
            yield from self._offsets("u", -r.inputs.rest)
            yield from write.product("v", r.feed, "u", r.memory, add=True)
        if r.recovery.any() or r.effect.any():
            yield f"{self.real} shortfall[{m}];\nfor (int i = 0; i < {m}; i++)"
            yield "    shortfall[i] = state->last_input[i] - state->wanted[i];"
            yield from write.product("v", r.recovery, "shortfall", r.memory, add=True)
        if r.effect.any():
            yield from self._conditional_integration()
        for k, i in enumerate(r.integrators):
            held = [f"kept[{j}] != step[{j}]" for j in np.flatnonzero(r.effect[:, k])]
            start = f"v[{i}] += "
            if held:
                start = wrapped(start, held, " || ", f" ? unwound[{k}] : ")
            yield f"{start}state->error[{k}];"

    def _conditional_integration(self) -> Iterator[str]:
        r, write, m = self.r, self.write, self.m
        yield "\n/* Anti-windup: what integration would add to each input, and what it keeps. */"
        yield f"{self.real} step[{m}], kept[{m}], unwound[{len(r.integrators)}];"
        yield from write.product("step", r.effect, "state->error", r.inputs.names)
        for j, bound in enumerate(r.plausible_step):
            most = write.number(bound) if write.holds(bound) else "0"
            yield f"kept[{j}] = {self.name}_kept(step[{j}], shortfall[{j}], {most});"
        yield from write.product("unwound", r.unwinding, "kept", self._integrator_names)

    def _readings(
        self,
        argument: str,
        signals: Signals,
        used: Array,
        first: int,
        otherwise: str,
        optional: Array | None = None,
    ) -> Iterator[str]:
        """Copy an argument into `v`, from `first` on. A signal that is unusable ends the call."""
        if not used.any():
            yield f"(void){argument};"
            return
        may_lack = used & (False if optional is None else optional)
        for run in _runs(used, may_lack):
            i = str(run[0]) if len(run) == 1 else "i"
            entry = f"v[{first + run[0] if len(run) == 1 else f'{first} + ' * bool(first) + i}]"
            lines = [f"if ({self.name}_usable(&{argument}[{i}]))"]
            lines += [f"    {entry} = {argument}[{i}];"]
            refusal = f"else if (!{self.name}_is_nan(&{argument}[{i}]))"
            lines += [f"{refusal if may_lack[run[0]] else 'else'} {otherwise}"]
            if len(run) > 1:
                loop = f"for (int i = {run[0]}; i < {run[-1] + 1}; i++) {{"
                lines = [loop, *map(_indented, lines), "}"]
            yield from lines
        yield from self._offsets("v", -signals.rest * used, first)
        if may_lack.any():
            yield "/* A sample that is missing is replaced by its prediction. */"
            yield f"{self.real} predicted[{self.p}];\n{self.name}_predict(predicted, v);"
            for run in _runs(may_lack, may_lack):
                yield f"for (int i = {run[0]}; i < {run[-1] + 1}; i++)"
                yield f"    if ({self.name}_is_nan(&{argument}[i]))"
                yield f"        v[{first} + i] = predicted[i];"

    def _offsets(
        self, array: str, values: Array | Sequence[float], first: int = 0
    ) -> Iterator[str]:
        for i, value in enumerate(values, first):
            if value:
                yield f"{array}[{i}] {'-' if value < 0 else '+'}= {self.write.number(abs(value))};"

    @property
    def _integrator_names(self) -> list[str]:
        return [self.r.memory[i] for i in self.r.integrators]


def _runs(chosen: Array, kinds: Array) -> list[Array]:
    """The chosen positions, in runs of neighbours of one kind."""
    at = np.flatnonzero(chosen)
    return np.split(at, 1 + np.flatnonzero((np.diff(at) > 1) | np.diff(kinds[at])))


def _indented(lines: str) -> str:
    return "    " + lines.replace("\n", "\n    ")
