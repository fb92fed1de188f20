"""A file of a newer format is refused, and left as it is."""

import json
import shutil
import zipfile

import pyarrow.parquet as pq
import pytest

from cohort.store import claims
from cohort.store.checkpoints import open_checkpoint, read_facts
from cohort.store.format_version import NewerFormatError
from cohort.store.reports import read_reports
from tests.running import cli, run, write_cohort

NEWER = json.dumps({"format_version": 2})


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fresh")
    run(write_cohort(folder / "source"), folder / "out")
    return folder


@pytest.fixture
def out(fresh, tmp_path):
    return shutil.copytree(fresh / "out", tmp_path / "out")


@pytest.mark.parametrize("name", ["run.json", "models/orp_table.json", ".cohort-runs/run-1.claim"])
def test_a_run_does_not_replace_a_newer_file(fresh, out, name):
    (out / name).parent.mkdir(exist_ok=True)
    (out / name).write_text(NEWER)
    done = cli("run", fresh / "source", "-o", out)
    assert done.status == 2 and "newer cohort" in done.stderr
    assert (out / name).read_text() == NEWER


@pytest.mark.parametrize("read", [open_checkpoint, read_facts])
def test_a_newer_checkpoint_is_not_taken_for_a_damaged_one(tmp_path, read):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("checkpoint.json", NEWER)
    with pytest.raises(NewerFormatError):
        read(tmp_path / "a.zip")


def test_a_newer_claim_or_progress_report_is_refused(tmp_path):
    for name in ("run-1.claim", "run-1.progress"):
        (tmp_path / name).write_text(NEWER)
    with pytest.raises(NewerFormatError):
        claims.read_claim(tmp_path / "run-1.claim")
    with pytest.raises(NewerFormatError):
        read_reports(tmp_path)


def test_verify_refuses_a_newer_table(out):
    path = out / "tables" / "nights" / "part-00000.parquet"
    table = pq.read_table(path).replace_schema_metadata({"cohort_format_version": "2"})
    pq.write_table(table, path)
    done = cli("verify", out)
    assert done.status == 2 and "newer cohort" in done.stderr
