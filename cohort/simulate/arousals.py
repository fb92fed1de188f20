"""Arousals: at the end of respiratory events, with leg movements, and for no reason."""

from collections.abc import Iterator

from numpy.random import Generator

from cohort.simulate.breathing import MARKED, MILD
from cohort.simulate.chance import around, bounded, draw_times_s
from cohort.simulate.events import RESPIRATORY, Event, Timeline, in_order, of_type
from cohort.simulate.hypnogram import N3, WAKE, Hypnogram
from cohort.simulate.legs import PERIODIC
from cohort.simulate.person import Person

_CHANCE_AFTER_RESPIRATORY_EVENT = {MILD: 0.28, MARKED: 0.4, None: 0.6}
_CHANCE_WITH_PERIODIC_MOVEMENT = 0.09
_SLEEP_BEFORE_S = 10  # The AASM's rule.


def draw_arousals(
    random: Generator, person: Person, hypnogram: Hypnogram, events: list[Event]
) -> list[Event]:
    timeline = Timeline(hypnogram.duration_s)
    arousals = []
    for onset_s, cause in _candidates(random, person, hypnogram, events):
        before_s = onset_s - _SLEEP_BEFORE_S
        stages = (hypnogram.stage_at(before_s), hypnogram.stage_at(onset_s))
        # Under half an epoch, or the epoch would be wake.
        duration_s = bounded(around(random, 7, 0.4), 3.2, 6 if N3 in stages else 14)
        if WAKE not in stages and timeline.claim(before_s, onset_s + duration_s):
            arousals.append(Event("arousal", onset_s, duration_s, cause))
    return in_order(arousals)


def _candidates(
    random: Generator, person: Person, hypnogram: Hypnogram, events: list[Event]
) -> Iterator[tuple[float, str]]:
    for event in of_type(events, *RESPIRATORY):
        if random.random() < _CHANCE_AFTER_RESPIRATORY_EVENT[event.subtype]:
            yield event.end_s + random.uniform(-1, 2.5), "respiratory"
    for event in of_type(events, "leg_movement"):
        if event.subtype == PERIODIC and random.random() < _CHANCE_WITH_PERIODIC_MOVEMENT:
            yield event.onset_s + random.uniform(0, 0.5), "limb"
    count = random.poisson(person.spontaneous_arousals_per_hour * hypnogram.sleep_hours)
    for onset_s in draw_times_s(random, hypnogram.by_second(0, 2.5, 1, 0.2, 0.8), count):
        yield onset_s, "spontaneous"
