"""Random streams, and the draws that several parts of the simulator share."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Signal = NDArray[np.float32]


@dataclass(frozen=True)
class Streams:
    """One person's randomness. A stream for each purpose lets a new part leave the rest as is."""

    seed: int
    mesaid: int

    def of(self, purpose: str) -> Generator:
        return np.random.default_rng([self.mesaid, zlib.crc32(purpose.encode()), self.seed])


def around(random: Generator, median: float, spread: float) -> float:
    """A log-normal draw, cut at 2.5 standard deviations so that nobody is a freak."""
    return median * float(np.exp(spread * bounded(random.normal(), -2.5, 2.5)))


def bounded(value: float, low: float, high: float) -> float:
    return float(min(max(value, low), high))


def drift(random: Generator, count: int, width: float) -> Floats:
    """Noise of unit variance that changes over about `width` steps."""
    smooth = gaussian_filter1d(random.standard_normal(count), width, mode="wrap")
    return smooth * np.sqrt(2 * np.sqrt(np.pi) * width)


def white_noise(random: Generator, count: int, rms: float) -> Signal:
    noise = random.standard_normal(count, dtype=np.float32)
    noise *= np.float32(rms)
    return noise


def share_out(total: int, weights: Floats) -> Integers:
    """Whole numbers in proportion to `weights` that add up to `total`."""
    edges = np.rint(np.cumsum(weights) / weights.sum() * total).astype(np.int64)
    return np.diff(edges, prepend=0)


def draw_times_s(random: Generator, weight_by_second: Floats, count: int) -> list[float]:
    """Times in random order, each second being as likely as its weight."""
    total = weight_by_second.sum()
    if total == 0:
        return []
    seconds = random.choice(len(weight_by_second), count, p=weight_by_second / total)
    return (seconds + random.random(count)).tolist()
