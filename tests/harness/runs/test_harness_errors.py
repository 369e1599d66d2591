"""An error of the harness is no verdict, and one lost output loses no other."""

import json
import os
import signal
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from slips import faulty
from support import run

from refdlr import harness
from refdlr.harness.calls import transcript
from refdlr.harness.core.methods import METHODS, Role
from refdlr.harness.core.options import Options
from refdlr.harness.generators import selection
from refdlr.harness.reports import page
from refdlr.harness.runs import library

PROGRAM = f"{sys.executable} {Path(__file__).parents[1] / 'fast_program.py'}"


def fill_disk():
    """Make the transcript of this process go to a device that is always full."""
    transcript.Path = lambda _: Path("/dev/full")


class FillsDisk(harness.FastAdapter):
    def lagrange(self, order, x):
        fill_disk()
        return super().lagrange(order, x)


class BreaksHarness(harness.FastAdapter):
    def __init__(self):
        library.judge = lambda *_: [][0]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--impl", "test_harness_errors:FillsDisk"], "No space left"),
        (["--exec", PROGRAM], "No space left"),
        (["--impl", "test_harness_errors:BreaksHarness"], "IndexError"),
    ],
)
def test_harness_error_exits_2_and_records_nothing(tmp_path, monkeypatch, words, message):
    monkeypatch.setattr(transcript, "Path", lambda _: Path("/dev/full"))
    outputs = "--transcript", tmp_path / "transcript.txt", "--record", tmp_path / "known.json"
    result = run("validate", *words, "--group", "lemma-d", *outputs)
    assert (result.exit_code, result.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert "harness error" in result.stderr
    assert message in result.stderr


def test_harness_error_in_this_process_is_raised(monkeypatch):
    monkeypatch.setattr(library, "judge", lambda *_: [][0])
    with pytest.raises(harness.HarnessError) as caught:
        harness.validate(harness.FastAdapter(), groups=["lemma-d"])
    assert isinstance(caught.value.__cause__, IndexError)


def test_os_error_of_the_library_is_its_failure():
    def lagrange(*_):
        raise OSError(28, "No space left on device")

    report = harness.validate(faulty(lagrange=lagrange)(), groups=["lemma-d"])
    assert {result.kind for result in report.results} == {"exception"}


ANSWERS = {
    "none": lambda _: None,
    "number": lambda _: 1.0,
    "extra axis": lambda answer: np.stack([answer, answer], axis=-1),
    "too short": lambda answer: np.atleast_1d(answer)[:-1],
    "zeros": lambda answer: np.zeros(np.shape(answer)),
}


@cache
def list_outcomes():
    """Return the outcomes of a sound adapter, for one quick case of each operation and law."""
    patterns = "structure/plain/*/fermion/real-scalar/*", "laws/*/cutoff=7.3/eps=6e-4"
    patterns += "*/cutoff=0.43/eps=7e-3", "bounds/beta=10/*", "three-point/spin/dimer/complex/*tau*"
    sound = library.Library(harness.FastAdapter(), 100)
    trials = selection.planned(
        selection.golden_trials(), Options(cases=patterns), sound.description
    )
    return [sound.judge(trial) for trial in trials if "uniform" not in trial.id]


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(name, marks=() if name == "extra axis" else pytest.mark.slow)
        for name in ANSWERS
    ],
)
def test_malformed_answer_is_never_a_harness_error(change):
    errors = []
    for method, signature in METHODS.items():
        if signature.answer in (Role.BASIS, Role.EXPANSION, Role.IR):
            continue
        adapter = faulty(**{method: lambda f, *args: ANSWERS[change](f(*args))})
        faulty_library = library.Library(adapter(), 100)
        for trial in (o.trial for o in list_outcomes() if method in o.evidence.methods):
            try:
                with warnings.catch_warnings(action="ignore"):
                    faulty_library.judge(trial)
            except harness.HarnessError as error:
                errors.append(f"{method}: {error}")
    assert not errors, "\n".join(errors)


def test_unwritable_record_loses_no_other_output(tmp_path, monkeypatch):
    (directory := tmp_path / "removed").mkdir()
    monkeypatch.setattr(
        "refdlr.harness.reports.stored.short_baseline", lambda _: directory.rmdir() or b""
    )
    outputs = {"--report": "r.html", "--junit": "j.xml", "--transcript": "t.txt"}
    words = [word for flag, name in outputs.items() for word in (flag, tmp_path / name)]
    result = run("validate", "--group", "lemma-d", "--record", directory / "known.json", *words)
    assert (result.exit_code, "7 cases pass" in result.stdout) == (2, True)
    assert "known.json" in result.stderr
    assert {path.name for path in tmp_path.iterdir()} == set(outputs.values())


def test_further_interrupts_lose_no_output(tmp_path, monkeypatch):
    def interrupt_before(function):
        return lambda *args: os.kill(os.getpid(), signal.SIGINT) or function(*args)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    for owner, name in (
        (library.DrivenLibrary, "judge"),
        (library.DrivenLibrary, "close"),
        (page, "render"),
    ):
        monkeypatch.setattr(owner, name, interrupt_before(getattr(owner, name)))
    outputs = "--report", tmp_path / "r.html", "--junit", tmp_path / "j.xml", "--json"
    try:
        result = run("validate", "--exec", PROGRAM, "--group", "lemma-d", *outputs)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (result.exit_code, json.loads(result.stdout)["partial"]) == (130, True)
    assert all("is partial" in (tmp_path / name).read_text() for name in ("r.html", "j.xml"))
