"""The kernel at all the times of a fine grid, with few exponentials.

Each dyadic panel is the one before it, doubled. So e^(−2τω) is a square, and
e^(−(β − τ)ω) = e^(−(β − 2τ)ω) e^(−τω): only two or three panels need the function itself.
"""

import flint
import numpy as np
from flint import arb

from refdlr.core.protocols import Array
from refdlr.reference.linalg import balls
from refdlr.reference.linalg.fixed import Fixed, joined


def near_and_far(early: Array, order: int, omega: Array, beta: arb) -> tuple[Fixed, Fixed]:
    """K(τ, ω) and K(β − τ, ω) for ascending ω ≥ 0, at the first half of a grid's times."""
    panels, rates = early.reshape(-1, order), -omega

    def decays(times: Array) -> Fixed:
        # The frequencies ascend, so the columns that vanish are the last.
        count = int((balls.doubles(rates) * float(min(times)) > -flint.ctx.prec).sum())
        values = Fixed.of(balls.each(arb.exp, np.outer(times, rates[:count])))
        return values.map(lambda digit: np.pad(digit, ((0, 0), (0, len(rates) - count))))

    # Each square doubles the error.
    with balls.precision(flint.ctx.prec + len(panels)):
        peaks = Fixed.of(1 / (1 + balls.each(arb.exp, rates * beta))[None])
        decayed = [decays(times) for times in panels[:2]]
        while len(decayed) < len(panels):
            decayed.append(decayed[-1] * decayed[-1])
        far = [decays(beta - panels[-1]) * peaks]
        for k in range(len(panels) - 2, -1, -1):
            far.insert(0, far[0] * decayed[k] if k else decays(beta - panels[0]) * peaks)
        return joined([panel * peaks for panel in decayed], 0), joined(far, 0)


def halves(early: Array, order: int, positive: Array, beta: arb) -> tuple[Fixed, Fixed]:
    """K(τ, ω) ± K(β − τ, ω) for τ < β/2 and ω ≥ 0: the even and odd parts of the kernel."""
    near, far = near_and_far(early, order, positive, beta)
    return near + far, near - far


def whole(early: Array, order: int, omega: Array, beta: arb) -> Fixed:
    """K(τ, ω) for any frequencies, at those times and then at their mirror images, ascending."""
    sizes, place = np.unique(balls.midpoints(abs(omega)), return_inverse=True)
    both = joined(near_and_far(early, order, sizes, beta), 1)
    negative = balls.doubles(omega) < 0
    near, far = place, place + len(sizes)
    first = both[:, np.where(negative, far, near)]
    second = both[:, np.where(negative, near, far)]
    return joined([first, second[::-1]], 0)
