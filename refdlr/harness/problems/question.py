"""What a file of questions declares."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass

from refdlr.golden import Case
from refdlr.golden.recipes import Family
from refdlr.harness.calls.session import Session
from refdlr.harness.core.comparison import Comparison
from refdlr.harness.core.trial import Release, Trial, Units
from refdlr.harness.problems.ingredients import Ingredient, Ingredients
from refdlr.harness.problems.least_squares import NoisyFit
from refdlr.harness.problems.problem import Problem


@dataclass(frozen=True)
class Question:
    """An operation of a library, whose right answer is a closed form or follows from a law."""

    name: str
    _: KW_ONLY
    #: Its place among the questions.
    position: int
    #: A type of input applies to it if it changes one of these.
    reads: tuple[Ingredient, ...]
    pose: Callable[[Ingredients], Iterator[Problem] | Iterator[NoisyFit]]
    #: The place of the argument in which the answer is linear, if the laws are to try that.
    linear_in: int | None = None
    has_bosons: bool = True
    #: The largest Λ of a random case.
    largest_cutoff: float = math.inf
    #: Whether its truth is worked out in doubles alone. The golden data then judge a wide library.
    in_doubles: bool = False
    #: Whether refdlr lacks it too. A library without it is not said to lack anything.
    optional: bool = False
    #: What marks its cases out; each continues "All of them …".
    traits: tuple[str, ...] = ()
    #: The first release that had it, for baselines. Input with structure came with 0.3.
    since: Release = (0, 3)

    @property
    def has_values(self) -> bool:
        """Whether it has functions with values, which may be complex or matrices."""
        return "square" in self.reads or "values" in self.reads


@dataclass(frozen=True)
class Group:
    """One row of the table."""

    name: str
    #: Its place in the table.
    position: int
    #: The trials that a case gives, in the group of the given name.
    trials: Callable[[Case, str], Iterable[Trial]]
    #: Asks the implementation. Function values are judged, never coefficients.
    judge: Callable[[Session, Trial], Iterable[Comparison]]
    #: The units of a case's outputs that are not simply its condition number's.
    units: Callable[[Trial], Units] | None = None
    #: The datasets that it draws on, if it is not named after its one.
    sources: tuple[str, ...] = ()
    #: Whether it tries the operations of the other groups again, on other input. Its failures are
    #: then the last to be taken for a cause.
    derived: bool = False
    #: Whether no two functions are multiplied, so that any eps will do at any Λ.
    linear: bool = False
    #: What marks a trial out, beyond what its inputs show; each continues "All of them …".
    traits: Callable[[Trial], Iterable[str]] = lambda _: ()
    #: Families of random cases, in addition to those that its datasets declare.
    families: tuple[Family, ...] = ()

    @property
    def datasets(self) -> tuple[str, ...]:
        return self.sources or (self.name,)
