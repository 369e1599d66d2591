"""Samples that are bins, one from each run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refdlr.core.noise.bins import Bins
from refdlr.core.protocols import Array, ArrayLike
from refdlr.io.samples import Samples


def of_runs(runs: Sequence[Samples], weights: ArrayLike | None = None) -> Samples:
    """Combine runs into one set of bins. Statistics that any of the runs shows hold for all."""
    statistics = next((run.statistics for run in runs if run.statistics), None)
    runs = [replace(run, statistics=run.statistics or statistics) for run in runs]
    first = runs[0]
    for index, run in enumerate(runs):
        if _mesh(run) != _mesh(first) or not np.array_equal(run.points, first.points):
            raise ValueError(
                f"the bins are ragged: run {index} ({run.name}) has other points than the first, "
                "or another shape, beta or statistics"
            )
    if first.domain == "coefficients":
        runs = [run.on_time_nodes() for run in runs]
    bins = Bins([_measured(run) for run in runs], weights=weights)
    mean = np.average([run.values for run in runs], axis=0, weights=bins.weights)
    return replace(runs[0], values=mean, error=None, bins=bins)


def _measured(run: Samples) -> Array:
    return run.values if run.legendre is None else run.legendre


def _mesh(run: Samples) -> tuple[object, ...]:
    return run.domain, run.beta, run.statistics, _measured(run).shape
