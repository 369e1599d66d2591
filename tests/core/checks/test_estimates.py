"""`error_estimate` against the true error, from closed forms in random bases."""

import numpy as np
import pytest
from support import level

import refdlr

DRAWS = 40


def draw_case(rng, kind):
    """Return an expansion of one kind, its closed form, and eps."""
    beta, eps = 10 ** rng.uniform(-1, 3), 10 ** rng.uniform(-12, -5)
    w_max = 10 ** rng.uniform(0.5, 4) / beta
    basis = refdlr.IR(beta, w_max, eps) if kind == "ir" else refdlr.DLR(beta, w_max, eps)
    inside = w_max * rng.uniform(-0.5, 0.5)
    outside = w_max * rng.choice([-1, 1]) * rng.uniform(1.6, 5)
    levels = [inside] if kind in ("noise", "dyson") else [inside, outside]
    if kind == "dyson":
        levels = [inside / 1e3]

    def exact(tau):
        return sum(level(a, tau, beta) for a in levels)

    if kind in ("tau", "ir"):
        g = basis.from_tau(exact(basis.tau))
    elif kind == "matsubara":
        g = basis.from_matsubara(sum(1 / (1j * basis.nu - a) for a in levels))
    elif kind == "callable":
        g = basis.from_tau(exact)
    elif kind == "noise":
        g = basis.from_tau(exact(basis.tau) + 1e3 * eps * rng.normal(size=basis.rank))
    else:
        g = refdlr.dyson(basis.free(inside), levels[0] - inside)
    return g, exact, eps


@pytest.mark.parametrize("kind", ["tau", "matsubara", "callable", "noise", "dyson", "ir"])
@refdlr.errstate(accuracy="ignore")
def test_estimate_follows_the_true_error(kind):
    rng, ratios, is_above_eps = np.random.default_rng(0), [], []
    for _ in range(DRAWS):
        g, exact, eps = draw_case(rng, kind)
        early = np.append(0, np.geomspace(0.01 / g.basis.w_max, g.basis.beta / 2, 200))
        tau = np.append(early, g.basis.beta - early)
        error = abs(g(tau) - exact(tau)).max()
        ratios.append(error / g.error_estimate)
        is_above_eps.append(error > eps)
    ratios = np.array(ratios)
    assert np.mean(ratios > 10) <= 0.1
    assert sum(is_above_eps) >= 5
    assert 0.1 < np.median(ratios[is_above_eps]) < 10


@pytest.mark.parametrize("second_level", [0.2, 1.5, 3])
@refdlr.errstate(accuracy="ignore")
def test_estimate_in_two_times(second_level):
    def exact(tau1, tau2):
        return level(0.5, tau1, 5) * level(second_level, tau2, 5)

    chi = refdlr.DLR2D(5, 1, 1e-7).from_tau(exact)
    tau1, tau2 = np.meshgrid(np.linspace(0, 5, 60), np.linspace(0, 5, 61))
    error = abs(chi(tau1, tau2) - exact(tau1, tau2)).max()
    for each in chi, chi.basis.from_coefficients(chi.coefficients):
        assert error / 10 < each.error_estimate < 10 * error


def test_estimate_is_below_eps_for_a_function_in_the_window():
    dlr = refdlr.DLR(100, 10)
    assert dlr.from_poles([-10, 0, 3], [0.2, 0.5, 0.3]).error_estimate < dlr.eps


def test_linear_operations_carry_the_estimate_and_mixing_does_not_accumulate_it():
    dlr = refdlr.DLR(1e3, 10)
    g = mixed = refdlr.dyson(dlr.free(0.1), -0.1)
    assert g.error_estimate > 10 * dlr.free(0).error_estimate
    assert (-3 * g).real.error_estimate == pytest.approx(3 * g.error_estimate)
    for _ in range(100):
        mixed = mixed + 0.5 * (g - mixed)
    assert mixed.error_estimate == pytest.approx(g.error_estimate)


def test_estimate_is_saved(tmp_path):
    dlr = refdlr.DLR(1e3, 10)
    g = refdlr.dyson(dlr.free(0.1), -0.1)
    refdlr.save(tmp_path / "g.h5", g)
    assert refdlr.load(tmp_path / "g.h5").error_estimate == g.error_estimate
