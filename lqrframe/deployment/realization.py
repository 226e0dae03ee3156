"""The one linear description of a controller, which stepping, margins and C source all read."""

from dataclasses import dataclass, replace

import numpy as np

from lqrframe.numerics.linalg import Array


@dataclass(frozen=True, eq=False)
class Signals:
    """Some signals, and their values at rest. The realization works on deviations from those."""

    names: tuple[str, ...]
    rest: Array

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False)
class Realization:
    """Matrices on `v = [memory; measurement; reference]`.

    One step is::

        u = clip(output v)
        blocked = integral_step v, where that drives an input further past its limit, else 0
        memory = update v + feed u - unwinding blocked

    This is anti-windup by conditional integration: `integral_step v` is what this step's
    integration adds to each input, and `unwinding` takes that back.
    """

    output: Array
    update: Array
    feed: Array
    integral_step: Array
    unwinding: Array
    memory: tuple[str, ...]
    measurement: Signals
    reference: Signals
    inputs: Signals
    low: Array
    high: Array
    dt: float | None

    @property
    def is_limited(self) -> bool:
        """Whether some input has a limit."""
        return bool(np.isfinite([self.low, self.high]).any())

    @property
    def read(self) -> Array:
        """The positions of the measurements that have any effect."""
        used = np.count_nonzero(np.vstack([self.output, self.update]), axis=0)
        return np.flatnonzero(used[len(self.memory) :][: len(self.measurement)])

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """`A`, `B`, `C` and `D` from `[measurement; reference]` to the inputs, with no clipping."""
        A, B = np.hsplit(self.update + self.feed @ self.output, [len(self.memory)])
        C, D = np.hsplit(self.output, [len(self.memory)])
        return A, B, C, D

    def pruned(self) -> "Realization":
        """Without the memory that never reaches an input, such as a past that is not read."""
        size = len(self.memory)
        needed = np.count_nonzero(self.output[:, :size], axis=0) > 0
        links = self.update[:, :size] != 0
        while (sources := links[needed].any(axis=0) & ~needed).any():
            needed |= sources
        columns = np.append(np.flatnonzero(needed), np.arange(size, self.output.shape[1]))
        return replace(
            self,
            output=self.output[:, columns],
            update=self.update[needed][:, columns],
            feed=self.feed[needed],
            integral_step=self.integral_step[:, columns],
            unwinding=self.unwinding[needed],
            memory=tuple(name for name, kept in zip(self.memory, needed, strict=True) if kept),
        )

    def in_single_precision(self) -> "Realization":
        """The realization with its coefficients as a C `float` holds them."""
        with np.errstate(all="ignore"):
            rounded = {
                name: getattr(self, name).astype(np.float32).astype(float)
                for name in ("output", "update", "feed", "integral_step", "unwinding")
            }
        return replace(self, **rounded)


class Stepper:
    """Takes a realization's steps. All is laid out once, since a step's time goes into calls."""

    def __init__(self, realization: Realization) -> None:
        size, m = len(realization.memory), len(realization.inputs)
        self._realization, self._read, self._is_limited = (
            realization,
            realization.read,
            realization.is_limited,
        )
        references = np.arange(size + len(realization.measurement), realization.output.shape[1])
        columns = np.concatenate([np.arange(size), size + self._read, references])
        self._map = np.vstack([realization.output, realization.update, realization.integral_step])[
            :, columns
        ]
        self._rest = np.concatenate(
            [np.zeros(size), realization.measurement.rest[self._read], realization.reference.rest]
        )
        self._parts = slice(m), slice(m, m + size), slice(m + size, None)

    def __call__(self, memory: Array, y: Array, reference: Array) -> tuple[Array, Array] | None:
        """The input and the next memory. None if a signal is not finite."""
        realization, (output, update, integral_step) = self._realization, self._parts
        v = np.concatenate((memory, y[self._read], reference)) - self._rest
        if not float(np.vdot(v, v)) < np.inf:
            return None
        mapped = self._map.dot(v)
        u, memory = mapped[output] + realization.inputs.rest, mapped[update]
        if not self._is_limited:
            return u, memory + realization.feed.dot(mapped[output])
        clipped = np.minimum(np.maximum(u, realization.low), realization.high)
        blocked = mapped[integral_step] * ((u - clipped) * mapped[integral_step] > 0)
        return clipped, memory + realization.feed.dot(
            clipped - realization.inputs.rest
        ) - realization.unwinding.dot(blocked)
