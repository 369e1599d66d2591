"""Recovering single poles K(·, ω) from their values at the nodes. Input is in balls."""

import flint
import numpy as np
from flint import arb

from refdlr.core.protocols import Array, Statistics
from refdlr.reference import kernels
from refdlr.reference.linalg import balls
from refdlr.reference.linalg.fixed import Fixed, joined

#: Rows of the error that are formed at once: their digits stay in the processor's cache.
_ROWS = 64


class Recovery:
    """From the times `nodes`; or, for a statistics, from those Matsubara indices.

    With more nodes than frequencies it is by least squares. With a `sign`, a pole stands for
    (K(·, ω) ± K(·, −ω))/2.
    """

    def __init__(
        self, omega: Array, nodes: Array, beta: arb, statistics: Statistics | None, sign: int = 0
    ) -> None:
        self._nodes = nodes
        self._sign = sign
        self._beta = beta
        self._statistics = statistics
        # An inverse loses the digits of the condition number, and least squares twice those.
        with balls.precision(flint.ctx.prec * (2 if len(nodes) == len(omega) else 3)):
            self.system = balls.matrix(self._samples(omega)).mid()
            self.inverse = Fixed.of(balls.left_inverse(self.system))
        self._bits = flint.ctx.prec + 20 * max(self.inverse.top, 0)

    def _samples(self, poles: Array) -> Array:
        return kernels.with_sign(self._of_single_poles, poles, self._sign)

    def _of_single_poles(self, poles: Array) -> Array:
        """Matsubara rows are scaled by max(|ν|, π/β)."""
        if self._statistics is None:
            return kernels.time_balls(self._nodes, poles, self._beta)
        return kernels.matsubara_balls(self._nodes, poles, self._beta, self._statistics)

    def coefficients(self, poles: Array) -> Fixed:
        """The expansions of the poles, as [l, pole]."""
        samples = self._many_samples(poles)
        with balls.precision(self._bits):
            return self.inverse @ samples

    def _many_samples(self, poles: Array) -> Fixed:
        """`_samples` for half the work: K(iν, −ω) is K(iν, ω)*, with a minus sign for fermions."""
        if self._statistics is None or self._sign:
            return Fixed.of(self._samples(poles))
        sizes, place = np.unique(balls.midpoints(abs(poles)), return_inverse=True)
        samples = Fixed.of(self._samples(sizes))
        mirrored = (-samples if self._statistics == "fermion" else samples).map(np.conj)
        columns = np.where(balls.doubles(poles) < 0, place + len(sizes), place)
        return joined([samples, mirrored], 1)[:, columns]

    def cardinal(self, functions: Fixed) -> Fixed:
        """From the basis functions as [point, l], those that are 1 at one node, else 0."""
        with balls.precision(self._bits):
            return functions @ self.inverse


def errors(exact: Fixed, functions: Fixed, coefficients: Fixed) -> Array:
    """exact − functions · coefficients, rounded to doubles at the end."""
    if coefficients.digits.dtype.kind == "c" and functions.digits.dtype.kind != "c":
        real = coefficients.map(lambda z: z.real)
        imag = coefficients.map(lambda z: z.imag)
        return np.asarray(errors(exact, functions, real) - 1j * (functions @ imag).doubles())
    blocks = (slice(start, start + _ROWS) for start in range(0, exact.shape[0], _ROWS))
    return np.vstack([(exact[rows] - functions[rows] @ coefficients).doubles() for rows in blocks])
