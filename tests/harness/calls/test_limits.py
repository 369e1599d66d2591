"""A library is never sent anything outside its `Limits` or the user's options."""

import random

import numpy as np
import pytest
from faulty_adapters import hang
from slips import faulty

import refdlr
from refdlr import harness
from refdlr.harness.core.methods import METHODS, Role

pytestmark = pytest.mark.filterwarnings("ignore")
FAULTS = [
    {"at_matsubara": lambda f, b, g, n: f(b, g, -n - 1)},
    {"basis": lambda f, b, w, e, s: f(b, w * min(1, 1 / b), e, s)},
    {"at_tau": lambda f, *x: f(*x) * 1.001},
    {"from_matsubara": lambda f, b, v: f(b, v[::-1])},
    {"dyson": lambda f, b, g, s: f(b, g, -s), "free_green": lambda f, b, h: f(b, -h)},
    {},
]


def watched(adapter, max_lambda, trespasses):
    """It goes by the names in the signatures, and so owes nothing to the table of roles."""
    limits = adapter.limits

    def watching(name, method):
        names = getattr(harness.Adapter, name).__code__.co_varnames[1:]

        def call(*args):
            given = dict(zip(names, args, strict=False))
            cutoff = given["beta"] * given["w_max"] if "w_max" in given else 0
            if cutoff > min(limits.max_cutoff or np.inf, max_lambda):
                trespasses.append((name, "cutoff"))
            if "n" in given and abs(given["n"]).max() > limits.max_index:
                trespasses.append((name, "index"))
            in_time = given.get("h", given.get("values") if "tau" in name else None)
            if limits.real_only and np.iscomplexobj(in_time):
                trespasses.append((name, "complex"))
            on_route = "matsubara" in name and ("values" in given or "nodes" in name)
            if on_route and args[0].beta * args[0].w_max > limits.max_matsubara_cutoff:
                trespasses.append((name, "route"))
            return method(*args)

        return call

    for name in METHODS:
        setattr(adapter, name, watching(name, getattr(adapter, name)))
    return adapter


@pytest.mark.long
@pytest.mark.parametrize(
    "seed", [*range(9), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(9, 48))]
)
def test_no_run_with_faults_repairs_or_fuzzing_leaves_the_limits(seed):
    rng, adapter, trespasses = random.Random(seed), faulty(**FAULTS[seed % 6])(), []
    adapter.limits = harness.Limits(
        max_index=rng.choice([40, 1000, 2**30 - 1]),
        max_cutoff=rng.choice([None, 10, 100]),
        real_only=rng.random() < 0.5,
        max_matsubara_cutoff=rng.choice([7.3, 10, 1e9]),
    )
    max_lambda = rng.choice([7.3, 10, 150])
    if seed % 12 < 6:
        groups = [name for name in harness.GROUPS if name not in ("structure", "bounds")]
        options = {"cases": [*rng.sample(groups, 4), "from-tau", "laws/memory/scalar", "dyson"]}
    else:
        options = {"fuzz": 25, "seed": seed}
    report = harness.validate(
        watched(adapter, max_lambda, trespasses), max_lambda=max_lambda, **options
    )
    assert trespasses == []
    assert any(result.error is not None for result in report.results)


def test_the_watch_sees_a_trespass():
    adapter, trespasses = harness.FastAdapter(), []
    adapter.limits = harness.Limits(5, 10, True, max_matsubara_cutoff=1)
    basis = watched(adapter, 50, trespasses).basis(20, 1, 1e-6, "fermion")
    adapter.at_matsubara(basis, adapter.from_tau(basis, basis.tau * 0j), np.array([6]))
    adapter.matsubara_nodes(basis)
    assert [kind for _, kind in trespasses] == ["cutoff", "complex", "index", "route"]


def test_the_table_of_methods_is_the_adapter():
    roles = {
        "tau": {Role.TIMES, Role.TIME_PAIRS, Role.ABSCISSAS},
        "n": {Role.INDICES, Role.INDEX_PAIRS},
    }
    roles |= {"values": {Role.IN_TIME, Role.IN_FREQUENCY}, "omega": {Role.FREQUENCIES}}
    roles |= {"h": {Role.HAMILTONIAN}, "w_max": {Role.W_MAX}, "beta": {Role.BETA}}
    members = {name for name, each in vars(harness.Adapter).items() if callable(each)}
    assert members - {"variants", "workarounds"} == set(METHODS)
    for name, method in METHODS.items():
        code = getattr(harness.Adapter, name).__code__
        for own, role in zip(code.co_varnames[1 : code.co_argcount], method.arguments, strict=True):
            assert role in roles.get(own, {role})


def test_a_limit_on_the_matsubara_route_leaves_the_other_alone():
    adapter = harness.FastAdapter()
    adapter.limits = harness.Limits(max_matsubara_cutoff=50)
    results = harness.validate(adapter, groups=["worst-case"], max_lambda=200).results
    for result in results:
        is_left_out = "from-matsubara" in result.id and result.cutoff > 50
        assert result.verdict == ("not supported" if is_left_out else "pass")


class SlowWhenRepaired(harness.FastAdapter):
    def basis(self, beta, w_max, eps, statistics):
        if w_max != 1:
            hang()
        return refdlr.DLR(beta, 0.5, eps, statistics, rule="paper")


def test_hang_during_diagnosis_ends_at_diagnosis_deadline(hang_log):
    cases = ["functions/comb/beta=10/from-tau"]
    report = harness.validate("test_limits:SlowWhenRepaired", cases=cases, timeout=1e9)
    assert hang_log.read_text() == "x"
    assert (len(report.failures), report.partial) == (3, False)
