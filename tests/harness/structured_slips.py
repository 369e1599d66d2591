"""The fast path with one planted fault for each type of input, which plain input does not show.

Many are mistakes that a library might make. The others go wrong whenever they recognise the type
in what they are given, which shows that the harness really hands such input over.
"""

import math

import numpy as np
from slips import faulty, mapped

BY_TYPE = {}


def slip(types, **methods):
    for name in types.split():
        assert name not in BY_TYPE
        BY_TYPE[name] = faulty(**methods)


def wrong_if(types, method, is_special):
    def spoiled(call, *args):
        answer = call(*args)
        if not is_special(*args):
            return answer
        return mapped(answer, lambda c: c + 1e-3) if hasattr(answer, "basis") else answer + 1e-3

    slip(types, **{method: spoiled})


def if_samples(types, is_special):
    wrong_if(types, "from_tau", lambda basis, values: is_special(values))


def if_matrices(types, is_special):
    if_samples(types, lambda v: v.ndim == 3 and v.shape[1] == v.shape[2] > 1 and is_special(v))


def if_function(types, is_special):
    wrong_if(types, "density", lambda basis, g: is_special(g))


def if_h(types, is_special):
    wrong_if(types, "free_green", lambda basis, h: is_special(np.atleast_2d(h) / basis.w_max))


def if_times(types, is_special):
    wrong_if(types, "at_tau", lambda basis, g, tau: is_special(tau / basis.beta))


def alike(a, b, tolerance=1e-9):
    return abs(a - b).max() <= tolerance * abs(a).max()


def on_grid(g):
    return g(np.linspace(0, g.basis.beta, 40)).reshape(40, -1)[:, 0]


def exponentials(*functions, tolerance):
    """How many poles the functions have together, by the rank of their Hankel matrix."""
    windows = [np.lib.stride_tricks.sliding_window_view(on_grid(g), 20) for g in functions]
    return np.linalg.matrix_rank(np.vstack(windows), rtol=tolerance)


def level_of(g):
    """The position of a scalar function's only pole."""
    return (g.moment(1) / g.moment(0)).real if not g.shape and g.coefficients.any() else np.nan


# Coincidences.
def by_eig(_, basis, h):
    if not h.ndim:
        return basis.free(h)
    energies, vectors = np.linalg.eig(h)
    return basis.from_poles(energies.real, vectors.T[:, :, None] * vectors.T[:, None].conj())


def with_levels_merged(call, basis, h):
    if h.ndim:
        energies, vectors = np.linalg.eigh(h)
        for k in np.flatnonzero(np.diff(energies) < 1e-8 * basis.w_max):
            energies[k + 1] = energies[k]
        h = vectors * energies @ vectors.conj().T
    return call(basis, h)


slip("degenerate-levels", free_green=by_eig)
slip("levels-1e-9-apart", free_green=with_levels_merged)
wrong_if(
    "shared-poles poles-1e-7-apart poles-1e-13-apart",
    "convolve",
    lambda basis, f, g, _: exponentials(f, g, tolerance=1e-6) == exponentials(f, tolerance=1e-6),
)
wrong_if(
    "mirrored-poles", "inner", lambda _, f, g: exponentials(f, g.reflect(), tolerance=1e-9) == 3
)
if_function("even-in-time", lambda g: alike(on_grid(g), on_grid(g)[::-1]))
if_function("odd-in-time", lambda g: alike(on_grid(g), -on_grid(g)[::-1]))
wrong_if("poles-of-the-basis", "free_green", lambda basis, h: np.isin(h, basis.omega).any())
if_h("poles-on-the-edges", lambda h: abs(h).max() >= 1)
wrong_if("bath-at-the-levels", "dyson", lambda _, g0, s: abs(level_of(g0) - level_of(s)) < 1e-6)
wrong_if("particle-hole-symmetry", "dyson", lambda _, g0, s: abs(level_of(g0) + level_of(s)) < 1e-6)
if_matrices(
    "two-equal-spins", lambda v: v.shape[1] == 4 and alike(v[:, ::2, ::2], v[:, 1::2, 1::2])
)


# Zeros.
def with_sigma_normalised(call, basis, g0, sigma):
    size = float(abs(sigma.coefficients).max())
    return call(basis, g0 * size, sigma * (1 / size)) / size


slip(
    "zero-function",
    reflect=lambda f, b, g: f(b, g / abs(g.coefficients).max()) * abs(g.coefficients).max(),
)
slip("zero-second-function", dyson=with_sigma_normalised)
if_samples("zero-imaginary-part", lambda v: np.iscomplexobj(v) and not v.imag.any())
slip("zero-real-part", from_tau=lambda f, b, v: f(b, v if v.real.any() else v.real))
if_function(
    "zero-total-weight", lambda g: alike(on_grid(g), on_grid(g) + g(0).flat[0] + on_grid(g)[-1])
)
if_function("zero-at-the-start", lambda g: abs(g(0)).max() < 1e-9)
if_function("zero-at-the-end", lambda g: abs(g.density()).max() < 1e-9)
if_samples("constant-in-time", lambda v: alike(v, v[:1]))
slip("pole-at-zero", kernel=lambda f, tau, omega, beta: f(tau, omega, beta) * abs(np.sign(omega)))
if_h("level-at-zero", lambda h: h.any() and not np.linalg.det(h))
slip("zero-hamiltonian", free_green=lambda f, b, h: f(b, h) * float(h.any()))
wrong_if("bath-level-at-zero", "dyson", lambda _, g0, sigma: abs(level_of(sigma)) < 1e-6)
wrong_if(
    "dressed-level-at-zero",
    "dyson_from_hamiltonian",
    lambda basis, h, sigma: not h.ndim and abs(h - sigma.moment(0) / level_of(sigma)) < 1e-6,
)


# Parts of very different sizes, each of which is dropped below a threshold.
def dropping(name, part, method="from_tau"):
    for size, threshold in (("tiny", 2e-10), ("small", 2e-8)):

        def cleaned(call, basis, values, threshold=threshold):
            small = part(values)
            is_small = abs(small).max() < threshold * abs(values).max()
            return call(basis, values - small if is_small else values)

        slip(f"{size}-{name}", **{method: cleaned})


def last_orbital(values):
    return (
        values * (np.arange(values.shape[1]) == values.shape[1] - 1)[:, None] * np.eye(3)
        if values.ndim == 3
        else values
    )


dropping("imaginary-part", lambda v: v - v.real)
dropping("real-part", lambda v: v.real)
dropping("mixing", lambda v: v * (1 - np.eye(3)) if v.ndim == 3 else v)
dropping("orbital", last_orbital)
dropping("asymmetry", lambda v: (v - v.conj().swapaxes(1, 2)) / 2 if v.ndim == 3 else v)
for size, threshold in (("tiny", 2e-10), ("small", 2e-8)):
    wrong_if(
        f"{size}-pole",
        "density",
        lambda _, g, t=threshold: exponentials(g, tolerance=t) == 2,
    )
    slip(
        f"{size}-second-function",
        dyson=lambda f, b, g0, s, t=threshold: f(b, g0, s) if abs(s(b.tau)).max() > 2 * t else g0,
    )
    slip(
        f"{size}-frequency",
        free_green=lambda f, b, h, t=threshold: f(b, np.where(abs(h) < t * b.w_max, 0, h)),
    )


# Sparsity.
def zeros_are(pattern):
    def is_special(values):
        return values.shape[1:] == np.shape(pattern) and (values.any(axis=0) == pattern).all()

    return is_special


for name, pattern in {
    "diagonal": np.eye(3),
    "two-blocks": [[1, 0, 0], [0, 1, 1], [0, 1, 1]],
    "interleaved-blocks": [[1, 0, 1], [0, 1, 0], [1, 0, 1]],
    "chain": [[1, 1, 0], [1, 1, 1], [0, 1, 1]],
    "triangular": np.tri(3).T,
    "one-element": np.eye(3, k=-2),
    "empty-first-orbital": [[0, 0, 0], [0, 1, 1], [0, 1, 1]],
}.items():
    if_samples(name, zeros_are(pattern))
slip(
    "zero-first-element",
    from_tau=lambda f, b, v: f(b, v * float(v.reshape(len(v), -1)[:, 0].any())),
)
if_h("empty-diagonal", lambda h: not h.diagonal().any())
slip(
    "anomalous-blocks",
    dyson=lambda f, b, g0, s: f(b, g0, s) if not s.shape or s.trace().coefficients.any() else g0,
)
if_h("nambu", lambda h: len(h) == 4 and alike(h[:2, :2], -h[2:, 2:].conj()))
if_matrices("multiple-of-the-identity", lambda v: alike(v, v[:, :1, :1] * np.eye(v.shape[1])))
if_matrices("rank-one", lambda v: np.linalg.matrix_rank(v[0]) == 1)
wrong_if("hermitian", "reflect", lambda _, g: g.shape and alike(g(0), g(0).conj().T))
wrong_if("anti-hermitian", "reflect", lambda _, g: g.shape and alike(g(0), -g(0).conj().T))

# One object in two places: a buffer is scaled in place for the one, and so for the other too.
slip(
    "twice",
    convolve=lambda f, b, x, y, o: f(b, x * b.beta, y * b.beta if x is y else y, o) / b.beta,
)


# Sizes.
def by_principal_logarithm(_, basis, g0, sigma):
    side = (*g0.shape, 1)[0]
    left, right = (f.matsubara(basis.n).reshape(-1, side, side) for f in (g0, sigma))
    logarithm = np.log(np.linalg.det(np.eye(side) - left @ right))
    sign = -1 if basis.statistics == "fermion" else 1
    return sign * basis.from_matsubara(logarithm, check=False)(basis.beta)


slip("1-by-1", from_tau=lambda f, b, v: f(b, v.squeeze()))
slip("2-by-2", dyson=lambda f, b, g0, s: f(b, g0, s).mT if g0.shape == (2, 2) else f(b, g0, s))
slip("many-like-orbitals", trace_log=by_principal_logarithm)
slip(
    "as-many-orbitals-as-nodes",
    from_tau=lambda f, b, v: f(b, v.T if v.shape[-1] == b.rank else v),
)
if_matrices("very-many-orbitals", lambda v: v.shape[1] > 32)
if_samples("one-row", lambda v: v.shape[1:] == (1, 3))
if_samples("one-column", lambda v: v.shape[1:] == (3, 1))
slip("as-many-points-as-nodes", at_tau=lambda f, b, g, t: f(b, g, b.tau if len(t) == b.rank else t))
slip(
    "as-many-points-as-poles",
    kernel=lambda f, t, w, b: f(t, w, b).T if len(t) == len(w) else f(t, w, b),
)
slip(
    "as-many-points-as-orbitals",
    at_tau=lambda f, b, g, t: f(b, g, t).T if g.shape == (len(t),) * 2 else f(b, g, t),
)
slip(
    "as-many-samples-as-nodes",
    fit_tau=lambda f, b, t, v: b.from_tau(v[np.argsort(t)]) if len(t) == b.rank else f(b, t, v),
)
slip("long-even-grid", fit_tau=lambda f, b, t, v: f(b, t[:4096], v[-4096:]))


# Parameters.
def with_a_panel_too_few(build, beta, w_max, eps, statistics):
    is_power_of_two = math.log2(beta * w_max) % 1 == 0
    return build(beta, w_max / 2 if is_power_of_two else w_max, eps, statistics)


slip("round-cutoff", basis=with_a_panel_too_few)
wrong_if("round-parameters", "convolve", lambda basis, *_: basis.beta == basis.w_max)
slip("other-units", free_green=lambda f, b, h: f(b, np.where(abs(h) < 1e-14, 0, h)))


# Points.
def with_mirror_images(fit, basis, n, values):
    return fit(
        basis,
        -n - (basis.statistics == "fermion"),
        values[np.argsort(n)[::-1]][np.argsort(np.argsort(n))],
    )


if_times("the-start-alone", lambda t: not t.any())
if_times("the-end-alone", lambda t: t.min() == 1)
if_times("the-middle-alone", lambda t: (t == 0.5).all())
slip("repeated-points", at_tau=lambda f, b, g, t: f(b, g, np.array(list(dict.fromkeys(t)))))
if_times("early-points", lambda t: t.max() < 0.5)
wrong_if("late-points", "at_matsubara", lambda basis, g, n: n.max() < 0)
wrong_if("mirrored-points", "at_matsubara", lambda basis, g, n: np.array_equal(n, -1 - n[::-1]))
wrong_if("the-nodes", "at_matsubara", lambda basis, g, n: np.array_equal(n, basis.n))
slip("the-nodes-backward", at_tau=lambda f, b, g, t: f(b, g, b.tau if set(t) == set(b.tau) else t))
slip("more-samples-above more-samples-below", fit_matsubara=with_mirror_images)
slip(
    "repeated-samples",
    fit_tau=lambda f, b, t, v: f(b, np.unique(t), v[np.argsort(t)][: len(set(t))]),
)


# Layouts.
def as_it_lies(values):
    """What a C routine reads, if it is given the lowest address and no strides."""
    whole = values if values.base is None else values.base
    return whole.ravel("K")[: values.size].reshape(values.shape)


slip(
    "fortran-order every-other-entry negative-strides node-axis-last",
    from_tau=lambda f, b, v: f(b, as_it_lies(v)),
)
slip("read-only", from_tau=lambda f, b, v: f(b, np.multiply(v, 1, out=v)))


slip(
    "even-basis odd-basis cold-even-basis cold-odd-basis",
    basis_with_parity=lambda f, *args: f(*args[:-1], -args[-1]),
)
slip("gapped-basis", basis_with_gap=lambda f, *args: f(*args[:-1], 8 * args[-1]))


def snapped_if_tight(_, basis, g, tau):
    nearest = basis.tau[abs(tau[:, None] - basis.tau).argmin(axis=1)]
    return g(np.where(abs(nearest - tau) < 4e-10 / basis.w_max, nearest, tau))


slip("beside-the-nodes", at_tau=snapped_if_tight)
