"""Choosing w_max as the paper advises: fix eps, and raise the cutoff until convergence."""

import math
from collections.abc import Callable

import numpy as np

from refdlr.core.checks import estimates, points
from refdlr.core.checks.measurements import Measurement, get_residual_tolerance
from refdlr.core.formulas import Formulas
from refdlr.core.noise.provenance import Computed
from refdlr.core.protocols import Number, Route, Sampled, Terms
from refdlr.core.sampling import interpolation, matsubara
from refdlr.core.support import arguments
from refdlr.errors import ConvergenceError

#: An error that is within the documented one, and that this many more doublings do not halve, is
#: the function's own noise.
_MAX_STALLS = 4
#: At a loose eps, that is no noise beyond this share of the function. A window that is far too
#: narrow leaves a steady error too, of 1/π or more.
_MAX_NOISE = 0.03


def converge(
    build: Callable[[Number], Formulas],
    function: Sampled,
    domain: Route,
    start: Number,
    limit: Number,
) -> tuple[Formulas, Computed]:
    """Double w_max from `start` until the grid `build(w_max)` resolves `function`."""
    if not callable(function):
        raise TypeError(f"function is {function!r}; pass a callable")
    in_time = arguments.choice(domain, "domain", arguments.ROUTES) == "tau"
    best: tuple[float, Formulas, Computed] | None = None
    w_max, stalls = start, 0
    while True:
        formulas = build(w_max)
        terms, measurement = (_in_time if in_time else _in_frequency)(formulas, function)
        result = Computed(terms).with_estimate(measurement.error_estimate)
        error = measurement.residual / (measurement.size or np.finfo(float).tiny)
        if error <= estimates.get_effective_eps(formulas):
            return formulas, result
        if best is None or error < best[0] / 2:
            best, stalls = (error, formulas, result), 0
        else:
            stalls += 1
        may_be_noise = best[0] <= min(get_residual_tolerance(formulas), _MAX_NOISE)
        if may_be_noise and (stalls >= _MAX_STALLS or w_max >= limit):
            return best[1:]
        if w_max >= limit:
            parity = ", nor does a function that lacks the parity" if formulas.sign else ""
            raise ConvergenceError(
                f"no w_max up to {float(limit):g} resolves the function: the best, "
                f"{float(best[1].w_max):g}, leaves an error of {best[0]:.1e}. Raise `limit`, "
                "or raise eps if the values are noisy; a constant in frequency never converges"
                + parity
            )
        w_max = min(2 * w_max, limit)


def _in_time(formulas: Formulas, function: Sampled) -> tuple[Terms, Measurement]:
    coefficients = interpolation.interpolate(formulas, function)
    return Terms(coefficients), interpolation.measure_in_time(formulas, coefficients, function)


def _in_frequency(formulas: Formulas, function: Sampled) -> tuple[Terms, Measurement]:
    """A pole far outside the window shows only in the tail, so that is followed too.

    A callable may lose digits there as (ν/w_max)², as z − √(z² − 1) does, which sets the reach.
    """
    terms = matsubara.interpolate(formulas, function, 0, False)
    reach = (
        max(formulas.cutoff, 1) * math.sqrt(float(formulas.eps) / formulas.numbers.roundoff) / 10
    )
    far = 4 ** np.arange(min(int(math.log(max(reach, 1), 4)), 30) + 1)
    n = np.union1d(points.get_test_indices(formulas), far)
    return terms, matsubara.measure_in_frequency(formulas, terms, function, 0, n)
