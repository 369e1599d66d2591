"""What a column of ascending points shows, as times or as Matsubara frequencies."""

from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array

#: The relative error allowed beyond the printed digits: single precision, or a rounded β or π.
TOLERANCE = 1e-4
#: Two values of β that agree to this relative error are one value with different digits.
BETA_TOLERANCE = 1e-3
#: A point is never further than this fraction of a step from its position on a grid.
_MAX_OFFSET = 0.25
#: The lowest of sparse frequencies is searched for up to this multiple of π/β.
_MAX_LOWEST_MULTIPLE = 8
#: Times may end this many steps, or this fraction of β, before β.
_MAX_END_STEPS, _MAX_END_FRACTION = 1.5, 0.02
#: A coincidence with a lower probability than this is taken as evidence.
SIGNIFICANCE = 0.01
_ROUNDOFF = 4 * np.finfo(float).eps


class BetaEstimate(NamedTuple):
    """The β that a grid implies."""

    value: float
    #: The probability that an arbitrary grid implies a β or 1/β with as few digits.
    probability: float


def estimate_rounding(points: Array) -> Array:
    """Return half a unit of the last printed digit of each point, for %e, %f or %g."""
    steps = np.diff(points)
    is_exact = len(steps) > 2 and np.ptp(steps) < _ROUNDOFF * abs(points).max()
    if is_exact and find_short_decimal(steps.mean(), 1e-12)[1] < 1000:
        # Steps such as 0.25 are not rounded, however few digits they are printed with.
        return _ROUNDOFF * abs(points)

    def find_unit(scale: Array) -> Array:
        for digits in range(3, 16):
            scaled = points / scale * 10.0**digits
            if (abs(scaled - np.rint(scaled)) <= _ROUNDOFF * abs(scaled)).all():
                break
        return np.asarray(scale / 10.0**digits)

    scale = 10 ** np.floor(np.log10(np.maximum(abs(points), abs(points).max() * 1e-30 + 1e-300)))
    units = np.maximum(find_unit(scale), find_unit(scale.max()) * (scale.max() > scale))
    return np.asarray(units / 2 + _ROUNDOFF * abs(points))


def find_short_decimal(value: float, relative_error: float) -> tuple[float, int]:
    """Return the decimal with the fewest digits that is near `value`, and its integer mantissa."""
    texts = (f"{value:.{digits}e}" for digits in range(17))
    text = next(text for text in texts if abs(float(text) - value) <= relative_error * value)
    return float(text), int(text.partition("e")[0].replace(".", ""))


def estimate_beta(value: float, relative_error: float) -> BetaEstimate:
    """Round `value` to a short β or temperature, if one is nearer than chance explains."""
    beta, beta_mantissa = find_short_decimal(value, relative_error)
    temperature, mantissa = find_short_decimal(1 / value, relative_error)
    probability = min(2 * relative_error * min(mantissa, beta_mantissa), 1.0)
    if probability < SIGNIFICANCE:
        is_beta = beta_mantissa <= mantissa or 2 * relative_error * beta_mantissa < SIGNIFICANCE
        value = beta if is_beta else 1 / temperature
    return BetaEstimate(value, probability)


def find_step(points: Array) -> float | None:
    """Return the spacing of the points, or None if it is not uniform."""
    if len(points) < 3:
        return None
    step = (points[-1] - points[0]) / (len(points) - 1)
    deviation = abs(points - points[0] - step * np.arange(len(points))).max()
    tolerance = TOLERANCE * abs(points).max() + 2 * estimate_rounding(points).max()
    return float(step) if deviation <= min(tolerance, _MAX_OFFSET * step) else None


def is_counter(points: Array) -> bool:
    """Return whether the points count up from 0 or 1."""
    return bool(points[0] in (0, 1) and (np.diff(points) == 1).all())


def spans(points: Array, length: float) -> bool:
    """Return whether the points cover [0, length], to within their spacing at the end."""
    if points[0] < 0 or points[-1] > length * (1 + TOLERANCE):
        return False
    max_gap = max(_MAX_END_STEPS * (points[-1] - points[-2]), _MAX_END_FRACTION * length)
    return bool(length - points[-1] <= max_gap)


def divides(points: Array, length: float) -> bool:
    """Return whether the step of the points, if they have one, divides `length`."""
    step = find_step(points)
    return step is None or abs(length / step - round(length / step)) < _MAX_END_FRACTION


def find_multiples(nu: Array, beta: float, relative_error: float = TOLERANCE) -> Array | None:
    """Return βν/π, or None unless these are integers that are all odd or all even."""
    exact = nu * beta / np.pi
    multiples = np.rint(exact)
    tolerance = relative_error * abs(multiples) + 2 * estimate_rounding(nu) * beta / np.pi
    is_close = abs(exact - multiples) <= np.minimum(tolerance, _MAX_OFFSET)
    return multiples if is_close.all() and np.ptp(multiples % 2) == 0 and multiples.any() else None


def infer_beta_of_frequencies(nu: Array) -> BetaEstimate | None:
    """Return the least β that has `nu` among its Matsubara frequencies, or None."""
    sizes, step = np.unique(abs(nu[nu != 0])), find_step(nu)
    guesses = [] if step is None else [2 * np.pi / step]
    for lowest in range(1, _MAX_LOWEST_MULTIPLE + 1) if len(sizes) > 3 and step is None else ():
        # Each frequency gives β the digits that identify the multiple of the next.
        beta = lowest * np.pi / sizes[0]
        for size in sizes[:: 1 + len(sizes) // 1000]:
            beta = (lowest + 2 * round((size * beta / np.pi - lowest) / 2)) * np.pi / size
        guesses.append(beta)
    for beta in guesses:
        multiples = np.rint(nu * beta / np.pi)
        is_nonzero = multiples != 0
        ratios = np.pi * multiples[is_nonzero] / nu[is_nonzero]
        errors = ratios * estimate_rounding(nu)[is_nonzero] / abs(nu[is_nonzero])
        low, high = (ratios - errors).max(), (ratios + errors).min()
        estimate = estimate_beta((low + high) / 2, abs(high - low) / (high + low) + _ROUNDOFF)
        if find_multiples(nu, estimate.value) is not None:
            return estimate
    return None


def infer_beta_of_times(tau: Array) -> BetaEstimate | None:
    """Return the end of times that start at 0 or are the centres of equal bins, or None."""
    step = find_step(tau)
    if tau[0] != 0 and (step is None or abs(2 * tau[0] / step - 1) > _MAX_END_FRACTION):
        return None
    end = float(tau[0] + tau[-1])
    estimate = estimate_beta(end, estimate_rounding(tau)[[0, -1]].sum() / end)
    return estimate if tau[0] else estimate._replace(value=end)


def restore_uniform_times(tau: Array, beta: float) -> Array:
    """Return the uniform grid of [0, β] that `tau` is a rounded copy of, or else `tau`."""
    if (step := find_step(tau)) is None:
        return tau
    count = max(round(beta / step), 1)
    exact = (round(2 * tau[0] / step) / 2 + np.arange(len(tau))) / count * beta
    rounding = estimate_rounding(tau)
    return exact if (abs(exact - tau) <= rounding + rounding[-1] * exact / beta).all() else tau
