"""The two EOG channels and the chin EMG, in microvolts."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from cohort.simulate.chance import Floats, Signal, around, drift, white_noise
from cohort.simulate.events import Event, of_type, seconds_in
from cohort.simulate.hypnogram import Hypnogram
from cohort.simulate.synthesis import FAST_HZ, FREQUENCIES_HZ, bell, coloured_noise, peak, stamp

_TIMES_S = np.arange(2 * FAST_HZ) / FAST_HZ
_BLINK = bell(_TIMES_S[: FAST_HZ // 2], 0.25, 0.06)
# A step of gaze, which the amplifier's high-pass filter lets fall back.
_SACCADE = (1 - np.exp(-((_TIMES_S / 0.05) ** 2))) * np.exp(-_TIMES_S / 0.5) * (1 - _TIMES_S / 2)
_ROLL = np.sin(np.linspace(0, 2 * np.pi, 4 * FAST_HZ)) * np.hanning(4 * FAST_HZ)
_EEG_SHARE = 0.35


def eog_signals_uv(
    random: Generator, hypnogram: Hypnogram, frontal_eeg_uv: Signal
) -> Iterator[tuple[str, Signal]]:
    """Gaze moves the two channels against each other; blinks and the brain move them together."""
    bursts = drift(random, hypnogram.duration_s, 8) > 0.4
    gaze = np.zeros_like(frontal_eeg_uv)
    saccades_per_s = hypnogram.mixed_by_second(0.2, 0, 0, 0, 0.02)
    saccades_per_s += bursts * hypnogram.mixed_by_second(0.1, 0, 0, 0, 0.7)
    _scatter(random, gaze, _SACCADE, saccades_per_s, (-110, 110))
    _scatter(random, gaze, _ROLL, hypnogram.mixed_by_second(0.02, 0.18, 0.005, 0, 0), (-80, 80))
    common = _EEG_SHARE * frontal_eeg_uv
    _scatter(random, common, _BLINK, hypnogram.mixed_by_second(0.18, 0, 0, 0, 0), (-130, -50))
    yield "EOG-L", common + gaze + white_noise(random, len(gaze), 1.5)
    yield "EOG-R", common - gaze + white_noise(random, len(gaze), 1.5)


def _scatter(
    random: Generator, signal: Signal, shape: Floats, per_s: Floats, range_uv: tuple[float, float]
) -> None:
    seconds = np.flatnonzero(random.random(len(per_s)) < per_s)
    starts = seconds * FAST_HZ + random.integers(FAST_HZ, size=len(seconds))
    stamp(signal, starts, shape, random.uniform(*range_uv, len(seconds)))


def chin_signal_uv(random: Generator, hypnogram: Hypnogram, events: list[Event]) -> Signal:
    """Tone falls with depth and is lost in REM, but for twitches. Arousals bring it back."""
    seconds = hypnogram.duration_s
    tone_uv = gaussian_filter1d(hypnogram.mixed_by_second(11, 6, 4.5, 4, 1.4), 2)
    tone_uv[seconds_in(of_type(events, "arousal"), seconds)] = 13
    tone_uv[random.random(seconds) < hypnogram.mixed_by_second(0.03, 0.003, 0, 0, 0.01)] *= 3
    tone_uv *= around(random, 1, 0.2) * np.exp(0.2 * drift(random, seconds, 40))
    return coloured_noise(random, [(peak(55, 35) * (FREQUENCIES_HZ > 10), tone_uv)])
