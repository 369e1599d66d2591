"""Every operation is right to its documented error, or says why not, in every kind of basis.

`strategies.py` draws the bases and the functions, and `promises/` has the table of what must hold.
"""

import inspect
import re
from dataclasses import replace
from functools import cached_property

import pytest
from hypothesis import settings
from promises import survey
from promises.table import ROWS
from support import ROOT

import refdlr

PROMISES = [row for rows in ROWS.values() for row in rows]
#: Seeds in one test. Each is a basis, in which every row is drawn.
SEEDS = 4
#: A lower eps is raised to this, since one such basis can take over a minute. The survey keeps it.
LEAST_EPS = 1e-60
OPERATORS = "__add__", "__sub__", "__neg__", "__mul__", "__truediv__", "__matmul__", "__getitem__"
#: These state the paper's own bounds, which have their properties in accuracy/test_theorems.py.
THEOREMS = (ROOT / "tests" / "accuracy" / "test_theorems.py").read_text(encoding="utf-8")


@pytest.mark.parametrize("batch", range(settings().max_examples // 2))
def test_every_promise_is_kept(batch):
    by_row = survey.survey(range(batch * SEEDS + 1, (batch + 1) * SEEDS + 1), least_eps=LEAST_EPS)
    assert [draw.fault for draws in by_row.values() for draw in draws if draw.fault] == []
    assert by_row.keys() == {row.name for row in PROMISES}
    # An excuse that always applied would hide any fault.
    draws = [draw for draws in by_row.values() for draw in draws]
    assert sum(bool(draw.results and not draw.said) for draw in draws) > len(draws) / 2


def operations():
    """The calls in `refdlr`, with the methods of its classes; and the functions in `refdlr.io`."""
    for name in set(refdlr.__all__) - {"errstate", "restore", "FitReport", "Provenance"}:
        item = getattr(refdlr, name)
        if inspect.isfunction(item):
            yield name
        elif isinstance(item, type) and not issubclass(item, Exception):
            yield from [] if name.startswith(("Expansion", "IRExpansion")) else [name]
            for member, _ in inspect.getmembers(item, inspect.isroutine):
                if isinstance(getattr(item, member), cached_property):
                    continue
                if (member == "__call__" or member[0] != "_") and member != "require_beta":
                    yield f"{name}.{member}"
    for name in set(refdlr.io.__all__) - set(refdlr.__all__):
        if inspect.isfunction(getattr(refdlr.io, name)):
            yield f"io.{name}"
    for kind in refdlr.Expansion, refdlr.Expansion2D:
        yield from (f"{kind.__name__}.{name}" for name in OPERATORS if hasattr(kind, name))


def test_every_public_operation_has_a_row():
    covered = {name for row in PROMISES for name in row.covers}
    assert len(set(operations())) > 90
    assert sorted(set(operations()) - covered) == []


def test_every_bound_of_the_paper_has_a_property():
    bounds = [name for name in refdlr.accuracy.__all__ if name.endswith("_bound")]
    assert [name for name in bounds if f"accuracy.{name}(" not in THEOREMS] == []


def page(name):
    return " ".join((ROOT / "docs" / name).read_text(encoding="utf-8").split())


@pytest.mark.parametrize("row", PROMISES, ids=lambda row: row.name)
def test_a_row_has_the_words_and_the_number_of_the_docs(row):
    assert re.search(rf"(?<![\d.]){re.escape(row.says)}", page(row.page))


def test_every_bound_in_the_docs_has_a_row():
    text = (ROOT / "docs" / "accuracy.md").read_text(encoding="utf-8")
    tables = [part.partition("\n\n")[0] for part in text.split("| operation | error at most")[1:]]
    stated = [line.split("|")[2].strip() for table in tables for line in table.splitlines()[2:]]
    assert len(stated) > 10
    assert [each for each in stated if each not in {row.says for row in PROMISES}] == []


def flipped(self, k):
    return -refdlr.Expansion.density(self)


def alarmed(self, k):
    refdlr.errors.warn_accuracy("it has spectral weight outside the window")


def refused(self, k):
    raise ValueError("that is not linear")


@pytest.mark.parametrize(
    ("fault", "said"),
    [(flipped, "is off by"), (alarmed, "a false alarm"), (refused, "a false refusal")],
)
def test_a_wrong_digit_a_false_alarm_and_a_false_refusal_break_a_promise(monkeypatch, fault, said):
    monkeypatch.setitem(ROWS, "values", [row for row in PROMISES if row.name == "moments"])
    monkeypatch.setattr(refdlr.Expansion, "moment", fault)
    assert any(said in draw.fault for draw in survey.survey([1, 2], ["values"])["moments"])


def test_a_refusal_that_does_not_come_breaks_a_promise(monkeypatch):
    (row,) = (row for row in PROMISES if row.name == "from_node_values")
    monkeypatch.setitem(ROWS, "values", [replace(row, refuses={"anything": lambda basis: True})])
    assert "did not refuse" in survey.outcomes("values", 1)[row.name].fault
