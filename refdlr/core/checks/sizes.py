"""The sizes of values and coefficients, as doubles."""

import numpy as np

from refdlr.core.formulas import BaseFormulas, Formulas, TimeFormulas
from refdlr.core.protocols import Array, Number


def rms(values: Array) -> float:
    """The root mean square of doubles. Scaled first, the squares cannot underflow."""
    peak = float(abs(values).max()) or 1.0
    scaled = values / peak
    return peak * float(np.sqrt(np.vdot(scaled, scaled).real / scaled.size))


def largest(formulas: BaseFormulas, values: Array | Number) -> float:
    """max |values|, as a double."""
    return float(abs(formulas.numbers.rounded(values)).max(initial=0.0))


def weight(formulas: BaseFormulas, coefficients: Array) -> float:
    """Σ_l |ĝ_l| of the component for which that is largest."""
    return float(abs(formulas.numbers.rounded(coefficients)).sum(axis=0).max(initial=0.0))


def ends(formulas: TimeFormulas) -> Array:
    """0 and β."""
    return formulas.overview_times[-2:]


def get_node_scale(formulas: Formulas) -> Array:
    """Return max(|ν|, π/β) at the Matsubara nodes, which gives values there the units of G(τ)."""
    return formulas.cached(
        "node scale", lambda: formulas.numbers.rounded(formulas.row_scale(formulas.n))
    )
