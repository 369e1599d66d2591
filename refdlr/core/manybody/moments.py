"""The tail of G from that of Σ.

With G₀ = Σ_i m_i / z^(i+1) and Σ = Σ_j s_j / z^j, the equation G = G₀ + G₀ΣG gives the moments of
G one after the other: M_k = m_k + Σ m_i s_j M_l, over all i + j + l = k − 1.
"""

from collections.abc import Callable, Sequence

import numpy as np

from refdlr.core.base_expansion import resolve_matrix
from refdlr.core.expansion import Expansion
from refdlr.core.noise import bins
from refdlr.core.noise.bins import Bins, ValuesOrBins
from refdlr.core.protocols import Array
from refdlr.core.support import arguments


def dressed_moments(
    g0: Expansion, sigma_moments: Sequence[ValuesOrBins], *, matrix: bool | None = None
) -> list[Array | Bins]:
    """Give the moments of G = (G₀⁻¹ − Σ)⁻¹ that those of Σ imply, for a fit of G to hold.

    Σ = G₀⁻¹ − G⁻¹ magnifies the noise of G as ν². With these moments held, its tail is right.

    Parameters
    ----------
    g0 : Expansion
        With no constant.
    sigma_moments : list
        Σ∞, Σ₁, … in Σ(iν) = Σ∞ + Σ₁/iν + …. For a Hubbard interaction those are U·n and
        U²·n(1 − n), with the density n of the other spin. Each is a number, an array in the shape
        of `g0`, or `Bins` of those.
    matrix : bool, optional
        Whether square values are matrices, beside which a number is that multiple of the identity.
        By default they are, unless `g0` is a mesh.

    Returns
    -------
    list
        One more than were given, from the sum rule on: for G₀ = 1/(iν − h − Δ) they are 1,
        h + Σ∞ and (h + Σ∞)² + Δ₁ + Σ₁. Those that depend on bins are bins. Their errors are those
        of ``g0.moment``.

    Examples
    --------
    >>> import refdlr
    >>> g0 = refdlr.DLR(beta=10, w_max=3, eps=1e-13).free(-1)
    >>> print(*(f"{abs(m):.6f}" for m in refdlr.dressed_moments(g0, [1, 1])))  # the atom, U = 2
    1.000000 0.000000 1.000000
    """
    if not isinstance(g0, Expansion):
        raise TypeError(f"g0 is a {type(g0).__name__}; pass an expansion, such as dlr.free(h)")
    if np.any(g0.constant != 0):
        raise ValueError("g0 has a constant, so it is no Green's function")
    if not (isinstance(sigma_moments, list | tuple) or getattr(sigma_moments, "shape", None)):
        raise TypeError(f"sigma_moments is {sigma_moments!r}; pass a list, with the constant first")
    numbers, name = g0.basis.formulas.numbers, "sigma_moments"
    given = [s if isinstance(s, Bins) else numbers.array(s, name) for s in sigma_moments]
    free = [np.asarray(g0.moment(k)) for k in range(len(given) + 1)]
    matrix = resolve_matrix(matrix, g0)
    is_matrix = matrix and arguments.is_square(g0.shape)
    times: Callable[[Array, Array], Array] = np.matmul if is_matrix else np.multiply

    def moments(*parts: Array) -> list[Array]:
        sigma = [arguments.like_one_value(np.asarray(s), g0.shape, name, matrix) for s in parts]
        full: list[Array] = []
        for k, own in enumerate(free):
            orders = ((i, j, k - 1 - i - j) for i in range(k) for j in range(k - i))
            total = own + sum(times(times(free[i], sigma[j]), full[n]) for i, j, n in orders)
            full.append(np.asarray(total)[()])
        return full

    return bins.through(moments, given)
