"""The group `ir`: singular values and left singular functions of the kernel, at β = 1.

The even and the odd functions are treated apart. The columns a_j(τ) of one parity are
(K(τ, ω_j) ± K(τ, −ω_j))/√2 for ω_j > 0, and their Gram matrix Γ over 0 ≤ τ ≤ 1 has a closed form.

1. Gram–Schmidt gives Γ = RᵀR + Δ, with few rows in R and a bound on ‖Δ‖.
2. Eigenvectors are guessed. Within the norm of its residual, each guess has an eigenvalue of Γ.
3. These intervals are disjoint, and the trace of Γ bounds the sum of all other eigenvalues. So
   none is missing, and the gaps are known. The residual over the gap bounds the angle between a
   guess and the true eigenvector (Davis and Kahan).
4. The weighted IR integrates over ω. Its columns are those of a Gauss rule, whose error is added.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from flint import arb, arb_mat, arb_poly, ctx

from proof.balls import square_modulus, widen
from proof.gram_schmidt import GramSchmidt
from proof.grids import build_quadrature, count_levels, get_order, list_dyadic_edges
from proof.outputs import Integers, PrecisionError, Reals

#: Eigenvalues are isolated down to this fraction of the cut.
_BELOW_CUT = 1e-3


class _Eigenpair(NamedTuple):
    value: arb
    #: The normalised function at the times of the case, and last at τ = 1.
    function: list


def _bound_gauss_error(cutoff, order):
    """Bound the error of the composite rule in ∫₀^Λ a(τ, ω) a(τ′, ω) dω.

    In the Bernstein ellipse with ρ = 5 of any panel, |K| ≤ 6. On [a, 2a] with a ≥ 1, Re ω ≥ 1/5
    gives |K| ≤ 1/(1 − e^(−1/5)). The first panel is at most 2 long, so |Im ω| ≤ 12/5, and
    |K| ≤ e^(|Re ω|/2)/|2 cosh(ω/2)| ≤ 1 + 1/(2 cos(6/5)). The integrand is thus at most M = 72. On
    [−1, 1], Gauss's rule with p nodes errs by at most (64/15) M ρ^(2 − 2p)/(ρ² − 1).
    """
    return 7 * cutoff * arb(25) ** (1 - order)


def _guess_eigenpairs(matrix, min_value):
    """Guess those of a symmetric matrix by Lanczos's method, down to the first below `min_value`.

    The eigenvalues fall geometrically, so the iteration converges faster than geometrically.
    """
    size = matrix.nrows()
    vector = arb_mat(size, 1, [1] * size) / arb(size).sqrt()
    basis, diagonal, off_diagonal = [], [], []
    previous, polynomial = arb_poly([0]), arb_poly([1])
    while len(basis) < size:
        basis.append(vector.mid().entries())
        vector, rows = (matrix * vector).mid(), arb_mat(basis)
        diagonal.append((rows * vector)[len(basis) - 1, 0].mid())
        for _ in range(2):
            vector = (vector - rows.transpose() * (rows * vector)).mid()
        coupling = off_diagonal[-1] ** 2 if off_diagonal else 0
        following = polynomial * arb_poly([-diagonal[-1], 1]) - previous * coupling
        previous, polynomial = polynomial, following
        norm = sum(map(square_modulus, vector.entries())).sqrt().mid()
        # The product of these ratios is about the error of the last eigenvector that is needed.
        decay = math.prod((b / min_value).min(1) for b in [*off_diagonal, norm])
        if not decay > arb(2) ** -(ctx.prec // 3):
            break
        off_diagonal.append(norm)
        vector = (vector / norm).mid()

    values, coordinates, derivative = [], [], polynomial.derivative()
    x = sum(diagonal)
    while len(values) < len(basis) and (not values or values[-1] > min_value):
        # Newton's method converges from above, once the known roots are divided out.
        for _ in range(100 * ctx.prec):
            p = polynomial(x).mid()
            step = (p / (derivative(x).mid() - p * sum(1 / (x - root) for root in values))).mid()
            x = (x - step).mid()
            if not abs(step) > abs(x) * arb(2) ** -(ctx.prec // 2 + 20):
                break
        values.append(x)
        # The recurrence is stable toward the large components, which are the first.
        components = [arb(0), arb(1)]
        for k in range(len(basis) - 1, 0, -1):
            below = off_diagonal[k] * components[-2] if k < len(off_diagonal) else 0
            components.append(
                (((x - diagonal[k]) * components[-1] - below) / off_diagonal[k - 1]).mid()
            )
        coordinates.append(components[:0:-1])
        x = (x * 0.999).mid()
    return values, (arb_mat(coordinates) * arb_mat(basis)).mid()


class _Parity:
    """The columns of one parity, each multiplied by its entry of `scales`."""

    def __init__(self, omega, scales, sign):
        self._omega, self._scales, self._sign = omega, scales, sign
        self._tanh = [(w / 2).tanh() for w in omega]
        self.diagonal = [self._compute_gram_entry(j, j) for j in range(len(omega))]

    def _compute_gram_entry(self, i, j):
        a, b, s, t = self._omega[i], self._omega[j], self._tanh[i], self._tanh[j]
        quotient = (1 - s * s) / 2 if i == j else (s - t) / (a - b)
        return ((s + t) / (a + b) + self._sign * quotient) * self._scales[i] * self._scales[j] / 2

    def _compute_gram_row(self, i):
        return [self._compute_gram_entry(i, j) for j in range(len(self._omega))]

    def _evaluate_columns(self, tau):
        return [
            scale * ((-w * tau).exp() + self._sign * (w * (tau - 1)).exp()) / (1 + (-w).exp())
            for w, scale in zip(self._omega, (x / arb(2).sqrt() for x in self._scales), strict=True)
        ]

    def enclose_eigenpairs(self, min_value, tolerance, times, kernel_error):
        """Return the leading eigenpairs, and a bound on the other eigenvalues.

        ‖Δ‖ is about `tolerance`. `kernel_error` bounds the error of Σ_j a_j(τ) a_j(τ′).
        """
        state = GramSchmidt(self.diagonal, self._compute_gram_row, arb_mat)
        trace = sum(self.diagonal)
        while not state.pivots or sum(state.residuals) > tolerance:
            state.add_pivot(state.find_largest_residual())
        # Γ − Rᵀ(1 + E)⁻¹R is positive semidefinite, so its trace bounds its norm.
        delta = abs(sum(state.residuals)) + 6 * state.orthogonality_error * trace
        factor = arb_mat(state.rows)
        small_gram = factor * factor.transpose()
        guesses, vectors = _guess_eigenpairs(small_gram.mid(), min_value)

        # The guess for Γ is Rᵀy, whose residual under RᵀR is Rᵀ(RRᵀy − λy).
        images, norms, residuals = (vectors * small_gram).tolist(), [], []
        for guess, y, image in zip(guesses, vectors.tolist(), images, strict=True):
            norms.append(sum(a * b for a, b in zip(y, image, strict=True)).sqrt())
            residual = sum(abs(b - guess * a) for a, b in zip(y, image, strict=True))
            residuals.append(small_gram.trace().sqrt() * residual / norms[-1] + delta)
        values = [guess + widen(r) for guess, r in zip(guesses, residuals, strict=True)]
        others = (trace - sum(values)).upper() + kernel_error
        # The last eigenvalue only serves to bound the gap of the one before it.
        others = others.max(values.pop() + kernel_error).upper()
        padded = [value + widen(kernel_error) for value in values]
        if not all(a > b for a, b in pairwise([*padded, others])):
            raise PrecisionError("the singular values are not separated")

        columns = arb_mat([self._evaluate_columns(tau) for tau in times])
        row_norms = [sum(map(square_modulus, row)).abs_upper().sqrt() for row in columns.tolist()]
        samples = (vectors * (factor * columns.transpose())).tolist()
        eigenpairs = []
        for k, value in enumerate(values):
            gap = padded[k] - [*padded, others][k + 1]
            gap = gap.min(padded[k - 1] - padded[k]) if k else gap
            vector_error, function_error = 2 * residuals[k] / gap, 2 * kernel_error / gap
            function = []
            for sample, row_norm in zip(samples[k], row_norms, strict=True):
                u = (sample / norms[k] + widen(row_norm * vector_error)) / value.sqrt()
                # λu = Tu for the exact operator T too. Its rows have a norm below this.
                operator_row = row_norm * trace.sqrt() + kernel_error
                error = (operator_row * function_error + kernel_error * (1 + abs(u))) / padded[k]
                function.append(u + widen(error))
            eigenpairs.append(_Eigenpair(padded[k], function))
        return eigenpairs, others


def enclose_ir(case):
    inputs = case["inputs"]
    eps, is_weighted = arb(inputs["eps"]), inputs["weighted"]
    # An error in Γ moves the last function by 1/eps³ times as much, and one in T by 1/eps⁴.
    accuracy, eps_bits = arb(2) ** -ctx.prec, -round(math.log2(inputs["eps"]))
    with ctx.workprec(ctx.prec * 2 + eps_bits * 6 + 40):
        beta = arb(inputs["beta"])
        cutoff, level_count = beta * inputs["w_max"], count_levels(inputs["beta"] * inputs["w_max"])
        order, kernel_error = get_order(inputs["eps"]), arb(0)
        if is_weighted:
            # The largest eigenvalue is of this order.
            scale = cutoff.min(1)
            while (
                _bound_gauss_error(cutoff, order) * (1 + cutoff).sqrt() > accuracy * eps**4 * scale
            ):
                order += 1
            kernel_error = _bound_gauss_error(cutoff, order)
        omega, weights = build_quadrature("legendre", order, list_dyadic_edges(cutoff, level_count))
        scales = [weight.sqrt() if is_weighted else arb(1) for weight in weights]
        parities = {sign: _Parity(omega, scales, sign) for sign in (1, -1)}
        # The largest eigenvalue is a modest fraction of this.
        trace = sum(parities[1].diagonal).mid()
        times = [tau / beta for tau in inputs["tau"]] + [arb(1)]

        eigenpairs, others = [], arb(0)
        for sign, parity in parities.items():
            limits = trace * eps**2 * _BELOW_CUT, trace * accuracy * eps**3
            pairs, bound = parity.enclose_eigenpairs(*limits, times, kernel_error)
            for value, (*function, at_end) in pairs:
                # An odd function is exactly 0 in the middle.
                function = [
                    arb(0) if sign == -1 and 2 * tau == inputs["beta"] else u * at_end.sgn()
                    for u, tau in zip(function, inputs["tau"], strict=True)
                ]
                eigenpairs.append(_Eigenpair(value, function))
            others = others.max(bound)
        eigenpairs.sort(key=lambda pair: -pair.value.mid())
        cut = eigenpairs[0].value * eps**2
        kept = [pair for pair in eigenpairs if not pair.value < cut]
        if not all(a > b for a, b in pairwise([*(pair.value for pair in kept), cut, others])):
            raise PrecisionError("the singular values are not separated from the cut")

        unit = 1 if is_weighted else beta
        rows = zip(*(pair.function for pair in kept), strict=True)
        return {
            "rank": Integers((), [len(kept)]),
            "singular_values": Reals((len(kept),), [(pair.value * unit).sqrt() for pair in kept]),
            "functions": Reals(
                (len(inputs["tau"]), len(kept)), [u / beta.sqrt() for row in rows for u in row]
            ),
        }
