"""The protocol, stated limits, times as offsets, and the real libraries behind their drivers."""

import shlex
import sys

import numpy as np
import pytest
from support import ROOT, run

import refdlr
from refdlr import harness
from refdlr.harness.core.trial import MACHINE_EPS


def program(limits="[0, 0, 0, 0]"):
    return [sys.executable, ROOT / "tests" / "harness" / "fast_program.py", limits]


@pytest.mark.long
def test_protocol_reaches_every_group_of_one_time():
    patterns = ["*/cutoff=0.00087*", "*/beta=10/*", "lemma-d", "interacting/*/dimer/complex/eps*"]
    report = harness.validate(
        command=program(), cases=[*patterns, "syk/*", "bounds", "structure/plain"], max_lambda=100
    )
    assert report.implementation == "<b>fast</b> 1.2"
    assert {(group.group, group.verdict, group.not_supported) for group in report.groups} == {
        (name, "pass", 0) for name in harness.GROUPS if name != "three-point"
    }


def test_what_is_outside_a_stated_limit_is_not_supported_and_listed():
    command = shlex.join(map(str, program("[1000, 20, 1, 0]")))
    result = run("validate", "--exec", command, "--group", "kernel,matrix", "--max-lambda", 200)
    assert result.exit_code == 0
    for limit in ("Matsubara indices up to 1000", "a cutoff up to 20", "real values only"):
        assert f"stated limit: {limit}" in result.stdout


class Narrow(harness.FastAdapter):
    """Wrong beyond its limits."""

    name, version = "narrow", "3.1"
    limits = harness.Limits(max_index=2**30 - 1, real_only=True)

    def from_tau(self, basis, values):
        assert not np.iscomplexobj(values)
        return basis.from_tau(values)

    def from_matsubara(self, basis, values):
        return basis.from_matsubara(values).real

    def at_matsubara(self, basis, g, n):
        return g.matsubara(n.astype(np.int32))


def test_a_python_adapter_states_its_limits():
    report = harness.validate(Narrow(), cases=["functions/large-n", "*/cutoff=7.3*"])
    assert (report.implementation, report.failures) == ("narrow 3.1", [])
    assert {r.verdict for r in report.results if "large-n" in r.id} == {"not supported"}
    assert {r.verdict for r in report.results if r.group == "laws"} == {"pass"}


class Offsets(harness.Adapter):
    """Its late nodes lie between the doubles."""

    times_as_offsets = True

    def basis(self, beta, w_max, eps, statistics):
        dlr = refdlr.DLR(beta, w_max, eps, statistics)
        return dlr, np.where(2 * dlr.tau > beta, (dlr.tau - beta) * (1 + 1e-3), dlr.tau)

    def frequencies(self, basis):
        return basis[0].omega

    def tau_nodes(self, basis):
        return basis[1]

    def matrix(self, dlr, t):
        early, late = (refdlr.kernel(abs(t), sign * dlr.omega, dlr.beta) for sign in (1, -1))
        return np.where(t[:, None] < 0, late, early)

    def from_tau(self, basis, values):
        return np.linalg.solve(self.matrix(*basis), values)

    def at_tau(self, basis, g, tau):
        return self.matrix(basis[0], tau) @ g


class RoundedOffsets(Offsets):
    times_as_offsets = False

    def tau_nodes(self, basis):
        return basis[1] % basis[0].beta


def test_samples_are_at_exactly_the_offsets():
    cases = ["worst-case/from-tau/*/cutoff=1.7e6/eps=1.3e-14", "bounds/*"]
    report = harness.validate(Offsets(), cases=cases)
    assert {group.verdict for group in report.groups} == {"pass"}
    (failure,) = harness.validate(RoundedOffsets(), cases=cases[:1]).failures
    assert failure.error > 1.7e6 * MACHINE_EPS / 10
