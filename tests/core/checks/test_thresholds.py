"""Each threshold has input on both sides of it, so near that a tenfold change is noticed."""

import numpy as np
import pytest
from support import fast_dlr, level

import refdlr
from refdlr.core.checks import thresholds

TAU = np.linspace(0, 10, 400)
WHITE = np.random.default_rng(0).normal(size=400)


def get_basis(statistics="fermion"):
    return fast_dlr(10, 2, 1e-10, statistics)


def expand_noisy_values(noise):
    dlr = get_basis()
    return dlr.from_tau(level(0.3, dlr.tau, 10) + noise * WHITE[: dlr.rank])


def multiply_outside_the_window(noise):
    g = get_basis().fit_tau(TAU, level(2, TAU, 10) + noise * WHITE, noise)
    return g.product(g)


def require_constant(constant, noise):
    dlr = get_basis()
    values = constant + 1 / (1j * dlr.nu - 0.3) + noise * WHITE[: dlr.rank]
    assert dlr.from_matsubara(values).constant != 0


#: By threshold: a call, a parameter at which it returns quietly, and one at which it does not.
SIDES = {
    "MAX_RESIDUAL": (
        lambda x: get_basis().from_tau(lambda t: level(0.3, t, 10) + x * np.sin(99 * t)),
        1.5e-9,
        1.4e-8,
    ),
    "MAX_AMPLIFIED_ERROR": (expand_noisy_values, 2e-4, 1.7e-3),
    "IMAGINARY_AXIS_FACTOR": (
        lambda x: fast_dlr(10, 10).free(1).at(1j * np.pi / 10 * (1 - x)),
        0.03,
        0.15,
    ),
    "ESTIMATE_MARGIN": (multiply_outside_the_window, 1.7e-7, 1.8e-8),
    "MAX_COEFFICIENT_RATIO": (lambda x: require_constant(x, 0), 1.5e-10, 1.6e-11),
    "CONSTANT_EVIDENCE": (lambda x: require_constant(x, 1e-8), 9e-5, 1e-5),
    "CONDITION_PER_CUTOFF": (
        lambda x: refdlr.dyson(fast_dlr(1e5, 2, 1e-8).free(x), -x),
        0.05,
        0.2,
    ),
    "MAX_BOSE_WEIGHT": (lambda x: get_basis("boson").free(x), 2e-5, 2.3e-6),
}


def is_quiet(name, parameter):
    try:
        SIDES[name][0](parameter)
    except refdlr.AccuracyError, refdlr.AccuracyWarning, AssertionError:
        return False
    return True


@pytest.mark.parametrize("name", [name for name in vars(thresholds) if name.isupper()])
def test_threshold_lies_between_its_two_inputs(name, monkeypatch):
    def get_outcomes():
        return [is_quiet(name, parameter) for parameter in SIDES[name][1:]]

    assert get_outcomes() == [True, False]
    value = getattr(thresholds, name)
    for factor in (10, 0.1):
        monkeypatch.setattr(thresholds, name, value * factor)
        assert get_outcomes() != [True, False], factor
