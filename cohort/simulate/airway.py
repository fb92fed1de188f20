"""How open the airway is, and the channels of a forced oscillation study that show it."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from cohort.simulate.breathing import CARDIOGENIC_FLOW, Breathing, sense
from cohort.simulate.chance import Signal, around, drift, white_noise
from cohort.simulate.events import RESPIRATORY, Event, of_type
from cohort.simulate.heart import Beats
from cohort.simulate.synthesis import FAST_HZ, SLOW_HZ, upsample

# Of central events and of the first halves of mixed ones: the heart shows in no more than these.
_SHARE_WITH_RIPPLE = 0.6
_OPEN_IMPEDANCE = 6  # cmH2O s/L
_CLOSED, _NARROWED = (3.0, 6.0), (1.6, 3.0)  # Against the open airway.


def _open_and_shut(event: Event) -> tuple[slice, slice]:
    """The samples of an event in which the airway is open, and then those in which it is not."""
    during = event.samples(SLOW_HZ)
    turn = during.start
    if event.type == "central_apnea" or event.origin == "central":
        turn = during.stop
    elif event.type == "mixed_apnea":
        turn = (during.start + during.stop) // 2
    return slice(during.start, turn), slice(turn, during.stop)


def cardiogenic_ripple(random: Generator, beats: Beats, events: list[Event]) -> Signal:
    """A wave of height 1 in time with the heart, where it comes through in an event."""
    ripple = np.zeros(len(beats.rate_bpm) * SLOW_HZ, dtype=np.float32)
    beat_samples = beats.r_samples * (SLOW_HZ / FAST_HZ)
    counts = np.arange(len(beat_samples), dtype=float)
    for event in of_type(events, *RESPIRATORY):
        if random.random() < _SHARE_WITH_RIPPLE:
            span, _ = _open_and_shut(event)
            turns = np.interp(np.arange(span.start, span.stop), beat_samples, counts)
            ripple[span] = np.sin(2 * np.pi * turns)
    return ripple


def fot_signals(
    random: Generator, breathing: Breathing, ripple: Signal, events: list[Event]
) -> Iterator[tuple[str, Signal]]:
    """The pressure in an open nasal mask, and the modulus of the impedance."""
    seconds, flow = len(ripple) // SLOW_HZ, breathing.flow
    yield "Mask pressure", sense(random, -flow - CARDIOGENIC_FLOW * ripple, 0.5, seconds)
    narrowing = np.ones(len(flow), dtype=np.float32)
    for event in of_type(events, *RESPIRATORY):
        _, shut = _open_and_shut(event)
        narrowing[shut] = random.uniform(*(_NARROWED if event.type == "hypopnea" else _CLOSED))
    # The airway narrows a little with each breath in.
    relative = uniform_filter1d(narrowing, SLOW_HZ // 2) * (1 + 0.25 * flow) + 0.05 * ripple
    relative += white_noise(random, len(flow), 0.02)
    level = around(random, _OPEN_IMPEDANCE, 0.2) * np.exp(0.1 * drift(random, seconds, 200))
    yield "FOT", relative * upsample(level, SLOW_HZ)
