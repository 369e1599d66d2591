"""Laws that need no reference: a library is compared with itself, on seeded random input."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from refdlr.accuracy import pairs
from refdlr.core.protocols import ERROR_FACTOR, Array, Route
from refdlr.core.support.arguments import ROUTES
from refdlr.golden import Case
from refdlr.harness.calls.session import Session
from refdlr.harness.core.adapter import OutsideLimits
from refdlr.harness.core.comparison import STALE, Comparison, Comparisons
from refdlr.harness.core.failures import BadAnswer
from refdlr.harness.core.precision import real
from refdlr.harness.core.trial import MACHINE_EPS, Trial, in_window
from refdlr.harness.generators.probe import Probe
from refdlr.harness.problems.problem import expand
from refdlr.harness.problems.question import Group
from refdlr.harness.problems.spectra import PoleSum
from refdlr.harness.questions import worst_pole

_ROUND_TRIPS = 20
#: Below this eps, the rounding of doubles would hide what the law "noise" measures.
_NOISE_EPS = 1e-11
#: The product that `_noise` measures stays below 1 per node in sound grids. Empirical.
_NOISE_PER_NODE = 4
#: From this eps on, a basis has too few functions for two of them to be told "nearly equal".
_TINY_BASIS_EPS = 1e-3
#: From this Λ on, only the quick laws are tried.
_COLD = 1e4
#: The law "nearby" is tried up to this eps. There its two β differ by the second share of
#: themselves, and at a smaller eps by less, down to the third.
_NEARBY_EPS, _NEARBY, _TENTH_DIGIT = 2e-12, 1e-7, 3e-10


@contextmanager
def _trying(operation: str) -> Iterator[None]:
    """One that the library lacks is left out, and one that gives no answer is named."""
    try:
        yield
    except NotImplementedError:
        return
    except BadAnswer as error:
        raise BadAnswer(f"in {operation}, {error}", error.kind) from error.__cause__


def _linear(probe: Probe) -> Comparisons:
    f, g = probe.function(), probe.function()
    a, b = probe.rng.uniform(0.5, 2, 2) * np.exp(2j * np.pi * probe.rng.random(2))
    if probe.basis.session.limits.real_only:
        a, b = abs(a), -abs(b)
    # A real function, with a complex factor, also shows an answer that takes its input's type.
    f = real(f)
    for name, operation in probe.linear_operations():
        with _trying(name):
            first, second = operation(f), operation(g)
            size = np.max(abs(first)) + np.max(abs(second))
            both = operation(a * f + b * g)
            yield Comparison(f"{name} of a sum", both, a * first + b * second, size)
            yield Comparison(f"{name} of zero", operation(0 * f), 0 * first, size)


def _scaling(probe: Probe) -> Comparisons:
    f, beta, largest = probe.function(), probe.basis.beta, probe.basis.precision.largest
    if probe.basis.precision.is_narrow and max(beta, 1 / beta) > largest ** (1 / 8):
        raise OutsideLimits("stated limit: beta leaves no room for large factors in this format")
    # Their squares overflow and underflow.
    power = int(math.log10(largest) * 0.553)
    factors = float(f"3.7e{power}"), float(f"-2.9e{-power}")
    for name, operation in probe.linear_operations():
        with _trying(name):
            plain = operation(f)
            for factor in factors:
                scaled = operation(factor * f) / factor
                yield Comparison(f"{name} times {factor:g}", scaled, plain, np.max(abs(plain)))
    plain = probe.dyson(1.0)
    for factor in factors:
        what = f"dyson with G0 times, and Sigma over, {factor:g}"
        with _trying(what):
            yield Comparison(what, probe.dyson(factor) / factor, plain, np.max(abs(plain)))


def _order(probe: Probe) -> Comparisons:
    g = probe.expand(probe.function())
    for route in ROUTES:
        points, plain = probe.points[route], probe.values(g, route)
        shuffled, alone = (probe.rng.integers(len(points), size=size) for size in (4500, 1))
        for how, chosen in (
            ("in descending order", np.arange(len(points))[::-1]),
            ("shuffled, and repeated 4500 times in all", shuffled),
            ("alone", alone),
        ):
            got, size = probe.values(g, route, points[chosen]), np.max(abs(plain))
            yield Comparison(f"at_{route} with points {how}", got, plain[chosen], size)


def _memory(probe: Probe) -> Comparisons:
    """Other functions and other bases, each of which differs in one way, come in between."""
    basis, f = probe.basis, probe.function()
    g = probe.expand(f)
    answer = basis.call("at_tau", g, probe.points["tau"])
    first = basis.session.numbers(answer, "G(tau)", (len(probe.points["tau"]), *probe.shape))
    size = np.max(abs(first))
    probe.values(probe.expand(probe.function()))
    yield Comparison("an answer, once another was asked for", answer, first, size)
    yield Comparison("an expansion, once another was made", probe.values(g), first, size)

    # Caches that are keyed too loosely hand the last of these the grid of one before it.
    beta, w_max, eps, kind = 1.0007 * basis.beta, basis.w_max, basis.eps, basis.statistics
    if beta * w_max > basis.session.widest:
        beta = basis.beta / 1.0007
    for key in (
        (beta, w_max, min(3e4 * eps, 0.1), kind),
        (beta, 0.7 * w_max, eps, kind),
        (2 * beta, w_max / 2, eps, kind),
        (beta, w_max, eps, "boson" if kind == "fermion" else "fermion"),
    ):
        with suppress(BadAnswer):
            other = replace(probe, basis=basis.session.build(*key))
            other.values(other.expand(other.function()))
    last = replace(probe, basis=basis.session.build(beta, w_max, eps, kind))
    for route in probe.routes:
        # The last basis is held to the accuracy of the first, whatever that is.
        before, after = probe.error(f, route), last.error(f, route)
        unit = max(PoleSum(probe.poles, f).weight, float(abs(before).max()) / eps)
        what = f"the error of from_{route} in a basis after similar ones"
        yield Comparison(what, after, 0 * after, unit)
    yield Comparison("a basis, once others were built", probe.values(probe.expand(f)), first, size)


def _nearby(probe: Probe) -> Comparisons:
    """Two bases in turn, whose β agree to seven digits. A constant's transform goes with β."""
    basis = probe.basis
    if not basis.eps <= _NEARBY_EPS:
        raise OutsideLimits("at this eps, no basis tells so close a beta from its own")
    # Neither is near a place where printing would round it another way.
    beta = float(f"{0.997 * basis.beta:.4g}") * (1 + 2.3e-7)
    betas = beta, beta * (1 - max(_NEARBY / _NEARBY_EPS * basis.eps, _TENTH_DIGIT))
    first, second = (
        basis.session.build(b, basis.w_max, basis.eps, basis.statistics) for b in betas
    )
    constant, n = PoleSum(np.zeros(1), np.ones(1)), np.zeros(1, int)
    expand(first, constant)
    stale, expected = (constant.at(own, "matsubara", n) for own in (first, second))
    got = second.evaluate(expand(second, constant), "matsubara", n)
    yield Comparison(
        "G(i nu) after a basis with nearly this beta", got, expected, beta, {}, {STALE: stale}
    )


def _unchanged(probe: Probe) -> Comparisons:
    basis, f = probe.basis, probe.function()
    for _, operation in probe.linear_operations():
        with suppress(NotImplementedError):
            operation(f)
    g0, sigma = probe.dyson_inputs(1.0)
    before = probe.values(g0), probe.values(sigma)
    h = np.asarray(probe.identity * basis.w_max / 2)
    tau, n, omega = *probe.points.values(), probe.poles
    calls: list[tuple[str, *tuple[object, ...]]] = [
        ("kernel", tau, omega, basis.beta),
        ("matsubara_kernel", n, omega, basis.beta, basis.statistics),
        ("at_matsubara", g0, n),
        ("convolve", g0, sigma, False),
        ("convolve", g0, sigma, True),
        ("dyson", g0, sigma),
        ("dyson_from_hamiltonian", h, sigma),
        ("free_green", h),
        ("inner", g0, sigma),
        ("reflect", g0),
        ("density", g0),
        ("trace_log", g0, sigma),
    ]
    for call in calls:
        with suppress(NotImplementedError):
            basis.call(*call)
    if basis.session.overwriters:
        raise BadAnswer(f"{basis.session.overwriters[0]} changed an argument")
    for g, values in zip((g0, sigma), before, strict=True):
        yield Comparison("an expansion after use", probe.values(g), values, abs(values).max())


def _round_trips(probe: Probe) -> Comparisons:
    basis = probe.basis
    nodes = {route: probe.basis.nodes(route) for route in probe.routes}
    g = probe.expand(probe.function())
    first = probe.values(g)
    for route in probe.routes * _ROUND_TRIPS:
        g = basis.call(f"from_{route}", basis.evaluate(g, route, nodes[route]))
    yield Comparison(f"{_ROUND_TRIPS} round trips", probe.values(g), first, np.max(abs(first)))


def _noise(probe: Probe) -> Comparisons:
    """Rounding moves noise, in a round trip, by the grid's condition number times roundoff.

    A sound grid's condition number is about the inverse of its worst-case error. One with two
    nearly equal frequencies is far above that, whether or not the library shows them.
    """
    basis, route = probe.basis, probe.routes[0]
    with suppress(NotImplementedError):
        if complaint := pairs.complaint(basis.frequencies().astype(float), basis.w_max):
            raise BadAnswer(complaint)
    machine_eps = basis.precision.machine_eps
    if not _NOISE_EPS * machine_eps / MACHINE_EPS < basis.eps < _TINY_BASIS_EPS:
        raise OutsideLimits("at this eps, rounding hides what the law noise measures")
    nodes = basis.nodes(route)
    scale = 1.0 if route == "tau" else basis.in_frequency(nodes)
    (pole,) = worst_pole.worst(basis, route).ask()
    reached = max(pole.error(), machine_eps)
    allowed = _NOISE_PER_NODE * len(nodes) * machine_eps / 2 / reached
    unit = scale * allowed / (ERROR_FACTOR * basis.eps)

    def round_trip(values: Array) -> Array:
        return basis.evaluate(basis.call(f"from_{route}", values), route, nodes)

    for _ in range(8):
        # The first trip drops what a least-squares fit to spare nodes cannot hold.
        start = round_trip(probe.rng.choice([-1.0, 1.0], len(nodes)) * scale)
        what = "noise in a round trip (are two frequencies nearly equal?)"
        yield Comparison(what, round_trip(start), start, unit)


_LAWS: dict[str, tuple[Callable[[Probe], Comparisons], str]] = {
    "linear": (_linear, "a cut, a clip or a normalisation that depends on the values"),
    "scaling": (_scaling, "an absolute threshold, or squares that overflow"),
    "order": (_order, "points that are taken to be sorted, distinct, few or many"),
    "memory": (_memory, "a stale cache, or a buffer that is used again"),
    "nearby": (_nearby, "a cache whose key is rounded"),
    "unchanged": (_unchanged, "an argument that is overwritten"),
    "round-trips": (_round_trips, "errors that grow in an iteration"),
    "noise": (_noise, "a symmetric grid of pairs alone, with two frequencies close to 0"),
}


def _trials(case: Case, group: str) -> Iterator[Trial]:
    for law, (_, catches) in _LAWS.items():
        for shape in ("scalar", "matrix"):
            (trial,) = in_window(replace(case, catches=catches), group, f"/{law}/{shape}")
            trial = replace(trial, about={"law": law, "shape": shape})
            trial = replace(trial, since=(0, 5)) if law == "nearby" else trial
            if law == "noise":
                wanted = shape == "scalar" and _NOISE_EPS < trial.eps < _TINY_BASIS_EPS
            elif law == "nearby":
                wanted = shape == "scalar" and trial.eps <= _NEARBY_EPS and trial.cutoff < _COLD
            else:
                # The law "memory" builds five bases, which takes some libraries minutes if cold.
                wanted = trial.cutoff < _COLD or (shape == "scalar" and law != "memory")
            if wanted:
                yield trial


def _judge(session: Session, trial: Trial) -> Comparisons:
    law, shape = trial.about["law"], trial.about["shape"]
    basis = session.basis(trial.inputs["statistics"])
    routes: list[Route] = []
    for route in ROUTES:
        with suppress(NotImplementedError):
            basis.nodes(route)
            routes.append(route)
    if not routes:
        raise NotImplementedError("no nodes")
    rng = np.random.default_rng(list(trial.id.encode()))
    comparisons = _LAWS[law][0](Probe(basis, routes, () if shape == "scalar" else (3, 3), rng))
    if (first := next(comparisons, None)) is None:
        raise NotImplementedError(f"no operation on a {shape}")
    yield first
    yield from comparisons


def _traits(trial: Trial) -> list[str]:
    law, shape = trial.about["law"], trial.about["shape"]
    return [f"break the law {law}", "are scalars" if shape == "scalar" else "are matrices"]


GROUP = Group("laws", 29, _trials, _judge, sources=("windows",), derived=True, traits=_traits)
