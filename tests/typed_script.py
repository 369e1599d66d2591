"""A user's script. `test_types.py` runs it, and holds mypy to its annotations."""

from fractions import Fraction
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import refdlr
from refdlr import reference
from refdlr.reference.arithmetic import MpNumber

Values = NDArray[np.float64] | NDArray[np.complex128]


def occupation(g: refdlr.Expansion[refdlr.DLR]) -> float:
    return float(g.density().real)


dlr = refdlr.DLR(10, 2, eps=1e-10)
assert_type(dlr.beta, float)
assert_type(dlr.tau, NDArray[np.float64])
assert_type(dlr.n, NDArray[np.int64])
g = dlr.from_matsubara(lambda z: 1 / (z - 0.5)).real
assert_type(g.basis, refdlr.DLR)
assert_type(g(0.3), Values)
assert_type(g.matsubara([0, 1]), Values)
square = g.basis.from_tau(g(dlr.tau) ** 2)
assert_type(refdlr.dyson(g, 0.1 * g).convolve(square), refdlr.Expansion[refdlr.DLR])
assert abs(g(10) + occupation(g)) < 1e-12
assert_type(g.to(refdlr.IR(10, 2)).basis, refdlr.IR)
assert_type(refdlr.syk.solve(refdlr.DLR(1, 10)).charge, float)
assert_type(refdlr.kernel([0, 1], 0.5, 10), NDArray[np.float64])

precise = reference.DLR(Fraction(1, 3), "0.1", "1e-20")
assert_type(precise.beta, MpNumber)
assert_type(2 / precise.beta + 1, MpNumber)
assert_type(precise.free("0.1")(precise.tau), NDArray[np.object_])
assert_type(precise.free(0).basis.dps, int)


def mistakes() -> None:
    """With --strict, an ignored error that does not occur is itself an error."""
    refdlr.DLR(10, 2, statistics="anyon")  # type: ignore[arg-type]
    refdlr.DLR(None, 2)  # type: ignore[arg-type]
    print(dlr.beta.context)  # type: ignore[attr-defined]
    print(g.basis.dps)  # type: ignore[attr-defined]
    g.convolve(2.0)  # type: ignore[arg-type]
