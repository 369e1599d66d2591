"""Choosing nodes at which a least-squares fit is stable.

The basis functions are made orthonormal over all candidates. A candidate's *leverage* is the
variance that a fit to unit noise at the chosen nodes has there. The one with the most is taken,
again and again. A tiny prior makes that the pivoting of a QR at first, and the same rule then adds
the spare nodes.

Leverages only fall. So each round works on a short list of the largest, for as long as these are
not far below the rest, and then updates all candidates with one matrix product.
"""

import numpy as np

from refdlr.core.protocols import Array, Progress

#: A fit has at least this many equations per unknown. With none to spare, errors are 2 to 4 times
#: larger, and nothing would show a function that the basis does not hold.
SURPLUS = 1.2
#: More nodes are added while a candidate has more leverage than this.
_MOST_LEVERAGE = 4.0
#: The prior's width. Its square is far above any leverage, and far below 1/rounding.
_PRIOR = 1e5
_SHORT_LIST = 400
#: A round ends when its best is below this share of the best outside it.
_NEARLY_BEST = 0.5


def stable_nodes(orthonormal: Array, progress: Progress | None) -> Array:
    """The chosen candidates, ascending, from doubles [system, equation, candidate, function].

    A candidate gives one or more equations to each of some independent systems.
    """
    rows = orthonormal * _PRIOR
    _, equations, count, functions = rows.shape
    least = min(int(np.ceil(SURPLUS * functions / equations)) + 1, count)
    chosen: list[int] = []
    while True:
        leverages = np.einsum("secf,secf->c", rows, rows) / (len(rows) * equations)
        leverages[chosen] = 0
        if len(chosen) >= least and leverages.max() <= _MOST_LEVERAGE:
            return np.sort(chosen)
        order = np.argsort(-leverages, kind="stable")[: count - len(chosen)]
        short, outside = order[:_SHORT_LIST], leverages[order[_SHORT_LIST:]].max(initial=0.0)
        taken = short[_greedy(rows[:, :, short], _NEARLY_BEST * outside, least - len(chosen))]
        chosen += taken.tolist()
        for system in rows:
            _, sizes, directions = np.linalg.svd(
                system[:, taken].reshape(-1, functions), full_matrices=False
            )
            system -= (system @ directions.T) * (1 - 1 / np.hypot(1, sizes)) @ directions
        if progress:
            progress(min(len(chosen), least), least)


def _greedy(rows: Array, floor: float, wanted: int) -> list[int]:
    """One round: a Cholesky factorisation of 1 + the Gram matrix, pivoted by candidates."""
    systems, equations, count, _ = rows.shape
    flat = rows.reshape(systems, equations * count, -1)
    gram = flat @ flat.swapaxes(1, 2)
    remaining = gram.diagonal(axis1=1, axis2=2).copy()
    factor = np.zeros_like(gram)
    taken: list[int] = []
    while len(taken) < count:
        leverages = remaining.reshape(-1, count).mean(axis=0)
        leverages[taken] = -1
        best = int(leverages.argmax())
        enough = len(taken) >= wanted and leverages[best] <= _MOST_LEVERAGE
        if taken and (enough or leverages[best] < floor):
            break
        for equation in range(equations):
            step, row = len(taken) * equations + equation, equation * count + best
            earlier = factor[:, :step]
            column = gram[:, row] - (earlier[:, None, :, row] @ earlier)[:, 0]
            factor[:, step] = column / np.sqrt(1 + np.maximum(column[:, row, None], 0))
            remaining -= factor[:, step] ** 2
        taken.append(best)
    return taken
