"""The whole method in plain mpmath, to be read beside the paper. It is slow, and checks nothing.

Numbers in brackets are equations of J. Kaye, K. Chen and O. Parcollet, Phys. Rev. B 105, 235115.
As there, β = 1: times lie in [0, 1], and frequencies in [−Λ, Λ]. Functions are fermionic scalars.
The rest of `refdlr.reference` does the same sooner, and the tests hold it to this file.

Examples
--------
>>> mp = MPContext()
>>> mp.dps = 30
>>> dlr = DLR(mp, cutoff=1, eps=1e-10)
>>> g = dlr.from_tau([-kernel(mp, tau, 1) for tau in dlr.tau])  # 1 / (iν − 1)
>>> print(len(dlr.omega), mp.nstr(-dlr.at_tau(g, 1), 9))  # 1 / (1 + e)
8 0.268941421
"""

from itertools import pairwise

from mpmath import MPContext, matrix, mpc, mpf

Vector = list[mpf | mpc]


def kernel(mp: MPContext, tau: mpf, omega: mpf) -> mpf:
    """K(τ, ω) (2)."""
    return mp.exp(-omega * tau) / (1 + mp.exp(-omega))


def matsubara_kernel(mp: MPContext, n: int, omega: mpf) -> mpc:
    """K(iν_n, ω) (23). Our Fourier transform has e^(+iντ), where the paper prints e^(−iντ)."""
    nu = (2 * n + 1) * mp.pi
    return 1 / (omega - mp.j * nu)


def dyadic_grid(mp: MPContext, length: mpf, panels: int, order: int) -> Vector:
    """A composite Chebyshev grid (7) on [0, length], whose panels halve toward 0."""
    edges = [0] + [mp.ldexp(length, -k) for k in reversed(range(panels))]
    chebyshev = [-mp.cospi(mp.mpf(2 * i + 1) / (2 * order)) for i in range(order)]
    return [(a + b) / 2 + (b - a) / 2 * x for a, b in pairwise(edges) for x in chebyshev]


def fine_grids(mp: MPContext, cutoff: mpf, order: int) -> tuple[Vector, Vector]:
    """The grids of section IV A: refined toward τ = 0 and τ = 1, and toward ω = 0."""
    panels = max(int(mp.ceil(mp.log(cutoff, 2))), 1)
    early = dyadic_grid(mp, mp.mpf(1) / 2, max(panels - 2, 1), order)
    positive = dyadic_grid(mp, cutoff, panels, order)
    tau = early + [1 - t for t in reversed(early)]
    omega = [-w for w in reversed(positive)] + positive
    return tau, omega


def pivoted_qr(
    mp: MPContext, columns: list[Vector], eps: float, rank: int
) -> tuple[list[int], list[Vector], list[Vector]]:
    """Gram–Schmidt that always takes the longest column: the first step of the ID (section III B).

    It stops after `rank` steps, or once that length is at most `eps` times the first. It returns
    the pivots, the columns of Q, and the rows of R.
    """
    # The kernel's mirror symmetry makes ties. These weights settle them, so that rounding does not.
    count = len(columns)
    weights = [(1 + 2.0**-10 if j >= count / 2 else 1) + 2.0**-40 * j for j in range(count)]
    pivots: list[int] = []
    q_columns, r_rows = [], []
    first = None
    while len(pivots) < rank:
        norms = [mp.sqrt(mp.fsum(column, absolute=True, squared=True)) for column in columns]
        longest, best = max((norms[j] * weights[j], j) for j in range(count) if j not in pivots)
        first = longest if first is None else first
        if longest <= eps * first:
            break
        q = [entry / norms[best] for entry in columns[best]]
        r = [mp.fdot(column, q, conjugate=True) for column in columns]
        columns = [
            [entry - r_j * q_i for entry, q_i in zip(column, q, strict=True)]
            for column, r_j in zip(columns, r, strict=True)
        ]
        pivots.append(best)
        q_columns.append(q)
        r_rows.append(r)
    return pivots, q_columns, r_rows


def choose_frequencies(mp: MPContext, tau: Vector, omega: Vector, eps: float) -> Vector:
    """The DLR frequencies: the columns B in A = BP + E (15), where A_ij = K(τ_i, ω_j)."""
    columns = [[kernel(mp, t, w) for t in tau] for w in omega]
    pivots, _, _ = pivoted_qr(mp, columns, eps, len(omega))
    return sorted(omega[j] for j in pivots)


def choose_times(mp: MPContext, tau: Vector, omega: Vector) -> Vector:
    """The time nodes: the rows 𝒦 in B = R𝒦 (18), where B_il = K(τ_i, ω_l)."""
    rows = [[kernel(mp, t, w) for w in omega] for t in tau]
    pivots, _, _ = pivoted_qr(mp, rows, 0, len(omega))
    return sorted(tau[i] for i in pivots)


def choose_indices(mp: MPContext, omega: Vector, cutoff: mpf, order: int) -> list[int]:
    """The Matsubara nodes: rows of K(iν_n, ω_l) (section IV D), with three changes.

    The candidates thin out geometrically, so that there are O(log Λ) of them. Rows are scaled by
    |ν|, or high frequencies would lose a factor Λ in accuracy. Columns are made orthonormal.
    """
    upper = [0]
    while upper[-1] < max(8 * cutoff, 4 * len(omega)):
        upper.append(upper[-1] + max(1, upper[-1] // (order - 1)))
    candidates = [-1 - n for n in reversed(upper)] + upper
    scaled = [[abs(2 * n + 1) * matsubara_kernel(mp, n, w) for n in candidates] for w in omega]
    _, orthonormal, _ = pivoted_qr(mp, scaled, 0, len(omega))
    rows = [list(row) for row in zip(*orthonormal, strict=True)]
    pivots, _, _ = pivoted_qr(mp, rows, 0, len(omega))
    return sorted(candidates[i] for i in pivots)


class DLR:
    """G(τ) = Σ_l K(τ, ω_l) ĝ_l (4). A function is the column vector ĝ of its coefficients.

    `order` nodes to a panel resolve the kernel to 1e-15; each further digit takes 4/3 of a node.
    """

    def __init__(self, mp: MPContext, cutoff: mpf, eps: float, order: int = 24) -> None:
        self.mp = mp
        fine_tau, fine_omega = fine_grids(mp, mp.mpf(cutoff), order)
        self.omega = choose_frequencies(mp, fine_tau, fine_omega, eps)
        self.tau = choose_times(mp, fine_tau, self.omega)
        self.n = choose_indices(mp, self.omega, cutoff, order)
        #: 𝒦_kl = K(τ_k, ω_l) (19), and its twin in frequency.
        self.in_time = mp.matrix([[kernel(mp, t, w) for w in self.omega] for t in self.tau])
        self.in_frequency = mp.matrix(
            [[matsubara_kernel(mp, n, w) for w in self.omega] for n in self.n]
        )

    def from_tau(self, values: Vector) -> matrix:
        """Solve g = 𝒦ĝ (21), for the values g at the time nodes."""
        return self.mp.lu_solve(self.in_time, self.mp.matrix(values))

    def from_matsubara(self, values: Vector) -> matrix:
        """Solve the same (24) for the values at the Matsubara nodes."""
        return self.mp.lu_solve(self.in_frequency, self.mp.matrix(values))

    def at_tau(self, g: matrix, tau: mpf) -> mpf | mpc:
        """G(τ) (22)."""
        return self.mp.fdot(g, [kernel(self.mp, tau, w) for w in self.omega])

    def at_matsubara(self, g: matrix, n: int) -> mpc:
        """G(iν_n), which has the same coefficients."""
        return self.mp.fdot(g, [matsubara_kernel(self.mp, n, w) for w in self.omega])

    def pair(self, i: int, j: int, k: int) -> mpf:
        """C̃_ijk, printed below (36): K(·, ω_k) ∗ K(·, ω_j) at τ_i."""
        omega, K = self.omega, self.in_time
        if j != k:
            return (K[i, j] - K[i, k]) / (omega[k] - omega[j])
        return (self.tau[i] - kernel(self.mp, 1, omega[j])) * K[i, j]

    def convolution_tensor(self) -> list[matrix]:
        """C (37, 38) as [i][j, k], with (Σ ∗ G)(τ_i) = Σ_jk C_ijk G(τ_j) Σ(τ_k)."""
        nodes = range(len(self.omega))
        inverse = self.mp.inverse(self.in_time)
        pairs = (
            self.mp.matrix([[self.pair(i, j, k) for k in nodes] for j in nodes]) for i in nodes
        )
        return [inverse.T * pair * inverse for pair in pairs]

    def convolution_matrix(self, sigma: matrix) -> matrix:
        """Σ̄ = Σ̂𝒦⁻¹ (32, 36), which takes G at the time nodes to Σ ∗ G there."""
        mp, nodes = self.mp, range(len(self.omega))
        on_coefficients = mp.matrix(
            [[mp.fdot(sigma, [self.pair(i, j, k) for k in nodes]) for j in nodes] for i in nodes]
        )
        return on_coefficients * mp.inverse(self.in_time)

    def dyson_in_time(self, g0: matrix, sigma: matrix) -> matrix:
        """Solve (I − Ḡ₀Σ̄) g = g₀ (35) at the time nodes."""
        identity = self.mp.eye(len(self.omega))
        system = identity - self.convolution_matrix(g0) * self.convolution_matrix(sigma)
        return self.from_tau(self.mp.lu_solve(system, self.in_time * g0))

    def dyson_in_frequency(self, g0: matrix, sigma: matrix) -> matrix:
        """Solve G⁻¹ = G₀⁻¹ − Σ (29) at the Matsubara nodes."""
        free = self.in_frequency * g0
        self_energy = self.in_frequency * sigma
        return self.from_matsubara(
            [1 / (1 / a - b) for a, b in zip(free, self_energy, strict=True)]
        )
