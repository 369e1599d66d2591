"""The convention in which tables that look wrong would be right."""

from collections.abc import Iterator, Mapping

import numpy as np

from refdlr.core.protocols import Array, ArrayLike, Number
from refdlr.core.support import arguments
from refdlr.transforms import poles
from refdlr.transforms.tables import AXES, Tables

#: A convention explains an error that it shrinks this many times.
_EXPLAINS = 100
#: A fitted factor is taken for a usual one that is this close.
_CLOSE = 1e-2
#: Poles to a panel in a trial.
_ORDER = 2


def likely(tables: Tables, name: str) -> str:
    """What to say of one table; "" if no convention explains its error."""
    table = tables.present[name]
    omega = poles.chebyshev_poles(poles.panels_of(tables), _ORDER)
    before = abs(_outcome(tables, name, {}, omega).error).max()
    for description, changes in _others(tables, name, table):
        error, expected = _outcome(tables, name, changes, omega)
        got = error + expected
        factor = np.vdot(expected, got) / (np.vdot(expected, expected) or 1)
        if factor and _EXPLAINS * abs(got / factor - expected).max() < min(
            before, abs(expected).max()
        ):
            scaled = "" if abs(factor - 1) < _CLOSE else _factor(factor, tables.beta)
            if said := ", and ".join(filter(None, (description, scaled))):
                return said
    return ""


def _outcome(
    tables: Tables, name: str, changes: Mapping[str, Number], omega: Array
) -> poles.TableErrors:
    names = "statistics", "tau", "window", "parity", "nu" if tables.n is None else "n", name
    described = {each: getattr(tables, each) for each in names} | dict(changes)
    return dict(poles.outcomes(Tables(tables.beta, tables.w_max, **described), omega))[name]


def _others(tables: Tables, name: str, table: Array) -> Iterator[tuple[str, dict[str, ArrayLike]]]:
    """Each other reading of the same numbers."""
    yield "", {}
    if np.iscomplexobj(table):
        yield "it has the other sign of nu, and so is the complex conjugate", {name: table.conj()}
    if table.ndim == 2 and len(table) == len(table.T):
        yield "it is transposed, as Fortran's order is", {name: table.T}
    if tables.beta == np.inf:
        return
    yield "its time runs backward, as beta - tau", {"tau": tables.beta - tables.tau}
    # Below β = 1, all times are below 1 in either case, and were checked to lie within β.
    if max(tables.tau) <= 1 < tables.beta:
        yield "its times are tau / beta", {"tau": tables.tau * tables.beta}
    if tables.n is None or "n" not in AXES[name]:
        return
    other = "boson" if tables.statistics == "fermion" else "fermion"
    yield f"it is for {other}s", {"statistics": other}
    zeta = arguments.zeta(tables.statistics)
    if (tables.n % 2 == zeta).all():
        yield f"its indices are 2n + {zeta}, where n is wanted", {"n": (tables.n - zeta) // 2}
    for step in (1, -1):
        yield "its indices are off by one", {"n": tables.n + step}


def _factor(factor: complex, beta: float) -> str:
    sizes = {"": 1.0, "2": 2.0, "1/2": 0.5, "sqrt(2)": 2**0.5, "1/sqrt(2)": 0.5**0.5}
    sizes |= {"2 pi": 2 * np.pi, "1/(2 pi)": 0.5 / np.pi, "pi": np.pi, "1/pi": 1 / np.pi}
    powers = {"": 0.0, "beta": 1, "1/beta": -1, "sqrt(beta)": 0.5, "1/sqrt(beta)": -0.5}
    for power, exponent in powers.items():
        for size, value in sizes.items():
            for sign in (1, -1):
                if abs(factor - sign * value * beta**exponent) < _CLOSE * abs(factor):
                    product = " * ".join(filter(None, (size, power)))
                    parts = ["the wrong sign"] if sign < 0 else []
                    if product:
                        parts.append(f"an extra factor {product}")
                    return f"it has {' and '.join(parts)}"
    shown = factor.real if abs(factor.imag) < _CLOSE * abs(factor) else factor
    return f"it has an extra factor {shown:.4g}"
