"""The paper's convolution tensors for a basis of either precision, rounded once."""

from itertools import islice
from typing import cast

import numpy as np
from flint import arb

from refdlr.accuracy.exact_grid import exact_grid
from refdlr.core.dlr import BaseDLR
from refdlr.core.protocols import Array, Progress
from refdlr.core.support import arguments
from refdlr.errors import warn_accuracy
from refdlr.reference import limits, tensors
from refdlr.reference.arithmetic import Multiprecision, bits_for
from refdlr.reference.linalg import balls

QUADRUPLE = 113
#: The bits of a double, and the fewest that are worked with.
_DOUBLE = 53


def convolution_tensor[RealsT: Array](
    basis: BaseDLR[object, RealsT],
    bits: int | None = None,
    *,
    kind: tensors.Kind = "values",
    max_memory: float = limits.MAX_MEMORY,
    progress: Progress | None = None,
) -> RealsT:
    """The paper's C[i, j, k], with (Σ ∗ G)(τ_i) = Σ_jk C[i, j, k] G(τ_j) Σ(τ_k).

    It is formed in high precision at the basis's exact nodes, and rounded once to its type.

    Parameters
    ----------
    basis : DLR
        In either precision. With a parity, both functions have it.
    bits : int, optional
        The working precision. By default it rises until ball arithmetic proves every rounded
        entry right. The paper's 113 makes the tensor's action right, but not its entries; less
        than that, down to 53, loses digits, and comes with an `AccuracyWarning`.
    kind : {"values", "mixed", "coefficients"}
        "mixed" is the paper's Ĉ, whose k runs over the coefficients of Σ. "coefficients" is C̃,
        whose j runs over those of G as well.
    max_memory : float
        A tensor that would take more bytes is refused.
    progress : callable, optional
        Called with the steps done and the steps in all.

    Returns
    -------
    array of shape (rank, rank, rank)
        In units of time, and in the basis's kind of number.

    Examples
    --------
    >>> import refdlr
    >>> dlr = refdlr.DLR(beta=2, w_max=1, eps=1e-10)
    >>> g = dlr.free(0)(dlr.tau)  # 1/iν, whose square is (2τ − β)/4
    >>> bool(abs(convolution_tensor(dlr) @ g @ g - (dlr.tau - 1) / 2).max() < 1e-9)
    True
    """
    arguments.choice(kind, "kind", tensors.KINDS)
    if not isinstance(basis, BaseDLR):
        raise TypeError(f"basis is {basis!r}; pass a DLR")
    basis.formulas.require_square("a convolution tensor")
    numbers = basis.formulas.numbers
    precise = isinstance(numbers, Multiprecision)
    size = basis.rank**3 * (200 + numbers.bits / 8 if precise else 8)
    arguments.require_memory("the tensor", size, max_memory, ", or use convolve, which needs none")
    if bits is not None and arguments.count(bits, "bits", _DOUBLE) < QUADRUPLE:
        warn_accuracy(f"with bits = {bits} the tensor loses digits; the paper uses {QUADRUPLE}")
    half = basis.formulas
    half.whole.require_square("a convolution tensor")
    grid = exact_grid(basis.with_parity(None))

    def halved(part: Array) -> Array:
        """Values at late times are ± those at early ones, and so are coefficients at −ω."""
        for on_values in (kind != "coefficients", kind == "values"):
            if on_values:
                both = part + part[::-1] * half.sign
                part = both[: half.rank]
                part[np.arange(half.rank) * 2 + 1 == len(both)] /= 2
            else:
                part = half.of_functions(part, 0)
            part = part.T
        return part

    def round_once(values: Array) -> Array:
        if isinstance(numbers, Multiprecision):
            return numbers.from_balls(values)
        return balls.doubles(values)

    # Only Ĉ has slices that are not symmetric.
    distinct = np.nonzero(np.tri(basis.rank, k=basis.rank if kind == "mixed" else 0))

    def attempt(working: int) -> Array | None:
        tensor = np.empty((basis.rank,) * 3, dtype=basis.tau.dtype)
        with balls.precision(working):
            tau = grid.tau
            if half.sign:
                early = tau[: len(tau) // 2]
                tau = np.concatenate([tau[: (len(tau) + 1) // 2], grid.beta - early[::-1]])
            nodes = tau, grid.omega, grid.beta, grid.statistics
            slices = islice(tensors.slices(*nodes, kind, rigorous=bits is None), basis.rank)
            for i, part in enumerate(map(halved, slices) if half.sign else slices):
                if bits is None:
                    entries = part[distinct]
                    rounded = round_once(balls.each(arb.lower, entries))
                    unsettled = rounded != round_once(balls.each(arb.upper, entries))
                    # No precision settles an entry that symmetry makes exactly 0.
                    negligible = grid.beta * arb(2) ** (-3 * numbers.bits)
                    if not all(x.contains(0) and x.rad() < negligible for x in entries[unsettled]):
                        return None
                    rounded[unsettled] *= 0
                    tensor[i].T[distinct] = rounded
                    tensor[i][distinct] = rounded
                else:
                    tensor[i] = round_once(part)
                if progress:
                    progress(i + 1, basis.rank)
        return tensor

    working = bits or numbers.bits + bits_for(5 * grid.digits // 2 + 12)
    while (tensor := attempt(working)) is None:
        working = working * 3 // 2
    return cast(RealsT, tensor)
