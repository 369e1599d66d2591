"""Fits of exact and of noisy samples."""

from dataclasses import replace

import numpy as np
import strategies
from support import exact

import refdlr
from promises.table import BASES, promise
from promises.values import PLAIN

BASES["fits"] = strategies.dlrs()
DEVIATIONS = "6 standard deviations"


def samples(d, route):
    """Points that fix a function at every scale: the nodes, and others between them."""
    whole = d.basis.with_parity(None)
    if route == "tau":
        tau = d.sample_times(whole)
        return np.union1d(tau, (tau[1:] + tau[:-1]) / 2)
    n = np.append(whole.n, [0, 8 * abs(whole.n).max() + 8])
    n = np.unique(np.concatenate([n, n + 1, n // 3 * 2, 2 * n]))
    return np.union1d(n, -n - (d.statistics == "fermion"))


def fitted(d, f, route):
    """With error bars, which in frequency fall as the errors of the basis do."""
    points, fit = samples(d, route), getattr(d.basis, f"fit_{route}")
    bars = np.full(len(points), f.noise * f.weight)
    noise = d.rng().normal(size=(len(points), *f.shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]
    if route == "tau":
        values, options = f(points), {}
        noise = noise.real * 2**0.5 if f.is_real else noise
    else:
        values, options = f.matsubara(points), {"constant": f.constant}
        bars /= d.scale(points).astype(float)
    error = bars if f.noise else None
    return fit(points, values + (noise.T * bars).T, error, matrix=False, **options)


@promise("DLR.fit_tau DLR.fit_matsubara", PLAIN)
def exact_samples(d):
    f = d.function(constant=False, noise=False)
    yield fitted(d, f, d.choice("tau", "matsubara"))(d.tau), f(d.tau), d.eps * f.weight


@promise("DLR.fit_tau DLR.fit_matsubara", DEVIATIONS)
def noisy_samples(d):
    f = d.function(noise=True)
    if not f.noise:
        return
    # The constant is known, and is subtracted. Its rounding must stay below the noise.
    f = replace(f, constant=f.constant * min(1, f.noise / d.roundoff / 1e4 / max(d.cutoff, 1)))
    f = replace(f, constant=f.constant * min(1, d.cutoff))
    d.allow("mostly noise", f.noise * f.weight > 0.1 * abs(f(d.tau)).max())
    g = fitted(d, f, d.choice("tau", "matsubara"))
    # The reference has no posterior, and its three draws are right to 40%.
    deviation = g.fit.uncertainty or 2 * g.uncertainty
    yield g(d.tau), f(d.tau), deviation + 100 * d.eps * f.weight / 6
    assert deviation < 30 * f.noise * f.weight


@promise("propagate", DEVIATIONS)
def propagated(d):
    f = d.function(constant=False, noise=True)
    if not f.noise:
        return
    d.allow("rests on 3 draws", d.recipe.precise)
    g, tau = d.expand(f), d.tau[[0, -1]]
    value, error = refdlr.propagate(lambda g: g(tau) ** 2, g, draws=32)
    # The bias of a square is second order in the noise.
    floor = (100 * d.eps + 100 * f.noise**2) * f.weight**2
    yield exact(value) / (error + floor), f(tau) ** 2 / (error + floor), 1


@promise("Bins Bins.deviations", DEVIATIONS)
def bins(d):
    """Most of their noise is in the weight of the function, where no residual shows it."""
    f = d.function(constant=False, noise=True)
    if d.recipe.precise or not f.noise:
        return
    tau, rng = samples(d, "tau"), d.rng()
    shifts = rng.normal(size=32)
    white = f.weight * rng.normal(size=(32, len(tau), *f.shape)) / 10
    values = np.multiply.outer(1 + f.noise * shifts, f(tau).astype(complex)) + f.noise * white
    g = d.basis.fit_tau(tau, refdlr.Bins(values), matrix=False)
    yield g(d.tau), f(d.tau), g.fit.uncertainty + 100 * d.eps * f.weight / 6
