"""The lines of the protocol: requests to a program, and its answers. See docs/protocol.md."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.core.support.command_lines import join_command
from refdlr.core.support.numerals import parse_number, plain_numeral
from refdlr.harness.calls.child import Child
from refdlr.harness.calls.transcript import record
from refdlr.harness.core.answers import MAX_NUMBERS
from refdlr.harness.core.failures import (
    BadAnswer,
    FailureKind,
)
from refdlr.harness.core.precision import WIDE

PROTOCOL_VERSION = 4
#: Versions from this one on share one encoding, and differ only in which requests they know.
_MIN_PROTOCOL_VERSION = 2
#: A count, or a repeat, with more digits is garbage, and is not even converted.
_COUNT_DIGITS, _REPEAT_DIGITS = 9, 6


class _Declined(Exception):
    """The program reported an error in good order, and can go on."""


class Connection:
    """A program that misbehaves is ended, and started again for the next request."""

    def __init__(self, command: Sequence[str], timeout: float, transcript: str) -> None:
        self._command, self.timeout, self.transcript = command, timeout, transcript
        self.name = join_command(self._command)
        self._child: Child | None = None
        self._refusal: BadAnswer | None = None
        #: What the running program has taken as its basis, and the number of its variant.
        self.basis: object = None
        self._variant = 0
        #: Whether numbers travel with more digits than doubles have.
        self.is_wide = False
        #: No answer is waited for beyond this time.
        self.deadline = math.inf

    def close(self, grace: float = 1.0) -> None:
        if self._child is not None:
            self._child.end(grace)
        self._child = self.basis = None
        self._variant = 0

    def use(self, variant: int) -> None:
        """Have the program answer in the variant of this number; 0 is its main way."""
        if variant != self._variant:
            self.basis = None
            self.ask("use", variant)
            self._variant = variant

    def open(self) -> None:
        """Start the program and negotiate the version. A failed handshake is never retried."""
        if self._refusal is not None:
            raise self._refusal
        try:
            self._child = Child(self._command)
            version = min(self._send_hello(1), PROTOCOL_VERSION)
            if version < _MIN_PROTOCOL_VERSION:
                self.close(0)
                raise ValueError(
                    f"{self.name} speaks protocol version {version:g}, which refdlr does not "
                    f"support; update it to version {PROTOCOL_VERSION} of docs/protocol.md"
                )
            if (answer := self._send_hello(version)) != version:
                raise BadAnswer(f"it speaks version {answer:g}, and was asked for {version:g}")
        except (BadAnswer, NotImplementedError, _Declined) as error:
            self.close(0)
            self._refusal = BadAnswer(f"no greeting: {str(error) or 'no hello'}")
            raise self._refusal from None

    def _send_hello(self, version: float) -> float:
        """Offer `version`, and return the version that the program answers with."""
        answer = self._exchange("hello", [version], self.timeout)
        if isinstance(answer, str) or len(answer) != 1 or not float(answer[0]).is_integer():
            raise BadAnswer(f"hello gave {answer!r:.80}, and not one integer")
        return float(answer[0])

    def ask(self, request: str, *parts: Array | float | Sequence[float]) -> Array:
        """The numbers with which the program answers."""
        answer = self.ask_anything(request, *parts)
        if isinstance(answer, str):
            raise BadAnswer(f"{request} gave text, and no numbers")
        return answer

    def ask_anything(self, request: str, *parts: Array | float | Sequence[float]) -> Array | str:
        """The numbers or the text with which the program answers."""
        values = np.concatenate([np.empty(0), *map(np.ravel, parts)])
        try:
            if self._child is None:
                self.open()
            timeout = min(self.timeout, self.deadline - time.monotonic())
            return self._exchange(request, values.tolist(), timeout)
        except _Declined as error:
            raise BadAnswer(f"{request} gave an error: {error}", FailureKind.EXCEPTION) from None
        except BadAnswer:
            self.close(0)
            raise

    def _exchange(self, request: str, values: Sequence[float], timeout: float) -> Array | str:
        assert self._child is not None
        if self.is_wide:
            lines = "".join(f"{_all_digits(value)}\n" for value in values)
        else:
            lines = "%.17g\n" * len(values) % tuple(values)
        text = f"{request} {len(values)}\n{lines}"
        record(self.transcript, ">", text)
        self._child.send(text, timeout)
        line = self._line()
        status, *words = line.replace(",", " ").split() or [""]
        status, rest = status.lower(), line[len(status) :].strip(" ,")[:500]
        if status == "unsupported":
            raise NotImplementedError(rest)
        if status == "error":
            raise _Declined(rest)
        if status == "text":
            return rest
        if status != "ok" or not words or not words[0].isdecimal() or len(words[0]) > _COUNT_DIGITS:
            raise BadAnswer(
                f"the program printed {line[:80]!r}, not 'ok COUNT', 'unsupported' or 'error'"
            )
        return self._numbers(int(words[0]), words[1:])

    def _line(self, most: int = 1) -> str:
        assert self._child is not None
        line = self._child.line(most)
        record(self.transcript, "<", line)
        return line

    def _numbers(self, count: int, words: list[str]) -> Array:
        if count > MAX_NUMBERS:
            raise BadAnswer(f"the program announced {count} numbers; the limit is {MAX_NUMBERS}")
        values: list[float] = []
        while True:
            values += _parsed(words, count - len(values), self.is_wide)
            if len(values) > count:
                raise BadAnswer(f"the program announced {count} numbers, and printed more")
            if len(values) == count:
                return np.array(values)
            words = self._line(count - len(values)).replace(",", " ").split()


def _all_digits(value: Number) -> str:
    """Even a double needs more than 17 digits, if it is to mean itself in a wider format."""
    number = WIDE.convert(int(value) if isinstance(value, bool) else value)
    return str(WIDE.context.nstr(number, WIDE.dps)).removesuffix(".0")


def _parsed(words: list[str], wanted: int, is_wide: bool) -> list[float]:
    """The numbers in some words. Once there are more than `wanted`, the rest may be left out."""
    # Python's own syntax is far quicker to read, but allows an underscore between digits.
    if not is_wide and "_" not in "".join(words):
        with suppress(ValueError):
            return list(map(float, words))
    values: list[float] = []
    for word in words:
        # Fortran's list-directed output may write a repeated value as 3*0.5.
        times, _, text = word.rpartition("*")
        value = parse_number(text)
        if value is None or not (times.isdecimal() or not times) or len(times) > _REPEAT_DIGITS:
            raise BadAnswer(f"the program printed {word[:80]!r} in place of a number")
        if is_wide and math.isfinite(value):
            value = WIDE.convert(plain_numeral(text))
        values += [value] * int(times or 1)
        if len(values) > wanted:
            break
    return values
