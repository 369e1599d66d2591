"""The self-energy of a cluster in time, and Tr ln, from the poles of its Green's function.

Let M₁ and M₂ be the moments of G. The dynamic part of Σ is

    z − M₁ − G(z)⁻¹ = ∫ dρ(ω)/(z − ω),

with a positive semidefinite measure ρ of total weight M₂ − M₁². So it is enclosed at any complex z.
Its poles are not enclosed, since at low temperature most have weights like 1e-5000. They are
guessed, and the sum rule bounds what the guess has missed.
"""

from functools import cached_property, lru_cache
from itertools import pairwise

from flint import acb, acb_mat, arb, ctx, fmpq_mat

from proof.balls import adjoint, find_max_abs, sum_matrices, take_block, widen
from proof.eigen import diagonalise
from proof.functions import Poles, i_nu
from proof.secular import guess_zeros

#: The working precision is this many times that of the results. G(z) is inverted close to its
#: poles and zeros, which loses the rest.
PRECISION_FACTOR = 6


def _evaluate_many(g, points):
    """Return the matrices G(z), by one matrix product for each point."""
    weights = acb_mat([weight.entries() for weight in g.weights])
    rows = (acb_mat([[1 / (z - a) for a in g.positions]]) for z in points)
    return [acb_mat(*g.shape, (row * weights).entries()) for row in rows]


def _restrict(g, sites):
    weights = [take_block(weight, sites, sites) for weight in g.weights]
    return g._replace(weights=weights, shape=(len(sites),) * 2)


def _count_positive_eigenvalues(matrix):
    """Return that of a Hermitian matrix by Sylvester's law, or None if a sign is undecided."""
    minors = [arb(1)]
    minors += [
        take_block(matrix, range(k), range(k)).det().real for k in range(1, matrix.nrows() + 1)
    ]
    if any(minor.contains(0) for minor in minors):
        return None
    return sum((a > 0) == (b > 0) for a, b in pairwise(minors))


class SelfEnergy:
    """Σ = G₀⁻¹ − G⁻¹ of a cluster."""

    def __init__(self, cluster):
        self._g = g = cluster.green_function
        self._sites, self.beta = cluster.interacting_sites, g.beta
        self.first_moment = sum_matrices([w * a for a, w in g.terms])
        self.constant = self.first_moment - cluster.one_body
        self._total = sum_matrices([w * (a * a) for a, w in g.terms]) - self.first_moment**2
        #: The relative accuracy that is aimed at, and the distance δ at which poles count as one.
        self._accuracy = arb(2) ** -(ctx.prec // PRECISION_FACTOR)
        unit = (1 / self.beta).min(find_max_abs(g.positions))
        self._delta = (unit * self._accuracy * self._accuracy.sqrt()).mid()

    @cached_property
    def _zeros(self):
        """Σ is 0 outside the interacting sites, so its poles are zeros of their block of G."""
        if not self._sites:
            return []
        min_weight = (self._accuracy**2.25).mid()
        with ctx.workprec(ctx.prec * 4 // PRECISION_FACTOR):
            return sorted(guess_zeros(_restrict(self._g, self._sites).terms, min_weight))

    def _evaluate_dynamic(self, points):
        return [
            g**0 * z - self.first_moment - g.inv()
            for z, g in zip(points, _evaluate_many(self._g, points), strict=True)
        ]

    def evaluate_dynamic(self, n):
        """Return the matrix Σ(iν_n) without its constant."""
        return self._evaluate_dynamic([i_nu(n, self.beta, -1)])[0]

    def evaluate_index(self, n):
        return (self.evaluate_dynamic(n) + self.constant).entries()

    def compute_weight(self):
        """Return the largest entry of ∫|ρ|. By Cauchy–Schwarz it is on the diagonal."""
        return find_max_abs(self._total[k, k] for k in range(self._total.nrows()))

    @cached_property
    def _discretisation(self):
        """Poles that stand for ρ, and the error of ∫ f dρ for |f| ≤ 1 and |f′| ≤ β.

        At each guess x_k, −δ Im Σ(x_k + iδ) is W_k = ∫ L_k dρ, with the Lorentzian
        L_k = δ²/((ω − x_k)² + δ²). Then

            ∫ f dρ − Σ f(x_k) W_k = ∫ f (1 − Σ L_k) dρ + Σ ∫ (f(ω) − f(x_k)) L_k dρ.

        If the N guesses are at least s apart, Σ L_k ≤ 1 + η with η = N (2δ/s)². So the first term
        is at most the trace of the missing weight, plus 2η times that of the total. In the second,
        |ω − x_k| L_k ≤ δ/2.
        """
        delta, total = self._delta, self._total.trace().real
        positions, weights = [], []
        values = self._evaluate_dynamic([acb(x, delta) for x in self._zeros])
        for x, value in zip(self._zeros, values, strict=True):
            weight = (adjoint(value) - value) * delta / acb(0, 2)
            is_new = not positions or x - positions[-1] > delta
            if is_new and weight.trace().real > total * self._accuracy / 1024:
                positions.append(x)
                weights.append(weight)
        count = len(positions)
        overlap = count * find_max_abs(2 * delta / (b - a) for a, b in pairwise(positions)) ** 2
        missing = total - sum(weight.trace().real for weight in weights)
        error = abs(missing) + (2 * overlap + count * self.beta * delta / 2) * total
        # A pole of weight 0 keeps the list from being empty.
        terms = [*positions, arb(0)], [*weights, self._total * 0]
        return Poles(*terms, self.beta, -1, self._g.shape), widen(error)

    def evaluate_time(self, tau):
        poles, error = self._discretisation
        return [value + acb(error, error) for value in poles.evaluate_time(tau)]

    def compute_total_area(self):
        """Return the sum over all entries of ∫|Σ(τ)| dτ, taken pole by pole."""
        poles, error = self._discretisation
        return sum(entry + error * self.beta for entry in poles.compute_area().entries())

    def compute_trace_log(self):
        """Return (1/β) Σ_ν ln det(1 − G₀Σ) for the dynamic Σ, with G₀ = (z − M₁)⁻¹.

        The determinant is det G₀/det G on the interacting sites. A zero of it at E adds F(E) to the
        sum, and a pole subtracts that. On those sites, det G₀ has the eigenvalues of M₁ for its
        poles, and those of the block of the other sites for its zeros.
        """
        if not self._sites:
            return arb(0)
        sites = range(self.first_moment.nrows())
        bath = [i for i in sites if i not in self._sites]
        free = self._sum_free_levels(sites) - self._sum_free_levels(bath)
        return self._integrate_inertia() - free

    def _integrate_fermi(self, x):
        """Return F(x) = ∫_x^∞ f(ω) dω, for the Fermi function f."""
        return (-self.beta * x).exp().log1p() / self.beta

    def _sum_free_levels(self, sites):
        """Return Σ F(ε) over the eigenvalues of a block of M₁.

        By Weyl's inequality, they are within the norm of the difference of those of a nearby
        rational matrix.
        """
        if not sites:
            return 0
        block = take_block(self.first_moment, sites, sites)
        real, imag = (
            fmpq_mat([[x.mid().fmpq() for x in row] for row in part.tolist()])
            for part in (block.real, block.imag)
        )
        real, imag = (real + real.transpose()) / 2, (imag - imag.transpose()) / 2
        error = widen(sum(map(abs, (block - acb_mat(real) - acb_mat(imag) * 1j).entries())))
        return sum(self._integrate_fermi(e + error) for e in diagonalise(real, imag).energies)

    def _integrate_inertia(self):
        """Return the sum of F over the poles of det G, minus that over its zeros.

        Below x, the poles outnumber the zeros by the count n(x) of positive eigenvalues of G(x).
        So the result is ∫ n f dx. Between two poles n never rises, and so lies between its values
        at the ends of any interval there.
        """
        size, delta = len(self._sites), self._delta
        g = _restrict(self._g, self._sites)
        # Intervals that hold all poles and guesses. n is 0 before the first, and `size` after them.
        points = g.positions + self._zeros
        intervals = []
        for low, high in sorted(((x - delta).lower(), (x + delta).upper()) for x in points):
            if intervals and low <= intervals[-1][1]:
                intervals[-1][1] = max(high, intervals[-1][1])
            else:
                intervals.append([low, high])
        edges = [edge for interval in intervals for edge in interval]
        counts = list(map(_count_positive_eigenvalues, _evaluate_many(g, edges)))
        integrals = list(map(self._integrate_fermi, edges))
        total = size * integrals[-1]
        for k in range(len(edges) - 1):
            ends = counts[k : k + 2]
            low, high = (0, size) if k % 2 == 0 or None in ends else ends
            total += arb(low).union(high) * (integrals[k] - integrals[k + 1])
        return total


@lru_cache(maxsize=8)
def get_self_energy(cluster):
    return SelfEnergy(cluster)
