"""The forced oscillation option, the origins of hypopneas, and sensors that drift or slip."""

import numpy as np
import polars as pl
import pyedflib
import pytest

from cohort.simulate import simulate
from cohort.simulate.airway import cardiogenic_ripple, fot_signals
from cohort.simulate.breathing import Breathing, sense
from cohort.simulate.chance import Streams
from cohort.simulate.events import Event
from cohort.simulate.heart import Beats
from cohort.simulate.night import draw_night

SECONDS = 120


def test_the_option_adds_two_channels_and_changes_no_other(short_nights, tmp_path):
    simulate(tmp_path, nights=1, hours=0.5, fot=True)
    with pyedflib.EdfReader(str(next(tmp_path.rglob("*.edf")))) as reader:
        labels = reader.getSignalLabels()
        signals = [reader.readSignal(index) for index in range(27)]
    assert labels[27:] == ["Mask pressure", "FOT"]
    for label, signal in zip(labels, signals, strict=False):
        assert np.array_equal(signal, short_nights[0].signal(label))


def test_every_hypopnea_and_nothing_else_has_an_origin(nights):
    events = pl.concat(night.truth("events") for night in nights)
    assert set(events.filter(type="hypopnea")["origin"]) == {"obstructive", "central"}
    assert events.filter(pl.col("type") != "hypopnea")["origin"].is_null().all()


@pytest.mark.parametrize(
    ("kind", "origin", "are_raised"),
    [
        ("obstructive_apnea", None, [True, True]),
        ("mixed_apnea", None, [False, True]),
        ("central_apnea", None, [False, False]),
        ("hypopnea", "obstructive", [True, True]),
        ("hypopnea", "central", [False, False]),
    ],
)
def test_impedance_rises_where_the_airway_is_obstructed(kind, origin, are_raised):
    still = np.zeros(SECONDS * 32, np.float32)
    events = [Event(kind, 50, 20, origin=origin)]
    signals = dict(fot_signals(np.random.default_rng(0), Breathing(*[still] * 4), still, events))
    by_10_s = np.median(signals["FOT"].reshape(-1, 320), axis=1)
    assert (by_10_s[5:7] > 1.4 * by_10_s[4]).tolist() == are_raised


def test_the_heart_shows_at_its_own_rate_and_only_through_an_open_airway():
    beats = Beats(np.arange(0, SECONDS * 256, 205), np.ones(150), np.full(SECONDS, 75.0))
    events = [Event("central_apnea", 20, 20)] * 9 + [Event("obstructive_apnea", 80, 20)] * 9
    ripple = cardiogenic_ripple(np.random.default_rng(0), beats, events)
    assert np.abs(np.fft.rfft(ripple[20 * 32 : 40 * 32])).argmax() / 20 == 75 / 60
    assert not ripple[40 * 32 :].any()


def test_a_sensors_gain_drifts_over_hours_but_not_within_minutes():
    gain = sense(np.random.default_rng(0), np.ones(28800 * 32, np.float32), 1, 28800)
    by_minute = gain.reshape(-1, 60 * 32).mean(axis=1)
    assert by_minute.max() / by_minute.min() > 1.5
    assert np.abs(np.diff(np.log(by_minute))).max() < 0.1


def test_breathing_sensors_slip_for_less_time_than_an_apnea_can_last():
    spoiled = [
        each for mesaid in range(8, 14) for each in draw_night(Streams(0, mesaid), 2).spoiled
    ]
    brief = {(each.channel, each.kind) for each in spoiled if each.duration_s < 200}
    assert {channel for channel, _ in brief} >= {"Flow", "Aux_AC"}
    assert {kind for _, kind in brief} == {"flat", "off"}
