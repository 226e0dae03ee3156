"""A realization at work in Python."""

from typing import Any

import numpy as np

from lqrframe.deployment.realization import Realization
from lqrframe.numerics.linalg import Array

LARGEST = 1e150  # of a signal: far enough below overflow that no gain or transient gets there


class SignalError(ArithmeticError):
    """The measurement, the reference or the memory, as the argument says, is out of range."""


class Stepper:
    """Holds the memory and takes steps. All is laid out once, as a step's time goes into calls.

    A step's one product gives `[update v; integrand v; wanted; integral steps]`. That is kept, so
    that the memory can be worked out again if another input was applied.
    """

    memory: Array
    _product: Array
    _seen: Array | None  # the last `v`

    def __init__(self, realization: Realization) -> None:
        self._realization = r = realization
        size, q, m = len(r.memory), len(r.integrators), len(r.inputs)
        self._rest = np.concatenate([np.zeros(size), r.measurement.rest, r.reference.rest])
        self._used = np.concatenate([np.ones(size, bool), r.used, np.ones(len(r.reference), bool)])
        self._columns = None if self._used.all() else np.flatnonzero(self._used)
        rows = np.vstack([r.update, r.integrand, r.output, r.effect @ r.integrand])
        self._map = np.ascontiguousarray(rows[:, self._used])
        self._updated, self._summed = slice(size), slice(size, size + q)
        self._linear, self._bounded = slice(size, size + q + m), slice(size + q, None)
        self._through = np.hstack([np.eye(size)[:, r.integrators], r.feed])
        self._bound, self._optional, self._m = r.plausible_step, r.optional, m
        self._offset = np.append(r.inputs.rest, np.zeros(m))
        self._low, self._high = np.append(r.low, -self._bound), np.append(r.high, self._bound)
        self._is_limited = bool(np.isfinite([r.low, r.high]).any())
        self._last_share, self._clipped_through = b"", self._through
        self.reset()

    def reset(self) -> None:
        """Return to rest."""
        self._start(np.zeros(len(self._realization.memory)), np.zeros(self._m))

    def _start(self, memory: Array, u: Array) -> None:
        """Set the memory, as if a step had left it so with the input `u`. Both are deviations."""
        r = self._realization
        self.memory, self._estimate = memory, r.states.rest
        parts = memory - r.feed @ u, np.zeros(len(r.integrators)), u, np.zeros(len(u))
        self._product, self._seen = np.concatenate(parts), None

    def take_over(self, warm_start: Array, y: Array, u: Array) -> None:
        """Start at `warm_start [y; u]`, for a plant that rests at these raw values."""
        r = self._realization
        y, u = y - r.measurement.rest, u - r.inputs.rest
        memory = warm_start @ np.append(np.where(r.used, y, 0.0), u)
        self._start(memory, u)
        self._seen = np.concatenate([memory, y])

    def step(self, y: Array, reference: Array, applied: Array | None = None) -> Array:
        """The input. If it raises `SignalError`, nothing has changed."""
        memory, last = self.memory, self._product
        if applied is not None:
            memory = self._after(last, last[self._bounded] + self._offset, applied)
        seen = np.concatenate((memory, y, reference)) - self._rest
        v = seen if self._columns is None else seen[self._columns]
        if not float(np.vdot(v, v)) < LARGEST**2:
            v = self._mended(seen)
        product = self._map.dot(v)
        wanted = product[self._bounded] + self._offset
        clipped: Array = wanted
        if self._is_limited:
            clipped = np.minimum(np.maximum(wanted, self._low), self._high)
        if len(memory):
            if clipped is wanted or clipped.tobytes() == wanted.tobytes():
                self.memory = product[self._updated] + self._through.dot(product[self._linear])
            else:
                self.memory = self._after(product, wanted, clipped[: self._m])
        self._product, self._seen = product, seen
        return clipped[: self._m]

    @property
    def estimate(self) -> Array:
        """The plant's own states, as the last step took them to be."""
        if self._seen is None:
            return self._estimate.copy()
        r = self._realization
        memory, y, _ = np.split(self._seen, np.cumsum([len(r.memory), len(r.measurement)]))
        known = np.isfinite(y)
        x: Array = r.states.rest + r.correction @ np.where(known, y - r.expected @ memory, 0.0)
        x[: r.estimated] += memory[: r.estimated]
        x[r.correction[:, ~known].any(axis=1)] = np.nan
        return x

    def _after(self, product: Array, wanted: Array, u: Array) -> Array:
        """The memory if `u` acts. `wanted` holds the raw inputs and the integral steps."""
        shortfall, steps = u - wanted[: self._m], wanted[self._m :]
        share = np.sign(shortfall) * steps >= 0
        if np.count_nonzero(faulty := np.abs(steps) > self._bound):
            share = share * 1.0
            share[faulty] *= (self._bound[faulty] / steps[faulty]) ** 2
        if (key := share.tobytes()) != self._last_share:  # it seldom changes
            self._last_share, self._clipped_through = key, self._through_with(share)
        terms = product[self._summed], u - self._realization.inputs.rest, shortfall
        memory: Array = product[self._updated] + self._clipped_through.dot(np.concatenate(terms))
        return memory

    def _through_with(self, share: Array) -> Array:
        """The matrix on `[integrand v; u; u - wanted]`, if each input keeps this share of a step.

        Only what is kept is added. To add all and take some back would leave the rounding.
        """
        r, q = self._realization, len(self._realization.integrators)
        is_held = r.effect[share != 1].any(axis=0, keepdims=True).T
        kept = np.where(is_held, r.unwinding * share @ r.effect, np.eye(q))
        return np.hstack([self._through[:, :q] @ kept, r.feed, r.recovery])

    def _mended(self, seen: Array) -> Array:
        """The entries of `v` that are used, after a prediction has replaced each lost sample."""
        r, size = self._realization, len(self.memory)
        memory, y, reference = seen[:size], seen[size:][: len(r.measurement)], seen[size:]
        reference, used = reference[len(y) :], self._used[size:][: len(y)]
        if not np.abs(memory).max(initial=0) < LARGEST**1.5:
            raise SignalError("memory")
        np.copyto(y, r.expected.dot(memory), where=np.isnan(y) & self._optional & used)
        for name, values in ("measurement", y[used]), ("reference", reference):
            if not np.abs(values).max(initial=0) < LARGEST:
                raise SignalError(name)
        v: Array = seen[self._used]
        return v

    def snapshot(self) -> dict[str, Any]:
        """All that changes, as plain values. What belongs to the memory goes by name."""
        r = self._realization
        return {
            "memory": dict(zip(r.memory, self.memory.tolist(), strict=True)),
            "last step": dict(zip(self._product_names(), self._product.tolist(), strict=True)),
            "estimate": self.estimate.tolist(),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Go on from a snapshot. Only its memory must be there."""
        r = self._realization
        memory = np.array([snapshot["memory"].get(name, 0.0) for name in r.memory])
        self._start(memory, np.zeros(self._m))
        if last := snapshot.get("last step"):
            self._product = np.array([last.get(name, 0.0) for name in self._product_names()])
            self._estimate = np.array(snapshot["estimate"])

    def _product_names(self) -> list[tuple[str, str]]:
        r = self._realization
        groups = {
            "updated": r.memory,
            "summed": [r.memory[i] for i in r.integrators],
            "wanted": r.inputs.names,
            "integral step": r.inputs.names,
        }
        return [(group, name) for group, names in groups.items() for name in names]
