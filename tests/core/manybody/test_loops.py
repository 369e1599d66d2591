"""Self-consistent loops run from a poor first guess with no exception, or raise once."""

import re

import numpy as np
import pytest
from support import fast_dlr, miss, times

import refdlr


def solve_dmft(dlr, U, first_level, steps=40):
    """Second-order DMFT on the Bethe lattice, at half filling."""
    g = dlr.from_poles([-first_level, first_level], [0.5, 0.5])
    for _ in range(steps):
        weiss = dlr.dressed(0, g / 4)
        sigma = weiss.product(weiss.reflect()).product(weiss) * U**2
        g = (g + dlr.dressed(0, g / 4 + sigma)) / 2
    return g


def solve_lattice(dlr, interaction, steps=12):
    """Σ = W·G on a 6 × 6 lattice, from Σ = 0. `interaction` takes the bubble to W."""
    k = 2 * np.pi * np.arange(6) / 6
    band = -2 * np.add.outer(np.cos(k), np.cos(k))
    sigma = dlr.free(band, matrix=False) * 0
    for _ in range(steps):
        mu = refdlr.chemical_potential(dlr, band, sigma, filling=0.42)
        g = np.fft.ifft2(dlr.dressed(band, sigma, mu)).real
        bubble = np.fft.fft2(g.product(g.reflect())).real
        w = np.fft.ifft2(interaction(bubble)).real
        sigma = (sigma + np.fft.fft2(w.product(g)).real) / 2
    return g[0, 0]


def get_flex_interaction(bubble, U=2):
    spin, charge = refdlr.dyson(bubble, U), refdlr.dyson(bubble, -U)
    return (1.5 * spin + 0.5 * charge - bubble) * U**2


def get_gw_interaction(bubble, V=3):
    screened = refdlr.dyson(V, -2 * bubble)
    return screened.constant - screened


def solve_eliashberg(dlr, steps=30):
    """Nambu matrices on a flat band, with a phonon, from a gap that is far too large."""
    sigma_z, sigma_x = np.diag([1.0, -1]), np.array([[0, 1.0], [1, 0]])
    h = np.linspace(-2, 2, 21)[:, None, None] * sigma_z
    phonon = dlr.with_statistics("boson").from_poles([-1, 1], [1.5, -1.5])
    g = dlr.free(h + 3 * sigma_x).mean(0)
    for _ in range(steps):
        g = dlr.dressed(h, phonon.product(sigma_z @ g @ sigma_z)).mean(0)
    return g


def solve_syk(dlr, steps=80):
    g = dlr.free(0)
    for _ in range(steps):
        g = 0.85 * g + 0.15 * dlr.dressed(0, g.product(g.reflect()).product(g))
    return g


#: By name: the loop, and β, w_max and the parity of its basis.
LOOPS = {
    "metal": (lambda dlr: solve_dmft(dlr, 2, first_level=3), 200, 20, "even"),
    "metal without a parity": (lambda dlr: solve_dmft(dlr, 1.5, first_level=0), 50, 20, None),
    "insulator": (lambda dlr: solve_dmft(dlr, 5, first_level=0.1), 200, 40, "even"),
    "flex": (lambda dlr: solve_lattice(dlr, get_flex_interaction), 4, 60, None),
    "gw": (lambda dlr: solve_lattice(dlr, get_gw_interaction), 4, 60, None),
    "eliashberg": (solve_eliashberg, 30, 30, None),
    "syk": (solve_syk, 50, 10, None),
}


@pytest.mark.parametrize("name", LOOPS)
def test_loop_runs_from_a_poor_first_guess(name):
    """Its result at each eps agrees with that in a far better basis."""
    solve, beta, w_max, parity = LOOPS[name]
    expected = solve(fast_dlr(beta, 2 * w_max, 1e-13, parity=parity))(times(beta))
    for eps in 1e-6, 1e-10:
        g = solve(fast_dlr(beta, w_max, eps, parity=parity))
        assert miss(g(times(beta)), expected) < 100 * eps


@pytest.mark.parametrize("U", [5, 6.5])
def test_loop_in_a_narrow_window_raises_once_with_a_true_remedy(U):
    with pytest.raises(refdlr.AccuracyError) as error:
        solve_dmft(fast_dlr(20, 4, 1e-15, parity="even"), U, first_level=U / 2)
    w_max = float(re.search(r"w_max=(\d+)\.$", str(error.value))[1])
    solve_dmft(fast_dlr(20, w_max, 1e-15, parity="even"), U, first_level=U / 2, steps=1)


def test_long_loop_keeps_its_error_estimate_and_the_sum_rule():
    dlr = fast_dlr(200, 12, 1e-12)
    g = dlr.free(0)
    for _ in range(500):
        sigma = g.product(g.reflect()).product(g) / 4
        g = (g + dlr.dressed(0.1, g / 4 + sigma)) / 2
    assert abs(g.moment(0) - 1) < 10 * 1e-12
    assert g.error_estimate < 10 * 1e-12
