"""Hypnodensities made straight from the simulator's true states, and a run that holds them."""

import numpy as np
import polars as pl

from cohort.schema import TABLES
from cohort.simulate.chance import Streams
from cohort.simulate.hypnogram import REM, WAKE, draw_hypnogram
from cohort.simulate.narcolepsy import with_narcolepsy
from cohort.simulate.person import draw_person
from cohort.store.output import Output
from cohort.store.tables import writing_tables

STAGES = ("W", "N1", "N2", "N3", "REM")
COLUMNS = ("p_w", "p_n1", "p_n2", "p_n3", "p_rem")


def certain(*runs):
    """From (stage, how many segments). A stage of None is unstaged."""
    rows = {None: np.full(5, np.nan), **dict(zip(STAGES, np.eye(5), strict=True))}
    return np.array([rows[stage] for stage, count in runs for _ in range(count)])


def simulated(number, narcolepsy, hours=4):
    """As a stager might see the night: its mixed states, under noise that differs by person."""
    streams = Streams(0, number)
    random = streams.of("hypnodensity")
    hypnogram = draw_hypnogram(random, draw_person(random, number), hours)
    if narcolepsy:
        hypnogram = with_narcolepsy(random, hypnogram)
    mixing = hypnogram.mixing[:, None] if narcolepsy else 0
    other = np.where(hypnogram.stages == REM, WAKE, REM)
    truth = (1 - mixing) * np.eye(5)[hypnogram.stages] + mixing * np.eye(5)[other]
    blurred = (truth + random.uniform(0.01, 0.06, 5)) * random.lognormal(0, 0.6, truth.shape)
    return blurred / blurred.sum(axis=1, keepdims=True)


def as_rows(probabilities, night_id="a", model="m", segment_s=30.0):
    keys = {
        "night_id": night_id,
        "model": model,
        "onset_s": np.arange(len(probabilities)) * segment_s,
        "duration_s": segment_s,
    }
    return pl.DataFrame(keys | dict(zip(COLUMNS, probabilities.T, strict=True)), nan_to_null=True)


def people(numbers):
    """Even numbers are cases. They all carry the allele, as does every other control."""
    return pl.DataFrame(
        {
            "night_id": f"n{number:03d}",
            "subject_id": f"s{number:03d}",
            "included": number >= 10,
            "t1n": int(number % 2 == 0),
            "hla": "negative" if number % 4 == 1 else "positive",
            "site": "north" if number % 3 else "south",
        }
        for number in numbers
    )


def nights_of(numbers):
    return pl.concat(as_rows(simulated(each, each % 2 == 0), f"n{each:03d}") for each in numbers)


def write_run(out, dataset, hypnodensity, *, synthetic=False, stagers=None):
    """An output folder with only what training reads."""
    stagers = {"m": {"stamp": "one", "synthetic": False}} if stagers is None else stagers
    output = Output(out)
    output.write_record({"layout": "plain", "synthetic": synthetic, "stagers": stagers})
    with writing_tables(output.tables) as writer:
        writer.append(TABLES["dataset"], dataset)
        writer.append(TABLES["hypnodensity"], hypnodensity)
    return out
