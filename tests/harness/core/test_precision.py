"""Libraries of single and of quadruple precision: sound ones pass, and one double fails them."""

import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT, run, run_json

from refdlr import harness, reference
from refdlr.harness import FastAdapter, Limits
from refdlr.harness.adapters.reference import ReferenceAdapter

SOURCE = (ROOT / "validation" / "driver.c").read_text()
GROUPS = ["kernel", "from-tau", "from-matsubara", "worst-case", "laws"]
#: Quadruple precision is slow, in the driver and in the harness.
REACH = {24: 3e3, 53: 200, 113: 0.01}


def compiled(folder, bits, source=SOURCE):
    def builds(text, *flags):
        (folder / "driver.c").write_text(text)
        command = ["cc", "-O2", *flags, "-o", folder / "driver", folder / "driver.c", "-lm"]
        return subprocess.run(command, capture_output=True, text=True)

    if shutil.which("cc") is None:
        pytest.skip("needs a C compiler")
    probe = '#include <stdlib.h>\nint main(void) { return strtof128("0", 0) != (_Float128)0; }'
    if bits == 113 and builds(probe, "-D_GNU_SOURCE").returncode:
        pytest.skip("the compiler has no __float128")
    done = builds(source, f"-DBITS={bits}", "-Wall", "-Wextra", "-Werror")
    assert done.returncode == 0, done.stderr
    return [folder / "driver"]


@pytest.mark.long
@pytest.mark.parametrize("bits", [24, 53, 113])
def test_the_c_driver_passes_in_each_format(tmp_path, bits):
    report = harness.validate(
        command=compiled(tmp_path, bits),
        groups=GROUPS,
        max_lambda=REACH[bits],
        eps=1e-30 if bits == 113 else None,
    )
    assert [group.verdict for group in report.groups] == ["pass"] * len(GROUPS), report.failures


@pytest.mark.parametrize(
    ("bits", "sound", "faulty"),
    [
        (24, "acos((real)-1)", "3.125f"),
        (24, "(z ? 1 : tanh(b * w / 2))", "(z ? 1 : b * w / 2)"),
        (53, "acos((real)-1)", "acosf(-1)"),
        (113, "acos((real)-1)", "3.14159265358979323846"),
        (113, "strtof128(text, NULL)", "strtod(text, NULL)"),
        (113, "number factor =", "double complex factor ="),
        (113, '"%.36g"', '"%.17g"'),
    ],
)
def test_a_planted_fault_fails_the_c_driver(tmp_path, bits, sound, faulty):
    assert sound in SOURCE
    command = compiled(tmp_path, bits, SOURCE.replace(sound, faulty))
    groups = ["from-tau", "from-matsubara"]
    assert harness.validate(command=command, groups=groups, max_lambda=200, fail_fast=True).failures


class Single(FastAdapter):
    """Rounds every sample and every answer to a float."""

    def from_tau(self, basis, values):
        return basis.from_tau(values.astype(np.complex64).astype(complex), check=False)

    def at_tau(self, basis, g, tau):
        return g(tau).astype(np.complex64)


class HonestSingle(Single):
    limits = Limits(bits=24)


def test_the_marks_follow_the_stated_bits():
    options = {"groups": ["from-tau", "convolution"], "max_lambda": 200}
    assert not harness.validate(Single(), fail_fast=True, **options).passed
    report = harness.validate(HonestSingle(), **options)
    assert report.passed
    assert min(result.eps for result in report.results) > 2.0**-24


def test_an_eps_beyond_the_format_is_refused():
    result = run("validate", "--eps", "1e-25")
    assert (result.exit_code, "bits" in result.stderr) == (2, True)
    assert run("validate", "--impl", "reference", "--eps", "1e-31").exit_code == 2


def test_the_reference_passes_at_25_digits():
    cases = ["kernel/time/moderate", "*/cutoff=0.00087*", "interacting/*/atom/eps=1e-25"]
    groups = "kernel,from-tau,matrix,convolution,dyson,hamiltonian,operations,products,interacting"
    options = [word for case in cases for word in ("--case", case)]
    report = run_json(
        "validate", "--impl", "reference", "--eps", 1e-25, "--group", groups, *options
    )
    assert {group["verdict"] for group in report["groups"]} == {"pass"}
    assert len(report["groups"]) == len(groups.split(","))


def doubles(values):
    return np.asarray(values).astype(complex)


class DoubleSamples(ReferenceAdapter):
    def from_tau(self, basis, values):
        return basis.from_tau(doubles(values))


class DoubleTimes(ReferenceAdapter):
    def at_tau(self, basis, g, tau):
        return g(doubles(tau).real)


class DoubleProduct(ReferenceAdapter):
    def convolve(self, basis, f, g, time_ordered):
        return f.convolve(g, time_ordered) * (1 / 3) * 3


class DoubleHamiltonian(ReferenceAdapter):
    def free_green(self, basis, h):
        return basis.free(doubles(h))


class DoubleDensity(ReferenceAdapter):
    def density(self, basis, g):
        return doubles(g.density())


class DoubleKernel(ReferenceAdapter):
    def kernel(self, tau, omega, beta):
        return reference.kernel(tau, doubles(omega).real, beta, dps=40)


@pytest.mark.parametrize(
    ("adapter", "operation"),
    [
        (DoubleSamples, "from-tau"),
        (DoubleTimes, "from-tau"),
        (DoubleProduct, "convolve"),
        (DoubleHamiltonian, "free"),
        (DoubleDensity, "density"),
        (DoubleKernel, "kernels"),
    ],
)
def test_one_double_fails_a_wide_library(adapter, operation):
    options = {"cases": [f"structure/plain/{operation}/fermion/*"], "fail_fast": True}
    assert harness.validate(ReferenceAdapter(), **options).passed
    assert "a double" in harness.validate(adapter(), **options).failures[0].hint
