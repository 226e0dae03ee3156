"""Right answers and right refusals on seeded hard problems, beside python-control."""

import warnings
from collections import Counter

import control
import flint
import numpy as np
import scipy.linalg
from measure import show

import lqrframe as lq

PER_FAMILY = 100


def fast_sampling(rng, A, B, Q, R):
    dt = 10 ** rng.uniform(-7, -2)
    return np.eye(len(A)) + dt * A, dt * B, Q, R


def companion_form(rng, A, B, Q, R):
    poles = 1 - 10 ** rng.uniform(-3, -1) * rng.normal(size=len(A))
    return scipy.linalg.companion(np.poly(poles)), np.eye(*B.shape), np.diag(Q[-1]), R


def free_or_cheap_input(rng, A, B, Q, R):
    C = rng.normal(size=B.T.shape)
    return A, B, C.T @ C, R * rng.choice([0, 10 ** rng.uniform(-16, -4)])


def undamped_with_costly_input(rng, A, B, Q, R):
    return np.linalg.qr(A)[0], B, Q, R * 10 ** rng.uniform(4, 16)


def barely_reachable_mode(rng, A, B, Q, R, leak=None):
    leak = 10 ** rng.uniform(-8, -3) if leak is None else leak
    A[-1], B[-1], T = leak * A[-1], leak * B[-1], np.linalg.qr(rng.normal(size=A.shape))[0]
    A[-1, -1] = 1.3
    return T @ A @ T.T, T @ B, Q, R


def stiff(rng, A, B, Q, R):
    rates = 10 ** rng.uniform(-4, 4, (len(A), 1))
    return rates * A, rates * B, Q, R


def cheap_input(rng, A, B, Q, R):
    return A, B, Q, R * 10 ** rng.uniform(-12, -4)


def oscillator_with_costly_input(rng, A, B, Q, R):
    return A - A.T, B, Q, R * 10 ** rng.uniform(4, 12)


def unreachable_mode(rng, A, B, Q, R):
    return barely_reachable_mode(rng, A, B, Q, R, leak=0)


def unweighted_integrator(rng, A, B, Q, R):
    A[:, -1], Q[-1, -1], T = np.eye(len(A))[-1], 0, np.linalg.qr(rng.normal(size=A.shape))[0]
    return T @ A @ T.T, T @ B, T @ Q @ T.T, R


def draw(family, seed):
    """A problem of 2 to 8 states, with each unit changed by up to 1e3 and the cost's by 1e10."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 9), rng.integers(1, 3)
    A, B, Q, R = family(rng, rng.normal(size=(n, n)), rng.normal(size=(n, m)), np.eye(n), np.eye(m))
    x, u = 10 ** rng.uniform(-3, 3, n), 10 ** rng.uniform(-3, 3, m)
    unit = 10 ** rng.uniform(-10, 10)
    Q, R = unit * Q * np.outer(x, x), unit * R * np.outer(u, u)
    return A * x / x[:, None], B * u / x[:, None], (Q + Q.T) / 2, R


def exact(matrices, K, name):
    """Newton's method in 600 bits. From any stabilizing gain it reaches the one solution."""

    def rounded(M):
        return np.array(M.tolist(), dtype=float)

    with flint.ctx.workprec(600):
        A, B, Q, R, K, eye = (flint.arb_mat(M.tolist()) for M in (*matrices, K, np.eye(K.shape[1])))
        for _ in range(6):
            loop, X = (A - B * K).mid(), Q + K.transpose() * R * K
            if name == "lqr":  # the Cayley transform makes it a discrete loop
                resolvent = (eye - loop).solve(eye, algorithm="approx").mid()
                loop, X = resolvent * 2 - eye, resolvent.transpose() * X * resolvent * 2
            for _ in range(80):
                X, loop = (X + loop.transpose() * X * loop).mid(), (loop * loop).mid()
                if np.abs(rounded(loop)).max() < 1e-90:
                    break
            else:
                raise AssertionError("the gain does not stabilize the plant")
            BX = B.transpose() * X
            P22, P21 = (R, BX) if name == "lqr" else (R + BX * B, BX * A)
            K = P22.solve(P21, algorithm="approx").mid()
        return rounded(K), rounded(X)


def peer(matrices, method, name="dlqr"):
    try:
        return getattr(control, name)(*matrices, method=method)[:2]
    except Exception:  # each back end has its own kinds
        return None


def error(answer, truth):
    return max(
        np.linalg.norm(a - t) / np.linalg.norm(t) for a, t in zip(answer, truth, strict=True)
    )


def solvable(family, name="dlqr"):
    worst, tally = 0.0, Counter()
    for seed in range(PER_FAMILY):
        matrices = draw(family, seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            ours = getattr(lq, name)(*matrices)[:2]
        tally["warned"] += bool(caught)
        truth = exact(matrices, ours[0], name)
        worst = max(worst, error(ours, truth))
        for method in ("scipy", "slycot"):
            answer = peer(matrices, method, name)
            tally[method, "raised"] += answer is None
            tally[method, "wrong"] += answer is not None and not error(answer, truth) <= 1e-6
    theirs = [f"{tally[each, 'wrong']} / {tally[each, 'raised']}" for each in ("scipy", "slycot")]
    return [family.__name__.replace("_", " "), f"{worst:.0e} / {tally['warned']}", *theirs]


def unsolvable(family, expected):
    tally = Counter()
    for seed in range(PER_FAMILY):
        matrices = draw(family, seed)
        try:
            lq.dlqr(*matrices)
        except expected:
            tally["ours"] += 1
        tally.update(method for method in ("scipy", "slycot") if peer(matrices, method) is None)
    return [family.__name__.replace("_", " "), tally["ours"], tally["scipy"], tally["slycot"]]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", lq.LQRWarning)
    families = [
        fast_sampling,
        companion_form,
        free_or_cheap_input,
        undamped_with_costly_input,
        barely_reachable_mode,
    ]
    header = [
        "Family",
        "lqrframe: worst error / warned",
        "SciPy: wrong / raised",
        "Slycot: wrong / raised",
    ]
    show(f"Solvable, {PER_FAMILY} each", header, map(solvable, families))
    families = [stiff, cheap_input, oscillator_with_costly_input, barely_reachable_mode]
    show(f"Continuous, {PER_FAMILY} each", header, (solvable(each, "lqr") for each in families))
    rows = [
        unsolvable(unreachable_mode, lq.NotStabilizableError),
        unsolvable(unweighted_integrator, lq.NoOptimumError),
    ]
    header = ["Family", "lqrframe: refused, with the reason", "SciPy: refused", "Slycot: refused"]
    show(f"Unsolvable, {PER_FAMILY} each", header, rows)
