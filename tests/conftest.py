import os
import shutil
from pathlib import Path

# Before NumPy loads, as the command line does: BLAS threads only slow these small matrices down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests.support import ROOT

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


@pytest.fixture(scope="session")
def configs(real_data, tmp_path_factory):
    """The shipped configs, with the downloads where their headers say to put them."""
    root = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "configs", root / "configs")
    (root / "sample_data").symlink_to(ROOT / "sample_data")
    (root / "data").symlink_to(real_data)
    return root / "configs"
