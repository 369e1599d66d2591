"""Guess the real zeros of det G(x), for a sum of poles G with positive semidefinite weights.

Nothing here is rigorous, and nothing needs to be: self_energy.py bounds the error of the guess.

det G is G₀₀ times the determinant of its Schur complement, which is again such a sum of poles. So
the zeros are those of a few scalar functions, each with one zero between two adjacent poles.
"""

import operator

from flint import acb_mat, arb, ctx

from proof.balls import adjoint, take_block

_MAX_ITERATIONS = 200


def guess_zeros(terms, min_weight):
    """Return the zeros, given pairs of a position and a weight. Smaller weights are ignored."""
    resolution = max(abs(position).mid() for position, _ in terms) * arb(2) ** (40 - ctx.prec)
    zeros = []
    for size in range(terms[0][1].nrows(), 0, -1):
        terms = _merge_terms(terms, resolution, min_weight)
        visible = [(x, weight) for x, weight in terms if weight[0, 0].real > min_weight]
        positions, weights = [x for x, _ in visible], [w[0, 0].real for _, w in visible]
        new_zeros = [_find_zero(positions, weights, k, resolution) for k in range(len(visible) - 1)]
        zeros += new_zeros
        if size > 1:
            terms = _eliminate_first_row(terms, new_zeros, min_weight)
    return zeros


def _merge_terms(terms, resolution, min_weight):
    merged = []
    for position, weight in sorted(terms, key=lambda term: term[0].mid()):
        if merged and position.mid() - merged[-1][0] < 16 * resolution:
            merged[-1][1] += weight
        elif weight.trace().real.mid() > min_weight:
            merged.append([position.mid(), weight])
    return [(position, weight.mid()) for position, weight in merged]


def _eliminate_first_row(terms, zeros, min_weight):
    """Return the poles of the Schur complement of G₀₀, given the `zeros` of G₀₀."""
    size = terms[0][1].nrows()
    others, complement, visible = range(1, size), [], []
    for position, weight in terms:
        block = take_block(weight, others, others)
        if weight[0, 0].real > min_weight:
            column = take_block(weight, others, [0])
            block -= column * adjoint(column) / weight[0, 0]
            visible.append((position, weight))
        complement.append((position, block))
    columns = acb_mat([[weight[i, 0] for _, weight in visible] for i in others])
    for zero in zeros:
        factors = [1 / (zero - position) for position, _ in visible]
        slope = sum(w[0, 0].real * f * f for (_, w), f in zip(visible, factors, strict=True))
        column = columns * acb_mat(len(factors), 1, factors)
        complement.append((zero, column * adjoint(column) / slope))
    return complement


def _find_zero(positions, weights, index, resolution):
    """Find the zero of Σ weight/(x − position) between the poles `index` and `index` + 1.

    Each step models the sum on either side by a constant and the adjacent pole, with the right
    value and slope. It bisects where that leaves the bracket.
    """
    left, right = low, high = positions[index : index + 2]
    x, width, split = ((left + right) / 2).mid(), right - left, index + 1
    for _ in range(_MAX_ITERATIONS):
        factors = [1 / (x - position) for position in positions]
        values = list(map(operator.mul, weights, factors, strict=True))
        slopes = list(map(operator.mul, values, factors, strict=True))
        value = sum(values).mid()
        low, high = (x, high) if value > 0 else (low, x)
        a, b = sum(slopes[:split]) * (x - left) ** 2, sum(slopes[split:]) * (x - right) ** 2
        constant = value - a / (x - left) - b / (x - right)
        # The root in (0, width) of constant + a/y + b/(y − width).
        linear = (a + b - constant * width).mid()
        root = (linear * linear + 4 * constant * a * width).mid().max(0).sqrt()
        y = 2 * a * width / (linear + root) if linear > 0 else (root - linear) / (2 * constant)
        proposal = (left + y).mid()
        if abs(proposal - x) < resolution or high - low < resolution:
            break
        x = proposal if low < proposal < high else ((low + high) / 2).mid()
    return x
