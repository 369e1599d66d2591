"""Fresh random cases, each failure of which is shrunk to a small case.

A draw is a `Design`, which gives a case like the golden ones, or input with structure. It has few
features. So shrinking is one greedy loop over them, and needs no library.
"""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, get_args

from refdlr.core.support.arguments import STATISTICS
from refdlr.golden import Case
from refdlr.golden.catalogue import DATASETS
from refdlr.golden.confirming import compute
from refdlr.golden.designs import Design, Form
from refdlr.golden.fields import Structure
from refdlr.golden.recipes import Family, Recipe
from refdlr.harness.core.trial import Outcome, Run, Trial
from refdlr.harness.generators import structure
from refdlr.harness.generators.found import QUESTIONS
from refdlr.harness.generators.input_types import KINDS, TYPES, InputType
from refdlr.harness.generators.selection import trials_of
from refdlr.harness.problems.question import Group, Question

CUTOFFS = (1e-3, 1e9)
#: Input with structure is drawn up to this Λ: its faults show as well there, and more quickly.
_STRUCTURE_CUTOFF = 1e5
_STRUCTURE_FORMS: tuple[Form, ...] = ("scalar", "general")
#: Fuzzing ends with this many failures, each of which costs many runs to shrink.
MOST_FAILURES = 10
_DIGITS = 20
#: A Λ within this many decades of 1 is simple enough.
_NEAR_ONE = 0.7
_PLAIN = (TYPES["plain"],)


@dataclass(frozen=True)
class Draw:
    """The features of a random case."""

    design: Design
    #: Those that the design may take.
    forms: Sequence[Form]
    #: Gives None for features that make no case, such as a scalar in the group "matrix".
    make: Callable[[Draw], Trial | None]
    types: tuple[InputType, ...] = _PLAIN

    def simpler(self) -> Iterator[Self]:
        """Draws with one feature plainer, smaller or rounder. Each step is one way, so it ends."""
        for gone in self.types if self.types != _PLAIN else ():
            yield replace(self, types=tuple(t for t in self.types if t is not gone) or _PLAIN)
        for design in _simpler(self.design, self.forms):
            yield replace(self, design=design)


def _like_golden(group: Group, family: Family, choice: int, draw: Draw) -> Trial | None:
    """`choice` says which of the case's trials is run, counting round."""
    recipe = Recipe(draw.design.seed, family.catches, family.build(draw.design), _DIGITS)
    case = Case(recipe.id, recipe.group, recipe.catches, _DIGITS, recipe.inputs, compute(recipe))
    trials = trials_of([case], [group])
    return trials[choice % len(trials)] if trials else None


def _with_structure(question: Question, draw: Draw) -> Trial | None:
    design, names = draw.design, [each.name for each in draw.types]
    form = design.statistics, design.complex, bool(design.shape)
    if form not in structure.forms(draw.types, question):
        return None
    task = Structure(
        operation=question.name,
        types=names,
        complex=design.complex,
        side=max(design.size, 2) if design.shape else 0,
        poles=max(design.poles, 2),
        seed=design.seed,
    )
    inputs = design.window(products=True) | {"kind": "drawn", "task": task}
    inputs["statistics"] = design.statistics
    name = "/".join(["structure", "+".join(names), question.name, design.seed])
    case = Case(name, "structure", structure.purpose(names), _DIGITS, inputs, {})
    return trials_of([case], [structure.GROUP])[0]


def with_outputs(case: Case) -> Case:
    """A drawn case, as it is saved."""
    if case.outputs:
        return case
    return replace(case, outputs=compute(Recipe(case.id, "", case.inputs, _DIGITS)))


class Fuzzer:
    """Draws cases for the groups that have families of them, and for the group "structure"."""

    def __init__(self, groups: Sequence[Group], seed: int, max_lambda: float | None) -> None:
        self._seed, self._widest = seed, math.inf if max_lambda is None else max_lambda
        self._top = min(self._widest, CUTOFFS[1])
        if not self._top >= CUTOFFS[0]:
            raise ValueError(f"max_lambda is {max_lambda}; fuzzing needs {CUTOFFS[0]:g} or more")
        self._sources = [
            (group, name, family)
            for group in groups
            for name in group.datasets
            for family in (*DATASETS[name].families, *group.families)
        ]
        self._has_structure = structure.GROUP in groups
        if not (self._sources or self._has_structure):
            raise ValueError(
                "these groups have no random cases; docs/validating.md lists those that do"
            )

    @property
    def datasets(self) -> set[str]:
        """The datasets that failures may belong to."""
        names = {name for _, name, _ in self._sources}
        return names | {"structure"} if self._has_structure else names

    def draw(self, number: int) -> tuple[Draw, Trial]:
        rng = random.Random(f"{self._seed}/{number}")
        # Every other draw has structure.
        has_structure = self._has_structure and (number % 2 == 1 or not self._sources)
        while True:
            draw = self._structured(rng, number) if has_structure else self._generic(rng, number)
            if (trial := draw.make(draw)) is not None:
                return draw, replace(trial, max_cutoff=self._widest)

    def _generic(self, rng: random.Random, number: int) -> Draw:
        group, dataset, family = rng.choice(self._sources)
        seed = f"{dataset}/{family.variant}/seed={self._seed}/draw={number}"
        design = _design(rng, seed, self._top, ("scalar", *family.forms))
        return Draw(design, family.forms, partial(_like_golden, group, family, rng.getrandbits(16)))

    def _structured(self, rng: random.Random, number: int) -> Draw:
        top = min(self._top, _STRUCTURE_CUTOFF)
        question, forms = rng.choice(list(QUESTIONS.values())), _STRUCTURE_FORMS
        candidates = [
            [each for each in kind if structure.applies([each], question)]
            for kind in KINDS.values()
        ]
        kinds = [kind for kind in candidates if kind]
        kind_count = min(rng.choice((1, 2)), len(kinds))
        types = [rng.choice(kind) for kind in rng.sample(kinds, kind_count)]
        if not structure.go_together(types):
            types = types[:1]
        top = min(top, question.largest_cutoff)
        design = _design(rng, f"seed={self._seed}/draw={number}", top, forms)
        for each in types:
            design = _in_window(design, each.window, rng, top)
        return Draw(design, forms, partial(_with_structure, question), tuple(types))


def _log_uniform(rng: random.Random, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _design(rng: random.Random, seed: str, top: float, forms: Sequence[Form]) -> Design:
    beta = _log_uniform(rng, 1e-4, 1e6)
    return Design(
        seed,
        beta,
        _log_uniform(rng, CUTOFFS[0], top) / beta,
        (float(f"{_log_uniform(rng, 1e-14, 1e-2):.1e}"),),
        rng.choice(STATISTICS),
        complex=rng.random() < 0.5,
        form=rng.choice(forms),
        size=rng.choice((1, 2, 3, 3, 4)),
        poles=rng.randint(1, 5),
        gapped=rng.random() < 0.5,
    )


def _in_window(design: Design, kind: str, rng: random.Random, top: float) -> Design:
    """The design, with parameters like those of the golden windows of a kind."""
    cutoff, (eps,) = design.beta * design.w_max, design.eps
    if kind in ("round", "cutoff"):
        base = rng.choice((2.0, 10.0))
        beta, cutoff, eps = (
            base ** math.floor(math.log(x, base)) for x in (design.beta, cutoff, eps)
        )
        return replace(design, beta=beta, w_max=cutoff / beta, eps=(max(eps, 1e-14),))
    if kind == "units":
        beta = _log_uniform(rng, 1e-60, 1e60)
        return replace(design, beta=beta, w_max=cutoff / beta)
    if kind == "tight":
        return replace(design, eps=(float(f"{_log_uniform(rng, 1e-14, 1e-11):.1e}"),))
    if kind == "small":
        return replace(design, w_max=min(cutoff, 10, top) / design.beta)
    return design


def shrunk(draw: Draw, failure: Outcome, run: Run) -> Outcome:
    """Take the first simplification under which the case still fails, until none is left."""
    variant, max_cutoff = failure.trial.variant, failure.trial.max_cutoff
    # Each retry of a hang would last the whole timeout.
    while not failure.result.timed_out:
        for candidate in draw.simpler():
            if (trial := candidate.make(candidate)) is None:
                continue
            if (outcome := run(replace(trial, variant=variant, max_cutoff=max_cutoff))).has_failed:
                draw, failure = candidate, outcome
                break
        else:
            break
    return failure


def _simpler(design: Design, forms: Sequence[Form]) -> Iterator[Design]:
    order = get_args(Form.__value__)
    beta, cutoff = design.beta, design.beta * design.w_max
    tries = [replace(design, form=f) for f in forms if order.index(f) < order.index(design.form)]
    tries += [replace(design, size=size) for size in range(1, design.size) if design.shape]
    tries += [replace(design, poles=poles) for poles in range(1, design.poles)]
    tries += [replace(design, complex=False), replace(design, statistics="fermion")]
    decades = round(math.log10(cutoff))
    if abs(math.log10(cutoff)) > _NEAR_ONE:
        nearer = [10.0**k for k in range(0, decades, 1 if decades > 0 else -1)]
        tries += [replace(design, w_max=closer / beta) for closer in nearer]
    tries += [replace(design, beta=1.0, w_max=cutoff) if beta != 1 else design]
    for digits in (1, 3):
        short_beta, short_w_max = (float(f"{x:.{digits}g}") for x in (beta, design.w_max))
        tries += [replace(design, beta=short_beta), replace(design, w_max=short_w_max)]
    return (simpler for simpler in dict.fromkeys(tries) if simpler != design)
