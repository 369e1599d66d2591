"""Noise travels as draws. P_a is the pole 1/(iν − a)."""

import pickle
import warnings

import numpy as np
import pytest
from support import fast_dlr, gaussian, level, reference_dlr

import refdlr
from refdlr import AccuracyWarning

TAU = np.linspace(0, 10, 500)
ATOM = (level(1, TAU, 10) + level(-1, TAU, 10)) / 2


def fitted(seed=0, noise=1e-3, dlr=None):
    values = ATOM + noise * gaussian(np.random.default_rng(seed), 500)
    return (dlr or fast_dlr(10, 5, 1e-10)).fit_tau(TAU, values)


def saved(g, tmp_path):
    refdlr.save(tmp_path / "g.h5", g, overwrite=True)
    return refdlr.load(tmp_path / "g.h5")


def density(g):
    return g.density()


SAME = {
    "real": lambda g: g.real,
    "scaled": lambda g: -(g * -3) / 3,
    "reflected": lambda g: g.reflect().reflect(),
    "stacked": lambda g: refdlr.stack([g, g]).mean(),
    "rotated": lambda g: (np.eye(2)[::-1] @ (g * np.eye(2)))[0, 1],
    "shifted": lambda g: (g + 2 + g.basis.free(1)) - g.basis.free(1),
    "moved": lambda g: g.to(fast_dlr(10, 6, 1e-10)).to(g.basis),
    "sampled": lambda g: fast_dlr(10, 6, 1e-10).from_tau(g),
    "through the IR": lambda g: g.to(refdlr.IR(10, 5, 1e-10)).to(g.basis),
}


@pytest.mark.parametrize("operation", SAME)
def test_linear_operations_keep_all_that_a_fit_knows(operation):
    g = fitted()
    result = SAME[operation](g)
    assert result.uncertainty == pytest.approx(g.uncertainty, rel=1e-3)
    assert (5 * result).fit.uncertainty == pytest.approx(5 * g.fit.uncertainty)
    errors = [refdlr.propagate(density, each, draws=8)[1] for each in (g, result)]
    assert errors[1] == pytest.approx(errors[0], rel=1e-3)


def test_files_and_pickles_keep_it_too(tmp_path):
    values = np.multiply.outer(ATOM, [[1, 1j], [-1j, 2]])
    values += 1e-3 * gaussian(np.random.default_rng(0), (500, 2, 2), 0, True)
    matrices = [fitted().basis.fit_tau(TAU, values, hermitian=flag) for flag in (False, True)]
    for g in (fitted(), *matrices):
        for back in (saved(g, tmp_path), pickle.loads(pickle.dumps(g))):
            assert (back.fit, back.uncertainty, (back - g).uncertainty) == (g.fit, g.uncertainty, 0)
            assert np.array_equal(refdlr.propagate(density, back), refdlr.propagate(density, g))
    g = g.basis.dressed(0, fitted())
    assert saved(g, tmp_path).uncertainty == pickle.loads(pickle.dumps(g)).uncertainty > 0


def test_the_uncertainty_of_a_fit_is_that_of_its_report():
    assert fitted().uncertainty == pytest.approx(fitted().fit.uncertainty, rel=0.1)


def test_exact_input_has_none(make):
    dlr, tau = make(10, 2), 5 - 5 * np.cos(np.linspace(0, np.pi, 100))
    g = dlr.fit_tau(tau, dlr.free(0.5)(tau))
    sigma = refdlr.self_energy(dlr.free(0), dlr.from_poles([-1, 1], [0.5, 0.5]))
    assert g.uncertainty == dlr.dressed(0, g / 4).uncertainty == sigma.uncertainty == 0.0
    assert sigma.fit is None
    assert sigma.error_estimate == sigma.provenance.estimate > 0


def test_noise_within_the_documented_error_of_a_coarse_basis_is_still_noise():
    assert fitted(dlr=fast_dlr(10, 5, 1e-4)).uncertainty > 3e-4


def test_the_reference_carries_noise_too():
    g = fitted(dlr=reference_dlr(10, 5, 1e-6))
    assert 3e-4 < g.uncertainty < 3e-3


@pytest.mark.parametrize("moments", [None, [1]])
def test_the_last_bits_of_the_samples_do_not_change_the_draws(moments):
    """Those bits differ between machines, whose error bars are to agree."""
    values = ATOM + 1e-3 * gaussian(np.random.default_rng(0), 500)
    f, g = (
        fast_dlr(10, 5, 1e-10).fit_tau(TAU, own, moments=moments)
        for own in (values, np.nextafter(values, 0))
    )
    assert (f - g).uncertainty < 1e-3 * f.uncertainty


def test_fits_with_tiny_noise_are_independent_too():
    f, g = (fitted(seed, 1e-11, fast_dlr(10, 5, 1e-14)) for seed in (0, 1))
    assert (f - g).uncertainty > f.uncertainty / 2


def test_one_fit_is_in_step_with_itself_and_independent_of_others():
    f, g = fitted(0), fitted(1)
    assert (f - f).uncertainty == (f - fitted(0)).uncertainty == 0
    difference = lambda a, b: a.density() - b.density()  # noqa: E731
    assert refdlr.propagate(difference, f, f) == (0, 0)
    alone = [refdlr.propagate(density, each, draws=400)[1] for each in (f, g)]
    assert refdlr.propagate(difference, f, g, draws=400)[1] == pytest.approx(np.hypot(*alone), 0.2)


@pytest.mark.parametrize(
    "operation",
    [
        lambda g: g.basis.dressed(0.3, g),
        lambda g: refdlr.dyson(g, g.basis.free(1) / 4),
        lambda g: refdlr.dyson(g / 4 + 1, g / 4),
        lambda g: g.product(g.reflect()),
        lambda g: g.convolve(g),
        lambda g: g.derivative(),
        lambda g: refdlr.self_energy(g.basis.free(0), g),
    ],
)
def test_the_spread_after_an_operation_is_the_scatter_of_its_results(operation):
    results, tau = [operation(fitted(seed, 1e-5)) for seed in range(40)], np.linspace(0, 10, 41)
    scatter = np.std([g(tau) for g in results], axis=0).max()
    assert 1 / 1.5 < np.median([g.uncertainty for g in results]) / scatter < 2


def test_noise_that_an_equation_magnifies():
    """With Σ = P₁/2, the level 1/2 gets a pole of weight 2/3 at exactly 0."""
    dlr, tau = fast_dlr(1000, 4, 1e-10), np.linspace(0, 1000, 2001)
    sigma = dlr.fit_tau(
        tau, level(1, tau, 1000) / 2 + 1e-3 * gaussian(np.random.default_rng(0), 2001)
    )
    g = dlr.dressed(0.5, sigma)
    assert 30 * sigma.uncertainty < g.uncertainty > abs(g.density() - 1 / 3) / 3
    with pytest.warns(AccuracyWarning, match="noise of sigma"):
        refdlr.chemical_potential(dlr, 0.0, sigma, filling=0.4)


def test_noise_near_an_instability_shows_in_the_uncertainty():
    dlr, z = fast_dlr(20, 10, 1e-10, "boson"), 2j * np.pi * np.arange(200) / 20
    chi = dlr.fit_matsubara(
        range(200), 1 / (1 - z * z) + 2e-3 * gaussian(np.random.default_rng(1), 200)
    )
    screened = refdlr.dyson(chi, 0 * chi + 0.999)
    assert screened.uncertainty > 0.1 * abs(screened(0))


def mott(g, steps):
    for _ in range(steps):
        weiss = g.basis.dressed(0, g / 4)
        g = g.basis.dressed(0, g / 4 + weiss.product(weiss).product(weiss) * 4)
    return g


def first_guess(dlr, noise):
    tau = np.linspace(0, 50, 401)
    values = (level(0.5, tau, 50) + level(-0.5, tau, 50)) / 2
    return dlr.fit_tau(tau, values + noise * gaussian(np.random.default_rng(0), 401))


def test_a_loop_forgets_the_noise_of_its_first_guess():
    dlr = fast_dlr(50, 10, 1e-10, parity="even")
    assert mott(first_guess(dlr, 1e-3), 1).uncertainty > 1e-5
    assert mott(first_guess(dlr, 1e-3), 40).uncertainty < 1e-10


def test_and_then_warns_as_from_an_exact_one():
    dlr, said = fast_dlr(50, 1, 1e-10, parity="even"), []
    for noise in (0, 1e-3):
        with warnings.catch_warnings(action="ignore"):
            g = mott(first_guess(dlr, noise), 40)
        with pytest.warns(AccuracyWarning) as caught:
            mott(g, 1)
        said.append([str(each.message)[:40] for each in caught])
    assert said[0] == said[1]


@pytest.mark.parametrize("h", [12, 20])
def test_noise_excuses_no_level_outside_the_window(h):
    g = fitted()
    with pytest.raises(refdlr.AccuracyError):
        g.basis.dressed(h, g)


def test_the_error_of_an_exact_self_energy_is_no_noise():
    dlr = fast_dlr(100, 8, 1e-6)
    sigma = refdlr.self_energy(dlr.free(0), dlr.from_poles([-1, 2], [0.5, 0.5]))
    for same in (sigma, dlr.from_poles([0.5], [2.25]) + 0.5):
        with pytest.raises(refdlr.AccuracyError):
            dlr.dressed(16, same)


def test_a_noisy_susceptibility_is_inverted_as_one_in_every_draw():
    """χ₀ = 1/(1 − z²) and χ = 1/(1/2 − z²) differ by the constant 1/2 in their inverses."""
    dlr, z = fast_dlr(10, 3, 1e-10, "boson"), 2j * np.pi * np.arange(100) / 10
    noise = 1e-7 * gaussian(np.random.default_rng(0), 100, 0, True)
    chi, bare = (
        dlr.fit_matsubara(range(100), 1 / (0.5 - z * z) + noise),
        dlr.from_poles([1, -1], [-0.5, 0.5]),
    )
    with warnings.catch_warnings(action="ignore"):
        value, error = refdlr.propagate(lambda x: refdlr.self_energy(bare, x).matsubara(0), chi)
    assert abs(value - 0.5) < 3 * error < 1e-4


def test_propagate_repeats_for_a_seed_and_keeps_the_form_of_a_result():
    g, steps = fitted(), []

    def f(g, exact):
        return {"pair": (g(0), g([1, 2])), "list": [g(1), exact(1)]}

    value, error = refdlr.propagate(
        f, g, g.basis.free(0), draws=5, seed=3, progress=lambda *step: steps.append(step)
    )
    assert steps == [(k, 5) for k in range(1, 6)]
    assert (value["pair"][0], error["pair"][1].shape, error["list"][1]) == (g(0), (2,), 0)
    assert error["list"][0] == refdlr.propagate(lambda g: g(1), g, draws=5, seed=3)[1]
    assert error["list"][0] != refdlr.propagate(lambda g: g(1), g, draws=5, seed=4)[1]


def test_long_work_shows_a_bar(monkeypatch, capsys):
    refdlr.propagate(density, fitted())
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(refdlr.core.manybody.propagation, "PATIENCE", 0)
    refdlr.propagate(density, fitted())
    assert "64/64" in capsys.readouterr().err


def test_what_is_no_fit_has_few_draws_and_says_so():
    g = fitted().basis.dressed(0, fitted())
    with pytest.warns(AccuracyWarning, match="rests on 3 draws"):
        assert 0 < refdlr.propagate(density, g)[1] < 2 * g.uncertainty


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: refdlr.propagate(g, density), "pass a function first"),
        (lambda g: refdlr.propagate(density), "no fit"),
        (lambda g: refdlr.propagate(density, [g]), "each fit on its own"),
        (lambda g: refdlr.propagate(lambda g: g, g), "return numbers"),
        (lambda g: refdlr.propagate(density, g, draws=1), "at least 2"),
        (lambda g: refdlr.propagate(lambda x: 1 if x is g else np.nan, g), "swamped"),
    ],
)
def test_bad_calls_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(fitted())


def test_symmetrised_samples_count_as_half_as_many():
    """The mean over time of N independent samples has the error σ/√N."""
    half = 1e-3 * np.random.default_rng(0).normal(size=250)
    g = fast_dlr(10, 2, 1e-10, "boson").fit_tau(TAU, 1 + np.r_[half, half[::-1]], 1e-3)
    _, error = refdlr.propagate(lambda g: g.matsubara(0).real / 10, g, draws=400)
    assert error == pytest.approx(1e-3 / 250**0.5, rel=0.15)
