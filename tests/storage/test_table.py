"""Tables of numbers, as programs and spreadsheets write them."""

import numpy as np
import pytest

import refdlr
from refdlr.golden.own_table import tabulated
from refdlr.storage import files, table

ROWS = np.column_stack([np.linspace(-2, 2, 21), np.linspace(0, 1, 21) ** 2])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]
)
@pytest.mark.parametrize("separator", [";", "\u00a0", " \u200b"])
def test_unicode_is_decoded_exactly(tmp_path, encoding, separator):
    text = "# β = 5\n" + "".join(f"{a:g}{separator}{-b:.3f}\n" for a, b in ROWS).replace("-", "−")
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert files.read_text(tmp_path / "a", 10**6) == text


@pytest.mark.parametrize(
    ("encoding", "title"), [("cp1252", "Grün – 2"), ("cp1251", "Функция"), ("shift_jis", "関数")]
)
def test_numbers_are_read_in_any_code_page(tmp_path, encoding, title):
    np.savetxt(tmp_path / "a", ROWS, header=title, encoding=encoding)
    assert np.array_equal(table.read(tmp_path / "a").rows, ROWS)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_rows_of_4001_numbers(tmp_path, delimiter):
    rows = -np.random.default_rng(0).random((4, 4001))
    np.savetxt(tmp_path / "a", rows, delimiter=delimiter)
    assert np.array_equal(table.read(tmp_path / "a").rows, rows)


def test_name_in_the_corner_precedes_labels(tmp_path):
    labels = np.linspace(0, 5, 21).tolist()
    header = ",".join(map(str, ["bin", *labels]))
    np.savetxt(tmp_path / "a", np.c_[0:2, ROWS.T], delimiter=",", header=header, comments="")
    assert table.read(tmp_path / "a").labels == labels


def test_short_last_number_with_whole_exponent_is_complete(tmp_path):
    text = "1.25e-09,2.25e-09\n1.25e-09,3.25e-09\n1.25e-09,4.25e-09\n1.25e-09,1e-08"
    (tmp_path / "a").write_text(text)
    assert (table.read(tmp_path / "a").rows[-1, -1], table.read(tmp_path / "a").notes) == (1e-8, [])
    (tmp_path / "a").write_text(text[:-1])
    with pytest.raises(refdlr.FileFormatError, match="line 4"):
        table.read(tmp_path / "a")


@pytest.mark.parametrize(
    ("header", "row"),
    [(",energy,dos", "{},{},{}"), ('"","e","d"', '"{}",{},{}'), ('"e" "d"', '"{}" {} {}')],
)
@pytest.mark.parametrize("options", [{}, {"column": 3}], ids=str)
def test_index_of_pandas_or_r_is_not_the_energy(tmp_path, header, row, options):
    lines = [row.format(index, *values) for index, values in enumerate(ROWS.tolist())]
    (tmp_path / "a.csv").write_text("\n".join([header, *lines, ""]))
    density = tabulated({"file": "a.csv", **options}, 3, tmp_path)
    assert np.array_equal([density["omega"], density["density"]], ROWS.T)


@pytest.mark.parametrize("units", ["-,-", "[1/eV],[1]", "eV,1/eV"])
def test_row_of_units_does_not_replace_the_header(tmp_path, units):
    np.savetxt(tmp_path / "a", ROWS, delimiter=",", header=f"w,ImG\n{units}", comments="")
    assert table.read(tmp_path / "a").header == ["w", "ImG"]


def test_named_column_without_values_is_noted(tmp_path):
    np.savetxt(tmp_path / "a", ROWS, delimiter=",", header="w,ReG,ImG", comments="")
    content = table.read(tmp_path / "a")
    assert (content.header, len(content.notes)) == (["w", "ReG"], 1)


@pytest.mark.parametrize("name", ["Buë Lîlî-Suçfâbé", "é", "µ ° ±", "Σ(iν) − β"])
def test_short_utf_8_text_stays_text(tmp_path, name):
    (tmp_path / "a").write_text(f'[[function]]\nname = "{name}"\nbeta = 3\n', encoding="utf-8")
    assert name in files.read_text(tmp_path / "a", 1000)


def test_single_line_without_a_line_break(tmp_path):
    (tmp_path / "a").write_text("1,2,3")
    assert table.read(tmp_path / "a").rows.tolist() == [[1, 2, 3]]
