"""The Dyson equation from a Hamiltonian, G = (iν + μ − h − Σ)⁻¹, on arrays."""

from collections.abc import Sequence

import numpy as np

from refdlr.core import halves
from refdlr.core.checks.decision import Outcome
from refdlr.core.checks.operands import Operand
from refdlr.core.formulas import Formulas
from refdlr.core.noise.provenance import Computed
from refdlr.core.operations import pointwise
from refdlr.core.operations.levels import Hamiltonian
from refdlr.core.operations.pointwise import Equation, Pointwise, Step, all_real
from refdlr.core.operations.stacks import Stacks
from refdlr.core.protocols import Array, Number
from refdlr.core.signs import Sign


def part_for(
    formulas: Formulas, hamiltonian: Hamiltonian, sigma: Operand | None, mu: Number
) -> Formulas:
    """Where (iν + μ − h − Σ)⁻¹ lies: it is odd in ν if Σ is, and all constants cancel."""
    sign = formulas.sign if sigma is None else sigma.formulas.sign
    if not sign:
        return formulas.whole
    constants, stacks = hamiltonian.shifted(mu), hamiltonian.stacks
    if sigma is not None:
        if sigma.formulas.sign_in_frequency is Sign.EVEN and np.any(sigma.terms.coefficients != 0):
            return formulas.whole
        constant = np.asarray(hamiltonian.in_frame(sigma).terms.constant)[None]
        constants = constants + stacks.take(constant, stacks.everything)[0]
    return halves.part_in_frequency(formulas, Sign.NONE if np.any(constants != 0) else Sign.ODD)


def dressed(
    formulas: Formulas, hamiltonian: Hamiltonian, sigma: Operand, mu: Number
) -> tuple[Computed, list[Outcome]]:
    """(iν·overlap + μ·number − h − Σ)⁻¹ as [l, member, n, n], in the orthonormal orbitals."""
    return pointwise.solve_and_check(formulas, _dressing(formulas, hamiltonian, sigma, mu))


def mean_trace(
    formulas: Formulas, hamiltonian: Hamiltonian, sigma: Operand, mu: Number, weights: Array
) -> tuple[Computed, list[Outcome]]:
    """The mean of Tr(number · G) over the members of that, as [l, 1, 1, 1]; and so its checks."""
    each, stacks = _dressing(formulas, hamiltonian, sigma, mu), hamiltonian.stacks

    def step(points: Pointwise, functions: Sequence[Operand], _: slice) -> Step:
        means, errors, size = np.zeros((3, len(points.z), 1), int)
        for chunk in stacks.chunks(len(points.z)):
            g, shares = each.step(points, functions, chunk), weights[chunk, None]
            number = stacks.take(hamiltonian.number[None], chunk).swapaxes(-1, -2)
            means = means + (g.values * number).sum(axis=(-1, -2)) @ shares
            if g.errors is not None and g.size is not None:
                rounded = formulas.numbers.rounded(shares)
                errors, size = errors + g.errors @ rounded, size + g.size @ rounded
        return Step(means[..., None, None], errors if points.is_probed else None, size)

    mean = each._replace(stacks=Stacks({"the mean": ()}, False), step=step)
    return pointwise.solve_and_check(formulas, mean)


def _dressing(formulas: Formulas, hamiltonian: Hamiltonian, sigma: Operand, mu: Number) -> Equation:
    stacks, name = hamiltonian.stacks, "i nu + mu - h - sigma"
    levels = hamiltonian.shifted(mu)
    sigma = hamiltonian.in_frame(sigma)

    def step(points: Pointwise, functions: Sequence[Operand], chunk: slice) -> Step:
        h = stacks.take(levels[None], chunk)
        dressing = points.given(functions[0], stacks, chunk)
        z = points.z[:, None, None, None] * stacks.identity
        g = points.inverse((z - dressing.values) - h, name)
        if not points.is_probed:
            return Step(g)
        size = points.norms(g)
        rounding = hamiltonian.roundoff * points.norms(h) * points.scale
        errors = size * size * (points.errors(functions[0], dressing) + rounding)
        errors = errors + (hamiltonian.roundoff - formulas.numbers.roundoff) * size * points.scale
        points.require_finite(name, size * float(formulas.w_max), size, errors)
        return Step(g, errors, size)

    real = hamiltonian.real and all_real(formulas, *sigma.terms)
    return Equation(stacks, [sigma], step, real)
