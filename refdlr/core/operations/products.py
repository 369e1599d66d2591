"""Products of two functions at equal times."""

import string
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from refdlr.core.checks import estimates, operands, sizes
from refdlr.core.checks.decision import Violation
from refdlr.core.checks.measurements import Measurement, check_with_retry
from refdlr.core.checks.operands import Operand
from refdlr.core.formulas import Formulas
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import Computed
from refdlr.core.operations.convolution import aligned
from refdlr.core.protocols import Array, Terms

#: Entries of the result past which its check takes one block of times after another.
_ENTRIES = 1 << 16


def product(
    formulas: Formulas, f: Operand, g: Operand, subscripts: str | None
) -> tuple[Computed, Violation | None]:
    """Expand F(τ)G(τ), and check it between the nodes."""
    pattern = None if subscripts is None else _with_node_axis(subscripts)

    def multiplied(left: Array, right: Array) -> Array:
        if pattern is None:
            return np.asarray(np.multiply(*aligned(left, right)))
        try:
            return np.asarray(np.einsum(pattern, left, right))
        except ValueError:
            raise ValueError(
                f"subscripts is {subscripts!r}, and the shapes are {left.shape[1:]} and "
                f"{right.shape[1:]}"
            ) from None

    def expanded(target: Formulas, inputs: Sequence[Operand]) -> tuple[Array, list[Array]]:
        factors = [_values(each, target, target.tau, "nodes") for each in inputs]
        return target.solve_tau(multiplied(*factors)), factors

    def measure(target: Formulas, coefficients: Array, factors: list[Array]) -> Measurement:
        # The errors of the factors are relative to their largest values, wherever those lie.
        f_peak, g_peak = (abs(target.numbers.rounded(v)).max(axis=0)[None] for v in factors)
        size = float(multiplied(f_peak, g_peak).max(initial=0.0))
        input_error = f.basis_error * g_peak.max(initial=0) + g.basis_error * f_peak.max(initial=0)
        result, residual = Operand("the product", target, Terms(coefficients)), 0.0
        times = target.overview_times[len(target.tau) :]
        step = len(times) if coefficients.size <= _ENTRIES else len(times) // 4 + 1
        for start in range(0, len(times), step):
            block = times[start : start + step]
            left, right, got = (_values(h, target, block, (start, step)) for h in (f, g, result))
            residual = max(residual, sizes.largest(target, got - multiplied(left, right)))
        basis_error = estimates.estimate_basis_error(target, coefficients)
        return Measurement(size, residual, basis_error, float(input_error), noise)

    coefficients, factors = expanded(formulas, (f, g))
    draws = (Terms(expanded(formulas, each)[0]) for each in operands.draws((f, g)))
    result = Computed(Terms(coefficients), provenance.of_draws(Terms(coefficients), draws))
    noise = provenance.uncertainty(formulas, result.provenance)
    measurement = measure(formulas, coefficients, factors)
    violation = check_with_retry(
        formulas, measurement, lambda grid: measure(grid, *expanded(grid, (f, g)))
    )
    return result.with_estimate(measurement.error_estimate), violation


def _values(function: Operand, target: Formulas, times: Array, name: Hashable) -> Array:
    """A function at some times of the grid `target`, which keeps the matrix under `name`."""
    own = function.formulas
    coefficients = function.terms.coefficients
    if not own.is_on_grid_of(target):
        return own.at_tau(coefficients, times)
    evaluate = target.cached((name, own.sign), lambda: own.operator(own.functions(times)))
    return evaluate(coefficients)


def _with_node_axis(subscripts: str) -> str:
    """The subscripts of `numpy.einsum`, with one more letter before each operand."""
    if not isinstance(subscripts, str):
        raise TypeError(f"subscripts is {subscripts!r}; pass a string such as 'ab,ba->'")
    operands, arrow, output = subscripts.replace(" ", "").partition("->")
    if operands.count(",") != 1:
        raise ValueError(f"subscripts is {subscripts!r}; name two operands, as in 'ab,cd->adcb'")
    if not arrow:
        counts = Counter(filter(str.isalpha, operands))
        batch = "..." if "..." in operands else ""
        output = batch + "".join(sorted(letter for letter in counts if counts[letter] == 1))
    node = next(letter for letter in string.ascii_letters if letter not in subscripts)
    return f"{node}{operands.replace(',', f',{node}')}->{node}{output}"
