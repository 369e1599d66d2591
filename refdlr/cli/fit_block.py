"""The basis and the options with which ``refdlr fit`` fits one block."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import refdlr
from refdlr.cli import console, fit_report, options
from refdlr.core.expansion import Expansion
from refdlr.core.protocols import Parity

if TYPE_CHECKING:
    from refdlr.io import Samples
    from refdlr.io.samples import FitOptions


class BlockOptions(NamedTuple):
    """The command's options that apply to each block."""

    w_max: float | None
    window: str | None
    eps: float | None
    parity: Parity | None
    covariance: Path | None
    nu_max: float | None
    moments: list[float] | None
    hermitian: bool
    constant: bool | None
    binned: bool | None


class BlockResult(NamedTuple):
    """The samples that were fitted, their fit, and its report."""

    samples: Samples
    g: Expansion
    record: dict[str, object]


def fit_block(samples: Samples, block_options: BlockOptions, prefix: str) -> BlockResult:
    """Fit one block. Its notes and warnings are printed after `prefix`, and are in its record."""
    notes, sources = list(samples.notes), dict(samples.sources or {})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", refdlr.AccuracyWarning)
        try:
            samples, g = _fit_samples(samples, block_options, notes, sources)
            record = fit_report.build_record(samples, g, notes)
        finally:
            messages = list(dict.fromkeys(str(warning.message) for warning in caught))
            for kind, lines in (("note", notes), ("warning", messages)):
                for line in lines:
                    console.note(f"{kind}: {prefix}{line}")
    record |= {"columns": ",".join(samples.columns) or None, "sources": sources}
    return BlockResult(samples, g, record | {"notes": notes, "warnings": messages})


def _fit_samples(
    samples: Samples, given: BlockOptions, notes: list[str], sources: dict[str, str]
) -> tuple[Samples, Expansion]:
    fit_options = _collect_fit_options(samples, given, notes)
    if given.nu_max is not None:
        points, samples = samples.points, samples.below(given.nu_max)
        if "covariance" in fit_options:
            is_kept = np.isin(points, samples.points)
            fit_options["covariance"] = np.asarray(fit_options["covariance"])[is_kept][:, is_kept]

    has_options = (
        given.eps
        or given.parity
        or given.window
        or any(np.asarray(value).any() for value in fit_options.values())
    )
    sources["w_max"] = "option" if given.window or given.w_max is not None else "file"
    w_max = samples.w_max if given.w_max is None else given.w_max
    if samples.grid is not None and w_max == samples.w_max and not (has_options or samples.bins):
        notes.append("the function is on a DLR grid already, which was kept")
        return samples, samples.expansion()

    assert samples.statistics is not None
    described = 1e-10 if given.eps is None else given.eps, samples.statistics
    if given.window is not None:
        intervals = options.intervals(given.window)
        basis = refdlr.DLR.of_window(samples.beta, intervals, *described, parity=given.parity)
    else:
        if w_max is None:
            w_max, sources["w_max"] = samples.find_w_max(described[0], **fit_options), "values"
            notes.append(f"w_max = {w_max:g} was found from the samples; --w-max overrides that")
        basis = refdlr.DLR(samples.beta, w_max, *described, parity=given.parity)
    return samples, samples.fit(basis, **fit_options)


def _collect_fit_options(samples: Samples, given: BlockOptions, notes: list[str]) -> FitOptions:
    """Return the options that the user gave. The fit selects its model where there is none."""
    fit_options: FitOptions = {"hermitian": given.hermitian, "moments": given.moments}
    if samples.domain == "matsubara":
        if given.binned:
            raise ValueError("--binned is for samples in time")
        if given.constant is not None:
            fit_options["constant"] = given.constant
    elif given.constant:
        raise ValueError("--constant is for samples in frequency; a constant does not show in time")
    elif given.binned is not None and (given.binned or samples.legendre is None):
        fit_options["binned"] = given.binned
    if given.covariance is not None:
        fit_options["covariance"] = refdlr.io.covariance.read(given.covariance, samples)
        if samples.error is not None:
            notes.append("the covariance replaces the file's error bars")
    return fit_options
