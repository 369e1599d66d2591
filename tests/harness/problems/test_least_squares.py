"""Any least-squares fit passes on noisy samples, and a fit that is not least squares fails."""

import least_squares_adapters as adapters
import numpy as np
import pytest
from slips import faulty

import refdlr
from refdlr import harness

CASES = ["structure/plain/noisy-fit-*"]
FITS = {"noisy-fit-tau", "noisy-fit-matsubara"}
WEIGHTED_FITS = {f"{name}-with-errors" for name in FITS}


def list_failed_operations(adapter, cases=CASES):
    report = harness.validate(adapter, cases=cases, hints=False)
    assert not report.unsupported
    assert all(failure.kind == "inaccurate" for failure in report.failures)
    return {failure.id.split("/")[2] for failure in report.failures}


@pytest.mark.parametrize("name", adapters.SOUND)
def test_least_squares_by_any_algorithm_passes(name):
    assert list_failed_operations(adapters.SOUND[name](), ["structure/plain/noisy-*"]) == set()


def test_regularized_fits_of_refdlr_pass_in_every_kind_of_basis():
    assert list_failed_operations(harness.FastAdapter(), ["structure/*/noisy-*"]) == set()


@pytest.mark.parametrize("name", adapters.FAULTY)
def test_fit_that_is_not_least_squares_fails(name):
    adapter = adapters.build_adapter(adapters.FAULTY[name])()
    # Weights by the size of a value in frequency are nearly those of rows scaled by ν.
    expected = (FITS | WEIGHTED_FITS) - ({"noisy-fit-matsubara"} if "relative" in name else set())
    assert list_failed_operations(adapter) >= expected


@pytest.mark.parametrize("power", [0, -0.5, -2])
def test_wrong_power_of_the_error_bars_fails(power):
    assert list_failed_operations(adapters.build_adapter(error_power=power)()) == WEIGHTED_FITS


@pytest.mark.parametrize("rows", [slice(-1), slice(None, None, 3)])
def test_regularized_fit_to_a_subset_fails(rows):
    adapter = faulty(fit_tau=lambda f, basis, tau, values: f(basis, tau[rows], values[rows]))
    failed = list_failed_operations(adapter(), ["structure/plain/noisy-*-tau"])
    assert failed == {"noisy-fit-tau", "noisy-uniform-fit-tau"}


def test_interpolation_is_reported_by_its_residual():
    adapter = adapters.build_adapter(adapters.FAULTY["interpolates a subset"])()
    failures = harness.validate(adapter, cases=["structure/plain/noisy-fit-tau"]).failures
    assert len(failures) == 4
    assert all("residual" in r.message and float(r.got) > float(r.expected) for r in failures)


def test_fit_with_other_frequencies_than_the_basis_passes():
    class Adapter(adapters.SOUND["qr"]):
        def fit_tau(self, basis, tau, values):
            other = refdlr.DLR(basis.beta, basis.w_max, basis.eps, basis.statistics, symmetric=True)
            return super().fit_tau(other, tau, values)

    assert list_failed_operations(Adapter(), ["structure/plain/noisy-fit-tau"]) == set()


@pytest.mark.parametrize("route", ["tau", "matsubara"])
@pytest.mark.parametrize(
    "select_rows",
    [lambda _: slice(-1), lambda points: np.unique(points, axis=0, return_index=True)[1]],
    ids=["drops the last sample", "drops repeated points"],
)
def test_two_time_fit_to_a_subset_fails(route, select_rows):
    def fit(method, basis, points, values):
        return method(basis, points[select_rows(points)], values[select_rows(points)])

    cases = ["three-point/spin/dimer/complex/noisy-*"]
    report = harness.validate(faulty(**{f"fit_{route}_2d": fit})(), cases=cases, hints=False)
    assert [result.verdict == "fail" for result in report.results] == [
        f"noisy-fit-{route}" in result.id for result in report.results
    ]
