import json
import signal
import stat

import psutil
import pytest
from distributed import Security

from tests.slurm.site import admits, job_processes, listening, queue, slurm, wait_for


def test_workers_over_tls_give_a_local_runs_tables_though_one_job_is_cancelled(user):
    user.write_job(jobs=1, cores=2)
    user.hold("b")
    client = user.start()
    (first,) = wait_for(lambda: user.jobs_that_began("b"))

    assert_private(user, [psutil.Process(client.pid), *job_processes(first)])
    slurm("scancel", first)
    wait_for(lambda: first not in queue())
    user.release("b")

    said = user.finish(client)
    assert f"Worker jobs: {first}." in said and "3 nights: 3 ok" in said
    assert len(user.jobs_that_began("b")) == 2
    assert "CANCELLED" in user.log(f"worker-{first}.log")
    user.assert_tables_are_local_ones()
    user.assert_nothing_is_left()


def assert_private(user, processes):
    (folder,) = user.out.glob("batch/*/credentials")
    (file,) = folder.iterdir()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (folder, file)] == [0o700, 0o600]
    connection = json.loads(file.read_text())
    secret = connection["key"].splitlines()[5]
    shown = [str(each.cmdline()) + str(each.environ()) for each in processes]
    shown += [path.read_text() for path in folder.parent.iterdir() if path.is_file()]
    assert not any(secret in text for text in shown)
    assert {address.ip for address in listening(processes)} == {"127.0.0.1"}

    address, cert = connection["address"], connection["cert"]
    assert address.startswith("tls://127.0.0.1:")
    ours = Security(tls_ca_file=cert, tls_client_cert=cert, tls_client_key=connection["key"])
    assert admits(address, ours)
    # This one trusts the scheduler, so it is the scheduler that refuses.
    another_runs = Security.temporary()
    another_runs.tls_ca_file = cert
    assert not admits(address, another_runs)
    assert not admits(address.replace("tls:", "tcp:"))


def test_a_job_near_its_wall_time_gets_a_successor_and_still_finishes_its_night(user):
    user.write_job(wall_time_min=5, wind_down_min=4.9)
    user.hold("a")
    client = user.start()
    (first,) = wait_for(lambda: user.jobs_that_began("a"))
    wait_for(lambda: queue().keys() - {first})
    assert queue()[first] == "RUNNING"
    user.release("a")
    wait_for(lambda: first not in queue())
    assert "JobState=COMPLETED" in slurm("scontrol", "show", "job", first)

    assert "ended early" not in user.finish(client)
    assert user.jobs_that_began("a") == [first]
    assert first not in user.jobs_that_began("b") + user.jobs_that_began("c")
    user.assert_tables_are_local_ones()
    user.assert_nothing_is_left()


def test_jobs_that_die_at_once_are_given_up_and_their_log_is_shown(user):
    user.write_job(jobs=3, setup=["ls no-such-module"])
    said = user.finish(user.start(), status=2)
    logs = list(user.out.glob("batch/*/worker-*.log"))
    assert 3 <= len(logs) <= 5
    assert any(str(log) in said for log in logs)
    assert "this set-up line failed: ls no-such-module" in said
    user.assert_nothing_is_left()


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_job_stays_queued_after_its_client(user, stop, status):
    user.write_job(jobs=3, directives=["--begin=now+1hour"])
    client = user.start()
    wait_for(lambda: list(queue().values()) == ["PENDING"] * 3)
    assert list(user.out.glob("batch/*/credentials"))
    client.send_signal(stop)
    user.finish(client, status)
    user.assert_nothing_is_left()
