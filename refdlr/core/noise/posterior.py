"""The Gaussian distribution of a fit's error, in doubles."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from refdlr._pickling import pickled_as
from refdlr.core.noise.packing import Packing
from refdlr.core.noise.provenance import DRAWS
from refdlr.core.protocols import Arithmetic, Array, Terms

#: A sum rule ties the key quantities to each other, and rounding would then choose an axis of
#: the draws. A seeded change of this size chooses it instead, alike on every machine.
_NUDGE = 1e-8


@pickled_as("core.posterior")
@dataclass(frozen=True, eq=False)
class Posterior:
    """A column's error is Σ_mode directions[·, mode]·widths[mode]·z, with each z standard normal.

    With bins, Σ_bin scatter[·, bin]·ξ is added. ξ is standard normal too, but depends on nothing
    but the number of the draw and of the bin. So all columns and all fits of one run share it.

    Pickles and archives hold these fields.
    """

    numbers: Arithmetic
    #: [column, unknown, mode], with one column if all share it. The constant is the last unknown.
    directions: Array
    #: [column, mode]
    widths: Array
    #: For each column, the first one with the very same samples, and so with the same error.
    twins: Array
    packing: Packing
    #: Follows from the samples. So fits of other data are independent, and a run repeats.
    seed: int
    #: [column, unknown, bin], or None if no bins were given.
    scatter: Array | None = None
    steps: ClassVar[int] = 0

    def deviation(self, seed: int, index: int) -> Terms:
        """That of one draw."""
        return self._deviations(self._normal([self.seed, seed, index, 1], 1), [(seed, index, 1)])[0]

    def deviations(self, key_quantities: Array) -> tuple[Terms, ...]:
        """Those of the few draws that travel with the fit.

        So few would often be all too small or too large. They are therefore balanced, to have
        exactly the covariance of as many linear quantities: `key_quantities`, as [quantity, l].
        """
        z = self._normal([self.seed], DRAWS)
        gains = _adjoint((key_quantities @ self.directions[:, :-1]) * self.widths[:, None, :])
        nudges = self._normal([self.seed, 1], len(key_quantities)) * abs(gains).max(axis=1)[:, None]
        axes = np.linalg.qr(gains + _NUDGE * nudges)[0]
        along = _adjoint(axes) @ z
        q, r = np.linalg.qr(_adjoint(along))
        balanced = _adjoint(q * np.sign(r.diagonal(0, 1, 2).real)[:, None, :]) * np.sqrt(DRAWS)
        return self._deviations(z + axes @ (balanced - along), [(0, k, 2) for k in range(DRAWS)])

    def standard_deviation(self, rows: Array) -> Array:
        """That of some linear quantities [quantity, unknown], as [quantity, *shape]."""
        peak = self.widths.max(initial=0.0) or 1.0
        if self.scatter is not None:
            peak = max(self.widths.max(initial=0.0), abs(self.scatter).max()) or 1.0
        weights = (self.widths / peak) ** 2
        gains = abs(rows @ self.directions) ** 2
        if len(gains) == 1:
            variances = gains[0] @ weights.T
        else:
            variances = np.einsum("cqm,cm->qc", gains, weights)
        if self.scatter is not None:
            variances = variances + (abs(rows @ (self.scatter / peak)) ** 2).sum(axis=2).T
        kind, shape = self.packing
        if kind == "pairs":
            variances = variances[:, ::2] + variances[:, 1::2]
        variances = variances.reshape(len(rows), *shape)
        if kind == "hermitian":
            variances = (variances + variances.swapaxes(-1, -2)) / 2
        return np.asarray(peak * np.sqrt(variances))

    def _normal(self, entropy: list[int], count: int) -> Array:
        """[column, mode, draw]"""
        rng, shape = np.random.default_rng(entropy), (*self.widths.shape, count)
        if self.directions.dtype.kind != "c":
            return rng.standard_normal(shape)
        return np.asarray((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5)

    def _deviations(self, z: Array, draws: list[tuple[int, int, int]]) -> tuple[Terms, ...]:
        errors = (self.directions @ (self.widths[:, :, None] * z))[self.twins]
        if self.scatter is not None:
            count = self.scatter.shape[2]
            xi = [np.random.default_rng(each).standard_normal(count) for each in draws]
            errors = errors + self.scatter @ np.transpose(xi)
        unpacked = (self.packing.unpacked(self.numbers, each) for each in errors.T.copy())
        return tuple(Terms(each[:-1], each[-1]) for each in unpacked)


def _adjoint(stack: Array) -> Array:
    return np.asarray(stack.conj().swapaxes(1, 2))
