"""`refdlr validate --exec`, with the C driver and with programs that misbehave."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest
from support import ROOT, run_json

from refdlr import harness

PRELUDE = """
import math, os, sys, time
open(sys.argv[1], "a").write(f"{os.getpid()} ")
def hang():
    with open(os.environ["HANG_LOG"], "a") as stream:
        stream.write("x")
    time.sleep(6000)
def requests():
    for line in sys.stdin:
        name, count = line.split()
        x = [float(input()) for _ in range(int(count))]
        if name == "hello":
            print("ok 1\\n4", flush=True)
        elif name != "kernel":
            print("unsupported", flush=True)
        else:
            b, tau, omega = x[0], x[2 : 2 + int(x[1])], x[3 + int(x[1]) :]
            decay = lambda t, w: math.exp(-abs(w) * t)
            k = lambda t, w: decay(b - t if w < 0 else t, w) / (1 + decay(b, w))
            yield b, [k(t, w) for t in tau for w in omega]
            sys.stdout.flush()
"""
pytestmark = pytest.mark.usefixtures("hang_log")
KERNELS = [f"kernel/*/{name}" for name in ("moderate", "*-omega", "near-beta", "extreme")]
ANSWER = "print('ok', len(k), *k)"


def judge(tmp_path, body):
    (tmp_path / "program.py").write_text(PRELUDE + body)
    command = [sys.executable, tmp_path / "program.py", tmp_path / "pids"]
    report = harness.validate(command=command, cases=KERNELS)
    for pid in (tmp_path / "pids").read_text().split():
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)
    return report


@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
def test_released_driver_that_answers_version_3_passes(tmp_path):
    driver = tmp_path / "a driver; with $ odd name"
    source = ROOT / "tests" / "fixtures" / "version-5-driver.c"
    subprocess.run(
        ["cc", "-O2", "-Wall", "-Wextra", "-Werror", "-o", driver, source, "-lm"], check=True
    )
    report = run_json("validate", "--exec", shlex.quote(str(driver)), "--max-lambda", 20)
    passed = [group["group"] for group in report["groups"] if group["verdict"] == "pass"]
    assert passed == [
        "kernel",
        "from-tau",
        "from-matsubara",
        "worst-case",
        "rank",
        "laws",
        "interacting",
        "structure",
        "bounds",
    ]


def test_fortrans_list_directed_output_is_understood(tmp_path):
    body = """
for _, k in requests():
    print("  OK ,  ", len(k), "\\r\\n")
    for value, run in __import__("itertools").groupby(k):
        text = f"{value:.17E}"
        print(f" {len(list(run))}*" + text.replace("E", "D" if text[-4] == "E" else ""), end=",\\n")
"""
    assert [result.verdict for result in judge(tmp_path, body).results].count("pass") == 4


@pytest.mark.parametrize(
    ("misdeed", "verdict"),
    [
        ("hang()", "timed out"),
        ("sys.exit(3)", "exited with status 3"),
        ("os.kill(os.getpid(), 9)", "died of signal 9"),
        ("print('Segmentation of the mesh...')", "printed 'Segmentation"),
        ("print('ok 2 1.0 ***')", "in place of a number"),
        ("print('ok 1 1.0')", "gave 1 numbers, not 99"),
        ("print('ok 1 1.0 2.0')", "printed more"),
        ("print('ok 999999999')", "the limit is"),
        ("print('ok', len(k), *['NaN'] * len(k))", "NaN"),
        ("print('error no such basis')", "no such basis"),
        ("[print('y' * 999) for _ in iter(int, 1)]", "printed 'yyy"),
        ("[print('y' * 999, end='') for _ in iter(int, 1)]", "a line of over"),
    ],
)
def test_a_misdeed_fails_its_case_alone_and_the_program_is_ended(tmp_path, misdeed, verdict):
    report = judge(
        tmp_path, f"for beta, k in requests():\n    {misdeed} if beta == 8 else {ANSWER}"
    )
    (failure,) = report.failures
    assert verdict in failure.message
    assert [result.verdict for result in report.results].count("pass") == 3


def test_protocol_1_is_refused(tmp_path):
    with pytest.raises(ValueError, match="protocol version 1"):
        judge(tmp_path, "input(), input(), print('ok 1 1', flush=True)")


def test_later_protocol_version_is_negotiated_down(tmp_path):
    body = f"input(), input(), print('ok 1 9', flush=True)\nfor _, k in requests():\n    {ANSWER}"
    assert judge(tmp_path, body).passed


def test_a_program_that_only_times_out_fails_the_rest_unrun(tmp_path):
    (tmp_path / "program.py").write_text(PRELUDE + "for _ in requests():\n    hang()")
    command = [sys.executable, tmp_path / "program.py", tmp_path / "pids"]
    report = harness.validate(command=command, cases=["kernel/time"])
    messages = [result.message.partition(":")[0] for result in report.failures]
    assert messages == ["timed out"] * 3 + ["not run"] * (len(report.results) - 3)
    assert len(messages) > 3


@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("input(), hang()", "timed out"),
        ("", "exited"),
        ("print('ok 1 7\\nok 1 7')", "speaks version"),
    ],
)
def test_a_program_that_cannot_greet_is_tried_once(tmp_path, body, verdict):
    report = judge(tmp_path, body)
    assert all(verdict in result.message for result in report.results)
    assert len((tmp_path / "pids").read_text().split()) == 1
