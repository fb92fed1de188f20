import numpy as np
import pytest

from cohort.kernels.breathing import aasm
from tests.kernels.breathing.waves import (
    breathing,
    sensor,
    settings,
    spans_s,
    types,
    with_fall,
    with_pause,
)

STEADY, STOPPED = breathing((600, 1)), with_fall(24, 0)


def detect(rules=None, impedance=None, **traces):
    sensors = {role: sensor(samples, role) for role, samples in traces.items()}
    return aasm.detect(sensors, impedance, settings(aasm=rules or {}))


def lost(samples, first_s, stop_s):
    return np.where(np.isin(np.arange(samples.size) // 10, range(first_s, stop_s)), np.nan, samples)


@pytest.mark.parametrize(("length_s", "found"), [(9.9, 0), (10, 1), (240, 1), (240.1, 0)])
def test_an_apnea_lasts_from_10_to_240_s(length_s, found):
    assert spans_s(detect(thermal_flow=with_pause(length_s))) == [(200, length_s)] * found


@pytest.mark.parametrize(
    ("height", "expected"),
    [
        (0.099, [("apnea", None, False)]),
        (0.101, [("hypopnea", "50_percent", False)]),
        (0.499, [("hypopnea", "50_percent", False)]),
        (0.501, [("hypopnea", "30_percent", True)]),
        (0.695, [("hypopnea", "30_percent", True)]),
        (0.705, []),
    ],
)
def test_falls_of_90_50_and_30_percent(height, expected):
    events = detect(flow=with_fall(24, height)).events
    assert [(event.type, event.subtype, event.needs_confirmation) for event in events] == expected


@pytest.mark.parametrize(("deep_s", "expected"), [(8, "30_percent"), (12, "50_percent")])
def test_a_fall_of_half_must_itself_last_10_s(deep_s, expected):
    samples = breathing((200, 1), (8, 0.65), (deep_s, 0.2), (8, 0.65), (200, 1))
    assert types(detect(flow=samples)) == [("hypopnea", expected)]


@pytest.mark.parametrize(("length_s", "height"), [(6, 0), (8, 0.2), (8, 0.6)])
def test_the_full_breaths_on_each_side_do_not_lengthen_a_short_fall(length_s, height):
    assert detect(flow=with_fall(length_s, height)).events == []


def test_a_hypopnea_that_holds_an_apnea_is_that_apnea():
    detection = detect(flow=breathing((200, 1), (12, 0.4), (12, 0), (12, 0.4), (200, 1)))
    assert types(detection) == [("apnea", None)]


def test_flat_nasal_pressure_is_a_hypopnea_while_the_thermistor_moves():
    (event,) = detect(thermal_flow=with_fall(24, 0.4), nasal_pressure=STOPPED).events
    assert (event.type, event.channel) == ("hypopnea", "nasal_pressure")


RESUMING = breathing((200, 1), (12, 0), (12, 0.6), (376, 1))


@pytest.mark.parametrize(
    ("thorax", "abdomen", "expected"),
    [
        (with_fall(24, 0.19), STOPPED, "central_apnea"),
        (with_fall(24, 0.21), STOPPED, "obstructive_apnea"),
        (RESUMING, RESUMING, "mixed_apnea"),
        (STEADY, lost(STEADY, 210, 220), "obstructive_apnea"),
        (STOPPED, lost(STEADY, 210, 220), "apnea"),
        (lost(STEADY, 0, 300), lost(STEADY, 0, 300), "apnea"),
    ],
)
def test_effort_types_an_apnea_and_only_both_belts_show_its_absence(thorax, abdomen, expected):
    assert types(detect(thermal_flow=STOPPED, thorax=thorax, abdomen=abdomen)) == [(expected, None)]


def test_impedance_types_an_apnea_where_there_is_no_effort():
    impedance = np.repeat([5.0, 20, 5], [2000, 240, 3760])
    assert types(detect(None, impedance, flow=STOPPED)) == [("obstructive_apnea", None)]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_sensor_changes_during_the_night_as_better_ones_fail(sign):
    night = breathing(*[(280, 1), (20, 0)] * 4, (100, 1))
    detection = detect(
        thermal_flow=lost(night, 350, 1000),
        nasal_pressure=lost(night, 650, 1000),
        thorax=night,
        abdomen=sign * 50 * night,
    )
    channels = ["thermal_flow", "nasal_pressure", "thorax+abdomen", "thermal_flow"]
    assert [event.channel for event in detection.events] == channels
    assert detection.is_usable[500:].all()
    assert detection.fallbacks_s["apneas", "nasal_pressure"] == pytest.approx(300, abs=5)


def test_the_thermistor_gives_hypopneas_where_nasal_pressure_is_lost():
    (event,) = detect(thermal_flow=with_fall(24, 0.4), nasal_pressure=lost(STEADY, 100, 300)).events
    assert (event.type, event.channel) == ("hypopnea", "thermal_flow")


def test_one_belt_alone_detects_nothing():
    detection = detect(thorax=STOPPED)
    assert (detection.events, detection.is_usable.any()) == ([], False)


@pytest.mark.parametrize(("height", "n_apneas"), [(0.69, 1), (0.71, 0)])
def test_a_still_thermistor_is_no_apnea_while_nasal_pressure_goes_on(height, n_apneas):
    detection = detect(thermal_flow=STOPPED, nasal_pressure=with_fall(24, height))
    assert types(detection) == [("apnea", None)] * n_apneas
    assert detection.n_contradicted == 1 - n_apneas


@pytest.mark.parametrize(("height", "found"), [(0.89, 1), (0.91, 0)])
def test_a_fall_in_nasal_pressure_alone_is_not_marked(height, found):
    traces = {"thermal_flow": STEADY, "thorax": with_fall(24, height), "abdomen": STEADY}
    assert len(detect(nasal_pressure=with_fall(24, 0.3), **traces).events) == found


def test_by_mesas_rule_there_is_no_apnea_without_the_thermistor():
    detection = detect({"apneas_need_thermistor": True}, nasal_pressure=STOPPED)
    assert types(detection) == [("hypopnea", "50_percent")]


@pytest.mark.parametrize("beside", [False, True])
def test_by_mesas_rule_the_belts_give_hypopneas_beside_good_nasal_pressure(beside):
    belt = with_fall(24, 0.4)
    rules = {"belts_beside_airflow": beside}
    assert len(detect(rules, nasal_pressure=STEADY, thorax=belt, abdomen=belt).events) == beside


def test_nothing_is_found_in_the_ripple_of_a_sensor_that_came_off():
    off = [(300, 0.08), (20, 0), (100, 0.08), (20, 0.03), (160, 0.08)]
    samples = breathing((400, 1), *off, (200, 1), (20, 0), (200, 1))
    detection = aasm.detect({"thermal_flow": sensor(samples)}, None, settings())
    assert spans_s(detection) == [pytest.approx((1200, 20), abs=0.15)]
    assert not detection.is_usable[4000:10000].any()
    assert detection.is_usable[10100:].all()
