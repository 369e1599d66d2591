"""Adapters whose fits are least squares by other algorithms, and adapters whose fits are not."""

import numpy as np
import scipy.linalg

import refdlr
from refdlr.harness import FastAdapter


def solve_by_qr(matrix, values, _):
    return scipy.linalg.lstsq(matrix, values, cond=0, lapack_driver="gelsy")[0]


def build_adapter(solve=solve_by_qr, row_scale=lambda nu: 1.0, error_power=-1):
    """Return a class whose fits call ``solve(matrix, values, points)`` on the scaled rows."""

    def fit(basis, matrix, points, values, scales):
        scales = np.broadcast_to(scales, len(points))[:, None]
        coefficients = solve(matrix * scales, values.reshape(len(points), -1) * scales, points)
        return basis.from_coefficients(coefficients.reshape(-1, *values.shape[1:]))

    class Adapter(FastAdapter):
        def basis(self, beta, w_max, eps, statistics):
            return refdlr.DLR(beta, w_max, eps, statistics, rule="paper")

        def fit_tau(self, basis, tau, values):
            return self.fit_tau_with_errors(basis, tau, values, np.ones(len(tau)))

        def fit_tau_with_errors(self, basis, tau, values, errors):
            matrix = refdlr.kernel(tau, basis.omega, basis.beta)
            return fit(basis, matrix, tau, values, errors**error_power)

        def fit_matsubara(self, basis, n, values):
            matrix = refdlr.matsubara_kernel(n, basis.omega, basis.beta, basis.statistics)
            return fit(basis, matrix, n, values, row_scale(2 * n + (basis.statistics == "fermion")))

        def fit_matsubara_with_errors(self, basis, n, values, errors):
            matrix = refdlr.matsubara_kernel(n, basis.omega, basis.beta, basis.statistics)
            return fit(basis, matrix, n, values, errors**error_power)

    return Adapter


def solve_on_subset(select_rows):
    def solve(matrix, values, points):
        rows = select_rows(matrix, points)
        return solve_by_qr(matrix[rows], values[rows], None)

    return solve


def select_pivots(matrix, _):
    return scipy.linalg.qr(matrix.T, pivoting=True, mode="r")[1][: matrix.shape[1]]


def solve_with_ridge(matrix, values, _):
    u, s, vh = np.linalg.svd(matrix, full_matrices=False)
    return vh.conj().T * (s / (s**2 + (1e-8 * s[0]) ** 2)) @ (u.conj().T @ values)


def solve_in_l1_norm(matrix, values, _):
    weights = np.ones((len(values), 1))
    for _ in range(4):
        solution = solve_by_qr(matrix * weights, values * weights, None)
        residual = abs(values - matrix @ solution).mean(axis=1, keepdims=True)
        weights = (residual + 1e-3 * residual.max()) ** -0.5
    return solution


def solve_with_row_weights(get_weights):
    def solve(matrix, values, points):
        weights = get_weights(values, points)[:, None]
        return solve_by_qr(matrix * weights, values * weights, None)

    return solve


def solve_by_halves(matrix, values, points):
    halves = (np.argsort(points)[start::2] for start in (0, 1))
    return sum(solve_by_qr(matrix[rows], values[rows], None) for rows in halves) / 2


def solve_by_normal_equations(matrix, values, _):
    return np.linalg.solve(matrix.conj().T @ matrix, matrix.conj().T @ values)


SOUND = {
    "qr": build_adapter(),
    "truncated svd": build_adapter(lambda a, b, _: np.linalg.lstsq(a, b, rcond=1e-7)[0]),
    "ridge": build_adapter(solve_with_ridge),
    "rows scaled by nu": build_adapter(row_scale=lambda m: np.maximum(abs(m), 1)),
    "rows scaled by 1 + nu": build_adapter(row_scale=lambda m: 1 + abs(m)),
}
#: Faults that every fit of the adapter has.
FAULTY = {
    "interpolates a subset": solve_on_subset(select_pivots),
    "every third sample": solve_on_subset(lambda *_: slice(None, None, 3)),
    "drops the first sample": solve_on_subset(lambda *_: slice(1, None)),
    "drops the last sample": solve_on_subset(lambda *_: slice(-1)),
    "drops the largest point": solve_on_subset(lambda _, x: x < x.max()),
    "counts a sample twice": solve_on_subset(lambda _, x: np.append(np.arange(len(x)), 0)),
    "l1 norm": solve_in_l1_norm,
    "relative errors": solve_with_row_weights(lambda y, _: 1 / abs(y).sum(axis=1) ** 0.3),
    "weights by index": solve_with_row_weights(lambda _, x: np.linspace(1, 1.1, len(x))),
    "smooth weights": solve_with_row_weights(lambda _, x: np.exp(x / abs(x).max())),
    "mean of two fits": solve_by_halves,
}
