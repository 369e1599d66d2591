"""Transcripts, and reports as pages."""

import json
import pickle
from html.parser import HTMLParser
from xml.etree import ElementTree

from faulty_adapters import Negated
from support import run, run_json

from refdlr import harness
from refdlr.harness.reports import stored


def test_the_transcript_of_a_python_adapter(tmp_path):
    run_json("validate", "--case", "lemma-d/order=2", "--transcript", tmp_path / "t.txt")
    lines = (tmp_path / "t.txt").read_text().splitlines()
    assert (lines[0], lines[1][:13], lines[2][:4]) == ("# lemma-d/order=2", "> lagrange 2 ", "< [[")


def parsed(path):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(path.read_text(encoding="utf-8"))
    return tags, "".join(texts)


def test_both_pages_keep_a_librarys_text_as_text(tmp_path):
    page, both, junit = (tmp_path / name for name in ("page.html", "both.html", "junit.xml"))
    options = "--group", "from-tau,matrix", "--max-lambda", 100
    bad = run("validate", "--impl", "faulty_adapters:Raises", *options, "--report", page)
    assert "[bold]boom[/bold]" in bad.stdout
    assert "\x1b" not in bad.stdout
    for name, adapter in (("a", "faulty_adapters:Raises"), ("b", "refdlr")):
        words = "validate", "--impl", adapter, *options, "--json", "--junit", f"{junit}{name}"
        (tmp_path / name).write_text(run(*words).stdout)
    assert "<img src=x>" in ElementTree.parse(f"{junit}a").find(".//failure").get("message")
    compared = run("compare", tmp_path / "a", tmp_path / "b", "--report", both)
    assert "functions/matrix/beta=10/from-tau/eps=1e-06" in compared.stdout
    assert "\x1b" not in compared.stdout

    for path in page, both:
        tags, text = parsed(path)
        assert "<script>alert('name')</script>" in text
        assert "svg" in {tag for tag, _ in tags}
        assert not {"script", "img", "link"} & {tag for tag, _ in tags}
        targets = {f"#{attributes.get('id')}" for _, attributes in tags}
        assert {a["href"] for _, a in tags if "href" in a} <= targets
    assert run("validate", *options, "--report", page).exit_code == 2


def test_an_eps_keeps_its_colour(tmp_path):
    options = "--group", "from-tau,matrix", "--max-lambda", 150, "--report", tmp_path / "r.html"
    results = [r for r in run_json("validate", *options)["results"] if r["cutoff"]]
    dots = [a["fill"] for tag, a in parsed(tmp_path / "r.html")[0] if tag == "circle"]
    pairs = set(zip((result["eps"] for result in results), dots, strict=True))
    assert len(pairs) == len({eps for eps, _ in pairs}) == len(set(dots)) > 5


def test_failures_come_before_the_plots_and_crashes_are_in_them(tmp_path):
    options = "--group", "from-matsubara", "--max-lambda", 150, "--report", tmp_path / "r.html"
    report = run_json("validate", "--impl", "faulty_adapters:NotANumber", *options, status=1)
    page, crashes = (tmp_path / "r.html").read_text(), report["groups"][0]["failed"]
    assert page.index("Failures, by cause") < page.index("<svg")
    assert page.count("l8 8m0 -8l-8 8") == crashes > 0


def test_every_report_states_the_selection(tmp_path):
    page, junit, baseline = paths = [tmp_path / name for name in ("r.html", "j.xml", "b.json")]
    words = "validate", "--impl", "refdlr.harness:Adapter", "--max-lambda", 3
    text = run(*words, "--report", page, "--junit", junit, "--record", baseline).stdout
    report, total = run_json(*words, status=1), len(harness.validate(harness.Adapter()).results)
    excluded_count = total - len(report["results"])
    assert (report["selection"], report["excluded_count"]) == ("--max-lambda 3", excluded_count)
    (tmp_path / "r.json").write_text(json.dumps(report))
    compared = run("compare", tmp_path / "r.json").stdout
    for content in (text, compared, *(path.read_text() for path in paths)):
        assert f"--max-lambda 3; {excluded_count} cases were left out" in content


def test_pivot_audit_is_reported_and_changes_no_verdict(tmp_path):
    options = "validate", "--case", "rank/fermion/cutoff=1.3e2", "--jobs", 1
    report = run_json(*options, "--report", tmp_path / "r.html")
    guarded, paper = report["pivots"].values()
    assert (paper["is_greedy"], paper["is_rank_correct"]) == (True, True)
    assert (guarded["is_greedy"], guarded["is_rank_correct"]) == (False, False)
    assert report["passed"]
    assert paper["summary"] in parsed(tmp_path / "r.html")[1]
    assert "Pivots @paper (no verdict): of 1 bases, 1 are greedy" in run(*options).stdout


def test_report_survives_json_and_pickle(tmp_path):
    cases = ["functions/matrix/beta=10/from-tau", "rank/fermion/cutoff=7.3"]
    report = harness.validate(Negated(), cases=cases)
    (tmp_path / "r.json").write_text(json.dumps(report.as_json()))
    assert stored.read(tmp_path / "r.json").results == report.results
    assert pickle.loads(pickle.dumps(report)) == report
    assert {failure.kind for failure in report.failures} == {"inaccurate"}
