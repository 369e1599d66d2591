"""Golden data for a user's own spectra and clusters, against closed forms and plain quadrature."""

import json

import mpmath
import numpy as np
import pytest
from support import exact, i_nu, miss, mp, pole, resolvent, run

import refdlr
from refdlr import golden, harness
from refdlr.golden import making

BETA, W_MAX, DIGITS = 37.5, 6, 24
HEAD = f'digits = {DIGITS}\n[[function]]\nname = "mine"\nbeta = {BETA}\nw_max = {W_MAX}\n'
ROWS = [(-2.5, 0), (-1.3, 0.41), (-0.2, 0.07), (0.9, 0.33), (3.1, 0.12)]


def made(folder, **parts):
    entry = {"name": "mine", "beta": BETA, "w_max": W_MAX, "eps": [1e-10]} | parts
    golden.generate(folder, sweep={"digits": DIGITS, "function": [entry]})
    return golden.load("functions", folder)[0]


def matsubara(case):
    stored = case.outputs["matsubara"]
    return exact(stored["re"]) + 1j * exact(stored["im"])


def assert_all_digits(got, expected):
    assert np.max(abs(exact(got) / expected - 1)) < 10.0 ** (1 - DIGITS)


def linear(rows, z):
    """∫ ρ/(z − ω) of a table."""
    total = 0
    for (a, left), (b, right) in zip(exact(rows), exact(rows)[1:], strict=False):
        slope = (right - left) / (b - a)
        logarithm = np.array([mp.log((each - a) / (each - b)) for each in z])
        total = total + (left + (z - a) * slope) * logarithm - slope * (b - a)
    return total


def semicircle(z, centre, width):
    x = (z - exact(centre)) / exact(width)
    return np.array([2 / (each + mp.sqrt(each - 1) * mp.sqrt(each + 1)) for each in x]) / width


def test_a_file_with_all_parts_needs_nothing_else_afterward(tmp_path):
    table = tmp_path / "dos.dat"
    lines = ["omega;rho", *(f"{w};{rho}".replace(".", ",") for w, rho in ROWS)]
    table.write_text("\r\n".join(lines) + "\r\n", encoding="utf-16")
    (tmp_path / "sweep.toml").write_text(
        HEAD + 'eps = [1e-6, 1e-12]\npoles = [[-0.25, 0.125]]\ntable = "dos.dat"\n'
        'peaks = [{shape = "semicircle", centre = 1.5, width = 0.375, weight = 0.5},\n'
        '         {shape = "box", centre = 5.5, width = 1, weight = 2}]\n'
    )
    data = tmp_path / "data"
    golden.generate(data, sweep=tmp_path / "sweep.toml")
    table.unlink()
    (case,) = golden.load("functions", data)
    z = i_nu(case.inputs["n"], BETA)
    cut_box = linear([(4.5, 1), (6, 1)], z)
    expected = 0.125 / (z + 0.25) + linear(ROWS, z) + semicircle(z, 1.5, 0.375) / 2 + cut_box
    assert case.id == "functions/mine/beta=37.5"
    assert_all_digits(matsubara(case), expected)
    assert golden.verify(data) == {case.id: []}
    results = harness.validate(harness.FastAdapter(), data=data).results
    assert [result.verdict for result in results] == ["pass"] * 4
    assert "in.function.table.omega real 5" in harness.export(tmp_path, data=data)[0].read_text()


@pytest.mark.parametrize("width", [0.375, 1e-9])
def test_a_lorentzian_of_any_width(tmp_path, width):
    case = made(tmp_path, peaks=[{"shape": "lorentzian", "centre": 0.7, "width": width}])
    z = i_nu(case.inputs["n"], BETA)
    expected = 0
    for sign in (1, -1):
        p = mp.mpc(0.7, sign * width)
        ends = [mp.log((W_MAX - p) / (-W_MAX - p)) + mp.log((x + W_MAX) / (x - W_MAX)) for x in z]
        expected = expected + np.array(ends) / (z - p) * sign / (2j * mp.pi)
    assert_all_digits(matsubara(case), expected)


def test_a_narrow_gaussian_in_time(tmp_path):
    """Far from 0, the kernel is one exponential, whose mean over a Gaussian is known."""
    case = made(tmp_path, peaks=[{"shape": "gaussian", "centre": 3, "width": 1e-4}])
    expected = [-mp.exp(-3 * t + (t * 1e-4) ** 2 / 2) for t in exact(case.inputs["tau"])]
    assert_all_digits(case.outputs["tau"], np.array(expected))


@pytest.mark.long
def test_a_bosonic_pair_of_peaks_with_matrix_weights(tmp_path):
    weight = np.array([[1, 0.5j], [0.25, 2]])
    peaks = [
        {"shape": "semicircle", "centre": sign * 0.25, "width": 1, "weight": sign * weight}
        for sign in (1, -1)
    ]
    case = made(tmp_path, statistics="boson", peaks=peaks)
    z = i_nu(case.inputs["n"], BETA, "boson") + mp.mpc(0, "1e-60")
    scalar = semicircle(z, 0.25, 1) - semicircle(z, -0.25, 1)
    assert_all_digits(matsubara(case), np.multiply.outer(scalar, exact(weight)))
    assert harness.validate(data=tmp_path).passed


def test_a_table_that_is_symmetric_but_for_rounding(tmp_path):
    omega = np.linspace(-1.1, 1.1, 41)
    rows = np.column_stack([omega, 1.21 - omega**2])
    case = made(tmp_path, table=rows)
    expected = linear(rows, i_nu(case.inputs["n"], BETA))
    assert_all_digits(case.outputs["matsubara"]["re"], np.array([g.real for g in expected]))


@pytest.mark.long
def test_a_callable_is_stored_as_its_quadrature(tmp_path):
    case = made(tmp_path, density=lambda w: 1 / mpmath.pi / mpmath.sqrt(1 - w * w), edges=[-1, 1])
    z = i_nu(case.inputs["n"], BETA)
    assert_all_digits(matsubara(case), np.array([1 / mp.sqrt(x - 1) / mp.sqrt(x + 1) for x in z]))
    assert set(case.outputs["matsubara"]["re"]) == {"0"}
    assert golden.verify(tmp_path) == {case.id: []}
    assert harness.validate(data=tmp_path).passed


@pytest.mark.long
def test_a_callable_may_give_matrices(tmp_path):
    case = made(tmp_path, density=lambda w: [[1, w * 1j], [w, 2]], edges=[0.5, 1.5])
    z = i_nu(case.inputs["n"], BETA)
    assert_all_digits(matsubara(case)[:, 0, 1], linear([(0.5, 0.5), (1.5, 1.5)], z) * 1j)


def test_poles_in_other_units(tmp_path):
    case = made(tmp_path, beta=3e-7, w_max=2e8, poles=[[2e8, 0.75]], statistics="boson")
    assert_all_digits(case.outputs["tau"], 0.75 * pole(2e8, 3e-7, "boson")(case.inputs["tau"]))


@pytest.mark.parametrize("U", [0, [4, 2]])
def test_a_cluster(tmp_path, U):
    h = [[0, -1], [-1, 0.3]]
    entry = {"name": "my-dimer", "h": h, "U": U, "mu": 0.7, "beta": 12, "eps": 1e-10}
    golden.generate(tmp_path, sweep={"digits": DIGITS, "cluster": [entry]})
    (case,) = golden.load("clusters", tmp_path)
    assert len(golden.load("interacting", tmp_path)) == (4 if U else 2)
    assert harness.validate(data=tmp_path, groups=["interacting"]).passed
    if not U:
        shifted = exact(h) - exact(0.7) * np.eye(2, dtype=int)
        assert miss(case.outputs["g_tau"], resolvent(shifted, 12)(case.inputs["tau"])) < 1e-23


def test_a_cluster_gets_its_three_point_functions(tmp_path):
    h = [[0, -1], [-1, 0.25]]
    entry = {"name": "my-dimer", "h": h, "U": 0, "beta": 2, "eps": 1e-12}
    golden.generate(tmp_path, ["three-point"], sweep={"digits": DIGITS, "cluster": [entry]})
    *_, pair = golden.load("three-point", tmp_path)
    # Wick's theorem
    first, second = (resolvent(h, 2)(t)[:, 0, 0] for t in np.transpose(pair.inputs["tau_pairs"]))
    assert miss(pair.outputs["tau"], -first * second) < 1e-23
    results = harness.validate(data=tmp_path, cases=["three-point/*/from-*"]).results
    assert [result.verdict for result in results] == ["pass"] * 12


CLUSTER = '[[cluster]]\nname = "mine"\nbeta = 2\n'


@pytest.mark.parametrize(
    ("text", "table", "words"),
    [
        (HEAD + 'kind = "gauss"', "", "'kind' is not known"),
        (HEAD, "", "no weight"),
        (HEAD + "poles = [[1, 1], [6.5, 1]]", "", "pole 2: 6.5 is outside"),
        (HEAD + "poles = [1, 1]", "", "no pair"),
        (HEAD + "poles = [[1, nan]]", "", "finite"),
        (HEAD + "poles = [[1, 1], [2, [[1, 0], [0, 1]]]]", "", "one shape"),
        (HEAD + 'poles = [[0, 1]]\nstatistics = "boson"', "", "pole at 0"),
        (HEAD + 'peaks = [{shape = "voigt", centre = 0, width = 1}]', "", "lorentzian"),
        (HEAD + 'peaks = [{shape = "box", centre = 0, width = 0}]', "", "positive"),
        (HEAD + 'peaks = [{shape = "box", center = 0, width = 1}]', "", "centre"),
        (
            HEAD + 'peaks = [{shape = "box", centre = 1, width = 1}]\nstatistics = "boson"',
            "",
            "vanish",
        ),
        (HEAD + "density = \"__import__('os')\"\nedges = [0, 1]", "", "Python function"),
        (HEAD + 'table = "none.dat"', "", "no file"),
        (HEAD + 'table = "t.dat"', "0 1\n2 1\n1 1\n3 0\n", "line 3: it is not sorted"),
        (HEAD + 'table = "t.dat"', "0 1\n7 1\n", "raise w_max"),
        (HEAD + 'table = "t.dat"', "0 1 2\n1 1 2\n", "column = 2"),
        (HEAD + 'table = "t.dat"', "".join(f"{k / 1e4} 1\n" for k in range(25_001)), "too long"),
        (HEAD + 'table = "t.dat"\nstatistics = "boson"', "-1 -1\n1 1.1\n", "vanish"),
        (CLUSTER + "h = [[0, 1], [2, 0]]\nU = 1", "", "Hermitian"),
        (CLUSTER + "h = 0\nU = [1, 2]", "", "U has 2"),
        (CLUSTER + "h = 0", "", "U is missing"),
        (CLUSTER + "h = 0\nU = 4\nw_max = 3", "", "outside the window"),
        (CLUSTER + f"h = {np.eye(5).tolist()}\nU = 1", "", "up to 4 sites"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_input_gets_one_line_before_any_work(tmp_path, text, table, words):
    (tmp_path / "s.toml").write_text(text)
    (tmp_path / "t.dat").write_text(table)
    result = run("golden", "generate", "--sweep", tmp_path / "s.toml", "--output", tmp_path / "out")
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 2
    assert all(part in line for part in ("s.toml", "'mine'", words))
    assert not (tmp_path / "out").exists()


def test_a_case_of_an_unknown_kind_is_refused(tmp_path):
    case = golden.load("functions")[0]
    inputs = json.loads(json.dumps(case.inputs))
    inputs["function"]["kind"] = "triangle"
    making.write(tmp_path, [golden.Case(**vars(case) | {"inputs": inputs})], False)
    for use in (harness.validate, golden.verify, lambda data: harness.export(tmp_path, data=data)):
        with pytest.raises(refdlr.FileFormatError, match="triangle"):
            use(data=tmp_path)


def test_the_square_lattice_whose_density_overflows_beside_an_edge(tmp_path):
    def density(w):
        return mpmath.ellipk(1 - w**2 / 16) / (2 * mpmath.pi**2)

    case = made(tmp_path, beta=2, density=density, edges=[-4, 0, 4])
    z = i_nu(np.array(case.inputs["n"]), 2)
    expected = np.array([2 / (mp.pi * each) * mp.ellipk(16 / each**2) for each in z])
    assert_all_digits(matsubara(case), expected)


def test_a_density_that_is_not_finite_is_refused_with_its_frequency(tmp_path):
    with pytest.raises(ValueError, match=r"not finite at omega = \S+;"):
        made(tmp_path, density=lambda w: mpmath.inf if w > 1 else 1, edges=[-4, 4])


@pytest.mark.parametrize("shape", ["box", "gaussian"])
@pytest.mark.parametrize("centre", [-9, 17])
def test_a_peak_outside_the_window_is_refused(tmp_path, shape, centre):
    with pytest.raises(ValueError, match="outside the window"):
        made(tmp_path, peaks=[{"shape": shape, "centre": centre, "width": 0.4}])


def from_text(folder, text, statistics="fermion", **keys):
    (folder / "dos.dat").write_text(text)
    table = {"file": folder / "dos.dat"} | keys
    return made(folder / "out", table=table, statistics=statistics, w_max=12)


def assert_has_rows(case, rows, statistics="fermion"):
    n = np.array(case.inputs["n"])
    chosen = (n != 0) | (statistics == "fermion")
    assert_all_digits(matsubara(case)[chosen], linear(rows, i_nu(n[chosen], BETA, statistics)))


def test_a_table_with_its_fermi_level(tmp_path):
    text = "# E dos Int EFermi = 10.000 eV\n9 0 0\n10 1 0.5\n11 0 1\n"
    assert_has_rows(from_text(tmp_path, text, column=2, mu=10), [(-1, 0), (0, 1), (1, 0)])
    (tmp_path / "plain").mkdir()
    with pytest.warns(refdlr.AccuracyWarning, match="write mu = 10"):
        from_text(tmp_path / "plain", text, column=2)


def test_a_table_with_a_block_for_each_spin(tmp_path):
    text = "-1 0\n0.5 1\n1 0\n\n-1 0\n-0.25 3\n1 0\n"
    with pytest.raises(ValueError, match=r"line 5.*2 blocks.*block = 1"):
        from_text(tmp_path, text)
    with pytest.raises(ValueError, match="the table has 2"):
        from_text(tmp_path, text, block=3)
    assert_has_rows(from_text(tmp_path, text, block=2), [(-1, 0), (-0.25, 3), (1, 0)])


def test_a_phonon_spectrum_on_positive_frequencies(tmp_path):
    text = "0 8e-9\n0.5 0.25\n2 0\n"
    with pytest.raises(ValueError, match="mirror = 'odd'"):
        from_text(tmp_path, text, "boson")
    rows = [(-2, 0), (-0.5, -0.25), (0, 0), (0.5, 0.25), (2, 0)]
    assert_has_rows(from_text(tmp_path, text, "boson", mirror="odd"), rows, "boson")
