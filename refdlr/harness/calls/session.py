"""An adapter at work: its recent bases, their nodes, and exact samples at those."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from refdlr.core.protocols import Array, Route, Statistics
from refdlr.core.support import arguments
from refdlr.harness.calls.caller import Caller
from refdlr.harness.core.answers import numbers, plain
from refdlr.harness.core.failures import BadAnswer, NotFinite
from refdlr.harness.core.methods import METHODS, Role
from refdlr.harness.core.precision import WIDE, Precision, imag, real
from refdlr.harness.core.trial import Trial

#: The largest window of the cases takes 260 nodes.
_MAX_NODES = 2000
#: Eight times what the largest basis in two dimensions needs.
_MAX_PAIRS = 20_000
_KEPT_BASES = 6
#: A library with tables of grids rounds Λ up by less than the first factor, from the second Λ on.
_TABLE_REACH, _SMALLEST_TABLE = 30, 10
#: By route, the names of a function's values and of their points.
NAMES: dict[Route, tuple[str, str]] = {"tau": ("G(tau)", "tau"), "matsubara": ("G(i nu)", "n")}
#: The method that builds a basis, and its arguments after the statistics.
type Kind = tuple[str, tuple[float, ...]]
PLAIN: Kind = "basis", ()


class Session(Caller):
    """A `Caller` that keeps the last few bases."""

    def __init__(self, adapter: object, transcript: str = "") -> None:
        super().__init__(adapter, transcript)
        #: Bases in two dimensions are large, so only one is kept.
        self._kept = lru_cache(_KEPT_BASES)(self.build)
        self._kept_2d = lru_cache(1)(self._build_2d)
        #: The basis that the current trial is about.
        self.current: LibraryBasis | None = None

    def begin(self, trial: Trial) -> None:
        before = self.repair
        super().begin(trial)
        if "basis" in before.methods | self.repair.methods:
            self._kept.cache_clear()
        self.current = None
        #: An entry of `Report.pivots`, if the trial audits the frequencies.
        self.pivots: dict[str, object] | None = None

    def numbers(self, answer: object, what: str, shape: tuple[int, ...] | None = None) -> Array:
        """An answer as finite numbers, with all the digits that the library has."""
        values = numbers(answer, what, self.precision.is_wide)
        if shape is not None and values.shape != shape:
            raise BadAnswer(f"{what} has shape {values.shape}, not {shape}")
        return values

    def without_basis(self, beta: float, statistics: Statistics = "fermion") -> LibraryBasis:
        """The setting for the methods that take no basis."""
        return LibraryBasis(self, None, beta, 0.0, 0.0, statistics)

    def build(
        self, beta: float, w_max: float, eps: float, statistics: Statistics, kind: Kind = PLAIN
    ) -> LibraryBasis:
        setting = self.without_basis(beta, statistics)
        method, more = kind
        handle = self.call(setting, method, beta, w_max, eps, statistics, *more)
        return LibraryBasis(self, handle, beta, w_max, eps, statistics, kind=kind)

    def kept(
        self, beta: float, w_max: float, eps: float, statistics: Statistics, kind: Kind = PLAIN
    ) -> LibraryBasis:
        """Return the same as `build`, from a cache of the last few bases."""
        return self._kept(beta, w_max, eps, statistics, kind)

    def _build_2d(self, beta: float, w_max: float, eps: float) -> LibraryBasis:
        handle = self.call(self.without_basis(beta), "basis_2d", beta, w_max, eps)
        return LibraryBasis(self, handle, beta, w_max, eps, "fermion", "_2d")

    def basis(self, statistics: Statistics, w_max: float = 0.0, kind: Kind = PLAIN) -> LibraryBasis:
        """The trial's basis, with a window of `w_max` at least. Others may have built it."""
        inputs = self.trial.inputs
        self.methods.add(kind[0])
        key = inputs["beta"], max(inputs["w_max"], w_max), self.trial.eps, statistics
        self.current = self.kept(*key, kind)
        return self.current

    def basis_2d(self) -> LibraryBasis:
        self.methods.add("basis_2d")
        return self._kept_2d(self.trial.inputs["beta"], self.trial.inputs["w_max"], self.trial.eps)


@dataclass(eq=False)
class LibraryBasis:
    """A basis of the implementation. Nodes are asked for each time, since a program may restart.

    Among its time nodes, and wherever those are handed on, t < 0 stands for β + t.
    """

    session: Session
    #: None in the setting for methods that take no basis.
    handle: object
    beta: float
    w_max: float
    eps: float
    statistics: Statistics
    #: What the names of its methods end in.
    suffix: str = ""
    kind: Kind = PLAIN

    @property
    def precision(self) -> Precision:
        return self.session.precision

    def call(self, method: str, *args: object) -> object:
        """Call a method, with this basis first if it takes one."""
        if Role.BASIS in METHODS[method].arguments:
            return self.session.call(self, method, self.handle, *args)
        return self.session.call(self, method, *args)

    def _real_list(self, method: str) -> Array:
        nodes = self.session.numbers(self.call(method), method)
        most, pair = (_MAX_PAIRS, (2,)) if self.suffix else (_MAX_NODES, ())
        count = len(nodes) if nodes.ndim and nodes.shape[1:] == pair else 0
        if not 0 < count <= most or np.any(imag(nodes) != 0):
            what = "pairs of real numbers" if pair else "real numbers"
            raise BadAnswer(f"{method} must give 1 to {most} {what}, not {nodes!r}")
        return real(nodes)

    @property
    def max_frequency(self) -> float:
        """The limit on |ω| of a basis. Tables of grids may go well beyond the window."""
        return _TABLE_REACH * max(self.w_max, _SMALLEST_TABLE / self.beta)

    def frequencies(self) -> Array:
        """The real frequencies, ascending."""
        omega = np.sort(self._real_list("frequencies"))
        if abs(omega).max() > self.max_frequency:
            reach = f"{float(abs(omega).max()):g}, far outside w_max = {self.w_max:g}"
            raise BadAnswer(f"the frequencies reach {reach}")
        return omega

    def nodes(self, route: Route) -> Array:
        """The times or the Matsubara indices at which the library wants samples."""
        method = f"{route}_nodes{self.suffix}"
        nodes = self._real_list(method)
        lowest = -self.beta if self.session.offsets and not self.suffix else 0
        if route == "matsubara":
            try:
                return arguments.indices(nodes.astype(float), method)
            except ValueError as error:
                raise BadAnswer(str(error)) from None
        if self.precision.is_narrow:
            # The library's β is the nearest that its format has.
            is_end = abs(abs(nodes) / self.beta - 1) < self.precision.machine_eps
            nodes = np.where(is_end, nodes.clip(-self.beta, self.beta), nodes)
        if nodes.min() < lowest or nodes.max() > self.beta:
            span = f"[{nodes.min()}, {nodes.max()}]"
            raise BadAnswer(f"{method} spans {span}, which leaves [{lowest}, {self.beta}]")
        return nodes

    @cached_property
    def rank(self) -> int:
        """The number of frequencies; for a library that has none, of nodes."""
        for method in ("frequencies", "tau_nodes"):
            with suppress(NotImplementedError):
                return len(self._real_list(method))
        return len(self._real_list("matsubara_nodes"))

    def evaluate(self, g: object, route: Route, points: Array | list[float] | list[int]) -> Array:
        """An expansion's values at times or at Matsubara indices."""
        what, name = NAMES[route]
        try:
            values = self.session.numbers(self.call(f"at_{route}", g, np.array(points)), what)
        except NotFinite as error:
            is_listed = error.index and error.index[0] < len(points)
            raise error.at({name: plain(points[error.index[0]])} if is_listed else {}) from None
        if values.shape[:1] != (len(points),):
            raise BadAnswer(f"{what} has shape {values.shape}, for {len(points)} points")
        return values

    def negated(self, g: object) -> object:
        """The expansion of −G."""
        return self.call("from_tau", -self.evaluate(g, "tau", self.nodes("tau")))

    def nu(self, n: Array | list[int]) -> Array:
        return np.asarray((2 * np.array(n) + arguments.zeta(self.statistics)) * np.pi / self.beta)

    def exact_nu(self, n: Array) -> Array:
        """ν_n, with all the digits that the library has."""
        if not self.precision.is_wide:
            return self.nu(n)
        multiples = (2 * n + arguments.zeta(self.statistics)).astype(object)
        return np.asarray(multiples * (WIDE.pi / self.beta))

    def in_frequency(self, n: Array | list[int]) -> Array:
        """What an error of 1 in time is in frequency: β at the lowest ν, falling as 1/ν."""
        return np.asarray(np.pi / np.maximum(abs(self.nu(n)), np.pi / self.beta))
