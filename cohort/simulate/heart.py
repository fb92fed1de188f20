"""Heartbeats, and the channels that follow them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from cohort.simulate.chance import Floats, Integers, Signal, around, drift, white_noise
from cohort.simulate.events import Event, of_type, seconds_in
from cohort.simulate.hypnogram import Hypnogram
from cohort.simulate.person import Person
from cohort.simulate.synthesis import FAST_HZ, bell, stamp, upsample

_BEFORE_R_SAMPLES = FAST_HZ // 4
_TIMES_S = (np.arange(FAST_HZ * 3 // 4) - _BEFORE_R_SAMPLES) / FAST_HZ
_QRS = bell(_TIMES_S, 0, 0.011) - 0.1 * bell(_TIMES_S, -0.03, 0.009)
_QRS -= 0.22 * bell(_TIMES_S, 0.03, 0.01)
_BEAT = _QRS + 0.12 * bell(_TIMES_S, -0.17, 0.022) + 0.26 * bell(_TIMES_S, 0.27, 0.05)
_PULSE = bell(_TIMES_S, -0.03, 0.07) + 0.45 * bell(_TIMES_S, 0.2, 0.1)
_PULSE_DELAY_SAMPLES = FAST_HZ // 8


@dataclass(frozen=True)
class Beats:
    r_samples: Integers  # At 256 Hz.
    gains: Floats
    rate_bpm: Floats  # By second.


def draw_beats(
    random: Generator, person: Person, hypnogram: Hypnogram, events: list[Event]
) -> Beats:
    seconds = hypnogram.duration_s
    aroused = seconds_in(of_type(events, "arousal"), seconds)
    relative = gaussian_filter1d(hypnogram.by_second(1.12, 1.02, 1, 0.98, 1.06) + 0.16 * aroused, 3)
    breathing = np.sin(2 * np.pi * person.breaths_per_minute / 60 * np.arange(seconds))
    relative += 0.02 * (breathing + drift(random, seconds, 3) + drift(random, seconds, 100))
    rate_bpm = person.heart_rate_bpm * relative
    beats_so_far = np.append(0, np.cumsum(rate_bpm / 60))
    times_s = np.interp(np.arange(0.7, beats_so_far[-1] - 1), beats_so_far, np.arange(seconds + 1))
    gains = 1 + 0.05 * breathing[times_s.astype(int)]
    return Beats(np.rint(times_s * FAST_HZ).astype(np.int64), gains, rate_bpm)


def ecg_signal_uv(random: Generator, beats: Beats) -> Signal:
    signal = upsample(25 * drift(random, len(beats.rate_bpm), 2), FAST_HZ)
    signal += white_noise(random, len(signal), 8)
    stamp(
        signal, beats.r_samples - _BEFORE_R_SAMPLES, _BEAT, around(random, 1000, 0.2) * beats.gains
    )
    return signal


def add_r_wave_artefact(eeg_uv: Signal, beats: Beats, amplitude_uv: float) -> None:
    reach = FAST_HZ // 16
    shape = _QRS[_BEFORE_R_SAMPLES - reach : _BEFORE_R_SAMPLES + reach + 1]
    stamp(eeg_uv, beats.r_samples - reach, shape, amplitude_uv * beats.gains)


def pleth_signal(random: Generator, beats: Beats) -> Signal:
    signal = white_noise(random, len(beats.rate_bpm) * FAST_HZ, 0.002)
    sizes = 0.6 * beats.gains * np.exp(0.15 * drift(random, len(beats.gains), 20))
    stamp(signal, beats.r_samples + _PULSE_DELAY_SAMPLES, _PULSE, sizes)
    signal -= 0.2
    return signal


def beat_to_beat_rate_bpm(beats: Beats) -> Signal:
    """`DHR`: each interval's rate, held until the next beat."""
    intervals = np.diff(beats.r_samples)
    edges = np.concatenate([[0], beats.r_samples[2:], [len(beats.rate_bpm) * FAST_HZ]])
    return np.repeat((60 * FAST_HZ / intervals).astype(np.float32), np.diff(edges))


def pulse_rate_bpm(beats: Beats) -> Floats:
    """`HR`: the oximeter's average over a few beats."""
    return np.rint(gaussian_filter1d(beats.rate_bpm, 2))
