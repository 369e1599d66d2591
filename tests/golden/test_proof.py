"""validation/prove_golden.py proves the stored digits, and rejects wrong or incomplete data."""

import copy
import json
import math
import re
import subprocess
import sys
from collections import Counter
from functools import cache

import pytest
from support import ROOT

import refdlr

SCRIPT = ROOT / "validation" / "prove_golden.py"
STATUSES = "proved", "bounded", "wrong", "undecided", "not covered"
#: A quick case for each kind of proof.
CASE_IDS = [
    "kernel/time/moderate",
    "bases/cutoff=10/eps=1e-6",
    "gapped-bases/one-sign/beta=1e3/eps=1e-6",
    "windows/fermion/cutoff=0.43/eps=7e-3",
    "structure/low-rank",
    "functions/two-poles/beta=100",
    "convolution/boson/periodic/matrix/beta=10",
    "tensors/boson/beta=4/eps=1e-10",
    "dyson/fermion-matrix/beta=10",
    "clusters/dimer/complex",
    "interacting/susceptibility/dimer/half-filled",
    "interacting/dyson/dimer/complex",
    "interacting/energy/dimer/complex",
    "interacting/trace-log/dimer/half-filled",
    "three-point/pair/dimer/half-filled",
    "ir/paper/beta=2.37e-2/eps=2e-13",
    "ir/weighted/beta=2.37e-2/eps=2e-13",
]
#: Of these groups, the first case is used.
OTHER_GROUPS = "grids", "lemma-d", "bounds", "hamiltonian", "operations", "products"


@cache
def read_dataset(group):
    return json.loads((ROOT / "data" / f"{group}.json").read_text(encoding="utf-8"))


def read_case(case_id):
    """Return a copy of a shipped case. The name of a group stands for its first case."""
    cases = read_dataset(case_id.partition("/")[0])["cases"]
    return copy.deepcopy(next(c for c in cases if c["id"] == case_id or "/" not in case_id))


def write_cases(directory, cases):
    for group in {case["id"].partition("/")[0] for case in cases}:
        selected = [case for case in cases if case["id"].startswith(f"{group}/")]
        (directory / f"{group}.json").write_text(
            json.dumps(read_dataset(group) | {"cases": selected})
        )


def run_proof(directory, *options):
    """Return the exit status, the counts by group and status, and the lines of each case."""
    process = subprocess.run(
        [sys.executable, SCRIPT, directory, *options], capture_output=True, text=True
    )
    assert "Traceback" not in process.stderr
    rows = re.findall(r"^(\S+)((?: +\d+){5})$", process.stdout, re.M)
    counts = {g: dict(zip(STATUSES, map(int, row.split()), strict=True)) for g, row in rows}
    return process.returncode, counts, re.findall(r"^(\S+): (.*)$", process.stdout, re.M)


def list_numbers(stored):
    if isinstance(stored, dict | list):
        parts = stored.values() if isinstance(stored, dict) else stored
        return [number for part in parts for number in list_numbers(part)]
    return [stored]


def change_last_digit(stored):
    """Change the largest number of an array by one unit of its last digit."""
    number = max(list_numbers(stored), key=lambda x: abs(float(x)))
    if isinstance(number, int):
        changed = number + 1
    elif number == "0":
        changed = "1e-30"
    else:
        changed = re.sub(r"(\d)e", lambda match: f"{int(match[1]) ^ 1}e", number)
    pattern = rf"(?<![\d-]){re.escape(json.dumps(number))}(?!\d)"
    return json.loads(re.sub(pattern, json.dumps(changed), json.dumps(stored), count=1))


def test_imports_are_flint_and_the_standard_library():
    sources = [SCRIPT, *(SCRIPT.parent / "proof").glob("*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    modules = set(re.findall(r"^\s*(?:from (\w+)[\w.]* import|import (\w+)$)", text, re.M))
    assert {a or b for a, b in modules} - sys.stdlib_module_names == {"flint", "proof"}


def test_changed_last_digit_is_rejected_in_every_output(tmp_path):
    cases, expected_lines = [], []
    for case in map(read_case, [*CASE_IDS, *OTHER_GROUPS]):
        outputs = {name: change_last_digit(stored) for name, stored in case["outputs"].items()}
        cases += [case, case | {"id": f"{case['id']}/changed", "outputs": outputs}]
        expected_lines += [(cases[-1]["id"], f"1 wrong in {name}") for name in outputs]
    write_cases(tmp_path, cases)
    status, counts, lines = run_proof(tmp_path)
    assert (status, sorted(lines)) == (1, sorted(expected_lines))
    assert (counts["all"]["wrong"], counts["all"]["not covered"]) == (len(expected_lines), 0)


def list_incomplete_variants(case):
    """Yield a name for each fault, with the outputs that have it."""
    outputs = case["outputs"]
    yield "unknown", outputs | {"extra": "1.0e0"}
    yield "empty", {}
    for name, stored in outputs.items():
        others = {key: value for key, value in outputs.items() if key != name}
        yield f"missing-{name}", others
        yield f"wrapped-{name}", others | {name: [stored]}
        if isinstance(stored, list):
            yield f"truncated-{name}", others | {name: stored[:-1]}
            if isinstance(stored[0], list):
                yield f"flattened-{name}", others | {name: list_numbers(stored)}
        elif isinstance(stored, dict):
            yield f"real-{name}", others | {name: stored["re"]}
        else:
            yield f"text-{name}", others | {name: "nan"}


def test_incomplete_outputs_are_rejected(tmp_path):
    case_ids = "bases/cutoff=1/eps=1e-6", "clusters/atom", "functions/matrix/beta=10", "optimal"
    case_ids += (
        "three-point/spin/atom",
        "ir/paper/beta=2.37e-2/eps=2e-13",
        "syk",
        "interacting/loop",
    )
    cases = [
        case | {"id": f"{case['id']}/{fault}", "outputs": outputs}
        for case in map(read_case, case_ids)
        for fault, outputs in list_incomplete_variants(case)
    ]
    write_cases(tmp_path, cases)
    status, counts, lines = run_proof(tmp_path)
    rejected = {name for name, message in lines if "error is at most" not in message}
    assert (status, counts["all"]["undecided"]) == (1, 0)
    assert {case["id"] for case in cases} <= rejected


def test_pole_outside_the_window_is_rejected(tmp_path):
    case_ids = "functions/two-poles/beta=100", "functions/semicircle/beta=100", "dyson", "optimal"
    case_ids += "dyson/boson-scalar/beta=10", "convolution", "tensors", "hamiltonian", "products"
    case_ids += "operations", "bounds", "clusters/dimer/complex", "interacting", "three-point"
    cases = list(map(read_case, case_ids))
    for case in cases:
        case["inputs"]["w_max"] /= 4
    write_cases(tmp_path, cases)
    status, counts, lines = run_proof(tmp_path)
    assert (status, counts["all"]["proved"]) == (1, 0)
    assert {name for name, text in lines if "outside w_max" in text} == {c["id"] for c in cases}


def test_other_faults_are_rejected(tmp_path):
    cases = []

    def add_case(case_id):
        cases.append(case := read_case(case_id))
        case["id"] += f"/{len(cases)}"
        return case

    add_case("convolution")["outputs"]["condition"] = "1e30"
    add_case("windows")["outputs"]["rank"] = "3"
    add_case("kernel")["digits"] = 3
    add_case("kernel")["inputs"]["tau"][0] = -1.0
    add_case("kernel")["inputs"]["beta"] = math.inf
    add_case("kernel")["outputs"]["kernel"][0][0] = "0"
    del add_case("dyson")["inputs"]["model"]
    add_case("clusters/dimer/half-filled")["inputs"]["model"]["h"][0][1] = 0.5
    # The same nodes in another order are not the greedy choices.
    pivots = add_case("bases/cutoff=10/eps=1e-6")["outputs"]["omega_pivots"]
    pivots[-2:] = pivots[:-3:-1]
    # In a fixed-point array, the digits after the last one are zeros.
    values = add_case("clusters/dimer/half-filled")["outputs"]["g_tau"]
    assert values[7][0][0].endswith("0e-2")
    values[7][0][0] = values[7][0][0].replace("0e-2", "1e-2")
    write_cases(tmp_path, cases)
    status, _, lines = run_proof(tmp_path)
    assert (status, {name for name, _ in lines}) == (1, {case["id"] for case in cases})


@pytest.mark.parametrize("name", ["omega", "tau", "n_fermion", "n_boson"])
def test_optimal_grid_with_a_moved_node_is_rejected(tmp_path, name):
    case = read_case("optimal/cutoff=1/eps=1e-6")
    nodes = case["outputs"][name]
    if name.startswith("n_"):
        case["outputs"][name] = [n + 30 for n in nodes]
    else:
        nodes[-1] = f"{(float(nodes[-1]) + float(nodes[-2])) / 2:.35e}"
    write_cases(tmp_path, [case])
    status, counts, _ = run_proof(tmp_path)
    assert (status, counts["all"]["wrong"]) == (1, 21)


def test_certified_error_of_an_optimal_grid_is_just_above_the_measured_one(tmp_path):
    write_cases(tmp_path, [case := read_case("optimal/cutoff=10/eps=1e-6")])
    status, _, lines = run_proof(tmp_path)
    bounds = list(map(float, re.findall(r"([\d.]+) eps", dict(lines)[case["id"]])))
    outputs, errors = case["outputs"], {}
    for statistics in ("fermion", "boson"):
        nodes = outputs["omega"], outputs["tau"], outputs[f"n_{statistics}"]
        audit = refdlr.audit(refdlr.reference.DLR.from_nodes(1, 10, *nodes, statistics))
        errors |= {"tau": audit.tau_error, statistics: audit.matsubara_error}
    assert status == 0
    for bound, error in zip(bounds, errors.values(), strict=True):
        assert error <= bound * 1e-6 <= 1.15 * error


@pytest.mark.parametrize(
    "change", [{"cases": []}, {"group": "other"}, {"version": 2}, {"format": None}, {"cases": [1]}]
)
def test_unreadable_dataset_exits_with_2(tmp_path, change):
    write_cases(tmp_path, [read_case("lemma-d")])
    (tmp_path / "kernel.json").write_text(json.dumps(read_dataset("kernel") | change))
    assert run_proof(tmp_path)[0] == 2


def test_manifest_decides_which_files_and_outputs_are_required(tmp_path):
    case = read_case("convolution")
    del case["outputs"]["condition"]
    write_cases(tmp_path, [case])
    for version, group, expected_status in (
        ("0.1.0", "convolution", 0),
        ("0.2.0", "convolution", 1),
        ("0.1.0", "kernel", 2),
    ):
        manifest = {"made_with": {"refdlr": version}, "files": {f"{group}.json": {}}}
        (tmp_path / "manifest.json").write_text(json.dumps(manifest))
        assert run_proof(tmp_path)[0] == expected_status


def count_expected_statuses(max_lambda):
    """Count the shipped numbers by the status that docs/golden-data.md gives them."""
    counts = Counter(dict.fromkeys(STATUSES, 0))
    for group in refdlr.golden.groups():
        for case in read_dataset(group)["cases"]:
            inputs = case["inputs"]
            is_covered = (
                group not in ("optimal", "syk", "ladder", "compressibility")
                and case["id"] != "interacting/loop"
                and inputs.get("beta", 0) * inputs.get("w_max", 0) <= max_lambda
            )
            for number in list_numbers(case["outputs"]):
                counts[
                    ("bounded" if number == "0" else "proved") if is_covered else "not covered"
                ] += 1
    return counts


def test_manual_states_the_coverage():
    counts = count_expected_statuses(math.inf)
    manual = " ".join((ROOT / "docs" / "golden-data.md").read_text(encoding="utf-8").split())
    stated = f"Of the {counts.total():,} shipped numbers, {counts['proved']:,} are proved"
    assert f"{stated} and {counts['bounded']:,} are bounded" in manual


@pytest.mark.parametrize(
    "max_lambda",
    [pytest.param(3e3, marks=pytest.mark.long), pytest.param(math.inf, marks=pytest.mark.slow)],
)
def test_shipped_data_is_proved(max_lambda):
    status, counts, _ = run_proof(ROOT / "data", "--max-lambda", str(max_lambda), "--jobs", "2")
    assert (status, counts["all"]) == (0, count_expected_statuses(max_lambda))


@pytest.mark.long
def test_users_sweep_is_proved(tmp_path):
    shapes = "gaussian", "lorentzian", "semicircle", "box"
    peaks = [{"shape": shape, "centre": 0.7, "width": 0.45, "weight": 0.25} for shape in shapes]
    function = {"name": "mine", "beta": 3, "w_max": 1, "peaks": peaks, "poles": [[-0.25, 0.125]]}
    function["table"] = [[-0.5, 0], [0.125, 1], [0.75, -0.5]]
    clusters = [
        {"name": "dimer", "h": [[0, -1], [-1, 0.3]], "U": [4, 2], "mu": 0.7, "beta": 12},
        {"name": "free", "h": [[0, -1], [-1, 0]], "U": 0, "beta": 2},
        {"name": "degenerate", "h": [[0, 0], [0, 0]], "U": -2, "mu": -1, "beta": 5},
    ]
    sweep = {"digits": 20, "function": [function], "cluster": clusters, "lambda": 7, "eps": 1e-5}
    refdlr.golden.generate(tmp_path, sweep=sweep)
    status, counts, lines = run_proof(tmp_path)
    assert (status, lines, counts["all"]["not covered"]) == (0, [], 0)
    assert set(counts) == {"bases", "functions", "clusters", "interacting", "three-point", "all"}
    assert run_proof(tmp_path, "--group", "kernel")[0] == 2
