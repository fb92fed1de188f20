"""Oxygen saturation: a desaturation lags each respiratory event, and the probe drops out."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from cohort.simulate.breathing import MARKED, MILD
from cohort.simulate.chance import Floats, Mask, draw_times_s, drift
from cohort.simulate.events import Event, Timeline, in_order
from cohort.simulate.hypnogram import Hypnogram
from cohort.simulate.person import Person

_MEAN_DROP_PERCENT = {MILD: 1.9, MARKED: 2.8, None: 4.4}
_SMALLEST_DESATURATION_PERCENT = 2
_RESATURATION_S = 10
_DROPOUTS_PER_HOUR = 0.6
_GOOD, _MARGINAL, _SENSOR_OFF = 0, 1, 3


@dataclass(frozen=True)
class Oximetry:
    spo2_percent: Floats  # By second, in whole percents, as if the probe never failed.
    desaturations: list[Event]


def draw_oximetry(
    random: Generator, person: Person, hypnogram: Hypnogram, respiratory: list[Event]
) -> Oximetry:
    seconds = np.arange(hypnogram.duration_s)
    by_stage = gaussian_filter1d(hypnogram.by_second(0.7, 0, -0.1, -0.2, -0.4), 30)
    wander = 0.35 * drift(random, len(seconds), 200) + 0.12 * drift(random, len(seconds), 4)
    falls = [
        Event("desaturation", round(onset_s), round(event.duration_s) + 2)
        for event in respiratory
        if (onset_s := event.onset_s + person.circulation_delay_s) + 90 < len(seconds)
    ]
    deficit = np.zeros(len(seconds))
    for event, fall in zip(respiratory, falls, strict=False):
        corners_s = (fall.onset_s, fall.end_s - 2, fall.end_s, fall.end_s + _RESATURATION_S)
        span = slice(int(corners_s[0]), int(corners_s[-1]))
        drop = _draw_drop_percent(random, person, event)
        deficit[span] += np.interp(seconds[span], corners_s, (0, drop, drop, 0))
    spo2 = np.rint(np.clip(person.spo2_percent + by_stage + wander - deficit, 55, 100))
    return Oximetry(spo2, list(_measured(falls, spo2)))


def _draw_drop_percent(random: Generator, person: Person, event: Event) -> float:
    severity = (person.respiratory_events_per_hour / 27) ** 0.3 * (event.duration_s / 19) ** 0.7
    return _MEAN_DROP_PERCENT[event.subtype] * severity * random.gamma(5, 1 / 5)


def _measured(falls: list[Event], spo2: Floats) -> Iterable[Event]:
    """Depths are read off the rounded signal, so that the events and the channel agree."""
    for fall in falls:
        values = spo2[fall.samples(1)]
        baseline, nadir = float(values[0]), float(values.min())
        if baseline - nadir >= _SMALLEST_DESATURATION_PERCENT:
            yield Event(
                fall.type,
                fall.onset_s,
                fall.duration_s,
                baseline_percent=baseline,
                nadir_percent=nadir,
            )


def draw_dropouts(random: Generator, hypnogram: Hypnogram) -> list[Event]:
    """Brief losses of the pulse, mostly when the hand moves."""
    count = 1 + random.poisson(_DROPOUTS_PER_HOUR * hypnogram.duration_s / 3600)
    timeline = Timeline(hypnogram.duration_s)
    dropouts = [
        Event("spo2_artifact", int(onset_s), int(random.integers(8, 40)))
        for onset_s in draw_times_s(random, hypnogram.by_second(5, 1, 1, 1, 1), count)
    ]
    return in_order(event for event in dropouts if timeline.claim(event.onset_s, event.end_s))


def oximeter_status(lost: Mask) -> Floats:
    """`OxStatus` by second: off while the pulse is lost, and marginal just before and after."""
    near = np.convolve(lost, np.ones(7), mode="same") > 0
    return np.select([lost, near], [_SENSOR_OFF, _MARGINAL], _GOOD).astype(float)
