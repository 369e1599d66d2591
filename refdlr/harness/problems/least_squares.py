"""The test that a fit is least squares, on samples whose optimal residual is known.

The noise is orthogonal to every function of the library's basis. So the optimal fit to signal plus
noise is the signal, the optimal residual is the noise, and the sign of the noise has no effect on
the fit. The last holds too if the fit is regularized or drops small singular values. A fit that
ignores a sample, or gives it the wrong weight, lets part of the noise through.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from refdlr.core.protocols import ERROR_FACTOR, Array
from refdlr.harness.calls.session import LibraryBasis
from refdlr.harness.core.comparison import Comparison, Comparisons, Points
from refdlr.harness.core.trial import MACHINE_EPS

#: The accuracy of the basis. At a tighter one, rounding alone lets noise into any fit.
FIT_EPS = 1e-6
#: The root mean square of the noise, relative to the signal.
NOISE_LEVEL = 1e-3
#: A second level, in eps of the basis, which no fit can tell from exact samples.
_FAINT_NOISE_LEVEL = 1e-3
#: A regularized fit may differ from the optimum by so many deviations per basis function.
_MAX_BIAS = 1.0
#: The fraction of the noise that may pass into the fit. Dropping one of 4000 samples passes more.
_MAX_LEAKAGE = 1e-4
#: Rounding lets the condition number times the unit roundoff pass. This is that number times eps.
_CONDITION_TIMES_EPS = 1e5


@dataclass(frozen=True)
class NoisyFit:
    """Samples as [point, ...], each divided by its standard deviation if the fit has weights."""

    basis: LibraryBasis
    signal: Array
    #: Returns noise that is orthogonal to the basis, with a root mean square of 1. Its argument
    #: says whether the noise is to pass for the error of exact samples.
    build_noise: Callable[[bool], Array]
    #: The size of the signal, against which eps and the noise level are measured.
    scale: float
    #: A bound on the number of the fit's parameters.
    rank: int
    points: Points
    #: From samples to the values of the library's fit at the same points.
    fit: Callable[[Array], Array]

    def ask(self) -> Comparisons:
        """Yield the residual against the optimal one, and then the effect of the noise's sign."""
        deviation = NOISE_LEVEL * self.scale
        noise = deviation * self.build_noise(False)
        fitted = self.fit(self.signal + noise)
        # The bias of regularization and the error of the basis add to the residual in quadrature.
        excess = _MAX_BIAS * deviation * math.sqrt(self.rank / len(self.signal))
        excess += ERROR_FACTOR * self.basis.eps * self.scale
        comparison = Comparison(
            "the rms residual of a fit to noisy samples, against the optimal one",
            max(_compute_rms(self.signal + noise - fitted), deviation),
            np.asarray(deviation),
            self._get_unit(math.hypot(deviation, excess) - deviation),
        )
        yield comparison
        if not self._passes(comparison):
            return
        opposite = self.fit(self.signal - noise)
        comparison = self._compare_fits(fitted, opposite, deviation)
        if not self._passes(comparison):
            # A fit that is not linear may estimate its weights, and does so only for visible noise.
            exact = self.fit(self.signal)
            if not self._passes(self._compare_fits((fitted + opposite) / 2, exact, deviation)):
                comparison = min(comparison, self._compare_faint_fits(exact), key=Comparison.error)
        yield comparison

    def _compare_faint_fits(self, signal: Array) -> Comparison:
        """Compare the two signs of noise far below eps. `signal` must lie in the basis's span."""
        deviation = _FAINT_NOISE_LEVEL * self.basis.eps * self.scale
        noise = deviation * self.build_noise(True)
        return self._compare_fits(self.fit(signal + noise), self.fit(signal - noise), deviation)

    def _compare_fits(self, fitted: Array, opposite: Array, deviation: float) -> Comparison:
        roundoff = max(self.basis.precision.machine_eps, MACHINE_EPS) / 2
        leakage = max(_MAX_LEAKAGE, _CONDITION_TIMES_EPS * roundoff / self.basis.eps)
        what = "a least-squares fit to noisy samples, against that to the opposite noise"
        unit = self._get_unit(2 * leakage * deviation)
        return Comparison(what, fitted, opposite, unit, self.points)

    def _passes(self, comparison: Comparison) -> bool:
        return comparison.error() <= ERROR_FACTOR * self.basis.session.trial.eps

    def _get_unit(self, max_error: float) -> float:
        """Return the unit in which `max_error` is the default tolerance of the trial."""
        return max_error / (ERROR_FACTOR * self.basis.session.trial.eps)


def normalize_noise(noise: Array) -> Array:
    """Scale `noise` to a root mean square of 1."""
    return np.asarray(noise / _compute_rms(noise))


def _compute_rms(values: Array) -> float:
    return float(np.sqrt(np.mean(abs(values) ** 2)))
