"""Any linear operation as a matrix on the values at the nodes."""

from collections.abc import Callable

import numpy as np

from refdlr.core.checks import estimates, messages, sizes
from refdlr.core.checks.decision import Violation
from refdlr.core.checks.measurements import get_residual_tolerance
from refdlr.core.checks.points import get_test_poles
from refdlr.core.formulas import Formulas
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import Computed
from refdlr.core.operations import convolution
from refdlr.core.protocols import Array, Route, Terms
from refdlr.core.support.arguments import columns
from refdlr.errors import errstate

#: A linear operation is so to this many roundings, which a derivative or a moment may enlarge.
_ROUNDINGS = 1e6
#: A linear operation commutes with this factor to the last bit.
_EXACT_FACTOR = -4
#: With these it does so up to its own rounding, which may be so many times larger for other input.
_INEXACT_FACTORS, _SCATTER = (3, 7, 11), 1000
_NOT_LINEAR = "the operation is not linear, so it has no matrix"


def vector(formulas: Formulas, terms: Terms, route: Route, with_constant: bool) -> Array:
    """A function as its values at the nodes; or as those of its decaying part, and its constant."""
    points = formulas.tau if route == "tau" else formulas.n
    if with_constant:
        values = formulas.at(Terms(terms.coefficients), route, points)
        return np.concatenate([values, terms.constant[None]])
    if route == "tau" and np.any(terms.constant != 0):
        raise ValueError(
            "the operation gives a term that does not decay with nu, which is a delta function in "
            "time, and values at the time nodes would lose it; pass constant=True, which carries "
            "it as the last entry of each vector"
        )
    return formulas.at(terms, route, points)


def matrix(
    formulas: Formulas, operation: Callable[[Terms], Array], route: Route, with_constant: bool
) -> tuple[Array, Violation | None]:
    """`operation` takes a batch of functions, and keeps that axis last."""
    rank = formulas.rank
    count = rank + 1 if with_constant else rank
    identity = formulas.numbers.array(np.eye(count), "coefficients")

    def of_unknowns(unknowns: Array) -> Array:
        """Each column has the coefficients of a function, and then its constant."""
        return operation(Terms(unknowns[:rank], unknowns[rank] if with_constant else 0))

    # The basis functions reach beyond the window, so the checks run on other functions, below.
    with errstate(accuracy="ignore"):
        rows = of_unknowns(identity)
        if rows.shape[-1:] != (count,):
            raise ValueError(
                f"the operation gave the shape {rows.shape}; it gets {count} functions at once, "
                "and must keep that axis last"
            )
        flat = rows.reshape(-1, count)
        _require_linear(formulas, lambda x: of_unknowns(x).reshape(flat.shape), identity, flat)
    poles = _expand_poles_for_operation(formulas)
    operation(Terms(poles[:, np.arange(count) % poles.shape[1]]))
    on_values = formulas.on_node_values(flat[:, :rank], route)
    unscaled = on_values if route == "tau" else on_values / formulas.row_scale(formulas.n)
    result = np.hstack([on_values, flat[:, rank:]])
    violation = _check_entries(
        formulas, sizes.largest(formulas, unscaled), sizes.largest(formulas, flat)
    )
    return result.reshape(*rows.shape[:-1], result.shape[-1]), violation


def _expand_poles_for_operation(formulas: Formulas) -> Array:
    """Return the coefficients of poles all over the window, outermost first.

    They stay as far inside the nodes as the edge of a guarded grid does.
    """
    poles = get_test_poles(formulas)
    if formulas.rule != "guarded":
        limit = formulas.w_max * 4 / 5
        clipped = np.clip(poles, -limit, limit)
        poles = np.where(formulas.window.holds(clipped), clipped, poles)
    poles = poles[np.argsort(-abs(formulas.numbers.rounded(poles)), kind="stable")]
    return formulas.solve_tau(formulas.kernel(formulas.tau, poles))


def _check_entries(formulas: Formulas, entries: float, results: float) -> Violation | None:
    """Check that the `entries` are not so far above the `results` that their rounding shows.

    The results of a convolution are right to Λ roundings, and the entries amplify that by one over
    the error of the grid. Where they are larger still, the results are no more than that error.
    """
    roundoff = formulas.numbers.roundoff
    max_entries = results * formulas.cutoff * roundoff / estimates.get_grid_error(formulas)
    error, tolerance = (
        min(entries, max_entries) * roundoff,
        get_residual_tolerance(formulas) * results,
    )
    return Violation(messages.ROUNDED_MATRIX, error, tolerance) if error > tolerance else None


def of_convolution(
    formulas: Formulas, f: Computed, time_ordered: bool
) -> tuple[Array, Violation | None]:
    """Return the paper's Σ̄ as [i, j, ...], and check that rounding has not spoilt it.

    Both factors have coefficients of their error over that of the grid, and the product of those is
    right to Λ roundings. Where that could exceed eps, two matrices that were rounded differently
    are compared on the test poles.
    """

    def build(coefficients: Array) -> Array:
        whole = convolution.operator(formulas.whole, formulas.unfolded(coefficients), time_ordered)
        return formulas.on_node_values(formulas.of_functions(whole[: formulas.rank], 1))

    coefficients, factor, rounded = (
        f.terms.coefficients,
        _INEXACT_FACTORS[0],
        formulas.numbers.rounded,
    )
    result, values = build(coefficients), columns(formulas.at_nodes(coefficients))
    peak = sizes.largest(formulas, values)
    cancellation = sizes.weight(formulas, coefficients) / (peak or 1.0)
    tolerance = get_residual_tolerance(formulas)
    if cancellation * max(formulas.cutoff, 1) * formulas.numbers.roundoff < tolerance:
        return result, None
    poles = formulas.kernel(formulas.tau, get_test_poles(formulas))
    rounding = np.tensordot(
        rounded(poles), rounded(build(coefficients * factor) / factor - result), (0, 1)
    )
    errors = abs(columns(rounding)).max(axis=1, initial=0.0)
    # The size of a convolution, as docs/accuracy.md defines it.
    size = peak * _integrate(formulas, poles) + _integrate(formulas, values).max(initial=0.0)
    worst = int((errors / size).argmax())
    limit = tolerance * size[worst] + float(formulas.beta) * provenance.uncertainty(
        formulas, f.provenance
    )
    if errors[worst] <= limit:
        return result, None
    return result, Violation(messages.ROUNDED_MATRIX, float(errors[worst]), float(limit))


def _integrate(formulas: Formulas, values: Array) -> Array:
    """Return about ∫|G| dτ, but at least max|G| / w_max, from columns of node values."""
    heights = abs(formulas.numbers.rounded(values))
    peaks = heights.max(axis=0)
    # The error of G fills [0, β], and may outweigh G in the integral.
    resolved = np.where(heights > get_residual_tolerance(formulas) * peaks, heights, 0)
    areas = np.trapezoid(resolved, formulas.numbers.rounded(formulas.tau), axis=0)
    return np.asarray(np.maximum(areas, peaks / float(formulas.w_max)))


def _require_linear(
    formulas: Formulas, operation: Callable[[Array], Array], identity: Array, rows: Array
) -> None:
    numbers = formulas.numbers
    size = sizes.largest(formulas, abs(rows).sum(axis=1))

    def is_small(miss: Array, rounding: float = 0.0) -> bool:
        allowed = _ROUNDINGS * numbers.roundoff * size + _SCATTER * rounding
        return sizes.largest(formulas, miss) <= allowed

    def agrees(matrix: Array, mixture: Array) -> bool:
        result = operation(mixture)
        miss = result - numbers.matmul(matrix, mixture)
        if is_small(miss):
            return True
        # Where terms cancel, their roundings are far larger. Other multiples show how large.
        roundings = (operation(mixture * k) / k - result for k in _INEXACT_FACTORS)
        return is_small(miss, max(sizes.largest(formulas, each) for each in roundings))

    if not is_small(operation(identity * _EXACT_FACTOR) - rows * _EXACT_FACTOR):
        raise ValueError(f"{_NOT_LINEAR}; take out any term that lacks its argument, or linearise")
    real, imag = numbers.array(np.random.default_rng(0).uniform(-1, 1, (2, *identity.shape)), "c")
    # Of real input, operations drop an imaginary part of the size eps. So complex input is
    # compared with complex input.
    if agrees(operation(identity + 0j), real + imag * 1j):
        return
    if agrees(rows, real):
        raise ValueError(
            f"{_NOT_LINEAR}: it takes a real part or a conjugate. Leave that out, and apply it to "
            "the matrix or to its result"
        )
    raise ValueError(f"{_NOT_LINEAR}; or it mixes the functions along the last axis")
