import numpy as np
import pytest
from support import exact, miss, mp, reference_dlr

import refdlr
from refdlr import reference


def kernel_matrix(cutoff, order):
    tau, omega = reference.fine_grids(1, cutoff, order, dps=45)
    return reference.kernel(tau.nodes, omega.nodes, 1, dps=45), tau.nodes, omega.nodes


def cauchy_matrix():
    omega = np.append(-np.geomspace(0.1, 30, 12), np.geomspace(0.1, 20, 14))
    return reference.matsubara_kernel(np.arange(-20, 20), omega, 1, dps=45).T


MATRICES = {"real": lambda: kernel_matrix(16, 8)[0], "complex": cauchy_matrix}


@pytest.mark.parametrize("kind", MATRICES)
def test_blocked_qr_picks_the_textbook_pivots_and_factors_the_matrix(kind):
    a = MATRICES[kind]()
    blocked, textbook = (
        reference.pivoted_qr(a, "1e-25", method=method, dps=45)
        for method in ("blocked", "textbook")
    )
    assert len(blocked.pivots) > 20
    assert blocked.pivots.tolist() == textbook.pivots.tolist()
    first = max(float(mp.norm(column)) for column in exact(a).T.tolist())
    for pivots, q, r in (blocked, textbook):
        assert miss(q @ r, a) < 1e-25 * first
        assert miss(np.conj(q).T @ q, np.eye(len(pivots))) < 1e-43
        assert not np.tril(r[:, pivots], -1).any()


@pytest.mark.parametrize(("cutoff", "eps"), [(8, 1e-14), (1e-5, 1e-13)])
def test_a_basis_has_the_nodes_of_the_textbook_algorithm(cutoff, eps):
    a, tau, omega = kernel_matrix(cutoff, 24)
    columns = sorted(reference.pivoted_qr(a, eps, method="textbook", dps=30).pivots)
    rows = sorted(reference.pivoted_qr(a[:, columns].T, method="textbook", dps=30).pivots)
    dlr = reference_dlr(1, cutoff, eps, rule="paper")
    assert miss(dlr.omega, omega[columns]) < 1e-28
    assert miss(dlr.tau, tau[rows]) < 1e-28


@pytest.mark.parametrize("method", ["blocked", "textbook"])
@pytest.mark.parametrize("kind", MATRICES)
def test_interpolative_decomposition_and_its_row_form(kind, method):
    a = MATRICES[kind]()
    pivots, b, p = reference.interpolative_decomposition(a, "1e-12", method=method, dps=45)
    assert (b == a[:, pivots]).all()
    assert miss(p[:, pivots], np.eye(len(pivots))) == 0
    assert 0 < miss(b @ p, a) < 1e-12 * 10
    rows, _, r = reference.interpolative_decomposition(b.T, method=method, dps=45)
    assert miss(r.T @ b[rows], b) < 1e-40


@pytest.mark.parametrize("method", ["blocked", "textbook"])
def test_the_rank_is_revealed_at_any_scale(method):
    rng = np.random.default_rng(0)
    a = exact(rng.integers(-9, 9, (8, 3)) @ rng.integers(-9, 9, (3, 7)))
    for scale in ("1e-500", 1, "1e500"):
        assert len(reference.pivoted_qr(a * exact(scale), method=method).pivots) == 3
    assert len(reference.pivoted_qr(a, rank=2, method=method).pivots) == 2
    assert len(reference.pivoted_qr(a * 0, method=method).pivots) == 0


def test_a_wide_matrix_of_doubles_gives_lapack_pivots():
    from scipy.linalg import qr

    a = np.random.default_rng(1).normal(size=(70, 90)) * np.geomspace(1, 1e-12, 70)[:, None]
    expected = qr(a * refdlr.core.nodes.panels.tie_weights(90), pivoting=True)[2][:70]
    assert reference.pivoted_qr(a).pivots.tolist() == expected.tolist()
