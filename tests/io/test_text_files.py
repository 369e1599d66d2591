import json

import h5py
import numpy as np
import pytest
from support import i_nu, pole

import refdlr
from refdlr.io import read_functions
from refdlr.storage import table

TAU, N = np.linspace(0, 2000, 21), np.arange(30)
G, BARS = pole(1e-3, 2000)(TAU).astype(float), np.full(21, 1e-3)
NU = i_nu(N, 10).astype(complex).imag
GIW = 1 / (1j * NU - 0.3)


def rows(*columns, separator=" ", number="{:.12e}".format):
    return "".join(separator.join(map(number, row)) + "\n" for row in zip(*columns, strict=True))


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "g.dat").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return read_functions(tmp_path / "g.dat", **options)["g.dat"]


PLAIN = rows(TAU, G, BARS)
GERMAN = str.maketrans(",.", ".,")
SAVED_AS = {
    "plain": PLAIN,
    "comments": "# run 7\n% 2 3 4\n! x\n" + PLAIN.replace("\n", "  # note\n", 2) + "// end",
    "titles": "Run of 2024, U = 2.5\n\n2024 results\ntau G error\n" + PLAIN + "\nfinished\n",
    "blank lines": "\n\n" + PLAIN.replace("\n", "\n \n"),
    "windows": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac": PLAIN.replace("\n", "\r"),
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": ("τ\tG\terror\n" + PLAIN.replace(" ", "\t")).encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": ("# Grün\n" + PLAIN).encode("cp1252"),
    "commas": "tau, G, err\n" + PLAIN.replace(" ", ", "),
    "padded cells": ",,,,\n" + rows(TAU, G, BARS, separator=",").replace("\n", ",,\n"),
    "quoted": rows(TAU, G, BARS, separator=",", number='"{:,.13f}"'.format),
    "semicolons": "sep=;\n" + PLAIN.replace(" ", ";"),
    "decimal commas": PLAIN.replace(" ", ";").replace(".", ","),
    "decimal commas and spaces": PLAIN.replace(".", ","),
    "german thousands": rows(TAU, G, BARS, separator=";", number="{:,.13f}".format).translate(
        GERMAN
    ),
    "fortran": PLAIN.replace("e", "D"),
    "typeset": PLAIN.replace("-", "−").replace(" ", "\u00a0"),
    "count line": "21\n" + PLAIN,
    "row index": "".join(f"{k} {line}\n" for k, line in enumerate(PLAIN.splitlines(), 1)),
    "label": PLAIN.replace("\n", " up\n"),
    "descending": "\n".join(reversed(PLAIN.splitlines())),
    "column order": "error G tau\n" + rows(BARS, G, TAU),
    "scaled": "#beta=2000\n" + rows(TAU / 2000, G, BARS),
    "temperature": "# T = 5e-4\n" + PLAIN,
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_reads_alike(tmp_path, form):
    samples = read(tmp_path, SAVED_AS[form])
    assert (samples.domain, samples.beta) == ("tau", 2000)
    np.testing.assert_allclose(
        [samples.points, samples.values, samples.error], [TAU, G, BARS], rtol=1e-11
    )


def test_bin_centres_and_what_is_inferred_is_noted(tmp_path):
    samples = read(tmp_path, rows(TAU[1:] - 50, G[1:]))
    assert (samples.beta, samples.points[0]) == (2000, 50)
    assert any("beta = 2000" in note for note in samples.notes)
    assert any("tau,g" in note for note in samples.notes)
    assert read(tmp_path, rows((TAU[1:] - 50) / 2000, G[1:]), beta=2000).points[0] == pytest.approx(
        50
    )


def test_flavours_and_orbitals(tmp_path):
    blocks = rows(TAU, G) + "\n" + rows(TAU, G / 2)
    indexed = rows(0 * TAU, TAU, G) + "\n" + rows(1 + 0 * TAU, TAU, G / 2)
    for text in (rows(TAU, G, G / 2), blocks, indexed):
        np.testing.assert_allclose(read(tmp_path, text).values, np.stack([G, G / 2], 1), rtol=1e-11)


@pytest.mark.parametrize("header", ["", "# T = 0.1\n", "# beta: 10\n", "omega Re Im\n"])
def test_frequencies_tell_beta_and_the_statistics(tmp_path, header):
    samples = read(tmp_path, header + rows(NU, GIW.real, GIW.imag, number="{:.7e}".format))
    assert (samples.beta, samples.statistics, samples.points.tolist()) == (
        10,
        "fermion",
        N.tolist(),
    )
    np.testing.assert_allclose(samples.values, GIW, rtol=1e-7)


def test_other_layouts_in_frequency(tmp_path):
    bars = np.full(30, 1e-3)
    samples = read(tmp_path, rows(N, NU, GIW.real, 3 * bars, GIW.imag, 4 * bars))
    np.testing.assert_allclose([samples.values, samples.error], [GIW, 5 * bars], rtol=1e-11)
    pairs = "".join(f"{nu} ({g.real},{g.imag})\n" for nu, g in zip(NU, GIW, strict=True))
    assert (read(tmp_path, pairs).values == GIW).all()
    assert (
        read(tmp_path, rows(N, GIW.real, GIW.imag), beta=10, columns="n,re,im").domain
        == "matsubara"
    )
    boson = 1 / (2j * np.pi * N / 10 - 0.3)
    assert read(tmp_path, rows(2 * np.pi * N / 10, boson.real, boson.imag)).statistics == "boson"


def test_ambiguous_columns_list_the_readings_and_the_option(tmp_path):
    text = rows(TAU, -G, -G / 2)
    with pytest.raises(
        refdlr.FileFormatError, match=r"(?s)ambiguous.*--columns tau,g,error.*--columns tau,g,g"
    ):
        read(tmp_path, text)
    assert read(tmp_path, text, columns="tau,g,g").values.shape == (21, 2)
    assert read(tmp_path, text, columns="tau,g,skip").error is None
    assert read(tmp_path, "# tau G error\n" + text).error is not None


LINES = PLAIN.splitlines(keepends=True)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (b"", {}, "is empty"),
        ("tau G\n", {}, "no rows"),
        (LINES[0], {}, "only one row"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "binary"),
        (PLAIN[:-25], {}, "line 21.*truncated"),
        (PLAIN.replace("1.000000000000e+02", "1.0O0e+02"), {}, "line 2: '1.0O0e"),
        ("about " + PLAIN, {}, "line 1: 'about'"),
        (PLAIN.replace("1.000000000000e+02", "NaN"), {}, "line 2.*NaN"),
        (PLAIN.replace(LINES[4], "*** *** ***\n"), {}, "line 5"),
        (
            PLAIN.replace(" ", ",").replace("1.000000000000e+02,", "1e2,,", 1),
            {},
            "line 2: a value is missing",
        ),
        (PLAIN + "\n" + "".join(LINES[:15]), {}, "truncated"),
        (rows(TAU / 2000, G), {}, "tau or tau/beta; give beta"),
        (PLAIN, {"beta": 100}, "no known layout"),
        (PLAIN, {"columns": "tau,g"}, "names 2 columns"),
        (PLAIN, {"columns": "tau,g,noise"}, "'noise'"),
        (PLAIN, {"columns": "tau,error,error"}, "then values"),
        (PLAIN, {"columns": "tau,error,g"}, "negative"),
    ],
)
def test_bad_text_names_its_cause(tmp_path, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text, **options)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "g.dat").open("wb") as stream:
        stream.truncate(table.MAX_BYTES + 1)
    with pytest.raises(refdlr.FileFormatError, match="too large"):
        read_functions(tmp_path / "g.dat")


def signed(x):
    return f"{'-' if x < 0 else '+'} {abs(x):.7e}"


IN_FREQUENCY = {
    "julia": lambda nu, g: f"{nu:.7f}\t{g.real:.7e} {signed(g.imag)}im",
    "matlab": lambda nu, g: f"{nu:.7f}+0i,{g.real:.7f}{g.imag:+.7f}i",
    "mathematica": lambda nu, g: f"{{{nu:.7f}, {g.real:.7e}, {g.imag:.7e}}}".replace("e", "*^"),
    "its complex numbers": lambda nu, g: f"{{{nu:.7f}`9., {g.real:.7f} {signed(g.imag)}*I}}",
    "touching": lambda nu, g: f"{nu:10.7f}{g.real:10.7f}{g.imag:10.7f}",
}


@pytest.mark.parametrize("form", [*IN_FREQUENCY, "nested"])
def test_numbers_as_other_languages_write_them(tmp_path, form):
    lines = list(map(IN_FREQUENCY.get(form, IN_FREQUENCY["mathematica"]), NU, GIW, strict=True))
    text = (
        "{" + ", ".join(lines).replace(", -", ", \n -") + "}"
        if form == "nested"
        else "\n".join(lines)
    )
    samples = read(tmp_path, text + "\n")
    assert samples.beta == 10
    np.testing.assert_allclose(samples.values, GIW, atol=2e-7)


def test_a_damaged_last_row_is_named(tmp_path):
    for tail in ("********\n", "******** ******** ********\n\n", "-"):
        assert any("line 22" in note for note in read(tmp_path, PLAIN + tail).notes)
    for cut in (2, 5, 9):
        with pytest.raises(refdlr.FileFormatError, match="line 21.*truncated"):
            read(tmp_path, PLAIN[:-cut])
    fixed = rows(TAU, G, number="{:.8f}".format)
    assert any("line 21" in note for note in read(tmp_path, fixed[:-4]).notes)
    for whole in (PLAIN, fixed):
        assert read(tmp_path, whole[:-1]).notes == read(tmp_path, whole).notes


def test_formats_without_a_reader_are_named(tmp_path):
    (tmp_path / "g.json").write_text(json.dumps({"tau": TAU.tolist()}, indent=1))
    np.save(tmp_path / "g.npy", G)
    for name, members in (("w.hdf5", [".axes/iw", "dmft-last/x"]), ("sim.h5", ["iter", "iter1/x"])):
        with h5py.File(tmp_path / name, "w") as root:
            root.update(dict.fromkeys(members, 1))
    kinds = {"g.json": "JSON", "g.npy": "NumPy", "w.hdf5": "w2dynamics", "sim.h5": "of Green"}
    for name, kind in kinds.items():
        with pytest.raises(refdlr.FileFormatError, match=f"{kind}.*fit_matsubara.*recipe"):
            read_functions(tmp_path / name)
