"""Where the dots go in a plot of errors against Λ. A template draws it as SVG."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from refdlr.harness.core.results import Result

#: The frame of a plot, and the room that the outermost dots keep from it, in pixels.
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 340, 28, 190
_MARGIN = 10
#: Errors over eps beyond these are drawn at them.
_SHOWN = 1e-3, 1e12
_MOST_TICKS = 5
#: Told apart with any colour vision.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


class Dot(NamedTuple):
    result: Result
    colour: str
    #: The place in the page that it links to.
    anchor: str | None = None


class Figure(NamedTuple):
    """All in pixels. A tick is a power of ten and its place."""

    title: str
    x_ticks: list[tuple[int, float]]
    y_ticks: list[tuple[int, float]]
    #: The height of the pass mark.
    mark: float
    dots: list[tuple[float, float, Dot]]
    frame: tuple[int, int, int, int] = _LEFT, _RIGHT, _TOP, _BOTTOM


class _Axis:
    """A logarithmic axis over whole decades, from one pixel to another."""

    def __init__(self, values: list[float], start: int, end: int) -> None:
        self._low = math.floor(math.log10(min(values)))
        self._high = max(math.ceil(math.log10(max(values))), self._low + 1)
        self._start, self._end = start, end

    def place(self, value: float) -> float:
        share = (math.log10(value) - self._low) / (self._high - self._low)
        return round(self._start + share * (self._end - self._start), 1)

    def ticks(self) -> list[tuple[int, float]]:
        step = 1 + (self._high - self._low) // _MOST_TICKS
        return [(k, self.place(10.0**k)) for k in range(self._low, self._high + 1, step)]


def colour_of(eps: float) -> str:
    """From orange at 0.1 to violet at 1e-16. It depends on eps alone, so all plots agree."""
    depth = min(max(-math.log10(eps) - 1, 0), 15) / 15
    return f"hsl({30 + 250 * depth:.0f}, 75%, {46 - 10 * depth:.0f}%)"


def figures(dots: Iterable[Dot], tolerance: float) -> list[Figure]:
    """One for each row of the table whose cases were judged at several Λ."""
    rows: dict[str, list[Dot]] = {}
    for dot in dots:
        # In the group "bounds", the theorems replace the pass mark.
        is_shown = dot.result.ratio is not None or dot.result.verdict == "fail"
        if is_shown and dot.result.cutoff > 0 and dot.result.row != "bounds":
            rows.setdefault(dot.result.row, []).append(dot)
    several = (row for row, own in rows.items() if len({dot.result.cutoff for dot in own}) > 1)
    return [_figure(row, rows[row], tolerance) for row in several]


def _figure(title: str, dots: list[Dot], tolerance: float) -> Figure:
    cutoffs = [dot.result.cutoff for dot in dots]
    ratios = [min(max(dot.result.ratio or 0, _SHOWN[0]), _SHOWN[1]) for dot in dots]
    across = _Axis(cutoffs, _LEFT + _MARGIN, _RIGHT - 2 * _MARGIN)
    up = _Axis([*ratios, tolerance, 1], _BOTTOM - _MARGIN, _TOP + _MARGIN)
    placed = [
        (across.place(cutoff), _TOP if dot.result.ratio is None else up.place(ratio), dot)
        for cutoff, ratio, dot in zip(cutoffs, ratios, dots, strict=True)
    ]
    return Figure(title, across.ticks(), up.ticks(), up.place(tolerance), placed)
