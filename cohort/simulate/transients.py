"""Spindles, K-complexes and slow waves: when they come, and what they look like."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from cohort.simulate.chance import Floats, around, bounded
from cohort.simulate.events import Event, Timeline, in_order
from cohort.simulate.hypnogram import EPOCH_S, N2, N3, Hypnogram
from cohort.simulate.person import Person
from cohort.simulate.synthesis import FAST_HZ

TRANSIENTS = ("spindle", "k_complex", "slow_wave")

# By depth. Slow waves step over the scoring rule's 6 s where N2 becomes N3.
_SLOW_WAVE_SECONDS = ((2.4, 2.85, 2.999, 3, 4), (0, 1.5, 3.5, 8, 18))
_SPINDLE_RATE = ((2, 2.3, 2.9, 3.2, 4), (0.7, 1.1, 1.1, 0.7, 0.35))
_SMALLEST_SLOW_WAVE_UV = 90
_QUIET_AROUND_S = {"spindle": 0.7, "k_complex": 1.5}
_TRIES = 60


def draw_transients(
    random: Generator, person: Person, hypnogram: Hypnogram, arousals: list[Event]
) -> list[Event]:
    # Spindles may ride on slow waves, so each has a timeline of its own.
    slow, fast = (Timeline(hypnogram.duration_s, arousals) for _ in range(2))
    events: list[Event] = []
    for epoch in np.flatnonzero(np.isin(hypnogram.stages, (N2, N3))).tolist():
        start_s, depth = epoch * EPOCH_S, hypnogram.depth[epoch]
        events += _slow_waves(random, person, slow, start_s, np.interp(depth, *_SLOW_WAVE_SECONDS))
        for _ in range(min(2, random.poisson(person.k_complexes_per_epoch))):
            events += _k_complex(random, person, slow, start_s)
        spindle_rate = person.spindles_per_epoch * np.interp(depth, *_SPINDLE_RATE)
        for _ in range(random.poisson(spindle_rate)):
            events += _spindle(random, person, fast, start_s)
    return in_order(events)


def _slow_waves(
    random: Generator, person: Person, timeline: Timeline, start_s: float, wanted_s: float
) -> Iterator[Event]:
    """Trains of waves, until they fill about `wanted_s` of the epoch."""
    for _ in range(_TRIES):
        if wanted_s <= 0.5:
            return
        count = min(int(random.integers(1, 6)), math.ceil(wanted_s - 0.5))
        durations_s = random.uniform(0.65, 1.45, count)
        onset_s = _place(random, timeline, start_s, float(durations_s.sum()), quiet_s=0)
        if onset_s is None:
            continue
        for duration_s in durations_s.tolist():
            amplitude_uv = max(_SMALLEST_SLOW_WAVE_UV, around(random, person.slow_wave_uv, 0.18))
            yield Event("slow_wave", onset_s, duration_s, amplitude_uv=amplitude_uv)
            onset_s += duration_s
            wanted_s -= duration_s


def _k_complex(
    random: Generator, person: Person, timeline: Timeline, start_s: float
) -> Iterator[Event]:
    duration_s = random.uniform(0.8, 1.4)
    onset_s = _place(random, timeline, start_s, duration_s, _QUIET_AROUND_S["k_complex"])
    if onset_s is not None:
        amplitude_uv = around(random, 1.05 * person.slow_wave_uv, 0.2)
        yield Event("k_complex", onset_s, duration_s, amplitude_uv=amplitude_uv)


def _spindle(
    random: Generator, person: Person, timeline: Timeline, start_s: float
) -> Iterator[Event]:
    duration_s = bounded(around(random, 1, 0.28), 0.5, 2)
    onset_s = _place(random, timeline, start_s, duration_s, _QUIET_AROUND_S["spindle"])
    if onset_s is not None:
        yield Event(
            "spindle",
            onset_s,
            duration_s,
            amplitude_uv=around(random, 32 * person.eeg_gain, 0.25),
            frequency_hz=person.spindle_hz + random.normal(0, 0.35),
        )


def _place(
    random: Generator, timeline: Timeline, start_s: float, duration_s: float, quiet_s: float
) -> float | None:
    """A free onset that keeps the event inside its epoch, if a few tries find one."""
    for _ in range(4):
        onset_s = start_s + random.uniform(0, EPOCH_S - duration_s)
        if timeline.claim(onset_s - quiet_s, onset_s + duration_s + quiet_s):
            return onset_s
    return None


def waveform_uv(event: Event) -> Floats:
    """The event at C4-M1 in true polarity: slow waves and K-complexes go negative first."""
    during = event.samples(FAST_HZ)
    progress = np.arange(during.stop - during.start) / (during.stop - during.start)
    if event.frequency_hz is not None:
        cycles = event.frequency_hz * event.duration_s * progress
        shape = np.sin(np.pi * progress) * np.sin(2 * np.pi * cycles)
    else:
        # The negative half is the shorter and taller, and more so in a K-complex.
        negative_share = 0.38 if event.type == "k_complex" else 0.45
        shape = -np.sin(np.interp(progress, (0, negative_share, 1), (0, np.pi, 2 * np.pi)))
        shape *= np.where(shape < 0, 1 - negative_share, negative_share)
    return shape * ((event.amplitude_uv or 0) / np.ptp(shape))
