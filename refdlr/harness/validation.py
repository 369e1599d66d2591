"""Running all the trials on one implementation."""

import functools
import inspect
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from refdlr._version import __version__
from refdlr.golden import making
from refdlr.harness.core.failures import attribute_to_harness
from refdlr.harness.core.options import Options
from refdlr.harness.core.results import Interrupted, OutputError, Report, annotate_failure
from refdlr.harness.core.trial import Outcome, Trial
from refdlr.harness.diagnosis import causes, lacks
from refdlr.harness.diagnosis.hints import Diagnosis
from refdlr.harness.generators import own_cutoff, selection
from refdlr.harness.generators.fuzzer import Fuzzer, with_outputs
from refdlr.harness.generators.groups import BY_NAME
from refdlr.harness.reports import stored
from refdlr.harness.reports.outputs import write_independently
from refdlr.harness.runs.baseline import Baseline
from refdlr.harness.runs.interrupts import allow_interrupt, defer_interrupts
from refdlr.harness.runs.jobs import start_workers
from refdlr.harness.runs.runner import Runner
from refdlr.storage import files

#: Each stage of the diagnosis may take as long as the run did, or this many seconds.
_DIAGNOSIS_SECONDS = 30.0


def _accept_fields[**P](
    build_options: Callable[P, Options],
) -> Callable[[Callable[[Options], Report]], Callable[P, Report]]:
    """Give a function of one record the signature of that record's constructor."""

    def decorate(function: Callable[[Options], Report]) -> Callable[P, Report]:
        @functools.wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> Report:
            return function(build_options(*args, **kwargs))

        parameters = inspect.signature(build_options).parameters.values()
        vars(call)["__signature__"] = inspect.Signature(
            [parameter.replace(annotation=parameter.empty) for parameter in parameters]
        )
        return call

    return decorate


@_accept_fields(Options)
def validate(options: Options) -> Report:
    """Judge an implementation against the golden data, or against fresh random cases.

    Parameters
    ----------
    implementation : str or Adapter
        "refdlr", "reference", "pydlr", "sparse-ir", "pylibsparseir", "triqs" or
        "package.module:Adapter", which runs in a process of its own; or an adapter, which runs in
        this one, with no time limit.
    command : list of str, optional
        Instead, a program and its arguments, which speaks the protocol of docs/protocol.md.
    groups, cases, max_lambda
        Run only these of `GROUPS`, only ids that match one of these patterns, such as
        ``"dyson/*"``, and only cases up to this Λ. A pattern that ends in "@name" is for that
        variant of the library alone, and one that ends in "@" for its main way alone.
    eps : list of float, optional
        Run the cases at these accuracies, from 1e-30 to 0.1, in place of their own.
    tolerance : float
        The pass mark, in units of eps and rounding, times a case's condition number.
    timeout : float
        Seconds for one case. A program has them for each request, and ten times that for a case.
    fail_fast : bool
        Stop at the first failure. The report then has only the cases that ran.
    baseline : path, optional
        An earlier `record` or JSON report. Then only a case that newly fails, one that passed and
        is no longer supported, or an error that has grown tenfold counts as failing.
    data : path, optional
        A folder of golden data in place of the shipped one.
    fuzz, seed : int, optional
        Run this many random cases in place of golden ones. Without a seed, a new one is drawn.
    save, transcript : path, optional
        A folder for the shrunk failures of `fuzz`, which `data` reads; and a file for all requests
        and answers.
    overwrite : bool
        Whether those and `record` may replace earlier ones.
    progress : callable, optional
        Called with the cases done and the cases in all. The latter grows as it turns out which
        cases a variant changes.
    jobs : int, optional
        Processes that run cases side by side: by default one, and for "refdlr" one
        for each core. An adapter must be given by name for more. A `transcript` always has one.
    hints : bool
        Whether to look for conventions that explain failures, which runs some cases again.
    repair_progress : callable, optional
        Called with the repairs that have been tried for that, and the repairs in all.
    record : path, optional
        A file for a short baseline of this run.
    cutoff : float, optional
        In place of the golden cases, run the groups worst-case, rank, laws and structure at this Λ.

    Returns
    -------
    Report
        Its `passed` says whether all is well.

    Raises
    ------
    Interrupted
        A `KeyboardInterrupt`, whose `report` has the cases that ran.
    HarnessError
        If the harness itself fails. There is then no verdict, and no file is written.
    OSError
        If `record`, `save` or `transcript` cannot be written after the run. The others are, and
        the exception's `report` is complete.
    """
    run, report = _Run(options), None
    try:
        with defer_interrupts(), ExitStack() as transcript:
            run.execute(transcript)
            report = run.build_report()
            if errors := write_independently([transcript.close, *run.list_writers(report)]):
                raise OutputError("; ".join(errors), report)
            if run.is_interrupted:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        if report is None:
            raise
        raise Interrupted(report) from None
    return report


class _Run:
    """The stages of one call of `validate`. The constructor refuses unusable files at once."""

    def __init__(self, options: Options) -> None:
        self._options = options
        groups = selection.chosen_groups(options.groups)
        self._baseline = None if options.baseline is None else Baseline(options.baseline)
        if options.record is not None:
            files.check_writable(options.record, options.overwrite)
        self._fuzzer: Fuzzer | None = None
        if options.seed is not None:
            self._fuzzer = Fuzzer(groups, options.seed, options.max_lambda)
            if options.save is not None:
                making.check_folder(Path(options.save), self._fuzzer.datasets, options.overwrite)
        self._trials: list[Trial] = []
        self._excluded_count = 0
        self._is_complete = self.is_interrupted = False

    def execute(self, transcript: ExitStack) -> None:
        """Run the cases and diagnose the failures. Closing `transcript` publishes that file."""
        options, log = self._options, ""
        if options.transcript is not None:
            context = files.atomic(options.transcript, overwrite=options.overwrite)
            (partial := transcript.enter_context(context)).touch()
            log = os.fspath(partial)
        with ExitStack() as workers:
            with allow_interrupt():
                pool = workers.enter_context(start_workers(options, log))
                self._runner = Runner(pool, options, self._baseline)
                run_cases = self._plan_cases()
            start, diagnosis = time.monotonic(), None
            try:
                with allow_interrupt(), attribute_to_harness("running the cases"):
                    run_cases()
                    self._is_complete = True
                    if options.hints:
                        diagnosis = Diagnosis(self._runner.outcomes)
                        seconds = max(time.monotonic() - start, _DIAGNOSIS_SECONDS)
                        ids = self._list_new_failures(diagnosis)
                        diagnosis.test_causes(ids, pool[0].judge, seconds, options.repair_progress)
            except KeyboardInterrupt:
                self.is_interrupted = True
        if options.hints:
            self._runner.outcomes = (diagnosis or Diagnosis(self._runner.outcomes)).outcomes

    def _plan_cases(self) -> Callable[[], None]:
        """Select the cases, and return the function that runs them."""
        options, runner = self._options, self._runner
        if self._fuzzer is not None:
            return functools.partial(runner.run_random, self._fuzzer, options.fuzz or 0)
        if options.cutoff is None:
            self._trials = selection.golden_trials(options.data)
        else:
            self._trials = own_cutoff.trials(options.cutoff)
        selected = selection.planned(self._trials, options, runner.library)
        self._excluded_count = selection.count_excluded(
            self._trials, selected, options.accuracies, runner.library
        )
        return functools.partial(runner.run_golden, selected)

    def _list_new_failures(self, diagnosis: Diagnosis) -> set[str]:
        """Return the ids of the failures; with a baseline, of those that are worse than in it."""
        if self._baseline is None:
            return {outcome.result.id for outcome in diagnosis.outcomes if outcome.has_failed}
        return {
            outcome.result.id
            for outcome in causes.with_causes(diagnosis.outcomes)
            if self._baseline.worsening(outcome.result, outcome.trial.since)
        }

    @attribute_to_harness("building the report")
    def build_report(self) -> Report:
        options, library = self._options, self._runner.library
        outcomes = causes.with_causes(lacks.with_true_names(self._runner.outcomes))
        outcomes = self._sort_outcomes(outcomes)
        results = []
        for outcome in outcomes:
            result = outcome.result
            if outcome.has_failed:
                pattern = f"{result.id}@" if library.variants and not result.variant else result.id
                result = annotate_failure(result, rerun=options.format_rerun(pattern))
            results.append(result)
        results += library.failures
        releases = {outcome.result.id: outcome.trial.since for outcome in outcomes}
        return Report(
            library.name,
            float(options.tolerance),
            tuple(results),
            not_run=self._runner.pending_count,
            seed=options.seed,
            # An interrupt during the diagnosis leaves the verdicts complete.
            interrupted=not self._is_complete,
            changes=self._baseline.changes(results, releases) if self._baseline else None,
            release=__version__,
            selection=options.format_selection(),
            excluded_count=self._excluded_count,
            pivots={o.result.id: o.evidence.pivots for o in outcomes if o.evidence.pivots},
        )

    def _sort_outcomes(self, outcomes: list[Outcome]) -> list[Outcome]:
        """Sort by the rows of the table, and within a row as in the golden data."""
        variants = list(self._runner.library.ways)
        indices = {trial.id: index for index, trial in enumerate(self._trials)}
        return sorted(
            outcomes,
            key=lambda outcome: (
                variants.index(outcome.trial.variant),
                BY_NAME[outcome.trial.group].position,
                indices.get(outcome.trial.id, len(indices)),
            ),
        )

    def list_writers(self, report: Report) -> Iterator[Callable[[], object]]:
        """Yield a function for each of `save` and `record` that is to be written."""
        save, record, overwrite = self._options.save, self._options.record, self._options.overwrite
        if save is not None and (cases := self._runner.failed_cases.values()):
            yield lambda: making.write(Path(save), list(map(with_outputs, cases)), overwrite)
        if record is not None and not report.interrupted:
            yield lambda: files.write_bytes(
                record, stored.short_baseline(report), overwrite=overwrite
            )
