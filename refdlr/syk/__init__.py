"""The Sachdev–Ye–Kitaev equations (the paper's section VII), in either precision.

    G⁻¹(iν) = iν + μ − Σ(iν),    Σ(τ) = J² G(τ)² G(β − τ).

The spectral density has tails beyond any window; `cutoff_for` gives a w_max that is wide enough.
In doubles, rounding limits G to about 1e-17·βJ, whatever eps is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from refdlr import _signatures
from refdlr._pickling import pickled_as
from refdlr.core.checks import sizes
from refdlr.core.checks.decision import decide
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.protocols import Array, ArrayLike, Number, RealLike, Route
from refdlr.core.support import arguments
from refdlr.errors import errstate
from refdlr.syk.equations import Equations

type Method = Literal["newton", "mixing"]
type Response = Literal["response", "richardson"]
_MAX_ITERATIONS = 2000
METHODS: tuple[Method, ...] = ("newton", "mixing")
_RESPONSES: tuple[Response, ...] = ("response", "richardson")


@pickled_as("syk.solution")
@dataclass(frozen=True)
class Solution[DLRT: BaseDLR = BaseDLR]:
    """A converged solution on the branch that is continuous with μ = 0.

    Attributes
    ----------
    g, sigma : Expansion
    mu, J : number
    iterations : int
        Steps in all, over every stage of the continuation.
    residual : float
        The largest change of G at a time node in the last step.
    """

    g: Expansion[DLRT]
    sigma: Expansion[DLRT]
    mu: Number
    J: Number
    iterations: int
    residual: float

    @property
    def charge[RealT](self: Solution[BaseDLR[RealT]]) -> RealT:
        """n − ½ = (G(0) − G(β)) / 2, which is positive for μ > 0."""
        return cast(RealT, (self.g(0) - self.g(self.g.basis.formulas.beta)) / 2)

    @property
    def energy[RealT](self: Solution[BaseDLR[RealT]]) -> RealT:
        """The interaction energy per fermion, −½ ∫ Σ(τ) G(β − τ) dτ, without the term −μn."""
        return cast(RealT, -self.sigma.inner(self.g.reflect()) / 2)


def cutoff_for(eps: RealLike, mu: RealLike = 0, J: RealLike = 1) -> float:
    """Choose a window for the SYK equations, whose spectrum has no end.

    Parameters
    ----------
    eps : number
        The accuracy of the basis.
    mu, J
        As for `solve`.

    Returns
    -------
    float
        A w_max at which a basis resolves G and Σ to eps. It is empirical.
    """
    return math.ceil(max(5, 2 - 0.4 * math.log10(float(eps)))) * float(J) + 3 * abs(float(mu))


def conformal[RealT, RealsT: Array](
    basis: BaseDLR[RealT, RealsT], tau: ArrayLike, J: RealLike = 1
) -> RealT | RealsT:
    """Evaluate the low-temperature solution at μ = 0, −π^¼ / √(2βJ sin(πτ/β)).

    Parameters
    ----------
    basis : DLR
        It gives β and the precision.
    tau : number or array
        Times strictly between 0 and β.
    J : number
        The coupling, an energy.

    Returns
    -------
    number or array of tau's shape
    """
    numbers, beta = basis.formulas.numbers, basis.formulas.beta
    times = arguments.times(numbers, tau, beta)
    distance = np.minimum(times, beta - times)
    if np.any(distance == 0):
        raise ValueError("tau holds 0 or beta, where the conformal solution is infinite")
    scale = 2 * beta * arguments.positive(numbers, J, "J") / numbers.sqrt(numbers.pi)
    return cast(
        "RealT | RealsT", -1 / numbers.sqrt(scale * numbers.sin(distance * (numbers.pi / beta)))
    )


def solve[DLRT: BaseDLR](
    basis: DLRT,
    mu: RealLike = 0,
    J: RealLike = 1,
    method: Method = "newton",
    *,
    dyson_method: Route = "tau",
    weight: RealLike = 0.15,
    mu_steps: int = 1,
    tolerance: RealLike | None = None,
    max_iterations: int = _MAX_ITERATIONS,
) -> Solution[DLRT]:
    """Solve the SYK equations in a fermionic basis.

    Parameters
    ----------
    basis : DLR
        Fermionic, in either precision. `cutoff_for` gives its w_max.
    mu : number
        The chemical potential.
    J : number
        The coupling, an energy.
    method : {"newton", "mixing"}
        Damped Newton steps from the conformal solution, for βJ up to 1e6; or the paper's
        weighted iteration from G = −½.
    dyson_method, weight
        For "mixing": how the Dyson equation is solved, and the weight w of each new iterate.
    mu_steps : int
        μ is approached from 0 in this many equal steps. "newton" shortens them as it needs.
    tolerance : number, optional
        Stop once a step changes G by less. By default that is the paper's 100 eps for "mixing",
        and eps for "newton"; both also stop at the rounding level, which grows with βJ.
    max_iterations : int
        The limit on steps in all.

    Returns
    -------
    Solution
        G is right to about eps, and in doubles to no better than 1e-17·βJ.

    Raises
    ------
    ConvergenceError
        If the iteration fails, or reaches the spurious solution that decays exponentially. That
        is the only one left above |μ| ≈ 0.245 J at low temperature.
    AccuracyError
        If w_max is too small for the solution.

    Examples
    --------
    >>> import refdlr
    >>> solution = solve(refdlr.DLR(beta=50, w_max=15, eps=1e-14), mu=0.1)
    >>> print(f"{solution.charge:.10f}")
    0.1013150692
    """
    equations = Equations(basis, J, max_iterations)
    mu = arguments.number(basis.formulas.numbers, mu, "mu")
    steps = arguments.count(mu_steps, "mu_steps", 1)
    if tolerance is not None:
        tolerance = float(arguments.positive(basis.formulas.numbers, tolerance, "tolerance"))
    if arguments.choice(method, "method", METHODS) == "newton":
        g = equations.continued(mu, steps, tolerance or float(basis.formulas.eps))
    else:
        arguments.choice(dyson_method, "dyson_method", arguments.ROUTES)
        weight = arguments.positive(basis.formulas.numbers, weight, "weight")
        if weight > 1:
            raise ValueError(f"weight is {weight}; it must be at most 1")
        g = basis.formulas.numbers.array(np.full(equations.formulas.rank, -0.5), "g")
        for step in range(steps + 1 if mu else 1):
            stop = tolerance or 100 * float(basis.formulas.eps)
            g = equations.mixing(g, mu * step / steps, dyson_method, weight, stop)
    return _solution(basis, equations, g, mu)


def compressibility[RealT](
    basis: BaseDLR[RealT], J: RealLike = 1, method: Response = "response"
) -> RealT:
    """Give the compressibility K(T) = ∂Q/∂μ at μ = 0.

    Parameters
    ----------
    basis : DLR
        As for `solve`. It gives the temperature.
    J : number
        The coupling, an energy.
    method : {"response", "richardson"}
        The first solves the linearised equations. The second, the paper's way, extrapolates Q(μ)/μ
        from μ = μ₀/2^j to 0; it needs a solution for each μ, and loses some digits.

    Returns
    -------
    number
        In units of 1/energy.

    Examples
    --------
    >>> import refdlr
    >>> print(f"{compressibility(refdlr.DLR(beta=50, w_max=15, eps=1e-14)):.11f}")
    0.99572602973
    """
    arguments.choice(method, "method", _RESPONSES)
    equations = Equations(basis, J, _MAX_ITERATIONS)
    eps = float(basis.formulas.eps)
    zero = basis.formulas.beta * 0
    g = equations.continued(zero, 1, eps)
    violation = equations.expand(g, zero)[2]
    slope = equations.response(g)
    if method == "response":
        ends = equations.formulas.at_tau(
            equations.formulas.solve_tau(slope), sizes.ends(equations.formulas)
        )
        result = cast(RealT, (ends[0] - ends[1]) / 2)
        return decide("syk.compressibility", basis.formulas, result, violation)
    # Q is odd in μ. With n halvings from J/32, the extrapolation gains about 0.3 n² + 2 n digits.
    count = math.ceil(math.sqrt(11 - math.log10(eps) / 0.3) - 3)
    mus = [equations.J / 32 / 2**j for j in range(count)]
    ratios = [
        _solution(basis, equations, equations.continued(mu, 1, eps, g), mu).charge / mu
        for mu in mus
    ]
    return cast(RealT, extrapolate(mus, ratios, range(2, 2 * count, 2)))


def extrapolate(
    steps: Sequence[Number], values: Sequence[Number], powers: Sequence[Number]
) -> Number:
    """Extrapolate to h = 0, by Richardson's method, a function v(h) = v(0) + Σ_k c_k h^powers[k].

    Parameters
    ----------
    steps, values : list of numbers
        The h, and v there.
    powers : list of numbers
        One fewer than the values.

    Returns
    -------
    number
        v(0), in the precision of the arguments.

    Examples
    --------
    >>> extrapolate([1.0, 0.5, 0.25], [6.0, 2.75, 1.6875], [1, 2])
    1.0
    """
    if not len(steps) == len(values) == len(powers) + 1:
        raise ValueError(
            f"there are {len(steps)} steps, {len(values)} values and {len(powers)} powers; "
            "pass one step per value, and one power fewer"
        )
    # Brezinski's E-algorithm: each pass removes one term from the values and the other terms.
    table = [list(values), *([step**power for step in steps] for power in reversed(powers))]
    while len(table) > 1:
        term = table.pop()
        table = [
            [
                (row[i + 1] * term[i] - row[i] * term[i + 1]) / (term[i] - term[i + 1])
                for i in range(len(term) - 1)
            ]
            for row in table
        ]
    return table[0][0]


def _solution[DLRT: BaseDLR](
    basis: DLRT, equations: Equations, g: Array, mu: Number
) -> Solution[DLRT]:
    if basis.parity:
        basis = basis.with_parity(None if mu else "even")
    solved_in = basis.from_formulas(equations.formulas)
    *parts, violation = equations.expand(g, mu)
    with errstate(accuracy="ignore"):
        green, sigma = (basis.from_expansion(Expansion.of(solved_in, part)) for part in parts)
    solution: Solution[DLRT] = Solution(
        green, sigma, mu, equations.J, equations.iterations, equations.change
    )
    return decide("syk.solve", basis.formulas, solution, violation)


__all__ = ["Solution", "compressibility", "conformal", "cutoff_for", "extrapolate", "solve"]
_signatures.simplify(globals(), __all__)
