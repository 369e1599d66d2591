"""The golden data as flat text, with the harness's units. docs/golden-data.md has the format."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from refdlr import golden
from refdlr.core.protocols import ERROR_FACTOR, Array
from refdlr.golden import Case, models
from refdlr.golden.catalogue import DATASETS
from refdlr.golden.fields import accuracies, factors
from refdlr.harness.core.trial import MACHINE_EPS, Trial, Units
from refdlr.harness.generators.groups import BY_NAME
from refdlr.harness.runs.marks import mark
from refdlr.storage import files

FORMAT, VERSION = "refdlr-golden-text", 1
#: Their cases have an eps, and no one-dimensional basis whose rounding the mark allows for.
_WITHOUT_BASIS = ("ir", "three-point")
#: A field's parts, each an object array: one if it is real or a word, and two if it is complex.
_Field = tuple[Array, ...]


def export(
    output: files.PathLike,
    groups: Sequence[str] = (),
    *,
    data: files.PathLike | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write the golden data as flat text, for C, C++ and Fortran.

    Parameters
    ----------
    output : path
        A folder, which gets one GROUP.txt for each group.
    groups : list of str
        By default all.
    data : path, optional
        A folder of golden data, in place of the shipped one.
    overwrite : bool
        Whether a file that exists may be replaced.

    Returns
    -------
    list of Path
        The files that were written.
    """
    folder = Path(output)
    names = list(dict.fromkeys(groups)) or golden.groups(data)
    datasets = {folder / f"{name}.txt": golden.load(name, data) for name in names}
    for cases in datasets.values():
        models.check_kinds(cases)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path in datasets:
        files.check_writable(path, overwrite)
    for path, cases in datasets.items():
        files.write_bytes(path, "".join(_lines(cases)).encode(), overwrite=overwrite)
    return list(datasets)


def _lines(cases: Sequence[Case]) -> Iterator[str]:
    tables = [dict(_fields(case)) for case in cases]
    complex_names = {name for table in tables for name, field in table.items() if len(field) == 2}
    yield f"{FORMAT} {VERSION}\ncases {len(cases)}\n"
    for case, table in zip(cases, tables, strict=True):
        yield f'case "{case.id}" {len(table)}\n'
        for name, parts in table.items():
            first = parts[0]
            if name in complex_names:
                kind = "complex"
                parts = (*parts, np.zeros(first.shape, int))[:2]
            else:
                kind = "word" if any(str(x)[0].isalpha() for x in first.flat) else "real"
            yield f"{name} {kind} {first.size} {first.ndim} {' '.join(map(str, first.shape))}\n"
            for values in zip(*(part.flat for part in parts), strict=True):
                yield " ".join(f'"{x}"' if kind == "word" else _number(x) for x in values) + "\n"


def _number(value: str | float) -> str:
    """Text that every parser takes: what is outside the normal doubles is moved inside."""
    size = abs(float(value))
    if size > sys.float_info.max:
        return f"{np.sign(float(value)) * 1e308:g}"
    return str(value) if size >= sys.float_info.min else "0"


def _flattened(name: str, value: object) -> Iterator[tuple[str, _Field]]:
    if not isinstance(value, Mapping):
        yield name, (np.array(int(value) if isinstance(value, bool) else value, dtype=object),)
    elif set(value) == {"re", "im"}:
        yield name, tuple(np.array(value[part], dtype=object) for part in ("re", "im"))
    else:
        for key, item in value.items():
            yield from _flattened(f"{name}.{key}", item)


def _fields(case: Case) -> Iterator[tuple[str, _Field]]:
    # A tensor's eps is that of its grid, and has no part in its error.
    rounding_only = "eps" not in case.inputs or case.group in ("tensors", "bases", "gapped-bases")
    eps = [MACHINE_EPS] if rounding_only else accuracies(case.inputs)
    inputs = dict(case.inputs) | ({"eps": accuracies(case.inputs)} if "eps" in case.inputs else {})
    units = {
        name: np.asarray(unit).tolist()
        for name, unit in _units(Trial(case.id, case, case.group, MACHINE_EPS)).items()
    }
    has_basis = not rounding_only and case.group not in _WITHOUT_BASIS
    trials = [Trial(case.id, case, case.group, each) for each in eps]
    marks = [float(f"{mark(trial, ERROR_FACTOR, has_basis):.15g}") for trial in trials]
    for name, part in (("in", inputs), ("out", case.outputs), ("unit", units), ("mark", marks)):
        yield from _flattened(name, part)


def _units(trial: Trial) -> Units:
    """For each output, what the harness divides its error by; else its largest value."""
    case = trial.case
    units: dict[str, Array | float] = {
        name: float(abs(case.expected(name)).max()) for name in case.outputs
    }
    dataset = DATASETS[case.group]
    if dataset.sensitivity is not None:
        units[dataset.judged] = unit = trial.unit()
        if "matsubara" in units and "n" in case.inputs:
            multiples = abs(2.0 * np.array(case.inputs["n"]) + _is_fermionic(case))
            units["matsubara"] = unit * case.inputs["beta"] / np.maximum(multiples, 1)
    if own := next((g.units for g in BY_NAME.values() if case.group in g.datasets), None):
        units |= own(trial)
    # Each unit has the shape of its output, so that a program needs no rule to match them.
    shapes = {name: case.expected(name).shape for name in units}
    return {
        name: np.broadcast_to(np.transpose(units[name]), shapes[name][::-1]).T for name in units
    }


def _is_fermionic(case: Case) -> bool:
    functions = [case.inputs["function"]] if "function" in case.inputs else factors(case.inputs)
    return sum(function["statistics"] == "fermion" for function in functions) == 1
