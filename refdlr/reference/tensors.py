"""The paper's three convolution tensors (section VI), one slice at a time. All in balls."""

from collections.abc import Iterator
from typing import Literal

import flint
import numpy as np
from flint import arb

from refdlr.core.protocols import Array, Statistics
from refdlr.reference import integrals, kernels
from refdlr.reference.linalg import balls
from refdlr.reference.linalg.balls import Matrix
from refdlr.reference.linalg.fixed import Fixed

#: What the last two indices run over: C has node values in both, Ĉ has values and then
#: coefficients, and C̃ has coefficients in both.
type Kind = Literal["values", "mixed", "coefficients"]
KINDS: tuple[Kind, ...] = ("values", "mixed", "coefficients")


def slices(
    tau: Array, omega: Array, beta: arb, statistics: Statistics, kind: Kind, *, rigorous: bool
) -> Iterator[Array]:
    """Yield [j, k] for each time node i: C̃_i, or Ĉ_i = 𝒦⁻ᵀ C̃_i, or C_i = Ĉ_i 𝒦⁻¹.

    If `rigorous`, the balls enclose the exact entries. Otherwise this is ordinary floating-point
    arithmetic at flint's precision, with 𝒦⁻¹ applied by elimination as the paper advises.
    """
    cross, diagonal = integrals.convolution_rule(tau, omega, beta, statistics)
    kernel = kernels.time_balls(tau, omega, beta)
    transposed = balls.matrix(kernel.T)
    if rigorous and kind != "coefficients":
        # Its radii grow with the square of the condition number.
        with balls.precision(flint.ctx.prec * 3 // 2):
            inverse = balls.enclosed_inverse(kernels.time_matrix(tau, omega, beta).transpose())
    if rigorous and kind == "values":
        yield from _symmetric_slices(inverse, kernel, cross, diagonal)
        return

    def divided(matrix: Matrix) -> Matrix:
        return inverse * matrix if rigorous else balls.solve(transposed, matrix)

    for row, squares in zip(kernel, diagonal, strict=True):
        half = row[:, None] * cross
        entries = half + half.T
        entries.flat[:: len(row) + 1] = squares
        if kind == "coefficients":
            yield entries
            continue
        if rigorous:
            # One absolute accuracy for all entries makes the products several times quicker.
            entries = (entries + beta) - beta
        mixed = divided(balls.matrix(entries))
        yield balls.entries(mixed if kind == "mixed" else divided(mixed.transpose()).transpose())


def _symmetric_slices(
    inverse: Matrix, kernel: Array, cross: Array, diagonal: Array
) -> Iterator[Array]:
    """C_i in one product. With W = 𝒦⁻¹, it is A + Aᵀ for A = Wᵀ (K_i · cross + ½ squares_i) W."""
    transposed = balls.entries(inverse)
    crossed = balls.entries(balls.matrix(cross) * inverse.transpose())
    parts = transposed, crossed, kernel, diagonal / 2
    (w, dw), (y, dy), (k, dk), (s, ds) = (
        (max(map(arb.abs_upper, part.flat)), max(map(arb.rad, part.flat))) for part in parts
    )
    # Fixed point has no radii, so one bound serves for all entries. With 20 more bits, each of its
    # operations is within `unit` times the largest entries of its operands.
    unit = arb(2) ** -flint.ctx.prec
    size = k * y + s * w
    spread = dk * y + k * dy + ds * w + s * dw + unit * size
    radius = arb(0, (2 * len(kernel) * (dw * size + w * spread + unit * w * size)).upper())
    lower = np.tril_indices(len(kernel))
    with balls.precision(flint.ctx.prec + 20):
        left, right, rows, squares = map(Fixed.of, parts)
    for i in range(len(kernel)):
        with balls.precision(flint.ctx.prec + 20):
            inner = rows[i : i + 1].adjoint() * right
            product = left @ (inner + (squares[i : i + 1] * left).adjoint())
            distinct = (product + product.adjoint())[lower].to_balls()
        entries = np.empty(cross.shape, object)
        entries.T[lower] = entries[lower] = distinct + radius
        yield entries
