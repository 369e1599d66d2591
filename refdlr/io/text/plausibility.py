"""Whether some columns can be a Green's function, by a small least-squares test.

The test has fixed poles and a loose tolerance, and only tells readings of one table apart. The fit
that the user asks for is judged by itself, later.
"""

import math
from enum import IntEnum

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import nnls

from refdlr.core.protocols import Array
from refdlr.fast import kernels

#: The rms misfit that is allowed: a fraction of each value, and a multiple of its noise. The first
#: pair admits a solver's spliced tail and correlated noise.
_TOLERANCE, _STRICT_TOLERANCE = (0.05, 2.0), (0.003, 1.2)
#: For that fraction, a value counts as at least this fraction of the function's variation.
_MIN_SCALE = 0.3
#: A part of a function is significant above this fraction of its variation.
_SIGNIFICANT_FRACTION = 0.15
#: A value is significant above this many standard deviations of the noise.
DEVIATIONS = 4
#: The width of the Gaussian prior on each weight, in units of the function's variation.
_PRIOR_WIDTH = 1.0
#: Noise is the median of the differences of this order, over this many neighbours.
_ORDER, _NEIGHBOURS = 4, 15
_OUTLIER_WINDOW = 5
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
#: Scatter below this fraction of the values may be the rounding of six digits.
_ROUNDING = 1e-5
_SAMPLE_COUNT, _POLE_COUNT = 24, 40


class Support(IntEnum):
    """How well a reading is supported by its values."""

    UNEXPLAINED = 0
    #: Some spectral density with bounded weights explains them.
    EXPLAINED = 1
    #: They also obey a relation that another reading would meet only by coincidence: one
    #: density of one sign gives both Re and a decaying Im, or gives the sum rule in time.
    CONFIRMED = 2


def estimate_noise(values: Array) -> Array:
    """Estimate the standard deviation of each value from differences; 0 if they are too few."""
    if len(values) <= _NEIGHBOURS:
        return np.zeros(len(values))
    differences = abs(np.diff(values, _ORDER)) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
    medians = median_filter(differences, _NEIGHBOURS, mode="mirror")
    return np.pad(medians / _MEDIAN_OF_ABSOLUTE_NORMAL, _ORDER // 2, "edge")


def is_noise(values: Array) -> bool:
    """Return whether the values are 0 to within their noise."""
    return bool(np.mean(abs(values)) <= 1.5 * np.mean(estimate_noise(values)))


def is_noisy(values: Array) -> bool:
    """Return whether the differences of the values are noise, and neither rounding nor signal."""
    differences = np.sign(np.diff(values.real, _ORDER))
    is_rough = np.sum(differences[1:] * differences[:-1] < 0) > len(differences) / 2
    return bool(is_rough and np.median(estimate_noise(values)) > _ROUNDING * abs(values).max())


def assess_frequency(multiples: Array, values: Array, is_strict: bool = False) -> Support:
    """Assess `values` at ν = multiples·π/β. They may have a real constant.

    A strict test also demands that they reach their tail, by poles well inside their range.
    """
    multiples, values = multiples[multiples >= 0], values[multiples >= 0]
    if len(values) < _ORDER:
        return Support.EXPLAINED
    noise = estimate_noise(values)
    # The constant is a free parameter. Subtracting most of it leaves the function's variation.
    floor = _TOLERANCE[0] * abs(values[:_NEIGHBOURS] - values[0]).max() or 1.0
    values = values - np.average(values.real, weights=(floor / (floor + noise)) ** 2)
    rows, omega = _select_rows(len(values)), _list_poles(multiples[-1] / (3 if is_strict else 1))
    # A boson's density changes sign with ω.
    design = (1 if multiples[0] % 2 else omega) / (1j * multiples[rows, None] - omega)
    tolerance = _STRICT_TOLERANCE if is_strict else _TOLERANCE
    signed, one_signed = _measure_misfit(design, values, rows, tolerance)
    if signed > 1:
        return Support.UNEXPLAINED
    peak, tail = _measure_signal(values.imag), np.median(values.imag[-1 - len(values) // 10 :])
    threshold = max(_SIGNIFICANT_FRACTION * _measure_signal(values), noise[0])
    is_causal = peak > threshold and one_signed <= 1
    is_decaying = abs(tail) < peak / 2 + noise[-1]
    return Support.CONFIRMED if is_causal and is_decaying else Support.EXPLAINED


def assess_time(times: Array, values: Array, obeys_sum_rule: bool) -> Support:
    """Assess `values` at ascending `times`, which cover [0, β] in any unit."""
    rows = _select_rows(len(values))
    fractions = (times[rows] - times[0]) / (times[-1] - times[0])
    design = kernels.time_kernel(fractions, _list_poles(4 / np.diff(fractions).min()), 1.0)
    signed, one_signed = _measure_misfit(design, values, rows, _TOLERANCE)
    if signed > 1:
        return Support.UNEXPLAINED
    return Support.CONFIRMED if obeys_sum_rule and one_signed <= 1 else Support.EXPLAINED


def _remove_outliers(values: Array) -> Array:
    """Return running medians, which keep a monotonic function, beyond the first few values."""
    medians = median_filter(values.real, _OUTLIER_WINDOW, mode="nearest") + 1j * median_filter(
        values.imag, _OUTLIER_WINDOW, mode="nearest"
    )
    return np.append(values[:_OUTLIER_WINDOW], medians[_OUTLIER_WINDOW:])


def _measure_signal(values: Array) -> float:
    """Return the largest absolute value, less what the noise accounts for."""
    excess = abs(_remove_outliers(values)) - DEVIATIONS * estimate_noise(values)
    return max(float(excess.max()), 0.0)


def _select_rows(count: int) -> Array:
    """Return the indices of a uniform subset of samples, and of more near either end."""
    near_start = np.geomspace(1, count, _SAMPLE_COUNT).round().astype(int) - 1
    uniform = np.linspace(0, count - 1, _SAMPLE_COUNT).astype(int)
    return np.unique([*near_start, *uniform, *(count - 1 - near_start[::2])])


def _list_poles(max_frequency: float) -> Array:
    positive = np.geomspace(0.05, max(max_frequency, 1), _POLE_COUNT)
    return np.append(-positive, positive)


def _measure_misfit(
    design: Array, values: Array, rows: Array, tolerance: tuple[float, float]
) -> tuple[float, float]:
    """Return χ² per sample, with the prior's, for free weights and for weights of one sign."""
    if (size := _measure_signal(values)) < np.finfo(float).tiny ** 0.5:
        return 0.0, 0.0
    scale = np.maximum(abs(values[rows]), _MIN_SCALE * size)
    allowed = np.hypot(tolerance[0] * scale, tolerance[1] * estimate_noise(values)[rows])
    design = design / abs(design).max(axis=0)
    if np.iscomplexobj(design):
        design = np.column_stack([design, np.ones(len(rows)), -np.ones(len(rows))])
    design, target = design * (size / allowed[:, None]), _remove_outliers(values)[rows] / allowed
    prior = np.eye(design.shape[1]) / _PRIOR_WIDTH
    matrix = np.vstack([design.real, design.imag, prior])
    right = np.concatenate([target.real, target.imag, np.zeros(len(prior))])
    signed = np.linalg.norm(matrix @ np.linalg.solve(matrix.T @ matrix, right @ matrix) - right)
    one_signed = min(nnls(matrix, sign * right, maxiter=100 * len(prior))[1] for sign in (1, -1))
    return float(signed**2 / len(rows)), float(one_signed**2 / len(rows))
