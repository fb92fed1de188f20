import pytest

from cohort.errors import CohortError
from cohort.pipeline.submit.fleet import Fleet


class Site:
    """A queue, a scheduler and a clock, which a test sets by hand."""

    def __init__(self, logs, size):
        self.live, self.connected, self.retiring = set(), set(), set()
        self.n_submitted = self.n_listed = self.now_s = 0
        self.most_jobs, self.answers, self.broken = 99, True, False
        self.fleet = Fleet(size, self, self.live_jobs, logs, lambda line: None)
        self.fleet.launch()

    def submit(self):
        if len(self.live) >= self.most_jobs:
            raise CohortError("`sbatch` refused: QOSMaxSubmitJobPerUserLimit.")
        self.n_submitted += 1
        if not self.broken:
            self.live.add(str(self.n_submitted))
        return str(self.n_submitted)

    def cancel(self, job_id):
        self.live.discard(job_id)
        self.connected.discard(job_id)

    def live_jobs(self):
        self.n_listed += 1
        if not self.answers:
            raise CohortError("`squeue` refused: timed out.")
        return self.live

    def wait(self, seconds):
        for _ in range(seconds):
            self.now_s += 1
            self.fleet.tend(self.now_s, self.connected, self.retiring)


def test_jobs_that_wait_in_the_queue_are_left_alone_and_seldom_asked_after(tmp_path):
    site = Site(tmp_path, 2)
    site.wait(3600)
    assert site.live == {"1", "2"} and site.n_listed < 150


def test_a_successor_is_queued_while_its_predecessor_still_runs_and_only_once(tmp_path):
    site = Site(tmp_path, 1)
    for job in range(1, 9):
        site.connected.add(str(job))
        site.retiring.add(str(job))
        site.wait(1)
        assert site.live == {str(job), str(job + 1)}
        site.cancel(str(job))
        site.wait(40)
    assert site.n_submitted == 9


def test_jobs_that_die_after_working_are_always_replaced(tmp_path):
    site = Site(tmp_path, 1)
    for job in range(1, 9):
        site.connected.add(str(job))
        site.wait(100)
        site.cancel(str(job))
        site.wait(40)
        assert site.live == {str(job + 1)}


@pytest.mark.parametrize("log", ["worker-3.log", "cohort-a.o3"])
def test_false_starts_are_not_submitted_for_ever(tmp_path, log):
    (tmp_path / log).write_text("module: command not found\n")
    site = Site(tmp_path, 1)
    site.broken = True
    site.cancel("1")
    with pytest.raises(CohortError, match=f"{log} ends:\nmodule: command not found"):
        site.wait(100)
    assert site.n_submitted == 3


def test_a_bad_node_does_not_stop_the_sound_jobs_and_the_fleet_recovers(tmp_path):
    site = Site(tmp_path, 2)
    site.connected.add("1")
    site.wait(100)
    site.broken = True
    site.cancel("2")
    site.wait(1000)
    assert site.n_submitted == 4 and site.live == {"1"}
    site.broken = False
    site.retiring.add("1")
    site.wait(1)
    assert site.live == {"1", "5", "6"}


def test_a_queue_that_does_not_answer_costs_no_job(tmp_path):
    site = Site(tmp_path, 2)
    site.answers = False
    site.wait(1000)
    assert site.n_submitted == 2 and site.live == {"1", "2"}


def test_a_successor_that_is_refused_is_submitted_once_there_is_room(tmp_path):
    site = Site(tmp_path, 1)
    site.most_jobs = 1
    site.connected.add("1")
    site.retiring.add("1")
    site.wait(600)
    site.cancel("1")
    site.wait(60)
    assert site.live == {"2"}


def test_a_site_that_refuses_every_job_ends_the_run(tmp_path):
    site = Site(tmp_path, 1)
    site.most_jobs = 0
    site.cancel("1")
    with pytest.raises(CohortError, match="QOSMaxSubmitJobPerUserLimit"):
        site.wait(200)
