"""The group `three-point`: χ(τ₁, τ₂) = ⟨T A(τ₁) C(τ₂) B(0)⟩ of the first site of a cluster.

For τ₁ ≥ τ₂ it is Σ A_ij C_jk B_ki exp(−(β − τ₁)E_i − (τ₁ − τ₂)E_j − τ₂E_k)/Z over the eigenstates.
By the Hermite–Genocchi formula, the transform of a term over that triangle is the second divided
difference of exp(−βx) at E_i, E_j − z₁ and E_k − z₁ − z₂. The other triangle has a minus sign,
A ↔ C and 1 ↔ 2.
"""

from collections import defaultdict
from functools import cache
from itertools import product

from flint import acb, acb_mat, arb

from proof.balls import build_diagonal
from proof.closed_forms import enclose_condition
from proof.functions import i_nu
from proof.hubbard import annihilate, count_particles, create, get_cluster
from proof.outputs import InvalidCaseError, tabulate


def _multiply_entries(matrix, factor):
    """Multiply the entry [i, j] by `factor(i, j)`."""
    return acb_mat(
        [[x * factor(i, j) for j, x in enumerate(row)] for i, row in enumerate(matrix.tolist())]
    )


class _Path:
    """The terms of one triangle whose states i, j and k lie in three given sectors."""

    def __init__(self, cluster, sectors, operators):
        self._cluster, self._sectors = cluster, sectors
        self._later, self._earlier, self._boson = operators
        self._energies = [cluster.sectors[sector].energies for sector in sectors]
        self._probabilities = [cluster.probabilities[sector] for sector in sectors]
        self._sum_fermionic = cache(self._sum_fermionic)
        self._sum_bosonic = cache(self._sum_bosonic)

    def evaluate_time(self, late, early):
        durations = self._cluster.beta - late, arb(late) - early, arb(early)
        factors = map(self._cluster.propagate, self._sectors, durations, strict=True)
        i, j, k = map(build_diagonal, factors)
        trace = (i * self._later * j * self._earlier * k * self._boson).trace()
        return trace / self._cluster.partition_function

    def _sum_fermionic(self, n):
        """Sum the first divided difference at the states j and k over k. The result is [j, i]."""
        (_, e_j, e_k), (_, p_j, p_k) = self._energies, self._probabilities
        z = i_nu(n, self._cluster.beta, -1)
        weighted = _multiply_entries(
            self._earlier, lambda j, k: (p_k[k] + p_j[j]) / (e_k[k] - e_j[j] - z)
        )
        return weighted * self._boson

    def _sum_bosonic(self, n):
        """Do the same for the states i and k."""
        (e_i, _, e_k), (p_i, _, p_k), beta = self._energies, self._probabilities, self._cluster.beta
        z = i_nu(n, beta, 1)

        def divide_difference(k, i):
            gap = e_k[k] - e_i[i]
            if n or abs(beta * gap) > 0.5:
                return (p_k[k] - p_i[i]) / (gap - z)
            return -beta * p_i[i] * (-beta * gap).hypgeom_1f1(1, 2)

        return self._earlier * _multiply_entries(self._boson, divide_difference)

    def evaluate_indices(self, m, n):
        (e_i, e_j, _), z = self._energies, i_nu(m, self._cluster.beta, -1)
        weighted = _multiply_entries(self._later, lambda i, j: 1 / (e_j[j] - z - e_i[i]))
        return (weighted * (self._sum_fermionic(n) - self._sum_bosonic(m + n + 1))).trace()

    def list_terms(self):
        """Return the largest magnitude and the range of energies of each term.

        The states of a degenerate level make one term.
        """
        levels = [self._cluster.sectors[sector].levels for sector in self._sectors]
        later, earlier, boson = self._later.tolist(), self._earlier.tolist(), self._boson.tolist()
        amplitudes = defaultdict(acb)
        for i, j, k in product(*(range(len(indices)) for indices in levels)):
            first_states = tuple(a.index(a[x]) for a, x in zip(levels, (i, j, k), strict=True))
            amplitudes[first_states] += later[i][j] * earlier[j][k] * boson[k][i]
        terms = []
        for states, amplitude in amplitudes.items():
            a, b, c = (p[x] for p, x in zip(self._probabilities, states, strict=True))
            d, e, f = (energies[x] for energies, x in zip(self._energies, states, strict=True))
            terms.append((a.max(b).max(c) * abs(amplitude), d.max(e).max(f) - d.min(e).min(f)))
        return terms


def _list_paths(cluster, later, earlier, boson):
    return [
        _Path(cluster, (i, j, k), (later[i, j], earlier[j, k], boson[k, i]))
        for (i, j), (k, source) in product(later, boson)
        if source == i and (j, k) in earlier
    ]


def enclose_three_point(case):
    inputs = case["inputs"]
    cluster = get_cluster(inputs)
    up, down = 0, cluster.site_count
    second, boson = {
        "density": (create(up), [(1, count_particles(up)), (1, count_particles(down))]),
        "spin": (create(up), [(1, count_particles(up)), (-1, count_particles(down))]),
        "pair": (annihilate(down), [(1, [create(up), create(down)])]),
    }[inputs["channel"]]
    a, c, b = map(cluster.transform, ([(1, [annihilate(up)])], [(1, [second])], boson))
    upper, lower = _list_paths(cluster, a, c, b), _list_paths(cluster, c, a, b)

    terms = [term for path in upper + lower for term in path.list_terms()]
    weight = sum(size for size, _ in terms)
    for size, spread in terms:
        if spread > inputs["w_max"] and size > weight / 10 ** case["digits"]:
            raise InvalidCaseError(
                f"the pole at {float(spread):.6g} is outside w_max = {inputs['w_max']}"
            )

    def evaluate_time(times):
        first, second = times
        if first >= second:
            return [sum(path.evaluate_time(first, second) for path in upper)]
        return [-sum(path.evaluate_time(second, first) for path in lower)]

    def evaluate_indices(indices):
        m, n = indices
        total = sum(path.evaluate_indices(m, n) for path in upper)
        return [total - sum(path.evaluate_indices(n, m) for path in lower)]

    values = tabulate(evaluate_time, inputs["tau_pairs"], ())
    return {
        "tau": values,
        "matsubara": tabulate(evaluate_indices, inputs["n_pairs"], (), is_complex=True),
        "condition": enclose_condition(weight, values),
    }
