"""Least squares with a penalty on the coefficients, whose strength the data choose.

The unknowns get a Gaussian prior of width s, and the samples Gaussian noise σ. The ratio σ/s
maximises the evidence, which is the probability of the samples. Exact samples drive it to rounding
level, and noisy ones to where the fit stops following the noise. A *mode* is a singular vector of
the design matrix.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq, null_space, qr, svd

from refdlr.core.protocols import Array, LeastSquares, Solution
from refdlr.fast.arithmetic import DOUBLES

#: Samples that are factored at once: memory does not grow with their number.
_BLOCK_ROWS = 4096
#: Values that are handled at once: they stay in the processor's cache.
_BLOCK_ENTRIES = 1 << 17
#: The ratios σ/s that are tried, relative to the largest singular value.
_RATIOS = 10.0 ** np.arange(-15.5, 3, 0.125)
#: The lower limit of s, relative to max|G|. With moments held in a tight window, the most probable
#: s is ten times smaller, and the error bars are then too small by up to a factor of 6. Measured.
_MIN_PRIOR_WIDTH = 0.1
#: Beyond this rank, as in two times, that limit falls as the weight is shared among more terms.
_CALIBRATED_RANK = 50
#: The costs, in −2 ln(evidence), of a separate variance for the modes, of any noise in samples
#: that can be interpolated, and of each real number of a constant.
_MISFIT_COST, _NOISE_COST, _CONSTANT_COST = 8, 14, 4
#: Up to this multiple of the known noise, the variance of the samples is put down to chance.
_CHANCE_VARIANCE = 2
#: A variance from few bins is averaged with the median over all modes, which counts as so many.
_PRIOR_BIN_COUNT = 2


class _ReducedProblem(NamedTuple):
    """A problem after the QR of its design matrix. Each column of values has the size 1."""

    #: R, made square.
    triangle: Array
    #: Qᴴ times the values, and per column the squared norm of what Q does not span.
    projection: Array
    remainder: Array
    equation_count: int
    #: The same two for the noise's L, as [unknown, column or 1, source] and [column or 1].
    noise_projection: Array | None
    noise_remainder: Array | None


class _Modes:
    """The SVD of a reduced problem, without its constant and within its constraints."""

    def __init__(
        self, problem: LeastSquares, reduced: _ReducedProblem, sizes: Array, prior_shape: Array
    ) -> None:
        # Only the first equation holds the constant, which is found from it at the end.
        first = int(problem.has_constant)
        self.matrix, self._shape = reduced.triangle[first:, first:], prior_shape[:, None]
        self.offset = np.zeros((len(self.matrix), len(sizes)))
        self._real, free = problem.real, np.diag(prior_shape)
        if problem.constraints is not None:
            self._conditions = problem.constraints[0][:, first:] * prior_shape
            self._norms = np.linalg.norm(self._conditions, axis=1, keepdims=True)
            self.offset = self.solve_constraints(problem.constraints[1] / sizes)
            free = self._shape * null_space(self._conditions / self._norms)
        u, self.sigma, vh = svd(self.matrix @ free, lapack_driver="gesvd")
        self.adjoint, self.vectors = u.conj().T, free @ vh.conj().T
        rotated = self.adjoint @ (reduced.projection[first:] - self.matrix @ self.offset)
        self.amplitudes = rotated[: len(self.sigma)]
        self.remainder = reduced.remainder + _sum_squares(rotated[len(self.sigma) :])

    def solve_constraints(self, targets: Array) -> Array:
        """Return the most probable x with C·x = `targets`."""
        right = (targets.real if self._real else targets) / self._norms
        return np.asarray(self._shape * lstsq(self._conditions / self._norms, right)[0])

    @cached_property
    def power(self) -> Array:
        return np.asarray(abs(self.amplitudes) ** 2)


class _Spectrum(NamedTuple):
    """All that the evidence depends on, for columns that share their singular values."""

    sigma: Array
    #: [mode, column] and [column]
    power: Array
    remainder: Array
    #: The number of equations behind `remainder`.
    spare_count: float
    min_variance: Array | float


def solve(problem: LeastSquares) -> Solution:
    """Solve in time linear in the number of samples, and in the number of bins."""
    # Dividing by the size of the values keeps their squares within range.
    sizes = np.where(problem.sizes > 0, problem.sizes, problem.sizes.max(initial=0.0) or 1)
    reduced, first = _reduce(problem, sizes), int(problem.has_constant)
    modes = _Modes(problem, reduced, sizes, np.ones(len(reduced.triangle) - first))
    sigma, count = modes.sigma[:, None], len(modes.sigma)
    spare_count = reduced.equation_count - first - count

    # `levels` is the known variance of each mode, with the constant's first; or else 1.
    sources, levels = None, np.ones((first + count, 1))
    min_variance = np.clip(problem.least_noise / sizes, DOUBLES.roundoff**2, 1e100) ** 2
    spectra = [_Spectrum(modes.sigma, modes.power, modes.remainder, spare_count, min_variance)]
    if problem.correlation is not None:
        sources, levels, spectra = _standardise_modes(problem, reduced, modes, sizes, spare_count)

    def find_gains(min_width: Array) -> tuple[Array, Array, Array]:
        pairs = zip(spectra, np.split(min_width, len(spectra)), strict=True)
        ratio, variance = np.hstack([_maximise_evidence(*pair) for pair in pairs])
        return sigma / (sigma**2 + levels[first:] * ratio**2), ratio, variance

    gain, _, _ = find_gains(np.zeros(len(sizes)))
    x = modes.offset + modes.vectors @ (gain * modes.amplitudes)
    min_width = _MIN_PRIOR_WIDTH * abs(problem.overview(x)).max(axis=0)
    min_width /= max(len(x) / _CALIBRATED_RANK, 1)
    gain, ratio, variance = find_gains(min_width)
    x = modes.offset + modes.vectors @ (gain * modes.amplitudes)
    shrinkage = 1 - gain * sigma

    # From here on, the constant is a first mode that no prior binds.
    directions, gains = modes.vectors, np.vstack([np.ones((first, len(sizes))), gain])
    if problem.has_constant:
        x = _prepend_constant(reduced, x, reduced.projection[0])
        directions = _prepend_constant(
            reduced, np.pad(directions, ((0, 0), (1, 0))), np.eye(1, count + 1)[0]
        )
    prior_widths = np.pad(shrinkage / ratio * np.sqrt(variance), ((first, 0), (0, 0)))
    # Known noise enters by its sources, and only the variance beyond it by the modes.
    typical_level = np.median(levels, axis=0)
    excess = (variance - 1) * (variance > _CHANCE_VARIANCE) * np.minimum(levels, typical_level)
    mode_variance = variance if sources is None else excess
    widths = (np.hypot(gains * np.sqrt(mode_variance), prior_widths) * sizes).T
    scatter = None if sources is None else directions @ (gains.T[:, :, None] * sources)
    directions, chi2 = directions[None], None
    if scatter is not None:
        chi2 = _compute_chi2(spectra, shrinkage)
        if not problem.by_bin:
            directions, widths = _append_sources(directions, widths, scatter)
            scatter = None
    if problem.constraint_scatter is not None:
        response = _propagate_constraints(problem, reduced, modes, gain)
        scatter = response if scatter is None else scatter + response

    parts = 2 if DOUBLES.is_complex(reduced.triangle) else 1
    real_variance = np.maximum(variance * typical_level / parts, problem.eps**2)

    def compute_score(noise: Array) -> Array:
        shaped = (_Modes(problem, reduced, sizes, shape) for shape in problem.prior_shapes)
        scores = [
            _compute_score(each, noise / sizes, min_width, parts) for each in (modes, *shaped)
        ]
        return np.asarray(np.min(scores, axis=0) + first * parts * _CONSTANT_COST)

    parameters = (1 - shrinkage).sum(axis=0) + first
    noise = np.sqrt(real_variance) * sizes
    return Solution(x * sizes, parameters, directions, widths, noise, compute_score, chi2, scatter)


def _reduce(problem: LeastSquares, sizes: Array) -> _ReducedProblem:
    """Factor the design matrix block by block, and apply Qᴴ to the values and to the noise."""
    triangle = projection = noise_projection = noise_remainder = None
    remainder, equation_count = np.zeros(len(sizes)), 0
    for start in range(0, problem.samples, _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        design = problem.design(rows)
        split = problem.real and DOUBLES.is_complex(design)

        def stack(previous: Array | None, block: Array, split: bool = split) -> Array:
            if problem.real:
                block = np.concatenate([block.real, block.imag]) if split else block.real
            return block if previous is None else np.concatenate([previous, block])

        equation_count += len(design) * (2 if split else 1)
        q, triangle = qr(stack(triangle, design), mode="economic", check_finite=False)
        adjoint = q.conj().T
        parts, step = [np.empty((len(triangle), 0))], max(_BLOCK_ENTRIES // len(q), 1)
        for chunk in (slice(k, k + step) for k in range(0, len(sizes), step)):
            values = problem.values(rows, chunk) * (1 / sizes[chunk])
            values = stack(None if projection is None else projection[:, chunk], values)
            parts.append(adjoint @ values)
            remainder[chunk] += _sum_squares(values - q @ parts[-1])
        projection = np.hstack(parts)
        if problem.correlation is not None:
            noise = stack(noise_projection, problem.correlation(rows) / sizes.max())
            noise_projection = np.tensordot(adjoint, noise, 1)
            squares = _sum_squares(noise - np.tensordot(q, noise_projection, 1)).sum(axis=1)
            noise_remainder = squares if noise_remainder is None else noise_remainder + squares
    assert triangle is not None
    assert projection is not None
    padding = (0, triangle.shape[1] - len(triangle)), (0, 0)
    if noise_projection is not None:
        noise_projection = np.pad(noise_projection, (*padding, (0, 0)))
    triangle, projection = np.pad(triangle, padding), np.pad(projection, padding)
    return _ReducedProblem(
        triangle, projection, remainder, equation_count, noise_projection, noise_remainder
    )


def _sum_squares(array: Array) -> Array:
    """Return the sum of |array|² over the first axis."""
    parts = (array.real, array.imag) if DOUBLES.is_complex(array) else (array,)
    return np.asarray(sum(np.einsum("i...,i...->...", part, part) for part in parts))


def _standardise_modes(
    problem: LeastSquares, reduced: _ReducedProblem, modes: _Modes, sizes: Array, spare_count: int
) -> tuple[Array, Array, list[_Spectrum]]:
    """Return the known noise as [column, mode, source], its variances, and spectra in its units."""
    assert reduced.noise_projection is not None
    first, count = int(problem.has_constant), len(modes.sigma)
    constant_row, other_rows = np.split(reduced.noise_projection, [first])
    inside, outside = np.split(np.tensordot(modes.adjoint, other_rows, 1), [count])
    sources = np.concatenate([constant_row, inside])
    units, source_count = (sizes.max() / sizes) ** 2, sources.shape[2]
    levels = _sum_squares(sources.T).T * units + problem.eps**2
    median = np.median(levels[: first + count + min(spare_count, 0)], axis=0)
    levels += (median - levels) * _PRIOR_BIN_COUNT / (source_count + _PRIOR_BIN_COUNT)
    expected = (reduced.noise_remainder + _sum_squares(outside).sum(axis=1)) * units
    independent_count = min(spare_count, source_count)
    remainder = modes.remainder * max(independent_count, 0)
    remainder /= expected + max(spare_count, 1) * problem.eps**2
    power = modes.power / levels[first:]
    spectra = [
        _Spectrum(modes.sigma / np.sqrt(level), power[:, [k]], remainder[[k]], independent_count, 1)
        for k, level in enumerate(levels[first:].T)
    ]
    return sources.swapaxes(0, 1) * sizes.max(), levels, spectra


def _scan_ratios(sigma: Array, power: Array) -> tuple[Array, Array, Array]:
    """Return the ratios as a column, and for each the penalised χ² and the log-determinant."""
    ratios = _RATIOS[:, None] * (sigma.max(initial=0.0) or 1.0)
    inflation = 1 + (sigma / ratios) ** 2
    return ratios, (1 / inflation) @ power, np.log(inflation).sum(axis=1, keepdims=True)


def _maximise_evidence(spectrum: _Spectrum, min_width: Array) -> Array:
    """Return σ/s and σ² for each column, as two rows."""
    sigma, power, remainder, spare_count, min_variance = spectrum
    ratios, quadratic, log_determinant = _scan_ratios(sigma, power)
    floor = np.maximum(min_variance, (min_width * ratios) ** 2)

    def fit_variance(squares: Array, count: float, floor: Array | float) -> tuple[Array, Array]:
        variance = np.maximum(squares / max(count, 1), floor)
        return variance, squares / variance + count * np.log(variance)

    variance, cost = fit_variance(quadratic + remainder, len(sigma) + spare_count, floor)
    if spare_count > 0:
        # A smooth misfit, such as a spliced tail, falls on the modes far more than white noise
        # does. They then get a variance of their own, which puts the misfit into the error bar.
        inside, inside_cost = fit_variance(quadratic, len(sigma), floor)
        outside, outside_cost = fit_variance(remainder, spare_count, min_variance)
        split_cost = inside_cost + outside_cost + _MISFIT_COST
        has_misfit = (inside > outside) & (split_cost < cost)
        variance, cost = np.where(has_misfit, [inside, split_cost], [variance, cost])
    cost += log_determinant
    # Samples that show no signal would choose s = 0, and so claim to know that there is none.
    # Favouring large s by the factor √s keeps it as large as they allow, and hardly moves others.
    best = np.argmin(cost + np.log(ratios), axis=0)
    if spare_count <= 0:
        best = np.where(cost[0] <= cost.min(axis=0) + _NOISE_COST, 0, best)
    return np.array([ratios[best, 0], variance[best, np.arange(len(best))]])


def _compute_score(modes: _Modes, noise: Array, min_width: Array, parts: int) -> Array:
    """Return −2 ln(evidence) at the most probable s. A complex equation has two `parts`."""
    ratios, quadratic, log_determinant = _scan_ratios(modes.sigma, modes.power)
    cost = (quadratic + modes.remainder) / noise**2 + parts * log_determinant
    cost[1:][ratios[1:] * min_width > noise] = np.inf
    return np.asarray(cost.min(axis=0))


def _compute_chi2(spectra: list[_Spectrum], shrinkage: Array) -> Array:
    power = np.hstack([each.power for each in spectra])
    remainder = np.hstack([each.remainder for each in spectra])
    expected = np.maximum(shrinkage.sum(axis=0) + spectra[0].spare_count, 1)
    return np.asarray(((shrinkage**2 * power).sum(axis=0) + remainder) / expected)


def _prepend_constant(reduced: _ReducedProblem, others: Array, right: Array | float) -> Array:
    """Solve the first equation, with the value `right`, for unknowns [..., unknown, k]."""
    constant = (right - reduced.triangle[0, 1:] @ others) / reduced.triangle[0, 0]
    return np.concatenate([constant[..., None, :], others], axis=-2)


def _append_sources(directions: Array, widths: Array, scatter: Array) -> tuple[Array, Array]:
    """Add the noise of a covariance to the directions, with no more sources than unknowns."""
    sources = np.linalg.qr(scatter.conj().swapaxes(1, 2), mode="r").conj().swapaxes(1, 2)
    joined = np.concatenate([directions * widths[:, None, :], sources], axis=2)
    return joined, np.ones((len(joined), joined.shape[2]))


def _propagate_constraints(
    problem: LeastSquares, reduced: _ReducedProblem, modes: _Modes, gain: Array
) -> Array:
    """Return what each bin of the measured constraints adds to x, as [column, unknown, bin]."""
    assert problem.constraint_scatter is not None
    offsets = modes.solve_constraints(np.eye(len(problem.constraint_scatter)))
    # The modes compensate for a part of the offset.
    amplitudes = (modes.adjoint @ modes.matrix @ offsets)[: len(gain)]
    response = offsets - modes.vectors @ (gain.T[:, :, None] * amplitudes)
    if problem.has_constant:
        response = _prepend_constant(reduced, response, 0)
    scatter = problem.constraint_scatter.swapaxes(0, 1)
    return np.asarray(response @ (scatter.real if problem.real else scatter))
