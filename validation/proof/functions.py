"""Green's functions: sums of poles in closed form, and densities by rigorous quadrature."""

from itertools import pairwise
from typing import NamedTuple

from flint import acb, acb_mat, arb, ctx

from proof.balls import find_max_abs, sum_matrices, take_abs, take_block
from proof.outputs import (
    InvalidCaseError,
    NotCoveredError,
    get_shape,
    read_matrices,
    read_matrix,
)


def combine(terms):
    """Return the entries of Σ number·matrix, for pairs of those."""
    return sum_matrices([matrix * number for number, matrix in terms]).entries()


def get_sign(statistics):
    """Return ξ, in G(τ − β) = ξ G(τ)."""
    return {"fermion": -1, "boson": 1}[statistics]


def i_nu(n, beta, xi):
    return acb(0, (2 * n + (xi == -1)) * arb.pi() / beta)


def pole(tau, a, beta, xi):
    """Evaluate 1/(iν − a) in time. The two forms are equal; each keeps balls small on one side."""
    if acb(a).real.mid() < 0:
        return xi * (a * (beta - tau)).exp() / (1 - xi * (beta * a).exp())
    return -(-a * tau).exp() / (1 - xi * (-beta * a).exp())


def kernel_area(omega, beta):
    """Return ∫ K(τ, ω) dτ = tanh(βω/2)/ω, in a form that holds at ω = 0."""
    x = beta * omega
    return (x / 2).tanh() / omega if abs(x) > 0.5 else beta * x.hypgeom_1f1(1, 2) / (1 + x.exp())


def integrate_exponential(rate, start, end):
    """Return ∫ exp(rate·t) dt."""
    if rate.is_zero():
        return end - start
    return (rate * start).exp() * (rate * (end - start)).expm1() / rate


def check_window(frequencies, w_max):
    """Reject a frequency that lies outside [−w_max, w_max]."""
    for omega in frequencies:
        if abs(arb(omega)) > w_max:
            raise InvalidCaseError(f"the pole at {float(omega):.6g} is outside w_max = {w_max}")


class Poles(NamedTuple):
    """Σ weight/(z − position). Each weight is a matrix, of one entry if `shape` is ()."""

    positions: list
    weights: list
    beta: arb
    xi: int
    shape: tuple

    @property
    def terms(self):
        return list(zip(self.positions, self.weights, strict=True))

    @property
    def support(self):
        return self.positions

    def evaluate(self, z):
        """Return the matrix at a complex frequency."""
        return sum_matrices([weight * (1 / (z - a)) for a, weight in self.terms])

    def evaluate_time(self, tau):
        return combine((pole(arb(tau), a, self.beta, self.xi), w) for a, w in self.terms)

    def evaluate_index(self, n):
        return self.evaluate(i_nu(n, self.beta, self.xi)).entries()

    def list_pole_weights(self):
        """Return the contribution of each pole to ∫|ρ|, with a factor coth(βω/2) for bosons."""
        return [
            take_abs(weight if self.xi == -1 else weight * (self.beta * a / 2).coth())
            for a, weight in self.terms
        ]

    def compute_weight(self):
        """Return the spectral weight: the largest entry of the sum of `list_pole_weights`."""
        return find_max_abs(sum_matrices(self.list_pole_weights()).entries())

    def compute_area(self):
        """Return the matrix ∫|G(τ)| dτ, taken pole by pole."""
        pairs = zip(self.positions, self.list_pole_weights(), strict=True)
        return sum_matrices([weight * kernel_area(a, self.beta) for a, weight in pairs])


def read_poles(spec, beta):
    positions, weights = [arb(a) for a in spec["positions"]], read_matrices(spec["weights"])
    shape = get_shape(spec["weights"])[1:]
    return Poles(positions, weights, arb(beta), get_sign(spec["statistics"]), shape)


def merge_poles(terms, beta, xi, shape):
    """Build `Poles` from pairs of a position and a weight. Overlapping positions become one."""
    positions, weights = [], []
    for position, weight in sorted(terms, key=lambda term: term[0].mid()):
        if positions and positions[-1].overlaps(position):
            positions[-1] = positions[-1].union(position)
            weights[-1] += weight
        else:
            positions.append(position)
            weights.append(weight)
    return Poles(positions, weights, arb(beta), xi, shape)


def build_resolvent(eigensystem, left, right, beta, xi, shape):
    """Return the poles of left·(z − h)⁻¹·right, from the eigensystem of h."""
    before = left * eigensystem.vectors
    after = eigensystem.vectors.conjugate().transpose() * right
    rows, columns = range(before.nrows()), range(after.ncols())
    terms = [
        (energy, take_block(before, rows, [k]) * take_block(after, [k], columns))
        for k, energy in enumerate(eigensystem.energies)
    ]
    return merge_poles(terms, beta, xi, shape)


def integrate(integrand, cuts):
    """Integrate from the first cut to the last. flint's bound holds for meromorphic integrands."""
    tolerance = arb(2) ** -ctx.prec
    return sum(
        acb.integral(lambda x, _: integrand(x), a, b, abs_tol=tolerance**2, rel_tol=tolerance)
        for a, b in pairwise(cuts)
    )


class Semicircle(NamedTuple):
    """ρ = (2/π)√(1 − ω²), and 4ω times that for bosons."""

    beta: arb
    xi: int
    shape: tuple = ()
    support: tuple = (1,)

    def evaluate_time(self, tau):
        """Integrate over θ, where ω = sin θ, with ±ω taken together."""
        beta, tau = self.beta, arb(tau)

        def integrand(theta):
            omega, root = theta.sin_cos()
            both = root * root * ((-omega * tau).exp() + (-omega * (beta - tau)).exp())
            x = -beta * omega
            if self.xi == -1:
                return both / (1 + x.exp())
            # ₁F₁(1; 2; x) = (e^x − 1)/x has no 0/0 at x = 0.
            return 4 * both / beta / (x.expm1() / x if abs(x) > 0.5 else x.hypgeom_1f1(1, 2))

        return [-2 / arb.pi() * integrate(integrand, [0, arb.pi() / 2])]

    def evaluate_index(self, n):
        """Use G = 2/(z + √(z² − 1)). For bosons, 4(zG − 1) = G²."""
        nu = i_nu(n, self.beta, self.xi).imag
        g = 2 / acb(0, abs(nu) + (nu * nu + 1).sqrt()) * (1 if n >= 0 else -1)
        return [g if self.xi == -1 else g * g]

    def compute_weight(self):
        """Return |G(0) + G(β)|, since ρ, or ρ coth(βω/2), has one sign."""
        return 2 * abs(self.evaluate_time(0)[0])


class _Density(NamedTuple):
    """A part of a spectrum, as an integral over x. Its density has one sign."""

    #: The functions ω(x) and ρ dω/dx.
    omega: object
    density: object
    ends: list
    weight: acb_mat

    def integrate_against(self, kernel):
        return integrate(lambda x: self.density(x) * kernel(self.omega(x)), self.ends)


class Spectrum:
    """A user's sum of poles, peaks and a table."""

    def __init__(self, spec, beta):
        self.beta, self.xi = arb(beta), get_sign(spec["statistics"])
        self.shape = get_value_shape(spec)
        self.poles = read_poles(spec, beta) if "positions" in spec else None
        self.support = list(spec.get("positions", []))
        self.parts = []
        if peaks := spec.get("peaks"):
            self.support.append(spec["w_max"])
            columns = peaks["shapes"], peaks["centres"], peaks["widths"]
            for *peak, weight in zip(*columns, read_matrices(peaks["weights"]), strict=True):
                self.parts.append(_Density(*_build_peak(*peak, arb(spec["w_max"])), weight))
        if table := spec.get("table"):
            self.support += table["omega"]
            rows = zip(map(arb, table["omega"]), map(arb, table["density"]), strict=True)
            weight = read_matrix(table["weight"])
            for first, second in pairwise(rows):
                self.parts += [_Density(*line, weight) for line in _build_lines(first, second)]
        self.is_callable = "rule" in spec
        if self.is_callable:
            self.support += spec["rule"]["positions"]

    def check_covered(self):
        if self.is_callable:
            raise NotCoveredError("of a callable density, only a quadrature rule is stored")
        for omega, _, ends, _ in self.parts:
            if self.xi == 1 and not omega(ends[0]) * omega(ends[-1]) > 0:
                raise NotCoveredError("a bosonic part that reaches omega = 0 has no integral alone")

    def _integrate_against(self, kernel):
        terms = [(kernel(a), weight) for a, weight in self.poles.terms] if self.poles else []
        return combine(
            terms + [(part.integrate_against(kernel), part.weight) for part in self.parts]
        )

    def evaluate_time(self, tau):
        return self._integrate_against(lambda omega: pole(arb(tau), omega, self.beta, self.xi))

    def evaluate_index(self, n):
        return self._integrate_against(lambda omega: 1 / (i_nu(n, self.beta, self.xi) - omega))

    def compute_weight(self):
        """Return ∫|ρ|, with coth(βω/2) for bosons, summed over the parts."""

        def factor(omega):
            return 1 if self.xi == -1 else (self.beta * omega / 2).coth()

        weights = [take_abs(p.weight * p.integrate_against(factor)) for p in self.parts]
        weights += self.poles.list_pole_weights() if self.poles else []
        return find_max_abs(sum_matrices(weights).entries())


def get_value_shape(spec):
    """Return the shape of one value of a spectrum."""
    if "table" in spec:
        return get_shape(spec["table"]["weight"])
    return get_shape((spec.get("peaks") or spec.get("rule") or spec)["weights"])[1:]


def _build_peak(shape, centre, width, w_max):
    """Return ω(x), ρ dω/dx, and the ends in x. What lies beyond ±w_max is cut off."""
    pi, ends = arb.pi(), [(edge - centre) / width for edge in (-w_max, w_max)]
    if shape == "gaussian":
        return (
            (lambda x: centre + width * x),
            (lambda x: (-x * x / 2).exp() / (2 * pi).sqrt()),
            ends,
        )
    if shape == "lorentzian":
        return (lambda x: centre + width * x), (lambda x: 1 / (pi * (1 + x * x))), ends
    ends = [end.max(-1).min(1) for end in ends]
    if shape == "box":
        return (lambda x: centre + width * x), (lambda _: acb(0.5)), ends
    if shape != "semicircle":
        raise InvalidCaseError(f"the peak shape {shape!r} is unknown")
    angles = [arb.atan2(end, (1 - end * end).nonnegative_part().sqrt()) for end in ends]
    return (lambda x: centre + width * x.sin()), (lambda x: 2 / pi * x.cos() * x.cos()), angles


def _build_lines(first, second):
    """Return the same between two rows of a table: two parts if ρ changes its sign."""
    (a, rho_a), (b, rho_b) = first, second
    cuts = [a, a + (b - a) * rho_a / (rho_a - rho_b), b] if rho_a * rho_b < 0 else [a, b]
    return [
        ((lambda x: x), (lambda x: rho_a + (rho_b - rho_a) * (x - a) / (b - a)), list(ends))
        for ends in pairwise(cuts)
    ]


def read_function(spec, beta, w_max):
    """Build the function that `spec` describes, and check that it lies in the window."""
    if spec["kind"] == "poles":
        function = read_poles(spec, beta)
    elif spec["kind"] == "semicircle":
        function = Semicircle(arb(beta), get_sign(spec["statistics"]))
    elif spec["kind"] == "spectrum":
        function = Spectrum(spec, beta)
    else:
        raise InvalidCaseError(f"the function kind {spec['kind']!r} is unknown")
    check_window(function.support, w_max)
    return function
