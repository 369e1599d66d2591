"""Convolutions, inner products and products, and their matrices."""

from dataclasses import replace

import numpy as np
import strategies
from support import exact, mp

import refdlr
from promises.table import BASES, NOISE_GAIN, UNRESOLVED, has_spare_times, promise

BASES["integrals"] = strategies.dlrs()
CONVOLUTION = "200 eps times a size"
#: Without a guard band, two poles near one edge of an interval cost this many times more.
AT_AN_EDGE = 100
SQUARE = {"one time node per frequency": has_spare_times}


def pairs(f, g):
    """Of poles. The second is moved by far less than a rounding, so that it is not the first."""
    shift = mp.mpf(10) ** (-mp.dps // 2)
    for a, v in zip(exact(f.positions), exact(f.weights), strict=True):
        for b, w in zip(exact(g.positions), exact(g.weights), strict=True):
            yield a, v, b * (1 + shift) + shift / exact(f.beta), w


def convolved(f, g, multiply=np.multiply):
    """By partial fractions."""
    terms = []
    for a, v, b, w in pairs(f, g):
        terms += [(a, multiply(v, w) / (a - b)), (b, multiply(v, w) / (b - a))]
    for own, other, order in (f, g, 1), (g, f, -1):
        constant = exact(other.constant * np.ones(other.shape))
        poles = zip(own.positions, exact(own.weights), strict=True)
        terms += [(a, multiply(*[weight, constant][::order])) for a, weight in poles]
    return f.with_poles(*zip(*terms, strict=True))


def unit_of(d, f, g):
    """The docs' size, and what noise and constants add to it."""

    def integral(h):
        """∫|G| dτ, but at least the weight over half the width of each pole's interval."""
        total = 0
        for a, weight in zip(h.positions, h.weights_in_time, strict=True):
            low, high = min(intervals, key=lambda edges: max(edges[0] - a, a - edges[1]))
            total += weight * max(min(1 / abs(a) if a else np.inf, d.beta / 2), 2 / (high - low))
        return float(total) + np.max(abs(h.constant))

    intervals = strategies.intervals_of(d.basis)
    size = f.weight * integral(g) + g.weight * integral(f)
    for low, high in [] if d.is_guarded else intervals:
        for edge in low, high:
            if all((abs(h.positions - edge) < (high - low) / 20).any() for h in (f, g)):
                size *= AT_AN_EDGE
    error, beta = d.error(200), float(d.beta)
    # Errors that fill [0, β] meet each other too, and noise has no spectrum.
    return error * size + (200 * error**2 + NOISE_GAIN * d.noise / 200) * f.weight * g.weight * beta


def partner(d):
    """A basis whose functions combine with those of the draw's."""
    return d.basis.with_parity(d.choice("even", "odd", None)) if d.basis.parity else d.basis


@promise("Expansion.convolve", CONVOLUTION)
def convolution(d):
    f, left = d.expanded(count=1)
    g, right = d.expanded(partner(d), shape=f.shape, count=d.choice(1, 2))
    is_matrix = len(f.shape) > 1
    truth = convolved(f, g, np.matmul if is_matrix else np.multiply)(d.tau)
    unit = unit_of(d, f, g) * (2 if is_matrix else 1)
    yield left.convolve(right)(d.tau), truth, unit


@promise("Expansion.convolve", CONVOLUTION)
def time_ordered_convolution(d):
    (f, left), (g, right) = (d.expanded(shape=(), constant=False, count=1) for _ in range(2))
    truth = 0
    for a, v, b, w in pairs(f, g):
        first, second = f.with_poles([a], [v]), f.with_poles([b], [w])
        truth += (first(d.tau) * second(0) - first(0) * second(d.tau)) / (b - a)
    unit = unit_of(d, f, g)
    yield left.convolve(right, time_ordered=True)(d.tau), truth, unit


@promise("Expansion.inner", CONVOLUTION)
def inner(d):
    f, left = d.expanded(constant=False, count=1)
    g, right = d.expanded(partner(d), shape=f.shape, constant=False)
    truth = 0
    for a, v, b, w in pairs(f, g):
        starts = np.conj(f.with_poles([a], [v])(0)) * f.with_poles([b], [w])(0)
        truth += np.sum(starts) * -mp.expm1(-(a + b) * d.beta) / (a + b)
    yield left.inner(right), truth, unit_of(d, f, g) * np.prod(f.shape)


@promise("Expansion.convolution_matrix", CONVOLUTION, refuses=SQUARE)
def convolution_matrix(d):
    f, left = d.expanded(shape=(), noise=False, count=1)
    g, tau = d.function(shape=(), constant=False, count=1), d.basis.tau
    d.allow("entries of this matrix", d.cutoff * (d.roundoff / d.pivot_eps) ** 2 > 100)
    yield left.convolution_matrix() @ g(tau), convolved(f, g)(tau), unit_of(d, f, g)


@promise("convolution_tensor", CONVOLUTION)
def convolution_tensor(d):
    if d.basis.rank > 20 or has_spare_times(d.basis):
        return
    f, g = (d.function(shape=(), constant=False, count=1) for _ in range(2))
    tau = d.basis.tau
    got = exact(refdlr.convolution_tensor(d.basis)) @ f(tau) @ g(tau)
    yield got, convolved(f, g)(tau), unit_of(d, f, g)


@promise("DLR.matrix", CONVOLUTION)
def matrix(d):
    dlr, route = d.basis, d.choice("tau", "matsubara")
    if d.recipe.precise and dlr.rank > 25:
        return
    f, left = d.expanded(shape=(), noise=False, count=1)
    g = d.function(shape=(), count=1)
    decaying, has_constant = replace(g, constant=0), bool(np.any(g.constant))
    vector = decaying(dlr.tau) if route == "tau" else decaying.matsubara(dlr.n)
    vector = np.append(vector, g.constant) if has_constant else vector
    # A convolution has errors of Λ roundings, which dividing by the kernel matrix magnifies.
    d.allow("entries of this matrix", d.cutoff * (d.roundoff / d.pivot_eps) ** 2 > 1e7)
    got = dlr.matrix(lambda h: left.convolve(h)(d.tau), route, constant=has_constant) @ vector
    yield got, convolved(f, g)(d.tau), unit_of(d, f, g)


@promise("DLR.matrix", "100 eps·w")
def matrix_with_a_constant(d):
    """A term like the Coulomb repulsion of a gap equation."""
    dlr, f = d.basis, d.function(shape=(), constant=False)
    got = dlr.matrix(lambda g: g - g(0) / d.w_max, constant=True) @ np.append(f(dlr.tau), 0)
    yield got[:-1], f(dlr.tau), d.error(100) * f.weight
    yield got[-1], -f(0) / d.w_max, d.error(100) * f.weight / d.w_max


@promise("Expansion.product DLR.with_statistics", "300 eps·w_F·w_G")
def product(d):
    """Half of the draws keep the sums of the levels in the window, where there is room for it."""
    low, high = d.choice(*strategies.intervals_of(d.basis))
    interval = d.choice(None, (low, high / 2) if low > 0 else (low / 2, min(high, high / 2)))
    interval = interval if interval and interval[0] < interval[1] else None
    other = partner(d).with_statistics(d.choice("fermion", "boson"))
    f, left = d.expanded(interval=interval, constant=False)
    g, right = d.expanded(other, interval=interval, shape=f.shape, constant=False)
    sums = np.add.outer(f.positions, g.positions).ravel()
    inside = [(low <= sums) & (sums <= high) for low, high in strategies.intervals_of(d.basis)]
    is_held = np.any(inside, axis=0).all()
    d.allow(UNRESOLVED, not is_held)
    result = left.product(right)
    unit = d.error(300) * f.weight * g.weight + (0 if is_held else result.error_estimate / 30)
    yield (
        result(d.tau),
        f(d.tau) * g(d.tau),
        unit + NOISE_GAIN * d.noise * f.weight * g.weight / 300,
    )
