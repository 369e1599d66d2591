"""Identities of the method as properties. Each check is shown to fail on a planted fault."""

from dataclasses import replace

import numpy as np
import pytest
import strategies
from hypothesis import given, target
from hypothesis import strategies as st
from support import EPS, exact, fast_dlr, i_nu, miss, pole, times, within

import refdlr
from refdlr import reference

recipes = strategies.dlrs(precise=False, parity=None, rule="paper", origin="built")
# A bosonic level near 0 has a large weight. The limits here allow for that, as the warning says.
pytestmark = pytest.mark.filterwarnings("ignore:.*is so close to 0:refdlr.AccuracyWarning")


def weight(a, dlr):
    return float(abs(pole(a, dlr.beta, dlr.statistics)([0, dlr.beta]).sum()))


def check_mirror(kernel, beta, fraction, omega):
    late = beta * (1 + fraction) / 2  # so that β − late is exact
    expected = reference.kernel(beta - late, -omega, beta)
    return within(
        miss([kernel(late, omega, beta), kernel(beta - late, -omega, beta)], [expected] * 2),
        2 * EPS,
    )


@given(strategies.decades(0, 7), st.floats(0, 1), strategies.between(-1, 1))
def test_kernel_symmetry(beta, fraction, omega):
    target(check_mirror(refdlr.kernel, beta, fraction, omega))


def check_round_trip(dlr, a):
    """Time → frequency → time. The second step starts from a function with errors of its own."""
    g = pole(a, dlr.beta, dlr.statistics)
    back = dlr.from_matsubara(dlr.from_tau(g(dlr.tau)).matsubara(dlr.n), check=False)
    return within(miss(back(times(dlr.beta)), g(times(dlr.beta))), 100 * dlr.eps * weight(a, dlr))


@given(recipes, st.data())
def test_round_trips(recipe, data):
    target(check_round_trip(recipe.basis(), data.draw(strategies.levels(recipe.basis()))))


def check_convolution_theorem(dlr, a, b):
    """An error of eps·β in time is at most eps·β² in frequency."""
    n = np.array([-2, 0, 1, 40])
    z = i_nu(n, dlr.beta, dlr.statistics)
    got = dlr.free(a).convolve(dlr.free(b)).matsubara(n)
    # At a high temperature, 1/w_max takes the place of one β, or in a window 1 over its half-width.
    length = max(dlr.beta, *(2 / (high - low) for low, high in dlr.window))
    scale = dlr.beta * length * weight(a, dlr) * weight(b, dlr)
    return within(miss(got, 1 / ((z - exact(a)) * (z - exact(b)))), 100 * dlr.eps * scale)


@given(recipes, st.data())
def test_the_convolution_theorem(recipe, data):
    a, b = (data.draw(strategies.levels(recipe.basis())) for _ in range(2))
    target(check_convolution_theorem(recipe.basis(), a, b))


def check_scaling(dlr, scaled, factor, a):
    """β → sβ with ω → ω/s leaves G(τ/β) alone, and multiplies G(iν_n) by s."""
    g, limit = scaled.free(a / factor), 100 * dlr.eps * weight(a, dlr)
    tau = times(dlr.beta) * factor
    within(miss(g(tau), pole(a, dlr.beta, dlr.statistics)(exact(tau) / factor)), limit)
    within(float(abs(scaled.omega * factor - dlr.omega).max()), EPS * dlr.w_max)
    expected = factor / (i_nu(1, dlr.beta, dlr.statistics) - a)
    return within(miss(g.matsubara(1), expected), limit * scaled.beta)


@given(recipes, st.integers(-40, 40).map(lambda k: 2.0**k), st.data())
def test_scaling_in_beta(recipe, factor, data):
    dlr, scaled = recipe.basis(), replace(recipe, beta=recipe.beta * factor).basis()
    target(check_scaling(dlr, scaled, factor, data.draw(strategies.levels(dlr))))


@refdlr.errstate(accuracy="ignore")
def test_each_check_fails_on_a_planted_fault():
    dlr = fast_dlr(100, 1, 1e-10, rule="paper")
    spaced = refdlr.DLR.from_nodes(100, 1, dlr.omega, np.linspace(0, 100, dlr.rank), eps=1e-10)
    dropped = refdlr.DLR.from_nodes(100, 1, np.delete(dlr.omega, [13, 14, 15, 16]), eps=1e-10)
    for check, arguments in [
        (check_mirror, (lambda t, w, b: refdlr.kernel(t / b, w * b, 1), 3e6, 1 - 1e-6, -1.0)),
        (check_round_trip, (spaced, 0.9)),
        (check_convolution_theorem, (dropped, 0.001, -0.01)),
        (check_scaling, (dlr, spaced, 1.0, 0.9)),
    ]:
        with pytest.raises(AssertionError, match="exceeds"):
            check(*arguments)
