from functools import cache

import numpy as np
import pytest
from support import (
    EPS,
    STATISTICS,
    exact,
    fast_dlr,
    i_nu,
    miss,
    mp,
    pole,
    times,
)

import refdlr
from refdlr import reference

fast_ir, reference_ir = cache(refdlr.IR), cache(reference.IR)


@pytest.fixture(params=["fast", "reference"])
def ir(request):
    return (
        fast_ir(4, 2, 1e-12) if request.param == "fast" else reference_ir(4, 2, "1e-20", digits=10)
    )


def test_the_papers_rank():
    assert fast_ir(1e4, 1, 1e-14).rank == 91


def test_orthonormality_parity_and_sign(ir):
    grid = reference.fine_grids(4, 2, 50, "legendre")[0]
    phi = ir.functions(grid.nodes)
    gram = exact(phi).T @ (exact(phi) * grid.weights[:, None])
    assert miss(gram, np.eye(ir.rank)) < max(1000 * ir.formulas.numbers.roundoff, 1e-28)
    early, late = ir.functions([0.5, 3.5])
    assert (early == late * (-1) ** np.arange(ir.rank)).all()
    assert (ir.functions(4) > 0).all()


def test_singular_values_and_functions_have_thirty_digits():
    """The Gram matrix ∫ K_j K_k dτ has a closed form, and mpmath finds its eigenvectors."""
    ir = reference_ir(1, 1, 1e-8)
    omega = exact(reference.fine_grids(1, 1, 24, "legendre", dps=80)[1].nodes)
    with mp.workdps(70):
        start = [1 / (1 + mp.exp(-w)) for w in omega]
        gram = [
            [
                a * b * (-mp.expm1(-v - w) / (v + w) if v + w else 1)
                for w, b in zip(omega, start, strict=True)
            ]
            for v, a in zip(omega, start, strict=True)
        ]
        squares, vectors = mp.eigsy(mp.matrix(gram))
        for k in range(ir.rank):
            sigma = mp.sqrt(squares[47 - k])
            values = [
                sum(start[j] * mp.exp(-omega[j] * t) * vectors[j, 47 - k] for j in range(48))
                / sigma
                for t in (1, mp.mpf(0.25))
            ]
            assert abs(exact(ir.singular_values[k]) / sigma - 1) < 1e-30
            assert (
                miss(ir.functions([1, 0.25])[:, k], np.array(values) * mp.sign(values[0])) < 1e-30
            )


def test_the_two_precisions_agree():
    fast, precise = fast_ir(10, 2, 1e-10), reference_ir(10, 2, 1e-10, digits=17)
    assert miss(fast.singular_values, precise.singular_values) < 10 * EPS * fast.singular_values[0]
    scale = fast.singular_values / fast.singular_values[0]
    assert miss(fast.functions(times(10)) * scale, precise.functions(times(10)) * scale) < 100 * EPS


def test_the_transform_gives_the_projections(ir):
    grid, g = reference.fine_grids(4, 2, 50, "legendre")[0], pole(0.7, 4)
    projections = (grid.weights * g(grid.nodes)) @ exact(ir.functions(grid.nodes))
    assert len(ir.tau) == ir.rank
    assert miss(ir.transform @ g(ir.tau), projections) < 100 * ir.eps
    assert miss(np.asarray(ir.from_tau(g)), projections) < 100 * ir.eps


def test_to_the_dlr_and_back(ir):
    tau, g = times(4), pole(-1.5, 4)
    weights = np.array([[1, 1j], [2, 0]])
    there = (ir.dlr.free(-1.5) * weights).to(ir)
    for result in (there, there.to(ir.dlr), there.to(ir)):
        assert miss(result(tau), g(tau)[:, None, None] * weights) < 100 * ir.eps
    assert miss(there(-1), -g(3) * weights) < 100 * ir.eps
    assert miss(ir.from_tau(g).to(fast_dlr(4, 2, 1e-12))(tau), g(tau)) < 100 * 1e-12


@pytest.mark.parametrize("statistics", STATISTICS)
def test_values_in_frequency_pass_through_the_dlr(statistics):
    ir, g = fast_ir(100, 1, 1e-12, statistics), pole(0.3, 100, statistics)
    expected = 1 / (i_nu([0, -7], 100, statistics) - 0.3)
    assert miss(ir.from_tau(g).matsubara([0, -7]), expected) < 100 * 1e-12 * 100
    assert miss(ir.from_matsubara(lambda z: 1 / (z - 0.3))(times(100)), g(times(100))) < 100 * 1e-12


@pytest.mark.parametrize("cutoff", [1e-6, 1e6, 1e12])
def test_the_range_of_cutoffs(cutoff):
    ir, tau = refdlr.IR(cutoff, 1, 1e-14), times(cutoff, 30)
    assert miss(ir.from_tau(pole(-1, cutoff))(tau), pole(-1, cutoff)(tau)) < 100 * 1e-14 * max(
        1, cutoff**0.5
    )


def test_function_outside_the_window_raises():
    with pytest.raises(refdlr.AccuracyError):
        fast_ir(10, 2, 1e-10).from_tau(pole(6, 10))


def test_the_last_ir_function_in_frequency():
    """The expected value is by Gauss–Legendre quadrature of the reference's function."""
    exact_ir, ir = reference.IR(10, 10, 1e-10, digits=12), refdlr.IR(10, 10, 1e-10)
    x, weights = np.polynomial.legendre.leggauss(150)
    last = exact_ir.functions(5 * (x + 1))[:, -1].astype(float)
    expected = 5 * weights @ (last * np.exp(1j * np.pi * (x + 1) / 2))
    assert expected == pytest.approx(5.75e-9j, rel=1e-3)
    for basis in ir, exact_ir:
        value = basis.from_coefficients(np.eye(basis.rank)[-1]).matsubara(0)
        assert abs(value - expected) < 1e4 * EPS


def test_the_default_eps_is_that_of_a_dlr():
    assert refdlr.IR(3, 2).eps == refdlr.DLR(3, 2).eps == 1e-10
