"""Input with structure: its truth, a planted fault for every type, and random draws of it."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from structured_slips import BY_TYPE
from support import EPS, STATISTICS, miss, run_json

from refdlr import golden, harness, reference
from refdlr.golden.catalogue import DATASETS
from refdlr.harness.calls.session import Session
from refdlr.harness.generators import changes, selection
from refdlr.harness.generators.found import QUESTIONS
from refdlr.harness.generators.fuzzer import Fuzzer
from refdlr.harness.generators.input_types import KIND_OF, TYPES
from refdlr.harness.problems.spectra import PoleSum
from refdlr.harness.questions import convolution, inner
from refdlr.harness.runs.library import Library

BETA = 40.0
TAU = np.array([0, 0.3, 17, 39.9, BETA])


def setting(statistics):
    return Session(None).without_basis(BETA, statistics)


def as_golden(f, statistics):
    """The weights of the golden data are residues."""
    residues = -f.weights * (1 if statistics == "fermion" else np.tanh(BETA * f.positions / 2))
    return {
        "kind": "poles",
        "statistics": statistics,
        "positions": f.positions.tolist(),
        "weights": residues.tolist(),
    }


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("distance", [0, 1e-13, 1e-7, 0.3, 2])
def test_the_closed_forms_agree_with_the_reference(statistics, distance):
    f = PoleSum(np.array([-3.1, 0.02, 1.7]), np.array([0.4, -0.9, 0.7]))
    g = PoleSum(f.positions * (1 - distance), np.array([0.6, 0.3, -1.0]))
    basis, n = setting(statistics), np.array([-7, 0, 1, 900])
    inputs = {"f": as_golden(f, statistics), "g": as_golden(g, statistics), "beta": BETA}
    inputs |= {"tau": TAU.tolist(), "operation": "inner"}
    exact = reference.Poles(f.positions, inputs["f"]["weights"], BETA, statistics)
    assert miss(f.at(basis, "tau", TAU), exact(TAU)) < 8 * EPS
    assert miss(f.at(basis, "tau", TAU[2:4] - BETA), exact(TAU[2:4])) < 8 * EPS
    assert miss(f.at(basis, "matsubara", n), exact.matsubara(n)) < 4 * EPS * BETA
    for time_ordered in (False, True):
        truth = DATASETS["convolution"].compute(inputs | {"time_ordered": time_ordered}, 40)["tau"]
        assert miss(convolution.closed_form(basis, f, g, TAU, time_ordered), truth) < 4 * EPS * BETA
    truth = DATASETS["operations"].compute(inputs, 40)["value"]
    assert miss(inner.closed_form(basis, f, g), truth) < 4 * EPS * BETA


@cache
def trials_by_type():
    trials = [trial for trial in selection.golden_trials() if trial.group == "structure"]
    # These bring input of a special kind with them, even where the rest is plain.
    special = "beside-nodes", "uniform-fit-tau", "uniform-fit-matsubara"
    special += "fit-tau-with-errors", "fit-matsubara-with-errors"
    special += tuple(name for name in QUESTIONS if name.startswith("noisy"))
    trials = [t for t in trials if t.id.split("/")[1:3] not in [["plain", q] for q in special]]
    return {name: [t for t in trials if t.inputs["task"]["types"] == [name]] for name in TYPES}


def test_every_type_has_a_planted_fault():
    assert set(BY_TYPE) == set(TYPES) - {"plain"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", BY_TYPE)
def test_a_planted_fault_is_caught_by_its_type_and_not_by_plain_input(name):
    library = Library(BY_TYPE[name](), 100)

    def failures(name):
        results = (library.judge(trial).result for trial in trials_by_type()[name])
        return (result for result in results if result.verdict == "fail")

    assert list(failures("plain")) == []
    failure = next(failures(name))
    assert not any(
        error in failure.message for error in ("NameError", "TypeError", "AttributeError")
    )


def test_the_report_names_the_type():
    cases = [f"structure/*/free/*/{window}" for window in ("plain", "tight")]
    report = harness.validate(BY_TYPE["poles-on-the-edges"](), cases=cases)
    assert list(report.causes) == [
        "Too large an error in structure, only in cases that have the input 'poles-on-the-edges'"
    ]


class Collocation(harness.FastAdapter):
    """Solves the time-ordered equation in its integral form, G = g + g ∗ Σ ∗ G, by iteration."""

    sign = 1

    def time_ordered_dyson(self, basis, h, sigma):
        energies, vectors = np.linalg.eigh(np.atleast_2d(h))
        decays = -np.exp(-np.outer(basis.tau, energies))
        values = vectors * decays[:, None] @ vectors.conj().T
        g = free = basis.from_tau(values.reshape(-1, *h.shape))
        loop = free.convolve(sigma, True) * self.sign
        for _ in range(25):
            g = free + loop.convolve(g, True)
        return g


def test_the_time_ordered_dyson_equation_is_judged_where_it_is_offered():
    cases, adapter = ["structure/plain/time-ordered-dyson", "structure/plain/free"], Collocation()
    lacking, offering = (harness.validate(a, cases=cases) for a in (harness.FastAdapter(), adapter))
    assert (len(lacking.results), len(offering.results), offering.passed) == (4, 8, True)
    adapter.sign = -1
    assert len(harness.validate(adapter, cases=cases).failures) == 4


def test_fuzzing_draws_the_types_and_shrinks_them(tmp_path):
    adapter = BY_TYPE["fortran-order"]()
    options = {"groups": ["structure"], "fuzz": 400, "seed": 0, "max_lambda": 300}
    (failure,) = harness.validate(adapter, **options, fail_fast=True, save=tmp_path).failures
    (case,) = golden.load(data=tmp_path)
    (name,) = case.inputs["task"]["types"]
    assert TYPES[name].changes == ("layout",)
    assert (case.inputs["beta"], case.inputs["task"]["complex"]) == (1, False)
    assert [result.id for result in harness.validate(adapter, data=tmp_path).failures] == [
        failure.id
    ]
    assert harness.validate(harness.FastAdapter(), data=tmp_path).passed
    assert run_json("golden", "verify", "--data", tmp_path)["passed"]


def test_fuzzer_draws_every_operation_and_basis_kind():
    fuzzer = Fuzzer(selection.chosen_groups(["structure"]), 0, 300)
    trials = [fuzzer.draw(number)[1] for number in range(1500)]
    tasks = [trial.inputs["task"] for trial in trials]
    assert {task["operation"] for task in tasks} == set(QUESTIONS)
    library, methods = Library(harness.FastAdapter(), 100), set()
    for trial, task in zip(trials, tasks, strict=True):
        if task["types"][1:] and KIND_OF[task["types"][1]] == "another kind of basis":
            outcome = library.judge(trial)
            assert outcome.result.verdict == "pass"
            assert {"basis_with_parity", "basis_with_gap"} & set(outcome.evidence.methods)
            methods.update(outcome.evidence.methods)
    assert {"basis_with_parity", "basis_with_gap"} <= methods


def test_fuzzer_draws_three_point_functions(tmp_path):
    class Negated(harness.FastAdapter):
        def at_matsubara_2d(self, basis, chi, n):
            return -chi.matsubara(*n.T)

    options = {"groups": ["three-point"], "fuzz": 8, "seed": 0, "max_lambda": 1}
    assert harness.validate(harness.FastAdapter(), **options).passed
    assert harness.validate(Negated(), **options, fail_fast=True, save=tmp_path).failures
    assert not harness.validate(Negated(), data=tmp_path).passed
    assert run_json("golden", "verify", "--data", tmp_path)["passed"]


def test_half_of_all_draws_have_structure():
    report = harness.validate(harness.FastAdapter(), fuzz=12, seed=1, max_lambda=10)
    assert sum(result.group != "structure" for result in report.results) == 6


def test_a_fit_gets_both_signs_even_from_a_basis_of_two_nodes():
    problem = SimpleNamespace(basis=SimpleNamespace(nodes=lambda _: np.array([0, 8]), beta=1))
    assert changes.beside_nodes(problem, "matsubara").min() < 0
