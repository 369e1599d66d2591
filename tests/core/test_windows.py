"""Bases for windows with gaps."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pytest
from support import ROOT, STATISTICS, blocks, exact, fast_dlr, miss, pole, run, run_json

import refdlr
from refdlr import accuracy, golden, reference

INSULATOR, ARGON = ((-20, -1), (1, 20)), ((-250, -0.55), (0.55, 250))
CORE, THREE = ((-1000, -990), (-10, 10)), ((-9, -8), (-1, -0.5), (3, 4))
windowed = cache(refdlr.DLR.of_window)


@pytest.mark.parametrize(
    ("window", "beta", "rank"),
    [
        (INSULATOR, 5e6, 42),
        (ARGON, 1e4, 70),
        (ARGON, 1e9, 70),
        (CORE, 1e3, 75),
        (((0, 1),), 1e3, 31),
    ],
)
def test_the_rank_is_that_of_a_prototype(window, beta, rank):
    assert refdlr.DLR.of_window(beta, window, rule="paper").rank == pytest.approx(rank, rel=0.06)


def random_window(rng):
    edges = np.sort(rng.choice([-1, 1], 8) * 10 ** rng.uniform(-2, 0, 8))[: 2 * rng.integers(1, 5)]
    if rng.random() < 0.4:
        edges = np.sort(abs(edges))[rng.integers(2) :]
        edges = np.append(-edges[::-1], edges)
    return edges.reshape(-1, 2)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(8))
def test_the_rules_and_the_papers_bounds_hold_for_every_pole_in_the_window(seed):
    rng = np.random.default_rng(seed)
    window, beta, eps = random_window(rng), 10 ** rng.uniform(-1, 3), 10 ** rng.uniform(-11, -3)
    rule = ("paper", "spectral", "strict", "optimal")[seed % 4]
    symmetric = bool(np.array_equal(window, -window[::-1, ::-1]))
    build = reference.DLR if seed % 3 == 0 else refdlr.DLR
    dlr = build.of_window(beta, window, eps, STATISTICS[seed // 4], rule=rule, symmetric=symmetric)
    result = refdlr.audit(dlr, certify=True)
    errors = result.tau_error, result.matsubara_error
    assert max(errors) <= eps * (1 if rule in ("strict", "optimal") else 30)
    assert rule != "spectral" or accuracy.residual_norm(dlr) <= eps
    assert errors[0] <= result.paper_bound
    for error, bound in zip(
        errors, (result.certified_bound, result.certified_matsubara_bound), strict=True
    ):
        assert error <= bound <= 3 * error
    # A plain evaluation finds nothing that the audit missed, and Theorem 1's expansion is as close.
    own = reference.DLR.from_nodes(beta, dlr.w_max, dlr.omega, dlr.tau, dlr.n, window=window)
    tau = np.linspace(0, 1, 9) ** 4 * beta
    for a in window.ravel():
        g = pole(a, beta)
        assert miss(own.from_tau(g(own.tau))(tau), g(tau)) <= 1.01 * errors[0]
        best = own.from_coefficients(accuracy.theorem1_coefficients(dlr, [a], [1]))
        assert miss(best(tau), g(tau)) <= accuracy.theorem1_bound(dlr)


@pytest.mark.parametrize("case", golden.load("gapped-bases"), ids=str)
def test_doubles_give_the_golden_frequencies(case):
    dlr = refdlr.DLR.of_window(
        case.inputs["beta"], case.inputs["window"], case.inputs["eps"], rule="paper"
    )
    np.testing.assert_allclose(dlr.omega, case.expected("omega"), rtol=1e-14)


def test_a_plain_window_gives_the_plain_grid(make):
    plain = make(30, 2)
    for window in ([(-2, 2)], (-2, 2), [(0.5, 2), (-2, 0.5)]):
        assert type(plain).of_window(30, window, plain.eps) == plain
    assert plain.window == ((-2, 2),)


@pytest.mark.parametrize(
    ("window", "said"),
    [
        ([], "one or more intervals"),
        ([(1, 1)], "empty"),
        ([(2, 1)], "reversed"),
        ([(0, 2), (1, 3)], "overlaps"),
        ([(k, k + 0.5) for k in range(17)], "limit is 16"),
        ([(1, np.inf)], "finite"),
    ],
)
def test_a_bad_window_is_named(window, said):
    for build in (refdlr.DLR, reference.DLR):
        with pytest.raises(ValueError, match=said):
            build.of_window(10, window)


def test_what_a_window_cannot_do_is_refused(tmp_path):
    dlr = windowed(50, THREE)
    for call, said in (
        (lambda: dlr.free(1), "no gaps in the window"),
        (lambda: dlr.from_poles([-8, 8], [1, 1]), "no gaps in the window"),
        (lambda: dlr.free(-8).reflect(), "symmetric about 0"),
        (lambda: dlr.with_parity("even"), "symmetric about 0"),
        (lambda: dlr.free(3) + fast_dlr(50, 9).free(3), "differ in window"),
        (lambda: refdlr.DLR.from_nodes(50, 5, [1.0], window=THREE), "beyond w_max"),
        (lambda: refdlr.audit(dlr, optimality=True), "gaps"),
        (lambda: refdlr.io.write_grid(tmp_path / "a", dlr, "cppdlr"), "gaps"),
    ):
        with pytest.raises(ValueError, match=said):
            call()


@pytest.mark.parametrize("beta", [30, 1e7])
def test_weight_in_a_gap_raises(beta):
    dlr, tau = windowed(beta, THREE), np.linspace(0, 1, 900) ** 4 * 30
    g = dlr.free(-0.75)
    for call in (
        lambda: dlr.from_matsubara(lambda z: 1 / (z + 3)),
        lambda: dlr.from_tau(lambda tau: refdlr.kernel(tau, -3, beta)),
        lambda: dlr.from_expansion(fast_dlr(beta, 9).free(-3)),
        lambda: dlr.dressed(-0.75, 0 * g - 2),
        lambda: refdlr.dyson(g, -2),
        lambda: dlr.free(-1).product(dlr.free(-1)),
        lambda: dlr.fit_tau(
            np.append(tau, beta - tau), refdlr.kernel(np.append(tau, beta - tau), -3, beta)
        ),
    ):
        with pytest.raises(refdlr.AccuracyError):
            call()


def test_thermal_weight_in_a_gap_shows_in_the_estimate():
    window = (-2.1, -2), (-1.05, -1), (1, 1.05), (2, 2.1)
    g = refdlr.DLR.of_window(9, window, rule="paper").from_poles([-1, 1], [0.5, 0.5])
    product, tau = g.product(g), np.linspace(0, 9, 50)
    expected = ((pole(1, 9)(tau) + pole(-1, 9)(tau)) / 2) ** 2
    assert 10 * g.basis.eps < miss(product(tau), expected) < 10 * product.error_estimate


def test_an_adopted_gapped_grid_is_no_silent_trap():
    own = refdlr.DLR.of_window(1e3, INSULATOR, rule="paper")
    adopted = refdlr.DLR.from_nodes(1e3, 20, own.omega, own.tau, own.n, eps=1e-10)
    tau = np.linspace(0, 1e3, 20001)
    for call in (
        lambda: adopted.free(0.3),
        lambda: adopted.from_matsubara(lambda z: 1 / (z - 0.3)),
        lambda: adopted.dressed(2, adopted.free(2) * 3),
        lambda: adopted.fit_tau(tau, refdlr.kernel(tau, 0.03, 1e3)),
    ):
        with pytest.raises(refdlr.AccuracyError):
            call()
    with pytest.raises(refdlr.AccuracyError):
        adopted.from_matsubara(lambda z: 1 / (z - 50))
    stated = refdlr.DLR.from_nodes(1e3, 20, own.omega, own.tau, own.n, eps=1e-10, window=INSULATOR)
    assert miss(stated.free(3)(0.1), pole(3, 1e3)(0.1)) < 30e-10


def test_mu_keeps_the_levels_in_the_window():
    dlr = windowed(200, INSULATOR)
    # The balance of electrons and holes would put a level into the gap.
    assert refdlr.chemical_potential(dlr, [4, 4, 4, 6], filling=0.75) == pytest.approx(5, abs=1e-12)
    sigma = dlr.from_poles([-9, 9], [1, 1])
    mu = refdlr.chemical_potential(dlr, [-3, 2], sigma, filling=0.5)
    assert dlr.dressed([-3, 2], sigma, mu).density().mean() == pytest.approx(0.5, abs=1e-9)
    for dressing in (None, sigma):
        with pytest.raises(ValueError, match="in a gap of the window"):
            refdlr.chemical_potential(dlr, [-3, 2], dressing, filling=0.3)


@pytest.mark.parametrize(("statistics", "eps"), list(product(STATISTICS, [1e-6, 1e-12])))
@pytest.mark.parametrize("factor", [1, 1e5])
def test_a_cold_enough_basis_is_one_for_zero_temperature(statistics, eps, factor):
    dlr = windowed(factor * 2 * np.log(1 / eps), INSULATOR, eps, statistics)
    nu, levels = np.append(0, np.geomspace(1e-4, 1e4, 200)), np.geomspace(1, 20, 41)
    levels = np.append(levels, -levels)
    for g in (dlr.free(levels), dlr.from_matsubara(lambda z: 1 / (z[:, None] - levels))):
        error = abs(g.at(1j * nu) - 1 / (1j * nu[:, None] - levels)).max()
        assert error < (500 if factor == 1 else 100) * eps
        tau = np.linspace(0, dlr.beta / 2, 300)[:, None]
        assert abs(g(tau[:, 0]) + (levels > 0) * np.exp(-abs(levels) * tau)).max() < 100 * eps


@pytest.mark.parametrize("parity", [None, "even", "odd"])
@pytest.mark.parametrize("build", [refdlr.DLR, reference.DLR])
def test_a_window_is_saved_and_has_tables(tmp_path, build, parity):
    dlr = build.of_window(40, [("-3", "-0.7"), ("0.7", "3")], 1e-9, "boson", parity=parity)
    refdlr.save(tmp_path / "a.h5", dlr)
    assert refdlr.load(tmp_path / "a.h5") == pickle.loads(pickle.dumps(dlr)) == dlr
    assert refdlr.io.read_grids(tmp_path / "a.h5")[0].basis(exact=True).formulas.gaps
    assert max(refdlr.audit(refdlr.tables(dlr)).errors.values()) < 30e-9
    assert refdlr.plot.nodes(dlr).axes[0].patches


def test_the_command_line_takes_windows(tmp_path):
    words = "--beta", 1e3, "--window=-20:-1,1:20"
    assert run_json("basis", *words)["window"] == [[-20, -1], [1, 20]]
    (record,) = run_json("audit", *words, "--eps", 1e-5, "--plot", tmp_path / "a.png")
    assert (record["gaps"], record["tau_error"] < 30e-5) == ([[-1, 1]], True)
    assert "write intervals" in run("basis", "--beta", 1, "--window", "1,2").stderr
    tau = np.linspace(0, 10, 400)
    np.savetxt(tmp_path / "g.txt", np.column_stack([tau, pole(2, 10)(tau).astype(float)]))
    assert run_json("fit", tmp_path / "g.txt", "--window=1:3")["rank"] == windowed(10, (1, 3)).rank


def test_the_second_order_energy_of_the_docs_is_the_sum_over_states():
    names = {}
    exec(blocks(ROOT / "docs" / "windows.md", "python")[0], names)
    energies, u = np.linalg.eigh(names["h"])
    total = 0
    for i, j, a, b in product(
        *[np.flatnonzero(energies < 0)] * 2, *[np.flatnonzero(energies > 0)] * 2
    ):
        coupling = names["U"] * (u[:, i] * u[:, j] * u[:, a] * u[:, b]).sum()
        total -= exact(coupling) ** 2 / (energies[a] + energies[b] - energies[i] - energies[j])
    ranks, values = zip(*map(names["second_order"], (1e2, 1e4, 1e8)), strict=True)
    assert max(ranks) - min(ranks) <= 2
    assert miss(np.array(values), np.full(3, total)) < 1e-12


@pytest.mark.parametrize("side", [1, -1])
def test_a_window_on_one_side_sees_what_it_lacks_on_the_other(side):
    dlr = windowed(100, (side, 10 * side)[::side])
    for poles, weights in ([-5, 5], [0.5, 0.5]), (np.multiply([5, -5, -6], side), [1, 1, -1]):
        g = fast_dlr(100, 10).from_poles(poles, weights)
        for call in g.to, lambda basis, g=g: basis.from_tau(lambda tau: g(tau)):
            with pytest.raises(refdlr.AccuracyError):
                call(dlr)
    slope = dlr.free(7 * side).derivative()
    assert miss(slope([0, 100]), -7 * side * pole(7 * side, 100)([0, 100])) < 4e4 * 1e-10


def test_noise_does_not_excuse_a_function_that_is_lost_on_the_empty_side():
    tau = np.append(0, np.geomspace(1e-3, 100, 300))
    tau = np.union1d(tau, 100 - tau)
    noise = 1e-8 * np.random.default_rng(0).normal(size=len(tau))
    g = fast_dlr(100, 10).fit_tau(tau, pole(5, 100)(tau).astype(float) + noise, 1e-8)
    with pytest.raises(refdlr.AccuracyError):
        g.to(windowed(100, (-10, -1)))


def test_two_time_nodes_do_not_hide_an_odd_level_outside_the_window():
    dlr = refdlr.DLR.of_window(1, [(-1e-6, -1e-9), (1e-9, 1e-6)], 3e-12, parity="odd")
    with pytest.raises(refdlr.AccuracyError):
        dlr.from_tau(lambda tau: np.sinh(0.02 * (0.5 - tau)))


def test_time_nodes_stay_where_the_functions_live():
    with pytest.warns(refdlr.AccuracyWarning, match="rounding stops"):
        dlr = refdlr.DLR.of_window(100, [(-28761.8, -454.771)], 1e-15, rule="strict")
    assert dlr.tau.min() > 99


@pytest.mark.parametrize(
    ("beta", "gap", "w_max", "eps"), [(1e3, 1, 20, 1e-6), (30, 1, 20, 1e-10), (10, 0.01, 20, 1e-8)]
)
def test_an_optimal_grid_for_a_symmetric_gap_is_smaller_than_the_strict_one(beta, gap, w_max, eps):
    window = [(-w_max, -gap), (gap, w_max)]
    best, strict = (refdlr.DLR.of_window(beta, window, eps, rule=r) for r in ("optimal", "strict"))
    assert best.rank < strict.rank
    for dlr in best, best.with_statistics("boson"):
        result = refdlr.audit(dlr)
        assert max(result.tau_error, result.matsubara_error) <= eps


@pytest.mark.parametrize(
    ("build", "rank", "window", "parity"),
    [
        (refdlr.DLR, 20, INSULATOR, None),
        (refdlr.DLR, 21, INSULATOR, None),
        (refdlr.DLR, 9, INSULATOR, "odd"),
        (refdlr.DLR, 25, THREE, None),
        (reference.DLR, 12, [(1, 1.1)], None),
    ],
)
def test_a_window_of_a_rank_has_the_error_that_it_states(build, rank, window, parity):
    dlr = build.of_rank(1e3, 20, rank, window=window, parity=parity)
    result = refdlr.audit(dlr)
    assert (dlr.rank, len(dlr.window)) == (rank, len(window))
    # The stated error is that of the whole grid and of both statistics.
    assert dlr.eps / 30 < max(result.tau_error, result.matsubara_error) <= dlr.eps


def test_the_command_line_takes_a_rank_with_a_window():
    record = run_json("basis", "--beta", 100, "--window=-9:-1,1:9", "--rank", 12)
    assert (record["rank"], record["window"]) == (12, [[-9, -1], [1, 9]])


def test_a_function_that_is_mere_rounding_has_no_say_in_the_time_nodes():
    window = [(-1e-5, -7.7e-10), (7.7e-10, 1e-5)]
    dlr = refdlr.DLR.of_window(1, window, 2.3e-12, rule="strict", symmetric=True)
    signs = np.array(list(product([-1, 1], repeat=len(dlr.tau))), float).T
    assert abs(dlr.from_tau(signs, check=False)(np.linspace(0, 1, 101))).max() < 10


def test_the_error_of_a_loose_eps_is_not_taken_for_a_constant():
    dlr = refdlr.DLR.of_window(10, [(-1.47, -1.3e-5), (1.3e-5, 1.47)], 0.1, symmetric=True)
    z, tau = 1j * dlr.nu, np.linspace(0, 10, 11)
    g = dlr.from_matsubara(0.35 / (z - 1.3e-5) + 0.41 / (z - 0.476) + 0.7 / (z - 0.423))
    expected = sum(w * pole(a, 10)(tau) for a, w in [(1.3e-5, 0.35), (0.476, 0.41), (0.423, 0.7)])
    assert miss(g(tau), expected) < 10 * 0.1


def test_a_pair_of_poles_at_the_last_node_of_a_half_is_not_taken_for_a_constant():
    dlr, a = refdlr.DLR(1, 143705.178, 0.1, parity="even"), 1.3e5
    z, tau = 1j * dlr.nu, np.array([0, 1e-5, 0.5])
    g = dlr.from_matsubara(1 / (z - a) + 1 / (z + a))
    assert miss(g(tau), pole(a, 1)(tau) + pole(-a, 1)(tau)) < 2 * 0.1


def test_poles_that_nearly_cancel_in_an_equation_are_not_said_to_lie_in_a_gap():
    """Each level lies beside its bath in a narrow interval, and the two nearly cancel in ln det."""
    w_max, eps = 20939335173.894276, 3.687228910441667e-12
    window = w_max * np.array([(-1, -0.95), (-5.2047764690209955e-05, 0.00010409552938041991)])
    dlr = refdlr.DLR.of_window(1, window, eps).with_statistics("boson")
    levels, baths = np.array([-20515350391, -20677593484]), np.array([-20154110105, -20275398631])
    couplings = np.array([14565124, 15615241])
    sigma = dlr.from_poles(baths, [np.diag(couplings**2 * row) for row in np.eye(2)])
    # The coupling keeps the sum of the energies, which is all that counts so far below 0.
    assert abs(refdlr.trace_log(dlr.free(np.diag(levels)), sigma)) < 100 * eps * w_max


@pytest.mark.parametrize("seed", range(4))
def test_noise_does_not_excuse_the_rounding_of_a_product_outside_the_window(seed):
    dlr = refdlr.DLR.of_window(1e5, [(-100, -90), (90, 100)], 1e-15)
    tau = np.geomspace(1e-4, 1, 40)
    tau = np.concatenate([[0], tau, 1e5 - tau[::-1], [1e5]])
    noise = 1e-12 * np.random.default_rng(seed).normal(size=len(tau))
    fit = dlr.fit_tau(tau, pole(96, 1e5)(tau).astype(float) + noise, 1e-12)
    with pytest.raises(refdlr.AccuracyError):
        fit.product(dlr.free(95.3))


def test_pole_beyond_the_empty_side_raises():
    dlr = refdlr.DLR.of_window(50, [(-2650, -2.4)], 6e-7, "boson")
    with pytest.raises(refdlr.AccuracyError):
        dlr.dressed(0, dlr.from_coefficients(np.zeros(dlr.rank)) + 4200)


@pytest.mark.parametrize(
    "window", [[(1e8, 1e9)], [(1e4, 1e7)], [(1e5, 1e8)], [(-1e9, -1e7), (1e7, 1e9)]], ids=str
)
def test_the_least_eps_holds_in_a_window_with_gaps(window):
    """Pivots that are mere rounding, or a solve that loses small rows, give huge coefficients."""
    dlr, levels = refdlr.DLR.of_window(1, window, 1e-15), np.geomspace(*window[-1], 50)
    tau = np.geomspace(1e-12, 1e-3, 50)
    values = 1 / (1j * dlr.nu[:, None] - levels)
    for solve in dlr.formulas.solve_matsubara, dlr.formulas.solve_matsubara_as_real:
        coefficients = solve(values)
        assert abs(coefficients).sum(axis=0).max() < 30
        error = dlr.from_coefficients(coefficients)(tau) + np.exp(-tau[:, None] * levels)
        assert abs(error).max() < 100 * 1e-15
