"""Lehmann.jl's `.dlr` tables: index, βω, τ/β, fermionic n, bosonic n."""

import math
import re
from fractions import Fraction
from pathlib import Path

import numpy as np

from refdlr.core.dlr import BaseDLR
from refdlr.core.protocols import Array, Parity
from refdlr.core.support.arguments import STATISTICS
from refdlr.errors import FileFormatError
from refdlr.io.grid import Grid, get_export_w_max
from refdlr.storage import table

_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_NAME = re.compile(rf"([a-z]+)_({_NUMBER})_({_NUMBER})", re.IGNORECASE)
_HEADER = "index, beta * omega, tau / beta, fermionic n, bosonic n; "
#: As this module's first line lists them.
_COLUMNS = 5
#: The first word of a table's name.
_KINDS: dict[Parity | None, str] = {None: "universal", "even": "ph", "odd": "pha"}
#: With this many frequencies, the last of an even or odd table is in the outer half of the window.
_MANY = 5


def grids(path: Path, beta: float, w_max: float | None) -> list[Grid]:
    """The fermionic and the bosonic grid. Λ is in the file's name, unless `w_max` is given."""
    content = table.read(path, allow_nan=True)
    rows = content.rows
    # refdlr's own tables have their parameters in a comment, where the name has them rounded.
    own = (_NAME.search(line) for line in content.text if line.startswith(_HEADER))
    named = next(own, None) or _NAME.search(path.name) or _NAME.search(" ".join(content.text))
    if rows.shape[1] != _COLUMNS:
        raise FileFormatError(f"{path} has {rows.shape[1]} columns; a Lehmann.jl table has 5")
    # Short columns are padded with NAN.
    omega, tau, *indices = (column[~np.isnan(column)] for column in rows.T[1:])
    kind = named[1].lower() if named else path.name.partition("_")[0].lower()
    parity = next((parity for parity, word in _KINDS.items() if word == kind), None)
    if not len(omega) or (omega.min() >= 0) != bool(parity):
        raise FileFormatError(
            f"{path} does not match its name: a 'universal' table has negative frequencies, and "
            "one with none must be named ph_... if it is even, or pha_... if it is odd"
        )
    if w_max is not None:
        cutoff = beta * w_max
    elif named:
        cutoff = float(named[2])
    else:
        raise FileFormatError(
            f"{path} lacks the cutoff in its name, as in universal_1000_1e-10.dlr; "
            "give w_max (--w-max)"
        )
    if parity:
        if len(omega) >= _MANY and omega.max() < cutoff / 2:
            raise FileFormatError(f"{path} is truncated: its frequencies end far below the cutoff")
    elif omega.max() < -omega.min() / 2 or (len(tau) and tau.max() < 0.5):
        raise FileFormatError(f"{path} is truncated: its nodes end before their mirror images do")

    def exact(values: Array, scale: Fraction) -> Array:
        return np.array([Fraction(value) * scale for value in values.tolist()], dtype=object)

    scale = Fraction(beta)
    eps = min(float(named[3]), 0.1) if named else None
    return [
        Grid(
            f"{path.stem}/{statistics}",
            beta,
            Fraction(cutoff) / scale,
            eps or None,
            statistics,
            exact(omega, 1 / scale),
            exact(tau, scale) if len(tau) >= len(omega) else None,
            n if len(n) >= len(omega) else None,
            unusable={
                route: f"the file has {len(nodes)} such nodes, too few for {len(omega)} frequencies"
                for route, nodes in (("tau", tau), ("matsubara", n))
                if 0 < len(nodes) < len(omega)
            },
            parity=parity,
        )
        for statistics, n in zip(STATISTICS, indices, strict=True)
    ]


def content(basis: BaseDLR) -> bytes:
    """A table, which has the Matsubara nodes of both statistics."""
    fermion, boson = (basis.with_statistics(kind).n for kind in STATISTICS)
    if basis.parity == "odd" and len(fermion) > basis.rank:
        # The table has no room for the spare node, which belongs to the frequency 0.
        selector = basis.formulas.selector(basis.formulas.search_parameters, True)
        fermion = selector.indices(np.append(-basis.omega[::-1], basis.omega), "fermion")
        fermion = fermion[fermion >= 0]
    if not len(basis.tau) == len(fermion) == len(boson) == basis.rank:
        raise ValueError(
            "Lehmann.jl needs one node of each kind per frequency; leave symmetric out"
        )
    nodes = zip(basis.omega * basis.beta, basis.tau / basis.beta, fermion, boson, strict=True)
    lines = [
        f"{k:5} {float(omega):26.17g} {float(tau):26.17g} {odd:16} {even:16}\n"
        for k, (omega, tau, odd, even) in enumerate(nodes, 1)
    ]
    title = f"{_KINDS[basis.parity]}_{_get_cutoff(basis)!r}_{float(basis.eps):.15g}"
    header = f"# {_HEADER}{title}\n"
    return "".join([header, *lines]).encode()


def file_name(basis: BaseDLR) -> str:
    """The name under which Lehmann.jl looks for this table, in the folder that it is given."""
    # It rounds both down, and asks for four digits at least.
    exponent = min(math.floor(math.log10(basis.eps) + 1e-9), -4)
    return f"{_KINDS[basis.parity]}_{math.floor(_get_cutoff(basis))}_1e{exponent}.dlr"


def describe_usage(basis: BaseDLR) -> str:
    """Return the file name and the Julia call with which Lehmann.jl loads the table."""
    is_fermion = str(basis.statistics == "fermion").lower()
    symmetry = _KINDS[basis.parity] if basis.parity else "none"
    return (
        f"Lehmann.jl loads this table under the name {file_name(basis)}, by DLRGrid("
        f"{get_export_w_max(basis)!r}, {float(basis.beta)!r}, {float(basis.eps)!r}, {is_fermion}, "
        f':{symmetry}; folder="its directory")'
    )


def _get_cutoff(basis: BaseDLR) -> float:
    """Return Λ, rounded as Lehmann.jl rounds the product of its arguments Euv and β."""
    return get_export_w_max(basis) * float(basis.beta)
