"""Choosing frequencies, times and Matsubara indices in doubles."""

from typing import Literal

import numpy as np

from refdlr.core.nodes import maxvol, panels, polishing
from refdlr.core.protocols import Array, Interpolation, Pivots, Statistics, Worst
from refdlr.core.windows import Window
from refdlr.fast import grids, kernels, pivoting
from refdlr.fast.arithmetic import DOUBLES
from refdlr.fast.factors import FEW_FUNCTIONS, ROUNDING_LEVEL, Factors

#: In a window with gaps, rounding leaves pivots of up to about 1.5e-15. Each one that is taken
#: raises the coefficients, and so the error.
_LEAST_PIVOT_WITH_GAPS = 2e-15


def halves(tau: Array, omega: Array, beta: float) -> tuple[Array, Array]:
    """K(τ, ω) ± K(β − τ, ω) for τ < β/2 and ω ≥ 0: the even and odd parts of the kernel."""
    even = kernels.time_kernel(tau, omega, beta)
    odd = even.copy()
    # Above βω = 200, K(β − τ, ω) is below the floor for every such τ.
    low = int(np.searchsorted(omega, -2 * kernels.FLOOR / beta))
    far = kernels.time_kernel(tau, -omega[:low], beta)
    even[:, :low] += far
    odd[:, :low] -= far
    return even, odd


def _matsubara_rows(
    omega: Array, n: Array, beta: float, statistics: Statistics
) -> tuple[Array, Array]:
    """K(iν_n, ω) and max(|ν_n|, π/β). Unscaled, high frequencies lose a factor Λ in accuracy."""
    nu = kernels.frequencies(n, beta, statistics)
    matrix = kernels.frequency_kernel(1j * nu, omega, beta, statistics)
    return matrix, np.maximum(abs(nu), np.pi / beta)


def _directions(matrix: Array) -> Array:
    """Orthonormal columns that span a tall matrix. Those that only rounding fixes are made small.

    Pivoting on such a column would put two nodes side by side, which magnifies noise.
    """
    q = pivoting.orthonormal(matrix)
    if matrix.shape[1] > FEW_FUNCTIONS:
        return q
    rotation, values, _ = np.linalg.svd(q.T @ matrix)
    digits = values / (ROUNDING_LEVEL * values[0])
    if digits[-1] >= 1:
        return q
    return np.asarray(q @ rotation * np.minimum(digits, 1) ** 2)


class FastSelector:
    """The `Selector` of double precision."""

    def __init__(
        self, beta: float, w_max: float, symmetric: bool, window: Window | None = None
    ) -> None:
        self._beta = beta
        self._w_max = w_max
        self._symmetric = symmetric
        self._cutoff = cutoff = beta * w_max
        fractions = grids.chebyshev_fractions()
        self._early = grids.composite(fractions, panels.tau_panels(cutoff), beta / 2)
        self._positive = grids.composite(fractions, panels.omega_panels(cutoff), w_max)
        self._window = window or Window.plain(w_max)
        #: For a window with gaps, all the candidates, on panels that end at its edges.
        self._in_window: Array | None = None
        if self._window.gaps(w_max):
            low, high = self._window.panels(
                panels.panel_edges(panels.omega_panels(cutoff)) * w_max
            ).T
            sizes = np.minimum(abs(low), abs(high))[:, None] + np.outer(high - low, fractions)
            self._in_window = np.sort((np.sign(low + high)[:, None] * sizes).ravel())

    def _plain_matrix(self, floor: float) -> tuple[Array, Array]:
        """The candidates, and the kernel matrix with its rows rotated and compressed."""
        positive = np.append(0.0, self._positive) if self._symmetric else self._positive
        even, odd = (
            pivoting.compress(half, floor)[1] for half in halves(self._early, positive, self._beta)
        )
        mirror = slice(None, 0 if self._symmetric else None, -1)
        omega = np.append(-positive[mirror], positive)
        matrix = np.empty((len(even) + len(odd), len(omega)), order="F")
        left = matrix[:, : -len(positive)]
        right = matrix[:, -len(positive) :]
        right[: len(even)], right[len(even) :] = even, odd
        left[:] = right[:, mirror]
        left[len(even) :] *= -1
        return omega, matrix

    def _gapped_matrix(self, omega: Array, floor: float) -> tuple[Array, Array]:
        """The same. What spans the columns of the plain window spans these too."""
        if self._symmetric and not self._window.distance_from_zero:
            omega = np.insert(omega, len(omega) // 2, 0.0)
        sizes, place = np.unique(abs(omega), return_inverse=True)
        plain, own = (halves(self._early, each, self._beta) for each in (self._positive, sizes))
        even, odd = (
            (pivoting.compress(spanning, floor)[0].T @ half)[:, place]
            for spanning, half in zip(plain, own, strict=True)
        )
        return omega, np.asfortranarray(np.vstack([even, odd * np.sign(omega)]))

    def frequencies(self, depth: float) -> Pivots:
        # Rotating rows keeps every column norm, so the compressed matrix has the same pivots.
        # What is left out changes the norms by its square: 1e-8 of the last pivot, or rounding.
        floor = max(depth * 1e-4, DOUBLES.roundoff)
        if self._in_window is None:
            least = panels.DOUBLE_EPS
            omega, matrix = self._plain_matrix(floor)
        else:
            least = _LEAST_PIVOT_WITH_GAPS
            omega, matrix = self._gapped_matrix(self._in_window, floor)
        order, norms, residual = pivoting.pivoted_qr(matrix, self._symmetric)
        norms = norms / norms[0]
        rank = int(np.argmax(np.append(norms, 0) <= max(depth, least)))
        return Pivots(omega[order[:rank]], norms[:rank], lambda k: residual(k) * np.sqrt(0.5))

    def times(self, omega: Array, orthonormal: bool = False) -> Array:
        beta = self._beta
        late = beta - self._early[::-1]
        # In a symmetric grid the early nodes take on the rounding of the late ones.
        early = beta - late[::-1] if self._symmetric else self._early
        if self._symmetric and (len(omega) % 2 or self._in_window is None):
            early = np.append(early, beta / 2)
        tau = np.append(early, late)
        matrix = kernels.time_kernel(tau, omega, beta)
        if orthonormal:
            # Where a gap has let every function die away, Q holds nothing but rounding.
            is_alive = matrix.max(axis=1) > DOUBLES.roundoff**1.5
            matrix = np.where(is_alive[:, None], _directions(matrix), 0)
        return np.asarray(tau[pivoting.chosen_rows(matrix, self._symmetric)])

    def indices(self, omega: Array, statistics: Statistics) -> Array:
        n = panels.matsubara_candidates(self._cutoff, len(omega), panels.DOUBLE_ORDER, statistics)
        if self._symmetric:
            return maxvol.paired_indices(n, self._beta * omega, statistics)
        # The rows at −ν are the conjugates of those at ν, so the columns have real inner
        # products, and a real QR of the parts makes them orthonormal at a quarter of the cost.
        half = int((n >= 0).sum())
        paired = int((n < 0).sum())
        matrix, scale = _matsubara_rows(omega, n[-half:], self._beta, statistics)
        scale[: half - paired] *= np.sqrt(0.5)
        matrix *= scale[:, None]
        q = pivoting.orthonormal(np.vstack([matrix.real, matrix.imag]))
        upper = q[:half] + 1j * q[half:]
        upper[: half - paired] *= np.sqrt(2)
        return np.asarray(n[pivoting.chosen_rows(np.vstack([upper[::-1][:paired].conj(), upper]))])

    def polished(self, omega: Array, tau: Array, statistics: Statistics) -> Array:
        if self._symmetric:
            return self.indices(omega, statistics)
        return polishing.polished(self, self._beta, self._window, omega, tau, statistics)

    def interpolation(
        self, omega: Array, tau: Array, poles: Array, at: Literal["tau"] | Statistics, points: Array
    ) -> Interpolation:
        both = np.append(omega, poles)
        if at == "tau":
            rows = kernels.time_kernel(points, both, self._beta)
        else:
            rows, scale = _matsubara_rows(both, points, self._beta, at)
            rows *= scale[:, None]
        system, samples = np.split(kernels.time_kernel(tau, both, self._beta), [len(omega)], axis=1)
        functions, exact = np.split(rows, [len(omega)], axis=1)
        coefficients = Factors(system).solve(samples)
        cardinal = Factors(system.T).solve(functions.T)
        return Interpolation(exact - functions @ coefficients, cardinal.T, coefficients)

    def tau_error(self, omega: Array, tau: Array) -> Worst:
        factors = Factors(kernels.time_kernel(tau, omega, self._beta))
        samples = kernels.time_kernel(tau, self._poles(), self._beta)
        return self._error(omega, factors.solve(samples))

    def matsubara_error(self, omega: Array, n: Array, statistics: Statistics) -> Worst:
        samples = _matsubara_rows(self._poles(), n, self._beta, statistics)[0]
        factors = Factors(*_matsubara_rows(omega, n, self._beta, statistics))
        return self._error(omega, factors.solve(samples))

    def _poles(self) -> Array:
        if self._in_window is not None:
            return np.append(self._in_window, self._window.edges)
        positive = np.append(self._positive, self._w_max)
        return np.append(-positive, positive)

    def _error(self, omega: Array, coefficients: Array) -> Worst:
        early = np.append(0, self._early)
        tau = np.append(early, self._beta - early)
        values = DOUBLES.matmul(kernels.time_kernel(tau, omega, self._beta), coefficients)
        values -= kernels.time_kernel(tau, self._poles(), self._beta)
        errors = abs(values).max(axis=0)
        return Worst(float(errors.max()), self._poles()[errors.argmax()])
