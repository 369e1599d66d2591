"""Writing datasets so that an interrupted run resumes, and verifying them.

Each output is computed twice. Where much cancels, both runs are repeated with more digits. For SYK
the second run has a smaller eps and a wider window. A value that differs between the runs counts
as 0 if it lies below the last digit of its array's largest entry.

Finished cases wait in `.pending/` inside the output folder, each with a checksum, and the manifest
is written last.
"""

import json
import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from refdlr import _signatures
from refdlr._version import __version__
from refdlr.core.protocols import Progress
from refdlr.errors import FileFormatError
from refdlr.golden import executors, models, schema, store
from refdlr.golden import sweep as sweeps
from refdlr.golden.catalogue import DATASETS
from refdlr.golden.confirming import compute
from refdlr.golden.fields import Stored, cutoff_of
from refdlr.golden.recipes import Recipe
from refdlr.storage import files

#: Finished cases wait in this subfolder until their dataset is whole.
_PENDING = ".pending"


def generate(
    output: files.PathLike,
    groups: Sequence[str] = (),
    *,
    sweep: sweeps.Sweep | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[Path]:
    """Compute golden datasets.

    The bytes do not depend on where the cases ran. After an interruption the same call resumes. The
    manifest is written last, and a file that it does not list is not read.

    Parameters
    ----------
    output : path
        The folder for them.
    groups : list of str
        The groups to make; by default all.
    sweep : path or dict, optional
        A TOML file with cases of your own, in place of the shipped ones; or the same as a dict, in
        which a function may also have a callable `density`, with its `edges`.
    jobs, scheduler
        Local processes to use, or the address of a Dask scheduler.
    overwrite : bool
        Whether existing datasets of these groups may be replaced.
    progress : callable, optional
        Called with the steps done and the steps in all.

    Returns
    -------
    list of Path
        The files that were written.
    """
    recipes = _recipes(groups, sweep)
    folder = Path(output)
    pending = Path(output) / _PENDING
    check_folder(folder, () if pending.is_dir() else {r.group for r in recipes}, overwrite)
    pending.mkdir(parents=True, exist_ok=True)

    done = {r.id: outputs for r in recipes if (outputs := _read_pending(pending, r)) is not None}
    missing = [recipe for recipe in recipes if recipe.id not in done]
    if progress:
        progress(len(done), len(recipes))
    for recipe, outputs in _computed(missing, jobs, scheduler, "run the same command to resume"):
        content = json.dumps(outputs).encode()
        sealed = store.checksum(content).encode() + b"\n" + content
        files.write_bytes(_pending_path(pending, recipe), sealed, overwrite=True)
        done[recipe.id] = outputs
        if progress:
            progress(len(done), len(recipes))

    cases = [store.Case(group=r.group, outputs=done[r.id], **asdict(r)) for r in recipes]
    written = write(folder, cases, overwrite)
    for recipe in recipes:
        _pending_path(pending, recipe).unlink(missing_ok=True)
    # Cases of another interrupted run stay, for that run to resume from.
    if not any(pending.glob("*.case")):
        shutil.rmtree(pending)
    return written


def check_folder(folder: Path, groups: Iterable[str], overwrite: bool) -> None:
    """Refuse a folder that these datasets cannot or may not go to, before any work is done."""
    _existing_entries(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    for group in groups:
        files.check_writable(folder / f"{group}.json", overwrite)


def write(folder: Path, cases: Sequence[store.Case], overwrite: bool) -> list[Path]:
    """Write the datasets of these cases, their schema, and last the manifest."""
    known = _existing_entries(folder, overwrite)
    contents = {
        f"{group}.json": _dataset(group, [case for case in cases if case.group == group])
        for group in dict.fromkeys(case.group for case in cases)
    }
    contents[store.SCHEMA] = json.dumps(schema.schema(), indent=1).encode() + b"\n"
    for name, content in contents.items():
        # A resumed run meets files that it wrote itself, and the schema is ours to renew.
        if not (folder / name).is_file() or (folder / name).read_bytes() != content:
            ours = name == store.SCHEMA and name in known
            files.write_bytes(folder / name, content, overwrite=overwrite or ours)
        known[name] = {"sha256": store.checksum(content), "bytes": len(content)}
    files.write_bytes(folder / store.MANIFEST, _manifest(known), overwrite=True)
    return [folder / name for name in (*contents, store.MANIFEST)]


def verify(
    data: files.PathLike | None = None,
    groups: Sequence[str] = (),
    *,
    quick: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[str, list[str]]:
    """Compute stored cases again from their inputs, and compare every digit.

    Parameters
    ----------
    data : path, optional
        A folder of golden data, in place of the shipped one.
    groups, jobs, scheduler, progress
        As for `generate`.
    quick : bool
        Only the cases with small Λ.

    Returns
    -------
    dict
        For each id, the names of the outputs that differ.

    Raises
    ------
    FileFormatError
        If a file is not the one in the manifest.
    """
    folder = Path(data or store.data_folder())
    manifest = store.read_manifest(data)
    cases = {c.id: c for group in groups or store.groups(data) for c in store.load(group, data)}
    if unknown := {case.group for case in cases.values()} - set(DATASETS):
        raise FileFormatError(f"{folder} has the unknown group {min(unknown)!r}; upgrade refdlr")
    models.check_kinds(cases.values())
    for name in manifest["files"]:
        store.check_checksum(folder / name, None, manifest)
    recipes = [
        Recipe(case.id, case.catches, case.inputs, case.digits)
        for case in cases.values()
        if not quick or cutoff_of(case.inputs) <= DATASETS[case.group].quick
    ]
    differences: dict[str, list[str]] = {}
    for recipe, outputs in _computed(recipes, jobs, scheduler, "run the command again"):
        stored = cases[recipe.id].outputs
        # Earlier releases stored no condition numbers.
        names = [name for name in stored | outputs if name in stored or name != "condition"]
        differences[recipe.id] = [name for name in names if stored.get(name) != outputs.get(name)]
        if progress:
            progress(len(differences), len(recipes))
    return {recipe.id: differences[recipe.id] for recipe in recipes}


def _computed(
    recipes: list[Recipe], jobs: int, scheduler: str | None, remedy: str
) -> Iterator[tuple[Recipe, dict[str, Stored]]]:
    if jobs != 1 or scheduler is not None:
        # The largest cutoffs take longest, so they start first.
        recipes = sorted(recipes, key=lambda recipe: -cutoff_of(recipe.inputs))
    return executors.run_jobs(compute, recipes, jobs, scheduler, remedy)


def _recipes(groups: Sequence[str], sweep: sweeps.Sweep | None) -> list[Recipe]:
    own = None if sweep is None else sweeps.read(sweep)
    available = list(DATASETS if own is None else dict.fromkeys(r.group for r in own))
    for group in groups:
        if group not in available:
            raise ValueError(f"group is {group!r}; use one of {', '.join(available)}")
    chosen = [group for group in available if group in groups or not groups]
    if own is not None:
        return [recipe for recipe in own if recipe.group in chosen]
    return [recipe for group in chosen for recipe in DATASETS[group].recipes()]


def _existing_entries(folder: Path, overwrite: bool) -> dict[str, store.Entry]:
    """What the folder's manifest lists, so that adding a group keeps the others."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; name a folder")
    if not (folder / store.MANIFEST).exists():
        return {}
    try:
        return dict(store.read_manifest(folder)["files"])
    except FileFormatError:
        files.check_writable(folder / store.MANIFEST, overwrite)
        return {}


def _pending_path(pending: Path, recipe: Recipe) -> Path:
    key = json.dumps([__version__, asdict(recipe)]).encode()
    return pending / f"{store.checksum(key)[:32]}.case"


def _read_pending(pending: Path, recipe: Recipe) -> dict[str, Stored] | None:
    """The outputs of a finished case, or None unless they are there and whole."""
    path = _pending_path(pending, recipe)
    seal, _, content = (path.read_bytes() if path.is_file() else b"").partition(b"\n")
    return json.loads(content) if seal == store.checksum(content).encode() else None


def _header() -> dict[str, object]:
    return {"format": store.FORMAT, "version": store.FORMAT_VERSION}


def _dataset(group: str, cases: list[store.Case]) -> bytes:
    about = {"schema": store.SCHEMA, "group": group, "description": DATASETS[group].description}
    keys = ("id", "catches", "digits", "inputs", "outputs")
    ordered = [{key: getattr(case, key) for key in keys} for case in cases]
    return (_layout(_header() | about | {"cases": ordered}, 0) + "\n").encode()


def _layout(value: object, depth: int) -> str:
    """JSON with one key to a line, and each array of numbers on a line of its own."""
    if isinstance(value, dict):
        brackets = "{}"
        items = [f"{json.dumps(key)}: {_layout(item, depth + 1)}" for key, item in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        brackets = "[]"
        items = [_layout(item, depth + 1) for item in value]
    else:
        return json.dumps(value, separators=(",", ":"), allow_nan=False)
    body = ",\n".join(" " * (depth + 1) + item for item in items)
    return f"{brackets[0]}\n{body}\n{' ' * depth}{brackets[1]}"


def _manifest(entries: dict[str, store.Entry]) -> bytes:
    libraries = ("mpmath", "gmpy2", "python-flint", "numpy", "scipy")
    versions = {"refdlr": __version__} | {name: metadata.version(name) for name in libraries}
    order = [f"{group}.json" for group in DATASETS]
    names = [name for name in order if name in entries] + sorted(set(entries) - set(order))
    manifest = _header() | {"made_with": versions, "files": {name: entries[name] for name in names}}
    return json.dumps(manifest, indent=1).encode() + b"\n"


_signatures.simplify(globals(), ["generate", "verify"])
