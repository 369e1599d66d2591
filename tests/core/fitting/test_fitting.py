import tracemalloc

import numpy as np
import pytest
import scipy.signal
from support import (
    BOTH,
    STATISTICS,
    exact,
    fast_dlr,
    fermi,
    i_nu,
    miss,
    pole,
    reference_dlr,
    resolvent,
    times,
)

import refdlr
from refdlr import AccuracyWarning

H = np.array([[0, 1j], [-1j, 0.5]])


def in_time(a, tau, beta, statistics="fermion"):
    return pole(a, beta, statistics)(tau).astype(float)


def in_frequency(a, n, beta, statistics="fermion"):
    return (1 / (i_nu(n, beta, statistics) - a)).astype(complex)


def noise(size, *shape, seed=0):
    return size * np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("eps", [1e-6, 1e-10, 1e-14])
def test_clean_samples_fit_to_about_eps(eps, statistics):
    dlr, tau, n = fast_dlr(10, 5, eps, statistics), np.linspace(0, 10, 401), np.arange(-200, 200)
    for g in (
        dlr.fit_tau(tau, in_time(4.3, tau, 10, statistics)),
        dlr.fit_matsubara(n, in_frequency(4.3, n, 10, statistics)),
        dlr.fit_matsubara(n[200:], in_frequency(4.3, n[200:], 10, statistics)),
    ):
        assert miss(g(times(10)), pole(4.3, 10, statistics)(times(10))) < 20 * eps
        assert g.fit.residual < 20 * eps


@pytest.mark.parametrize("given", [False, True])
def test_noise_is_averaged_and_reported(given):
    dlr, tau = fast_dlr(10, 5, 1e-10), np.linspace(0, 10, 4001)
    g = dlr.fit_tau(tau, in_time(0.3, tau, 10) + noise(1e-3, 4001), 1e-3 if given else None)
    error = abs(g(tau) - in_time(0.3, tau, 10))
    assert np.sqrt(np.mean(error**2)) < 2 * 1e-3 * np.sqrt(dlr.rank / 4001)
    assert error.max() < 4 * g.fit.uncertainty < 4e-3
    assert g.fit.noise == pytest.approx(1e-3, rel=0.05)
    assert g.fit.chi2 == (pytest.approx(1, abs=0.1) if given else None)


def test_error_bars_weight_each_value():
    dlr, tau = fast_dlr(10, 5, 1e-10), np.linspace(0, 10, 400)
    clean = np.stack([in_time(0.3, tau, 10), in_time(-1, tau, 10)])
    bars = np.where((np.arange(400) + np.arange(2)[:, None]) % 2, 1e-1, 1e-7)
    g = dlr.fit_tau(tau, clean + bars * noise(1, 2, 400), bars, axis=1)
    assert abs(g(tau).T - clean)[:, 5:-5].max() < 1e-6
    assert g.fit.chi2 == pytest.approx(1, abs=0.2)


def test_samples_flagged_by_large_error_bars_keep_their_weights():
    """Their errors all have one sign, as those of a histogram's bars do."""
    tau = np.linspace(0, 10, 1001)
    tau = np.union1d(tau, 10 - tau)  # Some differ only by rounding.
    is_flagged = np.random.default_rng(0).random(len(tau)) < 0.15
    values = in_time(0.3, tau, 10) + 1e-4 * is_flagged
    g = fast_dlr(10, 5, 1e-10).fit_tau(tau, values, np.where(is_flagged, 1e-4, 1e-9))
    assert abs(g(tau) - in_time(0.3, tau, 10)).max() < 1e-8


def test_noise_that_grows_with_frequency_is_found():
    dlr, n = fast_dlr(20, 3, 1e-10), np.arange(-1000, 1000)
    bars = 1e-4 * (1 + (np.pi * (2 * n + 1) / 20) ** 2)
    g = dlr.fit_matsubara(n, in_frequency(0.5, n, 20) + bars * (noise(1, 2000, 2) @ [1, 1j]))
    assert miss(g.matsubara([0, 3]), in_frequency(0.5, [0, 3], 20)) < 1e-3


def test_moments_hold_exactly(make):
    dlr, tau = make(4, 2), np.linspace(0, 4, 60)
    g = dlr.fit_tau(tau, in_time(0.5, tau, 4) + noise(1e-4, 60), moments=[1, None, 0.25])
    rounding = 100 * dlr.formulas.numbers.roundoff * float(abs(g.coefficients).sum())
    # Plain least squares has huge coefficients, for which `moment` expects a large error.
    with refdlr.errstate(accuracy="ignore"):
        assert miss([-g(0) - g(4), g.moment(2)], [1, 0.25]) < rounding
    assert miss(g(tau), pole(0.5, 4)(tau)) < 1e-3


@pytest.mark.parametrize("domain", ["tau", "matsubara", "positive"])
def test_hermitian_fits(domain):
    dlr, tau = fast_dlr(10, 5, 1e-10), np.linspace(0, 10, 201)
    n = np.arange(0 if domain == "positive" else -200, 200)
    if domain == "tau":
        values = resolvent(H, 10)(tau).astype(complex) + noise(1e-5, 201, 2, 2, 2) @ [1, 1j]
        g = dlr.fit_tau(
            tau, values, np.full(values.shape, 2**0.5 * 1e-5), hermitian=True, moments=[1, H]
        )
    else:
        values = np.linalg.inv(i_nu(n, 10).astype(complex)[:, None, None] * np.eye(2) - H)
        values += noise(1e-5, len(n), 2, 2, 2) @ [1, 1j]
        g = dlr.fit_matsubara(
            n, values, 2**0.5 * 1e-5, hermitian=domain == "matsubara", moments=[1, H]
        )
    fitted = g(times(10))
    assert abs(fitted - fitted.conj().swapaxes(1, 2)).max() < 1e-13
    assert miss(fitted, resolvent(H, 10)(times(10))) < 5e-5
    assert abs(g.moment(1) - H).max() < 1e-11
    assert g.fit.chi2 == pytest.approx(1, abs=0.15)


def test_positive_frequencies_of_a_real_matrix_that_is_not_symmetric():
    dlr, n, weights = fast_dlr(10, 5, 1e-10), np.arange(200), np.array([[1, 2], [0, 1]])
    g = dlr.fit_matsubara(n, in_frequency(1, n, 10)[:, None, None] * weights, positive_only=True)
    assert g(1).dtype == float
    assert miss(g(1), pole(1, 10)(1) * weights) < 100 * 1e-10


def test_constant_is_selected_fitted_or_given():
    dlr, n = fast_dlr(100, 100, 1e-10), np.arange(-5000, 5000)
    values = 2 + 1 / (1j * np.pi * (2 * n + 1) / 100 - 0.5)
    for option in (None, True, 2):
        g = dlr.fit_matsubara(n, values, constant=option)
        assert abs(g.constant - 2) < 100 * 1e-10
        assert miss(g(times(100)), pole(0.5, 100)(times(100))) < 100 * 1e-10


@pytest.mark.parametrize("statistics", STATISTICS)
def test_the_reference_fits_to_its_eps(statistics):
    dlr, g = reference_dlr(4, 2, "1e-20", statistics), pole(1.5, 4, statistics)
    tau, n = (
        2 - 2 * np.cos(np.linspace(0, np.pi, 50)),
        np.unique(np.append(np.arange(30), abs(dlr.n))),
    )
    for fit in (
        dlr.fit_tau(tau, g(tau)),
        dlr.fit_matsubara(n, 1 / (i_nu(n, 4, statistics) - 1.5), 1e-20),
    ):
        assert miss(fit(times(4)), g(times(4))) < 100 * 1e-20


def test_the_reference_is_plain_weighted_least_squares():
    """Its weighted residual is orthogonal to every basis function."""
    dlr, tau = reference_dlr(4, 2, 1e-6), np.linspace(0, 4, 30)
    values, bars = in_time(0.5, tau, 4) + noise(1e-3, 30), np.linspace(1e-3, 3e-3, 30)
    g = dlr.fit_tau(tau, values, bars)
    residual = (g(tau) - values) / exact(bars)
    assert abs((residual / exact(bars)) @ refdlr.reference.kernel(tau, dlr.omega, 4)).max() < 1e-15
    assert g.fit.chi2 == pytest.approx(float((residual**2).sum()) / (30 - dlr.rank))
    with pytest.raises(refdlr.SingularError, match="3 samples"):
        dlr.fit_tau(tau[:3], values[:3])


def test_memory_is_linear_in_the_samples():
    dlr, tau = fast_dlr(100, 10, 1e-10), np.linspace(0, 100, 200_000)
    values = np.full_like(tau, -0.5) + noise(1e-3, len(tau))
    tracemalloc.start()
    dlr.fit_tau(tau, values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * values.nbytes < dlr.rank * values.nbytes


@pytest.mark.parametrize("scale", [0.0, 1e-140, 1e140])
def test_the_units_of_the_values_do_not_matter(scale):
    tau = np.linspace(0, 10, 101)
    g = fast_dlr(10, 1, 1e-10).fit_tau(tau, scale * in_time(0.3, tau, 10))
    assert miss(g(1), scale * pole(0.3, 10)(1)) <= 100 * 1e-10 * scale


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"error": 0}, "error"),
        ({"error": [1, 2]}, "error has shape"),
        ({"values": [1, 2]}, "values has shape"),
        ({"tau": [0, 1, 11]}, "tau holds 11"),
        ({"tau": [], "values": []}, "tau has shape"),
        ({"moments": 1}, "moments"),
    ],
)
def test_bad_samples_are_named(change, named):
    with pytest.raises((ValueError, TypeError), match=named):
        fast_dlr(10, 1, 1e-10).fit_tau(**{"tau": [0, 1, 2], "values": [1, 1, 1]} | change)


def correlated(rng, count, memory):
    """Noise of variance 1 whose neighbours have the correlation `memory`."""
    white = rng.normal(size=count + 100) * np.sqrt(1 - memory**2)
    return scipy.signal.lfilter([1], [1, -memory], white)[100:]


def test_correlated_noise_that_grows_as_nu_squared():
    n, x = np.arange(4096), noise(1, 4097)
    z = 1j * np.pi * (2 * n + 1) / 100
    values = 1 + z / (z**2 - 1) + 1e-3 * z**2 * (x[:-1] + x[1:])
    sigma = fast_dlr(100, 10, 1e-10, rule="paper").fit_matsubara(n, values, constant=True)
    assert abs(sigma.matsubara(5) - (1 - 0.3087j)) < 1e-3
    truth = (pole(1, 100)(times(100)) + pole(-1, 100)(times(100))) / 2
    assert miss(sigma(times(100)), truth) < 4 * sigma.fit.uncertainty < 0.5


@pytest.mark.long
@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
@pytest.mark.parametrize("kind", ["tau", "tau with error bars", "growing in frequency"])
def test_the_uncertainty_covers_the_error_as_often_as_it_claims(kind, memory):
    """Where it is largest, one standard deviation covers 68% of draws, and two 95%."""
    dlr, rng, ratios = fast_dlr(20, 3, 1e-8), np.random.default_rng(1), []
    tau, n = np.linspace(0, 20, 1001), np.arange(600)
    z, clean = i_nu(n, 20).astype(complex), in_time(0.4, tau, 20)
    for _ in range(40):
        if kind == "growing in frequency":
            errors = correlated(rng, 600, memory) + 1j * correlated(rng, 600, memory)
            g = dlr.fit_matsubara(n, 1 / (z - 0.4) + 1e-4 * (1 + abs(z) ** 2) * errors)
        else:
            bars = 1e-3 if "bars" in kind else None
            g = dlr.fit_tau(tau, clean + 1e-3 * correlated(rng, 1001, memory), bars)
        ratios.append(abs(g(tau) - clean)[[0, -1]] / g.fit.uncertainty)
    assert 0.5 < np.mean(np.less(ratios, 1)) < 0.97
    assert np.mean(np.less(ratios, 2)) > 0.87


def test_zeros_give_the_zero_function(make):
    assert not make(10, 5).fit_tau(np.linspace(0, 10, 300), np.zeros(300))(1)


def test_a_square_mesh_is_completed_element_by_element():
    n, mesh = np.arange(200), np.array([[0.1, 0.7], [-0.4, 0.2]])
    values = 1 / (i_nu(n, 10).astype(complex)[:, None, None] - mesh)
    g = fast_dlr(10, 5, 1e-10).fit_matsubara(n, values, moments=[1], matrix=False)
    assert abs(g.density() - 1 / (1 + np.exp(10 * mesh))).max() < 100 * 1e-10


@BOTH
def test_a_histogram(build):
    dlr, tau = build(50, 5, 1e-8 if build is fast_dlr else 1e-6), np.linspace(0, 50, 1001)
    edges, poles = np.r_[0, (tau[1:] + tau[:-1]) / 2, 50], {-3: 0.4, 0.05: 0.2, 3: 0.4}
    integral = sum(-w / a * pole(a, 50)(edges) for a, w in poles.items()).astype(float)
    means, density = np.diff(integral) / np.diff(edges), 0.4 + 0.2 * float(fermi(2.5))
    assert abs(dlr.fit_tau(tau, means, binned=True).density() - density) < 100 * dlr.eps
    if build is fast_dlr:
        with pytest.warns(AccuracyWarning, match="refdlr.Bins"):
            g = dlr.fit_tau(tau, means + noise(1e-3, 1001), binned=True)
        assert abs(g.density() - density) < 3 * g.fit.uncertainty < 0.005
        assert abs(dlr.fit_tau(tau, means + noise(1e-6, 1001)).density() - density) < 1e-5


def test_one_tiny_error_bar_does_not_hide_the_other_samples():
    tau = np.linspace(0, 10, 200)
    values, bars = pole(0.3, 10)(tau).astype(float), np.r_[1e-20, [1e-4] * 199]
    g = fast_dlr(10, 5, 1e-10).fit_tau(tau, values + noise(bars, 200), bars)
    assert abs(g(tau) - values).max() < 3e-4


@pytest.mark.parametrize("statistics", ["fermion", "boson"])
def test_a_fit_at_negative_times(make, statistics):
    dlr, tau = make(10, 2, statistics), (np.arange(-160, 160) + 0.5) / 32
    truth, sign = pole(0.7, 10, statistics), -1 if statistics == "fermion" else 1
    values = np.where(tau < 0, sign, 1) * truth(tau % 10)
    g = dlr.fit_tau(tau, values)
    assert miss(g([1, 5, 9]), truth([1, 5, 9])) < 100 * dlr.eps


@pytest.mark.parametrize("error", [None, 1e-4])
@pytest.mark.parametrize("seed", range(5))
def test_noisy_sparse_samples(error, seed):
    def green(tau):
        return ((pole(-0.03, 1000)(tau) + pole(0.1, 1000)(tau)) / 2).astype(float)

    tau, dense = np.linspace(0, 1000, 201), times(1000, 100)
    values = green(tau) + 1e-4 * np.random.default_rng(seed).normal(size=201)
    with pytest.warns(AccuracyWarning, match="between or beyond the samples"):
        g = fast_dlr(1000, 1, 1e-10).fit_tau(tau, values, error)
    assert abs(g(dense) - green(dense)).max() < min(4 * g.fit.uncertainty, 0.1)


@pytest.mark.filterwarnings("ignore:.*between or beyond the samples")
@pytest.mark.parametrize("cuts", [np.linspace(0, 5, 41), np.linspace(1, 4, 41)])
def test_the_outer_bins_are_as_wide_as_the_others(cuts):
    means = np.diff(np.exp(-1.7 * cuts)) / (1.7 * np.diff(cuts) * (1 + np.exp(-1.7 * 5)))
    tau = (cuts[1:] + cuts[:-1]) / 2
    g = fast_dlr(5, 2, 1e-12).fit_tau(tau, means, binned=True)
    assert miss(g(tau), pole(1.7, 5)(tau)) < 100 * 1e-12


@pytest.mark.filterwarnings("ignore:.*between or beyond the samples")
@pytest.mark.parametrize(("count", "size"), [(25, 1e-3), (18, 1e-5), (25, 1e-7)])
def test_fewer_noisy_samples_than_functions_are_not_interpolated(count, size):
    """So few samples leave the ends uncertain by some 0.01. Interpolation misses by 1 or more."""
    tau, dense = np.linspace(0, 10, count), times(10)
    g = fast_dlr(10, 10, 1e-12).fit_tau(tau, in_time(0.3, tau, 10) + noise(size, count))
    assert abs(g(dense) - in_time(0.3, dense, 10)).max() < min(3 * g.uncertainty, 0.05)


def test_chi2_of_a_covariance_is_that_of_its_error_bars():
    """One comes from the modes of the solver, and the other from the residual."""
    tau = np.linspace(0, 10, 30)
    values = in_time(0.3, tau, 10) + noise(1e-3, 30)
    g = fast_dlr(10, 3, 1e-8).fit_tau(tau, values, covariance=1e-6 * np.eye(30))
    expected = fast_dlr(10, 3, 1e-8).fit_tau(tau, values, 1e-3).fit.chi2
    assert g.fit.chi2 == pytest.approx(expected, rel=1e-3)


def test_the_error_bar_of_a_constant_is_the_scatter_of_repeated_fits():
    dlr, n = fast_dlr(10, 5, 1e-10), np.arange(-30, 30)
    values, rng = 2 + 1 / (1j * np.pi * (2 * n + 1) / 10 - 0.5), np.random.default_rng(0)
    noise = 1e-3 * (rng.normal(size=(60, 50)) + 1j * rng.normal(size=(60, 50))) / 2**0.5
    sigma = dlr.fit_matsubara(n, values[:, None] + noise, 1e-3, constant=True)
    stated = refdlr.propagate(lambda fit: fit.constant, sigma)[1]
    # The prior's share makes it err on the large side.
    assert 0.7 < np.mean(stated) / np.sqrt(np.mean(abs(sigma.constant - 2) ** 2)) < 3
