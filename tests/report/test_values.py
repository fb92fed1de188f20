import numpy as np
import polars as pl
import pytest

from cohort.report.cells import shown
from cohort.report.night.signals import epoch_spectra
from cohort.report.night.stages import levels
from cohort.report.night.traces import envelope
from cohort.report.sections.distributions import ranges


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, "0"),
        (None, "–"),
        (np.nan, "–"),
        (1234.5, "1,234"),
        (-7.256, "−7.26"),
        (12, "12"),
        (2e-5, "2.0e−05"),
    ],
)
def test_zero_missing_and_small_values_look_different(value, text):
    assert shown(value) == text


def test_two_ranges_share_a_scale():
    cell = ranges((20, 30, 40), (40, 50, 60))
    assert cell.scale == ("10", "70")
    assert [each.middle for each in cell.ranges] == pytest.approx([100 / 3, 200 / 3])


@pytest.mark.parametrize(
    "quartiles", [(0, 0, 0), (100, 100, 100), (-5, -5, -5), (1e-9, 1e-9, 2e-9)]
)
def test_a_range_stays_in_its_cell(quartiles):
    (placed,) = ranges(quartiles).ranges
    assert 0 <= placed.low <= placed.high <= 100


def test_the_spectrogram_holds_a_sines_power_and_leaves_flat_epochs_blank():
    values = 10 * np.sin(2 * np.pi * 13 * np.arange(95 * 100) / 100)
    values[3000:6000], values[6500] = 4, np.nan
    frequencies_hz, power_db = epoch_spectra(values, 100)
    assert frequencies_hz[np.nanargmax(power_db[0])] == 13
    assert np.nansum(10 ** (power_db[0] / 10)) * 0.25 == pytest.approx(10**2 / 2, rel=1e-3)
    assert power_db.shape == (3, 120) and np.isnan(power_db[1:]).all()


def test_a_thinned_trace_keeps_a_peak_of_one_sample():
    values = np.zeros(100_000)
    values[[12_345, 70_001]] = 9, -4
    times_s, thinned = envelope(np.arange(values.size) / 100, values)
    assert thinned.size <= 8000 and (thinned.max(), thinned.min()) == (9, -4)
    assert times_s[thinned.argmax()] == pytest.approx(123.45, abs=0.25)


def test_an_unscored_epoch_has_no_level():
    stages = pl.DataFrame({"epoch": [1, 2, 3], "stage": ["W", None, "N3"]})
    np.testing.assert_equal(levels(stages, "stage"), [np.nan, 4, np.nan, 0])
