"""What ``refdlr fit`` reports of each fit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

import refdlr
from refdlr.cli import console
from refdlr.core.expansion import Expansion
from refdlr.core.protocols import ERROR_FACTOR, Array

if TYPE_CHECKING:
    from refdlr.io import Samples

#: Noisy samples give the spectral weight to about this.
_WEIGHT_TOLERANCE = 0.2
#: These fields are notes on standard error, and so are printed in JSON only.
_JSON_FIELDS = ("columns", "sources", "notes", "warnings")


def build_record(samples: Samples, g: Expansion, notes: list[str]) -> dict[str, object]:
    """Return the fields of a fit, and append to `notes` what the user should know of them."""
    basis, count = g.basis, len(samples.points)
    record: dict[str, object] = {"name": samples.name, "domain": samples.domain}
    record |= {key: getattr(basis, key) for key in ("beta", "statistics", "w_max", "eps")}
    record |= {"shape": g.shape, "rank": basis.rank}
    if basis.parity:
        record["parity"] = basis.parity
    record |= {"samples": count, "compression": count / basis.rank}
    if g.fit is None:
        record["residual"] = _measure_residual(samples, g)
    else:
        record |= {"model": _describe_model(g)} | asdict(g.fit)
        record["bins"] = None if samples.bins is None else len(samples.bins.values)
        floor = ERROR_FACTOR * basis.eps * abs(samples.values).max()
        if g.fit.noise_from not in ("bins", "covariance") and g.fit.noise > floor:
            notes.append(
                "noise that is common to distant samples cannot be seen in one set of them. If "
                "they are from Monte Carlo, errors may be several times those stated; pass --bins"
            )

    is_matrix = samples.matrix and len(g.shape) == 2 and g.shape[0] == g.shape[1]
    quantities: dict[str, Callable[[Expansion], Array]] = {
        "density": lambda f: np.diagonal(f.density()) if is_matrix else np.asarray(f.density())
    }
    if is_matrix and g.shape[0] > 1:
        quantities["density_matrix"] = lambda f: np.asarray(f.density())
    record |= dict.fromkeys(["density", "weight", "constant"])
    if np.any(g.constant):
        quantities["constant"] = lambda f: np.asarray(f.constant)
    for name, quantity in quantities.items():
        record[name] = _drop_rounding(quantity(g), g)
        if g.fit is not None and g.fit.uncertainty:
            with refdlr.errstate(accuracy="ignore"):
                record[f"{name}_error"] = np.squeeze(refdlr.propagate(quantity, g)[1])
    if np.prod(g.shape) == 1:
        with suppress(refdlr.AccuracyError):
            record["weight"] = weight = _drop_rounding(np.asarray(g.moment(0)), g)
            if basis.statistics == "fermion" and abs(weight + 1) < _WEIGHT_TOLERANCE:
                notes.append("the spectral weight is near -1; in refdlr's convention G(tau) < 0")
    return record


def print_record(record: dict[str, object]) -> None:
    """Print the fields that have a value, one to a line."""
    fields = {k: v for k, v in record.items() if v is not None and k not in _JSON_FIELDS}
    console.print_facts({name: _format_value(value) for name, value in fields.items()})


def _describe_model(g: Expansion) -> str:
    report = g.fit
    assert report is not None
    parts = ["cell averages" if report.binned else "values at points"]
    if np.any(g.constant):
        parts.append("with a constant")
    if report.completion:
        parts.append(f"G(tau) {'Hermitian' if report.completion == 'hermitian' else 'real'}")
    if report.independent_bins != report.bins:
        parts.append(f"bins merged into {report.independent_bins} blocks")
    if report.undecided:
        parts.append(f"the error bar covers both choices of --{report.undecided}")
    return ", ".join(parts)


def _measure_residual(samples: Samples, g: Expansion) -> float:
    if samples.domain == "coefficients":
        # Summing the coefficients leaves their rounding in the values.
        return float(abs(samples.values).max() * np.finfo(float).eps)
    evaluate = g if samples.domain == "tau" else g.matsubara
    return float(np.sqrt(np.mean(abs(evaluate(samples.points) - samples.values) ** 2)))


def _drop_rounding(values: Array, g: Expansion) -> Array:
    """Return `values` as real if their imaginary part is below the accuracy of the basis."""
    size = max(abs(values).max(), abs(g(g.basis.tau)).max())
    is_real = abs(values.imag).max() <= ERROR_FACTOR * g.basis.eps * size
    return np.asarray(values.real if is_real else values).squeeze()


def _format_value(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=6, threshold=12).replace("\n", "")
    return f"{value:.6g}" if isinstance(value, float) else str(value)
