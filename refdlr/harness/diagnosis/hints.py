"""Hints for failures, decided from all the cases together.

A symmetric function cannot tell a conjugate from a sign, so no case is diagnosed alone. There are
three kinds of evidence: what the answers would be under another convention (`Evidence.clues`),
whether refdlr has the same error on the library's Matsubara nodes, and whether cases pass when they
are run again with a repair. A repair stays within the library's limits and the user's.
"""

import time
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import groupby, islice, product

from refdlr.core.protocols import Progress
from refdlr.harness.calls.repairs import REPAIRS, Repair
from refdlr.harness.core.comparison import EXPLAINS
from refdlr.harness.core.results import Result
from refdlr.harness.core.trial import Outcome, Run, Trial
from refdlr.harness.diagnosis import matsubara_nodes
from refdlr.harness.generators.groups import BY_NAME

#: Cases of each group that a repair is tried on, before it is believed.
_TRIES = 3
#: They are looked for among this many, since a limit may refuse some.
_MOST_REFUSED = 20
#: These take long, and show nothing that others do not.
_SLOW = ("laws", "structure", "worst-case", "interacting")
#: A convention is believed if it fits this share of the cases that can tell it.
_MOST_CASES = 0.8
#: A basis with more than this many times the paper's rank, plus 2, has too wide a window.
_LEAN = 1.25
#: Some libraries take seconds for a basis beyond the first Λ. At the second, nothing is extreme.
_QUICK_CUTOFF, _ORDINARY_CUTOFF = 1e5, 30
#: A repair may widen a window up to this Λ. Some libraries need time and memory in proportion.
_WIDENED_CUTOFF = 1e4
SINGLE_PRECISION = (
    "single precision, such as a constant of 7 or 8 digits: whatever eps is, the errors stay at "
    "about 1e-8 to 1e-7"
)
#: What a rounding of 6e-8 leaves, once it has been averaged or magnified.
_FLOOR_OF_FLOATS = 1e-9, 3e-7
#: A floor takes so many failures, whose eps differ by the second factor.
_FEWEST_ON_A_FLOOR, _EPS_OF_A_FLOOR = 4, 300
#: With less than this share of the paper's rank, a basis may be too small for its eps.
_FULL_RANK = 0.85


class _OutOfTime(Exception):
    """The diagnosis has had its share of time, or has made the library hang."""


class Diagnosis:
    """The hints that are known so far."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self._outcomes = outcomes
        self._hints = dict(_from_clues(outcomes))
        #: By id, the defect of the library's Matsubara nodes that explains a failure.
        self._node_defects: dict[str, str] = {}
        #: The variants whose Matsubara nodes have another convention, and so cannot be assessed.
        self._misindexed_variants: set[str] = set()
        self._deadline = 0.0

    @property
    def outcomes(self) -> list[Outcome]:
        """The outcomes, with a hint for each failure whose cause is known."""
        unexplained = [outcome.result for outcome in self._list_unexplained()]
        hints = dict.fromkeys(_on_one_floor(unexplained), SINGLE_PRECISION) | self._hints

        def add_hint(outcome: Outcome) -> Outcome:
            if defect := self._node_defects.get(outcome.result.id):
                return matsubara_nodes.annotate_defect(outcome, defect)
            hint = hints.get(outcome.result.id)
            return outcome.annotate(hint=hint) if hint else outcome

        return list(map(add_hint, self._outcomes))

    def _list_unexplained(self) -> list[Outcome]:
        explained = self._hints.keys() | self._node_defects.keys()
        return [o for o in self._outcomes if o.has_failed and o.result.id not in explained]

    def test_causes(
        self, ids: Collection[str], run: Run, seconds: float, progress: Progress | None
    ) -> None:
        """Look for the causes of the failures with these ids, in two stages of `seconds` each."""

        def rerun(trial: Trial) -> Outcome:
            if (remaining := self._deadline - time.monotonic()) <= 0:
                raise _OutOfTime
            outcome = run(replace(trial, seconds=remaining))
            if outcome.result.timed_out:
                raise _OutOfTime
            return outcome

        # Both stages work in doubles.
        outcomes = [
            outcome
            for outcome in self._outcomes
            if outcome.result.verdict == "pass" or (outcome.has_failed and outcome.result.id in ids)
            if not outcome.trial.precision.is_wide
        ]
        self._deadline = time.monotonic() + seconds
        with suppress(_OutOfTime):
            self._try_repairs(outcomes, rerun, progress)
        self._deadline = time.monotonic() + seconds
        with suppress(_OutOfTime):
            for outcome in sorted(set(outcomes) & set(self._list_unexplained()), key=_get_cost):
                if outcome.trial.variant not in self._misindexed_variants and (
                    defect := matsubara_nodes.find_defect(outcome, rerun)
                ):
                    self._node_defects[outcome.result.id] = defect

    def _try_repairs(self, outcomes: list[Outcome], run: Run, progress: Progress | None) -> None:
        variants = dict.fromkeys(o.trial.variant for o in outcomes if o.has_failed)
        for done, (variant, repair) in enumerate(product(variants, REPAIRS), 1):
            fixed_ids = set()
            for name in _cured(repair, [o for o in outcomes if o.trial.variant == variant], run):
                self._hints[name] = repair.hint
                fixed_ids.add(name)
                if "matsubara_nodes" in repair.methods:
                    self._misindexed_variants.add(variant)
            outcomes = [outcome for outcome in outcomes if outcome.result.id not in fixed_ids]
            if progress is not None:
                progress(done, len(variants) * len(REPAIRS))


def _get_cost(outcome: Outcome) -> tuple[float, str, float, str]:
    """Order cases from small Λ to large, with those of one basis together."""
    return outcome.trial.cutoff, outcome.trial.variant, outcome.trial.eps, outcome.result.id


def _on_one_floor(failures: Sequence[Result]) -> Iterator[str]:
    """The failures of a group whose errors do not fall with eps, and are those of a float.

    A basis that stops growing has a floor too, but then has too few functions.
    """
    kinds: dict[tuple[str, str], list[Result]] = {}
    for result in failures:
        if not BY_NAME[result.group].derived and result.error is not None:
            kinds.setdefault((result.variant, result.group), []).append(result)
    low, high = _FLOOR_OF_FLOATS
    for own in (own for own in kinds.values() if len(own) >= _FEWEST_ON_A_FLOOR):
        on_floor = [r for r in own if low <= (r.error or 0) <= high]
        is_whole = all((r.rank or 0) >= _FULL_RANK * (r.paper_rank or 0) for r in own)
        if is_whole and len(on_floor) >= _MOST_CASES * len(own):
            tightest, loosest = (pick(r.eps for r in on_floor) for pick in (min, max))
            if loosest >= _EPS_OF_A_FLOOR * tightest:
                yield from (r.id for r in own if (r.error or 0) <= high)


def _from_clues(outcomes: Sequence[Outcome]) -> Iterator[tuple[str, str]]:
    """A convention must fit most cases of a kind. Of several, the one that explains most wins."""
    fitting = Counter[tuple[str, str]]()
    telling = Counter[tuple[str, str]]()
    for outcome in outcomes:
        for kind, name, fits in outcome.evidence.clues:
            telling[kind, name] += 1
            fitting[kind, name] += fits
    believed = {key for key, count in telling.items() if fitting[key] >= _MOST_CASES * count}
    explained = Counter[str]()
    for (_, name), count in fitting.items():
        explained[name] += count
    for outcome in (outcome for outcome in outcomes if outcome.has_failed):
        clues = outcome.evidence.clues
        names = [name for kind, name, fits in clues if fits and (kind, name) in believed]
        most = max((explained[name] for name in names), default=0)
        if best := [name for name in dict.fromkeys(names) if explained[name] == most]:
            yield outcome.result.id, "; or else ".join(best)


def _cured(repair: Repair, outcomes: Sequence[Outcome], run: Run) -> Iterator[str]:
    """The failures that a repair ends, if it ends half of those tried and breaks no other case."""
    methods = repair.methods
    trials = {o.result.id: o.trial for o in outcomes if not methods.isdisjoint(o.evidence.methods)}
    touched = [o.result for o in outcomes if o.result.id in trials and not o.result.timed_out]
    failures = [result for result in touched if result.verdict == "fail"]

    @cache
    def outcome(result: Result) -> Result:
        trial = trials[result.id]
        max_cutoff = min(trial.max_cutoff, max(trial.cutoff, _WIDENED_CUTOFF))
        return run(replace(trial, repair=REPAIRS.index(repair), max_cutoff=max_cutoff)).result

    def is_tried(result: Result) -> bool:
        """The repair may lead beyond the limits. It is then refused before the library hears."""
        return outcome(result).verdict != "not supported"

    def cures(result: Result) -> bool:
        again = outcome(result)
        # A wider window also ends a slight loss of digits, and shows in the rank.
        gross = result.error is None or result.error > EXPLAINS * (again.error or 0)
        lean = not again.rank or again.rank <= _LEAN * (again.paper_rank or again.rank) + 2
        return again.verdict == "pass" and gross and (lean or "basis" not in repair.methods)

    def tried(group: list[Result], count: int) -> list[Result]:
        return list(islice(filter(is_tried, group[:_MOST_REFUSED]), count))

    # Another basis also ends a coincidence in special input, and gets past a stale cache.
    telling = [r for r in failures if "basis" not in repair.methods or not BY_NAME[r.group].derived]
    groups = _quick_groups(telling)
    # One case of each group dismisses most repairs.
    if not any(cures(result) for group in groups for result in tried(group, 1)):
        return
    samples = [own for group in groups if (own := tried(group, _TRIES))]
    believed = {own[0].group for own in samples if 2 * sum(map(cures, own)) >= len(own)}
    passes = _quick_groups([result for result in touched if result.verdict == "pass"])
    if believed and all(outcome(r).verdict != "fail" for own in passes for r in own[:_TRIES]):
        for result in sorted(failures, key=lambda r: (r.group in _SLOW, r.cutoff, r.eps)):
            if cures(result) or (result.group in believed and not is_tried(result)):
                yield result.id


def _quick_groups(results: Sequence[Result]) -> list[list[Result]]:
    """The quick cases of each group, those with the most ordinary Λ first."""
    small = [result for result in results if result.cutoff < _QUICK_CUTOFF]
    quick = [result for result in small if result.group not in _SLOW] or small
    ordered = sorted(quick, key=lambda r: (r.group, _distance_from_usual(r.cutoff)))
    return [list(group) for _, group in groupby(ordered, lambda result: result.group)]


def _distance_from_usual(cutoff: float) -> float:
    """A case with no window counts as ordinary."""
    return max(cutoff / _ORDINARY_CUTOFF, _ORDINARY_CUTOFF / cutoff) if cutoff else 1.0
