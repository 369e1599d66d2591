"""The true error of a user's calculation, from running it again in better bases."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from refdlr import fast
from refdlr._pickling import pickled_as
from refdlr.accuracy import reruns
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.ir import IRExpansion
from refdlr.core.protocols import DOUBLE_ROUNDOFF, Array, Progress
from refdlr.core.sampling.interpolation import watching_for_doubles
from refdlr.core.support import arguments, results
from refdlr.core.support.progress import PATIENCE, progress_bar
from refdlr.errors import (
    ConvergenceError,
    LimitError,
    SingularError,
    errstate,
    record_accuracy_errors,
)
from refdlr.reference.arithmetic import Multiprecision

type Cause = Literal["rounding", "eps", "w_max"]
type Precision = Literal["reference", "double"]
#: Steps of refinement in eps and window together, at the most. A fourth would take minutes.
_LEVELS = 3
#: The finest two runs must differ by less than this share of the error; and by less than the
#: second, if the finest failed a check.
_AGREE, _AGREE_DESPITE_VIOLATION = 0.1, 1e-3
#: A remedy cures if it leaves less than this share of the error, and helps below the second.
_CURES, _HELPS = 0.1, 0.5
#: Two results are subtracted with this many digits, which is more than any basis has.
_EXACT = Multiprecision(320)


@pickled_as("accuracy.error_budget")
@dataclass(frozen=True)
class ErrorBudget[ValueT]:
    """How wrong a result is, and why. Printed, it is a short table.

    Attributes
    ----------
    value
        The result in the given basis.
    error
        Its distance from that of the finest run, entry by entry. For an expansion, the largest over
        τ of each component, or the error of its constant over β if that is more.
    cause : {"rounding", "eps", "w_max"} or None
        None if no error shows, or no remedy could be tried.
    left : dict
        By cause, the largest error that is left with its remedy alone. These do not add up.
    converged : bool
        Whether the finest two runs agree to a tenth of the error. If not, that is only an estimate.
    basis : DLR or None
        One to use instead.
    notes : tuple of str
        What limits this budget.
    """

    value: ValueT
    error: object
    cause: Cause | None
    left: Mapping[Cause, float]
    converged: bool
    basis: BaseDLR | None
    notes: tuple[str, ...]
    _remedies: Mapping[Cause, str] = field(repr=False)

    def __str__(self) -> str:
        worst = _largest([np.asarray(leaf) for leaf in results.leaves(self.error)])
        rows = {"largest error": f"{worst:.1e}" + ("" if self.converged else ", NOT CONVERGED")}
        rows |= {f"left with {self._remedies[c]}": f"{e:.1e}" for c, e in self.left.items()}
        rows["cause"] = self.cause or "none found"
        if self.basis is not None:
            rows["use instead"] = reruns.call_for(self.basis)
        width = max(map(len, rows))
        lines = [f"{name:<{width}}  {text}" for name, text in rows.items()]
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])


def error_budget[DLRT: BaseDLR, ValueT](
    calculation: Callable[[DLRT], ValueT],
    dlr: DLRT,
    *,
    precision: Precision = "reference",
    progress: Progress | None = None,
) -> ErrorBudget[ValueT]:
    """Find the true error of a calculation, and its cause.

    The calculation is run again with more digits, with eps 10⁴ times smaller, with a window 4 times
    wider, and then in the reference with all of these, in steps, until two runs agree.

    Parameters
    ----------
    calculation : callable
        Takes a basis, and returns a number, an array or an expansion, or a tuple, list or dict of
        those. It must make all its expansions from that basis, and end its loops by ``dlr.eps``:
        an error that is the same in every basis cannot be seen.
    dlr : DLR
        In either precision. Every run keeps its statistics, its parity and its gaps.
    precision : {"reference", "double"}
        With "double", no run uses the reference. That is far faster for a large calculation, but
        eps stops at 1e-13, and rounding is not told apart.
    progress : callable, optional
        Called with the runs done and the most that there can be. By default, a bar appears on
        standard error after two seconds.

    Returns
    -------
    ErrorBudget
        If it has converged, its error is right to 10%. No run raises `AccuracyError`: a note has
        the first that the calculation would raise in `dlr`.

    Examples
    --------
    >>> import refdlr
    >>> budget = refdlr.error_budget(lambda dlr: dlr.free(0.5)(1), refdlr.DLR(10, 2, eps=1e-4))
    >>> print(budget.cause, budget.converged, budget.basis.eps)
    eps True 1e-08
    """
    if not callable(calculation) or isinstance(calculation, Expansion):
        raise TypeError(f"calculation is {calculation!r}; pass a function that takes a basis")
    if not isinstance(dlr, BaseDLR):
        raise TypeError(f"dlr is {dlr!r}; pass a DLR, after the calculation")
    in_doubles = arguments.choice(precision, "precision", ("reference", "double")) == "double"
    if in_doubles and not isinstance(dlr, fast.DLR):
        raise ValueError('precision="double" needs a refdlr.DLR, got a basis of the reference')
    with record_accuracy_errors() as violations:
        value = calculation(dlr)
    with progress_bar("reruns", PATIENCE) as bar:
        study = _Study(calculation, dlr, value, progress or bar, in_doubles)
        study.notes += [f"in this basis the calculation raises: {text}" for text in violations[:1]]
        ladder = study.ladder()
        remedies = study.remedies() if ladder else {}
    if not ladder:
        unknown = iter([np.full(size.shape, np.nan) for size in study.distances(study.first)])
        notes = tuple(study.notes)
        return ErrorBudget(value, results.like(value, unknown), None, {}, False, None, notes, {})

    finest = ladder[-1]
    errors = study.distances(finest)
    error, converged = _largest(errors), study.has_converged(ladder)
    left = {cause: _largest(study.distances(finest, run)) for cause, run in remedies.items()}
    with_all = _largest(study.distances(finest, ladder[0]))
    cause = _cause(error, left, with_all if len(ladder) > 1 else np.inf)
    better = None
    if cause is not None:
        better = (remedies[cause] if left[cause] < _CURES * error else ladder[0]).basis
    names = {cause: _name_of(cause, run.basis) for cause, run in remedies.items()}
    notes = (*study.notes, *study.doubts(ladder))
    error_like_value = results.like(value, iter(errors))
    return ErrorBudget(value, error_like_value, cause, left, converged, better, notes, names)


def _cause(error: float, left: Mapping[Cause, float], with_all: float) -> Cause | None:
    """A smaller eps also hides some weight beyond the window, but a wider one does far more."""
    if not (error and left):
        return None
    if left.get("rounding", error) < _HELPS * error:
        return "rounding"
    if left.get("w_max", error) < _CURES * error and with_all < _CURES * left.get("eps", 0):
        return "w_max"
    best = min(left, key=left.__getitem__)
    if left[best] < _HELPS * error:
        return best
    # Neither more digits nor a smaller eps helps, so even the wider window is too narrow.
    return "w_max" if {"rounding", "eps"} <= set(left) else None


def _name_of(cause: Cause, basis: BaseDLR) -> str:
    if cause == "rounding":
        return "more digits"
    if cause == "eps":
        return f"eps = {float(basis.eps):.3g}"
    return "a wider window" if basis.formulas.gaps else f"w_max = {float(basis.w_max):.6g}"


def _largest(errors: list[Array]) -> float:
    return float(np.max([part.max(initial=0.0) for part in errors], initial=0.0))


class _Run(NamedTuple):
    basis: BaseDLR
    #: For each value in the result, its numbers as [time or 1, ...].
    entries: list[Array]
    #: The message of the first check that it failed.
    violation: str = ""
    #: Whether it gave doubles to a basis that has more digits, and whether it returned any.
    samples_doubles: bool = False
    returns_doubles: bool = False


class _Study:
    """The runs of one calculation."""

    def __init__(
        self,
        calculation: Callable[..., object],
        dlr: BaseDLR,
        value: object,
        progress: Progress,
        in_doubles: bool,
    ) -> None:
        self._calculation, self._dlr, self._progress, self._done = calculation, dlr, progress, 0
        self._template = value
        self._times = [_times_for(leaf) for leaf in results.leaves(value)]
        self.first = _Run(dlr, self._entries(value))
        self.notes: list[str] = []
        #: Whether doubles were asked for, or the calculation has failed in the reference.
        self._needs_doubles = in_doubles

    def ladder(self) -> list[_Run]:
        """Ever finer runs, until two agree."""
        runs: list[_Run] = []
        while len(runs) < _LEVELS and not self.has_converged(runs):
            steps, in_doubles = len(runs) + 1, self._needs_doubles
            run = self._run(partial(reruns.refined, self._dlr, steps, steps, in_doubles=in_doubles))
            if run is not None:
                runs.append(run)
            elif self._needs_doubles and not in_doubles:
                runs = []
            else:
                break
        return runs

    def remedies(self) -> dict[Cause, _Run]:
        """Each alone, and in doubles where those suffice."""
        dlr, runs = self._dlr, {}
        in_doubles = isinstance(dlr, fast.DLR)
        reaches = (
            self._needs_doubles
            or reruns.accuracy_of(dlr) * reruns.EPS_STEP >= reruns.MIN_DOUBLE_EPS
        )
        makers: dict[Cause, Callable[[], BaseDLR]] = {
            "rounding": partial(reruns.with_more_digits, dlr),
            "eps": partial(reruns.refined, dlr, 1, 0, in_doubles=in_doubles and reaches),
            "w_max": partial(reruns.refined, dlr, 0, 1, in_doubles=in_doubles),
        }
        if self._needs_doubles:
            del makers["rounding"]
        for cause, make in makers.items():
            if (run := self._run(make)) is not None:
                runs[cause] = run
        return runs

    def distances(self, finest: _Run, run: _Run | None = None) -> list[Array]:
        """Of each value; by default, for the first run."""
        pairs = zip((run or self.first).entries, finest.entries, strict=True)
        return [np.asarray(abs(a - b).astype(float).max(axis=0)) for a, b in pairs]

    def has_converged(self, ladder: list[_Run]) -> bool:
        if len(ladder) < 2:
            return False
        before, finest = ladder[-2:]
        has_doubles = finest.samples_doubles or self._needs_doubles
        share = _AGREE_DESPITE_VIOLATION if finest.violation and not has_doubles else _AGREE
        parts = self.distances(finest), self.distances(finest, before), finest.entries
        for error, change, entries in zip(*parts, strict=True):
            doubt = _largest([change])
            if finest.returns_doubles or has_doubles:
                doubt += DOUBLE_ROUNDOFF * _largest([abs(entries).astype(float)])
            if not doubt <= share * _largest([error]):
                return False
        return True

    def doubts(self, ladder: list[_Run]) -> list[str]:
        finest, notes = ladder[-1], []
        if finest.samples_doubles or finest.returns_doubles:
            how = "expands values that are doubles" if finest.samples_doubles else "returns doubles"
            notes.append(
                f"the calculation {how} even in the reference, so more digits cannot take their "
                "rounding away. Compute with the numbers that the basis gives, and with no float()"
            )
        if len(ladder) > 1 and not self.has_converged(ladder):
            change = _largest(self.distances(finest, ladder[-2]))
            notes.append(
                f"the finest two runs differ by {change:.1e}, so they do not settle the error; the "
                f"last was in {finest.basis!r}"
            )
        if finest.violation:
            notes.append(f"even the finest run raises: {finest.violation}")
        return notes

    def _run(self, make: Callable[[], BaseDLR]) -> _Run | None:
        """None, and a note, if it cannot be done."""
        self._done += 1
        self._progress(min(self._done - 1, _LEVELS + 3), _LEVELS + 3)
        try:
            with errstate(accuracy="ignore"):
                basis = make()
        except ValueError as error:
            self.notes.append(f"a finer basis could not be built: {error}")
            return None
        is_reference = not isinstance(basis, fast.DLR)
        with record_accuracy_errors() as violations:
            try:
                with watching_for_doubles() as doubles:
                    result = self._calculation(basis)
                entries = self._entries(result)
            except (LimitError, SingularError, ConvergenceError) as error:
                self.notes.append(f"the calculation failed in {basis!r}: {error}")
                return None
            except Exception as error:
                if not (is_reference and isinstance(self._dlr, fast.DLR)):
                    error.add_note(f"error_budget met this on a rerun, in {basis!r}")
                    raise
                self._needs_doubles = True
                self.notes.append(
                    f"the calculation cannot run in the reference ({type(error).__name__}: "
                    f"{error}), so all runs are in doubles, and rounding is not told apart"
                )
                return None
        if [part.shape for part in entries] != [part.shape for part in self.first.entries]:
            raise ValueError(
                "the shape of the calculation's result depends on the basis, as that of "
                "node values does; return the expansion, or its values at points of your own"
            )
        returns_doubles = is_reference and any(map(_is_in_doubles, results.leaves(result)))
        return _Run(basis, entries, next(iter(violations), ""), bool(doubles), returns_doubles)

    def _entries(self, result: object) -> list[Array]:
        leaves = results.leaves(result, self._template)
        if len(leaves) != len(self._times):
            return []
        return [_numbers(leaf, times) for leaf, times in zip(leaves, self._times, strict=True)]


def _times_for(leaf: object) -> Array | None:
    """For an expansion: four between neighbouring nodes, and both ends on every scale."""
    if not isinstance(leaf, Expansion | IRExpansion):
        return None
    basis = leaf.basis
    beta, shortest = basis.beta, reruns.WINDOW_STEP**-_LEVELS / max(basis.beta * basis.w_max, 1)
    early = np.append(0, np.geomspace(float(shortest), 0.5, 20)) * beta
    nodes = np.unique(np.concatenate([early, beta - early, basis.tau, beta - basis.tau]))
    between = nodes[:-1, None] + np.diff(nodes)[:, None] * (np.arange(3) / 3)
    return np.append(between, beta)


def _numbers(leaf: object, times: Array | None) -> Array:
    name = "the calculation's result"
    if times is None or not isinstance(leaf, Expansion | IRExpansion):
        return np.asarray(_EXACT.array(leaf, name))[None]
    values = _EXACT.array(leaf(times), name)
    constant = _EXACT.array(getattr(leaf, "constant", 0), name) / _EXACT.convert(leaf.basis.beta)
    return np.concatenate([values, values[:1] * 0 + constant])


def _is_in_doubles(leaf: object) -> bool:
    if isinstance(leaf, Expansion | IRExpansion):
        return isinstance(leaf.basis, fast.DLR | fast.IR)
    return np.asarray(leaf).dtype.kind in "fc"
