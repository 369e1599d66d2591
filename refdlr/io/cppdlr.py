"""cppdlr's HDF5 groups `imtime_ops` and `imfreq_ops`, which TRIQS also embeds."""

import warnings
from fractions import Fraction
from io import BytesIO

import h5py
import numpy as np
from h5py import Group
from scipy.linalg import LinAlgWarning, lu_factor

from refdlr.core.dlr import BaseDLR
from refdlr.core.protocols import Array, Statistics
from refdlr.errors import LimitError, SingularError
from refdlr.fast import kernels
from refdlr.io import hdf5
from refdlr.io.grid import Grid, get_export_w_max

TIME, FREQUENCY = "cppdlr::imtime_ops", "cppdlr::imfreq_ops"
#: cppdlr keeps 2n + 1 in a signed integer of 32 bits.
_INDEX_LIMIT = 2**30


def grids(groups: list[Group], beta: float) -> list[Grid]:
    """One grid for each frequency group, with the time group beside it that has its frequencies.

    A time group with no such partner is a grid too.
    """
    times, frequencies = (
        [group for group in groups if hdf5.attribute(group, "Format") == kind]
        for kind in (TIME, FREQUENCY)
    )

    def belong_together(a: Group, b: Group) -> bool:
        same = np.array_equal(hdf5.numbers(a, "rf", 1), hdf5.numbers(b, "rf", 1))
        return same and a.parent.name == b.parent.name

    pairs = [(next((t for t in times if belong_together(t, f)), None), f) for f in frequencies]
    paired = {time.name for time, _ in pairs if time is not None}
    pairs += [(time, None) for time in times if time.name not in paired]
    return [grid(hdf5.name_of(time if f is None else f), time, f, beta) for time, f in pairs]


def grid(
    name: str, time: Group | None, frequency: Group | None, beta: float, eps: float | None = None
) -> Grid:
    """The grid of a time group, a frequency group, or both. The file has βω and τ/β."""
    either: Group
    either = frequency if time is None else time
    scale = Fraction(beta)
    tau = n = None
    statistics: Statistics = "fermion"
    if time is not None:
        # A negative time counts back from β, so that it keeps its digits.
        relative = _exact(hdf5.numbers(time, "it", 1))
        tau = np.where(relative < 0, relative + 1, relative) * scale
    if frequency is not None:
        n = hdf5.numbers(frequency, "if", 1)
        code = hdf5.numbers(frequency, "statistic", 0)
        if code not in (0, 1):
            raise hdf5.fault(frequency, f"statistic is {code}; cppdlr writes 0 or 1")
        statistics = "fermion" if code else "boson"
    omega = _exact(hdf5.numbers(either, "rf", 1)) / scale
    w_max = Fraction(hdf5.positive(either, "lambda")) / scale
    return Grid(name, beta, w_max, eps, statistics, omega, tau, n)


def _exact(values: Array) -> Array:
    return np.array([Fraction(value) for value in values.tolist()], dtype=object)


def content(basis: BaseDLR) -> bytes:
    """A file with the groups ``dlr_it`` and ``dlr_if``, for cppdlr's ``h5::read``."""
    beta, rounded = basis.beta, basis.formulas.numbers.rounded
    if basis.parity:
        raise ValueError("cppdlr has no even or odd bases; leave the parity out")
    basis.formulas.require_square("cppdlr")
    if abs(basis.n).max() >= _INDEX_LIMIT:
        raise LimitError(f"a Matsubara node is {abs(basis.n).max()}, past cppdlr's 32-bit indices")
    omega = rounded(basis.omega * beta)
    cutoff = max(float(beta) * get_export_w_max(basis), abs(omega).max())
    times = rounded(np.where(2 * basis.tau > beta, basis.tau - beta, basis.tau) / beta)
    times[basis.tau == beta] = 1
    early, late = (kernels.time_kernel(abs(times), sign * omega, 1.0) for sign in (1, -1))
    z = 1j * kernels.frequencies(basis.n, 1.0, basis.statistics)
    in_frequency = kernels.frequency_kernel(z, omega, 1.0, basis.statistics)
    statistic = np.int32(basis.statistics == "fermion")
    stream = BytesIO()
    with h5py.File(stream, "w") as root:
        for name, kind, matrix, more in (
            ("it", TIME, -np.where(times[:, None] < 0, late, early), {"it": times}),
            (
                "if",
                FREQUENCY,
                -in_frequency,
                {"if": basis.n.astype(np.int32), "statistic": statistic},
            ),
        ):
            lu, pivots = _factors(matrix)
            members = {"lambda": cutoff, "rf": omega, f"cf2{name}": matrix}
            members |= {f"{name}2cf_lu": lu, f"{name}2cf_piv": pivots}
            group = root.create_group(f"dlr_{name}")
            group.attrs["Format"] = kind
            for key, values in (members | more).items():
                _write(group, key, np.asarray(values))
    return stream.getvalue()


def _factors(matrix: Array) -> tuple[Array, Array]:
    """LU and its pivots. With spare nodes both are empty, and cppdlr solves by least squares."""
    if len(matrix) > matrix.shape[1]:
        return matrix[:0, :0], np.empty(0, np.int32)
    # LAPACK sees cppdlr's rows as columns, and counts from 1.
    with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
        lu, pivots = lu_factor(matrix.T)
    if not lu.diagonal().all():
        raise SingularError("in doubles, cppdlr could not solve on this grid; raise eps")
    return lu.T, pivots.astype(np.int32) + 1


def _write(group: Group, key: str, values: Array) -> None:
    group[key] = np.stack([values.real, values.imag], -1) if np.iscomplexobj(values) else values
    if np.iscomplexobj(values):
        group[key].attrs["__complex__"] = "1"
