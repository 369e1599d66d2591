"""Slips that real libraries have fail at Λ ≤ 200, and get their own hint and no other."""

import numpy as np
import pytest
from slips import faulty, hermitian, mapped
from support import run

import refdlr
from refdlr import harness

pytestmark = pytest.mark.filterwarnings("ignore")


def cached_by(key):
    cache = {}

    def basis(own, beta, *rest):
        return cache.setdefault((key(beta), *rest), own(beta, *rest))

    return faulty(basis=basis)


def snapping(tolerance):
    def at_tau(_, basis, g, tau):
        nearest = basis.tau[abs(tau[:, None] - basis.tau).argmin(axis=1)]
        return g(np.where(abs(nearest - tau) < tolerance, nearest, tau))

    return faulty(at_tau=at_tau)


def narrowed(cutoff_for):
    return faulty(basis=lambda f, beta, w, *rest: f(beta, cutoff_for(beta * w) / beta, *rest))


def with_pi(pi):
    def at_matsubara(_, basis, g, n):
        return g.at(1j * (2 * n + (basis.statistics == "fermion")) * pi / basis.beta)

    return faulty(at_matsubara=at_matsubara)


def changing(method, change):
    return faulty(**{method: lambda f, *args: mapped(f(*args), change)})


CORE = ["from-tau", "matrix", "worst-case", "laws/nearby", "structure/beside-the-nodes"]
#: By name: the adapter, its cases if they are not those, and words of the hint; None for no hint.
SLIPS = {
    "%g": (cached_by(lambda beta: f"{beta:g}"), [], "cache of bases"),
    "float32 key": (cached_by(np.float32), [], "cache of bases"),
    "snap": (snapping(1e-6), [], "taken for a node"),
    "fine snap": (snapping(1e-9), [], "taken for a node"),
    "transposed": (
        faulty(density=lambda f, *args: np.transpose(f(*args))),
        ["operations/density"],
        "transposed",
    ),
    "Hermitian": (changing("dyson", hermitian), ["dyson"], "made Hermitian"),
    "real": (changing("convolve", np.real), ["convolution"], "real part"),
    "power of 2": (narrowed(lambda x: 2.0 ** np.floor(np.log2(x))), [], "window that ends"),
    "two thirds": (narrowed(lambda x: 2 * x / 3), [], "window that ends"),
    "float32 pi": (with_pi(float(np.float32(np.pi))), [], "single precision"),
    # These come near to those, and have other causes.
    "3.1416": (with_pi(3.1416), [], None),
    "least eps": (faulty(basis=lambda f, b, w, eps, s: f(b, w, max(eps, 1e-8), s)), [], None),
    "loose eps": (faulty(basis=lambda f, b, w, eps, s: f(b, w, min(1e4 * eps, 0.1), s)), [], None),
    "scaled": (changing("dyson", lambda c: 1.001 * c), ["dyson"], None),
}


@pytest.mark.long
@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_gets_its_own_hint_and_no_other(name):
    adapter, more, words = SLIPS[name]
    report = harness.validate(adapter(), cases=more or CORE, max_lambda=200)
    hints = {failure.hint for failure in report.failures} - {""}
    assert report.failures
    assert [bool(words and words in hint) for hint in hints] == ([True] if words else []), hints


def test_the_end_of_a_narrow_window_is_shown():
    report = harness.validate(
        SLIPS["two thirds"][0](), cutoff=48, groups=["worst-case"], hints=False
    )
    assert len(report.failures) == len(report.results) == 8
    assert all(3.9 < r.where["the library's last frequency"] < 4 for r in report.failures)


@pytest.mark.parametrize(
    ("question", "methods"),
    [
        ("fit-tau-with-errors", {"fit_tau_with_errors": lambda _, b, t, v, e: b.fit_tau(t, v)}),
        (
            "fit-matsubara-with-errors",
            {"fit_matsubara_with_errors": lambda f, b, n, v, e: f(b, n, v, 0 * e + e.max())},
        ),
        ("negative-times", {"at_negative_tau": lambda _, b, g, tau: g(b.beta + tau)}),
        ("matrix-product", {"matrix_product": lambda f, b, fb, x, gb, y: f(b, gb, y, fb, x)}),
        ("stated-statistics", {"zeta_of": lambda *_: 1}),
        ("norm", {"inner": lambda f, b, x, y: f(b, x, y) * (1 + 1e-6 * (x is y))}),
        (
            "mixed-product",
            {"product": lambda f, b, *args: f(b, *args) * (1 if b.statistics == "boson" else -1)},
        ),
    ],
)
def test_each_question_catches_its_own_slip(question, methods):
    cases = [f"structure/plain/{name}" for name in (question, "product", "inner", "from-tau")]
    report = harness.validate(faulty(**methods)(), cases=cases, hints=False)
    assert {failure.id.split("/")[2] for failure in report.failures} == {question}


def test_an_adapter_with_a_basis_of_its_own_lacks_the_other_kinds():
    adapter = faulty(basis=lambda _, *args: refdlr.DLR(*args, symmetric=True))
    report = harness.validate(adapter(), cases=["structure/*-basis/density"])
    assert set(report.unsupported) == {"no basis_with_parity", "no basis_with_gap"}


def test_a_law_names_the_operation_that_gave_no_answer():
    def overflows(f, basis, g):
        return f(basis, g) * (np.nan if abs(g.coefficients).max() > 1e100 else 1)

    report = harness.validate(faulty(density=overflows)(), cases=["laws/scaling"], max_lambda=1)
    assert {failure.message.partition(",")[0] for failure in report.failures} == {"in density"}


def test_one_cutoff_of_the_users_choice():
    report = harness.validate(harness.FastAdapter(), cutoff=3.7, cases=["rank", "*/dyson"])
    assert report.passed
    assert {result.cutoff for result in report.results} == {3.7}
    assert run("validate", "--lambda", 1e13).exit_code == 2


def test_worse_cases_are_grouped_as_failures_are(tmp_path):
    words = "validate", "--group", "from-tau", "--max-lambda", 100, "--jobs", 1
    run(*words, "--record", tmp_path / "known.json")
    worse = "--impl", "faulty_adapters:Negated", "--baseline", tmp_path / "known.json", "--no-hints"
    output = run(*words, *worse).stdout
    assert 0 < output.count("WORSE") <= 3 * output.count("\n== ") < 10
