import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.edf_bytes import Channel
from tests.running import RATE_HZ, cli, eeg, snapshot, write_cohort, write_night


@pytest.fixture
def source(tmp_path):
    return write_cohort(tmp_path / "source", "a")


def check_refused(done, message):
    assert (done.status, done.stdout) == (2, "")
    assert message in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "orp.enable=false"], "Did you mean 'orp.enabled'"),
        (["--set", "filters.include=overal >= 5"], "Did you mean 'overall'"),
        (["--set", "filters.include=site > 5"], "not valid"),
        (["--set", "scoring.primary=manuel"], "Did you mean 'manual'"),
        (["--set", "profile=messa"], "mesa"),
        (["--job", "absent.toml"], "absent.toml"),
        (["--covariates", "absent.csv"], "absent.csv"),
        (["--workers", "0"], "from 1 up"),
    ],
)
def test_a_wrong_option_is_status_2_before_any_work(source, tmp_path, arguments, message):
    check_refused(cli("run", source, "-o", tmp_path / "out", *arguments), message)
    assert not (tmp_path / "out").exists()


def test_no_input_is_status_2(tmp_path):
    check_refused(cli("run", tmp_path, "-o", tmp_path / "out"), "no recording")
    check_refused(cli("run", tmp_path / "absent", "-o", tmp_path / "out"), "absent")


@pytest.mark.parametrize("name", ["tables/mine.csv", "models/mine.pt", "run.json", ""])
def test_someone_elses_files_are_not_replaced(source, tmp_path, name):
    path = tmp_path / "out" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text('{"mine": 1}')
    before = snapshot(tmp_path)
    check_refused(cli("run", source, "-o", tmp_path / "out"), str(tmp_path / "out"))
    assert snapshot(tmp_path) == before


def test_a_file_saved_among_the_tables_is_not_lost(source, tmp_path):
    out = tmp_path / "out"
    cli("run", source, "-o", out)
    (out / "tables" / ".DS_Store").touch()
    (out / "tables" / "dataset" / "mine.csv").touch()
    check_refused(cli("run", source, "-o", out, "--set", "orp.folds=3"), "mine.csv")
    (out / "tables" / "dataset" / "mine.csv").unlink()
    assert cli("run", source, "-o", out).status == 0


def test_nights_that_cannot_be_measured_are_status_0_and_an_unreadable_one_1(source, tmp_path):
    write_night(source, "flat", [Channel("C4-M1", [0] * 360 * RATE_HZ, RATE_HZ)])
    write_night(source, "unitless", [eeg(unit="")])
    write_night(source, "short", [Channel("C4-M1", range(RATE_HZ), RATE_HZ)], stages=None)
    done = cli("run", source, "-o", tmp_path / "out")
    assert done.status == 0 and "4 ok, 0 failed" in done.stdout
    assert re.search(r"^\d\d:\d\d:\d\d Nights: 4/4$", done.stderr, re.MULTILINE)
    assert "\x1b" not in done.stderr
    (source / "empty.edf").touch()
    done = cli("run", source, "-o", tmp_path / "out")
    assert done.status == 1 and "4 ok, 1 failed" in done.stdout and "Failed: empty" in done.stdout


@pytest.mark.parametrize("name", ["source/out", """it's a "new" [1] *folder?"""])
def test_out_may_lie_in_the_source_or_have_any_name(source, tmp_path, name):
    out = tmp_path / name
    assert cli("run", source, "-o", out).status == 0
    assert "1 ok, 0 failed, 1 included. 1 needed no" in cli("run", source, "-o", out).stdout
    assert cli("sql", out, "SELECT count(*) n FROM epochs", "--format", "csv").stdout == "n\n12\n"
    assert "1 identical" in cli("verify", out).stdout


def test_a_terminal_gets_a_bar_with_time_left(source, tmp_path):
    ours, theirs = pty.openpty()
    script = "from tests.running import in_process, main\nwith in_process(): main()"
    with subprocess.Popen(
        [sys.executable, "-c", script, "run", source, "-o", tmp_path / "out"],
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env={"TERM": "xterm", "PYTHONUTF8": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
    ) as process:
        os.close(theirs)
        shown = b""
        # Linux ends a closed terminal with an error, and macOS with an empty read.
        with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while chunk := terminal.read(4096):
                shown += chunk
    assert process.returncode == 0
    assert re.search(r"Nights.*━.*1/1.*left", shown.decode())
