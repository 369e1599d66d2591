"""The kernels. Exponents cannot overflow here, so they are written as the paper prints them."""

from collections.abc import Callable
from typing import cast

import numpy as np
from flint import acb, arb
from mpmath import MPContext

from refdlr.core.protocols import Array, ArrayLike, Number, RealLike, Statistics
from refdlr.core.support import arguments
from refdlr.reference.arithmetic import DEFAULT_DPS, MpValues, Multiprecision
from refdlr.reference.linalg import balls
from refdlr.reference.linalg.balls import Matrix

_GUARD = 10


def kernel(tau: ArrayLike, omega: ArrayLike, beta: RealLike, *, dps: int = DEFAULT_DPS) -> MpValues:
    """Evaluate the kernel K(τ, ω) = e^(−ωτ) / (1 + e^(−βω)), to any number of digits.

    Parameters
    ----------
    tau, omega, beta
        As for `refdlr.kernel`.
    dps : int
        The decimal digits of the result.

    Returns
    -------
    number or array of shape (*tau.shape, *omega.shape)

    Examples
    --------
    >>> print(kernel(1, "0.5", beta=2, dps=30))
    0.443409441985036954329448898892
    """

    def formula(mp: MPContext, tau: Number, omega: Number, beta: Number) -> Number:
        return _decay(mp, omega, tau) / (1 + _decay(mp, omega, beta))

    return _in_time(formula, tau, omega, beta, dps)


def bosonic_kernel(
    tau: ArrayLike, omega: ArrayLike, beta: RealLike, *, dps: int = DEFAULT_DPS
) -> MpValues:
    """Evaluate the bosonic kernel K_B(τ, ω) = e^(−ωτ) / (1 − e^(−βω)) of the paper's appendix A.

    Parameters
    ----------
    tau, omega, beta, dps
        As for `kernel`.

    Returns
    -------
    number or array of shape (*tau.shape, *omega.shape)

    Raises
    ------
    ValueError
        If ω is 0.
    """

    def formula(mp: MPContext, tau: Number, omega: Number, beta: Number) -> Number:
        return _decay(mp, omega, tau) / -mp.expm1(-mp.fmul(beta, _nonzero(omega), exact=True))

    return _in_time(formula, tau, omega, beta, dps)


def bosonic_factor(omega: ArrayLike, beta: RealLike, *, dps: int = DEFAULT_DPS) -> MpValues:
    """Evaluate K_B / K = coth(βω/2).

    Appendix A multiplies a bosonic spectral density by it, and then uses the fermionic kernel.

    Parameters
    ----------
    omega, beta, dps
        As for `kernel`.

    Returns
    -------
    number or array of omega's shape

    Raises
    ------
    ValueError
        If ω is 0.
    """

    def formula(mp: MPContext, _: Number, omega: Number, beta: Number) -> Number:
        return 1 / mp.tanh(beta * _nonzero(omega) / 2)

    return _in_time(formula, 0, omega, beta, dps)


def matsubara_kernel(
    n: ArrayLike,
    omega: ArrayLike,
    beta: RealLike,
    statistics: Statistics = "fermion",
    *,
    dps: int = DEFAULT_DPS,
) -> MpValues:
    """Evaluate the kernel in frequency, K(iν_n, ω) = ∫₀^β e^(iν_n τ) K(τ, ω) dτ.

    Parameters
    ----------
    n, omega, beta, statistics
        As for `refdlr.matsubara_kernel`.
    dps : int
        The decimal digits of the result.

    Returns
    -------
    number or array of shape (*n.shape, *omega.shape)
        1/(ω − iν) for fermions, and tanh(βω/2)/(ω − iν) for bosons.
    """
    zeta = arguments.zeta(arguments.statistics(statistics))

    def formula(mp: MPContext, n: int, omega: Number, beta: Number) -> Number:
        nu = (2 * n + zeta) * mp.pi / beta
        if zeta:
            return 1 / mp.mpc(omega, -nu)
        return mp.tanh(beta * omega / 2) / mp.mpc(omega, -nu) if omega or nu else mp.mpc(beta / 2)

    numbers = Multiprecision(dps)
    return _table(formula, arguments.indices(n).astype(object), omega, beta, numbers)


def _decay(mp: MPContext, omega: Number, tau: Number) -> Number:
    """e^(−ωτ). Rounding the product would cost as many digits as it has before the point."""
    return mp.exp(mp.fneg(mp.fmul(omega, tau, exact=True), exact=True))


def _nonzero(omega: Number) -> Number:
    if not omega:
        raise ValueError("omega holds 0, where the bosonic kernel is infinite; leave it out")
    return omega


def _in_time(
    formula: Callable[..., Number], tau: ArrayLike, omega: ArrayLike, beta: RealLike, dps: int
) -> MpValues:
    numbers = Multiprecision(dps)
    times = arguments.times(numbers, tau, arguments.positive(numbers, beta, "beta"))
    return _table(formula, times, omega, beta, numbers)


def _table(
    formula: Callable[..., Number],
    rows: Array,
    omega: ArrayLike,
    beta: RealLike,
    numbers: Multiprecision,
) -> MpValues:
    """Evaluate `formula` with guard digits for every row and frequency."""
    wide = Multiprecision(numbers.dps + _GUARD)
    beta = wide.convert(arguments.positive(numbers, beta, "beta"))
    energies = balls.each(wide.convert, numbers.array(omega, "omega", real=True))
    values = [formula(wide.context, row, w, beta) for row in rows.flat for w in energies.flat]
    return cast(
        MpValues, arguments.shaped(balls.each(numbers.convert, values), rows.shape + energies.shape)
    )


def time_balls(tau: Array, omega: Array, beta: arb, scale: Array | None = None) -> Array:
    """`kernel` in bulk, from ball arrays to the ball array [tau, omega], times `scale` [omega].

    For ω < 0, numerator and denominator are multiplied by e^(βω), so that large exponents are
    rounded only where the result is negligible.
    """
    result = np.empty((len(tau), len(omega)), dtype=object)
    if not len(tau):
        return result
    remaining = beta - tau
    for column, w in enumerate(omega):
        rate, distance = (w, remaining) if w.mid() < 0 else (-w, tau)
        peak = (1 if scale is None else scale[column]) / (1 + (rate * beta).exp())
        result[:, column] = [(rate * t).exp() * peak for t in distance]
    return result


def time_matrix(tau: Array, omega: Array, beta: arb) -> Matrix:
    """`time_balls` as a flint matrix with one absolute accuracy, which multiplies far sooner."""
    return fixed_point(time_balls(tau, omega, beta))


def fixed_point(values: Array) -> Matrix:
    """A ball array of size at most 1 as a flint matrix. Tiny midpoints move into the radii."""
    return balls.matrix((values + 2) - 2)


def residue_balls(omega: Array, beta: arb, statistics: Statistics) -> Array:
    """The numerator of K(z, ω)."""
    return balls.each(lambda w: arb(1) if statistics == "fermion" else (beta * w / 2).tanh(), omega)


def frequency_balls(z: Array, omega: Array, beta: arb, statistics: Statistics) -> Array:
    """`matsubara_kernel` in bulk and for any complex z, as the ball array [z, omega]."""
    result = residue_balls(omega, beta, statistics) / (omega - balls.each(acb, z)[:, None])
    if statistics == "boson":
        result[np.ix_(z == 0, omega == 0)] = acb(beta / 2)
    return np.asarray(result)


def matsubara_balls(n: Array, omega: Array, beta: arb, statistics: Statistics) -> Array:
    """max(|ν_n|, π/β)·K(iν_n, ω). Unscaled, high frequencies lose a factor Λ in accuracy."""
    z = balls.each(lambda nu: acb(0, nu), frequency_nodes(n, beta, statistics))
    return np.asarray(frequency_balls(z, omega, beta, statistics) * row_scale(n, beta, statistics))


def frequency_nodes(n: Array, beta: arb, statistics: Statistics) -> Array:
    """ν_n as balls."""
    return np.asarray((2 * n + arguments.zeta(statistics)).astype(object) * (arb.pi() / beta))


def row_scale(n: Array, beta: arb, statistics: Statistics) -> Array:
    """max(|ν_n|, π/β) as a column of balls."""
    multiples = np.maximum(abs(2 * n + arguments.zeta(statistics)), 1)
    return np.asarray(multiples.astype(object)[:, None] * (arb.pi() / beta))


def with_sign(kernel: Callable[[Array], Array], omega: Array, sign: int) -> Array:
    """`kernel` of the balls ω; for a sign, the mean of that and ± the same of −ω."""
    if not sign:
        return kernel(omega)
    return np.asarray((kernel(omega) + kernel(-omega) * sign) / 2)
