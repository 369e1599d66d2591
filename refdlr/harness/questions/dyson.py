"""Dyson equations: from G₀ and Σ, and from a Hamiltonian and Σ."""

from dataclasses import replace

import numpy as np

from refdlr.core.support.caching import by_content
from refdlr.golden import models
from refdlr.golden.catalogue import dyson as golden_dyson
from refdlr.harness.calls.session import LibraryBasis, Session
from refdlr.harness.core.comparison import Comparisons
from refdlr.harness.core.precision import WIDE
from refdlr.harness.core.trial import Trial, by_both_routes
from refdlr.harness.problems import spectra
from refdlr.harness.problems.ingredients import HAMILTONIAN, TWO_PROPAGATORS, Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Group, Question
from refdlr.harness.problems.spectra import PoleSum

#: A case's levels serve each of its routes, eps and variants.
_model = by_content(64, models.Dyson)


def _unit(basis: LibraryBasis, g0: PoleSum | None, sigma: PoleSum, g: PoleSum) -> float:
    n = np.array(golden_dyson.octaves(basis.beta * basis.w_max))
    full, dressing = (WIDE.rounded(f.at(basis, "matsubara", n)) for f in (g, sigma))
    growth = golden_dyson.growth_at(full, dressing, sigma.weight, g0.weight if g0 else 0)
    return g.weight + float(growth) + spectra.rounding_of_levels(basis, g)


def _from_g0(given: Ingredients) -> Problems:
    given = given.with_sigma_as_g0()
    g0, sigma, g = given.dyson_functions()
    unit = _unit(given.basis, g0, sigma, g)
    yield given.gives("dyson", given.propagators(g0, sigma), given.in_shape(g), unit)


def _from_hamiltonian(given: Ingredients) -> Problems:
    _, sigma, g = replace(given, frame=np.eye(given.side)).dyson_functions()
    arguments, unit = (given.hamiltonian, given.in_shape(sigma)), _unit(given.basis, None, sigma, g)
    yield given.gives("dyson_from_hamiltonian", arguments, given.in_shape(g), unit)


def _stored(session: Session, trial: Trial) -> Comparisons:
    inputs = trial.inputs
    basis = session.basis(inputs["model"]["statistics"])
    model = _model(inputs["model"], inputs["beta"], trial.precision.dps + 4)
    if trial.group == "dyson":
        problem = Problem(basis, "dyson", [model.g0, model.sigma], trial.route)
    else:
        problem = Problem(basis, "dyson_from_hamiltonian", [model.h, model.sigma], trial.route)
    return problem.as_stored(trial).ask()


QUESTIONS = [
    Question("dyson", position=80, reads=(*TWO_PROPAGATORS, "gap"), pose=_from_g0),
    Question(
        "hamiltonian", position=81, reads=(*HAMILTONIAN, "bath", "gap"), pose=_from_hamiltonian
    ),
]
GROUPS = [
    Group("dyson", 50, by_both_routes, _stored),
    Group("hamiltonian", 51, by_both_routes, _stored),
]
