"""The three-point functions of clusters, against what is known without them."""

import pickle

import numpy as np
import pytest
from support import exact, i_nu, miss, mp, resolvent

from refdlr import golden, reference
from refdlr.golden import models

DPS = 30
LAST_DIGITS = 100 * 10.0**-DPS
HOPPING = np.array([[0.3, -0.7 + 0.4j], [-0.7 - 0.4j, -0.2]])
RING = (0.3j - 0.5) * np.roll(np.eye(3), 1, 0) - (0.3j + 0.5) * np.roll(np.eye(3), -1, 0)
PAIRS = [(3, 1), (1, 2), (0, 5), (5, 0), (2, 2), (0, 0), (0.25, 4.5)]
INDICES = [(0, 0), (0, -1), (3, -4), (-2, 5), (10**6, -(10**6) - 1), (7, 10**9)]


def ordered(g, tau):
    """G at a difference of times, where 0 is 0⁺."""
    return g([tau])[0] if tau >= 0 else -g([5 + tau])[0]


@pytest.mark.parametrize("h", [HOPPING, np.zeros((2, 2)), -np.ones((3, 3))], ids=str)
@pytest.mark.parametrize("site", [0, 1])
def test_free_particles_obey_wicks_theorem(h, site):
    cluster = reference.Cluster(h, U=0, beta=5, dps=DPS)
    whole = resolvent(h, 5)

    def g(tau):
        return whole(tau)[:, site, site]

    filling = -g([5])[0]
    density, spin, pair = (cluster.three_point(c, site) for c in ("density", "spin", "pair"))
    for t1, t2 in PAIRS:
        # c(τ₁) meets the c† of B, and the c of B meets c†(τ₂), which stands to its left.
        connected = g([t1])[0] * g([5 - t2])[0] * -1
        hartree = -ordered(g, t1 - t2) * 2 * filling
        assert miss(spin(t1, t2), connected) < LAST_DIGITS
        assert miss(density(t1, t2), connected + hartree) < LAST_DIGITS
        assert miss(pair(t1, t2), -g([t1])[0] * g([t2])[0]) < LAST_DIGITS


def test_the_half_filled_atom_has_its_closed_form():
    u, beta = mp.mpf(3) / 2, 4
    atom = reference.Cluster([[0]], U=3, beta=beta, mu=1.5, dps=DPS)
    for m, n in INDICES:
        z1, z2 = i_nu(m, beta), i_nu(n, beta)
        legs = (z1**2 - u**2) * (z2**2 - u**2)
        regular = (u**2 - z1 * z2) / legs
        static = beta * (m + n == -1) / (z1**2 - u**2)
        # The weights of the singly occupied states, and of the others.
        single, other = 1 / (1 + mp.exp(-beta * u)), 1 / (1 + mp.exp(beta * u))
        expected = {
            "spin": regular + static * u * single,
            "density": regular - static * (u * other + z1),
            "pair": regular + static * -u * other,
        }
        for channel, value in expected.items():
            got = atom.three_point(channel).matsubara(m, n)
            assert miss(got, value) < LAST_DIGITS * abs(value), (channel, m, n)


@pytest.mark.parametrize("channel", ["density", "spin", "pair"])
@pytest.mark.parametrize("h", [RING, [[0, -1], [-1, 0]]], ids=["complex", "degenerate"])
def test_the_transform_agrees_with_quadrature(channel, h):
    beta = 1.5
    chi = reference.Cluster(h, U=2, beta=beta, mu=1, dps=18).three_point(channel)
    x, w = np.polynomial.legendre.leggauss(20)
    x, w = (x + 1) / 2, w / 2
    late, early = np.broadcast_arrays(beta * x[:, None], beta * np.outer(x, x))
    weights = np.outer(w * x, w) * beta**2
    upper, lower = (np.array(v, complex) for v in (chi(late, early), chi(early, late)))
    for m, n in [(0, 0), (0, -1), (-2, 1), (1, -1)]:
        z1, z2 = (complex(i_nu(k, beta)) for k in (m, n))
        parts = upper * np.exp(z1 * late + z2 * early) + lower * np.exp(z1 * early + z2 * late)
        assert miss(chi.matsubara(m, n), (weights * parts).sum()) < 1e-14


def test_equal_times_give_the_susceptibilities():
    cluster = reference.Cluster(HOPPING, U=[4, 1], beta=5, mu="0.7", dps=DPS)
    tau = [0, 0.5, 3, 5]
    for site in (0, 1):
        # c c† = 1 − n↑, and the two spins are alike.
        spin = exact(cluster.spin_susceptibility(tau))[:, site, site]
        assert miss(cluster.three_point("spin", site)(tau, tau), -2 * spin) < LAST_DIGITS
        filling = -2 * exact(cluster.g(5))[site, site]
        moment = exact(cluster.charge_susceptibility(tau))[:, site, site] + filling**2
        got = cluster.three_point("density", site)(tau, tau)
        assert miss(got, filling - moment / 2) < LAST_DIGITS


def test_the_window_and_the_weight_of_an_atom():
    chi = reference.Cluster([[0]], U=3, beta=4, mu=1, dps=DPS).three_point("pair")
    # Empty, single and double have the energies 0, −1 and 1; each triangle has one term.
    z = 1 + 2 * mp.exp(4) + mp.exp(-4)
    assert miss([chi.w_max, chi.weight], [2, 2 * mp.exp(4) / z]) < LAST_DIGITS


def test_the_weight_does_not_depend_on_the_choice_among_degenerate_states():
    triangle = np.eye(3) - 1
    weights = [
        reference.Cluster(triangle, U=3, beta=80, mu=1, dps=dps).three_point("spin", site).weight
        for site, dps in enumerate((30, 35, 40))
    ]
    assert miss(weights[:2], weights[1:]) < LAST_DIGITS


def test_each_golden_case_lies_in_its_window():
    for case in golden.load("three-point"):
        assert models.three_point(case.inputs, 21).w_max <= case.inputs["w_max"], case.id


def test_a_pickle_keeps_every_digit():
    chi = reference.Cluster(RING, U=2, beta="0.7", dps=DPS).three_point("pair")
    copy = pickle.loads(pickle.dumps(chi))
    assert miss(copy("0.3", "0.5"), chi("0.3", "0.5")) < 10.0**-DPS
    assert miss(copy.matsubara(0, 2), chi.matsubara(0, 2)) < 10.0**-DPS


def test_bad_arguments_are_named():
    atom = reference.Cluster([[0]], U=3, beta=4)
    with pytest.raises(ValueError, match="channel"):
        atom.three_point("charge")
    with pytest.raises(ValueError, match="sites are 0 to 0"):
        atom.three_point("spin", 1)
    with pytest.raises(ValueError, match="tau"):
        atom.three_point("spin")(5, 1)
    with pytest.raises(ValueError, match="do not broadcast"):
        atom.three_point("spin").matsubara([0, 1], [0, 1, 2])
