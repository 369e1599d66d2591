"""Precise names for what a library lacks, where it has a method and refuses some input to it."""

from collections.abc import Sequence
from dataclasses import replace

from refdlr.harness.core.trial import Outcome
from refdlr.harness.diagnosis.traits import Passing, listed, profile


def with_true_names(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Reword "no from_tau" as "no from_tau for cases that are matrices", if other cases have it."""
    refusals: dict[tuple[str, str], list[Outcome]] = {}
    for outcome in outcomes:
        if method := outcome.evidence.missing_method:
            refusals.setdefault((outcome.trial.variant, method), []).append(outcome)
    renamed: dict[Outcome, Outcome] = {}
    for (variant, method), refused in refusals.items():
        served = [
            profile(outcome, with_calls=False)
            for outcome in outcomes
            if outcome.trial.variant == variant and outcome.result.error is not None
            if method in outcome.evidence.answered_methods
        ]
        if not served:
            continue
        conditions = Passing(served).separation([profile(o, with_calls=False) for o in refused])
        cases = f"cases that {listed(conditions)}" if conditions else "some cases"
        message = f"no {method} for {cases}"
        renamed |= {o: replace(o, result=replace(o.result, message=message)) for o in refused}
    return [renamed.get(outcome, outcome) for outcome in outcomes]
