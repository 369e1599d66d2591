"""The logarithmic term of a grand potential."""

import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.golden.catalogue import dyson as golden_dyson
from refdlr.harness.calls.session import LibraryBasis
from refdlr.harness.core.precision import eigh, exp, expm1, log, log1p
from refdlr.harness.problems.ingredients import TWO_PROPAGATORS, Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Question


def _log_partition(basis: LibraryBasis, h: Array) -> Number:
    """(1/β) Σ_ν ln det(h − iν) e^(iν0⁺), which is (1/β) Σ ln |1 ± e^(−βE)| over the levels."""
    energies = eigh(h)[0]
    decay = basis.beta * abs(energies)
    with np.errstate(under="ignore"):
        thermal = log1p(exp(-decay)) if basis.statistics == "fermion" else log(-expm1(-decay))
    return np.sum(np.maximum(-energies, 0) + thermal / basis.beta)


def _pose(given: Ingredients) -> Problems:
    given = given.with_sigma_as_g0()
    basis = given.basis
    g0, sigma, g = given.dyson_functions()
    whole, *parts = (_log_partition(basis, h) for h in (given.whole, given.h, given.bath))
    # δ ln det = −Tr[(1 + ΣG) Σ δG₀ + G δΣ], and the logarithm has a weight of about w_max.
    n = np.array(golden_dyson.octaves(basis.beta * basis.w_max))
    full = g.at(basis, "matsubara", n)
    dressing = sigma.at(basis, "matsubara", n)
    errors = abs(dressing + dressing @ full @ dressing) * g0.weight + abs(full) * sigma.weight
    unit = float(errors.sum(axis=(1, 2)).max()) + given.side * basis.w_max
    # At high temperature, the closed form is a small difference of large terms.
    unit += basis.precision.machine_eps / basis.eps * abs(whole)
    problem = Problem(basis, "trace_log", given.propagators(g0, sigma))
    yield problem.equals("trace_log", whole - sum(parts), unit)


QUESTIONS = [Question("trace-log", position=90, reads=TWO_PROPAGATORS, pose=_pose)]
