"""Seeded problems, and arithmetic that does not come from lqrframe."""

import control
import numpy as np
import scipy.linalg
from hypothesis import strategies as st

import lqrframe as lq

SEVEN = ["ARE", "SDP", "DualSDP", "ConstrainedSDP", "ProjectedGD", "ModelFreePGD", "PrimalDualQ"]
BUILT_IN = [*SEVEN, "LagrangianARE", "StructuredNewton", "SQP"]
INTEGRATOR = [[1, 1], [0, 1]], [0, 1]

seeds = st.integers(0, 2**32 - 1)


def problem(A, B, Q=1, R=1, constraints=(), Z=None, **cost):
    return lq.DesignProblem(lq.Plant(A, B), lq.Cost(Q, R, **cost), constraints, Z)


def random_problem(seed, n=4, m=2, radius=1.1, discount=1):
    """With a cross term and a full `Z`."""
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(n, n)), rng.normal(size=(n, m))
    W, Z = rng.normal(size=(n + m, 2 * (n + m))), rng.normal(size=(n, 2 * n))
    W, A = W @ W.T, A * radius / max(abs(np.linalg.eigvals(A)))
    return problem(A, B, W[:n, :n], W[n:, n:], Z=Z @ Z.T, N=W[:n, n:], discount=discount)


def distance(value, reference):
    return np.linalg.norm(np.asarray(value) - reference) / np.linalg.norm(reference)


def by_control(problem):
    plant, cost, root = problem.plant, problem.cost, problem.cost.discount**0.5
    return control.dlqr(root * plant.A, root * plant.B, cost.Q, cost.R, cost.N, method="scipy")


def cost_of(problem, K):
    plant, cost = problem.plant, problem.cost
    loop = cost.discount**0.5 * (plant.A - plant.B @ K)
    assert max(abs(np.linalg.eigvals(loop))) < 1
    stage = cost.Q + K.T @ cost.R @ K - cost.N @ K - K.T @ cost.N.T
    return np.trace(problem.Z @ scipy.linalg.solve_discrete_lyapunov(loop.T, stage))


def simulated_energies(problem, K, steps=3000):
    """Discounted energies of `[x; u]`, and the largest `|u|² / |x|²` met on the way."""
    values, vectors = np.linalg.eigh(problem.Z)
    x, total, ratio = vectors * np.sqrt(np.maximum(values, 0)), 0, 0
    for k in range(steps):
        u = -K @ x
        total = total + problem.cost.discount**k * np.sum(np.vstack([x, u]) ** 2, axis=1)
        ratio = max(ratio, np.max(np.sum(u**2, axis=0) / (np.sum(x**2, axis=0) + 1e-200)))
        x = problem.plant.A @ x + problem.plant.B @ u
    return total, ratio


def differences(function, at, step=1e-6):
    slopes = np.zeros(at.shape)
    for index in np.ndindex(at.shape):
        nudge = np.zeros(at.shape)
        nudge[index] = step
        slopes[index] = (function(at + nudge) - function(at - nudge)) / (2 * step)
    return slopes


class OtherUnits:
    """States, inputs and outputs rescaled by up to 1e3 either way, and the cost by 1e10."""

    def __init__(self, seed, problem):
        self.rng = rng = np.random.default_rng(seed)
        x, u = (
            10 ** rng.uniform(-3, 3, problem.n_states),
            10 ** rng.uniform(-3, 3, problem.n_inputs),
        )
        self.x, self.u, self.cost = x, u, 10 ** rng.uniform(-10, 10)
        plant, cost, s = problem.plant, problem.cost, self.cost
        self.problem = lq.DesignProblem(
            type(plant)(plant.A * x / x[:, None], plant.B * u / x[:, None]),
            cost.replace(
                Q=s * cost.Q * np.outer(x, x),
                R=s * cost.R * np.outer(u, u),
                N=s * cost.N * np.outer(x, u),
            ),
            [self._convert(constraint) for constraint in problem.constraints],
            problem.Z / np.outer(x, x),
        )

    def _convert(self, constraint):
        if isinstance(constraint, lq.EnergyConstraint):
            return lq.EnergyConstraint(constraint.states / self.x**2, constraint.inputs / self.u**2)
        if isinstance(constraint, lq.PeakConstraint):
            return lq.PeakConstraint(constraint.states / self.x, constraint.inputs / self.u)
        if getattr(constraint, "C", None) is None:
            return constraint
        outputs = 10 ** self.rng.uniform(-3, 3, (len(constraint.C), 1))
        return constraint.replace(C=outputs * constraint.C * self.x)

    def gain_back(self, K):
        return K * self.u[:, None] / self.x


def record(problem, steps, seed=0, noise=0.0, exploration=1.0):
    """One run under the LQR gain, with random inputs on top."""
    rng, K, plant = np.random.default_rng(seed), by_control(problem)[0], problem.plant
    x = noise * rng.normal(size=(steps + 1, plant.n_states))
    u = exploration * rng.normal(size=(steps, plant.n_inputs))
    x[0] = rng.normal(size=plant.n_states)
    for k in range(steps):
        u[k] -= K @ x[k]
        x[k + 1] += plant.A @ x[k] + plant.B @ u[k]
    return x, u


class Fixed(lq.Designer):
    accepts = (lq.Constraint,)

    def __init__(self, K=((1, 2),), **rest):
        self.K, self.rest = K, rest

    def propose(self, problem, monitor):
        return lq.Proposal(self.K, **self.rest)
