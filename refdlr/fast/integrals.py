"""Integrals of the basis functions, against each other and against polynomials, in doubles."""

from itertools import pairwise

import numpy as np
import scipy

from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, ConvolutionRule, Statistics
from refdlr.core.support import arguments
from refdlr.fast import kernels

#: SciPy's Bessel functions give up near 1e9. From here on their series in 1/x serves.
_FAR = 1e8


def convolution_rule(
    tau: Array, omega: Array, beta: float, statistics: Statistics, time_ordered: bool
) -> ConvolutionRule:
    """K_j ∗ K_k, by partial fractions of the product in frequency."""
    start, end = kernels.time_kernel(np.array([0, beta]), omega, beta)
    residue = start if time_ordered else kernels.residue(omega, beta, statistics)
    gaps = omega - omega[:, None]
    np.fill_diagonal(gaps, np.inf)
    # The parts of the integral before and after τ; kept apart, nothing cancels near β.
    length = np.outer(tau, start)
    if not time_ordered:
        length += arguments.sign(statistics) * np.outer(beta - tau, end)
    return ConvolutionRule(residue / gaps, length * kernels.time_kernel(tau, omega, beta))


def inner(omega: Array, beta: float, f: Array, g: Array) -> complex:
    """∫ F* G dτ, summed over columns, by Gauss–Legendre quadrature on dyadic panels.

    The closed form is a sum over pairs of coefficients, whose rounding errors grow with β and
    with the square of any noise. Values have neither fault.
    """
    x, weights = np.polynomial.legendre.leggauss(panels.DOUBLE_ORDER)
    edges = panels.panel_edges(panels.tau_panels(beta * abs(omega).max())) * beta / 2
    total: complex = 0.0
    for start, end in pairwise(edges):
        early = start + (end - start) * (x + 1) / 2
        # K(β − τ, ω) = K(τ, −ω) gives the mirror image of the panel.
        for frequencies in (omega, -omega):
            left, right = (kernels.kernel_sum(early, frequencies, beta, c) for c in (f, g))
            total += (end - start) / 2 * np.vdot(left, weights[:, None] * right)
    return total


def legendre(omega: Array, beta: float, count: int) -> Array:
    """∫ P_k K dτ = β i_k(−x) / (2 cosh x) with x = βω/2, a modified spherical Bessel function."""
    x = np.maximum(abs(beta * omega / 2), 1e-200)
    k = np.arange(count)[:, None]
    scaled = scipy.special.ive(k + 0.5, np.minimum(x, _FAR)) * np.sqrt(np.pi / (2 * x))
    term = total = np.ones((count, len(x)))
    for j in range(20):
        term = term * -(k + j + 1) * (k - j) / (2 * (j + 1) * np.maximum(x, _FAR))
        total = total + term
    scaled = np.where(x > _FAR, total / (2 * x), scaled)
    return np.asarray(beta * scaled / (1 + np.exp(-2 * x)) * np.where(omega > 0, -1, 1) ** k)
