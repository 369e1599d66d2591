"""Changes that make ingredients special. `input_types` names them, and says where they apply."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from refdlr.core.protocols import Array, Route
from refdlr.core.support.arguments import ROUTES
from refdlr.harness.problems.ingredients import LEVELS, Ingredients, hermitian
from refdlr.harness.problems.spectra import PoleSum

type Change = Callable[[Ingredients], Ingredients]
type Choice = Callable[[Ingredients, Route], Array]
#: In units of w_max: a level that moves no further stays inside the window, and away from 0.
_SMALL_MOVE = 0.1
#: In units of w_max. The levels of plain ingredients stay outside it.
GAP = 0.05


def with_poles(given: Ingredients, f: Array | None = None, g: Array | None = None) -> Ingredients:
    """The same with other positions for the poles of f, of g, or of both."""
    return replace(
        given,
        f=given.f if f is None else given.f._replace(positions=f),
        g=given.g if g is None else given.g._replace(positions=g),
    )


def with_weights(change: Callable[[Array], Array], which: str = "fg") -> Change:
    """Apply `change` to the weights [pole, ...] of f, of g, or of both."""

    def changed(given: Ingredients) -> Ingredients:
        f, g = (
            each._replace(weights=change(each.weights)) if name in which else each
            for name, each in (("f", given.f), ("g", given.g))
        )
        return replace(given, f=f, g=g)

    return changed


def _matrices(given: Ingredients, change: Callable[[Array], Array]) -> Ingredients:
    """Apply `change` to every matrix, in the last two axes."""
    given = with_weights(change)(given)
    h, bath, coupling = (change(a) for a in (given.h, given.bath, given.coupling))
    return replace(given, h=h, bath=bath, coupling=coupling, frame=np.eye(given.side))


def _with(array: Array, index: int | tuple[int | slice, ...], value: Array | float) -> Array:
    """A copy with one part replaced."""
    array = array.copy()
    array[index] = value
    return array


# Coincidences.


def second_poles_at(factor: float, given: Ingredients) -> Ingredients:
    return with_poles(given, g=factor * given.f.positions)


def symmetric_in_time(sign: int, given: Ingredients) -> Ingredients:
    f, g = (
        PoleSum(np.append(positions, -positions), np.concatenate([weights, sign * weights]))
        for positions, weights in (given.f, given.g)
    )
    return replace(given, f=f, g=g)


def outside_the_gap(given: Ingredients) -> Ingredients:
    edge = GAP * given.basis.w_max
    f, g = (np.sign(a.positions) * np.maximum(abs(a.positions), edge) for a in (given.f, given.g))
    return with_poles(given, f, g)


def on_own_frequencies(given: Ingredients) -> Ingredients:
    omega = given.basis.frequencies().astype(float)
    inside = omega[abs(omega) <= given.basis.w_max]
    if not inside.size:
        raise NotImplementedError("no frequency of the basis lies in the window")

    def nearest(positions: Array) -> Array:
        return np.asarray(inside[abs(np.subtract.outer(positions, inside)).argmin(axis=1)])

    given = with_poles(given, nearest(given.f.positions), nearest(given.g.positions))
    level = nearest(given.h.diagonal().real)
    # A level that moved far might leave the window once it is coupled.
    is_close = abs(level - given.h.diagonal()) < _SMALL_MOVE * given.basis.w_max
    return replace(given, h=np.diag(np.where(is_close, level, given.h.diagonal())))


def on_the_edges(given: Ingredients) -> Ingredients:
    w_max = given.basis.w_max
    given = with_poles(
        given, _with(given.f.positions, 0, w_max), _with(given.g.positions, 0, -w_max)
    )
    # An orbital with a level on the edge couples to nothing, or the level would leave the window.
    h = np.diag(_with(given.h.diagonal(), 0, w_max))
    return replace(given, h=h, coupling=_with(given.coupling, 0, 0))


def degenerate(splitting: float, given: Ingredients) -> Ingredients:
    """All levels but one are equal, in eigenvectors that are no axes. So are those of the bath."""
    rotation = np.linalg.qr(given.entries(given.side, given.side))[0]
    spread = np.append(1 + splitting * np.arange(given.side - 1), -1.1)[: given.side]

    def levels(first: float) -> Array:
        return hermitian(rotation * (first * given.basis.w_max * spread) @ rotation.conj().T)

    return replace(given, h=levels(0.47), bath=levels(-0.43))


def two_spins(given: Ingredients) -> Ingredients:
    return _matrices(given, lambda a: np.kron(a[..., :2, :2], np.eye(2)))


def all_alike(given: Ingredients) -> Ingredients:
    """Levels and couplings of one sign, so that the orbitals' phases in a determinant add up."""
    level = np.eye(given.side) * LEVELS[0] * given.basis.w_max
    h, bath = (a - np.diag(a.diagonal()) + level for a in (given.h, given.bath))
    return replace(given, h=h, bath=1.1 * bath, coupling=1.2 * given.coupling)


# Zeros.


def constant(given: Ingredients) -> Ingredients:
    return with_poles(given, 0 * given.f.positions, 0 * given.g.positions)


def last_pole_at(energy: float, given: Ingredients) -> Ingredients:
    """That of f, in units of w_max."""
    return with_poles(given, _with(given.f.positions, -1, energy * given.basis.w_max))


def zero_at(end: int, given: Ingredients) -> Ingredients:
    """Add a constant to f that makes it vanish at τ = 0 or at τ = β."""
    value = given.f.at(given.basis, "tau", np.array([end * given.basis.beta]))
    f = PoleSum(np.append(given.f.positions, 0), np.concatenate([given.f.weights, -2 * value]))
    return replace(given, f=f)


def no_tail(weights: Array) -> Array:
    """Weights that add up to 0, as those of an off-diagonal element do."""
    return _with(weights, 0, -weights[1:].sum(axis=0))


def level_at(energy: float, field: str, given: Ingredients) -> Ingredients:
    """The first level of h or of the bath, in units of w_max, which then mixes with no other."""
    matrix = _with(_with(getattr(given, field), 0, 0), (slice(None), 0), 0)
    matrix[0, 0] = energy * given.basis.w_max
    return replace(given, h=matrix) if field == "h" else replace(given, bath=matrix)


def dressed_level_at_zero(given: Ingredients) -> Ingredients:
    """h = V bath⁻¹ V†, so that Σ moves every level of h to 0."""
    h = given.coupling @ np.linalg.solve(given.bath, given.coupling.conj().T)
    return replace(given, h=hermitian(h))


def uncoupled(given: Ingredients) -> Ingredients:
    return replace(with_weights(np.zeros_like, "g")(given), coupling=0 * given.coupling)


def parts(real: float, imag: float, given: Ingredients) -> Ingredients:
    """Scale the real and the imaginary parts, in arrays that stay complex."""

    def scaled(array: Array) -> Array:
        return np.asarray(real * array.real + 1j * imag * array.imag)

    if real == 1:
        return replace(_matrices(given, scaled), frame=scaled(given.frame))
    # A Hamiltonian keeps its diagonal, which is real.
    h = scaled(given.h) + (1 - real) * np.diag(given.h.diagonal())
    frame = (real + 1j) * np.eye(given.side)
    return replace(with_weights(scaled)(given), h=h, frame=frame)


# Parts of very different sizes: one is `factor` times the rest.


def small_mixing(factor: float, given: Ingredients) -> Ingredients:
    unit = np.eye(given.side)
    # The entries of a Hamiltonian beside its diagonal are smaller to begin with.
    h = given.h * unit + hermitian(given.entries(*unit.shape)) * (1 - unit) * (
        factor * given.basis.w_max
    )
    return replace(_matrices(given, lambda a: a * (unit + factor * (1 - unit))), h=h)


def small_orbital(factor: float, given: Ingredients) -> Ingredients:
    scale = _with(np.ones((given.side, 1)), -1, np.sqrt(factor))
    given = with_weights(lambda weights: scale * weights * scale.T)(given)
    return replace(given, coupling=scale * given.coupling)


def small_pole(factor: float, given: Ingredients) -> Ingredients:
    return with_weights(lambda weights: _with(weights, 0, factor * weights[0]))(given)


def small_second(factor: float, given: Ingredients) -> Ingredients:
    given = with_weights(lambda weights: factor * weights, "g")(given)
    # Σ is quadratic in the coupling, and moves G by about a fifth of this factor.
    return replace(given, coupling=min(np.sqrt(5 * factor), 1) * given.coupling)


def small_asymmetry(factor: float, given: Ingredients) -> Ingredients:
    given = with_weights(lambda w: hermitian(w) + factor * anti_hermitian(w))(given)
    return replace(given, frame=np.eye(given.side) + factor * given.entries(*given.shape))


def small_frequency(factor: float, given: Ingredients) -> Ingredients:
    return level_at(factor, "h", last_pole_at(factor, given))


# Sparsity.


def anti_hermitian(weights: Array) -> Array:
    return np.asarray(weights - hermitian(weights))


def masked(keep: Callable[[Array, Array], Array], given: Ingredients) -> Ingredients:
    """Keep the entries whose row and column pass. Levels keep their diagonal, and so their gap."""
    mask = keep(*np.indices(given.shape))
    symmetric = (mask & mask.T) | np.eye(given.side, dtype=bool)
    masked = _matrices(given, lambda a: np.where(mask, a, 0))
    return replace(masked, h=given.h * symmetric, bath=given.bath * symmetric)


def empty_diagonal(given: Ingredients) -> Ingredients:
    """Only entries between the two halves, as in the anomalous blocks of a superconductor."""
    halves = np.kron([[0, 1], [1, 0]], np.ones((2, 2)))
    given = with_weights(lambda weights: weights * halves)(given)
    block, zero = given.h[:2, :2], np.zeros((2, 2))
    return replace(given, h=np.block([[zero, block], [block, zero]]))


def anomalous(given: Ingredients) -> Ingredients:
    """A G₀ and a Σ whose diagonals are empty."""
    given = masked(np.equal, given)
    return replace(given, frame=np.eye(given.side)[::-1])


def nambu(given: Ingredients) -> Ingredients:
    def doubled(a: Array) -> Array:
        normal, pairing = a[..., :2, :2], a[..., :2, 2:]
        pairing = pairing - pairing.swapaxes(-1, -2)
        return np.block([[normal, pairing], [-pairing.conj(), -normal.conj()]])

    return _matrices(given, doubled)


def one_orbital_for_all(given: Ingredients) -> Ingredients:
    return _matrices(given, lambda a: a[..., :1, :1] * np.eye(given.side))


def rank_one(given: Ingredients) -> Ingredients:
    """All entries are equal, as where every orbital couples to one bath site."""
    given = with_weights(lambda weights: np.ones_like(weights) * weights[:, :1, :1])(given)
    entry = given.coupling[0, 0] / given.side
    return replace(given, coupling=np.full_like(given.coupling, entry))


# Points, and the samples of a fit.


def _by_route(given: Ingredients, old: dict[Route, Array], choose: Choice) -> dict[Route, Array]:
    """Other points, by each route for which the library has what it takes to choose them."""
    points = dict(old)
    for route in ROUTES:
        with suppress(NotImplementedError):
            points[route] = choose(given, route)
    return points


def with_points(choose: Choice, given: Ingredients) -> Ingredients:
    return replace(given, points=_by_route(given, given.points, choose))


def with_samples(choose: Choice, given: Ingredients) -> Ingredients:
    """Fit at other points."""
    return replace(given, samples=_by_route(given, given.samples, choose))


def listed(shares: list[float], indices: list[int]) -> Choice:
    """These times, in units of β, and these indices."""
    return lambda p, route: np.array(shares) * p.basis.beta if route == "tau" else np.array(indices)


def beside_nodes(given: Ingredients, route: Route) -> Array:
    """As many points as nodes, and as good for interpolation, but not the same."""
    nodes, beta = given.basis.nodes(route), given.basis.beta
    if route == "matsubara":
        outermost = abs(nodes) == abs(nodes).max()
        n = np.asarray(nodes + outermost * (nodes // 8 + np.sign(nodes)))[::-1]
        # A fit is promised both signs, which the one or two nodes of a tiny basis may lack.
        return n if n.min() < 0 else np.append(n, -1)
    tau = np.where(nodes < 0, beta + nodes, nodes)[::-1]
    return np.where(2 * tau < beta, 0.99 * tau, beta - 0.99 * (beta - tau))


def lopsided(side: int, given: Ingredients, route: Route) -> Array:
    """Add half as many samples again on one side, none of which has its mirror image."""
    points = np.sort(given.samples[route])
    half = points[len(points) // 2 :] if side > 0 else points[: len(points) // 2]
    if route == "tau":
        # Measured samples also tend to lack the very ends.
        return np.append(points[1:-1], (half[1:] + half[:-1]) / 2)
    return np.union1d(points, np.append((half[1:] + half[:-1]) // 2, half * 2))


def repeated(given: Ingredients, route: Route) -> Array:
    return np.append(given.samples[route], given.samples[route][::3])


# Arrays in memory. Each holds the same numbers as a plain copy.


def every_other(array: Array) -> Array:
    """A slice of a larger array, whose other entries are wrong."""
    larger = np.full([2 * length + 1 for length in array.shape], 7, array.dtype)
    if not array.ndim:
        return array.copy()
    view: Array = larger[(slice(1, None, 2),) * array.ndim]
    view[...] = array
    return view


def backward(array: Array) -> Array:
    return np.flip(np.flip(array).copy()) if array.ndim else array.copy()


def node_axis_last(array: Array) -> Array:
    return np.moveaxis(np.moveaxis(array, 0, -1).copy(), -1, 0) if array.ndim else array.copy()


def read_only(array: Array) -> Array:
    array = array.copy()
    array.flags.writeable = False
    return array
