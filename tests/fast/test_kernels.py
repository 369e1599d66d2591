from fractions import Fraction

import mpmath
import numpy as np
import pytest
from support import EPS, STATISTICS, exact, miss, mp

import refdlr
from refdlr import reference
from refdlr.reference import kernels
from refdlr.reference.linalg import balls


def paper_kernel(tau, omega, beta):
    tau, omega, beta = exact([tau, omega, beta])
    return mp.exp(-omega * tau) / (1 + mp.exp(-beta * omega))


@pytest.mark.parametrize("omega", [-1e12, -700.0, -0.3, 0.0, 1e-20, 2.5, 1e12])
def test_reference_kernel_has_every_digit(omega):
    for tau in (0.0, 1e-13, 1.1, 3.0):
        expected = paper_kernel(tau, omega, 3)
        assert abs(exact(reference.kernel(tau, omega, 3, dps=60)) / expected - 1) < 1e-60


def test_bulk_kernel_encloses_the_formula():
    tau, omega = [0.0, 0.7, 3.0], [-40.0, 0.0, 0.3]
    with balls.precision(200):
        bulk = kernels.time_balls(balls.array(tau), balls.array(omega), balls.ball(3))
    for (i, j), ball in np.ndenumerate(bulk):
        assert ball.contains(balls.ball(paper_kernel(tau[i], omega[j], 3))) or not omega[j]
        assert ball.rad() < 1e-55


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize(("n", "omega"), [(0, 0.0), (0, -0.7), (2, 0.0), (-3, 1.3)])
def test_matsubara_kernel_is_the_fourier_transform(statistics, n, omega):
    with mp.workdps(35):
        nu = (2 * n + (statistics == "fermion")) * mp.pi / 4
        expected = mp.quad(lambda t: mp.expj(nu * t) * paper_kernel(t, omega, 4), [0, 2, 4])
    assert miss(reference.matsubara_kernel(n, omega, 4, statistics), expected) < 1e-32
    assert miss(refdlr.matsubara_kernel(n, omega, 4, statistics), expected) < 4 * EPS


def test_appendix_a_maps_the_bosonic_kernel_to_the_fermionic_one():
    tau, omega = [0, 1, 4], ["-2", "1e-30", "0.3"]
    expected = [[mp.exp(-w * t) / -mp.expm1(-4 * w) for w in exact(omega)] for t in tau]
    mapped = reference.kernel(tau, omega, 4) * reference.bosonic_factor(omega, 4)
    for got in (reference.bosonic_kernel(tau, omega, 4), mapped):
        assert abs(exact(got) / expected - 1).max() < 1e-48
    with pytest.raises(ValueError, match="omega holds 0"):
        reference.bosonic_kernel(1, 0, 4)


def test_fast_kernel_keeps_its_digits_near_beta():
    beta, tau = 1e12 / 3, 1e12 / 3 - np.array([0.0, 1e-3, 1.0])
    got = refdlr.kernel(tau, [-1.0], beta)[:, 0]
    assert miss(got, [paper_kernel(t, -1, beta) for t in tau]) < 2 * EPS


def test_fast_kernel_raises_no_floating_point_flag():
    with np.errstate(all="raise"):
        values = refdlr.kernel([0, 1e10], [-1e300, 1e300], 1e10)
    assert values.tolist() == [[0, 1], [1, 0]]


def test_reference_reads_each_kind_of_number_exactly():
    tenth = [reference.kernel(1, x, 2) for x in ("0.1", Fraction(1, 10), mp.mpf("0.1"))]
    assert miss(tenth, [paper_kernel(1, "0.1", 2)] * 3) < 1e-50
    assert miss(reference.kernel(1, 0.1, 2), paper_kernel(1, 0.1, 2)) < 1e-50
    assert miss(reference.kernel(1, 0.1, 2), tenth[0]) > 1e-20
    assert miss(reference.kernel(1, mpmath.pi, 2), paper_kernel(1, +mp.pi, 2)) < 1e-50


@pytest.mark.parametrize("kernel", [refdlr.kernel, reference.kernel])
@pytest.mark.parametrize(
    ("arguments", "named"),
    [((3, 1, 2), "tau"), ((1, np.nan, 2), "omega"), ((1, 1j, 2), "omega"), ((1, 1, 0), "beta")],
)
def test_bad_arguments_are_named(kernel, arguments, named):
    with pytest.raises((ValueError, TypeError), match=named):
        kernel(*arguments)


def test_a_complex_energy_is_refused():
    for call in (refdlr.kernel, refdlr.matsubara_kernel):
        with pytest.raises((TypeError, ValueError), match="omega"):
            call(0, 1j, 1)


@pytest.mark.parametrize("omega", [1e40 / 3, -1e40 / 7])
def test_a_huge_exponent_costs_the_reference_no_digit(omega):
    got = exact(reference.kernel(0.1, omega, 0.3, dps=15))
    assert abs(got / paper_kernel(0.1, omega, 0.3) - 1) < 1e-15
