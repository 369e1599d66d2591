import mpmath
import pytest
from support import (
    STATISTICS,
    i_nu,
    miss,
    mp,
    pole,
)

import refdlr
from refdlr import reference


@pytest.mark.parametrize("statistics", STATISTICS)
def test_poles_are_the_closed_forms(statistics):
    g = reference.Poles([-0.5, 2], [1j, 3], 7, statistics)
    a, b = pole(-0.5, 7, statistics), pole(2, 7, statistics)
    assert miss(g([0, 2, 7]), 1j * a([0, 2, 7]) + 3 * b([0, 2, 7])) < 1e-49
    assert miss(g(-2), (1j * a(5) + 3 * b(5)) * (-1 if statistics == "fermion" else 1)) < 1e-49
    z = i_nu([-2, 0, 5], 7, statistics)
    assert miss(g.matsubara([-2, 0, 5]), 1j / (z + 0.5) + 3 / (z - 2)) < 1e-48


def test_the_papers_two_poles():
    expected = (pole(mp.mpf(-1) / 3, 100)(99) + pole(1, 100)(99)) / 2
    assert miss(reference.two_poles(100)(99), expected) < 1e-50


def test_the_semicircle_stays_right_at_beta_1e6():
    """At β/2 the kernel is a narrow sech, and the density's Taylor series gives Euler numbers."""
    beta = mp.mpf(10) ** 6
    terms = [mp.binomial(0.5, k) * mp.eulernum(2 * k) * (mp.pi / beta) ** (2 * k) for k in range(6)]
    # Near τ = 0 it is the zero-temperature Bessel–Struve form, up to O(τ/β²).
    cold = -(mp.besseli(1, 3) - mp.struvel(1, 3)) / 3
    ends, early, middle = reference.semicircle(beta, dps=35)([0, 3, beta / 2])
    assert miss(middle, -2 / beta * sum(terms)) < 1e-34 * 2 / beta
    assert miss(ends, -0.5) < 1e-35
    assert miss(early, cold - 3 * 2 * mp.pi / (6 * beta**2)) < 100 / beta**4


@pytest.mark.parametrize("build", [reference.semicircle, reference.bosonic_semicircle])
def test_closed_forms_in_frequency_agree_with_quadrature_and_with_time(build):
    g = build(3, dps=25)
    z = i_nu([-1, 0, 4], 3, g.statistics)
    assert miss(g.at(z), reference.SpectralDensity.at(g, z)) < 1e-24
    grid = reference.CompositeGrid([0, 3], 40, "legendre")
    transform = sum(
        w * v * mp.exp(z[0] * t)
        for w, v, t in zip(grid.weights, g(grid.nodes), grid.nodes, strict=True)
    )
    assert miss(g.matsubara(-1), transform) < 1e-24


@pytest.mark.parametrize("edges", [[-1, 1], [-1, 3], [-1, 1, 200], [-1e-9, 2]])
def test_a_hot_boson_whose_support_spans_zero(edges):
    beta = mp.mpf(1) / 64
    g = reference.SpectralDensity(lambda w: w, edges, beta, "boson", dps=25)
    expected = mp.quad(
        lambda w: w * mp.exp(-w * beta / 4) / mp.expm1(-w * beta), sorted([0, *edges])
    )
    assert abs(g(beta / 4) / expected - 1) < 1e-24
    assert abs(g.matsubara(0) / (mp.mpf(edges[0]) - edges[-1]) - 1) < 1e-24


def test_a_density_with_singular_edges():
    g = reference.SpectralDensity(lambda w: 1 / w.context.sqrt(1 - w * w), [-1, 1], 50, dps=30)
    z = i_nu(2, 50)
    assert miss(g.matsubara(2), mp.pi / mp.sqrt(z * z - 1)) < 1e-29


def test_a_gapped_density_keeps_its_relative_accuracy():
    g = reference.SpectralDensity(lambda w: 1, [1, 2], 1e4, dps=25)
    expected = -(mp.exp(-5000) - mp.exp(-10000)) / 5000
    assert abs(g(5000) / expected - 1) < 1e-24


def test_a_density_computed_in_doubles_is_refused():
    assert mpmath.mp.dps == 15
    g = reference.SpectralDensity(lambda w: mpmath.exp(-w * w), [-1, 1], 1, dps=20)
    with pytest.raises(refdlr.ConvergenceError, match=r"omega\.context"):
        g(0.5)


def test_band_edges_that_are_no_binary_fractions():
    def density(omega):
        mp = omega.context
        return 1 / (mp.pi * mp.sqrt(mp.mpf("0.09") - omega**2))

    assert miss(reference.SpectralDensity(density, ["-0.3", "0.3"], 10, dps=30)(0), -0.5) < 1e-30
    with pytest.raises(refdlr.AccuracyError):
        reference.SpectralDensity(density, [-0.3, 0.3], 10, dps=30)


def test_a_narrow_peak_among_the_edges():
    def density(omega):
        mp = omega.context
        return 0.25 + mp.npdf(omega, mp.mpf("0.55"), mp.mpf("1e-4")) / 2

    g = reference.SpectralDensity(density, [-1, "0.55", 1], 10, dps=20)
    assert miss(g(0) + g(10), -1) < 10 * 1e-20
