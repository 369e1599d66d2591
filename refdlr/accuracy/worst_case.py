"""The true worst-case error of a grid: the sup over τ and ω of the error in recovering K(·, ω).

The error is formed in high precision on composite Chebyshev grids, and only then rounded. Those
values define a polynomial on each pair of panels, whose maximum doubles can find.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, overload

import numpy as np
from numpy.polynomial import chebyshev

from refdlr._pickling import pickled_as
from refdlr.accuracy import bounds, certificate, lower_bound, pairs, two_times
from refdlr.accuracy.exact_grid import ExactGrid, exact_grid
from refdlr.accuracy.exact_ir import ExactIR
from refdlr.core.dlr import BaseDLR
from refdlr.core.ir import BaseIR
from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, Progress, Route
from refdlr.core.support import arguments
from refdlr.core.support.arguments import ROUTES
from refdlr.core.three_point.basis import BaseDLR2D
from refdlr.errors import ConvergenceError, warn_accuracy
from refdlr.reference import grids
from refdlr.reference.linalg import balls, recovery
from refdlr.reference.linalg.fixed import Fixed
from refdlr.transforms import audit as of_tables
from refdlr.transforms.audit import TablesAudit
from refdlr.transforms.tables import Tables

#: The last Chebyshev coefficients on every panel must be this small beside the largest error.
_RESOLVED = 3e-4
_OVERSAMPLING = 12
#: How often an audit with no certificate reports progress.
_STEPS = 5


@pickled_as("accuracy.location")
class Location(NamedTuple):
    """A time and a frequency, in physical units."""

    tau: float
    omega: float


@pickled_as("accuracy.error_map")
class ErrorMap(NamedTuple):
    """|error| as [tau, omega] for both routes. `distance` is τ for early times, τ − β for late."""

    distance: Array
    omega: Array
    from_tau: Array
    from_matsubara: Array


@pickled_as("accuracy.audit")
@dataclass(frozen=True)
class Audit:
    """What a grid can get wrong, free of rounding. Errors and amplifications are right to 1%.

    Attributes
    ----------
    tau_error, matsubara_error : float
        The largest error in G(τ) per unit of spectral weight, after recovery from the time
        nodes and from the Matsubara nodes.
    tau_location, matsubara_location : Location
        Where each is reached.
    tau_amplification, matsubara_amplification : float
        See `lebesgue_constant`.
    paper_bound : float
        What Theorem 2 gives for `tau_error`, with the measured ‖E‖₂. It is infinite for an IR and
        for a basis with a parity, to which the theorem does not apply.
    certified_bound, certified_matsubara_bound : float or None
        Rigorous upper bounds on the sups that the two errors approach from below.
    optimality : Optimality or None
        Its `best_error` at this rank, and the `optimal_rank` and `minimum_rank` for this error.
    gaps : tuple of pairs
        What the window leaves out, and so the errors too.
    tau_l2_error, matsubara_l2_error : float
        The same errors in the L² norm, in which cppdlr states its accuracy: for the worst pole, the
        root of the mean square over [0, β].
    """

    rank: int
    beta: float
    tau_error: float
    matsubara_error: float
    tau_location: Location
    matsubara_location: Location
    tau_amplification: float
    matsubara_amplification: float
    paper_bound: float
    certified_bound: float | None
    map: ErrorMap = field(repr=False, compare=False)
    certified_matsubara_bound: float | None = None
    optimality: lower_bound.Optimality | None = None
    gaps: tuple[tuple[float, float], ...] = ()
    tau_l2_error: float = math.nan
    matsubara_l2_error: float = math.nan


@overload
def audit(
    basis: BaseDLR | BaseIR,
    *,
    certify: bool = ...,
    optimality: bool = ...,
    progress: Progress | None = ...,
) -> Audit: ...
@overload
def audit(basis: BaseDLR2D, *, progress: Progress | None = ...) -> two_times.Audit2D: ...
@overload
def audit(basis: Tables) -> TablesAudit: ...
def audit(
    basis: BaseDLR | BaseIR | BaseDLR2D | Tables,
    *,
    certify: bool = False,
    optimality: bool = False,
    progress: Progress | None = None,
) -> Audit | two_times.Audit2D | TablesAudit:
    """Measure the worst-case error of any grid, including one adopted with ``from_nodes``.

    Parameters
    ----------
    basis : DLR, IR, DLR2D or Tables
        In either precision. With a parity, a pole is (K(τ, ω) ± K(τ, −ω))/2.
    certify : bool
        For a DLR, also prove an upper bound for each route; see docs/accuracy.md.
    optimality : bool
        Also find how far the grid is from an optimal one, and from the lower bound.
    progress : callable, optional
        Called with the steps done and the steps in all.

    Returns
    -------
    Audit, Audit2D or TablesAudit
        Errors per unit of spectral weight; in one dimension they are right to 1%.

    Warns
    -----
    AccuracyWarning
        If the grid is symmetric with two nearly equal frequencies in place of ω = 0; or if a table
        seems to follow another convention.

    Examples
    --------
    >>> import refdlr
    >>> print(f"{audit(refdlr.DLR(beta=100, w_max=1, eps=1e-6)).tau_error:.1e}")
    3.4e-08
    """
    if isinstance(basis, BaseDLR2D | Tables):
        if certify or optimality:
            kind = "tables have" if isinstance(basis, Tables) else "a DLR2D has"
            raise ValueError(f"{kind} no certificate and no lower bound; leave those out")
        if isinstance(basis, Tables):
            return of_tables.audit(basis)
        return two_times.audit(basis, progress)
    total = _STEPS + 2 * certificate.STEPS if certify else _STEPS
    done = 0

    def step() -> None:
        nonlocal done
        done += 1
        if progress:
            progress(min(done, total), total)

    if certify and isinstance(basis, BaseIR):
        raise ValueError("the certificate is proved for a DLR, and not for an IR; leave it out")
    grid = ExactIR(basis) if isinstance(basis, BaseIR) else exact_grid(basis)
    if optimality and grid.gaps:
        raise ValueError("no lower bound is proved for a window with gaps; leave optimality out")
    complaint = pairs.complaint(balls.doubles(grid.omega), float(basis.w_max))
    if complaint and isinstance(basis, BaseDLR) and not grid.window.distance_from_zero:
        warn_accuracy(complaint)
    field_ = _resolved_field(grid, step)
    (tau_error, tau_at), (matsubara_error, matsubara_at) = map(field_.maximum, ROUTES)
    amplification = [_lebesgue(grid, route) for route in ROUTES]
    step()
    paper_bound = math.inf
    if isinstance(basis, BaseDLR) and not basis.parity:
        paper_bound = bounds.theorem2_bound(basis)
    step()
    errors = tau_error, matsubara_error
    certified = [
        certificate.upper_bound(grid, route, error, max(field_.norms[route], growth), step)
        if certify
        else None
        for route, error, growth in zip(ROUTES, errors, amplification, strict=True)
    ]
    return Audit(
        rank=grid.rank,
        beta=float(basis.beta),
        tau_error=tau_error,
        matsubara_error=matsubara_error,
        tau_location=tau_at,
        matsubara_location=matsubara_at,
        tau_amplification=amplification[0],
        matsubara_amplification=amplification[1],
        paper_bound=paper_bound,
        certified_bound=certified[0],
        map=field_.map(),
        certified_matsubara_bound=certified[1],
        optimality=lower_bound.optimality(basis, max(errors)) if optimality else None,
        gaps=tuple((float(low), float(high)) for low, high in grid.gaps),
        tau_l2_error=field_.largest_l2_norm("tau"),
        matsubara_l2_error=field_.largest_l2_norm("matsubara"),
    )


def lebesgue_constant(basis: BaseDLR, route: Route = "tau") -> float:
    """Measure how much a basis magnifies noise in the values at its nodes.

    Parameters
    ----------
    basis : DLR
    route : {"tau", "matsubara"}
        Which nodes. At Matsubara nodes, noise of size 1 means 1/max(|ν|, π/β).

    Returns
    -------
    float
        The largest error in G(τ) that noise of size 1 can cause, to 1%.
    """
    return _lebesgue(exact_grid(basis), arguments.choice(route, "route", ROUTES))


def _order(grid: ExactGrid) -> int:
    """Nodes to a panel that should resolve the kernel to well below the basis's error."""
    return max(12, math.ceil((grid.digits + 3) / 0.75))


def _tau_panels(grid: ExactGrid) -> int:
    return panels.tau_panels(grid.reach) + 1


def _lebesgue(grid: ExactGrid, route: Route) -> float:
    order = _order(grid)
    with grid.precision_of_errors():
        x = grids.panel_rule(order, "chebyshev")[0]
        cardinal = grid.cardinal(route, x, _tau_panels(grid)).doubles()
    refined = _refinement(order)[1] @ cardinal.reshape(-1, order, cardinal.shape[1])
    return float(abs(refined).sum(axis=-1).max())


def _refinement(order: int) -> tuple[Array, Array]:
    """Close points on [−1, 1], ends included, and the matrix that interpolates to them."""
    x = chebyshev.chebpts2(_OVERSAMPLING * order)
    return x, chebyshev.chebvander(x, order - 1) @ bounds.to_chebyshev(order)


class _Field:
    """The errors of both routes on composite Chebyshev grids."""

    def __init__(self, grid: ExactGrid, order: int, step: Callable[[], None]) -> None:
        self._grid, self._order = grid, order
        self._panels = _tau_panels(grid), panels.omega_panels(grid.cutoff)
        self._errors: dict[Route, Array] = {}
        #: The largest 1-norm of a pole's coefficients.
        self.norms: dict[Route, float] = {}
        with grid.precision():
            x = grids.panel_rule(order, "chebyshev")[0]
            self._tau = grid.times(x, self._panels[0])
            self._omega = grid.poles(x, self._panels[1])
        with grid.precision_of_errors():
            exact = grid.on_fine_grid(x, self._panels[0], self._omega)
            functions = grid.functions_on_fine_grid(x, self._panels[0])
            step()
            for route in ROUTES:
                coefficients = grid.coefficients(route, self._omega)
                self._errors[route] = recovery.errors(exact, functions, coefficients)
                self.norms[route] = float(abs(coefficients.doubles()).sum(axis=0).max())
                step()

    def _blocks(self, route: Route) -> Array:
        """The errors as [τ panel, ω panel, τ node, ω node]."""
        order, errors = self._order, self._errors[route]
        return errors.reshape(-1, order, errors.shape[1] // order, order).swapaxes(1, 2)

    def is_resolved(self) -> bool:
        tail = bounds.to_chebyshev(self._order)[-2:]
        return all(
            max(abs(tail @ blocks).max(), abs(blocks @ tail.T).max())
            <= _RESOLVED * abs(blocks).max()
            for blocks in map(self._blocks, ROUTES)
        )

    def maximum(self, route: Route) -> tuple[float, Location]:
        """The largest error, evaluated afresh at the place where the interpolants peak."""
        grid, blocks = self._grid, self._blocks(route)
        x, refine = _refinement(self._order)
        sizes, candidates = abs(blocks).max(axis=(2, 3)), []
        for a, b in np.argwhere(sizes >= sizes.max() / 2):
            fine = abs(refine @ blocks[a, b] @ refine.T)
            i, j = np.unravel_index(fine.argmax(), fine.shape)
            candidates.append((fine[i, j], a * len(x) + i, b * len(x) + j))
        _, row, column = max(candidates)
        with grid.precision():
            points = balls.array((x - x[::-1]) / 2)
            tau = grid.times(points, self._panels[0])[row : row + 1]
            omega = grid.poles(points, self._panels[1])[column : column + 1]
            exact = Fixed.of(grid.kernel(tau, omega))
            error = recovery.errors(exact, grid.functions(tau), grid.coefficients(route, omega))
        return float(abs(error[0, 0])), Location(float(tau[0]), float(omega[0]))

    def largest_l2_norm(self, route: Route) -> float:
        """Gauss's rule integrates the square of each panel's polynomial exactly."""
        order, blocks = self._order, self._blocks(route)
        x, weights = np.polynomial.legendre.leggauss(order)
        at_x = chebyshev.chebvander(x, order - 1) @ bounds.to_chebyshev(order)
        widths = np.diff(panels.panel_edges(self._panels[0])) / 2
        shares = np.outer(np.append(widths, widths[::-1]), weights / 2)
        # In units of the largest error, the squares cannot underflow.
        unit, refine = abs(blocks).max() or 1.0, _refinement(order)[1]
        means = (
            np.tensordot(shares, abs(at_x @ (column / unit) @ refine.T) ** 2, 2).max()
            for column in blocks.swapaxes(0, 1)
        )
        return float(unit * np.sqrt(max(means)))

    def map(self) -> ErrorMap:
        early = balls.doubles(self._tau[: len(self._tau) // 2])
        sizes = (abs(self._errors[route]) for route in ROUTES)
        return ErrorMap(np.append(early, -early[::-1]), balls.doubles(self._omega), *sizes)


def _resolved_field(grid: ExactGrid, step: Callable[[], None]) -> _Field:
    order = _order(grid)
    for _ in range(5):
        errors = _Field(grid, order, step)
        if errors.is_resolved():
            return errors
        order, step = order * 4 // 3, lambda: None
    raise ConvergenceError("the error of this grid is too rough to resolve; check its units")
