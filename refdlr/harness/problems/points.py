"""Times and Matsubara indices that cover a window."""

from functools import lru_cache

import numpy as np

from refdlr.core.nodes.panels import DOUBLE_EPS
from refdlr.core.protocols import Array, Route
from refdlr.core.support.arguments import zeta
from refdlr.harness.calls.session import LibraryBasis

#: Samples of a fit, per octave of the window. Any basis has far fewer functions.
_PER_OCTAVE = 28
#: Below this Λ, thousands of even samples resolve the ends by themselves.
_EVENLY_RESOLVED = 100


def spread_times(basis: LibraryBasis, count: int) -> Array:
    """About `count` times, from 0 to β, that crowd toward both ends as a grid's nodes do."""
    closest = min(0.02 / basis.w_max, basis.beta / 10)
    early = closest * np.sinh(np.linspace(0, np.arcsinh(basis.beta / 2 / closest), count // 2 + 1))
    return np.unique(np.append(early, basis.beta - early))


def spread_indices(basis: LibraryBasis, count: int) -> Array:
    """About `count` Matsubara indices of both signs, from the lowest to 50 times the window."""
    reach = max(8 * basis.beta * basis.w_max, count)
    reach = min(reach, (basis.session.limits.max_index or np.inf) - 1)
    upper = np.unique(np.rint(np.sinh(np.linspace(0, np.arcsinh(reach), count // 2 + 1))))
    return np.unique(np.append(upper, -upper - zeta(basis.statistics))).astype(np.int64)


@lru_cache(maxsize=16)
def fit_points(basis: LibraryBasis, route: Route) -> Array:
    """Enough points, in no order, that plain least squares is stable."""
    # Evenly spread samples must grow in number as the square of the rank.
    beyond_doubles = max(np.log(basis.eps) / np.log(DOUBLE_EPS), 1) ** 2
    count = int(_PER_OCTAVE * beyond_doubles * (np.log2(max(basis.beta * basis.w_max, 1)) + 4))
    points = (spread_times if route == "tau" else spread_indices)(basis, count)
    return np.random.default_rng(0).permutation(points)


def even_points(basis: LibraryBasis, route: Route) -> Array:
    """Thousands of evenly spaced points, and the sparse ones that a wide window needs."""
    even = np.linspace(0, basis.beta, 4201) if route == "tau" else np.arange(-2100, 2100)
    is_resolved = basis.beta * basis.w_max < _EVENLY_RESOLVED
    return even if is_resolved else np.union1d(even, fit_points(basis, route))
