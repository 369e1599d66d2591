"""Stacks of small matrices are inverted without LAPACK, and as well as by it."""

import mpmath
import numpy as np
import pytest

from refdlr import SingularError
from refdlr.fast.arithmetic import DOUBLES
from refdlr.fast.factors import Factors


@pytest.mark.parametrize("scale", [1e-200, 1, 1j, 1e200j])
@pytest.mark.parametrize("size", range(1, 7))
def test_inverses_are_right_to_their_condition_numbers(size, scale):
    rng = np.random.default_rng(size)
    stack = rng.normal(size=(12, size, size)) + 3 * np.eye(size) * rng.random((12, 1, 1))
    if size > 1:
        stack[0, 0, 0], stack[1, 0, 0] = 0, 1e-13
        stack[2, 1, :2] = stack[2, 0, :2] * (1, 1 + 1e-9)
    with mpmath.workdps(50):
        exact = [(mpmath.matrix(a.tolist()) ** -1).tolist() for a in stack * scale]
    exact = np.array(exact, complex)
    errors = abs(DOUBLES.inverse(stack * scale) - exact).max(axis=(1, 2))
    assert (errors <= 8 * 2.0**-53 * np.linalg.cond(stack) * abs(exact).max(axis=(1, 2))).all()


@pytest.mark.parametrize("matrix", [[[0]], [[1, 2], [2, 4]], [[0, 1], [0, 1]], np.ones((3, 3))])
def test_a_singular_matrix_in_a_stack_is_refused(matrix):
    with pytest.raises(SingularError):
        DOUBLES.inverse(np.array([np.eye(len(matrix)), matrix]))


@pytest.mark.parametrize(("given", "shown"), [("x", "'x'"), (["x", "y"], "an array of")])
def test_what_is_no_number_is_shown(given, shown):
    with pytest.raises(TypeError, match=f"omega is {shown}"):
        DOUBLES.array(given, "omega")


@pytest.mark.parametrize("columns", [2, 9])
@pytest.mark.parametrize(("left", "right"), [(1, 1), (1, 1j), (1j, 1), (1j, 1j)])
def test_a_product_is_complex_only_if_a_factor_is(left, right, columns):
    a, b = left * np.arange(6.0).reshape(2, 3), right * np.arange(3.0 * columns).reshape(3, -1)
    np.testing.assert_array_equal(DOUBLES.matmul(a, b), a @ b, strict=True)


def test_a_stack_that_needs_no_exchange_of_rows_does_not_go_to_lapack(monkeypatch):
    sent, inverse = [], np.linalg.inv
    monkeypatch.setattr(np.linalg, "inv", lambda stack: sent.append(len(stack)) or inverse(stack))
    DOUBLES.inverse(np.random.default_rng(0).random((50, 3, 3)) + 4 * np.eye(3))
    assert not any(sent)


@pytest.mark.parametrize("size", [3, 24])
def test_a_solve_keeps_out_what_lies_below_rounding(size):
    """With no penalty, the second column would get a weight of 1e18."""
    matrix = np.diag([1, 1e-18, *np.ones(size - 2)])
    x = Factors(matrix).solve(np.ones((size, 1)))[:, 0]
    floor = 4 * 2.0**-53
    assert x[1] == pytest.approx(1e-18 / (1e-36 + floor**2), rel=1e-9)
