"""Simulated cohorts, read back with nothing of the package's own."""

import shutil
from functools import cached_property
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pyedflib
import pytest

from cohort.simulate import simulate

STAGE_BY_CODE = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "5": "REM"}


class WrittenNight:
    def __init__(self, folder, number):
        self.folder, self.number = folder, number
        self.name = f"mesa-sleep-{number:04d}"
        self.edf = folder / "polysomnography" / "edfs" / f"{self.name}.edf"

    def signal(self, label):
        with pyedflib.EdfReader(str(self.edf)) as reader:
            return reader.readSignal(reader.getSignalLabels().index(label))

    def eeg_uv(self, label="EEG3"):
        """In true polarity, one row an epoch."""
        return -1000 * self.signal(label).reshape(-1, 30 * 256)

    def truth(self, table, **equal):
        rows = pl.read_parquet(self.folder / "truth" / f"{table}.parquet")
        return rows.filter(night_id=self.name, **equal)

    def scored_events(self, scorer="manual"):
        path = f"scorings/{self.name}.{scorer}.xml"
        if scorer == "manual":
            path = f"polysomnography/annotations-events-nsrr/{self.name}-nsrr.xml"
        events = ElementTree.parse(self.folder / path).iter("ScoredEvent")
        return [{field.tag: field.text for field in event} for event in events]

    def scored_stages(self, scorer="manual"):
        runs = [e for e in self.scored_events(scorer) if e["EventType"] == "Stages|Stages"]
        return np.repeat(
            [STAGE_BY_CODE[run["EventConcept"][-1]] for run in runs],
            [round(float(run["Duration"]) / 30) for run in runs],
        )

    @cached_property
    def true_stages(self):
        return self.truth("stages")["stage"].to_numpy()

    @cached_property
    def row(self):
        dataset = pl.read_csv(self.folder / "datasets" / "mesa-sleep-dataset-0.7.0.csv")
        return dataset.row(by_predicate=pl.col("mesaid") == self.number, named=True)


def _written(tmp_path_factory, nights, hours):
    folder = tmp_path_factory.mktemp("simulated")
    simulate(folder, nights=nights, hours=hours)
    yield [WrittenNight(folder, number) for number in range(1, nights + 1)]
    shutil.rmtree(folder)


@pytest.fixture(scope="session")
def short_nights(tmp_path_factory):
    yield from _written(tmp_path_factory, nights=7, hours=0.5)


@pytest.fixture(scope="session")
def nights(tmp_path_factory):
    yield from _written(tmp_path_factory, nights=4, hours=2)
