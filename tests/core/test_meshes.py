"""An expansion remembers whether its square values are matrices or a mesh."""

import pickle

import numpy as np
import pytest
from support import fast_dlr, fermi, miss

import refdlr

K = np.pi / 2 * np.arange(4)
BAND = -0.5 * (np.cos(K)[:, None] + np.cos(K))
SIGMA_Z = np.diag([1, -1])
EPS = 1e-10


def through_a_file(g, tmp_path):
    refdlr.save(tmp_path / "g.h5", g)
    return refdlr.load(tmp_path / "g.h5")


SAME_MESH = {
    "itself": lambda g, _: g,
    "file": through_a_file,
    "pickle": lambda g, _: pickle.loads(pickle.dumps(g)),
    "arithmetic": lambda g, _: (3 * g - g * np.ones((4, 4))) / 2,
    "fourier": lambda g, _: np.fft.ifft2(np.fft.fft2(g)).real,
    "reshape": lambda g, _: g.reshape(16).reshape(4, 4),
    "reflect": lambda g, _: g.reflect().reflect(),
    "stack": lambda g, _: refdlr.stack([g, g])[1],
    "to": lambda g, _: g.to(fast_dlr(10, 3)).to(g.basis),
    "ir": lambda g, _: g.to(refdlr.IR(10, 2, 1e-12)).to(g.basis),
    "dyson": lambda g, _: refdlr.dyson(g, 0),
    "dressed": lambda g, _: g.basis.dressed(BAND, g * 0),
    "product": lambda g, _: g.product(g.basis.with_statistics("boson").from_tau(lambda t: 1)),
    "values": lambda g, _: g.basis.from_tau(g(g.basis.tau), matrix=False),
}


@pytest.mark.parametrize("name", SAME_MESH)
def test_mesh_stays_a_mesh(name, tmp_path):
    g0 = SAME_MESH[name](fast_dlr(10, 2).free(BAND, matrix=False), tmp_path)
    assert not g0.matrix
    assert miss(refdlr.dyson(g0, 0.5).density(), fermi(10 * (BAND + 0.5))) < 100 * EPS
    assert np.array_equal((g0 + 0.5).constant, np.full((4, 4), 0.5))


def test_equations_on_a_mesh_act_on_each_point():
    dlr = fast_dlr(10, 2)
    g0, g = dlr.free(BAND, matrix=False), dlr.free(BAND + 0.5, matrix=False)
    assert miss(refdlr.self_energy(g0, g).constant, np.full((4, 4), 0.5)) < 1e-6
    assert (
        miss(g0.convolve(g).density(), 2 * (fermi(10 * (BAND + 0.5)) - fermi(10 * BAND))) < 10 * EPS
    )
    potentials = np.log1p(np.exp(-10 * (BAND + 0.5))) - np.log1p(np.exp(-10 * BAND))
    assert miss(refdlr.trace_log(g0, 0.5), potentials / 10) < 10 * EPS
    assert miss(refdlr.dressed_moments(g0, [0.5])[1], BAND + 0.5) < 1e-7
    filling = float(fermi(10 * (BAND - 0.2)).mean())
    assert abs(refdlr.chemical_potential(dlr, BAND, g * 0, filling=filling) - 0.2) < 1e-8


def test_explicit_argument_wins():
    g0 = fast_dlr(10, 2).free(BAND, matrix=False)
    as_matrix = g0.basis.from_coefficients(g0.coefficients)
    assert miss(g0.convolve(g0, matrix=True)(3), as_matrix.convolve(as_matrix)(3)) == 0
    assert not as_matrix.convolve(as_matrix, matrix=False).matrix


def test_new_last_axes_make_matrices():
    g = fast_dlr(10, 2).free(BAND, matrix=False)
    for nambu in (
        g[..., None, None] * SIGMA_Z,
        np.einsum("xy,ab->xyab", g, SIGMA_Z),
        np.stack([np.stack([g, 0 * g], -1), np.stack([0 * g, -g], -1)], -1),
    ):
        assert nambu.matrix
        assert np.array_equal((nambu + 1).constant[0, 0], np.eye(2))


def test_scalar_function_beside_a_matrix_is_a_multiple_of_the_identity():
    dlr = fast_dlr(10, 2)
    scalar, matrix, mesh = dlr.free(0.5), dlr.free(SIGMA_Z), dlr.free(BAND, matrix=False)
    expected = np.diag(fermi([10, -10]) + fermi(5))
    assert miss((scalar + matrix).density(), expected) < 2 * EPS
    assert miss((matrix + scalar).density(), expected) < 2 * EPS
    assert miss((mesh - scalar).density(), fermi(10 * BAND) - fermi(5)) < 2 * EPS
