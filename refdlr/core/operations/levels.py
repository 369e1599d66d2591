"""Functions with known poles: sums of them, and the free Green's function of a Hamiltonian."""

import numpy as np

from refdlr.core.checks import messages, sizes, thresholds
from refdlr.core.checks.decision import Notice, Outcome
from refdlr.core.checks.measurements import Measurement, check_measurement, get_residual_tolerance
from refdlr.core.checks.operands import Operand
from refdlr.core.formulas import Formulas
from refdlr.core.noise.provenance import Computed
from refdlr.core.operations.pointwise import Pointwise
from refdlr.core.operations.stacks import Stacks, adjoint, hermitian, norms
from refdlr.core.protocols import Array, ArrayLike, Number, Terms
from refdlr.core.sampling import interpolation
from refdlr.core.signs import Sign

#: At most this many of the levels outside the window are tested.
_MAX_LEVELS = 64


class Hamiltonian:
    """h and the particle number, in orthonormal orbitals, lined up with a self-energy.

    Attributes
    ----------
    h, number : array [member, n, n]
        With one member if all are the same.
    frame : array [member, n, n] or None
        X with X† overlap X = 1, whose columns are those orbitals.
    roundoff : float
        The relative error of `h`: the unit roundoff, times the condition number of the overlap.
    """

    def __init__(
        self,
        formulas: Formulas,
        h: ArrayLike,
        overlap: ArrayLike | None = None,
        number: ArrayLike | None = None,
        sigma_shape: tuple[int, ...] | None = None,
        matrix: bool = True,
    ) -> None:
        self._numbers = numbers = formulas.numbers
        given = {"h": numbers.array(h, "h")}
        for name, value in (("overlap", overlap), ("number", number)):
            if value is not None:
                given[name] = numbers.array(value, name)
        shapes = {name: array.shape for name, array in given.items()}
        if sigma_shape is not None:
            shapes["sigma"] = sigma_shape
        self.stacks = stacks = Stacks(shapes, matrix)
        self.real = not any(numbers.is_complex(array) for array in given.values())
        flat = {
            name: hermitian(numbers, stacks.take(array[None], stacks.everything)[0], name)
            for name, array in given.items()
        }
        self.h = flat["h"]
        self.number = flat.get("number", stacks.identity[None])
        self.frame: Array | None = None
        self.roundoff = numbers.roundoff
        if overlap is not None:
            self.frame, condition = _orthonormal_orbitals(formulas, flat["overlap"])
            self.roundoff *= condition
            both = self._to_frame(self.h), self._to_frame(self.number)
            self.h, self.number = ((part + adjoint(part)) / 2 for part in both)
            if number is None:
                self.number = stacks.identity[None]

    def _to_frame(self, matrices: Array) -> Array:
        if self.frame is None:
            return matrices
        return np.asarray(adjoint(self.frame) @ matrices @ self.frame)

    def in_frame(self, sigma: Operand) -> Operand:
        """A self-energy in the orthonormal orbitals."""
        if self.frame is None:
            return sigma
        stacks = self.stacks
        terms, known = Computed(sigma.terms, sigma.provenance).mapped(
            lambda array: self._to_frame(stacks.take(array, stacks.everything))
        )
        return sigma._replace(terms=terms, provenance=known)

    def from_frame(self, g: Computed) -> Computed:
        """A Green's function [l, member, n, n], in the user's orbitals and shape."""
        if (frame := self.frame) is not None:
            estimate = g.provenance.estimate * float(norms(self._numbers, frame).max()) ** 2
            g = g.of_coefficients(lambda array: frame @ array @ adjoint(frame))
            g = g.with_estimate(estimate)
        return g.reshaped(self.stacks.shape)

    def shifted(self, mu: Number) -> Array:
        """h − μ·number"""
        return np.asarray(self.h - self.number * mu) if mu else self.h


def _orthonormal_orbitals(formulas: Formulas, overlap: Array) -> tuple[Array, float]:
    """Return them with the condition number, which does not count their lengths."""
    numbers = formulas.numbers
    squares = numbers.real(overlap.diagonal(axis1=1, axis2=2))
    lengths = numbers.sqrt(np.where(squares > 0, squares, squares * 0 + 1))
    values, axes = numbers.eigh(overlap / (lengths[:, :, None] * lengths[:, None, :]))
    if values.min() <= 0:
        least = numbers.eigh(overlap)[0].min()
        raise ValueError(f"overlap has the eigenvalue {least}; all must be clearly positive")
    condition = float((values.max(axis=1) / values.min(axis=1)).max())
    return axes / numbers.sqrt(values)[:, None, :] / lengths[:, :, None], condition


def poles(formulas: Formulas, positions: Array, weights: Array) -> tuple[Computed, list[Outcome]]:
    """Expand Σ_k weights[k] / (iν − positions[k]), and check what the window does not vouch for."""
    residues, notice = _get_residues(formulas, positions)
    scaled = (weights.T * (-1 / residues)).T
    if not formulas.sign and not _select_unverified(formulas, positions).size:
        coefficients = formulas.solve_tau(formulas.sum(formulas.tau, positions, scaled))
        return Computed(Terms(coefficients)), [notice]
    result, violation = _expand_sum(formulas, positions, scaled, sizes.weight(formulas, scaled))
    if formulas.sign:
        estimate = result.provenance.estimate
        result = Computed(Terms(_poles_in_half(formulas, positions, weights))).with_estimate(
            estimate
        )
    return result, [violation, notice]


def _get_residues(formulas: Formulas, positions: Array) -> tuple[Array, Notice | None]:
    """Return the numerators of the kernel at these poles, and a notice of a bosonic one near 0."""
    residues = formulas.residue(positions)
    if formulas.statistics == "fermion":
        return residues, None
    if (residues == 0).any():
        raise ValueError(
            "a pole or an eigenvalue of h at exactly 0 makes a bosonic function infinite at "
            "nu = 0; move it off 0"
        )
    at_edge = formulas.residue(np.array([formulas.w_max]))[0]
    is_soft = at_edge > thresholds.MAX_BOSE_WEIGHT * abs(residues).min()
    return residues, Notice(messages.SOFT_MODE) if is_soft else None


def _select_unverified(formulas: Formulas, positions: Array) -> Array:
    """Return the poles outside the window; or all, since an adopted grid may lack part of it."""
    return positions[~formulas.window.holds(positions)] if formulas.rule else positions


def _expand_sum(
    formulas: Formulas, positions: Array, weights: Array, size: float
) -> tuple[Computed, Outcome]:
    """Expand Σ_k K(τ, positions[k]) weights[k] as a callable, whose spectral weight is `size`."""
    return interpolation.expand_function(
        formulas, lambda tau: formulas.whole.sum(tau, positions, weights), source=Measurement(size)
    )


def _poles_in_half(formulas: Formulas, positions: Array, weights: Array) -> Array:
    """From values in frequency, which keeps the digits of the tiny ones below a gap."""
    points = Pointwise.of(formulas, "none")
    z = points.z[:, None]
    is_odd = formulas.sign_in_frequency is Sign.ODD
    kernel = (z if is_odd else positions) / (z * z - positions * positions)
    coefficients = points.formulas.solve_matsubara(formulas.apply(kernel, weights))
    if formulas.numbers.is_complex(weights):
        return coefficients
    return formulas.numbers.real(coefficients)


def free(
    formulas: Formulas, hamiltonian: Hamiltonian, mu: Number = 0
) -> tuple[Computed, list[Outcome]]:
    """Expand (iν·overlap + μ·number − h)⁻¹, and check what the window does not vouch for."""
    stacks = hamiltonian.stacks
    energies, vectors = formulas.numbers.eigh(hamiltonian.shifted(mu))
    residues, notice = _get_residues(formulas, energies.ravel())
    size = 1 / float(abs(residues).min())
    if hamiltonian.frame is not None:
        size *= float(norms(formulas.numbers, hamiltonian.frame).max()) ** 2
    rounding = _effect_of_rounding(formulas, energies, vectors, hamiltonian.roundoff)
    measurement = Measurement(size, input_error=size * rounding)
    outcomes: list[Outcome] = [check_measurement(formulas, measurement)]
    if rounding > get_residual_tolerance(formulas):
        outcomes.append(Notice(messages.ROUNDED_LEVELS))
    estimate = measurement.error_estimate
    if (unverified := np.unique(_select_unverified(formulas, energies.ravel()))).size:
        # The error varies smoothly with the level, so a sample with both extremes shows it.
        sample = unverified[np.unique(np.linspace(0, len(unverified) - 1, _MAX_LEVELS, dtype=int))]
        weights = np.diag(abs(residues).min() * size / formulas.residue(sample))
        checked, violation = _expand_sum(formulas, sample, weights, size)
        estimate, outcomes = max(estimate, checked.provenance.estimate), [violation, *outcomes]
    if hamiltonian.frame is not None:
        vectors = hamiltonian.frame @ vectors
    coefficients = np.empty((formulas.rank, *vectors.shape), vectors.dtype)
    for chunk in stacks.chunks(formulas.rank):
        flat, u = energies[chunk].ravel(), vectors[chunk]
        levels = formulas.solve_tau(
            formulas.kernel(formulas.tau, flat) * (-1 / formulas.residue(flat))
        )
        levels = levels.reshape(formulas.rank, len(u), 1, stacks.size)
        coefficients[:, chunk] = formulas.numbers.products(u * levels, adjoint(u))
    result = Computed(Terms(coefficients.reshape(formulas.rank, *stacks.shape)))
    return result.with_estimate(estimate), [*outcomes, notice]


def _effect_of_rounding(
    formulas: Formulas, energies: Array, vectors: Array, roundoff: float
) -> float:
    """How much the rounding of an eigenvalue near 0 may change G, beside its size."""
    numbers = formulas.numbers
    distances = abs(numbers.rounded(energies))
    # The eigenvalues of a diagonal matrix are exact.
    mixed = np.count_nonzero(numbers.rounded(vectors), axis=(1, 2)) > distances.shape[1]
    shifts = np.where(mixed, roundoff * norms(numbers, distances[:, None]), 0)
    # The Fermi function has the slope β/4.
    width = 4 / float(formulas.beta) if formulas.statistics == "fermion" else 0.0
    return max(float((shifts / np.maximum(distances.min(axis=1), width)).max()), roundoff)
