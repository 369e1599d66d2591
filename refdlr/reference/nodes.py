"""Choosing frequencies, times and Matsubara indices (the paper's sections IV B to IV D)."""

import math
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from flint import arb

from refdlr.core.nodes import maxvol, panels, polishing
from refdlr.core.protocols import Array, Interpolation, Number, Pivots, Statistics, Worst
from refdlr.core.windows import Window
from refdlr.reference import grids, kernels, limits
from refdlr.reference.arithmetic import Multiprecision, bits_for
from refdlr.reference.interpolation import interpolation_error
from refdlr.reference.linalg import balls, blocked, fine_kernel, recovery
from refdlr.reference.linalg.fixed import Fixed, joined

#: Rows are compressed this far below the last pivot. Norms then change by its square.
_COMPRESSION = 1e-6
#: Digits of the searches beyond those of the smallest pivot.
_GUARD = 18
#: The stricter rules look at pivots five digits below eps.
_LOOK_AHEAD_BITS = 20


def _pivoted(
    early: Array, order: int, omega: Array, beta: arb, depth: float, symmetric: bool
) -> tuple[list[int], Array, Array]:
    """The pivoted QR of the paper's A, whose columns run over the ascending balls `omega`.

    A is the two halves stacked, up to a rotation of its rows, which changes no column norm. The
    rows of each half are compressed first, which is four times cheaper than factoring A.
    """
    sizes, place = np.unique(balls.midpoints(abs(omega)), return_inverse=True)
    even, odd = (
        blocked.pivoted_qr(half, depth * _COMPRESSION, any_pivots=True).r
        for half in fine_kernel.halves(early, order, sizes, beta)
    )
    negative = balls.doubles(omega) < 0
    odd = joined([odd, -odd], 1)[:, np.where(negative, place + len(sizes), place)]
    result = blocked.pivoted_qr(joined([even[:, place], odd], 0), depth, mirrored=symmetric)
    return result.pivots, result.r.doubles() * math.sqrt(0.5), result.norms


@lru_cache(maxsize=8)
def _plain_pivots(
    cutoff: float, order: int, depth: float, symmetric: bool, bits: int
) -> tuple[list[int], Array, Array]:
    """Those of a plain window, which depend on Λ alone."""
    with balls.precision(bits):
        x = grids.panel_rule(order, "chebyshev")[0]
        early, positive = grids.half_grids(arb(1), arb(cutoff), x, cutoff)
        omega = np.array([*-positive[::-1], *([arb(0)] if symmetric else []), *positive])
        return _pivoted(early, order, omega, arb(1), depth, symmetric)


class ReferenceSelector:
    """The `Selector` of arbitrary precision."""

    def __init__(
        self,
        numbers: Multiprecision,
        beta: Number,
        w_max: Number,
        eps: float,
        symmetric: bool,
        window: Window,
    ) -> None:
        self._window, self._has_gaps = window, bool(window.gaps(w_max))
        self._numbers = numbers
        self._symmetric = symmetric
        self._eps = eps
        self._beta = balls.ball(beta)
        self._w_max = balls.ball(w_max)
        self._cutoff = float(beta * w_max)
        # Below Λ = 1 each pivot is about Λ times the one before, so the last may lie that far
        # below eps. Times near β need the digits of a large Λ only where they are formed.
        needed = limits.digits_of(eps) + limits.digits_of(min(self._cutoff, 1)) + _GUARD
        self.digits = max(needed, numbers.dps - limits.digits_of(self._cutoff))
        self._bits = bits_for(self.digits)

    @cached_property
    def order(self) -> int:
        """Nodes per panel, raised until the kernel's interpolants are better than eps."""
        order = grids.order_for(self._eps)
        while (error := interpolation_error(self._cutoff, order)) > self._eps:
            order += math.ceil(math.log(error / self._eps, 4))
        return order

    @cached_property
    def _early(self) -> Array:
        """The first half of the fine grid in τ, with more digits than any node keeps."""
        with balls.precision(max(self._bits, self._numbers.bits) + 32):
            x = grids.panel_rule(self.order, "chebyshev")[0]
            return grids.half_grids(self._beta, self._w_max, x, self._cutoff)[0]

    @cached_property
    def _candidates(self) -> Array:
        """The fine grid in ω, on panels that end at the edges of the window."""
        edges = panels.panel_edges(panels.omega_panels(self._cutoff)) * self._numbers.convert(
            self._w_max
        )
        with balls.precision(max(self._bits, self._numbers.bits) + 32):
            x = grids.panel_rule(self.order, "chebyshev")[0]
            return balls.midpoints(grids.on_panels(x, self._window.panels(edges)))

    def frequencies(self, depth: float) -> Pivots:
        bits = self._bits + _LOOK_AHEAD_BITS if depth < self._eps else self._bits
        omega = self._candidates
        if self._symmetric and not self._window.distance_from_zero:
            omega = np.insert(omega, len(omega) // 2, arb(0))
        if self._has_gaps:
            with balls.precision(bits):
                found = _pivoted(self._early, self.order, omega, self._beta, depth, self._symmetric)
        else:
            found = _plain_pivots(self._cutoff, self.order, depth, self._symmetric, bits)
        pivots, rows, norms = found
        return Pivots(self._numbers.from_balls(omega[pivots]), norms, lambda k: rows[k:])

    def _on_fine_grid(self, omega: Array, extra: list[arb]) -> Fixed:
        """K at the times of the fine grid, with the `extra` ones in the middle."""
        early = self._early
        matrix = fine_kernel.whole(early, self.order, omega, self._beta)
        middle = Fixed.of(kernels.time_balls(np.array(extra, object), omega, self._beta))
        return joined([matrix[: len(early)], middle, matrix[len(early) :]], 0)

    def times(self, omega: Array, orthonormal: bool = False) -> Array:
        early = self._numbers.from_balls(self._early)
        beta = self._numbers.convert(self._beta)
        late = beta - early[::-1]
        has_middle = self._symmetric and bool(len(omega) % 2 or not self._has_gaps)
        middle = [beta / 2] if has_middle else []
        tau = np.array([*(beta - late[::-1] if self._symmetric else early), *middle, *late])
        with balls.precision(self._bits):
            matrix = self._on_fine_grid(balls.array(omega), [self._beta / 2] if middle else [])
            if orthonormal:
                matrix = blocked.orthonormal(matrix, self._bits)
            pivots = blocked.pivot_order(matrix.adjoint(), mirrored=self._symmetric)
            return np.asarray(tau[sorted(pivots)])

    def indices(self, omega: Array, statistics: Statistics) -> Array:
        n = panels.matsubara_candidates(self._cutoff, len(omega), self.order, statistics)
        if self._symmetric:
            energies = self._numbers.rounded(omega) * float(self._beta)
            return maxvol.paired_indices(n, energies, statistics)
        with balls.precision(self._bits):
            # Row −ν is the conjugate of row ν, and a unitary map takes the two to √2 times the
            # real and imaginary parts. So real arithmetic, four times cheaper, will do for Q.
            upper, paired = n[n >= 0], int((n < 0).sum())
            rows = kernels.matsubara_balls(upper, balls.array(omega), self._beta, statistics)
            rows[-paired:] *= arb(2).sqrt()
            parts = Fixed.of(np.vstack(balls.parts(rows)))
            # Q is well conditioned, so doubles can tell its pivots.
            q = blocked.pivoted_qr(parts, any_pivots=True).q.doubles()
        q = q[: len(upper)] + 1j * q[len(upper) :]
        q[-paired:] /= math.sqrt(2)
        return np.asarray(n[sorted(blocked.pivots_of(np.vstack([q[::-1][:paired].conj(), q]).T))])

    def polished(self, omega: Array, tau: Array, statistics: Statistics) -> Array:
        if self._symmetric:
            return self.indices(omega, statistics)
        beta = self._numbers.convert(self._beta)
        return polishing.polished(self, beta, self._window, omega, tau, statistics)

    def interpolation(
        self, omega: Array, tau: Array, poles: Array, at: Literal["tau"] | Statistics, points: Array
    ) -> Interpolation:
        frequencies = balls.array(omega)
        others = balls.array(poles)
        with balls.precision(self._bits):
            functions, exact = (
                Fixed.of(
                    kernels.time_balls(balls.array(points), part, self._beta)
                    if at == "tau"
                    else kernels.matsubara_balls(points, part, self._beta, at)
                )
                for part in (frequencies, others)
            )
            from_tau = recovery.Recovery(frequencies, balls.array(tau), self._beta, None)
            coefficients = from_tau.coefficients(others)
            errors = recovery.errors(exact, functions, coefficients)
            return Interpolation(
                errors, from_tau.cardinal(functions).doubles(), coefficients.doubles()
            )

    def tau_error(self, omega: Array, tau: Array) -> Worst:
        return self._error(omega, balls.array(tau), None)

    def matsubara_error(self, omega: Array, n: Array, statistics: Statistics) -> Worst:
        return self._error(omega, n, statistics)

    @cached_property
    def _poles(self) -> Array:
        return np.append(self._candidates, balls.array(self._window.edges))

    @cached_property
    def _exact(self) -> Fixed:
        return self._on_fine_grid(self._poles, [arb(0), self._beta])

    def _error(self, omega: Array, nodes: Array, statistics: Statistics | None) -> Worst:
        with balls.precision(self._bits):
            frequencies = balls.array(omega)
            found = recovery.Recovery(frequencies, nodes, self._beta, statistics)
            functions = self._on_fine_grid(frequencies, [arb(0), self._beta])
            errors = recovery.errors(self._exact, functions, found.coefficients(self._poles))
        sizes = abs(errors).max(axis=0)
        return Worst(float(sizes.max()), self._numbers.convert(self._poles[sizes.argmax()]))
