import pytest

from cohort.errors import CohortError
from cohort.formats.recording import Signal
from cohort.profiles.montage import ChannelSettings
from cohort.profiles.units import microvolts_per_unit
from cohort.section import validate


def _microvolts(unit, units=None):
    signal = Signal(1, "EEG C4", unit, "", 100.0, 100, 100, -1, 1, 1.0, 0.0)
    return microvolts_per_unit(signal, ChannelSettings(units=units or {}))


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        (["uV", "UV", "uv ", "\u00b5V", "\u03bcV", "microvolt", "Micro Volts"], 1),
        (["mV", "MV", "millivolt"], 1000),
        (["V", "Volt"], 1_000_000),
        (["nV"], 0.001),
        (["", "?V", "\ufffdV", "\u00e6V", "u", "%", "uV2", "uV/mm", "500uV", "-"], None),
    ],
)
def test_a_headers_unit_is_converted_or_not_guessed(units, expected):
    assert [_microvolts(unit) for unit in units] == [expected] * len(units)


def test_the_setting_that_names_a_signal_most_closely_overrides_its_header():
    assert _microvolts("mV", {"eeg_c4": "100 uV"}) == 100
    assert _microvolts("", {"eeg_c4": "V", "EEG C4": "0.5mV"}) == 500
    assert _microvolts("", {"EEG C4": "V", "#2": "1e2 uV"}) == 100
    assert _microvolts("mV", {"EEG": "uV", "#1": "uV"}) == 1000


@pytest.mark.parametrize("unit", ["100", "0 uV", "-1 uV", "1,5 uV", "uA", "inf uV"])
def test_an_override_must_be_a_positive_voltage(unit):
    with pytest.raises(CohortError, match="not a voltage"):
        validate(ChannelSettings, {"units": {"EEG": unit}}, source="job.toml")
