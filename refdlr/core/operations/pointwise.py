"""Equations that hold at each Matsubara frequency alone.

Such an equation is solved at the nodes, and the values there are expanded. It is also solved at
some probes, between the nodes and far out in the tail, where the expansion is measured. With each
value goes an estimate of what the error eps of the input has become. Draws of noise need the nodes
alone.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from refdlr.core.checks import estimates, messages, operands, thresholds
from refdlr.core.checks.decision import Outcome
from refdlr.core.checks.measurements import (
    Measurement,
    check_condition,
    check_with_retry,
    get_error_tolerance,
    get_residual_tolerance,
)
from refdlr.core.checks.operands import Operand
from refdlr.core.checks.points import get_indices_between_nodes
from refdlr.core.formulas import Formulas
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import Computed
from refdlr.core.operations.stacks import Stacks, norms
from refdlr.core.protocols import Array, Terms
from refdlr.core.signs import Sign
from refdlr.errors import SingularError

#: Which probes follow the nodes: none, those between them, or those in the tail too.
type Probes = Literal["none", "between", "tail"]
#: Weight outside the window shows at frequencies from this share of w_max on.
_EDGE = 0.25
#: An eigenvalue whose imaginary part is below this share of it is real, up to the input's errors.
_REAL = 1e-3
#: At any Λ, an inverse up to this size is not singular.
_MAX_GAIN = 1000
#: So many of the lowest gaps between nodes are probed; that is where a loop's errors grow.
_LOW_PROBES = 2
#: Probes lie this many times beyond the last node. At the second, only the sum rule is left.
_TAIL = (8, 2**64)
#: In a half, the value at the lowest node is extrapolated from so many others.
_EXTRAPOLATED_FROM = 5
#: The error of that value is at most this many times its distance from the extrapolation.
_EXTRAPOLATION_MARGIN = 4


class Given(NamedTuple):
    """A chunk of a function that enters an equation."""

    #: [frequency, member, n, n], without the constant.
    decaying: Array
    #: [1, member, n, n]
    constant: Array
    #: [l, member, n, n]
    coefficients: Array

    @property
    def values(self) -> Array:
        """With the constant."""
        return np.asarray(self.decaying + self.constant) if self.constant.any() else self.decaying


class Step(NamedTuple):
    """A chunk of an equation's solution. With no probes, it needs no errors."""

    #: [frequency, member, n, n], without the constant.
    values: Array
    #: [frequency, member]: what `Pointwise.errors` of the input have become.
    errors: Array | None = None
    #: The norms of the values, if they are at hand.
    size: Array | None = None
    #: [1, member, n, n]
    constant: Array | None = None


class Equation(NamedTuple):
    """An equation, apart from the grid on which it is solved."""

    stacks: Stacks
    inputs: Sequence[Operand]
    step: Callable[[Pointwise, Sequence[Operand], slice], Step]
    #: Whether the solution is real in time.
    real: bool
    #: "between" where the values lose their digits far out.
    probes: Probes = "tail"


class Solved(NamedTuple):
    """A solution, and for each member the fields of its `Measurement`."""

    #: [l, member, n, n], and the constant as [member, n, n] or 0.
    terms: Terms
    size: Array
    residual: Array
    basis_error: Array
    input_error: Array

    @property
    def error_estimate(self) -> float:
        return float(max(each.max() for each in self[2:]))

    def measure_worst_member(self, formulas: Formulas, noise: Array | float = 0.0) -> Measurement:
        """Return the measurement of the member that is nearest to a tolerance, or furthest past."""
        _, size, residual, basis_error, input_error = self
        noise, worst = np.broadcast_to(noise, size.shape), 0
        if len(size) > 1:
            margin, tiny = thresholds.ESTIMATE_MARGIN, np.finfo(float).tiny
            max_residual = get_residual_tolerance(formulas) * size + margin * (input_error + noise)
            max_error = get_error_tolerance(formulas) * size + margin * noise
            errors = np.maximum(basis_error, input_error)
            ratios = np.maximum(residual / (max_residual + tiny), errors / (max_error + tiny))
            worst = int(ratios.argmax())
        return Measurement(*(float(each[worst]) for each in (*self[1:], noise)))


class Pointwise:
    """The frequencies at which equations are solved on a grid: the nodes, and then the probes."""

    def __init__(self, formulas: Formulas, probes: Probes) -> None:
        self.formulas = formulas.twin(formulas.statistics)
        self.numbers = formulas.numbers
        self.is_probed = probes != "none"
        between = get_indices_between_nodes(self.formulas)
        scale = self.numbers.rounded(formulas.row_scale(between))
        # Weight in a gap may show at any frequency.
        probed = scale >= (0 if formulas.gaps else _EDGE * float(formulas.w_max))
        probed[np.argsort(scale, kind="stable")[:_LOW_PROBES]] = True
        self.nodes = len(self.formulas.n)
        self.n = np.append(self.formulas.n, between[probed & self.is_probed])
        nu = formulas.frequencies(self.n)
        row_scale = formulas.row_scale(self.n)
        factors = _TAIL if probes == "tail" else ()
        far = np.array([row_scale[: self.nodes].max() * factor for factor in factors])
        self.z = np.append(nu, far) * 1j
        #: max(|ν|, π/β) as a column of doubles.
        self.scale = self.numbers.rounded(np.append(row_scale, far))[:, None]
        kernel = formulas.frequency_kernel(self.z)
        self._everywhere = {formulas.sign: formulas.operator(kernel)}
        self._at_probes = formulas.operator(kernel[self.nodes :] if self.is_probed else kernel)

    @classmethod
    def of(cls, formulas: Formulas, probes: Probes = "tail") -> Pointwise:
        """The one that a grid keeps."""
        return formulas.cached(("pointwise", probes), lambda: cls(formulas, probes))

    def given(self, operand: Operand, stacks: Stacks, chunk: slice) -> Given:
        """The values of a function, which may be on another grid."""
        own = operand.formulas
        (coefficients, constant) = operand.terms
        coefficients = stacks.take(coefficients, chunk)
        if own.is_on_grid_of(self.formulas):
            if own.sign not in self._everywhere:
                self._everywhere[own.sign] = own.operator(own.frequency_kernel(self.z))
            decaying = self._everywhere[own.sign](coefficients)
        else:
            decaying = own.apply(own.frequency_kernel(self.z), coefficients)
        return Given(decaying, stacks.take(np.asarray(constant)[None], chunk), coefficients)

    def weight(self, given: Given) -> Array:
        """The spectral weight of each member."""
        return np.asarray((self.norms(given.decaying) * self.scale).max(axis=0))

    def estimate_basis_errors(self, operand: Operand, given: Given) -> tuple[Array, Array]:
        """The likely errors of each member of a function: in time, and in frequency times |ν|."""
        weights = self.norms(given.coefficients).sum(axis=0)
        return estimates.estimate_typical_errors(operand.formulas, weights, self.weight(given))

    def errors(self, operand: Operand, given: Given) -> Array:
        """[frequency, member]: the error of a function from its basis, times |ν|."""
        own = operand.formulas
        errors = np.repeat(self.estimate_basis_errors(operand, given)[1][None], len(self.z), axis=0)
        in_this_half = own.sign and own.sign == self.formulas.sign
        if in_this_half and self.nodes > _EXTRAPOLATED_FROM and own.is_on_grid_of(self.formulas):
            np.minimum(errors[: self.nodes], self._below_a_gap(given), out=errors[: self.nodes])
        return errors

    def _below_a_gap(self, given: Given) -> Array:
        """A bound on those errors at the nodes of a half, from the values themselves.

        Below a gap, G(iν) is a power series in ν, and its lowest values can have far more digits
        than eps says. An error there acts as a pole near ω = 0, and is no such series. So it shows
        in how far the lowest value is from what the next ones extrapolate to.
        """
        extrapolate = self.formulas.cached("extrapolation", self._extrapolation)
        miss = self.norms(extrapolate(given.decaying[: _EXTRAPOLATED_FROM + 1]))
        scale = self.scale[: self.nodes]
        return np.asarray(_EXTRAPOLATION_MARGIN * miss * scale * (scale / scale[0]))

    def _extrapolation(self) -> Callable[[Array], Array]:
        """Gives that distance, for a polynomial in ν², times ν if the function is odd in ν."""
        formulas = self.formulas
        first, *others = nu = formulas.nu[: _EXTRAPOLATED_FROM + 1]
        row = [first * 0 - 1]
        for own in others:
            row.append(math.prod((first**2 - x**2) / (own**2 - x**2) for x in others if x != own))
        odd = formulas.sign_in_frequency is Sign.ODD
        return formulas.operator(np.array([row]) * (first / nu if odd else 1))

    def norms(self, matrices: Array) -> Array:
        """The size of each matrix, in doubles."""
        return norms(self.numbers, matrices)

    def inverse(self, matrices: Array, name: str) -> Array:
        """Invert [frequency, member, n, n], or say at which frequency `name` is singular."""
        try:
            return self.numbers.inverse(matrices)
        except SingularError:
            determinants = abs(np.linalg.slogdet(self.numbers.rounded(matrices))[0])
            raise self.singular(name, determinants == determinants.min()) from None

    def require_finite(self, name: str, gain: Array, size: Array, error: Array) -> None:
        """Refuse a solution that has no digit left, where the inverse of `name` is huge."""
        # A level at ω = 0 gives a gain of about Λ by right.
        max_gain = _MAX_GAIN + thresholds.CONDITION_PER_CUTOFF * self.formulas.cutoff
        if (is_large := gain > max_gain).any():
            singular = is_large & (thresholds.ESTIMATE_MARGIN * error > size * self.scale)
            if singular.any():
                raise self.singular(name, singular)

    def singular(self, name: str, where: Array) -> SingularError:
        """The error for a matrix with no inverse `where` [frequency, member] is true."""
        first = np.argwhere(where)[0, 0]
        place = "high frequency"
        if len(where) > 1 and first < len(self.n):
            place = f"the Matsubara index n = {self.n[first]}"
        return SingularError(
            f"the equation is singular: {name} has no inverse at {place}, to within eps = "
            f"{float(self.formulas.eps):g}, so the result would be infinite there"
        )

    def solve(self, equation: Equation) -> Solved:
        """Expand the solution, a chunk of the stack at a time."""
        count, probes = equation.stacks.count, slice(self.nodes, None)
        coefficients, constants = np.empty(0), []
        figures, grid = np.zeros((4, count)), self.formulas
        expand = grid.solve_matsubara_as_real if equation.real else grid.solve_matsubara
        for chunk in equation.stacks.chunks(len(self.z)):
            values, errors, size, constant = equation.step(self, equation.inputs, chunk)
            part = expand(values[: self.nodes])
            if not coefficients.size:
                coefficients = np.empty((len(part), count, *part.shape[2:]), part.dtype)
            coefficients[:, chunk] = part
            if constant is not None:
                constants.append(np.broadcast_to(constant[0], coefficients[0, chunk].shape))
            if errors is None:
                continue
            residuals = self.norms(self._at_probes(part) - values[probes]) * self.scale[probes]
            size = self.norms(values) if size is None else size
            figures[0, chunk] = (size * self.scale).max(axis=0)
            figures[1, chunk] = residuals.max(axis=0)
            weights = abs(self.numbers.rounded(part)).sum(axis=0).max(axis=(1, 2))
            figures[2, chunk] = estimates.get_error_per_coefficient(grid) * weights
            # In a half, the input may be far better at the nodes, from which the solution follows.
            figures[3, chunk] = (errors[: self.nodes] if grid.sign else errors).max(axis=0)
            if grid.sign:
                # What is worse at the probes is the test, and not the solution.
                excess = residuals - thresholds.MAX_RESIDUAL * errors[probes]
                figures[1, chunk] = np.maximum(excess.max(axis=0), 0)
        if not constants:
            return Solved(Terms(coefficients), *figures)
        joined = np.concatenate(constants)
        offset = self.numbers.real(joined) if equation.real else joined
        return Solved(Terms(coefficients, offset), *figures)


def solve(formulas: Formulas, equation: Equation) -> Solved:
    """The solution on a grid, with no checks."""
    return Pointwise.of(formulas, equation.probes).solve(equation)


def check_solution(
    formulas: Formulas, equation: Equation, solved: Solved, cause: str = messages.AMPLIFIED
) -> tuple[Computed, list[Outcome]]:
    """Solve for the draws of the input too, and check the solution."""
    draws = (
        solve(formulas, equation._replace(inputs=inputs, probes="none")).terms
        for inputs in operands.draws(equation.inputs)
    )
    known, noise = provenance.of_draws(solved.terms, draws), np.zeros(())
    if known.deviations:
        values = (formulas.at_nodes(each.coefficients) for each in known.deviations)
        noise = provenance.spread(formulas, values).max(axis=(0, 2, 3))
    measurement = solved.measure_worst_member(formulas, noise)

    def retry(grid: Formulas) -> Measurement:
        return solve(grid, equation).measure_worst_member(grid, noise)

    outcomes: list[Outcome] = [
        check_with_retry(formulas, measurement, retry, cause),
        check_condition(formulas, measurement),
    ]
    return Computed(solved.terms, known).with_estimate(solved.error_estimate), outcomes


def solve_and_check(formulas: Formulas, equation: Equation) -> tuple[Computed, list[Outcome]]:
    """Return the solution with its noise, and the outcomes of its checks."""
    return check_solution(formulas, equation, solve(formulas, equation))


def is_unstable(factors: Array) -> bool:
    """Whether one of these eigenvalues of 1 − G₀Σ at ν = 0 is negative."""
    return bool((abs(factors.imag) < -_REAL * factors.real).any())


def all_real(formulas: Formulas, *arrays: Array) -> bool:
    """Whether none of the arrays is complex."""
    return not any(formulas.numbers.is_complex(np.asarray(array)) for array in arrays)
