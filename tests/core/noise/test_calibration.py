"""Error bars match the scatter over repeated data sets, and are neither too small nor too large."""

import numpy as np
import pytest
from hypothesis import settings
from support import fast_dlr, gaussian, level

import refdlr

BETA, SETS = 20, 50
TAU, N = np.linspace(0, BETA, 201), np.arange(200)
Z, BOSONIC = 1j * np.pi * (2 * N + 1) / BETA, 2j * np.pi * N / BETA
G_TAU, G_NU = (level(-1, TAU, BETA) + level(1.5, TAU, BETA)) / 2, 0.5 / (Z + 1) + 0.5 / (Z - 1.5)
H = np.array([[0, 0.6 + 0.8j], [0.6 - 0.8j, 0]])
MATRIX = np.multiply.outer(level(1, TAU, BETA), (np.eye(2) + H) / 2)
MATRIX += np.multiply.outer(level(-1, TAU, BETA), (np.eye(2) - H) / 2)


def dlr(statistics="fermion", **options):
    return fast_dlr(BETA, 8, 1e-10, statistics, **options)


def binned(count, noise):
    def fit(rng):
        bins = G_TAU + noise(rng, count)
        return dlr().fit_tau(TAU, bins.mean(axis=0), covariance=np.cov(bins.T) / count)

    return fit


def bins_in_frequency(rng):
    bins = 2 + G_NU + 1e-3 * gaussian(rng, (30, 200), 0.8, True)
    return dlr().fit_matsubara(N, bins.mean(0), covariance=np.cov(bins.T) / 30, constant=True)


def stored_twice(rng):
    values = G_NU + 1e-4 * gaussian(rng, 200, 0, True)
    return dlr().fit_matsubara(np.r_[-N - 1, N], np.r_[values.conj(), values])


def symmetrised(rng):
    values = G_TAU + 1e-4 * gaussian(rng, 201)
    return dlr().fit_tau(TAU, values + values[::-1])


def symmetric_matrix(rng):
    noise = 1e-4 * gaussian(rng, (201, 2, 2))
    return dlr().fit_tau(TAU, MATRIX.real + noise + noise.swapaxes(1, 2)).sum()


FITS = {
    "white": lambda rng: dlr().fit_tau(TAU, G_TAU + 1e-4 * gaussian(rng, 201)),
    "correlated": lambda rng: dlr().fit_tau(TAU, G_TAU + 1e-4 * gaussian(rng, 201, 0.6)),
    "correlated, with bars": lambda rng: dlr().fit_tau(
        TAU, G_TAU + 1e-4 * gaussian(rng, 201, 0.9), 1e-4
    ),
    "the true covariance": lambda rng: dlr().fit_tau(
        TAU,
        G_TAU + 1e-4 * gaussian(rng, 201, 0.9),
        covariance=1e-8 * 0.9 ** abs(np.subtract.outer(range(201), range(201))),
    ),
    "12 bins": binned(12, lambda rng, count: 1e-3 * gaussian(rng, (count, 201), 0.9)),
    "hardly more bins than samples": binned(
        210, lambda rng, count: 1e-3 * gaussian(rng, (count, 201))
    ),
    "bins with an uncertain norm": binned(
        40,
        lambda rng, count: (
            1e-5 * gaussian(rng, (count, 201)) + 1e-2 * gaussian(rng, (count, 1)) * G_TAU
        ),
    ),
    "bins in frequency": bins_in_frequency,
    "both signs, with the same noise": stored_twice,
    "symmetrised in time": symmetrised,
    "a symmetric matrix": symmetric_matrix,
    "a real susceptibility": lambda rng: dlr("boson").fit_matsubara(
        N, (1 / (1 - BOSONIC**2)).real + 5e-4 * gaussian(rng, 200), 5e-4
    ),
    "a Hermitian matrix": lambda rng: dlr().fit_tau(
        TAU, MATRIX + 1e-4 * gaussian(rng, (201, 2, 2), 0, True), 1e-4, hermitian=True
    ),
}


def ratios(fit, f):
    """The stated error over the true scatter, for each entry."""
    rng = np.random.default_rng(2)
    values, errors = zip(
        *(refdlr.propagate(f, fit(rng), draws=12) for _ in range(SETS)), strict=True
    )
    return np.sqrt(np.mean(np.square(errors), axis=0)) / np.std(values, axis=0, ddof=1)


@pytest.mark.long
@pytest.mark.parametrize("name", FITS)
def test_values(name):
    found = ratios(FITS[name], lambda g: np.array([g.density(), g(1.0), g(10.0), g.matsubara(0)]))
    assert (found > 1 / 1.5).all()
    assert (found < 1.5).all()


@pytest.mark.filterwarnings("ignore:noise has swamped sigma")
def test_a_self_energy():
    def f(g):
        sigma = refdlr.self_energy(dlr().free(0), g)
        return np.array([sigma.matsubara(0), sigma(0), sigma.constant])

    found = ratios(FITS["white"], f)
    assert (abs(np.log(found)) < np.log(1.5)).all()


@pytest.mark.filterwarnings("ignore:noise has swamped")
def test_a_loop_that_leaves_for_numpy():
    def f(chi):
        static, screened = chi.matsubara(0).real, 0.0
        for _ in range(2000):
            screened = static + 0.98 * static * screened
        return screened

    assert abs(np.log(ratios(FITS["a real susceptibility"], f))) < np.log(1.5)


def test_where_the_samples_say_little_the_error_bar_errs_on_the_large_side():
    truth = (1 + 1.5**4) / 2
    rng = np.random.default_rng(3)
    results = [refdlr.propagate(lambda g: g.moment(4), FITS["white"](rng)) for _ in range(20)]
    assert np.mean([((value - truth) / error) ** 2 for value, error in results]) < 1.5


@pytest.mark.parametrize("route", ["tau", "matsubara"])
def test_in_two_times(route):
    basis, z = refdlr.DLR2D(2, 3, 1e-6), 1j * np.pi * (2 * np.arange(-10, 10) + 1) / 2
    grid = np.linspace(0, 2, 24) if route == "tau" else np.arange(-10, 10)
    first, second = (each.ravel() for each in np.meshgrid(grid, grid, indexing="ij"))
    if route == "tau":
        clean = level(0.5, first, 2) * level(-1, second, 2)
    else:
        clean = np.outer(1 / (z - 0.5), 1 / (z + 1)).ravel()
    misses = []

    def fit(rng):
        values = clean + 1e-4 * gaussian(rng, len(clean), 0, route != "tau")
        chi = getattr(basis, f"fit_{route}")(first, second, values, 1e-4)
        t = np.linspace(0, 2, 9)
        truth = np.outer(level(0.5, t, 2), level(-1, t, 2))
        misses.append(abs(chi(t[:, None], t) - truth).max() / chi.uncertainty)
        return chi

    found = ratios(fit, lambda chi: np.array([chi(1.5, 0.5), chi.matsubara(0, -1)]))
    assert (abs(np.log(found)) < np.log(1.5)).all()
    assert 0.5 < np.median(misses) < 2


def three_functions(dlr, g, shift):
    """Of a fit of one level, in ways that leave its noise as it is, damp it, or square it."""
    return g, dlr.dressed(shift, g * (dlr.w_max / 10) ** 2), g.product(g)


@pytest.mark.long
@pytest.mark.parametrize("given", ["nothing", "error", "covariance"])
@pytest.mark.parametrize("route", ["tau", "matsubara"])
def test_stated_errors_cover_the_true_ones_as_often_as_they_claim(route, given):
    """Of Gaussian errors, 68% lie within one standard deviation, and 95% within two."""
    ratios, spreads = [], []
    for seed in range(5 * settings().max_examples):
        rng = np.random.default_rng([seed, len(route), len(given)])
        beta, cutoff, size = 10 ** rng.uniform([-2, 0.5, -7], [3, 1.7, -3])
        dlr, w_max = fast_dlr(beta, cutoff / beta, 1e-11), cutoff / beta
        a, shift = w_max * rng.uniform(-0.4, 0.4, 2)
        if route == "tau":
            points = np.linspace(0, beta, 300)
            clean = level(a, points, beta)
        else:
            points, size = np.arange(300), size * beta / cutoff
            clean = 1 / (1j * np.pi * (2 * points + 1) / beta - a)
        bins = clean + size * 5 * gaussian(rng, (25, 300), rng.choice([0, 0.5]), route != "tau")
        options = {"error": size, "covariance": np.cov(bins.T) / 25}
        options = {given: options[given]} if given in options else {}
        fit = getattr(dlr, f"fit_{route}")(points, bins.mean(axis=0), **options)
        v = w_max / 10
        energies, u = np.linalg.eigh([[shift, v], [v, a]])
        tau = beta * np.array([0, 0.05, 0.5, 1])
        solved = sum(u[0, k] ** 2 * level(energies[k], tau, beta) for k in range(2))
        truth = level(a, tau, beta), solved, level(a, tau, beta) ** 2

        def f(g, dlr=dlr, shift=shift, tau=tau):
            return np.array([each(tau) for each in three_functions(dlr, g, shift)])

        value, error = refdlr.propagate(f, fit, draws=12)
        ratios.append(abs(value - truth) / error)
        uncertainties = [each.uncertainty for each in three_functions(dlr, fit, shift)]
        spreads.append(abs(value - truth).max(axis=1) / uncertainties)
    assert 0.58 < np.mean(np.less(ratios, 1)) < 0.8
    assert 0.87 < np.mean(np.less(ratios, 2)) < 0.99
    assert 0.4 < np.median(spreads) < 1.2
    assert np.mean(np.less(spreads, 4)) > 0.95
