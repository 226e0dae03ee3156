"""Whether the limits can hold the references of a run."""

import numpy as np

from lqrframe.deployment.parts import Parts
from lqrframe.deployment.realization import Realization
from lqrframe.errors import warn
from lqrframe.errors.wording import listing
from lqrframe.numerics.linalg import Array, nonzero

_ROUNDING = 1e-9  # of an input that is just at its limit
_STALLED = 1e-3  # the share of its error that a run makes up in its last quarter, if it is stuck
_MOST_CHECKED = 20  # references that may each take a linear programme


def warn_if_out_of_reach(
    parts: Parts, r: Realization, wanted: Array, x: Array, u: Array, is_modelled: bool
) -> None:
    """Look at each reference that is held for a while. One that is passed through needs no rest.

    On the design's own model its steady state decides. On another plant the run must bear that out,
    or show it by itself.
    """
    if not len(wanted) or not np.isfinite([r.low, r.high]).any():
        return
    edges = np.flatnonzero(np.r_[True, (wanted[1:] != wanted[:-1]).any(axis=1), True])
    held = np.flatnonzero(np.diff(edges) >= min(2, len(wanted)))
    for i in held[np.argsort(np.diff(edges)[held], kind="stable")[::-1][:_MOST_CHECKED]]:
        first, end = edges[i : i + 2]
        late, has_states = end - 1 - (end - first) // 4, x.shape[1] == len(r.states)
        needed = _needed(parts, r, wanted[first], x[end] if has_states else r.states.rest)
        at_limit = ((u[late:end] == r.low) | (u[late:end] == r.high)).all(axis=0)
        beyond = _beyond(needed, r) & (at_limit | is_modelled)
        if beyond.any() and not _can_share(parts, r, needed):
            cause = "On the design's model it takes " + listing(
                f"{r.inputs.names[j]} = {needed[j]:.4g} (limits {r.low[j]:.4g} to {r.high[j]:.4g})"
                for j in np.flatnonzero(beyond)
            )
        elif not is_modelled and has_states and at_limit.any() and end - late > 2:
            tracked, errors = (
                x[late : end + 1] @ parts.track.T,
                wanted[first] - parts.track @ x[end],
            )
            is_off = np.abs(errors) > 1e-6 * np.abs(x[: end + 1] @ parts.track.T).max(axis=0)
            if not (
                is_off.any() and (np.ptp(tracked, axis=0) < _STALLED * abs(errors))[is_off].all()
            ):
                continue
            names = listing(np.array(r.inputs.names)[at_limit])
            cause = f"The plant comes to rest short of it, with {names} at a limit"
        else:
            continue
        values = listing(
            f"{k} = {v:.6g}" for k, v in zip(r.reference.names, wanted[first], strict=True)
        )
        warn(
            f"The limits cannot hold the reference {values}. {cause}. Widen the limits, or choose "
            "a reference within reach."
        )
        return


def _needed(parts: Parts, r: Realization, reference: Array, x: Array) -> Array:
    """The steady input that the controller aims for, under the loads in `x`."""
    n, (per_reference, per_state) = len(x), parts.steady.holding()
    steady = per_reference @ (reference - r.reference.rest) + per_state[:, :n] @ (x - r.states.rest)
    needed: Array = r.inputs.rest + steady[n:]
    return needed


def _beyond(u: Array, r: Realization) -> Array:
    beyond: Array = np.abs(u - np.clip(u, r.low, r.high)) > _ROUNDING * np.abs(u)
    return beyond


def _can_share(parts: Parts, r: Realization, needed: Array) -> bool:
    """Whether integrators could find other inputs that hold the same reference within limits."""
    from scipy.optimize import linprog

    if not (len(r.integrators) and parts.steady.spare.size):
        return False
    unit = parts.result.system.units.u
    spare = parts.steady.spare[len(r.states) :] / unit[:, None]
    room = np.append((r.high - needed) / unit, (needed - r.low) / unit)
    rows, limited = np.vstack([spare, -spare]) / nonzero(np.abs(spare).max()), np.isfinite(room)
    room = room[limited] / np.abs(room[limited]).max()
    return bool(linprog(0 * spare[0], rows[limited], room, bounds=(None, None)).status != 2)
