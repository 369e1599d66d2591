"""The chemical potential that gives a filling.

The filling never falls as μ rises, so a bracket finds it. Where the particle number is the
identity, μ only shifts the levels, and they are found once.
"""

import math
from functools import cache
from typing import cast

import numpy as np
import scipy

from refdlr.core.base_expansion import resolve_matrix
from refdlr.core.checks import messages
from refdlr.core.checks.decision import Notice, Violation, decide
from refdlr.core.checks.operands import Operand
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion, operand, require_in_basis
from refdlr.core.formulas import Formulas
from refdlr.core.noise import provenance
from refdlr.core.operations import dressing, roots
from refdlr.core.operations.levels import Hamiltonian
from refdlr.core.operations.pointwise import Pointwise
from refdlr.core.operations.stacks import adjoint, norms
from refdlr.core.protocols import Array, ArrayLike, Number, RealLike
from refdlr.core.support import arguments
from refdlr.core.windows import Window

#: A sum over levels, or a matrix in other orbitals, is right to this many roundings.
_ROUNDINGS = 10
#: A filling must be this many of its errors away from empty and from full.
_CLEARANCE = 100
#: Noise in the filling above this share of its distance from empty or full gets a warning.
_MAX_NOISE = 0.03
#: A root is sought to this share of the filling's error.
_ROOT_SHARE = 0.05
#: From a guess, a bracket starts at this share of the temperature, and grows by this factor.
_FIRST_STEP, _STEP_GROWTH = 0.1, 8
#: Across a gap, so many values of μ are tried for one that keeps the levels in the window.
_TRIES = 16


def chemical_potential[RealT](
    dlr: BaseDLR[RealT],
    h: ArrayLike,
    sigma: Expansion | None = None,
    *,
    filling: RealLike,
    overlap: ArrayLike | None = None,
    number: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    matrix: bool | None = None,
    start: RealLike | None = None,
) -> RealT:
    """Find the μ at which ``dlr.dressed(h, sigma, mu, overlap, number)`` has a given filling.

    Parameters
    ----------
    dlr : DLR
    h, sigma, overlap, number, matrix
        As for `DLR.dressed`.
    filling : number
        Tr(number · density), averaged over the other axes.
    weights : array, optional
        Those of that average, as for an irreducible wedge of momenta. They broadcast to the other
        axes, and need not sum to 1.
    start : number, optional
        A guess, such as the μ of the last step of a loop. A good one saves time.

    Returns
    -------
    number
        A μ at which the filling is met as well as `DLR.dressed` gives it: to eps times the
        mean condition number, and with no `sigma` to rounding. In a gap, many μ do that. With no
        `sigma`, the result is then the one at which electrons and holes balance.

    Raises
    ------
    ValueError
        If no μ gives the filling, or none that keeps the levels inside the window.
    AccuracyError
        As `DLR.dressed` does at that μ, but of the mean that the filling is taken from.

    Warns
    -----
    AccuracyWarning
        If the noise of Σ leaves the filling uncertain, since μ comes with no error bar.

    Examples
    --------
    >>> import refdlr
    >>> dlr = refdlr.DLR(beta=500, w_max=4)
    >>> print(f"{refdlr.chemical_potential(dlr, [-1, 2], filling=0.5):.6f}")
    0.500000
    """
    formulas = dlr.formulas.whole
    target = arguments.number(formulas.numbers, filling, "filling")
    shape = None if sigma is None else require_in_basis(dlr, sigma, "sigma").shape
    hamiltonian = Hamiltonian(formulas, h, overlap, number, shape, resolve_matrix(matrix, sigma))
    problem = _Problem(formulas, hamiltonian, _weights(formulas, hamiltonian, weights), target)
    if not problem.margin > 0:
        raise ValueError(
            f"filling is {filling}, which no finite mu reaches: it must lie strictly between "
            f"{float(problem.empty):g} and {float(problem.full):g}, as the trace of the density, "
            "averaged over the other axes"
        )
    model = _Free(problem) if sigma is None else _Interacting(problem, operand(sigma, "sigma"))
    if problem.margin < _CLEARANCE * model.error:
        mend = "rounding hides that" if sigma is None else "eps hides that; lower eps"
        raise ValueError(
            f"the filling {filling} cannot be reached: it is within {problem.margin:.0e} of empty "
            f"or full, and {mend}"
        )
    guess = None if start is None else arguments.number(formulas.numbers, start, "start")
    search = _Search(model, guess)
    mu = search.balanced_root()
    if formulas.gaps:
        mu = _within_window(model, search, mu)
    if sigma is None:
        return cast(RealT, mu)
    self_energy = operand(sigma, "sigma")
    g, outcomes = dressing.mean_trace(formulas, hamiltonian, self_energy, mu, problem.weights)
    if deviations := g.provenance.deviations:
        end = np.array([formulas.beta])
        fillings = (formulas.at_tau(each.coefficients, end).item().real for each in deviations)
        if provenance.spread(formulas, fillings) > _MAX_NOISE * problem.margin:
            outcomes.append(Notice(messages.NOISY_FILLING))
    return decide("chemical_potential", formulas, cast(RealT, mu), *outcomes)


def _weights(formulas: Formulas, hamiltonian: Hamiltonian, given: ArrayLike | None) -> Array:
    """One for each member, with the sum 1."""
    batch = hamiltonian.stacks.batch
    weights = formulas.numbers.array(1 if given is None else given, "weights", real=True)
    try:
        flat = np.broadcast_to(weights, batch).ravel()
    except ValueError:
        raise ValueError(
            f"weights has shape {weights.shape}, and the axes to average over have {batch}"
        ) from None
    if flat.min() < 0 or flat.max() == 0:
        raise ValueError(f"weights holds {flat.min()}; none may be negative, and not all 0")
    return np.asarray(flat / flat.sum())


class _Search:
    """Roots of a model's excess. All values are kept, and each narrows the later brackets."""

    def __init__(self, model: _Free | _Interacting, start: Number | None) -> None:
        self._model, self._start = model, start
        self.excess = cache(model.excess)
        self._known: dict[Number, Number] = {}
        self._low, self._high = model.bracket()

    def _at(self, mu: Number) -> Number:
        self._known[mu] = self.excess(mu)
        return self._known[mu]

    def _bracket(self, value: float) -> tuple[Number, Number]:
        if self._start is not None and not self._known:
            mu = min(max(self._start, self._low), self._high)
            side = 1 if self._at(mu) < value else -1
            step = self._model.problem.width * side * _FIRST_STEP
            while self._low < mu + step < self._high and side * (self._at(mu + step) - value) < 0:
                step *= _STEP_GROWTH
        low = max((mu for mu, own in self._known.items() if own < value), default=self._low)
        high = min(
            (mu for mu, own in self._known.items() if own >= value and mu > low), default=self._high
        )
        if value == 0 and not self._at(low) <= 0 <= self._at(high):
            # At a high temperature, the filling may change by less than its error in the window.
            nearer = min(low, high, key=lambda mu: abs(self._at(mu)))
            if abs(self._at(nearer)) > self._model.error:
                raise self._model.out_of_reach(self._at(high) < 0)
            return nearer, nearer
        return low, high

    def root(self, value: float) -> Number:
        """Where the excess has this value, to a small share of its error."""
        tolerance, bits = self._model.error * _ROOT_SHARE, self._model.problem.formulas.numbers.bits
        low, high = self._bracket(value)
        if low == high:
            return low
        return roots.root(lambda mu: self._at(mu) - value, low, high, tolerance, 2 * bits)

    def balanced_root(self) -> Number:
        """The root; in a gap, which leaves the filling flat, the true one.

        Beside a gap the filling grows exponentially, so that is the mean of two roots.
        """
        model, mu = self._model, self.root(0)
        offset = math.sqrt(model.error) * math.sqrt(model.problem.margin)
        nearby = (
            own for other, own in self._known.items() if abs(other - mu) < model.problem.width
        )
        if max(map(abs, nearby)) > offset:
            return mu
        mean = (self.root(-offset) + self.root(offset)) / 2
        return mean if abs(self.excess(mean)) <= model.error else mu


def _within_window(model: _Free | _Interacting, search: _Search, mu: Number) -> Number:
    """Of the μ that give the filling to eps, the nearest to `mu` that keeps clear of the gaps."""
    formulas = model.problem.formulas
    if model.keeps_to_window(mu):
        return mu
    error = max(float(formulas.eps) * model.problem.span, model.error)
    low, high = search.root(-error), search.root(error)
    others = [low + (high - low) * k / _TRIES for k in range(1, _TRIES)]
    others += [each for each in model.touching(mu) if low <= each <= high]
    for other in sorted(others, key=lambda each: abs(each - mu)):
        if model.keeps_to_window(other):
            return other
    raise ValueError(
        f"the filling {float(model.problem.target):g} needs mu = {float(mu):g}, which leaves "
        f"levels in a gap of the window {formulas.window}, or beyond it"
    )


class _Problem:
    """What is asked for, and the fillings that the particle number allows."""

    def __init__(
        self, formulas: Formulas, hamiltonian: Hamiltonian, weights: Array, target: Number
    ) -> None:
        self.formulas, self.hamiltonian = formulas, hamiltonian
        self.weights, self.target = weights, target
        #: The range of μ over which an occupation changes.
        self.width = min(1 / formulas.beta, formulas.w_max)
        numbers = formulas.numbers
        stacks = hamiltonian.stacks
        number = hamiltonian.number
        self.bosonic = formulas.statistics == "boson"
        rounding = _ROUNDINGS * numbers.roundoff * stacks.size
        if hamiltonian.frame is not None:
            rounding *= float(norms(numbers, hamiltonian.frame).max()) ** 2
        #: Whether μ shifts all levels alike.
        self.rigid = bool(norms(numbers, number - stacks.identity).max() <= rounding)
        self.empty = target * 0
        self.full = target * 0 + stacks.size
        if not self.rigid:
            charges = numbers.eigh(number)[0]
            if self.bosonic and charges.min() <= 0:
                raise ValueError("number must be positive definite for bosons")
            self.empty = self.mean(np.minimum(charges, 0).sum(axis=1))
            self.full = self.mean(np.maximum(charges, 0).sum(axis=1))
        self.span = float(self.full - self.empty)
        if self.bosonic:
            self.full = math.inf
        self.margin = float(min(target - self.empty, self.full - target, self.span))

    def mean(self, values: Array) -> Number:
        """Over the last axis, which is that of the members."""
        return (values * self.weights).sum(axis=-1)

    def condensation(self, static: Array) -> Number:
        """The μ at which bosons with this h + Σ at ν = 0 condense."""
        numbers = self.formulas.numbers
        if not self.rigid:
            static = numbers.inverse(numbers.array(self.hamiltonian.number, "number")) @ static
        return numbers.real(numbers.eigvals(static)).min()


class _Free:
    """The filling of known levels, and its error."""

    def __init__(self, problem: _Problem) -> None:
        self.problem, formulas = problem, problem.formulas
        self._levels = formulas.numbers.eigh(problem.hamiltonian.h)[0]
        # A nearly full band is known to more digits by its holes.
        self._by_holes = problem.rigid and 2 * problem.target > problem.full
        counted = problem.full - problem.target if self._by_holes else problem.target
        size = float(counted) if problem.rigid else max(problem.span, float(counted))
        self.error = _ROUNDINGS * formulas.numbers.roundoff * size

    def excess(self, mu: Number) -> Number:
        """The filling at μ, less the one asked for."""
        problem, hamiltonian = self.problem, self.problem.hamiltonian
        if self._by_holes:
            holes = problem.mean(self._occupations(mu - self._levels).sum(axis=1))
            return (problem.full - problem.target) - holes
        if problem.rigid:
            return problem.mean(self._occupations(self._levels - mu).sum(axis=1)) - problem.target
        numbers = problem.formulas.numbers
        energies, vectors = numbers.eigh(hamiltonian.shifted(mu))
        charges = numbers.real((adjoint(vectors) @ hamiltonian.number @ vectors).diagonal(0, 1, 2))
        return problem.mean((charges * self._occupations(energies)).sum(axis=1)) - problem.target

    def keeps_to_window(self, mu: Number) -> bool:
        formulas = self.problem.formulas
        return bool(
            formulas.window.holds(
                formulas.numbers.eigh(self.problem.hamiltonian.shifted(mu))[0]
            ).all()
        )

    def touching(self, mu: Number) -> list[Number]:
        """The μ that put an outermost level, or one next to `mu`, on an edge of the window."""
        levels = np.sort(self._levels.ravel())
        place = int(np.searchsorted(levels, mu))
        chosen = levels.take([0, place - 1, place, len(levels) - 1], mode="clip")
        return list(np.subtract.outer(chosen, self.problem.formulas.window.edges).flat)

    def out_of_reach(self, is_above: bool) -> ValueError:
        return ValueError(
            f"the filling {self.problem.target} cannot be reached: the mu that gives it is lost "
            "in rounding"
        )

    def _occupations(self, energies: Array) -> Array:
        """The Fermi or Bose function."""
        formulas, flat = self.problem.formulas, energies.ravel()
        values = formulas.kernel(np.array([formulas.beta]), flat)[0] / formulas.residue(flat)
        return np.asarray(values.reshape(energies.shape))

    def bracket(self) -> tuple[Number, Number]:
        """A range of μ that holds the root with room to spare."""
        problem, beta = self.problem, self.problem.formulas.beta
        bottom = self._levels.min()
        top = self._levels.max()
        if problem.bosonic:
            bottom = top = problem.condensation(problem.hamiltonian.h)
        low = self._search(bottom, -1 / beta, 2, -1)
        if problem.bosonic:
            return low, self._search(top, -1 / beta, 0.5, 1)
        return low, self._search(top, 1 / beta, 2, 1)

    def _search(self, start: Number, step: Number, factor: float, side: int) -> Number:
        """The first μ = start + step·factor^k at which the filling is well to one `side`."""
        for _ in range(4 * self.problem.formulas.numbers.bits):
            if start + step != start and side * self.excess(start + step) > self.problem.margin / 2:
                return start + step
            step = step * factor
        raise self.out_of_reach(side > 0)


class _Interacting:
    """With Σ, the filling is the density of Tr(number · G), which the DLR expands."""

    def __init__(self, problem: _Problem, sigma: Operand) -> None:
        self.problem = problem
        formulas = problem.formulas
        hamiltonian = problem.hamiltonian
        stacks = hamiltonian.stacks
        self._sigma = sigma
        if formulas.gaps:
            # On its way, the search puts levels into the gaps.
            formulas = formulas.widened(Window.plain(formulas.w_max), formulas.eps)
        self._points = Pointwise.of(formulas, "none")
        given = self._points.given(hamiltonian.in_frame(sigma), stacks, stacks.everything)
        #: h + Σ at each node, and at infinite frequency.
        self._systems = hamiltonian.h + given.values
        self._static = hamiltonian.h + given.constant[0]
        self._levels = formulas.numbers.eigvals(self._systems) if problem.rigid else None
        self.error = float(formulas.eps) * problem.span
        grid = self._points.formulas
        #: Take values at the nodes to the density.
        self._to_density = grid.cached(
            "density",
            lambda: -grid.on_node_values(grid.functions(np.array([grid.beta])), "matsubara")[0],
        )

    def excess(self, mu: Number) -> Number:
        """The filling at μ, less the one asked for."""
        problem = self.problem
        points = self._points
        number = self.problem.hamiltonian.number
        z = points.z[:, None, None]
        if self._levels is not None:
            resolvents = (z + mu) - self._levels
            np.divide(1, resolvents, out=resolvents)
            means = resolvents.reshape(len(z), -1) @ np.repeat(
                problem.weights, resolvents.shape[-1]
            )
        else:
            system = (
                z[..., None] * problem.hamiltonian.stacks.identity + number * mu - self._systems
            )
            g = points.inverse(system, "i nu + mu - h - sigma")
            means = problem.mean((g * number.swapaxes(-1, -2)).sum(axis=(-1, -2)))
        return (self._to_density @ means).real - problem.target

    def keeps_to_window(self, mu: Number) -> bool:
        formulas = self.problem.formulas
        _, outcomes = dressing.dressed(formulas, self.problem.hamiltonian, self._sigma, mu)
        return not any(isinstance(outcome, Violation) for outcome in outcomes)

    def touching(self, mu: Number) -> list[Number]:
        """The poles of G are not known."""
        return []

    def bracket(self) -> tuple[Number, Number]:
        """The range of μ in which the static levels lie inside the window."""
        problem, formulas = self.problem, self.problem.formulas
        low, high = self._inside_window()
        if problem.bosonic:
            at_zero = self._systems[self._points.formulas.n == 0]
            lowest = min(problem.condensation(system) for system in [*at_zero, self._static])
            distance = math.sqrt(self.error) * min(1 / formulas.beta, formulas.w_max)
            high = lowest - max(distance, _CLEARANCE * formulas.numbers.roundoff * abs(lowest))
        if not low < high:
            raise self.out_of_reach(False)
        return low, high

    def out_of_reach(self, is_above: bool) -> ValueError:
        """For a filling that is above all of those in the bracket, or else below."""
        problem, formulas = self.problem, self.problem.formulas
        cause = "it needs levels outside the window; raise w_max"
        if problem.bosonic and is_above:
            cause = "it needs a mu so close to condensation that eps hides it; lower eps"
        return ValueError(
            f"the filling {float(problem.target):g} cannot be reached with w_max = "
            f"{float(formulas.w_max):g} and eps = {float(formulas.eps):g}: {cause}"
        )

    def _inside_window(self) -> tuple[Number, Number]:
        """This only chooses where to search, so doubles do."""
        numbers = self.problem.formulas.numbers
        w_max = float(self.problem.formulas.w_max)
        static, number = map(numbers.rounded, (self._static, self.problem.hamiltonian.number))
        if self.problem.rigid:
            levels = (static[..., 0] if static.shape[-1] == 1 else np.linalg.eigvals(static)).real
            ends = [levels.max() - w_max, levels.min() + w_max]
        else:

            def overhang(mu: float) -> float:
                return float(abs(np.linalg.eigvals(static - mu * number).real).max() - w_max)

            # The overhang is convex in μ, and positive at ±far.
            far = 2 * (overhang(0) + 2 * w_max) / abs(np.linalg.eigvalsh(number)).max()
            best = (
                far * scipy.optimize.minimize_scalar(lambda x: overhang(far * x), bounds=(-1, 1)).x
            )
            ends = [best, best]
            if overhang(best) < 0:
                ends = [
                    roots.root(lambda mu: -overhang(mu), -far, best, 0.0, 106),
                    roots.root(overhang, best, far, 0.0, 106),
                ]
        low, high = numbers.array(ends, "mu").tolist()
        return low, high
