"""Variants and workarounds, in Python and through the protocol."""

import json
import os
import shlex
import subprocess
import sys

import pytest
from faulty_adapters import MissingBeta
from support import ROOT, run

from refdlr import harness

CASES = ["convolution/fermion/periodic/*/beta=10", "functions/matrix/beta=10"]
PROGRAM = [
    sys.executable,
    ROOT / "tests" / "harness" / "fast_program.py",
    "[0, 0, 0, 0]",
    "variants",
]


class TwoWays(harness.FastAdapter):
    def variants(self):
        return [
            harness.Variant("quick", MissingBeta(), ["convolve"]),
            harness.Variant("same", harness.FastAdapter(), ["at_matsubara"]),
        ]


class Patched(harness.FastAdapter):
    def workarounds(self):
        return {"old-solver": "it runs only with an <old> solver"}


def rows(report):
    return [(group.group, group.cases, group.failed) for group in report.groups]


@pytest.mark.parametrize(
    "options",
    [
        {"implementation": TwoWays()},
        {"implementation": "test_variants:TwoWays"},
        {"command": PROGRAM},
    ],
    ids=["adapter", "worker", "program"],
)
def test_a_variant_runs_the_cases_that_it_changes_and_is_kept_apart(options):
    report = harness.validate(**options, cases=CASES)
    assert rows(report)[:4] == [
        ("matrix", 6, 0),
        ("convolution", 8, 0),
        ("@quick", 8, 8),
        ("@same", 6, 0),
    ]
    failure = report.failures[0]
    assert (failure.variant, failure.hint) == ("quick", "a missing factor beta")
    assert failure.rerun.endswith(f"--case {failure.id}")
    again = harness.validate(**options, cases=[failure.id])
    assert [r.id for r in again.results if r.group != "workarounds"] == [failure.id]


def test_patterns_choose_among_the_variants():
    assert [name for name, *_ in rows(harness.validate(TwoWays(), cases=[f"{CASES[0]}@"]))] == [
        "convolution"
    ]
    report = harness.validate(
        TwoWays(), cases=["@quick"], groups=["kernel", "convolution"], max_lambda=1e-3
    )
    assert [name for name, *_ in rows(report)] == ["@quick"]
    with pytest.raises(ValueError, match="no variant 'slow'; it has quick, same"):
        harness.validate(TwoWays(), cases=["lemma-d@slow"])


def test_variant_is_limited_to_its_groups_and_cutoff():
    class Limited(harness.FastAdapter):
        def variants(self):
            return [harness.Variant("few", harness.FastAdapter(), ["basis"], ["rank"], 0.01)]

    results = harness.validate(Limited(), groups=["rank", "matrix"], max_lambda=0.1).results
    assert (
        [r.id for r in results if r.variant]
        == [f"{r.id}@few" for r in results if r.row == "rank" and r.cutoff <= 0.01]
        != []
    )


def test_a_baseline_keeps_variants_apart(tmp_path):
    class Spread(MissingBeta, TwoWays):
        pass

    known = tmp_path / "known.json"
    known.write_text(json.dumps(harness.validate(TwoWays(), cases=CASES).as_json()))
    assert harness.validate(TwoWays(), cases=CASES, baseline=known).passed
    report = harness.validate(Spread(), cases=CASES, baseline=known)
    assert len(report.changes.worse) == 8
    assert not any("@" in name for name in report.changes.worse)
    assert len(report.causes) == 1


def test_fuzzing_reaches_the_variants():
    options = {"groups": ["convolution"], "fuzz": 3, "seed": 0, "max_lambda": 10}
    assert {r.variant for r in harness.validate(TwoWays(), **options).failures} == {"quick"}


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [("a b", ["basis"], "letters"), ("a", [], "one or more"), ("a", ["convolution"], "convolve")],
)
def test_a_bad_variant_is_refused(name, changes, said):
    with pytest.raises(ValueError, match=said):
        harness.Variant(name, harness.FastAdapter(), changes)


@pytest.mark.parametrize(
    "words", [["--impl", "test_variants:Patched"], ["--exec", shlex.join(map(str, PROGRAM))]]
)
def test_a_workaround_is_printed_and_counts_as_a_fault(tmp_path, words):
    options = "validate", *words, "--group", "lemma-d"
    result = run(*options, "--report", tmp_path / "r.html")
    assert (result.exit_code, "only with an <old> solver" in result.stdout) == (1, True)
    assert "only with an &lt;old&gt; solver" in (tmp_path / "r.html").read_text()
    (tmp_path / "known.json").write_text(run(*options, "--json").stdout)
    assert run(*options, "--baseline", tmp_path / "known.json").exit_code == 0


def test_variants_and_workarounds_as_a_librarys_own_tests(tmp_path):
    (tmp_path / "test_mine.py").write_text(f"""
import test_variants
from refdlr.harness import as_test
test_ways = as_test(test_variants.TwoWays(), cases={CASES})
test_patched = as_test(test_variants.Patched(), cases=["lemma-d/order=2"])
""")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "9 failed, 21 passed, 14 skipped" in result.stdout
