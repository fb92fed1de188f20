"""Every folder of public recordings goes through a whole job."""

import polars as pl
import pytest

from tests.running import run

# Folder: its nights.
FOLDERS = {
    "eeg": 5,
    "uncalibrated": 1,
    "spliced": 10,
    "unscored": 1,
    "scorers": 25,
    "profusion": 2,
    "breathing": 1,
    "edf": 12,
}


@pytest.fixture(scope="module")
def runs(real_data, tmp_path_factory):
    return {name: run(real_data / name, tmp_path_factory.mktemp(name)) for name in FOLDERS}


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_night_is_ok(runs, folder):
    assert runs[folder]["nights"]["status"].to_list() == ["ok"] * FOLDERS[folder]


@pytest.mark.parametrize(
    ("night_id", "minutes"),
    [("learn-nsrr01", [54.5, 261.5, 8.5, 119]), ("learn-nsrr03", [26, 187.5, 10.5, 0])],
)
def test_stage_minutes_are_those_that_luna_publishes(runs, night_id, minutes):
    row = runs["profusion"].row(night_id)
    assert [row[name] for name in ("timest1", "timest2", "timest34", "timerem")] == minutes


def test_an_uncalibrated_night_has_stages_and_no_eeg_measure(runs):
    ran = runs["uncalibrated"]
    assert ran["epochs"].height == 822
    assert ran["epochs"].select(pl.col("orp", "delta_s", "n_spindles").count()).row(0) == (0, 0, 0)
    assert ran.row("ucddb018")["slptime"] > 0
    assert "eeg_uncalibrated" in ran.codes("ucddb018")
