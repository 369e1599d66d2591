"""Time refdlr beside its peers, in one run, on one BLAS thread.

    python validation/benchmark.py
        [peers cppdlr loops lattice flex two-times reference scaling limits]

Every job runs in a new process, so no cache answers and its peak memory is its own. A quick job
is repeated and the best time kept; refdlr's double-precision path caches no basis. Memory is
the rise of the process's peak while the job ran. Needs the extra "peers", and Linux.

Two peers are timed only where they are at hand. REFDLR_CPPDLR names a folder in which cppdlr is
built, and REFDLR_PYLIBSPARSEIR one from
`pip install --no-deps --target FOLDER pylibsparseir==0.13.0`.
"""

import gc
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from tables import print_table, print_versions, short

import refdlr
from refdlr.harness.core.adapter import load_adapter

#: Prepares a job, untimed, and returns what is timed. That may return its own time in seconds.
Job = Callable[..., Callable[[], Any]]
Row = tuple[str, ...]


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        if self.seconds >= 1:
            duration = f"{short(self.seconds)} s"
        elif self.seconds >= 1e-3:
            duration = f"{short(1e3 * self.seconds)} ms"
        else:
            duration = f"{short(1e6 * self.seconds)} µs"
        return f"{duration}, {self.megabytes:.0f} MB" if self.megabytes >= 0 else duration


class Seconds(float):
    """A time that a job worked out itself."""


def measure(job: Job, *args: Any, once: bool = False, folder: str | None = None) -> Cost:
    """The job's process imports from `folder` first."""
    path, sys.path = sys.path, [folder, *sys.path] if folder else sys.path
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_measure, job, args, once).result()
    finally:
        sys.path = path


def _measure(job: Job, args: tuple[Any, ...], once: bool) -> Cost:
    def status(field: str) -> float:
        return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3

    warnings.simplefilter("ignore")
    work, durations = job(*args), []
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    while len(durations) < (1 if once else 3) or (not once and sum(durations) < 2.5):
        start = time.perf_counter()
        result = work()
        if isinstance(result, Seconds):
            return Cost(result, -1)
        durations.append(time.perf_counter() - start)
        del result
        gc.collect()
    return Cost(min(durations), status("VmHWM") - before)


def our_basis(cutoff: float, eps: float, symmetric: bool = False) -> Callable[[], Any]:
    def work() -> None:
        # pydlr factors its two matrices at once, and refdlr on first use.
        dlr = refdlr.DLR(cutoff, 1, eps, symmetric=symmetric)
        dlr.from_tau(np.zeros(dlr.rank))
        dlr.from_matsubara(np.zeros(len(dlr.n)), check=False)

    return work


def pydlr_basis(cutoff: float, eps: float) -> Callable[[], Any]:
    import pydlr

    return lambda: pydlr.dlr(cutoff, eps)


def pylibsparseir_basis(cutoff: float, eps: float) -> Callable[[], Any]:
    adapter = load_adapter("pylibsparseir")

    def work() -> None:
        basis = adapter.basis(cutoff, 1.0, eps, "fermion")
        zeros = np.zeros(len(adapter.tau_nodes(basis)))
        adapter.from_tau(basis, zeros)
        adapter.from_matsubara(basis, zeros)

    return work


def optimal_basis(cutoff: float, eps: float) -> Callable[[], Any]:
    return lambda: refdlr.DLR(cutoff, 1, eps, rule="optimal")


def lattice_work(name: str, momenta: int) -> Callable[[], Any]:
    """Three orbitals, with a self-energy that depends on the momentum."""
    dlr, rng = refdlr.DLR(100, 10, 1e-10), np.random.default_rng(0)
    h = rng.normal(size=(momenta, 3, 3, 2)) @ [1 / 3, 1j / 3]
    h = h + h.conj().swapaxes(1, 2)
    g0 = dlr.free(h)
    sigma = g0 * 0.3
    if name == "inv":
        values = g0.matsubara(dlr.n)
        return lambda: np.linalg.inv(values)
    return lambda: refdlr.dyson(g0, sigma) if name == "dyson" else dlr.dressed(h, sigma)


def per_call(call: Callable[[], Any]) -> Callable[[], Any]:
    """A call that is too quick for the clock is timed a hundred at once."""
    return lambda: Seconds(min(timeit.repeat(call, number=100, repeat=30)) / 100)


def single_call(name: str, cutoff: float, eps: float) -> Callable[[], Any]:
    dlr = refdlr.DLR(cutoff, 1, eps)
    g = dlr.free(0.3)
    values = g(dlr.tau)
    calls = {
        "expand": lambda: dlr.from_tau(values),
        "evaluate": lambda: g(cutoff / 4),
        "convolve": lambda: g.convolve(g),
    }
    return per_call(calls[name])


def mott_step(bare: bool, noisy: bool = False) -> Callable[[], Any]:
    """One step of the loop in docs/many-body.md, on a plain grid; or its arithmetic alone."""
    dlr, U = refdlr.DLR(1e3, 40, 1e-12), 2
    g = dlr.dressed(0, dlr.free(0) / 4)
    if noisy:
        g = dlr.fit_tau(dlr.tau, g(dlr.tau), 1e-11)

    def step() -> refdlr.Expansion:
        weiss = dlr.dressed(0, g / 4)
        sigma = weiss.product(weiss.reflect()).product(weiss) * U**2
        return (g + dlr.dressed(0, g / 4 + sigma)) / 2

    z, c = 1j * dlr.nu, g.coefficients
    in_time, mirrored = (refdlr.kernel(dlr.tau, sign * dlr.omega, dlr.beta) for sign in (1, -1))
    in_frequency, scale = refdlr.matsubara_kernel(dlr.n, dlr.omega, dlr.beta), abs(z)
    from_tau, from_matsubara = (
        partial(lu_solve, lu_factor(matrix), check_finite=False)
        for matrix in (in_time, in_frequency * scale[:, None])
    )

    def bare_step() -> np.ndarray:
        weiss = from_matsubara(scale / (z - in_frequency @ c / 4)).real
        values = in_time @ weiss
        bubble = from_tau(values * (in_time @ from_tau(mirrored @ weiss)))
        sigma = from_tau(values * (in_time @ bubble)) * U**2
        return (c + from_matsubara(scale / (z - in_frequency @ (c / 4 + sigma))).real) / 2

    np.testing.assert_allclose(in_time @ bare_step(), step()(dlr.tau), atol=1e-10)
    return per_call(bare_step if bare else step)


def basis_2d(cutoff: float, eps: float, nodes: str) -> Callable[[], Any]:
    """The terms; or one set of nodes, with the factorisation that its first use takes."""
    if not nodes:
        return lambda: refdlr.DLR2D(1, cutoff, eps)
    basis = refdlr.DLR2D(1, cutoff, eps)
    expand = basis.from_tau if nodes == "tau" else basis.from_matsubara
    return lambda: expand(np.zeros(len(getattr(basis, nodes))))


def our_ir(cutoff: float) -> Callable[[], Any]:
    return lambda: refdlr.IR(cutoff, 1, 1e-14)


def sparse_ir_basis(cutoff: float) -> Callable[[], Any]:
    import sparse_ir

    return lambda: sparse_ir.TauSampling(sparse_ir.FiniteTempBasis("F", cutoff, 1.0, 1e-14))


def rank_100() -> refdlr.DLR:
    bases = (refdlr.DLR(beta, 1, 1e-14, rule="paper") for beta in np.arange(1e4, 2e4, 100))
    return next(dlr for dlr in bases if dlr.rank == 100)


def batch(dlr: refdlr.DLR, count: int, kind: type) -> Any:
    values = refdlr.kernel(dlr.tau, np.linspace(-1, 1, count), dlr.beta)
    return values * (1 + 2j) if kind is complex else values


def round_trip(count: int, kind: type) -> Callable[[], Any]:
    dlr = rank_100()
    values = batch(dlr, count, kind)
    return lambda: dlr.from_tau(values)(dlr.tau)


def two_products(count: int, kind: type) -> Callable[[], Any]:
    """The matrix is real, so the quickest bare product treats complex values as pairs of reals."""
    values, matrix = (
        batch(rank_100(), count, kind).view(float),
        np.random.default_rng(0).random((100, 100)),
    )
    return lambda: matrix @ (matrix @ values)


def our_evaluation(count: int) -> Callable[[], Any]:
    g = rank_100().free(0.3)
    tau = np.linspace(0, g.basis.beta, count)
    return lambda: g(tau)


def pydlr_evaluation(count: int) -> Callable[[], Any]:
    import pydlr

    beta = rank_100().beta
    dlr, tau = pydlr.dlr(beta, 1e-14), np.linspace(0, beta, count)
    g = dlr.dlr_from_tau(-refdlr.kernel(dlr.get_tau(beta), 0.3, beta))
    return lambda: dlr.eval_dlr_tau(g, tau, beta)


def our_syk() -> Callable[[], Any]:
    solve = refdlr.syk.solve
    return lambda: solve(refdlr.DLR(1e4, 5, 1e-14))


def pydlr_syk(in_time: bool) -> Callable[[], Any]:
    """The paper's weighted iteration, with either of pydlr's ways to solve the Dyson equation."""
    import pydlr

    def work() -> None:
        beta, dlr = 1e4, pydlr.dlr(5e4, 1e-14)
        mirror = pydlr.kernel(dlr.get_tau_over_beta(), -dlr.get_dlr_frequencies())
        z, g = dlr.get_matsubara_frequencies(beta), np.full(len(dlr), -0.5)
        free = dlr.dlr_from_tau(g)
        for _ in range(1000):
            sigma = dlr.dlr_from_tau(g * g * (mirror @ dlr.dlr_from_tau(g)))
            if in_time:
                product = dlr.convolution(free[:, None, None], sigma[:, None, None], beta)
                matrix = dlr.convolution_matrix(product, beta)[:, 0, :, 0]
                new = dlr.tau_from_dlr(np.linalg.solve(np.eye(len(dlr)) - matrix, free))
            else:
                dressed = 1 / (z - dlr.matsubara_from_dlr(sigma, beta))
                new = dlr.tau_from_dlr(dlr.dlr_from_matsubara(dressed, beta)).real
            if abs(new - g).max() < 1e-12:
                return
            g = 0.15 * new + 0.85 * g
        raise RuntimeError("the iteration on pydlr did not converge")

    return work


def importing() -> tuple[Cost, Cost]:
    """refdlr imports scipy.linalg, so one process times both, and drift cannot favour either."""
    clock = "print(time.perf_counter() - start)"
    imports = f"import scipy.linalg; {clock}; import refdlr; {clock}"
    code = f"import time; start = time.perf_counter(); {imports}"
    runs = [subprocess.check_output([sys.executable, "-c", code]).split() for _ in range(15)]
    theirs, ours = np.array(runs).astype(float).min(axis=0)
    return Cost(ours, -1), Cost(theirs, -1)


def reference_basis(cutoff: float, eps: str) -> Callable[[], Any]:
    build = refdlr.reference.DLR
    return lambda: build(cutoff, 1, eps)


def textbook_qr(cutoff: float, eps: str, rank: int) -> Callable[[], Any]:
    """The search for the frequencies alone: two steps on every tenth column, scaled up."""
    from refdlr.reference import fine_grids, kernel, order_for, textbook

    tau, omega = fine_grids(1, cutoff, order_for(eps))
    columns = kernel(tau.nodes, omega.nodes[::10], 1).T.tolist()

    def work() -> Seconds:
        start = time.perf_counter()
        textbook.pivoted_qr(columns[0][0].context, columns, 0, 2)
        # Step k needs only the N − k columns that are not yet chosen.
        steps = rank * (len(omega.nodes) - rank / 2) / (2 * len(columns))
        return Seconds((time.perf_counter() - start) * steps)

    return work


def fitting(count: int) -> Callable[[], Any]:
    dlr, tau = refdlr.DLR(100, 10, 1e-10), np.linspace(0, 100, count)
    values = dlr.free(0.3)(tau) + 1e-4 * np.random.default_rng(0).normal(size=count)
    return lambda: dlr.fit_tau(tau, values)


def batch_fit(bare: bool) -> Callable[[], Any]:
    dlr, n = refdlr.DLR(100, 10), np.arange(1024)
    noise = 1e-4 * np.random.default_rng(0).normal(size=(1024, 8000)).view(complex)
    values = dlr.free(np.linspace(-4, 4, 4000)).matsubara(n) + noise
    design = refdlr.matsubara_kernel(n, dlr.omega, dlr.beta)
    return (
        partial(np.linalg.lstsq, design, values) if bare else partial(dlr.fit_matsubara, n, values)
    )


def bins_fit(bare: bool) -> Callable[[], Any]:
    dlr, tau = refdlr.DLR(100, 10), np.linspace(0, 100, 20001)
    values = dlr.free(0.3)(tau) + 0.01 * np.random.default_rng(0).normal(size=(64, len(tau)))
    design = refdlr.kernel(tau, dlr.omega, dlr.beta)
    if bare:
        return partial(np.linalg.lstsq, design, values.T)
    return lambda: dlr.fit_tau(tau, refdlr.Bins(values))


def analysis(name: str, options: dict[str, Any]) -> Callable[[], Any]:
    function, dlr = getattr(refdlr, name), rank_100()
    return lambda: function(dlr, **options)


def zero_temperature() -> Callable[[], Any]:
    compressibility = refdlr.syk.compressibility
    return lambda: [
        compressibility(refdlr.DLR(50 * 2**k, 10, 1e-14), method="richardson") for k in range(8)
    ]


def reference_syk() -> Callable[[], Any]:
    solve, build = refdlr.syk.solve, refdlr.reference.DLR
    return lambda: solve(build(100, 30, "1e-24"))


def reference_ir() -> Callable[[], Any]:
    build = refdlr.reference.IR
    return lambda: build(1e4, 1, 1e-14)


def validating() -> Callable[[], Any]:
    def work() -> Seconds:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "refdlr", "validate"], check=True, capture_output=True
        )
        return Seconds(time.perf_counter() - start)

    return work


def race(work: str, ours: Cost, peer: str, theirs: Cost) -> Row:
    ratio = theirs.seconds / ours.seconds
    verdict = f"{short(ratio)}× faster" if ratio >= 1 else f"{short(1 / ratio)}× the time"
    return work, str(ours), peer, str(theirs), verdict


def peers() -> Iterator[Row]:
    for size in ((1e4, 1e-10), (1e4, 1e-14), (1e6, 1e-10), (1e6, 1e-14)):
        work = f"DLR basis, Λ = {short(size[0])}, eps = {short(size[1])}"
        ours = measure(our_basis, *size)
        yield race(work, ours, "pydlr", measure(pydlr_basis, *size))
        if folder := os.environ.get("REFDLR_PYLIBSPARSEIR"):
            yield race(
                "", ours, "pylibsparseir", measure(pylibsparseir_basis, *size, folder=folder)
            )
    theirs = measure(sparse_ir_basis, 1e4, once=True)
    yield race("IR basis, Λ = 1e4, eps = 1e-14", measure(our_ir, 1e4), "sparse-ir", theirs)
    for kind in (float, complex):
        work = (
            f"nodes → coefficients → nodes, 1e5 {'real' if kind is float else 'complex'} functions"
        )
        yield race(
            work,
            measure(round_trip, 10**5, kind),
            "two products",
            measure(two_products, 10**5, kind),
        )
    yield race(
        "evaluation at 1e6 times",
        measure(our_evaluation, 10**6),
        "pydlr",
        measure(pydlr_evaluation, 10**6),
    )
    ours = measure(our_syk)
    for in_time, peer in ((True, "pydlr, Dyson in time"), (False, "pydlr, Dyson in frequency")):
        yield race("SYK at β = 1e4, with the basis", ours, peer, measure(pydlr_syk, in_time))
    ours, theirs = importing()
    yield race("`import refdlr`", ours, "`import scipy.linalg`", theirs)


def cppdlr() -> Iterator[Row]:
    checkout = os.environ.get("REFDLR_CPPDLR")
    if not checkout:
        return
    with tempfile.TemporaryDirectory() as folder:
        build = [Path(__file__).with_name("build_drivers.sh"), folder, "--cppdlr-benchmark"]
        program = subprocess.check_output([*build, checkout], text=True).strip()

        def theirs(*words: object) -> Cost:
            return Cost(float(subprocess.check_output([program, *map(str, words)])), -1)

        for cutoff in (100, 1e4, 1e5):
            work = f"DLR basis, Λ = {short(cutoff)}, eps = 1e-10"
            ours = measure(our_basis, cutoff, 1e-10)
            yield race(work, ours, "cppdlr", theirs("basis", cutoff, 1e-10))
        for name, work in (
            ("expand", "one scalar function from its time nodes"),
            ("evaluate", "its value at one time"),
            ("convolve", "its convolution with itself"),
        ):
            ours = measure(single_call, name, 1e3, 1e-10)
            yield race(work, ours, "cppdlr", theirs(name, 1e3, 1e-10))


def loops() -> Iterator[Row]:
    ours, theirs = measure(mott_step, False), measure(mott_step, True)
    yield race("a step of the Mott loop", ours, "its bare solves and products", theirs)
    yield race("that step from a fit", measure(mott_step, False, True), "from exact input", ours)
    ours, theirs = measure(batch_fit, False), measure(batch_fit, True)
    yield race("a fit of 4000 functions at 1024 frequencies", ours, "`numpy.linalg.lstsq`", theirs)
    ours, theirs = measure(bins_fit, False), measure(bins_fit, True)
    yield race("a fit of 64 bins at 20,001 times", ours, "`numpy.linalg.lstsq`", theirs)
    ours, theirs = (
        measure(analysis, "audit", {"certify": certify}, once=True) for certify in (True, False)
    )
    yield race("an audit with both certificates, rank 100", ours, "the audit alone", theirs)


def two_times() -> Iterator[Row]:
    for cutoff, eps in ((10, 1e-6), (64, 1e-6), (64, 1e-10), (1e3, 1e-8)):
        costs = (measure(basis_2d, cutoff, eps, nodes, once=True) for nodes in ("", "tau", "n"))
        yield f"{short(cutoff)}, {short(eps)}", *map(str, costs)


#: A step of FLEX for the Hubbard model: β, w_max, eps, U, the filling, and the side of the mesh.
FLEX = 10.0, 100.0, 1e-8, 2.0, 0.425, 64


def band() -> Any:
    cosines = np.cos(2 * np.pi * np.arange(FLEX[-1]) / FLEX[-1])
    return -2 * (cosines[:, None] + cosines)


def our_flex(part: str = "step") -> Callable[[], Any]:
    beta, w_max, eps, U, filling, _ = FLEX
    dlr, h = refdlr.DLR(beta, w_max, eps), band()

    def step(sigma: Any, start: Any) -> Any:
        mu = refdlr.chemical_potential(dlr, h, sigma, filling=filling, matrix=False, start=start)
        g = np.fft.ifftn(dlr.dressed(h, sigma, mu, matrix=False)).real
        chi = np.fft.fftn(g.product(g.reflect())).real
        spin, charge = (refdlr.dyson(chi, u, matrix=False) for u in (U, -U))
        interaction = np.fft.ifftn(U**2 * (1.5 * spin + 0.5 * charge - chi)).real
        return np.fft.fftn(interaction.product(g)).real, mu

    sigma, mu = step(*step(*step(None, None)))
    find = partial(refdlr.chemical_potential, dlr, h, sigma, filling=filling, matrix=False)
    return {
        "step": partial(step, sigma, mu),
        "dressed": partial(dlr.dressed, h, sigma, mu, matrix=False),
        "mu": find,
        "mu from a start": partial(find, start=mu),
    }[part]


def sparse_ir_flex() -> Callable[[], Any]:
    import sparse_ir
    from scipy.optimize import brentq

    beta, w_max, eps, U, filling, _ = FLEX
    bases, h = sparse_ir.FiniteTempBasisSet(beta, w_max, eps), band()
    z, at_beta = 1j * np.pi / beta * bases.wn_f[:, None, None], bases.basis_f.u(beta)

    def step(sigma: Any) -> Any:
        def excess(mu: float) -> float:
            local = (1 / (z + mu - h - sigma)).mean(axis=(1, 2))
            return -(at_beta @ bases.smpl_wn_f.fit(local)).real - filling

        mu = brentq(excess, -12, 12)
        g = bases.smpl_tau_f.evaluate(bases.smpl_wn_f.fit(np.fft.ifft2(1 / (z + mu - h - sigma))))
        chi = bases.smpl_wn_b.evaluate(bases.smpl_tau_b.fit(np.fft.fft2(g * g[::-1])))
        interaction = U**2 * (1.5 * chi / (1 - U * chi) + 0.5 * chi / (1 + U * chi) - chi)
        interaction = bases.smpl_tau_b.evaluate(bases.smpl_wn_b.fit(np.fft.ifft2(interaction)))
        return bases.smpl_wn_f.evaluate(bases.smpl_tau_f.fit(np.fft.fft2(interaction * g))), mu

    return partial(step, step(step(step(0)[0])[0])[0])


def flex() -> Iterator[Row]:
    yield race("a step of FLEX", measure(our_flex), "sparse-ir", measure(sparse_ir_flex))
    theirs = measure(our_flex, "dressed")
    yield race("`chemical_potential`", measure(our_flex, "mu"), "`dressed`", theirs)
    yield race("with the last step's μ", measure(our_flex, "mu from a start"), "`dressed`", theirs)


def lattice() -> Iterator[Row]:
    theirs = measure(lattice_work, "inv", 24**3)
    for name in ("dyson", "dressed"):
        yield race(f"`{name}`", measure(lattice_work, name, 24**3), "`numpy.linalg.inv`", theirs)


def reference() -> Iterator[Row]:
    ours, theirs = (
        measure(reference_basis, 1e4, "1e-30", once=True),
        measure(textbook_qr, 1e4, "1e-30", 186),
    )
    yield race("reference basis, Λ = 1e4, eps = 1e-30", ours, "textbook QR, extrapolated", theirs)
    for cutoff, eps in ((1e6, "1e-30"), (100, "1e-100")):
        cost = measure(reference_basis, cutoff, eps, once=True)
        yield f"reference basis, Λ = {short(cutoff)}, eps = {eps}", str(cost), "", "", ""


def scaling() -> Iterator[Row]:
    for work, job, small, large in (
        ("DLR basis, Λ = 1e6 → 1e7", our_basis, (1e6, 1e-14), (1e7, 1e-14)),
        ("IR basis, Λ = 1e4 → 1e5", our_ir, (1e4,), (1e5,)),
        ("round trip, 1e5 → 1e6 functions", round_trip, (10**5, float), (10**6, float)),
        ("its two bare products", two_products, (10**5, float), (10**6, float)),
        ("evaluation, 1e6 → 1e7 times", our_evaluation, (10**6,), (10**7,)),
        ("`dyson`, 24³ momenta → ten times", lattice_work, ("dyson", 24**3), ("dyson", 10 * 24**3)),
        ("fit at rank 51, 1e5 → 1e6 samples", fitting, (10**5,), (10**6,)),
    ):
        a, b = measure(job, *small), measure(job, *large)
        yield work, str(a), str(b), f"{b.seconds / a.seconds:.1f}×"


def limits() -> Iterator[Row]:
    for work, job, args in (
        ("`refdlr validate`", validating, ()),
        ("DLR basis, Λ = 1e8, eps = 1e-14", our_basis, (1e8, 1e-14)),
        ("DLR basis, Λ = 1e12, eps = 1e-15", our_basis, (1e12, 1e-15)),
        ("symmetric DLR basis, Λ = 1e6, eps = 1e-14", our_basis, (1e6, 1e-14, True)),
        ("optimal DLR basis, Λ = 1e6, eps = 1e-10", optimal_basis, (1e6, 1e-10)),
        ("optimal DLR basis, Λ = 1e9, eps = 1e-10", optimal_basis, (1e9, 1e-10)),
        ("convolution tensor, rank 100", analysis, ("convolution_tensor", {})),
        ("the paper's K(0), by Richardson in μ", zero_temperature, ()),
        ("reference SYK, β = 100, w_max = 30, eps = 1e-24", reference_syk, ()),
        ("reference IR to 30 digits, Λ = 1e4, eps = 1e-14", reference_ir, ()),
    ):
        yield work, str(measure(job, *args, once=True))


RACE = ("work", "refdlr", "against", "its cost", "refdlr is")
PARTS = {
    "peers": (RACE, peers),
    "cppdlr": (RACE, cppdlr),
    "loops": (RACE, loops),
    "lattice": (RACE, lattice),
    "flex": (RACE, flex),
    "two-times": (("Λ, eps", "the terms", "time nodes", "Matsubara nodes"), two_times),
    "reference": (RACE, reference),
    "scaling": (("work", "usual", "ten times that", "time grows"), scaling),
    "limits": (("work", "cost"), limits),
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    # The processes that run the jobs inherit these.
    for library in ("OPENBLAS", "OMP", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    print_versions("numpy", "scipy", "mpmath", "python-flint", "pydlr", "sparse-ir")
    for part in sys.argv[1:] or PARTS:
        print_table(PARTS[part][0], PARTS[part][1]())
