"""A basis with a gap around 0 that is cold enough is one for T = 0."""

import math
from dataclasses import replace

import numpy as np
import strategies
from hypothesis import strategies as st

from promises.grids import unit_poles
from promises.table import AMPLIFIED, BASES, promise


@st.composite
def cold_bases(draw):
    """βΔ is from 2 ln(1/eps) on, and often just that."""
    window = draw(
        strategies.windows(kind=draw(strategies.weighted(gap=4, above=1, below=1, four=1)))
    )
    recipe = draw(strategies.dlrs(window=window, precise=False, work=40))
    gap = float(abs(np.ravel(window)).min())
    least = 2 * math.log(1 / recipe.eps) / gap
    return replace(recipe, cutoff=min(least * draw(strategies.decades(0, 5)), 1e12))


BASES["zero_temperature"] = cold_bases()


@promise("Expansion.at", "500 eps/Δ", "windows.md")
def at_every_real_frequency(d):
    dlr, intervals = d.basis, strategies.intervals_of(d.basis)
    gap = float(abs(np.ravel(intervals)).min())
    levels = np.concatenate([np.geomspace(low, high, 3) for low, high in intervals])
    f, z = (
        unit_poles(d, levels),
        1j * gap * np.append(0, np.geomspace(1e-2, 10 * d.w_max / gap, 12)),
    )
    # The smallest value is 1/w_max, and the error of a level at the gap is eps/Δ.
    d.allow(AMPLIFIED, 500 * d.eps * d.w_max / gap > 1e-3)
    if d.beta * gap >= 2 * math.log(1 / d.eps):
        for g in dlr.from_tau(f(dlr.tau)), dlr.from_matsubara(f.matsubara(dlr.n)):
            yield g.at(z), f.at(z), d.eps / gap
