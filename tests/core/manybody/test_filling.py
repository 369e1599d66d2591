"""The chemical potential for a filling."""

from functools import partial

import numpy as np
import pytest
from support import (
    exact,
    fast_dlr,
    fermi,
    i_nu,
    miss,
    mp,
    resolvent,
)

import refdlr
from refdlr import AccuracyWarning

S, H = np.array([[1, 0.6], [0.6, 1]]), -np.array([[1, 0.9], [0.9, 1]])


def rotated(*eigenvalues):
    u = np.array([[0.6, 0.8], [-0.8, 0.6]])
    return (u * eigenvalues) @ u.T


def test_in_a_gap_the_filling_is_met():
    dlr, h = fast_dlr(100, 12, 1e-10), np.diag([-4.0, 1])
    sigma = dlr.from_poles([-1, 6], [np.diag([1, 0]), np.diag([0, 0.01])])
    mu = refdlr.chemical_potential(dlr, h, sigma, filling=1)
    # Σ is held fixed, so its poles do not move with μ.
    blocks = [[-4 - mu, 1], [1, -1]], [[1 - mu, 0.1], [0.1, 6]]
    filling = -sum(resolvent(block, 100)([100])[0, 0, 0] for block in blocks)
    assert abs(filling - 1) < 100 * 1e-10


def test_mu_beside_an_overlap(make):
    dlr, levels = make(20, 5), exact([-1.9, -0.1]) / exact([1.6, 0.4])
    filling = fermi(20 * (levels + 1)).sum()
    assert float(filling) == pytest.approx(0.97702, abs=1e-5)
    for sigma in (None, 0 * dlr.free(0)):
        g = dlr.dressed(H, sigma, -1, S, number=S)
        assert abs(np.trace(S @ g.density()) - filling) < 1e-14 + 100 * dlr.eps
        mu = refdlr.chemical_potential(dlr, H, sigma, filling=filling, overlap=S, number=S)
        assert abs(mu + 1) < 1e-14 + 100 * dlr.eps
    with_identity = dlr.dressed(H, None, -1, S, number=1)
    assert float(np.trace(S @ with_identity.density())) == pytest.approx(0.99999, abs=1e-5)


@pytest.mark.parametrize("with_sigma", [False, True])
@pytest.mark.parametrize("filling", [-0.6, 0, 0.3])
def test_nambu_spinors_on_a_weighted_mesh(make, with_sigma, filling):
    dlr, band, weights, gap = make(4, 6), np.array([-1, 0.25, 0.5]), np.array([1, 4, 3]), 0.375
    z, x = np.diag([1, -1]), np.array([[0, 1], [1, 0]])
    h, sigma = band[:, None, None] * z + gap * x, None
    if with_sigma:
        h, sigma = h - gap * x, 0 * dlr.free(0) + gap * x
    mu = refdlr.chemical_potential(dlr, h, sigma, filling=filling, number=z, weights=weights)
    energies = np.frompyfunc(mp.hypot, 2, 1)(exact(band) - exact(mu), gap)
    bcs = (exact(band) - exact(mu)) / energies * (2 * fermi(4 * energies) - 1)
    assert abs(bcs @ weights / 8 - filling) < 100 * dlr.eps
    density = dlr.dressed(h, sigma, mu, number=z).density()
    assert miss(np.trace(z @ density, axis1=1, axis2=2), bcs) < 100 * dlr.eps


def test_bad_weights_and_numbers():
    find = partial(refdlr.chemical_potential, fast_dlr(4, 6, 1e-10), [0, 1], filling=0.5)
    for weights, message in (([1, -1], "negative"), ([0, 0], "all 0"), ([1, 2, 3], "shape")):
        with pytest.raises(ValueError, match=message):
            find(weights=weights)
    with pytest.raises(ValueError, match="between -1 and 0"):
        find(number=-1)


@pytest.mark.parametrize("filling", [1e-13, 1 - 1e-13, 1e-30])
def test_a_filling_next_to_empty_or_full(filling):
    mu = refdlr.chemical_potential(fast_dlr(10, 5, 1e-10), 0.0, filling=filling)
    assert abs(mu - mp.log(filling / (1 - exact(filling))) / 10) < 1e-14


def test_an_ill_conditioned_overlap_is_named_and_a_harmless_one_is_not():
    with pytest.warns(AccuracyWarning, match="rounding of h or of overlap"):
        fast_dlr(10, 5, 1e-14).free(rotated(0.3, 0.5e-8), overlap=rotated(1, 1e-8))
    dlr, overlap = fast_dlr(100, 5, 1e-10), rotated(1, 1e-4)
    g = dlr.dressed(rotated(0.3, 0.5e-4), dlr.free(1) * overlap / 10, overlap=overlap)
    z = complex(i_nu(0, 100))
    expected = rotated(1 / (z - 0.3 - 0.1 / (z - 1)), 1e4 / (z - 0.5 - 0.1 / (z - 1)))
    assert abs(g.matsubara(0) - expected).max() < 100 * 1e-10 * 1e4


def band_filling(h, mu, beta):
    """With Σ = 0.3/(z + 2) + 0.7/(z − 1.5), by diagonalising each k with its two bath levels."""
    matrices = np.tile(np.diag([0.0, -2, 1.5]), (*h.shape, 1, 1))
    matrices[..., 0, 0], matrices[..., 1:, 0] = h - mu, np.sqrt([0.3, 0.7])
    levels, states = np.linalg.eigh(matrices)
    return (states[..., 0, :] ** 2 * (1 - np.tanh(beta * levels / 2)) / 2).sum(axis=-1).mean()


COSINES = np.cos(2 * np.pi * np.arange(16) / 16)
BAND = -2 * (COSINES[:, None] + COSINES)


@pytest.mark.parametrize("filling", [0.13, 0.31, 0.62, 0.84])
def test_a_cold_metal_is_right_and_quiet(filling):
    dlr = fast_dlr(1e4, 12, 1e-10)
    sigma = dlr.from_poles([-2, 1.5], [0.3, 0.7])
    mu = refdlr.chemical_potential(dlr, BAND, sigma, filling=filling, matrix=False)
    assert abs(band_filling(BAND, mu, 1e4) - filling) < 1000 * 1e-10


@pytest.mark.parametrize("seed", [24, 30])
def test_what_eps_becomes_in_a_cold_metal_is_not_taken_for_noise(seed):
    """A level lies within a few T of μ, so G is large, and so is the condition number."""
    rng, dlr = np.random.default_rng(seed), fast_dlr(2e4, 9, 1e-10)
    levels, bath, filling = rng.uniform(-2, 2, 200), rng.uniform(0.5, 2), rng.uniform(0.2, 0.8)
    mu = refdlr.chemical_potential(dlr, levels, dlr.free(bath) / 10, filling=filling)
    energies, vectors = np.linalg.eigh([[[e - mu, 0.1**0.5], [0.1**0.5, bath]] for e in levels])
    true = (vectors[:, 0] ** 2 * fermi(2e4 * energies)).sum() / 200
    # δG = G δΣ G at the lowest frequency, for a Σ of the weight 1/10.
    z = 1j * np.pi / 2e4
    condition = np.mean(abs(z + mu - levels - 0.1 / (z - bath)) ** -2) / 10
    assert abs(true - filling) < 3 * condition * 1e-10


@pytest.mark.parametrize("start", [None, -0.5, 3.7, -1e3])
def test_any_start_gives_the_same_filling(start):
    dlr = fast_dlr(10, 12, 1e-10)
    sigma = dlr.from_poles([-2, 1.5], [0.3, 0.7])
    mu = refdlr.chemical_potential(dlr, BAND, sigma, filling=0.42, matrix=False, start=start)
    assert abs(band_filling(BAND, mu, 10) - 0.42) < 10 * 1e-10
