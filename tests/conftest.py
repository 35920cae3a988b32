import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data that may not be redistributed."""
    folder = os.environ.get("LCFORECAST_TEST_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    reason = "set LCFORECAST_TEST_DATA to the folder of real data (see docs/architecture.md)"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
