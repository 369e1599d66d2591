"""The groups `clusters` and `interacting`."""

from flint import ctx

from proof.balls import find_max_abs
from proof.closed_forms import compute_error_growth, enclose_condition
from proof.functions import i_nu, pole
from proof.hubbard import get_cluster
from proof.outputs import InvalidCaseError, Reals, Uncovered, make_scalar, tabulate
from proof.self_energy import PRECISION_FACTOR, get_self_energy

#: The errors of the poles of Σ add up, and a stored 0 needs 20 more digits.
_EXTRA_BITS = 40


def _raise_precision():
    return ctx.workprec((ctx.prec + _EXTRA_BITS) * PRECISION_FACTOR)


def _check_window(cluster, case):
    """Reject a window that leaves out poles whose weight shows in the stored digits.

    The poles of Σ lie between those of G.
    """
    w_max = case["inputs"]["w_max"]
    susceptibilities = cluster.charge_susceptibility, cluster.spin_susceptibility
    for poles in (cluster.green_function, *(chi.poles for chi in susceptibilities)):
        sizes = [weight.trace() for weight in poles.list_pole_weights()]
        for position, size in zip(poles.positions, sizes, strict=True):
            if abs(position) > w_max and size > sum(sizes) / 10 ** case["digits"]:
                raise InvalidCaseError(
                    f"the pole at {float(position):.6g} is outside w_max = {w_max}"
                )


def enclose_clusters(case):
    inputs = case["inputs"]
    with _raise_precision():
        cluster = get_cluster(inputs)
        _check_window(cluster, case)
        sigma, shape = get_self_energy(cluster), cluster.shape
        functions = {
            "g": cluster.green_function,
            "sigma": sigma,
            "charge": cluster.charge_susceptibility,
            "spin": cluster.spin_susceptibility,
        }
        expected = {
            "sigma_constant": Reals(shape, sigma.constant.entries()),
            "charge_static": Reals(shape, functions["charge"].static.entries()),
            "spin_static": Reals(shape, functions["spin"].static.entries()),
            "energy": make_scalar(cluster.compute_energy()),
            "grand_potential": make_scalar(cluster.compute_grand_potential()),
        }
        for name, f in functions.items():
            expected[f"{name}_tau"] = tabulate(f.evaluate_time, inputs["tau"], shape)
            expected[f"{name}_matsubara"] = tabulate(
                f.evaluate_index, inputs["n"], shape, is_complex=True
            )
        return expected


def enclose_interacting(case):
    inputs = case["inputs"]
    operation = inputs["operation"]
    if operation == "loop":
        reason = "the nonlinear equation of the loop has no enclosure here"
        shapes = {"value": (len(inputs["tau"]),), "condition": ()}
        return {name: Uncovered(shape, reason) for name, shape in shapes.items()}
    with _raise_precision():
        cluster = get_cluster(inputs)
        _check_window(cluster, case)
        value, sensitivity = _enclose_operation(operation, cluster, inputs)
        return {"value": value, "condition": enclose_condition(sensitivity, value)}


def _enclose_operation(operation, cluster, inputs):
    """Return the value and its error per eps. G and G₀ have the spectral weight 1."""
    g, sigma, beta = cluster.green_function, get_self_energy(cluster), cluster.beta
    if operation == "susceptibility":
        chi = cluster.spin_susceptibility
        ends = zip(chi.evaluate_time(0), chi.evaluate_time(beta), strict=True)
        sensitivity = find_max_abs(abs(first) + abs(last) for first, last in ends)
        return tabulate(chi.evaluate_time, inputs["tau"], g.shape), sensitivity
    if operation == "dyson":

        def evaluate(n):
            return g.evaluate(i_nu(n, beta, -1)), sigma.evaluate_dynamic(n)

        cutoff = inputs["beta"] * inputs["w_max"]
        growth = compute_error_growth(evaluate, cutoff, sigma.compute_weight(), 1)
        return tabulate(g.evaluate_time, inputs["tau"], g.shape), 1 + growth
    sensitivity = sigma.compute_weight() * sum(g.compute_area().entries())
    sensitivity += sigma.compute_total_area()
    if operation == "energy":
        # ΣG = (z − M₁) G − 1 has the poles of G, and the Matsubara sum of each is its occupation.
        value = sum(
            -pole(beta, a, beta, -1) * (w * a - sigma.first_moment * w).trace() for a, w in g.terms
        )
        return make_scalar(value), sensitivity
    if operation == "trace-log":
        return make_scalar(sigma.compute_trace_log()), sensitivity + inputs["w_max"]
    raise InvalidCaseError(f"the operation {operation!r} is unknown")
