"""The TRIQS adapter, on a stub with the module name and the defaults of each major version."""

import importlib
import sys
from types import SimpleNamespace

import numpy as np
import pytest

MODULE = "refdlr.harness.adapters.triqs"


@pytest.fixture
def load_adapter(monkeypatch):
    def load(version, module_name, default):
        library = SimpleNamespace(
            MeshDLR=lambda beta, statistic, w_max, eps, symmetrize=default: symmetrize,
            MeshImTime=lambda *_: None,
            Gf=lambda **_: None,
            fit_gf_dlr=lambda g, w_max, eps, symmetrize=default: symmetrize,
        )
        for name in "triqs.gf", "triqs.gfs":
            monkeypatch.setitem(sys.modules, name, library if name == module_name else None)
        monkeypatch.setitem(sys.modules, "triqs.version", SimpleNamespace(version=version))
        monkeypatch.delitem(sys.modules, MODULE, raising=False)
        return importlib.import_module(MODULE).TriqsAdapter()

    yield load
    sys.modules.pop(MODULE, None)


@pytest.mark.parametrize(
    ("version", "module_name", "default", "variant_name"),
    [("3.3.2", "triqs.gf", False, "symmetrize"), ("4.0.2", "triqs.gfs", True, "unsymmetrized")],
)
def test_each_version_runs_with_its_default_mesh(
    load_adapter, version, module_name, default, variant_name
):
    adapter = load_adapter(version, module_name, default)
    variant = adapter.variants()[0]
    assert (adapter.version, variant.name) == (version, variant_name)
    assert adapter.basis(1, 1, 1e-6, "fermion").coefficients is default
    assert variant.adapter.basis(1, 1, 1e-6, "fermion").coefficients is not default


def test_version_4_fits_on_the_mesh_of_the_variant(load_adapter):
    main = load_adapter("4.0.2", "triqs.gfs", True)
    for adapter in main, main.variants()[0].adapter:
        basis = adapter.basis(1, 1, 1e-6, "fermion")
        assert adapter.fit_tau(basis, np.linspace(0, 1, 5), np.ones(5)) is basis.coefficients
