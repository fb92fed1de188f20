import pytest

from cohort.pipeline.lights import Lights, find_lights

HOUR_S = 3600


def lights(off=None, on=None, start=None, header=22, marked=(), hours=9):
    """Clock times are in hours."""
    names = ("lights_off", "lights_on", "recording_start", "header")
    clocks_s = {
        name: None if hour is None else hour * HOUR_S
        for name, hour in zip(names, (off, on, start, header), strict=True)
    }
    scorers = [{"lights_off_s": off_s, "lights_on_s": on_s} for off_s, on_s in marked]
    findings = []
    found = find_lights(clocks_s, clocks_s["header"], hours * HOUR_S, scorers, findings)
    return found, [finding.code for finding in findings]


@pytest.mark.parametrize(
    ("header", "off", "on", "expected"),
    [
        (22, 23, 6, (1, 8)),
        (22, 0.5, 6, (2.5, 8)),
        (22, 0, 8, (2, 10)),
        (22, 21.5, 6, (-0.5, 8)),
        (0.25, 23.75, 7, (-0.5, 6.75)),
        (0, 0, 7, (0, 7)),
    ],
)
def test_clock_times_around_midnight(header, off, on, expected):
    off_s, on_s = (hours * HOUR_S for hours in expected)
    assert lights(off, on, header=header) == (Lights(off_s, on_s, "covariates"), [])


def test_a_long_recording_has_lights_on_after_lights_off():
    assert lights(23, 11, header=10, hours=30)[0] == Lights(46_800, 90_000, "covariates")


def test_the_tables_start_wins_over_the_headers():
    assert lights(23, start=22.5) == (Lights(1800, None, "covariates"), ["recording_start_differs"])


def test_clock_times_without_a_start_are_not_used():
    assert lights(23, 6, header=None) == (Lights(), ["lights_unplaced"])


def test_reversed_lights_are_not_used():
    assert lights(6, 23) == (Lights(), ["lights_invalid"])


def test_annotations_fill_in_by_order_of_scorer():
    assert lights(marked=[(0, None), (60, 900)])[0] == Lights(0, 900, "annotations")
    assert lights(23, marked=[(0, 9000)])[0] == Lights(3600, 9000, "covariates")
