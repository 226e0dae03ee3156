"""What every kind of plant has in common, however it is known."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import quoted
from lqrframe.model.arguments import as_count, as_list, as_outputs, check_size, index_of, read_only
from lqrframe.model.augmentation import Augmentation, Stage
from lqrframe.model.labels import by_labels
from lqrframe.model.value import Value
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array


class Dynamics(Value):
    """A plant given by matrices, by a function or by a log.

    Attributes
    ----------
    domain : {"discrete", "continuous"}
    n_states, n_inputs : int
    state_names, input_names : tuple of str
        Sizes and names count the states that augmentation has added.
    """

    domain: ClassVar[Literal["discrete", "continuous"]] = "discrete"

    # With one of these arguments replaced it is another plant, and its augmentation is dropped.
    defined_by: ClassVar[tuple[str, ...]] = ()

    dt: float | None
    n_states: int
    n_inputs: int
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]

    @lazy
    def augmentation(self) -> Augmentation:
        """Which states were added, and how."""
        return Augmentation(self.n_states, self.n_inputs)

    def augmented(self, stage: Stage) -> Self:
        """Return the plant with the states of one more stage, and with that on its record."""
        augmentation = self.augmentation.then(stage)
        check_size(augmentation.n_states, f"The plant with its {stage[0]}")
        return (
            self if augmentation.n_states == self.n_states else self.with_augmentation(augmentation)
        )

    def with_augmentation(self, augmentation: Augmentation) -> Self:
        """Return the plant with this record. It has the states of the first few stages, or none.

        The constructor's arguments stay as they are, so a log is not copied.
        """
        copy = object.__new__(type(self))
        copy._set(**vars(self))
        copy.__setstate__(augmentation)
        return copy

    def unaugmented(self) -> Self:
        """Return the plant as it was before any augmentation."""
        return type(self)(**self._arguments) if self.augmentation.stages else self

    def replace(self, **changes: Any) -> Self:
        """Return a changed copy. It stays augmented, unless the change makes it another plant."""
        changed = super().replace(**changes)
        stays = self.augmentation.stages and self._agrees(changed, self.defined_by)
        return changed.with_augmentation(self.augmentation) if stays else changed

    # The names that these members were released under.

    @property
    def growth(self) -> Augmentation:
        """The same as `augmentation`."""
        return self.augmentation

    def grown(self, stage: Stage) -> Self:
        """The same as `augmented`."""
        return self.augmented(stage)

    def with_growth(self, growth: Augmentation) -> Self:
        """The same as `with_augmentation`."""
        return self.with_augmentation(growth)

    def ungrown(self) -> Self:
        """The same as `unaugmented`."""
        return self.unaugmented()

    def __reduce__(self) -> tuple[Any, ...]:
        plain = super().__reduce__()
        return (*plain, self.augmentation) if self.augmentation.stages else plain

    def __setstate__(self, augmentation: Augmentation) -> None:
        names = augmentation.names(self.state_names, self.input_names)
        self._set(augmentation=augmentation, n_states=augmentation.n_states, state_names=names)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Dynamics)
            and super().__eq__(other)
            and self.augmentation == other.augmentation
        )

    __hash__ = Value.__hash__


def integrators(plant: Dynamics, C: Any) -> Stage:
    """The stage that sums `Cx`: a matrix, names of states, or None for the plant's outputs."""
    if C is None and (C := getattr(plant, "C", None)) is not None:
        _require_no_feedthrough(plant.unaugmented())
    if C is None:
        raise InvalidProblemError("The plant has no C. Pass C, the outputs to integrate.")
    return "integrators", as_rows(C, "C", plant.state_names, plant.augmentation.n_own, plant)


def as_rows(value: Any, name: str, states: Sequence[str], n_own: int, plant: Any) -> Array:
    """As `as_outputs`, where a name may also be that of one of the plant's sensors."""
    sensors = [each for each in getattr(plant, "outputs", None) or () if each not in states]
    keys = as_list(value) if isinstance(value, str | list | tuple) else []
    if not any(isinstance(key, str) and key in sensors for key in keys):
        return as_outputs(by_labels(value, states, states[:n_own]), name, states, n_own)
    own, rows = plant.unaugmented(), []
    for key in keys:
        if isinstance(key, str) and key in sensors:
            if own.D is not None and own.D[own.outputs.index(key)].any():
                raise InvalidProblemError(
                    f"{name} refers to the sensor {quoted(key)}, which has a feedthrough D. Choose "
                    "states, or sensors of states alone."
                )
            rows.append(as_outputs(own.C[own.outputs.index(key)], name, states, n_own))
        else:
            rows.append(np.eye(1, len(states), index_of(key, states, name, "states")))
    return read_only(np.vstack(rows))


def _require_no_feedthrough(plant: Dynamics) -> None:
    if getattr(plant, "D", None) is not None:
        raise InvalidProblemError(
            "The plant's outputs have a feedthrough D, and integrators sum states only. Pass C, "
            "the states or the combinations of them to integrate."
        )


def input_delay(plant: Dynamics, steps: Any) -> Stage:
    """The stage that delays the input by whole periods."""
    if plant.domain == "continuous":
        raise InvalidProblemError(
            "A continuous plant has no periods to count a delay in. Call sampled(dt, delay)."
        )
    return "delay", as_count(steps, "steps", least=0)
