"""What a promise is, and how a draw is judged.

A row yields triples: a result, its closed form, and the unit of its error. It is kept if each
result is within the documented number of those units, which is 1 in a guarded basis. A warning
or an exception breaks it too, unless the row has found its cause in the draw, by `Draw.allow`.
"""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import strategies
from support import EPS, exact, i_nu, miss, mp

import refdlr
from refdlr.core.checks import messages

#: By module: its rows, and the strategy for their bases.
ROWS, BASES = defaultdict(list), {}
#: A fit is within 6 standard deviations, and one of those is up to about 3 times the noise.
NOISE_GAIN = 20
#: What the message of an `AccuracyError` or an `AccuracyWarning` says.
UNRESOLVED, AMPLIFIED = re.escape(messages.UNRESOLVED), re.escape(messages.AMPLIFIED)
ILL_CONDITIONED = re.escape(messages.ILL_CONDITIONED)


@dataclass(frozen=True)
class Promise:
    """One row."""

    check: Callable
    #: The public operations that it is about.
    covers: list[str]
    #: The docs' own words for the error, with its number first; and the page that has them.
    says: str
    page: str
    #: By the words of a refusal, whether a basis is one for which the operation is meant to refuse.
    refuses: dict[str, Callable] = field(default_factory=dict)

    @property
    def name(self):
        return self.check.__name__

    @property
    def bound(self):
        """In the row's units. Where the words have no number, it is one of them."""
        number = re.match(r"\d+", self.says)
        return float(number.group()) if number else 1.0


def promise(covers, says, page="accuracy.md", refuses=None):
    """Enter a function as a row of its module."""

    def enter(check):
        family = check.__module__.rpartition(".")[2]
        ROWS[family].append(Promise(check, covers.split(), says, page, refuses or {}))
        return check

    return enter


def lacks_symmetry(basis):
    edges = np.ravel(basis.window)
    return not np.array_equal(edges, -edges[::-1])


def has_spare_times(basis):
    return len(basis.tau) > basis.rank


def has_gaps(basis):
    return basis.window != ((-basis.w_max, basis.w_max),)


class Draw:
    """One basis, and what a row draws in it."""

    def __init__(self, recipe, data):
        self.recipe, self.basis, self.draw = recipe, recipe.basis(), data.draw
        basis = self.basis
        self.beta, self.w_max, self.eps = basis.beta, float(basis.w_max), float(basis.eps)
        self.cutoff, self.statistics = recipe.cutoff, recipe.statistics
        self.roundoff = 2.0**-basis.formulas.numbers.bits
        #: Whether eps itself is the bound, as docs/accuracy.md says.
        self.is_guarded = getattr(basis, "rule", None) == "guarded" and (
            recipe.precise or self.eps >= 1e-12
        )
        self.pivot_eps = self.eps
        if recipe.rule == "guarded":
            self.pivot_eps = max(self.eps / 100, min(self.eps, 90 * self.roundoff))
        #: What a warning or a refusal may say, since it is true of this draw.
        self.causes, self.story = [], [repr(recipe), repr(basis)]
        #: The largest noise of the functions drawn, as a share of their weight.
        self.noise = 0.0
        early = np.append(0, np.geomspace(min(0.1 / self.cutoff, 0.01), 0.5, 5)) * recipe.beta
        self.tau = np.append(early, recipe.beta - early[:-1])
        self.n = np.array([0, -1, 3, 40, 10**7])

    def allow(self, words, present=True):
        if present:
            self.causes.append(words)

    def choice(self, *options):
        chosen = self.draw(strategies.st.sampled_from(range(len(options))))
        self.story.append(f"chose {options[chosen]!r}"[:80])
        return options[chosen]

    def rng(self):
        return np.random.default_rng(self.draw(strategies.seeds))

    def error(self, bound):
        """The error of the input per unit of weight, for a promise of `bound` eps."""
        return self.eps / (bound if self.is_guarded else 1) + NOISE_GAIN * self.noise / bound

    def scale(self, n):
        """Times this, values in frequency have the errors of values in time."""
        nu = abs(i_nu(n, self.beta, self.statistics))
        return np.maximum(nu / mp.pi, 1 / exact(self.beta))

    def scaled(self, values, n):
        return (exact(values).T * self.scale(n)).T

    def poles(self, positions, weights):
        return strategies.Function(
            np.asarray(positions), np.asarray(weights), self.beta, self.statistics
        )

    def function(self, basis=None, **fixed):
        f = self.draw(strategies.functions(basis or self.basis, **fixed))
        self.story.append(repr(f))
        return f

    def allow_soft_mode(self, f):
        """A bosonic level so near 0 that its weight is 3e4 times that at the edge."""
        edge = self.poles([self.w_max], [1]).weight
        self.allow(
            "so close to 0", max(self.poles([a], [1]).weight for a in f.positions) > 2e4 * edge
        )

    def allow_cancellation(self, f):
        """Checks go by the values of a function, which its weight may far exceed."""
        self.allow(
            f"{UNRESOLVED}|{AMPLIFIED}",
            f.weight > 1e3 * abs(f(self.tau)).max() * max(1, 1 / self.cutoff),
        )

    def expand(self, f, basis=None):
        """By either route; if it is noisy, by a fit."""
        basis, decaying = basis or self.basis, replace(f, constant=0)
        if f.noise:
            self.noise = max(self.noise, f.noise)
            tau, bar = self.sample_times(basis), f.noise * f.weight
            noise = bar * self.rng().normal(size=(len(tau), *f.shape))
            # The rows of fits judge their warnings.
            with refdlr.errstate(accuracy="ignore"):
                g = basis.fit_tau(tau, decaying(tau) + noise, bar)
        elif self.choice("tau", "matsubara") == "tau":
            g = basis.from_tau(decaying(basis.tau))
        else:
            g = basis.from_matsubara(decaying.matsubara(basis.n))
            g = g.real if f.is_real else g
        return g + np.asarray(f.constant) * np.ones(f.shape) if np.any(f.constant) else g

    def expanded(self, basis=None, **fixed):
        f = self.function(basis, **fixed)
        return f, self.expand(f, basis)

    def sample_times(self, basis):
        """The nodes, the ends, and a time between each two of those."""
        edges = np.unique(np.concatenate([[0 * basis.beta], basis.tau, [basis.beta]]))
        return np.union1d(edges, (edges[1:] + edges[:-1]) / 2)


@dataclass
class Outcome:
    """What became of one draw of a row."""

    results: int = 0
    #: The largest error, as a share of the documented one.
    used: float = 0.0
    #: The warning or the refusal, if there was one.
    said: str = ""
    #: How the promise was broken, if it was.
    fault: str = ""

    @property
    def was_tried(self):
        """A row passes over a basis to which it does not apply, or in which it takes too long."""
        return bool(self.results or self.said)


def judged(row, recipe, data):
    d, outcome = Draw(recipe, data), Outcome()
    refusals = [words for words, applies in row.refuses.items() if applies(d.basis)]
    digits = 2 * math.log10(1 / min(d.roundoff, EPS)) + 100
    try:
        with mp.workdps(int(digits)), warnings.catch_warnings():
            warnings.simplefilter("error", refdlr.AccuracyWarning)
            warnings.simplefilter("error", RuntimeWarning)
            for k, (got, truth, unit) in enumerate(row.check(d)):
                error, allowed = miss(got, truth), row.bound * float(unit)
                used = error / allowed if allowed else math.inf if error else 0.0
                outcome.results, outcome.used = k + 1, max(outcome.used, used)
                if not used <= 1:
                    outcome.fault = f"result {k} is off by {used:.3g} times {row.says!r}"
        if refusals:
            outcome.fault = f"it did not refuse with {refusals}"
    except (refdlr.AccuracyWarning, ValueError, refdlr.ConvergenceError) as error:
        outcome.said = str(error)
        if not any(re.search(words, outcome.said) for words in (*d.causes, *refusals)):
            kind = "alarm" if isinstance(error, Warning) else "refusal"
            outcome.fault = f"a false {kind}: {outcome.said}"
    if outcome.fault:
        outcome.fault = "\n  ".join([outcome.fault, *d.story])
    return outcome
