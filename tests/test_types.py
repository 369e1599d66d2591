"""Public signatures help a user's type checker."""

import re
import runpy
import subprocess
import sys

import pytest
from support import ROOT

SCRIPT = ROOT / "tests" / "typed_script.py"


def test_the_script_runs():
    assert 0 < runpy.run_path(str(SCRIPT))["g"].density() < 0.01


def test_mypy_accepts_a_users_script_and_sees_its_mistakes(tmp_path):
    pytest.importorskip("mypy")
    command = [sys.executable, "-m", "mypy", "--strict", "--cache-dir", tmp_path, SCRIPT]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_the_source_has_few_ways_round_the_checks():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "refdlr").rglob("*.py"))
    assert source.count("noqa: SLF001") <= 10
    assert len(re.findall(r"[:=>\[,] ?Any\b", source)) <= 10
