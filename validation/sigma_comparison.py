"""Σ from the same runs of TRIQS/cthyb, by refdlr and by TRIQS's own two methods.

    python validation/sigma_comparison.py RUNS.h5

It prints the table of docs/fitting.md: the rms error of Σ(iν_n), over independent sets of runs
and both spins. It needs `triqs` from conda-forge. RUNS.h5 comes from the solver's environment:

    python validation/cthyb_bins.py one-orbital RUNS.h5 --runs 64 --cycles 3000

Every method gets the solver's full histogram and its measured Σ∞ and Σ₁. TRIQS's methods have
parameters to choose, so each is tried with several, and the best at each n is shown.
"""

import sys
from collections import defaultdict

import numpy as np
from cthyb_bins import MODELS, SPINS, suppress_stdout
from h5 import HDFArchive
from tables import print_table
from triqs import gf
from triqs.gf.dlr_crm_dyson_solver import minimize_dyson

import refdlr

MODEL, RUNS_PER_SET = MODELS["one-orbital"], 16
N = np.array([0, 5, 20, 100])
TAIL_WINDOWS = (3, 8), (4, 12), (6, 15)
DLR_MESHES = (4, 1e-4), (4, 1e-6), (8, 1e-6)


def average_runs(runs, name, spin):
    first, *others = (run[name][spin] for run in runs)
    return sum(others, first) / len(runs)


def solve_with_refdlr(runs, spin, g0):
    measured = np.array([run["Sigma_moments"][spin].real for run in runs])
    moments = refdlr.dressed_moments(g0, [refdlr.Bins(measured[:, k]) for k in range(2)])
    histograms = [run["G_tau"][spin] for run in runs]
    g = refdlr.io.from_triqs(histograms, g0.basis, binned=True, moments=moments)
    return refdlr.self_energy(g0, g).matsubara(N)


def solve_with_tail_fit(runs, spin, g0, window):
    """Call the functions behind the solver's perform_tail_fit, on the mean of the runs."""
    g = average_runs(runs, "G_iw_raw", spin)
    sigma = gf.inverse(refdlr.io.to_triqs(g0, g.mesh)) - gf.inverse(g)
    n_min, n_max = (int((nu * MODEL.beta / np.pi - 1) / 2) for nu in window)
    tail, _ = sigma.fit_hermitian_tail_on_window(
        n_min=n_min,
        n_max=n_max,
        known_moments=average_runs(runs, "Sigma_moments", spin),
        n_tail_max=10 * len(sigma.mesh),
        expansion_order=4,
    )
    sigma.replace_by_tail(tail, n_min)
    return np.array([sigma(int(n)) for n in N])


def solve_with_minimize_dyson(runs, spin, g0, w_max, eps):
    g = gf.fit_gf_dlr(average_runs(runs, "G_tau", spin), w_max, eps)
    moments = average_runs(runs, "Sigma_moments", spin)
    with suppress_stdout(), refdlr.errstate(accuracy="ignore"):
        sigma, hartree, _ = minimize_dyson(refdlr.io.to_triqs(g0, g.mesh), g, moments)
    sigma = gf.make_gf_imfreq(sigma, int(N.max()) + 1)
    return np.array([sigma(int(n)) + hartree for n in N])


def main() -> None:
    with HDFArchive(sys.argv[1], "r") as archive:
        all_runs = archive["runs"]
    g0, results = refdlr.DLR(MODEL.beta, 8).free(np.array(MODEL.h))[:1, :1], defaultdict(list)
    cluster = refdlr.reference.Cluster(MODEL.h, [MODEL.U, 0, 0, 0], MODEL.beta, dps=15)
    exact = 1 / g0.matsubara(N) - 1 / cluster.g.matsubara(N).astype(complex)[:, :1, :1]
    for start in range(0, len(all_runs), RUNS_PER_SET):
        runs = all_runs[start : start + RUNS_PER_SET]
        for spin in SPINS:
            results["refdlr", None].append(solve_with_refdlr(runs, spin, g0))
            for window in TAIL_WINDOWS:
                sigma = solve_with_tail_fit(runs, spin, g0, window)
                results["TRIQS, tail fit", window].append(sigma)
            for mesh in DLR_MESHES:
                sigma = solve_with_minimize_dyson(runs, spin, g0, *mesh)
                results["TRIQS, `minimize_dyson`", mesh].append(sigma)
    errors = defaultdict(list)
    for (method, _), values in results.items():
        errors[method].append(np.sqrt(np.mean(abs(values - exact) ** 2, axis=0)).ravel())
    rows = ([name, *(f"{e:.2g}" for e in np.min(each, axis=0))] for name, each in errors.items())
    print_table(["n", *map(str, N)], rows)


if __name__ == "__main__":
    main()
