"""Integrals of the basis functions, against each other (the paper's section VI) and against
polynomials. All in balls.
"""

import numpy as np
from flint import acb, arb

from refdlr.core.protocols import Array, ConvolutionRule, Statistics
from refdlr.reference import kernels
from refdlr.reference.exact import bessel
from refdlr.reference.linalg import balls


def convolution_rule(
    tau: Array, omega: Array, beta: arb, statistics: Statistics, time_ordered: bool = False
) -> ConvolutionRule:
    """The paper's C̃, in the form of a `ConvolutionRule`.

    For fermions it prints, with β = 1,

        C̃_ijk = (K(τ_i, ω_j) − K(τ_i, ω_k)) / (ω_k − ω_j)   for j ≠ k,
        C̃_ijj = (τ_i − β K(β, ω_j)) K(τ_i, ω_j).

    For bosons, with t = tanh(βω/2), the numerator is t_k K(τ_i, ω_j) − t_j K(τ_i, ω_k), and
    the bracket is t_j τ_i + β K(β, ω_j). The time-ordered integral has K(0, ω) in place of t,
    and no term in K(β, ω).
    """
    at_zero, at_beta = kernels.time_balls(np.array([arb(0), beta]), omega, beta)
    if time_ordered:
        t, wrapped = at_zero, 0 * at_beta
    else:
        t = kernels.residue_balls(omega, beta, statistics)
        wrapped = at_beta * (-beta if statistics == "fermion" else beta)
    cross = t / (omega - omega[:, None])
    np.fill_diagonal(cross, arb(0))
    return ConvolutionRule(
        cross, (tau[:, None] * t + wrapped) * kernels.time_balls(tau, omega, beta)
    )


def gram(omega: Array, beta: arb) -> Array:
    """∫₀^β K_j K_k dτ = K(0, ω_j) K(0, ω_k) (1 − e^(−βs)) / s, with s = ω_j + ω_k."""
    at_zero = kernels.time_balls(np.array([arb(0)]), omega, beta)[0]
    integrals = balls.each(
        lambda s: beta if s == 0 else -(-beta * s).expm1() / s, omega + omega[:, None]
    )
    return np.asarray(np.outer(at_zero, at_zero) * integrals)


def legendre(omega: Array, beta: arb, count: int) -> Array:
    """∫ P_k(2τ/β − 1) K(τ, ω) dτ = β i_k(−βω/2) / (2 cosh(βω/2)), as [k, omega]."""
    result = np.empty((count, len(omega)), dtype=object)
    for column, w in enumerate(omega):
        x = (beta * w / 2).mid()
        result[:, column] = balls.parts(bessel.scaled(acb(-x), count))[0]
        result[:, column] *= beta / (1 + (-2 * abs(x)).exp())
    return result
