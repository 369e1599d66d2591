"""The golden data as flat text."""

import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT, run, run_json

from refdlr import golden


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("golden")
    run_json("golden", "export", "--output", folder)
    assert run("golden", "export", "--output", folder).exit_code == 2
    return folder


@pytest.mark.parametrize("group", golden.groups())
def test_flat_text_has_every_output_with_one_type_and_no_underflow(exported, group):
    lines, types = iter((exported / f"{group}.txt").read_text().splitlines()[2:]), {}
    for case in golden.load(group):
        _, name, count = next(lines).split()
        assert name == f'"{case.id}"'
        fields = {}
        for _ in range(int(count)):
            name, kind, size, _, *shape = next(lines).split()
            assert types.setdefault(name, kind) == kind
            rows = [next(lines).split() for _ in range(int(size))]
            if kind != "word":
                parts = np.array(rows, float)
                assert set(np.array(rows)[parts == 0]) <= {"0", "0.0", "-0.0"}
                assert ((parts == 0) | (abs(parts) > 2.2e-308)).all()
                fields[name] = (parts @ [1, 1j][: parts.shape[1]]).reshape([*map(int, shape)])
        for name in case.outputs:
            np.testing.assert_allclose(fields[f"out.{name}"], case.expected(name), 0, 1e-307)
            assert fields[f"unit.{name}"].shape == case.expected(name).shape
        assert (fields["mark"] > 0).all()


@pytest.mark.parametrize(("compiler", "source"), [("cc", "c"), ("gfortran", "f90")])
def test_the_examples_check_a_kernel(exported, tmp_path, compiler, source):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    text = (ROOT / "validation" / f"check_kernel.{source}").read_text()
    for status, code in ((0, text), (1, text.replace("beta - tau", "beta*(1 - tau/beta)"))):
        (tmp_path / f"a.{source}").write_text(code)
        subprocess.run([compiler, "-o", "a", f"a.{source}", "-lm"], cwd=tmp_path, check=True)
        with (exported / "kernel.txt").open() as data:
            assert (
                subprocess.run(tmp_path / "a", stdin=data, capture_output=True).returncode == status
            )
