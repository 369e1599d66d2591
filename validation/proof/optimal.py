"""The group `optimal`: certify that the worst-case error of each stored grid is at most eps.

Its nodes come from a numerical search, so their digits have no true value to compare with. With
β = 1, let s_k(ω) be the samples of a pole, and W the inverse of the matrix s_k(ω_l). The error is

    e(τ, ω) = K(τ, ω) − Σ_l K(τ, ω_l) π_l(ω) = K(τ, ω) − Σ_k γ_k(τ) s_k(ω),

with π = W s and γ = K W. On each pair of dyadic panels, e is interpolated by a polynomial of degree
d in both variables. In the Bernstein ellipse with ρ = 4, |K| ≤ 6 and |s_k| ≤ 12 (docs/accuracy.md,
"The certificate"). So the interpolant of K errs by at most δ = 8·4^−d, and that of s_k by 2δ. Then

    |e − interpolant| ≤ (1 + 2 sup ‖γ‖₁) δ + (Lebesgue constant) (1 + max ‖π‖₁) δ,

where the maximum is over the interpolation nodes. A polynomial is bounded by the sum of its
Chebyshev coefficients, or more tightly by its values on a finer grid (Ehlich and Zeller).
"""

import math
from functools import cache
from itertools import pairwise, product

from flint import acb_mat, arb, arb_mat, ctx

from proof.balls import find_max_abs, take_abs
from proof.closed_forms import matsubara_kernel
from proof.digits import read_decimal
from proof.functions import check_window, pole
from proof.grids import count_levels, list_chebyshev_nodes, list_dyadic_edges, map_to_panels
from proof.outputs import InvalidCaseError, Uncovered, get_shape

_REASON = "optimal nodes come from a numerical search; their error is certified instead"
_ROUTES = "tau", "n_fermion", "n_boson"
#: Chebyshev coefficients that add up to this fraction of eps are bounded, and not sampled.
_TAIL_FRACTION = 0.005
#: Samples per degree. The bound then exceeds the largest sample by 7%.
_OVERSAMPLING = 6


def _evaluate_kernel(times, omega):
    return [[-pole(t, w, 1, -1) for w in omega] for t in times]


def _sample_poles(route, nodes, omega):
    """Return the matrix s_k(ω). In frequency, row k is scaled by max(|ν_k|, π)."""
    if route == "tau":
        return arb_mat(_evaluate_kernel(nodes, omega))
    xi, zeta = (-1, 1) if route == "n_fermion" else (1, 0)
    scales = [max(abs(2 * n + zeta), 1) * arb.pi() for n in nodes]
    return acb_mat(
        [
            [scale * matsubara_kernel(n, w, arb(1), xi) for w in omega]
            for n, scale in zip(nodes, scales, strict=True)
        ]
    )


@cache
def _build_vandermonde(node_count, term_count):
    """Return T_k at the Chebyshev nodes, ascending, as [node, k]."""
    angles = [arb(2 * j + 1) / (2 * node_count) for j in reversed(range(node_count))]
    return arb_mat([[(k * angle).cos_pi() for k in range(term_count)] for angle in angles])


def _bound_polynomial(coefficients, sizes, tail):
    """Return a lower and an upper bound on the maximum modulus of a Chebyshev series."""
    row_sums, column_sums = list(map(sum, sizes)), list(map(sum, zip(*sizes, strict=True)))
    dropped, matrices, factor = arb(0), [], arb(1)
    for sums in (row_sums, column_sums):
        count = next(k for k in range(1, len(sums) + 1) if arb(sum(sums[k:])) < tail)
        dropped += sum(sums[count:])
        matrices.append(_build_vandermonde(_OVERSAMPLING * max(count - 1, 1), count))
        factor /= (arb(1) / (2 * _OVERSAMPLING)).cos_pi()
    left, right = matrices
    kept = type(coefficients)(
        [row[: right.ncols()] for row in coefficients.tolist()[: left.ncols()]]
    )
    largest = find_max_abs((left * kept * right.transpose()).entries())
    return largest - dropped, largest * factor + dropped


class _Certificate:
    """What the three routes share: the kernel on each pair of panels, as Chebyshev series."""

    def __init__(self, cutoff, eps, omega):
        self._eps, self._omega = eps, omega
        count, level_count = math.ceil(8.5 - math.log(eps, 4)), count_levels(float(cutoff))
        self._delta = 8 * arb(4) ** (1 - count)
        self._lebesgue = 1 + 2 / arb.pi() * arb(count).log()
        scales = arb_mat([[(1 + (i > 0)) * (i == j) for j in range(count)] for i in range(count)])
        #: From values at the nodes to Chebyshev coefficients.
        self._transform = scales * _build_vandermonde(count, count).transpose() / count

        x = list_chebyshev_nodes(count)
        early = [map_to_panels(x, [p]) for p in pairwise(list_dyadic_edges(0.5, level_count))]
        positive = [
            map_to_panels(x, [p]) for p in pairwise(list_dyadic_edges(cutoff, level_count + 1))
        ]
        # With each panel comes its mirror image, node by node: K(1 − τ, −ω) = K(τ, ω).
        times = early + [[1 - t for t in panel] for panel in early]
        self._poles = positive + [[-w for w in panel] for panel in positive]
        self._functions = [self._transform * arb_mat(_evaluate_kernel(t, omega)) for t in times]
        self._kernel = {}
        for i, j in product(range(len(times)), range(len(positive))):
            values = arb_mat(_evaluate_kernel(times[i], positive[j]))
            series = self._transform * values * self._transform.transpose()
            self._kernel[i, j] = self._kernel[(i + len(early)) % len(times), j + len(positive)] = (
                series
            )

    def bound_error(self, route, nodes):
        """Return a lower and an upper bound on sup |e|."""
        square = _sample_poles(route, nodes, self._omega)
        # Plain elimination would widen the balls at every step.
        inverse = square.solve(square**0, algorithm="precond")
        gamma = find_max_abs(sum(take_abs(f * inverse).entries()) for f in self._functions)
        gamma += self._delta * sum(take_abs(inverse).entries())
        pi_norm, blocks = arb(0), []
        for j, poles in enumerate(self._poles):
            pi = inverse * _sample_poles(route, nodes, poles)
            pi_norm = pi_norm.max(find_max_abs(map(sum, take_abs(pi).transpose().tolist())))
            series = pi * self._transform.transpose()
            for i, functions in enumerate(self._functions):
                coefficients = self._kernel[i, j] - functions * series
                blocks.append((sum(map(abs, coefficients.entries())).upper(), coefficients))
        remainder = (1 + 2 * gamma + self._lebesgue * (1 + pi_norm)) * self._delta

        lower = upper = arb(0)
        with ctx.workprec(53):
            for coefficient_sum, coefficients in sorted(blocks, key=lambda block: -block[0]):
                if coefficient_sum <= upper:
                    break
                sizes = take_abs(coefficients).tolist()
                low, high = _bound_polynomial(coefficients, sizes, self._eps * _TAIL_FRACTION)
                lower, upper = lower.max(low.lower()), upper.max(high.upper())
        return lower - remainder, upper + remainder


def certify_optimal(case):
    inputs, outputs = case["inputs"], case["outputs"]
    rank, eps = outputs.get("rank"), inputs["eps"]
    for name in ("omega", *_ROUTES):
        if type(rank) is not int or get_shape(outputs.get(name)) != (rank,):
            raise InvalidCaseError(f"{name} must be a vector of the length `rank`, {rank!r}")
    if any(type(n) is not int for route in _ROUTES[1:] for n in outputs[route]):
        raise InvalidCaseError("Matsubara indices must be integers")
    beta = arb(inputs["beta"])
    omega = list(map(read_decimal, outputs["omega"]))
    check_window(omega, inputs["w_max"])
    nodes = outputs | {"tau": [read_decimal(tau) / beta for tau in outputs["tau"]]}
    for name, points in {"omega": omega, **{route: nodes[route] for route in _ROUTES}}.items():
        if not all(a < b for a, b in pairwise(points)):
            raise InvalidCaseError(f"{name} must ascend")
    if nodes["tau"][0] < 0 or nodes["tau"][-1] > 1:
        raise InvalidCaseError("tau leaves the interval from 0 to beta")

    certificate = _Certificate(beta * inputs["w_max"], eps, [beta * w for w in omega])
    bounds = []
    for route in _ROUTES:
        try:
            lower, upper = certificate.bound_error(route, nodes[route])
        except ZeroDivisionError:
            raise InvalidCaseError(f"the nodes {route} do not determine an expansion") from None
        # The gap between the bounds comes from sampling, so more precision would not close it.
        if not upper <= eps:
            raise InvalidCaseError(
                f"the error from {route} is not certified: it is between "
                f"{float(lower / eps):.3g} and {float(upper / eps):.3g} eps"
            )
        bounds.append(f"{math.ceil(float((upper / eps).upper()) * 100) / 100:.2f} eps from {route}")
    expected = {name: Uncovered((rank,), _REASON) for name in ("omega", *_ROUTES)}
    return expected | {"rank": Uncovered((), _REASON, f"the error is at most {', '.join(bounds)}")}
