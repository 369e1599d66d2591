"""All that any operation takes, with nothing special in it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from refdlr.core.protocols import Array, Route
from refdlr.harness.calls.session import LibraryBasis
from refdlr.harness.core.precision import inverse
from refdlr.harness.problems.points import fit_points
from refdlr.harness.problems.problem import Problem
from refdlr.harness.problems.spectra import PoleSum, resolvent

#: What a type of input can change, and an operation can read. Most are fields of `Ingredients`.
type Ingredient = Literal[
    "poles",  # the positions of f
    "weights",  # the weights of f and g
    "pair",  # how g is related to f
    "levels",  # h
    "bath",  # the bath and the coupling to it
    "frame",
    "strength",  # whether there is an interaction at all
    "points",
    "samples",
    "twice",
    "layout",
    "square",  # the side of a square matrix
    "oblong",
    "grid",  # a few frequencies that serve as nodes
    "window",  # Λ and eps
    "cutoff",  # Λ alone, as it decides the nodes
    "units",  # β at a given Λ
    "values",  # functions with values, for an operation that is not tried in every shape
    "nodes",  # the window in which times near the nodes are tried
    "parity",  # an even or an odd basis
    "gap",  # a basis with a gap
]
#: What the operations of one kind read.
FUNCTION: tuple[Ingredient, ...] = ("poles", "weights", "square", "oblong", "window")
#: An operation that stays in an even, an odd or a gapped basis reads these too.
ANY_BASIS: tuple[Ingredient, ...] = ("parity", "gap")
TWO_FUNCTIONS: tuple[Ingredient, ...] = (*FUNCTION, "pair", "twice")
HAMILTONIAN: tuple[Ingredient, ...] = ("levels", "square", "window", "layout")
TWO_PROPAGATORS: tuple[Ingredient, ...] = ("levels", "bath", "frame", "twice", "square", "window")

#: The sizes of the levels, of each orbital's coupling to its own bath site, and of all other
#: entries of a row together, in units of w_max. By Gershgorin's theorem, the levels of the whole
#: then stay inside the window and away from 0, which bosons need.
LEVELS, _COUPLINGS, _MIXING = (0.4, 0.6), (0.15, 0.25), 0.08
#: A relative change that rounding to a double undoes.
_NUDGE = 2.0**-55


@dataclass(frozen=True)
class Ingredients:
    """Two functions, a Hamiltonian with a bath, and points."""

    basis: LibraryBasis
    rng: np.random.Generator
    is_complex: bool
    f: PoleSum
    g: PoleSum
    #: Matrices, also where the functions are scalars. The self-energy is V (iν − bath)⁻¹ V†.
    h: Array
    bath: Array
    coupling: Array
    #: L, which makes L G₀, Σ L⁻¹ and L G of a Dyson equation's three functions.
    frame: Array
    #: Where results are evaluated, and where a fit has its samples.
    points: dict[Route, Array]
    samples: dict[Route, Array]
    #: Whether an operation on two functions gets the first one, as one object, in both places.
    twice: bool = False
    #: Makes the copy of an array that the library gets.
    layout: Callable[[Array], Array] = np.ndarray.copy

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value."""
        return self.f.weights.shape[1:]

    @property
    def side(self) -> int:
        """The number of orbitals."""
        return len(self.h)

    @property
    def whole(self) -> Array:
        """The Hamiltonian of the orbitals and the bath together."""
        return np.block([[self.h, self.coupling], [self.coupling.conj().T, self.bath]])

    @property
    def hamiltonian(self) -> Array:
        """h, as a library gets it."""
        return self.h if self.shape else np.asarray(self.h[0, 0].real)

    @property
    def second(self) -> PoleSum:
        """The second function of an operation on two."""
        return self.f if self.twice else self.g

    def in_shape(self, f: PoleSum) -> PoleSum:
        """A function that was worked out as a matrix, in the shape of f."""
        return f if self.shape else f._replace(weights=f.weights[:, 0, 0])

    def gives(self, method: str, arguments: Sequence[object], f: PoleSum, unit: float) -> Problem:
        """The problem whose answer is the expansion of f."""
        tau, problem = self.points["tau"], Problem(self.basis, method, arguments)
        return problem.has_values("tau", tau, f.at(self.basis, "tau", tau), unit)

    def dyson_functions(self) -> tuple[PoleSum, PoleSum, PoleSum]:
        """G₀, Σ and G, as matrices."""
        g0 = resolvent(self.basis, self.h, np.eye(self.side))
        sigma = resolvent(self.basis, self.bath, self.coupling)
        g = resolvent(self.basis, self.whole, np.eye(self.side, 2 * self.side))
        return (
            g0._replace(weights=self.frame @ g0.weights),
            sigma._replace(weights=sigma.weights @ inverse(self.frame)),
            g._replace(weights=self.frame @ g.weights),
        )

    def propagators(self, g0: PoleSum, sigma: PoleSum) -> list[PoleSum]:
        """G₀ and Σ, as a library gets them."""
        first = self.in_shape(g0)
        return [first, first if self.twice else self.in_shape(sigma)]

    def with_sigma_as_g0(self) -> Ingredients:
        """For one object in both places, the equation in which G₀ and Σ are one function."""
        if not self.twice:
            return self
        # Σ = 0 would make G₀ = 0 too, which is no Green's function.
        strength = abs(self.coupling[0, 0]) or self.basis.w_max / 5
        coupling = strength * np.eye(self.side)
        return replace(self, bath=self.h, coupling=coupling, frame=coupling)

    def widened(self, nudged: bool) -> Ingredients:
        """In the numbers of a wide library. If `nudged`, no double holds any time or energy."""
        wide = self.basis.precision.array
        factor = 1 - wide(_NUDGE if nudged else 0.0)[()]
        f, g = (PoleSum(wide(a.positions) * factor, wide(a.weights)) for a in (self.f, self.g))
        h, bath, coupling = (wide(a) * factor for a in (self.h, self.bath, self.coupling))
        points, samples = dict(self.points), dict(self.samples)
        for own in (points, samples):
            own["tau"] = wide(own["tau"]) * factor
        given = replace(self, f=f, g=g, h=h, bath=bath, coupling=coupling, frame=wide(self.frame))
        return replace(given, points=points, samples=samples)

    def entries(self, *shape: int) -> Array:
        """Random numbers, real or complex as the others are."""
        return _entries(self.rng, shape, self.is_complex)


def hermitian(matrices: Array) -> Array:
    """The Hermitian part, in the last two axes."""
    return np.asarray((matrices + matrices.conj().swapaxes(-1, -2)) / 2)


def _entries(rng: np.random.Generator, shape: tuple[int, ...], is_complex: bool) -> Array:
    """Parts of either sign, with a size from 0.3 to 1."""
    real, imag = rng.uniform(0.3, 1, (2, *shape)) * rng.choice([-1, 1], (2, *shape))
    return np.asarray(real + 1j * imag if is_complex else real)


def plain(
    basis: LibraryBasis, seed: str, shape: tuple[int, ...], is_complex: bool, poles: int
) -> Ingredients:
    """Ingredients in which nothing is 0, equal, round or in order."""
    rng = np.random.default_rng(np.array(list(seed.encode()), np.uint32))
    w_max = basis.w_max
    side = shape[0] if shape else 1

    def function() -> PoleSum:
        # The first pole is near an edge of the window, and the others go down to about T.
        lowest = min(0.5 / basis.beta, 0.1 * w_max)
        sizes = np.geomspace(0.99 * w_max, lowest, poles) * rng.uniform(0.8, 1, poles)
        signs = rng.choice([-1, 1]) * (-1) ** np.arange(poles)
        return PoleSum(sizes * signs, _entries(rng, (poles, *shape), is_complex))

    def matrix(diagonal: Array) -> Array:
        mixing = _entries(rng, (side, side), is_complex and side > 1) * (_MIXING / (3 * side))
        return np.asarray((np.diag(diagonal) + mixing) * w_max)

    def levels() -> Array:
        return hermitian(matrix(rng.uniform(*LEVELS, side) * rng.choice([-1, 1], side)))

    near_end = rng.uniform(0.1, 1, 2) * min(1 / w_max, basis.beta / 4)
    inside = rng.uniform(0.05, 0.95, 3) * basis.beta
    far = int(3 * basis.beta * w_max) + 9
    return Ingredients(
        basis,
        rng,
        is_complex,
        function(),
        function(),
        h=levels(),
        bath=levels(),
        coupling=matrix(rng.uniform(*_COUPLINGS, side)),
        frame=np.eye(side) + _entries(rng, (side, side), is_complex) * (0.2 / side),
        points={
            "tau": np.array([*inside, basis.beta, near_end[0], 0, basis.beta - near_end[1]]),
            "matsubara": np.array([2, -1, far, 0, -far // 2, -4]),
        },
        samples={"tau": fit_points(basis, "tau"), "matsubara": fit_points(basis, "matsubara")},
    )
