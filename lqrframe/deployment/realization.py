"""The one description of a controller, which stepping, margins and C source all read."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.linalg import block_diag

from lqrframe.numerics.linalg import Array

# An integral step of more than this many spans of an input's limits comes from a faulty reading.
_PLAUSIBLE = 10


@dataclass(frozen=True, eq=False)
class Signals:
    """Some signals, and their values at rest. A realization works on deviations from those."""

    names: tuple[str, ...]
    rest: Array

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False)
class Realization:
    """Matrices on `v = [memory; measurement; reference]`.

    One step is::

        estimate = memory[:estimated] + correction (measurement - expected memory)
        wanted = output v
        u = clip(wanted), or what was applied in its place
        memory = update v + feed u + recovery (u - wanted)
        memory[integrators] += integrand v

    Anti-windup by conditional integration changes the last line. `effect integrand v` is what the
    integration would add to each input. An input keeps none of that if it would be driven further
    from `u`, and `bound² / step` of a step above its `plausible_step`. An integrator that has an
    `effect` on such an input moves by `unwinding` times what the inputs keep.

    The memory after the first `n_linear` stays zero until `u != wanted`, or until a warm start sets
    the last `n_transfer`, which are added to the inputs and fade.
    """

    output: Array
    update: Array
    feed: Array
    recovery: Array
    integrators: Array
    integrand: Array
    effect: Array
    unwinding: Array
    expected: Array
    correction: Array
    estimated: int
    n_linear: int
    memory: tuple[str, ...]
    states: Signals
    measurement: Signals
    reference: Signals
    inputs: Signals
    low: Array
    high: Array
    skips_missing: bool
    dt: float | None
    n_transfer: int = 0

    @property
    def plausible_step(self) -> Array:
        """The most that one step's integration adds to each input. Infinite without both limits."""
        with np.errstate(over="ignore"):
            bound: Array = _PLAUSIBLE * (self.high - self.low)
        return bound

    @property
    def used(self) -> Array:
        """Which measurements have any effect, if only on the estimate."""
        used: Array = self._reaching(np.ones(len(self.memory), bool))[self._measured]
        return used | (self.correction.any(axis=0) & bool(self.estimated))

    @property
    def read(self) -> Array:
        """Which measurements have an effect on the inputs."""
        return self._reaching(self._needed())[self._measured]

    @property
    def optional(self) -> Array:
        """Which measurements may be NaN. What is `expected` then stands in."""
        optional: Array = ~self.read | self.skips_missing
        return optional

    @property
    def free_integrators(self) -> list[int]:
        """Those of the linear controller that may rest at any value, as no other sums them."""
        return [i for i in self.integrators if i < self.n_linear and not self.integrand[:, i].any()]

    def state_space(self) -> tuple[Array, Array, Array, Array, tuple[str, ...]]:
        """The linear controller from `[measurement; reference]` to the inputs, and its states."""
        linear = self._with_memory(np.arange(len(self.memory)) < self.n_linear)
        linear = linear._with_memory(linear._needed())  # noqa: SLF001
        A, B = np.hsplit(linear.whole_update + linear.feed @ linear.output, [len(linear.memory)])
        C, D = np.hsplit(linear.output, [len(linear.memory)])
        return A, B, C, D, linear.memory

    @property
    def whole_update(self) -> Array:
        """`update` with the integration in it."""
        update = self.update.copy()
        update[self.integrators] += self.integrand
        return update

    def pruned(self) -> "Realization":
        """Without the memory that reaches neither an input nor the estimate, as an unread past."""
        return self._with_memory(self._needed(self.estimated))

    def extended(
        self, names: list[str], output: Array, A: Array, B: Array, integrand: Array
    ) -> "Realization":
        """With more memory, `e⁺ = Ae + B(u - wanted)`, which `output` and `integrand` read."""
        size, width, added = len(self.memory), self.output.shape[1], len(names)
        order = np.r_[:size, width : width + added, size:width]
        return replace(
            self,
            output=np.hstack([self.output, output])[:, order],
            update=block_diag(self.update, A)[:, order],
            feed=np.vstack([self.feed, 0 * B]),
            recovery=np.vstack([self.recovery, B]),
            integrand=np.hstack([self.integrand, integrand])[:, order],
            expected=np.pad(self.expected, [(0, 0), (0, added)]),
            memory=(*self.memory, *names),
        )

    def in_single_precision(self) -> "Realization":
        """The realization with its coefficients as a C `float` holds them."""
        matrices = {each.name: getattr(self, each.name) for each in fields(self)}
        with np.errstate(all="ignore"):
            rounded = {
                name: M.astype(np.float32).astype(float)
                for name, M in matrices.items()
                if getattr(M, "ndim", 0) == 2
            }
        return replace(self, **rounded)

    @property
    def _measured(self) -> slice:
        return slice(len(self.memory), len(self.memory) + len(self.measurement))

    def _reaching(self, memory: Array) -> Array:
        """The entries of `v` that an input or this part of the memory reads."""
        return np.asarray(np.vstack([self.output, self.whole_update[memory]]).any(axis=0))

    def _needed(self, first: int = 0) -> Array:
        """The memory that reaches an input, or one of the first few entries, sooner or later."""
        size = len(self.memory)
        wanted = self.output[:, :size].any(axis=0) | (np.arange(size) < first)
        return with_sources(wanted, self.whole_update[:, :size])

    def _with_memory(self, kept: Array) -> "Realization":
        columns = np.append(np.flatnonzero(kept), np.arange(len(kept), self.output.shape[1]))
        summing = kept[self.integrators]
        return replace(
            self,
            output=self.output[:, columns],
            update=self.update[kept][:, columns],
            feed=self.feed[kept],
            recovery=self.recovery[kept],
            integrators=(np.cumsum(kept) - 1)[self.integrators[summing]],
            integrand=self.integrand[summing][:, columns],
            effect=self.effect[:, summing],
            unwinding=self.unwinding[summing],
            expected=self.expected[:, kept],
            estimated=int(kept[: self.estimated].sum()),
            n_linear=int(kept[: self.n_linear].sum()),
            memory=tuple(name for name, stays in zip(self.memory, kept, strict=True) if stays),
        )


def with_sources(chosen: Array, A: Array) -> Array:
    """The chosen states of `x⁺ = Ax`, and all that feed them, however indirectly."""
    chosen, links = chosen.copy(), A != 0
    newest = chosen
    while (newest := links[newest].any(axis=0) & ~chosen).any():
        chosen |= newest
    return chosen
