"""Three-point functions. The closed form is that of two free particles, G₁(τ₁) G₂(τ₂)."""

import numpy as np
import strategies

import refdlr
from promises import moving
from promises.table import AMPLIFIED, BASES, UNRESOLVED, promise

BASES["two_times"] = strategies.planes()
TERMS = "eps times the summed sizes of its terms"


class Pair:
    """On each triangle it is one term, whose size is at most the largest weight."""

    def __init__(self, d, reach=0.5):
        shape = d.choice((), (2,))
        levels = (d.w_max * reach * d.draw(strategies.between(-1, 1)) for _ in range(2))
        weights = d.choice(1.0, 0.6 + 0.8j) * np.ones((1, *shape))
        self.first, self.second = (d.poles([a], weights) for a in levels)
        d.story.append(f"{self.first} {self.second}")
        self.times = [each.ravel() for each in np.meshgrid(d.tau[::2], d.tau[::2])]
        #: A kernel in doubles has the rounding of its exponent.
        self.unit = d.eps + 10 * d.roundoff

    def __call__(self, tau1, tau2):
        return self._product(self.first, self.second, tau1, tau2)

    def matsubara(self, m, n):
        return self._product(self.first.matsubara, self.second.matsubara, m, n)

    def _product(self, first, second, x, y):
        """Few of the points differ, and the closed form is slow."""
        (xs, i), (ys, j) = (np.unique(each, return_inverse=True) for each in (x, y))
        return first(xs)[i] * second(ys)[j]


@promise(
    "DLR2D DLR2D.from_tau DLR2D.from_matsubara Expansion2D.__call__ Expansion2D.matsubara", TERMS
)
def from_node_values_in_two_times(d):
    basis, f = d.basis, Pair(d)
    m, n = np.array([[0, 0, -1, 30], [0, -1, 5, -31]])
    for chi in basis.from_tau(f), basis.from_matsubara(f.matsubara(*basis.n.T)):
        yield chi(*f.times), f(*f.times), f.unit
        yield chi.matsubara(m, n), f.matsubara(m, n), f.unit * d.beta**2


@promise(
    "DLR2D.from_coefficients Expansion2D.__add__ Expansion2D.__sub__ Expansion2D.__neg__ "
    "Expansion2D.__mul__ Expansion2D.__truediv__ Expansion2D.__getitem__ Expansion2D.real "
    "Expansion2D.imag",
    TERMS,
)
def linear_operations(d):
    f = Pair(d)
    chi = d.basis.from_coefficients(d.basis.from_tau(f).coefficients)
    same = (-(chi.real + chi.imag * 1j) - chi)[..., None][..., 0] / -2
    yield same(*f.times), f(*f.times), f.unit


@promise("Expansion2D.equal_time", "100 eps·w for each of the two bases")
def equal_times(d):
    f, dlr = Pair(d), refdlr.DLR(d.beta, d.w_max, 1e-12)
    yield d.basis.from_tau(f).equal_time(dlr)(d.tau), f(d.tau, d.tau), f.unit + dlr.eps


def noisy_fit(d, f, route, chosen=slice(None)):
    """Of samples at the nodes, each taken twice."""
    points = np.tile((d.basis.tau if route == "tau" else d.basis.n)[chosen], (2, 1))
    values = f(*points.T) if route == "tau" else f.matsubara(*points.T)
    bars = np.full(len(points), max(1e-6, 10 * d.eps))
    if route == "matsubara":
        bars *= d.recipe.beta**2 / np.prod(abs(2 * points + 1) * np.pi, axis=1)
    noise = (d.rng().normal(size=values.shape).T * bars).T
    return getattr(d.basis, f"fit_{route}")(*points.T, values + noise, bars), bars


@promise("DLR2D.fit_tau DLR2D.fit_matsubara", "6 standard deviations")
def fits_in_two_times(d):
    if d.eps > 1e-4:
        return
    f = Pair(d)
    # Plain least squares follows the noise with functions that are as faint as eps.
    d.allow("noise has swamped", d.recipe.precise and d.eps < 1e-12)
    chi, _ = noisy_fit(d, f, d.choice("tau", "matsubara"))
    yield chi(*f.times), f(*f.times), (chi.fit.uncertainty or 2 * chi.uncertainty) + d.eps


@promise("DLR2D.fit_tau", "100 times the noise")
def samples_on_one_triangle(d):
    if d.eps > 1e-4:
        return
    f = Pair(d)
    d.allow("undetermined")
    chosen = d.basis.tau[:, 0] > d.basis.tau[:, 1]
    # The function may have nearly all its weight on the other triangle.
    size = np.sqrt(float(np.mean(abs(f(*d.basis.tau[chosen].T)) ** 2)))
    d.allow("mostly noise", size < 2 * max(1e-6, 10 * d.eps))
    chi, bars = noisy_fit(d, f, "tau", chosen)
    yield chi(*f.times), f(*f.times), bars[0]


@promise("DLR2D.from_tau", "10 times its `error_estimate`")
def weight_outside_the_window(d):
    f = Pair(d, reach=d.choice(2, 30))
    d.allow(f"{UNRESOLVED}|{AMPLIFIED}")
    chi = d.basis.from_tau(f)
    yield chi(*f.times), f(*f.times), chi.error_estimate + f.unit / 10


@promise("save load DLR2D.from_formulas Expansion2D.of", moving.EXACTLY, "file-formats.md")
def saving_and_pickling_in_two_times(d):
    f = Pair(d)
    chi = d.basis.from_tau(f)
    again = chi.of(d.basis.from_formulas(d.basis.formulas), (chi.terms, chi.provenance))
    yield from moving.restored(again, *f.times)
