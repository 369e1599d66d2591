"""Fits of real CT-HYB runs against exact diagonalisation, each model by itself."""

import numpy as np
import pytest
from solver_runs import LOW, MIDDLE, MODELS, load_runs
from support import fast_dlr

import refdlr

N = np.append(LOW, MIDDLE)
NAMES = "density", "G low", "G middle", "sigma low", "sigma middle", "interaction energy"


def split_observables(runs, density, g, energy):
    sigma = runs.compute_sigma(N, g)
    return density, g[: len(LOW)], g[len(LOW) :], sigma[: len(LOW)], sigma[len(LOW) :], energy


def build_energy_functional(runs, dlr):
    """Return [l, a, b] for Tr ΣG = Tr (∂G + hG + Δ∗G)(β⁻), by Gauss quadrature."""
    h, size, beta = runs.data["h"], runs.size, runs.beta
    x, weights = np.polynomial.legendre.leggauss(200)
    tau, couplings = beta * (x + 1) / 2, h[:size, size:]
    bath = -refdlr.kernel(beta - tau, h.diagonal()[size:], beta) * weights[:, None] * beta / 2
    kernel, (end,) = (refdlr.kernel(t, dlr.omega, beta) for t in (tau, [beta]))
    convolution = np.einsum("tl,tk,ak,bk->lab", kernel, bath, couplings, couplings)
    local = h[:size, :size] - dlr.omega[:, None, None] * np.eye(size)
    return end[:, None, None] * local + convolution


def compute_rms(rows):
    return np.sqrt(np.mean([[np.mean(abs(x) ** 2) for x in row] for row in rows], axis=0))


def compute_trapezoid_errors(runs, exact):
    z = 1j * np.pi * (2 * N + 1) / runs.beta
    phases = np.exp(np.outer(z, runs.tau))[:, :, None, None]
    errors = []
    for indices in runs.split_runs(16):
        for spin in 0, 1:
            mean = runs.get_bins("G_tau", spin, indices).mean
            g = np.trapezoid(phases * (mean + mean.swapaxes(1, 2)) / 2, runs.tau, axis=1)
            errors.append([g[: len(LOW)] - exact[1], g[len(LOW) :] - exact[2]])
    return compute_rms(errors)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "window_factor", "has_moments"),
    [
        ("G_tau", 1, False),
        ("G_tau", 1, True),
        ("G_tau", 4, False),
        ("G_tau", 4, True),
        ("G_l", 2, True),
    ],
)
@pytest.mark.parametrize("model", MODELS)
def test_error_bars_match_true_errors(model, name, window_factor, has_moments):
    runs = load_runs(model)
    dlr = fast_dlr(runs.beta, window_factor * MODELS[model])
    functional = build_energy_functional(runs, dlr)
    density = runs.sum_exact_poles(lambda omega: 1 / (1 + np.exp(runs.beta * omega)))
    energy = float(runs.cluster.interaction_energy)
    exact = split_observables(runs, density, runs.compute_exact_g(N), energy)

    def measure(g):
        energy = np.einsum("lab,lba", functional, g.coefficients).real
        return split_observables(runs, g.density().real, g.matsubara(N), energy)

    errors, scores = [], []
    for indices in runs.split_runs(16):
        for spin in 0, 1:
            options = {"binned": True} if name == "G_tau" else {}
            moments = runs.compute_moments(dlr, spin, indices) if has_moments else None
            g = runs.fit(dlr, name, spin, indices, moments=moments, **options)
            values, deviations = refdlr.propagate(measure, g, draws=32, seed=indices.start)
            errors.append([value - truth for value, truth in zip(values, exact, strict=True)])
            scores.append([e / d for e, d in zip(errors[-1], deviations, strict=True)])
    rms = dict(zip(NAMES, compute_rms(scores), strict=True))
    assert 0.5 < min(rms.values()) <= max(rms.values()) < 1.6, rms
    assert (compute_rms(errors)[1:3] < 1.25 * compute_trapezoid_errors(runs, exact)).all()


@pytest.mark.filterwarnings("ignore:.*Monte Carlo histogram")
@pytest.mark.parametrize("noise_from", ["bins", "covariance", "error bars", "residual"])
def test_insulator_does_not_collapse_for_any_source_of_noise(noise_from):
    runs = load_runs("insulator")
    bins = refdlr.Bins(runs.data["G_tau"][:16, 0, :, 0, 0])
    values, options = {
        "bins": (bins, {}),
        "covariance": (bins.mean, {"covariance": np.cov(bins.values.T) / 16}),
        "error bars": (bins.mean, {"error": np.maximum(bins.error, 1e-12)}),
        "residual": (bins.mean, {}),
    }[noise_from]
    g = fast_dlr(runs.beta, 10).fit_tau(runs.tau, values, **options)
    value, error = refdlr.propagate(lambda g: g.density(), g)
    assert abs(value - 0.5) < 4 * error < 0.15
    assert g.fit.noise_from == noise_from


@pytest.mark.long
def test_solver_sigma_moment_lacks_the_matrix_product():
    """cthyb 3.3 subtracts the elementwise square of Σ∞ from Σ₁."""
    runs = load_runs("sign-problem")
    first, second = map(runs.sum_exact_poles, (np.asarray, np.square))
    exact = second - first @ first - runs.data["h"][:2, 2:] @ runs.data["h"][2:, :2]
    hartree, raw = runs.data["sigma_moments"][:, 0].astype(float).swapaxes(0, 1)
    for moment, is_correct in (raw, False), (raw + hartree * hartree - hartree @ hartree, True):
        bins = refdlr.Bins(moment, weights=runs.data["sign"])
        assert (abs(bins.mean - exact)[0, 1] < 4 * bins.error[0, 1]) == is_correct


def test_lone_off_diagonal_element_is_fitted():
    runs = load_runs("two-orbitals")
    exact = runs.data["exact_density"][0, 1]
    for indices in runs.split_runs(32):
        bins = runs.get_bins("G_tau", 0, indices)
        element = refdlr.Bins(bins.values[..., 0, 1], weights=bins.weights)
        g = fast_dlr(runs.beta, 8).fit_tau(runs.tau, element)
        value, error = refdlr.propagate(lambda g: g.density(), g)
        assert abs(value - exact) < 4 * error


@pytest.mark.parametrize("has_error_bars", [False, True])
def test_histogram_without_bins_gets_a_notice(has_error_bars):
    runs = load_runs("insulator")
    bins = runs.get_bins("G_tau", 0)
    options = {"error": np.maximum(bins.error, 1e-12)} if has_error_bars else {"binned": True}
    with pytest.warns(refdlr.AccuracyWarning, match="refdlr.Bins"):
        fast_dlr(runs.beta, 8).fit_tau(runs.tau, bins.mean, **options)


def test_sample_insulator_has_half_filling(samples):
    histograms = np.load(samples / "cthyb_insulator_bins.npz")["G_tau"][:16, 0]
    g = fast_dlr(20, 10).fit_tau(np.linspace(0, 20, 2001), refdlr.Bins(histograms), binned=True)
    value, error = refdlr.propagate(lambda g: g.density(), g)
    assert abs(value - 0.5) < 3 * error < 0.1
