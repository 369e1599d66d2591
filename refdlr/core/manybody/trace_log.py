"""The term Tr ln(1 − G₀Σ) of a grand potential."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from refdlr.core.base_expansion import resolve_matrix
from refdlr.core.checks import estimates, messages
from refdlr.core.checks.decision import Violation, decide
from refdlr.core.checks.operands import Operand
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.manybody.dyson import aligned_inputs, as_expansions
from refdlr.core.operations import pointwise
from refdlr.core.operations.pointwise import Equation, Pointwise, Step, all_real
from refdlr.core.protocols import Array, ArrayLike
from refdlr.core.support import arguments


def trace_log[ValueT](
    g0: Expansion[BaseDLR[object, Array, ValueT]] | ArrayLike,
    sigma: Expansion | ArrayLike,
    *,
    matrix: bool | None = None,
) -> ValueT:
    """The term (1/β) Σ_ν ln det(1 − G₀Σ) e^(iν0⁺) of a grand potential.

    Parameters
    ----------
    g0, sigma, matrix
        As for `dyson`, but only one of the two may have a constant.

    Returns
    -------
    number or array
        An energy for each member of a batch. The error is eps times the largest of w_max,
        max |ν ln det| and, for bosons, 1/β. That is amplified as in `dyson`.

    Raises
    ------
    AccuracyError
        As `dyson` does.

    Examples
    --------
    >>> import refdlr
    >>> dlr = refdlr.DLR(beta=100, w_max=3, eps=1e-12)
    >>> print(f"{refdlr.trace_log(dlr.free(1), -3):.6f}")  # a level goes to −2
    2.000000
    """
    g0, sigma = as_expansions(g0, sigma)
    if np.any(g0.constant != 0):
        if np.any(sigma.constant != 0):
            raise ValueError("g0 has a constant, and so has sigma; the sum over nu would diverge")
        # The determinant is the same in either order.
        g0, sigma = sigma, g0
    formulas, stacks, inputs = aligned_inputs(g0, sigma, "sigma", resolve_matrix(matrix, g0, sigma))
    numbers, largest_energy = formulas.numbers, float(formulas.w_max)
    if formulas.statistics == "boson":
        # At high temperature, a boson's grand potential is of the order of 1/β.
        largest_energy = max(largest_energy, 1 / float(formulas.beta))
    unstable: list[bool] = []

    def step(points: Pointwise, functions: Sequence[Operand], chunk: slice) -> Step:
        free, dressing = (points.given(each, stacks, chunk) for each in functions)
        # For causal functions no eigenvalue crosses the cut, though their product may.
        eigenvalues = numbers.eigvals(numbers.products(free.values, dressing.values))
        factors = 1 - numbers.rounded(eigenvalues)
        if (factors == 0).any():
            raise points.singular("1 - g0 sigma", (factors == 0).any(axis=-1))
        logarithm = numbers.log1p(-eigenvalues).sum(axis=-1)[..., None, None]
        if not points.is_probed:
            return Step(logarithm)
        unstable.append(pointwise.is_unstable(factors[points.z == 0]))
        gain = 1 / abs(factors).min(axis=-1)
        errors = gain * (
            points.errors(functions[0], free) * points.norms(dressing.values)
            + points.errors(functions[1], dressing) * points.norms(free.values)
        )
        # Terms that cancel, as ±Σ on two orbitals, leave errors of their own size. At Λ < 1 their
        # poles cancel too, and have 1/Λ times that weight. So they do in a narrow interval.
        per_weight = estimates.CORRELATION * estimates.get_grid_error(formulas)
        terms = errors * (estimates.get_max_cancellation(formulas) / per_weight)
        terms = terms * max(each.formulas.weight_scale for each in functions)
        terms = np.minimum(terms, largest_energy) / points.scale
        return Step(logarithm, errors, np.maximum(points.norms(logarithm), terms))

    real = all_real(formulas, g0.coefficients, *sigma.terms)
    solution, outcomes = pointwise.solve_and_check(formulas, Equation(stacks, inputs, step, real))
    total = formulas.at_tau(solution.terms.coefficients, np.array([formulas.beta]))
    result = arguments.shaped(arguments.sign(formulas.statistics) * total, stacks.batch)
    instability = Violation(messages.INSTABILITY) if any(unstable) else None
    return decide("trace_log", formulas, cast(ValueT, result), instability, *outcomes)
