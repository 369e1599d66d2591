"""Bins: their draws, their merging, their cost and their warnings."""

import pickle
import tracemalloc

import numpy as np
import pytest
from support import EPS, fast_dlr, gaussian, level

import refdlr
from refdlr import AccuracyWarning, Bins

TAU = np.linspace(0, 10, 101)
N = np.arange(-40, 40)
Z = 1j * np.pi * (2 * N + 1) / 10
DLR = fast_dlr(10, 3)
DENSITY = 1 / (1 + np.exp(3))


def made_up(seed, count=32):
    """Most of the noise is a shift of the level's weight, which no residual shows."""
    rng, exact = np.random.default_rng(seed), level(0.3, TAU, 10)
    return exact * (1 + 0.01 * rng.normal(size=(count, 1))) + 1e-4 * rng.normal(size=(count, 101))


def density(*fits):
    return refdlr.propagate(lambda *g: g[0].density() - sum(f.density() for f in g[1:]), *fits)


def test_noise_that_no_residual_shows_is_in_the_error_bar():
    fits = [DLR.fit_tau(TAU, Bins(made_up(seed))) for seed in range(20)]
    values, errors = np.transpose([density(g) for g in fits])
    assert 0.6 < np.sqrt(np.mean(((values - DENSITY) / errors) ** 2)) < 1.5
    assert np.mean(errors) == pytest.approx(0.01 * DENSITY / 32**0.5, rel=0.3)
    assert fits[0].fit.noise_from == "bins"


def test_fits_of_one_run_stay_correlated_in_files_and_pickles(tmp_path):
    values = made_up(0)
    in_frequency = values[:, :1] / level(0.3, 0, 10) / (Z - 0.3)
    in_frequency += 1e-5 * gaussian(np.random.default_rng(1), in_frequency.shape, 0, True)
    f, g = DLR.fit_tau(TAU, Bins(values)), DLR.fit_matsubara(N, Bins(in_frequency.T, axis=1))
    refdlr.save(tmp_path / "g.h5", g)
    assert density(f, g)[1] < 0.3 * density(f)[1]
    for copy in refdlr.load(tmp_path / "g.h5"), pickle.loads(pickle.dumps(g)):
        assert density(f, copy) == density(f, g)
        assert copy.fit == g.fit
    other = DLR.fit_tau(TAU, Bins(made_up(5)))
    assert density(f, other)[1] == pytest.approx(2**0.5 * density(f)[1], rel=0.4)


def test_weights_give_the_ratio_of_sums_and_its_jackknife_error():
    rng = np.random.default_rng(0)
    signs = 0.5 + 0.1 * rng.normal(size=400)
    values = 2 + rng.normal(size=400) / signs
    bins = Bins(values, weights=signs)
    left_out = (signs @ values - signs * values) / (signs.sum() - signs)
    assert bins.mean == pytest.approx(signs @ values / signs.sum(), rel=10 * EPS)
    assert bins.error == pytest.approx(399**0.5 * left_out.std(), rel=0.01)


def test_empty_cells_of_a_histogram_do_not_pin_the_fit():
    tau = np.linspace(0, 16, 161)
    exact = (level(1, tau, 16) + level(-1, tau, 16)) / 2
    counts = -np.random.default_rng(0).poisson(-30 * exact, (32, 161)) / 30
    covariance = np.cov(counts.T) / 32
    for values, options in (Bins(counts), {}), (counts.mean(axis=0), {"covariance": covariance}):
        value, error = density(fast_dlr(16, 4).fit_tau(tau, values, **options))
        assert abs(value - 0.5) < 4 * error < 0.15


def test_a_fit_in_two_times_takes_bins():
    basis, rng = refdlr.DLR2D(2, 1, 1e-4), np.random.default_rng(0)
    times = rng.uniform(0, 2, (2, 2000))
    exact = level(0.3, times[0], 2) * level(-0.5, times[1], 2)
    values = exact * (1 + 0.01 * rng.normal(size=(30, 1))) + 1e-4 * rng.normal(size=(30, 2000))
    _, error = refdlr.propagate(lambda chi: chi(0.5, 1), basis.fit_tau(*times, Bins(values)))
    assert error == pytest.approx(0.01 * level(0.3, 0.5, 2) * level(-0.5, 1, 2) / 30**0.5, rel=0.4)


def test_no_array_of_samples_by_samples_is_made():
    tau = np.linspace(0, 10, 20001)
    bins = Bins(level(0.3, tau, 10) + 0.01 * np.random.default_rng(0).normal(size=(64, 20001)))
    tracemalloc.start()
    DLR.fit_tau(tau, bins)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * bins.values.nbytes < 20001**2


def test_memory_is_linear_in_the_bins():
    tau = np.linspace(0, 10, 201)
    bins = Bins(level(0.3, tau, 10) + 0.01 * np.random.default_rng(0).normal(size=(20_000, 201)))
    tracemalloc.start()
    g = DLR.fit_tau(tau, bins)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 9 * bins.values.nbytes
    value, error = density(g)
    assert abs(value - DENSITY) < 4 * error < 3e-4


@pytest.mark.parametrize("repeat_count", [1, 4, 16])
def test_repeated_bins_are_merged(repeat_count):
    values = made_up(0, 16)
    g = DLR.fit_tau(TAU, Bins(np.repeat(values, repeat_count, axis=0)))
    assert (g.fit.bins, g.fit.independent_bins) == (16 * repeat_count, 16)
    assert g.fit.uncertainty == pytest.approx(DLR.fit_tau(TAU, Bins(values)).fit.uncertainty)


def test_autocorrelated_bins_have_calibrated_error_bars():
    scores = []
    for seed in range(20):
        noise = gaussian(np.random.default_rng(seed), (101, 1000), 0.8).T
        value, error = density(DLR.fit_tau(TAU, Bins(level(0.3, TAU, 10) + 1e-3 * noise)))
        scores.append((value - DENSITY) / error)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize("count", [2, 3, 5])
def test_few_bins_get_one_notice_and_no_exception(count):
    for seed in range(10):
        with pytest.warns(AccuracyWarning, match="fewer than 10 independent bins") as caught:
            g = DLR.fit_tau(TAU, Bins(made_up(seed, count)))
        assert len(caught) == 1
        assert abs(g.density() - DENSITY) < 0.03 * DENSITY


def test_identical_bins_get_their_noise_from_the_residual():
    with pytest.warns(AccuracyWarning, match="identical"):
        assert DLR.fit_tau(TAU, Bins(made_up(0)[[0] * 12])).fit.noise_from == "residual"


def test_outlier_bin_is_in_the_error_bar():
    values = made_up(0)
    values[7] *= 1.5
    value, error = density(DLR.fit_tau(TAU, Bins(values)))
    assert abs(value - DENSITY) < 2 * error


def test_severe_sign_problem_raises():
    with pytest.raises(refdlr.AccuracyError, match="weights"):
        DLR.fit_tau(TAU, Bins(made_up(0), weights=np.tile([1, -0.9], 16)))


def test_noise_common_to_all_samples_is_not_averaged():
    values = level(0.3, TAU, 10) + 0.05 + 0.005 * np.random.default_rng(0).normal(size=101)
    value, error = refdlr.propagate(lambda g: g(5.0), DLR.fit_tau(TAU, values, 0.05))
    assert abs(value - level(0.3, 5, 10)) < 3 * error


def test_weights_in_the_position_of_axis_are_rejected():
    with pytest.raises(TypeError, match="weights="):
        Bins(made_up(0), np.ones(32))


@pytest.mark.parametrize(
    ("values", "weights", "words"),
    [
        ([[1, 2]], None, "single bin"),
        ([[1, 2], [1]], None, "ragged"),
        ([[1, 2], [1, np.nan]], None, "bin 1 holds NaN"),
        ([[1, 2], [1, 3]], [1, -1], "sum to zero"),
        ([[1, 2], [1, 3]], [1, 1, 1], "one for each"),
    ],
)
def test_bad_bins_are_refused(values, weights, words):
    with pytest.raises(ValueError, match=words):
        Bins(values, weights=weights)


def test_a_large_covariance_is_refused_for_bins():
    tau = np.linspace(0, 10, 10000)
    with pytest.raises(refdlr.LimitError, match="Bins"):
        DLR.fit_tau(tau, level(0.3, tau, 10), covariance=np.broadcast_to(1.0, (10000, 10000)))


def test_real_samples_in_a_complex_array_fit_the_same():
    values = made_up(0)[0]
    real, other = (DLR.fit_tau(TAU, values.astype(kind)) for kind in (float, complex))
    assert np.array_equal(real.coefficients, other.coefficients)
    assert real.fit == other.fit


def test_dressed_moments_are_those_of_a_larger_hamiltonian(make):
    """Σ = S + V (iν − e)⁻¹ Vᴴ is a bath, so the moments are blocks of powers of one matrix."""
    h, s = np.array([[0.25, 0.5j], [-0.5j, -0.5]]), np.array([[0.5, 0.25], [0.25, 0]])
    v, e = np.array([[0.5], [0.25j]]), 0.75
    whole, dlr = np.block([[h + s, v], [v.conj().T, e * np.eye(1)]]), make(4, 2)
    moments = refdlr.dressed_moments(dlr.free(h), [s, v @ v.conj().T, e * v @ v.conj().T])
    assert len(moments) == 4
    for k, moment in enumerate(moments):
        exact = np.linalg.matrix_power(whole, k)[:2, :2]
        assert abs(moment - exact).max() < 100 * dlr.eps * 10**k


def test_bins_show_a_window_that_is_too_narrow():
    values = level(4, TAU, 10) + 1e-3 * np.random.default_rng(0).normal(size=(32, 101))
    with pytest.raises(refdlr.AccuracyError, match="w_max"):
        fast_dlr(10, 0.5).fit_tau(TAU, Bins(values))


def test_bins_whose_only_noise_is_the_weight_are_explained():
    """Their scatter falls by 26 decades, and so the weights magnify the basis's own error."""
    dlr, tau = fast_dlr(10, 8), 5 + 5 * np.cos(np.linspace(0, np.pi, 301))
    weights = 1 + 1e-5 * np.random.default_rng(0).normal(size=32)
    g = dlr.fit_tau(tau, Bins(np.outer(weights, level(6, tau, 10))))
    assert abs(g(tau) - level(6, tau, 10)).max() < 3 * g.fit.uncertainty < 1e-5


def test_error_bars_that_follow_a_curve_at_uneven_frequencies_are_not_from_bins():
    dlr = fast_dlr(100, 40, 1e-8)
    n = np.unique(np.abs([dlr.n, dlr.n + 1, dlr.n // 3 * 2, 2 * dlr.n]))
    z = 1j * np.pi * (2 * (n := np.union1d(n, -n - 1)) + 1) / 100
    bars = 1e-5 / abs(z)
    noise = bars * gaussian(np.random.default_rng(0), len(n), is_complex=True)
    g = dlr.fit_matsubara(n, 1 / (z + 20) + noise, bars)
    assert abs(g(100) - level(-20, 100, 100)) < 6 * g.fit.uncertainty
