"""`dlqr` on one small problem and on stacks, beside python-control with Slycot in a loop."""

from functools import partial

import control
import numpy as np
from measure import beside, duration, fastest, peak_bytes, show
from riccati import chain
from threadpoolctl import threadpool_limits

import lqrframe as lq


def family(states, count):
    A, *rest = chain(states)
    return A * np.linspace(0.9, 1.1, count)[:, None, None] if count > 1 else A, *rest


def in_a_loop(A, *rest):
    return [control.dlqr(each, *rest, method="slycot") for each in (A if A.ndim > 2 else [A])]


def against_peer(states, count):
    ours, theirs = fastest(*(partial(job, *family(states, count)) for job in (lq.dlqr, in_a_loop)))
    return [states, f"{count:,}", duration(ours), beside(theirs, ours)]


def million():
    job = partial(lq.dlqr, *family(4, 10**6), progress=False)
    (seconds,), results = fastest(job, seconds=0, rounds=1), 8 * 10**6 * (8 + 16 + 8)
    return [duration(seconds), f"{results / 1e6:.0f}", f"{(peak_bytes(job) - results) / 1e6:.1f}"]


if __name__ == "__main__":
    threadpool_limits(1)  # in a loop, the threads of Slycot's BLAS and NumPy's slow each other
    rows = [against_peer(*size) for size in [(4, 1), (4, 1000), (12, 1000)]]
    show("Stacks", ["States", "Problems", "`dlqr`", "Slycot in a loop"], rows)
    show("A million of 4 states", ["Time", "Results (MB)", "Other memory (MB)"], [million()])
