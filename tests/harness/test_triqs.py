"""The real TRIQS, against the verdicts that were recorded. `.ci/run` fails if these skip."""

import re

import pytest
from support import ROOT, blocks

from refdlr import harness

pytest.importorskip("triqs.gf")
FAULTS = [code for code in blocks(ROOT / "docs" / "comparison.md", "py") if "triqs" in code]


def test_it_is_no_worse_than_its_baseline(monkeypatch):
    # TRIQS's last digits, and so some verdicts, follow the routines that OpenBLAS picks.
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Haswell")
    baseline = ROOT / "tests" / "fixtures" / "triqs-baseline.json"
    report = harness.validate("triqs", max_lambda=200, baseline=baseline, jobs=2, hints=False)
    assert not report.changes.worse
    assert sum(result.verdict == "pass" for result in report.results) > 4000


@pytest.mark.parametrize("code", FAULTS, ids=lambda _: "")
def test_the_faults_that_the_docs_show(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)
