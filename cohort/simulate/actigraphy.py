"""A week at the wrist, which starts on the day of the sleep study and shares its night."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from cohort.simulate.chance import Floats, Integers, Mask, Streams, around, drift
from cohort.simulate.hypnogram import EPOCH_S, WAKE
from cohort.simulate.night import Night

EPOCHS_PER_HOUR = 3600 // EPOCH_S
EPOCHS_PER_DAY = 24 * EPOCHS_PER_HOUR
# The watch starts at noon.
FIRST_EPOCH_OF_DAY = 12 * EPOCHS_PER_HOUR
_DAYS = 7
_AWAKENING_EPOCHS = 5


@dataclass(frozen=True)
class Rest:
    start: int
    end: int
    is_nap: bool = False


@dataclass(frozen=True)
class Week:
    """Each array has an entry an epoch."""

    # 0 is Monday.
    first_weekday: int
    psg_epoch: int
    rests: list[Rest]
    asleep: Mask
    off_wrist: Mask
    activity: Integers
    marker: Mask
    light_lux: Floats


def draw_week(night: Night, streams: Streams) -> Week:
    random = streams.of("actigraphy")
    first_weekday = int(random.integers(7))
    psg_epoch = (round(night.start_clock_s / EPOCH_S) - FIRST_EPOCH_OF_DAY) % EPOCHS_PER_DAY
    hypnogram = night.hypnogram
    later = _draw_rests(random, first_weekday)
    rests = [Rest(psg_epoch + hypnogram.lights_off_epoch, psg_epoch + hypnogram.lights_on_epoch)]
    rests += [rest for rest in later if rest.start > psg_epoch + len(hypnogram.stages)]
    asleep, in_bed = np.zeros((2, _DAYS * EPOCHS_PER_DAY), bool)
    for rest in rests:
        in_bed[rest.start : rest.end] = True
        asleep[rest.start : rest.end] = _draw_sleep(random, rest, night.person.sleep_efficiency)
    asleep[psg_epoch : psg_epoch + len(hypnogram.stages)] = hypnogram.stages != WAKE
    return Week(
        first_weekday,
        psg_epoch,
        rests,
        asleep,
        _draw_off_wrist(random, in_bed),
        _draw_counts(random, in_bed, asleep),
        _draw_marker(random, rests, in_bed.size),
        _draw_light_lux(random, in_bed),
    )


def _draw_rests(random: Generator, first_weekday: int) -> list[Rest]:
    """From the second day on. People lie in at the weekend."""
    usual_bed_h, usual_length_h = random.uniform(10.2, 11.8), random.uniform(6.8, 8.4)
    rests = []
    for day in range(1, _DAYS):
        noon = day * EPOCHS_PER_DAY
        if random.random() < 0.15:
            start = noon + round(random.uniform(2, 4) * EPOCHS_PER_HOUR)
            rests.append(
                Rest(start, start + round(random.uniform(0.8, 1.5) * EPOCHS_PER_HOUR), True)
            )
        late_h = 0.6 * ((first_weekday + day + 1) % 7 >= 5)
        bed_h = usual_bed_h + late_h + random.uniform(-0.7, 0.7)
        rise_h = bed_h + usual_length_h + late_h + random.uniform(-0.7, 0.7)
        start, end = (noon + round(hours * EPOCHS_PER_HOUR) for hours in (bed_h, rise_h))
        rests.append(Rest(start, end))
    return rests


def _draw_sleep(random: Generator, rest: Rest, efficiency: float) -> Mask:
    asleep = np.ones(rest.end - rest.start, bool)
    asleep[: round(around(random, 14, 0.5))] = False
    asleep[-int(random.integers(1, 10)) :] = False
    for _ in range(random.poisson(asleep.size * (1 - efficiency) / _AWAKENING_EPOCHS)):
        start = random.integers(asleep.size)
        asleep[start : start + random.geometric(1 / _AWAKENING_EPOCHS)] = False
    return asleep


def _draw_counts(random: Generator, in_bed: Mask, asleep: Mask) -> Integers:
    """Someone awake in bed often lies still, which is why actigraphy overstates sleep."""
    by_day = around(random, 130, 0.25) * np.exp(0.5 * drift(random, asleep.size, 40))
    moves = random.random(asleep.size) < np.select([asleep, in_bed], [0.05, 0.6], 0.93)
    typical = np.select([asleep, in_bed], [8, 55], by_day)
    return np.rint(moves * typical * random.gamma(2, 0.5, asleep.size)).astype(np.int64)


def _draw_off_wrist(random: Generator, in_bed: Mask) -> Mask:
    """For a bath, early on some evenings."""
    off_wrist = np.zeros(in_bed.size, bool)
    for day in np.flatnonzero(random.random(_DAYS - 1) < 0.4) + 1:
        start = day * EPOCHS_PER_DAY + round(random.uniform(6, 7.5) * EPOCHS_PER_HOUR)
        off_wrist[start : start + random.integers(30, 90)] = True
    return off_wrist & ~in_bed


def _draw_marker(random: Generator, rests: list[Rest], n_epochs: int) -> Mask:
    marker, diligence = np.zeros(n_epochs, bool), random.uniform(0.4, 1)
    edges = np.array([(rest.start, rest.end) for rest in rests]).ravel()
    pressed = (edges + random.integers(-2, 3, edges.size))[random.random(edges.size) < diligence]
    marker[np.clip(pressed, 0, n_epochs - 1)] = True
    return marker


def _draw_light_lux(random: Generator, in_bed: Mask) -> Floats:
    hours_after_noon = np.arange(in_bed.size) % EPOCHS_PER_DAY / EPOCHS_PER_HOUR
    typical_lux = np.where((hours_after_noon < 6) | (hours_after_noon > 19), 300, 40)
    return np.where(in_bed, 0.02, typical_lux * np.exp(0.7 * drift(random, in_bed.size, 10)))
