import pytest

from tests.faults.processes import NIGHTS, Processes
from tests.running import read_tables, run, write_cohort


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("source"), NIGHTS)


@pytest.fixture(scope="session")
def expected(source, tmp_path_factory):
    """The tables of an undisturbed run."""
    out = tmp_path_factory.mktemp("undisturbed")
    run(source, out)
    return read_tables(out)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path / "processes")
    yield started
    started.close()
