"""Products, matrix operations, Legendre series, Σ, Tr ln and μ, against closed forms."""

import numpy as np
import pytest
from support import (
    EPS,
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

H = np.array([[0.5, 0.25 + 0.5j], [0.25 - 0.5j, -0.75]])
TAU = times(4, 3)


def fermi(energy, beta):
    return 1 / (1 + mp.exp(beta * exact(energy)))


@pytest.mark.parametrize("first", STATISTICS)
@pytest.mark.parametrize("second", STATISTICS)
def test_a_product_picks_its_statistics(make, first, second):
    f, g = make(4, 2, first).free(0.5), make(4, 2, second).free(1.25)
    result = f.product(g.reflect())
    assert result.basis.statistics == ("boson" if first == second else "fermion")
    expected = pole(0.5, 4, first)(TAU) * pole(1.25, 4, second)(4 - exact(TAU))
    assert miss(result(TAU), expected) < 100 * f.basis.eps
    # It is one pole, at the difference of the two.
    residue = expected[0] / pole(-0.75, 4, result.basis.statistics)(0)
    in_frequency = residue / (i_nu(2, 4, result.basis.statistics) + 0.75)
    assert miss(result.matsubara(2), in_frequency) < 100 * f.basis.eps


@pytest.mark.parametrize("subscripts", [None, "ab,cd->adcb", "ab,ba->", "ab,bc", "...b,b...->..."])
def test_products_with_subscripts(make, subscripts):
    g, values = make(4, 2).free(H), resolvent(H, 4)(TAU)
    expected = [v * v if subscripts is None else np.einsum(subscripts, v, v) for v in values]
    assert miss(g.product(g, subscripts)(TAU), np.array(expected)) < 100 * g.basis.eps


def test_products_that_cannot_be_right_say_so():
    g = fast_dlr(10, 1, 1e-10).free(0.9)
    with pytest.raises(refdlr.AccuracyError):
        g.product(g)
    with pytest.raises(ValueError, match="has a constant"):
        g.product(g + 1)
    with pytest.raises(ValueError, match="subscripts is 'a,a'"):
        g.product(g, "a,a")
    with pytest.raises(ValueError, match="differ in grid"):
        g.product(fast_dlr(10, 2, 1e-10).free(0))


def test_matrix_operations_act_on_values_and_constants(make):
    dlr, rng = make(4, 2), np.random.default_rng(0)
    weights, constant = (rng.integers(-4, 4, (3, 2, 2, 2)) @ [1, 1j] for _ in "wc")
    g, z = dlr.free(0.5) * weights + constant, i_nu(1, 4)
    value = weights / (z - 0.5) + constant
    for got, expected in (
        (H @ g, H @ value),
        (g @ H[0], value @ H[0]),
        (g.mT, value.swapaxes(1, 2)),
        (g.adjoint(), (weights.conj() / (z - 0.5) + constant.conj()).swapaxes(1, 2)),
        (g.trace(), np.trace(value, axis1=1, axis2=2)),
        (g.sum(-1), value.sum(-1)),
        (g.sum(), value.sum()),
        (g.mean((0, 2)), value.sum((0, 2)) / 6),
        (g.reshape(4, -1), value.reshape(4, 3)),
        (g.reshape((12,)), value.ravel()),
        (refdlr.stack([g, -g], -1), np.stack([value, -value], -1)),
        (refdlr.stack([g.sum()] * 2), np.array([value.sum()] * 2)),
        (0.5 - g, np.eye(2) / 2 - value),
        (g.sum() - 0.5, value.sum() - 0.5),
        (sum([g, g]), 2 * value),
    ):
        assert miss(got.matsubara(1), expected) < 100 * dlr.eps * 40


def test_bad_shapes_are_named():
    g = fast_dlr(10, 1, 1e-10).free([0.1, 0.2, 0.3])
    for attempt in (g.trace, lambda: g.mT, lambda: g @ 2, lambda: refdlr.stack([g, g[0]])):
        with pytest.raises(ValueError, match="shape"):
            attempt()
    with pytest.raises(TypeError, match=r"f\.product"):
        g @ g


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("level", [1.5, -0.25])
def test_legendre_coefficients_in_and_out(make, statistics, level):
    dlr, g = make(4, 2, statistics), pole(level, 4, statistics)
    series = dlr.free(level).legendre(40)
    for k in (0, 1, 7):
        with mp.workdps(30):
            integral = mp.quad(lambda t, k=k: mp.legendre(k, t / 2 - 1) * g(t), [0, 4])
        assert miss(series[k], mp.sqrt(2 * k + 1) * integral) < 100 * dlr.eps * 4
    assert miss(dlr.from_legendre(series)(TAU), g(TAU)) < 100 * dlr.eps


@pytest.mark.parametrize("beta", [1e-5, 1e4, 1e11])
def test_legendre_at_both_ends_of_the_range(beta):
    series, x = fast_dlr(beta, 1, 1e-13).free(-0.5).legendre(300), exact(beta) / 4
    for k in (0, 1, 299):
        bessel = mp.besseli(k + 0.5, x) * mp.sqrt(mp.pi / (2 * x)) / (2 * mp.cosh(x))
        assert miss(series[k], -beta * mp.sqrt(2 * k + 1) * bessel) < 100 * 1e-13 * beta


def test_series_that_is_cut_off_or_too_wide_raises():
    series = fast_dlr(10, 5, 1e-14).free(4).legendre(80)
    with pytest.raises(refdlr.AccuracyError):
        fast_dlr(10, 5, 1e-10).from_legendre(series[:15])
    with pytest.raises(refdlr.AccuracyError):
        fast_dlr(10, 1, 1e-10).from_legendre(series)


@pytest.mark.parametrize("statistics", STATISTICS)
def test_the_self_energy_of_a_folded_level(make, statistics):
    dlr, shift = make(4, 3, statistics), np.array([[0.25, 0.5j], [-0.5j, 0]])
    coupling = np.array([0.5, 0.25j])
    whole = np.block([[H + shift, coupling[:, None]], [coupling.conj(), np.ones(1)]])
    sigma = refdlr.self_energy(dlr.free(H), dlr.free(whole)[:2, :2])
    expected = pole(1, 4, statistics)(TAU)[:, None, None] * np.outer(coupling, coupling.conj())
    assert miss(sigma(TAU), expected) < sigma.error_estimate < 1e5 * dlr.eps * 9
    assert miss(sigma.constant, shift) < sigma.error_estimate


def test_a_polarisation_from_two_susceptibilities():
    dlr = fast_dlr(10, 3, 1e-12, "boson")
    chi0, chi = (dlr.from_poles([a, -a], [0.5 / a, -0.5 / a]) for a in (1, 1.5))
    vertex = refdlr.self_energy(chi0, chi)  # (z² − 1) − (z² − 2.25)
    assert abs(vertex.matsubara([0, 1, 9]) - 1.25).max() < 1e5 * 1e-12


@pytest.mark.parametrize("size", [1e-8, 1e-5])
def test_the_self_energy_of_noisy_input_says_how_far_to_trust_it(size):
    dlr = fast_dlr(20, 3, 1e-13)
    values = dlr.from_poles([-1, 1], [0.5, 0.5])(dlr.tau)
    g = dlr.from_tau(values + size * np.random.default_rng(0).normal(size=dlr.rank))
    with refdlr.errstate(accuracy="raise" if size < 1e-6 else "ignore"):
        sigma = refdlr.self_energy(dlr.free(-1), g)
    assert abs(sigma(times(20)) + 0.5).max() < sigma.error_estimate
    assert abs(sigma.matsubara(3) - (1 + 1 / complex(i_nu(3, 20)))) < 1e3 * size


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("orbitals", [1, 2, 5])
def test_trace_log_is_a_difference_of_grand_potentials(make, statistics, orbitals):
    dlr, xi = make(4, 4, statistics), -1 if statistics == "fermion" else 1
    rng, size = np.random.default_rng(orbitals), orbitals + 1
    whole = rng.integers(-4, 5, (size, size, 2)) @ [1, 1j] / 32
    whole = whole + whole.conj().T + 1.5 * np.eye(size)
    whole -= 3 * (statistics == "fermion") * np.diag(np.arange(size) < orbitals)
    h, bath, coupling = np.eye(orbitals) * 1.25, whole[-1, -1].real, whole[:-1, -1]
    sigma = dlr.free(bath) * np.outer(coupling, coupling.conj()) + (whole[:-1, :-1] - h)

    def potential(energies):
        return sum(mp.log(1 - xi * mp.exp(-4 * e)) for e in energies) / 4

    levels = mp.eigh(mp.matrix(whole.tolist()), eigvals_only=True)
    expected = potential(levels) - potential([*h.diagonal(), bath])
    assert miss(refdlr.trace_log(dlr.free(h), sigma), expected) < 100 * dlr.eps * 4 * orbitals


def test_trace_log_of_a_batch_and_of_an_instability():
    dlr, mesh = fast_dlr(4, 4, 1e-12), np.array([[1, 0.5], [0, -1]])
    got = refdlr.trace_log(dlr.free(mesh, matrix=False), 0 * dlr.free(0) + 1, matrix=False)
    expected = np.log((1 + np.exp(-4 * (mesh + 1))) / (1 + np.exp(-4 * mesh))) / 4
    assert abs(got - expected).max() < 100 * 1e-12
    boson = fast_dlr(4, 4, 1e-12, "boson")
    with pytest.raises(ValueError, match="instability"):
        refdlr.trace_log(boson.free(1), 0 * boson.free(1) - 2)


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("dressed", [False, True])
def test_the_chemical_potential_gives_the_filling(make, statistics, dressed):
    dlr, h = make(4, 4, statistics), np.array([H / 2, -H / 4])
    sigma = dlr.free(1.5) / 8 + 0.25 if dressed else None
    mu = refdlr.chemical_potential(dlr, h, sigma, filling="0.7")
    g = dlr.dressed(h, sigma, mu)
    assert miss(g.trace().mean().density(), mp.mpf("0.7")) < 100 * dlr.eps


@pytest.mark.parametrize("beta", [30, 1e3, 1e6])
def test_in_a_gap_electrons_and_holes_balance(beta):
    dlr, levels = fast_dlr(beta, 6, 1e-12), [-1, 2, 2]
    expected = 0.5 - np.log(2) / (2 * beta)
    assert abs(refdlr.chemical_potential(dlr, levels, filling=1 / 3) - expected) < 1e-7 / beta
    mu = refdlr.chemical_potential(dlr, levels, 0 * dlr.free(0) + 1, filling=1 / 3)
    assert abs(mu - 1 - expected) < 1e-4 / beta


def test_a_mesh_of_energies_and_a_small_filling():
    dlr, band = fast_dlr(5, 4, 1e-10), -np.cos(np.arange(4) * np.pi / 2)
    mesh = np.add.outer(band, band)
    for filling in (0.41, 1e-12):
        mu = refdlr.chemical_potential(dlr, mesh, filling=filling, matrix=False)
        reached = sum(fermi(e - exact(mu), 5) for e in mesh.flat) / 16
        assert abs(reached / filling - 1) < 200 * EPS


@pytest.mark.parametrize("filling", [0, 1, -0.2, 1.5, 1 - 1e-9])
def test_a_filling_that_cannot_be_reached_is_refused(filling):
    dlr = fast_dlr(5, 2, 1e-10)
    with pytest.raises(ValueError, match="reache"):
        refdlr.chemical_potential(dlr, [-1, 1], dlr.free(0) / 10, filling=filling)


def test_orbital_order():
    dlr, h = fast_dlr(10, 5, 1e-10), np.array([[0, 1j], [-1j, 0.5]])
    tau, n = np.linspace(0, 10, 81), np.arange(-80, 80)

    def inverse(z):
        return np.linalg.inv(z[:, None, None] * np.eye(2) - h)

    energies, u = np.linalg.eigh(h)
    shift = dlr.from_coefficients(np.zeros((dlr.rank, 2, 2)), constant=h)
    in_time, z = resolvent(h, 10)(times(10, 3)), 1j * np.pi * (2 * n + 1) / 10
    for g in (
        dlr.free(h),
        dlr.from_tau(resolvent(h, 10)(dlr.tau)),
        dlr.from_matsubara(inverse),
        dlr.from_poles(energies, u.T[:, :, None] * u.T.conj()[:, None, :]),
        dlr.fit_tau(tau, dlr.free(h)(tau)),
        dlr.fit_matsubara(n, inverse(z)),
        refdlr.dyson(dlr.free(0), shift),
        refdlr.dyson(dlr.free(0), shift, "matsubara"),
    ):
        assert miss(g(times(10, 3)), in_time) < 100 * 1e-10
        assert abs(g.matsubara(n) - inverse(z)).max() < 100 * 1e-10
        assert abs(g.at(z) - inverse(z)).max() < 100 * 1e-10


def test_bosonic_convolution():
    dlr, tau = fast_dlr(10, 5, 1e-10, "boson"), times(10)
    expected = pole(2, 10, "boson")(tau) - pole(1, 10, "boson")(tau)
    assert miss(dlr.free(1).convolve(dlr.free(2))(tau), expected) < 100 * 1e-10


def test_bosonic_soft_mode():
    dlr = fast_dlr(10, 1, 1e-10, "boson")
    assert dlr.free(0.001).matsubara(0) == pytest.approx(-1000, rel=10 * 1e-10)
    for attempt in (lambda: dlr.free(0), lambda: dlr.from_poles([0], [1])):
        with pytest.raises(ValueError, match="exactly 0"):
            attempt()
