"""The root of a rising function, in either precision. SciPy's solvers take doubles alone."""

from collections.abc import Callable

from refdlr.core.protocols import Number


def root(
    rising: Callable[[Number], Number], low: Number, high: Number, tolerance: float, steps: int
) -> Number:
    """A point of [low, high] at which |rising| ≤ `tolerance`, or else the best that was found.

    This is Chandrupatla's method (Adv. Eng. Softw. 28, 145): inverse quadratic interpolation where
    that is safe, and bisection elsewhere.
    """
    # The newest point, the other end of the bracket, and the point that was dropped last.
    (a, at_a), (b, at_b) = (low, rising(low)), (high, rising(high))
    share = at_a / (at_a - at_b) if at_a < 0 < at_b else 0
    for _ in range(steps if share else 0):
        if min(abs(at_a), abs(at_b)) <= tolerance:
            break
        new = a + (b - a) * share
        if new in (a, b) and (new := (a + b) / 2) in (a, b):
            break
        at_new = rising(new)
        if (at_new < 0) == (at_a < 0):
            c, at_c = a, at_a
        else:
            (c, at_c), (b, at_b) = (b, at_b), (a, at_a)
        a, at_a = new, at_new
        place, rise = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
        share = 0.5
        if rise**2 < place and (1 - rise) ** 2 < 1 - place:
            share = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            share += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
    return a if abs(at_a) < abs(at_b) else b
