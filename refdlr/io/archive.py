"""refdlr's own HDF5 archives: a basis or an expansion, with no digit lost in either precision.

- `/`: attributes `Format` = "refdlr", `version`, `written_by`
- `/basis`: attributes `kind` ("dlr", "ir" or "dlr2d"), `statistics`, `dps` (0 for doubles), and
  `rule` or `weighted`
- `/basis/beta`, `w_max`, `eps`: for every kind
- `/basis/window`: for a DLR with gaps: its intervals
- `/basis/omega`, `tau`, `n`: for a DLR
- `/basis/tau`, `singular_values`, `panel_nodes`, `functions`, `functions_at_tau`: for an IR: σ_l,
  one panel's Gauss nodes on [−1, 1], and φ_l on the fine grid below β/2 and at `tau`
- `/basis/half_n`: for a basis with a `parity` attribute: its Matsubara nodes. The others are then
  those of the whole grid
- `/basis/energies`, `upper_times`, `indices`: for "dlr2d": its terms; and if they were built, its
  time nodes with τ₁ > τ₂, and one of each four Matsubara nodes that swapping and negating the
  frequencies relate
- `/coefficients`, `/constant`: for an expansion; only that of a DLR has a constant
- `/fit`: the figures of a fit, as attributes
- `/deviations/coefficients`, `constant`: three draws of its noise, less the function itself
- `/posterior`: for a fit, the distribution of its error: the fields of `core/noise/posterior.py`
- `/`, for an expansion: the attributes `estimate` (its `error_estimate`), and `matrix` = 0 for a
  mesh

A file gets the lowest version that holds it: 2 for a parity or two times, 3 for draws or a window,
4 for a fit of bins, and 5 for a mesh or the rule "guarded". Versions 1 and 2 state only the size of
their noise, in `/fit` or `inherited_noise`, and get draws of that size. Arrays carry Fletcher
checksums. Numbers of the
reference are exact hexadecimal strings, mantissa and binary exponent, such as `-0x1bp-4`. A complex
one is two of those with a space between.
"""

from collections.abc import Callable
from io import BytesIO

import h5py
import numpy as np
from h5py import Group

from refdlr import fast, reference
from refdlr._version import __version__
from refdlr.core.base_expansion import BaseExpansion
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.ir import BaseIR, IRExpansion, Series
from refdlr.core.nodes import rules
from refdlr.core.noise.posterior import Posterior
from refdlr.core.noise.provenance import Computed
from refdlr.core.protocols import Array, Parameters, Terms
from refdlr.core.signs import Sign
from refdlr.core.support import arguments
from refdlr.core.three_point.basis import BaseDLR2D
from refdlr.core.three_point.expansion import Expansion2D
from refdlr.core.three_point.formulas import Grid2D
from refdlr.core.windows import restricted
from refdlr.errors import FileFormatError
from refdlr.fast.arithmetic import DOUBLES
from refdlr.io import hdf5, stored_noise, tables
from refdlr.reference.arithmetic import Multiprecision
from refdlr.reference.linalg.balls import each
from refdlr.storage import files
from refdlr.transforms.tables import Tables

FORMAT = "refdlr"
FORMAT_VERSION = 5
type Storable = BaseDLR | BaseIR | BaseDLR2D | Expansion | IRExpansion | Expansion2D
_PARAMETERS = ("beta", "w_max", "eps")


def save(path: files.PathLike, item: Storable | Tables, *, overwrite: bool = False) -> None:
    """Save a basis, or an expansion with its basis, in an HDF5 file. No digit is lost.

    Parameters
    ----------
    path : path
        The file appears whole or not at all.
    item : basis, expansion or Tables
        In either precision. Tables are saved as text, unless the name ends in .h5 or .hdf5.
    overwrite : bool
        Whether a file that exists may be replaced.

    Raises
    ------
    FileExistsError
        If `path` exists, unless `overwrite` is set.
    """
    if isinstance(item, Tables):
        files.check_writable(path, overwrite)
        files.write_bytes(path, tables.content(item, path), overwrite=overwrite)
        return
    if not isinstance(item, BaseDLR | BaseIR | BaseDLR2D | BaseExpansion):
        raise TypeError(f"cannot save a {type(item).__name__}; pass a basis or an expansion")
    basis = item.basis if isinstance(item, BaseExpansion) else item
    files.check_writable(path, overwrite)
    # h5py can crash the process if the disk fills under it, so it writes to memory.
    content = BytesIO()
    with h5py.File(content, "w") as root:
        version = 2 if isinstance(basis, BaseDLR2D) or basis.formulas.sign else 1
        if isinstance(item, BaseExpansion) and item.provenance.deviations:
            version = 3
        if basis.formulas.gaps:
            version = 3
        source = item.provenance.source if isinstance(item, BaseExpansion) else None
        if isinstance(source, Posterior) and source.scatter is not None:
            version = 4
        if isinstance(item, BaseExpansion) and not item.matrix:
            version, root.attrs["matrix"] = 5, 0
        if isinstance(basis, BaseDLR) and basis.rule == "guarded":
            version = 5
        root.attrs.update(Format=FORMAT, version=version, written_by=f"refdlr {__version__}")
        group = root.create_group("basis")
        group.attrs["dps"] = getattr(basis.formulas.numbers, "dps", 0)
        arrays = {name: getattr(basis, name) for name in _PARAMETERS}
        if isinstance(basis, BaseDLR2D):
            group.attrs["kind"] = "dlr2d"
            built = basis.formulas.grid._asdict().items()
            arrays |= {name: values for name, values in built if values is not None}
        elif isinstance(basis, BaseIR):
            group.attrs.update(kind="ir", statistics=basis.statistics, weighted=int(basis.weighted))
            arrays |= basis.formulas.tables._asdict()
        else:
            group.attrs.update(kind="dlr", statistics=basis.statistics, rule=basis.rule or "")
            whole = basis.formulas.whole
            arrays |= {"omega": whole.omega, "tau": whole.tau, "n": whole.n}
            if whole.gaps:
                arrays["window"] = np.array(basis.window)
            if basis.parity:
                group.attrs["parity"] = basis.parity
                arrays["half_n"] = basis.n
        for name, values in arrays.items():
            hdf5.write(group, name, values)
        if isinstance(item, BaseExpansion):
            hdf5.write(root, "coefficients", item.coefficients)
            root.attrs["estimate"] = item.error_estimate
            stored_noise.write(root, basis.formulas.numbers, item.provenance)
        if isinstance(item, Expansion):
            hdf5.write(root, "constant", item.constant)
    files.write_bytes(path, content.getvalue(), overwrite=overwrite)


def load(path: files.PathLike) -> Storable | Tables:
    """Read what `save` wrote.

    Parameters
    ----------
    path : path

    Returns
    -------
    basis, expansion or Tables
        The nodes are the stored ones, bit for bit, and are never built again.

    Raises
    ------
    FileFormatError
        If the file is damaged, foreign, or from a newer release.
    """
    if tables.holds_tables(path):
        return tables.read(path)
    with hdf5.opened(path) as root:
        if not is_archive(root):
            raise FileFormatError(
                f"{path} is not a refdlr archive; for files of other codes, use "
                "refdlr.io.read_functions or refdlr.io.read_grids"
            )
        files.check_version(path, hdf5.attribute(root, "version"), FORMAT_VERSION)
        try:
            return _restore(root)
        except FileFormatError:
            raise
        except (ValueError, TypeError) as error:
            raise FileFormatError(f"{path} is damaged: {error}") from None


def is_archive(root: Group) -> bool:
    """Whether refdlr wrote this HDF5 file."""
    return hdf5.attribute(root, "Format") == FORMAT


def _restore(root: Group) -> Storable:
    if lost := [name for name in root if name not in root]:
        raise ValueError(f"its index lists {lost[0]!r}, and does not lead there")
    group = hdf5.child(root, "basis")
    dps = int(hdf5.attribute(group, "dps"))
    numbers = Multiprecision(dps) if dps else DOUBLES

    def read(source: Group, name: str) -> Array:
        if isinstance(numbers, Multiprecision):
            return each(numbers.from_text, hdf5.texts(source, name))
        return hdf5.numbers(source, name)

    parameters = Parameters(
        numbers, *(arguments.positive(numbers, read(group, n), n) for n in _PARAMETERS)
    )
    kind = arguments.choice(hdf5.attribute(group, "kind"), "kind", ("dlr", "ir", "dlr2d"))
    if kind == "dlr2d":
        grid = Grid2D(
            read(group, "energies"),
            read(group, "upper_times") if "upper_times" in group else None,
            hdf5.numbers(group, "indices") if "indices" in group else None,
        )
        dlr2d: type[BaseDLR2D] = reference.DLR2D if dps else fast.DLR2D
        return _with_function(
            root, dlr2d.from_formulas(dlr2d.FORMULAS(parameters, grid.checked(parameters))), read
        )
    statistics = arguments.statistics(hdf5.attribute(group, "statistics"))
    basis: BaseDLR | BaseIR
    if kind == "ir":
        ir: type[BaseIR] = reference.IR if dps else fast.IR
        series = Series(*(read(group, name) for name in Series._fields))
        weighted = hdf5.attribute(group, "weighted") == "1"
        basis = ir.from_formulas(ir.FORMULAS(parameters, statistics, weighted, series))
    else:
        dlr: type[BaseDLR] = reference.DLR if dps else fast.DLR
        nodes = read(group, "omega"), read(group, "tau"), hdf5.numbers(group, "n")
        name = hdf5.attribute(group, "rule")
        rule = arguments.choice(name, "rule", rules.RULES) if name else None
        if "window" in group:
            parameters = restricted(parameters, read(group, "window"))
        formulas = rules.adopted(dlr.FORMULAS, parameters, nodes, statistics, rule)
        if "parity" in group.attrs:
            if not formulas.symmetric:
                raise ValueError("it has a parity, and its grid is not symmetric")
            sign = Sign.of(hdf5.attribute(group, "parity"))
            formulas = rules.restored_half(formulas, sign, hdf5.numbers(group, "half_n"))
        basis = dlr.from_formulas(formulas)
    return _with_function(root, basis, read)


def _with_function(
    root: Group, basis: BaseDLR | BaseIR | BaseDLR2D, read: Callable[[Group, str], Array]
) -> Storable:
    """The expansion in the file, or its basis if there is none."""
    if "coefficients" not in root and "constant" not in root:
        return basis
    g = basis.from_coefficients(read(root, "coefficients"))
    terms = Terms(g.coefficients, read(root, "constant") if isinstance(g, Expansion) else 0)
    estimate = float(root.attrs.get("estimate", 0))
    if not 0 <= estimate < np.inf:
        raise ValueError(f"its error estimate is {estimate}")
    computed = Computed(terms, stored_noise.read(root, basis.formulas, terms, read))
    return g.of(basis, computed.with_estimate(estimate), matrix=bool(root.attrs.get("matrix", 1)))
