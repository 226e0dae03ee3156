"""The gains of one problem or of a stack: all at once where that works, and the rest alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from lqrframe.designers.are import ARE
from lqrframe.drop_in.stack import Stack, are_plainly_sound
from lqrframe.errors import LQRError, collected_warnings, warn
from lqrframe.errors.wording import listing
from lqrframe.identification.context import DesignContext
from lqrframe.model.arguments import as_matrix, as_outputs
from lqrframe.model.cost import Cost
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Progress
from lqrframe.numerics.domain import DOMAINS
from lqrframe.numerics.linalg import Array, identity
from lqrframe.numerics.marginal.split_loop import POLE_MARGIN
from lqrframe.numerics.riccati.batched import MAX_STATES, MAX_STATES_ALONE, first_stage
from lqrframe.numerics.small import eigenvalues
from lqrframe.numerics.system import System

Gains = tuple[Array, Array, Array]  # K, S and E

_MOST_WARNINGS = 3  # that are spelled out; each member may have its own


@dataclass(frozen=True)
class Regulators:
    """The options of a call of `dlqr` or `lqr`. Its matrices come as a dict by name."""

    kind: type[Plant | ContinuousPlant]
    allow_indefinite: bool
    allow_marginal: bool

    def solve_one(self, given: dict[str, Any], progress: bool | None) -> Gains:
        """One problem. The first stage is tried with no monitor and no result to build."""
        plant, cost = self._plant_and_cost(given)
        if plant.n_states <= MAX_STATES_ALONE:
            time = DOMAINS[plant.domain]
            gains, is_done = self._together(System(plant.A, plant.B, cost.Q, cost.R, cost.N, time))
            if is_done:
                return gains
        return self._alone(given, progress)

    def solve_stack(self, stack: Stack, progress: Progress) -> Gains:
        """Each member of a stack."""
        with _naming(stack, 0):
            specimen = self._problem(stack.specimen())
        n, m, shared = specimen.n_states, specimen.n_inputs, DesignContext(specimen).system
        stack.require_room(n * (n + m + 2))
        self._require_sound_weights(stack, shared)
        K, S = np.empty((stack.count, m, n)), np.empty((stack.count, n, n))
        E = np.empty((stack.count, n), complex)
        warned: dict[str, list[int]] = {}
        for members, parts in stack.chunks(n, m):
            rows, is_done = slice(members.start, members.stop), np.zeros(len(members), bool)
            if n <= MAX_STATES:
                chunk = _chunk_system(shared, parts, len(members))
                (K[rows], S[rows], E[rows]), is_done = self._together(chunk)
            progress.advance(steps=int(is_done.sum()))
            for i in (members.start + np.flatnonzero(~is_done)).tolist():
                with _naming(stack, i), collected_warnings() as messages:
                    K[i], S[i], E[i] = self._alone(stack.member(i), progress=False)
                for message in messages:
                    warned.setdefault(message, []).append(i)
                progress.advance()
        _warn_once(stack, warned)
        shape = stack.shape
        return K.reshape(*shape, m, n), S.reshape(*shape, n, n), E.reshape(*shape, n)

    def _together(self, system: System) -> tuple[Gains, Array]:
        """The first stage, and the members for which it gives what `ARE` would, with no warning."""
        with np.errstate(all="ignore"):
            K, X, loop, is_done = first_stage(system)
            if loop.ndim > 2 or not is_done:
                loop = np.where(is_done[..., None, None], loop, 0.0)
            poles = system.time.slowest_first(eigenvalues(loop))
            if self.allow_indefinite:  # it may be a saddle point
                P22 = np.where(is_done[..., None, None], system.gain_equation(X)[0], 0.0)
                is_done = is_done & (np.linalg.eigvalsh(P22)[..., 0] > 0)
            if self.allow_marginal:
                margin = 100 * POLE_MARGIN * system.time.speed(loop)
                is_done = is_done & (system.time.growth(poles[..., 0]) < -margin)
        return (K, X, poles), is_done

    def _alone(self, given: dict[str, Any], progress: bool | None) -> Gains:
        result = ARE().design(self._problem(given), progress=progress)
        return np.array(result.K), np.array(result.X), np.array(result.poles)

    def _problem(self, given: dict[str, Any]) -> DesignProblem:
        return DesignProblem(*self._plant_and_cost(given), allow_marginal=self.allow_marginal)

    def _plant_and_cost(self, given: dict[str, Any]) -> tuple[Plant | ContinuousPlant, Cost]:
        plant = given.get("sys") or self.kind(given["A"], given["B"])
        if (C := given["integral_action"]) is not None:
            C = as_outputs(C, "integral_action", plant.state_names, plant.n_states)
            plant = plant.with_integrators(C)
        cost = Cost(given["Q"], given["R"], given["N"], allow_indefinite=self.allow_indefinite)
        n, m = plant.B.shape
        return plant, cost.sized(n, m, plant.state_names, plant.input_names)

    def _require_sound_weights(self, stack: Stack, shared: System) -> None:
        """Refuse a bad weight before any member is solved."""
        if not stack.names & {"Q", "R", "N"}:
            return
        for members, parts in stack.chunks(*shared.B.shape):
            if "N" in parts and parts["N"].any():  # only a zero may have another shape
                as_matrix(parts["N"][0], "N", *shared.N.shape)
            weights = _chunk_system(shared, parts, len(members), as_given=True).weights
            for i in (members.start + np.flatnonzero(~are_plainly_sound(weights))).tolist():
                with _naming(stack, i):
                    self._problem(stack.member(i))


def _chunk_system(
    shared: System, parts: dict[str, Array], count: int, as_given: bool = False
) -> System:
    """The shared matrices, with each member's own put in their place."""
    matrices = {
        name: np.repeat(M[None], count, axis=0)
        for name, M in zip("ABQRN", shared.matrices, strict=True)
    }
    for name, M in parts.items():
        rows, columns = M.shape[1:]
        if name in ("Q", "R"):
            if 1 in (rows, columns):  # one number, or a diagonal
                M = M * identity(matrices[name].shape[-1])
            matrices[name] = M if as_given else (M + M.mT) * 0.5
        elif name == "integral_action":
            matrices["A"][:, columns:, :columns] = M
        else:  # the plant's own states come before any integrators
            matrices[name][:, :rows, :columns] = M
    return System(**matrices, time=shared.time)


@contextmanager
def _naming(stack: Stack, member: int) -> Iterator[None]:
    try:
        yield
    except LQRError as error:
        error.args = (f"Problem {stack.label(member)} of the stack: {error}",)
        raise


def _warn_once(stack: Stack, warned: dict[str, list[int]]) -> None:
    if not warned:
        return
    count = len({member for members in warned.values() for member in members})
    lines = [
        f"{listing(map(stack.label, members), most=6)}: {message}"
        for message, members in list(warned.items())[:_MOST_WARNINGS]
    ]
    if (more := len(warned) - _MOST_WARNINGS) > 0:
        lines.append(f"{more:,} more warnings are not shown.")
    warn("\n".join([f"{count:,} of the {stack.count:,} problems drew a warning.", *lines]))
