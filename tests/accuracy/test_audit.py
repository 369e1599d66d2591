import numpy as np
import pytest
from support import (
    STATISTICS,
    exact,
    fast_dlr,
    mp,
    pairs_alone,
    reference_dlr,
    run_json,
    worst_error,
)

import refdlr
from refdlr import accuracy
from refdlr.accuracy import pairs, worst_case


def error_at(dlr, tau, omega):
    """The error of recovering K(·, ω) from the time nodes, in plain mpmath."""
    beta = exact(dlr.beta)

    def k(t, w):
        return mp.exp(-w * t) / (1 + mp.exp(-beta * w))

    system = mp.matrix([[k(t, w) for w in exact(dlr.omega)] for t in exact(dlr.tau)])
    x = mp.lu_solve(system, mp.matrix([k(t, exact(omega)) for t in exact(dlr.tau)]))
    return float(
        abs(
            k(exact(tau), exact(omega))
            - sum(k(exact(tau), w) * c for w, c in zip(exact(dlr.omega), x, strict=True))
        )
    )


def test_one_node_has_a_closed_form():
    """With ω = 0 and τ = β/2 the error is |K(τ, ω) − K(β/2, ω)|, largest in a corner."""
    result = refdlr.audit(refdlr.DLR.from_nodes(2, 3, [0], [1], [0]), certify=True)
    expected = 1 / (1 + np.exp(-6)) - 1 / (2 * np.cosh(3))
    assert result.tau_error == pytest.approx(expected, rel=1e-12)
    assert result.tau_location in [(0, 3), (2, -3)]
    assert result.tau_amplification == pytest.approx(1)
    assert expected <= result.certified_bound <= 5 * expected


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("statistics", STATISTICS)
def test_a_dense_search_finds_the_same_maxima(statistics, symmetric):
    dlr = fast_dlr(20, 2.5, 1e-7, statistics, symmetric=symmetric)
    result = refdlr.audit(dlr)
    omega, tau = np.linspace(-2.5, 2.5, 2001), 10 * (1 - np.cos(np.linspace(0, np.pi, 1501)))
    kernel = refdlr.kernel(tau, omega, 20)
    from_tau = dlr.from_tau(refdlr.kernel(dlr.tau, omega, 20))
    from_matsubara = dlr.from_matsubara(refdlr.matsubara_kernel(dlr.n, omega, 20, statistics))
    assert abs(from_tau(tau) - kernel).max() == pytest.approx(result.tau_error, rel=0.01)
    assert abs(from_matsubara(tau) - kernel).max() == pytest.approx(
        result.matsubara_error, rel=0.01
    )
    lebesgue = abs(dlr.from_tau(np.eye(dlr.rank), check=False)(tau)).sum(axis=1).max()
    assert lebesgue == pytest.approx(result.tau_amplification, rel=0.01)
    unit = np.diag(1 / np.maximum(abs(dlr.nu), np.pi / 20))
    lebesgue = abs(dlr.from_matsubara(unit, check=False)(tau)).sum(axis=1).max()
    assert lebesgue == pytest.approx(accuracy.lebesgue_constant(dlr, "matsubara"), rel=0.01)


@pytest.mark.parametrize(
    "build",
    [
        lambda: fast_dlr(30, 1, 1e-15),
        lambda: fast_dlr(1e-5, 1, 1e-12),
        lambda: reference_dlr(4, 2, "1e-20"),
        lambda: refdlr.DLR.from_nodes(1, 20, np.linspace(-25, 25, 14), np.linspace(0, 1, 14)),
    ],
    ids=["rounding level", "tiny cutoff", "reference", "equally spaced"],
)
def test_the_error_is_reached_and_the_bounds_lie_above_it(build):
    dlr, steps = build(), []
    result = refdlr.audit(dlr, certify=True, progress=lambda *step: steps.append(step))
    assert error_at(dlr, *result.tau_location) == pytest.approx(result.tau_error, rel=1e-6)
    assert result.tau_error <= result.certified_bound <= 5 * result.tau_error
    assert result.tau_error <= result.paper_bound
    assert steps[-1][0] == steps[-1][1]


@pytest.mark.parametrize("route", ["tau", "matsubara"])
def test_the_certificate_does_not_rest_on_the_estimate(route):
    from refdlr.accuracy import certificate, exact_grid

    dlr = fast_dlr(20, 2.5, 1e-7)
    for estimate in (1e-20, 10.0):
        bound = certificate.upper_bound(exact_grid.ExactGrid(dlr), route, estimate, 1, lambda: None)
        assert bound >= worst_error(dlr, route)


def test_a_grid_of_pairs_alone_is_warned_of():
    with pytest.warns(refdlr.AccuracyWarning, match="pairs alone"):
        assert refdlr.audit(pairs_alone(10, 1, 1e-6)).tau_error < 10 * 1e-6
    # Another code's pairs are mirror images up to rounding.
    assert "pairs alone" in pairs.complaint(np.array([-1, -0.01, 0.01 + 1e-15, 1]), 1)
    # Pairs that are as far apart as their neighbours are sound.
    omega = np.cos(np.pi * (np.arange(10) + 0.5) / 10)[::-1]
    assert refdlr.audit(refdlr.DLR.from_nodes(2, 1, omega)).tau_error < 1e-8


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("statistics", ["fermion", "boson"])
@pytest.mark.parametrize("cutoff", [0.02, 30])
def test_the_certificate_for_matsubara_nodes_is_a_tight_upper_bound(cutoff, statistics, symmetric):
    result = refdlr.audit(
        refdlr.DLR(cutoff, 1, 1e-7, statistics, symmetric=symmetric), certify=True
    )
    assert result.matsubara_error < result.certified_matsubara_bound < 2.5 * result.matsubara_error


@pytest.mark.parametrize(("cutoff", "parity"), [(1e-3, None), (30, "odd"), (1e12, None)])
def test_the_radii_of_the_certificate_enclose_ball_arithmetic(cutoff, parity):
    from refdlr.accuracy import certificate, exact_grid
    from refdlr.reference import grids
    from refdlr.reference.linalg import balls, enclosure

    grid = exact_grid.ExactGrid(refdlr.DLR(cutoff, 1, 1e-3, parity=parity))
    with balls.precision(400):
        x = grids.panel_rule(3, "chebyshev")[0]
        kernel = balls.entries(grid.kernel(grid.times(x, 40)))
        right = kernel[:50].T * balls.ball(mp.mpc(3, 1e9) / 7)
        product = balls.product(kernel, right)
    for bits in (60, 79, 80, 101):
        with balls.precision(bits):
            radius = certificate._KERNEL_ROUNDINGS * enclosure.rounding()
            left = enclosure.Enclosure.around(grid.on_fine_grid(x, 40), radius)
            first, second = (enclosure.Enclosure.of(each) for each in (kernel, right))
            pairs = [(left, kernel), (second, right), (first @ second, product)]
        with balls.precision(400):
            for enclosed, truth in pairs:
                distance = max(map(float, abs(enclosed.middle.to_balls() - truth).flat))
                assert 0 < distance <= float(enclosed.radius)


@pytest.mark.parametrize("fault", ["a leading 0", "underflow"])
def test_an_enclosure_refuses_what_its_bounds_do_not_cover(fault):
    from refdlr.reference.linalg import balls, enclosure, fixed

    with balls.precision(100):
        small = fixed.Fixed.of(balls.array([[mp.mpf("1e-320" if fault == "underflow" else 1)]]))
        if fault == "a leading 0":
            small.digits[1], small.digits[0] = small.digits[0], 0
        with pytest.raises(ArithmeticError, match="leading digit"):
            enclosure.Enclosure.around(small, enclosure.rounding())


@pytest.mark.parametrize(("outer", "flawed"), [(16.9, False), (17.1, True)])
def test_a_pair_is_flawed_if_it_is_eight_times_closer_than_the_next(outer, flawed):
    assert bool(pairs.complaint(np.array([-outer, -1, 1, outer]), 20)) == flawed


@pytest.mark.parametrize("certify", [False, True])
def test_progress_counts_every_step_once(certify):
    steps = []
    refdlr.audit(fast_dlr(3, 1, 1e-4), certify=certify, progress=lambda *step: steps.append(step))
    assert steps == [(k + 1, len(steps)) for k in range(len(steps))]


def test_what_has_no_certificate_is_named():
    with pytest.raises(ValueError, match="tables have no certificate"):
        refdlr.audit(refdlr.tables(fast_dlr(3, 1, 1e-4)), certify=True)
    with pytest.raises(ValueError, match="a DLR2D has no certificate"):
        refdlr.audit(refdlr.DLR2D(1, 1, 1e-3), certify=True)


@pytest.mark.parametrize("width", [1e-2, 1e-5])
def test_a_narrow_window_is_audited_to_all_digits(width):
    dlr = refdlr.DLR.of_window(5, [(-2 - width, -2), (2, 2 + width)], 1e-12)
    result = refdlr.audit(dlr)
    assert error_at(dlr, *result.tau_location) == pytest.approx(result.tau_error, rel=1e-6)


def test_an_audit_refines_a_grid_that_is_too_coarse(monkeypatch):
    dlr = fast_dlr(20, 2.5, 1e-7)
    monkeypatch.setattr(worst_case, "_order", lambda grid: 8)
    result = refdlr.audit(dlr)
    assert len(result.map.omega) > 8 * 2 * 6
    assert worst_error(dlr, "tau") <= result.tau_error
    assert error_at(dlr, *result.tau_location) == pytest.approx(result.tau_error, rel=1e-6)


def test_two_audits_of_one_grid_are_equal():
    assert refdlr.audit(fast_dlr(3, 1, 1e-4)) == refdlr.audit(fast_dlr(3, 1, 1e-4))


def test_optimality_goes_on_beyond_doubles():
    found = refdlr.audit(reference_dlr(0.5, 1, "1e-18"), optimality=True)
    assert found.optimality.best_error < max(found.tau_error, found.matsubara_error) < 1e-16


def test_an_optimal_grid_is_no_worse_than_the_best():
    result = refdlr.audit(refdlr.DLR(100, 1, 1e-6, rule="optimal"), optimality=True)
    assert result.optimality.optimal_rank == result.rank
    assert result.optimality.best_error <= max(result.tau_error, result.matsubara_error)


def test_an_ir_is_audited_from_its_file_too(tmp_path):
    ir = refdlr.IR(100, 1, 1e-6)
    refdlr.save(tmp_path / "ir.h5", ir)
    (record,) = run_json("audit", tmp_path / "ir.h5")
    tau, omega = np.linspace(0, 100, 2001), np.linspace(-1, 1, 401)
    g = ir.from_tau(refdlr.kernel(ir.tau, omega, 100))
    sampled = abs(g(tau) - refdlr.kernel(tau, omega, 100)).max()
    assert record["tau_error"] == pytest.approx(sampled, 0.02)
    assert record["paper_bound"] is None
    with pytest.raises(ValueError, match="not for an IR"):
        refdlr.audit(ir, certify=True)
