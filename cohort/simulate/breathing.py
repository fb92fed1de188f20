"""Apneas and hypopneas, and the airflow, effort and snore channels that show them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from cohort.simulate.chance import (
    Integers,
    Signal,
    around,
    bounded,
    draw_times_s,
    drift,
    white_noise,
)
from cohort.simulate.events import RESPIRATORY, Event, Timeline, in_order, of_type
from cohort.simulate.hypnogram import EPOCH_S, REM, Hypnogram
from cohort.simulate.person import Person
from cohort.simulate.position import SUPINE
from cohort.simulate.synthesis import SLOW_HZ, upsample

MILD, MARKED = "30", "50"  # A hypopnea's subtype: the percent by which flow falls at least.
CARDIOGENIC_FLOW = 0.03  # Against a quiet breath.

_GAIN_DRIFT = 0.2
_RECOVERY_S = 14
_SUPINE_RISK = 3
_LEAST_CENTRAL_HYPOPNEA_SHARE = 0.2
_FLOW_LEFT = {MILD: (0.55, 0.65), MARKED: (0.25, 0.42), None: (0.01, 0.05)}


@dataclass(frozen=True)
class Breathing:
    """What the body does at 32 Hz, before any sensor sees it. A quiet breath peaks near 1."""

    phase: Signal
    depth: Signal  # Of the flow.
    effort: Signal
    paradox: Signal  # How far the chest moves against the abdomen, in half turns.

    @property
    def flow(self) -> Signal:
        wave: Signal = np.sin(self.phase)
        wave += 0.12 * np.sin(2 * self.phase)
        return self.depth * wave


def draw_respiratory_events(
    random: Generator, person: Person, hypnogram: Hypnogram, positions: Integers
) -> list[Event]:
    wanted = random.poisson(person.respiratory_events_per_hour * hypnogram.sleep_hours)
    risk = hypnogram.by_second(0, 1.4, 1, 0.25, 2.4)
    risk *= np.repeat(np.where(positions == SUPINE, _SUPINE_RISK, 1), EPOCH_S)
    risk *= np.exp(0.6 * drift(random, hypnogram.duration_s, 120))  # Events come in runs.
    timeline = Timeline(hypnogram.duration_s)
    events: list[Event] = []
    for onset_s in draw_times_s(random, risk, 20 * wanted):
        median_s = 23 if hypnogram.stage_at(onset_s) == REM else 18
        duration_s = max(10.5, around(random, median_s, 0.3))
        stays_asleep = risk[min(int(onset_s + duration_s - 5), len(risk) - 1)] > 0
        if stays_asleep and timeline.claim(onset_s, onset_s + duration_s + _RECOVERY_S):
            kind, subtype = _draw_kind(random, person)
            events.append(Event(kind, onset_s, duration_s, subtype))
        if len(events) == wanted:
            break
    return in_order(events)


def _draw_kind(random: Generator, person: Person) -> tuple[str, str | None]:
    apnea_share = bounded(person.respiratory_events_per_hour / 190, 0.05, 0.45)
    if random.random() >= apnea_share:
        return "hypopnea", MARKED if random.random() < 0.4 else MILD
    if random.random() < person.central_share:
        return "central_apnea", None
    return "mixed_apnea" if random.random() < 0.08 else "obstructive_apnea", None


def with_origins(random: Generator, person: Person, events: list[Event]) -> list[Event]:
    """Make each hypopnea obstructive or central."""
    share = max(person.central_share, _LEAST_CENTRAL_HYPOPNEA_SHARE)
    return [
        replace(event, origin="central" if random.random() < share else "obstructive")
        if event.type == "hypopnea"
        else event
        for event in events
    ]


def draw_breathing(
    random: Generator, person: Person, hypnogram: Hypnogram, events: list[Event]
) -> Breathing:
    seconds = hypnogram.duration_s
    irregularity = hypnogram.by_second(0.13, 0.07, 0.04, 0.025, 0.1)
    rate_hz = person.breaths_per_minute / 60 * np.exp(irregularity * drift(random, seconds, 3))
    phase = (2 * np.pi * (np.cumsum(np.repeat(rate_hz, SLOW_HZ)) / SLOW_HZ % 1)).astype(np.float32)
    size = upsample(np.exp(irregularity * drift(random, seconds, 3)), SLOW_HZ)
    flow_left, effort, paradox = _envelopes(random, of_type(events, *RESPIRATORY), len(phase))
    return Breathing(phase, size * flow_left, size * effort, paradox)


def breathing_signals(
    random: Generator, person: Person, hypnogram: Hypnogram, breathing: Breathing, ripple: Signal
) -> Iterator[tuple[str, Signal]]:
    """`ripple` is the heartbeat as it comes through an open airway."""
    seconds, phase, effort = hypnogram.duration_s, breathing.phase, breathing.effort

    def sensed(signal: Signal, gain: float) -> Signal:
        return sense(random, signal, gain, seconds)

    flow = breathing.flow + CARDIOGENIC_FLOW * ripple
    yield "Flow", sensed(flow, 0.4)
    yield "Pres", sensed(flow * np.abs(flow), 0.4)  # Pressure goes with the square of flow.
    yield "Aux_AC", sensed(breathing.depth * np.sin(phase - 0.6), 0.5)  # A thermistor lags.
    yield "Thor", sensed(-effort * np.cos(phase + np.pi * breathing.paradox), 0.4)
    yield "Abdo", sensed(-effort * np.cos(phase + 0.15), 0.5)
    yield "Snore", _snore(random, person, hypnogram, np.maximum(flow, 0))


def sense(random: Generator, signal: Signal, gain: float, seconds: int) -> Signal:
    """Through a sensor whose zero wanders, and whose gain drifts as it shifts on the body."""
    wander = upsample(0.01 * drift(random, seconds, 5), SLOW_HZ)
    noisy = signal + wander + white_noise(random, len(signal), 0.01)
    by_minute = np.exp(_GAIN_DRIFT * np.clip(drift(random, seconds // 60 + 1, 8), -2, 2))
    by_second = np.interp(np.arange(seconds) / 60, np.arange(len(by_minute)), by_minute)
    noisy *= upsample(around(random, gain, 0.2) * by_second, SLOW_HZ)
    return noisy


def _envelopes(random: Generator, events: list[Event], count: int) -> tuple[Signal, Signal, Signal]:
    """Flow and effort as shares of normal, and how far the chest moves against the abdomen."""
    flow, effort = np.ones((2, count), dtype=np.float32)
    paradox = np.zeros(count, dtype=np.float32)
    for event in events:
        during = event.samples(SLOW_HZ)
        recovery = slice(during.stop, during.stop + 7 * SLOW_HZ)
        flow[recovery] = effort[recovery] = random.uniform(1.2, 1.5)
        flow[during] = effort[during] = random.uniform(*_FLOW_LEFT[event.subtype])
        if event.type in ("obstructive_apnea", "mixed_apnea"):
            middle = (during.start + during.stop) // 2
            struggle = slice(middle if event.type == "mixed_apnea" else during.start, during.stop)
            effort[struggle] = np.linspace(0.45, 0.85, struggle.stop - struggle.start)
            paradox[struggle] = 0.9
        elif event.origin == "obstructive":
            effort[during] = (1 + flow[during]) / 2
            paradox[during] = 0.25
    flow, effort, paradox = uniform_filter1d([flow, effort, paradox], SLOW_HZ // 2)
    return flow, effort, paradox


def _snore(random: Generator, person: Person, hypnogram: Hypnogram, inflow: Signal) -> Signal:
    """Vibration while breathing in, in bouts that are commoner in people with apnea."""
    tendency = np.log(person.respiratory_events_per_hour / 35)
    bouts = np.clip(drift(random, hypnogram.duration_s, 90) + tendency, 0, 1)
    loudness = upsample(bouts * hypnogram.by_second(0, 0.5, 1, 1, 0.6), SLOW_HZ)
    vibration = white_noise(random, len(inflow), 1)
    vibration *= 0.005 + 0.12 * loudness * inflow
    return vibration
