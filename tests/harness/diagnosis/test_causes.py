"""Failures are sorted by what they share, and no mend or rounding fails a library."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from faulty_adapters import MissingTanh, Negated, Raises
from slips import boson, cutoff, faulty
from support import ROOT, run

import refdlr
from refdlr import harness
from refdlr.harness.reports import junit

pytestmark = pytest.mark.filterwarnings("ignore")


def causes(adapter, *groups, **options):
    return harness.validate(adapter(), groups=groups, **{"max_lambda": 3000} | options).causes


def at_fermionic_frequencies(_, basis, g, n):
    return g.at(1j * np.pi * (2 * n + 1.01) / basis.beta) if boson(basis) else g.matsubara(n)


def test_failures_that_are_all_bosonic():
    adapter = faulty(at_matsubara=at_fermionic_frequencies)
    ((cause, failures),) = causes(adapter, "from-tau", "matrix", max_lambda=200).items()
    assert cause == "Too large an error in from-tau, only in cases that are bosonic"
    assert failures[0].shared.startswith(f"All {len(failures)} are bosonic. That is true of none")
    assert {(r.group, bool(r.follows)) for r in failures} == {("from-tau", False), ("matrix", True)}


def test_failures_above_a_cutoff():
    adapter = faulty(convolve=lambda f, b, *x: f(b, *x) * (1 + 1e-3 * (cutoff(b) > 1500)))
    (cause,) = causes(adapter, "convolution", cases=["convolution/periodic", "*/beta=1e3"])
    assert cause.endswith("only in cases that lie above Λ = 1000")


def test_a_fault_in_one_kind_of_convolution_is_one_cause_with_structure_too():
    adapter = faulty(
        convolve=lambda f, b, x, y, ordered: f(b, x, y, ordered) * (1 if ordered else 1.3)
    )
    (failures,) = causes(adapter, cases=["convolution", "structure/plain"], max_lambda=200).values()
    assert {failure.group for failure in failures} == {"convolution", "structure"}


def test_two_faults_stay_two_causes():
    adapter = faulty(
        reflect=lambda f, b, g: f(b, g) * (1.3 if g.shape else 1),
        density=lambda f, b, g: f(b, g) * (1.3 if boson(b) else 1),
    )
    found = causes(adapter, "operations", cases=["operations/reflect", "operations/density"])
    assert {frozenset(r.id.split("/")[1] for r in failures) for failures in found.values()} == {
        frozenset([name]) for name in ("reflect", "density")
    }


def test_a_gross_failure_is_not_filed_under_a_slight_one():
    adapter = faulty(
        from_tau=lambda f, b, v: f(b, v * (1 + 1e-10)), convolve=lambda f, b, *x: f(b, *x) * 1.3
    )
    found = causes(adapter, "from-tau", "convolution", max_lambda=10)
    assert {frozenset(r.group for r in failures) for failures in found.values()} == {
        frozenset([name]) for name in ("from-tau", "convolution")
    }


class BareBosons(MissingTanh):
    """Its kernel in frequency lacks the tanh throughout, as libdlr's does."""

    def matsubara_kernel(self, n, omega, beta, statistics):
        nu = np.pi * (2 * n + (statistics == "fermion")) / beta
        return 1 / (omega - 1j * nu[:, None])

    def from_matsubara(self, basis, values):
        kernel = self.matsubara_kernel(basis.n, basis.omega, basis.beta, basis.statistics)
        if not boson(basis):
            return basis.from_matsubara(values)
        solution = np.linalg.solve(kernel, values.reshape(len(values), -1))
        return basis.from_coefficients(solution.reshape(values.shape))


def test_one_missing_tanh_is_one_cause_and_breaks_no_law_of_memory():
    groups = "kernel", "from-tau", "from-matsubara", "laws", "convolution", "interacting"
    ((cause, failures),) = causes(BareBosons, *groups, max_lambda=11).items()
    assert "tanh" in cause
    assert all("tanh" in result.hint for result in failures)
    assert {result.group for result in failures if not result.follows} == {"kernel"}
    assert not [result.id for result in failures if "laws/memory" in result.id]


def test_an_exception_shows_its_file_and_line():
    (failure, *_) = harness.validate("faulty_adapters:Raises", cases=["matrix/*/beta=10"]).failures
    line = Raises.from_tau.__code__.co_firstlineno + 2
    assert f"faulty_adapters.py:{line}, in from_tau\n  raise RuntimeError" in failure.details


CASES = ["functions/matrix/beta=10", "functions/large-n", "worst-case/*/cutoff=1.3e2"]


class Limited(harness.FastAdapter):
    limits = harness.Limits(max_index=2**30 - 1)


def refuse(*_):
    raise ValueError("no such value")


MENDS = {
    "a failure reaches a stated limit": (type("Both", (Limited, Negated), {}), Limited),
    "a wrong answer becomes a refusal": (Negated, faulty(at_matsubara=refuse)),
    "a wasteful grid becomes a fitting one": (
        faulty(basis=lambda f, b, w, e, s: f(b, w, 1e-15, s)),
        harness.FastAdapter,
    ),
    "one of two faults that cancel in part": (
        faulty(at_tau=lambda f, *x: f(*x) * 1.1 * 0.92),
        faulty(at_tau=lambda f, *x: f(*x) * 1.5),
    ),
}


@pytest.mark.parametrize("name", MENDS)
def test_a_mend_fails_no_baseline(tmp_path, name):
    before, after = MENDS[name]
    known = tmp_path / "known.json"
    known.write_text(json.dumps(harness.validate(before(), cases=CASES).as_json()))
    assert harness.validate(after(), cases=CASES, baseline=known).changes.worse == {}


def test_a_baseline_of_the_second_release_holds_against_cases_that_it_lacks():
    known = ROOT / "tests" / "fixtures" / "version-2-report.json"
    assert harness.validate(Negated(), max_lambda=1e-3, baseline=known).passed
    report = harness.validate(Negated(), cases=["structure/plain/from-tau"], baseline=known)
    assert (report.passed, len(report.changes.unknown)) == (True, 4)
    worse = faulty(at_tau=lambda f, *x: 2 * f(*x))
    assert not harness.validate(worse(), max_lambda=1e-3, baseline=known).passed


def test_rounding_has_its_own_share_of_the_mark():
    wider = faulty(basis=lambda _, b, w, e, s: refdlr.DLR(b, 1.3 * w, max(e / 3, 1e-15), s))
    (result,) = harness.validate(wider(), cases=["ladder/beta=25600/eps=1e-14"]).results
    assert result.verdict == "pass"
    assert result.limit == pytest.approx(100 * (1e-14 + result.paper_rank * 2.0**-53))


def test_junit_has_times_and_fails_a_run_with_nothing_supported(tmp_path):
    root = ElementTree.fromstring(junit.render(harness.validate(groups=["tensors"], max_lambda=10)))
    assert all(float(element.get("time")) > 0 for element in root.iterfind(".//testcase"))
    path = tmp_path / "junit.xml"
    options = "--impl", "refdlr.harness:Adapter", "--group", "kernel", "--junit", path
    assert run("validate", *options).exit_code == 1
    assert "Nothing is supported" in ElementTree.parse(path).find(".//failure").get("message")


def test_eps_is_not_blamed_for_failures_at_one_beta():
    def basis(f, beta, w_max, eps, statistics):
        return f(beta, w_max, max(eps, 1e-9) if beta == 100 else eps, statistics)

    (cause,) = causes(faulty(basis=basis), "from-tau", max_lambda=200)
    assert cause.startswith("Too large an error in from-tau")
    assert "eps" not in cause
