"""The interface between the harness and an implementation."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from refdlr._pickling import pickled_as
from refdlr.core.protocols import Array, ArrayLike, Statistics
from refdlr.core.support import arguments
from refdlr.harness.core import precision
from refdlr.harness.core.failures import format_frames
from refdlr.harness.core.methods import METHODS

BUILT_IN = {
    "refdlr": "refdlr.harness.adapters.fast:BothRulesAdapter",
    "reference": "refdlr.harness.adapters.reference:ReferenceAdapter",
    "pydlr": "refdlr.harness.adapters.pydlr:PydlrAdapter",
    "sparse-ir": "refdlr.harness.adapters.sparse_ir:SparseIRAdapter",
    "pylibsparseir": "refdlr.harness.adapters.pylibsparseir:PylibsparseirAdapter",
    "triqs": "refdlr.harness.adapters.triqs:TriqsAdapter",
}
#: An imaginary part below this share of the values is what rounding leaves of 0.
_ROUNDING = 1e-12


class OutsideLimits(NotImplementedError):
    """A case needs what a library has said that it does not do."""


@pickled_as("harness.limits")
@dataclass(frozen=True)
class Limits:
    """What a library claims. Cases beyond it are "not supported".

    Attributes
    ----------
    max_index : int, optional
        The largest |n|; 2**30 − 1 if 2n + 1 must fit 32 bits.
    max_cutoff : float, optional
        The largest Λ = β·w_max.
    real_only : bool
        Whether G(τ) must be real.
    bits : int
        The significand of its numbers: 24 for single precision, 53 for doubles, 113 for quadruple
        precision. Above 53, arrays of real and complex numbers hold mpmath numbers, in both
        directions. Single numbers such as β stay doubles, and mean their exact values.
    max_matsubara_cutoff : float, optional
        The largest Λ at which it takes samples in Matsubara frequency.
    """

    max_index: int | None = None
    max_cutoff: float | None = None
    real_only: bool = False
    bits: int = precision.DOUBLE_BITS
    max_matsubara_cutoff: float | None = None

    def __post_init__(self) -> None:
        arguments.count(self.bits, "bits", precision.FEWEST_BITS)

    def check_cutoff(self, cutoff: float) -> None:
        """Raise `NotImplementedError` for a window beyond the limits.

        Parameters
        ----------
        cutoff : number
            Λ = β·w_max.
        """
        if self.max_cutoff is not None and cutoff > self.max_cutoff:
            raise OutsideLimits(f"stated limit: a cutoff up to {self.max_cutoff:g}")

    def check_indices(self, n: Array) -> None:
        """Raise `NotImplementedError` for Matsubara indices beyond the limits.

        Parameters
        ----------
        n : int or array
            Matsubara indices: ν = (2n + 1)π/β for fermions, and 2nπ/β for bosons.
        """
        if self.max_index is not None and abs(n).max() > self.max_index:
            raise OutsideLimits(f"stated limit: Matsubara indices up to {self.max_index}")

    def check_real(self, values: Array) -> Array:
        """Raise `NotImplementedError` for values that are not real, up to rounding.

        Parameters
        ----------
        values : array

        Returns
        -------
        array
            Their real parts.
        """
        if abs(precision.imag(values)).max() > _ROUNDING * abs(values).max():
            raise OutsideLimits("stated limit: real values only")
        return np.array(precision.real(values))


@dataclass(frozen=True)
class Variant:
    """Another way in which a library answers: a second routine, other grids, its real branch.

    Attributes
    ----------
    name : str
        Letters, digits, "-" and "_". Its results have ids that end in "@name".
    adapter : Adapter
        The whole library, set to that way. It has its own `limits`.
    changes : list of str
        The methods that answer differently. The cases that call one of them are run again.
    groups : list of str
        If any are given, only the cases of these groups are run again.
    max_lambda : float
        Only the cases up to this Λ are run again.
    """

    name: str
    adapter: object
    changes: Sequence[str]
    groups: Sequence[str] = ()
    max_lambda: float = math.inf

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w-]{1,60}", self.name, re.ASCII):
            raise ValueError(
                f"the variant's name is {self.name!r}; use up to 60 letters, digits, - and _"
            )
        if isinstance(self.changes, str) or not self.changes or set(self.changes) - set(METHODS):
            raise ValueError(
                f"the variant {self.name} changes {self.changes!r}; list one or more of "
                + ", ".join(METHODS)
            )


class Adapter[BasisT = Any, FunctionT = Any, Basis2DT = Any, Function2DT = Any]:
    """Translates a library into the conventions of docs/conventions.md.

    It changes units, signs and the order of arrays as the library documents them, checks what it
    converts, and does none of the library's work.

    Override what the library can do. A method that raises `NotImplementedError`, as all do here,
    makes the cases that need it "not supported". A `basis` and an expansion `g` are whatever
    the adapter likes: the harness only hands them back. Arrays hold doubles, unless `limits`
    has more bits. No method may change its arguments, which are these throughout:

    - `tau` lists times in [0, β], `n` Matsubara indices, and `omega` real frequencies.
    - `values` is [point, ...]: scalars or matrices, real or complex.
    - `h` is a Hermitian matrix; for scalars, an array with no axes.
    - `f`, `g`, `g0` and `sigma` are expansions.
    - `statistics` is "fermion" or "boson".
    """

    #: Shown in reports.
    name = version = ""
    limits = Limits()
    #: If True, a time t < 0 stands for β + t, in what the adapter gives and in what it gets.
    #: Samples are then at exactly those times, which no double in [0, β] may be.
    times_as_offsets = False

    def variants(self) -> Sequence[Variant]:
        """The library's other ways to an answer."""
        return ()

    def workarounds(self) -> Mapping[str, str]:
        """By a short name, each thing that the adapter must do for the library to run at all.

        Every one is shown in the report, and counts as a failure.
        """
        return {}

    def kernel(self, tau: Array, omega: Array, beta: float) -> ArrayLike:
        """K(τ, ω), as [tau, omega]."""
        raise NotImplementedError

    def matsubara_kernel(
        self, n: Array, omega: Array, beta: float, statistics: Statistics
    ) -> ArrayLike:
        """K(iν_n, ω), as [n, omega]."""
        raise NotImplementedError

    def basis(self, beta: float, w_max: float, eps: float, statistics: Statistics) -> BasisT:
        """A basis that is meant to have the accuracy `eps`."""
        raise NotImplementedError

    def frequencies(self, basis: BasisT) -> ArrayLike:
        """The real frequencies of a DLR basis, in the units of w_max."""
        raise NotImplementedError

    def tau_nodes(self, basis: BasisT) -> ArrayLike:
        """The times in [0, β] at which the library wants samples, in any order."""
        raise NotImplementedError

    def matsubara_nodes(self, basis: BasisT) -> ArrayLike:
        """The indices n at which the library wants samples, in any order."""
        raise NotImplementedError

    def from_tau(self, basis: BasisT, values: Array) -> FunctionT:
        """The expansion with these values at `tau_nodes`."""
        raise NotImplementedError

    def from_matsubara(self, basis: BasisT, values: Array) -> FunctionT:
        """The expansion with these values at `matsubara_nodes`."""
        raise NotImplementedError

    def at_tau(self, basis: BasisT, g: FunctionT, tau: Array) -> ArrayLike:
        """G(τ), as [tau, ...]."""
        raise NotImplementedError

    def at_matsubara(self, basis: BasisT, g: FunctionT, n: Array) -> ArrayLike:
        """G(iν_n), as [n, ...]."""
        raise NotImplementedError

    def convolve(self, basis: BasisT, f: FunctionT, g: FunctionT, time_ordered: bool) -> FunctionT:
        """The expansion of ∫₀ F(τ − τ′) G(τ′) dτ′, up to τ if `time_ordered`, and else to β."""
        raise NotImplementedError

    def convolution_tensor(
        self, beta: float, w_max: float, omega: Array, tau: Array, statistics: Statistics
    ) -> ArrayLike:
        """The paper's C, as [i, j, k], for the grid with these nodes."""
        raise NotImplementedError

    def dyson(self, basis: BasisT, g0: FunctionT, sigma: FunctionT) -> FunctionT:
        """The expansion of (G₀⁻¹ − Σ)⁻¹."""
        raise NotImplementedError

    def dyson_from_hamiltonian(self, basis: BasisT, h: Array, sigma: FunctionT) -> FunctionT:
        """The expansion of (iν − h − Σ)⁻¹."""
        raise NotImplementedError

    def time_ordered_dyson(self, basis: BasisT, h: Array, sigma: FunctionT) -> FunctionT:
        """The G with −G′ − h G − ∫₀^τ Σ(τ − τ′) G(τ′) dτ′ = 0 and G(0) = −1.

        refdlr has no such solver, so a library without one does not have it counted as lacking.
        """
        raise NotImplementedError

    def product(
        self, basis: BasisT, f_basis: BasisT, f: FunctionT, g_basis: BasisT, g: FunctionT
    ) -> FunctionT:
        """The expansion in `basis` of F(τ)G(τ), element by element.

        The three bases differ in statistics at most, and the product fits their window.
        """
        raise NotImplementedError

    def trace_log(self, basis: BasisT, g0: FunctionT, sigma: FunctionT) -> ArrayLike:
        """The number (1/β) Σ_ν ln det(1 − G₀Σ) e^(iν0⁺)."""
        raise NotImplementedError

    def free_green(self, basis: BasisT, h: Array) -> FunctionT:
        """The expansion of (iν − h)⁻¹."""
        raise NotImplementedError

    def inner(self, basis: BasisT, f: FunctionT, g: FunctionT) -> ArrayLike:
        """The number ∫ F(τ)* G(τ) dτ over [0, β], summed over all components."""
        raise NotImplementedError

    def reflect(self, basis: BasisT, g: FunctionT) -> FunctionT:
        """The expansion of τ ↦ G(β − τ)."""
        raise NotImplementedError

    def density(self, basis: BasisT, g: FunctionT) -> ArrayLike:
        """−G(β⁻), in the shape of one value."""
        raise NotImplementedError

    def fit_tau(self, basis: BasisT, tau: Array, values: Array) -> FunctionT:
        """The least-squares fit to many samples, exact or noisy, at times in no order."""
        raise NotImplementedError

    def fit_matsubara(self, basis: BasisT, n: Array, values: Array) -> FunctionT:
        """The same at indices of both signs. Its rows may be scaled in proportion to |ν|."""
        raise NotImplementedError

    def ir(
        self, beta: float, w_max: float, eps: float, weighted: bool, tau: Array
    ) -> tuple[ArrayLike, ArrayLike]:
        """The singular values [l] and the functions [tau, l] of `refdlr.IR`."""
        raise NotImplementedError

    def syk(self, basis: BasisT, mu: float, J: float) -> FunctionT:
        """The expansion of the G that solves the SYK equations."""
        raise NotImplementedError

    def compressibility(self, basis: BasisT, J: float) -> ArrayLike:
        """The number K(T) of the SYK model."""
        raise NotImplementedError

    def lagrange(self, order: int, x: Array) -> ArrayLike:
        """The Lagrange polynomials of `order` Chebyshev nodes, as [x, order], for x in [−1, 1]."""
        raise NotImplementedError

    def basis_2d(self, beta: float, w_max: float, eps: float) -> Basis2DT:
        """A basis for three-point functions, with the conventions of docs/three-point.md.

        `w_max` bounds the differences of the three energies in a term.
        """
        raise NotImplementedError

    def tau_nodes_2d(self, basis: Basis2DT) -> ArrayLike:
        """τ₁ and τ₂ as [node, 2], never as offsets. Where they are equal, τ₁ is the later."""
        raise NotImplementedError

    def matsubara_nodes_2d(self, basis: Basis2DT) -> ArrayLike:
        """The fermionic indices m and n as [node, 2], in the particle–particle channel."""
        raise NotImplementedError

    def from_tau_2d(self, basis: Basis2DT, values: Array) -> Function2DT:
        """The expansion with these values, as [node], at `tau_nodes_2d`."""
        raise NotImplementedError

    def from_matsubara_2d(self, basis: Basis2DT, values: Array) -> Function2DT:
        """The expansion with these values, as [node], at `matsubara_nodes_2d`."""
        raise NotImplementedError

    def at_tau_2d(self, basis: Basis2DT, chi: Function2DT, tau: Array) -> ArrayLike:
        """χ(τ₁, τ₂) as [point], for pairs like those of `tau_nodes_2d`."""
        raise NotImplementedError

    def at_matsubara_2d(self, basis: Basis2DT, chi: Function2DT, n: Array) -> ArrayLike:
        """χ[m, n] as [point], for pairs like those of `matsubara_nodes_2d`."""
        raise NotImplementedError

    def fit_tau_2d(self, basis: Basis2DT, tau: Array, values: Array) -> Function2DT:
        """The least-squares fit to noisy samples, at pairs of times that may repeat."""
        raise NotImplementedError

    def fit_matsubara_2d(self, basis: Basis2DT, n: Array, values: Array) -> Function2DT:
        """The same at pairs of Matsubara indices."""
        raise NotImplementedError

    def basis_with_parity(
        self, beta: float, w_max: float, eps: float, statistics: Statistics, parity: int
    ) -> BasisT:
        """A basis for functions with G(β − τ) = parity·G(τ), where `parity` is 1 or −1."""
        raise NotImplementedError

    def basis_with_gap(
        self, beta: float, w_max: float, eps: float, statistics: Statistics, gap: float
    ) -> BasisT:
        """A basis for spectra with gap ≤ |ω| ≤ w_max."""
        raise NotImplementedError

    def fit_tau_with_errors(
        self, basis: BasisT, tau: Array, values: Array, errors: Array
    ) -> FunctionT:
        """The fit to samples with these standard deviations, one for each time."""
        raise NotImplementedError

    def fit_matsubara_with_errors(
        self, basis: BasisT, n: Array, values: Array, errors: Array
    ) -> FunctionT:
        """The fit to samples with these standard deviations, one for each index."""
        raise NotImplementedError

    def at_negative_tau(self, basis: BasisT, g: FunctionT, tau: Array) -> ArrayLike:
        """G(τ) for −β < τ < 0, as [tau, ...]. These times are never offsets."""
        raise NotImplementedError

    def matrix_product(
        self, basis: BasisT, f_basis: BasisT, f: FunctionT, g_basis: BasisT, g: FunctionT
    ) -> FunctionT:
        """The same as `product`, but matrices multiply."""
        raise NotImplementedError

    def zeta_of(self, basis: BasisT, g: FunctionT) -> ArrayLike:
        """1 if an expansion says of itself that it is a fermion, and 0 for a boson."""
        raise NotImplementedError


def load_adapter(name: str) -> object:
    """Make the adapter with a built-in name, or named as ``package.module:Class``."""
    module, _, attribute = BUILT_IN.get(name, name).partition(":")
    if not module or not attribute:
        raise ValueError(
            f"the implementation {name!r} is not known; use {', '.join(BUILT_IN)}, or "
            "package.module:Adapter for your own"
        )
    try:
        return getattr(import_module(module), attribute)()
    except Exception as error:
        missing = name in ("pydlr", "sparse-ir") and isinstance(error, ImportError)
        mend = "; install refdlr with the extra 'peers'" if missing else ""
        if frames := format_frames(error):
            mend += f" (at {frames.splitlines()[-2]})"
        raise ValueError(f"cannot load {name}: {type(error).__name__}: {error}{mend}") from None


def name_of(adapter: object) -> str:
    """The name to show for an adapter."""
    name = str(getattr(adapter, "name", "") or type(adapter).__name__)
    version = getattr(adapter, "version", "")
    return (f"{name} {version}" if isinstance(version, str) and version not in name else name)[:500]
