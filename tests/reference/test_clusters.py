"""Exact diagonalisation, against the atom's closed forms, the sum rules and a second solver."""

from functools import cache, reduce

import numpy as np
import pytest
import scipy.linalg
from support import EPS, exact, i_nu, miss, mp, pole, reference_dlr, times

import refdlr
from refdlr.reference import Cluster

DPS, SMALL = 25, 100 * 1e-25
MODELS = {
    "half-filled dimer": ([[0, -1], [-1, 0]], 4, 2, 2),
    "cold dimer": ([[0.25, 0.5 + 0.75j], [0.5 - 0.75j, -0.5]], [3, 1.5], 300, 0.5),
    "free dimer": ([[0, 0.5], [0.5, 0.25]], 0, 3, 0),
    "impurity": (
        [[-1, 0.5, 0.25j], [0.5, 0.75, 0.125], [-0.25j, 0.125, -0.5]],
        [2.5, 0, 0],
        8,
        0.25,
    ),
}


@cache
def model(name):
    return Cluster(*MODELS[name], dps=DPS)


@pytest.mark.parametrize(("U", "mu", "beta"), [(2, 1, 10), (3, 0.25, 2), (-1.5, -0.5, 7)])
def test_the_atom(U, mu, beta):
    atom, tau, z = Cluster(0, U, beta, mu, dps=DPS), times(beta, 3), i_nu([0, -3], beta)
    single, double = mp.exp(beta * exact(mu)), mp.exp(beta * exact(2 * mu - U))
    Z = 1 + 2 * single + double
    n, d = (single + double) / Z, double / Z
    g = pole(-mu, beta)(tau) * (1 - n) + pole(U - mu, beta)(tau) * n
    assert miss(atom.g(tau)[:, 0, 0], g) < SMALL
    sigma = 1 / (z + mu - U * (1 - n)) * (U**2 * n * (1 - n)) + U * n
    assert miss(atom.sigma.matsubara([0, -3])[:, 0, 0], sigma) < SMALL
    assert miss([atom.energy, atom.grand_potential], [U * d, -mp.log(Z) / beta]) < SMALL
    for chi, static in (
        (atom.spin_susceptibility, (n - d) / 2),
        (atom.charge_susceptibility, 2 * n + 2 * d - 4 * n**2),
    ):
        assert miss(chi(tau)[:, 0, 0], static + 0 * exact(tau)) < SMALL
        assert miss(chi.matsubara([0, 1])[:, 0, 0], [beta * static, 0]) < SMALL


@pytest.mark.parametrize("name", MODELS)
def test_sum_rules_and_the_dyson_equation(name):
    cluster, (h, U, beta, mu) = model(name), MODELS[name]
    g, sigma, unit = cluster.g, cluster.sigma, np.eye(len(h))
    n, shifted = -g(beta).diagonal(), np.array(h) - mu * unit
    assert miss(g.weights.sum(axis=0), unit) < SMALL
    assert miss(np.tensordot(g.positions, g.weights, 1), shifted + np.diag(n * U)) < SMALL
    assert miss(sigma.weights.sum(axis=0), np.diag(n * (1 - n) * U * U)) < SMALL
    for k in (0, 7):
        inverse = i_nu(k, beta) * unit - shifted - exact(sigma.matsubara(k))
        assert miss(inverse @ exact(g.matsubara(k)), unit) < SMALL
    # Galitskii and Migdal: the energy from the occupied part of the spectrum.
    occupied = [
        w / (1 + mp.exp(beta * exact(e)))
        for e, w in zip(g.positions, exact(g.weights), strict=True)
    ]
    terms = zip(exact(g.positions), occupied, strict=True)
    assert miss(sum(np.trace((unit * (e + mu) + h) @ w) for e, w in terms), cluster.energy) < SMALL


@pytest.mark.parametrize("name", ["half-filled dimer", "impurity"])
def test_against_matrix_exponentials_in_the_whole_fock_space(name):
    cluster, (h, U, beta, mu) = model(name), MODELS[name]
    size, lower, parity = len(h), np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    factors = ([parity] * k + [lower] + [np.eye(2)] * (2 * size - k - 1) for k in range(2 * size))
    c = np.array([reduce(np.kron, each) for each in factors]).reshape(2, size, 4**size, -1)
    n = c.swapaxes(2, 3) @ c
    K = np.einsum("ij,siba,sjbc->ac", h - mu * np.eye(size), c, c)
    K = K + np.tensordot(U * np.ones(size), n[0] @ n[1], 1)
    late, early = (scipy.linalg.expm(-t * K) for t in (0.75 * beta, 0.25 * beta))
    Z = np.trace(late @ early)

    def correlation(a, b):
        return np.einsum("iab,jba->ij", late @ a, early @ b) / Z

    charge, spin = n[0] + n[1], (n[0] - n[1]) / 2
    mean = np.einsum("ab,iba->i", late @ early, charge) / Z
    for got, expected in (
        (cluster.g, -correlation(c[0], c[0].swapaxes(1, 2))),
        (cluster.spin_susceptibility, correlation(spin, spin)),
        (cluster.charge_susceptibility, correlation(charge, charge) - np.outer(mean, mean)),
    ):
        assert miss(got(beta / 4), expected) < 1000 * EPS
    assert miss(cluster.grand_potential, -np.log(Z) / beta) < 1000 * EPS


def test_the_algebra_in_the_reference_agrees_with_it():
    cluster, dlr, tau = model("half-filled dimer"), reference_dlr(2, 10, "1e-20"), times(2, 3)
    g0, g = dlr.from_tau(cluster.free()), dlr.from_tau(cluster.g)
    sigma = refdlr.self_energy(g0, g)
    assert miss(sigma(tau), cluster.sigma(tau)) < sigma.error_estimate < 1e5 * 1e-20 * 100
    exact_sigma = dlr.from_tau(cluster.sigma) + cluster.sigma.constant
    assert miss(refdlr.trace_log(g0, exact_sigma), cluster.trace_log()) < 100 * 1e-20 * 10
    energy = exact_sigma.convolve(g).trace().density()
    assert miss(energy, cluster.interaction_energy) < 100 * 1e-20 * 10


def test_bad_clusters_are_refused():
    with pytest.raises(refdlr.LimitError, match="5 sites"):
        Cluster(np.eye(5), 1, 1)
    with pytest.raises(ValueError, match="not Hermitian"):
        Cluster([[0, 1], [0, 0]], 1, 1)
    with pytest.raises(ValueError, match="U has shape"):
        Cluster(np.eye(2), [1, 2, 3], 1)


@pytest.mark.parametrize("unit", ["1.6e-19", "1e40"])
def test_the_same_digits_in_any_units(unit):
    unit = mp.mpf(unit)
    scaled = Cluster([[0, -unit], [-unit, 0]], 4 * unit, 2 / unit, 2 * unit, dps=DPS)
    assert miss(scaled.sigma(0) / unit**2, model("half-filled dimer").sigma(0)) < SMALL


def test_a_self_energy_that_is_exponentially_small():
    n = (mp.exp(-100) + mp.exp(-400)) / (1 + 2 * mp.exp(-100) + mp.exp(-400))
    expected = 4 * n * (1 - n) * pole(1 + 2 * (1 - n), 100)(0)
    assert abs(Cluster(0, 2, 100, -1, dps=20).sigma(0)[0, 0] / expected - 1) < 1e-19


def test_stored_numbers_that_are_exponentially_small_have_all_their_digits():
    (case,) = (c for c in refdlr.golden.load("clusters") if c.id == "clusters/atom/half-filled")
    U, beta = exact(case.inputs["model"]["U"][0]), case.inputs["beta"]
    expected = U / (2 + 2 * mp.exp(beta * U / 2))
    assert abs(mp.mpf(case.outputs["energy"]) / expected - 1) < 10.0 ** (1 - case.digits)


def test_arrays_that_a_cluster_keeps_are_read_only():
    cluster = Cluster([[0.2, -1], [-1, 0]], [2, 2], 5)
    chi = cluster.spin_susceptibility
    for kept in (cluster.sigma.constant, cluster.g.weights, cluster.g.positions, chi.static):
        with pytest.raises(ValueError, match="read-only"):
            kept[...] = 0
