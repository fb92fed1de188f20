"""The few tests that start real workers."""

import subprocess
import sys

import pytest

from tests.running import assert_same_tables, read_tables, run, write_cohort


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("source"))


@pytest.fixture(scope="module")
def expected(source, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    run(source, out)
    return read_tables(out)


def test_a_script_needs_no_main_guard(source, expected, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, cohort\nprint('started')\ncohort.run(sys.argv[1], sys.argv[2], workers=1)\n"
    )
    command = [sys.executable, script, source, tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, "started\n", "")
    assert_same_tables(read_tables(tmp_path / "out"), expected)
