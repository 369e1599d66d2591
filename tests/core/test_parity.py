"""Even and odd bases, against closed forms for pairs of poles."""

import ast
import pickle

import numpy as np
import pytest
from support import (
    ROOT,
    STATISTICS,
    blocks,
    exact,
    fast_dlr,
    i_nu,
    miss,
    pole,
    run,
    run_json,
    times,
)

import refdlr
from refdlr import accuracy

BETA, W_MAX = 7.3, 4.1
TAU = np.array([0, 0.01, 0.9, BETA / 2, 5.1, BETA])
N = np.array([-9, -1, 0, 1, 4, 300])
SIGN = {"even": 1, "odd": -1}
each_half = pytest.mark.parametrize(
    ("statistics", "parity"), [(s, p) for s in STATISTICS for p in SIGN]
)


class Pair:
    """1/(iν − a) ± 1/(iν + a), with the sign that gives it a parity."""

    def __init__(self, a, statistics, parity):
        self.a, self.statistics = a, statistics
        self.mirror = SIGN[parity] * (1 if statistics == "fermion" else -1)

    def __call__(self, tau):
        up, down = (pole(sign * self.a, BETA, self.statistics)(tau) for sign in (1, -1))
        return up + down * self.mirror

    def at(self, z):
        return 1 / (exact(z) - self.a) + self.mirror / (exact(z) + self.a)

    def matsubara(self, n):
        return self.at(i_nu(n, BETA, self.statistics))

    def expanded(self, dlr):
        return dlr.from_poles([self.a, -self.a], [1, self.mirror])


def close(got, expected, dlr, factor=100):
    assert miss(got, expected) < factor * dlr.eps


@each_half
def test_every_way_in_and_out(make, statistics, parity):
    dlr, f = make(BETA, W_MAX, statistics, parity=parity), Pair(1.7, statistics, parity)
    whole = dlr.with_parity(None)
    assert whole == make(BETA, W_MAX, statistics, symmetric=True)
    assert dlr.rank == (whole.rank + SIGN[parity]) // 2 == len(dlr.tau)
    assert dlr.omega.min() >= 0 <= dlr.n.min()
    assert 2 * dlr.tau.max() <= dlr.beta
    series = f.expanded(dlr).legendre(70)
    for g in f.expanded(dlr), dlr.from_tau(f), dlr.from_matsubara(f.at), dlr.from_legendre(series):
        close(g(TAU), f(TAU), dlr)
        close(g.matsubara(N), f.matsubara(N), dlr)
    close(g(-TAU[1:3]), f(BETA - exact(TAU[1:3])) * (-1 if statistics == "fermion" else 1), dlr)
    close(g.reflect()(TAU), f(BETA - exact(TAU)), dlr)
    close(g.moment(1), 1.7 * (1 - f.mirror), dlr, 200 * 20 * W_MAX)
    close(g.to(make(BETA, 2 * W_MAX, statistics))(TAU), f(TAU), dlr)
    close(g.to(refdlr.IR(BETA, W_MAX, 1e-12, statistics))(TAU), f(TAU), fast_dlr(1, 1, 1e-12))
    late = np.array([4.0, 7.25])
    assert np.array_equal(g(late), g(dlr.beta - late) * SIGN[parity])


@each_half
@pytest.mark.parametrize("other", SIGN)
def test_results_come_back_where_they_belong(make, statistics, parity, other):
    dlr = make(BETA, W_MAX, statistics, parity=parity)
    f, h = Pair(1.7, statistics, parity), Pair(0.6, statistics, other)
    left, right = f.expanded(dlr), h.expanded(dlr.with_parity(other))
    alike = parity == other
    opposite = {"even": "odd", "odd": "even"}

    total = left + right
    assert (
        total.basis.parity
        == refdlr.stack([left, right]).basis.parity
        == ((alike and parity) or None)
    )
    close(total(TAU), f(TAU) + h(TAU), dlr)
    product = left.product(right)
    assert (product.basis.parity, product.basis.statistics) == ("even" if alike else "odd", "boson")
    close(product(TAU), f(TAU) * h(TAU), dlr)
    convolution = left.convolve(right)
    assert convolution.basis.parity == ("even" if alike == (statistics == "boson") else "odd")
    close(convolution.matsubara(N), f.matsubara(N) * h.matsubara(N), dlr, 300)
    shifted = (left + 0.5).convolve(right)
    close(shifted.matsubara(N), (f.matsubara(N) + 0.5) * h.matsubara(N), dlr, 300)
    assert left.convolve(right, time_ordered=True).basis.parity is None
    assert left.derivative().basis.parity == opposite[parity]
    close(left.derivative()(TAU), Pair(1.7, statistics, opposite[parity])(TAU) * -1.7, dlr, 1e4)
    if not alike:
        close(left.inner(right), 0, dlr)

    sigma = right / 16
    for method in ("matsubara", "tau"):
        g = refdlr.dyson(left, sigma, method)
        assert g.basis.parity == (parity if alike else None)
        with np.errstate(all="ignore"):
            truth = f.matsubara(N) / (1 - f.matsubara(N) * h.matsubara(N) / 16)
        close(g.matsubara(N), truth, dlr, 300)


@each_half
def test_convolution_as_a_matrix_and_as_a_tensor(statistics, parity):
    dlr = fast_dlr(BETA, W_MAX, 1e-10, statistics, parity=parity)
    f, g = (Pair(a, statistics, parity).expanded(dlr) for a in (1.7, 0.6))
    truth = f.convolve(g)(dlr.tau)
    close(f.convolution_matrix() @ g(dlr.tau), truth, dlr)
    close(refdlr.convolution_tensor(dlr) @ f(dlr.tau) @ g(dlr.tau), truth, dlr)
    tensor = refdlr.convolution_tensor(dlr, kind="mixed")
    close(tensor @ f.coefficients @ g(dlr.tau), truth, dlr)


def test_the_atom_is_even_at_half_filling_only(make):
    dlr, z = make(BETA, W_MAX, parity="even"), i_nu(N, BETA)
    sigma = dlr.free(0) + 1
    for mu, parity in ((1, "even"), (1.25, None)):
        g = dlr.dressed(0, sigma, mu)
        assert g.basis.parity == parity
        close(g.matsubara(N), 1 / (z + mu - 1 - 1 / z), dlr, 300)
    assert dlr.free(0.5).basis == dlr.with_parity(None)
    assert dlr.with_parity("odd").free(0).basis == dlr
    back = refdlr.self_energy(dlr.free(0), dlr.dressed(0, sigma, 1))
    assert back.basis == dlr
    assert miss(back(TAU), np.full(len(TAU), -0.5)) < back.error_estimate
    close(refdlr.chemical_potential(dlr, 0, sigma, filling=0.5), 1, dlr, 1e4)
    whole = dlr.with_parity(None)
    close(
        refdlr.trace_log(dlr.free(0), sigma), refdlr.trace_log(whole.free(0), sigma.to(whole)), dlr
    )


def test_syk():
    dlr = fast_dlr(50, 15, 1e-14, parity="even")
    assert refdlr.syk.solve(dlr).g.basis == dlr
    assert abs(refdlr.syk.solve(dlr, mu=0.1).charge - 0.1013150692) < 1e-10


@each_half
def test_nothing_is_projected_in_silence(statistics, parity):
    dlr, f = fast_dlr(BETA, W_MAX, 1e-10, statistics, parity=parity), Pair(1.7, statistics, parity)
    stray = pole(0.6, BETA, statistics)
    tau, n = np.linspace(0, BETA, 400), np.arange(300)
    noise = 1e-7 * np.random.default_rng(0).normal(size=400)
    with pytest.raises(refdlr.AccuracyError):
        dlr.from_poles([1.7, -1.7001], [1, f.mirror])
    spoilt = (f.matsubara(n) + 1e-4 / (i_nu(n, BETA, statistics) - 0.6)).astype(complex)
    for call in (
        lambda: dlr.from_tau(lambda t: f(t) + stray(t) * 1e-6),
        lambda: dlr.from_matsubara(lambda z: f.at(z) + 1e-6 / (z - 0.6)),
        lambda: dlr.free(0.6).to(dlr),
        lambda: dlr.fit_tau(tau, (f(tau) + stray(tau) * 1e-5).astype(float) + noise),
        lambda: dlr.fit_matsubara(n, spoilt + noise[:300]),
    ):
        with pytest.raises(refdlr.AccuracyError):
            call()


@each_half
def test_fits(statistics, parity):
    dlr, f = fast_dlr(BETA, W_MAX, 1e-10, statistics, parity=parity), Pair(1.7, statistics, parity)
    rng, tau, n = np.random.default_rng(1), np.linspace(0, BETA, 500), np.arange(400)
    moments = [1 + f.mirror, 1.7 * (1 - f.mirror)]
    g = dlr.fit_tau(tau, f(tau).astype(float) + 1e-5 * rng.normal(size=500), moments=moments)
    assert miss(g(TAU), f(TAU)) < 5 * g.fit.uncertainty < 1e-4
    g = dlr.fit_matsubara(n, f.matsubara(n).astype(complex) + 0.25, constant=True)
    close(g.matsubara(N), f.matsubara(N) + 0.25, dlr, 1e3)
    with pytest.raises(ValueError, match="is 0 at the parity"):
        dlr.fit_tau(tau, f(tau), moments=[1, 1])


@each_half
@pytest.mark.parametrize("cutoff", [1e-6, 0.3, 1e4])
def test_the_optimal_rule_keeps_its_promise(statistics, parity, cutoff):
    dlr = fast_dlr(1, cutoff, 1e-10, rule="optimal", parity=parity).with_statistics(statistics)
    result = refdlr.audit(dlr)
    assert max(result.tau_error, result.matsubara_error) <= dlr.eps
    assert dlr.rank <= 39


@each_half
def test_an_audit_measures_the_half(statistics, parity):
    dlr = refdlr.DLR.of_rank(BETA, W_MAX, 7, statistics, parity=parity)
    result = refdlr.audit(dlr, certify=True, optimality=True)
    tau, omega = np.linspace(0, BETA, 2001), np.linspace(0, W_MAX, 801)

    def kernel(times):
        return (
            refdlr.kernel(times, omega, BETA) + refdlr.kernel(times, -omega, BETA) * SIGN[parity]
        ) / 2

    sampled = abs(dlr.from_tau(kernel(dlr.tau))(tau) - kernel(tau)).max()
    assert dlr.rank == 7
    assert result.tau_error == pytest.approx(sampled, rel=0.02)
    assert result.matsubara_error < result.certified_matsubara_bound < 3 * result.matsubara_error
    assert max(result.tau_error, result.matsubara_error) <= dlr.eps
    assert 6 <= result.optimality.minimum_rank <= 7
    with pytest.raises(ValueError, match="do not apply"):
        accuracy.theorem2_bound(dlr)


@each_half
def test_saving(make, tmp_path, statistics, parity):
    g = Pair(1.7, statistics, parity).expanded(make(BETA, W_MAX, statistics, parity=parity))
    refdlr.save(tmp_path / "g.h5", g)
    for back in refdlr.load(tmp_path / "g.h5"), pickle.loads(pickle.dumps(g)):
        assert (back.basis, back.basis.with_parity(None)) == (g.basis, g.basis.with_parity(None))
        assert np.array_equal(back(TAU), g(TAU))
    assert refdlr.plot.spectral_density(g).axes


@pytest.mark.parametrize(("parity", "word"), [("even", "ph"), ("odd", "pha")])
def test_lehmann_tables_and_the_command_line(tmp_path, parity, word):
    path, grid = tmp_path / "table.dlr", ("--beta", 1, "--w-max", 100, "--eps", 1e-8)
    written = run("basis", *grid, "--parity", parity, "--format", "lehmann", "--output", path)
    assert f"{word}_125_1e-8.dlr" in written.stderr
    for record in run_json("audit", path):
        assert (record["parity"], record["paper_bound"]) == (parity, None)
        assert max(record["tau_error"], record["matsubara_error"]) < 100 * 1e-8
    f, tau = Pair(1.7, "fermion", parity), np.linspace(0, BETA, 200)
    np.savetxt(tmp_path / "g.dat", np.column_stack([tau, f(tau).astype(float)]))
    fit = run_json(
        "fit", tmp_path / "g.dat", "--w-max", W_MAX, "--parity", parity, "--statistics", "fermion"
    )
    assert fit["parity"] == parity
    assert abs(fit["density"] + f(BETA)) < 100 * 1e-10


@pytest.mark.parametrize("eps", [1e-8, 1e-10, 1e-12, 1e-14])
@pytest.mark.parametrize("beta", [1e3, 1e4, 1e5, 1e6])
def test_the_mott_example_on_both_sides_of_the_transition(beta, eps):
    code = ast.parse("\n".join(blocks(ROOT / "docs" / "many-body.md", "python")))
    names = {}
    exec(ast.unparse([node for node in code.body if isinstance(node, ast.FunctionDef)]), names)
    dlr = refdlr.DLR(beta, 40, eps, parity="even")
    metal, insulator = (names["ipt"](dlr, U, 80) for U in (2, 4))
    assert metal.basis == insulator.basis == dlr
    # Luttinger's theorem pins the metal's density of states, up to terms linear in T.
    assert abs(metal.matsubara(0) + 2j) < 100 / beta
    # With a gap, nothing depends on β. The reference gives this value at β = 100.
    assert abs(insulator(1) + 0.0768771093) < 1e-10 + 100 * eps


@pytest.mark.parametrize(
    ("beta", "eps"), [(1e4, 1e-8), (1e5, 1e-10), (1e6, 1e-11), (3e4, 1e-11), (1e4, 1e-13)]
)
@pytest.mark.parametrize("gap", [1, 1.37])
def test_same_function_gets_the_same_estimate(beta, eps, gap):
    """Σ = 2z/(z² − gap²) gives G a pole at 0, which hangs on the lowest values of Σ.

    Those are Λ times smaller than its weight, so 100 eps must be above Λ roundings.
    """
    dlr = fast_dlr(beta, 4, eps, parity="even", rule="paper")
    sigma, middle = dlr.from_poles([-gap, gap], [1, 1]), -0.5 * gap**2 / (gap**2 + 2)
    for same in (sigma, dlr.from_coefficients(sigma.coefficients)):
        assert abs(dlr.dressed(0, same)(beta / 2) - middle) < 100 * eps
    with refdlr.errstate(accuracy="ignore"):
        assert dlr.dressed(0, sigma + dlr.free(0) * eps).error_estimate > 1e3 * eps


def test_a_plain_grid_beside_a_half_is_told_of_symmetric_grids():
    dlr = fast_dlr(10, 2, 1e-8)
    with pytest.raises(ValueError, match="symmetric=True"):
        dlr.free(1) + dlr.with_parity("even").free(0)


@pytest.mark.parametrize("beta", [1e3, 1e4])
def test_a_cold_metal_with_a_zero_mode_is_right_and_quiet(beta):
    dlr = fast_dlr(beta, 6, 1e-12, parity="even")
    g = dlr.from_poles([0, 1.3, -1.3], [0.4, 0.3, 0.3])
    again, tau = dlr.dressed(0, refdlr.self_energy(dlr.free(0), g)), times(beta)
    expected = 0.3 * (pole(1.3, beta)(tau) + pole(-1.3, beta)(tau)) - 0.2
    assert miss(again(tau), expected) < 100 * 1e-12
