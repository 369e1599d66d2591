"""Every call into an adapter: within its limits, in its conventions, and with the repair."""

import time
from collections.abc import Callable

import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.harness.calls.repairs import REPAIRS, Repair, Setting
from refdlr.harness.calls.transcript import record
from refdlr.harness.core import methods
from refdlr.harness.core.adapter import Limits, OutsideLimits
from refdlr.harness.core.failures import (
    BadAnswer,
    FailureKind,
    HarnessError,
    MissingMethod,
    describe_exception,
)
from refdlr.harness.core.methods import METHODS, Role
from refdlr.harness.core.precision import Precision
from refdlr.harness.core.trial import Trial

_NO_REPAIR = Repair("")
#: The methods by which samples in frequency get into a library.
_MATSUBARA_ROUTE = {
    *methods.taking(Role.IN_FREQUENCY),
    *methods.giving(Role.INDICES),
    *methods.giving(Role.INDEX_PAIRS),
}


class Caller:
    """Calls into one adapter."""

    def __init__(self, adapter: object, transcript: str = "") -> None:
        self._adapter, self._transcript = adapter, transcript
        stated = getattr(adapter, "limits", None)
        self.limits = stated if isinstance(stated, Limits) else Limits()
        self.precision = Precision(self.limits.bits)
        self.offsets = getattr(adapter, "times_as_offsets", False) is True
        self.repair = _NO_REPAIR

    def begin(self, trial: Trial) -> None:
        """Every call belongs to the trial that was begun last."""
        self.repair = _NO_REPAIR if trial.repair is None else REPAIRS[trial.repair]
        self.trial, self._deadline = trial, time.monotonic() + trial.seconds
        #: The methods that the trial has called; the last one; those that answered; and those
        #: that changed an argument.
        self.methods: set[str] = set()
        self.last_method = ""
        self.answered_methods: set[str] = set()
        self.overwriters: list[str] = []
        #: Makes the copies of arrays that the adapter gets, and so decides their memory layout.
        self.layout: Callable[[Array], Array] = np.ndarray.copy

    @property
    def widest(self) -> float:
        """The largest Λ that may be asked for, by both routes."""
        stated = self.limits.max_cutoff, self.limits.max_matsubara_cutoff
        return min(cutoff for cutoff in (self.trial.max_cutoff, *stated) if cutoff is not None)

    def call(self, setting: Setting, method: str, *args: Number) -> object:
        """The adapter's answer. Limits are checked last, on what it would really get."""
        self.methods.add(method)
        self.last_method = method
        if not hasattr(self._adapter, method):
            raise MissingMethod(method)
        if time.monotonic() > self._deadline:
            message = f"timed out: the case took over {self.trial.seconds:g} s in all"
            raise BadAnswer(message, FailureKind.TIMEOUT)
        roles = METHODS[method].arguments
        given = [
            self._prepared(setting, method, role, arg)
            for role, arg in zip(roles, args, strict=True)
        ]
        cutoff, on_route = setting.beta * setting.w_max, method in _MATSUBARA_ROUTE
        if Role.W_MAX in roles:
            cutoff = given[roles.index(Role.BETA)] * given[roles.index(Role.W_MAX)]
            self.limits.check_cutoff(cutoff)
            if cutoff > (widest := self.trial.max_cutoff):
                raise OutsideLimits(f"it needs a wider window than Lambda = {widest:g}")
            # Later calls would not know that a repair has widened their basis.
            on_route = method in self.repair.asked and Role.W_MAX in self.repair.roles
        most = self.limits.max_matsubara_cutoff
        if on_route and most is not None and cutoff > most:
            raise OutsideLimits(f"stated limit: samples in frequency up to a cutoff of {most:g}")
        return self.repair.of_answer(method, self._guarded(method, given), setting)

    def _prepared(self, setting: Setting, method: str, role: Role, arg: Number) -> Number:
        if self.precision.is_wide and role in methods.ARRAYS - methods.WHOLE_ARRAYS:
            arg = self.precision.array(arg)
        if role is Role.TIMES and self.offsets:
            tau, beta = np.asarray(arg), setting.beta
            arg = np.where((beta / 2 < tau) & (tau < beta), tau - beta, tau)
        if self.repair.makes_complex and self.limits.real_only:
            raise OutsideLimits("stated limit: real values only")
        arg = self.repair.of_argument(method, role, arg, setting)
        if role in methods.WHOLE_ARRAYS:
            self.limits.check_indices(np.asarray(arg))
        if role in (Role.IN_TIME, Role.HAMILTONIAN) and self.limits.real_only:
            arg = self.limits.check_real(np.asarray(arg))
        return arg

    def _guarded(self, method: str, args: list[object]) -> object:
        """The adapter gets copies of arrays, so that no slip spoils a later case."""
        roles = METHODS[method].arguments
        # An object that is passed twice stays one object.
        by_identity = {
            id(arg): self.layout(arg) if role in methods.ARRAYS else arg.copy()
            for role, arg in zip(roles, args, strict=True)
            if isinstance(arg, np.ndarray)
        }
        copies = [by_identity.get(id(arg), arg) for arg in args]
        self._record(">", method, *args)
        try:
            answer = getattr(self._adapter, method)(*copies)
        except NotImplementedError as error:
            if dict(zip(roles, args, strict=True)).get(Role.TIME_ORDERED) and not str(error):
                raise NotImplementedError(f"no time-ordered {method}") from None
            reason = str(error)[:500]
            raise NotImplementedError(reason) if reason else MissingMethod(method) from None
        except BadAnswer, HarnessError:
            raise
        except (Exception, SystemExit) as error:
            self._record("<", error)
            raise BadAnswer(describe_exception(method, error), FailureKind.EXCEPTION) from error
        self._record("<", answer)
        self.answered_methods.add(method)
        for arg, copy in zip(args, copies, strict=True):
            if isinstance(arg, np.ndarray) and arg.tobytes() != np.asarray(copy).tobytes():
                self.overwriters.append(method)
        return answer

    def _record(self, mark: str, *items: object) -> None:
        if self._transcript:
            with np.printoptions(floatmode="unique", threshold=10**5, linewidth=10**9):
                record(self._transcript, mark, " ".join(str(item)[: 10**7] for item in items))
