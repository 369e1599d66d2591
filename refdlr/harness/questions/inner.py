"""The inner product ∫ F* G dτ, summed over all components."""

from dataclasses import replace

import numpy as np

from refdlr.core.protocols import Array
from refdlr.core.support.arguments import columns
from refdlr.harness.calls.session import LibraryBasis
from refdlr.harness.problems import spectra
from refdlr.harness.problems.ingredients import ANY_BASIS, TWO_FUNCTIONS, Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Question
from refdlr.harness.problems.spectra import PoleSum, kernel_at


def closed_form(basis: LibraryBasis, f: PoleSum, g: PoleSum) -> Array:
    ends = np.array([0, basis.beta])
    left, right = (kernel_at(basis, "tau", ends, each.positions) for each in (f, g))
    rate = np.add.outer(f.positions, g.positions)
    overlaps = columns(f.weights).conj() @ columns(g.weights).T
    with np.errstate(under="ignore"):
        first = np.outer(left[0], right[0])
        last = np.outer(left[1], right[1])
        return np.asarray(np.sum(spectra.integral(first, last, rate, basis.beta) * overlaps))


def _pose(given: Ingredients) -> Problems:
    basis, f, g = given.basis, given.f, given.second
    sizes = columns(abs(f.weights)) @ columns(abs(g.weights)).T
    unit = float(np.sum(spectra.areas(basis, f, g) * sizes))
    yield Problem(basis, "inner", [f, g]).equals("inner", closed_form(basis, f, g), unit)


def _norm(given: Ingredients) -> Problems:
    return _pose(replace(given, twice=True))


QUESTIONS = [
    Question("norm", position=61, reads=("values", "weights"), pose=_norm, since=(0, 5)),
    Question("inner", position=60, reads=(*TWO_FUNCTIONS, *ANY_BASIS), pose=_pose, linear_in=1),
]
