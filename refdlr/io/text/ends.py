"""What the first and last values of a table show: its statistics, and where its times end."""

import numpy as np

from refdlr.core.protocols import Array, Statistics
from refdlr.io.text.plausibility import DEVIATIONS, estimate_noise, is_noisy

#: The relative rounding of six printed digits.
_ROUNDING = 1e-5
#: A solver's normalisation may be off by this much.
_MIN_TOLERANCE = 1e-3
#: A sum of the ends that is less certain than this shows nothing.
_MAX_TOLERANCE = 0.25
#: Equal ends that miss the sum rule by more than this are no histogram of a fermion.
_MAX_BIAS = 0.1
#: One relation is preferred to another if it is met this many times better.
_MARGIN = 4
#: Against a convention or a round β, the ends must decide this many times more clearly.
STRONG_MARGIN = 10
#: The numbers of points and the degrees of the polynomials that estimate an end.
_POLYNOMIALS = ((1, 0), (2, 1), (3, 2), (4, 3), (24, 2))
#: Only this many functions of a table are examined.
_MAX_FUNCTIONS = 16


def _extrapolate(points: Array, values: Array, target: float) -> tuple[Array, Array]:
    """Return `values` [point, function] at `target`, which is near `points[0]`, and their error.

    The polynomial minimises the sum of the truncation error and the amplified noise.
    """
    local_noise = np.array([estimate_noise(column) for column in values.T])
    noise = DEVIATIONS * np.maximum(local_noise[:, 0], local_noise.mean(axis=1))
    offsets = (points - target) / (points[-1] - points[0])

    def get_weights(count: int, degree: int) -> Array:
        scaled = offsets[:count] / abs(offsets[:count]).max(initial=1e-30)
        return np.asarray(np.linalg.pinv(np.vander(scaled, degree + 1))[-1])

    estimates, errors = [], []
    for count, degree in _POLYNOMIALS:
        weights, finer = get_weights(count, degree), get_weights(max(count, degree + 2), degree + 1)
        estimates.append(weights @ values[: len(weights)])
        truncation = abs(finer @ values[: len(finer)] - estimates[-1])
        errors.append(truncation + np.linalg.norm(weights) * noise)
    best = np.sum(errors, axis=1).argmin()
    return estimates[best], errors[best]


def _estimate_ends(tau: Array, values: Array, beta: float) -> tuple[Array, Array, Array]:
    """Return G(0), G(β) and the error of their sum, for each function."""
    table = values.reshape(len(values), -1)[:, :_MAX_FUNCTIONS]
    first, first_error = _extrapolate(tau, table, 0)
    last, last_error = _extrapolate(tau[::-1], table[::-1], beta)
    rounding = _ROUNDING * (abs(first) + abs(last))
    return first, last, np.hypot(first_error, last_error) + rounding


def obeys_sum_rule(tau: Array, values: Array, beta: float) -> bool:
    """Return whether |G(0) + G(β)| = 1 shows a fermion. Further functions may have the sum 0."""
    if len(tau) < 5 or tau[0] < 0:
        return False
    table = values.reshape(len(values), -1)[:, :_MAX_FUNCTIONS]
    first, last, error = _estimate_ends(tau, table, beta)
    if (tau[0], tau[-1]) == (0, beta) and (abs(table[0] + table[-1] + 1) < _ROUNDING).all():
        # Some solvers enforce the sum rule on their ends, whatever the noise is.
        first, last, error = table[0], table[-1], np.minimum(error, _ROUNDING)
    total, deviation = first + last, abs(abs(first + last) - 1)
    # A histogram's first and last cells lose up to half of a step's change.
    change = abs(table[1] - table[0]) + abs(table[-1] - table[-2])
    tolerance = error + _MIN_TOLERANCE + np.where(abs(total) < 1, change / 2, 0)
    is_diagonal = (deviation <= tolerance) & (error < _MAX_TOLERANCE) & (deviation < _MAX_TOLERANCE)
    # A boson's ends differ by 1, or are equal. With the sum +1, equal ends may be those of ⟨nn⟩.
    is_diagonal &= abs(abs(first - last) - 1) + error >= deviation
    is_diagonal &= (abs(first - last) > error) | (
        (total.real < 0) & (deviation < _MAX_BIAS + error)
    )
    return bool(is_diagonal.any() and (is_diagonal | (abs(total) <= tolerance)).all())


def lacks_last_point(values: Array, margin: float = 1) -> bool | None:
    """Return whether a uniform grid from 0 ends one step before β, as in DQMC; None if unknown.

    At β, the sum or the difference of the ends is 0 or ±1. A larger `margin` demands
    stronger evidence for a missing point.
    """
    if len(values) < 8:
        return None
    steps = np.arange(len(values), dtype=float)
    deviations, errors = [], []
    for end in (steps[-1], steps[-1] + 1):
        first, last, error = _estimate_ends(steps, values, end)
        sizes = abs(np.array([first + last, first - last]))
        deviations.append(np.minimum(sizes, abs(sizes - 1)).mean(axis=1).min())
        errors.append(error.mean())
    at_last, at_next = deviations
    if at_last > margin * max(errors[0], _MARGIN * at_next) and at_next <= 2 * errors[1]:
        return True
    # Noise rarely meets a relation far more closely than its own size.
    is_decisive = at_next > errors[1] or at_last < _MIN_TOLERANCE * errors[0]
    return False if is_decisive and at_last <= min(errors[0], at_next / _MARGIN) else None


def count_slices(values: Array) -> int:
    """Return the number of time slices in [0, β]. It is even, unless the ends show otherwise."""
    count = len(values)
    if count % 2:
        return count if lacks_last_point(values, STRONG_MARGIN) else count - 1
    return count - 1 if lacks_last_point(values) is False else count


def infer_statistics_of_indices(n: Array, values: Array) -> Statistics | None:
    """Infer the statistics from Im G at n = 0, which vanishes for a boson alone."""
    imaginary = values.imag.reshape(len(n), -1)[n >= 0, 0]
    if 0 not in n or len(imaginary) < 2:
        return None
    noise = DEVIATIONS * estimate_noise(imaginary)[0]
    # A fermion's Im G grows at most as ν, and so by a factor of 3 from n = 0 to n = 1.
    is_zero = abs(imaginary[0]) <= (noise if is_noisy(imaginary) else 1e-6 * abs(imaginary[1]))
    if is_zero and _MARGIN * (abs(imaginary[0]) + noise) < abs(imaginary[1]):
        return "boson"
    is_symmetric = n[0] == -n[-1]
    return "fermion" if abs(imaginary[0]) > noise and not is_symmetric else None
