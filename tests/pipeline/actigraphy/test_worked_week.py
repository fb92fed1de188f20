"""The week of `actigraphy_weeks`, worked out by hand.

Next to movement, one still epoch sums to 48 and is wake. Onset falls on the last moving epoch, as
one in ten may move, and offset one epoch before getting up. So with L minutes awake at first and W
later: latency is L - 0.5, the sleep period is the time in bed less L, and WASO is W + 2.
"""

from statistics import mean, pvariance, stdev

import pytest

from tests.actigraphy_weeks import AUTUMN, SPRING, WINTER, score_alone, write_diary, write_week

# In bed, sleep, latency, WASO, sleep period; onset and midpoint in minutes after midnight.
WEEKDAY = (480, 448, 9.5, 22, 470, -50.5, 184.5)
WEEKEND = (540, 488, 19.5, 32, 520, 19.5, 279.5)
SATURDAY = {
    WINTER: WEEKEND,
    SPRING: (480, 428, 19.5, 32, 460, 19.5, 309.5),
    AUTUMN: (600, 548, 19.5, 32, 580, 19.5, 249.5),
}
SIGNS = ("marker", "light")


@pytest.fixture(
    scope="module",
    params=[
        (WINTER, {"columns": ("interval", *SIGNS)}, {}),
        (SPRING, {"columns": ("line", "interval", *SIGNS)}, {}),
        (SPRING, {"columns": SIGNS}, {"actigraphy.time_zone": "Europe/Berlin"}),
        (AUTUMN, {"columns": SIGNS}, {}),
        (AUTUMN, {"columns": ("interval", *SIGNS), "offsets": True}, {}),
    ],
    ids=["winter", "spring by line", "spring by zone", "autumn by repeat", "autumn by offset"],
)
def worked(request, tmp_path_factory):
    monday, options, settings = request.param
    folder = tmp_path_factory.mktemp("week")
    write_week(folder / "in" / "s.csv", monday, **options)
    write_diary(folder / "in" / "s.diary.csv", monday)
    # At the weekend, activity drops 20.5 min after the marker.
    ran, _ = score_alone(folder / "in", folder / "out", settings | {"actigraphy.agreement_min": 25})
    nights = [*[WEEKDAY] * 4, WEEKEND, SATURDAY[monday], WEEKDAY]
    return monday, nights, ran["actigraphy_nights"], ran["actigraphy_subjects"].row(0, named=True)


def test_each_night_is_in_elapsed_time(worked):
    _, nights, table, _ = worked
    names = ("inbedduration", "mainsleep", "onsetlatency", "waso", "sleepperiodduration")
    assert table.select(names).rows() == [night[:5] for night in nights]
    assert table["midpoint_clock_s"].to_list() == [60 * night[6] for night in nights]
    assert table["efficiency"].to_list() == pytest.approx([100 * n[1] / n[0] for n in nights])
    assert table["weekday"].to_list() == [2, 3, 4, 5, 6, 7, 1]
    assert set(table["wakebouts"]) == {2}


def test_the_six_averages_over_each_set_of_days(worked):
    _, nights, _, subject = worked
    sets = {"": nights, "rd": nights, "wd": [WEEKDAY] * 5, "we": nights[4:6]}
    for suffix, chosen in (sets | {"wo": nights[:3], "nw": nights[3:]}).items():
        bed, sleep, latency, waso, period, *_ = map(sum, zip(*chosen, strict=True))
        sums = {"inbedduration": bed, "mainsleep": sleep, "onsetlatency": latency, "waso": waso}
        expected = {name: total / len(chosen) for name, total in sums.items()}
        expected |= {"efficiency": 100 * sleep / bed, "mainteff": 100 * sleep / period}
        assert {name: subject[f"avg{name}{suffix}"] for name in expected} == pytest.approx(expected)
        assert subject[f"n_nights{suffix}"] == len(chosen)


def test_variability_regularity_and_quality(worked):
    monday, nights, _, subject = worked
    bed, sleep, *_, onset, midpoint = zip(*nights, strict=True)
    # A weekday and a weekend night differ for 70 + 10 + 120 min, and the week changes twice.
    paired_min = 6 * 1440 - (120 if monday == SPRING else 0)
    expected = {
        "sdmainsleep": stdev(sleep),
        "sdinbedduration": stdev(bed),
        "sdonset_min": stdev(onset),
        "sdmidpoint_min": stdev(midpoint),
        "avgmidpoint_clock_s": 60 * mean(midpoint),
        "avgwakebouts": 2,
        "avgnapsleep_min": 0,
        "sleep_regularity_index": 100 - 200 * 400 / paired_min,
        "actigraphy_valid_days": 7,
        "actquality": 7,
    }
    assert {name: subject[name] for name in expected} == pytest.approx(expected)
    assert subject["actigraphy_passed"] and subject["actigraphy_full_week"]


def test_the_rhythm_of_hourly_means(worked):
    monday, _, _, subject = worked
    weekday = [*[60] * 11, 10, 0, 0, 0, 20, 0, 0, 0, *[60] * 5]
    weekend = [*[60] * 12, 20, 0, 0, 30, 0, 0, 0, 0, 0, *[60] * 3]
    hours = list(enumerate(weekday * 4 + weekend * 2 + weekday))
    changing = 5 * 24 + 14
    hours[changing : changing + 1] *= {WINTER: 1, SPRING: 0, AUTUMN: 2}[monday]
    values = [value for _, value in hours]
    day = [mean(value for hour, value in hours if hour % 24 == each) for each in range(24)]
    steps = [(values[index] - values[index - 1]) ** 2 for index in range(1, len(values))]
    least = min(mean(day[first : first + 5]) for first in range(20))
    expected = {
        "interdaily_stability": pvariance(day[hour % 24] for hour, _ in hours) / pvariance(values),
        "intradaily_variability": mean(steps) / pvariance(values),
        "relative_amplitude": (60 - least) / (60 + least),
    }
    assert {name: subject[name] for name in expected} == pytest.approx(expected)
