"""The window and the eps at which the rule "guarded" pivots.

Pivoting leaves errors of a few eps, and of hundreds for a double pole at the edge of the window.
A guard band in eps removes the first, and one in the window the second. Both are needed.
"""

from refdlr.core.protocols import Arithmetic, Number, Parameters, Rule
from refdlr.core.windows import Window

#: The search resolves this factor below eps. At 30, a double pole at the edge reaches 1.6 eps.
EPS_FACTOR = 100
#: The guard band ends at this many roundings, 1e-14 in doubles. Basis functions below that level
#: make self-consistent loops unstable at low temperature.
MIN_ROUNDINGS = 90
#: Each edge of the window moves outward by its local scale over this: w_max becomes 1.25 w_max.
_MARGIN_DIVISOR = 4


def get_search_parameters[NumbersT: Arithmetic](
    parameters: Parameters[NumbersT], rule: Rule | None
) -> Parameters[NumbersT]:
    """Return the parameters for which the nodes of a grid with this `rule` are selected."""
    if rule != "guarded":
        return parameters
    intervals: list[tuple[Number, Number]] = []
    for low, high in Window.of(parameters).intervals:
        # The kernel varies on the scale max(|ω|, 1/β), and a narrow interval sets its own.
        max_scale = min(high - low, parameters.w_max)
        below, above = (
            min(max(abs(edge), 1 / parameters.beta), max_scale) / _MARGIN_DIVISOR
            for edge in (low, high)
        )
        start = low - below
        if intervals and start <= intervals[-1][1]:
            start = intervals.pop()[0]
        intervals.append((start, high + above))
    window = Window(tuple(intervals))
    floor = min(parameters.eps, MIN_ROUNDINGS * parameters.numbers.roundoff)
    eps = max(parameters.eps / EPS_FACTOR, floor)
    return window.put_into(parameters._replace(w_max=window.w_max, eps=eps))
