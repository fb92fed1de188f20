"""Our detectors' events in `events`, `variables`, `dataset` and `agreement`. Nights last 30 min."""

import numpy as np
import polars as pl
import pytest

from tests.edf_bytes import Channel, write_edf
from tests.pipeline.test_event_variables import score
from tests.running import run

NIGHT_S = 1800
ASLEEP = [(0, 300, "W"), (300, 1500, "N2")]
APNEAS_S, SERIES_S = (400, 600), (800, 820, 840, 860)
OFF_S = slice(1200, 1800)


def flow(*, apneas_s=APNEAS_S, mild_s=(), off_s=slice(0, 0)):
    """Breaths of 4 s. Apneas and mild (40 %) hypopneas last 20 s."""
    size = np.ones(NIGHT_S)
    for onsets_s, share in ((apneas_s, 0.02), (mild_s, 0.6)):
        for onset_s in onsets_s:
            size[onset_s : onset_s + 20] = share
    size[off_s] = 0
    breaths = np.repeat(size, 16) * np.sin(2 * np.pi * np.arange(16 * NIGHT_S) / 64)
    return Channel("Flow", np.rint(5000 * breaths), 16, "L/s")


def leg(label="Leg L", onsets_s=SERIES_S, *, length_s=2, rate_hz=200, off_s=slice(0, 0), **fields):
    """2 µV at rest, and 40 µV in a movement."""
    size = np.full(10 * NIGHT_S, 20.0)
    for onset_s in onsets_s:
        size[10 * onset_s : round(10 * (onset_s + length_s))] = 400
    size[10 * off_s.start : 10 * off_s.stop] = 0
    by_sample = size[10 * np.arange(rate_hz * NIGHT_S) // rate_hz]
    noise = np.random.default_rng(0).normal(size=by_sample.size)
    return Channel(label, np.rint(by_sample * noise), rate_hz, **fields)


def spo2(onsets_s=(425, 625), off_s=slice(0, 0)):
    """96 %, and 92 % for 15 s from each onset: 1 %·min."""
    values = np.full(NIGHT_S, 96)
    for onset_s in onsets_s:
        values[onset_s : onset_s + 15] = 92
    values[off_s] = 0
    return Channel("SpO2", values, 1, "%", physical_min=-32768, physical_max=32767)


def night(source, name, channels, **scorings):
    source.mkdir(exist_ok=True)
    write_edf(source / f"{name}.edf", channels)
    for scorer, marks in scorings.items():
        score(source / f"{name}.{scorer}.csv", *marks)


def of(ran, night_id, scorer, *names):
    rows = ran["variables"].filter(night_id=night_id, scorer=scorer, scoring="original")
    return rows.select(names).row(0)


def held(ran, night_id, *names):
    return tuple(ran.row(night_id)[name] for name in names)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    full = [flow(), spo2(), leg()]
    marks = [(400, 20, "Apnea"), (422, 3, "Arousal"), (1000, 2, "Leg movement")]
    night(source, "scored", full, manual=[*ASLEEP, *marks])
    night(source, "staged", full, manual=ASLEEP)
    night(source, "unstaged", full)
    late = [(1300, 20, "Apnea"), (1400, 2, "Leg movement")]
    seen = [*((s, 20, "Apnea") for s in APNEAS_S), *((s, 2, "Leg movement") for s in SERIES_S)]
    lost = [flow(off_s=OFF_S), leg(off_s=OFF_S), spo2()]
    night(source, "lost", lost, manual=[*ASLEEP, *seen, *late])
    night(
        source,
        "dead",
        [flow(apneas_s=(), off_s=slice(540, 1800)), leg(off_s=slice(540, 1800))],
        manual=ASLEEP,
    )
    night(source, "lone", [flow()])
    night(source, "device", [flow(off_s=OFF_S)], device=[(400, 20, "Apnea"), *late[:1]])
    night(source, "probe_off", [flow(), spo2(off_s=slice(300, 1800))])
    night(source, "oximeter", [spo2(off_s=slice(900, 1800))])
    night(source, "two_legs", [leg(), leg("Leg R", [s + 1 for s in SERIES_S])], manual=ASLEEP)
    night(source, "related", [flow(), leg(onsets_s=(360, 380, 419, 440))], manual=ASLEEP)
    night(source, "piezo", [leg("Leg", rate_hz=32)], manual=ASLEEP)
    night(source, "unitless", [leg(unit="")], manual=ASLEEP)
    night(source, "wrong_unit", [leg(unit="mV")], manual=ASLEEP)
    night(source, "slow", [leg(rate_hz=10)], manual=ASLEEP)
    night(source, "long", [leg(length_s=11)], manual=ASLEEP)
    return source


@pytest.fixture(scope="module")
def ran(source, tmp_path_factory):
    return run(source, tmp_path_factory.mktemp("out"))


def test_auto_is_linked_and_counted_with_the_primary_scorers_stages_and_arousals(ran):
    names = ("stages_from", "arousals_from", "desaturations_from", "slptime", "ai_all")
    assert of(ran, "scored", "auto", *names) == ("manual", "manual", "spo2_signal", None, None)
    names = ("ahi0p", "rdi4p", "rdi_arousal", "odi4", "avgplm", "hypoxic_burden")
    assert of(ran, "scored", "auto", *names) == pytest.approx((4.8, 4.8, 2.4, 4.8, 9.6, 4.8))
    apneas = ran["events"].filter(night_id="scored", source="auto", type="apnea")
    assert apneas["stage", "desaturation_percent", "arousal"].rows() == [
        ("N2", 4, True),
        ("N2", 4, False),
    ]


def test_hypoxic_burden_follows_each_scorers_own_events(ran):
    assert of(ran, "scored", "manual", "hypoxic_burden") == pytest.approx((1 / (25 / 60),))
    assert of(ran, "staged", "manual", "hypoxic_burden") == (None,)


def test_a_sensor_that_is_off_is_left_out_of_the_denominator(ran):
    names = ("breathing_usable_min", "legs_usable_min", "ahi0p", "avgplm", "hypoxic_burden")
    assert of(ran, "lost", "auto", *names) == pytest.approx((15, 15, 8, 16, 8), rel=0.02)
    assert of(ran, "lost", "manual", "ahi0p", "breathing_usable_min") == (pytest.approx(7.2), None)


def test_with_too_little_usable_signal_an_index_is_null(ran):
    assert of(ran, "dead", "auto", "ahi0p", "pctapnea0p", "avgplm") == (None, None, None)
    assert "too_little_usable" in ran.codes("dead")


@pytest.mark.parametrize("event_type", ["any_apnea", "leg_movement"])
def test_auto_is_not_blamed_for_what_it_could_not_see(ran, event_type):
    rows = ran["agreement"].filter(night_id="lost", event_type=event_type, measure="event_f1")
    assert rows["value"].to_list() == [1]


def test_by_default_dataset_takes_nothing_from_auto_on_a_staged_night(ran):
    names = ("ahi0p", "respiratory_from", "avgplm", "legs_from", "rei")
    assert held(ran, "scored", *names) == (2.4, "manual", 0, "manual", None)
    assert held(ran, "staged", *names) == (None,) * 5


@pytest.mark.parametrize(
    ("when", "scored"),
    [
        ("where_unscored", (2.4, "manual", 0, "manual", False)),
        ("always", (4.8, "auto", 9.6, "auto", True)),
    ],
)
def test_the_job_can_ask_for_autos_indices_in_dataset(tmp_path, when, scored):
    marks = [(400, 20, "Apnea"), (422, 3, "Arousal"), (1000, 2, "Leg movement")]
    night(tmp_path / "in", "scored", [flow(), leg()], manual=[*ASLEEP, *marks])
    night(tmp_path / "in", "staged", [flow(), leg()], manual=ASLEEP)
    ran = run(tmp_path / "in", tmp_path / "out", {"events.auto_in_dataset": when})
    names = ("ahi0p", "respiratory_from", "avgplm", "legs_from", "avgplm_gt5")
    assert held(ran, "scored", *names) == scored
    assert held(ran, "staged", *names) == (4.8, "auto", 9.6, "auto", True)
    assert held(ran, "scored", "primary_scorer", "slptime", "ai_all") == ("manual", 25, 2.4)


def test_with_no_hypnogram_indices_are_an_hour_of_usable_recording(ran):
    row = ran.row("unstaged")
    hours = row["breathing_usable_min"] / 60
    assert 28 / 60 <= hours <= 30 / 60
    assert (row["rei"], row["rei4p"]) == pytest.approx((2 / hours, 2 / hours))
    assert row["hypoxic_burden_recording"] == pytest.approx(2 / hours)
    assert held(ran, "unstaged", "odi4_recording", "avgplm_recording") == (4, 8)
    assert held(ran, "unstaged", "respiratory_from", "ahi0p", "odi4", "avgplm") == (
        "auto",
        None,
        None,
        None,
    )
    assert held(ran, "oximeter", "odi3_recording", "odi_from", "rei") == (8, "spo2_signal", None)


@pytest.mark.parametrize("night_id", ["lone", "probe_off"])
def test_flow_with_no_usable_spo2_gives_an_rei_alone(ran, night_id):
    assert held(ran, night_id, "rei", "rei3p", "odi3_recording") == (
        pytest.approx(4, rel=0.07),
        None,
        None,
    )


def test_an_oximeter_that_was_mostly_off_gives_no_burden(ran):
    assert held(ran, "probe_off", "hypoxic_burden_recording") == (None,)


def test_a_scorer_of_events_alone_has_an_rei_over_the_same_time_and_comes_first(ran):
    assert of(ran, "device", "auto", "rei") == pytest.approx((6,), rel=0.1)
    assert held(ran, "device", "rei", "respiratory_from") == (
        of(ran, "device", "auto", "rei")[0] / 2,
        "device",
    )


def test_with_no_hypnogram_lights_and_gaps_bound_the_time(tmp_path):
    source = tmp_path / "in"
    source.mkdir()
    onsets_s = [*range(900), *range(1500, 2400)]
    write_edf(
        source / "a.edf",
        [Channel("Pulse", np.full(NIGHT_S, 60), 1, "bpm")],
        record_onsets_s=onsets_s,
    )
    score(source / "a.csv", (100, 20, "Apnea"), (700, 20, "Apnea"), (600, 0, "Lights off"))
    assert held(run(source, tmp_path / "out"), "a", "breathing_usable_min", "rei") == (20, 3)


def test_a_mild_hypopnea_is_kept_only_where_something_could_confirm_it(tmp_path):
    mild = flow(apneas_s=(), mild_s=(400,))
    night(tmp_path / "in", "alone", [mild], manual=ASLEEP)
    night(tmp_path / "in", "spo2", [mild, spo2()], manual=ASLEEP)
    night(tmp_path / "in", "arousals", [mild], manual=[*ASLEEP, (900, 3, "Arousal")])
    ran = run(
        tmp_path / "in",
        tmp_path / "out",
        {"breathing.detector": "aasm", "breathing.run_both": True},
    )
    hypopneas = ran["events"].filter(source="auto", type="hypopnea")
    assert hypopneas["night_id"].to_list() == ["arousals", "spo2"]
    assert of(ran, "alone", "auto", "ahi0p") == (0,)
    assert "hypopneas_unconfirmed" in ran.codes("alone")
    assert of(ran, "spo2", "auto_steltner", "stages_from", "avgplm") == ("manual", None)
    assert (
        ran["reliability"]
        .filter(pl.col("comparison") != "computed", pl.col("n_nights") > 0)
        .is_empty()
    )


def test_both_legs_are_listed_and_count_once(ran):
    events = ran["events"].filter(night_id="two_legs", type="leg_movement")
    assert (
        events["side", "periodic", "respiratory_related"].rows()
        == [("left", True, None), ("right", False, None)] * 4
    )
    assert of(ran, "two_legs", "auto", "avgplm") == (9.6,)


def test_respiratory_related_movements_are_set_apart(ran):
    events = ran["events"].filter(night_id="related", type="leg_movement")
    assert events["respiratory_related"].to_list() == [False, False, True, False]
    assert of(ran, "related", "auto", "avgplm", "avgplm_with_respiratory") == (0, 9.6)


@pytest.mark.parametrize("night_id", ["piezo", "unitless"])
def test_a_channel_that_is_no_calibrated_emg_gets_our_threshold_and_says_so(ran, night_id):
    assert of(ran, night_id, "auto", "avgplm") == (9.6,)
    assert "legs_by_background" in ran.codes(night_id) - ran.codes("two_legs")


def test_an_implausible_unit_is_not_believed(ran):
    assert of(ran, "wrong_unit", "auto", "avgplm") == (9.6,)
    assert "legs_by_background" in ran.codes("wrong_unit")


def test_a_channel_too_slow_to_score_gives_no_index(ran):
    assert ran["variables"].filter(night_id="slow", scorer="auto").is_empty()
    assert "leg_not_scored" in ran.codes("slow")


def test_a_burst_of_over_10_s_is_a_movement_only_to_the_wasm(ran, tmp_path):
    assert ran["events"].filter(night_id="long", type="leg_movement").is_empty()
    night(tmp_path / "in", "long", [leg(length_s=11)], manual=ASLEEP)
    night(tmp_path / "in", "piezo", [leg(unit="")], manual=ASLEEP)
    wasm = run(
        tmp_path / "in", tmp_path / "out", {"legs.rules": "wasm", "legs.threshold": "microvolts"}
    )
    assert wasm["events"].filter(type="leg_movement")["periodic"].to_list() == [False] * 4
    assert "leg_not_scored" in wasm.codes("piezo")


def test_a_file_may_not_claim_a_detectors_name(tmp_path):
    score(tmp_path / "in" / "a.csv", *ASLEEP)
    score(tmp_path / "in" / "a.auto_aasm.csv", (400, 20, "Apnea"))
    ran = run(tmp_path / "in", tmp_path / "out")
    assert ran["events"].is_empty()
    assert "reserved_scorer" in set(ran["findings"]["code"])
