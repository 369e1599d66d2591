"""Every public call says what it is for, what it takes and what it gives."""

import dataclasses
import inspect
import re
from annotationlib import Format, get_annotations

import pytest

import refdlr

MODULES = "fast", "reference", "accuracy", "golden", "harness", "io", "syk", "plot"


def public_calls():
    for module in (refdlr, *(getattr(refdlr, name) for name in MODULES)):
        for item in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(item):
                yield item.__qualname__, item
            elif inspect.isclass(item) and not issubclass(item, BaseException):
                yield item.__qualname__, item
                for name, member in inspect.getmembers(
                    item, lambda m: inspect.isfunction(m) or inspect.ismethod(m)
                ):
                    ours = (getattr(member, "__module__", None) or "").startswith("refdlr")
                    if ours and (name == "__call__" or not name.startswith("_")):
                        yield f"{item.__qualname__}.{name}", member


def faults(call):
    text = inspect.getdoc(call) or ""
    summary, *parts = re.split(r"^(\w+)\n-{3,}\n", text, flags=re.M)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    signature = inspect.signature(call)
    names = [name for name in signature.parameters if name != "self"]
    if not summary.strip():
        yield "no summary"
    if any(p.annotation is not p.empty for p in signature.parameters.values()):
        yield "annotations in help()"
    # The arguments of an adapter's methods are described once, with the class.
    if not names or hasattr(refdlr.harness.Adapter, call.__name__):
        return
    if len(re.findall(r"\b[A-Za-z]{2,}\b", summary.partition("\n\n")[0])) < 2:
        yield "a formula in place of words"
    if dataclasses.is_dataclass(call):
        yield from ([] if "Attributes" in sections else ["no Attributes"])
        return
    heads = re.findall(r"^\S[^:\n]*", sections.get("Parameters", ""), flags=re.M)
    described = [name.strip("* ") for head in heads for name in head.split(",")]
    if sorted(described) != sorted(names):
        yield f"Parameters has {described}, and the call {names}"
    gives = (
        inspect.isroutine(call) and get_annotations(call, format=Format.STRING)["return"] != "None"
    )
    if gives and "Returns" not in sections:
        yield "no Returns"


@pytest.mark.parametrize(
    ("name", "call"), list(public_calls()), ids=lambda x: x if isinstance(x, str) else ""
)
def test_a_public_call_is_documented(name, call):
    assert list(faults(call)) == []


def test_a_poor_docstring_is_seen():
    def moment(k: int) -> float:
        """∫ ω^k ρ"""

    assert len(list(faults(moment))) == 4


def test_help_reads_simply_and_the_annotations_stay():
    assert str(inspect.signature(refdlr.Expansion.moment)) == "(self, k)"
    assert refdlr.kernel.__annotations__["beta"] is refdlr.core.protocols.RealLike
