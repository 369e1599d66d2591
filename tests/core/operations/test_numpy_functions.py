"""NumPy's functions do to an expansion what they do to its values, or they refuse."""

import numpy as np
import pytest
from support import EPS, exact, fast_dlr, miss, reference_dlr

import refdlr

RNG = np.random.default_rng(0)
WEIGHTS, CONSTANT, OTHER = (
    RNG.normal(size=(2, 3, 4, 4)),
    RNG.normal(size=(3, 4, 4)),
    RNG.normal(size=(4, 2)),
)
CALLS = {
    "fft": lambda g: np.fft.fft(g, 5, axis=0),
    "fftn": np.fft.fftn,
    "ifft2": lambda g: np.fft.ifft2(g, norm="ortho"),
    "ifftn": lambda g: np.fft.ifftn(g, (2, 4), axes=(0, -1), norm="forward"),
    "fftshift": np.fft.fftshift,
    "roll": lambda g: np.roll(g, (1, -2), (0, 2)),
    "roll all": lambda g: np.roll(g, 1),
    "flip": np.flip,
    "transpose": np.transpose,
    "moveaxis": lambda g: np.moveaxis(g, 0, -1),
    "sum": np.sum,
    "mean": lambda g: np.mean(g, axis=(0, -1), keepdims=True),
    "trace": lambda g: np.trace(g, 1, 1, 2),
    "diagonal": np.diagonal,
    "stack": lambda g: np.stack([g, 2 * g], axis=-1),
    "concatenate": lambda g: np.concatenate((g, g[:1])),
    "einsum": lambda g: np.einsum("ia,kij,jb->kab", OTHER, g, OTHER),
    "einsum by lists": lambda g: np.einsum(g, [0, 1, 2], OTHER, [2, 3], [3, 0]),
    "tensordot": lambda g: np.tensordot(g, OTHER, axes=1),
    "tensordot from the left": lambda g: np.tensordot(OTHER, g, ([0], [1])),
    "reshape": lambda g: np.reshape(g, (4, -1)),
    "ufuncs": lambda g: np.negative(np.multiply(np.float64(2), np.matmul(g, OTHER))),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_linear_function_acts_on_every_value_and_on_the_constant(make, name):
    dlr, call = make(3, 1), CALLS[name]
    g = call(dlr.from_poles([0.5, -0.25], WEIGHTS) + CONSTANT)
    z = 1j * np.pi
    expected = call(WEIGHTS[0] / (z - 0.5) + WEIGHTS[1] / (z + 0.25) + CONSTANT)
    assert miss(g.matsubara(1), expected) < 1000 * dlr.eps + 200 * EPS


def test_a_fourier_transform_in_the_reference_has_all_its_digits():
    dlr = reference_dlr(3, 1, "1e-20")
    g = dlr.from_poles(0.5, [1, 2, 4])
    root = exact(3) ** 0.5
    expected = np.array([7, -2 + root * 1j, -2 - root * 1j]) * exact(g(1)[0])
    assert miss(np.fft.fft(g)(1), expected) < 1e-30


def test_noise_comes_along():
    dlr, tau = fast_dlr(5, 2), np.linspace(0, 5, 200)
    values = dlr.free([0.5, -1])(tau) + 1e-3 * np.random.default_rng(1).normal(size=(200, 2))
    g, weights = dlr.fit_tau(tau, values), np.array([3.0, 0.0])
    scaled = np.einsum("i,i", g, weights)
    weights[:] = 0
    assert scaled.uncertainty == pytest.approx(3 * g[0].uncertainty)
    assert (np.flip(g)[0] - g[1]).uncertainty == 0
    error = refdlr.propagate(lambda f: f(1.0), scaled)[1]
    assert error == pytest.approx(3 * refdlr.propagate(lambda f: f(1.0), g)[1][0])


@pytest.mark.parametrize(
    "call",
    [
        *(np.exp, np.conj, np.abs, np.sort, np.max, np.prod, np.linalg.inv, np.copy, np.fft.rfft),
        lambda g: np.dot(g, 2),
        lambda g: np.einsum("i,i", g, g),
        lambda g: np.sum(g, initial=1),
        lambda g: np.sum(g, None, int),
        lambda g: np.transpose(g.to(refdlr.IR(5, 2))),
    ],
)
def test_other_functions_say_what_to_do(call):
    with pytest.raises(TypeError, match="apply it to values|takes no|f.convolve"):
        call(fast_dlr(5, 2).free([0.5, -1]))


def test_object_arrays_of_expansions_still_work():
    g = fast_dlr(5, 2).free(0.5)
    assert (np.array([g, g]) @ [1, 2])(1.0) == pytest.approx(3 * g(1.0))
    assert np.sum([g, g])(1.0) == pytest.approx(2 * g(1.0))


def test_arguments_count_by_name_and_by_place():
    g = fast_dlr(10, 2).free(np.arange(6).reshape(2, 3) / 6, matrix=False)
    assert np.sum(a=g)(1) == pytest.approx(g(1).sum(), abs=1e-14)
    assert np.stack(arrays=[g, g], axis=1).shape == (2, 2, 3)
    for call, said in (
        (lambda: np.reshape(np.transpose(g), 6, order="A"), "layout in memory"),
        (lambda: np.ravel(np.transpose(g), "K"), "layout in memory"),
        (lambda: np.stack([g, g], 0, np.empty((2, 2, 3))), "takes no out"),
        (lambda: np.concatenate([g, g], 0, np.empty((4, 3))), "takes no out"),
    ):
        with pytest.raises(TypeError, match=said):
            call()
