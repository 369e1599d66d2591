"""Command lines as text, in the quoting of the platform's shell."""

import os
import shlex
import subprocess
from collections.abc import Iterable

IS_WINDOWS = os.name == "nt"


def join_command(words: Iterable[str | os.PathLike[str]]) -> str:
    """Return a command line that the shell, or `split_command`, splits into `words`."""
    join = subprocess.list2cmdline if IS_WINDOWS else shlex.join
    return join([os.fspath(word) for word in words])


def split_command(command: str) -> list[str]:
    """Split a command line into words. On Windows a backslash is part of a path."""
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if IS_WINDOWS:
        words.escape, words.quotes = "", '"'
    return list(words)
