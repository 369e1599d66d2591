"""Legendre series in the normalisation of TRIQS: G(τ) = Σ_l √(2l + 1) G_l P_l(2τ/β − 1) / β."""

import numpy as np

from refdlr.core.checks import messages, sizes
from refdlr.core.checks.decision import Violation
from refdlr.core.checks.measurements import Measurement, get_residual_tolerance
from refdlr.core.formulas import Formulas
from refdlr.core.noise.provenance import Computed
from refdlr.core.protocols import Arithmetic, Array
from refdlr.core.sampling import interpolation
from refdlr.core.support import arguments
from refdlr.core.support.arguments import columns
from refdlr.errors import LimitError

MAX_TERMS = 10_000


def polynomials(distance: Array, count: int) -> Array:
    """P_l(1 − distance) as [point, l]. A recurrence of differences keeps small distances."""
    rows, step = [distance * 0 + 1], distance * 0
    for degree in range(count - 1):
        step = (degree * step - (2 * degree + 1) * distance * rows[-1]) / (degree + 1)
        rows.append(rows[-1] + step)
    return np.stack(rows, axis=-1)


def compute_norms(numbers: Arithmetic, count: int) -> Array:
    """Return √(2l + 1) for l < `count`."""
    if count > MAX_TERMS:
        raise LimitError(f"{count} Legendre coefficients are past the limit of {MAX_TERMS}")
    return np.asarray(numbers.sqrt(numbers.array(2 * np.arange(count) + 1, "count")))


def to_series(formulas: Formulas, coefficients: Array, count: int) -> Array:
    """G_l for l < `count`, in closed form."""
    roots = compute_norms(formulas.numbers, arguments.count(count, "count", 1))
    integrals = formulas.legendre_integrals(count)
    return formulas.apply(integrals * roots[:, None], coefficients)


def from_series(formulas: Formulas, series: Array) -> tuple[Computed, Violation | None]:
    """Expand a series [l, ...], whose missing terms count as an error of the input."""
    filled = np.flatnonzero((columns(series) != 0).any(axis=1))
    # Zeros at the end tell nothing of what follows, but one is the odd term of an even function.
    count = min(int(filled.max(initial=0)) + 2, len(series))
    padded, series = count < len(series), series[:count]
    factors = compute_norms(formulas.numbers, count) / formulas.beta

    def function(tau: Array) -> Array:
        early = 2 * tau < formulas.beta
        rows = polynomials(2 * np.where(early, tau, formulas.beta - tau) / formulas.beta, count)
        rows[early] *= 1 - 2 * (np.arange(count) % 2)
        return formulas.apply(rows * factors, series)

    # The first two terms may be a level near 0, which tells nothing of how the others fall.
    before, last = (sizes.largest(formulas, part) for part in (series[2:][-4:-2], series[-2:]))
    # The terms that follow fall as the last ones do, and at the latest as exp(−l²/Λ).
    following = max(float(formulas.beta * formulas.w_max) / count, 1)
    following = min(following, before / (before - last)) if before > last else following
    source = Measurement(0.0, input_error=last * following * float(factors[-1]))
    if padded or not filled.any():
        # A constant has not been cut off; nor has a padded series that is a function in the window.
        result, violation = interpolation.expand_function(formulas, function)
        size = sizes.largest(formulas, formulas.at_nodes(result.terms.coefficients))
        if (
            not filled.any()
            or result.provenance.estimate <= get_residual_tolerance(formulas) * size
        ):
            return result, violation
    return interpolation.expand_function(formulas, function, 0, source, messages.TRUNCATED_SERIES)
