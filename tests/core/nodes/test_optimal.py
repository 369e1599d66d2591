"""Optimal grids keep their promise at a low rank, and no grid beats the lower bound."""

import h5py
import numpy as np
import pytest
import scipy.linalg
from support import EPS, STATISTICS, fast_dlr, run, run_json, worst_error

import refdlr
from refdlr import accuracy, golden, reference
from refdlr.core.nodes import optimal, rules
from refdlr.fast.nodes import FastSelector

TARGETS = [(100, 1e-6, 22), (1e3, 1e-10, 53), (1e4, 1e-6, 49), (1e4, 1e-10, 75)]
TARGETS += [pytest.param(1e6, *rest, marks=pytest.mark.slow) for rest in ((1e-6, 77), (1e-10, 119))]


def audited(dlr):
    audits = [refdlr.audit(dlr.with_statistics(kind)) for kind in STATISTICS]
    return max(max(audit.tau_error, audit.matsubara_error) for audit in audits)


@pytest.mark.parametrize(("cutoff", "eps", "most"), TARGETS)
def test_the_ranks_and_the_promise(cutoff, eps, most):
    dlr = fast_dlr(cutoff, 1, eps, rule="optimal")
    assert audited(dlr) <= eps
    assert 0.75 * dlr.rank <= accuracy.minimum_rank(cutoff, eps) <= dlr.rank <= most


@pytest.mark.parametrize("seed", range(16))
def test_any_window(seed):
    rng = np.random.default_rng(seed)
    beta, cutoff, eps = 10 ** rng.uniform([-3, -6, -13], [5, 3, -1])
    window, symmetric = (beta, cutoff / beta, eps, STATISTICS[seed % 2]), seed % 4 > 2
    dlr = refdlr.DLR(*window, rule="optimal", symmetric=symmetric)
    assert dlr.rank <= refdlr.DLR(*window, rule="strict", symmetric=symmetric).rank
    assert dlr == refdlr.DLR(*window, rule="optimal", symmetric=symmetric)
    for basis in map(dlr.with_statistics, STATISTICS):
        assert max(worst_error(basis, "tau"), worst_error(basis, "matsubara")) <= eps
        assert not symmetric or (basis.nu == -basis.nu[::-1]).all()
    assert accuracy.minimum_rank(cutoff, eps) <= dlr.rank


def test_at_the_limit_of_doubles_it_says_what_it_reached():
    with pytest.warns(refdlr.AccuracyWarning, match='rounding stops rule="optimal"'):
        assert refdlr.DLR(100, 1, 1e-15, rule="optimal").rank <= 40


@pytest.mark.parametrize(
    ("cutoff", "eps"), [(3, "1e-22"), pytest.param(100, "1e-30", marks=pytest.mark.slow)]
)
def test_the_reference(cutoff, eps):
    dlr = reference.DLR(cutoff, 1, eps, rule="optimal")
    assert audited(dlr) <= dlr.eps
    assert 0.75 * dlr.rank <= accuracy.minimum_rank(cutoff, eps) <= dlr.rank
    assert dlr.rank <= reference.DLR(cutoff, 1, eps).rank + 1


@pytest.mark.parametrize(
    ("build", "rank"), [(refdlr.DLR, 30), (refdlr.DLR, 8), (reference.DLR, 12)]
)
def test_a_grid_of_a_given_rank_states_what_it_reaches(build, rank, tmp_path):
    dlr = build.of_rank(7.5, 13, rank, "boson")
    assert (dlr.rank, dlr.statistics) == (rank, "boson")
    assert 0.75 * dlr.eps < audited(dlr) <= dlr.eps
    refdlr.save(tmp_path / "b.h5", dlr)
    assert refdlr.load(tmp_path / "b.h5").with_statistics("fermion") == dlr.with_statistics(
        "fermion"
    )


@pytest.mark.parametrize("beta", [1, 3.1])
def test_the_search_goes_on_to_the_limit_of_doubles(beta):
    """Here a step of 10% in rank fails, and pivots round to 0."""
    dlr = refdlr.DLR(beta, 1e4 / beta, 1e-13, rule="optimal")
    assert dlr.rank <= refdlr.DLR(beta, 1e4 / beta, 1e-13).rank
    larger = refdlr.DLR.of_rank(beta, 1e4 / beta, 100)
    assert worst_error(larger, "matsubara") <= larger.eps < 2e-14


def test_a_rank_out_of_range_is_refused():
    with pytest.raises(ValueError, match=r"above 0\.1"):
        refdlr.DLR.of_rank(1e4, 1, 3)
    with pytest.raises(refdlr.LimitError, match="limit of this precision"):
        refdlr.DLR.of_rank(10, 1, 60)


@pytest.mark.parametrize("cutoff", [0.01, 1, 10, 100])
@pytest.mark.parametrize("eps", [0.03, 1e-4, 1e-9])
def test_the_lower_bound_against_singular_values(cutoff, eps):
    """The leading singular vectors are a linear representation, whose error must obey the bound."""
    x = np.cos(np.linspace(0, np.pi, 400))
    kernel = refdlr.kernel((1 + x) / 2, np.sinh(x * np.arcsinh(cutoff)), 1)
    u, sigma, vh = scipy.linalg.svd(kernel)
    least = accuracy.minimum_rank(cutoff, eps)
    assert abs(kernel - u[:, : least - 1] * sigma[: least - 1] @ vh[: least - 1]).max() > eps
    # The mean square error of the best representation gives another bound, which is no better.
    tails = np.sqrt(np.cumsum(sigma[::-1] ** 2))[::-1] / 400
    assert least >= np.argmax(tails <= eps) - 1


@pytest.mark.parametrize("rule", ["paper", "spectral", "strict", "optimal"])
@pytest.mark.parametrize(("cutoff", "eps"), [(0.3, 1e-7), (20, 1e-3), (300, 1e-8)])
def test_no_grid_beats_the_lower_bound(cutoff, eps, rule):
    dlr = fast_dlr(cutoff, 1, eps, rule=rule)
    assert accuracy.minimum_rank(cutoff, 1.01 * refdlr.audit(dlr).tau_error) <= dlr.rank


def test_an_audit_shows_how_far_a_grid_is_from_the_best():
    (record,) = run_json(
        "audit", "--beta", 100, "--w-max", 1, "--eps", 1e-6, "--rule", "paper", "--optimality"
    )
    assert record["minimum_rank"] <= record["optimal_rank"] < record["rank"] == 21
    assert record["best_error"] < record["tau_error"] / 5


@pytest.mark.parametrize(
    "case", [c for c in golden.load("optimal") if c.inputs["w_max"] < 2e3], ids=str
)
def test_the_shipped_grids(case):
    omega, tau = case.expected("omega"), case.expected("tau")
    for kind in STATISTICS:
        dlr = refdlr.DLR.from_nodes(
            1, case.inputs["w_max"], omega, tau, case.expected(f"n_{kind}"), kind
        )
        assert max(worst_error(dlr, "tau"), worst_error(dlr, "matsubara")) <= case.inputs["eps"]


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize(
    ("kind", "name"), [("cppdlr", "g.h5"), ("lehmann", "universal_100_1e-6.dlr")]
)
def test_grids_for_other_libraries_read_back(tmp_path, kind, name, statistics):
    options = "--beta", 8, "--w-max", 12.5, "--rank", 21, "--statistics", statistics
    record = run_json("basis", *options, "--format", kind, "--output", tmp_path / name)
    (grid,) = (
        g for g in refdlr.io.read_grids(tmp_path / name, beta=8) if g.statistics == statistics
    )
    for part in ("omega", "tau", "n"):
        np.testing.assert_allclose(getattr(grid, part).astype(float), record[part], rtol=2 * EPS)
    assert run("basis", *options, "--format", kind).exit_code == 2


def test_cppdlrs_factors_solve_its_systems(tmp_path):
    dlr = fast_dlr(8, 12.5, 1e-6, rule="optimal")
    refdlr.io.write_grid(tmp_path / "g.h5", dlr, "cppdlr")
    with h5py.File(tmp_path / "g.h5") as root:
        matrix, lu, pivots = (
            root[f"dlr_it/{key}"][()] for key in ("cf2it", "it2cf_lu", "it2cf_piv")
        )
    np.testing.assert_allclose(matrix, -refdlr.kernel(dlr.tau, dlr.omega, 8), atol=100 * EPS)
    solved = scipy.linalg.lu_solve((lu.T, pivots - 1), matrix[:, 3], trans=1)
    np.testing.assert_allclose(solved, np.eye(dlr.rank)[3], atol=1e8 * EPS)


@pytest.mark.parametrize(("cutoff", "eps"), [(0.01, 0.05), (0.01, 1e-4), (20, 1e-5), (60, 1e-3)])
def test_no_smaller_grid_would_do(cutoff, eps):
    rank = refdlr.DLR(1, cutoff, eps, rule="optimal").rank
    assert rank == 1 or refdlr.DLR.of_rank(1, cutoff, rank - 1).eps > eps
    assert rank <= accuracy.minimum_rank(cutoff, eps) + (cutoff > 1) * 2


@pytest.mark.parametrize("statistics", ["fermion", "boson"])
def test_matsubara_nodes_are_moved_until_they_match_the_time_nodes(statistics):
    result = refdlr.audit(refdlr.DLR.of_rank(1, 300, 16, statistics))
    assert result.matsubara_error < 1.4 * result.tau_error


def test_where_the_search_fails_the_grid_is_the_strict_one(monkeypatch):
    monkeypatch.setattr(optimal.Search, "least", lambda *_: None)
    dlr = refdlr.DLR(30, 1, 1e-6, rule="optimal")
    assert dlr.omega.tolist() == fast_dlr(30, 1, 1e-6, rule="strict").omega.tolist()


def test_where_both_fall_short_a_better_and_smaller_level_grid_is_kept(monkeypatch):
    strict = rules._strict
    monkeypatch.setattr(rules, "_strict", lambda *args: (1e-2, strict(*args)[1]))
    monkeypatch.setattr(optimal.Search, "least", lambda search, *_: search.verified(12))
    with pytest.warns(refdlr.AccuracyWarning, match="stops"):
        assert refdlr.DLR(30, 1, 1e-6, rule="optimal").rank == 12


def test_the_search_counts_the_digits_that_it_has_reached():
    steps = []
    refdlr.DLR(30, 1, 3e-8, rule="optimal", progress=lambda *step: steps.append(step))
    done = [count for count, _ in steps]
    assert (done, steps[-1]) == (sorted(done), (8, 8))
    assert len(set(done)) > 4


def test_moving_matsubara_nodes_does_not_depend_on_the_size_of_the_errors():
    """The 16th power of the reference's errors would underflow."""

    class Faint(FastSelector):
        def interpolation(self, *args):
            found = super().interpolation(*args)
            return found._replace(errors=found.errors * 2.0**-200)

    dlr = fast_dlr(100, 1, 1e-6, rule="optimal")
    moved = Faint(100, 1, False).polished(dlr.omega, dlr.tau, "fermion").tolist()
    assert (
        moved
        == dlr.n.tolist()
        != FastSelector(100, 1, False).indices(dlr.omega, "fermion").tolist()
    )
