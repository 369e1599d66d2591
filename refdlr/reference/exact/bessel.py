"""Spherical Bessel functions of every order at once. All in balls."""

import flint
import numpy as np
from flint import acb, arb

from refdlr.core.protocols import Array
from refdlr.reference.linalg import balls


def scaled(z: acb, count: int) -> Array:
    """e^(−|Re z|) i_k(z) for k < `count`, to flint's precision of their size at k = 0.

    Their recurrence is unstable, so it runs with more and more bits until the radii are small.
    """
    wanted = arb(2) ** -flint.ctx.prec / (1 + abs(z.mid()))
    values, bits = np.full(count, acb(0)), flint.ctx.prec
    values[0] = acb(1)
    while z != 0:
        bits *= 2
        with balls.precision(bits):
            if _recur(z.mid(), values, wanted):
                break
    return values


def _recur(z: acb, values: Array, wanted: arb) -> bool:
    rising = (z - abs(z.real)).exp()
    falling = (-z - abs(z.real)).exp()
    previous = (rising + falling) / (2 * z)
    current = (rising - falling) / (2 * z)
    for k in range(len(values)):
        if not current.rad() < wanted:
            return False
        values[k] = current.mid()
        if k > abs(z) and abs(current) < wanted:
            break
        previous, current = current, previous - (2 * k + 1) / z * current
    return True
