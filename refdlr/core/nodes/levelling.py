"""Moving frequencies and times until the error of interpolation is level.

That error, e(τ, ω), vanishes on the lines τ = τ_k and ω = ω_l, which cut the window into cells.
Newton's method makes the largest |e| the same in every row and every column of cells. It needs e
only in the middle of each cell, and only to a few digits, so its steps are taken in doubles.

With a gap around 0 the rank is even, and the central column of cells holds the gap. Its error peaks
at the two edges of the gap. That of the central row peaks about 1/Δ beyond the nodes on each side.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array, Interpolation, Number, Parameters, Selector
from refdlr.core.windows import Window
from refdlr.errors import SingularError

#: The size of a row of cells is this norm of their errors: a smooth stand-in for the largest.
_NORM = 16
#: Levelling ends once the sizes are within this factor of each other, or after so many steps.
_LEVEL, _STEPS = 1.03, 25
#: That factor for a grid that only starts the next.
_ROUGH = 1.5
#: The Levenberg–Marquardt damping at the start, and where steps have become too short to matter.
_FIRST_DAMPING, _HOPELESS_DAMPING = 1e-4, 10
#: It falls and rises by these factors. A failed step costs as much as a good one, so it rises
#: faster.
_AFTER_SUCCESS, _AFTER_FAILURE = 5, 20
#: A node moves this share of the way to its neighbour at most, so that two never cross.
_LONGEST_STEP = 0.4
#: Cells count as at least this share of the largest, whose 16th power does not underflow.
_SMALLEST_CELL = 1e-8
#: Beside a gap, the places of time nodes reach this many times as far as the nodes should.
_ROOM = 1.5
#: The distances from the last such node at which the error may peak, in units of 1/Δ.
_PEAK_DISTANCES = 2.0 ** np.arange(-1, 3.1, 0.5)


class Places(NamedTuple):
    """Nodes as places in (−1, 1), symmetric about 0; and the largest error in the cells."""

    omega: Array
    tau: Array
    error: float = np.inf
    #: Whether the rows and columns of cells are within a factor 2 of each other.
    even: bool = False


class Levelling:
    """In the places, which follow asinh(βω/π) and log τ, good nodes are almost evenly spaced."""

    def __init__(self, selector: Selector, parameters: Parameters) -> None:
        self._selector, self._parameters = selector, parameters
        self._cutoff = float(parameters.beta * parameters.w_max)
        #: βΔ, or 0 with no gap.
        self._gap = float(parameters.beta * Window.of(parameters).distance_from_zero)

    @property
    def scales(self) -> float:
        """ln(w_max / the least scale), where that is the temperature or the gap."""
        return math.log(self._cutoff / max(self._gap, 1))

    def frequencies(self, places: Array) -> Array:
        """ω at the places. Toward the edges of a gap they crowd as toward those of the window."""
        reach = np.arcsinh(self._cutoff / np.pi)
        angles = reach * places
        if self._gap:
            edge = np.arcsinh(self._gap / np.pi)
            angles = np.copysign(edge + (reach - edge) * places**2, places)
        fractions = np.sinh(angles) / np.sinh(reach)
        fractions = fractions if self._gap else _short(fractions)
        numbers, _, w_max, _, _ = self._parameters
        return np.asarray(numbers.array(fractions, "omega") * w_max)

    def _share(self, rank: int) -> float:
        """The share of [0, β] in which the time nodes of a rank can lie.

        Beside a gap they end where e^(−Δτ) has fallen to the error. Its logarithm falls by about
        π²/(2 ln(4 w_max/Δ)) for each pair of nodes; and nodes are never more than 2/Δ apart.
        """
        if not self._gap:
            return 1.0
        spacing = min(np.pi**2 / (2 * math.log(4 * self._cutoff / self._gap)), 2)
        return min(2 * _ROOM * (2 + spacing * rank / 2) / self._gap, 1)

    def times(self, places: Array, rank: int) -> Array:
        """τ at the places. An early time takes on the rounding of its mirror image."""
        numbers, beta = self._parameters.numbers, self._parameters.beta
        share = self._share(rank)
        offset = min(1 / (self._cutoff * share), 1)
        ratio = np.exp(-abs(places) * np.log1p(1 / offset))
        early = np.maximum(((1 + offset) * ratio - offset) / (1 + ratio), 0) * share
        early[abs(places) >= 1] = 0
        late = beta - numbers.array(_short(early), "tau") * beta
        return np.asarray(np.where(places < 0, beta - late, late))

    def nodes(self, places: Places) -> tuple[Array, Array]:
        """Its frequencies and its times."""
        return self.frequencies(places.omega), self.times(places.tau, len(places.tau))

    def levelled(self, places: Places, rank: int, rough: bool = False) -> Places:
        """The level grid of a rank, which should be within 10% of that of `places`."""
        best = self._measured(stretched(places.omega, rank), stretched(places.tau, rank))
        damping = _FIRST_DAMPING
        for _ in range(_STEPS):
            if best.spread < np.log(_ROUGH if rough else _LEVEL) or damping > _HOPELESS_DAMPING:
                break
            trial = best
            # Near the limit of the precision, a pivot now and then rounds to 0.
            with suppress(SingularError):
                trial = self._measured(*best.moved(damping))
            if trial.merit < best.merit:
                best = trial
                damping /= _AFTER_SUCCESS
            else:
                damping *= _AFTER_FAILURE
        return best.places._replace(even=bool(best.spread < np.log(2)))

    def _measured(self, omega: Array, tau: Array) -> _Cells:
        poles = self.frequencies(middles(omega))
        times = self.times(middles(tau), len(tau))
        nodes = self.frequencies(omega), self.times(tau, len(tau))
        if not self._gap:
            return _Cells(omega, tau, self._selector.interpolation(*nodes, poles, "tau", times))
        center, beta = len(tau) // 2, self._parameters.beta
        poles = np.append(poles, -poles[center])
        times[center] = beta / 2
        times = np.append(times, central_times(nodes[1], beta, abs(poles[center])))
        errors, cardinal, coefficients = self._selector.interpolation(*nodes, poles, "tau", times)
        errors = _merged(_merged(errors, center).T, center).T
        merged = Interpolation(errors, _merged(cardinal, center), _merged(coefficients.T, center).T)
        return _Cells(omega, tau, merged)


def central_times(tau: Array, beta: Number, gap: Number) -> Array:
    """Where the error may peak between the early nodes and the late ones, beside a gap."""
    early = tau[len(tau) // 2 - 1] + _PEAK_DISTANCES / gap
    early = early[2 * early < beta]
    return np.append(early, beta - early)


def _merged(rows: Array, center: int) -> Array:
    """Rows after the first 2·center + 1 lie in the central cell too. The largest entry counts."""
    own, further = np.split(rows, [2 * center + 1])
    central = np.vstack([own[center], further])
    own[center] = np.take_along_axis(central, abs(central).argmax(axis=0)[None], axis=0)[0]
    return own


class _Cells:
    """The error in each cell, and the Newton step that follows from it."""

    def __init__(self, omega: Array, tau: Array, measured: Interpolation) -> None:
        errors = measured.errors
        self.places = Places(omega, tau, float(abs(errors).max()) or 1e-300)
        sizes = np.maximum(abs(errors) / self.places.error, _SMALLEST_CELL)
        # The true signs make a chessboard, which rounding might hide.
        rows, columns = ((-1.0) ** np.arange(count) for count in sizes.shape)
        parts = [
            _sensitivities(
                sizes.T, columns, rows, measured.coefficients.T, measured.cardinal, omega, tau
            ),
            _sensitivities(
                sizes, rows, columns, measured.cardinal, measured.coefficients.T, tau, omega
            ),
        ]
        (by_column, own_omega, other_tau), (by_row, own_tau, other_omega) = parts
        self._levels = np.concatenate([by_column, by_row])
        self._levels -= self._levels.mean()
        self._jacobian = np.block([[own_omega, other_tau], [other_omega, own_tau]])
        self.spread = float(np.ptp(self._levels))
        self.merit = float(np.linalg.norm(self._levels))

    def moved(self, damping: float) -> tuple[Array, Array]:
        """The places after a Levenberg–Marquardt step."""
        places = self.places.omega, self.places.tau
        gaps = [np.diff(part, prepend=-1, append=1) for part in places]
        room = np.concatenate([np.minimum(gap[1:], gap[:-1]) for gap in gaps])
        jacobian = (self._jacobian - self._jacobian.mean(axis=0)) * room
        normal = jacobian.T @ jacobian + damping * np.eye(len(room))
        step = np.linalg.solve(normal, -jacobian.T @ self._levels)
        moves = np.split(step * room * min(1, _LONGEST_STEP / (abs(step).max() or 1)), 2)
        omega, tau = (
            now + (move - move[::-1]) / 2 for now, move in zip(places, moves, strict=True)
        )
        return omega, tau


def _sensitivities(
    sizes: Array,
    row_signs: Array,
    column_signs: Array,
    own_cardinal: Array,
    other_cardinal: Array,
    own: Array,
    other: Array,
) -> tuple[Array, Array, Array]:
    """The log of each row's size, and its derivatives by the nodes across and along the rows.

    Moving τ_k changes e by −γ_k(τ) ∂e/∂τ(τ_k, ω), with the cardinal function γ_k, and likewise for
    ω_l. Between two cells e is about a half wave, so its slope follows from their sizes.
    """
    powers = sizes**_NORM
    total = powers.sum(axis=1, keepdims=True)
    # ∂ log(size of row i) = Σ_j weights[i, j] ∂e[i, j]
    weights = powers / total / sizes * np.outer(row_signs, column_signs)
    across = np.sqrt(sizes[1:] * sizes[:-1]) * np.outer(row_signs[1:] / _widths(own), column_signs)
    along = np.sqrt(sizes[:, 1:] * sizes[:, :-1])
    along *= np.outer(row_signs, column_signs[1:] / _widths(other))
    by_own = own_cardinal * (weights @ across.T)
    by_other = (weights @ other_cardinal) * along
    return np.log(total[:, 0]) / _NORM, -np.pi * by_own, -np.pi * by_other


def middles(places: Array) -> Array:
    """Where the error peaks in each cell: at the two ends, and about half-way between nodes."""
    # Toward the ends, nodes crowd as Chebyshev's do.
    angles = np.arcsin(places)
    return np.concatenate([[-1], np.sin((angles[1:] + angles[:-1]) / 2), [1]])


def _widths(places: Array) -> Array:
    return np.diff(middles(places))


def stretched(places: Array, rank: int) -> Array:
    """As many places as `rank`, with the same density up to a factor."""

    def fractions(count: int) -> Array:
        return (2 * np.arange(count) + 1) / count - 1

    # Here, so that importing refdlr does not wait for it.
    from scipy.interpolate import PchipInterpolator

    angles = np.concatenate([[-np.pi / 2], np.arcsin(places), [np.pi / 2]])
    curve = PchipInterpolator(np.concatenate([[-1], fractions(len(places)), [1]]), angles)
    new = np.sin(curve(fractions(rank)))
    return np.asarray((new - new[::-1]) / 2)


def _short(values: Array) -> Array:
    """26 bits are enough for a node, and do not depend on the last bit of a machine's `exp`."""
    mantissas, exponents = np.frexp(values)
    rounded: Array = np.rint(mantissas * 2.0**26)
    return np.asarray(np.ldexp(rounded, exponents - 26))
