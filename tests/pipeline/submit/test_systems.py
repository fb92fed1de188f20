import pytest

from cohort.errors import CohortError
from cohort.pipeline.submit.steward import steward
from cohort.pipeline.submit.systems import SYSTEMS
from tests.pipeline.submit.stand_ins import AWKWARD, StandIns, prints

# In each, job 41 runs, 42 waits, and 43 will do no more work.
LISTS = {
    "slurm": ("squeue", "41 RUNNING\n42 PENDING\n43 COMPLETING"),
    "pbs": (
        "qstat",
        "Job id   Name     User  Time Use S Queue\n-------- -------- ----- -------- - -----\n"
        "41.head  cohort-a ann   00:01:02 R workq\n42.head  cohort-a ann          0 Q workq\n"
        "43.head  cohort-a ann   00:00:01 E workq",
    ),
    "sge": (
        "qstat",
        "job-ID prior name user state submit/start at queue slots\n--------------------\n"
        "   41 0.55500 cohort-a ann r   01/02/2026 10:00:00 all.q@n1 4\n"
        "   42 0.00000 cohort-a ann qw  01/02/2026 10:00:00          4\n"
        "   43 0.55500 cohort-a ann Eqw 01/02/2026 10:00:00          4",
    ),
    "lsf": (
        "bjobs",
        "JOBID USER STAT QUEUE FROM_HOST EXEC_HOST JOB_NAME SUBMIT_TIME\n"
        "41 ann RUN normal h n1 cohort-a Jan 2 10:00\n42 ann PEND normal h - cohort-a Jan 2 10:00\n"
        "43 ann EXIT normal h n1 cohort-a Jan 2 10:00",
    ),
}


@pytest.fixture
def commands(tmp_path, monkeypatch):
    return StandIns(tmp_path, monkeypatch)


@pytest.mark.parametrize("system", LISTS)
def test_only_queued_and_running_jobs_are_live(commands, system):
    command, listed = LISTS[system]
    commands.add(command, prints(listed))
    assert SYSTEMS[system].live_jobs("cohort-a") == {"41", "42"}


def test_a_users_own_filter_does_not_hide_our_jobs(commands, monkeypatch):
    monkeypatch.setenv("SQUEUE_STATES", "RUNNING")
    commands.add("squeue", "[[ $SQUEUE_STATES ]] || echo 42 PENDING")
    assert SYSTEMS["slurm"].live_jobs("cohort-a") == {"42"}


def test_an_empty_queue_is_told_from_one_that_does_not_answer(commands):
    commands.add("bjobs", "echo No unfinished job found >&2; exit 255")
    assert SYSTEMS["lsf"].live_jobs("cohort-a") == set()
    commands.add("bjobs", "echo LSF is down >&2; exit 255")
    with pytest.raises(CohortError, match="`bjobs` refused: LSF is down"):
        SYSTEMS["lsf"].live_jobs("cohort-a")


@pytest.mark.parametrize(
    ("system", "submit", "answer", "cancel"),
    [
        ("slurm", "sbatch", "41;north", "scancel"),
        ("pbs", "qsub", "41.head.example", "qdel"),
        ("sge", "qsub", "41", "qdel"),
        ("lsf", "bsub", "Job <41> is submitted to queue <normal>.", "bkill"),
    ],
)
def test_the_steward_cancels_what_it_submitted(tmp_path, commands, system, submit, answer, cancel):
    credentials = tmp_path / AWKWARD / "credentials"
    credentials.mkdir(parents=True)
    script = credentials.with_name("worker.sh")
    script.write_text("the script\n")
    read = "read -r text" if system == "lsf" else 'read -r text < "${!#}"'
    notice = prints(f"You have 9000 hours left\n{answer}")
    commands.add(submit, f'{read}; echo "$text" > received; {notice}')
    commands.add(cancel)

    with steward(system, "cohort-a", script, credentials) as submitter:
        assert submitter.submit() == "41"
        assert not commands.calls(cancel)
    assert script.with_name("received").read_text() == "the script\n"
    assert commands.calls(cancel) == [["41"]] and not credentials.exists()


def test_jobs_that_cannot_be_cancelled_are_named(tmp_path, commands, capfd):
    commands.add("sbatch", "echo 41")
    commands.add("scancel", "echo no controller >&2; exit 1")
    with steward("slurm", "cohort-a", tmp_path / "worker.sh", tmp_path / "absent") as submitter:
        submitter.submit()
    assert "run `scancel 41`" in capfd.readouterr().err
