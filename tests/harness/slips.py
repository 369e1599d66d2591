"""The fast path with one slip each, and the cases that must catch it.

`faulty` makes a subclass of `PaperRuleAdapter` from a function that wraps one of its methods. The
guard band of the default rule would hide a small fault in the window or in eps.
"""

from functools import partial

import numpy as np
from support import pairs_alone

import refdlr
from refdlr.harness.adapters.fast import PaperRuleAdapter

SLIPS = {}


def faulty(**methods):
    def override(method, wrapper):
        return lambda self, *args: wrapper(partial(getattr(PaperRuleAdapter, method), self), *args)

    members = {method: override(method, wrapper) for method, wrapper in methods.items()}
    return type("Slip", (PaperRuleAdapter,), members)


def slip(name, pattern, **methods):
    assert name not in SLIPS
    SLIPS[name] = faulty(**methods), pattern


def cutoff(basis):
    return basis.beta * basis.w_max


def boson(basis):
    return basis.statistics == "boson"


def mapped(g, function):
    return g.basis.from_coefficients(function(g.coefficients))


def hermitian(array):
    square = array.ndim == 3 and array.shape[1] == array.shape[2]
    return (array + array.conj().swapaxes(1, 2)) / 2 if square else array


def transposed(array):
    square = array.ndim == 3 and array.shape[1] == array.shape[2]
    return array.swapaxes(1, 2) if square else array


def first_orbitals(values, count):
    values = values.copy()
    if values.ndim == 3:
        values[:, count:] = values[:, :, count:] = 0
    return values


def in_units_of_beta(_, basis, g, tau):
    kernel = refdlr.kernel(tau / basis.beta, basis.omega * basis.beta, 1)
    return np.tensordot(kernel, g.coefficients, 1)


def fail():
    raise ValueError("out of range")


# Convenient parameters.
for name, change in {
    "beta cut to a whole number": lambda b, w, e: (int(b) if b > 1 else b, w, e),
    "beta in single precision": lambda b, w, e: (float(np.float32(b)), w, e),
    "w_max capped at 10": lambda b, w, e: (b, min(w, max(10, 1e-6 / b)), e),
    "w_max cut to a whole number": lambda b, w, e: (b, int(w) if w > 1 else w, e),
    "a window that is 15% short": lambda b, w, e: (b, 0.85 * w, e),
    "a cutoff capped at 1e8": lambda b, w, e: (b, min(w, 1e8 / b), e),
    "eps no lower than 1e-12": lambda b, w, e: (b, w, max(e, 1e-12)),
    "eps 40 times too loose": lambda b, w, e: (b, w, min(40 * e, 0.1)),
    "a crash below a cutoff of 0.5": lambda b, w, e: (b, w, e) if b * w > 0.5 else fail(),
    "a crash at a loose eps": lambda b, w, e: (b, w, e) if e < 0.01 else fail(),
}.items():
    slip(name, "worst-case/from-tau", basis=lambda f, b, w, e, s, c=change: f(*c(b, w, e), s))
slip("J for its square", "syk/*", syk=lambda f, b, mu, J: f(b, mu, J**0.5))
slip("|mu| for mu", "syk/*", syk=lambda f, b, mu, J: f(b, abs(mu), J))
slip("K in units of J", "compressibility/*", compressibility=lambda f, b, J: f(b, J) * J)
slip(
    "the kernel's beta in single precision",
    "kernel/*",
    matsubara_kernel=lambda f, n, w, b, s: f(n, w, float(np.float32(b)), s),
)
slip(
    "an IR for w_max = 1", "ir/*", ir=lambda f, b, w, e, x, t: f(b, w if b > 1e3 else 1.0, e, x, t)
)

# The ends of the range.
slip(
    "Dyson off when cold",
    "dyson/*",
    dyson=lambda f, b, *x: f(b, *x) * (1 + 1e-3 * (cutoff(b) > 5e3)),
)
slip(
    "convolution off when cold",
    "convolution/*",
    convolve=lambda f, b, *x: f(b, *x) * (1 + 1e-3 * (cutoff(b) > 5e4)),
)
slip(
    "convolution off when hot",
    "convolution/*",
    convolve=lambda f, b, *x: f(b, *x) * (1 + 1e-6 * (cutoff(b) < 0.01)),
)
slip(
    "n in 32 bits", "functions/large-n", at_matsubara=lambda f, b, g, n: f(b, g, n.astype(np.int32))
)
slip(
    "n in single precision",
    "functions/large-n",
    at_matsubara=lambda f, b, g, n: f(b, g, n.astype(np.float32)),
)
slip("1 - tau / beta, which rounds", "from-tau/*", at_tau=in_units_of_beta)
slip(
    "an IR that is off when cold",
    "ir/*",
    ir=lambda f, b, w, *x: (f(b, w, *x)[0] * (1 + 1e-4 * (b * w > 1e5)), f(b, w, *x)[1]),
)
slip(
    "a tensor that is off when hot",
    "tensors/*",
    convolution_tensor=lambda f, b, w, *x: f(b, w, *x) * (1 + 1e-9 * (b * w < 0.01)),
)

# Combinations.
slip(
    "real scalars from times",
    "from-tau/*",
    from_tau=lambda f, b, v: f(b, v if v.ndim > 1 else v.real),
)
slip(
    "real scalars from frequencies",
    "from-matsubara/*",
    from_matsubara=lambda f, b, v: f(b, v) if v.ndim > 1 else f(b, v).real,
)
slip(
    "bosonic matrices transposed in frequency",
    "matrix/*",
    at_matsubara=lambda f, b, g, n: transposed(f(b, g, n)) if boson(b) else f(b, g, n),
)
slip("two orbitals at most", "matrix/*", from_tau=lambda f, b, v: f(b, first_orbitals(v, 2)))
slip("four orbitals at most", "matrix/*", from_tau=lambda f, b, v: f(b, first_orbitals(v, 4)))
slip(
    "square matrices only",
    "matrix/*",
    from_matsubara=lambda f, b, v: f(b, v if v.ndim < 3 or v.shape[1] == v.shape[2] else fail()),
)
slip("a 1 x 1 matrix taken for a scalar", "matrix/*", from_tau=lambda f, b, v: f(b, v.squeeze()))
slip(
    "real matrices made symmetric",
    "matrix/*",
    from_tau=lambda f, b, v: f(b, v if np.iscomplexobj(v) else hermitian(v)),
)
slip(
    "a convolution with its first factor's type",
    "convolution/*",
    convolve=lambda f, b, x, y, o: f(b, x, y if np.iscomplexobj(x.coefficients) else y.real, o),
)
slip(
    "bosonic time-ordered matrices in the wrong order",
    "convolution/time-ordered/*",
    convolve=lambda f, b, x, y, o: f(b, *((y, x) if o and boson(b) else (x, y)), o),
)
slip(
    "a real Dyson solution for scalars",
    "dyson/*",
    dyson=lambda f, b, g, s: f(b, g, s) if g.shape else f(b, g, s).real,
)
slip("a Hermitian Dyson solution", "dyson/*", dyson=lambda f, b, *x: mapped(f(b, *x), hermitian))

# Slack, and waste.
slip(
    "Dyson off by 30 cutoff eps",
    "dyson/*",
    dyson=lambda f, b, *x: f(b, *x) * (1 + 30 * cutoff(b) * b.eps),
)
slip("Dyson off by 500 eps", "dyson/*", dyson=lambda f, b, *x: f(b, *x) * (1 + 500 * b.eps))
slip("Dyson by collocation in time", "dyson/*", dyson=lambda f, b, g, s: refdlr.dyson(g, s, "tau"))
slip(
    "convolution off by cutoff eps",
    "convolution/*",
    convolve=lambda f, b, *x: f(b, *x) * (1 + cutoff(b) * b.eps),
)
slip(
    "convolution off by 2000 eps",
    "convolution/*",
    convolve=lambda f, b, *x: f(b, *x) * (1 + 2e3 * b.eps),
)
slip("eps ignored", "rank/*", basis=lambda f, b, w, e, s: f(b, w, 1e-15, s))
slip(
    "eps ignored for bosons",
    "rank/*",
    basis=lambda f, b, w, e, s: f(b, w, 1e-15 if s == "boson" else e, s),
)
slip("one window for all", "rank/*", basis=lambda f, b, w, e, s: f(b, 3e9 / b, e, s))


# The library's own nodes.
def with_a_hole(build, *args):
    basis = build(*args)
    keep = np.arange(basis.rank) != basis.rank * 3 // 4
    omega = basis.omega[keep] if basis.rank > 40 else basis.omega
    return refdlr.DLR.from_nodes(*args[:2], omega, None, None, args[3], eps=args[2])


def with_low_indices(build, *args):
    basis = build(*args)
    n = np.unique(basis.n // 30)
    n = np.union1d(n, np.setdiff1d(np.arange(-basis.rank, basis.rank), n)[: basis.rank - len(n)])
    return refdlr.DLR.from_nodes(*args[:2], basis.omega, basis.tau, n, args[3], eps=args[2])


slip("a frequency left out", "worst-case/*", basis=with_a_hole)
slip("Matsubara nodes that end early", "worst-case/from-matsubara", basis=with_low_indices)
slip("pairs alone", "laws/noise", basis=lambda f, *args: pairs_alone(*args))
slip(
    "pairs alone, a little apart", "laws/noise", basis=lambda f, *args: pairs_alone(*args, gap=0.05)
)


# Laws.
def into_one_buffer(evaluate, basis, g, tau, buffers={}):  # noqa: B006
    values = evaluate(basis, g, tau)
    buffer = buffers.setdefault((values.shape, values.dtype), values)
    buffer[...] = values
    return buffer


def overwriting(method, basis, array):
    result = method(basis, array.copy())
    array *= 2
    return result


def by_cutoff_alone(build, beta, w_max, eps, statistics, bases={}):  # noqa: B006
    return bases.setdefault((beta * w_max, eps, statistics), build(beta, w_max, eps, statistics))


def whatever_eps(build, beta, w_max, eps, statistics, bases={}):  # noqa: B006
    return bases.setdefault((beta, w_max, statistics), build(beta, w_max, eps, statistics))


slip(
    "small values cut off",
    "laws/scaling",
    from_tau=lambda f, b, v: f(b, np.where(abs(v) < 1e-30, 0, v)),
)
slip(
    "a norm that overflows",
    "laws/scaling",
    from_matsubara=lambda f, b, v: f(b, v / (np.linalg.norm(v) or 1)) * (np.linalg.norm(v) or 1),
)
slip(
    "a small Sigma skipped",
    "laws/scaling",
    dyson=lambda f, b, g, s: f(b, g, s) if abs(s.coefficients).max() > 1e-99 else g,
)
slip(
    "zero divided by its size",
    "laws/linear",
    from_tau=lambda f, b, v: f(b, v / abs(v).max()) * abs(v).max(),
)
slip("sorted times", "laws/order", at_tau=lambda f, b, g, t: f(b, g, np.sort(t)))
slip(
    "distinct indices",
    "laws/order",
    at_matsubara=lambda f, b, g, n: f(b, g, np.array(list(dict.fromkeys(n)))),
)
slip(
    "one block of times",
    "laws/order",
    at_tau=lambda f, b, g, t: f(b, g, np.resize(t[:4096], len(t))),
)
slip("one time taken for a number", "laws/order", at_tau=lambda f, b, g, t: f(b, g, t.squeeze()))
slip("answers in one buffer", "laws/memory", at_tau=into_one_buffer)
slip("a cache by cutoff alone", "laws/memory", basis=by_cutoff_alone)
slip("a cache that forgets eps", "laws/memory", basis=whatever_eps)
slip("samples in time overwritten", "laws/unchanged", from_tau=overwriting)
slip("samples in frequency overwritten", "laws/unchanged", from_matsubara=overwriting)
slip(
    "a drift in every trip",
    "laws/round-trips",
    from_matsubara=lambda f, b, v: f(b, v) * (1 + 8 * b.eps),
)

# The further operations.
slip(
    "an inner product with no conjugate",
    "operations/inner",
    inner=lambda f, b, x, y: f(b, mapped(x, np.conj), y),
)
slip("an inner product over beta", "operations/inner", inner=lambda f, b, x, y: f(b, x, y) / b.beta)
slip(
    "a reflection with the fermionic sign",
    "operations/reflect",
    reflect=lambda f, b, g: f(b, g) * (1 if boson(b) else -1),
)
slip("a density from the other end", "operations/density", density=lambda f, b, g: 1 + g(0))
slip(
    "a transposed density",
    "operations/density",
    density=lambda f, b, g: transposed(f(b, g)[None])[0],
)
slip(
    "a fit to the first samples",
    "operations/fit",
    fit_tau=lambda f, b, t, v: f(b, t[: b.rank], v[: b.rank]),
)
slip(
    "a fit with rows that are not scaled",
    "operations/fit",
    fit_matsubara=lambda f, b, n, v: b.fit_matsubara(n, v, abs(v).max() * 1e-16),
)
slip("a transposed h", "operations/free", free_green=lambda f, b, h: f(b, h.T))
slip("the sign of h", "hamiltonian/*", dyson_from_hamiltonian=lambda f, b, h, s: f(b, -h, s))
slip(
    "Sigma made Hermitian",
    "hamiltonian/*",
    dyson_from_hamiltonian=lambda f, b, h, s: f(b, h, mapped(s, hermitian)),
)


# Many-body work.
def as_matrices(_, basis, f_basis, f, g_basis, g):
    left, right = f(basis.tau), g(basis.tau)
    return basis.from_tau(left @ right if left.ndim == 3 else left * right)


def sum_of(basis, values):
    return -basis.from_matsubara(values, check=False)(basis.beta)


def loops(basis, g0, sigma):
    size = (*g0.shape, 1)[0]
    left, right = (f.matsubara(basis.n).reshape(-1, size, size) for f in (g0, sigma))
    return np.eye(size) - left @ right


def without_static_part(build, basis, values):
    return build(basis, values - 1e-4 * boson(basis) * values[len(values) // 2])


slip("a product of matrices for one of elements", "products/*", product=as_matrices)
slip(
    "a bubble that stays a fermion",
    "products/bubble",
    product=lambda f, b, fb, x, gb, y: f(b, fb, x, gb, y).to(fb),
)
slip(
    "a real product of complex factors",
    "products/mixed",
    product=lambda f, *args: f(*args).real,
)
slip("a static part that leaks", "interacting/susceptibility", from_tau=without_static_part)
slip(
    "a logarithm of each diagonal element",
    "interacting/trace-log",
    trace_log=lambda f, b, *x: sum_of(b, np.log(np.einsum("nii->ni", loops(b, *x))).sum(1)),
)
slip(
    "Tr ln to second order",
    "interacting/trace-log",
    trace_log=lambda f, b, *x: sum_of(b, np.linalg.det(loops(b, *x)) - 1),
)
slip(
    "an energy from a transposed Sigma",
    "interacting/energy",
    convolve=lambda f, b, x, y, o: f(b, mapped(x, transposed), y, o),
)
slip(
    "a diagonal self-energy",
    "interacting/dyson",
    dyson=lambda f, b, g, s: f(b, g, s * np.eye(s.shape[0]) if s.shape else s),
)
slip(
    "a product that loses a little in each turn",
    "interacting/loop",
    product=lambda f, b, *x: f(b, *x) * (1 - 1e4 * b.eps),
)
