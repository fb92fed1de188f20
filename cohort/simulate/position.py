"""Body position, which changes only while the person is awake."""

import numpy as np
from numpy.random import Generator

from cohort.simulate.chance import Integers
from cohort.simulate.hypnogram import WAKE, Hypnogram

POSITION_NAMES = ("right", "supine", "left", "prone", "upright")  # In the order of MESA's codes.
RIGHT, SUPINE, LEFT, PRONE, UPRIGHT = range(5)

_LYING_SHARES = np.array([0.29, 0.4, 0.27, 0.04])


def draw_positions(random: Generator, hypnogram: Hypnogram) -> Integers:
    """MESA's position code for each epoch."""
    awake = hypnogram.stages == WAKE
    awakenings = np.flatnonzero(awake[1:] & ~awake[:-1]) + 1
    habit = random.dirichlet(12 * _LYING_SHARES)
    lying = random.choice(len(habit), len(awakenings) + 1, p=habit)
    # Everyone sleeps both on the back and off it, so that positional indices exist.
    lying[:2] = random.permutation([SUPINE, random.choice([RIGHT, LEFT])])
    bouts = np.searchsorted(awakenings, np.arange(len(awake)), side="right")
    return np.where(hypnogram.in_bed, lying[bouts], UPRIGHT)
