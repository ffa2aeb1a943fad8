from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")

# Seeded and quick. The first example may wait for Numba, so there is no deadline.
settings.register_profile(
    "crossbayes",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("crossbayes")


# What `make test-quick` runs, less the tests marked `slow`. Any other file is for `make test` alone.
QUICK = (
    "tables/",
    "diagnostics/test_checks.py",
    "diagnostics/test_loo.py",
    "diagnostics/test_mixing.py",
    "inference/test_cache.py",
    "inference/test_nuts.py",
    "models/implicative/",
    "models/test_storage.py",
    "models/test_syntax.py",
    "api/test_package.py",
    "api/test_released.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    quick = [Path(__file__).parent / name for name in QUICK]
    assert all(path.exists() for path in quick), "QUICK lists a file that is gone"
    for item in items:
        if any(item.path.is_relative_to(path) for path in quick):
            item.add_marker("quick")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
