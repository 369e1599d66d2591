"""`audit_pivots` accepts any faithful pivoted QR, and rejects other nodes and ranks."""

import math

import numpy as np
import pytest
import scipy.linalg
from support import run, run_json

import refdlr
from refdlr import golden
from refdlr.accuracy import audit_pivots


def build_dyadic_grid(length, panel_count, x):
    edges = np.append(0, length * 2.0 ** np.arange(1 - panel_count, 1))
    return np.ravel(edges[:-1, None] + np.outer(np.diff(edges), (1 + x) / 2))


def evaluate_kernel(tau, omega):
    distance = np.where(omega < 0, 1 - tau[:, None], tau[:, None])
    return np.exp(-abs(omega) * distance) / (1 + np.exp(-abs(omega)))


def select_frequencies(tau, omega, eps, rng, row_scales=1):
    """LAPACK's pivoted QR, with ties broken at random. The result is in pivot order."""
    matrix = evaluate_kernel(tau, omega) * row_scales * rng.uniform(1, 1 + 1e-4, len(omega))
    r, pivots = scipy.linalg.qr(matrix, mode="r", pivoting=True)
    return omega[pivots[: np.argmax(abs(r.diagonal()) <= eps * abs(r[0, 0]))]]


def build_fine_grids(cutoff, order=24, kind="chebyshev", panel_offset=-2):
    gauss = np.polynomial.legendre.leggauss
    x = gauss(order)[0] if kind == "legendre" else np.polynomial.chebyshev.chebpts1(order)
    level_count = max(math.ceil(math.log2(cutoff)), 1)
    early = build_dyadic_grid(0.5, max(level_count + panel_offset, 1), x)
    positive = build_dyadic_grid(cutoff, level_count, x)
    return np.append(early, 1 - early[::-1]), np.append(-positive[::-1], positive)


@pytest.mark.parametrize("seed", range(30))
def test_faithful_qr_passes_with_any_tie_break_and_fine_grid(seed):
    rng = np.random.default_rng(seed)
    cutoff, eps, beta = 10 ** rng.uniform([-2, -13, -3], [4, -2, 3])
    grids = build_fine_grids(
        cutoff, rng.integers(12, 33), rng.choice(["chebyshev", "legendre"]), rng.integers(-2, 2)
    )
    omega = rng.permutation(select_frequencies(*grids, eps, rng))
    result = audit_pivots(beta, cutoff / beta, omega / beta, eps)
    assert (result.is_greedy, result.is_rank_correct, result.tolerance) == (True, True, 0.01)


@pytest.mark.parametrize("seed", range(5))
def test_unusual_fine_grids(seed):
    rng = np.random.default_rng(seed)
    positive = np.sinh(np.linspace(0, np.arcsinh(300), 400)[1:])
    candidates = np.append(-positive, positive)
    omega = select_frequencies(build_fine_grids(300)[0], candidates, 1e-8, rng)
    result = audit_pivots(1, 300, omega, 1e-8)
    assert (result.is_greedy, result.is_rank_correct, result.tolerance) == (True, True, 0.1)

    tau = np.sort(rng.beta(0.2, 0.3, 500))
    omega = select_frequencies(tau, candidates, 1e-8, rng)
    result = audit_pivots(2, 150, omega / 2, 1e-8, fine_tau=2 * tau, fine_omega=candidates / 2)
    assert (result.is_greedy, result.is_rank_correct, result.tolerance) == (True, True, 0.01)


def test_l2_norm_is_recognised():
    tau, candidates = build_fine_grids(200, kind="legendre")
    widths = np.diff(np.append(0, 2.0 ** np.arange(-6, 0)))
    weights = np.outer(widths, np.polynomial.legendre.leggauss(24)[1] / 2).ravel()
    scales = np.sqrt(np.append(weights, weights[::-1]))[:, None]
    omega = select_frequencies(tau, candidates, 1e-9, np.random.default_rng(0), scales)
    result = audit_pivots(1, 200, omega, 1e-9)
    assert (result.is_greedy, result.is_rank_correct, result.norm) == (True, True, "l2")


@pytest.mark.parametrize(("cutoff", "eps"), [(10, 1e-14), (1e3, 1e-6), (1e4, 1e-10)])
def test_pydlr_passes(cutoff, eps):
    pydlr = pytest.importorskip("pydlr")
    result = audit_pivots(1, cutoff, pydlr.dlr(lamb=cutoff, eps=eps, nmax=100).dlrrf, eps)
    assert (result.is_greedy, result.is_rank_correct) == (True, True)


def test_golden_bases_pass_in_their_stored_order():
    for case in golden.load("bases") + golden.load("gapped-bases"):
        inputs = case.inputs
        if inputs["w_max"] <= (10 if inputs["eps"] < 1e-15 else 1e3):
            result = audit_pivots(omega=case.expected("omega"), **inputs)
            assert (result.is_greedy, result.is_rank_correct) == (True, True), case.id


def test_ratios_and_eps_range_agree_with_least_squares():
    tau, candidates = build_fine_grids(30)
    omega = np.array([-29.0, -11, -3, 0.4, 2, 9, 17, 25])
    result = audit_pivots(1, 30, omega)
    matrix, max_norms = evaluate_kernel(tau, np.append(omega, candidates)), []
    for step in range(len(omega) + 1):
        selected = matrix[:, list(result.order[:step])]
        norms = np.linalg.norm(matrix - selected @ np.linalg.lstsq(selected, matrix)[0], axis=0)
        max_norms.append(norms.max())
        for pivot in result.order[step : step + 1]:
            assert result.ratios[pivot] == pytest.approx(norms.max() / norms[pivot], rel=1e-8)
    assert result.eps_range == pytest.approx(np.array(max_norms[:-3:-1]) / max_norms[0], rel=1e-8)
    assert (result.is_greedy, result.is_rank_correct) == (False, None)


@pytest.mark.parametrize("step", [0, 3, 12, 25, -1])
def test_node_moved_on_the_fine_grid_is_rejected(step):
    tau, candidates = build_fine_grids(100)
    omega = select_frequencies(tau, candidates, 1e-10, np.random.default_rng(0))
    unused = np.setdiff1d(candidates, omega)
    omega[step] = unused[abs(unused - 0.6 * omega[step]).argmin()]
    assert not audit_pivots(1, 100, omega).is_greedy


@pytest.mark.parametrize("surplus", [-1, 1])
def test_rank_off_by_one_is_rejected(surplus):
    grids, rng = build_fine_grids(100), np.random.default_rng
    rank = len(select_frequencies(*grids, 1e-10, rng(0)))
    omega = select_frequencies(*grids, 1e-13, rng(0))[: rank + surplus]
    result = audit_pivots(1, 100, omega, 1e-10)
    assert (result.is_greedy, result.is_rank_correct) == (True, False)


def test_beyond_doubles_a_missing_last_pivot_and_a_moved_one_are_detected():
    (case,) = (c for c in golden.load("bases") if c.id == "bases/cutoff=10/eps=1e-30")
    omega = case.expected("omega")[np.argsort(np.argsort(case.expected("omega_pivots")))]
    result = audit_pivots(1, 10, omega[:-1], 1e-30)
    assert (result.is_greedy, result.is_rank_correct) == (True, False)
    omega[-1] = (omega[-1] + 3 * omega[:-1][abs(omega[:-1] - omega[-1]).argmin()]) / 4
    assert not audit_pivots(1, 10, omega, 1e-30).is_greedy


@pytest.mark.parametrize("window", [None, [(-30, -2), (2, 30)]])
def test_symmetric_grid_is_greedy_in_pairs(window):
    dlr = refdlr.DLR.of_window(4, window or [(-30, 30)], 1e-8, rule="paper", symmetric=True)
    result = audit_pivots(4, 30, dlr.omega, 1e-8, window=window)
    assert (result.is_greedy, result.is_rank_correct, result.is_paired) == (True, True, True)


def test_nodes_outside_the_window_and_degenerate_nodes_are_not_greedy():
    wider = refdlr.DLR(1, 101, 1e-6, rule="paper").omega
    for omega in (wider, [0.0], [1.0, 1.0 + 1e-15], [-1e300, 1e300], np.linspace(1, 2, 40)):
        result = audit_pivots(1, 100, omega, 1e-6)
        assert not result.is_greedy or omega == [0.0]
        assert np.isfinite([*result.ratios, *result.eps_range]).all()


@pytest.mark.parametrize("omega", [[], [[1.0]], [1.0, 1.0], [math.nan], [1j], range(2001)])
def test_invalid_omega_raises(omega):
    with pytest.raises((ValueError, TypeError), match="omega"):
        audit_pivots(1, 10, omega)


def test_command_reports_it_for_information(tmp_path):
    arguments = "audit", "--beta", 3, "--w-max", 7, "--eps", 1e-6
    rows = run_json(*arguments, "--rule", "guarded,paper,strict", "--parity", "none,even")
    assert [row["pivots"]["is_greedy"] for row in rows] == [True] * 6
    assert [row["pivots"]["is_rank_correct"] for row in rows] == [True] * 4 + [None] * 2
    assert run("basis", *arguments[1:], "--output", tmp_path / "basis.h5").exit_code == 0
    (saved,) = run_json("audit", tmp_path / "basis.h5")
    assert (saved["pivots"]["is_greedy"], saved["pivots"]["is_rank_correct"]) == (True, True)
    assert saved["pivots"]["w_max"] == rows[0]["pivots"]["w_max"] == 1.25 * 7
    guess = refdlr.DLR.from_nodes(3, 7, np.linspace(-7, 7, 9), None, None)
    refdlr.save(tmp_path / "guess.h5", guess)
    result = run("audit", tmp_path / "guess.h5")
    assert (result.exit_code, "not greedy" in result.stdout) == (0, True)
