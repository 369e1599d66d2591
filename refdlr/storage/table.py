"""A table of numbers in a text file, however its solver or its spreadsheet wrote it."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import compress, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array
from refdlr.core.support.numerals import parse_number
from refdlr.errors import FileFormatError
from refdlr.storage import files

MAX_BYTES = 256 << 20
_COMMENT = re.compile(r"""["']?(?:#(?!N/A|[A-Z/0]+[!?])|%|!(?!$|[,;\s])|//)|(?:^|\s)!""")
_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
#: Python writes (1.0+2.0j), NumPy also (1.0+-2.0j), MATLAB 1+2i, Julia 1 + 2im,
#: and Mathematica 1 + 2*I.
_COMPLEX = re.compile(
    rf"\(?(?<![\w.])([-+]?{_UNSIGNED}) ?(?:\+(?=-))?([-+]) ?({_UNSIGNED})(?:j|im?|[* ]I)\b\)?"
)
#: In Fortran's fixed widths, a minus sign may take the place of the space before it.
_TOUCHING = re.compile(r"(?<=\d)-(?=\d*\.\d)")
_ONLY_NUMBERS = re.compile(r"[-+\d\s.eEdD]*")
_WORD = re.compile(r"[^\W\d]{3}")
_LABEL = re.compile(r"[^\W\d][\w /-]*")
_SPACED_NAME = re.compile(
    r"""(?:"[^"]*"|(?i:(?:re|im|real|imag|imaginary|delta(?= g)|err(?:or)?(?= of)|of|matsubara)"""
    r""" (?=\S))*"""
    r"""(?:\([^()]*\)|\S)+)(?: (?:\[[^\]]*\]|\([^()]*\)|part\b))*"""
)
#: A row of units below the header is no header.
_UNIT = re.compile(r"-*|\[.*\]|\(.*\)|(1/)?(m?eV|K|Ha|Ry|a\.u\.)(\^?-1)?")
#: Letters that pass for digits.
_MISREAD = re.compile(r"[OolI][OolI\d]*")
_INVISIBLE = str.maketrans("\u00a0\u202f\u2009", "   ", "\u200b\u2060")
#: Lines, spread over the file, that settle how it separates its numbers.
_SAMPLE = 200
#: The characters of each that are tried in every dialect.
_PREFIX = 2000
#: Rows at the end of a file that show how long a number should be.
_RECENT = 10
#: A sample of no more lines than this may hold no row at all.
_FEW_LINES = 20
#: So many values of noise ascend by chance once in 40,000 times.
FEWEST_POINTS = 8


class Table(NamedTuple):
    """The numbers of a file, and the text around them."""

    rows: Array
    #: The line number of each row, from 1.
    lines: Array
    #: Comments and titles.
    text: list[str]
    #: The words of the last line of text above the numbers.
    header: list[str]
    #: Doubts about single lines.
    notes: list[str]
    #: Numbers above all columns but the first, as pandas writes them.
    labels: list[float]
    #: Whether the first column numbers the rows under no name, as pandas and R write it.
    has_index: bool = False


class _Dialect(NamedTuple):
    #: None for runs of white space.
    delimiter: str | None
    decimal: str

    def split(self, line: str) -> list[str]:
        if "j" in line or "i" in line or "I" in line:
            line = _COMPLEX.sub(rf"\1{self.delimiter or ' '}\2\3", line)
        if self.delimiter is None:
            if _TOUCHING.search(line) and _ONLY_NUMBERS.fullmatch(line):
                line = _TOUCHING.sub(" -", line)
            # Fortran writes a complex number as (1.0,2.0).
            if self.decimal == "." and "(" in line:
                line = re.sub(r"\(([-+\d\s.][^(),]*),([^(),]*)\)", r" \1 \2 ", line)
            words = line.split()
        elif '"' in line:
            words = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            words = line.split(self.delimiter)
        words = [word.strip().strip("\"'") for word in words]
        # Spreadsheets pad rows with empty cells at either end.
        while words and not words[-1]:
            words.pop()
        return words[next((k for k, word in enumerate(words) if word), 0) :]

    def parse(self, word: str) -> float | None:
        if self.decimal == "," or "," in word or " " in word or "'" in word:
            grouping = "[., ']".replace(self.decimal, "")
            mark = re.escape(self.decimal)
            if re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}({grouping}\d{{3}})+({mark}\d*)?", word):
                word = re.sub(grouping, "", word)
            if self.decimal == ",":
                return None if "." in word else parse_number(word.replace(",", "."))
        return parse_number(word)


_DIALECTS = [
    _Dialect(delimiter, decimal) for decimal in ".," for delimiter in (None, ";", "\t", ",", "|")
]


class _Layout(NamedTuple):
    dialect: _Dialect
    #: Per column: whether it holds numbers, and not labels such as "up".
    numeric: tuple[bool, ...]

    def cells(self, words: list[str]) -> list[str]:
        """The words in the columns of numbers, if there are as many words as columns."""
        if len(words) != len(self.numeric):
            return words
        return list(compress(words, self.numeric))


def read(path: Path, *, allow_nan: bool = False) -> Table:
    """Read a file whose rows all have the same columns. Columns of labels are left out."""
    content = files.read_text(path, MAX_BYTES).translate(_INVISIBLE)
    content = _without_mathematica(content)
    count = content.count("\n")
    some = islice(
        filter(None, (data for data, _ in _lines(content))), 0, None, 1 + count // _SAMPLE
    )
    # A file that is mostly comments has too few rows to skip any.
    sample = list(some)
    layout = _find_layout(
        path, sample if len(sample) > _FEW_LINES else [d for d, _ in _lines(content) if d]
    )
    dialect, width = layout.dialect, sum(layout.numeric)
    rows, where = array("d"), array("q")
    text: list[str] = []
    header: list[str] = []
    notes: list[str] = []
    short_line: tuple[int, list[float]] | None = None
    interruption: tuple[int, str] | None = None

    def fault(number: int, message: str) -> FileFormatError:
        return FileFormatError(f"{path}, line {number}: {message}")

    for number, (data, comment) in enumerate(lines := _lines(content), 1):
        words = layout.cells(dialect.split(data))
        values = [dialect.parse(word) for word in words]
        numeric = [value for value in values if value is not None]
        if comment:
            text.append(comment)
        if not words:
            interruption = None
            if not rows:
                header = _parse_header(comment, layout) or header
        elif len(numeric) == len(words) == width:
            if interruption is not None:
                raise fault(interruption[0], f"{interruption[1][:60]!r} is no row of numbers")
            rows.extend(numeric)
            where.append(number)
        elif len(numeric) == len(words) and not rows and short_line is None:
            short_line = number, numeric
        elif len(numeric) == len(words):
            last = not any(data for data, _ in lines)
            cause = "; the file is truncated" if last else ""
            raise fault(number, f"it has {len(words)} numbers, and other rows {width}{cause}")
        elif not rows and short_line is None and _has_corner_name(words, values, width):
            short_line = number, numeric
        elif _is_damaged_row(data, words, values, width, bool(rows)):
            bad = words[values.index(None)]
            raise fault(number, f"{bad[:40]!r} is not a number" if bad else "a value is missing")
        else:
            text.append(data)
            named = _parse_header(data, layout)
            if not rows:
                header = named or header
                if len(words) == width == len(numeric) + 1 and "=" not in data and ":" not in data:
                    notes.append(
                        f"line {number}, {data[:40]!r}, was taken for a title, and left out"
                    )
            # Text may stand between blocks, or repeat the header, but not take a row's place.
            if rows and where[-1] == number - 1 and not (named and named == header):
                interruption = number, data
                if not _WORD.search(data):
                    notes.append(
                        f"line {number}, {data[:40]!r}, is no row of numbers, and was left out"
                    )
    numbers = np.frombuffer(rows).reshape(len(where), width)
    labels: list[float] = []
    if short_line and _are_labels(short_line[1], numbers):
        labels = short_line[1]
    # Some solvers start with a line that gives the number of rows.
    elif short_line and not any(value >= 2 and len(where) % value == 0 for value in short_line[1]):
        raise fault(short_line[0], f"it has {len(short_line[1])} numbers, and other rows {width}")
    bad_rows = (np.isinf(numbers) if allow_nan else ~np.isfinite(numbers)).any(axis=1)
    if bad_rows.any():
        raise fault(where[int(bad_rows.argmax())], "a value is NaN or infinite; remove the row")
    if where and where[-1] == count + 1:
        notes += _check_last_number(path, content, dialect, where[-1])
    first_row = next(islice(_lines(content), where[0] - 1, None))[0] if where else ""
    if _COMPLEX.match(first_row.strip()) and not numbers[:, 1].any():
        # NumPy and MATLAB write the axis as complex too.
        numbers, header = np.delete(numbers, 1, axis=1), []
    if len(header) > width:
        *header, name = header
        notes.append(f"the header names a column {name[:40]!r}, which has no values")
    is_count = not (numbers[:, 0] % 1).any() and ascends(numbers[:, 0])
    has_index = is_count and width > 2 and header[:1] in ([""], ["index"], ["Unnamed: 0"])
    return Table(numbers, np.array(where), text, header, notes, labels, has_index)


def _has_corner_name(words: list[str], values: list[float | None], width: int) -> bool:
    """Return whether a line has a name above the first column, and ascending labels after it."""
    labels = [value for value in values[1:] if value is not None]
    is_complete = len(labels) == len(words) - 1 == width - 1 >= FEWEST_POINTS
    return is_complete and labels[0] >= 0 and ascends(labels) and not words[0][:1].isdigit()


def ascends(values: Array | list[float]) -> bool:
    """Counts, times and frequencies do, and so may label rows or columns."""
    return bool((np.diff(values) > 0).all())


def _are_labels(line: list[float], rows: Array) -> bool:
    """Whether a first line is one number short because the first column has labels too."""
    is_count = len(line) > 1 and line == list(range(len(line)))
    has_points = len(line) >= FEWEST_POINTS and ascends(line)
    return len(line) == rows.shape[1] - 1 and (is_count or has_points) and ascends(rows[:, 0])


def _without_mathematica(content: str) -> str:
    """Rows for its lists {a, b*^-2}, which may be nested, and broken anywhere."""
    if re.search(r"^\s*\{[\s{]*[-\d.]", content, re.MULTILINE):
        if re.search(r"^\s*\{\s*\{", content, re.MULTILINE):
            start = content.index("{")
            content = content[:start] + re.sub(r"\\?\n", "", content[start:]).replace("}", "}\n")
        content = re.sub(r"^[ ,]*\{+|\}+[ ,]*$", "", content, flags=re.MULTILINE)
        content = re.sub(r"`[\d.]*", "", content)
    return content.replace("*^", "e")


def _check_last_number(path: Path, content: str, dialect: _Dialect, line: int) -> list[str]:
    """A file that has no last line break may have been cut inside its last number."""
    rows = (dialect.split(_without_comment(row)[0]) for row in content.rsplit("\n", _RECENT)[1:])
    *earlier, last = [words[-1].lstrip("+-").lower() for words in rows if words] or [""]
    exponents = [re.search(r"[ed][-+]\d+$|$", word) for word in (*earlier, last)]
    # A number that ends in a whole exponent is complete, however short its mantissa is.
    has_exponent = len({len(match[0]) for match in exponents if match}) == 1 and "e" in last
    if not earlier or len(last) >= min(map(len, earlier)) or has_exponent:
        return []
    if len(set(map(len, earlier))) == 1 and all(re.search(r"[ed][-+]", word) for word in earlier):
        raise FileFormatError(
            f"{path}, line {line}: its last number, {last!r}, is cut short; the file is truncated"
        )
    return [f"line {line} ends the file in a short number, {last!r}; check that it was not cut"]


def _lines(content: str) -> Iterator[tuple[str, str]]:
    """The data and the comment of each line. A list of them would be ten times the file's size."""
    return (_without_comment(line[1]) for line in re.finditer(r"(.*)(?:\n|\Z)", content))


def _is_damaged_row(
    line: str, words: list[str], values: list[float | None], width: int, started: bool
) -> bool:
    """Tell a row with a bad cell from a title or a setting that has numbers in it."""
    numeric = [value for value in values if value is not None]
    if values[0] is not None and (started or len(values) == width):
        return True
    setting = "=" in line or ":" in line or re.match(r"\W*(beta|T)\b", line, re.IGNORECASE)
    measured = any(value % 1 for value in numeric if np.isfinite(value))
    # A title starts with a word, which a number with a slip in it is not.
    garbled = not _LABEL.fullmatch(words[0]) or _MISREAD.fullmatch(words[0])
    measured |= bool(garbled) and len(values) == width
    return measured and not setting and len(numeric) >= max(width - 1, len(values) / 2)


def _without_comment(line: str) -> tuple[str, str]:
    match = _COMMENT.search(line)
    if match is None:
        return line.strip(" "), ""
    return line[: match.start()].strip(" "), line[match.end() :].strip()


def _parse_header(line: str, layout: _Layout) -> list[str]:
    """Return the names of the columns, if this line of text can be a header."""
    line, width = line.lstrip("#% "), sum(layout.numeric)
    words = layout.dialect.split(line)
    is_delimited = len(words) > 1 and layout.dialect.delimiter is not None
    if not is_delimited:
        # Names with spaces: "Re G", "tau [1/eV]" and "G(k, tau)".
        words = _SPACED_NAME.findall(line) if len(line.split()) > width else line.split()
        words = [word.strip("\"',;") if word[0] in "\"'" else word.rstrip(",;") for word in words]
    if len(words) == len(layout.numeric) - 1 and line.startswith((",", ";", "\t", '"')):
        # pandas and R give their index no name.
        words.insert(0, "")
    words = layout.cells(words)
    is_setting = all(map(_UNIT.fullmatch, words)) or any(
        "=" in word.partition("(")[0] or parse_number(word) is not None for word in words
    )
    # A header has a name too many where a spreadsheet's last column is empty.
    return words if width <= len(words) <= width + is_delimited and not is_setting else []


def _count_layouts(lines: list[str], dialects: list[_Dialect]) -> list[_Layout]:
    """Return the layouts that make rows of two or more numbers, the one with most rows first."""
    counts: Counter[_Layout] = Counter()
    for dialect in dialects:
        for words in map(dialect.split, lines):
            numeric = tuple(dialect.parse(word) is not None for word in words)
            labels = (word for word, number in zip(words, numeric, strict=True) if not number)
            if sum(numeric) > 1 and all(map(_LABEL.fullmatch, labels)):
                counts[_Layout(dialect, numeric)] += 1
    return sorted(counts, key=lambda k: (-counts[k], not all(k.numeric), -len(k.numeric)))


def _find_layout(path: Path, lines: list[str]) -> _Layout:
    """Find the layout in which the most lines are rows. Their starts rule most dialects out."""
    starts = [
        line if len(line) < _PREFIX else line[:_PREFIX].rstrip("0123456789.eEdD+-")
        for line in lines
    ]
    layouts = _count_layouts(starts, _DIALECTS)
    if layouts and starts != lines:
        dialects = list(dict.fromkeys(layout.dialect for layout in layouts))
        layouts = _count_layouts(lines[:: 1 + len(lines) // _FEW_LINES], dialects)
    if not layouts:
        example = f", such as {lines[-1][:60]!r}" if lines else ""
        raise FileFormatError(
            f"{path} has no rows of two or more numbers, only other text{example}"
        )
    return layouts[0]
