"""Stored reports: those that `refdlr validate --json` printed in any release, and short baselines.

A short baseline lists the failures, one to a line, for a reviewer to read. The cases that pass are
packed into one line, as the checksum of the id, the error and the rank of each. Where two ids of a
run have one checksum, their cases are listed in full.
"""

import base64
import json
import math
import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import get_args

from refdlr.core.protocols import Number
from refdlr.errors import FileFormatError
from refdlr.harness.core.results import REPORT_VERSION, Report, Result, Verdict, parse_result
from refdlr.storage import files

_MAX_BYTES = 1 << 27
_TEXT = ("id", "group", "message", "hint", "heading", "follows")
_OPTIONAL = ("error", "limit", "condition", "rank", "paper_rank")
_BASELINE, _BASELINE_VERSION = "refdlr-baseline", 1
_VERSIONS = {"refdlr-report": REPORT_VERSION, _BASELINE: _BASELINE_VERSION}
#: A packed pass: the checksum; the error as a power of √2, rounded up; and the rank, or 0.
_PASS = struct.Struct("<4shH")
_NO_ERROR, _LEAST_ERROR = -(2**15), 1e-300


def checksum(name: str) -> str:
    """What stands for an id among the packed passes."""
    return zlib.crc32(name.encode(errors="replace")).to_bytes(4, "little").hex()


def read(path: files.PathLike, as_baseline: bool = False) -> Report:
    """The verdicts, errors and ranks in a file. A short baseline has no more than those."""
    foreign = "is no report; `refdlr validate --json` prints one"
    content = files.document(path, files.read_text(path, _MAX_BYTES), _VERSIONS, foreign)
    is_short = content["format"] == _BASELINE
    if is_short and not as_baseline:
        raise FileFormatError(f"{path} is a baseline; `refdlr validate --json` prints a report")
    try:
        if not 0 < (tolerance := float(content["tolerance"])) < math.inf:
            raise ValueError(f"tolerance must be positive and finite, got {tolerance}")
        excluded_count = content.get("excluded_count")
        return Report(
            str(content["implementation"]),
            tolerance,
            tuple(map(_result, _unpacked(content) if is_short else content["results"])),
            int(content.get("not_run", 0)),
            release=str(content.get("refdlr", "")),
            selection=str(content.get("selection", "")),
            excluded_count=None if excluded_count is None else int(excluded_count),
        )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, struct.error) as error:
        kind = "baseline" if is_short else "report"
        raise FileFormatError(f"{path} is a damaged {kind}: {error!r}") from None


def short_baseline(report: Report) -> bytes:
    """The file that `--record` writes."""

    def packed(result: Result) -> bytes:
        power = _NO_ERROR
        if result.error is not None:
            power = math.ceil(2 * math.log2(max(result.error, _LEAST_ERROR)))
        return _PASS.pack(bytes.fromhex(checksum(result.id)), power, result.rank or 0)

    def short(result: Result) -> list[float | None]:
        return [None if result.error is None else float(f"{result.error:.1e}"), result.rank]

    counts = Counter(checksum(result.id) for result in report.results)
    alike = [result for result in report.results if counts[checksum(result.id)] > 1]
    passes = b"".join(packed(r) for r in report.results if r.verdict == "pass" and r not in alike)
    content = {
        "format": _BASELINE,
        "version": _BASELINE_VERSION,
        "refdlr": report.release,
        "implementation": report.implementation,
        "tolerance": report.tolerance,
        "summary": f"{report.conclusion} {report.scope}",
        "not supported": dict(sorted(report.unsupported.items())),
        "failures": {
            cause: {result.id: short(result) for result in sorted(results, key=lambda r: r.id)}
            for cause, results in sorted(report.causes.items())
        },
        "passes in full": {
            result.id: short(result) for result in alike if result.verdict == "pass"
        },
        "passes": base64.b64encode(passes).decode(),
    }
    # JSON escapes the line breaks of any text, so these are those of the lists alone.
    text = re.sub(r"\[\n\s*(\S+)\n\s*(\S+)\n\s*\]", r"[\1 \2]", json.dumps(content, indent=1))
    return f"{text}\n".encode()


def _unpacked(content: dict[str, Number]) -> Iterator[dict[str, object]]:
    """The entries of a short baseline, in the form of a report's."""
    passes = dict(content.get("passes in full", {}))
    for key, power, rank in _PASS.iter_unpack(base64.b64decode(content["passes"], validate=True)):
        passes[key.hex()] = None if power == _NO_ERROR else 2 ** (power / 2), rank or None
    for verdict, cases in [("pass", passes), *(("fail", c) for c in content["failures"].values())]:
        for name, (error, rank) in cases.items():
            known = {"id": name, "verdict": verdict, "error": error, "rank": rank}
            yield known | {"group": "", "eps": 1.0, "cutoff": 0.0}


def _result(entry: dict[str, Number]) -> Result:
    result = parse_result(entry)
    optional = [value for key in _OPTIONAL if (value := getattr(result, key)) is not None]
    has_text = all(isinstance(getattr(result, key), str) for key in _TEXT)
    has_numbers = all(map(math.isfinite, [result.eps, result.cutoff, *optional]))
    if not (
        has_text
        and has_numbers
        and result.eps > 0
        and result.verdict in get_args(Verdict.__value__)
    ):
        raise ValueError(f"the result {result.id!r:.80} is not well formed")
    return result
