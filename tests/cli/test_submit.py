import json
import os
import subprocess
import sys

import pytest

from cohort.pipeline.settings import load_settings
from cohort.pipeline.submit.submission import Submission
from tests.pipeline.submit.stand_ins import StandIns
from tests.running import assert_same_tables, cli, read_tables, run, write_cohort

ARRAY = ("--set", "cluster.way=array", "--set", "cluster.cores=1")
LOOPBACK = ("--set", "cluster.interface=lo")
NUMBERING = "[[ $2 == --hold ]] && echo 41 || echo 42"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("studies"))


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    commands = StandIns(tmp_path, monkeypatch)
    commands.add("sbatch", NUMBERING)
    commands.add("scontrol", "echo 'MaxArraySize            = 3'")
    commands.add("squeue")
    commands.add("scancel")
    return commands


def test_a_dry_run_needs_no_batch_system_and_writes_nothing(source, tmp_path):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("DASK_")}
    command = [sys.executable, "-m", "cohort", "submit", source, "-o", tmp_path / "out", *ARRAY]
    done = subprocess.run(
        [*command, "--dry-run"],
        env=environment | {"HOME": str(tmp_path), "PATH": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("#!/bin/bash") == 2 and "--array=0-2\n" in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [ARRAY, (), ("--dry-run",)])
def test_a_wrong_source_queues_nothing(tmp_path, slurm, options):
    done = cli("submit", tmp_path / "absent", "-o", tmp_path / "out", *options, *LOOPBACK)
    assert done.status == 2 and "absent" in done.stderr
    assert not slurm.calls("sbatch") and not (tmp_path / "out").exists()


@pytest.mark.parametrize("options", [ARRAY, LOOPBACK])
def test_a_missing_batch_system_is_named(source, tmp_path, monkeypatch, options):
    StandIns(tmp_path, monkeypatch)
    done = cli("submit", source, "-o", tmp_path / "out", *options)
    assert done.status == 2 and "no `sbatch`" in done.stderr
    assert not (tmp_path / "out").exists()


def test_an_unknown_interface_is_refused(source, tmp_path, slurm):
    done = cli("submit", source, "-o", tmp_path / "out", "--set", "cluster.interface=absent0")
    assert done.status == 2 and "cluster.interface" in done.stderr and "'lo'" in done.stderr


def test_the_array_runs_the_job_as_it_was_submitted(source, tmp_path, slurm, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = tmp_path / "job.toml"
    job.write_text(
        "[spindles]\nratio = 2.5\n[cluster]\nway = 'array'\ncores = 2\nwall_time_min = 600"
    )
    (tmp_path / "ages.csv").write_text("night_id,age\na,50\n")
    settings, out = load_settings(job, {}), tmp_path / "out"
    run(source, "local", job=job, covariates=["ages.csv"])

    done = cli(
        "submit", os.path.relpath(source), "-o", "out", "--job", job, "--covariates=ages.csv"
    )
    (folder,) = (out / "batch").iterdir()
    assert done.status == 0
    assert all(text in done.stdout for text in ("scancel 42 41", str(folder), "cohort status"))
    assert slurm.calls("sbatch") == [
        ["--parsable", "--hold", str(folder / "slices.sh")],
        ["--parsable", "--dependency=afterany:41", str(folder / "finish.sh")],
    ]
    assert slurm.calls("scontrol")[-1] == ["release", "41"]

    job.unlink()
    monkeypatch.chdir(folder)
    assert Submission.read(folder / "job.json").settings.model_dump() == settings.model_dump()
    assert cli("batch", "slice", "job.json", "--index=0", "--count=2", "--array-id=41").status == 0
    finish = cli("batch", "finish", "job.json")
    assert finish.status == 0 and "2 needed no new work" in finish.stdout
    assert_same_tables(read_tables(out), read_tables(tmp_path / "local"))


def test_a_failed_night_shows_in_the_status_of_its_slice_and_of_the_last_job(tmp_path, slurm):
    studies = write_cohort(tmp_path / "studies", "ab")
    (studies / "b.edf").write_bytes(b"0       broken")
    assert cli("submit", studies, "-o", tmp_path / "out", *ARRAY).status == 0
    (job,) = tmp_path.glob("out/batch/*/job.json")
    done = cli("batch", "slice", job, "--index=1", "--count=2", "--array-id=41")
    assert done.status == 1 and "Failed: b" in done.stdout
    assert cli("batch", "finish", job).status == 1


@pytest.mark.parametrize(("given", "expected_min"), [({}, 15), ({"workers.timeout_min": 25}, 25)])
def test_a_night_that_hangs_fails_within_its_jobs_wall_time(tmp_path, given, expected_min):
    settings = load_settings(None, {"cluster.wall_time_min": 30, **given})
    frozen = Submission.new(tmp_path, tmp_path, settings, ()).settings
    assert frozen.workers.timeout_min == expected_min


def test_a_job_of_another_format_is_refused(tmp_path):
    (tmp_path / "job.json").write_text(json.dumps({"format_version": 2}))
    done = cli("batch", "finish", tmp_path / "job.json")
    assert done.status == 2 and "another version" in done.stderr


def test_a_worker_job_that_outlives_its_run_ends_at_once(tmp_path):
    options = ("--cores=1", "--memory-bytes=1000000000", "--job-id=7.head", "--working-s=60")
    done = cli("batch", "worker", tmp_path / "credentials", *options)
    assert done.status == 2 and "the run is over" in done.stderr


def test_a_finished_job_submits_only_what_is_needed(source, tmp_path, slurm):
    run(source, tmp_path / "out")
    for options in (ARRAY, LOOPBACK):
        done = cli("submit", source, "-o", tmp_path / "out", *options)
        assert done.status == 0 and "3 needed no new work" in done.stdout
    assert not slurm.calls("sbatch")
    cli("submit", source, "-o", tmp_path / "out", *ARRAY, "--set", "orp.wake_share=0.4")
    assert [call[-1].rpartition("/")[2] for call in slurm.calls("sbatch")] == ["finish.sh"]


@pytest.mark.parametrize("options", [ARRAY, LOOPBACK])
def test_a_second_submit_is_refused_while_the_first_is_queued(source, tmp_path, slurm, options):
    slurm.add("squeue", "echo 9 RUNNING; echo 9 PENDING; echo 10 PENDING")
    done = cli("submit", source, "-o", tmp_path / "out", *options)
    assert done.status == 2 and "`scancel 10 9`" in done.stderr
    assert not slurm.calls("sbatch") and not slurm.calls("scancel")


def test_the_array_is_withdrawn_if_the_last_job_is_refused(source, tmp_path, slurm):
    slurm.add("sbatch", "[[ $2 == --hold ]] && echo 41 || { echo MaxSubmitJobLimit >&2; exit 1; }")
    done = cli("submit", source, "-o", tmp_path / "out", *ARRAY)
    assert done.status == 2 and "MaxSubmitJobLimit" in done.stderr and "cluster.jobs" in done.stderr
    assert slurm.calls("scancel") == [["41"]] and ["release", "41"] not in slurm.calls("scontrol")
    assert not list(tmp_path.glob("out/batch/*"))


def test_worker_jobs_are_withdrawn_if_one_is_refused(source, tmp_path, slurm):
    slurm.add("sbatch", "[[ -e first ]] && { echo no budget >&2; exit 1; }; : > first; echo 41")
    done = cli("submit", source, "-o", tmp_path / "out", *LOOPBACK, "--set", "cluster.cores=1")
    assert done.status == 2 and "`sbatch` refused: no budget" in done.stderr
    assert slurm.calls("scancel") == [["41"]]
    assert not list(tmp_path.glob("out/batch/*/credentials"))


def test_an_array_above_the_sites_limit_is_refused(source, tmp_path, slurm):
    slurm.add("scontrol", "echo 'MaxArraySize            = 2'")
    done = cli("submit", source, "-o", tmp_path / "out", *ARRAY)
    assert done.status == 2 and "Set cluster.jobs to 2 or fewer" in done.stderr
    assert not slurm.calls("sbatch")
