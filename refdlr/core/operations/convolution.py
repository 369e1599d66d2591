"""Convolution of coefficient arrays [l, ...]."""

import numpy as np

from refdlr.core.checks import sizes
from refdlr.core.formulas import Formulas
from refdlr.core.protocols import Array, Terms
from refdlr.core.support import arguments
from refdlr.core.support.arguments import columns


def aligned(f: Array, g: Array, core: int = 0) -> tuple[Array, Array]:
    """Give both the same number of axes, so that all but the last `core` broadcast."""
    if f.shape[1:] == g.shape[1:]:
        return f, g
    try:
        arguments.common_shape(f.shape[1 : f.ndim - core], g.shape[1 : g.ndim - core])
    except ValueError:
        raise ValueError(f"the shapes {f.shape[1:]} and {g.shape[1:]} do not broadcast") from None
    ndim = max(f.ndim, g.ndim)
    f, g = (a.reshape(len(a), *(1,) * (ndim - a.ndim), *a.shape[1:]) for a in (f, g))
    return f, g


def product(f: Array, g: Array, matrix: bool = True) -> Array:
    """Multiply node by node: as `numpy.matmul` does if there is a `matrix` and no scalar."""
    if not matrix or min(f.ndim, g.ndim) == 1 or max(f.ndim, g.ndim) == 2:
        return np.asarray(np.multiply(*aligned(f, g)))
    if f.ndim == 2:
        return product(f[:, None, :], g)[..., 0, :]
    if g.ndim == 2:
        return product(f, g[:, :, None])[..., 0]
    if f.shape[-1] != g.shape[-2]:
        raise ValueError(f"matrices of shapes {f.shape[1:]} and {g.shape[1:]} do not multiply")
    return np.asarray(np.matmul(*aligned(f, g, core=2)))


def convolve(
    formulas: Formulas, f: Terms, g: Terms, time_ordered: bool, matrix: bool = True
) -> tuple[Terms, tuple[float, float]]:
    """F ∗ G, from the product of the values in frequency; and the largest |F(iν)| and |G(iν)|.

    The paper's C̃ would multiply two sets of coefficients. Those are far larger than the values
    wherever a function is noisy, or has a gap at low temperature, and their rounding would show.
    The part of the integral beyond τ has opposite signs for the two statistics, so the
    time-ordered convolution is their mean.
    """
    parts, peaks = [], (0.0, 0.0)
    real = not any(formulas.numbers.is_complex(h.coefficients) for h in (f, g))
    for statistics in arguments.STATISTICS if time_ordered else (formulas.statistics,):
        twin = formulas.twin(statistics)
        left, right = (twin.evaluate_at_matsubara_nodes(h.coefficients) for h in (f, g))
        peaks = sizes.largest(formulas, left), sizes.largest(formulas, right)
        values = product(left, right, matrix)
        values = twin.solve_matsubara(values)
        parts.append(formulas.numbers.real(values) if real else values)
    coefficients = (parts[0] + parts[1]) / 2 if time_ordered else parts[0]
    if not (np.any(f.constant != 0) or np.any(g.constant != 0)):
        return Terms(coefficients), peaks
    # A constant is a δ(τ), which multiplies.
    c = np.asarray(f.constant)[None]
    d = np.asarray(g.constant)[None]
    mixed = product(c, g.coefficients, matrix) + product(f.coefficients, d, matrix)
    peaks = peaks[0] + sizes.largest(formulas, c), peaks[1] + sizes.largest(formulas, d)
    return Terms(coefficients + mixed, product(c, d, matrix)[0]), peaks


def operator(formulas: Formulas, f: Array, time_ordered: bool) -> Array:
    """The paper's Σ̂ as [i, k, ...]: the value of F ∗ K_k at τ_i."""
    formulas.require_square("a convolution matrix")
    cross, diagonal = formulas.convolution_rule(time_ordered)
    kernel = formulas.kernel(formulas.tau, formulas.omega)
    flat = columns(f)
    result = formulas.apply(kernel, cross[:, :, None] * flat[:, None, :])
    result += kernel[:, :, None] * formulas.apply(cross, flat) + diagonal[:, :, None] * flat
    return result.reshape(formulas.rank, *f.shape)
