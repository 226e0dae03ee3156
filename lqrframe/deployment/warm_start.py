"""The memory with which a controller takes over a plant that is at rest."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from lqrframe.deployment.anti_windup import least_change
from lqrframe.deployment.parts import Parts
from lqrframe.deployment.realization import Realization
from lqrframe.deployment.sensors import in_terms_of
from lqrframe.numerics.domain import DISCRETE
from lqrframe.numerics.linalg import Array, nonzero
from lqrframe.numerics.marginal.split_loop import COUPLING_MARGIN, POLE_MARGIN
from lqrframe.numerics.marginal.subspaces import Spectrum


@dataclass(frozen=True, eq=False)
class WarmStart:
    """On deviations from rest: `memory [y; u]`, and `holding y` if the input is not known."""

    memory: Array
    holding: Array

    @classmethod
    def of(cls, parts: Parts, r: Realization) -> "WarmStart":
        """The fixed point of the memory, with integrators that make the first input `u`."""
        size, (p, m), sensors = len(r.memory), parts.sensors.D.shape, parts.sensors
        y, u = np.split(np.eye(p + m), [p])
        memory, settling = np.zeros((size, p + m)), np.arange(size) < r.n_linear
        settling[r.integrators] = False
        driven = (r.update[:, size : size + p] @ y + r.feed @ u)[settling]
        memory[settling] = _fixed_point(
            r.update[:, :size][np.ix_(settling, settling)], driven, parts
        )

        x = r.correction @ (y - r.expected @ memory)
        x[: r.estimated] += memory[: r.estimated]
        of_sensors, is_measured = in_terms_of(parts.track, sensors.C)
        met = np.where(is_measured[:, None], of_sensors @ (y - sensors.D @ u), parts.track @ x)
        missing, free = u - r.output @ np.vstack([memory, y, met]), r.free_integrators
        memory[free] = least_change(r.output[:, free], parts.result.system.units.u) @ missing
        if r.n_transfer:
            memory[-m:] = missing - r.output[:, free] @ memory[free]

        holding, used = np.zeros((m, p)), r.used
        holding[:, used] = parts.steady.measuring(np.hstack([sensors.C, sensors.D])[used])[-m:]
        memory[:, :p] *= used
        return cls(memory, holding)


def _fixed_point(F: Array, driven: Array, parts: Parts) -> Array:
    """Of `m⁺ = Fm + driven`. A constant mode that the estimator does not correct starts at zero."""
    modes = parts.estimator.marginal_modes if parts.estimator else ()
    if not any(abs(mode.eigenvalue - 1) <= POLE_MARGIN for mode in modes):
        return np.linalg.solve(np.eye(len(F)) - F, driven)
    C, n = parts.sensors.C, parts.sensors.C.shape[1]
    unit = np.append(parts.result.system.units.x[:n], np.ones(len(F) - n))[:, None]
    spectrum = Spectrum(F * unit.T / unit)
    edge, core = spectrum.split(np.abs(spectrum.mended(DISCRETE, 1.0) - 1) <= POLE_MARGIN)
    fixed = core.V @ np.linalg.solve(np.eye(len(core.block)) - core.block, core.L @ (driven / unit))
    # Any amount of an unobservable mode fits the measurement as well, so take the least.
    seen = C * unit[:n].T
    seen = seen / nonzero(np.abs(seen).max(axis=1))[:, None] @ edge.V[:n]
    unseen = edge.V @ null_space(np.where(np.abs(seen) > COUPLING_MARGIN, seen, 0.0))
    least: Array = unit * (fixed - unseen @ (unseen.T @ fixed))
    return least
