"""What can be said of a case, and the conditions that tell failing cases from passing ones."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array
from refdlr.core.support.arguments import ROUTES
from refdlr.golden.fields import shape_of
from refdlr.harness.core.results import Result
from refdlr.harness.core.trial import Outcome
from refdlr.harness.generators.groups import BY_NAME

#: A condition is named only if cases drawn at random would meet it, or any of its rivals, less
#: often than this.
_CHANCE = 0.05
#: More conditions than this describe the failures one by one, and explain nothing.
_MOST_CONDITIONS = 3
#: A tight eps shows any fault first. So failures at fewer β than this are not put down to eps.
_FEWEST_BETAS = 3
#: The methods by which a function gets into a library and out again.
IN_EVERY_OPERATION = {"basis", "frequencies"} | {
    method for route in ROUTES for method in (f"{route}_nodes", f"from_{route}", f"at_{route}")
}


@dataclass(frozen=True, eq=False)
class Profile:
    """A case that was judged."""

    outcome: Outcome
    #: Each continues "All of them …".
    traits: frozenset[str]
    sizes: Mapping[str, float]

    @property
    def result(self) -> Result:
        return self.outcome.result

    @property
    def methods(self) -> frozenset[str]:
        """Those that were called; for a failure, up to the first wrong answer."""
        return frozenset(self.outcome.evidence.suspects or self.outcome.evidence.methods)


class Condition(NamedTuple):
    """A trait; or with a `direction` of ±1, a size that is above or below `bound`."""

    name: str
    direction: int = 0
    bound: float = 0.0

    def holds(self, case: Profile) -> bool:
        if not self.direction:
            return self.name in case.traits
        return self.name in case.sizes and self.direction * (case.sizes[self.name] - self.bound) > 0

    def __str__(self) -> str:
        if not self.direction:
            return self.name
        return f"lie {'above' if self.direction > 0 else 'below'} {self.name} = {self.bound:.4g}"


def profile(outcome: Outcome, with_calls: bool = True) -> Profile:
    """The traits and sizes of a case, from its inputs and from the calls that it made."""
    trial, evidence, inputs = outcome.trial, outcome.evidence, outcome.trial.inputs
    traits = {f"call {method}" for method in evidence.suspects or evidence.methods if with_calls}
    traits.update(BY_NAME[trial.group].traits(trial))
    entries = list(_entries(inputs))
    statistics = {value for key, value in entries if key == "statistics"}
    if statistics or evidence.statistics:
        statistics.add(evidence.statistics)
        traits.add("are bosonic" if "boson" in statistics else "are fermionic")
    sizes = {"Λ": trial.cutoff, "eps": trial.eps}
    sizes |= {"β": inputs.get("beta", 0.0), "w_max": inputs.get("w_max", 0.0)}
    if (shape := shape_of(inputs)) is not None:
        is_complex = any(key == "im" or (key == "complex" and value) for key, value in entries)
        traits.add("are complex" if is_complex else "are real")
        traits.add("are matrices" if shape else "are scalars")
        if len(set(shape)) > 1:
            traits.add("are matrices that are not square")
        sizes["orbitals"] = max(shape, default=1)
    return Profile(outcome, frozenset(traits), {name: x for name, x in sizes.items() if x})


def _entries(inputs: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    for key, value in inputs.items():
        if isinstance(value, Mapping):
            yield from _entries(value)
        else:
            yield key, value


class Passing:
    """The cases of a group that pass, as columns. There may be thousands, and many questions."""

    def __init__(self, cases: Sequence[Profile]) -> None:
        self.count = len(cases)
        self._traits: dict[str, Array] = defaultdict(lambda: np.zeros(self.count, bool))
        self._sizes: dict[str, Array] = defaultdict(lambda: np.full(self.count, np.nan))
        for place, case in enumerate(cases):
            for trait in case.traits:
                self._traits[trait][place] = True
            for name, size in case.sizes.items():
                self._sizes[name][place] = size

    def meeting(self, conditions: Iterable[Condition]) -> Array:
        """For each case, whether it meets all the conditions."""
        mask = np.ones(self.count, bool)
        for name, direction, bound in conditions:
            mask &= direction * (self._sizes[name] - bound) > 0 if direction else self._traits[name]
        return mask

    def separation(self, failing: Sequence[Profile]) -> list[Condition]:
        """A few conditions that all the failing cases meet, and as few of these as can be."""
        chosen: list[Condition] = []
        while len(failing) > 1 and len(chosen) < _MOST_CONDITIONS:
            left = self.meeting(chosen)
            counts = {
                condition: int(np.sum(left & self.meeting([condition])))
                for condition in self._candidates(failing, left)
            }
            if not counts:
                break
            # Of equally good conditions, the first is taken: a trait before a size, Λ before β.
            best = min(counts, key=counts.__getitem__)
            share = (counts[best] + len(failing)) / (int(left.sum()) + len(failing))
            rivals = len({count for count in counts.values() if count < left.sum()})
            if share ** len(failing) * max(rivals, 1) > _CHANCE:
                break
            chosen.append(best)
        return chosen

    def _candidates(self, failing: Sequence[Profile], left: Array) -> Iterator[Condition]:
        """What all the failing cases meet. A bound is the nearest size at which a case passes."""
        traits = sorted(frozenset.intersection(*(case.traits for case in failing)))
        yield from map(Condition, traits)
        # Of so many bounds, one fits any two cases.
        names = [name for name in failing[0].sizes if all(name in case.sizes for case in failing)]
        sizes = {name: [case.sizes[name] for case in failing] for name in names if len(failing) > 2}
        for name, own in sizes.items():
            others = self._sizes[name][left]
            for direction, beyond in (
                (1, others[others < min(own)]),
                (-1, others[others > max(own)]),
            ):
                if beyond.size:
                    bound = beyond.max() if direction > 0 else beyond.min()
                    condition = Condition(name, direction, float(bound))
                    if name != "eps" or self._is_eps_told_apart(condition, failing, left):
                        yield condition

    def _is_eps_told_apart(self, bound: Condition, failing: Sequence[Profile], left: Array) -> bool:
        """Whether eps is to blame, and not the windows that happen to have that eps.

        That takes failures at several β, and a window that both fails and passes.
        """
        betas = {case.sizes.get("β") for case in failing}
        cutoffs = [case.sizes.get("Λ", 0.0) for case in failing]
        controls = left & ~self.meeting([bound]) & np.isin(self._sizes["Λ"], cutoffs)
        return len(betas) >= _FEWEST_BETAS and bool(controls.any())


def meeting(conditions: Sequence[Condition], cases: Sequence[Profile]) -> list[Profile]:
    return [case for case in cases if all(condition.holds(case) for condition in conditions)]


def listed(phrases: Sequence[object]) -> str:
    """As "a, b and c"."""
    *most, last = map(str, phrases)
    return f"{', '.join(most)} and {last}" if most else last
