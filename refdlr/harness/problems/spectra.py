"""Sums of poles and their integrals, for input that is made up on the spot.

Each form is a product of positive terms, so it keeps its digits when poles coincide. They owe
nothing to the fast path, and the tests hold them to the reference. They take doubles, or the
wide numbers of `core.precision`.
"""

from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array, Route
from refdlr.harness.calls.session import LibraryBasis
from refdlr.harness.core.precision import eigh, exp, expm1, tanh

#: Below this, tanh(x)/x and (1 − e^−x)/x are 1 to all digits.
_FLAT = 1e-100


class PoleSum(NamedTuple):
    """The function Σ_k weights[k] K(·, positions[k])."""

    positions: Array
    weights: Array

    @property
    def weight(self) -> float:
        """The spectral weight; of a matrix, the largest."""
        return float(np.max(abs(self.weights).sum(axis=0)))

    def at(self, basis: LibraryBasis, route: Route, points: Array) -> Array:
        """Its values at times or at Matsubara indices."""
        return np.tensordot(kernel_at(basis, route, points, self.positions), self.weights, 1)


def kernel_at(basis: LibraryBasis, route: Route, points: Array, omega: Array) -> Array:
    """K as [point, omega], at Matsubara indices or at times. A time t < 0 stands for β + t."""
    beta, column = basis.beta, np.asarray(points)[:, None]
    omega = basis.precision.array(omega)
    if route == "tau":
        column = basis.precision.array(column)
        from_start = np.where(column < 0, beta + column, column)
        from_end = np.where(column < 0, -column, beta - column)
        with np.errstate(under="ignore"):
            decay = exp(-abs(omega) * np.where(omega < 0, from_end, from_start))
            return np.asarray(decay / (1 + exp(-beta * abs(omega))))
    gap = omega - 1j * basis.exact_nu(column)
    if basis.statistics == "fermion":
        return np.asarray(1 / gap)
    static = column == 0
    return np.where(static, area(beta, omega), tanh(beta * omega / 2) / np.where(static, 1, gap))


def area(beta: float, omega: Array) -> Array:
    """∫ K(τ, ω) dτ over [0, β]."""
    half = np.maximum(beta * abs(omega) / 2, _FLAT)
    return np.asarray(beta / 2 * tanh(half) / half)


def integral(first: Array, last: Array, rate: Array, length: Array | float) -> Array:
    """Of an exponential with these values at the ends of an interval."""
    decay = np.maximum(abs(rate) * length, _FLAT)
    return np.asarray(np.maximum(first, last) * length * -expm1(-decay) / decay)


def areas(basis: LibraryBasis, f: PoleSum, g: PoleSum) -> Array:
    """For each pair of poles: an error in either one meets the integral of the other."""
    return np.add.outer(*(area(basis.beta, each.positions) for each in (f, g)))


def projected(h: Array, coupling: Array) -> PoleSum:
    """The levels E_k of h, with the weights −V u_k u_k† V† of its eigenvectors u_k."""
    energies, vectors = eigh(h)
    amplitudes = (coupling @ vectors).T
    return PoleSum(energies, -amplitudes[:, :, None] * amplitudes[:, None, :].conj())


def resolvent(basis: LibraryBasis, h: Array, coupling: Array) -> PoleSum:
    """V (iν − h)⁻¹ V†."""
    energies, weights = projected(h, coupling)
    if basis.statistics == "boson":
        weights = weights / tanh(basis.beta * energies / 2)[:, None, None]
    return PoleSum(energies, weights)


def rounding_of_levels(basis: LibraryBasis, g: PoleSum) -> float:
    """In eps: a level is known to a rounding of w_max, and G moves with it, most near ω = 0."""
    width = 1 / basis.beta if basis.statistics == "fermion" else 0.0
    sensitivity = basis.w_max / np.maximum(abs(g.positions), width)
    moved = PoleSum(g.positions, (g.weights.T * sensitivity).T)
    return basis.precision.machine_eps / basis.eps * moved.weight
