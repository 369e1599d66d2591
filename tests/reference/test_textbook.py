"""The tuned reference gives the digits of the method as it is printed."""

from functools import cache

import mpmath
import numpy as np
import pytest
from support import exact, i_nu, miss, pole

import refdlr
from refdlr import reference
from refdlr.reference import textbook

DPS = 60
SMALL = [("0.3", 1e-12), ("5", 1e-6), ("12.5", 1e-9), ("1", 1e-20)]
pytestmark = pytest.mark.parametrize(("cutoff", "eps"), SMALL)


@cache
def both(cutoff, eps):
    mp = mpmath.MPContext()
    mp.dps = DPS + 50
    plain = textbook.DLR(mp, mp.mpf(cutoff), eps, reference.order_for(eps))
    return plain, reference.DLR(1, cutoff, eps, dps=DPS, rule="paper")


def same(tuned, plain):
    """All but the last three of the digits, relative to the largest value."""
    plain = exact(plain)
    return miss(tuned, plain) <= 10.0 ** (3 - DPS) * np.max(abs(plain))


def two_functions(plain, tuned):
    """G₀ and Σ in each, from the same values at the time nodes."""
    w_max = exact(tuned.w_max)
    values = pole(w_max / 3, 1)(tuned.tau), pole(-w_max / 2, 1)(tuned.tau) * w_max**2 / 20
    return [plain.from_tau(list(v)) for v in values], [tuned.from_tau(v) for v in values]


def test_the_nodes(cutoff, eps):
    plain, tuned = both(cutoff, eps)
    assert same(tuned.omega, plain.omega)
    assert same(tuned.tau, plain.tau)
    assert tuned.n.tolist() == plain.n


def test_both_transforms(cutoff, eps):
    plain, tuned = both(cutoff, eps)
    (g, _), (h, _) = two_functions(plain, tuned)
    assert same(h.matsubara([-3, 0, 999]), [plain.at_matsubara(g, n) for n in (-3, 0, 999)])
    values = 1 / (i_nu(tuned.n, 1) + exact(tuned.w_max) / 7)
    g, h = plain.from_matsubara(list(values)), tuned.from_matsubara(values)
    assert same(h([0, 0.3, 1]), [plain.at_tau(g, tau) for tau in (0, 0.3, 1)])


def test_the_tensor(cutoff, eps):
    plain, tuned = both(cutoff, eps)
    assert same(refdlr.convolution_tensor(tuned), [c.tolist() for c in plain.convolution_tensor()])


def test_the_convolution_matrix(cutoff, eps):
    plain, tuned = both(cutoff, eps)
    (_, ours), (_, theirs) = two_functions(plain, tuned)
    expected = exact(plain.convolution_matrix(ours).tolist())
    # The entries, unlike their action, lose the digits of the condition number.
    assert miss(theirs.convolution_matrix(), expected) < 10.0 ** (3 - DPS) / eps


def test_dyson(cutoff, eps):
    plain, tuned = both(cutoff, eps)
    ours, theirs = two_functions(plain, tuned)
    in_time, in_frequency = (
        [plain.at_tau(solve(*ours), tau).real for tau in (0, 0.3, 1)]
        for solve in (plain.dyson_in_time, plain.dyson_in_frequency)
    )
    assert same(refdlr.dyson(*theirs)([0, 0.3, 1]), in_frequency)
    # The tuned method discretises G₀ ∗ Σ as a whole, where the paper multiplies Ḡ₀ and Σ̄.
    assert miss(refdlr.dyson(*theirs, "tau")([0, 0.3, 1]), in_time) < 10 * eps
