"""Several jobs give the report of one; and whatever ends a run, its results are kept."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import run

import refdlr
from refdlr import harness
from refdlr.harness.runs.jobs import usable_cores

PROGRAM = [sys.executable, str(Path(__file__).parents[1] / "fast_program.py")]
FEW = {"groups": ["from-tau", "dyson", "lemma-d"], "max_lambda": 12}


@pytest.mark.parametrize(
    "options",
    [
        {"implementation": "faulty_adapters:SigmaSign", **FEW},
        {"implementation": "faulty_adapters:SigmaSign", "fail_fast": True, **FEW},
        {"implementation": "test_variants:TwoWays", "groups": ["convolution"], "max_lambda": 12},
        {"implementation": "faulty_adapters:Negated", "fuzz": 8, "seed": 1, "max_lambda": 12},
        {"command": PROGRAM, **FEW},
    ],
    ids=["faults", "fail-fast", "variants", "fuzz", "program"],
)
def test_several_jobs_give_the_report_of_one(options):
    one, several = (harness.validate(**options, jobs=jobs).as_json() for jobs in (1, 3))
    assert one == several
    assert one["results"]


def test_an_object_cannot_go_to_other_processes():
    with pytest.raises(ValueError, match="adapters.fast:FastAdapter"):
        harness.validate(harness.FastAdapter(), jobs=2)
    assert "jobs" in run("validate", "--jobs", 0).stderr


def test_a_killed_worker_fails_its_own_case_alone():
    groups = ["lemma-d", "from-tau"]
    report = harness.validate("faulty_adapters:Crashes", groups=groups, max_lambda=2, jobs=2)
    assert {failure.id for failure in report.failures} == {"lemma-d/order=2"}
    assert not report.partial


@pytest.mark.long
def test_the_counts_of_progress_and_of_the_report_agree():
    steps = []
    report = harness.validate(
        "test_variants:TwoWays",
        cases=["convolution", "from-tau", "structure/plain/time-ordered-*"],
        max_lambda=200,
        progress=lambda *step: steps.append(step),
    )
    assert steps[-1] == (len(report.results),) * 2
    assert max(total for _, total in steps) == len(report.results)


HANGS = """
import os, sys, time
for line in sys.stdin:
    name, count = line.split()
    x = [float(input()) for _ in range(int(count))]
    if name == "kernel" and x[0] == 8:
        open(sys.argv[1], "w").write(str(os.getpid()))
        time.sleep(600)
    print("ok 1 4" if name == "hello" else "unsupported", flush=True)
"""


def wait_for(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return bool(state.strip()) and "Z" not in state


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_stopped_run_leaves_partial_reports_and_no_program(tmp_path, name, jobs):
    (tmp_path / "hangs.py").write_text(HANGS)
    options = ["--exec", f"{sys.executable} hangs.py pid", "--group", "kernel", "--json"]
    options += ["--report", "r.html", "--junit", "j.xml"]
    options += ["--transcript", "t.txt"] if jobs == 1 else ["--jobs", "2"]
    process = subprocess.Popen(
        [sys.executable, "-m", "refdlr", "validate", *options],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    )
    wait_for(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
    process.send_signal(getattr(signal, name))
    output = process.communicate(timeout=600)[0]
    wait_for(lambda: not is_running((tmp_path / "pid").read_text()))
    if name != "SIGKILL":
        assert (process.returncode, json.loads(output)["partial"]) == (130, True)
        assert all("is partial" in (tmp_path / each).read_text() for each in ("r.html", "j.xml"))
        assert jobs == 2 or "> hello 1\n> 1\n< ok 1 4\n" in (tmp_path / "t.txt").read_text()


class HangsAtFirst(harness.FastAdapter):
    def kernel(self, tau, omega, beta):
        time.sleep(600)

    def at_tau(self, basis, g, tau):
        if basis.beta == 10:
            Path(os.environ["LAST_WINDOW"]).touch()
        return g(tau)


def test_an_interrupt_keeps_the_results_that_were_finished_out_of_turn(tmp_path):
    options = ["--impl", "test_jobs:HangsAtFirst", "--jobs", "2", "--json", "--case", "kernel/time"]
    options += [
        "--case",
        "functions/comb/beta=1/from-tau",
        "--case",
        "functions/comb/beta=10/from-tau",
    ]
    environment = {"PYTHONPATH": os.pathsep.join(sys.path), "LAST_WINDOW": str(tmp_path / "last")}
    process = subprocess.Popen(
        [sys.executable, "-m", "refdlr", "validate", *options],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
    )
    wait_for((tmp_path / "last").exists)
    process.terminate()
    report = json.loads(process.communicate(timeout=600)[0])
    assert report["partial"]
    assert sum("beta=1/" in result["id"] for result in report["results"]) == 3
    assert {result["verdict"] for result in report["results"]} == {"pass"}


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "800000 100000", "pod/cpu.max": "300000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_quota_of_cores_is_obeyed(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    for name, text in {**files, "own": "0::/pod/job"}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path, tmp_path / "own") == cores


def test_the_search_path_may_hold_a_path_object(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path])
    assert refdlr.harness.validate(groups="lemma-d", jobs=1).passed
