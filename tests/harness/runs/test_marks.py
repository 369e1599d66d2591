"""No mark and no unit of error may widen unnoticed."""

import dataclasses
import json

import numpy as np
import pytest
from allowances import allowances
from slips import faulty
from support import EPS, ROOT, exact, miss

import refdlr
from refdlr import golden, harness
from refdlr.golden.catalogue.convolution import weight_of_pairs
from refdlr.harness.adapters.fast import PaperRuleAdapter
from refdlr.harness.adapters.reference import ReferenceAdapter
from refdlr.harness.calls.session import Session
from refdlr.harness.core.precision import Precision
from refdlr.harness.core.trial import Trial
from refdlr.harness.generators.found import QUESTIONS
from refdlr.harness.problems.ingredients import plain
from refdlr.harness.problems.spectra import PoleSum
from refdlr.harness.questions import convolution, rank

#: What the first release with each case allowed, as allowances.py printed it.
RECORDED = {
    case: allowed
    for path in sorted((ROOT / "tests" / "fixtures").glob("version-*-allowances.json"))
    for case, allowed in json.loads(path.read_text()).items()
}
#: In decades. Units that come from a library's own answers move by rounding.
SLACK = 0.1


def test_every_group_and_question_has_a_recorded_case():
    report = harness.validate(harness.FastAdapter(), cases=list(RECORDED))
    assert {result.group for result in report.results} == set(harness.GROUPS) - {"rank"}
    asked = {name.split("/")[2] for name in RECORDED if name.startswith("structure/")}
    assert asked == {name for name, question in QUESTIONS.items() if not question.optional}


@pytest.mark.parametrize("case", RECORDED)
def test_a_case_allows_no_more_than_it_did(case):
    (mark, units), (old_mark, old_units) = allowances(PaperRuleAdapter(), case), RECORDED[case]
    assert mark == pytest.approx(old_mark, rel=0.05)
    if len(units) != len(old_units):
        units, old_units = [max(units)], [max(old_units)]
    at_an_edge = np.log10(8) if case.startswith("convolution/") and has_double_pole(case) else 0
    assert max(np.subtract(units, old_units)) <= SLACK + at_an_edge


def has_double_pole(name):
    (inputs,) = (
        case.inputs for case in golden.load("convolution") if name.startswith(case.id + "/")
    )
    ends = [
        {np.sign(a) for a in inputs[f]["positions"] if abs(a) > inputs["w_max"] * 31 / 32}
        for f in "fg"
    ]
    return bool(ends[0] & ends[1])


def test_the_weight_of_a_convolution_of_two_poles():
    a, b = np.array([0.5, 1.0]), np.array([-0.25, 0.5, 1.0])
    expected = np.array([[1 / 0.75, 1 / 0.5, 1 / 0.5], [1 / 1.25, 1 / 0.5, 32]])
    np.testing.assert_allclose(weight_of_pairs(a, b, 4.0, 1.0, False), expected, 4 * EPS)
    damping = np.tanh([[1, 1, 2], [2, 2, 2]])
    np.testing.assert_allclose(weight_of_pairs(a, b, 4.0, 1.0, True), expected * damping, 4 * EPS)


class Single(harness.FastAdapter):
    limits = harness.Limits(bits=24)


@pytest.mark.parametrize(
    ("adapter", "eps", "roundoff"), [(Single, 1e-5, 2.0**-24), (ReferenceAdapter, 1e-15, 1e-34)]
)
def test_the_mark_in_other_formats(adapter, eps, roundoff):
    mark, units = allowances(adapter(), "functions/comb/beta=10/from-tau", eps=eps)
    assert mark == pytest.approx(
        100 * (eps + refdlr.DLR(10, 1, eps, rule="paper").rank * roundoff), rel=1e-9
    )
    in_doubles = allowances(harness.FastAdapter(), "functions/comb/beta=10/from-tau/eps=1e-06")
    assert units[:2] == in_doubles[1]


@pytest.mark.parametrize(("extra", "verdict"), [(0, "pass"), (1, "fail")])
def test_the_most_functions_that_a_basis_may_have(extra, verdict):
    most = int(1.05 * refdlr.DLR(1, 10 * 57.31 * 2.287, 3e-10, rule="paper").rank) + 2
    adapter = faulty(frequencies=lambda *_: np.linspace(-1, 1, most + extra))
    (result,) = harness.validate(adapter(), cases=["rank/fermion/cutoff=1.3e2/eps=3e-7"]).results
    assert result.verdict == verdict


def test_the_time_ordered_dyson_equation_allows_no_more_than_a_few_times_the_mark():
    class Zero(harness.FastAdapter):
        def time_ordered_dyson(self, basis, h, sigma):
            return 0 * sigma

    case = "structure/plain/time-ordered-dyson/fermion/real-scalar/plain"
    unit = allowances(Zero(), case)[1][0]
    # G has the weight 1, and δG = G ∗ δΣ ∗ G adds (V/E)², where V is below the levels E.
    assert 1 <= 10**unit < 2


def test_the_most_functions_beyond_doubles_follow_the_reference():
    """The estimate is for 10 Λ and eps/1000, and errs on the high side."""
    true = refdlr.reference.DLR(1, 100, "1e-21", rule="paper").rank
    assert 1.05 * true <= rank.most(10, 1e-18) <= 1.2 * true


def test_the_eps_at_which_a_float_runs():
    assert Precision(24).usual_eps(1e-12, 1) == 4e-6
    assert Precision(24).usual_eps(1e-3, 1) == 1e-3


@pytest.mark.parametrize(
    ("a", "b", "factor"),
    [([1], [1], 8), ([-1, 0], [-0.99], 8), ([1], [-1], 1), ([0.9], [1], 1), ([0.3], [0.3], 1)],
)
def test_only_two_poles_at_one_edge_widen_a_convolution(a, b, factor):
    assert convolution._at_an_edge(a, b, 1.0) == factor


def test_the_eps_that_a_format_holds_at_a_large_cutoff():
    assert Precision(53).raised(1e-14, 1e9) == 1e-14
    assert Precision(24).raised(1e-6, 1e6) > 1e6 * 2.0**-24 / 100


def test_a_wide_library_is_compared_with_every_stored_digit():
    case = golden.load("convolution")[0]
    expected = Trial(case.id, case, case.group, 1e-25, bits=113).expected("tau")
    assert miss(expected, exact(case.outputs["tau"])) < 1e-33


def test_the_unit_of_a_golden_convolution_is_its_condition_number_times_its_size():
    for case in golden.load("convolution"):
        size = case.expected("condition") * abs(case.expected("tau")).max()
        unit = convolution._units(Trial(case.id, case, case.group, 1e-6))["tau"]
        assert unit == pytest.approx(size * (8 if has_double_pole(case.id + "/") else 1), rel=1e-12)


@pytest.mark.parametrize(
    ("statistics", "time_ordered", "is_damped"),
    [("fermion", False, False), ("boson", True, False), ("boson", False, True)],
)
def test_the_unit_of_a_convolution_with_structure(statistics, time_ordered, is_damped):
    """For poles at 0.2 and −0.3: the integral of each, and their convolution's weight 1/0.5."""
    (case, *_), session = golden.load("structure"), Session(harness.FastAdapter())
    session.begin(Trial(case.id, case, case.group, 1e-6))
    given = plain(session.build(4.0, 1.0, 1e-6, statistics), "", (), False, 2)
    f, g = (PoleSum(np.array([a]), np.ones(1)) for a in (0.2, -0.3))
    (problem,) = convolution._pose(time_ordered, dataclasses.replace(given, f=f, g=g))
    (comparison,) = problem.ask()
    areas = np.tanh(0.4) / 0.2 + np.tanh(0.6) / 0.3
    assert comparison.scale == pytest.approx(areas + (np.tanh(0.6) if is_damped else 1) / 0.5)


@pytest.mark.parametrize(("bits", "largest"), [(11, 6e4), (24, 1e38), (25, 1e308)])
def test_the_range_of_a_format(bits, largest):
    assert Precision(bits).largest == largest


def test_a_float_is_not_asked_at_a_beta_beyond_its_range_on_either_side():
    results = harness.validate(Single(), cases=["structure/other-units/density/fermion"]).results
    betas = [
        case.inputs["beta"] for case in golden.load("structure") if case.inputs["kind"] == "units"
    ]
    assert min(betas) < 1e-10 < 1e10 < max(betas)
    assert {result.verdict for result in results} == {"not supported"}


def test_a_random_case_runs_at_an_eps_that_the_format_holds():
    results = harness.validate(Single(), groups=["from-tau"], fuzz=6, seed=0, max_lambda=10).results
    assert min(result.eps for result in results) == Precision(24).least_eps
