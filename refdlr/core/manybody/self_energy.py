"""The Dyson equation read backward: Σ from G₀ and G.

G⁻¹ grows with ν, so no DLR holds it. But the moments of G give its series in 1/z, with z = iν:
G = m₀/z + m₁/z² + …. The inverse is a series too, G⁻¹ = s₀z + s₁ + …, and multiplying the two out
gives s₀ = m₀⁻¹ and s_k = −s₀ Σ_{j≥1} m_j s_{k−j}. With these first terms taken out, what is left
decays, and can be expanded. A susceptibility has m₀ = 0, so its inverse starts one order higher.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refdlr.core.base_expansion import resolve_matrix
from refdlr.core.checks import estimates, functionals, messages, thresholds
from refdlr.core.checks.decision import Violation, decide
from refdlr.core.checks.estimates import MOMENT_GROWTH
from refdlr.core.checks.operands import Operand
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion, result_in
from refdlr.core.formulas import Formulas
from refdlr.core.manybody.dyson import aligned_inputs, common_part
from refdlr.core.noise import provenance
from refdlr.core.operations import pointwise
from refdlr.core.operations.pointwise import Equation, Pointwise, Step, all_real
from refdlr.core.operations.stacks import Stacks
from refdlr.core.protocols import Array

#: A sum over the basis functions is right to this many roundings.
_ROUNDINGS = 10


def self_energy[DLRT: BaseDLR](
    g0: Expansion[DLRT], g: Expansion, *, matrix: bool | None = None
) -> Expansion[DLRT]:
    """The self-energy Σ = G₀⁻¹ − G⁻¹.

    An error δ in G(τ) becomes δ·‖G⁻¹‖²/|ν| in Σ(iν), which grows as δ·|ν|. In an insulator it
    is largest at the lowest frequency, where G is small.

    Parameters
    ----------
    g0, g : Expansion
        In one basis, and with no constant. Shapes are as in `dyson`.
    matrix : bool, optional
        As for `dyson`.

    Returns
    -------
    Expansion
        Σ, with the part that does not decay as its `constant`. The noise of fits gives it an
        `uncertainty`, and its `error_estimate` is that of G, amplified.

    Raises
    ------
    AccuracyError
        If that estimate is above 1e-3 of Σ(τ) and of the second moment of G, as at high
        temperature, or where G has a zero near ω = 0. Also if the tails of the two differ, or if Σ
        has weight outside the window.

    Examples
    --------
    >>> import refdlr
    >>> dlr = refdlr.DLR(beta=10, w_max=3, eps=1e-12)
    >>> sigma = refdlr.self_energy(dlr.free(-1), dlr.from_poles([-1, 1], [0.5, 0.5]))
    >>> print(f"{sigma.constant:.6f} {sigma.moment(0):.6f}")  # the atom: U/2 and U²/4
    1.000000 1.000000
    """
    matrix = resolve_matrix(matrix, *(each for each in (g0, g) if isinstance(each, Expansion)))
    _, stacks, inputs = aligned_inputs(g0, g, "g", matrix)
    formulas = common_part(inputs)
    for each in inputs:
        if np.any(each.terms.constant != 0):
            raise ValueError(f"{each.name} has a constant, so it is no Green's function")
    known = [_known(Pointwise.of(formulas, "between"), stacks, each) for each in inputs]
    growths, min_size = [0.0], _get_natural_size(inputs[1])

    def step(points: Pointwise, functions: Sequence[Operand], chunk: slice) -> Step:
        free, full = (
            _inverse(points, stacks, *pair, chunk) for pair in zip(functions, known, strict=True)
        )
        # The growing terms must cancel. Left in, a difference of eps between them would show.
        difference = points.norms(free.growth - full.growth)
        explained = thresholds.ESTIMATE_MARGIN * (free.growth_error + full.growth_error)
        growths.append(float(np.where(difference > explained, difference, 0).max()))
        values, constant = free.decaying - full.decaying, free.constant - full.constant
        if not points.is_probed:
            return Step(values, constant=constant)
        size = np.maximum(points.norms(values), min_size / points.scale)
        return Step(values, free.error + full.error, size, constant)

    real = all_real(formulas, g0.coefficients, g.coefficients)
    equation = Equation(stacks, inputs, step, real, "between")
    solved = pointwise.solve(formulas, equation)
    unequal_tails = Violation(messages.UNEQUAL_TAILS) if max(growths) > 0 else None
    # Every self-energy is ill-conditioned, so that gets no notice.
    result, (violation, _) = pointwise.check_solution(formulas, equation, solved)
    sigma = result_in(g0.basis, formulas, result.reshaped(stacks.shape), matrix)
    return decide("self_energy", formulas, sigma, unequal_tails, violation)


def _get_natural_size(g: Operand) -> float:
    """Return the square of the energy on which G varies, over its weight.

    Σ may vanish, and its error is then compared with this.
    """
    size, energy = functionals.estimate_scales(g.formulas, g.terms.coefficients, g.basis_error)
    return energy**2 / size if size else 0.0


def _get_moment_rows(formulas: Formulas) -> Array:
    """Return the rows that give the moments which an inverse and its error need."""
    orders = range(4 if formulas.statistics == "fermion" else 6)
    return formulas.cached("moment rows", lambda: np.array(list(map(formulas.moment_row, orders))))


class _Inverse(NamedTuple):
    """A chunk of G⁻¹. The second axis of each part is the member."""

    #: The factors on z and on z², and their errors.
    growth: Array
    growth_error: Array
    constant: Array
    #: The rest at each frequency, and its error times |ν|.
    decaying: Array
    error: Array


class _Known(NamedTuple):
    """What is known of a function, for each member. It holds for its draws too."""

    #: The power of 1/z with which it falls.
    order: Array
    value_error: Array
    #: [k, member]: the errors of its moments from eps, and those with the noise of fits.
    moment_errors: Array
    with_noise: Array


def _known(points: Pointwise, stacks: Stacks, g: Operand) -> _Known:
    formulas, everything = g.formulas, stacks.everything
    rows, given = _get_moment_rows(formulas), points.given(g, stacks, everything)
    coefficients, weight = given.coefficients, points.weight(given)
    time_error, value_error = points.estimate_basis_errors(g, given)
    gains = [estimates.get_moment_amplification(formulas, k) for k in range(len(rows))]
    with_noise = errors = np.outer(gains, time_error)
    errors[0] = np.maximum(errors[0], estimates.get_effective_eps(formulas) * weight)
    if deviations := g.provenance.deviations:
        moments = (formulas.apply(rows, each.coefficients) for each in deviations)
        drawn = (points.norms(stacks.take(each, everything)) for each in moments)
        with_noise = errors + provenance.spread(formulas, drawn)

    order = np.ones(len(weight), dtype=int)
    if formulas.statistics == "boson":
        first = points.norms(formulas.apply(rows[:1], coefficients)[0])
        order[first < thresholds.ESTIMATE_MARGIN * with_noise[0]] = 2
    return _Known(order, value_error, errors, with_noise)


def _inverse(
    points: Pointwise, stacks: Stacks, g: Operand, known: _Known, chunk: slice
) -> _Inverse:
    formulas, values = g.formulas, points.given(g, stacks, chunk).decaying
    rows = _get_moment_rows(formulas)
    moments = formulas.apply(rows, stacks.take(g.terms.coefficients, chunk))
    if len(known.order) > 1:
        known = _Known(*(each[..., chunk] for each in known))
    groups, parts = [], []
    for order in np.unique(known.order).tolist():
        members = np.flatnonzero(known.order == order)
        own = _Known(*(each[..., members] for each in known))
        parts.append(_series_inverse(points, g, own, values[:, members], moments[:, members]))
        groups.append(members)
    places = np.argsort(np.concatenate(groups))
    return _Inverse(*(np.concatenate(part, axis=1)[:, places] for part in zip(*parts, strict=True)))


def _series_inverse(
    points: Pointwise, g: Operand, known: _Known, values: Array, moments: Array
) -> _Inverse:
    """The inverse of functions that all fall with one order."""
    order, (_, value_error, moment_errors, with_noise) = int(known.order[0]), known
    z = points.z[:, None, None, None]
    if order == 2:
        # What the first moment holds is error, and would spoil the tail.
        values = values - moments[0] * np.where(z != 0, 1 / np.where(z != 0, z, 1), 0)
        moments = moments[1:]
    series = [points.inverse(moments[:1], f"the tail of {g.name}")[0]]
    for k in range(1, order + 1):
        series.append(-series[0] @ sum(moments[j] @ series[k - j] for j in range(1, k + 1)))
    inverse = points.inverse(values, g.name)
    decaying = inverse - sum(term * z ** (order - k) for k, term in enumerate(series))

    gain = points.norms(series[0]) ** 2
    if order == 1:
        growth = [series[0], series[0] * 0]
        growth_error = [gain * with_noise[0], gain * 0]
    else:
        growth = [series[1], series[0]]
        growth_error = [gain * with_noise[2], gain * with_noise[1]]
    # Beyond the window, errors follow those of the moments, and grow no further.
    inside = points.scale <= max(float(g.formulas.w_max), points.scale.min())
    size = np.where(inside, points.norms(inverse), 0)
    error = np.maximum(size * (size * value_error), gain * moment_errors[2 * order])
    # At Λ ≪ 1, the error of the constant dominates at ν = 0, and that of the next term elsewhere.
    w_max = float(g.formulas.w_max)
    is_static = g.formulas.numbers.rounded(points.z)[:, None] == 0
    neighbours = np.where(
        is_static,
        moment_errors[2 * order - 1] * points.scale,
        moment_errors[2 * order + 1] / np.maximum(points.scale, MOMENT_GROWTH * w_max),
    )
    error = np.maximum(error, gain * neighbours)
    # Subtracting the growing terms leaves their rounding.
    rounding = _ROUNDINGS * g.formulas.numbers.roundoff * points.norms(inverse) * points.scale
    error = np.maximum(error, rounding)
    return _Inverse(np.array(growth), np.array(growth_error), series[-1][None], decaying, error)
