"""Hints about Matsubara nodes are tested on the library's own nodes."""

import pytest
from node_adapters import OneSided, ShortRange, UnscaledRows
from slips import faulty

from refdlr import harness

CASES = ["worst-case/*/cutoff=2.3e3/*", "dyson/strong/*/cutoff=2.3e3/*", "worst-case/*=1.3e2/*"]


def test_paper_method_is_reported_apart_from_wrong_results():
    report = harness.validate(UnscaledRows(), cases=CASES)
    ((heading, failures),) = report.causes.items()
    assert "as accurate as the paper's method" in heading
    assert {failure.group for failure in failures} == {"worst-case", "dyson"}
    assert all(r.kind == "paper-accuracy" and "not scaled" in r.hint for r in failures)
    assert not any(failure.shared.startswith("All") for failure in failures)
    assert f"{len(failures)} are as accurate as the paper's method" in report.conclusion
    assert not report.passed


@pytest.mark.parametrize(
    ("adapter", "words"), [(ShortRange, "ends too early"), (OneSided, "far worse than pivoted QR")]
)
def test_defective_nodes_are_named_and_not_excused(adapter, words):
    failures = harness.validate(adapter(), cases=CASES[::2]).failures
    assert len(failures) == 4
    assert all(words in failure.hint and failure.kind == "inaccurate" for failure in failures)
    assert not any("not scaled" in r.hint or "Limits" in r.hint for r in failures)


class UnscaledAndWrong(UnscaledRows):
    """Also has a fault in one operation, and one for bosons."""

    def density(self, basis, g):
        return g.density() * (1 + 1e-4)

    def from_matsubara(self, basis, values):
        return basis.from_matsubara(values * (1 + 1e-2 * (basis.statistics == "boson")))


def test_other_faults_are_not_attributed_to_unscaled_rows():
    cases = [*CASES[::2], "operations/density"]
    failures = harness.validate(UnscaledAndWrong(), cases=cases, max_lambda=1e4).failures
    assert (
        {failure.id for failure in failures if failure.kind == "paper-accuracy"}
        == {failure.id for failure in failures if "worst-case/from-matsubara/fermion" in failure.id}
        != set()
    )
    assert any("density" in failure.id for failure in failures)


def test_small_fault_with_sound_nodes_gets_no_hint():
    adapter = faulty(from_matsubara=lambda f, b, values: f(b, values * (1 + 300 * b.eps)))
    failures = harness.validate(adapter(), cases=CASES[::2]).failures
    assert failures
    assert not any(failure.hint for failure in failures)
