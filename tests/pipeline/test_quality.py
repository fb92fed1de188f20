"""Faults, grades and filters through whole jobs."""

from unittest import mock

import numpy as np
import polars as pl
import pytest

from cohort.kernels import signal_faults
from tests.edf_bytes import Channel
from tests.running import cli, eeg, run, write_cohort, write_night

CHANNEL_EPOCH = ("night_id", "channel", "epoch")


def epochs_of(stretches, margin_s=0):
    """The epochs that lie wholly within each stretch, once it is widened by `margin_s`."""
    first = ((pl.col("onset_s") - margin_s) / 30).ceil().cast(pl.Int32)
    stop = ((pl.col("onset_s") + pl.col("duration_s") + margin_s) // 30).cast(pl.Int32)
    return (
        stretches.filter(stop > first)
        .with_columns(epoch=pl.int_ranges(first, stop))
        .explode("epoch")
    )


def test_the_simulators_spoiled_stretches_are_found_and_little_else(tmp_path):
    source = tmp_path / "source"
    assert cli("simulate", source, "--nights", 4, "--hours", 2, "--scorers", 1).status == 0
    ran = run(source, tmp_path / "out")
    truth = pl.read_parquet(source / "truth" / "spoiled.parquet")
    truth = truth.filter(~pl.col("channel").is_in(["Pres", "HR"]))
    found = epochs_of(ran["signal_faults"]).select(*CHANNEL_EPOCH, found=True)
    spoiled = epochs_of(truth).join(found, on=CHANNEL_EPOCH, how="left")
    recall = dict(spoiled.group_by("kind").agg(pl.col("found").is_not_null().mean()).rows())
    assert recall.keys() == {"flat", "clipped", "noisy", "off"}
    assert min(recall.values()) > 0.75
    false_alarms = found.join(epochs_of(truth, 30), on=CHANNEL_EPOCH, how="anti")
    assert false_alarms.height < 0.01 * 4 * 15 * 240
    # The third night loses its airflow, and the simulator fills in the form from the truth.
    for name in ("quair", "quxflow", "quchest", "quo2m1"):
        third = ran.row("mesa-sleep-0003")
        assert third[f"{name}_auto"] == third[name]


def test_real_eeg_is_graded_4_or_5_and_has_no_overall(real_data, tmp_path):
    dataset = run(real_data / "eeg", tmp_path)["dataset"]
    assert [grade in (4, 5) for grade in dataset["quo2m1"]] == [True] * 5
    assert dataset["overall"].null_count() == dataset["overall_source"].null_count() == 5


def test_a_given_code_wins_ours_fills_a_blank_and_an_invalid_one_stays_null(tmp_path):
    source = write_cohort(tmp_path / "source")
    (source / "covariates.csv").write_text("night_id,overall,quo2m1,posn\na,6,2,0\nb,,,\nc,9,8,1\n")
    ran = run(source, tmp_path / "out", {"filters.include": "reliable_position"})
    columns = (
        "overall",
        "overall_source",
        "quo2m1",
        "quo2m1_auto",
        "auto_codes",
        "exclusion_reason",
    )
    assert ran["dataset"].select(columns).rows() == [
        (6, "given", 2, 5, "o2m1dur", None),
        (None, None, 5, 5, "quo2m1 o2m1dur", "unknown: reliable_position"),
        (None, None, None, 5, "o2m1dur", "fails: reliable_position"),
    ]
    assert ran["attrition"].row(-1) == (2, "reliable_position", 3, 1, 1, 2, 1, 1)


@pytest.fixture
def short_study(tmp_path):
    """Six minutes, of which the last four are sleep. The oximeter is off for the last one."""
    breaths = np.rint(3000 * np.sin(np.arange(360 * 10) * 0.157)).astype(int)
    spo2 = np.where(np.arange(360) < 300, 950 + np.arange(360) // 20 % 2 * 10, 0)
    channels = [
        eeg(unit=""),
        Channel("Thor", breaths, 10),
        Channel("SpO2", spo2, 1, unit="%"),
        Channel("Chin", np.arange(360), 1),
    ]
    return write_night(tmp_path / "source", "a", channels)


def test_a_study_with_no_form_is_graded_from_its_signals(short_study, tmp_path):
    ran = run(short_study, tmp_path / "out")
    row = ran.row("a")
    assert (row["quo2m1"], row["quchest"], row["quoxim"], row["quchin"]) == (5, 5, 4, None)
    assert (row["overall"], row["overall_source"], row["slewake"]) == (2, "auto", None)
    assert (row["reliable_oximetry"], row["full_night"]) == (True, None)
    assert ran["signal_faults"].rows() == [("a", "SpO2", "off", 300, 60)]
    assert "signal_not_graded" in ran.codes("a")


def test_signals_are_not_judged_again_for_a_filter_or_another_steps_setting(short_study, tmp_path):
    run(short_study, tmp_path / "out")
    settings = {"artifacts.flat_uv": 2, "oximetry.min_percent": 40}
    with mock.patch.object(signal_faults, "find_faults") as find_faults:
        assert not run(short_study, tmp_path / "out", {"filters.include": "full_night"}).sent
        assert run(short_study, tmp_path / "out", settings).row("a")["status"] == "ok"
    find_faults.assert_not_called()


def test_a_gap_is_missing_in_every_channel(tmp_path):
    channels = [eeg(), Channel("SpO2", 950 + np.arange(360) // 20 % 2 * 10, 1, unit="%")]
    onsets_s = [*range(180), *range(240, 420)]
    source = write_night(tmp_path / "source", "a", channels, stages=None, record_onsets_s=onsets_s)
    ran = run(source, tmp_path / "out")
    assert ran["signal_faults"].drop("night_id").rows() == [
        ("C4-M1", "missing", 180, 60),
        ("SpO2", "missing", 180, 60),
    ]
    assert (ran.row("a")["quoxim"], ran.row("a")["oximdur"]) == (None, 0)
