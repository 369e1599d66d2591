"""The groups whose outputs are closed forms or one-dimensional integrals.

Each `enclose_` function maps a case to its expected outputs. `condition` is defined by a
formula for each operation, which the package refdlr/golden/catalogue documents.
"""

import math
import operator
from itertools import product

from flint import acb, acb_mat, arb, arb_mat

from proof.balls import adjoint, find_max_abs, sum_matrices, take_abs, take_block
from proof.eigen import diagonalise, read_exact_matrix
from proof.functions import (
    Poles,
    Semicircle,
    Spectrum,
    build_resolvent,
    check_window,
    combine,
    get_sign,
    i_nu,
    integrate_exponential,
    kernel_area,
    pole,
    read_function,
)
from proof.outputs import (
    InvalidCaseError,
    NotCoveredError,
    Reals,
    Uncovered,
    get_shape,
    make_scalar,
    read_matrix,
    tabulate,
)


def enclose_condition(sensitivity, output):
    """Divide the error per eps by the largest entry of the output that it applies to."""
    return make_scalar(sensitivity / find_max_abs(output.entries))


def enclose_kernel(case):
    inputs = case["inputs"]
    beta, omega = arb(inputs["beta"]), [arb(w) for w in inputs["omega"]]
    shape = (len(omega),)
    if inputs["kind"] != "matsubara":
        xi = {"time": -1, "bosonic": 1}[inputs["kind"]]
        values = tabulate(
            lambda t: [-pole(arb(t), w, beta, xi) for w in omega], inputs["tau"], shape
        )
        return {"kernel": values}
    xi = get_sign(inputs["statistics"])

    def evaluate(n):
        return [matsubara_kernel(n, w, beta, xi) for w in omega]

    return {"kernel": tabulate(evaluate, inputs["n"], shape, is_complex=True)}


def matsubara_kernel(n, omega, beta, xi):
    if xi == 1 and n == 0:
        return acb(kernel_area(omega, beta))
    return ((beta * omega / 2).tanh() if xi == 1 else 1) / (omega - i_nu(n, beta, xi))


def enclose_bounds(case):
    inputs = case["inputs"]
    g = read_function(inputs["function"], inputs["beta"], inputs["w_max"])
    values = tabulate(g.evaluate_time, inputs["tau"], g.shape)
    return {"tau": values, "weight": make_scalar(g.compute_weight())}


def enclose_functions(case):
    inputs = case["inputs"]
    g = read_function(inputs["function"], inputs["beta"], inputs["w_max"])
    try:
        if isinstance(g, Spectrum):
            g.check_covered()
    except NotCoveredError as error:
        shapes = {"tau": (len(inputs["tau"]), *g.shape), "matsubara": (len(inputs["n"]), *g.shape)}
        shapes |= {"weight": (), "condition": ()}
        return {name: Uncovered(shape, str(error)) for name, shape in shapes.items()}
    values, weight = tabulate(g.evaluate_time, inputs["tau"], g.shape), g.compute_weight()
    return {
        "tau": values,
        "matsubara": tabulate(g.evaluate_index, inputs["n"], g.shape, is_complex=True),
        "weight": make_scalar(weight),
        "condition": enclose_condition(weight, values),
    }


def _read_factors(inputs):
    return [read_function(inputs[name], inputs["beta"], inputs["w_max"]) for name in "fg"]


def _convolve_exponentials(a, b, tau, beta, xi):
    """Return ∫₀^β F(τ − t) G(t) dt for F = e^(−aτ) and G = e^(−bτ). ξ = 0 is time-ordered."""
    early = (-a * tau).exp() * integrate_exponential(a - b, arb(0), tau)
    return early + xi * (-a * (beta + tau)).exp() * integrate_exponential(a - b, tau, beta)


def _list_exponentials(g):
    """Write G(τ) as Σ amplitude·e^(−aτ), and return the pairs of a and a matrix."""
    return [(a, weight * pole(0, a, g.beta, g.xi)) for a, weight in g.terms]


def enclose_convolution(case):
    inputs = case["inputs"]
    f, g = _read_factors(inputs)
    beta, w_max, xi = f.beta, arb(inputs["w_max"]), 0 if inputs["time_ordered"] else f.xi
    pairs = [(a, b, u * v) for (a, u), (b, v) in product(*map(_list_exponentials, (f, g)))]

    def evaluate(tau):
        return combine((_convolve_exponentials(a, b, arb(tau), beta, xi), w) for a, b, w in pairs)

    def weigh_pair(a, b):
        size = abs(a).max(abs(b))
        resolution = size.max(1 / beta).min(w_max - size + w_max / 32)
        return ((size * beta / 2).tanh() if xi == 1 else 1) / abs(a - b).max(resolution)

    f_weights, g_weights = f.list_pole_weights(), g.list_pole_weights()
    errors = sum_matrices(f_weights) * g.compute_area() + f.compute_area() * sum_matrices(g_weights)
    for a, u in zip(f.positions, f_weights, strict=True):
        for b, v in zip(g.positions, g_weights, strict=True):
            errors += u * v * weigh_pair(a, b)
    values = tabulate(evaluate, inputs["tau"], f.shape[:1] + g.shape[1:])
    return {
        "tau": values,
        "weight": make_scalar(f.compute_weight() * g.compute_weight()),
        "condition": enclose_condition(find_max_abs(errors.entries()), values),
    }


def enclose_tensors(case):
    """Use C[i] = Wᵀ (K_l ∗ K_m)(τ_i) W, where W takes node values to coefficients."""
    inputs = case["inputs"]
    beta, xi = arb(inputs["beta"]), get_sign(inputs["statistics"])
    omega, tau = ([arb(x) for x in inputs[name]] for name in ("omega", "tau"))
    check_window(omega, inputs["w_max"])
    inverse = arb_mat([[-pole(t, w, beta, -1) for w in omega] for t in tau]).inv()
    terms = [(w, -pole(0, w, beta, -1)) for w in omega]
    f, g = (arb_mat(len(tau), 1, inputs[name]) for name in "fg")
    tensor, action, errors = [], [], []
    for t in tau:
        pairs = [
            [u * v * _convolve_exponentials(a, b, t, beta, xi) for b, v in terms] for a, u in terms
        ]
        layer = inverse.transpose() * arb_mat(pairs) * inverse
        tensor += layer.entries()
        action += (g.transpose() * layer * f).entries()
        errors += (take_abs(g).transpose() * take_abs(layer) * take_abs(f)).entries()
    values = Reals((len(tau),), action)
    return {
        "tensor": Reals((len(tau),) * 3, tensor),
        "action": values,
        "condition": enclose_condition(find_max_abs(errors), values),
    }


def compute_error_growth(evaluate, cutoff, sigma_weight, g0_weight):
    """Return the largest amplification of errors in Σ and G₀, over one index to an octave.

    `evaluate(n)` returns the matrices G and Σ at a Matsubara index.
    """

    def compute_gain(before, after):
        row_sums = map(sum, take_abs(before).tolist())
        return find_max_abs(row_sums) * find_max_abs(map(sum, take_abs(after).transpose().tolist()))

    indices = [0, *(2**k for k in range(int(math.log2(max(cutoff, 1))) + 2))]
    errors = []
    for g, sigma in map(evaluate, [*indices, *(-1 - n for n in indices)]):
        from_g0 = compute_gain(g**0 + g * sigma, g**0 + sigma * g) * g0_weight
        errors.append(compute_gain(g, g) * sigma_weight + from_g0)
    return find_max_abs(errors)


def _build_dyson_model(model, beta):
    """Return G₀, Σ and G. Each is a block of a resolvent, so no Dyson equation is solved."""
    xi, size = get_sign(model["statistics"]), model["orbitals"]
    h, exact = read_matrix(model["h"]), read_exact_matrix(model["h"])
    system, bath, whole = range(size), range(size, h.nrows()), range(h.nrows())
    left = right = take_block(h**0, system, system)
    shape = () if size == 1 else (size, size)
    if model["kind"] == "skewed":
        left, right = read_matrix(model["left"]), read_matrix(model["right"])
        shape = get_shape(model["left"])
    elif model["kind"] != "folded":
        raise InvalidCaseError(f"the model kind {model['kind']!r} is unknown")

    def build_block(indices, coupling, before, after):
        eigensystem = diagonalise(*(take_block(part, indices, indices) for part in exact))
        factors = before * coupling, adjoint(coupling) * after
        return build_resolvent(eigensystem, *factors, beta, xi, shape)

    return (
        build_block(system, left**0, left, right),
        build_block(bath, take_block(h, system, bath), right.inv(), left.inv()),
        build_block(whole, take_block(h**0, system, whole), left, right),
    )


def enclose_dyson(case, *, has_g0=True):
    inputs = case["inputs"]
    model, beta = inputs["model"], inputs["beta"]
    if model["kind"] == "bethe":
        g = Semicircle(arb(beta), -1)
        support, g0_weight, sigma_weight = g.support, 1, 0.25

        def evaluate(n):
            matrix = acb_mat([g.evaluate_index(n)])
            return matrix, matrix / 4
    else:
        g0, sigma, g = _build_dyson_model(model, beta)
        support = g0.support + sigma.support + g.support
        g0_weight, sigma_weight = g0.compute_weight() if has_g0 else 0, sigma.compute_weight()

        def evaluate(n):
            return [f.evaluate(i_nu(n, g.beta, g.xi)) for f in (g, sigma)]

    check_window(support, inputs["w_max"])
    values = tabulate(g.evaluate_time, inputs["tau"], g.shape)
    ends = zip(g.evaluate_time(0), g.evaluate_time(beta), strict=True)
    growth = compute_error_growth(evaluate, beta * inputs["w_max"], sigma_weight, g0_weight)
    return {
        "tau": values,
        "weight": make_scalar(find_max_abs(abs(first) + abs(last) for first, last in ends)),
        "condition": enclose_condition(g.compute_weight() + growth, values),
    }


def enclose_hamiltonian(case):
    return enclose_dyson(case, has_g0=False)


def _enclose_inner(f: Poles, g: Poles):
    value = make_scalar(
        sum(
            integrate_exponential(-a - b, arb(0), f.beta) * (adjoint(u) * v).trace()
            for (a, u), (b, v) in product(*map(_list_exponentials, (f, g)))
        )
    )
    sensitivity = sum(
        (sum_matrices(first.list_pole_weights()).transpose() * second.compute_area()).trace()
        for first, second in ((f, g), (g, f))
    )
    return {"value": value, "condition": enclose_condition(sensitivity, value)}


def enclose_operations(case):
    inputs = case["inputs"]
    operation, beta = inputs["operation"], arb(inputs["beta"])
    if operation == "inner":
        return _enclose_inner(*_read_factors(inputs))
    if operation == "free":
        identity, xi = read_matrix(inputs["h"]) ** 0, get_sign(inputs["statistics"])
        eigensystem = diagonalise(*read_exact_matrix(inputs["h"]))
        f = build_resolvent(eigensystem, identity, identity, beta, xi, get_shape(inputs["h"]))
        check_window(f.support, inputs["w_max"])
    else:
        f = read_function(inputs["function"], beta, inputs["w_max"])
    if operation == "density":
        values = Reals(f.shape, [-entry for entry in f.evaluate_time(beta)])
    elif operation in ("reflect", "fit", "free"):
        times = [beta - t if operation == "reflect" else t for t in inputs["tau"]]
        values = tabulate(f.evaluate_time, times, f.shape)
    else:
        raise InvalidCaseError(f"the operation {operation!r} is unknown")
    return {"value": values, "condition": enclose_condition(f.compute_weight(), values)}


def enclose_products(case):
    """Multiply element by element. Each pair of poles gives one exponential."""
    inputs = case["inputs"]
    f, g = _read_factors(inputs)
    beta, xi, second = f.beta, f.xi * g.xi, _list_exponentials(g)
    if inputs["operation"] == "bubble":
        second = [(-b, v * (-b * beta).exp()) for b, v in second]
    terms = [
        (a + b, acb_mat([list(map(operator.mul, u.entries(), v.entries(), strict=True))]))
        for (a, u), (b, v) in product(_list_exponentials(f), second)
    ]
    check_window([rate for rate, _ in terms], inputs["w_max"])

    def evaluate_time(tau):
        return combine(((-rate * tau).exp(), w) for rate, w in terms)

    def evaluate_index(n):
        z = i_nu(n, beta, xi)
        return combine((integrate_exponential(z - rate, acb(0), acb(beta)), w) for rate, w in terms)

    values = tabulate(evaluate_time, inputs["tau"], f.shape)
    return {
        "tau": values,
        "matsubara": tabulate(evaluate_index, inputs["n"], f.shape, is_complex=True),
        "condition": enclose_condition(2 * f.compute_weight() * g.compute_weight(), values),
    }
