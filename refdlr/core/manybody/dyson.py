"""The Dyson equation G = G₀ + G₀ ∗ Σ ∗ G (the paper's section VI), in either precision."""

from collections.abc import Sequence
from typing import overload

import numpy as np

from refdlr.core import halves
from refdlr.core.base_expansion import resolve_matrix
from refdlr.core.checks import messages
from refdlr.core.checks.decision import Violation, decide
from refdlr.core.checks.measurements import check_condition, check_measurement
from refdlr.core.checks.operands import Operand
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion, constant_in, operand, require_same_basis, result_in
from refdlr.core.formulas import Formulas
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import Computed
from refdlr.core.operations import convolution, pointwise
from refdlr.core.operations.pointwise import Equation, Pointwise, Solved, Step, all_real
from refdlr.core.operations.stacks import Stacks
from refdlr.core.protocols import Array, ArrayLike, Route, Terms
from refdlr.core.support import arguments
from refdlr.errors import SingularError

_SYSTEM = "1 - g0 sigma"


@overload
def dyson[DLRT: BaseDLR](
    g0: Expansion[DLRT],
    sigma: Expansion | ArrayLike,
    method: Route = ...,
    *,
    matrix: bool | None = ...,
) -> Expansion[DLRT]: ...
@overload
def dyson[DLRT: BaseDLR](
    g0: ArrayLike, sigma: Expansion[DLRT], method: Route = ..., *, matrix: bool | None = ...
) -> Expansion[DLRT]: ...
def dyson(
    g0: Expansion | ArrayLike,
    sigma: Expansion | ArrayLike,
    method: Route = "matsubara",
    *,
    matrix: bool | None = None,
) -> Expansion:
    """Solve the Dyson equation G⁻¹ = G₀⁻¹ − Σ.

    With an interaction V for G₀ and a polarisation P for Σ, this is the screened interaction
    V/(1 − VP).

    Parameters
    ----------
    g0, sigma : Expansion, number or array
        In one basis. With two or more axes, the last two are a square matrix; the others, such
        as momentum, broadcast. A scalar beside a matrix is that multiple of the identity.
        Either may have a `constant`, and a plain number or array is one.
    method : {"matsubara", "tau"}
        Inversion at the Matsubara nodes, which costs O(rank²); or the paper's linear system at
        the time nodes, which costs O(rank³), and loses digits at low temperature if Σ moves a
        level across ω = 0.
    matrix : bool, optional
        If False, every axis is a batch. That is the default if one of the two is a mesh.

    Returns
    -------
    Expansion
        G, in the shape that both broadcast to. Its error is eps times the equation's condition
        number, which is near 1 unless G has sharp weight near ω = 0. If both have one parity, so
        has G.

    Raises
    ------
    AccuracyError
        If G leaves the window, if the equation amplifies the error of its input past 1e-3 of G, or
        if bosons are past an instability.
    SingularError
        If 1 − G₀Σ vanishes at a Matsubara frequency, to within the accuracy of the basis.

    Warns
    -----
    AccuracyWarning
        If the condition number is above 10·min(Λ, 1/eps), and the error above 100 eps.

    Examples
    --------
    >>> import refdlr
    >>> dlr = refdlr.DLR(beta=10, w_max=3, eps=1e-12)
    >>> g = refdlr.dyson(dlr.free(0), dlr.free(0))  # poles at ±1
    >>> print(f"{g.moment(2):.6f}")
    1.000000
    """
    arguments.choice(method, "method", arguments.ROUTES)
    g0, sigma = as_expansions(g0, sigma)
    matrix = resolve_matrix(matrix, g0, sigma)
    formulas, stacks, inputs = aligned_inputs(g0, sigma, "sigma", matrix)
    part = formulas = common_part(inputs)
    if method == "tau":
        formulas = part.whole
    products = formulas.numbers.products
    has_limit = bool(np.any(g0.constant != 0))

    unstable: list[bool] = []

    def step(points: Pointwise, functions: Sequence[Operand], chunk: slice) -> Step:
        free, dressing = (points.given(each, stacks, chunk) for each in functions)
        system = stacks.identity - products(free.values, dressing.values)
        inverse = points.inverse(system, _SYSTEM)
        source, limit, at_zero = free.decaying, None, system[points.z == 0]
        if has_limit:
            # G at infinite frequency is taken out first, since subtracting it would cost digits.
            static = stacks.identity - products(free.constant, dressing.constant)
            screening = points.inverse(static, _SYSTEM)
            limit, at_zero = products(screening, free.constant), products(screening, at_zero)
            loop = products(free.decaying, dressing.values)
            source = source + products(loop + products(free.constant, dressing.decaying), limit)
        g = products(inverse, source)
        if not points.is_probed:
            return Step(g, constant=limit)
        if functions is inputs and at_zero.size:
            factors = formulas.numbers.rounded(at_zero)
            if stacks.size > 1:
                factors = np.linalg.eigvals(factors)
            unstable.append(pointwise.is_unstable(factors))
        own_size = size = points.norms(g)
        if limit is not None:
            size = points.norms(g + limit)
        # δG = X δG₀ X′ + G δΣ G, where X is that inverse and X′ = 1 + ΣG is about as large.
        # X tends to 1, even if the errors of a huge bosonic G₀ hide that.
        gain = np.maximum(points.norms(inverse), 1)
        errors = gain * gain * points.errors(functions[0], free)
        errors = errors + size * (size * points.errors(functions[1], dressing))
        points.require_finite(_SYSTEM, gain, size, errors)
        return Step(g, errors, own_size, limit)

    real = all_real(formulas, *inputs[0].terms, *inputs[1].terms)
    equation = Equation(stacks, inputs, step, real)
    solved = pointwise.solve(formulas, equation)
    result, outcomes = pointwise.check_solution(formulas, equation, solved)
    if method == "tau":
        # The draws keep their deviations, and the difference of the methods counts as an error.
        solved = _solve_again_in_time(formulas, equation, has_limit, solved)
        noise = provenance.uncertainty(formulas, result.provenance)
        measurement = solved.measure_worst_member(formulas, noise)
        result = Computed(solved.terms, result.provenance).with_estimate(solved.error_estimate)
        outcomes += [
            check_measurement(formulas, measurement, messages.TIME_METHOD),
            check_condition(formulas, measurement),
        ]
    g = result_in(g0.basis, part, result.reshaped(stacks.shape).moved(formulas, part), matrix)
    instability = Violation(messages.INSTABILITY) if any(unstable) else None
    return decide("dyson", formulas, g, instability, *outcomes)


def as_expansions(
    g0: Expansion | ArrayLike, sigma: Expansion | ArrayLike
) -> tuple[Expansion, Expansion]:
    """The two, where a plain number or array is a constant in the basis of the other."""
    if isinstance(g0, Expansion):
        return g0, sigma if isinstance(sigma, Expansion) else constant_in(g0.basis, sigma, "sigma")
    if not isinstance(sigma, Expansion):
        raise TypeError(f"g0 is a {type(g0).__name__}; pass an expansion, such as dlr.free(h)")
    return constant_in(sigma.basis, g0, "g0"), sigma


def common_part(inputs: list[Operand]) -> Formulas:
    """The half of two functions that have one parity in ν, or else the whole grid.

    The inverse of each has that parity, and so has a sum of the one and the other's inverse.
    """
    first, second = (each.sign_in_frequency for each in inputs)
    return halves.part_in_frequency(inputs[0].formulas, first.of_sum(second))


def aligned_inputs(
    g0: Expansion, other: Expansion, name: str, matrix: bool
) -> tuple[Formulas, Stacks, list[Operand]]:
    """Check G₀ and a second function, and line them up on their whole grid."""
    if not isinstance(g0, Expansion):
        raise TypeError(f"g0 is a {type(g0).__name__}; pass an expansion, such as dlr.free(h)")
    require_same_basis(g0, other, "combine")
    stacks = Stacks({"g0": g0.shape, name: other.shape}, matrix)
    return g0.basis.formulas.whole, stacks, [operand(g0, "g0"), operand(other, name)]


def _solve_again_in_time(
    formulas: Formulas, equation: Equation, has_limit: bool, solved: Solved
) -> Solved:
    """Return the paper's solution, whose difference from `solved` counts as an input error."""
    stacks, limit = equation.stacks, solved.terms.constant
    coefficients, errors = solved.terms.coefficients.copy(), solved.input_error.copy()
    parts = [each.unfolded().terms for each in equation.inputs]
    for chunk in stacks.chunks(formulas.rank**2):
        functions = np.broadcast_arrays(*(stacks.take(part.coefficients, chunk) for part in parts))
        constants = [stacks.take(np.asarray(part.constant)[None], chunk)[0] for part in parts]
        g0, sigma = map(Terms, functions, constants, strict=True)
        g = solve_in_time(formulas, g0, sigma, limit[chunk] if has_limit else None)
        difference = formulas.numbers.rounded(formulas.at_nodes(g - coefficients[:, chunk]))
        losses: Array = abs(difference).max(axis=(0, 2, 3))
        errors[chunk] = errors[chunk].clip(losses, None)
        coefficients[:, chunk] = g
    return solved._replace(terms=Terms(coefficients, limit), input_error=errors)


def solve_in_time(formulas: Formulas, g0: Terms, sigma: Terms, limit: Array | None = None) -> Array:
    """The paper's (I − Ḡ₀Σ̄) g = g₀ for functions of shape (batch, n, n), with no checks.

    The unknowns are the coefficients, g = 𝒦ĝ, so that 𝒦 is never inverted. `limit` is the
    constant of G, if G₀ has one.
    """
    formulas.require_square("the method 'tau'")
    rank, batch, size, _ = g0.coefficients.shape
    (loop, static), _ = convolution.convolve(formulas, g0, sigma, False)
    kernel = formulas.functions(formulas.tau)
    system = kernel[:, :, None, None, None] * (np.eye(size, dtype=int) - static)
    system = system - convolution.operator(formulas, loop, False)
    system = system.transpose(2, 0, 3, 1, 4).reshape(batch, rank * size, rank * size)
    source = g0.coefficients if limit is None else g0.coefficients + loop @ limit
    right = formulas.at_nodes(source).swapaxes(0, 1).reshape(batch, rank * size, size)
    try:
        solution = formulas.numbers.solve(system, right)
    except SingularError:
        raise SingularError(
            'the linear system of method="tau" is singular to rounding; use method="matsubara"'
        ) from None
    return solution.reshape(batch, rank, size, size).swapaxes(0, 1)
