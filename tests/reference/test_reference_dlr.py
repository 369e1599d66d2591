import flint
import mpmath
import numpy as np
import pytest
from support import STATISTICS, exact, fast_dlr, i_nu, miss, mp, pole, reference_dlr, times

import refdlr
from refdlr import reference


def check_both_routes(dlr):
    beta, kind, limit = float(dlr.beta), dlr.statistics, 100 * float(dlr.eps)
    tau, n = times(beta), np.array([-1000, -3, 0, 1, 17])
    for a in (dlr.w_max * -1, dlr.w_max / 3):
        weight = float(abs(pole(a, beta, kind)([0, beta]).sum()))
        for g in (
            dlr.from_tau(pole(a, beta, kind)(dlr.tau)),
            dlr.from_matsubara(1 / (i_nu(dlr.n, beta, kind) - exact(a))),
        ):
            assert miss(g(tau), pole(a, beta, kind)(tau)) < limit * weight
            assert (
                miss(g.matsubara(n), 1 / (i_nu(n, beta, kind) - exact(a))) < limit * weight * beta
            )


@pytest.mark.parametrize("statistics", STATISTICS)
def test_forty_digits(statistics):
    check_both_routes(reference_dlr(4, 2, "1e-40", statistics))


@pytest.mark.slow
@pytest.mark.parametrize("statistics", STATISTICS)
def test_a_hundred_digits(statistics):
    check_both_routes(reference_dlr(2, 1, "1e-100", statistics))


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("options", [{"symmetric": True}, {"rule": "spectral"}, {"rule": "strict"}])
def test_every_kind_of_grid(statistics, options):
    check_both_routes(reference_dlr(4, 2, "1e-20", statistics, **options))


@pytest.mark.parametrize(
    ("beta", "w_max", "eps"),
    [(1e-3, 1e-3, 1e-10), (1, 1e-3, 1e-10), (0.1, 80, 1e-8), (100, 1, 1e-6), (37, 11.3, 1e-10),
     (1e4, 1, 1e-10)],
)  # fmt: skip
def test_both_precisions_choose_the_same_frequencies(beta, w_max, eps):
    precise, fast = reference_dlr(beta, w_max, eps), fast_dlr(beta, w_max, eps)
    np.testing.assert_allclose(fast.omega, precise.omega.astype(float), rtol=1e-15 * 2)


def test_symmetric_grids_agree_between_precisions():
    precise, fast = (build(10, 10, 1e-8, symmetric=True) for build in (reference_dlr, fast_dlr))
    np.testing.assert_allclose(fast.omega, precise.omega.astype(float), rtol=1e-15 * 2)
    assert fast.n.tolist() == precise.n.tolist()
    assert (precise.tau + precise.tau[::-1] == 10).all()


def test_global_precisions_neither_matter_nor_change():
    def compute():
        return (
            reference.DLR("0.7", 3, "1e-18")
            .free("0.1")
            .convolve(reference.DLR("0.7", 3, "1e-18").free(1))(0)
        )

    before, flint_bits = compute(), flint.ctx.prec
    with mpmath.workdps(5):
        assert compute()._mpf_ == before._mpf_
        assert mpmath.mp.dps == 5
    assert flint.ctx.prec == flint_bits


def test_the_working_precision_follows_eps_and_cutoff_unless_given():
    assert reference_dlr(4, 2, "1e-40").dps >= 40 + 1 + 10
    dlr = reference.DLR("0.1", 1, 1e-6, dps=80)
    assert miss(dlr.beta, mp.mpf("0.1")) < 1e-81
    assert miss(dlr.nu, i_nu(dlr.n, "0.1") / 1j) < 1e-76
    with pytest.raises(ValueError, match="dps is 20"):
        reference.DLR(1, 1, "1e-30", dps=20)


def test_a_job_past_the_memory_limit_is_refused_at_once():
    with pytest.raises(refdlr.LimitError, match="max_memory"):
        reference.DLR(1e12, 1, "1e-200")
    with pytest.raises(refdlr.LimitError, match="max_memory"):
        reference.DLR(10, 1, 1e-6, max_memory=1e3)


def test_an_adopted_grid_is_exact_and_measures_its_eps():
    fast = fast_dlr(10, 1, 1e-8)
    dlr = reference.DLR.from_nodes(10, 1, fast.omega, fast.tau, fast.n)
    assert miss(dlr.tau, fast.tau) == 0
    assert 0.5 < dlr.eps / refdlr.audit(fast).tau_error <= 1.01
    check_both_routes(dlr)


def test_the_bosonic_kernel_keeps_its_digits_for_inexact_products():
    expected = mp.exp(-exact(0.1) * exact(0.7)) / -mp.expm1(-exact(0.3) * exact(0.7))
    assert miss(reference.bosonic_kernel(0.1, 0.7, 0.3), expected) < 1e-48
