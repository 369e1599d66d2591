"""Making an expansion, and its values."""

import math
from dataclasses import replace

import numpy as np
import strategies
from support import exact, i_nu, mp, pole

import refdlr
from promises.table import AMPLIFIED, BASES, NOISE_GAIN, UNRESOLVED, lacks_symmetry, promise

BASES["values"] = strategies.dlrs()
PLAIN = "100 eps·w"
OF_ORDER = "200 eps·w·(20 W)^k"


def compared(d, g, f):
    """In time, at both signs of τ, and in frequency."""
    unit, xi = d.error(100) * f.weight, -1 if d.statistics == "fermion" else 1
    yield g(d.tau), f(d.tau), unit
    yield g(-d.tau[1:3]), xi * f(exact(d.beta) - exact(d.tau[1:3])), unit
    rounding = d.roundoff * np.max(abs(f.constant)) * float(d.scale(d.n).max())
    yield d.scaled(g.matsubara(d.n), d.n), d.scaled(f.matsubara(d.n), d.n), unit + rounding


@promise(
    "DLR.from_tau DLR.from_matsubara Expansion.__call__ Expansion.matsubara Expansion.density",
    PLAIN,
)
def from_node_values(d):
    f, g = d.expanded()
    yield from compared(d, g, f)
    yield g.density(), -f(d.beta), d.error(100) * f.weight


@promise("DLR.from_tau", "100 times the noise")
def from_noisy_node_values(d):
    f, noise = d.function(constant=False, noise=False), 1e3 * d.eps
    signs = d.rng().choice([-1, 1], (len(d.basis.tau), *f.shape))
    values = f(d.basis.tau) + noise * f.weight * signs
    d.allow("declares them as noisy", noise * f.weight > 1e-5 * abs(values).max())
    yield d.basis.from_tau(values)(d.tau), f(d.tau), (noise + d.eps) * f.weight


@promise("DLR.from_tau DLR.from_matsubara", "100 times the noise")
def from_node_values_with_declared_noise(d):
    f, noise = d.function(constant=False, noise=False), max(min(1e3 * d.eps, 1e-3), 1e-12)
    if noise < 10 * d.eps or noise * f.weight > 1e-2 * abs(f(d.tau)).max():
        return
    bar = noise * f.weight
    d.allow("less certain")
    if d.choice("tau", "matsubara") == "tau":
        values = f(d.basis.tau) + bar * d.rng().normal(size=(len(d.basis.tau), *f.shape))
        g = d.basis.from_tau(values, error=bar)
    else:
        bars = bar / d.scale(d.basis.n).astype(float)
        shifts = bars * d.rng().normal(size=(*f.shape[::-1], len(bars), 2)).dot([0.7, 0.7j])
        g = d.basis.from_matsubara(f.matsubara(d.basis.n) + shifts.T, error=bars)
    assert g.uncertainty > 0
    yield g(d.tau), f(d.tau), bar


@promise("DLR.from_tau", PLAIN)
def from_a_function_of_time(d):
    f = d.function(constant=False, noise=False)
    d.allow_cancellation(f)
    yield from compared(d, d.basis.from_tau(f), f)


@promise("DLR.from_matsubara", PLAIN)
def from_a_function_of_frequency(d):
    f = d.function(noise=False)
    constant = d.choice(True, None, f.constant) if np.any(f.constant) else d.choice(None, False)
    # Subtracting the constant leaves its rounding, times ν at the last node.
    rounding = d.roundoff * np.max(abs(f.constant)) * float(abs(d.basis.nu).max())
    d.allow_cancellation(f)
    g = d.basis.from_matsubara(f.at, constant=constant, matrix=False)
    yield g(d.tau), f(d.tau), d.error(100) * f.weight + rounding
    yield g.constant, exact(f.constant) * np.ones(f.shape), d.eps * f.weight / d.w_max


@promise("DLR.from_poles", PLAIN)
def from_poles(d):
    f = d.function(constant=False, noise=False)
    d.allow_soft_mode(f)
    yield from compared(d, d.basis.from_poles(f.positions, f.weights), f)


@promise("DLR.from_coefficients", PLAIN)
def from_coefficients(d):
    dlr, k = d.basis, d.rng().integers(d.basis.rank)
    sign = {None: 0, "even": 1, "odd": -1}[dlr.parity]
    one, mirrored = (-pole(a * dlr.omega[k], d.beta)(d.tau) for a in (1, -1))
    truth = (one + sign * mirrored) / 2 if sign else one
    yield dlr.from_coefficients(np.eye(dlr.rank)[k])(d.tau), truth, d.roundoff


@promise("DLR.free", PLAIN)
def free(d):
    levels = [d.draw(strategies.levels(d.basis)) for _ in range(2)]
    f = d.poles(levels, np.eye(2))
    d.allow_soft_mode(f)
    yield d.basis.free(levels)(d.tau), f(d.tau), d.error(100) * f.weight
    overlap = np.diag([4.0, 0.25])
    g = d.basis.free(np.diag(levels) @ overlap, overlap=overlap)
    yield np.diagonal(g @ overlap)(d.tau), f(d.tau), d.error(100) * f.weight


@promise("Expansion.reflect", PLAIN, refuses={"symmetric about 0": lacks_symmetry})
def reflect(d):
    f, g = d.expanded()
    yield g.reflect()(d.tau), f(exact(d.beta) - exact(d.tau)), d.error(100) * f.weight


def error_of_order(d, k, f):
    """That of a moment or a derivative. Noise may grow as in a polynomial of that rank."""
    # An exception is right where the error may be 1e-3 of the function's own scale.
    size = float(abs(f(d.tau)).max())
    scale = size * min(math.pi / float(d.beta), d.w_max) ** k
    growth = 20 * max(d.w_max, 1 / float(d.beta))
    d.allow(AMPLIFIED, 200 * d.error(200) * f.weight * growth**k > 1e-4 * scale)
    noise = (
        NOISE_GAIN
        * d.noise
        / 200
        * max(1, d.basis.with_parity(None).rank ** 2 / d.cutoff / 10) ** k
    )
    return (d.error(200) + noise) * growth**k


@promise("Expansion.moment", OF_ORDER)
def moments(d):
    f, g = d.expanded()
    for k in range(3):
        unit = f.weight * error_of_order(d, k, f)
        yield g.moment(k), f.moment(k), unit


@promise("dressed_moments", OF_ORDER)
def dressed_moments(d):
    f, g0 = d.expanded(shape=(), constant=False)
    sigma = d.choice(0, 0.3, -1) * d.w_max
    errors = error_of_order(d, 0, f), error_of_order(d, 1, f)
    m0, m1 = refdlr.dressed_moments(g0, [sigma])
    yield m0, f.moment(0), f.weight * errors[0]
    # With G₀ = m₀/iν + …, the next moment gains m₀² Σ∞.
    of_square = 2 * abs(sigma) * f.weight * errors[0]
    exact_m1 = f.moment(1) + exact(sigma) * f.moment(0) ** 2
    yield m1, exact_m1, f.weight * (errors[1] + of_square)


@promise("Expansion.derivative", OF_ORDER)
def derivative(d):
    f, g = d.expanded()
    slope = f.with_poles(f.positions, (exact(f.weights).T * -exact(f.positions)).T)
    unit, truth = f.weight * error_of_order(d, 1, f), slope(d.tau)
    yield g.derivative()(d.tau), truth, unit


@promise("Expansion.legendre DLR.from_legendre", "300 eps·w")
def legendre(d):
    f, g = d.expanded(constant=False, noise=False)
    lengths = [-mp.expm1(-a * d.beta) / a if a else d.beta for a in exact(f.positions)]
    integral = f.with_poles(f.positions, (exact(f.weights).T * lengths).T)(0)
    yield g.legendre(2)[0] / d.beta, integral / d.beta, d.error(100) * f.weight
    digits = -math.log10(d.eps)
    enough = int(20 + 2 * digits + np.sqrt((15 + 3 * digits) * d.cutoff))
    count = d.choice(enough, enough, 4, 30)
    d.allow(f"before it has converged|{UNRESOLVED}", count < enough)
    d.allow_cancellation(f)
    if count < (100 if d.recipe.precise else 1000):
        again = d.basis.from_legendre(g.legendre(count))
        truncation = again.error_estimate / 30 if count < enough else 0
        yield again(d.tau), f(d.tau), d.error(100) * f.weight + truncation


@promise("DLR.converge", PLAIN)
def converge(d):
    if d.recipe.precise or not 1e-3 < d.cutoff < 1e4:
        return
    f, domain = d.function(shape=(), constant=False, noise=False), d.choice("tau", "matsubara")
    options = {"domain": domain, "parity": d.basis.parity}
    g = refdlr.DLR.converge(f if domain == "tau" else f.at, d.beta, d.eps, d.statistics, **options)
    yield g(d.tau), f(d.tau), d.eps * f.weight


@promise("Expansion.at", PLAIN)
def at_matsubara_frequencies(d):
    f, g = d.expanded(constant=False)
    n = np.array([1, -2, 50])
    z = i_nu(n, d.beta, d.statistics)
    sizes = abs(d.scaled(f.at(z), n)).reshape(len(n), -1).max(axis=1)
    d.allow(AMPLIFIED, 100 * d.error(100) * f.weight > 1e-4 * sizes.min())
    yield d.scaled(g.at(z), n), d.scaled(f.at(z), n), d.error(100) * f.weight


@promise("kernel matsubara_kernel", "8 roundings", "conventions.md")
def kernels(d):
    if d.recipe.precise:
        return
    a = d.draw(strategies.levels(d.basis))
    yield refdlr.kernel(d.tau, a, d.beta), -pole(a, d.beta)(d.tau), d.roundoff
    residue = 1 if d.statistics == "fermion" else mp.tanh(exact(a) * d.beta / 2)
    truth = replace(d.poles([a], [1]), weights=np.array([-residue])).matsubara(d.n)
    got = refdlr.matsubara_kernel(d.n, a, d.beta, d.statistics)
    yield exact(got) / truth, np.ones(len(d.n)), d.roundoff
