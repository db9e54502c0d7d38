import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Every core has a worker already, and the idle threads of BLAS would spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_finish():
    """Spare the garbage collector the libraries' objects, which live to the end anyway."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


@pytest.fixture(autouse=True)
def no_net_prepared_by_an_earlier_test():
    """It may have been compiled by patched code."""
    if prepared := sys.modules.get("gridstudy.casefile.scenario.prepared"):
        vars(prepared._latest).clear()


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data files, which are not part of the project."""
    folder = os.environ.get("GRIDSTUDY_DATA")
    if not folder:
        pytest.skip("set GRIDSTUDY_DATA to the folder of public data files")
    return Path(folder)


@pytest.fixture
def no_second_try_by_runpp(monkeypatch):
    """For searches beyond the nose of the PV curve, where each try takes runpp 40 iterations."""
    monkeypatch.setattr("gridstudy.flow.balanced.engine._MOST_RUNPP_FAILURES", 0)
