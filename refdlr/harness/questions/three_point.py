"""Three-point functions of clusters, in a two-dimensional basis.

Each set of nodes and each domain has its own trial, so that a library is judged on what it claims.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from refdlr.core.protocols import Array, Number, Route
from refdlr.core.support import arguments
from refdlr.core.three_point.function import ThreePointFunction
from refdlr.golden import Case, models
from refdlr.golden.catalogue import three_point as golden_three_point
from refdlr.golden.designs import Design, stored
from refdlr.golden.fields import Inputs, Model, cutoff_of
from refdlr.golden.recipes import Family
from refdlr.harness.calls.session import LibraryBasis, Session
from refdlr.harness.core.adapter import OutsideLimits
from refdlr.harness.core.comparison import Comparison, Comparisons
from refdlr.harness.core.precision import WIDE
from refdlr.harness.core.trial import Trial, Units, at_each_eps
from refdlr.harness.problems.least_squares import FIT_EPS, NoisyFit, normalize_noise
from refdlr.harness.problems.question import Group

#: A fit in two dimensions loses this many roundings: refdlr's own reaches 1e-12 in doubles.
_ROUNDINGS = 4500
#: Noisy fits are tried up to this Λ, where they are quick, and in one channel.
_MAX_FIT_CUTOFF = 10
#: Limits on Λ and eps of a random case. Beyond them, one basis takes many seconds to build.
_MAX_RANDOM_CUTOFF, _MIN_RANDOM_EPS = 20, 1e-10


def _trials(case: Case, group: str) -> Iterator[Trial]:
    if "eps" not in case.inputs:
        return
    for route, domain in product(arguments.ROUTES, ("time", "frequency")):
        for trial in at_each_eps(case, group, route, f"/from-{route}/in-{domain}"):
            yield replace(trial, about={"domain": domain})
    has_fits = cutoff_of(case.inputs) <= _MAX_FIT_CUTOFF and case.inputs["channel"] == "spin"
    for route in arguments.ROUTES if has_fits else ():
        name = f"{case.id}/noisy-fit-{route}/eps={FIT_EPS:g}"
        yield Trial(name, case, group, FIT_EPS, route, about={"fit": "noisy"}, since=(0, 6))


def _expansion(basis: LibraryBasis, trial: Trial) -> object:
    chi = models.three_point(trial.inputs, trial.precision.dps)
    first, second = map(tuple, basis.nodes(trial.route).T.tolist())
    values = trial.precision.array(_samples(chi, trial.route, first, second))
    return basis.call(f"from_{trial.route}_2d", values)


@lru_cache(maxsize=1)
def _samples(
    chi: ThreePointFunction, route: Route, first: tuple[Number, ...], second: tuple[Number, ...]
) -> Number:
    """The last are kept, since the two domains ask for the same in turn."""
    return chi(first, second) if route == "tau" else chi.matsubara(first, second)


def _elsewhere(values: Array, points: Array, images: Array) -> Array:
    """The values at `images`, which are the points in another order."""
    places = {tuple(point): k for k, point in enumerate(points.tolist())}
    return values[[places[tuple(image)] for image in images.tolist()]]


def _in_time(basis: LibraryBasis, chi: object, trial: Trial, unit: float) -> Comparison:
    points, expected = np.array(trial.inputs["tau_pairs"]), trial.expected("tau")
    if trial.precision.is_narrow:
        # Its own rounding may move a point across the jump.
        gaps = abs(points[:, 0] - points[:, 1])
        clear = (gaps == 0) | (gaps > 4 * trial.precision.machine_eps * basis.beta)
        points, expected = points[clear], expected[clear]
    rounded, signs = WIDE.rounded(expected), np.where(points[:, 0] >= points[:, 1], 1, -1)
    mistaken = {
        "a missing sign between the two triangles": rounded * signs,
        "the other sign on the triangle with tau1 > tau2": -rounded * signs,
        "the two times swapped": _elsewhere(rounded, points, points[:, ::-1]),
    }
    got = basis.call("at_tau_2d", chi, points)
    return Comparison("chi(tau1, tau2)", got, expected, unit, {"tau1, tau2": points}, mistaken)


def _in_frequency(basis: LibraryBasis, chi: object, trial: Trial, unit: float) -> Comparison:
    points, expected = np.array(trial.inputs["n_pairs"]), trial.expected("matsubara")
    m, n = points.T
    rounded = WIDE.rounded(expected)
    mistaken = {
        "the two frequencies swapped": _elsewhere(rounded, points, points[:, ::-1]),
        "the particle-hole channel, in which n stands for -n - 1": _elsewhere(
            rounded, points, np.column_stack([m, -n - 1])
        ),
        "a lost term where the two frequencies add up to 0": np.where(m + n == -1, np.nan, rounded),
    }
    got = basis.call("at_matsubara_2d", chi, points)
    scale = unit * basis.beta**2
    return Comparison("chi[m, n]", got, expected, scale, {"m, n": points}, mistaken)


def _pose_noisy_fit(basis: LibraryBasis, trial: Trial) -> NoisyFit:
    """Sample each node three times, with noise that adds up to 0 and so is orthogonal to all."""
    nodes, route = basis.nodes(trial.route), trial.route
    chi = models.three_point(trial.inputs, trial.precision.dps)
    signal = WIDE.rounded(_samples(chi, route, *map(tuple, nodes.T.tolist())))
    rng = np.random.default_rng(list(trial.id.encode()))
    noise = np.outer(rng.choice([-1, 1], len(nodes)), [2, -1, -1]).ravel()
    order = rng.permutation(len(noise))
    noise = normalize_noise(noise[order])
    points = np.repeat(nodes, 3, axis=0)[order]

    def fit(values: Array) -> Array:
        expansion = basis.call(f"fit_{route}_2d", points, values)
        fitted = basis.call(f"at_{route}_2d", expansion, points)
        return WIDE.rounded(basis.session.numbers(fitted, "the fit", values.shape))

    scale = trial.unit() * (1 if route == "tau" else basis.beta**2)
    names = {"tau1, tau2" if route == "tau" else "m, n": points}
    samples = np.repeat(signal, 3)[order]
    return NoisyFit(basis, samples, lambda _: noise, scale, len(nodes), names, fit)


def _judge(session: Session, trial: Trial) -> Comparisons:
    if session.limits.real_only:
        session.limits.check_real(trial.expected("tau"))
    if "fit" in trial.about and trial.precision.is_wide:
        raise OutsideLimits("the harness has noisy fits in two times in doubles only")
    basis = session.basis_2d()
    if "fit" in trial.about:
        yield from _pose_noisy_fit(basis, trial).ask()
        return
    unit = trial.unit() * (1 + _ROUNDINGS * trial.precision.machine_eps / trial.eps)
    compare = _in_time if trial.about["domain"] == "time" else _in_frequency
    yield compare(basis, _expansion(basis, trial), trial, unit)


def _units(trial: Trial) -> Units:
    return {"matsubara": trial.unit() * trial.inputs["beta"] ** 2}


def _traits(trial: Trial) -> list[str]:
    return [
        "fit noisy samples" if "fit" in trial.about else f"are judged in {trial.about['domain']}"
    ]


def _build_random_inputs(design: Design) -> Inputs:
    """Return the inputs for a random atom or dimer, whose many-body spectrum fits the window."""
    rng, site_count = design.rng("cluster"), min(design.size, 2) if design.shape else 1
    w_max = min(design.w_max, _MAX_RANDOM_CUTOFF / design.beta)
    # The spectrum is at most 2 Σ|eigenvalues of h| + Σ U wide, which is below 0.9 w_max.
    h = rng.array((site_count, site_count), design.complex, hermitian=True) * w_max / 15
    interactions = [rng.uniform(0, w_max / 10) for _ in range(site_count)]
    model: Model = {"h": stored(h), "U": interactions, "mu": 0.0}
    eps = [max(eps, _MIN_RANDOM_EPS) for eps in design.eps]
    channels = list(golden_three_point.recipes(design.seed, model, design.beta, w_max, eps))
    return channels[rng.below(len(channels))].inputs


_FAMILY = Family(
    "cluster", "a fault in two times, for any cluster", _build_random_inputs, ("scalar", "general")
)
GROUPS = [
    Group(
        "three-point", 66, _trials, _judge, _units, linear=True, traits=_traits, families=(_FAMILY,)
    )
]
