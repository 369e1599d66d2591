"""Cases at one Λ of the user's choice, for the groups whose truth is worked out on the spot."""

from collections.abc import Iterator
from itertools import product

from refdlr.core.support.arguments import STATISTICS
from refdlr.errors import LimitError
from refdlr.fast.arithmetic import CUTOFF_LIMITS
from refdlr.golden import Case
from refdlr.golden.designs import LINEAR
from refdlr.golden.fields import Inputs
from refdlr.harness.core.trial import Trial
from refdlr.harness.generators import structure
from refdlr.harness.generators.found import QUESTIONS
from refdlr.harness.generators.input_types import TYPES
from refdlr.harness.generators.selection import trials_of

#: Not 1, so that a missing factor shows. A power of 2, so that β·w_max is Λ exactly.
_BETA = 8.0
_EPS = 1e-6, 1e-12
_DIGITS = 20


def trials(cutoff: float) -> list[Trial]:
    """Those of the groups worst-case, rank, laws and structure."""
    if not CUTOFF_LIMITS[0] <= cutoff <= CUTOFF_LIMITS[1]:
        raise LimitError(f"cutoff is {cutoff}; use {CUTOFF_LIMITS[0]:g} to {CUTOFF_LIMITS[1]:g}")
    return trials_of(list(_cases(cutoff)))


def _cases(cutoff: float) -> Iterator[Case]:
    catches = "a fault at this cutoff"
    window: Inputs = {"beta": _BETA, "w_max": cutoff / _BETA}
    for eps, statistics in product(_EPS, STATISTICS):
        name = f"windows/lambda={cutoff:g}/{statistics}/eps={eps:g}"
        inputs = window | {"eps": eps, "statistics": statistics}
        yield Case(name, "windows", catches, _DIGITS, inputs, {})
    # Where functions multiply, their errors do too.
    if cutoff * _EPS[-1] > LINEAR:
        return
    for question in (each for each in QUESTIONS.values() if cutoff <= each.largest_cutoff):
        for statistics, is_complex, is_matrix in structure.forms([TYPES["plain"]], question):
            form = structure.name_of_form(is_complex, is_matrix)
            name = f"structure/plain/{question.name}/{statistics}/{form}/lambda={cutoff:g}"
            task = structure.task_for(question, "plain", is_complex, is_matrix, name)
            inputs = window | {"eps": _EPS[-1], "statistics": statistics, "task": task}
            yield Case(name, "structure", catches, _DIGITS, inputs | {"kind": "drawn"}, {})
