import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from tests.slurm.site import admits, job_processes, listening, queue, slurm, wait_for


def test_slices_give_a_local_runs_tables_and_the_job_is_submitted_once(user):
    user.write_job(way="array", jobs=2)
    user.hold("a")
    array_id, finish_id = re.findall(r"^Job (\d+):", user.finish(user.start()), re.MULTILINE)
    assert f"scancel {finish_id} {array_id}" in user.finish(user.start(), status=2)
    user.job_file.write_text("[orp]\nenabled = false")  # Too late to change anything.

    (first_slice,) = wait_for(lambda: user.jobs_that_began("a"))
    ports = listening(job_processes(first_slice))
    assert {port.ip for port in ports} == {"127.0.0.1"}
    # Loopback is open to everyone on the node.
    with ThreadPoolExecutor(len(ports)) as pool:
        assert not any(pool.map(admits, [f"tcp://127.0.0.1:{port.port}" for port in ports]))
    assert queue()[finish_id] == "PENDING"
    user.release("a")
    wait_for(lambda: not queue())

    assert user.jobs_that_began("c") == [first_slice] != user.jobs_that_began("b")
    assert "3 needed no new work" in user.log("finish.log")
    assert "ExitCode=0:0" in slurm("scontrol", "show", "job", finish_id)
    user.assert_tables_are_local_ones()

    user.write_job(way="array")
    assert "nothing was submitted" in user.finish(user.start())
    assert not queue() and len(list(user.out.glob("batch/*"))) == 1


def test_the_last_job_does_what_a_slice_left_at_its_wall_time(user):
    user.write_job(way="array", wall_time_min=30, wind_down_min=3)
    user.hold("b")
    finish_id = re.findall(r"^Job (\d+):", user.finish(user.start()), re.MULTILINE)[-1]
    (only_slice,) = wait_for(lambda: user.jobs_that_began("b"))
    # Slurm sends the warning at its next look at the clock, which is within 30 s.
    slurm("scontrol", "update", f"JobId={only_slice}", "TimeLimit=3")
    wait_for(lambda: only_slice not in queue())
    user.release("b")
    wait_for(lambda: not queue())

    assert "JobState=FAILED" in slurm("scontrol", "show", "job", only_slice)
    assert "Traceback" not in user.log("slice-0.log")
    assert user.jobs_that_began("a") == [only_slice]
    assert finish_id in user.jobs_that_began("b")
    user.assert_tables_are_local_ones()


def test_a_job_that_slurm_refuses_leaves_nothing(user):
    user.write_job(way="array", queue="absent")
    assert "invalid partition" in user.finish(user.start(), status=2).lower()
    assert not queue() and not list(user.out.glob("batch/*"))


def test_the_private_slurm_listens_on_loopback_only(private_slurm):
    pids = [int(path.read_text()) for path in private_slurm.glob("*.pid")]
    ports = listening(map(psutil.Process, pids))
    assert len(pids) == 3 and [port.ip for port in ports] == ["127.0.0.1"] * 2
    script = Path(__file__).parents[2] / "deploy" / "local-slurm"
    again = subprocess.run([script, "start", private_slurm], capture_output=True, text=True)
    assert again.returncode == 2 and "already runs" in again.stderr
