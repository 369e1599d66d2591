"""The kernels in doubles, in forms that cannot overflow and keep their digits near τ = β."""

import numpy as np
from numpy.typing import NDArray

from refdlr.core.protocols import Array, ArrayLike, RealLike, Statistics
from refdlr.core.support import arguments
from refdlr.fast.arithmetic import DOUBLES, Floats, as_real

#: e^−100 changes no sum, and keeps exp and BLAS off their slow paths for subnormal numbers.
FLOOR = -100.0
#: Kernel entries per block of an evaluation: they stay in the processor's cache.
_BLOCK = 1 << 15
#: Below this βω, tanh(βω/2) rounds to βω/2.
_FLAT = 1e-8


def kernel(tau: ArrayLike, omega: ArrayLike, beta: RealLike) -> Floats:
    """Evaluate the kernel K(τ, ω) = e^(−ωτ) / (1 + e^(−βω)), which is minus a fermionic pole in
    time.

    Parameters
    ----------
    tau : number or array
        Times in [0, β].
    omega : number or array
        Real frequencies.
    beta : number
        The inverse temperature.

    Returns
    -------
    array of shape (*tau.shape, *omega.shape)
        Right to a few roundings, times the size of the exponent. It never overflows.

    Examples
    --------
    >>> kernel([0, 5, 10], [0, 1], beta=10).round(5)
    array([[5.0000e-01, 9.9995e-01],
           [5.0000e-01, 6.7400e-03],
           [5.0000e-01, 5.0000e-05]])
    """
    beta = arguments.positive(DOUBLES, beta, "beta")
    times = arguments.times(DOUBLES, tau, beta)
    energies = DOUBLES.array(omega, "omega", real=True)
    matrix = time_kernel(times.ravel(), energies.ravel(), beta, floor=-np.inf)
    return matrix.reshape(times.shape + energies.shape)[()]


def matsubara_kernel(
    n: ArrayLike, omega: ArrayLike, beta: RealLike, statistics: Statistics = "fermion"
) -> NDArray[np.complex128]:
    """Evaluate the kernel in frequency, K(iν_n, ω) = ∫₀^β e^(iν_n τ) K(τ, ω) dτ.

    Parameters
    ----------
    n : int or array
        Matsubara indices: ν = (2n + 1)π/β for fermions, and 2nπ/β for bosons.
    omega, beta
        As for `kernel`.
    statistics : {"fermion", "boson"}

    Returns
    -------
    array of shape (*n.shape, *omega.shape)
        1/(ω − iν) for fermions and tanh(βω/2)/(ω − iν) for bosons, to a few roundings.
    """
    beta = arguments.positive(DOUBLES, beta, "beta")
    kind = arguments.statistics(statistics)
    index = arguments.indices(n)
    energies = DOUBLES.array(omega, "omega", real=True)
    z = 1j * frequencies(index.ravel(), beta, kind)
    matrix = frequency_kernel(z, energies.ravel(), beta, kind)
    return matrix.reshape(index.shape + energies.shape)[()]


def frequencies(n: Array, beta: float, statistics: Statistics) -> Array:
    """ν_n."""
    return np.asarray((2 * n + arguments.zeta(statistics)) * np.pi / beta)


def time_kernel(tau: Array, omega: Array, beta: float, floor: float = FLOOR) -> Array:
    """K as [tau, omega]."""
    with np.errstate(over="ignore", under="ignore"):
        matrix = _decays(tau, _rates(omega), beta, floor, np.empty((len(tau), len(omega))))
        matrix *= _peak(omega, beta)
    return matrix


def kernel_sum(tau: Array, omega: Array, beta: float, coefficients: Array) -> Array:
    """``time_kernel(tau, omega, beta) @ coefficients``, a block of times at once."""
    if coefficients.dtype.kind == "c":
        return kernel_sum(tau, omega, beta, as_real(coefficients)).view(complex)
    step = max(256, _BLOCK // len(omega))
    if len(tau) <= step:
        return np.asarray(time_kernel(tau, omega, beta) @ coefficients)
    rates = _rates(omega)
    scaled = coefficients * _peak(omega, beta)[:, None]
    values = np.empty((len(tau), coefficients.shape[1]))
    work = np.empty((step, len(omega)))
    for start in range(0, len(tau), step):
        times = tau[start : start + step]
        block = _decays(times, rates, beta, FLOOR, work[: len(times)])
        np.matmul(block, scaled, out=values[start : start + step])
    return values


def _rates(omega: Array) -> Array:
    """The factors on τ and on β − τ in the exponent; one of each pair is 0."""
    return np.array([np.minimum(-omega, 0), np.minimum(omega, 0)])


def _decays(tau: Array, rates: Array, beta: float, floor: float, out: Array) -> Array:
    """K over its largest value. For ω < 0 it decays from β, and β − τ is exact near there."""
    np.matmul(np.array([tau, beta - tau]).T, rates, out=out)
    np.exp(out.clip(floor, 0, out=out), out=out)
    return out


def residue(omega: Array, beta: float, statistics: Statistics) -> Array:
    """The numerator of K(z, ω)."""
    with np.errstate(over="ignore", under="ignore"):
        return np.ones_like(omega) if statistics == "fermion" else np.tanh(beta * omega / 2)


def frequency_kernel(z: Array, omega: Array, beta: float, statistics: Statistics) -> Array:
    """K as [z, omega], for any complex z."""
    gap = omega - z[:, None]
    if statistics == "fermion":
        return np.asarray(1 / gap)
    with np.errstate(over="ignore", under="ignore"):
        # There ω/(ω − z) is 1 at z = 0.
        flat = abs(beta * omega) < _FLAT
        limit = flat & (z == 0)[:, None]
        gap[limit] = 1
        matrix: Array = residue(omega, beta, statistics) / gap
    matrix[limit] = beta / 2
    return matrix


def _peak(omega: Array, beta: float) -> Array:
    """The largest value of K(·, ω)."""
    return np.asarray(1 / (1 + np.exp(np.maximum(-beta * abs(omega), FLOOR))))
