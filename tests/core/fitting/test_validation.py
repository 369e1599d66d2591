"""A fit raises if no correct result exists, and returns for a solver's ordinary output."""

import numpy as np
import pytest
from support import fast_dlr, gaussian, level, pole

import refdlr
from refdlr import AccuracyError

N, TAU = np.arange(200), np.linspace(0, 10, 501)
Z = 1j * np.pi * (2 * N + 1) / 10
POLES, WEIGHTS = np.array([-4, -1.5, 0.4, 2, 5]), np.array([0.5, 0.8, 0.1, 1, 0.4])


def draw_noise(shape, seed=0, is_complex=True):
    return gaussian(np.random.default_rng(seed), shape, 0, is_complex)


@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2])
def test_incomplete_samples_raise(noise):
    with pytest.raises(AccuracyError, match="a third of"):
        fast_dlr(10, 2).fit_tau(
            TAU / 2, level(0.5, TAU / 2, 10) + noise * draw_noise(501, 0, False)
        )
    chi = 1 / (2j * np.pi * N[1:] / 10 - 1) + noise * draw_noise(199)
    with pytest.raises(AccuracyError, match="lack n = 0"):
        fast_dlr(10, 2, 1e-10, "boson").fit_matsubara(N[1:], chi)


def test_half_of_the_times_determine_an_even_function():
    g = fast_dlr(10, 2, 1e-10, "boson", parity="even").fit_tau(TAU / 2, np.cosh(5 - TAU / 2))
    assert abs(g(10) / np.cosh(5) - 1) < 1e-10


def test_too_few_samples_raise():
    with pytest.raises(AccuracyError, match="undetermined") as caught:
        fast_dlr(10, 10).fit_tau(TAU[::60], level(0.3, TAU[::60], 10))
    assert caught.value.error_estimate > caught.value.tolerance > 0


@pytest.mark.parametrize("rule", ["guarded", "paper"])
@pytest.mark.parametrize("first_index", [0, -32])
def test_error_of_exact_samples_that_end_inside_the_window_is_stated(first_index, rule):
    n = np.arange(64) + first_index
    z = 1j * np.pi * (2 * n + 1) / 2 - 0.7
    g = fast_dlr(2, 100, 1e-8, rule=rule).fit_matsubara(
        n, (z - np.sqrt(z - 4) * np.sqrt(z + 4)) / 8
    )
    x = np.cos(np.pi * np.arange(1, 200) / 200)
    density = np.sum((1 - x * x) / 100 / (1 + np.exp(2 * (0.7 + 4 * x))))
    assert abs(g.density() - density) < g.error_estimate < 1e-3


@pytest.mark.parametrize("w_max", [5, 40])
@pytest.mark.parametrize("weight", [0.98, -1])
def test_false_sum_rule_raises(weight, w_max):
    dlr = fast_dlr(10, w_max)
    with pytest.raises(AccuracyError, match="They fit with no moments"):
        dlr.fit_matsubara(N, weight / (Z - 0.5) + 1e-4 * draw_noise(200), 1e-4, moments=[1])
    with pytest.raises(AccuracyError, match="They fit with no moments"):
        dlr.fit_tau(
            TAU, weight * level(0.5, TAU, 10) + 1e-4 * draw_noise(501, 0, False), moments=[1]
        )


def test_false_first_moment_raises():
    with pytest.raises(AccuracyError, match="no moments"):
        fast_dlr(10, 5).fit_matsubara(N, 1 / (Z - 0.5) + 1e-5 * draw_noise(200), moments=[1, 0.7])


@pytest.mark.parametrize(("energy", "noise"), [(4, 0), (4, 1e-5), (40, 0), (40, 1e-3)])
def test_narrow_window_raises_and_names_one_that_fits(energy, noise):
    values = level(energy, TAU, 10) + noise * draw_noise(501, 0, False)
    with pytest.raises(AccuracyError, match="A plain window") as caught:
        fast_dlr(10, 2).fit_tau(TAU, values)
    w_max = float(str(caught.value).rpartition("w_max=")[2].split()[0])
    assert abs(fast_dlr(10, w_max).fit_tau(TAU, values)(0) + 1) < 10 * noise + 1e-9


def test_weight_far_outside_the_window_is_no_constant():
    with pytest.raises(AccuracyError):
        fast_dlr(10, 2).fit_matsubara(N, 0.01 / (Z - 1000) + 0.99 / (Z - 0.5))


@pytest.mark.parametrize(
    ("values", "error"),
    [
        (level(0.3, TAU, 10) + 1e-3 * draw_noise(501, 0, False), 1e-9),
        (np.sin(2 * TAU), None),
        (np.sin(20 * TAU), None),
        (draw_noise(501, 0, False), None),
    ],
    ids=["tiny error bars", "slow sine", "fast sine", "pure noise"],
)
def test_unexplained_samples_raise(values, error):
    dlr = fast_dlr(10, 5)
    with pytest.raises(AccuracyError) as caught:
        dlr.fit_tau(TAU, values, error)
    with refdlr.errstate(accuracy="ignore"):
        assert dlr.fit_tau(TAU, values, error)(1) == caught.value.result(1)


@pytest.mark.parametrize(("hopping", "noise"), [(1j, 1e-3), (0.6 + 0.8j, 0), (0.95 + 0.3j, 1e-4)])
def test_lone_element_of_a_complex_matrix_raises(hopping, noise):
    dlr, element = fast_dlr(10, 5), 1 / (Z * (Z - 0.5) - 1)
    with pytest.raises(AccuracyError, match="negative n"):
        dlr.fit_matsubara(N, hopping * element + noise * draw_noise(200))
    for seed in range(10):
        g = dlr.fit_matsubara(N, element + noise * draw_noise(200, seed))
        assert g.fit.completion == "hermitian"


def test_correlated_noise_is_no_lack_of_parity():
    dlr, tau = fast_dlr(20, 10, 1e-10, "boson", parity="even"), np.linspace(0, 20, 201)
    chi, rng = np.cosh(10 - tau) / np.sinh(10) / 2, np.random.default_rng(0)
    for _ in range(15):
        assert abs(dlr.fit_tau(tau, chi + 5e-4 * gaussian(rng, 201, 0.9))(0) - 0.5) < 3e-3
    with pytest.raises(AccuracyError, match="no parity fits them"):
        dlr.fit_tau(tau, chi + 0.05 * np.exp(-tau) + 5e-4 * gaussian(rng, 201, 0.9))


@pytest.mark.parametrize("defect", ["spliced", "noisy and spliced", "filtered", "noise of nu^2"])
@pytest.mark.parametrize(("beta", "count"), [(2, 200), (20, 500)])
def test_ordinary_self_energy_is_fitted_with_its_misfit_in_the_error_bar(beta, count, defect):
    z = 1j * np.pi * (2 * np.arange(count) + 1) / beta
    nu, exact, tail = z.imag, 1.5 + 1 / (z[:, None] - POLES) @ WEIGHTS, 1.5 + WEIGHTS.sum() / z
    noisy = exact + 1e-3 * (1 + nu**2) * draw_noise(count)
    values = {
        "spliced": np.where(nu < 8, exact, tail),
        "noisy and spliced": np.where(nu < 20, noisy, tail),
        "filtered": exact
        + 0.02 * np.exp(1j * nu / 3) * nu**2 / (100 + nu**2) / (1 + (nu / 40) ** 2),
        "noise of nu^2": noisy,
    }[defect]
    sigma, tau = fast_dlr(beta, 10).fit_matsubara(range(count), values), np.linspace(0, beta, 21)
    expected = sum(w * level(a, tau, beta) for a, w in zip(POLES, WEIGHTS, strict=True))
    assert sigma.fit.has_constant
    assert abs(sigma(tau) - expected).max() < 4 * sigma.fit.uncertainty
    value, error = refdlr.propagate(lambda sigma: sigma.matsubara(0), sigma)
    assert abs(value - exact[0]) < 4 * error < abs(exact[0])


@pytest.mark.parametrize(("count", "noise"), [(100, 3e-3), (100, 3e-2), (40, 3e-2)])
def test_noisy_self_energy_does_not_collapse_to_its_constant(count, noise):
    z = 1j * np.pi * (2 * np.arange(count) + 1) / 2
    for seed in range(15):
        values = 2 + z / (z * z - 1) + noise * (1 + abs(z) ** 2 / 10) * draw_noise(count, seed)
        sigma = fast_dlr(2, 10).fit_matsubara(range(count), values, constant=True)
        assert abs(sigma(0) + 0.5) < 4 * sigma.uncertainty


def test_many_frequencies_at_low_temperature_are_fitted():
    z = 1j * np.pi * (2 * np.arange(3000) + 1) / 1000
    g = fast_dlr(1000, 2).fit_matsubara(range(3000), 1 / (z - 1) + 1e-3 * draw_noise(3000))
    assert abs(g(0) + 1) < 4 * g.uncertainty < 0.01


def test_loose_eps_does_not_excuse_a_fit_with_no_digit():
    dlr = refdlr.DLR.of_window(1, [(-1e8, -1e6), (1e6, 1e8)], 0.05, "boson")
    n, rng = np.arange(-13, 13), np.random.default_rng(0)
    values = 1 / (2j * np.pi * n - 2e6) + 0.01 * rng.normal(size=len(n)) + 0.02j * np.sign(n)
    with pytest.raises(AccuracyError):
        dlr.fit_matsubara(n, values, 0.01)


def test_small_functions_of_an_odd_basis_may_have_large_coefficients():
    dlr = refdlr.DLR.of_window(3, [(-2.5, -3e-4), (3e-4, 2.5)], 1e-13, "boson", parity="odd")
    tau = np.linspace(0, 3, 60)
    values = sum(pole(a, 3, "boson")(tau) for a in (-1.4, -3e-4, 3e-4, 1.4)).astype(float)
    assert abs(dlr.fit_tau(tau, values)(tau) - values).max() < 100 * dlr.eps / np.tanh(4.5e-4)


@pytest.fixture(scope="module")
def plane():
    """A basis, and a function that is no product, so that its channel shows."""
    basis = refdlr.DLR2D(5, 4, 1e-6)
    return basis, basis.from_tau(lambda a, b: np.where(a >= b, np.exp(a - 5 - 2 * (a - b)), 0))


def test_other_channel_and_terms_in_one_frequency_raise(plane):
    basis, chi = plane
    m, n = (each.ravel() for each in np.meshgrid(range(-15, 15), range(-15, 15)))
    with pytest.raises(AccuracyError, match="other channel"):
        basis.fit_matsubara(m, n, chi.matsubara(m, -n - 1) + 1e-4 * draw_noise(900))
    with pytest.raises(AccuracyError, match="one frequency alone"):
        basis.fit_matsubara(
            m, n, chi.matsubara(m, n) + 0.01 / (2j * m + 1j) + 1e-4 * draw_noise(900)
        )


def test_fit_in_two_times_beyond_its_window_raises(plane):
    a, b = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 5, 50)] * 2))
    with pytest.raises(AccuracyError, match="wider window"):
        plane[0].fit_tau(a, b, np.exp(-12 * abs(a - b)) + 1e-5 * draw_noise(2500, 0, False))
    with pytest.raises(ValueError, match="ravel"):
        plane[0].fit_tau(a[:, None], b, a)


def test_fit_in_two_times_is_saved_with_its_noise(plane, tmp_path):
    basis, chi = plane
    m, n = (each.ravel() for each in np.meshgrid(range(-10, 10), range(-10, 10)))
    fit = basis.fit_matsubara(m, n, chi.matsubara(m, n) + 1e-4 * draw_noise(400), 1e-4)
    refdlr.save(tmp_path / "chi.h5", fit)
    back, line = refdlr.load(tmp_path / "chi.h5"), fast_dlr(5, 4, 1e-8)
    value, error = refdlr.propagate(lambda x: x.equal_time(line)(4.0), back)
    assert abs(value - np.exp(-1)) < 3 * error < 1e-3
    assert (back.fit, (back - fit).uncertainty) == (fit.fit, 0)
    assert 0 < (2 * back).real.equal_time(line).uncertainty < 3 * fit.uncertainty
    assert basis.from_tau(fit).uncertainty == pytest.approx(fit.uncertainty, rel=1e-3)
