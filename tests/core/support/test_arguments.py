import numpy as np
import pytest
from support import (
    fast_dlr,
    miss,
    pole,
)

import refdlr


def test_bad_values(make):
    dlr = make(4, 2)
    good = np.ones(dlr.rank)
    for attempt, named in [
        (lambda: dlr.from_tau(good * np.nan), "values holds nan"),
        (lambda: dlr.from_matsubara(good * np.inf), "values holds inf"),
        (lambda: dlr.from_tau(good[1:]), f"values has shape.*length {dlr.rank}"),
        (lambda: dlr.from_tau([[1], [1, 2]]), "values"),
        (lambda: dlr.from_tau(np.ma.masked_equal(good, 1)), "values has masked"),
        (lambda: dlr.from_tau(None), "values"),
        (lambda: dlr.from_poles([1, 2], [1]), "weights has shape"),
        (lambda: dlr.from_poles([1j], [1]), "positions"),
        (lambda: dlr.free(1).matsubara(0.5), "n holds 0.5"),
        (lambda: dlr.free(1).matsubara(1j), "n has type"),
        (lambda: dlr.free(1).matsubara(np.nan), "n holds nan"),
        (lambda: dlr.free(1)(np.nan), "tau holds nan"),
        (lambda: dlr.free(1).moment(-1), "k is -1"),
        (lambda: type(dlr)(0, 1), "beta is 0"),
        (lambda: type(dlr)(-1, -1), "beta is -1"),
    ]:
        with pytest.raises((ValueError, TypeError), match=named):
            attempt()


def test_argument_types(make):
    g = make(4, 2).free(0.3)
    assert g(0) == g(0.0) == g(-0.0) == g([0])[0] == g(np.float32(0)) == g(np.int8(0))
    assert g.matsubara(2) == g.matsubara(2.0) == g.matsubara(np.array([2], dtype=np.uint8))[0]
    assert miss(g(0), pole(0.3, 4)(0)) < 100 * g.basis.eps


def test_jobs_that_would_run_on_are_refused():
    for job in (
        lambda: refdlr.reference.DLR.of_rank(1, 1, 1000),
        lambda: fast_dlr(10, 5, 1e-10).free(0).moment(10**7),
        lambda: fast_dlr(10, 5, 1e-10).free(0).moment(500),
        lambda: refdlr.reference.Cluster(np.eye(3000), 1, 1),
    ):
        with pytest.raises(refdlr.LimitError):
            job()
