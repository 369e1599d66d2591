"""Jobs that a basis cannot do. Each raises, unless it comes out right to its error estimate."""

from dataclasses import replace

import numpy as np
import strategies

import refdlr
from promises import fits
from promises.table import AMPLIFIED, BASES, UNRESOLVED, lacks_symmetry, promise

BASES["ill_posed"] = strategies.dlrs()
UNNOTICED = "10 times its `error_estimate`"
#: The start of the message of any `AccuracyError` from a fit.
FAILED_FIT = "^fit_(tau|matsubara): "


def get_unit(d, g, f):
    """Return the stated error of an expansion, or a tenth of the bound for a function that fits."""
    return g.error_estimate + g.uncertainty + 10 * d.error(100) * f.weight


def stray(d, basis, decades=5):
    """A function in the window, and a pole beyond it, in a gap or on its empty side."""
    edges = [-d.w_max, *np.ravel(strategies.intervals_of(basis)), d.w_max]
    gaps = [(low, high) for low, high in np.reshape(edges, (-1, 2)) if low < high]
    if gaps and d.choice("gap", "gap", "beyond") == "gap":
        low, high = d.choice(*gaps)
        level = low + (high - low) * d.draw(strategies.between(0.05, 0.9))
    else:
        level = d.choice(-1, 1) * d.w_max * d.draw(strategies.decades(0.2, decades))
    d.allow(f"{UNRESOLVED}|{AMPLIFIED}|{FAILED_FIT}")
    f = d.function(basis, shape=(), constant=False, noise=False)
    positions = [level, -level] if basis.parity else [level]
    signs = [1, strategies.mirror_sign(basis.parity, d.statistics)][: len(positions)]
    share = d.choice(1, 1e-2) * f.weight / d.poles([level], [1]).weight
    d.story.append(f"stray pole at {level!r}, of weight {share!r}")
    return f.with_poles([*f.positions, *positions], [*f.weights, *np.multiply(signs, share)]), level


@promise("DLR.from_tau DLR.from_matsubara DLR.from_poles Expansion.to DLR.fit_tau", UNNOTICED)
def weight_that_the_window_lacks(d):
    dlr, (f, level) = d.basis, stray(d, d.basis)
    way = d.choice("time", "frequency", "poles", "to", "fit")
    reach = max(abs(level), d.w_max)
    if way == "to" and 1e-6 < reach * d.beta < 1e12 and d.eps >= 1e-15:
        wide = refdlr.DLR(d.beta, reach, d.eps, d.statistics)
        g = wide.from_tau(f(wide.tau)).to(dlr)
    elif way == "frequency":
        g = dlr.from_matsubara(f.at)
    elif way == "poles":
        d.allow_soft_mode(f)
        g = dlr.from_poles(f.positions, f.weights)
    elif way == "fit":
        tau = fits.samples(d, "tau")
        g = dlr.fit_tau(tau, f(tau), d.eps * f.weight)
    else:
        g = dlr.from_tau(f)
    # A pole so far out shows at no time that a double can tell from 0 or β.
    tau = d.tau if abs(level) * d.beta < 0.1 / d.roundoff else d.tau[(d.tau > 0) & (d.tau < d.beta)]
    yield g(tau), f(tau), get_unit(d, g, f)


@promise("DLR.from_tau DLR.from_matsubara", "300 times its `error_estimate`")
def node_values_that_the_window_lacks(d):
    """A pole far beyond the window, or in a grid of a few nodes, need not show at the nodes."""
    dlr, (f, _) = d.basis, stray(d, d.basis, decades=1)
    if dlr.rank < 4:
        return
    d.allow("declares them as noisy")
    # A window on one side has its time nodes at one end, where the other side does not show.
    if d.choice("tau", "matsubara") == "tau" and not lacks_symmetry(dlr):
        g = dlr.from_tau(f(dlr.tau))
    else:
        g = dlr.from_matsubara(f.matsubara(dlr.n))
    yield g(d.tau), f(d.tau), g.error_estimate + d.error(100) * f.weight / 3


@promise("DLR.dressed", UNNOTICED)
def a_level_that_sigma_moves_out(d):
    dlr = d.basis.with_parity(None)
    level = stray(d, dlr)[1]
    f, sigma = d.poles([level], [1]), dlr.from_coefficients(np.zeros(dlr.rank)) + level
    d.allow("ill-conditioned", abs(level) < 1e-2 * d.w_max)
    g = dlr.dressed(0, sigma)
    yield g(d.tau), f(d.tau), get_unit(d, g, f)


@promise("DLR.from_matsubara DLR.fit_matsubara", UNNOTICED)
def a_constant_that_is_not_declared(d):
    dlr, f = d.basis, d.function(shape=(), constant=True, noise=False)
    way = d.choice("callable", "values", "fit")
    d.allow_cancellation(f)
    if way == "callable":
        g = dlr.from_matsubara(f.at)
    elif way == "values":
        if len(dlr.n) < 4 or d.cutoff < 1:
            # A few nodes far above the window cannot tell a constant from a moment.
            return
        d.allow("declares them as noisy", d.eps > 1e-3 or dlr.formulas.gaps)
        g = dlr.from_matsubara(f.matsubara(dlr.n))
    else:
        n = fits.samples(d, "matsubara")
        bars = d.eps * f.weight / d.scale(n).astype(float) + 4 * d.roundoff * abs(f.constant)
        # The weight of a soft mode may put the error bars above all values.
        d.allow(FAILED_FIT, (abs(f.matsubara(n)) < 3 * bars).all())
        g = dlr.fit_matsubara(n, f.matsubara(n), bars)
    truth = d.scaled(f.matsubara(dlr.n + 1), dlr.n + 1)
    unit = get_unit(d, g, f) + 10 * d.roundoff * abs(truth).max()
    yield g(d.tau), f(d.tau), unit
    yield d.scaled(g.matsubara(dlr.n + 1), dlr.n + 1), truth, unit


def always(basis):
    return True


@promise("Expansion.product", UNNOTICED, refuses={"delta function in time": always})
def a_constant_in_a_product(d):
    f, g = d.expanded(constant=True)
    yield g.product(g)(d.tau), f(d.tau) ** 2, d.eps * f.weight**2


@promise("DLR.matrix", UNNOTICED, refuses={"constant=True": always})
def a_constant_in_a_matrix(d):
    yield d.basis.matrix(lambda g: g + g(0) + 2 * g(d.beta)), np.eye(d.basis.rank), d.eps


@promise("DLR.from_tau DLR.from_poles", UNNOTICED)
def a_function_that_lacks_the_parity(d):
    dlr = d.basis
    f = d.function(dlr.with_parity(None), shape=(), constant=False, noise=False)
    d.allow(f"{UNRESOLVED}|{AMPLIFIED}", dlr.parity)
    d.allow_soft_mode(f)
    g = dlr.from_tau(f) if d.choice(True, False) else dlr.from_poles(f.positions, f.weights)
    yield g(d.tau), f(d.tau), get_unit(d, g, f)


@promise("DLR.fit_tau DLR.fit_matsubara", "100 times the noise")
def samples_that_leave_a_region_open(d):
    """The late times are missing, or all but the lowest frequencies."""
    f = replace(d.function(shape=(), constant=False), noise=max(1e-5, 10 * d.eps))
    d.allow(FAILED_FIT)
    bar, route = f.noise * f.weight, d.choice("tau", "matsubara")
    if route == "tau":
        points = np.linspace(0, d.recipe.beta / 3, 3 * d.basis.rank + 20)
        values = f(points)
    else:
        points = np.arange(-d.basis.rank - 5, d.basis.rank + 5)
        values, bar = f.matsubara(points), bar / float(d.scale(points).max())
    values = values + bar * d.rng().normal(size=len(points))
    g = getattr(d.basis, f"fit_{route}")(points, values, bar)
    yield g(d.tau), f(d.tau), f.noise * f.weight + g.uncertainty / 10
