"""Every table of the corpus is read correctly, or is truly ambiguous and lists its reading."""

import pytest
from text_corpus import MODELS, build_table, is_correct, list_cases

from refdlr.io import read_functions
from refdlr.io.text.reader import AmbiguousFileError


def check_case(case, path):
    table = build_table(case)
    path.write_text(table.text, encoding="utf-8")

    def read_with(options):
        given = dict(zip(options[::2], options[1::2], strict=True))
        beta = case.beta if case.passes_beta else float(given.get("--beta", 0)) or None
        columns, statistics = given.get("--columns"), given.get("--statistics")
        return read_functions(path, beta=beta, columns=columns, statistics=statistics)[path.name]

    try:
        return is_correct(case, table, read_with(()))
    except AmbiguousFileError as error:
        readings = [options for options in error.readings if "BETA" not in options]
        return case.may_be_ambiguous and any(
            is_correct(case, table, read_with(options)) for options in readings
        )


@pytest.mark.parametrize("stride", [37, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("model", MODELS)
def test_corpus(tmp_path, model, stride):
    cases = [case for case in list_cases() if case.model == model][::stride]
    assert [case for case in cases if not check_case(case, tmp_path / "g.dat")] == []
