import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("COHORT_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no real recordings at {folder}: set COHORT_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def rscript():
    path = shutil.which("Rscript")
    if not path or subprocess.run([path, "-e", "library(haven)"], capture_output=True).returncode:
        pytest.skip("R with the package haven is not installed")
    return path
