"""Stretches in which a channel is flat, clipped, noisy or off."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from cohort.simulate.chance import Integers, Mask, Signal, white_noise
from cohort.simulate.hypnogram import EPOCH_S, WAKE, Hypnogram
from cohort.simulate.montage import CHANNELS, EEG_LABELS, ELECTRODE_LABELS, Channel

KINDS = ("flat", "clipped", "noisy", "off")
AIRFLOW_LABELS = ("Aux_AC", "Flow", "Pres")
CLEAN_NIGHT = 1

# The first nights are fixed, so that a small cohort shows every fault.
_FIRST_FAULTS = {
    CLEAN_NIGHT: [],
    2: [("EEG3", "flat"), ("EEG2", "noisy"), ("Thor", "clipped"), ("SpO2", "off")],
    3: [],
    4: [("EEG3", "clipped"), ("EEG1", "off"), ("EMG", "noisy"), ("Abdo", "flat")],
}
_FIRST_WITHOUT_AIRFLOW = 3
_FIRST_WITHOUT_EEG = 7
_SPOILABLE = (*ELECTRODE_LABELS, "Flow", "Aux_AC", "Thor", "Abdo", "Leg", "SpO2")
_SLIPPING = ("Flow", "Aux_AC", "Thor", "Abdo")
_SHARING_A_SENSOR = {"SpO2": ("SpO2", "HR", "Pleth"), "Flow": ("Flow", "Pres")}


@dataclass(frozen=True)
class Spoiled:
    channel: str
    kind: str
    onset_s: int
    duration_s: int


def draw_spoiled(random: Generator, mesaid: int, hypnogram: Hypnogram) -> list[Spoiled]:
    sleep_s = np.flatnonzero(np.repeat(hypnogram.stages != WAKE, EPOCH_S))
    lost = list(_lost_sensors(random, mesaid, sleep_s, hypnogram.duration_s))
    faults = _FIRST_FAULTS[mesaid] if mesaid in _FIRST_FAULTS else _draw_faults(random)
    brief = []
    for label, kind in faults:
        duration_s = max(65, round(min(1500, hypnogram.duration_s * random.uniform(0.03, 0.06))))
        onset_s = int(random.integers(sleep_s[0], sleep_s[-1] - duration_s))
        labels = _SHARING_A_SENSOR.get(label, (label,))
        brief += [Spoiled(each, kind, onset_s, duration_s) for each in labels]
    lost_labels = {stretch.channel for stretch in lost}
    return lost + [stretch for stretch in brief if stretch.channel not in lost_labels]


def draw_slips(
    random: Generator, mesaid: int, duration_s: int, spoiled: list[Spoiled]
) -> list[Spoiled]:
    """One breathing sensor comes off for no longer than an apnea can last, and goes back on."""
    if mesaid in _FIRST_FAULTS or mesaid == _FIRST_WITHOUT_EEG:
        return []
    slips = []
    for label in random.permutation(_SLIPPING)[: 1 + random.poisson(1)].tolist():
        length_s = int(random.integers(20, 200))
        onset_s = int(random.integers(0, duration_s - length_s))
        kind = str(random.choice(("flat", "off")))
        if all(stretch.channel != label for stretch in spoiled):
            labels = _SHARING_A_SENSOR.get(label, (label,))
            slips += [Spoiled(each, kind, onset_s, length_s) for each in labels]
    return slips


def _draw_faults(random: Generator) -> list[tuple[str, str]]:
    labels = random.permutation(_SPOILABLE)[: random.poisson(1.2)].tolist()
    return [(label, "off" if label == "SpO2" else str(random.choice(KINDS))) for label in labels]


def _lost_sensors(
    random: Generator, mesaid: int, sleep_s: Integers, duration_s: int
) -> Iterator[Spoiled]:
    """Faults that last to the end of the night. Nothing less takes `overall` below 5."""
    chance = 1 if mesaid in _FIRST_FAULTS else random.random()
    labels: tuple[str, ...]
    if mesaid == _FIRST_WITHOUT_EEG or (mesaid > _FIRST_WITHOUT_EEG and chance < 0.01):
        labels, kind, sleep_before = EEG_LABELS, "noisy", random.uniform(0.05, 0.2)
    elif mesaid == _FIRST_WITHOUT_AIRFLOW or chance < 0.1:
        labels, kind, sleep_before = AIRFLOW_LABELS, "off", random.uniform(0.3, 0.4)
    elif chance < 0.25:
        labels, kind, sleep_before = ("EMG",), "off", random.uniform(0.2, 0.6)
    else:
        return
    onset_s = int(sleep_s[int(sleep_before * len(sleep_s))])
    for label in labels:
        yield Spoiled(label, kind, onset_s, duration_s - onset_s)


def spoiled_seconds(
    stretches: Iterable[Spoiled], label: str, duration_s: int, kinds: tuple[str, ...] = KINDS
) -> Mask:
    spoiled = np.zeros(duration_s, dtype=bool)
    for stretch in stretches:
        if stretch.channel == label and stretch.kind in kinds:
            spoiled[stretch.onset_s : stretch.onset_s + stretch.duration_s] = True
    return spoiled


def spoil(random: Generator, signal: Signal, stretch: Spoiled) -> None:
    """Spoil, in place, a signal that is in its stored unit."""
    channel = CHANNELS[stretch.channel]
    first = stretch.onset_s * channel.rate_hz
    during = signal[first : first + stretch.duration_s * channel.rate_hz]
    usual = float(during.std())
    match stretch.kind:
        case "flat":
            during[:] = during[0]
        case "clipped":
            during *= channel.physical_range[1] / usual  # Writing the file cuts it at the rails.
        case "noisy":
            during += white_noise(random, len(during), 10 * usual)
        case "off":
            during[:] = _without_sensor(random, channel, len(during))


def _without_sensor(random: Generator, channel: Channel, count: int) -> Signal:
    """The oximeter reads zero, a loose electrode hums, and any other sensor leaves a faint hiss."""
    if channel.label in _SHARING_A_SENSOR["SpO2"]:
        return np.zeros(count, dtype=np.float32)
    low, high = channel.physical_range
    hiss = white_noise(random, count, (high - low) / 2**16)
    if channel.label in ELECTRODE_LABELS:
        mains_mv = 0.3 * np.sin(2 * np.pi * 60 * np.arange(channel.rate_hz) / channel.rate_hz)
        hiss += np.resize(mains_mv.astype(np.float32), count)
    return hiss
