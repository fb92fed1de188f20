"""MESA's 27 channels, in the order of its files, and two that can be added."""

from dataclasses import dataclass

from cohort.simulate.synthesis import FAST_HZ, SLOW_HZ

EEG_LABELS = ("EEG1", "EEG2", "EEG3")
ELECTRODE_LABELS = ("EKG", "EOG-L", "EOG-R", "EMG", *EEG_LABELS)

_DIGITAL_RANGE = (-32768, 32767)


@dataclass(frozen=True)
class Channel:
    label: str
    rate_hz: int
    unit: str
    physical_range: tuple[float, float]
    digital_range: tuple[int, int] = _DIGITAL_RANGE
    stored_per_made: float = 1  # From the unit and polarity in which the signal is made.


def _voltage(label: str, rate_hz: int) -> Channel:
    """Made in µV, stored in mV at the recorder's 10 mV over 16 bits. MESA's EEG is inverted."""
    sign = -1 if label in EEG_LABELS else 1
    return Channel(label, rate_hz, "mV", (-5, 5), stored_per_made=sign / 1000)


def _whole_numbers(label: str, rate_hz: int, unit: str, highest: int) -> Channel:
    return Channel(label, rate_hz, unit, (0, highest), (0, highest))


MONTAGE = (
    *(_voltage(label, FAST_HZ) for label in ELECTRODE_LABELS),
    Channel("Pres", SLOW_HZ, "cmH2O", (-8, 8)),
    Channel("Flow", SLOW_HZ, "", (-4, 4)),
    Channel("Snore", SLOW_HZ, "", (-4, 4)),
    Channel("Thor", SLOW_HZ, "mV", (-4, 4)),
    Channel("Abdo", SLOW_HZ, "mV", (-4, 4)),
    _voltage("Leg", SLOW_HZ),
    Channel("Aux_AC", SLOW_HZ, "mV", (-4, 4)),
    _whole_numbers("Pos", SLOW_HZ, "", 255),
    *(_whole_numbers(f"{label}_Off", 1, "", 255) for label in ELECTRODE_LABELS),
    Channel("Pleth", FAST_HZ, "", (-4, 4)),
    _whole_numbers("OxStatus", 1, "", 255),
    _whole_numbers("SpO2", 1, "%", 255),
    _whole_numbers("HR", 1, "bpm", 255),
    Channel("DHR", FAST_HZ, "bpm", (0, 300)),
)
# What a forced oscillation study adds. MESA has neither.
FOT_CHANNELS = (
    Channel("Mask pressure", SLOW_HZ, "cmH2O", (-4, 4)),
    Channel("FOT", SLOW_HZ, "cmH2Os/L", (0, 128)),
)
CHANNELS = {channel.label: channel for channel in (*MONTAGE, *FOT_CHANNELS)}


def montage(*, fot: bool) -> tuple[Channel, ...]:
    return (*MONTAGE, *FOT_CHANNELS) if fot else MONTAGE
