"""A [[function]] of a sweep, turned into plain data that hold all that defines it.

A table's rows are copied. A callable cannot be stored, so its quadrature is: nodes and weights,
which stand for it like poles. There are two such rules, one for each of the runs that confirm
the digits.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import cast

import mpmath
import numpy as np
from mpmath.libmp import to_str

from refdlr.core.protocols import Array, ArrayLike, Number
from refdlr.core.support import arguments
from refdlr.golden import models
from refdlr.golden.catalogue import functions
from refdlr.golden.entries import Entry, located, number_or_matrix, plain_data, real_number
from refdlr.golden.fields import Function, Peaks, Rule, Stored
from refdlr.golden.own_table import tabulated
from refdlr.golden.recipes import times
from refdlr.golden.store import doubles
from refdlr.reference.exact.functions import SpectralDensity
from refdlr.reference.exact.quadrature import finite_value
from refdlr.reference.exact.spectra import BOUNDED, SHAPES, working_numbers
from refdlr.reference.linalg.balls import each

PARTS = ("poles", "peaks", "table", "density")
#: A rule has this many digits more than are asked of it, for values in which much cancels.
_SPARE_DIGITS = 15
#: A bosonic density counts as 0 at ω = 0 if it is this many digits below the last that is stored.
_NEGLIGIBLE = 10
#: In widths, how far a peak reaches. Beyond that a Gaussian has 1e-9 of its weight.
_REACH = dict.fromkeys(BOUNDED, 1.0) | {"gaussian": 6.0}


def spectrum(entry: Entry, beta: float, w_max: float, digits: int, folder: Path) -> Function:
    """The function of an entry. The path of its table counts from `folder`."""
    statistics = arguments.statistics(entry.get("statistics", "fermion"))
    spec: Function = {"kind": "spectrum", "statistics": statistics, "w_max": w_max}
    weights: list[Array] = []
    if entry.listed("poles"):
        spec["positions"], of_poles = _poles(entry, w_max, statistics == "boson")
        spec["weights"] = plain_data(_stacked(of_poles))
        weights += of_poles
    if entry.listed("peaks"):
        spec["peaks"] = _peaks(entry, w_max)
        weights += list(doubles(spec["peaks"]["weights"]))
    if "table" in entry:
        with located("table"):
            spec["table"] = tabulated(entry.get("table"), w_max, folder)
        weights.append(doubles(spec["table"]["weight"]))
    if statistics == "boson":
        parts = models.densities(spec, working_numbers(digits))
        _check_vanishes(lambda w: sum(rho(w) * weight for rho, weight in parts), spec, digits)
    if "density" in entry or "edges" in entry:
        rules = (_rule(entry, spec, beta, digits + more) for more in functions.DATASET.margins)
        spec["rule"], spec["finer_rule"] = rules
        weights += list(doubles(spec["rule"]["weights"]))
    if not weights or not _stacked(weights).any():
        raise ValueError(f"it has no weight; give {', '.join(PARTS[:-1])} or, in Python, density")
    if not {"peaks", "table", "rule"} & set(spec):
        return functions.poles(spec["positions"], spec["weights"], statistics)
    return spec


def _stacked(weights: list[Array]) -> Array:
    if len(shapes := sorted({weight.shape for weight in weights})) > 1:
        raise ValueError(f"its weights have the shapes {shapes}; give all of them one shape")
    return np.array(weights)


def _poles(entry: Entry, w_max: float, bosonic: bool) -> tuple[list[float], list[Array]]:
    positions, weights = [], []
    for k, pole in enumerate(entry.listed("poles"), 1):
        with located(f"pole {k}"):
            if not isinstance(pole, list | tuple) or len(pole) != 2:
                raise ValueError("it is no pair; write poles = [[position, weight], ...]")
            position = real_number(pole[0], "its position")
            if abs(position) > w_max:
                raise ValueError(
                    f"{position!r} is outside the window, w_max = {w_max!r}; raise w_max"
                )
            if bosonic and not position:
                raise ValueError("a bosonic function is infinite with a pole at 0; move it")
            positions.append(position)
            weights.append(number_or_matrix(pole[1], "its weight"))
    return positions, weights


def _peaks(entry: Entry, w_max: float) -> Peaks:
    shapes, centres, widths, weights = [], [], [], []
    for k, given in enumerate(entry.listed("peaks"), 1):
        with located(f"peak {k}"):
            peak = Entry(given, ("shape", "centre", "width", "weight"))
            shapes.append(arguments.choice(peak.get("shape"), "shape", list(SHAPES)))
            centres.append(peak.number("centre"))
            widths.append(peak.positive("width"))
            weights.append(number_or_matrix(peak.get("weight", 1), "weight"))
            if abs(centres[-1]) - _REACH.get(shapes[-1], math.inf) * widths[-1] >= w_max:
                raise ValueError(f"all of it is outside the window, w_max = {w_max!r}; raise w_max")
    together = plain_data(_stacked(weights))
    return {"shapes": shapes, "centres": centres, "widths": widths, "weights": together}


def _check_vanishes(density: Callable[[Number], Number], spec: Function, digits: int) -> None:
    """Refuse a bosonic density that is not 0 on both sides of ω = 0."""
    numbers = working_numbers(digits)
    negligible = numbers.convert(10) ** -(digits + _NEGLIGIBLE)
    w_max = numbers.convert(spec["w_max"])
    # Even the square root at a band's edge is negligible this close to it.
    close = w_max * negligible**3
    typical = max(np.max(abs(density(w_max * k / 16 + close))) for k in range(-16, 16))
    at_zero = max(np.max(abs(density(side * close))) for side in (-1, 1))
    if at_zero > negligible * typical:
        raise ValueError(
            f"a bosonic density must vanish at omega = 0, and this one is {float(at_zero):.3g} "
            "there; a table needs rho = 0 at omega = 0, or mirror = 'odd' if it has omega >= 0 "
            "alone, and a peak needs a mirror image of opposite weight"
        )


def _rule(entry: Entry, spec: Function, beta: float, dps: int) -> Rule:
    """The quadrature of a callable, each element and part of its value by itself."""
    given = entry.get("density")
    if not callable(given):
        raise TypeError("density must be a Python function; in a file, use peaks or a table")
    digits = dps + _SPARE_DIGITS
    numbers = working_numbers(digits)
    edges = numbers.array(cast(ArrayLike, entry.get("edges")), "edges", real=True)
    if edges.ndim != 1 or len(edges) < 2:
        raise ValueError("edges must list both ends of the density, and every kink between them")
    if float(abs(edges).max()) > spec["w_max"]:
        raise ValueError(f"edges reaches outside the window, w_max = {spec['w_max']!r}; raise it")

    def with_global_precision(omega: Number) -> ArrayLike:
        # With this, mpmath's global functions have the precision of the argument too.
        with mpmath.workprec(omega.context.prec):
            return cast(ArrayLike, given(omega))

    @cache
    def density(omega: Number) -> Array:
        return finite_value(with_global_precision, numbers.convert(omega), numbers)

    value = density((edges[0] * 2 + edges[1]) / 3)
    number_or_matrix(value, "the value of density")
    if spec["statistics"] == "boson":
        _check_vanishes(lambda w: density(w) if edges[0] < w < edges[-1] else w * 0, spec, dps)

    def element(index: tuple[int, ...], omega: Number) -> Number:
        number = density(omega)[index[1:]]
        return number.imag if index[0] else number.real

    shape = (2, *value.shape)
    weights: dict[Number, Array] = defaultdict(lambda: numbers.array(np.zeros(shape), "0"))
    for index in np.ndindex(shape):
        part = SpectralDensity(partial(element, index), edges, beta, spec["statistics"], dps=digits)
        poles = part.as_poles(times(beta, w_max=spec["w_max"]))
        for position, weight in zip(poles.positions, poles.weights, strict=True):
            if weight:
                weights[position][index] += weight

    def texts(values: Array) -> Stored:
        return cast(Stored, each(lambda x: to_str(x._mpf_, digits + 3), values).tolist())

    positions = sorted(weights)
    re, im = np.array([weights[x] for x in positions]).reshape(-1, *shape).swapaxes(0, 1)
    return {
        "digits": dps,
        "positions": cast(list[str], texts(np.array(positions))),
        "weights": {"re": texts(re), "im": texts(im)} if im.any() else texts(re),
    }
