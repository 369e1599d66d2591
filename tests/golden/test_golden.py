import json
import re
import shutil
from fractions import Fraction
from itertools import combinations

import jsonschema
import numpy as np
import pytest
from support import ROOT, chebyshev_u, exact, miss, mp, pole, resolvent, run, run_json

import refdlr
from refdlr import golden, harness
from refdlr.golden import confirming, designs, making, models, store
from refdlr.golden.catalogue import DATASETS
from refdlr.golden.fields import cutoff_of

DATA = golden.data_folder()


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(DATA, tmp_path / "data")


def case_named(name):
    (case,) = (case for case in golden.load(name.partition("/")[0]) if case.id == name)
    return case


def stored(case, name):
    value = case.outputs[name]
    return exact(value["re"]) + 1j * exact(value["im"]) if isinstance(value, dict) else exact(value)


@pytest.mark.parametrize("group", DATASETS)
def test_each_file_follows_the_schema_and_the_catalogue(group):
    document = json.loads((DATA / f"{group}.json").read_text())
    jsonschema.validate(document, json.loads((DATA / document["schema"]).read_text()))
    recipes = [json.loads(json.dumps(vars(recipe))) for recipe in DATASETS[group].recipes()]
    assert [{key: case[key] for key in recipes[0]} for case in document["cases"]] == recipes


def test_the_schema_rejects_short_numbers_and_missing_outputs():
    schema = json.loads((DATA / "schema.json").read_text())
    for outputs in ({"sum": ["1.5"], "bound": 1}, {"bound": 1}):
        document = json.loads((DATA / "lemma-d.json").read_text())
        document["cases"][0]["outputs"] = outputs
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(document, schema)


def test_ids_digits_size_and_versions():
    cases = golden.load()
    assert len({case.id for case in cases}) == len(set(cases)) == len(cases)
    assert all(case.digits >= 34 and case.catches for case in cases)
    assert sum(path.stat().st_size for path in DATA.iterdir()) < 15e6
    assert {"refdlr", "mpmath", "python-flint"} <= set(store.read_manifest()["made_with"])


def test_stored_values_are_the_closed_forms_to_the_last_digit():
    case = case_named("functions/two-poles/beta=1e6")
    expected = (pole(-1 / 3, 1e6)(case.inputs["tau"]) + pole(1, 1e6)(case.inputs["tau"])) / 2
    assert abs(stored(case, "tau") / expected - 1).max() < 5e-36
    case = case_named("dyson/boson-matrix/beta=10")
    h = store.doubles(case.inputs["model"]["h"])
    assert (
        miss(
            stored(case, "tau")[::5], resolvent(h, 10, "boson")(case.inputs["tau"][::5])[:, :2, :2]
        )
        < 1e-35
    )
    case = case_named("lemma-d/order=200")
    identity = [1 + (chebyshev_u(398, x) - 1) / 400 for x in case.inputs["x"]]
    assert miss(stored(case, "sum"), identity) < 1e-35


def test_stored_convolutions_are_the_integrals():
    case = case_named("convolution/boson/periodic/scalar/beta=10")

    def function(spec):
        parts = [
            (w, pole(a, 10, "boson"))
            for a, w in zip(spec["positions"], spec["weights"], strict=True)
        ]
        return lambda t: sum(w * part(t) for w, part in parts)

    f, g, t = function(case.inputs["f"]), function(case.inputs["g"]), case.inputs["tau"][7]
    with mp.workdps(40):
        expected = mp.quad(lambda s: f(t - s) * g(s), [0, t]) + mp.quad(
            lambda s: f(10 + t - s) * g(s), [t, 10]
        )
    assert miss(stored(case, "tau")[7], expected) < 1e-34


def test_released_cases_keep_their_inputs():
    released = json.loads((ROOT / "tests" / "fixtures" / "version-1-inputs.json").read_text())
    now = {case.id: store.checksum(json.dumps(case.inputs).encode())[:16] for case in golden.load()}
    assert {name: now.get(name) for name in released} == released


def test_data_with_no_condition_numbers_is_verified_and_judged_alike(tmp_path):
    wanted = ("dyson/fermion-matrix/beta=100", "convolution/boson/periodic/scalar/beta=1e3")
    cases = [case_named(name) for name in wanted]
    for case in cases:
        del case.outputs["condition"]
    making.write(tmp_path, cases, False)
    assert run_json("golden", "verify", "--data", tmp_path)["passed"]
    old, new = harness.validate(data=tmp_path), harness.validate(cases=wanted)
    assert [r.error for r in old.results] == pytest.approx(
        [r.error for r in new.results], rel=1e-12
    )


def test_condition_numbers_against_closed_forms():
    # G₀ = 1/z and Σ = V²/z: |G/G₀|² + V²|G|² = ν²/(ν² + V²), which tends to 1; and max |G| = ½.
    assert case_named("dyson/mott/beta=1.7000937e6").expected("condition") == pytest.approx(
        4, rel=0.02
    )
    assert case_named("functions/two-poles/beta=1e4").expected("condition") == 2
    cold = [
        case
        for case in golden.load()
        if cutoff_of(case.inputs) > 1e4 and "condition" in case.outputs
    ]
    assert max(case.expected("condition") for case in cold if case.group == "dyson") < 30
    assert (
        np.median([case.expected("condition") for case in cold if case.group == "convolution"]) < 30
    )


def test_stored_skewed_solutions_solve_their_equation():
    case = next(c for c in golden.load("dyson") if "complex-general-3" in c.id)
    model, beta = case.inputs["model"], case.inputs["beta"]
    h, left, right = (exact(store.doubles(model[key])) for key in ("h", "left", "right"))
    whole = resolvent(h, beta, model["statistics"])(case.inputs["tau"][::4])
    expected = left @ whole[:, :3, :3] @ right
    assert miss(stored(case, "tau")[::4], expected) < 1e-35 * abs(expected).max()
    parts = models.Dyson(model, beta, 40)
    g0, sigma, g = (exact(f.matsubara(2)) for f in (parts.g0, parts.sigma, parts.g))
    assert miss(g0 + g0 @ sigma @ g, g) < 1e-35 * abs(g).max()


def test_a_stored_inner_product_is_the_integral():
    case = next(
        c
        for c in golden.load("operations")
        if c.id.startswith("operations/inner/boson/complex-scalar/cutoff=0")
    )
    beta = case.inputs["beta"]

    def function(spec):
        parts = list(zip(spec["positions"], store.doubles(spec["weights"]), strict=True))
        return lambda t: sum(exact(w) * pole(a, beta, "boson")(t) for a, w in parts)

    f, g = function(case.inputs["f"]), function(case.inputs["g"])
    with mp.workdps(40):
        expected = mp.quad(lambda t: mp.conj(f(t)) * g(t), [0, beta])
    assert miss(stored(case, "value"), expected) < 1e-34 * abs(expected)


@pytest.mark.parametrize("forms", [("scalar", "general", "oblong"), ("scalar", "hermitian")])
@pytest.mark.parametrize("turn", [0, 1])
def test_any_three_features_meet_in_every_way(forms, turn):
    rows = [
        (d.statistics, d.complex, d.form, np.searchsorted([1, 1e4], d.beta * d.w_max))
        for d in designs.covering("x", forms, turn)
    ]
    for columns in combinations(zip(*rows, strict=True), 3):
        assert len(set(zip(*columns, strict=True))) == np.prod([len(set(c)) for c in columns])


def test_stored_pivots_index_the_stored_grids():
    basis, grid = (
        case_named("bases/cutoff=100/eps=1e-6"),
        case_named("grids/chebyshev/cutoff=100/order=24"),
    )
    for name in ("omega", "tau"):
        pivots = sorted(basis.outputs[f"{name}_pivots"])
        assert np.array(grid.outputs[name])[pivots].tolist() == basis.outputs[name]


def test_digits_that_a_second_run_does_not_confirm_are_refused():
    third = mp.one / 3
    assert confirming.confirmed([third + 1e-30, 1e-40], [third, -1e-60], 20, "x") == [
        "3." + "3" * 19 + "e-1",
        "0",
    ]
    for first, second in (([third + 1e-20], [third]), ([1, 2], [1, 3]), ([third], [third, third])):
        with pytest.raises(refdlr.ConvergenceError):
            confirming.confirmed(first, second, 20, "x")


def test_generate_remakes_the_files_byte_for_byte_and_overwrites_none_unasked(tmp_path):
    result = run("golden", "generate", "--output", tmp_path, "--group", "kernel,tensors")
    assert (result.exit_code, "computing" in result.stderr) == (0, True)
    run_json("golden", "generate", "--output", tmp_path, "--group", "lemma-d")
    assert golden.groups(tmp_path) == ["kernel", "tensors", "lemma-d"]
    for path in tmp_path.iterdir():
        assert path.name == "manifest.json" or path.read_bytes() == (DATA / path.name).read_bytes()
    (tmp_path / "kernel.json").write_text("mine")
    refused = run("golden", "generate", "--output", tmp_path, "--group", "kernel")
    assert (refused.exit_code, "--overwrite" in refused.stderr) == (2, True)
    assert (tmp_path / "kernel.json").read_text() == "mine"
    run_json("golden", "generate", "--output", tmp_path, "--group", "kernel", "--overwrite")
    assert run_json("golden", "verify", "--data", tmp_path, "--group", "kernel")["passed"]


def test_verify_finds_one_wrong_digit_behind_a_right_checksum(copy):
    path, manifest = copy / "lemma-d.json", store.read_manifest(copy)
    path.write_bytes(path.read_bytes().replace(b"6667e+0", b"6668e+0", 1))
    manifest["files"]["lemma-d.json"]["sha256"] = store.checksum(path.read_bytes())
    (copy / "manifest.json").write_text(json.dumps(manifest))
    report = run_json("golden", "verify", "--data", copy, "--group", "lemma-d", status=1)
    assert report["differences"] == {"lemma-d/order=3": ["sum"]}


@pytest.mark.parametrize("command", [["validate"], ["golden", "verify"]])
@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("kernel.json", None, "kernel.json is missing"),
        ("manifest.json", None, "manifest.json is missing"),
        ("dyson.json", lambda text: text[:999], "dyson.json is damaged: it is not JSON"),
        ("kernel.json", lambda text: text.replace("5.8792", "5.8793"), "checksum"),
        ("kernel.json", lambda text: text.replace('"version": 1', '"version": 2'), "newer format"),
        (
            "manifest.json",
            lambda text: text.replace('"version": 1', '"version": 2'),
            "upgrade refdlr",
        ),
        ("manifest.json", lambda text: "[]", "not golden data"),
    ],
)
def test_damaged_missing_and_newer_files(copy, command, name, change, message):
    if change is None:
        (copy / name).unlink()
    else:
        (copy / name).write_text(change((copy / name).read_text()))
    result = run(*command, "--data", copy)
    assert result.exit_code == 2
    assert message in result.stderr


def test_windows_line_ends_are_no_damage(copy):
    (copy / "kernel.json").write_bytes((copy / "kernel.json").read_bytes().replace(b"\n", b"\r\n"))
    assert golden.load("kernel", copy) == golden.load("kernel")


def test_no_stored_number_is_padded_with_zeros():
    """A long number that ends in zeros was rounded early, unless it is a binary fraction."""
    for case in golden.load():
        for name, stored in case.outputs.items():
            texts = re.findall(r"\d\.\d+e[-+]\d+", json.dumps(stored))
            if texts and case.group in ("clusters", "interacting"):
                # There the digits count from the largest entry of the real or the imaginary part.
                parts = stored.values() if isinstance(stored, dict) else [stored]
                texts = [
                    max((t for part in parts for t in np.ravel(part)), key=lambda t: abs(mp.mpf(t)))
                ]
            for text in texts:
                if re.search(r"\.\d{9,}[1-9]0{9,}e", text):
                    denominator = Fraction(text).denominator
                    assert denominator & (denominator - 1) == 0, (case.id, name, text)
