import os
from pathlib import Path

# Small matrices gain nothing from threads, and lose much when tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from support import fast_dlr, reference_dlr

common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=12, derandomize=True, **common)
settings.register_profile("thorough", max_examples=300, **common)
# `pytest --hypothesis-profile thorough` overrides this.
settings.load_profile("quick")
# Hypothesis mixes the constants of all imported source into its draws, and has no setting for that.
# A seed would then mean other draws after any edit, and in any other order of the tests.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = providers.Constants


@pytest.fixture(params=["fast", "reference"])
def make(request):
    """Builds a basis in each precision, at an eps that only that precision can meet or check."""
    build, eps = (fast_dlr, 1e-12) if request.param == "fast" else (reference_dlr, "1e-20")
    return lambda beta, w_max, *args, **options: build(beta, w_max, eps, *args, **options)


@pytest.fixture
def samples():
    folder = os.environ.get("REFDLR_SAMPLES")
    if not folder:
        pytest.skip("REFDLR_SAMPLES names no folder of files from other codes")
    return Path(folder)


#: The tests of the subset "quick", by the start of their ids.
QUICK = (
    "tests/fast/test_kernels",
    "tests/core/support/",
    "tests/io/test_archive",
    "tests/io/test_text_files",
    "tests/core/manybody/",
    "tests/core/operations/",
    "tests/test_architecture",
    "tests/test_docstrings",
    "tests/core/test_expansion",
    "tests/test_released",
)


def pytest_itemcollected(item):
    if item.nodeid.startswith(QUICK) and not item.get_closest_marker("slow"):
        item.add_marker("quick")
