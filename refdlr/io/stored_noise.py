"""The part of an archive that holds what an expansion knows of its error."""

from collections.abc import Callable
from dataclasses import asdict, fields

import numpy as np
from h5py import Group

from refdlr.core.fitting import fitting
from refdlr.core.formulas import BaseFormulas, Formulas
from refdlr.core.noise import packing, provenance
from refdlr.core.noise.posterior import Posterior
from refdlr.core.noise.provenance import DRAWS, FitReport, Provenance
from refdlr.core.protocols import Arithmetic, Array, Terms
from refdlr.core.support import arguments
from refdlr.io import hdf5

_POSTERIOR = ("directions", "widths", "twins")


def write(root: Group, numbers: Arithmetic, known: Provenance) -> None:
    """Store all but the operations that led from a fit to this function."""
    if known.fit is not None:
        figures = {key: value for key, value in asdict(known.fit).items() if value is not None}
        root.create_group("fit").attrs.update(figures)
    if known.deviations:
        group = root.create_group("deviations")
        hdf5.write(group, "coefficients", [each.coefficients for each in known.deviations])
        constants = np.stack([provenance.full_constant(each) for each in known.deviations])
        hdf5.write(group, "constant", numbers.array(constants, "constant"))
    if isinstance(source := known.source, Posterior):
        group = root.create_group("posterior")
        group.attrs.update(packing=source.packing.kind, seed=source.seed)
        for name in _POSTERIOR:
            hdf5.write(group, name, getattr(source, name))
        if source.scatter is not None:
            hdf5.write(group, "scatter", source.scatter)


def read(
    root: Group, formulas: BaseFormulas, terms: Terms, numbers: Callable[[Group, str], Array]
) -> Provenance:
    """Undo `write`. `numbers` reads an array in the precision of the file."""
    report = None
    if "fit" in root:
        stored = root["fit"].attrs
        report = FitReport(*(np.asarray(stored.get(f.name)).item() for f in fields(FitReport)))
    if int(hdf5.attribute(root, "version")) < 3 and isinstance(formulas, Formulas):
        share = float(root.attrs.get("inherited_noise", 0))
        return fitting.from_figures(formulas, terms, report, share)
    deviations: tuple[Terms, ...] = ()
    shape = terms.coefficients.shape
    if "deviations" in root:
        group = hdf5.child(root, "deviations")
        coefficients, constants = (
            formulas.numbers.array(numbers(group, name), name) for name in Terms._fields
        )
        if (coefficients.shape, constants.shape) != ((DRAWS, *shape), (DRAWS, *shape[1:])):
            raise ValueError(f"its deviations have shape {coefficients.shape}, for {shape}")
        deviations = tuple(map(Terms, coefficients, constants, strict=True))
    source = None
    if "posterior" in root:
        source = _posterior(hdf5.child(root, "posterior"), formulas, shape[1:])
    return Provenance(report, deviations, source)


def _posterior(group: Group, formulas: BaseFormulas, shape: tuple[int, ...]) -> Posterior:
    kind = arguments.choice(hdf5.attribute(group, "packing"), "packing", packing.KINDS)
    packed = packing.Packing(kind, shape)
    directions, widths, twins = (
        formulas.numbers.array(hdf5.numbers(group, name), name) for name in _POSTERIOR
    )
    modes, width = widths.shape[-1:], packed.width
    fitting_shapes = [(count, formulas.rank + 1, *modes) for count in (1, width)]
    twins_fit = twins.shape == (width,) and np.isin(twins, np.arange(width)).all()
    if directions.shape not in fitting_shapes or widths.shape != (width, *modes) or not twins_fit:
        raise ValueError(f"its posterior does not belong to values of shape {shape}")
    seed = arguments.count(int(hdf5.attribute(group, "seed")), "seed")
    scatter = hdf5.numbers(group, "scatter") if "scatter" in group else None
    if scatter is not None and scatter.shape[:-1] != (width, formulas.rank + 1):
        raise ValueError(f"its bins do not belong to values of shape {shape}")
    return Posterior(formulas.numbers, directions, widths, twins.astype(int), packed, seed, scatter)
