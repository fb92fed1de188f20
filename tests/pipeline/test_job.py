"""Whole jobs, from files to tables."""

import zipfile

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import cohort
from cohort.schema import TABLES
from cohort.simulate import simulate
from tests.edf_bytes import Channel
from tests.running import (
    RATE_HZ,
    STAGES,
    cli,
    eeg,
    eeg_steps,
    run,
    snapshot,
    write_night,
    write_stages,
)

MEASURES = ("delta_s", "n_spindles", "n_kcomplexes", "delta_power_uv2", "sigma_power_uv2")
PATIENT = {"patient": "MCH-0234567 F 02-MAY-1951 Haagse_Harry", "recording": "Startdate X Zebulon"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """One EEG recorded in several ways, and the nights that the job must cope with."""
    folder, steps = tmp_path_factory.mktemp("source"), eeg_steps()
    reference = eeg_steps(seed=1)
    dead = np.where(np.arange(steps.size) // (30 * RATE_HZ) == 6, 0, steps)
    nights = {
        "uv": [eeg()],
        "mv": [eeg(unit="mV", physical_min=-3.2768, physical_max=3.2767)],
        "upside": [Channel("C4-A1", -steps, RATE_HZ)],
        "derived": [
            Channel("C4", steps + 2 * reference, RATE_HZ),
            Channel("M1", reference, RATE_HZ, physical_min=-6553.6, physical_max=6553.4),
        ],
        "sides": [eeg("C3-M2", seed=2), Channel("C4-M1", dead, RATE_HZ)],
        "flat": [Channel("C4-M1", 0 * steps, RATE_HZ)],
        "unitless": [eeg(unit="")],
        "unscaled": [eeg(physical_min=0, physical_max=0)],
        "lit": [eeg()],
        "marked": [eeg()],
        "slewake": [eeg()],
    }
    for name, channels in nights.items():
        write_night(folder, name, channels, **PATIENT)
    write_stages(folder / "marked.csv", marks=[(45, 0, "Lights off"), (330, 0, "Lights on")])
    write_night(folder, "short", [Channel("C4-M1", steps[: 29 * RATE_HZ], RATE_HZ)], stages=None)
    write_night(folder, "unstaged", stages=None)
    write_night(folder, "gap", stages=None, record_onsets_s=[*range(120), *range(180, 420)])
    write_night(folder, "broken", n_signals="x", **PATIENT)
    write_stages(folder / "scored.csv")
    (folder / "covariates.csv").write_text(
        "night_id,recording_start,lights_off,lights_on,slewake,overall\n"
        "lit,23:59:00,00:00:15,00:04:30,0,5\nslewake,,,,1,3\n"
    )
    return folder


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("out")


@pytest.fixture(scope="module")
def ran(source, out):
    before = snapshot(source)
    ran = run(source, out, {"eeg.invert": ["c4-a1"], "filters.include": "overall >= 5"})
    assert snapshot(source) == before, "the source was changed"
    return ran


def measures(ran, night_id):
    return ran["epochs"].filter(night_id=night_id).select(MEASURES).to_numpy()


@pytest.mark.parametrize("night_id", ["mv", "upside", "derived"])
def test_one_eeg_gives_the_same_measures_however_it_was_recorded(ran, night_id):
    assert measures(ran, "uv")[:, 1].sum() >= 4
    np.testing.assert_allclose(measures(ran, night_id), measures(ran, "uv"), rtol=1e-3)


def test_inversion_reaches_the_kernels(tmp_path):
    time_s = np.arange(120 * RATE_HZ) / RATE_HZ
    phase = np.clip(time_s % 30 - 15, 0, 1)
    steps = eeg_steps(["N1"] * 4) // 5 - np.round(1000 * np.sin(2 * np.pi * phase)).astype(int)
    source = tmp_path / "source"
    for name, label, sign in (("a", "C4-M1", 1), ("b", "C4-A1", -1), ("c", "C4-M1", -1)):
        write_night(source, name, [Channel(label, sign * steps, RATE_HZ)], stages=None)
    ran = run(source, tmp_path / "out", {"eeg.invert": ["C4-A1"]})
    assert [measures(ran, name)[:, 2].sum() for name in "abc"] == [4, 4, 0]


def test_inversion_is_recorded_and_a_label_that_matches_nothing_is_reported(ran):
    assert ran["channels"].filter("inverted")["night_id"].to_list() == ["upside"]
    assert "eeg_invert_unmatched" in ran.codes("uv") - ran.codes("upside")


def test_two_sides_are_averaged_until_one_goes_flat(ran):
    sides = ran["channel_epochs"].filter(night_id="sides")
    left, right = (sides.filter(channel=name)["sigma_power_uv2"] for name in ("C3-M2", "C4-M1"))
    assert right.is_null().arg_true().to_list() == [6]
    expected = ((left + right) / 2).fill_null(left)
    np.testing.assert_allclose(measures(ran, "sides")[:, 4], expected)
    assert ran.row("sides")["sigma_power_uv2_n2"] == pytest.approx(expected[5:9].mean())


def test_a_gap_is_null_and_shifts_nothing(ran):
    gap, whole = measures(ran, "gap"), measures(ran, "uv")
    assert np.isnan(gap).all(axis=1).nonzero()[0].tolist() == [4, 5]
    np.testing.assert_allclose(gap[7:, 4], whole[5:, 4], rtol=1e-3)
    assert np.isnan(ran.results.signal("gap", "C4-M1", start_s=120, stop_s=180).values).all()


@pytest.mark.parametrize(
    ("night_id", "code", "n_epochs"),
    [
        ("flat", "eeg_flat", 12),
        ("unitless", "eeg_uncalibrated", 12),
        ("unscaled", "eeg_uncalibrated", 12),
        ("short", "recording_too_short", 0),
        ("scored", "no_recording", 0),
    ],
)
def test_a_night_that_cannot_be_measured_is_ok_and_null(ran, night_id, code, n_epochs):
    row, values = ran.row(night_id), measures(ran, night_id)
    assert (row["status"], row["orp_nrem"], row["spindle_density_n2"]) == ("ok", None, None)
    assert row["slptime"] == (None if night_id == "short" else 4)
    assert code in ran.codes(night_id)
    assert len(values) == n_epochs and np.isnan(values).all()
    assert ran["events"].filter(night_id=night_id).is_empty()


def test_an_unreadable_night_fails_alone(ran):
    assert ran["nights"].filter(status="failed")["night_id"].to_list() == ["broken"]
    assert ran["findings"].filter(severity="error")["night_id"].to_list() == ["broken"]
    assert ran.row("broken")["exclusion_reason"] == "night failed"


@pytest.mark.parametrize(
    ("night_id", "expected"),
    [
        ("lit", ("lights", 4.25, 0.75, 3.5)),
        ("marked", ("lights", 4.75, 1.25, 3.5)),
        ("uv", ("scored_span", 6, None, 4)),
    ],
)
def test_lights_come_from_clock_times_or_annotations(ran, night_id, expected):
    row = ran.row(night_id)
    assert (row["time_bed_source"], row["time_bed"], row["splatp"], row["slptime"]) == expected


def test_quality_codes_blank_and_filter(ran):
    row = ran.row("slewake")
    assert (row["slptime"], row["timest2"], row["orp_n2"]) == (4, None, None)
    assert ran.row("slewake", "variables")["spindle_density_n2"] is None
    assert ran["dataset"].filter("included")["night_id"].to_list() == ["lit"]


def test_an_unstaged_night_has_its_orp_bins_and_no_sleep_time(ran):
    row = ran.row("unstaged")
    assert sum(row[f"orp_bin{n}"] for n in range(1, 11)) == pytest.approx(100)
    assert row["slptime"] is None
    assert ran["variables"].filter(night_id="unstaged").is_empty()


def test_patient_text_reaches_no_file(ran, out):
    texts = [path.read_bytes() for path in out.rglob("*") if path.is_file()]
    texts += [ran[name].write_csv().encode() for name in TABLES]
    for path in out.glob("checkpoints/*.zip"):
        with zipfile.ZipFile(path) as archive:
            tables = [name for name in archive.namelist() if name != "checkpoint.json"]
            texts += [
                pl.read_ipc_stream(archive.read(name)).write_json().encode() for name in tables
            ]
    for secret in (b"MCH-0234567", b"MAY-1951", b"Haagse", b"Zebulon"):
        assert not any(secret in text for text in texts)


def check_readers(out):
    for name, table in TABLES.items():
        folder = out / "tables" / name
        frame = pl.read_parquet(folder / "*.parquet")
        assert list(frame.schema.items())[: len(table.schema)] == list(table.schema.items())
        with duckdb.connect() as connection:
            found = connection.sql(f"FROM read_parquet('{folder}/*.parquet')")
            assert (found.columns, len(found.fetchall())) == (frame.columns, frame.height)
        assert pd.read_parquet(folder).shape == frame.shape


def test_duckdb_polars_and_pandas_read_every_table(ran, out):
    per_night = ("dataset", "nights", "findings", "variables", "stages", "events", "channels")
    assert all(ran[name].height for name in (*per_night, "epochs", "channel_epochs", "orp_series"))
    check_readers(out)


def test_when_every_night_fails_the_tables_are_empty_and_typed(tmp_path):
    (tmp_path / "a.edf").write_bytes(b"not an EDF")
    done = cli("run", tmp_path, "-o", tmp_path / "out")
    assert done.status == 1
    assert "a failed: " in done.stderr and "0 ok, 1 failed" in done.stdout
    assert cohort.open(tmp_path / "out").table("epochs").collect().is_empty()
    check_readers(tmp_path / "out")


def test_the_api_reads_a_signal_and_offers_near_names(ran):
    expected = eeg_steps()[RATE_HZ : 2 * RATE_HZ] / 10
    read = ran.results.signal("uv", "C4-M1", start_s=1, stop_s=2).values
    np.testing.assert_allclose(read, expected, atol=1e-3)
    with pytest.raises(cohort.CohortError, match="Did you mean 'C4-M1'"):
        ran.results.signal("uv", "C4M1")
    with pytest.raises(cohort.CohortError, match="Did you mean 'epochs'"):
        ran.results.table("epoch")


def test_the_primary_scorer_fills_the_dataset(tmp_path):
    source = tmp_path / "source"
    source.mkdir()
    for name, n_asleep in {"a": 1, "a.ann": 2, "b.bob": 3, "b.ann": 4, "c.bob": 5}.items():
        write_stages(source / f"{name}.csv", STAGES[: 4 + n_asleep])
    assert run(source, tmp_path / "out")["dataset"]["slptime"].to_list() == [0.5, 2, 2.5]
    ran = run(source, tmp_path / "out", {"scoring.primary": "ann"})
    assert ran["dataset"]["slptime"].to_list() == [1, 2, None]
    assert "no_primary_scorer" in ran.codes("c")


def test_four_simulated_nights_give_a_good_table_and_the_cohorts_own_values(tmp_path):
    simulate(tmp_path / "source", nights=4, hours=1)
    ran = run(tmp_path / "source", tmp_path / "out")
    dataset = ran["dataset"]
    assert dataset.select("status", "synthetic", "orp_table_good").rows() == [("ok", 1, 1)] * 4
    names = {"slptime": "slpprdp5", "splatp": "slp_lat5"}
    for name in ("time_bed", "slp_eff", "waso", "timest1p", "timest2p", "times34p", "timeremp"):
        names[name] = f"{name}5"
    for ours, theirs in {**names, "overall": "overall5"}.items():
        assert dataset[ours].to_list() == pytest.approx(dataset[theirs].to_list(), abs=1e-4), ours
    assert (dataset["orp_w"] > dataset["orp_nrem"]).all()
    assert "eeg_polarity" not in ran.codes()
