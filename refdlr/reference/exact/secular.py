"""The poles of G⁻¹ from those of G. All in balls, of which only the midpoints count.

G(z) = V†(z − E)⁻¹V, with E diagonal and V†V = 1, has G⁻¹ = z − V†EV − B†(z − E′)⁻¹B. There E′ is E
on the complement of V, and B is the part of EV in it. Taking out one column of V at a time makes
each step a secular equation, which costs O(poles²) where a diagonalisation costs O(poles³).
"""

import numpy as np
from flint import acb, arb

from refdlr.core.protocols import Array
from refdlr.errors import ConvergenceError
from refdlr.reference.linalg import balls

_MOST_STEPS = 5000


def inverse_poles(energies: Array, amplitudes: Array, tolerance: arb) -> tuple[Array, Array]:
    """E′ and B for E [pole] and V [pole, orbital].

    Amplitudes and gaps below `tolerance` count as 0. flint's precision must be its fourth power.
    """
    size = amplitudes.shape[1]
    carried = balls.each(acb, np.hstack([amplitudes, energies[:, None] * amplitudes]))
    for _ in range(size):
        order = np.argsort(balls.midpoints(energies), kind="stable")
        energies, carried = _take_out(energies[order], carried[order], tolerance)
    return energies, carried


def _take_out(energies: Array, carried: Array, tolerance: arb) -> tuple[Array, Array]:
    """Ascending E on the complement of the first column, and the other columns in its new basis."""
    active: list[int] = []
    for k in map(int, np.flatnonzero(balls.midpoints(abs(carried[:, 0])) > tolerance)):
        if active and energies[k] - energies[active[-1]] < tolerance:
            # Of two states with one energy, a rotation leaves only the first in that column.
            pair = [active[-1], k]
            a, b = carried[pair, 0] / (abs(carried[pair, 0]) ** 2).sum().sqrt()
            rotation = np.array([[a.conjugate(), b.conjugate()], [-b, a]])
            carried[pair] = balls.midpoints(rotation @ carried[pair])
        else:
            active.append(k)
    poles, column = energies[active], carried[active, 0]
    weights = balls.midpoints(abs(column) ** 2)
    projected = balls.matrix(np.conj(column)[:, None] * carried[active, 1:])
    energies = energies.copy()
    rest = carried[:, 1:].copy()
    for place, k in enumerate(active[:-1]):
        energies[k] = _zero(poles, weights, place, tolerance)
        vector = 1 / (energies[k] - poles)
        length = (weights @ (vector * vector)).sqrt()
        rest[k] = balls.entries(balls.matrix(vector[None]) * projected)[0] / length
    kept = np.arange(len(energies)) != active[-1]
    return energies[kept], balls.midpoints(rest[kept])


def _zero(poles: Array, weights: Array, k: int, tolerance: arb) -> arb:
    """The zero of Σ w/(x − E) between the poles k and k + 1, by Newton's method in a bracket."""
    half = ((poles[k + 1] - poles[k]) / 2).mid()
    side = -1 if (weights @ (1 / (poles[k] + half - poles))).mid() > 0 else 1
    near = k + 1 if side < 0 else k
    # As a function of the distance t from the nearer pole, t·Σ is smooth and starts above 0.
    offsets = side * (poles - poles[near])
    low = tolerance**4
    high = half
    t = half
    for _ in range(_MOST_STEPS):
        inverses = 1 / (t - offsets)
        terms = weights * inverses
        total = terms.sum().mid()
        low, high = (t, high) if total > 0 else (low, t)
        step = (t * total / (total - t * (terms @ inverses))).mid()
        if abs(step) < tolerance * t:
            return (poles[near] + side * (t - step)).mid()
        t = (t - step if low < t - step < high else (low * high).sqrt()).mid()
    raise ConvergenceError("a pole of the self-energy was not found; raise dps")
