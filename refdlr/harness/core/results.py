"""The result of a case, and the report of a run."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Literal, NamedTuple

from refdlr._pickling import State, pickled_as
from refdlr.harness.core.failures import FailureKind, format_point

type Verdict = Literal["pass", "fail", "not supported"]
REPORT_VERSION = 1
#: The group of the results that stand for an adapter's workarounds.
WORKAROUNDS = "workarounds"


def with_variant(case: str, variant: str) -> str:
    """The id of a case as a variant answers it; for no variant, its own."""
    return f"{case}@{variant}" if variant else case


class WorstPoint(NamedTuple):
    """The coordinates of the largest error, and the two values there."""

    where: dict[str, float] | None = None
    got: str = ""
    expected: str = ""


class Failure(NamedTuple):
    """The diagnosis of a failure. `Result` documents the fields."""

    kind: FailureKind | None = None
    hint: str = ""
    heading: str = ""
    shared: str = ""
    follows: str = ""
    traceback: str = ""
    rerun: str = ""


@pickled_as("harness.result")
@dataclass(frozen=True)
class Result:
    """The verdict on one case at one eps.

    The fields of `point` and `failure` are also attributes of the result.

    Attributes
    ----------
    id, group, eps, cutoff
        The case, its row of the table, its accuracy, and Λ.
    verdict : {"pass", "fail", "not supported"}
    error, limit : float or None
        Over the size of the answer and the case's `condition`; docs/validating.md has the units.
        None if there was nothing to measure, as after a crash.
    message, catches : str
        What was compared or what went wrong, and the fault that the case is made to show.
    condition : float or None
        The case's condition number.
    rank, paper_rank : int or None
        Of the implementation's basis, and by the paper's rule.
    seconds : float
        How long the case took.
    """

    id: str
    group: str
    eps: float
    cutoff: float
    verdict: Verdict
    error: float | None = None
    limit: float | None = None
    message: str = ""
    catches: str = ""
    condition: float | None = None
    rank: int | None = None
    paper_rank: int | None = None
    point: WorstPoint = field(default=WorstPoint(), hash=False)
    failure: Failure = field(default=Failure())
    seconds: float = field(default=0.0, compare=False)

    @property
    def where(self) -> dict[str, float] | None:
        """The worst point, such as ``{"omega": …, "tau": …}`` for the worst pole."""
        return self.point.where

    @property
    def got(self) -> str:
        """The library's value at the worst point."""
        return self.point.got

    @property
    def expected(self) -> str:
        """The correct value at the worst point."""
        return self.point.expected

    @property
    def kind(self) -> FailureKind | None:
        """Why it failed, as a string such as "inaccurate" or "timeout"; None if it did not."""
        return self.failure.kind

    @property
    def hint(self) -> str:
        """A convention or a mistake that would explain a failure."""
        return self.failure.hint

    @property
    def heading(self) -> str:
        """The `cause`, once all the failures have been grouped."""
        return self.failure.heading

    @property
    def shared(self) -> str:
        """What the failures of its cause have in common, and the cases that pass lack."""
        return self.failure.shared

    @property
    def follows(self) -> str:
        """The id of a more basic failure, which this one is filed under."""
        return self.failure.follows

    @property
    def traceback(self) -> str:
        """If the adapter raised an exception, the last calls that led to it."""
        return self.failure.traceback

    @property
    def rerun(self) -> str:
        """For a failure, the command that runs it again."""
        return self.failure.rerun

    @property
    def variant(self) -> str:
        """The name of the variant that answered; empty for the library's main way."""
        _, mark, name = self.id.rpartition("@")
        return name if mark else ""

    @property
    def row(self) -> str:
        """The row of the table that counts it: its group, or "@" and its variant."""
        return f"@{self.variant}" if self.variant else self.group

    @property
    def timed_out(self) -> bool:
        """Whether the implementation gave no answer in time."""
        return self.kind is FailureKind.TIMEOUT

    @property
    def ratio(self) -> float | None:
        """error / eps."""
        return None if self.error is None else self.error / self.eps

    @property
    def explanation(self) -> str:
        """What happened, in a line."""
        if self.error is None:
            ranks = f"rank {self.rank}, where the paper has {self.paper_rank}" if self.rank else ""
            text = "; ".join(filter(None, (ranks, self.message)))
        else:
            text = f"{self.message}: error {self.error:.2e}, limit {self.limit or 0:.2e}"
        return f"{text}. It looks like {self.hint}." if self.hint else text

    @property
    def worst_point(self) -> str:
        """Where the error is largest, with the value there and the expected one."""
        coordinates = format_point(self.where or {})
        values = f"{self.got} where {self.expected} is right" if self.got else ""
        return f"at {coordinates}: {values}" if coordinates and values else values

    @property
    def details(self) -> str:
        """All that is known of a failure, in a few lines."""
        lines = [self.explanation, self.worst_point, self.traceback]
        if self.follows:
            lines.append(f"filed under: {self.follows}")
        if self.rerun:
            lines.append(f"rerun: {self.rerun}")
        return "\n".join(filter(None, lines))

    @property
    def cause(self) -> str:
        """The heading of the failures that are likely to go away together."""
        if self.heading:
            return self.heading
        if self.kind is FailureKind.WORKAROUND:
            return "The library runs only with a workaround in its adapter"
        if self.kind is FailureKind.PAPER_ACCURACY:
            return "Not wrong: as accurate as the paper's method, which misses the tolerance"
        if self.hint:
            return f"It looks like {self.hint}"
        return self.message[:120] if self.error is None else f"Too large an error in {self.group}"

    def __getstate__(self) -> State:
        return flatten_result(self) | {"seconds": self.seconds}

    def __setstate__(self, state: State) -> None:
        vars(self).update(vars(parse_result(state)))


_SCALAR_FIELDS = [item.name for item in fields(Result) if item.name not in ("point", "failure")]


def annotate_failure(result: Result, **changes: object) -> Result:
    """Return a copy of `result` with these fields of its `failure` replaced."""
    state: State = changes
    return replace(result, failure=result.failure._replace(**state))


def flatten_result(result: Result) -> State:
    """Return the stored form of a result. It omits the time, which changes in every run."""
    record = {name: getattr(result, name) for name in _SCALAR_FIELDS if name != "seconds"}
    kind = {"kind": result.kind and result.kind.value}
    return record | result.point._asdict() | result.failure._asdict() | kind


def parse_result(record: State) -> Result:
    """Build a result from its stored form in any release. Unknown keys are ignored."""

    def select(names: Iterable[str]) -> State:
        return {name: record[name] for name in names if name in record}

    result = Result(**select(_SCALAR_FIELDS), point=WorstPoint(**select(WorstPoint._fields)))
    kind = FailureKind(record["kind"]) if record.get("kind") else _infer_kind(result)
    return annotate_failure(result, **select(Failure._fields) | {"kind": kind})


def _infer_kind(result: Result) -> FailureKind | None:
    """Return the kind for a record of releases up to 0.5, which stored none."""
    if result.verdict != "fail":
        return None
    if result.group == WORKAROUNDS:
        return FailureKind.WORKAROUND
    return FailureKind.INVALID_ANSWER if result.error is None else FailureKind.INACCURATE


@pickled_as("harness.group_summary")
@dataclass(frozen=True)
class GroupSummary:
    """One row of the table. The worst error and the worst ratio may be from different cases.

    Attributes
    ----------
    group : str
        Its name, or "@" and that of a variant.
    cases, failed, not_supported : int
    worst_error, worst_ratio : float or None
        The largest error, and the largest error over eps.
    verdict : {"pass", "fail", "not supported"}
    """

    group: str
    cases: int
    failed: int
    not_supported: int
    worst_error: float | None
    worst_ratio: float | None
    verdict: Verdict
    #: Of the basis that is furthest above the paper's rank.
    rank: int | None = None
    paper_rank: int | None = None

    def cells(self) -> tuple[str, ...]:
        """The row as text, under `COLUMNS`."""
        verdict = f"FAIL ({self.failed})" if self.failed else self.verdict
        if 0 < self.not_supported < self.cases:
            verdict += f", {self.not_supported} not supported"
        error = "" if self.worst_error is None else f"{self.worst_error:.1e}"
        ratio = "" if self.worst_ratio is None else f"{self.worst_ratio:.3g}"
        ranks = "" if self.rank is None else f"{self.rank}/{self.paper_rank}"
        return self.group, str(self.cases), error, ratio, ranks, verdict


COLUMNS = ("group", "cases", "worst error", "error/eps", "rank/paper", "verdict")


@pickled_as("harness.changes")
@dataclass(frozen=True)
class Changes:
    """How a run differs from its baseline."""

    #: By id, what is worse.
    worse: Mapping[str, str] = field(hash=False)
    #: The ids that pass now, and did not.
    better: tuple[str, ...]
    #: The ids of failures that the baseline's release had no case for. They fail no run.
    unknown: tuple[str, ...] = ()


@pickled_as("harness.report")
@dataclass(frozen=True)
class Report:
    """All the verdicts on one implementation.

    Attributes
    ----------
    implementation : str
        Its name.
    tolerance : float
        The pass mark, in eps.
    results : tuple of Result
    selection : str
        The options that selected the cases, as on a command line; empty for all golden cases.
    excluded_count : int or None
        The cases that `selection` left out. None in the reports of releases up to 0.5.
    pivots : dict
        By the id of a case of the group "rank", what `refdlr.accuracy.audit_pivots` says of the
        library's frequencies: ``max_ratio``, ``is_greedy``, ``is_rank_correct`` and ``summary``.
        It has no part in any verdict.
    """

    implementation: str
    tolerance: float
    results: tuple[Result, ...]
    #: Cases that were left when the run stopped early.
    not_run: int = 0
    #: Of random cases.
    seed: int | None = None
    interrupted: bool = False
    #: None without a baseline.
    changes: Changes | None = None
    #: The version of refdlr that judged; empty up to 0.2.0.
    release: str = ""
    selection: str = ""
    excluded_count: int | None = None
    pivots: Mapping[str, State] = field(default_factory=dict, hash=False)

    def __setstate__(self, state: State) -> None:
        # Earlier releases had fewer fields.
        vars(self).update({"pivots": {}, **state})

    @property
    def partial(self) -> bool:
        """Whether the run ended before all of its cases."""
        return self.interrupted or self.not_run > 0

    @property
    def causes(self) -> dict[str, list[Result]]:
        """The failures by cause: those with a hint first, then the frequent.

        Within a cause, the basic failures come before those filed under them, the worst first.
        """
        causes: dict[str, list[Result]] = {}
        for result in sorted(self.failures, key=lambda r: (bool(r.follows), -(r.ratio or 0))):
            causes.setdefault(result.cause, []).append(result)
        return dict(sorted(causes.items(), key=lambda item: (not item[1][0].hint, -len(item[1]))))

    @property
    def bases(self) -> dict[tuple[float, float], list[str]]:
        """By Λ and eps: the rank, the paper's, and error/eps of the worst pole by each route."""
        table: dict[tuple[float, float], list[str]] = {}
        for r in sorted(self.results, key=lambda r: (r.cutoff, r.eps)):
            if r.row in ("rank", "worst-case") and r.rank:
                cells = table.setdefault(
                    (r.cutoff, r.eps), [str(r.rank), str(r.paper_rank or "–"), "–", "–"]
                )
                if r.ratio is not None:
                    cells[3 if "from-matsubara" in r.id else 2] = f"{r.ratio:.3g}"
        return table

    @property
    def unsupported(self) -> dict[str, int]:
        """How many cases are not supported, by reason."""
        reasons = Counter(r.message for r in self.results if r.verdict == "not supported")
        return dict(reasons.most_common())

    @property
    def failures(self) -> list[Result]:
        """The results that failed."""
        return [result for result in self.results if result.verdict == "fail"]

    @property
    def passed(self) -> bool:
        """Whether something passed and nothing failed; with a baseline, whether none is worse."""
        if self.changes is not None:
            return not (self.interrupted or self.changes.worse)
        return not self.interrupted and _verdict(list(self.results)) == "pass"

    @property
    def groups(self) -> list[GroupSummary]:
        """A summary of each group, and then of each variant, whose name has "@" before it."""
        rows: dict[str, list[Result]] = {}
        for result in self.results:
            rows.setdefault(result.row, []).append(result)
        return [_summary(name, results) for name, results in rows.items()]

    @property
    def conclusion(self) -> str:
        """The counts and the pass mark, in a line."""
        verdicts = [result.verdict for result in self.results]
        sentences = [
            f"{verdicts.count('pass')} cases pass, {verdicts.count('fail')} fail and "
            f"{verdicts.count('not supported')} are not supported, at a pass mark of "
            f"{self.tolerance:g} eps."
        ]
        if count := sum(r.kind is FailureKind.PAPER_ACCURACY for r in self.results):
            sentences.append(
                f"Of the failures, {count} are as accurate as the paper's method and only miss the "
                f"tolerance, and {verdicts.count('fail') - count} have other causes."
            )
        if self.interrupted:
            sentences.insert(0, "Interrupted, so this report is partial.")
        if self.not_run:
            sentences.append(f"{self.not_run} were not run.")
        return " ".join(sentences)

    @property
    def scope(self) -> str:
        """What was selected and how many cases were left out, in a line."""
        if self.excluded_count is None:
            return "The selection of cases was not recorded."
        if not self.selection:
            return "All cases were selected, and none was left out."
        return f"Selected with {self.selection}; {self.excluded_count} cases were left out."

    @property
    def worst_pole(self) -> Result | None:
        """The single pole that was recovered worst, in units of eps, if any was looked for."""
        found = [r for r in self.results if r.row == "worst-case" and r.error is not None]
        return max(found, key=lambda result: result.ratio or 0, default=None)

    def as_json(self) -> dict[str, object]:
        """Plain data, for `json.dumps`."""
        return {
            "format": "refdlr-report",
            "version": REPORT_VERSION,
            "refdlr": self.release,
            "implementation": self.implementation,
            "tolerance": self.tolerance,
            "passed": self.passed,
            "not_run": self.not_run,
            "partial": self.partial,
            "seed": self.seed,
            "selection": self.selection,
            "excluded_count": self.excluded_count,
            "baseline": self.changes and asdict(self.changes),
            "groups": [asdict(group) for group in self.groups],
            "pivots": self.pivots,
            "results": [flatten_result(result) for result in self.results],
        }


class Interrupted(KeyboardInterrupt):
    """An interrupt during `validate`. Its `report` has the cases that ran."""

    def __init__(self, report: Report) -> None:
        super().__init__()
        self.report = report


class OutputError(OSError):
    """A run ended, but some of its files could not be written. Its `report` is complete."""

    def __init__(self, message: str, report: Report) -> None:
        super().__init__(message)
        self.report = report


def _verdict(results: list[Result]) -> Verdict:
    verdicts = {result.verdict for result in results}
    return "fail" if "fail" in verdicts else "pass" if "pass" in verdicts else "not supported"


def _summary(group: str, results: list[Result]) -> GroupSummary:
    verdicts = [result.verdict for result in results]
    errors = [r.error for r in results if r.error is not None]
    ratios = [min(r.ratio, math.nextafter(math.inf, 0)) for r in results if r.ratio is not None]
    ranks = [(r.rank, r.paper_rank) for r in results if r.rank and r.paper_rank]
    return GroupSummary(
        group,
        len(results),
        verdicts.count("fail"),
        verdicts.count("not supported"),
        max(errors, default=None),
        max(ratios, default=None),
        _verdict(results),
        *max(ranks, key=lambda pair: (pair[0] - pair[1], pair[0]), default=()),
    )
