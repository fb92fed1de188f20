"""Ways of making samples, with no loop over them."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from cohort.simulate.chance import Floats, Integers, Signal

FAST_HZ = 256
SLOW_HZ = 32
FREQUENCIES_HZ = np.arange(FAST_HZ + 1) / 2  # Of the two-second frames of `coloured_noise`.

_FRAMES_PER_BLOCK = 512  # Small enough to stay in the processor's cache.


def coloured_noise(random: Generator, components: list[tuple[Floats, Floats]]) -> Signal:
    """Noise at 256 Hz whose spectrum changes every second.

    A component is a shape of power over `FREQUENCIES_HZ`, and its root mean square by second.
    Frames overlap by half under a sine window, which keeps the variance level.
    """
    shapes = np.array([shape / shape.sum() for shape, _ in components], dtype=np.float32)
    powers = np.array([np.append(rms, rms[-1]) ** 2 for _, rms in components], dtype=np.float32).T
    frame = 2 * FAST_HZ
    window = (FAST_HZ * np.sin(np.pi * (np.arange(frame) + 0.5) / frame)).astype(np.float32)
    seconds = np.zeros((len(powers) + 1, FAST_HZ), dtype=np.float32)
    for first in range(0, len(powers), _FRAMES_PER_BLOCK):
        amplitudes = np.sqrt(
            np.einsum("fc,cb->fb", powers[first : first + _FRAMES_PER_BLOCK], shapes)
        )
        count, bins = amplitudes.shape
        spectra = random.standard_normal((count, 2 * bins), dtype=np.float32).view(np.complex64)
        frames = fft.irfft(spectra * amplitudes) * window
        seconds[first : first + count] += frames[:, :FAST_HZ]
        seconds[first + 1 : first + count + 1] += frames[:, FAST_HZ:]
    # Frame k is then centred on the middle of second k.
    return seconds.ravel()[FAST_HZ // 2 : -FAST_HZ * 3 // 2]


def peak(centre_hz: float, width_hz: float) -> Floats:
    return bell(FREQUENCIES_HZ, centre_hz, width_hz)


def bell(values: Floats, centre: float, width: float) -> Floats:
    # The floor keeps float32 out of its slow denormal range.
    return np.exp(np.maximum(-0.5 * ((values - centre) / width) ** 2, -30))


def upsample(by_second: Floats, rate_hz: int) -> Signal:
    """Straight lines from each second's value to the next."""
    values = by_second.astype(np.float32)
    progress = np.linspace(0, 1, rate_hz, endpoint=False, dtype=np.float32)
    samples = np.diff(values, append=values[-1])[:, None] * progress
    samples += values[:, None]
    return samples.ravel()


def stamp(signal: Signal, starts: Integers, shape: Floats, gains: Floats) -> None:
    """Add a scaled copy of `shape` at every start that leaves room for it."""
    fits = (starts >= 0) & (starts + len(shape) <= len(signal))
    copies = gains[fits, None].astype(np.float32) * shape.astype(np.float32)
    np.add.at(signal, (starts[fits, None] + np.arange(len(shape))).ravel(), copies.ravel())
