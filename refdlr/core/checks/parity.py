"""The check that node values in an even or odd basis have its parity."""

import numpy as np

from refdlr.core.checks import messages, sizes, thresholds
from refdlr.core.checks.decision import Violation
from refdlr.core.formulas import TimeFormulas
from refdlr.core.protocols import Array, Route, Terms
from refdlr.core.support.arguments import columns


def check_parity(
    formulas: TimeFormulas, route: Route, values: Array, terms: Terms, size: float
) -> Violation | None:
    """Check values of this `size` at the nodes of a half, which cannot see the other half.

    A function without the parity takes large coefficients here, as noise does. But unlike noise,
    it takes small ones on the full grid. Only that decision is made in doubles.
    """
    half, rounded = formulas.dlr_formulas, formulas.numbers.rounded
    max_weight = thresholds.MAX_COEFFICIENT_RATIO * size
    weights = abs(rounded(columns(terms.coefficients))).sum(axis=0)
    if weights.max(initial=0.0) <= max_weight * half.weight_scale:
        return None
    if route == "tau":
        scale, solve = np.ones(len(half.tau)), half.solve_tau
        kernel = half.whole.kernel(half.tau, half.whole.omega)
    else:
        scale, solve = sizes.get_node_scale(half), half.solve_matsubara
        kernel = half.whole.frequency_kernel(half.nu * 1j)
    noise = (-1) ** np.arange(len(scale)) / scale
    both = np.column_stack([rounded(columns(values)[:, weights.argmax()]), noise])
    solution = np.linalg.lstsq(rounded(kernel) * scale[:, None], both * scale[:, None])[0]
    weight, noise_weight = abs(solution).sum(axis=0)
    noise_ratio = sizes.weight(half, solve(half.numbers.array(noise, "noise"))) / noise_weight
    is_evident = weights.max() > thresholds.MAX_COEFFICIENT_RATIO * noise_ratio * weight
    if is_evident and weight <= max_weight:
        return Violation(messages.NO_PARITY, find_remedy=lambda: messages.FULL_GRID)
    return None
