import numpy as np
import pytest
from support import (
    STATISTICS,
    exact,
    fast_dlr,
    i_nu,
    miss,
    mp,
    pole,
    resolvent,
    times,
)

import refdlr
from refdlr import AccuracyWarning, reference

METHODS = ["tau", "matsubara"]
H = np.array([[0.5, 0.25j, 0.5], [-0.25j, 1, 0.25 + 0.125j], [0.5, 0.25 - 0.125j, -1]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("statistics", STATISTICS)
def test_part_of_a_hamiltonian_folded_into_sigma(make, statistics, method):
    dlr, tau = make(4, 2, statistics), times(4, 3)
    sigma = dlr.free(-1) * np.outer(H[:2, 2], H[2, :2])
    g = refdlr.dyson(dlr.free(H[:2, :2]), sigma, method)
    assert miss(g(tau), resolvent(H, 4, statistics)(tau)[:, :2, :2]) < 100 * dlr.eps * 4


@pytest.mark.parametrize("method", METHODS)
def test_the_bethe_lattice_converges_to_the_semicircle(method):
    dlr = fast_dlr(20, 1.5, 1e-12)
    g = g0 = dlr.free(0)
    for _ in range(120):
        g = (g + refdlr.dyson(g0, g / 4, method)) / 2
    assert g(1).dtype == float
    assert miss(g(times(20)), reference.semicircle(20, dps=20)(times(20))) < 100 * 1e-12


@pytest.mark.parametrize("method", METHODS)
def test_the_semicircle_solves_the_bethe_lattice(make, method):
    dlr, semicircle = make(4, 2), reference.semicircle(4, dps=25)
    g = refdlr.dyson(dlr.free(0), dlr.from_tau(semicircle(dlr.tau)) / 4, method)
    assert miss(g.matsubara([0, 3]), semicircle.matsubara([0, 3])) < 100 * dlr.eps * 4


@pytest.mark.parametrize("method", METHODS)
def test_batches_over_momentum(method):
    dlr, energies, z = fast_dlr(10, 3, 1e-12), np.linspace(-1, 1, 5), i_nu(2, 10)
    sigma = dlr.free(0.5) * 0.25
    expected = 1 / (z - exact(energies) - 0.25 / (z - 0.5))
    assert miss(refdlr.dyson(dlr.free(energies), sigma, method).matsubara(2), expected) < 1e-10
    g = refdlr.dyson(dlr.free(energies[:, None, None, None] * np.eye(2)), sigma, method)
    assert g.shape == (5, 1, 2, 2)
    assert miss(g.matsubara(2)[:, 0], expected[:, None, None] * np.eye(2)) < 1e-10


@pytest.mark.parametrize("method", METHODS)
def test_a_hartree_term_shifts_the_level(make, method):
    dlr = make(4, 2)
    sigma = dlr.from_coefficients(np.zeros(dlr.rank), constant=0.75)
    g = refdlr.dyson(dlr.free(-0.25), sigma, method)
    assert miss(g(times(4)), pole(0.5, 4)(times(4))) < 100 * dlr.eps * 4


@pytest.mark.parametrize("method", METHODS)
def test_a_singular_system_says_so(make, method):
    dlr = make(4, 2, "boson")
    with pytest.raises(refdlr.SingularError, match=r"singular.* n = 0"):
        refdlr.dyson(dlr.free(1), dlr.free(1), method)  # G₀Σ = 1 at ν = 0
    dlr = make(4, 2)
    pi = dlr.formulas.numbers.pi
    with pytest.raises(refdlr.SingularError, match="singular"):
        refdlr.dyson(dlr.free(0), dlr.free(0) * -((pi / 4) ** 2), method)


@pytest.mark.parametrize("method", METHODS)
def test_solution_outside_the_window_raises(method):
    dlr = fast_dlr(10, 1, 1e-10)
    with pytest.raises(refdlr.AccuracyError):
        refdlr.dyson(dlr.free(0), dlr.free(0) * 9, method)


@pytest.mark.parametrize("method", METHODS)
def test_a_level_shifted_to_zero_is_sensitive_but_not_singular(method):
    dlr, tau = fast_dlr(1e4, 3, 1e-8), times(1e4)
    expected = (pole(0, 1e4)(tau) + pole(2, 1e4)(tau)) / 2
    with pytest.warns(refdlr.AccuracyWarning, match="ill-conditioned"):
        g = refdlr.dyson(dlr.free(1), dlr.free(1), method)
    assert miss(g(tau), expected) < min(10 * g.error_estimate, 3e4 * 1e-8)


def test_bad_arguments():
    g = fast_dlr(10, 1, 1e-10).free(0)
    with pytest.raises(ValueError, match="method is 'fft'"):
        refdlr.dyson(g, g, "fft")
    with pytest.raises(ValueError, match="square matrix"):
        refdlr.dyson(g * np.eye(2), g * np.eye(3))
    with pytest.raises(ValueError, match="broadcast"):
        refdlr.dyson(g * np.ones(2), g * np.ones(3))


def test_a_level_moved_across_zero_at_low_temperature():
    dlr, tau = fast_dlr(1e4, 4, 1e-6), times(1e4)
    g = refdlr.dyson(dlr.free(1), dlr.from_coefficients(np.zeros(dlr.rank), constant=-2))
    assert miss(g(tau), pole(-1, 1e4)(tau)) < 10 * 1e-6
    with refdlr.errstate(accuracy="ignore"):
        in_time = refdlr.dyson(dlr.free(1), 0 * g - 2, "tau")
    assert miss(in_time(tau), pole(-1, 1e4)(tau)) < 10 * in_time.error_estimate


def test_dressed_solves_what_is_ill_conditioned_for_dyson():
    dlr = fast_dlr(1e8, 4, 1e-14)
    sigma = 0 * dlr.free(0) - 1
    with pytest.raises(refdlr.AccuracyError):
        refdlr.dyson(dlr.free(1), sigma)
    assert abs(dlr.dressed(1, sigma).density() - 0.5) < 10 * 1e-14


def test_a_mesh_is_no_matrix(make):
    dlr, z = make(4, 4), i_nu(1, 4)
    mesh = np.add.outer(*[np.array([-1, 0, 1, 0.5])] * 2)
    g0, sigma = dlr.free(mesh, matrix=False), dlr.free(0.5) / 4
    expected = 1 / (z - mesh - 0.25 / (z - 0.5))
    for g in refdlr.dyson(g0, sigma, matrix=False), dlr.dressed(mesh, sigma, matrix=False):
        assert miss(g.matsubara(1), expected) < 100 * dlr.eps * 4
    assert miss(g0.convolve(g0, matrix=False).matsubara(1), 1 / (z - mesh) ** 2) < 400 * dlr.eps
    assert (dlr.from_coefficients(g0.coefficients, constant=2, matrix=False).constant == 2).all()


@pytest.mark.parametrize("statistics", STATISTICS)
def test_dressed_with_an_overlap_and_a_chemical_potential(make, statistics):
    dlr, z = make(4, 4, statistics), i_nu(2, 4, statistics)
    overlap, coupling = np.array([[1, 0.25j], [-0.25j, 1.5]]), np.outer(H[:2, 2], H[2, :2])
    for sigma, value in ((None, 0), (dlr.free(-1) * coupling + 0.5, 1)):
        g = dlr.dressed(H[:2, :2], sigma, -0.125, overlap, number=1)
        system = z * overlap - 0.125 * np.eye(2) - H[:2, :2]
        system = system - value * (coupling / (z + 1) + np.eye(2) / 2)
        assert miss(g.matsubara(2) @ system, np.eye(2)) < 100 * dlr.eps * 4


def test_a_large_batch_that_broadcasts_is_solved_in_chunks():
    dlr, z = fast_dlr(10, 4, 1e-10), complex(i_nu(1, 10))
    h = np.linspace(-1, 1, 70)[:, None, None, None] * H
    weights = np.linspace(0, 1, 30)[:, None, None] * np.eye(3)
    expected = np.linalg.inv(z * np.eye(3) - h - weights / (z - 0.5))
    for g in (
        refdlr.dyson(dlr.free(h), dlr.free(0.5) * weights),
        dlr.dressed(h, dlr.free(0.5) * weights),
    ):
        assert abs(g.matsubara(1) - expected).max() < 100 * 1e-10 * 10


def test_dressed_names_what_is_wrong():
    dlr = fast_dlr(10, 1, 1e-10)
    with pytest.raises(refdlr.AccuracyError):
        dlr.dressed(2, dlr.free(0) / 4)
    with pytest.raises(ValueError, match=r"not Hermitian.*matrix=False"):
        dlr.dressed([[0, 1], [0, 0]], dlr.free(0))
    with pytest.raises(TypeError, match="sigma is a float"):
        dlr.dressed(0, 0.5)
    with pytest.raises(ValueError, match="overlap has the eigenvalue"):
        dlr.dressed(0, dlr.free(0), overlap=-1)
    boson = fast_dlr(10, 3, 1e-10, "boson")
    with pytest.raises(refdlr.SingularError, match="n = 0"):
        boson.dressed(1, boson.free(1))


@pytest.mark.parametrize("eps", [0.05, 1e-4, 1e-13])
def test_bosonic_g0_whose_errors_exceed_its_tail_raises(eps):
    dlr, level = fast_dlr(3e4, 3, eps, "boson"), 1e-17
    g0 = dlr.from_tau(np.exp(-level * dlr.tau) / np.expm1(-level * dlr.beta))
    with pytest.raises(refdlr.AccuracyError):
        refdlr.dyson(g0, dlr.free(-1.4) * 0.01)


def test_a_batch_of_a_phonon_and_a_plain_boson(make):
    dlr = make(10, 4, "boson")
    g0 = refdlr.stack([dlr.from_poles([1, -1], [0.5, -0.5]), dlr.free(1)])
    g = refdlr.stack([dlr.from_poles([2, -2], [0.25, -0.25]), dlr.free(1.5)])
    sigma = refdlr.self_energy(g0, g)
    assert miss(sigma.constant, [3, 0.5]) < sigma.error_estimate < 1e7 * dlr.eps * 16


@pytest.mark.parametrize("method", ["matsubara", "tau"])
@pytest.mark.parametrize("v", [3, [[3, 1], [1, 2]]])
def test_the_screened_interaction(make, method, v):
    dlr, n = make(20, 10, "boson"), np.array([0, 1, -7, 1000])
    polarisation = dlr.from_poles([1, -1], [0.5, -0.5])
    w = refdlr.dyson(0 * polarisation + v, polarisation, method)
    assert miss(w.constant, v) == 0
    matrix = mp.matrix(np.atleast_2d(v).tolist())
    for got, z in zip(w.matsubara(n), i_nu(n, 20, "boson"), strict=True):
        expected = (mp.eye(matrix.rows) - matrix / (z**2 - 1)) ** -1 * matrix
        assert miss(np.atleast_2d(got), expected.tolist()) < 100 * dlr.eps * 20


@pytest.mark.parametrize("method", ["matsubara", "tau"])
def test_constants_in_both_g0_and_sigma(make, method):
    dlr, z = make(4, 6, "boson"), i_nu([0, 2], 4, "boson")
    g = refdlr.dyson(dlr.free(1) / 4 + 2, dlr.free(2) / 8 - 0.25, method)
    expected = 1 / (1 / (2 + 0.25 / (z - 1)) + 0.25 - 0.125 / (z - 2))
    assert miss(g.matsubara([0, 2]), expected) < 100 * dlr.eps * 4


def test_a_bosonic_level_within_rounding_of_zero(make):
    dlr = make(10, 10, "boson")
    for attempt in (dlr.free, lambda a: dlr.from_poles([a], [1])):
        with pytest.warns(AccuracyWarning, match="so close to 0"):
            attempt(-2 * np.cos(np.pi / 2))


def test_an_eigenvalue_that_is_zero_up_to_rounding():
    with pytest.warns(AccuracyWarning, match="rounding of h"):
        fast_dlr(1e8, 4, 1e-14).free([[0.3, 0.6], [0.6, 1.2]])


@pytest.mark.parametrize(
    ("cutoff", "eps", "statistics", "level"),
    [(1e-6, 1e-15, "boson", -2.6e-4), (6.553e-4, 3.3e-10, "fermion", 0.0435)],
)
def test_estimate_covers_a_level_far_outside_a_window_of_small_cutoff(
    cutoff, eps, statistics, level
):
    """The basis nearly holds it, but with coefficients 1e4 times its values and more."""
    dlr = refdlr.DLR.of_window(
        1, [(-cutoff / (1 if level < 0 else 20), cutoff)], eps, statistics, rule="paper"
    )
    with refdlr.errstate(accuracy="ignore"):
        g = dlr.dressed(0, dlr.from_coefficients(np.zeros(dlr.rank)) + level)
    assert miss(g(times(1)), pole(level, 1, statistics)(times(1))) < 10 * g.error_estimate


@pytest.mark.parametrize("level", [-2e-3, 5e-3, 1e-2])
def test_a_basis_of_one_function_notices_a_level_outside_its_window(level):
    """One function is a constant in time, and so misses this level by β·level/4."""
    dlr = refdlr.DLR(1, 1e-6, 1.2e-6, rule="paper")
    assert dlr.rank == 1
    with pytest.raises(refdlr.AccuracyError):
        dlr.dressed(0, dlr.from_coefficients(np.zeros(1)) + level)


def test_the_estimate_of_a_self_energy_holds_at_a_small_cutoff():
    dlr = refdlr.reference.DLR(1, "1e-14", "1e-43")
    level, bath, coupling = (dlr.context.mpf(x) / 10**16 for x in (50, 55, 2))
    g = dlr.from_matsubara(lambda z: 1 / (z - level - coupling**2 / (z - bath)))
    sigma = refdlr.self_energy(dlr.free(level), g)
    expected = -(coupling**2) / (1 + dlr.context.exp(-bath))
    assert abs(sigma(0) - expected) < sigma.error_estimate < 1e-7 * abs(expected)
