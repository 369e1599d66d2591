"""What a library's own CI uses: baselines, and the cases as its own tests."""

import dataclasses
import json
import os
import subprocess
import sys
import zlib
from xml.etree import ElementTree

import faulty_adapters
import pytest
from support import ROOT, run

from refdlr import harness
from refdlr.harness.adapters.fast import PaperRuleAdapter
from refdlr.harness.reports import stored
from refdlr.harness.runs.baseline import Baseline

CASES = ["functions/matrix/beta=10/from-tau"]


def saved(path, adapter, short=False):
    report = harness.validate(adapter, cases=CASES, record=path if short else None)
    if not short:
        path.write_text(json.dumps(report.as_json()))
    return path


class Sloppier(PaperRuleAdapter):
    def at_tau(self, basis, g, tau):
        return g(tau) + 50 * basis.eps


@pytest.mark.parametrize("short", [False, True])
def test_a_baseline_fails_only_what_is_worse(tmp_path, short):
    good, bad = PaperRuleAdapter(), faulty_adapters.Negated()
    known = {
        adapter: saved(tmp_path / type(adapter).__name__, adapter, short) for adapter in (good, bad)
    }

    def against(old, new):
        report = harness.validate(new, cases=CASES, baseline=known[old], hints=False)
        assert report.passed == (not report.changes.worse)
        return {why.partition(" from")[0] for why in report.changes.worse.values()}, report

    assert against(good, good)[0] == against(bad, bad)[0] == set()
    assert len(against(bad, good)[1].changes.better) == 3
    assert against(good, bad)[0] == {"a new failure"}
    assert against(good, harness.Adapter())[0] == {"lost support"}
    assert against(good, Sloppier())[0] == {"the error has grown"}
    options = "validate", "--case", CASES[0], "--baseline", known[bad]
    assert "now passes: functions/matrix" in run(*options).stdout
    result = run(*options, "--impl", "faulty_adapters:Negated", "--junit", tmp_path / "junit.xml")
    assert result.exit_code == 0
    assert ElementTree.parse(tmp_path / "junit.xml").find("testsuite").get("skipped") == "3"


@pytest.mark.parametrize("version", [1, 3, 5])
def test_a_report_of_an_earlier_release_is_a_baseline(version):
    path = ROOT / "tests" / "fixtures" / f"version-{version}-report.json"
    ids = [result["id"] for result in json.loads(path.read_text())["results"]]
    assert harness.validate(harness.FastAdapter(), cases=ids, baseline=path).passed
    assert harness.validate(Sloppier(), cases=ids, baseline=path, hints=False).changes.worse


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[1", "not JSON"),
        ("{}", "is no report"),
        ('{"format": "refdlr-report", "version": 9}', "upgrade"),
        ('{"format": "refdlr-report", "version": "1"}', "damaged"),
        ('{"format": "refdlr-report", "version": 1, "results": [{"id": 1}]}', "damaged"),
        ('{"format": "refdlr-baseline", "version": 1, "passes": "AAAA"}', "baseline"),
        ('{"format": "refdlr-report", "version": 1, "tolerance": 0}', "tolerance must be positive"),
        ('{"format": "refdlr-report", "version": 1, "tolerance": NaN}', "tolerance must be"),
    ],
)
def test_a_bad_report_is_named(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    for words in (("validate", "--baseline"), ("compare",)):
        result = run(*words, tmp_path / "a.json")
        assert (result.exit_code, message in result.stderr) == (2, True)


def test_the_cases_as_a_librarys_own_tests(tmp_path):
    known = saved(tmp_path / "known.json", faulty_adapters.Negated())
    (tmp_path / "test_mine.py").write_text(f"""
from faulty_adapters import Negated
from refdlr.harness import Adapter, FastAdapter, as_test
test_good = as_test(FastAdapter(), cases={CASES})
test_bad = as_test(Negated(), cases={CASES})
test_known = as_test(Negated(), cases={CASES}, baseline={str(known)!r})
test_nothing = as_test(Adapter(), cases={CASES})
""")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "3 failed, 3 passed, 3 skipped, 3 xfailed" in result.stdout


def test_a_short_baseline_has_a_line_for_each_failure_and_few_others(tmp_path):
    path, options = tmp_path / "known.json", {"groups": ["dyson", "matrix"], "max_lambda": 12}
    report = harness.validate(faulty_adapters.SigmaSign(), record=path, **options)
    assert 0 < len(path.read_text().splitlines()) - len(report.failures) < 20
    with pytest.raises(FileExistsError):
        harness.validate(faulty_adapters.SigmaSign(), record=path, **options)
    steps = []
    again = harness.validate(
        faulty_adapters.SigmaSign(),
        baseline=path,
        repair_progress=lambda *s: steps.append(s),
        **options,
    )
    assert (again.passed, steps) == (True, [])


@pytest.mark.parametrize("verdict", ["pass", "not supported"])
def test_a_short_baseline_tells_two_ids_with_one_checksum_apart(tmp_path, verdict):
    first, second = "workarounds/b2d995ez23682", "workarounds/efa50ccz31732"
    assert zlib.crc32(first.encode()) == zlib.crc32(second.encode())
    results = (
        harness.Result(first, "kernel", 1e-6, 1, verdict, 1e-5, 1e-4),
        harness.Result(second, "kernel", 1e-6, 1, "pass", 1e-9, 1e-4),
    )
    report = harness.Report("mine", 100, results, release="0.4.0")
    (tmp_path / "known.json").write_bytes(stored.short_baseline(report))
    known = Baseline(tmp_path / "known.json")
    assert known.changes(results, {}).worse == {}
    lost = dataclasses.replace(results[1], verdict="not supported")
    assert known.changes([lost], {}).worse == {second: "lost support"}
