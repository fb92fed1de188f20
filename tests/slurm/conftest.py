import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.running import read_tables, run, write_cohort
from tests.slurm.site import AWKWARD, User

ROOT = Path(__file__).parents[2]
LOCAL_SLURM = ROOT / "deploy" / "local-slurm"


@pytest.fixture(scope="session", autouse=True)
def private_slurm():
    """Not in pytest's folder, whose path is too long for a socket and closed to munge."""
    with tempfile.TemporaryDirectory(prefix="slurm-") as state, pytest.MonkeyPatch.context() as env:
        for name in list(os.environ):
            if name.startswith(("SLURM_", "SBATCH_", "SQUEUE_", "SCANCEL_")):
                env.delenv(name)
        env.setenv("SLURM_CONF", str(Path(state).resolve() / "slurm.conf"))
        env.setenv("LOCAL_SLURM_CPUS", "8")
        env.setenv("LOCAL_SLURM_MEMORY_MB", "64000")
        subprocess.run([LOCAL_SLURM, "start", state], check=True)
        try:
            yield Path(state)
        finally:
            subprocess.run([LOCAL_SLURM, "stop", state], check=True)


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("source") / f"{AWKWARD}\n\\studies")


@pytest.fixture(scope="session")
def local_tables(source, tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    assert run(source, out)["nights"]["status"].to_list() == ["ok"] * 3
    return read_tables(out)


@pytest.fixture
def user(tmp_path, source, local_tables):
    folder = tmp_path / AWKWARD
    folder.mkdir()
    user = User(folder, source, local_tables)
    yield user
    user.leave()
