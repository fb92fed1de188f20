"""The events that a scorer marks: the true ones, with misses, extras and unsteady edges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from cohort.simulate.breathing import MARKED, MILD
from cohort.simulate.chance import Mask, draw_times_s
from cohort.simulate.events import APNEAS, RESPIRATORY, Event, Timeline, in_order, of_type
from cohort.simulate.legs import FEWEST_IN_SERIES, ISOLATED, LONGEST_INTERVAL_S, PERIODIC
from cohort.simulate.night import Night


def mark_events(random: Generator, night: Night) -> list[Event]:
    """In order, timed to a tenth of a second as in the XML."""
    marked = [
        *_respiratory(random, night),
        *_arousals(random, night),
        *_leg_movements(random, night),
        *_oximetry(random, night),
    ]
    return in_order(
        replace(event, onset_s=round(event.onset_s, 1), duration_s=round(event.duration_s, 1))
        for event in marked
    )


def _respiratory(random: Generator, night: Night) -> list[Event]:
    no_thermistor = night.unusable("Aux_AC")
    no_belt = night.unusable("Thor") | night.unusable("Abdo")
    marked = []
    for event in of_type(night.events, *RESPIRATORY):
        if random.random() < (0.08 if event.subtype == MILD else 0.02):
            continue
        seen = _named(random, event, _hidden(event, no_thermistor), _hidden(event, no_belt))
        marked.append(_jittered(random, seen, spread_s=0.8, shortest_s=10))
    extra = Event("hypopnea", 0, 13, MILD)
    return marked + list(_extras(random, night, marked, extra, share=0.05))


def _named(random: Generator, event: Event, no_thermistor: bool, no_belt: bool) -> Event:
    """The guide allows no apnea without the thermistor, and no central one without both belts."""
    mistaken = random.random() < 0.07
    if event.type not in APNEAS:
        other = MILD if event.subtype == MARKED else MARKED
        return replace(event, subtype=other) if mistaken else event
    if no_thermistor or mistaken:
        return replace(event, type="hypopnea", subtype=MARKED)
    return replace(event, type="obstructive_apnea") if no_belt else event


def _arousals(random: Generator, night: Night) -> list[Event]:
    marked = [
        _jittered(random, event, spread_s=0.5, shortest_s=3)
        for event in of_type(night.events, "arousal")
        if random.random() >= (0.2 if event.duration_s < 5 else 0.07)
    ]
    extra = Event("arousal", 0, 4, "spontaneous")
    return marked + list(_extras(random, night, marked, extra, share=0.08))


def _leg_movements(random: Generator, night: Night) -> Iterator[Event]:
    """Series are found anew among the movements that were marked."""
    unusable = night.unusable("Leg")
    marked = [
        _jittered(random, event, spread_s=0.15, shortest_s=0.5)
        for event in of_type(night.events, "leg_movement")
        if random.random() >= 0.05 and not _hidden(event, unusable)
    ]
    extra = Event("leg_movement", 0, 1.2, ISOLATED)
    marked = in_order([*marked, *_extras(random, night, marked, extra, share=0.03)])
    intervals_s = np.diff([event.onset_s for event in marked], prepend=-np.inf)
    runs = np.cumsum(intervals_s > LONGEST_INTERVAL_S)
    for event, length in zip(marked, np.bincount(runs)[runs], strict=True):
        yield replace(event, subtype=PERIODIC if length >= FEWEST_IN_SERIES else ISOLATED)


def _oximetry(random: Generator, night: Night) -> Iterator[Event]:
    """Software finds the desaturations, so scorers differ only in the few that they delete."""
    unusable = night.unusable("SpO2")
    for event in of_type(night.events, "desaturation"):
        if random.random() >= 0.02 and not _hidden(event, unusable):
            yield event
    edges_s = np.flatnonzero(np.diff(unusable, prepend=False, append=False))
    for onset_s, end_s in edges_s.reshape(-1, 2).tolist():
        yield Event("spo2_artifact", onset_s, end_s - onset_s)


def _hidden(event: Event, unusable: Mask) -> bool:
    return bool(unusable[event.samples(1)].any())


def _jittered(random: Generator, event: Event, spread_s: float, shortest_s: float) -> Event:
    early_s, late_s = np.clip(random.normal(0, spread_s, 2), -2 * spread_s, 2 * spread_s).tolist()
    duration_s = max(shortest_s, event.duration_s + early_s + late_s)
    return replace(event, onset_s=max(0, event.onset_s - early_s), duration_s=duration_s)


def _extras(
    random: Generator, night: Night, marked: list[Event], like: Event, share: float
) -> Iterator[Event]:
    timeline = Timeline(night.duration_s, marked)
    likelihood = night.hypnogram.by_second(0, 2, 1, 0.3, 2)
    for onset_s in draw_times_s(random, likelihood, random.poisson(share * len(marked))):
        duration_s = like.duration_s * random.uniform(0.8, 1.4)
        if timeline.claim(onset_s - 5, onset_s + duration_s + 5):
            yield replace(like, onset_s=onset_s, duration_s=duration_s)
