"""By default a fit uses the model that its samples support, and reports it."""

import numpy as np
import pytest
from support import fast_dlr, gaussian, level, reference_dlr

import refdlr
from refdlr.core.fitting.window_search import find_w_max

N, TAU = np.arange(200), np.linspace(0, 10, 101)
Z = 1j * np.pi * (2 * N + 1) / 10


def draw_noise(shape, seed=0, is_complex=False):
    return gaussian(np.random.default_rng(seed), shape, 0, is_complex)


def average_cells(energy, edges):
    return -np.diff(level(energy, edges, 10)) / energy / np.diff(edges)


CELL_MEANS = average_cells(-2, np.r_[0, (TAU[1:] + TAU[:-1]) / 2, 10])


def assert_covered(g, energy, max_deviation):
    deviation = g.fit.uncertainty
    assert abs(g(TAU) - level(energy, TAU, 10)).max() < 4 * deviation + g.error_estimate
    assert deviation < max_deviation


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("w_max", [3, 20])
@pytest.mark.parametrize("binned", [False, True])
def test_cell_means_are_distinguished_from_point_values(binned, w_max, noise):
    values = CELL_MEANS if binned else level(-2, TAU, 10)
    g = fast_dlr(10, w_max).fit_tau(TAU, values + noise * draw_noise(101))
    assert (g.fit.binned, g.fit.undecided, g.fit.has_constant) == (binned, None, None)
    assert_covered(g, -2, 20 * noise + 1e-7)


@pytest.mark.parametrize("binned", [False, True])
@pytest.mark.parametrize("has_bins", [False, True])
def test_error_bar_covers_both_models_at_cell_centres(binned, has_bins):
    """The mean of an exponential over a whole cell is a multiple of its value at the centre."""
    centres = (TAU[1:] + TAU[:-1]) / 2
    bins = (average_cells(-2, TAU) if binned else level(-2, centres, 10)) + 1e-5 * draw_noise(
        (16, 100)
    )
    g = fast_dlr(10, 3).fit_tau(centres, refdlr.Bins(bins) if has_bins else bins[0])
    value, error = refdlr.propagate(lambda g: g.density(), g)
    assert g.fit.undecided == "binned"
    assert abs(value - 1) < 2 * error < 0.01


def test_explicit_option_wins():
    dlr, centres = fast_dlr(10, 3), (TAU[1:] + TAU[:-1]) / 2
    g = dlr.fit_tau(centres, level(-2, centres, 10) + 1e-5 * draw_noise(100), binned=False)
    assert (g.fit.binned, g.fit.undecided) == (False, None)
    assert_covered(g, -2, 1e-4)
    assert dlr.fit_matsubara(N, 1 / (Z - 0.5), constant=True).fit.has_constant
    with pytest.raises(refdlr.AccuracyError, match="They fit with binned=True") as caught:
        dlr.fit_tau(TAU, CELL_MEANS, binned=False)
    assert caught.value.result.fit.binned is False
    with pytest.raises(refdlr.AccuracyError, match="They fit with constant=True"):
        dlr.fit_matsubara(N, 1 + 1 / (Z - 0.5), constant=False)


@pytest.mark.parametrize("noise", [0, 1e-5])
@pytest.mark.parametrize("w_max", [2, 50])
@pytest.mark.parametrize("constant", [0, 1e-3, 1])
def test_constant_is_split_off_if_present(constant, w_max, noise):
    values = constant + 1 / (Z - 0.5) + noise * draw_noise(200, 0, True)
    g = fast_dlr(10, w_max).fit_matsubara(N, values)
    assert (g.fit.has_constant, g.fit.binned) == (constant > 0, None)
    assert abs(g.constant - constant) <= 30 * noise + 1e-9
    assert_covered(g, 0.5, 300 * noise + 1e-7)


def test_reference_selects_a_constant_to_its_eps():
    dlr = reference_dlr(4, 2, "1e-20")
    n = np.union1d(np.arange(30), abs(dlr.n))
    g = dlr.fit_matsubara(n, dlr.free(0.5).matsubara(n) + 1e-12)
    assert abs(g.constant - 1e-12) < 1e-19


def test_draws_of_a_fit_without_constant_have_none():
    dlr = fast_dlr(10, 50)
    for seed in range(10):
        g = dlr.fit_matsubara(N, 1 / (Z - 0.5) + 1e-3 * draw_noise(200, seed, True))
        assert refdlr.propagate(lambda g: g.constant, g, draws=4) == (0, 0)


def test_one_constant_in_a_large_batch_is_found():
    energies = np.linspace(-2, 2, 300)
    values = 1 / (Z[:, None] - energies) + 1e-4 * draw_noise((200, 300), 0, True)
    dlr = fast_dlr(10, 5)
    assert not dlr.fit_matsubara(N, values).fit.has_constant
    values[:, 7] += 0.1
    g = dlr.fit_matsubara(N, values)
    assert abs(g.constant - 0.1 * (np.arange(300) == 7)).max() < 1e-3
    assert abs(g.density() - 1 / (1 + np.exp(10 * energies))).max() < 5 * g.fit.uncertainty


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize(
    ("weights", "completion"), [([[0, 1], [-1, 0]], "real"), ([[1, 1j], [-1j, 1]], "hermitian")]
)
def test_completion_to_negative_n_follows_the_samples(weights, completion, noise):
    values = weights / (Z - 1)[:, None, None] + noise * draw_noise((200, 2, 2), 0, True)
    g = fast_dlr(10, 5).fit_matsubara(N, values)
    assert g.fit.completion == completion
    assert abs(g(0) - np.multiply(weights, level(1, 0, 10))).max() < 10 * noise + 1e-10


@pytest.mark.parametrize("noise", [0, 1e-6, 1e-3])
@pytest.mark.parametrize("energy", [0.7, 4, 30])
@pytest.mark.parametrize("domain", ["tau", "matsubara"])
def test_w_max_is_found_from_the_samples(domain, energy, noise):
    points = np.linspace(0, 10, 1001) if domain == "tau" else N
    if domain == "tau":
        values = (level(energy, points, 10) + level(-0.2, points, 10)) / 2
    else:
        values = 1 + (1 / (Z - energy) + 1 / (Z + 0.2)) / 2
    values = values + noise * draw_noise(len(points), 0, domain != "tau")
    w_max = find_w_max(fast_dlr(10, 1).formulas, domain, points, values)
    assert energy <= w_max < 10 * energy
    g = getattr(fast_dlr(10, w_max), f"fit_{domain}")(points, values)
    expected = (level(energy, TAU, 10) + level(-0.2, TAU, 10)) / 2
    assert abs(g(TAU) - expected).max() < 4 * g.fit.uncertainty + 1e-10


def test_a_pole_far_beyond_the_samples_is_not_taken_for_a_constant():
    dlr, n = refdlr.DLR(1, 1e6, 1e-6), np.arange(-50, 50)
    noise = 1e-8 * np.random.default_rng(0).normal(size=len(n))
    values = 1 / (1j * np.pi * (2 * n + 1) - 3e5) + noise
    with pytest.raises(refdlr.AccuracyError, match="a constant or a distant pole"):
        dlr.fit_matsubara(n, values, 1e-8)
    g = dlr.fit_matsubara(n, values, 1e-8, constant=True)
    assert abs(g.constant + 1 / 3e5) < 1e-8
