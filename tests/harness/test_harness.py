import faulty_adapters
import numpy as np
import pytest
import sound_adapters
from slips import SLIPS
from support import miss, pole, run, run_json

import refdlr
from refdlr import golden, harness

ROWS = [*harness.GROUPS, "@paper"]


def test_the_fast_path_passes_every_group_on_one_screen():
    """`.ci/run` and the slow tests run every case."""
    result = run("validate", "--max-lambda", 10)
    assert result.exit_code == 0, result.stdout
    lines = result.stdout.splitlines()
    assert len(lines) <= 28
    assert max(map(len, lines)) <= 80
    verdicts = {line.split()[0]: line.split()[-1] for line in lines if line.strip()}
    assert {group: verdicts[group] for group in ROWS} == dict.fromkeys(ROWS, "pass")


@pytest.mark.parametrize(
    ("fault", "group", "said"),
    [
        ("FlippedSign", "from-tau", "other sign of the Matsubara frequency"),
        ("MissingTanh", "from-tau", "missing bosonic factor tanh"),
        ("SinglePrecision", "from-tau", "single precision"),
        ("NotANumber", "from-matsubara", "holds NaN"),
        ("Raises", "matrix", "from_tau raised RuntimeError"),
        ("Negated", "matrix", "like an overall sign"),
        ("Transposed", "matrix", "a transposed matrix"),
        ("WrongShape", "matrix", "has shape (1, "),
        ("NodesOutside", "matrix", "leaves [0, 10.0]"),
        ("MissingBeta", "convolution", "a missing factor beta"),
        ("WrongOrder", "convolution", "(F * G)(tau)"),
        ("DoubleTensor", "tensors", "action"),
        ("SigmaSign", "dyson", "G(tau)"),
        ("IgnoresWeights", "ir", "error"),
        ("EarlyStop", "syk", "G(tau)"),
        ("ExplicitInverse", "bounds", "Theorem 2"),
        ("EquallySpaced", "lemma-d", "sum of squares"),
    ],
)
def test_a_planted_fault_is_caught_and_named(fault, group, said):
    limit = 100 if group == "from-tau" else 50
    report = harness.validate(getattr(faulty_adapters, fault)(), groups=[group], max_lambda=limit)
    assert not report.passed
    assert any(said in failure.explanation for failure in report.failures)
    if fault == "MissingTanh":
        assert all("boson" in failure.id for failure in report.failures)
    if fault == "SinglePrecision":
        assert not any(failure.eps == 1e-6 for failure in report.failures)


def test_what_is_lacking_is_neither_a_pass_nor_a_failure():
    class KernelOnly:
        kernel = staticmethod(harness.FastAdapter().kernel)

    report = harness.validate(KernelOnly(), max_lambda=10)
    assert report.passed
    judged = [r.id for r in report.results if r.verdict != "not supported"]
    assert all(name.startswith("kernel/time/") or "/kernels/" in name for name in judged)
    assert not harness.validate(harness.Adapter(), max_lambda=10).passed


def test_the_tolerance_moves_the_pass_mark():
    options = (
        "validate",
        "--impl",
        "faulty_adapters:SinglePrecision",
        "--group",
        "matrix",
        "--max-lambda",
        10,
    )
    assert not run_json(*options, status=1)["passed"]
    assert run_json(*options, "--tolerance", 1e9)["passed"]


def test_a_crash_or_a_hang_fails_that_case_alone(hang_log):
    report = harness.validate("faulty_adapters:CrashesAndHangs", groups=["lemma-d"])
    messages = {failure.id: failure.message for failure in report.failures}
    assert set(messages) == {"lemma-d/order=2", "lemma-d/order=8"}
    assert "status 7" in messages["lemma-d/order=2"]
    assert "timed out" in messages["lemma-d/order=8"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--impl", "cppdlr"], "package.module:Adapter"),
        (["--impl", "no_such_module:Adapter"], "No module named"),
        (["--group", "speed"], "from-tau"),
        (["--tolerance", "nan"], "tolerance"),
        (["--group", "syk", "--max-lambda", "1e-5"], "no case"),
        (["--case", "dyson/nothing*"], "no case matches"),
        (["--seed", "3"], "--fuzz"),
        (["--fuzz", "0"], "at least 1"),
        (["--fuzz", "3", "--group", "ir"], "no random cases"),
        (["--fuzz", "3", "--case", "dyson/*"], "its own cases"),
        (["--impl", "pydlr", "--exec", "true"], "choose one"),
        (["--exec", "./no-such-driver"], "no program"),
    ],
)
def test_bad_usage(options, message):
    result = run("validate", *options)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_cases_are_chosen_by_pattern_and_a_run_can_stop_at_once():
    report = harness.validate(harness.FastAdapter(), cases=["dyson/boson-*/beta=10", "lemma-d"])
    assert {
        r.id.partition("/from")[0].partition("/eps")[0]
        for r in report.results
        if r.group == "dyson"
    } == {
        "dyson/boson-scalar/beta=10",
        "dyson/boson-matrix/beta=10",
    }
    assert [group.group for group in report.groups] == ["dyson", "lemma-d"]
    options = "--impl", "faulty_adapters:SigmaSign", "--case", "dyson/bethe/*", "--fail-fast"
    stopped = run_json("validate", *options, status=1)
    assert (len(stopped["results"]), stopped["not_run"]) == (1, 9)


@pytest.mark.parametrize("route", ["tau", "matsubara"])
def test_the_worst_pole_is_the_one_that_an_audit_finds(route):
    pattern = f"worst-case/from-{route}/fermion/cutoff=1.3e2/*"
    (result,) = harness.validate(harness.FastAdapter(), cases=[pattern]).results
    basis = refdlr.DLR(57.31, 2.287, result.eps)
    assert result.error == pytest.approx(getattr(refdlr.audit(basis), f"{route}_error"), rel=0.03)
    omega, tau = result.where["omega"], result.where["tau"]
    g = basis.from_tau(pole(omega, 57.31)(basis.tau).astype(float))
    if route == "matsubara":
        g = basis.from_matsubara(1 / (1j * basis.nu - omega))
    assert miss(g(tau), pole(omega, 57.31)(tau)) == pytest.approx(result.error, rel=1e-6)


def test_every_basis_has_its_rank_beside_the_papers():
    patterns = ["functions/two-poles/beta=100/from-tau/eps=1e-06", "rank/fermion/cutoff=1.3e2/*"]
    report = harness.validate(sound_adapters.Strict(), cases=patterns)
    assert (report.results[0].rank, report.results[0].paper_rank) == (23, 21)
    assert "where the paper has" in report.results[1].explanation
    assert "23/21" in report.groups[0].cells()


def test_noise_shows_pairs_alone_in_a_library_that_hides_its_frequencies():
    class Hidden(SLIPS["pairs alone"][0]):
        frequencies = harness.Adapter.frequencies

    failures = harness.validate(Hidden(), cases=["laws/noise"], max_lambda=1e4).failures
    assert failures
    assert all("noise in a round trip" in failure.message for failure in failures)


def test_fuzzing_finds_nothing_in_the_fast_path_and_follows_its_seed():
    first, again, other = (
        harness.validate(harness.FastAdapter(), fuzz=count, seed=seed, max_lambda=1e5)
        for count, seed in ((40, 3), (5, 3), (5, 4))
    )
    # One draw asks for the time-ordered Dyson equation, which is optional and so not reported.
    assert (first.passed, len(first.results)) == (True, 39)
    assert set(again.results) < set(first.results)
    assert not {r.cutoff for r in other.results} & {r.cutoff for r in first.results}


def test_a_failure_is_shrunk_and_saved_for_data(tmp_path):
    adapter = SLIPS["two orbitals at most"][0]()
    options = {"groups": ["matrix"], "fuzz": 60, "seed": 0, "fail_fast": True, "save": tmp_path}
    assert len(harness.validate(adapter, **options).failures) == 1
    (case,) = golden.load(data=tmp_path)
    weights = np.array(case.inputs["function"]["weights"])
    assert (len(weights), max(weights.shape), weights.dtype) == (1, 3, float)
    assert case.inputs["beta"] == 1
    assert 0.1 < case.inputs["w_max"] < 10
    assert not harness.validate(adapter, data=tmp_path).passed
    assert harness.validate(harness.FastAdapter(), data=tmp_path).passed
    assert run_json("golden", "verify", "--data", tmp_path)["passed"]
    with pytest.raises(FileExistsError):
        harness.validate(adapter, **options)
