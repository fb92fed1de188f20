"""The three EEG derivations, in microvolts and true polarity."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from cohort.simulate.chance import Floats, Signal, drift
from cohort.simulate.events import Event, of_type, seconds_in
from cohort.simulate.heart import Beats, add_r_wave_artefact
from cohort.simulate.hypnogram import EPOCH_S, Hypnogram
from cohort.simulate.person import Person
from cohort.simulate.synthesis import FAST_HZ, FREQUENCIES_HZ, coloured_noise, peak
from cohort.simulate.transients import TRANSIENTS, waveform_uv

_DEPTHS = (0.0, 0.5, 0.95, 1.12, 1.5, 2.1, 2.9, 4.0)
_AROUSAL_DEPTH = 0.5
_AMPLIFIER_NOISE_UV = 0.7


@dataclass(frozen=True)
class _Rhythm:
    """Root mean squares at C4-M1, with the spread of their logarithm from moment to moment."""

    uv_by_depth: tuple[float, ...]
    rem_uv: float
    spread: float


_RHYTHMS = {
    "aperiodic": _Rhythm((8.5, 8.0, 7.5, 8.0, 8.5, 8.5, 8.3, 8.0), 7.5, 0.15),
    "delta": _Rhythm((5.0, 1.5, 1.5, 3.0, 4.5, 7.0, 10.5, 14.0), 2.0, 0.18),
    "theta": _Rhythm((2.2, 2.2, 2.5, 3.8, 4.4, 4.2, 4.2, 4.8), 4.2, 0.2),
    "alpha": _Rhythm((6.0, 8.5, 7.5, 3.3, 2.6, 2.4, 2.6, 2.6), 2.4, 0.28),
    "beta": _Rhythm((5.6, 5.2, 4.7, 2.2, 1.9, 1.5, 1.0, 0.6), 2.0, 0.12),
    "muscle": _Rhythm((6.0, 3.5, 2.4, 1.5, 1.2, 1.0, 0.8, 0.7), 0.4, 0.3),
}

# Relative to C4-M1 (EEG3). Alpha is largest at the back, and Fz-Cz is a short derivation.
_GAINS = {
    "EEG1": {"aperiodic": 0.85, "alpha": 0.6, "muscle": 0.6, "spindle": 0.7, "k_complex": 0.9},
    "EEG2": {"alpha": 1.4, "beta": 0.85, "spindle": 0.8, "k_complex": 0.8, "slow_wave": 0.9},
    "EEG3": {},
}
_R_WAVE_UV = {"EEG1": 2.0, "EEG2": 4.0, "EEG3": 9.0}  # A mastoid reference picks up the most.


def eeg_signals_uv(
    random: Generator, person: Person, hypnogram: Hypnogram, events: list[Event], beats: Beats
) -> Iterator[tuple[str, Signal]]:
    shapes = _shapes(person)
    levels_uv = _levels_uv(random, person, hypnogram, of_type(events, "arousal"))
    floor = (np.ones(len(FREQUENCIES_HZ)), np.full(hypnogram.duration_s, _AMPLIFIER_NOISE_UV))
    transients = [(event, waveform_uv(event)) for event in of_type(events, *TRANSIENTS)]
    for label, gains in _GAINS.items():
        rhythms = [(shapes[name], gains.get(name, 1) * levels_uv[name]) for name in _RHYTHMS]
        signal = coloured_noise(random, [*rhythms, floor])
        for event, waveform in transients:
            signal[event.samples(FAST_HZ)] += gains.get(event.type, 1) * waveform
        add_r_wave_artefact(signal, beats, _R_WAVE_UV[label] * random.uniform(0.6, 1.4))
        yield label, signal


def _shapes(person: Person) -> dict[str, Floats]:
    high_pass = FREQUENCIES_HZ**2 / (FREQUENCIES_HZ**2 + 0.3**2)
    return {
        "aperiodic": high_pass / (1 + (FREQUENCIES_HZ / 1.5) ** 2.4),
        "delta": high_pass / (1 + (FREQUENCIES_HZ / 1.8) ** 4),
        "theta": peak(5.3, 1.4),
        "alpha": peak(person.alpha_hz, 0.8),
        "beta": peak(19, 6),
        "muscle": peak(55, 22) * (FREQUENCIES_HZ > 12),
    }


def _levels_uv(
    random: Generator, person: Person, hypnogram: Hypnogram, arousals: list[Event]
) -> dict[str, Floats]:
    """Each rhythm's size by second. Depth wavers within an epoch, and an arousal is brief wake."""
    seconds = hypnogram.duration_s
    aroused = seconds_in(arousals, seconds)
    depth = gaussian_filter1d(np.repeat(hypnogram.depth, EPOCH_S), 2)
    depth = np.where(aroused, _AROUSAL_DEPTH, depth + 0.07 * drift(random, seconds, 3))
    rem = gaussian_filter1d(hypnogram.mixed_by_second(0, 0, 0, 0, 1), 2) * ~aroused
    levels_uv = {}
    for name, rhythm in _RHYTHMS.items():
        level_uv = (1 - rem) * np.interp(depth, _DEPTHS, rhythm.uv_by_depth) + rem * rhythm.rem_uv
        waxing = 0.9 * drift(random, seconds, 1.5) + 0.45 * drift(random, seconds, 60)
        levels_uv[name] = person.eeg_gain * level_uv * np.exp(rhythm.spread * waxing)
    levels_uv["alpha"] *= person.alpha_gain
    return levels_uv
