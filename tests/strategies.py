"""Hypothesis strategies for any basis that a user can make, and any function in it.

Doubles are drawn over the whole documented ranges of Λ and eps. So is the reference, but a basis
there takes seconds to minutes, and so Λ and eps are not both extreme in one draw. The same goes for
the rules that search.
"""

import math
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from hypothesis import strategies as st
from support import STATISTICS, exact, i_nu, mp, pole

import refdlr

seeds = st.integers(0, 2**20)


def weighted(**weights):
    """One of the keywords, each as often as its weight says."""
    return st.sampled_from([name for name, count in weights.items() for _ in range(count)])


def rarely(count):
    """True once in so many times."""
    return st.integers(1, count).map(lambda k: k == count)


@st.composite
def between(draw, low, high):
    """Evenly spread, but with both ends now and then."""
    return min(max(low + (high - low) * draw(st.integers(-60, 1057)) / 997, low), high)


@st.composite
def decades(draw, low, high):
    """From 10**low to 10**high, evenly in the exponent, and often a round number."""
    exponent = draw(between(low, high))
    return 10.0 ** (min(max(round(exponent), low), high) if draw(rarely(4)) else exponent)


@st.composite
def windows(draw, kind=None):
    """Intervals as shares of w_max; None for a plain window."""
    kind = kind or draw(weighted(plain=6, gap=3, above=1, below=1, uneven=1, core=1, four=1))
    if kind == "plain":
        return None
    inner = 0.9 * draw(decades(-5, 0))
    return {
        "gap": ((-1, -inner), (inner, 1)),
        "above": ((inner, 1),),
        "below": ((-1, -inner),),
        "uneven": ((-inner, 1),),
        "core": ((-1, -0.95), (-inner / 2, inner)),
        "four": ((-1, -0.92), (-inner, -inner / 3), (inner / 3, inner), (0.92, 1)),
    }[kind]


@dataclass(frozen=True)
class Recipe:
    """How a user makes a basis."""

    beta: float
    cutoff: float
    eps: float
    statistics: str = "fermion"
    precise: bool = False
    window: tuple | None = None
    rule: str = "guarded"
    symmetric: bool = False
    parity: str | None = None
    #: "built", or what was done to the built basis; or "IR", "weighted IR" or "2D".
    origin: str = "built"

    def basis(self):
        return _built(self)


@lru_cache(8)
def _built(recipe):
    module = refdlr.reference if recipe.precise else refdlr
    beta, eps, statistics, parity = recipe.beta, recipe.eps, recipe.statistics, recipe.parity
    w_max = recipe.cutoff / beta
    if recipe.origin == "2D":
        return module.DLR2D(beta, w_max, eps)
    if recipe.origin.endswith("IR"):
        digits = {"digits": 8} if recipe.precise else {}
        return module.IR(beta, w_max, eps, statistics, weighted=recipe.origin != "IR", **digits)
    window = None if recipe.window is None else np.array(recipe.window) * w_max
    if recipe.origin == "built":
        make, extent = (module.DLR, w_max) if window is None else (module.DLR.of_window, window)
        options = {"rule": recipe.rule, "symmetric": recipe.symmetric, "parity": parity}
        with warnings.catch_warnings():
            if not recipe.precise and eps < 1e-12:
                warnings.filterwarnings("ignore", "rounding stops rule")
            return make(beta, extent, eps, statistics, **options)
    built = replace(recipe, origin="built")
    if recipe.origin == "other statistics":
        other = STATISTICS[statistics == "fermion"]
        return replace(built, statistics=other).basis().with_statistics(statistics)
    if recipe.origin == "half":
        return replace(built, parity=None).basis().with_parity(parity)
    own = built.basis()
    if recipe.origin == "of rank":
        try:
            return module.DLR.of_rank(
                beta, w_max, own.rank, statistics, parity=parity, window=window
            )
        except ValueError as error:
            # That rank is past one end of the range of eps.
            if "already serves" in str(error) or "above 0.1" in str(error):
                return own
            raise
    nodes = {
        "adopted": (own.tau, own.n),
        "adopted frequencies": (None, None),
        "adopted with spare nodes": (np.union1d(own.tau, own.tau[:1] / 2), own.n),
    }[recipe.origin]
    return module.DLR.from_nodes(
        beta, w_max, own.omega, *nodes, statistics, eps=own.eps, parity=parity, window=window
    )


@st.composite
def _ranges(draw, cutoffs, accuracies, work):
    """Λ and eps within those exponents, with about `work` digits times decades at most."""
    cutoff = draw(decades(*cutoffs))
    # Below Λ = 1, each function gains more digits.
    spread = math.log10(cutoff + 10) if cutoff > 1 else 1 / (1 - math.log10(cutoff))
    lowest = min(max(accuracies[0], -work / spread), accuracies[1])
    return cutoff, draw(decades(lowest, accuracies[1]))


@st.composite
def dlrs(draw, work=math.inf, **fixed):
    """Recipes for a DLR. Keywords fix some of their fields, and `work` limits their size."""
    precise = fixed.get("precise", draw(rarely(16)))
    rule = fixed.get("rule", draw(weighted(guarded=18, paper=3, spectral=1, strict=1, optimal=1)))
    origins = {"other statistics": 2, "half": 1, "of rank": 1, "adopted": 2}
    origins |= {"adopted frequencies": 1, "adopted with spare nodes": 1}
    origin = fixed.get("origin", draw(weighted(built=12, **origins)))
    searches = rule in ("strict", "optimal") or origin == "of rank"
    if precise:
        cutoff, eps = draw(_ranges((-15, 15), (-250, -1), min(work, 8 if searches else 22)))
        cutoff = min(cutoff, 1e5) if searches else cutoff
    else:
        cutoff, eps = draw(_ranges((-6, 12), (-15, -1), min(work, 36 if searches else math.inf)))
    window = fixed.get("window", draw(windows()))
    kind = "plain"
    if window is None or np.array_equal(np.ravel(window), -np.ravel(window)[::-1]):
        kind = draw(weighted(plain=4, symmetric=1, even=2, odd=1))
    parity = kind if kind in ("even", "odd") else None
    statistics, beta = draw(st.sampled_from(STATISTICS)), draw(decades(-3, 5))
    recipe = Recipe(beta, cutoff, eps, statistics, precise, window, rule, kind == "symmetric")
    return replace(recipe, **{"parity": parity, "origin": origin} | fixed)


@st.composite
def irs(draw):
    """Recipes for an IR."""
    precise = draw(rarely(12))
    ranges = ((-15, 3), (-40, -1), 12) if precise else ((-6, 12), (-15, -1), math.inf)
    beta, statistics = draw(decades(-3, 5)), draw(st.sampled_from(STATISTICS))
    origin = draw(st.sampled_from(["IR", "weighted IR"]))
    return Recipe(beta, *draw(_ranges(*ranges)), statistics, precise, origin=origin)


@st.composite
def planes(draw, work=11):
    """Recipes for a basis in two times, whose rank is about the square of a DLR's."""
    precise = draw(rarely(12))
    ranges = ((-3, 0), (-20, -1), 5) if precise else ((-3, 4), (-12, -1), work)
    cutoff, eps = draw(_ranges(*ranges))
    return Recipe(draw(decades(-3, 5)), cutoff, eps, precise=precise, origin="2D")


@dataclass(frozen=True)
class Function:
    """constant + Σ_k weights[k] / (iν − positions[k]), in closed form. Samples may be noisy."""

    positions: np.ndarray
    weights: np.ndarray
    beta: object
    statistics: str
    constant: object = 0
    #: The noise of its samples, as a share of its weight.
    noise: float = 0.0

    def __repr__(self):
        positions, weights = exact(self.positions).astype(float), exact(self.weights)
        return (
            f"<poles at {positions.tolist()} of weights {weights.astype(complex).tolist()}, "
            f"constant {np.asarray(self.constant).tolist()}, noise {self.noise:g}>"
        )

    def _sum(self, terms):
        pairs = zip(terms, exact(self.weights), strict=True)
        return sum(np.multiply.outer(term, weight) for term, weight in pairs)

    def __call__(self, tau):
        return self._sum(pole(a, self.beta, self.statistics)(tau) for a in self.positions)

    def at(self, z):
        return self._sum(1 / (exact(z) - a) for a in exact(self.positions)) + exact(self.constant)

    def matsubara(self, n):
        return self.at(i_nu(n, self.beta, self.statistics))

    def moment(self, k):
        return self._sum(exact(self.positions) ** k)

    def with_poles(self, positions, weights):
        """Another function of its kind, with no constant."""
        return Function(np.asarray(positions), np.asarray(weights), self.beta, self.statistics)

    @property
    def shape(self):
        return np.shape(self.weights)[1:]

    @property
    def is_real(self):
        return not np.any(exact(self.weights).astype(complex).imag)

    @property
    def weights_in_time(self):
        """|ρ| of each pole, and for bosons |ρ coth(βω/2)|, in the largest component."""
        sizes = abs(exact(self.weights)).reshape(len(self.positions), -1).max(axis=1)
        if self.statistics == "fermion":
            return sizes
        return sizes * [abs(mp.coth(a * exact(self.beta) / 2)) for a in exact(self.positions)]

    @property
    def weight(self):
        return float(self.weights_in_time.sum())


def intervals_of(basis):
    window = getattr(basis, "window", [(-basis.w_max, basis.w_max)])
    return [(float(low), float(high)) for low, high in window]


@st.composite
def levels(draw, basis, interval=None):
    """Anywhere in the window or in one interval: at its edges, at every scale, at 0 and near it."""
    low, high = interval or draw(st.sampled_from(intervals_of(basis)))
    level = low + (high - low) * draw(between(0, 1))
    kind = draw(weighted(anywhere=6, small=3, tiny=1, zero=1))
    if kind != "anywhere":
        nearest, hot = min(max(low, 0), high), min(1 / float(basis.beta * basis.w_max), 1)
        exponents = (math.log10(hot), 0) if kind == "small" else (-17, 0)
        share = 0 if kind == "zero" else draw(decades(*exponents)) * (1 if kind == "small" else hot)
        level = nearest + (level - nearest) * share
    if level == 0 and basis.statistics == "boson":
        level = (high or low) / 3
    return min(max(level, low), high)


def mirror_sign(parity, statistics):
    """The factor on the weight at −a that gives a pole at a this parity."""
    return 1 if (parity == "even") == (statistics == "fermion") else -1


@st.composite
def functions(draw, basis, interval=None, shape=None, constant=None, noise=None, count=None):
    """A sum of poles in the window and with the parity of a basis. Arguments fix a choice."""
    if shape is None:
        shape = draw(st.sampled_from([(), (), (), (3,), (2, 2), (2, 2, 2)]))
    positions = [draw(levels(basis, interval)) for _ in range(count or draw(st.integers(1, 3)))]
    rng, is_complex = np.random.default_rng(draw(seeds)), draw(rarely(3))

    def numbers(*size):
        real, imag = rng.uniform(0.2, 1, (2, *size))
        return real * np.exp(7j * imag) if is_complex else real

    weights = numbers(len(positions), *shape) * draw(st.sampled_from([1, 1, -1, 2**-60, 2**50]))
    if parity := getattr(basis, "parity", None):
        positions = [*positions, *np.negative(positions)]
        weights = np.concatenate([weights, mirror_sign(parity, basis.statistics) * weights])
    f = Function(np.array(positions), weights, basis.beta, basis.statistics)
    if draw(rarely(4)) if constant is None else constant:
        f = replace(f, constant=numbers(*shape) * float(abs(weights).max() / basis.w_max))
    if (draw(rarely(5)) if noise is None else noise) and basis.eps < 1e-5:
        least = max(math.log10(basis.eps) + 3, -12)
        f = replace(f, noise=draw(decades(least, max(least, -3))))
    return f
