"""A part imports only from parts on lower rows; docs/architecture.md has the table."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import refdlr

PACKAGE = Path(refdlr.__file__).parent
ROWS = [
    ["_version _signatures _pickling errors"],
    ["core"],
    ["storage"],
    ["reference", "fast"],
    ["transforms", "syk"],
    ["golden", "accuracy", "io"],
    ["harness"],
    ["cli plot __main__", "_old_pickles"],
    ["__init__"],
]
PLACE = {
    name: (row, part) for row, parts in enumerate(ROWS) for part in parts for name in part.split()
}


def imported(source):
    """The modules directly under refdlr that `source` reaches, even inside a function."""
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports would escape this test"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in names:
            if name.split(".")[0] == "refdlr":
                member = [*name.split("."), "__init__"][1]
                yield member if member in PLACE else "__init__"


def violations(module, source):
    row, part = PLACE[module]
    return [
        other
        for other in imported(source)
        if PLACE[other][1] != part
        and PLACE[other][0] >= row
        and (other, row)
        != ("__init__", len(ROWS) - 2)  # the command line uses the public interface
    ]


def test_every_module_imports_downward():
    paths = sorted(PACKAGE.rglob("*.py"))
    assert len(paths) > 50
    for path in paths:
        module = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert violations(module, path.read_text(encoding="utf-8")) == [], path


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("fast", "from refdlr.reference import kernel"),
        ("reference", "def f():\n    from refdlr import fast"),
        ("reference", "from refdlr import DLR"),
        ("core", "import refdlr.fast.dlr"),
        ("golden", "from refdlr.accuracy import audit"),
    ],
)
def test_a_forbidden_import_is_seen(module, source):
    assert violations(module, source)


def test_the_tests_mirror_the_folders():
    for folder in ("", "core"):
        folders = {path.parent.name for path in (PACKAGE / folder).glob("*/__init__.py")}
        tested = {path.parent.name for path in (ROOT / "tests" / folder).glob("*/test_*.py")}
        assert folders == tested


def test_import_loads_only_numpy_and_scipy():
    code = "import sys, refdlr; refdlr.DLR(1, 1).free(0)(0); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"mpmath", "flint", "gmpy2", "h5py", "typer", "rich", "matplotlib"} & set(loaded)


def test_every_public_name_resolves():
    assert all(getattr(refdlr, name) is not None for name in refdlr.__all__)
    with pytest.raises(AttributeError, match="nothing"):
        refdlr.nothing  # noqa: B018


def test_the_textbook_stands_alone():
    assert list(imported((PACKAGE / "reference" / "textbook.py").read_text(encoding="utf-8"))) == []


def modules():
    """Each module's name, and its source."""
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        yield name.removesuffix(".__init__"), path.read_text(encoding="utf-8")


def run_time_imports(node, known):
    """The modules that some code imports, also inside functions, but not for types alone."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names if alias.name in known)
    elif isinstance(node, ast.ImportFrom) and node.module in known:
        for alias in node.names:
            member = f"{node.module}.{alias.name}"
            yield member if member in known else node.module
    for child in ast.iter_child_nodes(node):
        yield from run_time_imports(child, known)


def import_order(sources):
    graph = {
        name: set(run_time_imports(ast.parse(code), sources)) for name, code in sources.items()
    }
    return list(graphlib.TopologicalSorter(graph).static_order())


def test_no_modules_import_each_other():
    sources = dict(modules())
    assert len(import_order(sources)) == len(sources)
    sources["refdlr.core.expansion"] += "\ndef f():\n    from refdlr.core.manybody import dyson"
    with pytest.raises(graphlib.CycleError):
        import_order(sources)


def test_one_function_acts_on_the_checks():
    """Elsewhere in `core`, a warning is about a basis or an argument, and needs no threshold."""
    core = {name: code for name, code in modules() if name.startswith("refdlr.core.")}
    pattern = r"(AccuracyError|report_inaccuracy|warn_accuracy)\("
    assert {name for name, code in core.items() if re.search(pattern, code)} == {
        "refdlr.core.checks.decision",
        "refdlr.core.manybody.propagation",
        "refdlr.core.nodes.rules",
    }


#: From the bottom up.
INNER_ROWS = {
    "core": [
        "protocols",
        "support",
        "windows signs",
        "guard_band",
        "formulas",
        "halves basis",
        "noise",
        "checks",
        "nodes sampling",
        "operations",
        "fitting",
        "base_expansion grid",
        "expansion",
        "dlr",
        "ir manybody three_point",
    ],
    "harness": [
        "core",
        "calls adapters",
        "problems",
        "questions",
        "generators",
        "diagnosis reports",
        "runs",
        "validation flat_text pytest_items",
    ],
}


@pytest.mark.parametrize("folder", INNER_ROWS)
def test_the_parts_of_a_large_folder_are_rows(folder):
    sources = dict(modules())
    row = {name: k for k, names in enumerate(INNER_ROWS[folder]) for name in names.split()}
    inside = [name for name in sources if name.startswith(f"refdlr.{folder}.")]
    for name in inside:
        own = name.split(".")[2]
        for other in set(run_time_imports(ast.parse(sources[name]), inside)):
            part = other.split(".")[2]
            assert part == own or row[part] < row[own], f"{name} imports {other}"


def test_only_the_modules_that_the_docs_name_need_types_from_above():
    pattern = r"if TYPE_CHECKING:\n    from refdlr"
    found = {n for n, code in modules() if re.search(pattern, code) and n.count(".") > 1}
    found -= {name for name in found if name.startswith("refdlr.cli.")}
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert found == {
        "refdlr.core.expansion",
        "refdlr.core.three_point.expansion",
    }
    assert all(f"{name.partition('.')[2].replace('.', '/')}.py" in page for name in found)


def test_core_and_its_folders_say_where_to_start():
    for path in (PACKAGE / "core").rglob("__init__.py"):
        assert "Start at `" in " ".join(path.read_text(encoding="utf-8").split()), path


def test_triqs_is_imported_only_when_it_is_needed_and_its_lack_is_explained():
    code = """
import sys
sys.modules["triqs"] = None
import refdlr, refdlr.cli, refdlr.harness, refdlr.io
from refdlr.harness.core.adapter import load_adapter
for call in lambda: refdlr.io.from_triqs(None), lambda: load_adapter("triqs"):
    try:
        call()
    except (ImportError, ValueError) as error:
        print("micromamba install -c conda-forge triqs" in str(error))
"""
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"True", b"True"]
