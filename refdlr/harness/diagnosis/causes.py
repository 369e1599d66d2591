"""Sorting failures into causes, with no list of known mistakes.

The most basic failures that are left, those of the first group in the table, found a cause. The
conditions that tell them from the passing cases of their group describe it, and the methods that
fail most often under those conditions take the blame. Every later failure that meets the
conditions, calls such a method, and is not far worse, is filed under it. Then the next cause is
founded, until no failure is left.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

from refdlr.harness.core.comparison import EXPLAINS, GROSS
from refdlr.harness.core.results import Result, with_variant
from refdlr.harness.core.trial import Outcome
from refdlr.harness.diagnosis.traits import (
    IN_EVERY_OPERATION,
    Condition,
    Passing,
    Profile,
    listed,
    meeting,
    profile,
)
from refdlr.harness.generators.groups import BY_NAME

#: Fewer failures than this are not split off as a cause of their own.
_FEWEST = 2
#: A cause explains other failures only if this share of the cases like its founders fail.
_BLAMED = 1 / 3
#: A library builds these methods on its kernels, so a fault in a kernel shows in them too.
_BUILT_ON = {
    "kernel": {"from_tau", "at_tau", "fit_tau"},
    "matsubara_kernel": {"from_matsubara", "at_matsubara", "fit_matsubara"},
}


def with_causes(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Give each failure a `heading`, what it shares with others, and the one that it follows."""
    if not any(outcome.has_failed for outcome in outcomes):
        return list(outcomes)
    # A defect of the nodes was confirmed case by case, so shared traits would add only chance.
    cases = [
        profile(outcome)
        for outcome in outcomes
        if outcome.result.verdict != "not supported" and not outcome.evidence.node_defect
    ]
    left = sorted((case for case in cases if case.outcome.has_failed), key=_depth)
    passing = {
        depth: Passing([c for c in cases if c.result.verdict == "pass" and _depth(c) == depth])
        for depth in set(map(_depth, left))
    }
    filed: dict[str, Outcome] = {}
    while left:
        filed |= _first_cause(left, passing[_depth(left[0])], cases)
        left = [case for case in left if case.result.id not in filed]
    return [filed.get(outcome.result.id, outcome) for outcome in outcomes]


def _depth(case: Profile) -> tuple[str, bool, int]:
    """The main way comes before the variants, and within each the basic groups come first."""
    group = BY_NAME[case.result.group]
    return case.result.variant, group.derived, group.position


def _first_cause(left: list[Profile], passing: Passing, cases: list[Profile]) -> dict[str, Outcome]:
    """By id, the outcomes of the most basic cause among the failures that are `left`."""
    depth = _depth(left[0])
    founders = _with_one_cause([case for case in left if _depth(case) == depth], passing)
    conditions = passing.separation(founders)
    like_founders = len(founders) + int(passing.meeting(conditions).sum())
    blamed = _named(founders, conditions)
    if not blamed and len(founders) >= _BLAMED * like_founders:
        blamed = _most_failing(founders, conditions, cases)
    primary = set(founders)
    others = [case for case in left if case not in primary]
    followers = [case for case in meeting(conditions, others) if _follows(case, founders, blamed)]
    # What fails alike in a variant has nothing to do with the variant.
    by_id = {case.result.id: case for case in (*founders, *followers)}
    for case in left:
        main = by_id.get(case.result.id.rpartition("@")[0])
        if main and case.result.id not in by_id and _is_no_worse(case, [main]):
            followers.append(case)

    first = founders[0].result
    heading = _heading(founders, conditions)
    shared = _shared(len(founders) + len(followers), first, conditions, passing, blamed)
    filed = {c.result.id: c.outcome.annotate(heading=heading, shared=shared) for c in founders}
    for case in followers:
        filed[case.result.id] = case.outcome.annotate(
            heading=heading, shared=shared, hint=case.result.hint or first.hint, follows=first.id
        )
    return filed


def _with_one_cause(failing: list[Profile], passing: Passing) -> list[Profile]:
    """Of the failures of one group, those that seem to have one cause."""
    counts = Counter(case.outcome.cause for case in failing)
    cause = max(failing, key=lambda c: (bool(c.result.hint), counts[c.outcome.cause])).outcome.cause
    alike = [case for case in failing if case.outcome.cause == cause]

    if alike[0].result.hint:
        return alike
    # Some groups try several operations, each of which may have a fault of its own.
    operations = Counter(case.methods - IN_EVERY_OPERATION for case in alike)
    operation = max(operations, key=lambda methods: (not methods, operations[methods]))
    alike = [case for case in alike if case.methods - IN_EVERY_OPERATION == operation]

    def explained(part: list[Profile]) -> float:
        """The number of these failures, times how often cases like them fail."""
        passes = int(passing.meeting(passing.separation(part)).sum())
        return len(part) ** 2 / (len(part) + passes)

    # They may be of two faults. Then a part of them has a trait with which far more cases fail.
    traits = sorted({trait for case in alike for trait in case.traits})
    parts = [[case for case in alike if trait in case.traits] for trait in traits]
    parts = [part for part in parts if _FEWEST <= len(part) < len(alike)]
    return meeting(passing.separation(max([alike, *parts], key=explained)), alike)


def _named(founders: list[Profile], conditions: list[Condition]) -> set[str]:
    """The methods that the conditions name."""
    return {method for method in founders[0].methods if Condition(f"call {method}") in conditions}


def _most_failing(
    founders: list[Profile], conditions: list[Condition], cases: list[Profile]
) -> set[str]:
    """Of the methods that all the founders called, those whose cases fail most often."""
    first = founders[0].result
    # A law may hold for wrong answers, so it clears no method.
    evidence = [
        case
        for case in meeting(conditions, cases)
        if case.result.variant == first.variant
        if case.result.group == first.group or not BY_NAME[case.result.group].derived
    ]
    rates = {}
    for method in frozenset.intersection(*(case.methods for case in founders)):
        verdicts = [case.result.verdict for case in evidence if method in case.methods]
        rates[method] = verdicts.count("fail") / len(verdicts)
    highest = max(rates.values(), default=0.0)
    return {method for method, rate in rates.items() if rate == highest}


def _follows(case: Profile, founders: list[Profile], blamed: set[str]) -> bool:
    first = founders[0].result
    if case.result.hint and case.result.hint != first.hint:
        return False
    if first.error is None:
        return case.outcome.cause == founders[0].outcome.cause
    in_reach = first.variant in ("", case.result.variant)
    affected = blamed.union(*(_BUILT_ON.get(method, ()) for method in blamed))
    return in_reach and not affected.isdisjoint(case.methods) and _is_no_worse(case, founders)


def _is_no_worse(case: Profile, causes: list[Profile]) -> bool:
    """Whether the errors of `causes` are large enough to account for this one."""
    measured = [each.result for each in causes if each.result.error is not None]
    if not measured:
        return case.outcome.cause == causes[0].outcome.cause
    error = max(r.error or 0 for r in measured)
    ratio = max(r.ratio or 0 for r in measured)
    if error >= GROSS:
        # An exception may have any cause, but numbers that are far off can overflow.
        return not case.result.traceback
    if case.result.error is None or case.result.ratio is None:
        return False
    return case.result.error <= EXPLAINS * error and case.result.ratio <= EXPLAINS * ratio


def _heading(founders: list[Profile], conditions: list[Condition]) -> str:
    first = founders[0].result
    if first.hint:
        return first.cause
    headings = list({case.result.cause for case in founders})
    heading = headings[0]
    if len(headings) > 1:
        # The messages of one cause differ in their numbers.
        columns = zip(*map(str.split, headings), strict=False)
        common_words = [words[0] for words in takewhile(lambda w: len(set(w)) == 1, columns)]
        heading = " ".join([*(common_words or [first.kind or "failure"]), "…"])
    if first.variant:
        heading += f", in the variant {first.variant}"
    return f"{heading}, only in cases that {listed(conditions)}" if conditions else heading


def _shared(
    count: int, first: Result, conditions: list[Condition], passing: Passing, blamed: set[str]
) -> str:
    place = with_variant(first.group, first.variant)
    if conditions:
        also = int(passing.meeting(conditions).sum()) or "none"
        return (
            f"All {count} {listed(conditions)}. "
            f"That is true of {also} of the {passing.count} cases that pass in {place}."
        )
    if len(blamed) == 1 and count > _FEWEST:
        return f"All {count} call {listed(list(blamed))}."
    return ""
