"""`error_budget` against closed forms."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import exact, mp, pole

import refdlr
from refdlr import error_budget

BETA = 9.5


def fermi(a):
    return 1 / (1 + mp.exp(BETA * exact(a)))


def sampled(dlr, a):
    return dlr.from_matsubara(lambda z: 1 / (z - a)).real


def dyson(dlr):
    """A level at 0 and a bath at 0, coupled by 3/4, have their poles at ±3/4."""
    g0 = dlr.free(0)
    return refdlr.dyson(g0, g0 * 0.5625)(1.5)


def loop(dlr):
    """The Bethe lattice, whose G(iν₀) solves G = 1/(iν − G/4)."""
    g = dlr.free(0)
    for _ in range(200):
        g, last = dlr.dressed(0, g / 4), g
        if abs((g - last)(dlr.tau)).max() < dlr.eps:
            break
    return g.matsubara(0)


NU = mp.pi / BETA
#: By name: the calculation, and its answer.
CALCULATIONS = {
    "Dyson": (dyson, (pole(0.75, BETA)(1.5) + pole(-0.75, BETA)(1.5)) / 2),
    "product": (
        lambda dlr: dlr.free(0.5).product(dlr.free(-0.25).reflect()).matsubara(0),
        (fermi(-0.25) - fermi(0.5)) / 0.75,
    ),
    "moment": (lambda dlr: sampled(dlr, 0.5).moment(2), 0.25),
    "mu": (
        lambda dlr: refdlr.chemical_potential(dlr, 0.25, dlr.free(0.25) * 0, filling=0.25),
        0.25 - mp.log(3) / BETA,
    ),
    "Tr ln": (
        lambda dlr: refdlr.trace_log(dlr.free(0), dlr.free(0) * 0.5625),
        2 * mp.log(mp.cosh(BETA * mp.mpf(0.375))) / BETA,
    ),
    "loop": (loop, -2j * (mp.sqrt(NU * NU + 1) - NU)),
}
KINDS = {
    "symmetric": lambda: refdlr.DLR(BETA, 2, 1e-5, symmetric=True),
    "optimal": lambda: refdlr.DLR(BETA, 2, 1e-5, rule="optimal"),
    "of a rank": lambda: refdlr.DLR.of_rank(BETA, 2, 9),
    "even": lambda: refdlr.DLR(BETA, 2, 1e-5, parity="even"),
    "odd boson": lambda: refdlr.DLR(BETA, 2, 1e-5, "boson", parity="odd"),
    "gapped": lambda: refdlr.DLR.of_window(BETA, [(-2, -0.2), (0.2, 2)], 1e-4),
    "one-sided": lambda: refdlr.DLR.of_window(BETA, [(0.2, 2)], 1e-4, "boson"),
    "adopted": lambda: refdlr.DLR.from_nodes(BETA, 2, np.linspace(-2, 2, 10)),
    "reference": lambda: refdlr.reference.DLR(BETA, 2, "1e-5"),
}


def assert_is_true(budget, answer, cause):
    true_error = float(abs(exact(budget.value) - answer))
    assert (budget.converged, budget.cause) == (True, cause), str(budget)
    assert true_error / 1.1 < budget.error < 1.1 * true_error
    assert budget.left[cause] < budget.error / 2


LOOSE, NARROW, FINEST = (2, 1e-4), (0.2, 1e-8), (2, 1e-15)


@pytest.mark.parametrize(
    ("name", "basis", "cause"),
    [
        *((name, LOOSE, "eps") for name in CALCULATIONS),
        ("product", NARROW, "w_max"),
        ("product", FINEST, "rounding"),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in (
                *((name, NARROW, "w_max") for name in ("Dyson", "moment", "Tr ln")),
                *((name, FINEST, "rounding") for name in ("Dyson", "Tr ln")),
                # Here the basis does not fix the cause.
                *((name, basis, None) for name in ("mu", "loop") for basis in (NARROW, FINEST)),
                ("moment", FINEST, None),
            )
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::refdlr.AccuracyWarning")
def test_the_stated_error_is_the_true_one(name, basis, cause):
    calculation, answer = CALCULATIONS[name]
    budget = error_budget(calculation, refdlr.DLR(BETA, *basis))
    assert_is_true(budget, answer, cause or budget.cause)


@pytest.mark.parametrize("kind", KINDS)
def test_every_run_keeps_the_kind_of_the_basis(kind):
    dlr, seen = KINDS[kind](), set()
    weights = {None: [1], "even": [1, 1], "odd": [1, 1]}[dlr.parity]
    positions = [0.75, -0.75][: len(weights)]

    def calculation(own):
        seen.add((own.statistics, own.parity, len(own.window), own.symmetric, own.beta))
        g = own.from_poles(positions, weights)
        return g.convolve(g)

    budget = error_budget(calculation, dlr)
    assert len(seen) == 1
    # The square of the sum has double poles, which are derivatives, and a cross term.
    tau = np.linspace(0, BETA, 201)
    truth = sum(
        (pole(exact(a) + 1e-30, BETA, dlr.statistics)(tau) - pole(b, BETA, dlr.statistics)(tau))
        / (exact(a) + 1e-30 - b)
        for a in positions
        for b in positions
    )
    true_error = float(abs(exact(budget.value(tau)) - truth).max())
    assert budget.converged
    assert true_error / 1.2 < budget.error < 1.2 * true_error
    suggested = eval(str(budget).partition("use instead")[2].splitlines()[0])
    assert abs(exact(calculation(suggested)(tau)) - truth).max() < true_error / 10


def test_the_error_has_the_form_of_the_result():
    def calculation(dlr):
        g = sampled(dlr, 0.5)
        return {"times": g([0, 1, 2]), "pair": (g.density(), g + 1)}

    budget = error_budget(calculation, refdlr.DLR(BETA, 1, 1e-4))
    true_errors = abs(budget.value["times"] - pole(0.5, BETA)([0, 1, 2])).astype(float)
    assert budget.error["times"] == pytest.approx(true_errors, rel=0.01)
    assert budget.error["pair"][1] >= max(budget.error["pair"][0], *budget.error["times"]) * 0.9


@pytest.mark.long
def test_runs_that_disagree_are_not_called_converged():
    budget = error_budget(lambda dlr: sampled(dlr, 3000)(0), refdlr.DLR(1, 1, 1e-4))
    assert "the calculation raises: from_matsubara" in budget.notes[0]
    assert not budget.converged
    assert "NOT CONVERGED" in str(budget)
    assert "finest two runs differ" in str(budget)


def test_doubles_of_its_own_are_named():
    def in_doubles(dlr):
        return dlr.from_tau(lambda tau: -np.exp(-np.array(tau, float)) / 2)(1)

    budget = error_budget(in_doubles, refdlr.DLR(BETA, 2, 1e-4))
    assert_is_true(budget, -mp.exp(-1) / 2, "eps")
    assert "expands values that are doubles" in budget.notes[0]
    blind = error_budget(lambda dlr: 0.1 + 0.2, refdlr.DLR(1, 1, 1e-4))
    assert (blind.converged, blind.cause) == (False, None)
    assert "returns doubles" in blind.notes[0]


def test_what_cannot_run_in_the_reference_is_run_in_doubles():
    def calculation(dlr):
        return dlr.from_tau(-np.exp(-dlr.tau) / 2)(1)

    budget = error_budget(calculation, refdlr.DLR(BETA, 2, 1e-4))
    assert_is_true(budget, -mp.exp(-1) / 2, "eps")
    assert "cannot run in the reference" in budget.notes[0]
    assert not error_budget(calculation, refdlr.DLR(BETA, 2, 1e-15)).converged


def test_exceptions_come_through_and_accuracy_errors_become_notes():
    mine, calls = KeyError("mine"), []

    def fails(dlr):
        raise mine

    def leaves_window(dlr):
        return dlr.free(20)(0.1)

    with pytest.raises(KeyError) as raised:
        error_budget(fails, refdlr.DLR(1, 1, 1e-4))
    assert raised.value is mine
    dlr = refdlr.DLR(1, 1, 1e-4)
    budget = error_budget(leaves_window, dlr, progress=lambda *step: calls.append(step))
    assert "free: the basis does not represent" in budget.notes[0]
    assert len(calls) >= 5
    with pytest.raises(ValueError, match="depends on the basis"):
        error_budget(lambda dlr: dlr.free(0.5).coefficients, refdlr.DLR(1, 1, 1e-4))


def test_dict_is_matched_by_key():
    def calculate(dlr):
        values = {"density": dlr.free(0.5).density(), "end": dlr.free(0.5)(0)}
        return values if dlr.eps == 1e-4 else dict(reversed(values.items()))

    budget = error_budget(calculate, refdlr.DLR(10, 2, 1e-4), precision="double")
    assert budget.converged
    assert max(budget.error.values()) < 1e-4


def test_threads_leave_the_warning_filters_alone():
    def run(_):
        dlr = refdlr.DLR(10, 2, 1e-4)
        return error_budget(lambda dlr: dlr.free(0.5)(1), dlr, precision="double").cause

    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(run, range(8))) == {"eps"}
    assert warnings.filters == filters
    with pytest.raises(refdlr.AccuracyError):
        refdlr.DLR(10, 2).free(20)


@pytest.mark.parametrize("precision", ["reference", "double"])
def test_loop_that_ends_by_eps_ends_in_doubles(precision):
    def solve(dlr):
        g = dlr.free(0)
        for _ in range(1000):
            previous, g = g, (g + dlr.dressed(0.1, g / 4)) / 2
            # np.isfinite takes only doubles, so the reference cannot run this.
            change = abs((g - previous)(dlr.tau))
            if np.isfinite(change).all() and change.max() < dlr.eps:
                return g.density()
        raise AssertionError(f"the loop did not end in {dlr}")

    budget = error_budget(solve, refdlr.DLR(10, 4, 1e-8), precision=precision)
    assert (budget.converged, budget.error < 1e-7) == (True, True)


def test_double_precision_never_uses_the_reference():
    bases = []

    def calculate(dlr):
        bases.append(dlr)
        return dlr.free(0.5)(1)

    budget = error_budget(calculate, refdlr.DLR(10, 2, 1e-4), precision="double")
    assert {type(dlr) for dlr in bases} == {refdlr.DLR}
    assert budget.error == pytest.approx(abs(budget.value + np.exp(-0.5) / (1 + np.exp(-5))), 0.1)


def test_a_fit_that_would_raise_is_named_in_a_note():
    tau = np.linspace(0, 0.3, 60)
    values = -np.exp(-tau) / (1 + np.exp(-1)) + 1e-4 * np.random.default_rng(0).normal(size=60)
    budget = error_budget(
        lambda dlr: dlr.fit_tau(tau, values, 1e-4)(1), refdlr.DLR(1, 20, 1e-6), precision="double"
    )
    assert "the calculation raises: fit_tau" in budget.notes[0]
