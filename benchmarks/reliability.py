"""The cohort steps on 2,000 nights with three scorers, and the part of them that compares scorers.

The nights are four simulated ones of 10 h, whose checkpoints are read again under other names.

python -m benchmarks.reliability [NIGHTS]
"""

import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import cohort
from benchmarks.measuring import machine
from cohort import schema
from cohort.derive.keys import HYPNOGRAM
from cohort.kernels.consensus import consensus
from cohort.kernels.hypnogram import STAGE_NAMES
from cohort.pipeline.agreement_step import Agreement
from cohort.pipeline.batch import Batch
from cohort.pipeline.event_batch import EventBatch
from cohort.pipeline.event_sources import scoring_habits
from cohort.pipeline.night import finished_checkpoint
from cohort.pipeline.plan import make_plan
from cohort.pipeline.reliability_step import Reliability
from cohort.pipeline.results import Night, finished_nights
from cohort.pipeline.settings import Settings
from cohort.simulate import simulate
from cohort.store.orp_model import load_model
from cohort.store.output import Output

NIGHTS_PER_BATCH = 32
SHARED = "(reading and joining, which any job does)"
spent_s: Counter[str] = Counter()


@contextmanager
def timed(step: str) -> Iterator[None]:
    started_s = time.perf_counter()
    yield
    spent_s[step] += time.perf_counter() - started_s


def copies(originals: list[Night], n_nights: int) -> list[Night]:
    nights = [originals[index % len(originals)] for index in range(n_nights)]
    return [
        replace(night, files=replace(night.files, night_id=f"{index:05}", subject_id=f"{index:05}"))
        for index, night in enumerate(nights)
    ]


def time_consensus(batch: Batch) -> None:
    """In a job this runs on the workers, as each night's scorings are read."""
    people = batch.stages.filter(~pl.col("scorer").str.starts_with("consensus"))
    for _, night in people.group_by("night_id"):
        codes = night["stage"].replace_strict(STAGE_NAMES, range(5), default=-1).to_numpy()
        with timed("consensus"):
            consensus(codes.astype(np.int8).reshape(3, -1))


def main(scratch: Path, n_nights: int) -> None:
    simulate(scratch / "source", nights=4, hours=10)
    cohort.run(scratch / "source", scratch / "out")
    settings, output = Settings(), Output((scratch / "out").resolve())
    plan = make_plan(scratch / "source", output, settings, [])
    checkpoints = {task.files.night_id: finished_checkpoint(task) for task in plan.tasks}
    nights = copies(finished_nights(plan, checkpoints), n_nights)
    orp, habits = load_model(output.orp_table), scoring_habits(nights, settings.events)
    agreement, reliability = Agreement(settings.agreement), Reliability(settings.reliability)
    variables = []
    for first in range(0, n_nights, NIGHTS_PER_BATCH):
        batch = Batch(nights[first : first + NIGHTS_PER_BATCH], settings, orp)
        with timed(SHARED):
            _ = batch.epochs, batch.detected_events, batch.scored_events
        with timed("modification"):
            _ = batch.hypnograms
        time_consensus(batch)
        with timed(SHARED):
            linked = EventBatch(batch, habits, plan.profile.position_codes)
            _ = linked.events
        with timed("variables, of every scorer and scoring"):
            both = batch.variables.join(linked.variables, on=HYPNOGRAM, how="full", coalesce=True)
            variables.append(schema.VARIABLES.conform(both))
        with timed("agreement on stages and events"):
            agreement.add(batch, linked)
        with timed("reliability and the paper's analyses"):
            reliability.add(batch)
    ids = pl.DataFrame({"night_id": [night.night_id for night in nights]})
    ids = ids.with_columns(
        subject_id="night_id", status=pl.lit("ok"), primary_scorer=pl.lit("manual")
    )
    with timed("agreement on stages and events"):
        agreement.tables(schema.NIGHTS.conform(ids))
    with timed("reliability and the paper's analyses"):
        reliability.tables(pl.concat(variables), schema.DATASET.conform(ids))

    print(machine())
    for step, seconds in spent_s.items():
        print(f"{step:<44}{seconds:6.1f} s")
    print(f"{'comparing scorers, in all':<44}{spent_s.total() - spent_s[SHARED]:6.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
