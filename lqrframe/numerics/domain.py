"""All that differs between discrete and continuous time. The methods above it serve both."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.linalg

from lqrframe.numerics.blocked import DOUBLES as DOUBLES
from lqrframe.numerics.blocked import Arithmetic, symmetric_product
from lqrframe.numerics.cayley import cayley, central_pole, mean_pole
from lqrframe.numerics.linalg import Array, identity
from lqrframe.numerics.low_rank import damping_root, has_few_inputs
from lqrframe.numerics.small import invert, product_for

Matrices = tuple[Array, Array, Array, Array, Array]  # A, B, Q, R, N


class Time(ABC):
    """A time domain: its notion of stability, its Lyapunov equation and its gradient."""

    name: str
    edge: str  # of stability, in words
    measure: str  # what `extent` gives, in words
    still: float  # the pole of a state that stays as it is
    real_edge: tuple[float, ...]  # the real poles on the edge

    def __reduce__(self) -> str:
        return self.name.upper()

    def slowest_first(self, poles: Array) -> Array:
        """Poles sorted along their last axis, each pair with its upper half first."""
        order = np.lexsort((-poles.imag, -self.extent(poles)))
        return poles[order] if poles.ndim == 1 else np.take_along_axis(poles, order, -1)

    @abstractmethod
    def extent(self, poles: Any) -> Any:
        """The modulus or the real part. A pole is stable if this is below `still`."""

    @abstractmethod
    def growth(self, poles: Any) -> Any:
        """The rate at which a mode grows, per step or per unit of time. Negative if it decays."""

    @abstractmethod
    def onto_edge(self, pole: complex) -> complex:
        """The nearest pole that neither grows nor decays."""

    @abstractmethod
    def discounted(self, A: Array, B: Array, discount: float) -> tuple[Array, Array]:
        """The plant that absorbs a discount."""

    @abstractmethod
    def damped(self, A: Array, B: Array, rate: float) -> tuple[Array, Array]:
        """The plant whose every closed-loop pole has a `growth` that is lower by `rate`."""

    @abstractmethod
    def undiscounted(self, pole: complex, discount: float) -> complex:
        """A pole of the `discounted` plant, as the user knows it."""

    @abstractmethod
    def onward(self, M: Array, loop: Array) -> Array:
        """`M A_c` or just `M`: what follows a change of the input in a derivative."""

    @abstractmethod
    def gain_equation(self, BX: Array, system: Matrices) -> tuple[Array, Array]:
        """`P₂₂` and `P₂₁`, given `B'X`."""

    @abstractmethod
    def cost_ahead(self, transition: Array, X: Array) -> Array:
        """What the cost-to-go adds to `Λ` in the Q-function, given `[A B]`."""

    @abstractmethod
    def residual(self, M: Array, W: Array, X: Array) -> Array:
        """Of the Lyapunov equation for the cost-to-go `X` of the loop `M` with stage cost `W`."""

    @abstractmethod
    def speed(self, M: Array) -> Any:
        """The size of the residual's terms beside `X`, which sets its rounding."""

    @abstractmethod
    def as_stein(self, M: Array, arithmetic: Arithmetic = DOUBLES) -> tuple[Array, Array | None]:
        """`S` and `V`, for which `X = S'XS + V'WV` is that equation. None is the identity."""

    @abstractmethod
    def as_discrete(self, system: Matrices, arithmetic: Arithmetic = DOUBLES) -> Matrices:
        """A discrete problem with the same Riccati solution."""

    @abstractmethod
    def factors_as_discrete(self, A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
        """`as_discrete` for `Q = CC'`, `R = I` and `N = 0`, and again in that form."""

    @abstractmethod
    def hamiltonian(self, system: Matrices) -> Array:
        """A matrix whose modes in the left half-plane span `[I; X]`, for the Riccati solution."""

    @abstractmethod
    def riccati_by_qz(self, system: Matrices) -> Array:
        """SciPy's solution, unchecked."""

    @abstractmethod
    def sylvester(self, left: Array, right: Array, W: Array) -> Array:
        """The cost-to-go between the motions of two loops, the `right` one on the edge."""


class _Discrete(Time):
    name, edge, measure = "discrete", "unit circle", "modulus"
    still, real_edge = 1.0, (1.0, -1.0)

    def extent(self, poles: Any) -> Any:
        return np.abs(poles)

    def growth(self, poles: Any) -> Any:
        return np.log(np.maximum(np.abs(poles), 1e-300))

    def onto_edge(self, pole: complex) -> complex:
        return pole / abs(pole) if pole else 1.0

    def discounted(self, A: Array, B: Array, discount: float) -> tuple[Array, Array]:
        return discount**0.5 * A, discount**0.5 * B

    def damped(self, A: Array, B: Array, rate: float) -> tuple[Array, Array]:
        return np.exp(-rate) * A, np.exp(-rate) * B

    def undiscounted(self, pole: complex, discount: float) -> complex:
        return complex(pole / discount**0.5)

    def onward(self, M: Array, loop: Array) -> Array:
        product: Array = M @ loop
        return product

    def gain_equation(self, BX: Array, system: Matrices) -> tuple[Array, Array]:
        A, B, _, R, N = system
        return R + BX @ B, N.mT + BX @ A

    def cost_ahead(self, transition: Array, X: Array) -> Array:
        ahead: Array = transition.T @ X @ transition
        return ahead

    def residual(self, M: Array, W: Array, X: Array) -> Array:
        residual: Array = W + symmetric_product(M.mT, X @ M) - X
        return residual

    def speed(self, M: Array) -> Any:
        return 1.0

    def as_stein(self, M: Array, arithmetic: Arithmetic = DOUBLES) -> tuple[Array, Array | None]:
        return M, None

    def as_discrete(self, system: Matrices, arithmetic: Arithmetic = DOUBLES) -> Matrices:
        return system

    def factors_as_discrete(self, A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
        return A, B, C

    def hamiltonian(self, system: Matrices) -> Array:
        # The Cayley transform of the symplectic pencil, which needs no inverse of A.
        A, G, H = without_cross_term(system)
        n = len(A)
        now, following = identity(2 * n).copy(), identity(2 * n).copy()
        now[:n, :n], now[n:, :n], following[:n, n:], following[n:, n:] = A, -H, G, A.T
        transformed: Array = invert(now + following).dot(now - following)
        return transformed

    def riccati_by_qz(self, system: Matrices) -> Array:
        X: Array = scipy.linalg.solve_discrete_are(*system[:4], s=system[4])
        return X

    def sylvester(self, left: Array, right: Array, W: Array) -> Array:
        back = np.linalg.inv(right)
        X: Array = scipy.linalg.solve_sylvester(left.conj().T, -back, -W @ back)
        return X


class _Continuous(Time):
    name, edge, measure = "continuous", "imaginary axis", "real part"
    still, real_edge = 0.0, (0.0,)

    def extent(self, poles: Any) -> Any:
        return np.real(poles)

    def growth(self, poles: Any) -> Any:
        return np.real(poles)

    def onto_edge(self, pole: complex) -> complex:
        return complex(0, pole.imag)

    def discounted(self, A: Array, B: Array, discount: float) -> tuple[Array, Array]:
        return self.damped(A, B, -np.log(discount) / 2)

    def damped(self, A: Array, B: Array, rate: float) -> tuple[Array, Array]:
        return A - rate * np.eye(len(A)), B

    def undiscounted(self, pole: complex, discount: float) -> complex:
        return complex(pole - np.log(discount) / 2)

    def onward(self, M: Array, loop: Array) -> Array:
        return M

    def gain_equation(self, BX: Array, system: Matrices) -> tuple[Array, Array]:
        *_, R, N = system
        return R, N.mT + BX

    def cost_ahead(self, transition: Array, X: Array) -> Array:
        half = np.eye(*transition.T.shape) @ X @ transition
        ahead: Array = half + half.T
        return ahead

    def residual(self, M: Array, W: Array, X: Array) -> Array:
        half = X @ M
        residual: Array = W + half + half.mT
        return residual

    def speed(self, M: Array) -> Any:
        return np.abs(np.asarray(M)).max(axis=(-2, -1))

    def as_stein(self, M: Array, arithmetic: Arithmetic = DOUBLES) -> tuple[Array, Array | None]:
        loop = np.asarray(M)
        return cayley(M, central_pole(loop) or mean_pole(loop), arithmetic)

    def as_discrete(self, system: Matrices, arithmetic: Arithmetic = DOUBLES) -> Matrices:
        A, B, Q, R, N = system
        pole = self._shift(np.asarray(A), B, lambda: system)
        step, V = cayley(A, pole, arithmetic)
        pushed = V @ B
        held = pushed * (2 * pole) ** -0.5  # x = Vξ + held u, for the discrete state ξ
        cross = Q @ held + N
        return step, pushed, V.mT @ Q @ V, R + held.mT @ cross + N.mT @ held, V.mT @ cross

    def factors_as_discrete(self, A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
        pole = self._shift(A, B, lambda: (A, B, C @ C.T, np.eye(B.shape[1]), 0 * B))
        step, V = cayley(A, pole, DOUBLES)
        pushed, seen = V @ B, V.T @ C
        D = C.T @ pushed * (2 * pole) ** -0.5  # the discrete problem's feedthrough
        root = damping_root(D.T @ D)
        F = pushed @ root
        return step - F @ (seen @ D @ root).T, F, seen @ damping_root(D @ D.T)

    def _shift(self, A: Array, B: Array, system: Callable[[], Matrices]) -> Any:
        """A pole for the Cayley transform, amid those of the optimal loop."""
        # Few inputs move few poles far, so the plant's own will do, for an eighth of the work.
        pole = central_pole(A) if has_few_inputs(B) else None
        # An odd factor, since an open-loop pole can be the very mirror image of the optimal ones.
        return 1.17 * (pole or mean_pole(self.hamiltonian(system())))

    def hamiltonian(self, system: Matrices) -> Array:
        A, G, H = without_cross_term([*map(np.asarray, system)])
        return np.concatenate([np.concatenate([A, -G], -1), -np.concatenate([H, A.mT], -1)], -2)

    def riccati_by_qz(self, system: Matrices) -> Array:
        X: Array = scipy.linalg.solve_continuous_are(*system[:4], s=system[4])
        return X

    def sylvester(self, left: Array, right: Array, W: Array) -> Array:
        X: Array = scipy.linalg.solve_sylvester(left.conj().T, right, -W)
        return X


def without_cross_term(system: Sequence[Array]) -> tuple[Array, Array, Array]:
    """`A`, `G = BR⁻¹B'` and `Q` of the same problem, after a feedback that cancels `N`."""
    A, B, Q, R, N = system
    times, R_inverse = product_for(A), invert(R)
    reach = times(B, R_inverse)
    if np.count_nonzero(N):
        A, Q = A - times(reach, N.mT), Q - times(times(N, R_inverse), N.mT)
    return A, times(reach, B.mT), Q


DISCRETE: Time = _Discrete()
CONTINUOUS: Time = _Continuous()
DOMAINS = {time.name: time for time in (DISCRETE, CONTINUOUS)}
