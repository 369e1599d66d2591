"""The harness is itself tested: every faulty library fails, and every sound one passes."""

import pytest
import sound_adapters
from slips import SLIPS

from refdlr import harness
from refdlr.harness.generators.input_types import TYPES

SOUND = [
    "PaperRule",
    "Symmetric",
    "Strict",
    "Optimal",
    "Cautious",
    "Wider",
    "Tabulated",
    "Reordered",
    "NodeValues",
]
#: These groups never ask for a one-dimensional basis, so the adapters cannot differ in them.
NO_BASIS = ("kernel", "tensors", "ir", "lemma-d", "three-point")
OWN_GRIDS = [name for name in harness.GROUPS if name not in (*NO_BASIS, "structure")]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_is_caught(name):
    adapter, pattern = SLIPS[name]
    report = harness.validate(adapter(), cases=[pattern], fail_fast=True, hints=False)
    (failure,) = report.failures
    # A slip that merely breaks the adapter would prove nothing about the cases.
    assert not any(
        error in failure.message for error in ("NameError", "TypeError", "AttributeError")
    )


@pytest.mark.long
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_library_passes_up_to_a_moderate_cutoff(name):
    # The adapters share groups and types of input out among them; the slow test gives each all.
    k = SOUND.index(name)
    cases = [
        *OWN_GRIDS[k % 3 :: 3],
        *(f"structure/{each}" for each in list(TYPES)[k :: len(SOUND)]),
    ]
    report = harness.validate(getattr(sound_adapters, name)(), cases=cases, max_lambda=200)
    assert (report.failures, report.passed) == ([], True)


@pytest.mark.slow
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_library_passes_every_case(name):
    report = harness.validate(getattr(sound_adapters, name)())
    assert (report.failures, report.passed) == ([], True)
