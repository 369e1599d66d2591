"""The exact functions that the inputs of a case describe."""

from collections.abc import Iterable, Mapping

import numpy as np

from refdlr import reference
from refdlr.core.protocols import Array, Number, Statistics
from refdlr.core.support import arguments
from refdlr.core.support.caching import by_content
from refdlr.errors import ConvergenceError, FileFormatError
from refdlr.golden.fields import Function, Inputs, Model, Stored
from refdlr.golden.store import Case, doubles
from refdlr.reference.arithmetic import Multiprecision
from refdlr.reference.exact.fock import Channel
from refdlr.reference.exact.functions import ExactFunction, Poles, SpectralDensity
from refdlr.reference.exact.spectra import SHAPES, Peak, Spectrum, working_numbers
from refdlr.reference.exact.tables import Table
from refdlr.reference.exact.three_point import ExactThreePoint

#: The harness asks for no more than this. Every stored rule has them, with its spare digits.
_DIGITS_OF_SAMPLES = 40
#: By the input that has it, the values that a `kind` may take.
_KINDS = {
    "function": ("poles", "semicircle", "spectrum"),
    "f": ("poles",),
    "g": ("poles",),
    "model": ("folded", "skewed", "bethe", "cluster", "loop"),
}


def check_kinds(cases: Iterable[Case]) -> None:
    """Refuse a case that was made by hand, or by a later release, with an unknown kind."""
    for case in cases:
        for name, spec in case.inputs.items():
            if name in _KINDS and isinstance(spec, dict) and spec.get("kind") not in _KINDS[name]:
                raise FileFormatError(
                    f"{case.group}.json, case {case.id}: the {name} has the kind "
                    f"{spec.get('kind')!r}; use {', '.join(_KINDS[name])}, or upgrade refdlr"
                )


def function(spec: Function, beta: float, dps: int) -> ExactFunction:
    """A sum of poles, a semicircle, or a spectrum."""
    kind = arguments.choice(spec["kind"], "kind", _KINDS["function"])
    if kind == "poles":
        return poles(spec, beta, dps)
    if kind == "spectrum":
        return _kept_spectrum(spec, beta, dps)
    if spec["statistics"] == "boson":
        return reference.bosonic_semicircle(beta, dps=dps)
    return reference.semicircle(beta, dps=dps)


def _spectrum(spec: Function, beta: float, dps: int) -> Spectrum:
    numbers = working_numbers(dps)
    positions, weights = [], []
    if "positions" in spec:
        positions.append(numbers.array(spec["positions"], "positions"))
        weights.append(exact(spec["weights"], numbers))
    if "rule" in spec:
        rule = spec["rule"] if dps <= spec["rule"]["digits"] else spec["finer_rule"]
        if dps > max(rule["digits"], _DIGITS_OF_SAMPLES):
            raise ConvergenceError(f"the stored quadrature has only {rule['digits']} digits")
        positions.append(numbers.array(rule["positions"], "positions"))
        weights.append(exact(rule["weights"], numbers))
    discrete = None
    if positions:
        joined = np.concatenate(positions), np.concatenate(weights)
        discrete = Poles(*joined, beta, spec["statistics"], dps=2 * dps)
    return Spectrum(
        discrete, densities(spec, numbers), (beta, spec["w_max"]), spec["statistics"], dps
    )


def densities(spec: Function, numbers: Multiprecision) -> list[tuple[Peak | Table, Array]]:
    """The peaks and the table of a spectrum, each with its weight."""
    parts: list[tuple[Peak | Table, Array]] = []
    if peaks := spec.get("peaks"):
        weights = exact(peaks["weights"], numbers)
        for k, shape in enumerate(peaks["shapes"]):
            centre, width = (
                numbers.convert(peaks["centres"][k]),
                numbers.convert(peaks["widths"][k]),
            )
            peak = Peak(arguments.choice(shape, "shape", list(SHAPES)), centre, width)
            parts.append((peak, weights[k, ...]))
    if table := spec.get("table"):
        rows = (
            numbers.array(column, "table").tolist() for column in (table["omega"], table["density"])
        )
        parts.append((Table(*rows), exact(table["weight"], numbers)))
    return parts


def exact(stored: Stored, numbers: Multiprecision) -> Array:
    """Stored numbers or decimal strings, real or complex, with all their digits."""
    if isinstance(stored, Mapping):
        return np.asarray(exact(stored["re"], numbers) + exact(stored["im"], numbers) * 1j)
    return numbers.array(stored, "a stored number")


def poles(spec: Function, beta: float, dps: int) -> Poles:
    """A sum of poles."""
    return Poles(spec["positions"], doubles(spec["weights"]), beta, spec["statistics"], dps=dps)


def pole_weights(g: Poles) -> Array:
    """Each pole's share of ‖ρ‖₁, as [pole, ...]. For bosons it includes coth(βω/2)."""
    if g.statistics == "fermion":
        return np.abs(g.weights)
    factor = reference.bosonic_factor(g.positions, g.beta, dps=g.beta.context.dps)
    return np.asarray(np.abs(g.weights.T * factor).T)


def area(g: Poles) -> Array:
    """∫ |G(τ)| dτ of each component, with no cancellation between poles."""
    integrals = reference.matsubara_kernel(0, g.positions, g.beta, "boson", dps=g.beta.context.dps)
    return np.tensordot(np.abs(np.asarray(integrals)), pole_weights(g), 1)


def weight(g: ExactFunction) -> Number:
    """‖ρ‖₁, the unit of errors; of a matrix, the largest."""
    if isinstance(g, Poles):
        return np.max(pole_weights(g).sum(axis=0))
    if isinstance(g, Spectrum):
        discrete = 0 if g.poles is None else pole_weights(g.poles).sum(axis=0)
        return np.max(g.continuous_weight() + discrete)
    return abs(np.asarray(g([0, g.beta])).sum())


def resolvent(
    h: Array, coupling: Array, beta: float, statistics: Statistics, numbers: Multiprecision
) -> Poles:
    """V (z − h)⁻¹ V†."""
    energies, vectors = numbers.eigh(h[None])
    amplitudes = (coupling @ vectors[0]).T
    weights = amplitudes[:, :, None] * np.conj(amplitudes)[:, None, :]
    return Poles(energies[0], weights, beta, statistics, dps=numbers.dps)


def _cluster(spec: Model, beta: float, dps: int) -> reference.Cluster:
    return reference.Cluster(doubles(spec["h"]), spec["U"], beta, spec["mu"], dps=dps)


def three_point(inputs: Inputs, dps: int) -> ExactThreePoint:
    """The three-point function of a case."""
    return _kept_three_point(inputs["model"], inputs["beta"], inputs["channel"], dps)


def _three_point(spec: Model, beta: float, channel: Channel, dps: int) -> ExactThreePoint:
    return cluster(spec, beta, dps).three_point(channel)


# Each of these takes seconds, and serves several cases or samples.
cluster = by_content(4, _cluster)
_kept_three_point = by_content(4, _three_point)
_kept_spectrum = by_content(4, _spectrum)


def dynamic(sigma: Poles) -> Poles:
    """A self-energy without its constant."""
    return Poles(sigma.positions, sigma.weights, sigma.beta, dps=sigma.beta.context.dps)


class Dyson:
    """G₀, Σ and G = (G₀⁻¹ − Σ)⁻¹ of a model, and the Hamiltonian `h` of its system.

    "bethe": G₀ = 1/z and Σ = G/4, so that G is the semicircle's.
    "folded": the first `orbitals` of a Hamiltonian are the system, and the rest become Σ.
    "skewed": those three become L G₀ R, R⁻¹ Σ L⁻¹ and L G R, none of which is Hermitian.
    """

    g0: ExactFunction
    sigma: ExactFunction
    g: ExactFunction

    def __init__(self, spec: Model, beta: float, dps: int) -> None:
        numbers, statistics = Multiprecision(dps), spec["statistics"]
        if spec["kind"] == "bethe":
            self.g0 = Poles([0], [1], beta, dps=dps)
            self.g = reference.semicircle(beta, dps=dps)
            self.sigma = SpectralDensity(_quarter_semicircle, [-1, 1], beta, dps=dps)
            return
        size, whole = spec["orbitals"], doubles(spec["h"])
        system = slice(size)
        unit = np.eye(size)
        h = numbers.array(whole, "h")
        factors = np.array([unit, unit])
        if spec["kind"] == "skewed":
            factors = np.array([doubles(spec["left"]), doubles(spec["right"])])
        scalar = size == 1 and (spec["kind"] == "folded" or factors.ndim == 1)
        factors = numbers.array(factors.reshape(2, size, size), "factors")
        inverses = numbers.solve(factors[::-1], numbers.array([unit, unit], "identity"))

        def part(h: Array, coupling: Array, before: Array, after: Array) -> Poles:
            hermitian = resolvent(h, coupling, beta, statistics, numbers)
            weights = numbers.real(hermitian.weights) if scalar else hermitian.weights
            weights = before @ weights @ after
            weights = weights[:, 0, 0] if scalar else weights
            return Poles(hermitian.positions, weights, beta, statistics, dps=dps)

        self.g0 = part(h[system, system], unit, *factors)
        self.sigma = part(h[size:, size:], h[system, size:], *inverses)
        self.g = part(h, np.eye(size, len(h)), *factors)
        self.h = np.asarray(whole[0, 0].real if scalar else whole[system, system])


def _quarter_semicircle(omega: Number) -> Number:
    return omega.context.sqrt((1 - omega) * (1 + omega)) / (2 * omega.context.pi)
