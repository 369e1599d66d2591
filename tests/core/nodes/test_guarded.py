"""The default rule meets eps, at a modest cost in rank."""

import numpy as np
import pytest
from support import STATISTICS, exact, miss, pole, times, worst_error

import refdlr


def draw_parameters(count):
    rng = np.random.default_rng(0)
    cutoffs, betas = 10 ** rng.uniform(0, 6, count), 10 ** rng.uniform(-1, 3, count)
    return list(zip(betas, cutoffs / betas, 10 ** rng.uniform(-12, -4, count), strict=True))


def test_rank_beside_the_papers():
    ratios = [
        refdlr.DLR(*each).rank / refdlr.DLR(*each, rule="paper").rank
        for each in draw_parameters(41)
    ]
    assert 1 < np.median(ratios) <= 1.3


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("symmetric", [False, True])
def test_worst_case_is_below_eps(statistics, symmetric):
    for beta, w_max, eps in draw_parameters(6):
        dlr = refdlr.DLR(beta, w_max, eps, statistics, symmetric=symmetric)
        assert max(worst_error(dlr, "tau"), worst_error(dlr, "matsubara")) < eps


def test_double_pole_at_the_edge():
    """P_a ∗ P_a is the derivative of P_a by a. Its size is 2/w_max."""
    for beta, w_max, eps in draw_parameters(10):
        g, tau = refdlr.DLR(beta, w_max, eps).free(w_max), times(beta, 40)
        step = exact(w_max) * exact(1e-40)
        expected = (pole(exact(w_max) + step, beta)(tau) - pole(w_max, beta)(tau)) / step
        assert miss(g.convolve(g)(tau), expected) < eps * 2 / w_max


@pytest.mark.parametrize("module", [refdlr, refdlr.reference], ids=["fast", "reference"])
def test_it_is_the_papers_grid_for_a_wider_window(module):
    guarded, paper = module.DLR(4, 2, 1e-6), module.DLR(4, 2.5, 1e-8, rule="paper")
    assert (guarded.rule, guarded.w_max, float(guarded.eps)) == ("guarded", 2, 1e-6)
    assert miss(guarded.omega, paper.omega) < 1e-20
    assert np.array_equal(guarded.with_statistics("boson").n, paper.with_statistics("boson").n)


@pytest.mark.parametrize(
    "window", [[(-5, -1), (1, 5)], [(0, 5)], [(-5, -4.9), (-0.1, 2)], [(-5, -1e-3), (1e-3, 5)]]
)
def test_edges_of_every_interval(window):
    dlr = refdlr.DLR.of_window(100, window, 1e-8)
    for edge in np.ravel(window):
        g, tau = dlr.from_matsubara(1 / (1j * dlr.nu - edge)), times(100, 40)
        assert miss(g(tau), pole(edge, 100)(tau)) < 1e-8
