import os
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


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data files, which are not part of the project."""
    folder = os.environ.get("GRIDSTUDY_DATA")
    if not folder:
        pytest.skip("set GRIDSTUDY_DATA to the folder of public data files")
    return Path(folder)
