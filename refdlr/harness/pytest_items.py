"""The golden cases as a library's own pytest tests."""

import warnings
from collections.abc import Callable, Sequence
from typing import cast

from refdlr.core.protocols import ERROR_FACTOR
from refdlr.harness.core.options import Options
from refdlr.harness.core.results import Result
from refdlr.harness.core.trial import FIRST_RELEASE, Outcome, Trial
from refdlr.harness.generators import selection
from refdlr.harness.runs.baseline import Baseline
from refdlr.harness.runs.library import Library
from refdlr.storage.files import PathLike


def as_test(
    adapter: object,
    *,
    groups: Sequence[str] = (),
    cases: Sequence[str] = (),
    max_lambda: float | None = None,
    eps: Sequence[float] | float | None = None,
    tolerance: float = ERROR_FACTOR,
    baseline: PathLike | None = None,
) -> Callable[[Trial], None]:
    """Make a pytest test with one item for each case: ``test_dlr = as_test(MyAdapter())``.

    Parameters
    ----------
    adapter : Adapter
    groups, cases, max_lambda, eps, tolerance, baseline
        As for `validate`.

    Returns
    -------
    callable
        It skips what is not supported, and expects the failures that the `baseline` knows. Hints
        need all cases together, so only `validate` gives them.
    """
    import pytest

    options = Options(
        adapter, groups=groups, cases=cases, max_lambda=max_lambda, eps=eps, tolerance=tolerance
    )
    library = Library(adapter, tolerance)
    description = library.description
    trials = selection.planned(selection.golden_trials(), options, description)
    items: dict[str, Trial | Result] = {trial.name: trial for trial in trials}
    items |= {result.id: result for result in description.failures}
    known = None if baseline is None else Baseline(baseline)
    main: dict[str, Outcome] = {}

    def run_trial(trial: Trial) -> Result:
        if not trial.variant or description.may_change(trial.variant, main.get(trial.id)):
            with warnings.catch_warnings(action="ignore"):
                outcome = library.judge(trial)
            if not trial.variant:
                main[trial.id] = outcome
            if not trial.variant or description.is_reported(outcome):
                return outcome.result
        pytest.skip(f"the variant {trial.variant} does not change this case")

    @pytest.mark.parametrize("case", list(items.values()), ids=list(items))
    def test(case: Trial | Result) -> None:
        result = case if isinstance(case, Result) else run_trial(case)
        since = case.since if isinstance(case, Trial) else FIRST_RELEASE
        if known is not None and (reason := known.worsening(result, since)):
            pytest.fail(f"{reason}: {result.details}", pytrace=False)
        if result.verdict == "not supported":
            pytest.skip(result.message)
        if result.verdict == "fail":
            if known is not None:
                pytest.xfail(result.explanation)
            pytest.fail(result.details, pytrace=False)

    return cast(Callable[[Trial], None], test)
