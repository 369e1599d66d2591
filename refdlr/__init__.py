"""The arbitrary-precision reference for the discrete Lehmann representation (DLR).

The method is that of J. Kaye, K. Chen and O. Parcollet, Phys. Rev. B 105, 235115 (2022), called
"the paper" throughout. Importing refdlr loads NumPy and SciPy only; the rest loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from refdlr import _old_pickles, _signatures
from refdlr._pickling import restore
from refdlr._version import __version__
from refdlr.core.expansion import Expansion, FitReport, stack
from refdlr.core.ir import IRExpansion
from refdlr.core.manybody.dyson import dyson
from refdlr.core.manybody.filling import chemical_potential
from refdlr.core.manybody.moments import dressed_moments
from refdlr.core.manybody.propagation import propagate
from refdlr.core.manybody.self_energy import self_energy
from refdlr.core.manybody.trace_log import trace_log
from refdlr.core.noise.bins import Bins
from refdlr.core.noise.provenance import Provenance
from refdlr.core.three_point.expansion import Expansion2D
from refdlr.errors import (
    AccuracyError,
    AccuracyWarning,
    ConvergenceError,
    FileFormatError,
    LimitError,
    SingularError,
    errstate,
)
from refdlr.fast import DLR, DLR2D, IR, kernel, matsubara_kernel

if TYPE_CHECKING:
    from refdlr import accuracy, golden, harness, io, plot, reference, syk
    from refdlr.accuracy import audit, convolution_tensor, error_budget
    from refdlr.io import load, save
    from refdlr.transforms.making import tables
    from refdlr.transforms.tables import Tables

_old_pickles.register_modules()

_MODULES = ("accuracy", "golden", "harness", "io", "plot", "reference", "syk")
_FUNCTIONS = {"audit": "accuracy", "convolution_tensor": "accuracy", "load": "io", "save": "io"}
_FUNCTIONS |= {"error_budget": "accuracy"}
_FUNCTIONS |= {"tables": "transforms.making", "Tables": "transforms.tables"}

__all__ = [
    "DLR",
    "DLR2D",
    "IR",
    "AccuracyError",
    "AccuracyWarning",
    "Bins",
    "ConvergenceError",
    "Expansion",
    "Expansion2D",
    "FileFormatError",
    "FitReport",
    "IRExpansion",
    "LimitError",
    "Provenance",
    "SingularError",
    "Tables",
    "__version__",
    "accuracy",
    "audit",
    "chemical_potential",
    "convolution_tensor",
    "dressed_moments",
    "dyson",
    "error_budget",
    "errstate",
    "golden",
    "harness",
    "io",
    "kernel",
    "load",
    "matsubara_kernel",
    "plot",
    "propagate",
    "reference",
    "restore",
    "save",
    "self_energy",
    "stack",
    "syk",
    "tables",
    "trace_log",
]
_signatures.simplify(globals(), __all__)


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return import_module(f"refdlr.{name}")
    if name in _FUNCTIONS:
        return getattr(import_module(f"refdlr.{_FUNCTIONS[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
