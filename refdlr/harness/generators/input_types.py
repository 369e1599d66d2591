"""The types of input: what physics, and the programs around a library, really hand to it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple, get_args

import numpy as np

from refdlr.core.protocols import Array
from refdlr.harness.calls.session import PLAIN, Kind
from refdlr.harness.core.trial import Release
from refdlr.harness.generators import changes as to
from refdlr.harness.problems.ingredients import Ingredient, Ingredients, hermitian
from refdlr.harness.problems.points import even_points

type Need = Literal["matrix", "complex", "fermion", None]
#: Small parts are this many eps: the least that stands well above the pass mark, and one that is
#: still below the usual thresholds, such as 1e-8, in the golden window.
_SMALL_SIZES = {"tiny": 3e3, "small": 3e5}
#: At a loose eps, they are still no larger than this.
_LARGEST_SMALL = 1e-2
#: Past the usual block sizes of 8, 16 and 32, and still quick for a solver in time.
MOST_ORBITALS = 33
_LARGEST = MOST_ORBITALS, MOST_ORBITALS
#: The entries of the functions and of the Hamiltonian.
_ENTRIES: tuple[Ingredient, ...] = ("weights", "levels")


def _as_it_is(given: Ingredients) -> Ingredients:
    return given


class InputType(NamedTuple):
    """One way in which input can be special."""

    name: str
    changes: tuple[Ingredient, ...]
    change: to.Change = _as_it_is
    #: What it makes no sense without.
    needs: Need = None
    #: The shape of a value, if it needs a certain one; "rank" is one orbital for each node.
    shape: tuple[int, int] | Literal["rank"] | None = None
    #: It is tried in the golden windows of this `kind`.
    window: str = "plain"
    #: From w_max, the kind of basis that it is tried in.
    basis: Callable[[float], Kind] = lambda _: PLAIN
    #: The first release that had it, for baselines.
    since: Release = (0, 3)


def _in_half(name: str, parity: int, window: str) -> InputType:
    change, kind = partial(to.symmetric_in_time, parity), ("basis_with_parity", (parity,))
    return InputType(name, ("parity",), change, window=window, basis=lambda _: kind, since=(0, 5))


def _small(
    name: str,
    changes: tuple[Ingredient, ...],
    change: Callable[[float, Ingredients], Ingredients],
    needs: Need = None,
) -> Iterator[InputType]:
    def sized(size: float, given: Ingredients) -> Ingredients:
        return change(min(size * given.basis.eps, _LARGEST_SMALL), given)

    for word, size in _SMALL_SIZES.items():
        yield InputType(f"{word}-{name}", changes, partial(sized, size), needs, window="tight")


def _pattern(name: str, keep: Callable[[Array, Array], Array]) -> InputType:
    return InputType(name, _ENTRIES, partial(to.masked, keep), "matrix")


def _points(name: str, choose: to.Choice, needs: Need = None) -> InputType:
    return InputType(name, ("points",), partial(to.with_points, choose), needs)


def _samples(name: str, choose: to.Choice) -> InputType:
    return InputType(name, ("samples",), partial(to.with_samples, choose))


def _layout(name: str, copy: Callable[[Array], Array]) -> InputType:
    return InputType(name, ("layout",), partial(replace, layout=copy))


#: The types, by kind. The plain one shows which failures have nothing to do with structure.
KINDS: dict[str, list[InputType]] = {
    "nothing special": [InputType("plain", get_args(Ingredient.__value__))],
    "a coincidence in a spectrum": [
        InputType("shared-poles", ("pair",), partial(to.second_poles_at, 1)),
        InputType("poles-1e-7-apart", ("pair",), partial(to.second_poles_at, 1 - 1e-7)),
        InputType("poles-1e-13-apart", ("pair",), partial(to.second_poles_at, 1 - 1e-13)),
        InputType("mirrored-poles", ("pair",), partial(to.second_poles_at, -1)),
        InputType("even-in-time", ("poles",), partial(to.symmetric_in_time, 1)),
        InputType("odd-in-time", ("poles",), partial(to.symmetric_in_time, -1)),
        InputType("poles-of-the-basis", ("poles", "levels"), to.on_own_frequencies),
        InputType("poles-on-the-edges", ("poles", "levels", "grid"), to.on_the_edges),
        InputType("bath-at-the-levels", ("bath",), lambda p: replace(p, bath=p.h)),
        InputType("particle-hole-symmetry", ("bath",), lambda p: replace(p, bath=-p.h)),
        InputType("degenerate-levels", ("levels",), partial(to.degenerate, 0.0), "matrix", (4, 4)),
        InputType("levels-1e-9-apart", ("levels",), partial(to.degenerate, 1e-9), "matrix", (4, 4)),
        InputType("two-equal-spins", _ENTRIES, to.two_spins, "matrix", (4, 4)),
    ],
    "a zero": [
        InputType("zero-function", ("weights",), to.with_weights(np.zeros_like, "f")),
        InputType("zero-second-function", ("pair", "bath", "strength"), to.uncoupled),
        InputType("zero-imaginary-part", _ENTRIES, partial(to.parts, 1, 0), "complex"),
        InputType("zero-real-part", _ENTRIES, partial(to.parts, 0, 1), "complex"),
        InputType("zero-total-weight", ("weights",), to.with_weights(to.no_tail)),
        InputType("zero-at-the-start", ("weights",), partial(to.zero_at, 0)),
        InputType("zero-at-the-end", ("weights",), partial(to.zero_at, 1)),
        InputType("constant-in-time", ("poles",), to.constant),
        InputType("pole-at-zero", ("poles", "grid"), partial(to.last_pole_at, 0)),
        InputType("level-at-zero", ("levels",), partial(to.level_at, 0, "h"), "fermion"),
        InputType("zero-hamiltonian", ("levels",), lambda p: replace(p, h=0 * p.h), "fermion"),
        InputType("bath-level-at-zero", ("bath",), partial(to.level_at, 0, "bath"), "fermion"),
        InputType("dressed-level-at-zero", ("bath",), to.dressed_level_at_zero, "fermion"),
    ],
    "parts of very different sizes": [
        *_small("imaginary-part", _ENTRIES, partial(to.parts, 1), "complex"),
        *_small("real-part", _ENTRIES, lambda x, p: to.parts(x, 1, p), "complex"),
        *_small("mixing", _ENTRIES, to.small_mixing, "matrix"),
        *_small("orbital", ("weights", "bath"), to.small_orbital, "matrix"),
        *_small("asymmetry", ("weights", "frame"), to.small_asymmetry, "matrix"),
        *_small("pole", ("weights",), to.small_pole),
        *_small("second-function", ("pair", "bath"), to.small_second),
        *_small("frequency", ("poles", "levels"), to.small_frequency, "fermion"),
    ],
    "a pattern in a matrix": [
        _pattern("diagonal", np.equal),
        _pattern("two-blocks", lambda row, column: (row == 0) == (column == 0)),
        _pattern("interleaved-blocks", lambda row, column: row % 2 == column % 2),
        _pattern("chain", lambda row, column: abs(row - column) <= 1),
        _pattern("triangular", np.less_equal),
        _pattern("one-element", lambda row, column: (row == row.max()) & (column == 0)),
        _pattern("empty-first-orbital", lambda row, column: (row > 0) & (column > 0)),
        _pattern("zero-first-element", lambda row, column: row + column > 0),
        InputType("empty-diagonal", _ENTRIES, to.empty_diagonal, "matrix", (4, 4)),
        InputType("anomalous-blocks", ("frame",), to.anomalous, "matrix", (2, 2)),
        InputType("nambu", _ENTRIES, to.nambu, "matrix", (4, 4)),
        InputType("multiple-of-the-identity", _ENTRIES, to.one_orbital_for_all, "matrix"),
        InputType("rank-one", ("weights", "bath"), to.rank_one, "matrix"),
        InputType("hermitian", ("weights",), to.with_weights(hermitian), "matrix"),
        InputType("anti-hermitian", ("weights",), to.with_weights(to.anti_hermitian), "matrix"),
    ],
    "one object in two places": [InputType("twice", ("twice",), partial(replace, twice=True))],
    "sizes that coincide or are large": [
        InputType("1-by-1", ("square",), needs="matrix", shape=(1, 1)),
        InputType("2-by-2", ("square",), needs="matrix", shape=(2, 2)),
        # A logarithm's wrong branch cancels between ±ν, and shows only where the nodes are sparse.
        InputType("many-like-orbitals", ("square",), to.all_alike, "matrix", (17, 17), "cold"),
        InputType("as-many-orbitals-as-nodes", ("square",), _as_it_is, "matrix", "rank", "small"),
        InputType("very-many-orbitals", ("square",), to.all_alike, "matrix", _LARGEST, "small"),
        InputType("one-row", ("oblong",), needs="matrix", shape=(1, 3)),
        InputType("one-column", ("oblong",), needs="matrix", shape=(3, 1)),
        _points("as-many-points-as-nodes", to.beside_nodes),
        _points("as-many-points-as-poles", lambda p, r: np.resize(p.points[r], len(p.f.weights))),
        _points(
            "as-many-points-as-orbitals", lambda p, r: np.resize(p.points[r], p.side), "matrix"
        ),
        _samples("as-many-samples-as-nodes", to.beside_nodes),
        _samples("long-even-grid", lambda p, route: even_points(p.basis, route)),
    ],
    "special parameters": [
        InputType("round-parameters", ("window",), window="round"),
        InputType("round-cutoff", ("cutoff",), window="cutoff"),
        InputType("other-units", ("window", "units"), window="units"),
    ],
    "special points": [
        _points("the-start-alone", to.listed([0], [0])),
        _points("the-end-alone", to.listed([1], [-1])),
        _points("the-middle-alone", to.listed([0.5], [1])),
        _points("repeated-points", to.listed([0.3, 1, 0.3, 0.3, 1], [2, 0, 2, 2, 0])),
        _points("early-points", to.listed([1e-300, 1e-17, 0.1, 0.4], [1, 2, 5, 90])),
        _points("late-points", to.listed([0.6, 0.9, 1 - 1e-16], [-90, -5, -2])),
        _points("mirrored-points", to.listed([0, 0.25, 0.5, 0.75, 1], [-2, -1, 0, 1])),
        _points("the-nodes", lambda p, route: p.basis.nodes(route)),
        _points("the-nodes-backward", lambda p, route: p.basis.nodes(route)[::-1]),
        InputType("beside-the-nodes", ("nodes",), window="tight", since=(0, 5)),
        _samples("more-samples-above", partial(to.lopsided, 1)),
        _samples("more-samples-below", partial(to.lopsided, -1)),
        _samples("repeated-samples", to.repeated),
    ],
    "another layout in memory": [
        _layout("fortran-order", lambda array: array.copy("F")),
        _layout("every-other-entry", to.every_other),
        _layout("negative-strides", to.backward),
        _layout("node-axis-last", to.node_axis_last),
        _layout("read-only", to.read_only),
    ],
    "another kind of basis": [
        _in_half("even-basis", 1, "plain"),
        _in_half("odd-basis", -1, "plain"),
        _in_half("cold-even-basis", 1, "cold"),
        _in_half("cold-odd-basis", -1, "cold"),
        InputType(
            "gapped-basis",
            ("gap",),
            to.outside_the_gap,
            window="cold",
            basis=lambda w_max: ("basis_with_gap", (to.GAP * w_max,)),
            since=(0, 5),
        ),
    ],
}
TYPES = {each.name: each for types in KINDS.values() for each in types}
KIND_OF = {each.name: kind for kind, types in KINDS.items() for each in types}
