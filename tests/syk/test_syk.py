"""Expected values are published ones, series, and the golden data of the reference."""

import numpy as np
import pytest
from support import fast_dlr, miss, mp, reference_dlr

import refdlr
from refdlr import golden, syk

LADDER = {case.inputs["beta"]: case.outputs["compressibility"] for case in golden.load("ladder")}


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "mixing"}, {"method": "mixing", "dyson_method": "matsubara"}],
    ids=["newton", "mixing-tau", "mixing-matsubara"],
)
def test_the_papers_problem(options):
    solution = syk.solve(fast_dlr(1e4, 5, 1e-14), **options)
    assert abs(solution.g(5e3) + 9.41346398920e-3) < 100 * 1e-14
    assert solution.iterations <= 8 if not options else 125 <= solution.iterations <= 140


@pytest.mark.parametrize("eps", [1e-10, 1e-14, 1e-15])
@pytest.mark.parametrize("beta", [1, 30, 1e3, 2e5, 1e6])
def test_newton_converges_at_every_temperature(beta, eps):
    """The equation at ν₀, with Σ(iν₀) by quadrature of G(τ)² G(β − τ)."""
    g = syk.solve(fast_dlr(beta, 10, eps)).g
    grid = refdlr.reference.fine_grids(beta, 10, 20, "legendre", dps=20)[0]
    tau, weights = grid.nodes.astype(float), grid.weights.astype(float)
    sigma = weights @ (np.exp(1j * np.pi * tau / beta) * g(tau) ** 2 * g(beta - tau))
    assert (
        abs(g.matsubara(0) * (1j * np.pi / beta - sigma) - 1) < 100 * max(eps, 1e-16 * beta) * beta
    )


def test_the_conformal_limit_and_the_ground_state_energy():
    dlr = fast_dlr(1e6, 10, 1e-12)
    solution = syk.solve(dlr)
    expected = -(np.pi**0.25) / np.sqrt(2e6 * np.sin(np.pi / 4))
    assert syk.conformal(dlr, 2.5e5) == pytest.approx(expected, rel=1e-14)
    assert solution.g(2.5e5) == pytest.approx(expected, rel=10 / 1e6)
    # Twice the −0.04063 per Majorana fermion of Cotler et al., JHEP 05 (2017) 118.
    assert solution.energy == pytest.approx(-2 * 0.04063, abs=1e-5)


def test_the_energy_at_high_temperature():
    """To first order G = −½, so that E = −βJ²/32."""
    assert syk.solve(fast_dlr(1e-3, 20, 1e-14), J=2).energy == pytest.approx(-4e-3 / 32, rel=1e-6)


@pytest.mark.parametrize("method", ["newton", "mixing"])
def test_the_charge_is_odd_in_mu_and_scales_with_j(method):
    for sign, j in ((1, 1), (-1, 1), (1, 2)):
        solution = syk.solve(fast_dlr(50 / j, 10 * j, 1e-14), sign * 0.1 * j, j, method, mu_steps=2)
        assert abs(solution.charge - sign * 0.1013150692) < 1e-10


@pytest.mark.parametrize("beta", [50.0, 6400.0])
def test_both_ways_to_the_compressibility_agree_with_the_reference(beta):
    dlr = fast_dlr(beta, 10, 1e-14)
    assert miss(syk.compressibility(dlr), LADDER[beta]) < 100 * 1e-14
    # Richardson divides by μ ≈ 1e-3.
    assert miss(syk.compressibility(dlr, method="richardson"), LADDER[beta]) < 1e3 * 1e-14


def test_the_papers_zero_temperature_compressibility():
    betas = 50 * 2.0 ** np.arange(8)
    values = [syk.compressibility(fast_dlr(beta, 10, 1e-14)) for beta in betas]
    assert 1.0466998 <= syk.extrapolate(1 / betas, values, range(1, 8)) < 1.0466999


def test_the_golden_ladder_has_the_known_value_at_beta_50():
    assert miss(LADDER[50.0], "0.9957260297280378684677191") < 1e-25


def test_the_reference_beyond_doubles():
    dlr = reference_dlr(50, 10, "1e-20")
    assert miss(syk.solve(dlr).g(25), "-0.1316778481922789594565564") < 100 * 1e-20
    assert miss(syk.compressibility(dlr), "0.9957260297280378684677191") < 100 * 1e-20


@pytest.mark.parametrize("dyson_method", ["tau", "matsubara"])
def test_mixing_in_the_reference(dyson_method):
    (case,) = (case for case in golden.load("syk") if case.inputs["beta"] == 1)
    dlr = reference_dlr(1, 9, "1e-18")
    solution = syk.solve(dlr, method="mixing", dyson_method=dyson_method, weight=1)
    assert miss(solution.g(case.inputs["tau"]), case.outputs["tau"]) < 100 * 1e-18


@pytest.mark.parametrize("method", ["newton", "mixing"])
def test_the_spurious_solution_is_never_a_result(method):
    with pytest.raises(refdlr.ConvergenceError, match="spurious"):
        syk.solve(fast_dlr(200, 10, 1e-10), 0.4, method=method)


def test_failure_to_converge_is_an_error():
    dlr = fast_dlr(1e3, 10, 1e-10)
    with pytest.raises(refdlr.ConvergenceError, match="lower weight"):
        syk.solve(dlr, method="mixing", weight=1, max_iterations=100)
    with pytest.raises(refdlr.ConvergenceError, match="max_iterations"):
        syk.solve(dlr, max_iterations=2)


def test_narrow_window_and_bosons_are_refused():
    with pytest.raises(refdlr.AccuracyError):
        syk.solve(fast_dlr(50, 2.5, 1e-12))
    with pytest.raises(ValueError, match="fermion"):
        syk.solve(fast_dlr(50, 5, 1e-10, "boson"))


def test_extrapolation_removes_any_powers():
    steps = [mp.mpf(1) / k for k in (2, 3, 5, 8)]
    values = [7 + h - 3 * h**2.5 + h**4 for h in steps]
    assert miss(syk.extrapolate(steps, values, [1, 2.5, 4]), 7) < 1e-100
