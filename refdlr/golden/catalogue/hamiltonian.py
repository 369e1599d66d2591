"""Dyson equations that start from a Hamiltonian, G = (iν − h − Σ)⁻¹, with no G₀ in between."""

from functools import partial

import numpy as np

from refdlr.golden.catalogue import dyson
from refdlr.golden.designs import Design
from refdlr.golden.fields import Inputs
from refdlr.golden.recipes import Dataset, Family


def _build(design: Design) -> Inputs:
    h, factors = dyson.hamiltonian("strong", design), None
    if design.form == "general":
        # A diagonal similarity leaves a diagonal h as it is, and takes Σ's symmetry away.
        size = design.size
        h[:size, :size] *= np.eye(size)
        scales = 2.0 ** (np.arange(size) % 3 - 1)
        factors = np.diag(scales), np.diag(1 / scales)
    return dyson.case(design, h, factors)


DATASET = Dataset(
    "hamiltonian",
    75,
    "The solution of the Dyson equation for a model that defines h and sigma.",
    inputs="model beta w_max eps tau",
    outputs="tau weight condition",
    compute=dyson.solution,
    families=(
        Family(
            "folded",
            "a wrong sign of h or sigma, a transposed h, or an error that grows with beta",
            _build,
            ("scalar", "general", "hermitian"),
        ),
    ),
    sensitivity=partial(dyson.sensitivity, exact_g0=True),
    margins=(10, 20),
)
