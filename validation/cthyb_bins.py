"""Run TRIQS/cthyb on impurities that `refdlr.reference.Cluster` solves exactly.

    python validation/cthyb_bins.py MODEL OUTPUT [--runs 96] [--cycles 5000] [--first-seed 1]

Each bin is one independent run. An OUTPUT.npz gets the coarsened histograms of all runs, as in
tests/fixtures/cthyb-*.npz. An OUTPUT.h5 gets TRIQS's own objects, in one group for each run.

conda-forge builds `triqs_cthyb` for Python 3.11 only, so this script does not import refdlr, and
uses no later syntax.
"""

import argparse
import os
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Model(NamedTuple):
    """The first `orbital_count` sites of `h` have the interaction U. The others are the bath."""

    h: list[list[float]]
    orbital_count: int
    U: float
    beta: float
    #: Cells of the coarsened histogram, and Legendre coefficients.
    time_count: int
    legendre_count: int
    #: The orbitals that have U are rotated by this angle, which makes Σ∞ a full matrix.
    angle: float = 0


MODELS = {
    "one-orbital": Model(
        [[-0.8, 0.45, 0.3, 0.5], [0.45, -0.9, 0, 0], [0.3, 0, 0.15, 0], [0.5, 0, 0, 1]],
        orbital_count=1, U=2.5, beta=12, time_count=201, legendre_count=26,
    ),
    "two-orbitals": Model(
        [[-0.9, 0.25, 0.6, 0.15], [0.25, -0.6, 0.1, 0.55],
         [0.6, 0.1, -0.3, 0], [0.15, 0.55, 0, 0.4]],
        orbital_count=2, U=2, beta=6, time_count=81, legendre_count=18,
    ),
    "metal": Model(
        [[-1.5, 0.5, 0.4, 0.5], [0.5, -1.1, 0, 0], [0.4, 0, 0, 0], [0.5, 0, 0, 1.1]],
        orbital_count=1, U=3, beta=16, time_count=201, legendre_count=30,
    ),
    "insulator": Model(
        [[-2, 0.5, 0.5], [0.5, -1.8, 0], [0.5, 0, 1.8]],
        orbital_count=1, U=4, beta=16, time_count=401, legendre_count=34,
    ),
    "sign-problem": Model(
        [[-1.5, 0.3, 0.65, 0.45], [0.3, -1.2, 0.5, -0.15],
         [0.65, 0.5, -0.35, 0], [0.45, -0.15, 0, 0.45]],
        orbital_count=2, U=3, beta=8, time_count=81, legendre_count=20, angle=0.5,
    ),
}  # fmt: skip
SPINS = "up", "down"
#: The solver interpolates Δ(τ) linearly, so its mesh is this many times finer. An odd factor makes
#: each coarse cell a union of fine ones.
REFINEMENT = 15


@contextmanager
def suppress_stdout():
    """Redirect file descriptor 1, since the solver prints from C++."""
    saved_descriptor = os.dup(1)
    with Path(os.devnull).open("w") as sink:
        os.dup2(sink.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved_descriptor, 1)
            os.close(saved_descriptor)


def compute_hybridisation(model: Model):
    """Return Δ(τ) on the solver's mesh, as [time, orbital, orbital]."""
    h, size = np.array(model.h), model.orbital_count
    tau = np.linspace(0, model.beta, (model.time_count - 1) * REFINEMENT + 1)
    energies, couplings = h.diagonal()[size:], h[:size, size:]
    bath = -np.exp(-np.outer(tau, energies) - np.logaddexp(0, -model.beta * energies))
    return np.einsum("ak,tk,bk->tab", couplings, bath, couplings)


def run_solver(model: Model, hybridisation, seed: int, cycle_count: int):
    """Return TRIQS's solver after one run."""
    from triqs.operators import c, c_dag
    from triqs_cthyb import Solver

    h, size = np.array(model.h), model.orbital_count
    solver = Solver(
        beta=model.beta,
        gf_struct=[(spin, size) for spin in SPINS],
        n_iw=200,
        n_tau=len(hybridisation),
        n_l=model.legendre_count,
        delta_interface=True,
    )
    for spin in SPINS:
        solver.Delta_tau[spin].data[:] = hybridisation
    pairs = [(s, a, b) for s in SPINS for a, b in np.ndindex(size, size)]
    cos, sin = np.cos(model.angle), np.sin(model.angle)
    rotation = np.array([[cos, sin], [-sin, cos]])[:size, :size]

    def count_electrons(spin, orbital):
        weights = np.outer(rotation[orbital], rotation[orbital])
        return sum(weights[a, b] * c_dag(spin, a) * c(spin, b) for a, b in np.ndindex(size, size))

    double_occupancies = [
        count_electrons("up", a) * count_electrons("down", a) for a in range(size)
    ]
    with suppress_stdout():
        solver.solve(
            h_int=model.U * sum(double_occupancies),
            h_loc0=sum(h[a, b] * c_dag(s, a) * c(s, b) for s, a, b in pairs),
            n_cycles=cycle_count,
            length_cycle=50,
            n_warmup_cycles=300,
            random_seed=1000 + 7919 * seed,
            measure_G_l=True,
            measure_density_matrix=True,
            use_norm_as_weight=True,
            verbosity=0,
        )
    return solver


def coarsen_histogram(values):
    """Merge `REFINEMENT` cells of a histogram [time, ...]. The outer cells are half as wide."""
    widths = np.ones(len(values))
    widths[[0, -1]] = 0.5
    starts = np.maximum(np.arange(0, len(values), REFINEMENT) - REFINEMENT // 2, 0)
    return (np.add.reduceat(values.T * widths, starts, axis=-1) / np.add.reduceat(widths, starts)).T


def write_arrays(path: Path, solvers, parameters) -> None:
    """Write each measurement as [run, spin, …, orbital, orbital], in single precision."""
    runs = [
        {
            "G_tau": [coarsen_histogram(solver.G_tau[spin].data.real) for spin in SPINS],
            "G_l": [solver.G_l[spin].data.real for spin in SPINS],
            "sigma_moments": [solver.Sigma_moments[spin].real for spin in SPINS],
            "sign": np.real(solver.average_sign),
        }
        for solver in solvers
    ]
    bins = {name: np.array([run[name] for run in runs], np.float32) for name in runs[0]}
    np.savez_compressed(path, **bins, **parameters)


def write_archive(path: Path, solvers, parameters) -> None:
    """Write the list "runs", with the solver's own attributes in each entry."""
    from h5 import HDFArchive

    names = "G_tau", "G_l", "G_iw_raw", "Sigma_moments", "average_sign"
    runs = [{name: getattr(solver, name) for name in names} for solver in solvers]
    with HDFArchive(str(path), "w") as archive:
        archive["runs"], archive["parameters"] = runs, parameters


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("output", type=Path)
    parser.add_argument("--runs", type=int, default=96)
    parser.add_argument("--cycles", type=int, default=5000)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    writers = {".npz": write_arrays, ".h5": write_archive}
    if options.output.suffix not in writers or options.output.exists():
        parser.error(f"output must be a new .npz or .h5 file, got {options.output}")
    model = MODELS[options.model]
    seeds = range(options.first_seed, options.first_seed + options.runs)
    hybridisation = compute_hybridisation(model)
    solvers = (run_solver(model, hybridisation, seed, options.cycles) for seed in seeds)
    parameters = {
        "h": np.array(model.h),
        "U": model.U,
        "angle": model.angle,
        "beta": model.beta,
        "cycles": options.cycles,
    }
    partial_path = options.output.with_stem(f"{options.output.stem}.partial")
    writers[options.output.suffix](partial_path, solvers, parameters)
    partial_path.replace(options.output)


if __name__ == "__main__":
    main()
