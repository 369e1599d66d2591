"""Each first-day mistake gets a hint that names it, and no other hint."""

import time

import numpy as np
import pytest
from slips import SLIPS, faulty

import refdlr
from refdlr import harness

MISTAKES = {}


def mistake(name, said, groups="from-tau from-matsubara", **methods):
    MISTAKES[name] = faulty(**methods), said, groups.split()


def zeta(basis):
    return int(basis.statistics == "fermion")


def apart(values):
    """What the harness reads, if a driver prints all real parts first."""
    return np.append(values.real, values.imag).view(complex).reshape(values.shape)


def together(values):
    real, imag = np.array(values, complex).ravel().view(float).reshape(2, -1)
    return (real + 1j * imag).reshape(values.shape)


def printed(values):
    return np.vectorize(lambda z: complex(*(float(f"{x:.6g}") for x in (z.real, z.imag))))(values)


def other(statistics):
    return "boson" if statistics == "fermion" else "fermion"


mistake("beta omega", "beta * omega", "bounds", frequencies=lambda f, b: f(b) * b.beta)
mistake("nodes over beta", "tau / beta", tau_nodes=lambda f, b: f(b) / b.beta)
mistake("2n + 1 out", "2n + 1", matsubara_nodes=lambda f, b: 2 * f(b) + zeta(b))
mistake(
    "2n + 1 throughout",
    "2n + 1",
    matsubara_nodes=lambda f, b: 2 * f(b) + zeta(b),
    at_matsubara=lambda f, b, g, n: g.at(1j * np.pi * n / b.beta),
)
mistake("n + 1 out", "off by one", matsubara_nodes=lambda f, b: f(b) + 1)
mistake("n - 1 in", "off by one", at_matsubara=lambda f, b, g, n: f(b, g, n - 1))
mistake("statistics", "statistics swapped", basis=lambda f, b, w, e, s: f(b, w, e, other(s)))
mistake("w_max for Lambda", "Lambda", basis=lambda f, b, w, e, s: f(b, w / b, e, s))
mistake("sign of Sigma", "sign of Sigma", "dyson", dyson=lambda f, b, g, s: f(b, g, -s))
mistake("sign of mu", "sign of mu", "syk", syk=lambda f, b, mu, J: f(b, -mu, J))
mistake("six digits", "six digits", at_tau=lambda f, *x: printed(f(*x)))
mistake(
    "parts apart, out",
    "all real parts",
    at_tau=lambda f, *x: apart(f(*x)),
    at_matsubara=lambda f, *x: apart(f(*x)),
)
mistake(
    "parts apart, in",
    "all real parts",
    from_tau=lambda f, b, v: f(b, together(v)),
    from_matsubara=lambda f, b, v: f(b, together(v)),
)
mistake("conjugate out", "conjugate, or", at_matsubara=lambda f, *x: f(*x).conj())
mistake("conjugate in", "conjugate, or", from_matsubara=lambda f, b, v: f(b, v.conj()))
mistake("sign", "an overall sign", at_matsubara=lambda f, *x: -f(*x))
mistake("backward", "running backward", "from-tau", at_tau=lambda f, b, g, t: f(b, g, b.beta - t))
mistake(
    "antiperiodic",
    "antiperiodic",
    "convolution",
    convolve=lambda f, b, x, y, o: (
        f(b, x, y, o) if o or zeta(b) else 2 * f(b, x, y, True) - f(b, x, y, False)
    ),
)


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_named_and_no_hint_is_wrong(name):
    adapter, said, groups = MISTAKES[name]
    failures = harness.validate(adapter(), groups=groups, max_lambda=150).failures
    hints = [failure.hint for failure in failures if failure.hint]
    assert [hint for hint in hints if said not in hint or "or else" in hint] == []
    assert len(hints) >= 0.7 * len(failures) > 0


@pytest.mark.parametrize(
    "name", ["a window that is 15% short", "eps no lower than 1e-12", "beta in single precision"]
)
def test_a_fault_of_no_known_kind_gets_no_hint(name):
    groups = ["from-tau", "worst-case"]
    failures = harness.validate(SLIPS[name][0](), groups=groups, max_lambda=150).failures
    assert failures
    assert not any(failure.hint for failure in failures)


def test_a_failure_shows_its_worst_point_and_how_to_run_it_again():
    pattern = "functions/two-poles/beta=100/from-tau/eps=1e-10"
    (failure,) = harness.validate("faulty_adapters:Negated", cases=[pattern]).failures
    value = refdlr.reference.two_poles(100).matsubara(failure.where["n"])
    assert (complex(failure.expected), complex(failure.got)) == pytest.approx((value, -value))
    assert failure.rerun == f"refdlr validate --impl faulty_adapters:Negated --case {pattern}"


@pytest.mark.parametrize(
    "answer",
    [
        lambda basis: basis.omega * 1e6,
        lambda basis: np.linspace(-1, 1, 1999) * basis.w_max,
        lambda basis: np.broadcast_to(1.0, 10**12),
        lambda basis: range(10**12),
    ],
)
def test_no_answer_costs_the_harness_much(answer, monkeypatch):
    class Wild(harness.FastAdapter):
        def frequencies(self, basis):
            return answer(basis)

    monkeypatch.setattr(refdlr.accuracy, "lemma1_bound", lambda grid: time.sleep(600))
    results = harness.validate(Wild(), groups=["bounds"]).results
    assert "pass" not in {result.verdict for result in results}


def test_an_evaluation_at_the_mirrored_frequency_is_named():
    def adjoint(f, b, g, n):
        return np.swapaxes(f(b, g, -n - zeta(b)).conj(), 1, 2)

    failures = harness.validate(
        faulty(at_matsubara=adjoint)(), groups=["matrix"], max_lambda=12
    ).failures
    assert sum("conjugate transpose of G(-i nu)" in r.hint for r in failures) > 0.7 * len(failures)


def test_repairs_show_their_progress_and_can_be_left_out():
    adapter, steps = MISTAKES["sign of Sigma"][0], []
    options = {"groups": ["dyson"], "max_lambda": 12, "repair_progress": lambda *s: steps.append(s)}
    assert not any(r.hint for r in harness.validate(adapter(), hints=False, **options).failures)
    assert steps == []
    harness.validate(adapter(), **options)
    assert steps[-1] == (len(steps), len(steps))


def test_an_interrupt_among_the_repairs_leaves_a_whole_report():
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(harness.Interrupted) as caught:
        harness.validate(
            MISTAKES["sign"][0](), groups=["matrix"], max_lambda=1, repair_progress=interrupt
        )
    assert caught.value.report.failures
    assert not caught.value.report.partial


def test_a_nan_has_its_place_and_no_subnormal_number_is_sent():
    def kernel(f, n, omega, *rest):
        assert not ((omega != 0) & (abs(omega) < 2.2e-308)).any()
        return np.where(omega == 1e-300, np.nan, f(n, omega, *rest))

    failures = harness.validate(faulty(matsubara_kernel=kernel)(), groups=["kernel"]).failures
    assert len(failures) == 2
    assert all("holds NaN at n = " in r.message and "omega = 1e-300" in r.message for r in failures)


def test_what_is_lacking_has_its_true_name():
    def refuse():
        raise NotImplementedError

    adapter = faulty(
        convolve=lambda f, b, x, y, ordered: refuse() if ordered else f(b, x, y, ordered),
        reflect=lambda f, b, g: refuse() if g.shape else f(b, g),
    )
    report = harness.validate(
        adapter(), cases=["convolution", "operations/reflect"], max_lambda=200
    )
    assert set(report.unsupported) == {
        "no time-ordered convolve",
        "no reflect for cases that are matrices",
    }


@pytest.mark.parametrize("method", ["workarounds", "variants"])
def test_a_declaration_that_raises_is_a_failure(method):
    report = harness.validate(faulty(**{method: lambda _: 1 / 0})(), groups=["lemma-d"])
    (failure,) = report.failures
    assert failure.cause == f"{method} raised ZeroDivisionError: division by zero"
    assert "1 / 0" in failure.traceback


def test_nan_for_exactly_one_point_on_a_node_is_caught():
    def lagrange(f, order, x):
        on_a_node = np.isin(x, -np.cos(np.pi * (np.arange(order) + 0.5) / order))
        return f(order, x) * (np.nan if on_a_node.sum() == 1 else 1)

    assert not harness.validate(
        faulty(lagrange=lagrange)(), cases=["structure/plain/lagrange"]
    ).passed
