"""Exact sampling of continuous plants and costs under a zero-order hold."""

import math

import numpy as np
import scipy.linalg

from lqrframe.numerics.linalg import Array, symmetric


def _held_flow(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """The flow of `[x; u]` over one period, balanced, and the scale that balanced it."""
    flow = dt * np.vstack([np.hstack([A, B]), np.zeros((B.shape[1], sum(B.shape)))])
    # With ones on the diagonal, balancing also shrinks couplings that run one way only.
    graph = np.abs(flow) + np.eye(len(flow))
    scale = scipy.linalg.matrix_balance(graph, permute=False, separate=True)[1][0]
    return flow * scale / scale[:, None], scale


def sample_plant(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """The discrete `A` and `B`."""
    flow, scale = _held_flow(A, B, dt)
    step, n = scipy.linalg.expm(flow) / scale * scale[:, None], len(A)
    return step[:n, :n], step[:n, n:]


def sample_weights(A: Array, B: Array, weights: Array, dt: float, discount: float = 1) -> Array:
    """The weight on `[x; u]` that equals the integral of the continuous cost over one period."""
    flow, scale = _held_flow(A, B, dt)
    flow = flow + dt * math.log(discount) / 2 * np.eye(len(flow))
    weights = weights * scale * scale[:, None]
    size, k = np.abs(weights).max() or 1.0, len(flow)
    # Van Loan's block holds exp(-flow), which overflows for a stiff plant. So integrate over a
    # short piece of the period, and double it.
    halvings = max(0, int(np.frexp(np.linalg.norm(flow, 1))[1]))
    block = np.block([[-flow.T, weights / size], [np.zeros((k, k)), flow]])
    exponential = scipy.linalg.expm(block / 2.0**halvings)
    step = exponential[k:, k:]
    total = step.T @ exponential[:k, k:]
    for _ in range(halvings):
        total, step = total + step.T @ total @ step, step @ step
    return symmetric(total * (dt * size) / scale / scale[:, None])


def sample_with_delay(
    A: Array, B: Array, weights: Array, dt: float, discount: float, periods: float
) -> tuple[Array, Array]:
    """The next `x` and the period's cost, when the input acts some `periods` late.

    Both are matrices on `[x; u(k-1); …; u(k-⌈periods⌉); u(k)]`. A part of a period splits each in
    two, and the older input acts first.
    """
    (n, m), (whole, part) = B.shape, divmod(periods, 1)
    width = n + m * math.ceil(periods) + m
    x, total, fading = np.eye(n, width), np.zeros((width, width)), 1.0
    for lag, span in ((int(whole) + 1, part * dt), (int(whole), (1 - part) * dt)):
        if span:
            start = np.vstack([x, np.eye(m, width, n + (lag - 1) * m if lag else width - m)])
            total += fading * start.T @ sample_weights(A, B, weights, span, discount) @ start
            x, fading = np.hstack(sample_plant(A, B, span)) @ start, fading * discount**span
    return x, symmetric(total)
