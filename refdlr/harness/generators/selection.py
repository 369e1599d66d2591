"""Which trials a run has."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase, translate
from functools import cache

from refdlr import golden
from refdlr.golden import Case, models
from refdlr.harness.core.description import Description
from refdlr.harness.core.options import Options, as_list
from refdlr.harness.core.precision import Precision
from refdlr.harness.core.trial import MACHINE_EPS, Trial
from refdlr.harness.generators.groups import BY_NAME
from refdlr.harness.problems.question import Group
from refdlr.storage.files import PathLike

_EPS_IN_ID = re.compile(r"/eps=[^/]*$")


def chosen_groups(names: Sequence[str]) -> list[Group]:
    """The groups with these names, in the order of the table; with no names, all."""
    names = as_list(names)
    for name in names:
        if name not in BY_NAME:
            raise ValueError(f"group is {name!r}; use one of {', '.join(BY_NAME)}")
    return [group for name, group in BY_NAME.items() if name in names or not names]


def golden_trials(data: PathLike | None = None) -> list[Trial]:
    """Return all trials of a directory of golden data; by default of the shipped one."""
    return _list_shipped_trials() if data is None else trials_of(golden.load(data=data))


@cache
def _list_shipped_trials() -> list[Trial]:
    return trials_of(golden.load())


def trials_of(cases: Sequence[Case], groups: Iterable[Group] = ()) -> list[Trial]:
    """Every trial that the groups, by default all, make of the cases."""
    models.check_kinds(cases)
    return [
        trial
        for group in groups or BY_NAME.values()
        for case in cases
        if case.group in group.datasets
        for trial in group.trials(case, group.name)
    ]


def planned(trials: list[Trial], options: Options, library: Description) -> list[Trial]:
    """Return the selected trials from small Λ to large, and at each Λ the default variant first.

    A pattern that ends in "@name" is for that variant alone, and one that ends in "@" for none.
    """
    patterns, eps = options.patterns, options.accuracies
    groups = {group.name for group in chosen_groups(options.groups)}
    trials = [trial for trial in trials if trial.group in groups]
    precisions = {way: Precision(bits) for way, bits in library.ways.items()}
    main = precisions[""]
    if eps and min(eps) < main.least_eps:
        raise ValueError(
            f"eps is {min(eps):g}, and the {main.bits} bits of {library.name} hold "
            f"{main.least_eps:g} at best; raise it, or state more with Limits(bits=...)"
        )
    ways = list(library.ways)
    wishes = [_split(pattern) for pattern in patterns] or [("*", "*")]
    for _, wanted in wishes:
        if not any(fnmatchcase(way, wanted) for way in ways):
            known = ", ".join(ways[1:]) or "none"
            raise ValueError(f"the implementation has no variant {wanted!r}; it has {known}")
    fitted = {each: _at_precision(trials, each, eps) for each in set(precisions.values())}
    for case, _ in wishes if patterns else ():
        if not any(any(_matching(own, [case])) for own in fitted.values()):
            example = f", such as {trials[0].id!r}" if trials else ""
            raise ValueError(
                f"no case matches {case!r}; give an id{example}, its first parts, or a "
                "pattern with * and ?"
            )
    widest = math.inf if options.max_lambda is None else options.max_lambda
    chosen = []
    for way in ways:
        cases = [case for case, wanted in wishes if fnmatchcase(way, wanted)]
        chosen += [
            replace(trial, variant=way, max_cutoff=widest)
            for trial in _matching(fitted[precisions[way]], cases)
            if trial.cutoff <= widest and library.covers_trial(way, trial)
        ]
    if not chosen:
        raise ValueError(
            "no case is left to run; choose other groups or data, or a larger max_lambda"
        )
    # Trials that share a basis follow one another, so it is built once.
    return sorted(chosen, key=lambda trial: (trial.cutoff, ways.index(trial.variant), trial.eps))


def count_excluded(
    trials: list[Trial], selected: Sequence[Trial], eps: Sequence[float], library: Description
) -> int:
    """Return how many of `trials`, at the library's precision, are `selected` in no variant."""
    selected_ids = {trial.id for trial in selected}
    fitted = _at_precision(trials, Precision(library.ways[""]), eps)
    return sum(not trial.optional and trial.id not in selected_ids for trial in fitted)


def _at_precision(trials: list[Trial], precision: Precision, eps: Sequence[float]) -> list[Trial]:
    """The trials at these accuracies, or at those that suit the format. An id names its eps."""
    if precision == Precision() and not eps:
        # The cases are made for doubles. A user's own may ask for more than those can hold.
        least = precision.least_eps
        return list({t.id: t for t in trials if t.eps == MACHINE_EPS or t.eps >= least}.values())
    fitted: dict[str, Trial] = {}
    for trial in trials:
        if trial.eps == MACHINE_EPS:
            fitted[trial.id] = replace(trial, eps=precision.machine_eps, bits=precision.bits)
            continue
        wanted = [precision.raised(each, trial.cutoff) for each in eps]
        for each in wanted or [precision.usual_eps(trial.eps, trial.cutoff)]:
            name = trial.id
            if each != trial.eps:
                name = f"{_EPS_IN_ID.sub('', name)}/eps={each:g}"
            fitted.setdefault(name, replace(trial, id=name, eps=each, bits=precision.bits))
    return list(fitted.values())


def _split(pattern: str) -> tuple[str, str]:
    """The patterns for the case and for the variant."""
    case, mark, variant = pattern.partition("@")
    return case or "*", variant if mark else "*"


def _matching(trials: list[Trial], patterns: Sequence[str]) -> Iterator[Trial]:
    """Those whose id, or its first parts, with or without the group before it, match a pattern."""
    wholes = [translate(whole) for pattern in patterns for whole in (pattern, f"{pattern}/*")]
    matches = re.compile("|".join(wholes)).match
    return (t for t in trials if wholes and (matches(t.id) or matches(f"{t.group}/{t.id}")))
