"""The real pydlr and sparse-ir, from the extra "peers"."""

import re
from importlib import metadata

import numpy as np
import pytest
from support import EPS, ROOT, blocks

import refdlr
from refdlr import golden, harness
from refdlr.harness.core.adapter import load_adapter


def verdicts(report, part=""):
    return {result.verdict for result in report.results if part in result.id}


def test_pydlr_is_right_for_real_scalars_and_its_faults_are_not_repaired():
    pytest.importorskip("pydlr")
    report = harness.validate("pydlr", groups=["from-tau", "matrix"], cases=["*/beta=10@"])
    assert verdicts(report, "comb") == {"pass"}
    if metadata.version("pydlr") == "1.0.1":
        cases = ["structure/plain/from-tau/fermion/complex-matrix/*@"]
        assert verdicts(harness.validate("pydlr", cases=cases), "complex") == {"fail"}


def test_pydlrs_frequencies_are_checked_and_not_rounded(monkeypatch):
    pydlr = pytest.importorskip("pydlr")
    own = pydlr.dlr.get_matsubara_frequencies
    shifted = lambda dlr, beta: own(dlr, beta) + 0.5j * np.pi / beta  # noqa: E731
    monkeypatch.setattr(pydlr.dlr, "get_matsubara_frequencies", shifted)
    report = harness.validate(load_adapter("pydlr"), groups=["from-matsubara"], cases=["*comb*@"])
    assert verdicts(report, "comb") == {"fail"}
    assert "is no Matsubara frequency" in report.failures[0].message


def test_pydlr_loses_digits_from_matsubara_nodes_at_a_large_cutoff():
    pytest.importorskip("pydlr")
    if metadata.version("pydlr") != "1.0.1":
        pytest.skip("this is known of version 1.0.1")
    report = harness.validate("pydlr", groups=["from-matsubara"], cases=["*/beta=1e6/*@"])
    assert max(result.ratio for result in report.results if result.cutoff == 1e6) > 1e4


def test_sparse_ir_passes_and_has_our_singular_values():
    pytest.importorskip("sparse_ir")
    report = harness.validate("sparse-ir", groups=["matrix", "ir", "dyson"], cases=["*/beta=10"])
    assert verdicts(report, "functions/") == verdicts(report, "ir/weighted") == {"pass"}
    assert verdicts(report, "ir/paper") == verdicts(report, "dyson") == {"not supported"}

    theirs = load_adapter("sparse-ir").ir(10.0, 1.0, 1e-14, True, np.zeros(1))[0]
    (case,) = (case for case in golden.load("ir") if case.id == "ir/weighted/beta=10/eps=1e-14")
    np.testing.assert_allclose(theirs, case.expected("singular_values"), rtol=100 * EPS)
    ours = refdlr.IR(10, 1, 1e-14, weighted=True).singular_values
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=10 * EPS * theirs[0])


@pytest.mark.parametrize(
    "code",
    [code for code in blocks(ROOT / "docs" / "comparison.md", "py") if "triqs" not in code],
    ids=lambda _: "",
)
def test_the_faults_that_the_docs_show(code, capsys):
    pytest.importorskip(code.splitlines()[0].split()[-1])
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)


def test_pylibsparseirs_own_dlr():
    pytest.importorskip("pylibsparseir")
    if tuple(map(int, metadata.version("pylibsparseir").split(".")[:2])) < (0, 13):
        pytest.skip("its pivoted DLR came with 0.13")
    report = harness.validate("pylibsparseir", groups=["matrix", "rank"], max_lambda=100)
    assert verdicts(report) == {"pass"}
