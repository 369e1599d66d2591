"""The iterations behind `refdlr.syk`."""

import math

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from refdlr.core.checks.decision import Violation
from refdlr.core.checks.measurements import Measurement
from refdlr.core.checks.sizes import largest
from refdlr.core.dlr import BaseDLR
from refdlr.core.guard_band import MIN_ROUNDINGS
from refdlr.core.manybody.dyson import solve_in_time
from refdlr.core.noise.provenance import Computed
from refdlr.core.operations import levels
from refdlr.core.protocols import Array, Number, RealLike, Route, Rule, Terms
from refdlr.core.sampling import interpolation
from refdlr.core.support import arguments
from refdlr.errors import ConvergenceError

#: A step sets a record if it is below this share of the best. So many in a row may fail to.
_RECORD, _PATIENCE = 0.98, 5
#: The other rules reach about this far below eps.
_STRICTER = 0.01
#: Above this βJ, basis functions at the rounding level spoil the Jacobian.
_STIFF = 3e4
#: Estimates of the rounding level are right to this factor.
_MARGIN = 10
#: |G| is at most 1, so a change of this size is no iteration any more.
_DIVERGED = 1e3
#: A step that had to be cut to this share leads nowhere.
_SHORTEST = 1e-3
#: Smaller Newton steps are taken whole.
_CLOSE = 1e-4
#: The accuracy of solutions on the way to μ, which only start the next.
_WAYPOINT = 1e-7
#: From this βJ on, −G(β/2) √(βJ) is near 0.9, and for the spurious solution below the second
#: number.
_CONFORMAL, _SPURIOUS = 10, 0.3


class _Watch:
    """Counts the steps since an iteration last set a record."""

    def __init__(self) -> None:
        self.best, self.stalled = math.inf, 0

    def record(self, size: float) -> None:
        if size < _RECORD * self.best:
            self.best, self.stalled = size, 0
        else:
            self.stalled += 1


class Equations:
    """The equations for the values g of G at the time nodes.

    Residuals are computed in the basis's precision. The Jacobian only gives search directions,
    so doubles do for it: in the reference each step then gains about ten digits.
    """

    def __init__(self, basis: BaseDLR, J: RealLike, max_iterations: int) -> None:
        if not isinstance(basis, BaseDLR):
            raise TypeError(f"basis is {basis!r}; pass a DLR")
        if basis.statistics != "fermion":
            raise ValueError("basis is bosonic; the SYK equations need statistics='fermion'")
        formulas = basis.formulas.whole
        formulas.require_square("the SYK solver")
        self._numbers = formulas.numbers
        self.J = arguments.positive(self._numbers, J, "J")
        self._limit = arguments.count(max_iterations, "max_iterations", 1)
        self.iterations, self.change = 0, math.inf
        self._coupling = float(formulas.beta * self.J)
        # Rounding errors of Σ(τ) add up over [0, β], and the softest mode magnifies them.
        self._noise = self._numbers.roundoff * (300 + 3 * self._coupling)
        # Functions at the rounding level spoil the Jacobian, and hold nothing above that noise.
        floor, is_pivoted = (
            MIN_ROUNDINGS * self._numbers.roundoff,
            formulas.rule in ("guarded", "paper"),
        )
        depth = formulas.search_parameters.eps * (1 if is_pivoted else _STRICTER)
        if depth < floor and self._coupling > _STIFF:
            rule: Rule = "guarded" if formulas.rule == "guarded" else "paper"
            formulas = formulas.variant(formulas.window, floor, rule, False)
        self.formulas = formulas
        self._z = formulas.nu * 1j
        self._kernels = (
            formulas.kernel(formulas.tau, -formulas.omega),
            formulas.frequency_kernel(self._z),
        )
        self._to_tau = formulas.operator(formulas.kernel(formulas.tau, formulas.omega))
        self._to_mirror, self._to_frequency = map(formulas.operator, self._kernels)
        self._maps: tuple[Array, Array, Array] | None = None

    def _mirror(self, g: Array) -> Array:
        return self._to_mirror(self.formulas.solve_tau(g))

    def _in_frequency(self, g: Array) -> Array:
        return self._to_frequency(self.formulas.solve_tau(g))

    def _in_time(self, values: Array) -> Array:
        return self._numbers.real(self._to_tau(self.formulas.solve_matsubara(values)))

    def _sigma(self, g: Array) -> Array:
        return np.asarray(g * g * self._mirror(g) * self.J**2)

    def _dressed(self, g: Array, mu: Number) -> Array:
        """G(iν) from the Σ that g gives."""
        return np.asarray(1 / (self._z + mu - self._in_frequency(self._sigma(g))))

    def _jacobian(self, g: Array, dressed: Array) -> tuple[Array, Array]:
        """LU of the derivative of g − G[Σ[g]], where δG(iν) = G(iν)² δΣ(iν)."""
        formulas, rounded = self.formulas, self._numbers.rounded
        if self._maps is None:
            unit = self._numbers.array(np.eye(len(formulas.n)), "identity")
            self._maps = (
                rounded(formulas.on_node_values(self._kernels[0])),
                rounded(formulas.on_node_values(self._kernels[1])),
                rounded(self._to_tau(formulas.solve_matsubara(unit))),
            )
        mirror, to_frequency, to_time = self._maps
        g, mirrored, dressed = rounded(g), rounded(self._mirror(g)), rounded(dressed)
        sigma = (np.diag(2 * g * mirrored) + (g * g)[:, None] * mirror) * float(self.J) ** 2
        left = to_time * dressed**2
        # Only the real part of the complex product is needed, which is half the work.
        response = np.hstack([left.real, -left.imag]) @ np.vstack(
            [to_frequency.real, to_frequency.imag]
        )
        return lu_factor(np.eye(len(g)) - response @ sigma)

    def _direction(self, jacobian: tuple[Array, Array], residual: Array) -> Array:
        return np.asarray(lu_solve(jacobian, self._numbers.rounded(residual)))

    def _count(self, change: float, mend: str) -> None:
        self.iterations, self.change = self.iterations + 1, change
        if self.iterations > self._limit or not change < _DIVERGED:
            raise ConvergenceError(
                f"the SYK iteration did not converge: step {self.iterations} still changed G by "
                f"{change:.1e}; {mend}"
            )

    def newton(self, g: Array, mu: Number, tolerance: float) -> Array | None:
        """Newton's method, damped until the next correction shrinks; None if it gets stuck."""
        dressed = self._dressed(g, mu)
        residual = self._in_time(dressed) - g
        damping = 1.0
        watch = _Watch()
        while watch.stalled <= _PATIENCE:
            jacobian = self._jacobian(g, dressed)
            step = self._direction(jacobian, residual)
            size = float(abs(step).max())
            self._count(min(size, 1.0), "raise max_iterations")
            watch.record(size)
            if size <= max(tolerance, self._noise if watch.stalled else self._noise / _MARGIN):
                return np.asarray(g + step)
            # No step may push a value across zero, however small it is near β/2.
            scale = abs(self._numbers.rounded(g)) + min(1e-3, 0.01 / math.sqrt(self._coupling))
            damping = min(1.0, 4 * damping, 0.9 / max(float((step / scale).max()), 1e-300))
            while True:
                trial = g + damping * step
                dressed = self._dressed(trial, mu)
                residual = self._in_time(dressed) - trial
                # Close to the solution, rounding in the Jacobian makes progress uneven.
                following = abs(self._direction(jacobian, residual)).max()
                if size < _CLOSE or following <= (1 - damping / 2) * size:
                    break
                damping /= 2
                if damping < _SHORTEST:
                    return None
            g = trial
        return None

    def continued(self, mu: Number, steps: int, tolerance: float, g: Array | None = None) -> Array:
        """Solve at μ = 0, unless `g` is that solution, and follow it to `mu`."""
        formulas, numbers = self.formulas, self._numbers
        if g is None:
            # This goes over from −½ at the ends to the conformal solution.
            sine = numbers.sin(
                np.minimum(formulas.tau, formulas.beta - formulas.tau) * numbers.pi / formulas.beta
            )
            start = -1 / numbers.sqrt(4 + sine * (2 * formulas.beta * self.J / math.sqrt(math.pi)))
            g = self.newton(start, mu * 0, tolerance)
        if g is None:
            raise ConvergenceError(
                f"Newton's method did not converge at beta * J = {self._coupling:g}; raise w_max, "
                "lower eps, or use refdlr.reference.DLR"
            )
        done, stride = 0.0, 1 / steps
        while mu and done < 1:
            goal = min(1.0, done + stride)
            trial = self.newton(g, mu * goal, tolerance if goal == 1 else max(tolerance, _WAYPOINT))
            if trial is not None and not self._is_spurious(trial):
                g, done, stride = trial, goal, min(1.5 * stride, 1 / steps)
                continue
            stride /= 2
            if stride * abs(mu) < _SHORTEST * min(self.J, abs(mu)):
                raise ConvergenceError(
                    f"the SYK solution ends near mu = {float(mu * done):.3g}, short of {mu}: "
                    "beyond it only the spurious, exponentially decaying solution is found; "
                    "lower |mu| or beta"
                )
        return g

    def mixing(
        self, g: Array, mu: Number, method: Route, weight: Number, tolerance: float
    ) -> Array:
        """The paper's iteration Σ ← Σ[w G_new + (1 − w) G]."""
        formulas = self.formulas
        level = levels.Hamiltonian(formulas, [[[-mu]]])
        free = levels.free(formulas, level)[0].terms if method == "tau" else None
        watch = _Watch()
        while True:
            if free is None:
                new = self._in_time(self._dressed(g, mu))
            else:
                sigma = Terms(formulas.solve_tau(self._sigma(g)[:, None, None, None]))
                new = self._to_tau(solve_in_time(formulas, free, sigma)[:, 0, 0, 0])
            change = largest(formulas, new - g)
            self._count(change, "lower weight, raise max_iterations, or use method='newton'")
            watch.record(change)
            if change <= tolerance or (change <= self._noise and watch.stalled >= _PATIENCE):
                return new
            g = new * weight + g * (1 - weight)

    def response(self, g: Array) -> Array:
        """∂g/∂μ at μ = 0, by iterative refinement of δG(iν) = G(iν)² (δΣ(iν) − 1)."""
        dressed = self._dressed(g, 0)
        mirrored = self._mirror(g)
        jacobian = self._jacobian(g, dressed)
        slope, watch = g * 0, _Watch()
        while watch.stalled <= _PATIENCE:
            sigma = (2 * g * mirrored * slope + g * g * self._mirror(slope)) * self.J**2
            residual = self._in_time(dressed**2 * (self._in_frequency(sigma) - 1)) - slope
            step = self._direction(jacobian, residual)
            size = float(abs(step).max())
            slope = slope + step
            watch.record(size)
            relative = size / largest(self.formulas, slope)
            if relative <= self.formulas.eps / _MARGIN or (
                watch.stalled and relative <= _MARGIN * self._noise
            ):
                return np.asarray(slope)
        raise ConvergenceError("the linear response did not converge")

    def _is_spurious(self, g: Array) -> bool:
        """Whether G(β/2) is far below the value of the conformal solution, ≈ 1/√(βJ)."""
        if self._coupling < _CONFORMAL:
            return False
        middle = -float(
            self.formulas.at_tau(self.formulas.solve_tau(g), np.array([self.formulas.beta / 2]))[0]
        )
        # At high temperature and large μ, a gap is the right answer, and the only one.
        return middle < _SPURIOUS / math.sqrt(self._coupling)

    def expand(self, g: Array, mu: Number) -> tuple[Computed, Computed, Violation | None]:
        """Check converged values, and return G and Σ."""
        formulas = self.formulas
        green = formulas.solve_tau(g)
        if self._is_spurious(g):
            raise ConvergenceError(
                f"at mu = {mu} the iteration reached the spurious, exponentially decaying "
                "solution; raise mu_steps, lower |mu|, or use method='newton'"
            )

        def self_energy(tau: Array) -> Array:
            values, mirrored = (
                formulas.sum(tau, w, green) for w in (formulas.omega, -formulas.omega)
            )
            return np.asarray(values * values * mirrored * self.J**2)

        # Σ has the wider spectrum, and its error is that of G times J².
        scale = float(self.J) ** 2
        size = scale * largest(formulas, g)
        source = Measurement(size, noise=self._noise * size)
        sigma, violation = interpolation.expand_function(formulas, self_energy, 0, source)
        estimate = max(sigma.provenance.estimate / scale, self._noise / _MARGIN**2)
        return Computed(Terms(green)).with_estimate(estimate), sigma, violation
