"""A seeded corpus of text tables in every documented layout, with the correct reading of each.

Every value comes from a sum of poles. Whether a table may be reported as ambiguous follows from
how it was constructed, and never from the reader.
"""

import io
import itertools
import zlib
from typing import NamedTuple

import numpy as np


class Model(NamedTuple):
    name: str
    statistics: str
    poles: tuple[float, ...]
    weights: tuple[float, ...]
    constant: float = 0.0
    is_real: bool = False

    def evaluate_tau(self, tau, beta):
        poles, sign = np.array(self.poles), 1 if self.statistics == "fermion" else -1
        decay = np.exp(-abs(poles) * np.where(poles > 0, tau[:, None], beta - tau[:, None]))
        factors = np.where(poles > 0, 1, sign) / (1 + sign * np.exp(-beta * abs(poles)))
        return -decay * factors @ self.weights

    def evaluate_nu(self, nu):
        return self.constant + 1 / (1j * nu[:, None] - np.array(self.poles)) @ self.weights

    def shift_poles(self):
        """Return a second flavour of the same kind."""
        return self._replace(poles=tuple(1.3 * pole for pole in self.poles))


MODELS = {
    "G level": Model("G", "fermion", (0.3,), (1,)),
    "G metal": Model("G", "fermion", (-2.2, -0.4, 0.03, 0.9), (0.3, 0.25, 0.25, 0.2)),
    "G insulator": Model("G", "fermion", (-1, 1), (0.5, 0.5)),
    "G off-diagonal": Model("G01", "fermion", (-1.1, 0.2, 0.8), (0.3, 0.1, -0.4)),
    "G off-diagonal, real": Model("G01", "fermion", (-0.7, 0.7), (0.5, -0.5), is_real=True),
    "Sigma": Model("Sigma", "fermion", (-2.5, 0.6, 3), (1.5, 0.2, 2), 1.7),
    "Sigma Mott": Model("Sigma", "fermion", (-3, 0, 3), (0.2, 2, 0.2), 1.5),
    "Sigma off-diagonal": Model("Sigma01", "fermion", (-2, 1.2), (-0.3, 0.12), -0.1),
    "Delta": Model("Delta", "fermion", (-0.5, 0.1, 1.7), (0.02, 0.01, 0.04)),
    "G boson": Model("G", "boson", (0.1, -0.9), (1.2, -0.2)),
    "chi": Model("chi", "boson", (-0.2, 0.2, -2, 2), (0.05, -0.05, 0.2, -0.2), is_real=True),
    "chi off-diagonal": Model(
        "chi01", "boson", (-0.4, 0.4, -1.5, 1.5), (-0.1, 0.1, 0.25, -0.25), is_real=True
    ),
}
#: A name after the colon selects the grid.
TIME_LAYOUTS = (
    "tau,g",
    "tau,g:centres",
    "tau,g:open",
    "tau,g:nonuniform",
    "tau,g:blocks",
    "tau,g,error",
    "tau,g,g",
    "tau,g,g:centres",
    "tau,g,error,g,error",
    "tau/beta,g",
    "slice,g",
    "skip,tau,g",
    "skip,tau,g:blocks",
)
FREQUENCY_LAYOUTS = (
    "nu,re,im",
    "nu,re,im:sparse",
    "nu,re,im:symmetric",
    "nu,re,im,error",
    "nu,re,im,error,error",
    "nu,re,error,im,error",
    "nu,re,im,re,im",
    "n,re,im",
    "skip,nu,re,im",
    "skip,nu,re,im:blocks",
    "nu,im,re",
)
REAL_LAYOUTS, IMAGINARY_LAYOUTS = ("nu,re", "nu,re,error"), ("nu,im", "nu,im,error")
#: β, and the number of points. The last β is 300 K in 1/eV, which no printed grid singles out.
SIZES = ((2, 40), (20, 300), (60, 144), (38.68172707, 200))
SPARSE_INDICES = np.array([0, 1, 2, 3, 5, 8, 13, 30, 71, 200, 630])


class Case(NamedTuple):
    model: str
    layout: str
    beta: float
    count: int
    noise: float
    digits: int
    has_header: bool
    passes_beta: bool

    @property
    def roles(self):
        return self.layout.partition(":")[0].split(",")

    @property
    def is_time(self):
        return self.layout in TIME_LAYOUTS

    @property
    def may_be_ambiguous(self):
        """Whether a second reading, or an order that needs a header, is possible."""
        model, grid = MODELS[self.model], self.layout.partition(":")[2]
        if grid == "open" and not self.passes_beta:
            return True
        if self.has_header:
            return False
        is_rare = self.layout in ("nu,im,re", *IMAGINARY_LAYOUTS)
        # Without a sign change, a second function of time may be the error of the first.
        second = model.shift_poles().evaluate_tau(np.linspace(0, self.beta), self.beta)
        may_be_errors = self.layout.startswith("tau,g,g") and second.min() > 0
        # Neither a sum rule nor a causal imaginary part tells these from the other domain.
        is_unconstrained = self.model not in ("G level", "G metal", "G insulator")
        if not self.is_time:
            is_unconstrained = model.is_real or model.statistics == "boson" or "off-" in self.model
        is_grid_silent = self.beta % 1 != 0 and not self.passes_beta
        counts_rows = self.roles[0] in ("slice", "n")
        return is_rare or may_be_errors or (is_unconstrained and (is_grid_silent or counts_rows))


class Table(NamedTuple):
    text: str
    #: Times, or Matsubara indices.
    points: np.ndarray
    values: np.ndarray
    has_error: bool


def list_cases():
    for name, model in MODELS.items():
        layouts = TIME_LAYOUTS + FREQUENCY_LAYOUTS + REAL_LAYOUTS * model.is_real
        layouts += IMAGINARY_LAYOUTS * (name == "G insulator")
        for layout, size, *options in itertools.product(
            layouts, SIZES, (0, 1e-4, 3e-3), (6, 15), (False, True), (False, True)
        ):
            case = Case(name, layout, *size, *options)
            needs_beta = case.roles[0] in ("tau/beta", "slice", "n")
            # Only a round β, or exact ends with a sum rule, show that a grid lacks its end.
            hides_end = layout == "tau,g:open" and (name[0] in "SD" or case.noise) and case.beta % 1
            # With its columns exchanged, such a function is a valid one in the usual order.
            is_valid_swapped = model.is_real or "off-diagonal" in name
            hides_order = layout == "nu,im,re" and is_valid_swapped and not case.has_header
            if (case.passes_beta or not (needs_beta or hides_end)) and not hides_order:
                yield case


def build_table(case):
    rng = np.random.default_rng(zlib.crc32(repr(tuple(case)).encode()))
    model, grid, roles = MODELS[case.model], case.layout.partition(":")[2], case.roles
    flavours = [model, model.shift_poles()]
    flavours = flavours[: 2 if grid == "blocks" else max(roles.count("g"), roles.count("re"), 1)]
    steps = np.arange(case.count + 1)
    if case.is_time:
        fractions = {
            "centres": (steps[:-1] + 0.5) / case.count,
            "open": steps[:-1] / case.count,
            "nonuniform": np.sin(np.pi / 2 * steps / case.count) ** 2,
        }.get(grid, steps / case.count)
        points = case.beta * fractions
        axes = {"tau": points, "tau/beta": fractions, "slice": steps}
        values = np.stack([flavour.evaluate_tau(points, case.beta) for flavour in flavours], 1)
    else:
        symmetric = np.arange(-case.count + (model.statistics == "boson"), case.count)
        points = {"sparse": SPARSE_INDICES, "symmetric": symmetric}.get(grid, steps[:-1])
        axes = {
            "n": points,
            "nu": (2 * points + (model.statistics == "fermion")) * np.pi / case.beta,
        }
        values = np.stack([flavour.evaluate_nu(axes["nu"]) for flavour in flavours], 1)
    size = abs(values - (0 if case.is_time else model.constant)).max()
    values = values + case.noise * size * rng.normal(size=values.shape)
    if not case.is_time:
        values = values + 1j * case.noise * size * rng.normal(size=values.shape)
        values = values.real * ("re" in roles) + 1j * values.imag * ("im" in roles)
    error = (case.noise or 1e-5) * size * (1 + 0.1 * rng.random(len(points)))

    def list_columns(functions, index):
        parts = {"g": functions.real, "re": functions.real, "im": functions.imag}
        for position, role in enumerate(roles):
            if role in parts:
                yield parts[role][:, roles[:position].count(role)]
            else:
                yield (axes | {"error": error, "skip": index})[role]

    blocks = values.T[:, :, None] if grid == "blocks" else [values]
    rows = [
        np.column_stack([*list_columns(block, np.full(len(points), number))])
        if grid == "blocks"
        else np.column_stack([*list_columns(block, 1 + np.arange(len(points)))])
        for number, block in enumerate(blocks)
    ]
    stream = io.StringIO()
    header = _build_header(roles, model.name, rng) if case.has_header else ""
    np.savetxt(stream, np.vstack(rows), f"%.{case.digits}g", header=header)
    return Table(stream.getvalue(), points, values.squeeze(), "error" in roles)


def _build_header(roles, name, rng):
    style = rng.integers(3)
    spellings = {
        "tau": ("tau", "τ", "time"),
        "tau/beta": ("tau/beta", "τ/β", "tau/beta"),
        "slice": ("slice", "slice", "slice"),
        "nu": ("nu", "iw_n", "omega_n"),
        "n": ("n", "n", "n"),
        "g": (name, f"{name}(tau)", f"{name}_up"),
        "re": (f"Re{name}", f"Re {name}", f"{name}_real"),
        "im": (f"Im{name}", f"Im {name}", f"{name}_imag"),
        "error": ("error", f"d{name}", "std"),
        "skip": ("index", "i", "orbital"),
    }
    return "  ".join(spellings[role][style] for role in roles)


def is_correct(case, table, samples):
    """Return whether `samples` are the table's function. Statistics may be left open."""
    tolerance = 10.0 ** (1 - case.digits) * 2
    return (
        samples.domain == ("tau" if case.is_time else "matsubara")
        and samples.statistics in (None, MODELS[case.model].statistics)
        and abs(samples.beta / case.beta - 1) < tolerance
        and samples.values.shape == table.values.shape
        and np.allclose(samples.points, table.points, rtol=0, atol=tolerance * case.beta)
        and np.allclose(samples.values, table.values, 0, tolerance * abs(table.values).max())
        and (samples.error is not None) == table.has_error
    )
