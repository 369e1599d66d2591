"""Bases and expansions cross threads and processes with no digit lost."""

import multiprocessing
import operator
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import flint
import numpy as np
import pytest
from support import miss, pole, times

import refdlr
from refdlr.reference.linalg import balls


def test_pickles_keep_every_bit(make):
    g = make(4, 2, "boson").from_matsubara(lambda z: 1 + 1 / (z - 1), constant=True)
    copy = pickle.loads(pickle.dumps(g))
    assert copy.basis == g.basis
    assert (copy.basis.eps, copy.basis.rule, copy.constant) == (g.basis.eps, "guarded", g.constant)
    assert miss(copy.coefficients, g.coefficients) == 0
    assert not copy.basis.tau.flags.writeable


def test_ir_expansions_pickle():
    for ir in (refdlr.IR(2, 1, 1e-10), refdlr.reference.IR(2, 1, 1e-10, digits=20)):
        g = ir.from_tau(pole(1, 2))
        assert miss(pickle.loads(pickle.dumps(g))(times(2)), g(times(2))) == 0


def test_another_process_computes_the_same_bits(make):
    dlr = make(4, 2)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        g = pool.submit(operator.methodcaller("free", 0.5), dlr).result()
    assert miss(g.coefficients, dlr.free(0.5).coefficients) == 0
    assert miss(g(1), pole(0.5, 4)(1)) < 100 * dlr.eps


def test_threads_at_different_precisions_do_not_disturb_each_other():
    bases = [refdlr.DLR(4, 2, 1e-12), *(refdlr.reference.DLR(4, 2, e) for e in (1e-6, "1e-20"))]

    def work(k):
        dlr, a = bases[k % 3], k / 16
        g = dlr.from_matsubara(1 / (dlr.nu * 1j - a)).convolve(dlr.free([[-1]]))
        return g(times(4))[:, 0, 0]

    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(work, range(24)))
    for k, got in enumerate(results):
        expected = (pole(k / 16, 4)(times(4)) - pole(-1, 4)(times(4))) / (k / 16 + 1)
        assert miss(got, expected) < 100 * bases[k % 3].eps
        assert np.array_equal(got, work(k))


def test_another_user_of_flints_precision_is_noticed():
    before = flint.ctx.prec
    with pytest.raises(RuntimeError, match="precision was changed"), balls.precision(200):
        balls.each(lambda _: setattr(flint.ctx, "prec", 53), [0])
    assert flint.ctx.prec == before


def density_in_the_reference(a):
    return float(refdlr.reference.DLR(4, 2, 1e-6).free(a).density())


def test_a_fork_while_another_thread_computes():
    inside, done = threading.Event(), threading.Event()

    def hold():
        with balls.precision(500):
            inside.set()
            done.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    inside.wait()
    try:
        with multiprocessing.get_context("fork").Pool(1) as pool:
            density = pool.apply_async(density_in_the_reference, [0.5]).get(60)
    finally:
        done.set()
    assert abs(density + pole(0.5, 4)(4)) < 100 * 1e-6
