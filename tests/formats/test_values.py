from datetime import date

import pytest

from cohort.formats.values import date_readings, is_missing, parse_clock_s, parse_flag


@pytest.mark.parametrize("text", [None, "", " ", "NA", "n/a", "NaN", "NULL", ".", "-", "#N/A"])
def test_the_usual_spellings_of_missing(text):
    assert is_missing(text)


@pytest.mark.parametrize("text", ["0", "0.0", "-999", "no", "N", "false"])
def test_zero_and_no_are_not_missing(text):
    assert not is_missing(text)


@pytest.mark.parametrize(
    ("text", "clock_s"),
    [
        ("22:30", 81000),
        ("22h30", 81000),
        ("22:30:15.5", 81015.5),
        ("22:30:15,5", 81015.5),
        ("22.30.15", 81015),
        ("10:30 PM", 81000),
        ("10.30p.m.", 81000),
        ("10:30:00\u202fpm", 81000),
        ("10 pm", 79200),
        ("12:05 AM", 300),
        ("12:05 PM", 43500),
        ("0:00", 0),
        ("24:00", 0),
        ("2024-01-31T22:30:00", 81000),
        ("2024-01-31T22:30:00.250+01:00", 81000.25),
        ("2024-01-31T22:30:00Z", 81000),
        ("1/2/2024 10:30 PM", 81000),
        ("Jan 31, 2024, 10:30 PM", 81000),
        ("31JAN2024:22:30:00", 81000),
        ("01.01.85 21.15.00", 76500),
        ("00.00.00 21.15.00", 76500),
        ("01-01-85-21:15:00", 76500),
        ("1899-12-30 22:30:00", 81000),
    ],
)
def test_clock_times_in_their_usual_spellings(text, clock_s):
    assert parse_clock_s(text) == clock_s


@pytest.mark.parametrize(
    "text",
    [None, "", "22", "22.30", "0.5", "24:01", "22:60", "22:30:60", "13:00 AM", "2024-01-31", "W"],
)
def test_what_is_not_a_clock_time_is_none(text):
    assert parse_clock_s(text) is None


def test_a_fraction_of_a_day_is_a_time_only_on_request():
    assert parse_clock_s("0.9375") is None
    assert parse_clock_s("0.9375", day_fraction=True) == 81000
    assert parse_clock_s("0,010416667", day_fraction=True) == 900
    assert parse_clock_s("0.30", day_fraction=True) is None


@pytest.mark.parametrize(
    "text",
    [
        *("2024-01-31", "2024/1/31", "31.01.2024", "31/1/2024", "1/31/2024", "1/31/24"),
        *("31-Jan-24", "31JAN2024", "January 31, 2024", "Wed, 31st January 2024"),
        "2024-01-31 00:00:00",
    ],
)
def test_a_date_that_shows_its_order_needs_no_setting(text):
    assert set(date_readings(text).values()) == {date(2024, 1, 31)}


def test_an_ambiguous_date_has_a_reading_for_each_order():
    assert date_readings("01/02/2024") == {"dmy": date(2024, 2, 1), "mdy": date(2024, 1, 2)}
    assert date_readings("24/01/02")["ymd"] == date(2024, 1, 2)


@pytest.mark.parametrize("text", ["2023-02-29", "2024-13-01", "0000-00-00", "45322", "1.2.3"])
def test_an_impossible_date_has_no_reading(text):
    assert date_readings(text) == {}


def test_flags_are_true_false_or_unknown():
    assert [parse_flag(text) for text in ("1", "1.0", " Yes", "TRUE")] == [True] * 4
    assert [parse_flag(text) for text in ("0", "no", "False")] == [False] * 3
    assert [parse_flag(text) for text in (None, "", "2", "maybe")] == [None] * 4
