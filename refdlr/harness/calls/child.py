"""A child process that is talked to in lines, and can neither hang nor outlive the harness."""

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from io import BufferedReader
from typing import IO

from refdlr.harness.core.failures import (
    BadAnswer,
    FailureKind,
    attribute_to_harness,
)

_MAX_LINE, _CHUNK = 1 << 24, 1 << 16
#: Waits are no longer than this. A signal that comes just before one is handled only after it.
POLL_SECONDS = 0.1
#: Waits for its input to close, as it does however the harness ends, and kills a process group.
#: Windows has no such groups, so there it kills the child alone.
_GUARD = "import os, sys; sys.stdin.read(); getattr(os, 'killpg', os.kill)(int(sys.argv[1]), 9)"


class Child:
    """Runs `command` without a shell. Its standard error is ours."""

    @attribute_to_harness("starting a process")
    def __init__(self, command: Sequence[str], environment: dict[str, str] | None = None) -> None:
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _GUARD, str(self._process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        # Threads do the blocking, so that a child that neither reads nor writes cannot block us.
        # The bound on the queue holds back one that prints without end.
        self._chunks: queue.Queue[bytes] = queue.Queue(maxsize=16)
        self._lines: deque[str] = deque()
        self._unfinished = b""
        self._requests: queue.Queue[bytes] = queue.Queue()
        self._ended = threading.Event()
        for target, stream in (
            (self._read, self._process.stdout),
            (self._write, self._process.stdin),
        ):
            threading.Thread(target=target, args=(stream,), daemon=True).start()
        self._deadline = self._timeout = 0.0
        self.was_killed = False

    def _read(self, stream: BufferedReader) -> None:
        with stream:
            chunk = b"\n"
            while chunk and not self._ended.is_set():
                chunk = stream.read1(_CHUNK)
                while not self._ended.is_set():
                    with suppress(queue.Full):
                        self._chunks.put(chunk, timeout=POLL_SECONDS)
                        break

    def _write(self, stream: IO[bytes]) -> None:
        with suppress(OSError), stream:
            while request := self._requests.get():
                stream.write(request)
                stream.flush()

    def send(self, text: str, timeout: float) -> None:
        """Send a request, and allow `timeout` seconds for the whole answer."""
        self._deadline = time.monotonic() + timeout
        self._timeout = timeout
        if text:
            self._requests.put(text.encode())

    def line(self, most: int = 1) -> str:
        """The next line that is not blank; or up to `most` of them, as far as they have come."""
        while not self._lines:
            if (remaining := self._deadline - time.monotonic()) <= 0:
                raise BadAnswer(
                    f"timed out: no answer within {self._timeout:g} s, so the program was ended",
                    FailureKind.TIMEOUT,
                )
            with suppress(queue.Empty):
                chunk = self._chunks.get(timeout=min(remaining, POLL_SECONDS))
                if not chunk and not self._unfinished.strip():
                    raise BadAnswer(self._why_it_ended(), FailureKind.CRASH)
                if not chunk:
                    # The last line has no end. The next call is to find the end of the output.
                    self._chunks.put(chunk)
                whole, _, self._unfinished = (self._unfinished + (chunk or b"\n")).rpartition(b"\n")
                if len(self._unfinished) >= _MAX_LINE:
                    raise BadAnswer(f"the program printed a line of over {_MAX_LINE} bytes")
                self._lines.extend(
                    filter(None, map(str.strip, whole.decode(errors="replace").split("\n")))
                )
        return "\n".join(self._lines.popleft() for _ in range(min(most, len(self._lines))))

    def _why_it_ended(self) -> str:
        try:
            status = self._process.wait(2)
        except subprocess.TimeoutExpired:
            return "the program closed its output without an answer"
        if status < 0:
            return f"the program died of signal {-status} ({signal.strsignal(-status)})"
        return f"the program exited with status {status} without an answer"

    def kill(self) -> None:
        """Kill the child and its own children. A thread that waits for a line then learns of it."""
        # Once it has been waited for, its number may be another process's.
        if hasattr(os, "killpg") and not self.was_killed:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self.was_killed = True

    def end(self, grace: float = 0.0) -> None:
        """Close the child's input, give it `grace` seconds, and kill it."""
        self._ended.set()
        self._requests.put(b"")
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(grace)
        self.kill()
        for process in (self._process, self._guard):
            process.kill()
            process.wait()
        assert self._guard.stdin is not None
        self._guard.stdin.close()
