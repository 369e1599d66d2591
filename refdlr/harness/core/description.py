"""What an implementation says of itself."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from refdlr.harness.core.results import Result
from refdlr.harness.core.trial import Outcome, Trial


@dataclass(frozen=True)
class Description:
    """Plain data, which can pass between processes."""

    name: str
    #: By variant: the methods that it changes, and the groups and the Λ that it is limited to.
    variants: Mapping[str, Sequence[str]]
    variant_scopes: Mapping[str, tuple[Sequence[str], float]]
    #: The bits of each way to answer: under "" of the main one, and then of the variants.
    ways: Mapping[str, int]
    #: One for each workaround, and for each declaration that raised an exception.
    failures: Sequence[Result] = ()

    def covers_trial(self, variant: str, trial: Trial) -> bool:
        """Return whether `trial` runs in `variant`."""
        groups, max_cutoff = self.variant_scopes.get(variant, ((), math.inf))
        return (not groups or trial.group in groups) and trial.cutoff <= max_cutoff

    def may_change(self, variant: str, main: Outcome | None) -> bool:
        """Return whether a case with the outcome `main` may have another in `variant`.

        One that was not supported, or that crashed, may have stopped before the variant's methods.
        """
        if main is None or main.result.verdict == "not supported" or not main.evidence.methods:
            return True
        return self._calls_variant(variant, main)

    def is_reported(self, outcome: Outcome) -> bool:
        """Return whether an outcome belongs in the report."""
        if outcome.result.verdict == "not supported" and outcome.trial.optional:
            return False
        # A crash of the whole process leaves no record of the calls.
        has_crashed = outcome.has_failed and not outcome.evidence.methods
        variant = outcome.trial.variant
        return not variant or has_crashed or self._calls_variant(variant, outcome)

    def _calls_variant(self, variant: str, outcome: Outcome) -> bool:
        return not set(self.variants[variant]).isdisjoint(outcome.evidence.methods)
