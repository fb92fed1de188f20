"""Leg movements, in periodic series and alone, and the one piezo channel that shows them."""

import numpy as np
from numpy.random import Generator
from scipy.signal.windows import tukey

from cohort.simulate.chance import Signal, around, draw_times_s, white_noise
from cohort.simulate.events import Event, Timeline, in_order, of_type
from cohort.simulate.hypnogram import WAKE, Hypnogram
from cohort.simulate.person import Person
from cohort.simulate.synthesis import SLOW_HZ

PERIODIC, ISOLATED = "periodic", "isolated"
FEWEST_IN_SERIES = 4
LONGEST_INTERVAL_S = 90

_ISOLATED_PER_HOUR = 4
_CLEARANCE_S = LONGEST_INTERVAL_S + 5  # So that no series or lone movement joins another.


def draw_leg_movements(random: Generator, person: Person, hypnogram: Hypnogram) -> list[Event]:
    timeline = Timeline(hypnogram.duration_s)
    wanted = round(person.periodic_movements_per_hour * hypnogram.sleep_hours)
    likelihood = hypnogram.by_second(0, 1, 1, 0.6, 0.08)
    movements: list[Event] = []
    for onset_s in draw_times_s(random, likelihood, 5 * wanted):
        if len(movements) >= wanted:
            break
        length = min(int(random.integers(8, 45)), wanted - len(movements))
        series = _series(random, onset_s, max(FEWEST_IN_SERIES, length), hypnogram)
        if len(series) >= FEWEST_IN_SERIES and _claim(timeline, series):
            movements += series
    count = random.poisson(_ISOLATED_PER_HOUR * hypnogram.duration_s / 3600)
    for onset_s in draw_times_s(random, hypnogram.by_second(2, 1.5, 1, 0.4, 1), count):
        movement = Event("leg_movement", onset_s, around(random, 2, 0.45), ISOLATED)
        if _claim(timeline, [movement]):
            movements.append(movement)
    return in_order(movements)


def _series(random: Generator, onset_s: float, length: int, hypnogram: Hypnogram) -> list[Event]:
    """A series ends early when the person wakes."""
    period_s = random.uniform(20, 36)
    series: list[Event] = []
    while len(series) < length and hypnogram.stage_at(onset_s) != WAKE:
        series.append(Event("leg_movement", onset_s, around(random, 2, 0.35), PERIODIC))
        onset_s += around(random, period_s, 0.15)
    return series


def _claim(timeline: Timeline, movements: list[Event]) -> bool:
    return timeline.claim(movements[0].onset_s, movements[-1].end_s + _CLEARANCE_S)


def leg_signal_uv(random: Generator, duration_s: int, events: list[Event]) -> Signal:
    signal = white_noise(random, duration_s * SLOW_HZ, 2)
    for movement in of_type(events, "leg_movement"):
        during = signal[movement.samples(SLOW_HZ)]
        during *= 1 + around(random, 25, 0.3) * tukey(len(during), 0.3).astype(np.float32)
    return signal
