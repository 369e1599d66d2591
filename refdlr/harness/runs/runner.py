"""Running golden or random cases, and collecting their outcomes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from refdlr.golden import Case
from refdlr.harness.core.failures import BadAnswer, FailureKind
from refdlr.harness.core.options import Options
from refdlr.harness.core.trial import Outcome, Run, Trial
from refdlr.harness.generators import fuzzer
from refdlr.harness.runs.baseline import Baseline
from refdlr.harness.runs.pool import Pool, work

#: After this many timeouts without one answer, the other cases fail without being run.
_MAX_TIMEOUTS = 3
#: A job takes at most this many cases of one window at a time, so that all end about together.
_BATCH = 300


class Runner:
    """The state of a run."""

    def __init__(self, pool: Pool, options: Options, baseline: Baseline | None) -> None:
        self._pool, self._options, self._baseline = pool, options, baseline
        self.library = pool[0].description
        self.outcomes: list[Outcome] = []
        #: By id, the shrunk random cases that failed.
        self.failed_cases: dict[str, Case] = {}
        #: The cases to come. Variants are not among them: calls show which cases those change.
        self.pending_count = 0

    def run_golden(self, trials: Sequence[Trial]) -> None:
        pending = {trial.name: trial for trial in trials if not (trial.variant or trial.optional)}
        self.pending_count, timeout_count, has_answered = len(pending), 0, False

        def collect(outcome: Outcome) -> bool:
            nonlocal timeout_count, has_answered
            pending.pop(outcome.trial.name, None)
            self.pending_count = len(pending)
            has_answered |= outcome.result.error is not None
            timeout_count += outcome.result.timed_out and not has_answered
            return self._add_outcome(outcome) and timeout_count < _MAX_TIMEOUTS

        work(self._pool, [partial(self._run_batch, batch) for batch in _batches(trials)], collect)
        skipped = BadAnswer("not run: the program only times out", FailureKind.TIMEOUT)
        for trial in list(pending.values()) if timeout_count >= _MAX_TIMEOUTS else ():
            collect(trial.fail(skipped))

    def run_random(self, source: fuzzer.Fuzzer, count: int) -> None:
        """Run `count` draws. The outcome of a failure is that of the smallest case that fails."""

        def run_draw(number: int, run: Run) -> Iterator[Outcome]:
            draw, trial = source.draw(number)
            trials = [
                replace(trial, variant=name)
                for name in self.library.ways
                if self.library.covers_trial(name, trial)
            ]
            for outcome in self._run_batch(trials, run):
                yield fuzzer.shrunk(draw, outcome, run) if outcome.has_failed else outcome
                if outcome.has_failed and not outcome.trial.variant:
                    # A variant would only fail again.
                    return

        def collect(outcome: Outcome) -> bool:
            self.pending_count -= not outcome.trial.variant
            if outcome.has_failed and self.library.is_reported(outcome):
                self.failed_cases[outcome.trial.id] = outcome.trial.case
            return self._add_outcome(outcome) and len(self.failed_cases) < fuzzer.MOST_FAILURES

        self.pending_count = count
        work(self._pool, [partial(run_draw, number) for number in range(count)], collect)

    def _run_batch(self, trials: Sequence[Trial], run: Run) -> Iterator[Outcome]:
        """Run the trials, but a variant only where the calls of the default one may reach it."""
        main: dict[str, Outcome] = {}
        for trial in trials:
            if not trial.variant:
                main[trial.id] = run(trial)
                yield main[trial.id]
            elif self.library.may_change(trial.variant, main.get(trial.id)):
                yield run(trial)

    def _add_outcome(self, outcome: Outcome) -> bool:
        """Keep an outcome if it belongs in the report, and return whether the run continues."""
        baseline, result = self._baseline, outcome.result
        if not (self.library.is_reported(outcome) or (baseline and result.id in baseline)):
            return True
        self.outcomes.append(outcome)
        if self._options.progress is not None:
            done = len(self.outcomes) + len(self.library.failures)
            self._options.progress(done, done + self.pending_count)
        is_worse = (
            baseline.worsening(result, outcome.trial.since) if baseline else outcome.has_failed
        )
        return not (self._options.fail_fast and is_worse)


def _batches(trials: Sequence[Trial]) -> Iterator[list[Trial]]:
    """The cases of a window stay together in all their ways, so that each builds its bases once."""
    for _, run in groupby(trials, lambda trial: trial.cutoff):
        window = list(run)
        ids = list(dict.fromkeys(trial.id for trial in window))
        for start in range(0, len(ids), _BATCH):
            chosen = set(ids[start : start + _BATCH])
            yield [trial for trial in window if trial.id in chosen]
