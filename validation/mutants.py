"""Make small faults in the core with Cosmic Ray's operators, and list those that no test notices.

    python validation/mutants.py [--count 200] [--seed 0] [--seconds 30] [--only 17 42]

Each mutant meets the tests nearest to it in a copy of the checkout, quickest first, for as many as
fit into `--seconds`. Its number holds for one seed, count and state of the core, so `--only` can
try survivors again, for longer or with new tests. `--times` keeps the tests' durations for that.
"""

import argparse
import difflib
import os
import random
import re
import shlex
import shutil
import signal
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import pytest
from cosmic_ray import ast, mutating, plugins

ROOT = Path(__file__).parents[1]
CORE = [
    "accuracy/*.py",
    "fast/*.py",
    "core/nodes/*.py",
    "reference/kernels.py",
    "reference/grids.py",
    "reference/tensors.py",
    "reference/linalg/decomposition.py",
    "harness/core/trial.py",
    "harness/core/precision.py",
    "harness/runs/marks.py",
    "harness/questions/convolution.py",
    "harness/questions/dyson.py",
    "harness/questions/product.py",
    "harness/questions/rank.py",
]
#: By part, what its modules' paths hold, and the tests that are meant to pin it. The first counts.
PARTS = {
    "two-times": ("dlr2d|two_times", "core/three_point/test_basis.py"),
    "fits": ("least_squares", "core/sampling core/noise"),
    "ir": ("fast/ir", "core/test_ir.py"),
    "accuracy": ("accuracy/", "accuracy core/test_parity.py"),
    "fast": ("fast/", "fast core/operations/test_algebra.py core/test_expansion.py core/nodes"),
    "nodes": ("nodes/", "core/nodes fast"),
    "reference": (
        "reference/",
        "reference/test_grids.py reference/test_decomposition.py reference/test_reference_dlr.py "
        "fast/test_kernels.py accuracy/test_tensor.py",
    ),
    "marks": (
        "harness/",
        "harness/runs/test_marks.py harness/core/test_precision.py harness/reports/test_reports.py",
    ),
}
#: What the tests need beside the package.
BESIDE = ("tests", "docs", "data", "validation")
#: A mutant that takes this many times as long as the tests do is in an endless loop.
PATIENCE = 2
#: Operators that only a configuration can aim, or that put `is` between numbers.
UNUSED = ("Variable", "_Is", "Operator_Is")
#: Importing these once saves most of the time of a run that soon fails.
LIBRARIES = [
    "scipy.linalg",
    "scipy.signal",
    "scipy.optimize",
    "mpmath",
    "flint",
    "h5py",
    "hypothesis",
    "typer",
]


class Mutant(NamedTuple):
    part: str
    path: Path
    operator: str
    occurrence: int


def is_annotation(node) -> bool:
    while (parent := node.parent) is not None:
        before = node.get_previous_sibling()
        if before == "->" or (before == ":" and parent.type in ("tfpdef", "annassign")):
            return True
        node = parent
    return False


def sites() -> list[list[Mutant]]:
    """The mutants of each place in the code, so that a place with many counts as one."""
    names = [name for name in plugins.operator_names() if not any(u in name for u in UNUSED)]
    found = defaultdict(list)
    for path in (path for pattern in CORE for path in sorted(ROOT.glob(f"refdlr/{pattern}"))):
        module, nodes = path.relative_to(ROOT), list(ast.ast_nodes(ast.get_ast(path.read_text())))
        part = next(name for name, (held, _) in PARTS.items() if re.search(held, module.as_posix()))
        for name in sorted(names):
            operator = plugins.get_operator(name)()
            places = [(n, place) for n in nodes for place in operator.mutation_positions(n)]
            for k, (node, place) in enumerate(places):
                if not is_annotation(node):
                    found[path, place].append(Mutant(part, module, name, k))
    return list(found.values())


class QuickestFirst:
    """A pytest plugin. It writes down how long tests take, and sorts them by that later."""

    def __init__(self, record: Path, seconds: float) -> None:
        self.record, self.seconds = record, seconds
        lines = record.read_text().splitlines() if record.exists() else []
        self.times = {name: float(time) for time, name in (x.split(" ", 1) for x in lines)}

    def pytest_collection_modifyitems(self, items) -> None:
        items.sort(key=lambda item: self.times.get(item.nodeid, 0))
        spent = accumulate(self.times.get(item.nodeid, 0) for item in items)
        del items[sum(each <= self.seconds for each in spent) :]

    def pytest_runtest_logreport(self, report) -> None:
        if not self.times and report.when == "call":
            with self.record.open("a") as stream:
                print(report.duration, report.nodeid, file=stream)


def passes(part: str, copy: Path, options: argparse.Namespace) -> bool:
    order = QuickestFirst(options.times / part, options.seconds)
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    os.chdir(copy)
    sys.path.insert(0, str(copy))
    os.environ["PYTHONPATH"] = str(copy)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    if order.times:
        signal.alarm(int(PATIENCE * min(sum(order.times.values()), order.seconds)) + 10)
    tests = options.tests or [f"tests/{name}" for name in PARTS[part][1].split()]
    os._exit(
        pytest.main(["-x", "--tb=no", "--assert=plain", "-m", "not slow", *tests], plugins=[order])
    )


def trial(part: str, mutant: Mutant | None, options: argparse.Namespace) -> str | None:
    """What was changed, if the tests still pass."""
    for library in LIBRARIES:
        import_module(library)
    with tempfile.TemporaryDirectory() as folder:
        copy, change = Path(folder), ""
        shutil.copytree(options.snapshot / "refdlr", copy / "refdlr")
        for name in (*BESIDE, "pyproject.toml"):
            (copy / name).symlink_to(options.snapshot / name)
        if mutant:
            before = (copy / mutant.path).read_text()
            operator = plugins.get_operator(mutant.operator)()
            after = mutating.mutate_code(before, operator, mutant.occurrence)
            (copy / mutant.path).write_text(after)
            lines = difflib.unified_diff(before.splitlines(), after.splitlines(), n=0, lineterm="")
            change = f"{mutant.path} " + "\n".join(list(lines)[2:])
        return change if passes(part, copy, options) else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+")
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--times", type=Path)
    parser.add_argument("--tests", type=shlex.split, help="arguments of pytest, for other tests")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    rng = random.Random(options.seed)
    sample = [rng.choice(site) for site in rng.sample(sites(), options.count)]
    chosen = {k: sample[k] for k in options.only or range(options.count)}
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(options.jobs) as pool:
        options.snapshot = Path(folder)
        options.times = (options.times or options.snapshot).resolve()
        options.times.mkdir(exist_ok=True)
        for name in ("refdlr", *BESIDE):
            shutil.copytree(ROOT / name, options.snapshot / name)
        shutil.copy(ROOT / "pyproject.toml", options.snapshot)
        parts = {mutant.part for mutant in chosen.values()}
        for part, run in {part: pool.submit(trial, part, None, options) for part in parts}.items():
            if run.result() is None:
                sys.exit(f"the tests of {part} fail with no mutant")
        runs = {k: pool.submit(trial, each.part, each, options) for k, each in chosen.items()}
        survivors = 0
        for k, run in runs.items():
            if change := run.result():
                survivors += 1
                print(f"{k} survives: {change}", flush=True)
    print(f"{len(chosen) - survivors} of {len(chosen)} killed")


if __name__ == "__main__":
    main()
