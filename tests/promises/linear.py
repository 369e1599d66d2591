"""Linear operations on the axes of a value. Each must do what it does to the exact values."""

from dataclasses import replace

import numpy as np
import strategies
from support import exact

import refdlr
from promises.table import BASES, promise
from promises.values import PLAIN

BASES["linear"] = strategies.dlrs()
H = np.array([[0.5, 0.25j], [-0.125, 0.25]])
#: For values of shape (2, 2, 2). None enlarges an error.
OPERATIONS = {
    "__neg__": lambda x: -x,
    "__mul__": lambda x: x * 0.5j,
    "__truediv__": lambda x: x / np.array([2, 4]),
    "__matmul__": lambda x: H @ x @ H,
    "__getitem__": lambda x: x[1, ::-1],
    "mT": lambda x: x.mT,
    "sum": lambda x: x.sum(1) / 2,
    "mean": lambda x: x.mean((0, 2)),
    "reshape": lambda x: x.reshape(4, 2),
    "moveaxis": lambda x: np.moveaxis(a=x, source=0, destination=2),
    "ravel": lambda x: np.ravel(np.transpose(x), "F"),
    "concatenate": lambda x: np.concatenate([x, -x], 1),
    "tensordot": lambda x: np.tensordot(a=exact(H) if type(x) is np.ndarray else H, b=x, axes=1),
}
REAL, IMAG = (
    np.frompyfunc(lambda x, part=part: getattr(x, part), 1, 1) for part in ("real", "imag")
)
#: Those that arrays of mpmath's numbers spell otherwise.
PAIRS = {
    "real": (lambda g: g.real, REAL),
    "imag": (lambda g: g.imag, IMAG),
    "adjoint": (lambda g: g.adjoint(), lambda x: np.conj(x.mT)),
    "trace": (lambda g: g.trace() / 2, lambda x: np.trace(x, axis1=1, axis2=2) / 2),
    "fft": (lambda g: np.fft.ifft(g, axis=0), lambda x: np.stack([x[0] + x[1], x[0] - x[1]]) / 2),
    "stack": (lambda g: refdlr.stack([g, -g], 1), lambda x: np.stack([x, -x], 1)),
} | {name: (operation, operation) for name, operation in OPERATIONS.items()}


@promise(
    "stack " + " ".join(f"Expansion.{name}" for name in PAIRS if hasattr(refdlr.Expansion, name)),
    PLAIN,
)
def axes_of_a_value(d):
    f, g = d.expanded(shape=(2, 2, 2))
    values, constant = f(d.tau[::5]), exact(f.constant * np.ones(f.shape))
    for on_expansion, on_values in PAIRS.values():
        result = on_expansion(g)
        yield result(d.tau[::5]), [on_values(x) for x in values], d.error(100) * f.weight
        yield result.constant, on_values(constant), d.roundoff * abs(constant).max()
        assert bool(result.provenance.deviations) == bool(g.provenance.deviations)


@promise("Expansion.__add__ Expansion.__sub__ DLR.with_parity", PLAIN)
def sums(d):
    other = d.basis.with_parity(d.choice("even", "odd", None)) if d.basis.parity else d.basis
    f, left = d.expanded()
    g, right = d.expanded(other, shape=f.shape)
    unit = d.error(100) * (f.weight + g.weight)
    yield (left + right)(d.tau), f(d.tau) + g(d.tau), unit
    truth = replace(f, constant=0).matsubara(d.n) - replace(g, constant=0).matsubara(d.n)
    difference = left - right
    decaying = difference - difference.constant * np.ones(f.shape)
    yield d.scaled(decaying.matsubara(d.n), d.n), d.scaled(truth, d.n), unit
    constants = [exact(each.constant * np.ones(f.shape)) for each in (f, g)]
    yield difference.constant, constants[0] - constants[1], d.roundoff * np.max(np.abs(constants))
