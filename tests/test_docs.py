"""The examples in the README, the docs and the docstrings run, and say what they print."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil

import numpy as np
import pytest
from support import ROOT, blocks, run

import refdlr
from refdlr.cli import app
from refdlr.core.operations import numpy_functions

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(refdlr.__path__, "refdlr.")]


def test_docstring_examples():
    attempted = 0
    for name in MODULES:
        if not name.endswith((".pydlr", ".sparse_ir", ".pylibsparseir", ".adapters.triqs")):
            result = doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
            assert result.failed == 0, name
            attempted += result.attempted
    assert attempted > 30


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch, capsys):
    """A comment after print(…) is what it prints."""
    monkeypatch.chdir(tmp_path)
    for data in re.findall(r"\]\(([^)]+\.npz)\)", page.read_text(encoding="utf-8")):
        shutil.copy(page.parent / data, tmp_path)
    code = "\n".join(blocks(page, "python"))
    exec(compile(code, str(page), "exec"), {})
    if "plt." in code:
        importlib.import_module("matplotlib.pyplot").close("all")
    assert capsys.readouterr().out.splitlines() == re.findall(
        r"^ *print\(.*\)  # (.*)$", code, re.M
    )


@pytest.mark.parametrize("page", [PAGES[0], ROOT / "docs" / "tutorial.md"], ids=lambda p: p.name)
def test_a_first_page_can_be_followed_from_the_top(page, tmp_path, monkeypatch):
    """In an empty folder. `.ci/run` follows the README's two lines that install and test."""
    monkeypatch.chdir(tmp_path)
    names = {}
    text = page.read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.S | re.M):
        if language == "python":
            exec(code, names)
        elif "pip install" not in code:
            for program, *words in map(shlex.split, code.splitlines()):
                assert (program, run(*words).exit_code) == ("refdlr", 0)


def test_the_list_of_numpys_functions_is_the_codes():
    text = (ROOT / "docs" / "matrices.md").read_text(encoding="utf-8")
    listed = set(
        re.findall(r"`(\w+)`", text[text.index("They are `fft`") : text.index("Others raise")])
    )
    own = {function.__name__ for function in numpy_functions.LINEAR}
    implied = {"ifft", "ifft2", "ifftn", "fftshift", "ifftshift"}
    assert listed == own - implied | {"real", "imag", "shape", "ndim"}
    g = refdlr.DLR(1, 1).free([0.5, 1])
    assert (np.shape(g), np.ndim(g)) == ((2,), 1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_page_of_names_has_every_public_name_and_option():
    import typer

    text = (ROOT / "docs" / "names.md").read_text(encoding="utf-8")
    modules = refdlr, refdlr.accuracy, refdlr.golden, refdlr.harness, refdlr.io, refdlr.reference
    names = [name for module in modules for name in module.__all__]
    for kind in (refdlr.DLR, refdlr.IR, refdlr.Expansion, refdlr.reference.DLR):
        names += [name for name in dir(kind) if not name.startswith("_")]
    commands = list(typer.main.get_command(app).commands.values())
    for command in commands:
        commands += getattr(command, "commands", {}).values()
        names += [parameter.opts[0] for parameter in command.params if parameter.opts[0][0] == "-"]
    assert [name for name in names if not re.search(rf"(?<![\w-]){name}(?![\w-])", text)] == []


@pytest.mark.parametrize("library", ["refdlr", "pydlr", "sparse-ir"])
def test_the_equivalent_calls_agree_with_a_closed_form(library):
    module = pytest.importorskip(library.replace("-", "_"))
    text = (ROOT / "docs" / "equivalents.md").read_text(encoding="utf-8")
    table = text[text.index("| step |") :].partition("\n\n")[0]
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    beta, level, eps = 7.0, 0.4, 1e-9
    names = {
        module.__name__: module, "np": np, "beta": beta, "w_max": 3.0, "eps": eps,
        "tau": np.array([0, 2.5, 7]), "n": np.array([-3, 0, 40]),
        "G": lambda tau: -np.exp(-level * tau) / (1 + np.exp(-beta * level)),
        "Gw": lambda z: 1 / (z - level),
    }  # fmt: skip
    for row in rows:
        exec(row[header.index(library)].strip("`"), names)
    assert names["r"] == len(names["t"])
    assert abs(names["x"] - names["G"](names["tau"])).max() < 100 * eps
    z = 1j * np.pi * (2 * names["n"] + 1) / beta
    assert abs(names["y"] - 1 / (z - level)).max() < 100 * eps
    assert abs(names["d"] - 1 / (1 + np.exp(beta * level))) < 100 * eps


def test_every_page_is_in_the_readme_and_in_the_site():
    readme, index = (p.read_text(encoding="utf-8") for p in (PAGES[0], ROOT / "docs" / "index.md"))
    for page in PAGES[1:]:
        if page.stem != "index":
            assert f"(docs/{page.name})" in readme
            assert page.stem in index.splitlines()
