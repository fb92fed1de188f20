from datetime import date

import numpy as np
import polars as pl
import pyedflib
import pytest

ELECTRODES = ["EKG", "EOG-L", "EOG-R", "EMG", "EEG1", "EEG2", "EEG3"]
MESA_RATES_HZ = {
    **dict.fromkeys([*ELECTRODES, "Pleth", "DHR"], 256),
    **dict.fromkeys(["Pres", "Flow", "Snore", "Thor", "Abdo", "Leg", "Aux_AC", "Pos"], 32),
    **dict.fromkeys([*(f"{label}_Off" for label in ELECTRODES), "OxStatus", "SpO2", "HR"], 1),
}


def during(signal, rate_hz, row, first=0.0, last=1.0):
    start, end = (row["onset_s"] + share * row["duration_s"] for share in (first, last))
    return signal[round(start * rate_hz) : round(end * rate_hz)]


def test_montage_is_mesas(short_nights):
    with pyedflib.EdfReader(str(short_nights[0].edf)) as reader:
        labels = reader.getSignalLabels()
        assert dict(zip(labels, reader.getSampleFrequencies(), strict=True)) == MESA_RATES_HZ
        assert (len(labels), reader.datarecord_duration, reader.file_duration) == (27, 1, 1800)
        assert reader.getPhysicalDimension(labels.index("EEG3")) == "mV"
        start = reader.getStartdatetime()
    assert start.date() == date(1985, 1, 1)
    assert start.hour >= 18
    assert f"{start:%H:%M:%S}" == short_nights[0].row["ststartp5"]


def test_chin_tone_is_lowest_in_rem_and_the_eyes_then_move_together(nights):
    night, stages = nights[0], nights[0].true_stages
    chin = night.signal("EMG").reshape(len(stages), -1).std(axis=1)
    assert np.median(chin[stages == "W"]) > np.median(chin[stages == "N2"])
    assert np.median(chin[stages == "N2"]) > 2 * np.median(chin[stages == "REM"])
    eyes = np.array([night.signal(label).reshape(len(stages), -1) for label in ("EOG-L", "EOG-R")])
    assert np.corrcoef(eyes[:, stages == "REM"].reshape(2, -1))[0, 1] < -0.5
    assert np.corrcoef(eyes[:, stages == "N3"].reshape(2, -1))[0, 1] > 0.5


@pytest.mark.parametrize(
    ("label", "match", "lowest", "highest"),
    [
        ("Flow", {"subtype": "30"}, 0.5, 0.7),
        ("Flow", {"subtype": "50"}, 0.2, 0.5),
        ("Aux_AC", {"type": "obstructive_apnea"}, 0, 0.1),
        ("Abdo", {"type": "obstructive_apnea"}, 0.4, 1),
        ("Abdo", {"type": "central_apnea"}, 0, 0.1),
    ],
)
def test_breathing_falls_as_each_event_type_requires(
    nights, short_nights, label, match, lowest, highest
):
    shares = []
    for night in nights + short_nights[4:]:
        if night.truth("spoiled", channel=label).is_empty():
            signal = night.signal(label)
            usual = np.median(signal.reshape(-1, 960).std(axis=1))
            events = night.truth("events", **match).iter_rows(named=True)
            shares += [during(signal, 32, event, 0.1, 0.9).std() / usual for event in events]
    assert lowest < np.median(shares) < highest


def test_desaturations_lag_their_events_and_match_the_signal(nights):
    spo2, events = nights[3].signal("SpO2"), nights[3].truth("events")
    onsets_s = events.filter(pl.col("type").str.ends_with("pnea"))["onset_s"].to_numpy()
    desaturations = events.filter(type="desaturation")
    assert desaturations.height > 10
    for event in desaturations.iter_rows(named=True):
        values = during(spo2, 1, event)
        if values.all():  # Not in a drop-out.
            assert (values[0], values.min()) == (event["baseline_percent"], event["nadir_percent"])
        assert 9 < event["onset_s"] - onsets_s[onsets_s < event["onset_s"]].max() < 21


def test_oximeter_reads_zero_exactly_when_its_status_is_off(nights):
    lost = nights[2].signal("SpO2") == 0
    assert lost.sum() == nights[2].truth("events", type="spo2_artifact")["duration_s"].sum() > 0
    assert np.array_equal(lost, nights[2].signal("OxStatus") == 3)


def test_leg_movements_stand_out_of_the_leg_channel(nights):
    leg = nights[0].signal("Leg")
    movements = nights[0].truth("events", type="leg_movement").iter_rows(named=True)
    assert min(during(leg, 32, event).std() for event in movements) > 5 * np.median(np.abs(leg))


def test_position_has_mesas_codes(nights):
    codes = {"right": 0, "supine": 1, "left": 2, "prone": 3, "upright": 4}
    expected = [codes[name] for name in nights[0].truth("stages")["position"]]
    assert np.array_equal(nights[0].signal("Pos"), np.repeat(expected, 30 * 32))


def test_the_first_night_is_clean(short_nights):
    assert short_nights[0].truth("spoiled").is_empty()
    assert not short_nights[0].signal("OxStatus").any()


def test_spoiled_stretches_are_in_the_signals(short_nights):
    kinds = set()
    for night in short_nights[:4]:
        for stretch in night.truth("spoiled").iter_rows(named=True):
            label, kind = stretch["channel"], stretch["kind"]
            signal = night.signal(label)
            spoiled, before = (
                during(signal, MESA_RATES_HZ[label], stretch),
                signal[: len(signal) // 9],
            )
            kinds.add(kind)
            if kind == "flat":
                assert np.ptp(spoiled) == 0
            elif kind == "clipped":
                assert np.isin(spoiled, (signal.min(), signal.max())).mean() > 0.1
            elif kind == "noisy":
                assert spoiled.std() > 2 * before.std()
            elif label in ELECTRODES:
                assert during(night.signal(f"{label}_Off"), 1, stretch).all()
            else:
                assert spoiled.std() < 0.01 * before.std()
    assert kinds == {"flat", "clipped", "noisy", "off"}
