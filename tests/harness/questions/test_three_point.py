"""The group "three-point" catches the usual slips, and judges time and frequency apart."""

import sys
from pathlib import Path

import numpy as np
import pytest

import refdlr
from refdlr import harness
from refdlr.harness import Adapter, FastAdapter, Limits

CASES = ["three-point/*/atom/from-*", "three-point/*/ring/*"]


class Swapped(FastAdapter):
    def at_matsubara_2d(self, basis, chi, n):
        return chi.matsubara(n[:, 1], n[:, 0])


class OtherChannel(FastAdapter):
    def at_matsubara_2d(self, basis, chi, n):
        return chi.matsubara(n[:, 0], -n[:, 1] - 1)


class NoSign(FastAdapter):
    def at_tau_2d(self, basis, chi, tau):
        return chi(*tau.T) * np.where(tau[:, 0] >= tau[:, 1], 1, -1)


class NoStaticTerm(FastAdapter):
    """Where two energies are equal it takes (p − p)/0 for 0, and not for β p."""

    def at_matsubara_2d(self, basis, chi, n):
        i, j, k = basis.energies.T
        lost = np.where(i == k, basis.beta * np.exp(-basis.beta * i), 0)
        z = 1j * np.pi * (2 * n + 1) / basis.beta
        halves = np.split(chi.coefficients, 2)
        terms = sum((lost / (z[:, [side]] + i - j)) @ halves[side] for side in (0, 1))
        return chi.matsubara(*n.T) + terms * (n.sum(axis=1) == -1)


class SwappedNodes(FastAdapter):
    def matsubara_nodes_2d(self, basis):
        return basis.n[:, ::-1]


class Loose(FastAdapter):
    def basis_2d(self, beta, w_max, eps):
        return refdlr.DLR2D(beta, w_max, 1e6 * eps)


@pytest.mark.long
@pytest.mark.parametrize(
    ("adapter", "where", "hint"),
    [
        (Swapped, "in-frequency", "frequencies swapped"),
        (OtherChannel, "in-frequency", "particle-hole"),
        (NoSign, "in-time", "missing sign"),
        (NoStaticTerm, "in-frequency", "add up to 0"),
        (SwappedNodes, "from-matsubara", ""),
        (Loose, "", ""),
    ],
)
def test_a_planted_fault_fails_where_it_lies(adapter, where, hint):
    failures = [r for r in harness.validate(adapter(), cases=CASES).results if r.verdict == "fail"]
    assert len(failures) >= 4
    assert all(where in failure.id and hint in failure.hint for failure in failures)


class FrequenciesOnly(Adapter):
    _build_2d = FastAdapter._build_2d
    basis_2d = FastAdapter.basis_2d
    matsubara_nodes_2d = FastAdapter.matsubara_nodes_2d
    from_matsubara_2d = FastAdapter.from_matsubara_2d
    at_matsubara_2d = FastAdapter.at_matsubara_2d


def test_a_library_of_frequencies_alone_passes():
    report = harness.validate(FrequenciesOnly(), cases=CASES)
    for result in report.results:
        claimed = "from-matsubara/in-frequency" in result.id
        assert result.verdict == ("pass" if claimed else "not supported")


class Single(FastAdapter):
    limits = Limits(bits=24, real_only=True)

    def at_tau_2d(self, basis, chi, tau):
        return chi(*tau.astype(np.float32).astype(float).clip(0, basis.beta).T).astype(np.complex64)


def test_a_real_library_of_single_precision_passes():
    for result in harness.validate(Single(), cases=CASES).results:
        assert result.verdict == ("not supported" if "complex" in result.id else "pass")


class BadNodes(FastAdapter):
    def tau_nodes_2d(self, basis):
        return basis.tau.ravel()

    def matsubara_nodes_2d(self, basis):
        return basis.n + 0.5


def test_bad_nodes_are_named():
    for result in harness.validate(BadNodes(), cases=CASES).results:
        assert (result.verdict, "_nodes_2d" in result.message) == ("fail", True)


@pytest.mark.long
def test_the_protocol_carries_them():
    program = [
        sys.executable,
        Path(__file__).parents[1] / "fast_program.py",
        "[0, 0, 0, 0]",
        "variants",
    ]
    patterns = [*CASES, "three-point/*/atom/noisy-*"]
    report = harness.validate(command=program, cases=[f"{pattern}@" for pattern in patterns])
    assert [r.verdict for r in report.results if r.group == "three-point"] == ["pass"] * 18
