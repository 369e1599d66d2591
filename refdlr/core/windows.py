"""Where a spectrum may lie: one interval around 0, or several with gaps between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from refdlr.core.protocols import Arithmetic, Array, Number, Parameters
from refdlr.errors import LimitError

MOST_INTERVALS = 16
#: An eigenvalue at an edge may be rounded beyond it by this share of w_max.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Window:
    """Closed intervals of ω, ascending and apart, in the numbers of a basis."""

    intervals: tuple[tuple[Number, Number], ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Window) and self.intervals == other.intervals

    def __hash__(self) -> int:
        return hash(self.intervals)

    @classmethod
    def plain(cls, w_max: Number) -> Self:
        return cls(((-w_max, w_max),))

    @classmethod
    def of(cls, parameters: Parameters) -> Self:
        return cls(parameters.intervals) if parameters.intervals else cls.plain(parameters.w_max)

    @classmethod
    def checked(cls, numbers: Arithmetic, given: object, w_max: Number | None = None) -> Self:
        """From a user's pairs, in any order. Those that touch are joined."""
        edges = numbers.array(given, "window", real=True)
        if edges.shape == (2,):
            edges = edges[None]
        if edges.ndim != 2 or edges.shape[1] != 2 or not len(edges):
            raise ValueError(
                f"window has the shape {edges.shape}; list one or more intervals, such as "
                "[(-2, -1), (1, 2)]"
            )
        if len(edges) > MOST_INTERVALS:
            raise LimitError(
                f"window has {len(edges)} intervals, and the limit is {MOST_INTERVALS}; join some"
            )
        intervals: list[tuple[Number, Number]] = []
        for low, high in sorted(edges.tolist()):
            name = f"the interval {shown(low, high)} of the window"
            if low >= high:
                fault = "empty" if low == high else "reversed"
                raise ValueError(f"{name} is {fault}; its first edge must be below its second")
            if w_max is not None and max(-low, high) > w_max:
                raise ValueError(f"{name} reaches beyond w_max = {float(w_max):g}")
            if intervals and low < intervals[-1][1]:
                raise ValueError(f"{name} overlaps {shown(*intervals[-1])}; join them")
            if intervals and low == intervals[-1][1]:
                low = intervals.pop()[0]
            intervals.append((low, high))
        return cls(tuple(intervals))

    def __str__(self) -> str:
        return " and ".join(shown(*interval) for interval in self.intervals)

    @property
    def w_max(self) -> Number:
        return max(-self.intervals[0][0], self.intervals[-1][1])

    @property
    def is_symmetric(self) -> bool:
        return self == self.mirrored()

    @property
    def distance_from_zero(self) -> Number:
        return min(max(low, -high, low * 0) for low, high in self.intervals)

    @property
    def is_one_band(self) -> bool:
        """Whether it is Δ ≤ |ω| ≤ w_max, for some Δ ≥ 0. Only then can nodes be levelled."""
        return self.is_symmetric and len(self.intervals) <= 2

    def mirrored(self) -> Window:
        return Window(tuple((-high, -low) for low, high in reversed(self.intervals)))

    def put_into[NumbersT: Arithmetic](
        self, parameters: Parameters[NumbersT]
    ) -> Parameters[NumbersT]:
        """The parameters of a basis for this window."""
        return parameters._replace(
            intervals=self.intervals if self.gaps(parameters.w_max) else None
        )

    def require_symmetric(self, what: str) -> None:
        if not self.is_symmetric:
            raise ValueError(
                f"{what} needs a window that is symmetric about 0, and this one is {self}; add the "
                "mirror images of its intervals"
            )

    def gaps(self, w_max: Number) -> list[tuple[Number, Number]]:
        """What it leaves out of [−w_max, w_max]."""
        edges = [-w_max, *self.edges, w_max]
        return [
            (low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if low < high
        ]

    @property
    def edges(self) -> Array:
        return np.array(self.intervals).ravel()

    def holds(self, omega: Array) -> Array:
        """For each frequency, whether it lies in the window, up to rounding."""
        slack = self.w_max * _ROUNDING
        inside = [(low - slack <= omega) & (omega <= high + slack) for low, high in self.intervals]
        return np.asarray(np.any(inside, axis=0))

    def panels(self, edges: Array) -> Array:
        """As [panel, 2]: those between the `edges` of ω ≥ 0 and their mirror images, cut to fit."""

        def pieces() -> Iterator[tuple[Number, Number]]:
            for start, end in pairwise([*-edges[:0:-1], *edges]):
                for low, high in self.intervals:
                    if max(start, low) < min(end, high):
                        yield max(start, low), min(end, high)

        return np.array(list(pieces()))


def restricted[NumbersT: Arithmetic](
    parameters: Parameters[NumbersT], window: object
) -> Parameters[NumbersT]:
    """With a user's window, if there is one."""
    if window is None:
        return parameters
    return Window.checked(parameters.numbers, window, parameters.w_max).put_into(parameters)


def narrowed[NumbersT: Arithmetic](
    parameters: Parameters[NumbersT], window: object
) -> Parameters[NumbersT]:
    """The same, with the outermost edge of that window for w_max."""
    own = Window.of(restricted(parameters, window))
    return own.put_into(parameters._replace(w_max=own.w_max))


def shown(low: Number, high: Number) -> str:
    """An interval, for a message."""
    return f"[{float(low):g}, {float(high):g}]"
