"""Real runs of TRIQS/cthyb from validation/cthyb_bins.py, with the exact answers."""

from functools import cache, cached_property
from pathlib import Path

import numpy as np

import refdlr

#: For each model, a w_max just above its spectrum: under 0.2% of the weight lies beyond it.
MODELS = {"metal": 4.5, "insulator": 4.5, "sign-problem": 6}
#: G and Σ are compared at these indices, for which ν is about 0.2 to 2, and 4 to 16.
LOW, MIDDLE = np.arange(3), np.array([10, 15, 20])


class Runs:
    """The runs of one model. Values have the two orbitals on their last axes."""

    def __init__(self, model):
        path = Path(__file__).parent / "fixtures" / f"cthyb-{model}.npz"
        self.data = data = dict(np.load(path))
        self.beta, self.size = float(data["beta"]), data["G_tau"].shape[-1]
        self.tau = np.linspace(0, self.beta, data["G_tau"].shape[2])

    @cached_property
    def rotation(self):
        """From all sites to the basis in which the interaction is local."""
        angle, matrix = self.data.get("angle", 0), np.eye(len(self.data["h"]))
        matrix[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        return matrix

    @cached_property
    def cluster(self):
        h = self.rotation @ self.data["h"] @ self.rotation.T
        on_site = [float(self.data["U"]) * (site < self.size) for site in range(len(h))]
        return refdlr.reference.Cluster((h + h.T) / 2, on_site, self.beta, dps=15)

    def sum_exact_poles(self, function):
        """Return Σ_k function(ω_k)·weight_k of the exact G, on the solver's orbitals."""
        g, columns = self.cluster.g, self.rotation[:, : self.size]
        weights = columns.T @ g.weights.astype(complex).real @ columns
        return np.tensordot(function(g.positions.astype(float)), weights, 1)

    def split_runs(self, count):
        return [slice(start, start + count) for start in range(0, len(self.data["sign"]), count)]

    def get_bins(self, name, spin, indices=slice(None)):
        return refdlr.Bins(self.data[name][indices, spin], weights=self.data["sign"][indices])

    def compute_g0(self, dlr):
        return dlr.free(self.data["h"])[: self.size, : self.size]

    def compute_moments(self, dlr, spin, indices=slice(None)):
        """Those of G, from the solver's Σ∞ and Σ₁, with the matrix product that cthyb 3.3 lacks."""
        hartree, first = self.data["sigma_moments"][indices, spin].astype(float).swapaxes(0, 1)
        first = first + hartree * hartree - hartree @ hartree
        bins = [refdlr.Bins(each, weights=self.data["sign"][indices]) for each in (hartree, first)]
        return refdlr.dressed_moments(self.compute_g0(dlr), bins)

    def fit(self, dlr, name, spin, indices=slice(None), **options):
        bins = self.get_bins(name, spin, indices)
        if name == "G_l":
            return dlr.from_legendre(bins, hermitian=True, **options)
        return dlr.fit_tau(self.tau, bins, hermitian=True, **options)

    def compute_exact_g(self, n):
        z = 1j * np.pi * (2 * n[:, None] + 1) / self.beta
        return self.sum_exact_poles(lambda omega: 1 / (z - omega))

    def compute_sigma(self, n, g):
        z = 1j * np.pi * (2 * n[:, None, None] + 1) / self.beta
        free = np.linalg.inv(z * np.eye(len(self.data["h"])) - self.data["h"])
        return np.linalg.inv(free[:, : self.size, : self.size]) - np.linalg.inv(g)


load_runs = cache(Runs)
