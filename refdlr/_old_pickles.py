"""What pickles of releases 0.1 to 0.5 name, where it no longer exists. They name internal paths."""

import sys
from functools import partial
from pkgutil import resolve_name
from types import ModuleType

from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.fitting import fitting
from refdlr.core.noise.provenance import Computed, FitReport
from refdlr.core.protocols import Terms
from refdlr.core.three_point.basis import BaseDLR2D
from refdlr.core.three_point.expansion import Expansion2D

#: By the path of a module that is gone, its stored names and where each is now.
_PATHS = {
    "basis": {"Terms": "core.protocols:Terms"},
    "expansion": {
        "Expansion": ":Expansion",
        "FitReport": ":FitReport",
        "_unpickle": "_old_pickles:restore_expansion",
    },
    "function": {"_unpickle": "core.base_expansion:_unpickle"},
    "harness.adapter": {"Limits": "harness:Limits", "Variant": "harness:Variant"},
    "harness.results": {
        "GroupSummary": "harness:GroupSummary",
        "Report": "harness:Report",
        "Result": "harness:Result",
    },
    "io.records": {"Grid": "io:Grid", "Samples": "io:Samples", "Unreadable": "io:Unreadable"},
    "ir": {"IRExpansion": ":IRExpansion"},
    "noise.packing": {"Packing": "core.noise.packing:Packing"},
    "noise.posterior": {"Posterior": "core.noise.posterior:Posterior"},
    "noise.provenance": {"FitReport": ":FitReport", "Provenance": ":Provenance"},
    "protocols": {"Terms": "core.protocols:Terms"},
    "reference.clusters": {
        "Cluster": "reference:Cluster",
        "_Sector": "reference.exact.fock:Sector",
    },
    "reference.functions": {
        "Poles": "reference:Poles",
        "SpectralDensity": "reference:SpectralDensity",
        "_Semicircle": "reference.exact.functions:_Semicircle",
        "_semicircle_density": "reference.exact.functions:_semicircle_density",
    },
    "reference.quadrature": {"Quadrature": "reference.exact.quadrature:Quadrature"},
    "sampling.fitting": {"FitReport": ":FitReport"},
    "sampling.provenance": {"FitReport": ":FitReport"},
    "three_point.expansion": {
        "Expansion2D": ":Expansion2D",
        "_unpickle": "_old_pickles:restore_expansion_2d",
    },
}
#: Packages that are gone. The import system needs the parent of each module.
_PACKAGES = ("noise", "sampling", "three_point")


def register_modules() -> None:
    """Put a stub for each old path into `sys.modules`, where `pickle.load` looks for it."""
    for path in (*_PACKAGES, *_PATHS):
        stub = sys.modules[f"refdlr.{path}"] = ModuleType(f"refdlr.{path}")
        vars(stub)["__getattr__"] = partial(_resolve_name, path)


def _resolve_name(path: str, name: str) -> object:
    if name not in _PATHS.get(path, ()):
        raise AttributeError(f"module 'refdlr.{path}' has no attribute {name!r}")
    return resolve_name(f"refdlr.{_PATHS[path][name]}".replace(".:", ":"))


def restore_expansion(
    basis: BaseDLR,
    coefficients: object,
    constant: object,
    fit: FitReport | None,
    inherited_noise: float = 0.0,
    lowest_error: float | None = None,
) -> Expansion:
    """Rebuild an expansion of releases 0.1 to 0.3, which stored only the size of its noise."""
    terms = Terms(*map(basis.formulas.numbers.unpack, (coefficients, constant)))
    provenance = fitting.from_figures(basis.formulas, terms, fit, inherited_noise)
    return Expansion.of(basis, Computed(terms, provenance))


def restore_expansion_2d(basis: BaseDLR2D, coefficients: object) -> Expansion2D:
    """Rebuild a three-point expansion of release 0.3."""
    return Expansion2D(basis, basis.formulas.numbers.unpack(coefficients))
