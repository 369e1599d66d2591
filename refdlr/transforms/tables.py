"""Matrices that act on a function's values at some times and frequencies."""

import math
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from refdlr import _signatures
from refdlr._pickling import pickled_as
from refdlr.core.protocols import Array, ArrayLike, Parity, RealLike, Statistics
from refdlr.core.support import arguments
from refdlr.core.windows import Window
from refdlr.fast.arithmetic import DOUBLES
from refdlr.reference.arithmetic import DEFAULT_DPS, Multiprecision

#: By table, its axes. The last is the one that it acts on.
AXES = {
    "to_matsubara": ("n", "tau"),
    "to_tau": ("tau", "n"),
    "reflect": ("tau", "tau"),
    "density": ("tau",),
    "matsubara_sum": ("n",),
}
EXACT = Multiprecision(DEFAULT_DPS)


@pickled_as("accuracy.tables")
@dataclass(frozen=True, eq=False, init=False)
class Tables:
    """Transform matrices in the conventions of docs/conventions.md. Any of them may be left out.

    Attributes
    ----------
    beta, w_max : float
        β may be infinite if the window has a gap around 0, and `nu` is given.
    statistics : {"fermion", "boson"}
    tau : array
        Times in [0, β], in any order. Fractions and strings keep digits that a double would lose.
    n, nu : array or None
        Matsubara indices, or in their place any real frequencies. `nu` is always filled in.
    window : tuple of pairs
        The intervals that hold the spectrum; by default all of [−w_max, w_max].
    parity : {None, "even", "odd"}
        If given, the tables are for functions with G(β − τ) = ±G(τ) alone.
    to_matsubara, to_tau : array [n, tau], array [tau, n]
        From the values at the times to those at the frequencies, and back.
    reflect : array [tau, tau]
        To the values of G(β − τ).
    density : array [tau]
        To −G(β⁻).
    matsubara_sum : array [n]
        To (1/β) Σ_ν G(iν) e^(iν0⁺).
    """

    beta: float
    w_max: float
    statistics: Statistics
    _: KW_ONLY
    tau: Array = field(repr=False)
    n: Array | None = field(repr=False)
    nu: Array | None = field(repr=False)
    window: tuple[tuple[float, float], ...]
    parity: Parity | None
    to_matsubara: Array | None = field(repr=False)
    to_tau: Array | None = field(repr=False)
    reflect: Array | None = field(repr=False)
    density: Array | None = field(repr=False)
    matsubara_sum: Array | None = field(repr=False)

    def __init__(
        self,
        beta: RealLike,
        w_max: RealLike,
        statistics: Statistics,
        *,
        tau: ArrayLike,
        n: ArrayLike | None = None,
        nu: ArrayLike | None = None,
        window: ArrayLike | None = None,
        parity: Parity | None = None,
        to_matsubara: ArrayLike | None = None,
        to_tau: ArrayLike | None = None,
        reflect: ArrayLike | None = None,
        density: ArrayLike | None = None,
        matsubara_sum: ArrayLike | None = None,
    ) -> None:
        beta = math.inf if beta == math.inf else float(arguments.positive(DOUBLES, beta, "beta"))
        w_max = float(arguments.positive(DOUBLES, w_max, "w_max"))
        own = Window.plain(w_max) if window is None else Window.checked(DOUBLES, window, w_max)
        if arguments.parity(parity):
            own.require_symmetric("a parity")
        if beta == math.inf and (n is not None or not own.distance_from_zero):
            raise ValueError(
                "an infinite beta needs nu in place of n, and a window with a gap at 0"
            )
        times = _times(tau, beta)
        statistics = arguments.statistics(statistics)
        indices, frequencies = _frequencies(n, nu, beta, statistics)
        lengths = {"tau": len(times), "n": None if frequencies is None else len(frequencies)}
        given = to_matsubara, to_tau, reflect, density, matsubara_sum
        vars(self).update(
            {name: _table(name, table, lengths) for name, table in zip(AXES, given, strict=True)},
            beta=beta,
            w_max=w_max,
            statistics=statistics,
            tau=times,
            n=indices,
            nu=frequencies,
            window=own.intervals,
            parity=parity,
        )

    @property
    def present(self) -> dict[str, Array]:
        """By name, the tables that it has."""
        return {name: table for name in AXES if (table := getattr(self, name)) is not None}


def _times(tau: ArrayLike, beta: float) -> Array:
    """Doubles, unless that would round one."""
    exact = arguments.vector(EXACT.array(tau, "tau", real=True), "tau")
    if exact.min() < 0 or exact.max() > beta:
        hint = ""
        if exact.min() >= -1 and exact.max() <= 1:
            hint = (
                "; if they are x = 2 tau / beta - 1, pass beta * (Fraction(x) + 1) / 2, which "
                "rounds nothing"
            )
        elif exact.min() >= -beta / 2 and exact.max() <= beta / 2:
            hint = "; if t < 0 stands for beta + t, pass beta + Fraction(t), and mind the sign of G"
        raise ValueError(
            f"tau spans [{float(exact.min()):g}, {float(exact.max()):g}], which leaves "
            f"[0, {beta:g}]{hint}"
        )
    rounded = EXACT.rounded(exact)
    return arguments.frozen(rounded if (rounded == exact).all() else exact)


def _frequencies(
    n: ArrayLike | None, nu: ArrayLike | None, beta: float, statistics: Statistics
) -> tuple[Array | None, Array | None]:
    if n is not None and nu is not None:
        raise ValueError("both n and nu were given; choose one")
    if n is not None:
        indices = arguments.frozen(arguments.vector(arguments.indices(n), "n").copy())
        return indices, arguments.frozen((2 * indices + arguments.zeta(statistics)) * np.pi / beta)
    if nu is None:
        return None, None
    frequencies = DOUBLES.array(nu, "nu")
    if np.iscomplexobj(frequencies) and frequencies.imag.any():
        raise ValueError("nu is complex; if it is i nu, pass its imaginary part")
    return None, arguments.frozen(arguments.vector(frequencies.real, "nu").copy())


def _table(name: str, given: ArrayLike | None, lengths: dict[str, int | None]) -> Array | None:
    if given is None:
        return None
    table, shape = DOUBLES.array(given, name), tuple(lengths[axis] for axis in AXES[name])
    if None in shape:
        raise ValueError(f"{name} needs frequencies; give n or nu")
    if table.shape == shape:
        return arguments.frozen(table.copy())
    hint = "is it for the other statistics, or for the nodes of one sign alone?"
    if table.shape == shape[::-1]:
        hint = "it looks transposed, as Fortran's order is, or like the other transform"
    elif table.shape == (*shape, 2):
        hint = "if the last axis holds real and imaginary parts, pass table @ [1, 1j]"
    raise ValueError(
        f"{name} has the shape {table.shape}, and must be [{', '.join(AXES[name])}] = {shape}; "
        f"{hint}"
    )


_signatures.simplify(globals(), ["Tables"])
