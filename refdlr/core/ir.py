"""Everything about the IR basis that is not arithmetic, written once for both precisions."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple, Self, cast

import numpy as np

from refdlr._pickling import State, pickled_as
from refdlr.core.base_expansion import TimeExpansion, as_expansion, transfer
from refdlr.core.basis import Basis, require_same_beta
from refdlr.core.checks.decision import decide
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.formulas import Formulas, TimeFormulas
from refdlr.core.nodes import panels
from refdlr.core.protocols import (
    Arithmetic,
    Array,
    ArrayLike,
    Number,
    Numbers_co,
    Parameters,
    Sampled,
    Statistics,
    Terms,
)
from refdlr.core.sampling import interpolation, legendre
from refdlr.core.support import arguments
from refdlr.core.support.arguments import frozen

_CHUNK = 4096


class Series(NamedTuple):
    """The numbers that define an IR, under their names in an archive."""

    #: The Gauss–Legendre nodes of one panel, on [−1, 1].
    panel_nodes: Array
    singular_values: Array
    #: φ_l on the fine grid below β/2, as [τ, l].
    functions: Array
    tau: Array
    functions_at_tau: Array | None = None


def leading(
    eps: Number, even: tuple[Array, Array], odd: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The singular values above the cut, and their functions, from those of the two parities.

    The kernel is totally positive, so the parities alternate, starting with the even one.
    """
    count = min(2 * len(even[0]), 2 * len(odd[0]) + 1)
    index = [k // 2 + k % 2 * len(even[0]) for k in range(count)]
    sigma = np.concatenate([even[0], odd[0]])[index]
    rank = int(np.argmin(np.append(sigma > eps * sigma[0], False)))
    early = np.hstack([even[1], odd[1]])[:, index[:rank]]
    positive_at_beta = early[0] * _parities(rank) > 0
    return sigma[:rank], early * np.where(positive_at_beta, 1, -1)


def on_fine_grid(early: Array) -> Array:
    """The paper's Φ, from its half below β/2."""
    return np.vstack([early, early[::-1] * _parities(early.shape[1])])


def _parities(rank: int) -> Array:
    return np.asarray(1 - 2 * (np.arange(rank) % 2))


class IRFormulas(TimeFormulas[Numbers_co]):
    """An IR with the formulas of one precision."""

    def __init__(
        self,
        parameters: Parameters[Numbers_co],
        statistics: Statistics,
        weighted: bool,
        tables: Series,
    ) -> None:
        rank = len(frozen(tables.singular_values))
        super().__init__(parameters, arguments.statistics(statistics), tables.tau, rank)
        # The rounding of a product follows the layout in memory, which a file does not keep.
        tables = tables._replace(functions=np.ascontiguousarray(tables.functions))
        self.weighted, self.tables = bool(weighted), tables
        stored = tables.functions_at_tau
        self.at_nodes = self.functions(self.tau) if stored is None else stored
        self.tables = tables._replace(functions_at_tau=self.at_nodes)

    @abstractmethod
    def lagrange(self, x: Array) -> Array:
        """The Lagrange polynomials of one panel, as [x, node]."""

    @abstractmethod
    def waves(self, n: Array, width: float) -> tuple[Array, Array]:
        """e^(ix) as [n], and the spherical Bessel functions j_k(x) as [n, k], for one panel's k.

        x is `width` times βν_n/2, and `width` is a power of 2.
        """

    @abstractmethod
    def companion(self, eps: Number) -> BaseDLR:
        """A DLR of this precision for the same window."""

    @cached_property
    def dlr(self) -> BaseDLR:
        return self.companion(self.eps / 10)

    @property
    def dlr_formulas(self) -> Formulas:
        return self.dlr.formulas

    def functions(self, tau: Array) -> Array:
        """φ_l(τ) as [tau, l], for a list of times in [0, β]."""
        early = self.tables.functions
        order = len(self.tables.panel_nodes)
        late = 2 * tau > self.beta
        distance = np.where(late, self.beta - tau, tau) * 2 / self.beta
        edges = panels.panel_edges(len(early) // order)
        panel = np.searchsorted(edges[1:-1], self.numbers.rounded(distance))
        values = np.empty((len(tau), self.rank), dtype=early.dtype)
        for k in np.unique(panel):
            inside = panel == k
            x = (distance[inside] - edges[k]) * (2 / (edges[k + 1] - edges[k])) - 1
            values[inside] = self.apply(self.lagrange(x), early[k * order : (k + 1) * order])
        values[late] *= _parities(self.rank)
        return values

    def overview(self, coefficients: Array) -> Array:
        at_times = self.cached(
            "overview", lambda: self.operator(self.functions(self.overview_times))
        )
        return at_times(coefficients)

    @cached_property
    def _series(self) -> Array:
        """The functions on each panel below β/2 as Legendre series, [panel, degree, l]."""
        x, early = self.tables.panel_nodes, self.tables.functions
        values = early.reshape(-1, len(x), self.rank)
        polynomials = legendre.polynomials(1 - x, len(x))
        return self.numbers.solve(
            np.broadcast_to(polynomials, (len(values), len(x), len(x))), values
        )

    def in_frequency(self, n: Array) -> Array:
        """φ_l(iν_n) as [n, l]: each panel's polynomial is integrated in closed form."""
        edges = panels.panel_edges(len(self._series))
        turns = np.array([1, 1j, -1, -1j])
        early = np.zeros((len(n), self.rank), int)
        for start, end, series in zip(edges[:-1], edges[1:], self._series, strict=True):
            # A panel's centre is one or three half-widths from 0, so its phase is as exact as x.
            phase, bessel = self.waves(n, (end - start) / 2)
            integrals = self.numbers.matmul(bessel * turns[np.arange(len(series)) % 4], series)
            early = early + integrals * (phase ** (3 if start else 1) * (end - start))[:, None]
        # The rounding of βν/2 turns the phase at β/2, which is known exactly.
        multiples = 2 * n + arguments.zeta(self.statistics)
        slip = (turns[multiples % 4] - self.waves(n, 1.0)[0]) / np.where(multiples, multiples, 1)
        middle = self._series[-1].sum(axis=0)
        early = early * (self.beta / 2) + np.outer(
            slip * (self.beta / self.numbers.pi / 1j), middle
        )
        return np.asarray(
            early + arguments.sign(self.statistics) * _parities(self.rank) * early.conj()
        )

    def at_indices(self, terms: Terms, n: Array) -> Array:
        blocks = np.array_split(n, n.size // _CHUNK + 1)
        return np.concatenate(
            [self.apply(self.in_frequency(b), terms.coefficients) for b in blocks]
        )

    def sum(self, tau: Array, omega: Array, coefficients: Array) -> Array:
        return self.dlr.formulas.sum(tau, omega, coefficients)

    def at_tau(self, coefficients: Array, tau: Array) -> Array:
        values = np.empty((len(tau), *coefficients.shape[1:]), dtype=coefficients.dtype)
        for start in range(0, len(tau), _CHUNK):
            block = tau[start : start + _CHUNK]
            functions = self.functions(abs(block))
            functions[block < 0] *= arguments.sign(self.statistics) * _parities(self.rank)
            values[start : start + _CHUNK] = self.apply(functions, coefficients)
        return values


class BaseIR[RealT = Number, RealsT: Array = Array, ValueT = Number, ValuesT: Array = Array](
    Basis[RealT, RealsT, ValueT, ValuesT]
):
    """The interface that `refdlr.IR` and `refdlr.reference.IR` share."""

    _formulas: IRFormulas
    FORMULAS: ClassVar[type[IRFormulas]]
    #: The keys of a pickle, which is a stored format: the window's, and then the tables'.
    _PACKED = ("_beta", "_w_max", "_eps", "_x", "_sigma", "_early", "_tau", "_at_nodes")

    @property
    def formulas(self) -> IRFormulas:
        """The formulas of this basis's precision, which take arrays and check nothing."""
        return self._formulas

    def __getstate__(self) -> dict[str, object]:
        numbers, *parameters, _ = self.formulas.parameters
        packed = map(self.formulas.numbers.pack, (*parameters, *self.formulas.tables))
        plain = {"plain": (numbers, self.statistics, self.weighted)}
        return dict(zip(self._PACKED, packed, strict=True)) | plain

    def __setstate__(self, state: dict[str, object]) -> None:
        numbers, statistics, weighted = cast(tuple[Arithmetic, Statistics, bool], state["plain"])
        beta, w_max, eps, *tables = (numbers.unpack(state[name]) for name in self._PACKED)
        parameters = Parameters(numbers, beta.item(), w_max.item(), eps.item())
        self._formulas = self.FORMULAS(parameters, statistics, weighted, Series(*tables))

    @property
    def weighted(self) -> bool:
        """Whether the frequencies carried quadrature weights in the SVD."""
        return self.formulas.weighted

    @property
    def singular_values(self) -> RealsT:
        """σ_l, descending."""
        return cast(RealsT, self.formulas.tables.singular_values)

    @cached_property
    def transform(self) -> RealsT:
        """The paper's T, which takes values at `tau` to coefficients.

        With Φ = Rφ and ΦᵀWΦ = I, the paper's ΦᵀWR is φ⁻¹.
        """
        identity = self.formulas.numbers.array(np.eye(self.rank), "identity")
        return cast(RealsT, frozen(self.formulas.solve_tau(identity)))

    @property
    def dlr(self) -> BaseDLR[RealT, RealsT, ValueT, ValuesT]:
        """The DLR through which `from_matsubara` passes. Its `n` are the nodes for that."""
        return cast(BaseDLR[RealT, RealsT, ValueT, ValuesT], self.formulas.dlr)

    def functions(self, tau: ArrayLike) -> RealsT:
        """Evaluate the basis functions φ_l.

        They are orthonormal on [0, β], φ_l(β − τ) = (−1)^l φ_l(τ), and φ_l(β) > 0.

        Parameters
        ----------
        tau : number or array
            Times in [0, β].

        Returns
        -------
        array of shape (*tau.shape, rank)
            In units of 1/√β.
        """
        times = arguments.times(self.formulas.numbers, tau, self.beta)
        return cast(RealsT, self.formulas.functions(times.ravel()).reshape(*times.shape, self.rank))

    def from_coefficients(self, coefficients: ArrayLike, *, axis: int = 0) -> IRExpansion[Self]:
        """Make the expansion G(τ) = Σ_l φ_l(τ) ĝ_l from its coefficients.

        Parameters
        ----------
        coefficients, axis
            As for `DLR.from_coefficients`.

        Returns
        -------
        IRExpansion
        """
        return IRExpansion(self, self._checked_coefficients(coefficients, axis, "function"))

    def from_tau(self, values: Sampled, *, axis: int = 0, check: bool = True) -> IRExpansion[Self]:
        """Expand a function of time from its values at `tau`.

        Parameters
        ----------
        values, axis, check
            As for `DLR.from_tau`.

        Returns
        -------
        IRExpansion
            With an error of about eps, in the mean over τ.
        """
        if (g := as_expansion(values, self)) is not None:
            result, violation = transfer(g, self, with_constant=False)
        elif check:
            result, violation = interpolation.from_tau(self.formulas, values, axis)
        else:
            return IRExpansion(self, interpolation.interpolate(self.formulas, values, axis))
        expansion: IRExpansion[Self] = IRExpansion.of(self, result)
        return decide("from_tau", self.formulas, expansion, violation) if check else expansion

    def from_matsubara(self, values: Sampled, *, axis: int = 0) -> IRExpansion[Self]:
        """Expand a function of frequency from its values at ``dlr.n``.

        Parameters
        ----------
        values, axis
            As for `DLR.from_matsubara`.

        Returns
        -------
        IRExpansion
            With the error of `from_tau`.
        """
        return self.from_expansion(self.dlr.from_matsubara(values, axis=axis))

    def from_expansion(self, g: TimeExpansion) -> IRExpansion[Self]:
        """Move a function into this basis; the same as ``g.to(self)``.

        Parameters
        ----------
        g : Expansion or IRExpansion
            In any basis with the same β.

        Returns
        -------
        IRExpansion
        """
        require_same_beta(g.basis, self)
        if isinstance(g, Expansion) and np.any(g.constant != 0):
            raise ValueError("an IR basis cannot hold the constant of g; subtract it first")
        result, violation = transfer(g, self, with_constant=False)
        return decide("to", self.formulas, IRExpansion.of(self, result, matrix=g.matrix), violation)


@pickled_as("core.ir_expansion")
class IRExpansion[IRT: BaseIR = BaseIR](TimeExpansion[IRT]):
    """G(τ) = Σ_l φ_l(τ) ĝ_l, with ĝ_l = ∫ φ_l G dτ. As a NumPy array it is its coefficients.

    Parameters
    ----------
    basis, coefficients
        Its parts, which are not checked here.
    """

    __slots__ = ()

    def __array__(
        self, dtype: np.dtype[np.generic] | None = None, copy: bool | None = None
    ) -> Array:
        return np.array(self._coefficients, dtype=dtype, copy=copy)

    def __setstate__(self, state: State | tuple[IRT, object]) -> None:
        if isinstance(state, tuple):
            # The state of releases 0.1 to 0.3.
            basis, packed = state
            super().__init__(basis, basis.formulas.numbers.unpack(packed))
        else:
            super().__setstate__(state)
