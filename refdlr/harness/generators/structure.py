"""Input with structure: every type of input, tried on every question to which it applies.

`Ingredients` start out with nothing special in them. An `InputType` changes some, such as the
levels or the points, and applies to the questions that read one of those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from refdlr.core.protocols import Statistics
from refdlr.core.support.arguments import STATISTICS
from refdlr.golden import Case
from refdlr.golden.fields import Structure, accuracies, shape_of
from refdlr.harness.calls.session import PLAIN, Session
from refdlr.harness.core.adapter import OutsideLimits
from refdlr.harness.core.comparison import Comparisons
from refdlr.harness.core.trial import Trial
from refdlr.harness.generators.found import QUESTIONS
from refdlr.harness.generators.input_types import KIND_OF, MOST_ORBITALS, TYPES, InputType
from refdlr.harness.problems.ingredients import plain
from refdlr.harness.problems.question import Group, Question

#: The orbitals and the poles of the shipped cases, unless a type needs others.
_SIDE, _POLES = 3, 3
#: Types that change only these go with any other.
_INDEPENDENT = {"points", "samples", "twice", "layout", "window", "cutoff", "units"}
#: Fermion or boson, real or complex, scalar or matrix.
_ALL_FORMS = 2**3
#: In mpmath numbers, one case with 33 orbitals takes half a minute.
_MOST_WIDE_ORBITALS = 6


def applies(types: Sequence[InputType], question: Question) -> bool:
    """Whether each of the types changes something that the question reads."""
    return all(not set(each.changes).isdisjoint(question.reads) for each in types)


def go_together(types: Sequence[InputType]) -> bool:
    """Whether one problem can have all these types: they must leave each other's changes alone."""
    of_spectra = [each for each in types if not set(each.changes) <= _INDEPENDENT]
    windows = [each for each in types if each.window != "plain"]
    # A function that is not square cannot be convolved with itself.
    is_impossible = {"twice", "oblong"} <= {change for each in types for change in each.changes}
    return len(of_spectra) <= 1 and len(windows) <= 1 and not is_impossible


def purpose(names: Sequence[str]) -> str:
    """What a case of these types is there to catch."""
    return "a fault in input that has " + " and ".join(KIND_OF[name] for name in names)


def forms(types: Sequence[InputType], question: Question) -> list[tuple[Statistics, bool, bool]]:
    """Each combination of statistics, complex and matrix that the types and the question allow."""
    needs = {each.needs for each in types}
    statistics = STATISTICS if question.has_bosons and "fermion" not in needs else STATISTICS[:1]

    def choices(need: str) -> list[bool]:
        allowed = [False, True] if question.has_values else [False]
        return [choice for choice in allowed if choice or need not in needs]

    return list(product(statistics, choices("complex"), choices("matrix")))


def name_of_form(is_complex: bool, is_matrix: bool) -> str:
    """As it stands in an id."""
    return f"{'complex' if is_complex else 'real'}-{'matrix' if is_matrix else 'scalar'}"


def task_for(
    question: Question, kind: str, is_complex: bool, is_matrix: bool, seed: str
) -> Structure:
    """With one type of input, and the usual sizes."""
    side = _SIDE if is_matrix else 0
    return Structure(
        operation=question.name,
        types=[kind],
        complex=is_complex,
        side=side,
        poles=_POLES,
        seed=seed,
    )


def _trials(case: Case, group: str) -> Iterator[Trial]:
    (eps,) = accuracies(case.inputs)
    if "task" in case.inputs:
        question = QUESTIONS.get(case.inputs["task"]["operation"])
        trial = Trial(case.id, case, group, eps)
        yield (
            replace(trial, optional=question.optional, since=question.since) if question else trial
        )
        return
    window = case.id.rpartition("/")[2]
    types = [each for each in TYPES.values() if each.window == case.inputs["kind"]]
    for each, (name, question) in product(types, QUESTIONS.items()):
        allowed = forms([each], question) if applies([each], question) else []
        if len(allowed) == _ALL_FORMS:
            # In this half, any two of the three features still meet in every way.
            allowed = [form for form in allowed if (form[0] == "boson") == (form[1] != form[2])]
        for statistics, is_complex, is_matrix in allowed:
            form = name_of_form(is_complex, is_matrix)
            seed = f"{group}/{each.name}/{name}/{statistics}/{form}/{window}"
            task = task_for(question, each.name, is_complex, is_matrix, seed)
            inputs = case.inputs | {"statistics": statistics, "task": task}
            own = replace(case, inputs=inputs, catches=purpose([each.name]))
            since = max(each.since, question.since)
            yield Trial(seed, own, group, eps, optional=question.optional, since=since)


def _judge(session: Session, trial: Trial) -> Comparisons:
    task = trial.inputs["task"]
    if unknown := {*task["types"], task["operation"]} - {*TYPES, *QUESTIONS}:
        raise NotImplementedError(f"this refdlr does not know {', '.join(sorted(unknown))}")
    types = [TYPES[name] for name in task["types"]]
    question = QUESTIONS[task["operation"]]
    if question.in_doubles and trial.precision.is_wide:
        raise OutsideLimits("the harness has this law in doubles only")
    kinds = [each.basis(trial.inputs["w_max"]) for each in types]
    kind = next((kind for kind in kinds if kind != PLAIN), PLAIN)
    basis = session.basis(trial.inputs["statistics"], kind=kind)
    shape = next((each.shape for each in types if each.shape), shape_of(trial.inputs) or ())
    if shape == "rank":
        if basis.rank > MOST_ORBITALS:
            raise NotImplementedError(f"the harness makes up to {MOST_ORBITALS} orbitals")
        shape = basis.rank, basis.rank
    if trial.precision.is_wide and max(shape, default=0) > _MOST_WIDE_ORBITALS:
        raise OutsideLimits("so large a matrix takes the harness too long in wide numbers")
    given = plain(basis, task["seed"], shape, task["complex"], task["poles"])
    for each in types:
        given = each.change(given)
    if trial.precision.is_wide:
        given = given.widened(nudged=task["types"] == ["plain"])
    session.layout = given.layout
    for problem in question.pose(given):
        yield from problem.ask()


def _traits(trial: Trial) -> Iterator[str]:
    for name in trial.inputs["task"]["types"]:
        yield f"have the input {name!r}"
        yield f"hold {KIND_OF[name]}"
    if question := QUESTIONS.get(trial.inputs["task"]["operation"]):
        yield from question.traits


GROUP = Group("structure", 65, _trials, _judge, derived=True, traits=_traits)
