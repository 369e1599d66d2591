"""Tables with no header are told apart by what their numbers must obey."""

import io
import warnings

import numpy as np
import pytest
from support import fast_dlr, gaussian, pole, run, run_json

import refdlr
from refdlr.io import read_functions
from refdlr.io.text.reader import AmbiguousFileError

#: β, and the poles and weights of functions with unlike tails, signs and symmetries.
MODELS = {
    "one level": (5, [0.3], [1]),
    "half filled": (40, [-1, 1], [0.5, 0.5]),
    "nearly full": (12.5, [-2.2, -0.4, 0.9], [0.7, 0.25, 0.05]),
    "hybridisation": (77, [-0.5, 0.1, 1.7], [0.02, 0.01, 0.04]),
}
SPARSE = np.array([0, 1, 2, 3, 5, 8, 13, 30, 71, 200, 630])


def table(*columns, header=""):
    stream = io.StringIO()
    np.savetxt(stream, np.column_stack(np.broadcast_arrays(*columns)), "%.10e", header=header)
    return stream.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "g.dat").write_text(text)
        return read_functions(tmp_path / "g.dat", **options)["g.dat"]

    return read


def in_frequency(name, n):
    beta, poles, weights = MODELS[name]
    nu = (2 * n + 1) * np.pi / beta
    return beta, nu, 1 / (1j * nu[:, None] - np.array(poles)) @ weights


LAYOUTS = {
    "one error": lambda nu, g: (nu, g.real, g.imag, 1e-4),
    "two errors": lambda nu, g: (nu, g.real, g.imag, 1e-4, 2e-4),
    "errors of zero": lambda nu, g: (nu, g.real, g.imag, 0, 0),
    "behind an orbital": lambda nu, g: (1, nu, g.real, g.imag, 1e-4, 2e-4),
    "behind an orbital, errors of zero": lambda nu, g: (1, nu, g.real, g.imag, 0, 0),
}


@pytest.mark.parametrize("give_beta", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("model", MODELS)
def test_layouts_of_impurity_solvers(read, model, layout, give_beta):
    beta, nu, g = in_frequency(model, np.arange(100))
    text, options = table(*LAYOUTS[layout](nu, g)), {"beta": beta if give_beta else None}
    samples = read(text, **options)
    assert (samples.domain, samples.beta, samples.statistics) == ("matsubara", beta, "fermion")
    np.testing.assert_allclose(samples.values, g, rtol=1e-9)
    assert any("columns were read as" in note for note in samples.notes)
    assert give_beta != any("beta =" in note for note in samples.notes)


@pytest.mark.parametrize("model", MODELS)
def test_imaginary_part_first_needs_header_or_columns(read, model):
    _, nu, g = in_frequency(model, np.arange(100))
    with pytest.raises(AmbiguousFileError) as raised:
        read(table(nu, g.imag, g.real))
    assert ("--columns", "nu,im,re") in raised.value.readings
    for header, columns in (("w Im Re", None), ("", "nu,im,re")):
        samples = read(table(nu, g.imag, g.real, header=header), columns=columns)
        np.testing.assert_allclose(samples.values, g, rtol=1e-9)


def test_imaginary_part_alone_needs_header_or_columns(read):
    _, nu, g = in_frequency("half filled", np.arange(100))
    with pytest.raises(AmbiguousFileError):
        read(table(nu, g.imag, 1e-4))
    for header, columns in (("w_n ImG error", None), ("", "nu,im,error")):
        samples = read(table(nu, g.imag, 1e-4, header=header), columns=columns)
        np.testing.assert_allclose([samples.values, samples.error], [g, 1e-4 + 0 * g], atol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_sparse_frequencies(read, model):
    beta, nu, g = in_frequency(model, SPARSE)
    samples = read(table(nu, g.real, g.imag))
    assert (samples.beta, samples.points.tolist()) == (beta, SPARSE.tolist())


def test_complex_numbers_as_numpy_writes_them(read):
    _, nu, g = in_frequency("one level", np.arange(100))
    samples = read(table(nu, g))
    assert samples.beta == 5
    assert samples.fit(fast_dlr(5, 2, 1e-8)).density() == pytest.approx(0.182426, abs=1e-6)


@pytest.mark.parametrize("level", [0.3, -2.0])
def test_legendre_coefficients_are_not_taken_for_times(read, level):
    x, weights = np.polynomial.legendre.leggauss(80)
    values = pole(level, 5)(2.5 * (x + 1)).astype(float) * weights * 2.5
    series = values @ np.polynomial.legendre.legvander(x, 39) * np.sqrt(2 * np.arange(40) + 1)
    with pytest.raises(refdlr.FileFormatError, match="Legendre"):
        read(table(np.arange(40), series, 1e-5))


TAU = np.linspace(0, 30, 61)
G = pole(0.1, 30)(TAU).astype(float)


def test_a_rounded_temperature_yields_to_the_times_and_to_the_user(read):
    text = table(TAU, G, header="T = 0.033")
    assert read(text).beta == read(text, beta=30).beta == 30
    assert any("beta = 30 " in note for note in read(text).notes)
    overruled = read(table(TAU, G, header="beta = 10"), beta=30)
    assert overruled.beta == 30
    assert any("overrules" in note for note in overruled.notes)


def test_source_of_statistics_is_printed(tmp_path):
    for title, kind, note in (
        ("electron G(tau), with a bosonic bath", "fermion", "is that of a fermion"),
        ("bosonic correlator", "boson", "a comment says that this is a boson"),
    ):
        (tmp_path / "g.dat").write_text(table(TAU, G, header=title))
        assert run_json("fit", tmp_path / "g.dat", "--w-max", 1)["statistics"] == kind
        assert note in run("fit", tmp_path / "g.dat", "--w-max", 1).stderr
    given = run_json("fit", tmp_path / "g.dat", "--w-max", 1, "--statistics", "fermion")
    assert given["statistics"] == "fermion"


def test_real_self_energies(samples):
    acflow = read_functions(samples / "acflow_siw.inp")["acflow_siw.inp"]
    assert (acflow.domain, acflow.beta) == ("matsubara", pytest.approx(38))
    mott = read_functions(samples / "haule_Sig_U3.out")["haule_Sig_U3.out"]
    for w_max in (5, 10):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            sigma = mott.fit(refdlr.DLR(100, w_max), constant=True)
        assert not any("raise w_max" in str(warning.message) for warning in caught)
        assert (sigma.constant, sigma.moment(0)) == pytest.approx((1.5, 2.25), rel=0.05)


def test_a_window_that_is_too_narrow_for_a_real_file_is_named(samples):
    result = run("fit", samples / "haule_Gf.out", "--w-max", 1)
    assert (result.exit_code, "wider window" in result.stderr) == (1, True)


def noise(size, count, seed=0):
    return size * np.random.default_rng(seed).normal(size=count)


@pytest.mark.parametrize(
    "options", [{}, {"beta": 20, "statistics": "boson"}, {"columns": "nu,re"}], ids=str
)
@pytest.mark.parametrize("width", [0.05, 2, 30])
def test_a_real_susceptibility(read, options, width):
    nu = 2 * np.pi * np.arange(64) / 20
    chi = width**2 / (nu**2 + width**2)
    samples = read(table(nu, chi + noise(1e-4, 64)), **options)
    assert (samples.domain, samples.beta, samples.statistics) == ("matsubara", 20, "boson")
    if width == 2:
        assert samples.fit(fast_dlr(20, 5, 1e-8, "boson")).density() == pytest.approx(-1, abs=3e-3)


@pytest.mark.parametrize("beta", [40, 38.6817])
@pytest.mark.parametrize("late", [0, 0.3])
def test_a_positive_function_of_time_that_dips_with_error_bars(read, beta, late):
    tau, bars = np.linspace(0, beta, 201), np.r_[0, np.full(199, 7e-5), 0]
    g = 0.7 * np.exp(-tau) - 0.03 * np.exp(-0.15 * tau) + late * np.exp(2 * (tau - beta))
    samples = read(table(tau, g + noise(bars, 201), bars))
    assert (samples.domain, samples.beta, samples.values.shape) == ("tau", beta, (201,))
    assert samples.error[1] == 7e-5


@pytest.mark.parametrize("seed", range(5))
def test_a_self_energy_at_half_filling_whose_noise_grows(read, seed):
    nu = (2 * np.arange(1025) + 1) * np.pi / 40
    sigma = 2 + 2 / (1j * nu - 3) + 2 / (1j * nu + 3)
    re, im = noise(1e-6, (2, 1025), seed) * nu**2
    samples = read(table(nu, sigma.real + re, sigma.imag + im))
    fitted = samples.fit(fast_dlr(40, 10, 1e-8), constant=True)
    assert (fitted.constant, fitted.density()) == pytest.approx((2, 2), abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_constant_beside_poles_near_the_edge_of_the_window(tmp_path, seed):
    z = 1j * (2 * np.arange(240) + 1) * np.pi / 50
    sigma = -1 + 4 * z / (z**2 - 1) + 36 * z / (z**2 - 400)
    re, im = noise(3e-3, (2, 240), seed)
    (tmp_path / "s.dat").write_text(table(z.imag, sigma.real + re, sigma.imag + im))
    assert run_json("fit", tmp_path / "s.dat", "--w-max", 30)["constant"] == pytest.approx(
        -1, abs=0.1
    )


def test_stated_statistics_rule_a_reading_out(read):
    _, nu, g = in_frequency("one level", np.arange(100))
    with pytest.raises(refdlr.FileFormatError, match="no known layout.* of a boson"):
        read(table(nu, g.real, g.imag), beta=5, statistics="boson")


@pytest.mark.parametrize("first", ["0 -1 O", "O -1 0", "0.0.0 -1 0", "0 -1x 0"])
def test_a_damaged_first_row_of_whole_numbers_is_named(read, first):
    tau = np.linspace(0, 5, 30)[1:]
    with pytest.raises(refdlr.FileFormatError, match=r"line 1.*not a number"):
        read(first + "\n" + table(tau, -np.exp(-9 * tau), 1e-3))


@pytest.mark.parametrize("levels", [[1], [1, 0.5]])
def test_real_functions_of_fermionic_frequencies(read, levels):
    nu = (2 * np.arange(200) + 1) * np.pi / 10
    header = "nu F1 F2" * (len(levels) > 1)
    samples = read(table(nu, *(1 / (nu**2 + a**2) for a in levels), header=header))
    assert samples.beta == pytest.approx(10, rel=1e-9)
    expected = [np.tanh(5 * a) / (2 * a) for a in levels]
    assert abs(samples.fit(fast_dlr(10, 2, 1e-8))(0) - expected).max() < 100 * 1e-8


def test_a_bosonic_function_is_real_at_frequency_zero(read):
    nu = 2 * np.pi / 10 * np.arange(60)
    g = 1 / (1j * nu - 0.7)
    assert abs(read(table(nu, g.real, g.imag)).values - g).max() < 1e-9
    with pytest.raises(AmbiguousFileError):
        read(table(nu, g.imag, g.real))


@pytest.mark.parametrize("seed", range(6))
def test_noise_may_give_a_bosonic_function_an_imaginary_part_at_zero(read, seed):
    nu = 2 * np.pi / 2 * np.arange(100)
    g = 1 / (1j * nu - 0.7) + 0.01 * np.random.default_rng(seed).normal(size=200).view(complex)
    g[0] = g[0].real + 0.02j
    assert abs(read(table(nu, g.real, g.imag)).values - g).max() < 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_two_noisy_self_energies_at_high_temperature(tmp_path, seed):
    rng, nu = np.random.default_rng(seed), (2 * np.arange(40) + 1) * np.pi / 0.7
    constants = rng.uniform(0.3, 2, 2)
    sigma = constants + rng.uniform(1, 9, 2) / (1j * nu[:, None] - rng.uniform(-1.4, 1.4, 2))
    sigma += 3e-3 * rng.normal(size=(40, 4)).view(complex)
    (tmp_path / "s.dat").write_text(table(nu, *sigma.view(float).T))
    samples = read_functions(tmp_path / "s.dat")["s.dat"]
    assert abs(samples.values - sigma).max() < 1e-9


def eliashberg(count=128):
    """ν, Z and Δ of a superconductor at β = 20, on so many frequencies."""
    nu = np.pi * (2 * np.arange(-count, count) + 1) / 20
    coupling, gap = 1 / (1 + np.subtract.outer(nu, nu) ** 2), np.full(2 * count, 0.2)
    for _ in range(100):
        energy = np.hypot(nu, gap) * 20 / np.pi
        mass = 1 + coupling @ (nu / energy) / nu
        gap = (coupling - 0.1) @ (gap / energy) / mass
    return np.column_stack([nu, mass, gap])[count:]


@pytest.mark.parametrize("header", ["omega Z Delta", "iw_n Z(iw) Δ(iw)", "nu mass gap"])
def test_two_named_real_functions_are_not_read_as_re_and_im(read, header):
    nu, *functions = eliashberg().T
    try:
        samples = read(table(nu, *functions, header=header))
    except AmbiguousFileError as error:
        readings = error.readings
    else:
        readings = [("--columns", ",".join(samples.columns))]
    assert ("--columns", "nu,re,re") in readings
    assert len(readings) == 1 + ("gap" in header)


def test_frequencies_off_any_matsubara_grid_are_refused(read):
    nu = np.geomspace(0.01, 50, 100)
    with pytest.raises(refdlr.FileFormatError, match="no Matsubara grid"):
        read(table(nu, 4 - 2 / (1 + nu**2 / 4)), columns="nu,re")


@pytest.mark.parametrize("statistics", [None, "boson"])
@pytest.mark.parametrize("width", [0.1, 1, 5])
def test_bosonic_frequencies_with_six_digits_are_not_times(tmp_path, statistics, width):
    nu = 2 * np.pi * np.arange(145) / 60
    np.savetxt(
        tmp_path / "chi.dat", np.c_[nu, 1 / (1 + (nu / width) ** 2) + noise(1e-4, 145)], "%g"
    )
    (samples,) = read_functions(tmp_path / "chi.dat", statistics=statistics).values()
    assert (samples.domain, samples.beta, samples.statistics) == ("matsubara", 60, "boson")


def test_real_function_with_noisy_imaginary_part_is_not_times(read):
    nu = (2 * np.arange(300) + 1) * np.pi / 20
    samples = read(table(nu, 1 / (nu**2 + 1) + noise(1e-4, 300), noise(1e-4, 300, seed=1)))
    assert samples.fit(fast_dlr(20, 3, 1e-8)).density() == pytest.approx(np.tanh(10) / 2, abs=0.01)


def test_times_that_look_like_frequencies_of_a_round_beta_are_ambiguous(read):
    tau = 2 * np.pi * np.arange(145) / 60
    with pytest.raises(AmbiguousFileError) as raised:
        read(table(tau, pole(0.3, tau[-1])(tau).astype(float)))
    assert ("--columns", "tau,g") in raised.value.readings


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("omega_n  Re G  Im G  error", "nu,re,im,error"),
        ("1:iw  2:Im[G]  3:Re[G]  4:dG", "nu,im,re,error"),
        ("freq [eV]  G(k, iw).imag  G(k, iw).real  std", "nu,im,re,error"),
        ("w  Sig''  Sig'  err", "nu,im,re,error"),
        ("Green function of run", "nu,re,im,error"),
        ("Imaginary time run 7", "nu,re,im,error"),
        ("w  a  b  sigma", "nu,re,im,error"),
    ],
)
def test_header_spellings(read, header, expected):
    _, nu, g = in_frequency("nearly full", np.arange(100))
    parts = (g.imag, g.real) if expected.startswith("nu,im") else (g.real, g.imag)
    assert ",".join(read(table(nu, *parts, 1e-4, header=header)).columns) == expected


def test_errors_may_follow_all_functions(read):
    samples = read(table(TAU, G, G / 2, 1e-3, 2e-3, header="tau G_up G_dn err_up err_dn"))
    assert samples.error[0].tolist() == [1e-3, 2e-3]


def test_index_behind_the_times_numbers_the_orbitals(read):
    samples = read(table(np.repeat(TAU, 2), np.tile([1, 2], len(TAU)), np.c_[G, G / 2].ravel()))
    np.testing.assert_allclose(samples.values, np.c_[G, G / 2], rtol=1e-9)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (G, "fermion"),
        (-G, "fermion"),
        (np.full(61, -0.5), "fermion"),
        (G / 3, None),
        (np.cosh(TAU / 3 - 5) / np.sinh(5), None),
        # The density correlation at half filling, and a nearly empty bosonic level.
        (0.25 + 0.25 * np.cosh(TAU - 15) / np.cosh(15), None),
        (pole(0.3, 30, "boson")(TAU).astype(float), None),
    ],
)
def test_only_the_sum_rule_makes_times_fermionic(read, values, expected):
    assert read(table(TAU, values)).statistics == expected


@pytest.mark.parametrize("seed", range(8))
def test_self_energy_with_correlated_noise_is_never_read_as_times(read, seed):
    nu = (2 * np.arange(300) + 1) * np.pi / 38.6817
    sigma = 5 + 2 / (1j * nu - 0.7)
    sigma += 0.1 * gaussian(np.random.default_rng(seed), (300,), memory=0.97, is_complex=True)
    try:
        readings = [("--columns", ",".join(read(table(nu, sigma.real, sigma.imag)).columns))]
    except AmbiguousFileError as error:
        readings = error.readings
    assert ("--columns", "nu,re,im") in readings


def test_sum_rule_that_a_solver_enforces_shows_through_noise(read):
    values = pole(0, 30)(TAU).astype(float) + noise(0.2, 61)
    values[-1] = -1 - values[0]
    assert read(table(TAU, values)).statistics == "fermion"


def test_huge_value_names_its_line(read):
    with pytest.raises(refdlr.FileFormatError, match="line 61"):
        read(table(TAU, np.append(G[:-1], 1e300)))


def test_column_of_zeros_is_not_ambiguous(read):
    nu = 2 * np.pi * SPARSE / 60
    chi = 0.08 / (nu**2 + 0.16) - 0.75 / (nu**2 + 2.25)
    np.testing.assert_allclose(read(table(nu, chi, 0)).values, chi, rtol=1e-9)
