"""The promise of a two-dimensional basis, its warnings and its operations."""

import pickle
from functools import cache

import h5py
import numpy as np
import pytest
import strategies
from hypothesis import given
from support import fast_dlr, miss, reference_dlr

import refdlr
from refdlr import plot, reference
from refdlr.core.three_point import formulas

fast_2d, reference_2d = cache(refdlr.DLR2D), cache(reference.DLR2D)
ROUTES = ["tau", "matsubara"]
WIDE = np.longdouble


@pytest.fixture(params=["fast", "reference"])
def basis(request):
    return fast_2d(0.5, 2, 1e-10) if request.param == "fast" else reference_2d(0.5, 2, "1e-16")


@cache
def atom(channel="density"):
    return reference.Cluster([[0]], U=2.25, beta=0.5, mu=0.5, dps=30).three_point(channel)


def term_in_time(energies, beta, t1, t2):
    """exp(−s·E) for τ₁ ≥ τ₂, in extended precision."""
    t1, t2 = np.asarray(t1, WIDE), np.asarray(t2, WIDE)
    exponent = (beta - t1) * energies[0] + (t1 - t2) * energies[1] + t2 * energies[2]
    return np.where(t1 >= t2, np.exp(-abs(exponent)), 0)


def term_in_frequency(energies, beta, m, n):
    i, j, k = np.array(energies, WIDE)
    z1, z2 = (1j * np.arccos(WIDE(-1)) * (2 * index + 1) / beta for index in (m, n))
    p_i, p_j, p_k = (np.exp(-beta * each) for each in (i, j, k))
    gap = abs(i - k)
    static = max(p_i, p_k) * (-np.expm1(-beta * gap) / gap if gap else beta)
    closing = np.where(
        m + n == -1, static, static * (i - k) / (z1 + z2 + i - k + 1j * (m + n == -1))
    )
    return ((p_j + p_k) / (z2 + j - k) - closing) / (z1 + i - j)


def worst_of_some_terms(basis, route, seed):
    """In eps, with nothing of refdlr's for the expected values."""
    rng, beta, w_max = np.random.default_rng(seed), basis.beta, basis.w_max
    cutoff = beta * w_max

    def crowded(shape):
        return np.expm1(np.log1p(cutoff) * rng.uniform(-0.1, 1.1, shape).clip(0, 1)) / cutoff

    energies = crowded((60, 3)).clip(0, 1) * w_max
    energies[np.arange(60), rng.integers(3, size=60)] = 0
    short = crowded((2, 600)).clip(0, 1) * beta / 2
    t1 = np.concatenate([short.sum(0), beta - short[0], beta - short[0]])
    t2 = np.concatenate([short[0], beta - short.sum(0), short[1]]).clip(0, beta)
    t1, t2 = np.append(t1, t2), np.append(t2, t1)
    if route == "tau":
        values = [term_in_time(each, beta, *basis.tau.T) for each in energies]
        chi = basis.from_tau(np.array(values, float), axis=1, check=False)
    else:
        values = [term_in_frequency(each, beta, *basis.n.T) for each in energies]
        chi = basis.from_matsubara(np.array(values, complex), axis=1, check=False)
    expected = np.array([term_in_time(each, beta, t1, t2) for each in energies]).T
    return abs(chi(t1, t2) - expected).max() / basis.eps


@given(strategies.planes().filter(lambda recipe: not recipe.precise), strategies.seeds)
def test_any_term_is_recovered_to_eps(recipe, seed):
    basis = recipe.basis()
    assert max(worst_of_some_terms(basis, route, seed) for route in ROUTES) < 1


@pytest.mark.parametrize("fault", ["too few terms", "no outer frequencies", "no late times"])
def test_a_planted_fault_breaks_the_promise_and_shows_in_the_audit(fault, monkeypatch):
    if fault == "too few terms":
        monkeypatch.setattr(formulas, "_SPANNED", 30)
    basis = refdlr.DLR2D(2, 5, 1e-6)
    route = "matsubara" if fault == "no outer frequencies" else "tau"
    indices, intervals = formulas.Candidates.indices, formulas.Candidates.intervals
    if fault == "no outer frequencies":
        monkeypatch.setattr(
            formulas.Candidates, "indices", lambda c: indices(c)[abs(indices(c)).max(1) < 8]
        )
    if fault == "no late times":
        monkeypatch.setattr(
            formulas.Candidates,
            "intervals",
            lambda c, for_nodes: intervals(c, True)[intervals(c, True)[:, 0] > 0.15],
        )
    assert worst_of_some_terms(basis, route, 0) > 1
    assert getattr(refdlr.audit(basis), f"{route}_error") > basis.eps


@pytest.mark.parametrize(
    ("cutoff", "eps", "most"),
    [
        (10, 1e-6, 180),
        (64, 1e-6, 550),
        (64, 1e-10, 970),
        (1e-3, 1e-12, 30),
        (10, 1e-12, 480),
        pytest.param(1e4, 1e-3, 1300, marks=pytest.mark.slow),
        pytest.param(1e3, 1e-8, 2570, marks=pytest.mark.slow),
    ],
)
def test_ranks_and_audits(cutoff, eps, most):
    basis = refdlr.DLR2D(2, cutoff / 2, eps)
    found = refdlr.audit(basis)
    assert found.rank == basis.rank <= most
    assert not (basis.tau[:, 0] == basis.tau[:, 1]).any()
    for route in ROUTES:
        error = getattr(found, f"{route}_error") / eps
        assert 0.8 * worst_of_some_terms(basis, route, 1) < error < 1
        assert 0 < getattr(found, f"{route}_error_in_frequency") / eps < error


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_the_reference_reaches_twenty_digits(route):
    basis = reference_2d(5, 2, "1e-20")
    exact = reference.Cluster([[0]], U=3, beta=5, mu=1, dps=30).three_point("spin")
    chi, tau = getattr(basis, f"from_{route}")(exact), np.linspace(0, 5, 7)
    assert miss(chi(tau[:, None], tau), exact(tau[:, None], tau)) < 1e-20 * exact.weight


@pytest.mark.parametrize("route", ROUTES)
def test_a_cluster_is_recovered_in_both_domains(basis, route):
    exact, tau, n = atom(), np.linspace(0, 0.5, 5), np.array([-(10**5) - 1, -2, -1, 0, 1, 10**5])
    chi, bound = getattr(basis, f"from_{route}")(exact), basis.eps * exact.weight
    assert miss(chi(tau[:, None], tau), exact(tau[:, None], tau)) < bound
    assert miss(chi.matsubara(n[:, None], n), exact.matsubara(n[:, None], n)) < bound / 4


def test_linear_operations_and_shapes(basis):
    density, spin = basis.from_tau(atom()), basis.from_tau(atom("spin"))
    weights, point = np.array([[1, 2, 3], [0, -1, 1j]]), (0.125, 0.375)
    both = sum([density * weights, -spin / 2]) - 3 * density
    expected = atom()(*point) * (weights - 3) - atom("spin")(*point) / 2
    assert (both.shape, both([0, 0.5], 0.25).shape, both([], 0).shape) == (
        (2, 3),
        (2, 2, 3),
        (0, 2, 3),
    )
    assert miss(both(*point), expected) < 10 * basis.eps
    assert miss(both[1, ::2](*point), expected[1, ::2]) < 10 * basis.eps
    assert miss(both.imag[1, 2](*point), atom()(*point)) < 10 * basis.eps
    with pytest.raises(TypeError, match="no constant"):
        spin + 1
    with pytest.raises(TypeError, match="cannot be multiplied"):
        spin * spin
    with pytest.raises(ValueError, match="cannot add"):
        spin + fast_2d(0.5, 3, 1e-4).from_tau(spin)
    with pytest.raises(ValueError, match="beta is"):
        fast_2d(2, 5, 1e-6).from_tau(spin)


def test_a_callable_may_give_one_number():
    assert abs(fast_2d(2, 5, 1e-6).from_tau(lambda t1, t2: 3)(0.5, 1) - 3) < 3e-6


def test_equal_times_give_the_susceptibility(basis):
    cluster = reference.Cluster([[0]], U=2.25, beta=0.5, mu=0.5, dps=30)
    dlr = (reference_dlr if hasattr(basis, "dps") else fast_dlr)(0.5, 2, basis.eps)
    closed, tau = basis.from_tau(atom("spin")).equal_time(dlr), [0, 0.2, 0.5]
    assert closed.basis.statistics == "boson"
    assert miss(closed(tau), -2 * cluster.spin_susceptibility(tau)[:, 0, 0]) < 3 * basis.eps


def test_equal_times_in_too_narrow_a_window_raise():
    chi = fast_2d(2, 5, 1e-6).from_tau(
        lambda t1, t2: term_in_time([0, 1, 5], 2, t1, t2).astype(float)
    )
    with pytest.raises(refdlr.AccuracyError):
        chi.equal_time(fast_dlr(2, 0.3, 1e-6))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("energies", [[0, 3, 20], [20, 0, 0], [12, 12, 0]])
def test_term_outside_the_window_raises(route, energies):
    basis = fast_2d(2, 5, 1e-6)
    if route == "tau":
        values = term_in_time(energies, 2, *basis.tau.T).astype(float)
    else:
        values = term_in_frequency(energies, 2, *basis.n.T).astype(complex)
    with pytest.raises(refdlr.AccuracyError):
        getattr(basis, f"from_{route}")(values)


@pytest.mark.parametrize(
    "extra",
    [lambda a, b: 1 / (a - 1), lambda a, b: 1e-3 / b, lambda a, b: 1 / (a + b - 1), lambda a, b: 1],
)
def test_term_in_one_frequency_raises(extra):
    def function(z1, z2):
        return 1 / (z1 * z2) + extra(z1, z2)

    basis = fast_2d(2, 5, 1e-6)
    with pytest.raises(refdlr.AccuracyError):
        basis.from_matsubara(function(*(1j * np.pi * (2 * basis.n.T + 1) / 2)))


def test_limits_are_refused_at_once():
    with pytest.raises(refdlr.LimitError, match="max_memory"):
        refdlr.DLR2D(1, 1e4, 1e-12)
    with pytest.raises(refdlr.LimitError, match="max_memory"):
        reference.DLR2D(1, 10, "1e-20", max_memory=1e8)
    with pytest.raises(refdlr.LimitError):
        refdlr.DLR2D(1, 2e4)
    with pytest.raises(refdlr.LimitError):
        refdlr.DLR2D(1, 1, 1e-14)


def test_each_set_of_nodes_is_built_when_first_used():
    steps = []
    basis = refdlr.DLR2D(2, 5, 1e-6, progress=lambda *step: steps.append(step))
    digits = [done for done, _ in steps]
    assert digits == sorted(digits)
    assert len(set(digits)) > 2
    for name in ("tau", "n"):
        steps.clear()
        assert len(getattr(basis, name)) > basis.rank
        assert steps[-1][0] == steps[-1][1]


def test_saving_and_pickling_lose_nothing(basis, tmp_path):
    chi = basis.from_matsubara(atom()) * np.array([1, 2j])
    refdlr.save(tmp_path / "chi.h5", chi)
    for copy in (refdlr.load(tmp_path / "chi.h5"), pickle.loads(pickle.dumps(chi))):
        assert (copy.basis, copy.basis.eps) == (basis, basis.eps)
        assert (copy.coefficients == chi.coefficients).all()
        assert (copy.basis.n == basis.n).all()
        assert (copy.basis.tau == basis.tau).all()


def test_a_saved_basis_builds_the_nodes_that_it_lacks_and_refuses_damage(tmp_path):
    refdlr.save(tmp_path / "basis.h5", refdlr.DLR2D(2, 5, 1e-6))
    assert worst_of_some_terms(refdlr.load(tmp_path / "basis.h5"), "matsubara", 0) < 1
    with h5py.File(tmp_path / "basis.h5", "r+") as root:
        root["basis/indices"] = np.arange(6)
    with pytest.raises(refdlr.FileFormatError, match="damaged: indices has shape"):
        refdlr.load(tmp_path / "basis.h5")


def test_both_domains_are_drawn():
    chi = fast_2d(0.5, 2, 1e-10).from_tau(atom()) * np.array([0.5, 1])
    for function in (chi, atom()):
        time, frequency, *_ = plot.three_point(function).axes
        # The first row has the earliest τ₂.
        drawn = time.collections[0].get_array()
        assert miss(drawn[0, -1], atom()(0.5 * 79.5 / 80, 0.5 * 0.5 / 80)) < 1e-9
        drawn = frequency.collections[0].get_array()
        assert miss(drawn[20, 19], abs(atom().matsubara(-1, 0))) < 1e-9


def test_the_audit_of_a_small_reference_basis():
    found = refdlr.audit(refdlr.reference.DLR2D(1, 0.5, 1e-5))
    assert min(found.tau_error, found.matsubara_error) > 1e-3 * 1e-5
    assert max(found.tau_error, found.matsubara_error) < 1e-5


def test_fit_on_one_triangle_raises():
    first, second = np.array(np.tril_indices(30, -1)) * 3 / 29
    values = np.exp(-first - second / 2) + 1e-4 * np.random.default_rng(0).normal(size=435)
    with pytest.raises(refdlr.AccuracyError):
        fast_2d(3, 3, 1e-6).fit_tau(first, second, values, 1e-4)
