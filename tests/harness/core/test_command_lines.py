"""The code paths that only Windows takes."""

import sys

from refdlr import harness
from refdlr.core.support import command_lines

WORDS = [r"C:\Program Files\dlr.exe", "--data", r"D:\x"]


def test_windows_command_line_round_trip(monkeypatch):
    assert command_lines.split_command(r"./a\ b 'c d' #e") == ["./a b", "c d", "#e"]
    monkeypatch.setattr(command_lines, "IS_WINDOWS", True)
    assert command_lines.join_command(WORDS) == r'"C:\Program Files\dlr.exe" --data D:\x'
    assert command_lines.split_command(command_lines.join_command(WORDS)) == WORDS


def test_windows_rerun_line_uses_double_quotes(monkeypatch):
    monkeypatch.setattr(command_lines, "IS_WINDOWS", True)
    command = [sys.executable, "-c", "import sys"]
    (failure,) = harness.validate(command=command, cases=["lemma-d/order=2"]).failures
    assert failure.rerun.endswith(r""" -c \"import sys\"" --case lemma-d/order=2""")
