"""Grids that are written for cppdlr and Lehmann.jl, used as those libraries use them."""

import math
import re

import h5py
import numpy as np
import pytest
import scipy.linalg
from support import fast_dlr, miss, pole, run, times

import refdlr
from refdlr.io import read_grids, write_grid

BASES = [(10, 10, 1e-10), (10, 2.55, 3e-7), (0.3, 1.1, 1e-8), (1000, 7, 1e-12)]


def assert_recovers_edge_poles(basis, w_max, eps):
    tau = times(basis.beta)
    for energy in (-w_max, w_max):
        expected = pole(energy, basis.beta)
        g = basis.from_tau(expected(basis.tau).astype(float))
        assert miss(g(tau), expected(tau)) < eps


@pytest.mark.parametrize(("beta", "w_max", "eps"), BASES)
def test_cppdlr_file_holds_its_nodes_and_solves_to_eps(tmp_path, beta, w_max, eps):
    dlr = fast_dlr(beta, w_max, eps)
    write_grid(tmp_path / "g.h5", dlr, "cppdlr")
    with h5py.File(tmp_path / "g.h5") as root:
        for group in root.values():
            assert abs(group["rf"][()]).max() <= group["lambda"][()]
            assert group["lambda"][()] == pytest.approx(1.25 * beta * w_max, rel=1e-15)
        omega, relative, lu, pivots = (
            root[f"dlr_it/{key}"][()] for key in ("rf", "it", "it2cf_lu", "it2cf_piv")
        )
    expected, tau = pole(w_max, beta), times(beta)
    values = expected(beta * (relative + (relative < 0))).astype(float)
    coefficients = scipy.linalg.lu_solve((lu.T, pivots - 1), values, trans=1)
    assert miss(-refdlr.kernel(tau, omega / beta, beta) @ coefficients, expected(tau)) < eps
    (grid,) = read_grids(tmp_path / "g.h5", beta=beta)
    assert_recovers_edge_poles(grid.basis(), w_max, eps)


@pytest.mark.parametrize(("beta", "w_max", "eps"), BASES[1:3])
@pytest.mark.parametrize("parity", [None, "even", "odd"])
def test_lehmann_table_holds_its_nodes_and_has_the_name_of_its_call(
    tmp_path, beta, w_max, eps, parity
):
    options = [
        "--beta",
        beta,
        "--w-max",
        w_max,
        "--eps",
        eps,
        *(["--parity", parity] * bool(parity)),
    ]
    note = run("basis", *options, "--format", "lehmann", "--output", tmp_path / "g.dlr").stderr
    euv, _, rtol = map(float, re.search(r"DLRGrid\((.*?), (.*?), (.*?),", note).groups())
    assert f"_{math.floor(euv * beta)}_1e{math.floor(math.log10(rtol))}.dlr" in note
    assert abs(np.loadtxt(tmp_path / "g.dlr", ndmin=2)[:, 1]).max() <= euv * beta
    for grid in read_grids(tmp_path / "g.dlr", beta=beta):
        assert abs(grid.omega).max() <= grid.w_max
        audit = refdlr.audit(grid.basis())
        assert max(audit.tau_error, audit.matsubara_error) < eps
