import numpy as np
import pytest

from cohort.kernels.band_power import BandPowerSettings, measure
from tests.kernels import reference
from tests.kernels.signals import filtered, noise, sine, unfiltered

DEFAULTS = BandPowerSettings()


def test_agrees_with_scipys_welch():
    reference.check_band_power(filtered(noise(70 * 30)))


@pytest.mark.parametrize(
    ("frequency_hz", "shares"),
    [
        (1.5, {"delta": 1}),
        (28, {"beta": 1}),
        # A Hann window puts 4/6 of a tone in its own bin, and 1/6 in each neighbour.
        (4, {"delta": 1 / 6, "theta": 5 / 6}),
        (8, {"theta": 1 / 6, "alpha": 5 / 6}),
        (12, {"alpha": 1 / 6, "sigma": 5 / 6}),
        (15, {"sigma": 1 / 6, "beta": 5 / 6}),
        (30, {"beta": 1 / 6}),
    ],
)
def test_a_tone_has_the_power_that_it_had_before_the_filter(frequency_hz, shares):
    epochs = measure(filtered(sine(frequency_hz, 10, 90, 256), 256), DEFAULTS).epochs
    for band in reference.BANDS_HZ:
        expected = 50 * shares.get(band, 0)
        assert epochs[f"{band}_power_uv2"][1] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(("bandwidth_hz", "is_null"), [(29.9, True), (30, False)])
def test_a_band_beyond_the_recording_is_null_and_so_is_every_share(bandwidth_hz, is_null):
    epochs = measure(unfiltered(noise(30), bandwidth_hz=bandwidth_hz), DEFAULTS).epochs
    nulls = {name for name, column in epochs.items() if np.isnan(column).all()}
    expected = {"beta_power_uv2", *(f"{band}_relative" for band in reference.BANDS_HZ)}
    assert nulls == (expected if is_null else set())


def test_overlapping_bands_do_not_count_twice_in_the_total():
    epochs = measure(unfiltered(sine(11, 10)), BandPowerSettings(sigma_hz=(10, 16))).epochs
    assert [epochs["alpha_relative"][0], epochs["sigma_relative"][0]] == pytest.approx([1, 1])


def test_a_band_must_hold_a_bin():
    BandPowerSettings(sigma_hz=(12, 12.25))
    with pytest.raises(ValueError, match="upper edge"):
        BandPowerSettings(sigma_hz=(12, 12.2))
