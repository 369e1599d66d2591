"""What an operation has measured of its result, and the checks that every result must pass."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from refdlr.core.checks import estimates, messages, remedies, thresholds
from refdlr.core.checks.decision import Notice, Violation
from refdlr.core.formulas import BaseFormulas, Formulas, TimeFormulas


class Measurement(NamedTuple):
    """The size and the errors of a result, all absolute and in the units of its values."""

    size: float
    #: The error at test points, where there is an equation or a callable to test against.
    residual: float = 0.0
    #: The error of the grid times Σ|ĝ_l|.
    basis_error: float = 0.0
    #: What the operation has made of the basis errors of its input.
    input_error: float = 0.0
    #: One standard deviation of declared noise, or the rounding of the test itself.
    noise: float = 0.0

    @property
    def error_estimate(self) -> float:
        return max(self.residual, self.basis_error, self.input_error)


def get_residual_tolerance(formulas: BaseFormulas) -> float:
    """Return the relative residual above which a basis does not represent a function."""
    return thresholds.MAX_RESIDUAL * estimates.get_effective_eps(formulas)


def get_error_tolerance(formulas: BaseFormulas) -> float:
    """Return the relative error up to which a problem may amplify that of its input."""
    return max(thresholds.MAX_AMPLIFIED_ERROR, get_residual_tolerance(formulas))


def check_measurement(
    formulas: BaseFormulas, measurement: Measurement, cause: str = messages.AMPLIFIED
) -> Violation | None:
    """Check the residual, and then the estimate. `cause` describes a failure of the second."""
    size, residual, basis_error, input_error, noise = measurement
    tolerance = get_residual_tolerance(formulas) * size
    if residual > tolerance:
        # Poles that cancel have more weight than values by right, and the error goes by that.
        max_weight = (
            thresholds.MAX_COEFFICIENT_RATIO * size * estimates.get_max_cancellation(formulas)
        )
        explained = min(basis_error, estimates.get_grid_error(formulas) * max_weight)
        tolerance += explained + thresholds.ESTIMATE_MARGIN * (input_error + noise)
        if residual > tolerance:
            return Violation(messages.UNRESOLVED, measurement.error_estimate, tolerance)
    tolerance = get_error_tolerance(formulas) * size + thresholds.ESTIMATE_MARGIN * noise
    # The comparison fails for NaN too.
    if measurement.error_estimate <= tolerance:
        return None
    return Violation(cause, measurement.error_estimate, tolerance)


def check_with_retry(
    formulas: TimeFormulas,
    measurement: Measurement,
    retry: Callable[[Formulas], Measurement],
    cause: str = messages.AMPLIFIED,
) -> Violation | None:
    """`check_measurement`, with a remedy from `retry`, which repeats the operation on a grid."""
    violation = check_measurement(formulas, measurement, cause)
    # Another grid cannot undo an error of the input.
    if violation is None or measurement.input_error == measurement.error_estimate:
        return violation
    # With a loose eps, a retry must also do far better than the failed call.
    max_error = violation.error_estimate / thresholds.ESTIMATE_MARGIN

    def succeeds(grid: Formulas) -> bool:
        repeated = retry(grid)
        return repeated.error_estimate < max_error and not check_measurement(grid, repeated)

    relative_error = violation.error_estimate / (measurement.size or violation.error_estimate)
    search = partial(remedies.find_grid, formulas.dlr_formulas, succeeds, relative_error)
    return violation._replace(find_remedy=search)


def check_condition(formulas: BaseFormulas, measurement: Measurement) -> Notice | None:
    """Tell the user of a condition number far above that of a level at ω = 0.

    The limit does not grow beyond Λ = 1/eps, where the errors are as large as the solution.
    """
    eps = estimates.get_effective_eps(formulas)
    condition = thresholds.CONDITION_PER_CUTOFF * min(formulas.cutoff, 1 / eps)
    rounding = thresholds.ESTIMATE_MARGIN * formulas.numbers.roundoff
    usual = condition * max(estimates.CORRELATION * estimates.get_grid_error(formulas), rounding)
    limit = max(usual, get_residual_tolerance(formulas)) * measurement.size
    if measurement.input_error > max(limit, measurement.noise):
        return Notice(messages.ILL_CONDITIONED)
    return None
