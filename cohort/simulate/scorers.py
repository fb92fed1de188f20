"""Scorers who stage as the two in Younes and Hanly 2016, Figure S2 A, and one between them.

Each draws the boundaries between stages at a depth of their own, unsteadily. So they differ
where the depth is near a boundary, which is in equivocal epochs and at transitions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import binary_dilation

from cohort.simulate.chance import Integers, Mask, Streams, drift
from cohort.simulate.events import Event, of_type, seconds_in
from cohort.simulate.hypnogram import EPOCH_S, N1, N2, REM, WAKE
from cohort.simulate.marking import mark_events
from cohort.simulate.night import Night

# Of the boundaries W/N1, N1/N2 and N2/N3, in units of depth.
_UNSTEADINESS = (0.07, 0.22, 0.1)
_REM_EDGE_EPOCHS = 3
_LONG_AROUSAL_S = 8


@dataclass(frozen=True)
class Scorer:
    name: str
    boundaries: tuple[float, float, float]
    extends_rem: float  # The chance of calling an epoch beside REM, REM.
    trims_rem: float  # The chance of calling an epoch at the edge of REM, NREM.
    wakes_on_arousal: float  # The chance of calling an epoch with a long arousal, wake.


SCORERS = (
    Scorer("manual", (0.93, 1.95, 2.94), 0.02, 0.15, 0.0),  # The figure's S1: more N1 and N3.
    Scorer("scorer2", (1.3, 2.05, 3.5), 0.33, 0.03, 0.5),  # Its S2: more W and N2.
    Scorer("scorer3", (1.05, 2.02, 3.08), 0.12, 0.08, 0.2),
)


@dataclass(frozen=True)
class Scoring:
    stages: Integers
    events: list[Event]


def score(night: Night, scorer: Scorer, streams: Streams) -> Scoring:
    stages = _stage(streams.of(f"stages of {scorer.name}"), night, scorer)
    events = mark_events(streams.of(f"events of {scorer.name}"), night)
    if night.sleep_wake_only:
        stages = np.where(stages == WAKE, WAKE, N2)
        events = [event for event in events if event.type != "arousal"]
    return Scoring(stages, events)


def _stage(random: Generator, night: Night, scorer: Scorer) -> Integers:
    hypnogram = night.hypnogram
    count = len(hypnogram.stages)
    stages = np.full(count, WAKE)
    for boundary, unsteadiness in zip(scorer.boundaries, _UNSTEADINESS, strict=True):
        stages += hypnogram.depth > boundary + unsteadiness * drift(random, count, 0.8)
    _score_rem(random, stages, hypnogram.stages == REM, scorer)
    aroused = seconds_in(of_type(night.events, "arousal"), night.duration_s)
    long_arousal = aroused.reshape(count, EPOCH_S).sum(axis=1) >= _LONG_AROUSAL_S
    light = np.isin(stages, (N1, N2))
    stages[long_arousal & light & (random.random(count) < scorer.wakes_on_arousal)] = WAKE
    stages[~hypnogram.in_bed] = stages[hypnogram.lights_off_epoch] = WAKE
    _wait_for_sleep_onset(stages)
    return stages


def _score_rem(random: Generator, stages: Integers, rem: Mask, scorer: Scorer) -> None:
    chance = random.random(len(stages))
    # In a short night the edges narrow, or they would be all the REM that there is.
    reach = int(np.clip(rem.sum() // 20, 1, _REM_EDGE_EPOCHS))
    beside = binary_dilation(rem, iterations=reach) & ~rem & np.isin(stages, (N1, N2))
    edge = binary_dilation(~rem, iterations=reach) & rem
    stages[rem | (beside & (chance < scorer.extends_rem))] = REM
    trimmed = edge & (chance < scorer.trims_rem)
    stages[trimmed] = random.choice([N1, N2], trimmed.sum(), p=[0.3, 0.7])


def _wait_for_sleep_onset(stages: Integers) -> None:
    """Sleep starts with three epochs of it in a row, so every usual rule finds the same onset."""
    in_a_row = np.convolve(stages != WAKE, np.ones(3, dtype=int), mode="valid")
    stages[: np.argmax(in_a_row == 3)] = WAKE
