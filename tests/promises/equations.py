"""The Dyson equation and its kin, for a level that is coupled to a bath."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import strategies
from support import exact, i_nu, mp

import refdlr
from promises.table import AMPLIFIED, BASES, UNRESOLVED, has_spare_times, promise

BASES["equations"] = strategies.dlrs()
CONDITIONED = "100 eps times the condition number"
#: Projectors on the two problems of a matrix, real and complex. Their entries are exact.
PROJECTORS = np.full((2, 2), 0.5), np.array([[0.5, 0.5j], [-0.5j, 0.5]])


class Problem(NamedTuple):
    g0: strategies.Function
    sigma: strategies.Function
    g: strategies.Function


def solved(d, level, bath, coupling):
    """The level is the first site of a Hamiltonian, whose eigenvalues are the poles of G."""
    h = mp.diag([level, *bath])
    for k in range(1, len(bath) + 1):
        h[0, k] = h[k, 0] = coupling
    energies, u = mp.eigh(h)
    g = d.poles(list(energies), [u[0, k] ** 2 for k in range(len(energies))])
    return Problem(d.poles([level], [1]), d.poles(bath, [exact(coupling) ** 2] * len(bath)), g)


def coupled(d):
    """In the middle of one interval, so that G stays in it. With a parity the bath is mirrored."""
    low, high = d.choice(*strategies.intervals_of(d.basis))
    middle = low + (high - low) / 4, high - (high - low) / 4
    level, bath = (d.draw(strategies.levels(d.basis, middle)) for _ in range(2))
    coupling = (high - low) * d.draw(strategies.between(0.01, 0.06))
    d.story.append(f"level {level!r}, bath {bath!r}, coupling {coupling!r}")
    return solved(d, level, [bath, -bath] if d.basis.parity else [bath], coupling)


def bases(d):
    """For a function with no parity, and for a mirrored bath."""
    if not d.basis.parity:
        return d.basis, d.basis
    causal = "even" if d.statistics == "fermion" else "odd"
    return d.basis.with_parity(None), d.basis.with_parity(causal)


class Batch:
    """One problem as a scalar; or two, side by side or in two orbitals of a matrix."""

    def __init__(self, d, noise=None):
        self.d, kind = d, d.choice("scalar", "scalar", "batch", "real matrix", "complex matrix")
        self.problems = [coupled(d) for _ in range(1 if kind == "scalar" else 2)]
        self.is_matrix = kind.endswith("matrix")
        projector = PROJECTORS[kind == "complex matrix"]
        self.parts = {"scalar": [1], "batch": np.eye(2)}.get(
            kind, [projector, np.eye(2) - projector]
        )
        self.noise = d.function(noise=noise).noise

    def joined(self, name):
        functions = [getattr(problem, name) for problem in self.problems]
        pairs = zip(functions, self.parts, strict=True)
        weights = [w * exact(part) for f, part in pairs for w in f.weights]
        return self.d.poles(np.concatenate([f.positions for f in functions]), weights)

    def expanded(self, name, basis):
        noise = 0.0 if name == "g0" else self.noise
        return self.d.expand(replace(self.joined(name), noise=noise), basis)

    @property
    def levels(self):
        pairs = zip(self.problems, self.parts, strict=True)
        return sum(exact(problem.g0.positions[0]) * exact(part) for problem, part in pairs)

    def unit(self, result, slopes):
        """The error of the input, times max_ν Σ |∂result/∂f|·weight(f) over the inputs f.

        `slopes` has those derivatives by name. The orbitals of a matrix mix, and so count together.
        """
        d = self.d
        n = np.unique(np.geomspace(1, 10 * d.cutoff + 10, 25).astype(int)) - 1
        z, weights = i_nu(n, d.beta, d.statistics), {x: self.joined(x).weight for x in slopes}
        limit, worst = max(10 * min(d.cutoff, 1 / d.eps), 1000), 0.0
        for p in self.problems:
            error = sum(abs(slope(p, z)) * weights[x] for x, slope in slopes.items())
            if self.is_matrix:
                # Rounding the entries of h moves its eigenvalues.
                shift = d.w_max * d.roundoff / d.eps
                error = error + abs(p.g.at(z) ** 2) * d.scale(n) * mp.pi * shift
                # The errors of one orbital reach the other, which may have its weight near 0.
                nearest = min(map(abs, (*p.g0.positions, *p.sigma.positions)))
                d.allow(f"ill-conditioned|{AMPLIFIED}", nearest < d.eps * d.w_max)
            error = float(error.max())
            size = float((abs(result(p, z)) * d.scale(n)).max() * mp.pi)
            d.allow("ill-conditioned|singular", error > limit * size / 30)
            d.allow("singular", 100 * error * d.error(100) > size / 3)
            d.allow(AMPLIFIED, 100 * error * d.error(100) > 1e-4 * size)
            # Input that is off by as much as the solution poses another equation.
            d.allow(f"ill-conditioned|{UNRESOLVED}", error * d.error(100) > size)
            worst = max(worst, error)
        return d.error(100) * worst

    def allow_instability(self):
        """Errors in time are β times larger at ν = 0, and may carry bosons over the edge."""
        d = self.d
        error = 100 * d.error(100) * float(d.beta)
        margins = [error * self.joined(name).weight for name in ("g0", "sigma")]
        for g0, sigma, _ in self.problems if d.statistics == "boson" else ():
            free, dressing = abs(g0.at(0)) + margins[0], abs(sigma.at(0)) + margins[1]
            d.allow("instability", free * dressing > 1 - 1e-3)
            # In a matrix, the error of G₀ times one orbital's Σ may leave the other no digit.
            d.allow(
                f"ill-conditioned|singular|{AMPLIFIED}",
                self.is_matrix and margins[0] * dressing > 100,
            )


def green(p, z):
    return p.g.at(z)


#: δG = G² δΣ + (G/G₀)² δG₀
BY_SIGMA = {"sigma": lambda p, z: p.g.at(z) ** 2}
BY_BOTH = BY_SIGMA | {"g0": lambda p, z: (p.g.at(z) / p.g0.at(z)) ** 2}


@promise("dyson", CONDITIONED)
def dyson(d):
    batch, (whole, half) = Batch(d), bases(d)
    g0, sigma, g = batch.expanded("g0", whole), batch.expanded("sigma", half), batch.joined("g")
    free, method = batch.joined("g0"), "matsubara"
    if whole.rank < (20 if d.recipe.precise else 100) and not has_spare_times(whole):
        method = d.choice("matsubara", "tau")
    d.allow(
        'method="tau"|ill-conditioned',
        method == "tau" and (d.cutoff > 100 or d.noise or d.eps * d.cutoff < 1e-15),
    )
    batch.allow_instability()
    # At eps·Λ ≫ 1, the error of G₀ may be sharp weight at ω = 0, far above its true value there.
    d.allow("ill-conditioned", abs(g0.matsubara([0])).max() > 3 * abs(free.matsubara([0])).max())
    unit = batch.unit(green, BY_BOTH) + d.error(100) * g.weight
    result = refdlr.dyson(g0, sigma, method)
    # The method "tau" loses digits at low temperature, and its estimate says how many.
    yield result(d.tau), g(d.tau), unit + (result.error_estimate / 10 if method == "tau" else 0)


@promise("DLR.dressed", CONDITIONED)
def dressed(d):
    batch = Batch(d)
    sigma, g = batch.expanded("sigma", bases(d)[1]), batch.joined("g")
    for problem in batch.problems:
        d.allow_cancellation(problem.g)
    unit = batch.unit(green, BY_SIGMA) + d.error(100) * g.weight
    yield d.basis.dressed(batch.levels, sigma)(d.tau), g(d.tau), unit


@promise("DLR.dressed", CONDITIONED)
def dressed_at_half_filling(d):
    """A Hartree term that μ cancels. G then has a parity, and a pole at 0."""
    low, high = next(((a, b) for a, b in strategies.intervals_of(d.basis) if a < 0 < b), (0, 0))
    if d.statistics == "boson" or not high:
        return
    reach, batch = min(-low, high), Batch(d)
    bath = reach * d.draw(strategies.between(0.01, 0.5))
    batch.problems, batch.parts = [solved(d, 0, [bath, -bath], reach / 8)], [1]
    batch.is_matrix, g = False, batch.joined("g")
    sigma = batch.expanded("sigma", bases(d)[1]) + reach
    unit = batch.unit(green, BY_SIGMA) + d.error(100) * g.weight
    yield d.basis.dressed(0, sigma, reach)(d.tau), g(d.tau), unit


@promise("self_energy", "10 times its `error_estimate`")
def self_energy(d):
    batch, whole = Batch(d, noise=False), bases(d)[0]
    levels = [a for p in batch.problems for a in (*p.g0.positions, *p.sigma.positions)]
    near_zero = min(map(abs, levels)) < 0.05 * d.w_max
    # The error of G, amplified, may pass 1e-3 of the square of its energy scale.
    energy = max(min(map(abs, levels)), min(np.pi / float(d.beta), d.w_max))
    growth = (20 * max(d.w_max, 1 / float(d.beta)) / energy) ** (
        2 if d.statistics == "fermion" else 4
    )
    d.allow(f"{AMPLIFIED}|singular", near_zero or 100 * d.error(100) * growth > 1e-5)
    # The weight of a bosonic level near 0 drowns the tail.
    d.allow("different spectral weights", near_zero and d.statistics == "boson")
    got = refdlr.self_energy(batch.expanded("g0", whole), batch.expanded("g", whole))
    yield got(d.tau), batch.joined("sigma")(d.tau), got.error_estimate


@promise("trace_log", CONDITIONED)
def trace_log(d):
    batch, (whole, half) = Batch(d), bases(d)
    g0, sigma = batch.expanded("g0", whole), batch.expanded("sigma", half)
    xi = -1 if d.statistics == "fermion" else 1

    def potential(*energies):
        return sum(mp.log(abs(1 - xi * mp.exp(-exact(e) * d.beta))) for e in energies) / d.beta

    def logarithm(p, z):
        return np.frompyfunc(mp.log, 1, 1)(p.g0.at(z) / p.g.at(z))

    each = [
        potential(*p.g.positions) - potential(*p.g0.positions, *p.sigma.positions)
        for p in batch.problems
    ]
    truth = each if len(each) > 1 and not batch.is_matrix else sum(each)
    batch.allow_instability()
    slopes = {"sigma": green, "g0": lambda p, z: p.g.at(z) / p.g0.at(z) * p.sigma.at(z)}
    if batch.is_matrix:
        # The orbitals mix, so the norms of the whole matrices count.
        def norm(of, z):
            return np.max([abs(of(p, z)) for p in batch.problems], axis=0)

        def slope(name, _, z):
            inverse = norm(lambda p, z: p.g.at(z) / p.g0.at(z), z)
            return inverse * norm(lambda p, z: getattr(p, name).at(z), z)

        slopes = {"sigma": partial(slope, "g0"), "g0": partial(slope, "sigma")}
    half_width = min(high - low for low, high in strategies.intervals_of(d.basis)) / 2
    size = batch.joined("sigma").weight / half_width + float(sum(map(abs, each)))
    unit = batch.unit(logarithm, slopes) + d.error(100) * size
    yield refdlr.trace_log(g0, sigma), truth, unit


@promise("chemical_potential", CONDITIONED)
def chemical_potential(d):
    """The filling is that of a known μ, at which all levels lie in the window."""
    dlr, rng = d.basis, d.rng()
    low, high = max(strategies.intervals_of(dlr), key=lambda edges: edges[1] - edges[0])
    if d.statistics == "boson":
        low = max(low, 0)
    if low >= high:
        return
    levels, mu = low + (high - low) * rng.uniform(0.3, 0.7, 4), d.w_max * rng.uniform(-1, 1)
    filling, h = -d.poles(levels, [0.25] * 4)(d.beta), levels + mu
    shift = d.choice(0, d.w_max / 8)
    sigma = dlr.from_coefficients(np.zeros(dlr.rank)) + shift if shift else None
    margin = float(min(filling, 1 if d.statistics == "boson" else 1 - filling))
    error = (d.eps if shift else 0) + d.roundoff * max(d.cutoff, 10)
    d.allow("no finite mu|within .* of empty or full|lost in rounding", margin < 1e3 * error)
    d.allow("close to condensation", d.statistics == "boson" and 1 / filling < 10 * d.eps**0.5)
    d.allow("ill-conditioned|singular", d.cutoff * d.roundoff > 100 * d.eps)
    found = refdlr.chemical_potential(dlr, h, sigma, filling=filling)
    reached = -d.poles(exact(h) + shift - exact(found), [0.25] * 4)(d.beta)
    yield reached, filling, error * max(filling, 1) ** 2
