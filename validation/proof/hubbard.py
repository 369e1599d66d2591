"""Hubbard and Anderson clusters, diagonalised in each sector of fixed particle numbers.

A Fock state is an integer: bit i is site i with spin up, and bit `site_count` + i is spin down.
An operator is a list of terms (coefficient, ladder), where a ladder is a product of pairs
(mode, is_creation) that acts from the right.
"""

import json
from collections import defaultdict
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

from flint import acb_mat, arb, ctx, fmpq_mat

from proof.balls import adjoint
from proof.eigen import diagonalise, read_exact_matrix, to_rational
from proof.functions import Poles, merge_poles
from proof.outputs import InvalidCaseError

MAX_SITES = 4


def annihilate(mode):
    return (mode, False)


def create(mode):
    return (mode, True)


def count_particles(mode):
    return [create(mode), annihilate(mode)]


def _apply_ladder(ladder, state):
    """Return the sign and the new state. The sign is 0 if the state is annihilated."""
    sign = 1
    for mode, is_creation in reversed(ladder):
        if bool(state >> mode & 1) == is_creation:
            return 0, state
        sign *= (-1) ** (state % (1 << mode)).bit_count()
        state ^= 1 << mode
    return sign, state


class Susceptibility(NamedTuple):
    """Bosonic poles, and a matrix that is constant in time."""

    poles: Poles
    static: acb_mat

    def evaluate_time(self, tau):
        return (acb_mat(*self.poles.shape, self.poles.evaluate_time(tau)) + self.static).entries()

    def evaluate_index(self, n):
        static = self.static * self.poles.beta * int(n == 0)
        return (acb_mat(*self.poles.shape, self.poles.evaluate_index(n)) + static).entries()


class Cluster:
    """The eigenstates of H − μN, with their thermal weights."""

    def __init__(self, model, beta):
        real, imag = read_exact_matrix(model["h"])
        self.site_count = size = real.nrows()
        if model["kind"] != "cluster" or not size == len(model["U"]) <= MAX_SITES:
            raise InvalidCaseError(f"a cluster has one U for each of up to {MAX_SITES} sites")
        self.beta, self.mu, self.shape = arb(beta), arb(model["mu"]), (size, size)
        self.interacting_sites = [i for i, u in enumerate(model["U"]) if u]
        for i in range(size):
            real[i, i] -= to_rational(model["mu"])
        #: h − μ.
        self.one_body = acb_mat(real) + acb_mat(imag) * 1j

        self._states = defaultdict(list)
        for state in range(4**size):
            self._states[self._get_sector(state)].append(state)
        interaction = [
            (to_rational(u), count_particles(i) + count_particles(i + size))
            for i, u in enumerate(model["U"])
        ]
        hopping = [
            [
                (part[i, j], [create(i + spin), annihilate(j + spin)])
                for i, j, spin in product(range(size), range(size), (0, size))
            ]
            for part in (real, imag)
        ]
        parts = self._build_blocks(hopping[0] + interaction), self._build_blocks(hopping[1])
        self.sectors = {
            sector: diagonalise(*(part.get((sector, sector), fmpq_mat(n, n)) for part in parts))
            for sector, n in ((sector, len(states)) for sector, states in self._states.items())
        }

        #: Any number near the ground state's energy. It cancels in all results.
        self.offset = min(e.mid() for sector in self.sectors.values() for e in sector.energies)
        factors = {sector: self.propagate(sector, self.beta) for sector in self.sectors}
        self.partition_function = sum(map(sum, factors.values()))
        self.probabilities = {
            sector: [x / self.partition_function for x in values]
            for sector, values in factors.items()
        }

    def _get_sector(self, state):
        down, up = divmod(state, 1 << self.site_count)
        return up.bit_count(), down.bit_count()

    def _build_blocks(self, operator):
        """Return the exact matrices of an operator, by the sectors of their rows and columns."""
        blocks = {}
        for source, states in self._states.items():
            for (coefficient, ladder), (column, state) in product(operator, enumerate(states)):
                sign, result = _apply_ladder(ladder, state)
                if sign:
                    target = self._get_sector(result)
                    if (target, source) not in blocks:
                        blocks[target, source] = fmpq_mat(len(self._states[target]), len(states))
                    row = self._states[target].index(result)
                    blocks[target, source][row, column] += sign * coefficient
        return blocks

    def transform(self, operator):
        """Return the blocks of an operator between the eigenstates."""
        return {
            (target, source): adjoint(self.sectors[target].vectors)
            * acb_mat(block)
            * self.sectors[source].vectors
            for (target, source), block in self._build_blocks(operator).items()
        }

    def propagate(self, sector, tau):
        """Return exp(−τE) for the states of a sector, with E counted from `offset`."""
        return [((self.offset - energy) * tau).exp() for energy in self.sectors[sector].energies]

    def compute_grand_potential(self):
        return self.offset - self.partition_function.log() / self.beta

    def compute_energy(self):
        """Return ⟨H⟩, which has no term −μN."""
        return sum(
            p * (energy + self.mu * sum(key))
            for key, sector in self.sectors.items()
            for p, energy in zip(self.probabilities[key], sector.energies, strict=True)
        )

    @cached_property
    def green_function(self):
        """G_ij(τ) = −⟨c_i(τ) c†_j⟩."""
        operators = [self.transform([(1, [annihilate(i)])]) for i in range(self.site_count)]
        terms = []
        for smaller, larger in operators[0]:
            low, high = self.sectors[smaller].energies, self.sectors[larger].energies
            for m, n in product(range(len(low)), range(len(high))):
                amplitudes = acb_mat([[blocks[smaller, larger][m, n]] for blocks in operators])
                thermal = self.probabilities[smaller][m] + self.probabilities[larger][n]
                terms.append((high[n] - low[m], amplitudes * adjoint(amplitudes) * thermal))
        return merge_poles(terms, self.beta, -1, self.shape)

    def _build_susceptibility(self, down_sign, scale):
        """Return ⟨O_i(τ) O_j⟩ − ⟨O_i⟩⟨O_j⟩ for O = scale·(n↑ + down_sign·n↓)."""
        size = self.site_count
        operators = [
            self.transform([(1, count_particles(i)), (down_sign, count_particles(i + size))])
            for i in range(size)
        ]
        # A pole of weight 0 keeps the list from being empty.
        terms = [(1 / self.beta, acb_mat(size, size))]
        static, mean = acb_mat(size, size), acb_mat(size, 1)
        for key, _ in operators[0]:
            (energies, levels, _), p = self.sectors[key], self.probabilities[key]
            for m, n in product(range(len(p)), repeat=2):
                elements = acb_mat([[blocks[key, key][m, n]] for blocks in operators]) * scale
                pair = elements * adjoint(elements)
                if m == n:
                    mean += elements * p[m]
                if levels[m] == levels[n]:
                    static += pair * p[m]
                else:
                    terms.append((energies[n] - energies[m], pair * (p[n] - p[m])))
        poles = merge_poles(terms, self.beta, 1, self.shape)
        return Susceptibility(poles, static - mean * adjoint(mean))

    @cached_property
    def charge_susceptibility(self):
        return self._build_susceptibility(1, 1)

    @cached_property
    def spin_susceptibility(self):
        return self._build_susceptibility(-1, arb(0.5))


@lru_cache(maxsize=8)
def _build_cluster(model_json, beta, _precision):
    return Cluster(json.loads(model_json), beta)


def get_cluster(inputs):
    """Return the cluster of a case at the working precision. Several cases share one."""
    return _build_cluster(json.dumps(inputs["model"]), inputs["beta"], ctx.prec)
