import numpy as np
import pytest
from support import EPS, STATISTICS, exact, fast_dlr, miss, mp, pole, reference_dlr

import refdlr
from refdlr import golden


def action_error(dlr, tensor):
    """P_a ∗ P_b = (P_a − P_b)/(a − b)."""
    f, g = (pole(a, dlr.beta, dlr.statistics)(dlr.tau) for a in (0.5, -0.25))
    rounded = (x.astype(dlr.tau.dtype) for x in (f, g))
    return miss(tensor @ next(rounded) @ next(rounded), (f - g) / 0.75)


def test_the_papers_claim_about_quadruple_precision():
    dlr = fast_dlr(100, 1, 1e-14)
    kernel, r = refdlr.kernel(dlr.tau, dlr.omega, 100), dlr.rank
    in_doubles = refdlr.convolution_tensor(dlr, kind="coefficients")
    for _ in range(2):
        in_doubles = solve_last(kernel, in_doubles, r).swapaxes(1, 2)
    assert action_error(dlr, in_doubles) > 1e5 * 1e-14
    quadruple, right = refdlr.convolution_tensor(dlr, 113), refdlr.convolution_tensor(dlr)
    assert max(action_error(dlr, quadruple), action_error(dlr, right)) < 10 * 1e-14
    # Quadruple precision gets the action right, but not the entries.
    assert abs(quadruple - right).max() > 1e4 * EPS * abs(right).max()
    with pytest.warns(refdlr.AccuracyWarning, match="113"):
        assert action_error(dlr, refdlr.convolution_tensor(dlr, 53)) > 1e5 * 1e-14


def solve_last(kernel, tensor, r):
    return np.linalg.solve(kernel.T, tensor.reshape(-1, r).T).T.reshape(r, r, r)


@pytest.mark.parametrize("statistics", STATISTICS)
def test_the_three_tensors_against_quadrature(statistics):
    dlr = fast_dlr(2, 1, 1e-5, statistics)
    omega, tau, xi = exact(dlr.omega), exact(dlr.tau), -1 if statistics == "fermion" else 1

    def k(t, j):
        return mp.exp(-omega[j] * t) / (1 + mp.exp(-2 * omega[j]))

    with mp.workdps(45):
        t, r = tau[1], range(dlr.rank)
        tilde = mp.matrix(
            [
                [
                    mp.quad(
                        lambda s, a=a, b=b: k(t - s, b) * k(s, a), [0, t], method="gauss-legendre"
                    )
                    + xi
                    * mp.quad(
                        lambda s, a=a, b=b: k(2 + t - s, b) * k(s, a),
                        [t, 2],
                        method="gauss-legendre",
                    )
                    for b in r
                ]
                for a in r
            ]
        )
        inverse = mp.matrix([[k(s, j) for j in r] for s in tau]) ** -1
        expected = {
            "coefficients": tilde,
            "mixed": inverse.T * tilde,
            "values": inverse.T * tilde * inverse,
        }
    for kind, matrix in expected.items():
        rounded = np.array(matrix.tolist()).astype(float)
        assert (refdlr.convolution_tensor(dlr, kind=kind)[1] == rounded).all()


@pytest.mark.parametrize("case", golden.load("tensors"), ids=str)
def test_every_rounded_entry_is_the_golden_one(case):
    grid = {name: case.inputs[name] for name in ("beta", "w_max", "omega", "tau", "statistics")}
    assert (
        refdlr.convolution_tensor(refdlr.DLR.from_nodes(**grid)) == case.expected("tensor")
    ).all()


@pytest.mark.parametrize("kind", ["values", "mixed", "coefficients"])
@pytest.mark.parametrize("statistics", STATISTICS)
def test_a_symmetric_grid_with_its_exact_zeros(statistics, kind):
    dlr = fast_dlr(4, 2, 1e-8, statistics, symmetric=True)
    precise = refdlr.convolution_tensor(dlr, 600, kind=kind)
    assert abs(refdlr.convolution_tensor(dlr, kind=kind) - precise).max() < 1e-100


def test_a_reference_basis_gets_its_own_numbers():
    dlr = reference_dlr(4, 2, "1e-20")
    assert action_error(dlr, refdlr.convolution_tensor(dlr)) < 100 * 1e-20


def test_a_tensor_past_the_limit_is_refused():
    with pytest.raises(refdlr.LimitError, match="max_memory"):
        refdlr.convolution_tensor(fast_dlr(100, 1, 1e-14), max_memory=1e5)


def test_the_memory_of_a_tensor_is_eight_bytes_to_an_entry():
    dlr = fast_dlr(1, 1, 1e-3)
    size = refdlr.convolution_tensor(dlr, max_memory=8 * dlr.rank**3).nbytes
    with pytest.raises(refdlr.LimitError, match="max_memory"):
        refdlr.convolution_tensor(dlr, max_memory=size - 1)


@pytest.mark.parametrize("kind", ["values", "mixed", "coefficients"])
def test_the_tensors_of_an_even_basis(kind):
    """For bosons, f = P_a − P_−a is even, and f_a ∗ f_b = 2(b f_a − a f_b)/(a² − b²)."""
    dlr, (a, b) = fast_dlr(4, 2, 1e-10, "boson", parity="even"), (0.5, 1.25)
    f, g = (
        (pole(x, 4, "boson")(dlr.tau) - pole(-x, 4, "boson")(dlr.tau)).astype(float) for x in (a, b)
    )
    last = f if kind == "values" else dlr.from_tau(f).coefficients
    middle = dlr.from_tau(g).coefficients if kind == "coefficients" else g
    got = refdlr.convolution_tensor(dlr, kind=kind) @ last @ middle
    assert miss(got, 2 * (b * f - a * g) / (a**2 - b**2)) < 100 * 1e-10
