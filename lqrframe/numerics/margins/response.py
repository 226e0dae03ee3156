"""A closed loop as its inputs see it, and its response over frequency."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dgebal, zgees

from lqrframe.numerics.domain import DISCRETE, Time
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.lyapunov import UnstableError
from lqrframe.numerics.marginal.split_loop import POLE_MARGIN
from lqrframe.numerics.marginal.subspaces import Spectrum

_ROUNDING = 1e-13  # a pole this near the edge of stability counts as on it
_UNMOVED = 1e-3  # a residue beside the others' that is only the noise of a linearization
_FEW_STATES = 12  # up to here, back substitution is as quick as a sum over modes
_DEFECTIVE = 1e5  # the condition of a pole from which its residue would cost too many digits
_CHUNK = 2**20  # complex numbers that are held at once
_BEYOND = 1e3  # how far a grid reaches past the slowest and the fastest motion


class UnstableLoopError(UnstableError):
    """A loop has a pole that does not decay."""

    def __init__(self, pole: complex) -> None:
        super().__init__(pole)
        self.pole = pole


@dataclass(frozen=True, eq=False)
class Loop:
    """`s⁺ = As + Bd` and `u = Cs`, where `d` is added to the inputs on their way to the plant.

    Its response `T` from `d` to `u` is bounded, also around a plant that integrates or is unstable.
    The sensitivity at the plant's inputs is `I + T`.
    """

    A: Array
    B: Array
    C: Array
    time: Time = DISCRETE

    def stable_part(self, excused: Iterable[complex] = ()) -> "Loop":
        """The loop in balanced units, without the `excused` poles on the edge of stability.

        No input reaches those, or none reads them, so they play no part in `T`. Raises
        `UnstableLoopError` if any other pole does not decay.
        """
        if not np.isfinite(self.A).all():
            raise UnstableLoopError(np.inf)
        A, scale = balanced(self.A, self.time)
        B, C, excused = self.B / scale[:, None], self.C * scale, list(excused)
        spectrum = Spectrum(A)
        poles, rate = spectrum.poles, _rate(A, self.time)
        if self.time.growth(poles).max() > -POLE_MARGIN * rate:
            poles = spectrum.mended(self.time, rate)
        lasting = np.zeros(len(poles), bool)
        for pole in excused:
            distances = np.where(lasting, np.inf, np.abs(poles - pole))
            lasting[distances.argmin()] |= distances.min() <= 2 * POLE_MARGIN * rate
        growth = np.where(lasting, -np.inf, self.time.growth(poles))
        if growth.max() > -_ROUNDING * rate:
            raise UnstableLoopError(complex(poles[growth.argmax()]))
        if lasting.any():
            edge, core = spectrum.split(lasting)
            # The residue is how far a change of an input's gain would move those poles.
            residues = np.abs((C @ edge.V @ edge.L @ B).diagonal())
            A, B, C = core.block, core.L @ B, C @ core.V
            if residues.max() > _UNMOVED * (np.abs(C) @ np.abs(B)).trace() + _ROUNDING * rate:
                raise UnstableLoopError(complex(poles[lasting][0]))
        return replace(self, A=A, B=B, C=C)


def balanced(M: Array, time: Time) -> tuple[Array, Array]:
    """`M` in units that make its couplings alike, and those units."""
    # With a diagonal, balancing also shrinks couplings that run one way only.
    diagonal = time.still or np.abs(M.diagonal()).max()
    scale = dgebal(np.abs(M) + diagonal * np.eye(len(M)), scale=1)[3]
    return M * scale / scale[:, None], scale


def poles_on_edge(M: Array, time: Time) -> Array:
    """The eigenvalues of `M` that neither grow nor decay."""
    M = balanced(M, time)[0]
    poles = Spectrum(M).mended(time, _rate(M, time))
    on_edge: Array = poles[np.abs(time.growth(poles)) <= POLE_MARGIN * _rate(M, time)]
    return on_edge


def _rate(M: Array, time: Time) -> float:
    return float(time.speed(M)) or 1.0


class FrequencyResponse:
    """`T = C(zI - A)⁻¹B` of a stable loop, at frequencies in radians per step or unit of time.

    One eigendecomposition serves all inputs and frequencies. Poles that are nearly defective, as
    those of a delay are, stay together in a triangular block. Polynomials would lose their digits
    under fast sampling.
    """

    def __init__(self, loop: Loop) -> None:
        self.time, self.n_inputs = loop.time, loop.B.shape[1]
        (self._poles, self._B, self._C), (A, B, C) = _modes_and_rest(loop)
        T, U = A, A
        if A.size:
            T, _, _, U, _, _ = zgees(lambda _: None, A)
        self._T, self._B_rest, self._C_rest = T, U.conj().T @ B, C @ U
        self.poles = np.append(self._poles, T.diagonal())

    def at(self, frequencies: Array) -> Array:
        """The whole matrix at each frequency."""
        m = self.n_inputs
        return np.concatenate([self._whole(z) for z in self._chunks(frequencies, m)])

    def diagonal(self, frequencies: Array) -> Array:
        """At each frequency, the response from each input to its own command."""
        residues, parts = self._C.T * self._B, []
        for z in self._chunks(frequencies, self.n_inputs if self._T.size else 1):
            rest = np.einsum("ji,ifj->fj", self._C_rest, self._states(z[:, None], self._B_rest))
            parts.append(1 / (z[:, None] - self._poles) @ residues + rest)
        return np.concatenate(parts)

    def entries(self, inputs: Array, frequencies: Array) -> Array:
        """One entry of the diagonal for each pair of an input and a frequency."""
        z = self.point(frequencies)
        modal = self._C.T[:, inputs] * self._B[:, inputs] / (z - self._poles[:, None])
        rest = self._C_rest.T[:, inputs] * self._states(z, self._B_rest[:, inputs])
        values: Array = modal.sum(axis=0) + rest.sum(axis=0)
        return values

    def point(self, frequencies: Array) -> Array:
        """`z` on the unit circle, or `s` on the imaginary axis."""
        return np.exp(1j * frequencies) if self.time is DISCRETE else 1j * frequencies

    def grid(self, stride: float) -> Array:
        """Rising frequencies from zero, apart by about `stride` times the distance to a pole.

        A response is all but straight over such a step, so no lightly damped mode is passed over.
        """
        poles, discrete = self.poles, self.time is DISCRETE
        s = np.log(poles + 1e-300) if discrete else poles
        sizes = np.abs(s) if s.size else np.ones(1)
        top = np.pi if discrete else _BEYOND * sizes.max()
        span = np.log(top * _BEYOND / min(sizes.min(), top))
        parts = [top * np.exp(-np.arange(0, span, stride))]
        if discrete:  # a delay turns the phase evenly
            parts.append(np.arange(0, np.pi, min(0.5, 4 / (len(poles) + 1)) * stride))
        if (resonant := s[-s.real < s.imag / 2]).size:
            centre, width = resonant.imag[:, None], np.maximum(-resonant.real, 1e-15)[:, None]
            reach = np.arcsinh((centre / width).max() / 2)
            steps = np.arange(-reach, reach, stride)
            # Rounding each to its own spacing merges those that nearby poles ask for.
            spacing = 2.0 ** np.floor(np.log2(stride * width * np.cosh(steps)))
            parts.append((np.round((centre + width * np.sinh(steps)) / spacing) * spacing).ravel())
        grid = np.unique(np.concatenate([[0], *parts]))
        return grid[(grid >= 0) & (grid <= top)]

    def _chunks(self, frequencies: Array, width: int) -> list[Array]:
        z, size = self.point(frequencies), max(_CHUNK // (width * (len(self.poles) + width)), 1)
        return [z[start : start + size] for start in range(0, max(len(z), 1), size)]

    def _whole(self, z: Array) -> Array:
        m, T = self.n_inputs, np.zeros((len(z), self.n_inputs, self.n_inputs), complex)
        if self._poles.size:
            weighted = self._C / (z[:, None, None] - self._poles)
            T += (weighted.reshape(-1, len(self._poles)) @ self._B).reshape(T.shape)
        if self._T.size:
            states = self._states(z[:, None], self._B_rest).reshape(len(self._T), -1)
            T += (self._C_rest @ states).reshape(m, len(z), m).swapaxes(0, 1)
        return T

    def _states(self, z: Array, B: Array) -> Array:
        """`(zI - T)⁻¹B` by back substitution. Each row of `B` is broadcast against `z`."""
        T, shape = self._T, np.broadcast_shapes(z.shape, B.shape[1:])
        x = np.empty((len(T), *shape), complex)
        flat = x.reshape(len(T), int(np.prod(shape)))
        for i in reversed(range(len(T))):
            x[i] = (B[i] + T[i, i + 1 :].dot(flat[i + 1 :]).reshape(shape)) / (z - T[i, i])
        return x


Realized = tuple[Array, Array, Array]


def _modes_and_rest(loop: Loop) -> tuple[Realized, Realized]:
    """The well-conditioned poles with their `B` and `C`, and `A`, `B` and `C` of the others."""
    A, B, C = loop.A, loop.B, loop.C
    none = np.zeros(0), B[:0], C[:, :0]
    if len(A) <= _FEW_STATES:
        return none, (A, B, C)
    if modes := _modes(A, B, C):
        return modes, (A[:0, :0], B[:0], C[:, :0])
    spectrum = Spectrum(A)
    poles, _, _, condition = _eigenvectors(A)
    nearest = np.abs(spectrum.poles[:, None] - poles).argmin(axis=1)
    try:
        rest, sound = spectrum.split(~(condition[nearest] < _DEFECTIVE / 100))
    except np.linalg.LinAlgError:
        return none, (A, B, C)
    if sound.block.size and np.abs(sound.V).max() < _DEFECTIVE:
        modes = _modes(sound.block, sound.L @ B, C @ sound.V)
    return (modes, (rest.block, rest.L @ B, C @ rest.V)) if modes else (none, (A, B, C))


def _modes(A: Array, B: Array, C: Array) -> Realized | None:
    poles, right, left, condition = _eigenvectors(A)
    return (poles, left @ B, C @ right) if condition.max() < _DEFECTIVE else None


def _eigenvectors(A: Array) -> tuple[Array, Array, Array, Array]:
    """Poles, right and left eigenvectors, and the condition of each pole."""
    poles, right = np.linalg.eig(A)
    try:
        left = np.linalg.inv(right)
    except np.linalg.LinAlgError:
        left = np.full(right.shape, np.inf)
    return poles, right, left, np.abs(left).max(axis=1)
