"""The groups that store the result of pivoted QR, which is repeated here from the inputs alone.

docs/golden-data.md states the selection rule. Every comparison that it makes is certified.
"""

import math
from functools import cache
from itertools import pairwise

from flint import acb, acb_mat, arb, arb_mat, ctx

from proof.balls import adjoint, conjugate, square_modulus, widen
from proof.closed_forms import matsubara_kernel
from proof.gram_schmidt import GramSchmidt
from proof.grids import (
    count_levels,
    get_order,
    list_chebyshev_nodes,
    list_dyadic_edges,
    map_to_panels,
)
from proof.outputs import Integers, InvalidCaseError, PrecisionError, Reals


def select_pivots(state, *, eps=None, rank=None):
    """Run the greedy search for `rank` steps, or until the largest norm is at most `eps` times
    the first. Return the pivots in the order of selection.
    """
    count = len(state.residuals)
    squared_weights = {
        j: (1 + arb(2) ** -10 * (2 * j >= count) + arb(2) ** -40 * j) ** 2 for j in range(count)
    }
    threshold = None
    while len(state.pivots) != rank and squared_weights:
        error = state.residual_error
        norms = {j: (state.residuals[j] + error) * w for j, w in squared_weights.items()}
        pivot = max(norms, key=lambda j: norms[j].mid())
        if eps is not None:
            threshold = norms[pivot] * eps * eps if threshold is None else threshold
            if all(norm <= threshold for norm in norms.values()):
                break
            if not norms[pivot] > threshold:
                raise PrecisionError(f"pivot {len(state.pivots)} is not separated from eps")
        largest = norms.pop(pivot)
        if not all(norm < largest for norm in norms.values()):
            raise PrecisionError(f"pivot {len(state.pivots)} is not separated from the runner-up")
        del squared_weights[pivot]
        state.add_pivot(pivot)
    return state.pivots


def _start_from_rows(matrix, gram_error=0):
    """Start Gram–Schmidt on the rows of a matrix. `gram_error` is added to each inner product."""
    rows, transposed, matrix_type = matrix.tolist(), matrix.transpose(), type(matrix)

    def compute_gram_row(pivot):
        products = conjugate(matrix_type([rows[pivot]])) * transposed
        return [x + gram_error for x in products.entries()]

    diagonal = [(sum(map(square_modulus, row)) + gram_error).real for row in rows]
    return GramSchmidt(diagonal, compute_gram_row, matrix_type)


class Selection:
    """The fine grids of a case, and the nodes that the rule selects from them."""

    def __init__(self, inputs):
        self.beta, self.eps = arb(inputs["beta"]), inputs["eps"]
        self.cutoff, self.order = inputs["beta"] * inputs["w_max"], get_order(self.eps)
        w_max, level_count = arb(inputs["w_max"]), count_levels(self.cutoff)
        window = inputs.get("window", [[-inputs["w_max"], inputs["w_max"]]])
        edges = [edge for interval in window for edge in interval]
        if edges != sorted(set(edges)) or max(map(abs, edges)) != inputs["w_max"]:
            raise InvalidCaseError("the intervals of the window must ascend, and end at w_max")

        # All edges are exact, so these comparisons are decided.
        positive = list_dyadic_edges(w_max, level_count)
        panels = [
            (max(start, arb(low)), min(end, arb(high)))
            for start, end in pairwise([-w for w in positive[:0:-1]] + positive)
            for low, high in window
            if start < high and low < end
        ]
        x = list_chebyshev_nodes(self.order)
        self.omega = map_to_panels(x, panels)
        # Mirror images share their exponentials. A candidate is a sign and an index of `sizes`.
        self._sizes, self._candidates, offsets = [], [], {}
        for low, high in panels:
            sign, panel = (1, (low, high)) if high > 0 else (-1, (-high, -low))
            key = tuple(edge.man_exp() for edge in panel)
            if key not in offsets:
                offsets[key] = len(self._sizes)
                self._sizes += map_to_panels(x, [panel])
            self._candidates += [(sign, offsets[key] + k) for k in range(self.order)[::sign]]
        early_edges = list_dyadic_edges(self.beta / 2, max(level_count - 2, 1))
        self._early = map_to_panels(x, pairwise(early_edges))
        self.tau = self._early + [self.beta - t for t in self._early[::-1]]

    def _evaluate_halves(self, size):
        """Return K(τ, ω) and K(β − τ, ω) at the times below β/2, for ω = `size`."""
        at_beta = (-size * self.beta).exp()
        scale, decays = 1 / (1 + at_beta), [(-size * t).exp() for t in self._early]
        late_scale = scale * at_beta
        return [scale * x for x in decays], [late_scale / x for x in decays]

    def select_frequencies(self):
        """Return indices of `omega`, in the order of selection.

        A column is split into its even and its odd part under τ → β − τ, which are orthogonal.
        The column at −ω has the opposite odd part.
        """
        even, odd = [], []
        for near, far in map(self._evaluate_halves, self._sizes):
            even.append([a + b for a, b in zip(near, far, strict=True)])
            odd.append([a - b for a, b in zip(near, far, strict=True)])
        norms = [sum(map(square_modulus, a + b)) for a, b in zip(even, odd, strict=True)]
        even, odd = arb_mat(even), arb_mat(odd)

        @cache
        def multiply_halves(index):
            columns = range(even.ncols())
            return [
                (half * arb_mat([[half[index, k]] for k in columns])).entries()
                for half in (even, odd)
            ]

        def compute_gram_row(pivot):
            pivot_sign, pivot_index = self._candidates[pivot]
            a, b = multiply_halves(pivot_index)
            return [a[k] + b[k] if s == pivot_sign else a[k] - b[k] for s, k in self._candidates]

        diagonal = [norms[index] for _, index in self._candidates]
        return select_pivots(GramSchmidt(diagonal, compute_gram_row, arb_mat), eps=self.eps)

    def select_times(self, omega_pivots):
        """Return ascending indices of `tau`."""
        columns = []
        for sign, index in (self._candidates[pivot] for pivot in omega_pivots):
            near, far = self._evaluate_halves(self._sizes[index])
            columns.append((near + far[::-1])[::sign])
        state = _start_from_rows(arb_mat(columns).transpose())
        return sorted(select_pivots(state, rank=len(columns)))

    def select_indices(self, omega_pivots, xi):
        """Return ascending Matsubara indices."""
        rank, zeta, upper = len(omega_pivots), int(xi == -1), [0]
        while upper[-1] < max(8 * self.cutoff, 4 * rank):
            upper.append(upper[-1] + max(1, upper[-1] // (self.order - 1)))
        candidates = sorted({*upper, *(-n - zeta for n in upper)})
        omega = [self.omega[pivot] for pivot in omega_pivots]
        rows = {
            n: [max(2 * n + zeta, 1) * matsubara_kernel(n, w, self.beta, xi) for w in omega]
            for n in upper
        }
        kernel = acb_mat(
            [rows[n] if n >= 0 else [x.conjugate() for x in rows[-n - zeta]] for n in candidates]
        )
        # The rows come in conjugate pairs, so the columns have real inner products.
        real, imag = kernel.real, kernel.imag
        gram = (adjoint(real) * real + adjoint(imag) * imag).tolist()
        columns = GramSchmidt([gram[k][k] for k in range(rank)], gram.__getitem__, arb_mat)
        for k in range(rank):
            columns.add_pivot(k)
        factor = arb_mat([row + [0] * (rank - len(row)) for row in columns.coefficients])
        q = acb_mat(real * factor.transpose()) + acb_mat(imag * factor.transpose()) * 1j
        # The rows of any exactly orthonormal Q have the inner products q (1 + E)⁻¹ q†.
        error = widen(3 * columns.orthogonality_error)
        # Q is well conditioned, so far fewer bits will do. The product rounds it to them.
        with ctx.workprec(ctx.prec // 3 + 24):
            pivots = select_pivots(_start_from_rows(q * 1, acb(error, error)), rank=rank)
        return sorted(candidates[pivot] for pivot in pivots)


def _raise_precision(inputs):
    """Inner products square the last pivot, and the check of orthogonality squares it again."""
    last_pivot = inputs["eps"] * min(inputs["beta"] * inputs["w_max"], 1)
    return ctx.workprec(max(ctx.prec, ctx.prec // 2 - 4 * round(math.log2(last_pivot))))


def _make_vector(values, output_type=Integers):
    return output_type((len(values),), values)


def enclose_rank(case):
    with _raise_precision(case["inputs"]):
        return {"rank": Integers((), [len(Selection(case["inputs"]).select_frequencies())])}


def enclose_bases(case):
    with _raise_precision(case["inputs"]):
        selection = Selection(case["inputs"])
        omega_pivots = selection.select_frequencies()
        tau_pivots = selection.select_times(omega_pivots)
        return {
            "rank": Integers((), [len(omega_pivots)]),
            "order": Integers((), [selection.order]),
            "omega_pivots": _make_vector(omega_pivots),
            "tau_pivots": _make_vector(tau_pivots),
            "omega": _make_vector([selection.omega[k] for k in sorted(omega_pivots)], Reals),
            "tau": _make_vector([selection.tau[k] for k in tau_pivots], Reals),
            "n_fermion": _make_vector(selection.select_indices(omega_pivots, -1)),
            "n_boson": _make_vector(selection.select_indices(omega_pivots, 1)),
        }


def enclose_gapped_bases(case):
    expected = enclose_bases(case)
    return {name: expected[name] for name in ("rank", "omega", "tau", "n_fermion", "n_boson")}
