"""What has changed since an earlier report.

A run is to fail when a library gets worse, and never when it is mended. A mend may turn a wrong
answer into a refusal or an error, give other nodes and so other small errors, or end one of two
faults that partly cancelled. None of these counts as worse.
"""

import re
from collections.abc import Iterable, Mapping

from refdlr.harness.core.results import WORKAROUNDS, Changes, Result
from refdlr.harness.core.trial import FIRST_RELEASE, Release
from refdlr.harness.reports import stored
from refdlr.storage.files import PathLike

#: An error counts as grown at this many times what it was, or what eps and rounding excuse.
_GROWTH = 10
#: An answer that is further off than this was no use, and cannot get worse.
_NO_DIGITS = 1e-3
#: Reports of release 0.1.0, which have no condition numbers, had other units in these groups.
_RESCALED = ("convolution", "tensors", "dyson", "syk")
#: Variants and workarounds came with release 0.3, but these of the shipped adapters with 0.4.
_ADDED_IN_0_4 = {"@dyson_dlr_iterative_matrix", "@positive_only", "@dlr", f"{WORKAROUNDS}/reflect"}


class Baseline:
    """The results of an earlier run, by id."""

    def __init__(self, path: PathLike) -> None:
        self._known = stored.read(path, as_baseline=True)
        self._by_id = {result.id: result for result in self._known.results}
        is_later = self._known.release or any(r.condition for r in self._known.results)
        self._rescaled = () if is_later else _RESCALED
        # Reports name their release from 0.3 on.
        self._release = tuple(map(int, re.findall(r"\d{1,9}", self._known.release or "0.2")[:2]))

    def _before(self, name: str) -> Result | None:
        return self._by_id.get(name) or self._by_id.get(stored.checksum(name))

    def __contains__(self, name: str) -> bool:
        return self._before(name) is not None

    def predates(self, result: Result, since: Release) -> bool:
        """Return whether the baseline is older than a case that came with the release `since`."""
        if result.variant or result.group == WORKAROUNDS:
            is_later = not _ADDED_IN_0_4.isdisjoint((result.row, result.id))
            since = max(since, (0, 4) if is_later else (0, 3))
        return self._release < since and result.id not in self

    def worsening(self, result: Result, since: Release = FIRST_RELEASE) -> str:
        """How a result is worse than before; empty if it is not."""
        before = self._before(result.id)
        if before is None or before.verdict == "not supported":
            # A routine that is new may inherit a fault that is known.
            cause = self._before(result.follows)
            is_inherited = cause is not None and cause.verdict == "fail"
            excused = is_inherited or self.predates(result, since)
            return "a new failure" if result.verdict == "fail" and not excused else ""
        if before.verdict == "pass" and result.verdict == "fail":
            return "a new failure"
        if before.verdict == "pass" and result.verdict == "not supported":
            return "lost support"
        if self._has_grown(before, result):
            return f"the error has grown from {before.error:.1e} to {result.error:.1e}"
        return ""

    def _has_grown(self, before: Result, now: Result) -> bool:
        if before.error is None or now.error is None or now.group in self._rescaled:
            return False
        on_other_grid = before.rank is not None and before.rank != now.rank
        if on_other_grid or (before.verdict == "fail" and before.error > _NO_DIGITS):
            return False
        excused = (now.limit or 0) / self._known.tolerance
        return now.error >= _GROWTH * max(before.error, excused)

    def changes(self, results: Iterable[Result], releases: Mapping[str, Release]) -> Changes:
        """Compare a run, given each case's `Trial.since` by id. Cases not run are unchanged."""
        worse, better, unknown = {}, [], []
        for result in results:
            before, since = self._before(result.id), releases.get(result.id, FIRST_RELEASE)
            if reason := self.worsening(result, since):
                worse[result.id] = reason
            elif result.verdict == "pass" and before is not None and before.verdict != "pass":
                better.append(result.id)
            elif result.verdict == "fail" and self.predates(result, since):
                unknown.append(result.id)
        return Changes(worse, tuple(better), tuple(unknown))
