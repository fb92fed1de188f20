"""Run whole jobs quickly: a plain loop stands in for Dask, and nights are a few minutes long."""

import io
import os
import sys
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest import mock

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

import cohort
from cohort.cli import main
from cohort.pipeline import cluster, job
from cohort.pipeline.actigraphy.subject import run_subject
from cohort.pipeline.night import run_night
from cohort.schema import TABLES
from tests.edf_bytes import Channel, write_edf

RATE_HZ = 128
STAGES = ("W",) * 4 + ("N1",) + ("N2",) * 4 + ("N3",) * 2 + ("REM",)


@contextmanager
def in_process(*, presented=False):
    """Within it, jobs run without a cluster. Yields the IDs of the nights sent to a worker.

    The report and the views take longer than a small job, so they are written only on request.
    """
    sent = []

    class Loop:
        def map(self, run, tasks):
            for task in tasks:
                if run is run_night:
                    sent.append(task.files.night_id)
                elif run is run_subject:
                    sent.append(task.files.subject_id)
                yield task, run(task)

    with (
        mock.patch.object(cluster, "local_workers", lambda *_: nullcontext(Loop())),
        nullcontext() if presented else mock.patch.object(job, "present", lambda output: None),
    ):
        yield sent


@dataclass(frozen=True)
class Ran:
    """`ran["epochs"]` reads that table as it is now."""

    results: cohort.Results
    sent: list[str]

    def __getitem__(self, table):
        return self.results.table(table).collect()

    def row(self, night_id, table="dataset"):
        return self[table].row(by_predicate=pl.col("night_id") == night_id, named=True)

    def codes(self, night_id=None):
        """The codes of one night's findings, or of the cohort's."""
        return set(self["findings"].filter(pl.col("night_id").eq_missing(night_id))["code"])


def run(source, out, settings=None, *, presented=False, **options):
    """`cohort.run`, with `settings` keyed as for --set."""
    with in_process(presented=presented) as sent:
        return Ran(cohort.run(source, out, settings=settings, **options), sent)


@dataclass(frozen=True)
class Exit:
    status: int
    stdout: str
    stderr: str


def cli(*arguments, presented=False):
    """The command line, in this process. What would be a traceback is raised."""
    stdout, stderr = io.StringIO(), io.StringIO()
    with (
        in_process(presented=presented),
        mock.patch.object(sys, "argv", ["cohort", *map(str, arguments)]),
        mock.patch.dict(os.environ),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
    ):
        try:
            main()
        except SystemExit as stop:
            return Exit(stop.code or 0, stdout.getvalue(), stderr.getvalue())
    raise AssertionError("the command gave no exit status")


def eeg_steps(stages=STAGES, seed=0):
    """Samples in steps of 0.1 µV: fast in wake, slow in sleep, and with a spindle in each N2."""
    random = np.random.default_rng(seed)
    time_s = np.arange(30 * RATE_HZ) / RATE_HZ
    frequency_hz = np.fft.rfftfreq(time_s.size, 1 / RATE_HZ)
    epochs = []
    for stage in stages:
        slope, rms_uv = {"W": (0.3, 15), "N3": (1.3, 45)}.get(stage, (1.0, 20))
        spectrum = np.fft.rfft(random.normal(size=time_s.size))
        noise = np.fft.irfft(spectrum / np.maximum(frequency_hz, 0.8) ** slope)
        spindle = 30 * np.sin(2 * np.pi * 13 * time_s) * (abs(time_s - 10) < 0.6)
        epochs.append(noise * rms_uv / noise.std() + spindle * (stage == "N2"))
    return np.round(10 * np.concatenate(epochs)).astype(int)


def eeg(label="C4-M1", stages=STAGES, seed=0, **fields):
    return Channel(label, eeg_steps(stages, seed), RATE_HZ, **fields)


def write_stages(path, stages=STAGES, marks=()):
    """A stage of None is unscored. `marks` are further (onset_s, duration_s, label)."""
    rows = [(30 * epoch, 30, stage) for epoch, stage in enumerate(stages) if stage]
    lines = ["onset,duration,label", *(",".join(map(str, row)) for row in [*rows, *marks])]
    path.write_text("\n".join(lines) + "\n")


def write_night(folder, name, channels=None, *, stages=STAGES, seed=0, **edf_options):
    """NAME.edf, which starts at 22:30:00, and NAME.csv unless `stages` is None."""
    folder.mkdir(parents=True, exist_ok=True)
    if channels is None:
        channels = [eeg(stages=stages or STAGES, seed=seed)]
    write_edf(folder / f"{name}.edf", channels, **edf_options)
    if stages is not None:
        write_stages(folder / f"{name}.csv", stages)
    return folder


def write_cohort(folder, names="abc"):
    """A plain layout with one night for each of `names`."""
    for seed, name in enumerate(names):
        write_night(folder, name, seed=seed)
    return folder


def read_tables(out):
    return {name: cohort.open(out).table(name).collect() for name in TABLES}


def assert_same_tables(ours, theirs):
    """Exactly, between two results of `read_tables`."""
    assert ours.keys() == theirs.keys()
    for name in ours:
        assert_frame_equal(ours[name], theirs[name], check_exact=True)


def snapshot(folder):
    """Each file's identity, time and content, which differ once it is written again."""
    return {
        path.relative_to(folder).as_posix(): (
            path.stat().st_ino,
            path.stat().st_mtime_ns,
            hash(path.read_bytes()),
        )
        for path in folder.rglob("*")
        if path.is_file()
    }
