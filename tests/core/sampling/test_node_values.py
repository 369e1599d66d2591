"""Values at the nodes and callables: noise, constants, and what the basis cannot hold."""

import numpy as np
import pytest
from support import BOTH, fast_dlr, level, miss, pole, times

import refdlr
from refdlr import AccuracyError

EPS = 1e-10
TAU = times(10)


@BOTH
def test_node_values_of_a_pole_outside_the_window(build):
    dlr = build(10, 2, EPS)
    with pytest.raises(AccuracyError):
        dlr.from_matsubara(1 / (1j * dlr.nu + 20))
    with pytest.raises(AccuracyError):
        dlr.from_tau(pole(-20, 10)(dlr.tau))


def test_node_values_of_another_grid_of_the_same_rank():
    dlr = fast_dlr(10, 2)
    other = next(g for w in (1.8, 1.9, 1.7, 2.05) if (g := fast_dlr(10, w)).rank == dlr.rank)
    with pytest.raises(AccuracyError):
        dlr.from_tau(level(0.5, other.tau, 10))


@BOTH
@pytest.mark.parametrize("parity", ["even", "odd"])
@pytest.mark.parametrize("position", [0.05, 0.5, 1.9])
def test_node_values_without_the_parity(build, parity, position):
    dlr = build(10, 2, EPS, parity=parity)
    for expand in (
        lambda: dlr.from_tau(pole(position, 10)(dlr.tau)),
        lambda: dlr.from_matsubara(1 / (1j * dlr.nu - position)),
        lambda: dlr.from_tau(pole(position, 10)),
        lambda: dlr.from_poles(position, 1),
    ):
        with pytest.raises(AccuracyError, match=r"with_parity\(None\)"):
            expand()


@pytest.mark.parametrize("parity", [None, "even"])
@pytest.mark.parametrize("noise", [1e-8, 1e-6])
def test_noisy_node_values_show_in_the_estimate_or_in_the_uncertainty(parity, noise):
    dlr = fast_dlr(10, 2, parity=parity)

    def exact(tau):
        return level(0.5, tau, 10) + level(-0.5, tau, 10)

    values = exact(dlr.tau) + noise * np.random.default_rng(1).normal(size=dlr.rank)
    undeclared, declared = dlr.from_tau(values), dlr.from_tau(values, error=noise)
    error = miss(undeclared(TAU), exact(TAU))
    assert error / 30 < undeclared.error_estimate < 30 * error
    assert undeclared.uncertainty == 0
    assert declared.error_estimate < 10 * EPS
    assert miss(declared(TAU), exact(TAU)) < 6 * declared.uncertainty < 100 * noise


def test_large_noise_must_be_declared():
    dlr, rng = fast_dlr(10, 2), np.random.default_rng(0)
    bars = 1e-2 / np.maximum(abs(dlr.nu), 1)
    values = 1 / (1j * dlr.nu - 0.5) + bars * rng.normal(size=(dlr.rank, 2)).dot([0.7, 0.7j])
    with pytest.raises(AccuracyError):
        dlr.from_matsubara(values)
    g = dlr.from_matsubara(values, error=bars)
    assert miss(g(TAU), pole(0.5, 10)(TAU)) < 6 * g.uncertainty < 0.3


def test_explicit_inverse_raises():
    with pytest.raises(AccuracyError):
        fast_dlr(10, 2).from_tau(np.eye(fast_dlr(10, 2).rank))


@BOTH
@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize(("constant", "eps"), [(1, EPS), (1e-3, 1e-6), (-2j, 1e-3), (2, 1e-14)])
def test_constant_is_split_off(build, constant, eps, as_array):
    dlr = build(10, 2, eps)

    def sigma(z):
        return constant + 1 / (z - 0.5)

    values = sigma(1j * dlr.nu) if as_array else sigma
    g = dlr.from_matsubara(values)
    assert abs(g.constant - constant) < 10 * eps
    assert miss(g(TAU), pole(0.5, 10)(TAU)) < max(eps, 1e-12)
    if constant != 1e-3:
        with pytest.raises(AccuracyError):
            dlr.from_matsubara(values, constant=False)


def test_constant_is_split_off_only_where_there_is_one():
    dlr = fast_dlr(10, 2)
    g = dlr.from_matsubara(np.add.outer(1 / (1j * dlr.nu - 0.5), [0, 1.5]))
    assert g.constant[0] == 0
    assert abs(g.constant[1] - 1.5) < EPS
    assert dlr.from_matsubara(np.full(dlr.rank, 1.3)).constant == pytest.approx(1.3, abs=1e-14)


@BOTH
@pytest.mark.parametrize("constant", [None, False, True])
@pytest.mark.parametrize("as_array", [False, True])
def test_values_that_grow_raise(build, constant, as_array):
    dlr = build(10, 2, EPS)
    with pytest.raises(AccuracyError):
        dlr.from_matsubara(1j * dlr.nu - 0.3 if as_array else lambda z: z - 0.3, constant=constant)


def test_formula_that_loses_digits_beyond_the_nodes_is_accepted():
    g = fast_dlr(10, 100).from_matsubara(
        lambda z: 2 * (z - 1j * np.sign(z.imag) * np.sqrt(1 - z * z))
    )
    assert miss(g(TAU), refdlr.reference.semicircle(10, dps=20)(TAU)) < 10 * g.error_estimate < 1e-7
