"""From an EDF's integers to the step's tables."""

from itertools import count

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cohort.errors import CohortError
from cohort.kernels.breathing.settings import BreathingSettings
from cohort.pipeline.breathing_step import breathing_step
from cohort.pipeline.quality_step import quality_step
from cohort.pipeline.settings import Settings
from cohort.profiles.channel_settings import ChannelSettings
from cohort.profiles.montage import assign_roles
from cohort.profiles.profile import load_profile
from cohort.section import validate
from cohort.simulate import simulate
from cohort.store.signals import SignalStore, write_store
from tests.edf_bytes import Channel, write_edf
from tests.kernels.breathing.waves import breathing, settings

NIGHT = ((200, 1), (20, 0.03), (180, 1), (24, 0.35), (176, 1))


def channel(label="Flow", parts=NIGHT, rate_hz=25, gain=3000, offset=0):
    return Channel(label, np.rint(gain * breathing(*parts, rate_hz=rate_hz) + offset), rate_hz)


def step_of(edf, store_path, profile="plain", saved=lambda *_: None, **values):
    write_store(edf, store_path, "test")
    store = SignalStore(store_path)
    montage = assign_roles(store.recording.signals, load_profile(profile), ChannelSettings())
    quality = quality_step(store, montage, Settings(), lambda *_: None)
    return breathing_step(store, montage, quality, settings(**values), saved)


@pytest.fixture
def detect(tmp_path):
    numbers = count()

    def run(*channels, record_onsets_s=None, **values):
        edf = write_edf(tmp_path / "a.edf", channels, record_onsets_s=record_onsets_s)
        return step_of(edf, tmp_path / f"{next(numbers)}.zarr", **values)

    return run


def codes(step):
    return {finding.code for finding in step.findings}


def usable_within_s(step, first_s, stop_s):
    rows = step.tables["usable"].select("onset_s", "duration_s").rows()
    return sum(max(min(onset + length, stop_s) - max(onset, first_s), 0) for onset, length in rows)


def overlaps(first, second):
    ends = [(each["onset_s"] + each["duration_s"]).to_numpy() for each in (first, second)]
    starts = [each["onset_s"].to_numpy() for each in (first, second)]
    return (starts[0][:, None] < ends[1]) & (ends[0][:, None] > starts[1])


@pytest.mark.parametrize("detector", ["steltner", "aasm"])
@pytest.mark.parametrize("rate_hz", [2, 4, 10, 25, 32, 200])
def test_a_lone_flow_gives_the_same_events_at_any_rate(detect, detector, rate_hz):
    events = detect(channel(rate_hz=rate_hz), detector=detector).tables["events"]
    assert events["type"].to_list() == ["apnea", "hypopnea"]
    assert events["onset_s"].to_list() == pytest.approx([200, 400], abs=0.5)
    assert events["duration_s"].to_list() == pytest.approx([20, 24], abs=0.7)


@pytest.mark.parametrize(("gain", "offset"), [(-3000, 0), (30000, 0), (-1000, 20000)])
def test_gain_sign_and_offset_change_nothing(detect, gain, offset):
    usual, other = (
        detect(each, run_both=True).tables["events"]
        for each in (channel(), channel(gain=gain, offset=offset))
    )
    assert_frame_equal(usual, other, abs_tol=0.002)


@pytest.mark.parametrize(
    ("labels", "beside"),
    [
        (["Flow"], "auto_aasm"),
        (["Cannula", "Mask pressure"], "auto_aasm"),
        (["Cannula", "Therm", "Thor", "FOT"], "auto_aasm"),
        (["Cannula", "Thor"], "auto_steltner"),
        (["Therm"], "auto_steltner"),
    ],
)
def test_steltner_writes_as_auto_with_fot_or_with_only_flow_and_pressure(detect, labels, beside):
    channels = [channel(label, offset=8000) for label in labels]
    for run_both, sources in ((False, {"auto"}), (True, {"auto", beside})):
        for table in detect(*channels, run_both=run_both).tables.values():
            assert set(table["source"]) == sources


def test_a_flat_fot_channel_is_reported_and_does_not_choose_the_detector(detect):
    step = detect(channel("Therm"), channel("FOT", gain=0, offset=50), run_both=True)
    assert "auto_steltner" in step.tables["events"]["source"]
    assert "impedance_unusable" in codes(step)


@pytest.mark.parametrize("length_s", [12, 60, 300])
def test_an_exactly_flat_stretch_is_left_out_of_events_and_time(detect, length_s):
    step = detect(channel(parts=[(200, 1), (length_s, 0), *NIGHT]))
    assert step.tables["events"]["onset_s"].min() > 390 + length_s
    assert usable_within_s(step, 200, 200 + length_s) == 0
    assert "breathing_sensor_lost" in codes(step)


def test_a_coarse_recorder_may_write_a_constant_for_an_apnea(detect):
    step = detect(channel(parts=[(200, 1), (20, 0), (100, 1)], gain=60))
    assert step.tables["events"]["type"].to_list() == ["apnea"]


@pytest.mark.parametrize(("length_s", "n_apneas"), [(56, 1), (64, 0), (200, 0)])
def test_a_minute_of_nothing_but_hiss_is_a_sensor_that_is_off(detect, length_s, n_apneas):
    flow = channel(parts=[(200, 1), (length_s, 0), (200, 1)])
    flow.samples += np.random.default_rng(0).integers(-2, 3, flow.samples.size)
    step = detect(flow)
    assert step.tables["events"].height == n_apneas
    assert usable_within_s(step, 200, 200 + length_s) == pytest.approx(n_apneas * length_s, abs=1)


@pytest.mark.parametrize("gap_s", [0.02, 100])
def test_nothing_is_detected_across_a_gap(detect, gap_s):
    onsets_s = [round(second + gap_s * (second >= 210), 2) for second in range(600)]
    step = detect(channel(rate_hz=50), record_onsets_s=onsets_s)
    assert step.tables["events"]["onset_s"].to_list() == pytest.approx([400 + gap_s], abs=0.5)
    assert usable_within_s(step, 210, 220 + gap_s) == 0


def test_a_fallback_is_reported(detect):
    step = detect(channel("Therm", [(100, 1), (500, 0)]), channel("Cannula"))
    assert step.tables["events"]["channel"].to_list() == ["Cannula"] * 2
    assert {"breathing_fallback", "breathing_sensor_lost"} <= codes(step)


@pytest.mark.parametrize(
    "lone",
    [
        channel(gain=0),
        channel(parts=[(30, 1)]),
        channel("Thor"),
        channel("Mask pressure"),
        Channel("Flow", np.random.default_rng(0).integers(-50, 50, 25 * 600), 25),
    ],
    ids=["flat", "short", "one belt", "mask pressure", "hiss"],
)
def test_with_no_usable_signal_there_are_no_tables_and_a_finding(detect, lone):
    step = detect(lone)
    assert not step.tables
    assert "breathing_unusable" in codes(step)


def test_with_no_breathing_channel_or_when_disabled_there_is_nothing(detect):
    for step in (detect(channel("ECG")), detect(channel(), enabled=False)):
        assert (step.tables, step.findings) == ({}, [])


def test_the_square_root_turns_nasal_pressure_into_flow(detect):
    flow = breathing((200, 1), (24, 0.6), (176, 1), rate_hz=25)
    cannula = Channel("Cannula", np.rint(9000 * flow * np.abs(flow)), 25)
    for rooted, ratio in ((False, 0.36), (True, 0.6)):
        events = detect(cannula, detector="aasm", square_root_pressure=rooted).tables["events"]
        assert events["amplitude_ratio"].to_list() == pytest.approx([ratio], abs=0.01)


def test_impedance_is_derived_at_the_forcing_frequency_and_at_no_other(detect):
    forcing = np.sin(2 * np.pi * 5 * np.arange(600 * 25) / 25)
    flow = channel()
    flow.samples += np.rint(forcing * np.repeat([400, 100, 400], [5000, 500, 9500]))
    pressure = Channel("Mask pressure", np.rint(8000 + 2000 * forcing), 25)
    apnea = detect(flow, pressure, forcing_hz=5).tables["events"].row(0, named=True)
    assert apnea["fot_median_first"] == pytest.approx(20, rel=0.02)
    assert apnea["fot_median_ratio_second"] == pytest.approx(4, rel=0.02)
    for forcing_hz in (8, 20):
        assert "impedance_unusable" in codes(detect(flow, pressure, forcing_hz=forcing_hz))


def test_the_step_is_kept_until_a_setting_changes(detect):
    first = detect(channel())

    def saved(name, stamp):
        return first if (name, stamp) == ("breathing", first.stamp) else None

    assert detect(channel(), saved=saved) is first
    assert detect(channel(), saved=saved, steltner={"event_ratio": 0.4}) is not first


@pytest.mark.parametrize(
    "values", [{"max_duration_s": 9}, {"aasm": {"apnea_ratio": 0.8}}, {"detector": "mesa"}]
)
def test_settings_that_could_find_nothing_are_refused(values):
    with pytest.raises(CohortError):
        validate(BreathingSettings, values, source="job")


def test_both_detectors_find_the_marked_events_of_a_simulated_night(tmp_path):
    simulate(tmp_path / "in", nights=1, hours=2, scorers=1, seed=1, fot=True)
    step = step_of(next(tmp_path.rglob("*.edf")), tmp_path / "a.zarr", "mesa", run_both=True)
    truth = pl.read_parquet(tmp_path / "in/truth/events.parquet")
    truth = truth.filter(pl.col("type").str.contains("pnea"))
    is_marked = truth["subtype"].ne_missing("30").to_numpy()
    for _, events in step.tables["events"].group_by("source"):
        meets = overlaps(truth, events)
        assert meets[is_marked].any(axis=1).mean() > 0.8
        assert meets.any(axis=0).mean() > 0.9


def test_the_apneas_of_a_cpap_device_are_found(real_data, tmp_path):
    events = step_of(real_data / "breathing/cpap1.edf", tmp_path / "a.zarr").tables["events"]
    device = pl.read_csv(
        real_data / "breathing/cpap1.device.csv", new_columns=["onset_s", "duration_s", "label"]
    )
    apneas = device.filter(pl.col("label") != "Hypopnea")
    assert overlaps(apneas, events).any(axis=1).sum() >= 65
    assert events.height <= 150
