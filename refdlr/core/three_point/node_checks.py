"""The check of a three-point expansion at its nodes, of which there are more than it needs."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from refdlr.core.checks import estimates, messages, remedies, sizes, thresholds
from refdlr.core.checks.decision import Violation
from refdlr.core.checks.measurements import Measurement, check_measurement
from refdlr.core.noise.provenance import Computed
from refdlr.core.protocols import Array, Route, Terms
from refdlr.core.support.arguments import columns
from refdlr.core.three_point.formulas import MAX_MEMORY, Formulas2D

#: The error between the nodes is this many times the residual at them. Measured: 2 to 6.
_BETWEEN_NODES = 3
#: A basis in two times takes seconds to build, so retries stop at this share of the memory limit.
_RETRY_MEMORY = 0.25

#: Gives the values of a function at the nodes of any basis, as [node, ...].
type Sampler = Callable[[Formulas2D], Array]


def expand(
    formulas: Formulas2D,
    route: Route,
    values: Array,
    sampler: Sampler | None,
    *,
    roundoff: float = 0.0,
    noise: float = 0.0,
) -> tuple[Computed, Violation | None]:
    """Expand node values, and check the residual. `roundoff` is relative, and `noise` absolute."""

    def measure(grid: Formulas2D, samples: Array) -> tuple[Array, Measurement]:
        coefficients, residual = grid.fit(route, samples)
        coefficients = coefficients.reshape(grid.rank, *samples.shape[1:])
        scaled = samples if route == "tau" else _scale_rows(grid, grid.n, samples)
        size, basis_error = (
            sizes.largest(grid, scaled),
            estimates.estimate_basis_error(grid, coefficients),
        )
        errors = _BETWEEN_NODES * residual, basis_error, roundoff * size, noise
        return coefficients, Measurement(size, *errors)

    coefficients, measurement = measure(formulas, values)
    result = Computed(Terms(coefficients)).with_estimate(measurement.error_estimate)
    violation = check_measurement(formulas, measurement)
    if violation is None:
        return result, None
    max_error = measurement.error_estimate / thresholds.ESTIMATE_MARGIN

    def succeeds(factor: int, eps: object, sample: Sampler) -> bool:
        w_max, eps = formulas.w_max * factor, formulas.numbers.array(eps, "eps").item()
        parameters = formulas.parameters._replace(w_max=w_max, eps=eps)
        grid = type(formulas)(parameters, None, _RETRY_MEMORY * MAX_MEMORY)
        repeated = measure(grid, sample(grid))[1]
        return repeated.error_estimate < max_error and not check_measurement(grid, repeated)

    def find_remedy() -> str:
        if route == "matsubara" and _measure_other_channel(formulas, values) < max_error / 100:
            return messages.OTHER_CHANNEL
        accuracies = remedies.get_retry_accuracies(formulas.eps, max_error / measurement.size)
        with suppress(ValueError, ArithmeticError):
            for factor in remedies.WINDOW_FACTORS:
                if sampler and all(succeeds(factor, eps, sampler) for eps in accuracies):
                    return messages.format_window_remedy(float(formulas.w_max) * factor)
        return ""

    return result, violation._replace(find_remedy=find_remedy)


def _scale_rows(formulas: Formulas2D, n: Array, values: Array) -> Array:
    """Return [point, column] in doubles, in the units of values in time."""
    rounded = formulas.numbers.rounded
    return np.asarray(rounded(columns(values)) * rounded(formulas.row_scale(n))[:, None])


def _measure_other_channel(formulas: Formulas2D, values: Array) -> float:
    """Return the residual of the values with the sign of the second frequency reversed."""
    n = formulas.n * [1, -1] - [0, 1]
    design = _scale_rows(formulas, n, formulas.functions("matsubara", *n.T))
    samples = _scale_rows(formulas, n, values)
    return float(abs(design @ np.linalg.lstsq(design, samples)[0] - samples).max())
