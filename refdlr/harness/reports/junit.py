"""A report as JUnit XML, for CI services."""

import re
from xml.etree import ElementTree

from refdlr.harness.core.results import Report, Result

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: What a suite counts of its cases.
_COUNTED = {
    "tests": "testcase",
    "failures": "*/failure",
    "errors": "*/error",
    "skipped": "*/skipped",
}


def printable(text: str) -> str:
    """`text` without the control characters that XML forbids and terminals obey."""
    return _NOT_XML.sub("\ufffd", text)


def render(report: Report) -> bytes:
    """One test suite for each group. What is not supported, or known to a baseline, is skipped."""
    root = ElementTree.Element("testsuites", name=printable(report.implementation))
    for group in report.groups:
        suite = ElementTree.SubElement(root, "testsuite", name=group.group)
        properties = ElementTree.SubElement(suite, "properties")
        ElementTree.SubElement(properties, "property", name="scope", value=printable(report.scope))
        suite.extend(_case(report, r) for r in report.results if r.row == group.group)
    if report.interrupted:
        _whole_run(root, "partial", "error", report.conclusion)
    elif not report.passed and root.find("*/*/failure") is None:
        _whole_run(root, "support", "failure", f"Nothing is supported. {report.conclusion}")
    for suite in root:
        seconds = sum(float(case.attrib["time"]) for case in suite.iterfind("testcase"))
        suite.set("time", f"{seconds:.3f}")
        for key, path in _COUNTED.items():
            suite.set(key, str(len(suite.findall(path))))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _case(report: Report, result: Result) -> ElementTree.Element:
    names = {"classname": f"refdlr.{result.row}", "name": printable(result.id)}
    case = ElementTree.Element("testcase", names, time=f"{result.seconds:.4f}")
    change = "" if report.changes is None else report.changes.worse.get(result.id)
    message = printable(": ".join(filter(None, (change, result.explanation))))
    if change or (result.verdict == "fail" and report.changes is None):
        lines = filter(None, (result.details, result.cause, result.shared))
        ElementTree.SubElement(case, "failure", message=message).text = printable("\n".join(lines))
    elif result.verdict != "pass":
        ElementTree.SubElement(case, "skipped", message=message)
    return case


def _whole_run(root: ElementTree.Element, name: str, outcome: str, message: str) -> None:
    """A suite for a run that does not pass, though none of its cases need have failed."""
    suite = ElementTree.SubElement(root, "testsuite", name=name)
    names = {"classname": "refdlr", "name": "the whole run", "time": "0"}
    ElementTree.SubElement(
        ElementTree.SubElement(suite, "testcase", names), outcome, message=message
    )
