"""From values at the Matsubara nodes, or a callable of iν, to measured coefficients.

No DLR holds a term that does not decay with ν, so such a constant is found and kept apart.
"""

from contextlib import suppress

import numpy as np

from refdlr.core.checks import estimates, messages, parity, points, sizes, thresholds
from refdlr.core.checks.decision import Violation
from refdlr.core.checks.measurements import Measurement, check_measurement, check_with_retry
from refdlr.core.formulas import Formulas
from refdlr.core.noise.provenance import Computed
from refdlr.core.protocols import DOUBLE_ROUNDOFF, Array, ArrayLike, Sampled, Terms
from refdlr.core.sampling.interpolation import check_node_values, sample
from refdlr.core.support import arguments
from refdlr.core.support.arguments import columns

#: A user's callable is taken to be right to this many roundings.
_ROUNDINGS = 10
#: With fewer nodes, any values are in large part a constant.
_MIN_NODES_FOR_CONSTANT = 4


def validate_constant(
    formulas: Formulas, constant: ArrayLike, values: Array, matrix: bool
) -> Array:
    """Return a user's constant in the shape of one of `values`."""
    array = formulas.numbers.array(0 if constant is False else constant, "constant")
    return arguments.like_one_value(array, values.shape[1:], "constant", matrix)


def interpolate(
    formulas: Formulas, values: Sampled, axis: int, constant: ArrayLike, matrix: bool = True
) -> Terms:
    """Solve the paper's interpolation problem in frequency, with no check."""
    array = sample(formulas, values, formulas.nu * 1j, axis, "Matsubara node").values
    if constant is False:
        return Terms(formulas.solve_matsubara(array))
    if constant is not True:
        offset = validate_constant(formulas, constant, array, matrix)
    elif callable(values):
        # So far out that what decays is below rounding.
        far = formulas.frequencies(abs(formulas.n[-1:]) + 1) * 2 ** (formulas.numbers.bits + 8)
        offset = sample(formulas, values, far * 1j, axis, "frequency").values[0]
    else:
        offset = _find_constant(formulas, array)
    return Terms(formulas.solve_matsubara(array - offset), offset)


def from_matsubara(
    formulas: Formulas, values: Sampled, axis: int, constant: ArrayLike | None, matrix: bool
) -> tuple[Computed, Violation | None]:
    """Expand node values or a callable, and check the result. None splits off any constant."""
    if callable(values):
        return _expand_function(formulas, values, axis, constant, matrix)
    array = sample(formulas, values, formulas.nu, axis, "Matsubara node").values
    if constant is not None:
        return _check_values(formulas, array, interpolate(formulas, array, 0, constant, matrix))
    terms = Terms(formulas.solve_matsubara(array))
    result, violation = _check_values(
        formulas, array, _split_evident_constant(formulas, array, terms)
    )
    if violation is None:
        return result, None

    def find_remedy() -> str:
        split, remaining = _check_values(formulas, array, interpolate(formulas, array, 0, True))
        before, after = (sizes.weight(formulas, g.terms.coefficients) for g in (result, split))
        succeeds = before > thresholds.MAX_COEFFICIENT_RATIO * after and not remaining
        return violation.find_remedy() or (messages.SPLIT_CONSTANT if succeeds else "")

    return result, violation._replace(find_remedy=find_remedy)


def _find_constant(formulas: Formulas, values: Array) -> Array:
    """Return the constant whose removal from node values leaves the smallest coefficients.

    Interpolating a constant takes huge coefficients, and a Green's function does not. Huge
    coefficients have few digits, so each pass finds only the next few of the constant.
    """
    ones = formulas.numbers.array(np.ones((len(formulas.n), 1)), "values")
    unit = formulas.solve_matsubara(ones)
    dual = np.conj(unit).T / (abs(unit) ** 2).sum()
    constant, previous, shrinking = values[:1] * 0, np.inf, 0.9
    while True:
        step = formulas.apply(dual, formulas.solve_matsubara(values - constant))
        if not sizes.largest(formulas, step) < shrinking * previous:
            return constant.reshape(values.shape[1:])
        constant = constant + step
        previous = sizes.largest(formulas, step)


def _split_evident_constant(formulas: Formulas, values: Array, terms: Terms) -> Terms:
    """Split a constant off each component whose coefficients are large because of one."""
    rounded, scale = formulas.numbers.rounded, sizes.get_node_scale(formulas)[:, None]
    flat, coefficients = columns(values), columns(terms.coefficients)
    max_ratio = thresholds.MAX_COEFFICIENT_RATIO * formulas.weight_scale
    max_ratio *= estimates.get_coefficient_scale(formulas)
    weights = abs(rounded(coefficients)).sum(axis=0)
    suspect = weights > max_ratio * (abs(rounded(flat)) * scale).max(axis=0)
    if len(flat) < _MIN_NODES_FOR_CONSTANT or not suspect.any():
        return terms
    offsets = _find_constant(formulas, flat[:, suspect])
    decaying = flat[:, suspect] - offsets
    split = formulas.solve_matsubara(decaying)
    remaining = abs(rounded(split)).sum(axis=0)
    is_exact = remaining <= max_ratio * (abs(rounded(decaying)) * scale).max(axis=0)
    min_gain = np.where(is_exact, thresholds.MAX_COEFFICIENT_RATIO, thresholds.CONSTANT_EVIDENCE)
    is_evident = weights[suspect] > min_gain * remaining
    chosen = np.flatnonzero(suspect)[is_evident]
    coefficients, constant = coefficients.copy(), coefficients[0] * 0
    coefficients[:, chosen], constant[chosen] = split[:, is_evident], offsets[is_evident]
    return Terms(coefficients.reshape(terms.coefficients.shape), constant.reshape(values.shape[1:]))


def _check_values(
    formulas: Formulas, values: Array, terms: Terms
) -> tuple[Computed, Violation | None]:
    scale, rounding = sizes.get_node_scale(formulas), 0.0
    if np.ndim(terms.constant) or terms.constant:
        # Subtracting a constant leaves its rounding, which counts most at the highest frequency.
        rounding = formulas.numbers.roundoff * sizes.largest(formulas, terms.constant) * scale.max()
        values = values - terms.constant
    size = float((abs(formulas.numbers.rounded(values)).T * scale).max(initial=0.0))
    result, violation = check_node_values(formulas, terms, size, _ROUNDINGS * float(rounding))
    if formulas.sign:
        violation = parity.check_parity(formulas, "matsubara", values, terms, size) or violation
    return result, violation


def measure_in_frequency(
    formulas: Formulas, terms: Terms, function: Sampled, axis: int, n: Array
) -> Measurement:
    """Compare an expansion with `function` at the Matsubara indices `n`."""
    numbers = formulas.numbers
    exact, roundoff = sample(formulas, function, formulas.frequencies(n) * 1j, axis, "frequency")
    scale = numbers.rounded(formulas.row_scale(n))

    def measure_rows(values: Array) -> Array:
        return np.asarray(abs(numbers.rounded(columns(values))).max(axis=1, initial=0.0) * scale)

    residuals = measure_rows(formulas.at_indices(terms, n) - exact)
    size = float(measure_rows(exact - terms.constant).max(initial=0.0))
    if formulas.statistics == "boson":
        # A soft mode has nearly all its weight at ν = 0, which is a node.
        static = formulas.at_indices(Terms(terms.coefficients), np.array([0]))
        size = max(size, sizes.largest(formulas, static) / float(formulas.beta))
    constant, noise = sizes.largest(formulas, terms.constant), 0.0
    if constant:
        # Values that grow have a huge limit, which is no constant of theirs.
        constant = min(constant, sizes.largest(formulas, exact))
        size = min(size, 2 * constant * float(scale.max()) + float(measure_rows(exact).max()))
        rounding = _ROUNDINGS * max(roundoff, numbers.roundoff) * constant
        residuals = residuals - rounding * scale
        noise = rounding * float(sizes.get_node_scale(formulas).max())
    basis_error = estimates.estimate_basis_error(formulas, terms.coefficients)
    return Measurement(size, float(residuals.max(initial=0.0)), basis_error, roundoff * size, noise)


def _expand_function(
    formulas: Formulas, function: Sampled, axis: int, constant: ArrayLike | None, matrix: bool
) -> tuple[Computed, Violation | None]:
    def expand(grid: Formulas, offset: ArrayLike) -> tuple[Terms, Measurement]:
        terms = interpolate(grid, function, axis, offset, matrix)
        n = points.get_test_indices(grid)
        return terms, measure_in_frequency(grid, terms, function, axis, n)

    def expand_best(grid: Formulas) -> tuple[Terms, Measurement]:
        plain = expand(grid, False if constant is None else constant)
        if constant is None and plain[1].residual > plain[1].size * estimates.get_effective_eps(
            grid
        ):
            # A function need not be finite so far out.
            with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
                split = expand(grid, True)
                if split[1].error_estimate < plain[1].error_estimate / thresholds.ESTIMATE_MARGIN:
                    return split
        return plain

    terms, measurement = expand_best(formulas)
    violation = check_with_retry(formulas, measurement, lambda grid: expand_best(grid)[1])
    inner = violation and _measure_without_tail(formulas, terms, function, axis, measurement)
    # Weight beyond the window looks like such rounding, until a wider window holds it.
    if violation and inner and not violation.find_remedy():
        measurement, violation = inner, None
    return Computed(terms).with_estimate(measurement.error_estimate), violation


def _measure_without_tail(
    formulas: Formulas, terms: Terms, function: Sampled, axis: int, measurement: Measurement
) -> Measurement | None:
    """Measure up to the last node, if all that fails beyond it may be the callable's rounding.

    A formula in doubles such as z − √(z² − 1) loses digits as ν² over the square of its own energy
    scale. That is the lowest frequency at which it has half its weight.
    """
    n, scale = points.get_test_indices(formulas), sizes.get_node_scale(formulas)
    values = formulas.at_indices(Terms(terms.coefficients), formulas.n)
    weights = abs(formulas.numbers.rounded(columns(values))).max(axis=1) * scale
    energy = scale[weights >= weights.max() / 2].min()
    reach = float(formulas.row_scale(n).max()) / energy
    if measurement.residual > _ROUNDINGS * DOUBLE_ROUNDOFF * measurement.size * reach**2:
        return None
    inside = n[abs(n) <= abs(formulas.whole.n).max() + 1]
    inner = measure_in_frequency(formulas, terms, function, axis, inside)
    return None if not inside.size or check_measurement(formulas, inner) else inner
