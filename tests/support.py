"""Closed forms in plain mpmath, which owe nothing to refdlr, and bases built once per run."""

import json
import re
from functools import cache
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.signal
from typer.testing import CliRunner

import refdlr
from refdlr.cli import app

ROOT = Path(__file__).parent.parent
EPS = np.finfo(float).eps
STATISTICS = ["fermion", "boson"]

mp = mpmath.MPContext()
mp.dps = 130

fast_dlr = cache(refdlr.DLR)
reference_dlr = cache(refdlr.reference.DLR)


def pairs_alone(beta, w_max, eps, statistics="fermion", gap=1e-3):
    """A symmetric grid with the frequencies ±gap/β in place of 0."""
    omega = refdlr.DLR(beta, w_max, eps, symmetric=True).omega
    delta = gap * min(1 / beta, w_max)
    omega = np.sort([*omega[omega != 0], -delta, delta])
    return refdlr.DLR.from_nodes(beta, w_max, omega, None, None, statistics, eps=eps)


def exact(value):
    """Any number, array or list in the context `mp`, with no rounding."""

    def convert(x):
        if hasattr(x, "_mpf_"):
            return mp.make_mpf(x._mpf_)
        if hasattr(x, "_mpc_"):
            return mp.make_mpc(x._mpc_)
        return mp.convert(x)

    return np.frompyfunc(convert, 1, 1)(np.asarray(value, dtype=object))


def miss(got, expected):
    """max |got − expected|."""
    assert np.shape(got) == np.shape(expected)
    return float(np.max(abs(exact(got) - exact(expected))))


def pole(a, beta, statistics="fermion"):
    """1/(iν − a) as a function of τ."""
    a, beta = exact(a), exact(beta)
    denominator = 1 + mp.exp(-beta * a) if statistics == "fermion" else 1 - mp.exp(-beta * a)
    return lambda tau: -np.frompyfunc(mp.exp, 1, 1)(exact(tau) * -a) / denominator


def i_nu(n, beta, statistics="fermion"):
    return (2 * exact(n) + (statistics == "fermion")) * mp.mpc(0, mp.pi / exact(beta))


def resolvent(h, beta, statistics="fermion"):
    """(iν − h)⁻¹ as a function of τ, by the matrix exponential."""
    h, xi = mp.matrix(np.asarray(h).tolist()), -1 if statistics == "fermion" else 1
    inverse = (mp.eye(h.rows) - xi * mp.expm(-beta * h)) ** -1
    return lambda taus: np.array([(-mp.expm(-t * h) * inverse).tolist() for t in exact(taus)])


def chebyshev_u(degree, x):
    """U_degree(x), by its recurrence."""
    previous, current = mp.zero, mp.one
    for _ in range(degree):
        previous, current = current, 2 * exact(x) * current - previous
    return current


def within(error, bound):
    """Assert a bound, and return how much of it is used."""
    assert error <= bound, f"{error:.3e} exceeds the bound {bound:.3e}"
    return error / bound


def times(beta, count=9):
    """Both ends, and doubles that crowd toward them."""
    early = np.append(0, np.geomspace(min(1e-3, beta / 100), beta / 2, count))
    return np.unique(np.append(early, beta - early))


def worst_error(dlr, route):
    """The worst recovery of K(·, ω) by a double basis, judged in extended precision."""
    wide, beta = np.longdouble, dlr.beta
    cutoff = beta * dlr.w_max
    steps = int(14 * max(np.log2(cutoff), 0)) + 120
    omega = np.append(0, np.geomspace(min(0.05 / beta, dlr.w_max / 50), dlr.w_max, steps))
    omega = np.append(-omega, omega)
    early = np.append(0, np.geomspace(min(0.01 / dlr.w_max, beta / 200), beta / 2, steps))
    tau = np.append(early, beta - early)

    def kernel(t):
        t, w = t.astype(wide)[:, None], omega.astype(wide)
        return np.exp(-abs(w) * np.where(w < 0, beta - t, t)) / (1 + np.exp(-beta * abs(w)))

    if route == "tau":
        g = dlr.from_tau(kernel(dlr.tau).astype(float))
    else:
        w, fermion = omega.astype(wide), dlr.statistics == "fermion"
        gap = w - 1j * (2 * dlr.n.astype(wide)[:, None] + fermion) * np.arccos(wide(-1)) / beta
        values = (1 if fermion else np.tanh(beta * w / 2)) / np.where(gap == 0, 1, gap)
        g = dlr.from_matsubara(np.where(gap == 0, beta / 2, values).astype(complex))
    return float(abs(g(tau) - kernel(tau)).max())


def blocks(page, language):
    """The code in a page of the docs."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def run(*words):
    """The command line, in this process."""
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def run_json(*words, status=0):
    result = run(*words, "--json")
    assert result.exit_code == status, result.stderr
    return json.loads(result.stdout)


def level(a, tau, beta):
    """The fermionic 1/(iν − a) at some times, in doubles: enough for noisy data."""
    tau = np.asarray(tau, float)
    return -np.exp(-abs(a) * (tau if a >= 0 else beta - tau)) / (1 + np.exp(-beta * abs(a)))


def gaussian(rng, shape, memory=0.0, is_complex=False):
    """Noise of variance 1, whose neighbours on the last axis have the correlation `memory`."""
    if is_complex:
        return (gaussian(rng, shape, memory) + 1j * gaussian(rng, shape, memory)) / 2**0.5
    *batch, count = np.atleast_1d(shape)
    white = rng.normal(size=(*batch, count + 100)) * np.sqrt(1 - memory**2)
    return scipy.signal.lfilter([1], [1, -memory], white)[..., 100:]


def fermi(x):
    return 1 / (1 + np.frompyfunc(mp.exp, 1, 1)(exact(x)))


BOTH = pytest.mark.parametrize("build", [fast_dlr, reference_dlr], ids=["fast", "reference"])
