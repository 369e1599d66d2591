"""The fast path with planted faults."""

import os
import time
from pathlib import Path

import numpy as np

import refdlr
from refdlr.harness import FastAdapter


def hang():
    """Never return. The fixture `hang_log` then makes the request time out."""
    with Path(os.environ["HANG_LOG"]).open("a") as stream:
        stream.write("x")
    time.sleep(6000)


class FlippedSign(FastAdapter):
    def at_matsubara(self, basis, g, n):
        return g.at(-1j * np.pi * (2 * n + (basis.statistics == "fermion")) / basis.beta)


class MissingTanh(FastAdapter):
    def at_matsubara(self, basis, g, n):
        nu = np.pi * (2 * n + (basis.statistics == "fermion")) / basis.beta
        return np.tensordot(1 / (basis.omega - 1j * nu[:, None]), g.coefficients, 1)


class SinglePrecision(FastAdapter):
    def from_tau(self, basis, values):
        return basis.from_tau(values.astype(np.complex64))


class NotANumber(FastAdapter):
    def at_tau(self, basis, g, tau):
        return np.where(tau == tau[3], np.nan, g(tau).T).T


class Raises(FastAdapter):
    name = "<script>alert('name')</script>\x1b[2J"

    def from_tau(self, basis, values):
        if basis.beta == 10:
            raise RuntimeError("<img src=x> [bold]boom[/bold] \x00")
        return basis.from_tau(values)


class Negated(FastAdapter):
    def at_matsubara(self, basis, g, n):
        return -g.matsubara(n)


class Transposed(FastAdapter):
    def at_tau(self, basis, g, tau):
        return g(tau).swapaxes(1, 2)


class MissingBeta(FastAdapter):
    def convolve(self, basis, f, g, time_ordered):
        return f.convolve(g, time_ordered) / basis.beta


class WrongOrder(FastAdapter):
    def convolve(self, basis, f, g, time_ordered):
        return g.convolve(f, time_ordered)


class WrongShape(FastAdapter):
    def at_tau(self, basis, g, tau):
        return g(tau[:1])


class NodesOutside(FastAdapter):
    def tau_nodes(self, basis):
        return basis.tau - basis.beta / 2


class DoubleTensor(FastAdapter):
    def convolution_tensor(self, beta, w_max, omega, tau, statistics):
        return refdlr.convolution_tensor(
            refdlr.DLR.from_nodes(beta, w_max, omega, tau, None, statistics), 53
        )


class SigmaSign(FastAdapter):
    def dyson(self, basis, g0, sigma):
        return refdlr.dyson(g0, -sigma)


class IgnoresWeights(FastAdapter):
    def ir(self, beta, w_max, eps, weighted, tau):
        return super().ir(beta, w_max, eps, False, tau)


class EarlyStop(FastAdapter):
    def syk(self, basis, mu, J):
        return refdlr.syk.solve(basis, mu, J, "mixing", tolerance=1e-6).g


class ExplicitInverse(FastAdapter):
    def from_tau(self, basis, values):
        inverse = np.linalg.inv(
            refdlr.kernel(basis.tau, basis.omega, basis.beta).astype(np.float32)
        )
        return basis.from_coefficients(inverse @ values)


class EquallySpaced(FastAdapter):
    def lagrange(self, order, x):
        return refdlr.fast.grids.lagrange_matrix(np.linspace(-1, 1, order), x)


class Crashes(FastAdapter):
    def lagrange(self, order, x):
        print("chatter on standard output")
        if order == 2:
            os._exit(7)
        return super().lagrange(order, x)


class CrashesAndHangs(Crashes):
    def lagrange(self, order, x):
        return hang() if order == 8 else super().lagrange(order, x)
