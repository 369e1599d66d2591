"""The error that a grid leaves, as measured once on its test poles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from refdlr.core.checks import points, sizes
from refdlr.core.formulas import BaseFormulas, Formulas, TimeFormulas
from refdlr.core.noise.provenance import Computed
from refdlr.core.protocols import ERROR_FACTOR, Array
from refdlr.core.support.arguments import columns

#: The usual error of a guarded grid and of any other, in eps.
_GUARDED_ERROR, _UNGUARDED_ERROR = 0.05, 0.5
#: The error of a basis in two times, in eps per unit of Σ|ĝ_l|. Measured: 0.001 to 0.02.
_ERROR_IN_TWO_TIMES = 0.006
#: The error of a function oscillates in time, so an integral over it is this fraction of its
#: bound. Measured on convolutions and Dyson equations.
CORRELATION = 0.04
#: The same for noise, which does not oscillate.
_NOISE_CORRELATION = 0.3
#: A pole in the window has Σ|ĝ_l| below this many times its weight, and typically this fraction of
#: the error that they give. Measured.
_MAX_WEIGHT_RATIO, _TYPICAL_FRACTION = 15, 0.15
#: The error of a moment or a derivative grows by about this many w_max with each order. Measured.
MOMENT_GROWTH = 20
#: In an IR, the error over that of a pole whose coefficients decay alike: for a function in the
#: window, and for what is beyond one. Measured.
_IR_FACTOR, _IR_EXCESS_FACTOR = 1, 15


class TestExpansion(NamedTuple):
    """The expansion of K(·, ω) for each test pole ω."""

    #: [l, pole]
    coefficients: Array
    #: The largest error in time, with rounding. It is at least the usual one: a grid that is far
    #: better than its eps, as a half may be, is no less sensitive to noise.
    error: float
    #: How many times larger its coefficients are than those of a pivoted grid; at least 1.
    coefficient_scale: float


def get_max_cancellation(formulas: BaseFormulas) -> float:
    """Return the weight of two opposite poles at the edges of one interval, over their values.

    It is large at a small Λ, and in an interval that is narrow beside its distance from 0.
    """
    ratios = (
        float(2 * max(low, -high, 1 / formulas.beta) / (high - low))
        for low, high in formulas.window.intervals
    )
    return max(1.0, *ratios)


def expand_test_poles(formulas: TimeFormulas) -> TestExpansion:
    """Return the expansions of the test poles from the time nodes, which the grid keeps."""

    def compute() -> TestExpansion:
        poles = points.get_test_poles(formulas)
        identity = formulas.numbers.array(np.eye(len(poles)), "identity")
        coefficients = formulas.solve_tau(formulas.sum(formulas.tau, poles, identity))
        exact = formulas.sum(points.get_test_times(formulas), poles, identity)
        residual = points.evaluate_at_test_times(formulas, coefficients) - exact
        is_guarded = isinstance(formulas, Formulas) and formulas.rule == "guarded"
        usual = float(formulas.eps) * (_GUARDED_ERROR if is_guarded else _UNGUARDED_ERROR)
        floor = max(usual / get_max_cancellation(formulas), 2 * formulas.numbers.roundoff)
        error = max(sizes.largest(formulas, residual), floor)
        scale = max(sizes.weight(formulas, coefficients) / _MAX_WEIGHT_RATIO, 1.0)
        return TestExpansion(coefficients, error, scale)

    return formulas.cached("test expansion", compute)


def get_grid_error(formulas: BaseFormulas) -> float:
    """Return the error of a grid per unit of spectral weight; about eps/20 for a guarded one."""
    if isinstance(formulas, TimeFormulas):
        return expand_test_poles(formulas).error
    return _ERROR_IN_TWO_TIMES * float(formulas.eps)


def get_coefficient_scale(formulas: BaseFormulas) -> float:
    """Return the factor by which an ill-conditioned grid enlarges the coefficients of any pole."""
    return expand_test_poles(formulas).coefficient_scale if isinstance(formulas, Formulas) else 1.0


def get_error_per_coefficient(formulas: BaseFormulas) -> float:
    """Return the error in time per unit of Σ|ĝ_l|."""
    return formulas.cached(
        "error per coefficient", lambda: get_grid_error(formulas) / get_coefficient_scale(formulas)
    )


def get_effective_eps(formulas: BaseFormulas) -> float:
    """Return eps, or the error of the grid where its rule or rounding leaves more.

    An adopted grid may be far worse than its eps, which is no reason to accept more.
    """

    def compute() -> float:
        eps = float(formulas.eps)
        max_error = ERROR_FACTOR * eps if isinstance(formulas, Formulas) else np.inf
        return max(eps, min(get_grid_error(formulas), max_error))

    return formulas.cached("effective eps", compute)


def estimate_basis_error(formulas: BaseFormulas, coefficients: Array) -> float:
    """Return the error of the grid times Σ|ĝ_l|, for the component where that is largest.

    Noise, and weight outside the window, take coefficients as large as their effect over that
    error. An IR's coefficients fall with its singular values, so each counts against a pole's.
    """
    if isinstance(formulas, Formulas) or not isinstance(formulas, TimeFormulas):
        return get_error_per_coefficient(formulas) * sizes.weight(formulas, coefficients)
    of_poles, error, _ = expand_test_poles(formulas)
    scales = abs(formulas.numbers.rounded(of_poles)).max(axis=1)
    ratios = abs(formulas.numbers.rounded(columns(coefficients))) / scales[:, None]
    weight, size = (
        float(ratios.max(initial=0.0)),
        sizes.largest(formulas, formulas.overview(coefficients)),
    )
    return error * (_IR_FACTOR * weight + _IR_EXCESS_FACTOR * max(weight - 2 * size, 0))


def estimate_error(formulas: BaseFormulas, g: Computed) -> float:
    """Return the error in time of a function, without its noise."""
    return max(g.provenance.estimate, estimate_basis_error(formulas, g.terms.coefficients))


def estimate_typical_errors(
    formulas: Formulas, weights: Array, spectral_weights: Array
) -> tuple[Array, Array]:
    """Return the likely errors of functions with Σ|ĝ_l| = `weights`: in time, and in G(iν)·|ν|.

    An equation amplifies these, and not the worst case, which would refuse sound solutions.
    """
    error = get_error_per_coefficient(formulas)
    usual = _MAX_WEIGHT_RATIO * get_coefficient_scale(formulas) * spectral_weights
    typical, noise = error * _TYPICAL_FRACTION * weights, error * np.maximum(weights - usual, 0)
    return typical + noise, CORRELATION * typical + _NOISE_CORRELATION * noise


def get_noise_gain(formulas: TimeFormulas) -> float:
    """Return Σ|ĝ_l| for noise of size 1 at the time nodes, with the worst signs."""

    def compute() -> float:
        signs = formulas.numbers.array((-1) ** np.arange(len(formulas.tau)), "signs")
        return sizes.weight(formulas, formulas.solve_tau(signs))

    return formulas.cached("noise gain", compute)


def estimate_amplification(formulas: Formulas, functional: Callable[[Array], Array]) -> Array:
    """Return the errors of linear quantities over the error in time, as [quantity].

    `functional` gives them for single poles, as [quantity, pole].
    """
    poles = points.get_test_poles(formulas)
    coefficients, error, _ = expand_test_poles(formulas)
    if formulas.cutoff < 1 and not formulas.sign:
        # There the errors from mirrored time nodes cancel in a moment, and those from the
        # Matsubara nodes do not.
        others = poles[poles != 0]
        values = formulas.residue(others) / (others - formulas.nu[:, None] * 1j)
        coefficients = np.hstack([coefficients, formulas.solve_matsubara(values)])
        poles = np.append(poles, others)
    rows = functional(formulas.omega)
    residuals = abs(
        formulas.numbers.rounded(formulas.apply(rows, coefficients) - functional(poles))
    )
    rounding = formulas.numbers.roundoff * abs(formulas.numbers.rounded(rows)).max(axis=1)
    return np.asarray(np.maximum(residuals.max(axis=1), rounding) / error)


def get_moment_amplification(formulas: Formulas, k: int) -> float:
    """Return `estimate_amplification` for the k-th moment, which the grid keeps."""

    def compute() -> float:
        return float(estimate_amplification(formulas, lambda w: formulas.moment_row(k, w)[None])[0])

    return formulas.cached(("moment amplification", k), compute)
