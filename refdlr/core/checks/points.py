"""The times, frequencies and poles at which results and grids are tested."""

import math

import numpy as np

from refdlr.core.formulas import Formulas, TimeFormulas
from refdlr.core.protocols import DOUBLE_ROUNDOFF, Array
from refdlr.core.support.arguments import frozen

#: A callable is tested up to this many times w_max, and at no index that overflows 64 bits.
_MAX_FREQUENCY_RATIO, _MAX_INDEX = 1e5, 2**60
#: Test poles inside each interval of a window, beside its two edges.
_POLES_PER_INTERVAL = 10


def get_test_times(formulas: TimeFormulas) -> Array:
    """Return one time in each gap between the nodes of the full grid, and one inside each end.

    Weight far outside the window shows at the ends alone. At 0 and β themselves, a user's function
    may give the other side of its jump.
    """
    grid = formulas.whole

    def compute() -> Array:
        late = grid.beta * (1 - grid.numbers.array([2 * grid.numbers.roundoff], "roundoff"))
        inner = grid.overview_times[len(grid.tau) : -2]
        if len(grid.tau) == 2:
            # Between two nodes near the ends there is only β/2, where an odd function vanishes.
            inner = np.append(inner, grid.beta / 4)
        return frozen(np.concatenate([inner, grid.beta - late, late]))

    return grid.cached("test times", compute)


def evaluate_at_test_times(formulas: TimeFormulas, coefficients: Array) -> Array:
    """Return the values of an expansion at `get_test_times`."""
    operator = formulas.cached(
        "at test times", lambda: formulas.operator(formulas.functions(get_test_times(formulas)))
    )
    return operator(coefficients)


def get_indices_between_nodes(formulas: Formulas) -> Array:
    """Return Matsubara indices in the gaps between the nodes, and one beyond each end."""
    n = formulas.n
    beyond = 2 * (int(abs(n).max()) + 1)
    inner = (n[:-1] + n[1:]) // 2
    if len(n) == 1 and not formulas.sign:
        # A single node leaves no gap, and may lie far above n = 0, where the error is largest.
        inner = np.array([0])
    return np.setdiff1d(np.append(inner, [-beyond, beyond]), n)


def get_test_indices(formulas: Formulas) -> Array:
    """Return the indices at which a callable is tested: all of the full grid, and one far out.

    Only there does weight far beyond the window show. But a formula in doubles, such as the
    semicircle's z − √(z² − 1), loses digits as ν², which limits the reach.
    """

    def compute() -> Array:
        grid = formulas.whole
        ratio = min(math.sqrt(float(grid.eps) / DOUBLE_ROUNDOFF) / 10, _MAX_FREQUENCY_RATIO)
        far = min(int(ratio * grid.cutoff / (2 * math.pi)), _MAX_INDEX)
        beyond = [far] if far > 2 * abs(grid.n).max() else []
        return frozen(
            np.setdiff1d([*get_indices_between_nodes(grid), *grid.n, *beyond], formulas.n)
        )

    return formulas.cached("test indices", compute)


def get_test_poles(formulas: TimeFormulas) -> Array:
    """Return the edges of the window, and poles between them, evenly spaced in asinh(βω)."""

    def compute() -> Array:
        numbers, edges = formulas.numbers, formulas.window.edges
        low, high = np.arcsinh(numbers.rounded(edges * formulas.beta)).reshape(-1, 2).T
        # The offset keeps them off 0, and off the mirror images of each other.
        fractions = (np.arange(_POLES_PER_INTERVAL) + 0.3) / _POLES_PER_INTERVAL
        inner = np.sinh(low + np.outer(fractions, high - low)).ravel()
        return frozen(np.append(numbers.array(inner, "poles") / formulas.beta, edges))

    return formulas.cached("test poles", compute)
