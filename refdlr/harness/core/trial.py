"""A trial is one golden case, in one group of the table, at one eps, by one route."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from refdlr._pickling import State
from refdlr.core.protocols import Array, Route
from refdlr.golden import Case, models
from refdlr.golden.catalogue import DATASETS
from refdlr.golden.fields import Inputs, accuracies, cutoff_of
from refdlr.harness.core.failures import BadAnswer, Cause, FailureKind
from refdlr.harness.core.precision import DOUBLE_BITS, SAMPLE_DPS, WIDE, Precision
from refdlr.harness.core.results import Failure, Result, Verdict, annotate_failure, with_variant

#: The eps of cases that involve no basis, or no truncation, until they are fitted to a library.
MACHINE_EPS = float(np.finfo(float).eps)
#: By output, the unit of its errors.
type Units = Mapping[str, Array | float]
#: A larger condition number belongs to an answer that is 0 in doubles.
_UNDERFLOWED = 1e100
#: A release of refdlr, as its major and minor version.
type Release = tuple[int, int]
FIRST_RELEASE: Release = (0, 1)
#: The Matsubara nodes with which refdlr repeats a case on the library's frequencies.
type Control = Literal["library-nodes", "refdlr-nodes"]


@dataclass(frozen=True)
class Trial:
    """What an implementation is asked to do. `route` names the nodes that it gets samples at."""

    id: str
    case: Case
    group: str
    eps: float
    route: Route = "tau"
    #: The place in `repairs.REPAIRS` of one that the library is to be given.
    repair: int | None = None
    #: If set, refdlr answers in place of the library; see `diagnosis.matsubara_nodes`.
    control: Control | None = None
    #: The name of the library's variant that is to answer; empty for its main way.
    variant: str = ""
    #: Whether a library that does not support it gets no result at all.
    optional: bool = False
    #: Those of the library that it is fitted to.
    bits: int = DOUBLE_BITS
    #: Which of a case's trials it is, where the route does not say.
    about: Mapping[str, str] = field(default_factory=dict, hash=False)
    #: The library is asked for no wider window, and has no longer than this for all its calls.
    max_cutoff: float = math.inf
    seconds: float = math.inf
    #: The first release that had it. A baseline of an earlier one does not count its failure.
    since: Release = FIRST_RELEASE

    @property
    def precision(self) -> Precision:
        return Precision(self.bits)

    def expected(self, name: str) -> Array:
        """An output of the case, with all the digits that the library has."""
        if not self.precision.is_wide:
            return self.case.expected(name)
        return models.exact(self.case.outputs[name], WIDE)

    @property
    def name(self) -> str:
        """The id of its result."""
        return with_variant(self.id, self.variant)

    @property
    def title(self) -> str:
        """Its line in a transcript."""
        if self.control:
            return f"{self.name}, again by refdlr on the library's frequencies"
        return self.name if self.repair is None else f"{self.name}, again with a repair"

    @property
    def inputs(self) -> Inputs:
        return self.case.inputs

    @property
    def cutoff(self) -> float:
        """Λ, or 0 where there is no window."""
        return cutoff_of(self.inputs)

    @property
    def condition(self) -> float | None:
        """None in the data of earlier releases, and where the answer underflows."""
        stored = (
            float(self.case.expected("condition")) if "condition" in self.case.outputs else None
        )
        return stored if stored is not None and stored < _UNDERFLOWED else None

    def unit(self) -> float:
        """The unit of errors: the size of the answer times the case's condition number."""
        dataset = DATASETS[self.case.group]
        if (condition := self.condition) is not None:
            return float(condition * abs(self.case.expected(dataset.judged)).max())
        assert dataset.sensitivity is not None
        return float(dataset.sensitivity(self.inputs, SAMPLE_DPS))

    def result(self, verdict: Verdict, message: str = "") -> Result:
        """A verdict on this trial, with nothing measured yet."""
        return Result(
            self.name,
            self.group,
            self.eps,
            self.cutoff,
            verdict,
            message=message,
            catches=self.case.catches,
            condition=self.condition,
        )

    def fail(self, error: BadAnswer) -> Outcome:
        """Return the outcome for a library that gave no answer, with no record of its calls."""
        return Outcome(self, replace(self.result("fail", str(error)), failure=Failure(error.kind)))


class Evidence(NamedTuple):
    """What a trial showed beside its result. The diagnosis reads it, and no report stores it."""

    #: The adapter's methods that were called; those that answered; and those that came before the
    #: first wrong answer.
    methods: Sequence[str] = ()
    answered_methods: Sequence[str] = ()
    suspects: Sequence[str] = ()
    #: The statistics of its basis, if it has one.
    statistics: str = ""
    #: For a kind of comparison and a convention, whether the answer fits that convention.
    clues: Sequence[tuple[str, str, bool]] = ()
    #: The method that the library lacked, or refused with no reason.
    missing_method: str = ""
    #: If there was no valid answer: the last method called, and the line of the exception.
    last_method: str = ""
    origin: str = ""
    #: For a control on the library's nodes, the name of their defect.
    node_defect: str = ""
    #: For the group "rank", an entry of `Report.pivots`.
    pivots: State | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """A trial that has run."""

    trial: Trial
    result: Result
    evidence: Evidence = field(default=Evidence())

    @property
    def has_failed(self) -> bool:
        return self.result.verdict == "fail"

    @property
    def cause(self) -> Cause:
        """For a failure, the key that it shares with those of the same apparent cause."""
        result, evidence = self.result, self.evidence
        if result.hint or result.error is not None:
            return Cause(FailureKind.INACCURATE, result.hint or result.group)
        assert result.kind is not None
        return Cause(result.kind, evidence.last_method, evidence.origin)

    def annotate(self, **changes: object) -> Outcome:
        """Return a copy with these fields of the result's `failure` replaced."""
        return replace(self, result=annotate_failure(self.result, **changes))


type Run = Callable[[Trial], Outcome]


def once(case: Case, group: str) -> Iterator[Trial]:
    """One trial, at the case's one eps."""
    yield Trial(case.id, case, group, accuracies(case.inputs)[0])


def at_machine_eps(case: Case, group: str) -> Iterator[Trial]:
    """One trial, in which only rounding is excused."""
    yield Trial(case.id, case, group, MACHINE_EPS)


def at_each_eps(case: Case, group: str, route: Route = "tau", infix: str = "") -> Iterator[Trial]:
    for eps in accuracies(case.inputs):
        yield Trial(f"{case.id}{infix}/eps={eps:g}", case, group, eps, route)


def by_both_routes(case: Case, group: str) -> Iterator[Trial]:
    """`at_each_eps`, with samples in time, and again with samples in frequency."""
    yield from at_each_eps(case, group)
    yield from at_each_eps(case, group, "matsubara", "/from-matsubara")


def in_window(case: Case, group: str, part: str = "", route: Route = "tau") -> Iterator[Trial]:
    """A trial of the library's own grid, named after its group and not after its dataset."""
    name = f"{group}{part}{case.id.removeprefix(case.group)}"
    yield Trial(name, case, group, accuracies(case.inputs)[0], route)
