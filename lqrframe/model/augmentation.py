"""The record of states that were added to a plant, and that a controller keeps by itself."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from lqrframe.model.arguments import read_only
from lqrframe.model.value import Value
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array

# A stage is a plain pair, so that it pickles plainly. It appends, to whatever states there are:
#   ("history", p)      x(k-1) … x(k-p), then u(k-1) … u(k-p); only as the first stage
#   ("integrators", C)  z⁺ = z + Cx, where C has a column for each of the states so far
#   ("delay", d)        u(k-1) … u(k-⌈d⌉), and makes the input act d periods late
Stage = tuple[Literal["history", "integrators", "delay"], Any]


class Augmentation(Value):
    """How a plant's states came about: its own come first, and then those of each stage in turn.

    Attributes
    ----------
    n_own, n_inputs : int
        The size of the plant before any augmentation.
    stages : tuple of Stage
    n_states : int
        The size after it.
    lags : int
        The length of the history; 0 for none.
    delay : float
        In periods, all stages together.
    integrators : tuple of int
        Which states are integrators.
    """

    n_own: int
    n_inputs: int
    stages: tuple[Stage, ...]
    n_states: int
    lags: int
    delay: float
    integrators: tuple[int, ...]

    def __init__(self, n_own: int, n_inputs: int, stages: tuple[Stage, ...] = ()) -> None:
        n, lags, delay = n_own, 0, 0
        integrators: list[int] = []
        for kind, size in stages:
            if kind == "history":
                n, lags = n + size * (n + n_inputs), size
            elif kind == "delay":
                n, delay = n + math.ceil(size) * n_inputs, delay + size
            else:
                integrators += range(n, n + len(read_only(size)))
                n += len(size)
        self._keep(n_own=n_own, n_inputs=n_inputs, stages=stages)
        self._set(n_states=n, lags=lags, delay=delay, integrators=tuple(integrators))

    def then(self, stage: Stage) -> "Augmentation":
        """The record with one more stage."""
        return self.replace(stages=(*self.stages, stage))

    def first(self, count: int) -> "Augmentation":
        """The record of the first few stages."""
        return self.replace(stages=self.stages[:count])

    def extend(self, A: Array, B: Array) -> tuple[Array, Array]:
        """The augmented `A` and `B`, from those of the own states or of any first few stages.

        A history that is added here acts on nothing. A part of a period's delay mixes the two
        inputs that share the period, which is right to first order in the period.
        """
        for stage in self._stages_after(len(A)):
            A, B = _extended(A, B, stage)
        return A, B

    def extend_outputs(self, C: Array, D: Array | None) -> tuple[Array, Array]:
        """The augmented `C` and `D`. Under a delay, a feedthrough shows a past input."""
        m = self.n_inputs
        rows = np.hstack([C, np.zeros((len(C), m)) if D is None else D])
        for stage in self._stages_after(C.shape[1]):
            width = Augmentation(rows.shape[1] - m, m, (stage,)).n_states + m
            rows = _widened(rows, m, width, math.ceil(stage[1]) if stage[0] == "delay" else 0)
        return rows[:, :-m], rows[:, -m:]

    def names(self, states: Sequence[str], inputs: Sequence[str]) -> tuple[str, ...]:
        """The names of all states, from those of the own states or of any first few stages."""
        for stage in self._stages_after(len(states)):
            states = _named(states, inputs, stage)
        return tuple(states)

    def _stages_after(self, n: int) -> list[Stage]:
        return [stage for i, stage in enumerate(self.stages) if self.first(i).n_states >= n]

    @lazy
    def update(self) -> Array:
        """The added states at the next step, as a matrix on `[all states; u]`."""
        n = self.n_own
        return read_only(np.hstack(self.extend(np.zeros((n, n)), np.zeros((n, self.n_inputs))))[n:])

    @lazy
    def applied(self) -> Array:
        """The input that reaches the plant after the delay, as a matrix on `[all states; u]`."""
        return self._delayed_input(float)

    @lazy
    def held(self) -> Array:
        """The input that acts at the end of the period, as a matrix on `[all states; u]`."""
        return self._delayed_input(math.floor)

    def _delayed_input(self, periods: Callable[[float], float]) -> Array:
        rows = np.eye(self.n_inputs, self.n_own + self.n_inputs, self.n_own)
        for count, (kind, size) in enumerate(self.stages, 1):
            width = self.first(count).n_states + self.n_inputs
            rows = _widened(rows, self.n_inputs, width, periods(size) if kind == "delay" else 0)
        return read_only(rows)


def _extended(A: Array, B: Array, stage: Stage) -> tuple[Array, Array]:
    """`A` and `B` with the states of one stage appended."""
    (n, m), (kind, size) = B.shape, stage
    total = Augmentation(n, m, (stage,)).n_states
    step = np.zeros((total, total + m))
    step[:n] = _widened(np.hstack([A, B]), m, total + m, size if kind == "delay" else 0)
    if kind == "integrators":
        step[n:, :total] = np.hstack([size, np.eye(total - n)])
    else:
        first_input = total - m * math.ceil(size)
        step[n:first_input, : first_input - n] = np.eye(first_input - n)
        step[first_input:, first_input:total] = np.eye(total - first_input, k=-m)
        step[first_input : first_input + m, total:] = np.eye(m)
    return step[:, :total], step[:, total:]


def _widened(rows: Array, m: int, width: int, delay: float) -> Array:
    """A matrix on `[x; u]` as one on `[x; added; u]`, with `u` taken `delay` periods late."""
    n, whole, part = rows.shape[1] - m, math.floor(delay), delay % 1
    wide = np.zeros((len(rows), width))
    wide[:, :n] = rows[:, :n]
    for lag, share in ((whole, 1 - part), (whole + 1, part)):
        if share:
            start = n + (lag - 1) * m if lag else width - m
            wide[:, start : start + m] = share * rows[:, n:]
    return wide


def _named(states: Sequence[str], inputs: Sequence[str], stage: Stage) -> tuple[str, ...]:
    """The names of the states after a stage. A name that is taken gets a prime."""
    kind, size = stage
    if kind == "integrators":
        added = [f"integral of {name}" for name in output_names(size, states)]
    else:
        lags = range(1, math.ceil(size) + 1)
        groups = (states, inputs) if kind == "history" else (inputs,)
        added = [f"{name} delayed {lag}" for group in groups for lag in lags for name in group]
    names, taken = list(states), {*states, *inputs}
    for name in added:
        while name in taken:
            name += "'"
        names.append(name)
        taken.add(name)
    return tuple(names)


def output_names(C: Array, states: Sequence[str]) -> list[str]:
    """A name for each row of `Cx`: the state's, if it has only one."""
    return [
        states[int(np.argmax(row != 0))] if np.count_nonzero(row) == 1 else f"y[{i}]"
        for i, row in enumerate(C)
    ]
