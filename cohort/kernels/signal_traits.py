"""What each 3 s piece of a channel looks like, from its range and a short excerpt of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cohort.kernels.eeg import EPOCH_S, Stretch
from cohort.kernels.windows import mean_square

PIECE_S = 3
PIECES_PER_EPOCH = EPOCH_S // PIECE_S

_FEWEST_SAMPLES = 8
_MAINS_HZ = (50, 60)
# Excerpts move about within their pieces, so that they cannot lock on to a heartbeat.
_GOLDEN_SECTION = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Excerpt:
    duration_s: float
    # Samples are thinned to no less than this, so that a rule holds at any recorder's rate.
    rate_hz: float


@dataclass(frozen=True)
class Traits:
    """In digital steps, a row an epoch. The first four have a column for each piece."""

    is_recorded: np.ndarray
    span: np.ndarray
    # RMS of the second difference, scaled so that white noise gives its own RMS. Without hum.
    roughness: np.ndarray
    # The share of an excerpt's variance that is at 50 or 60 Hz.
    hum_share: np.ndarray
    # Over all of an epoch's excerpts, without hum.
    rms: np.ndarray
    share_at_limit: np.ndarray


def measure_traits(
    stretches: Sequence[Stretch], rate_hz: float, n_epochs: int, excerpt: Excerpt
) -> Traits:
    stride = max(int(rate_hz // excerpt.rate_hz), 1)
    wanted = max(int(excerpt.duration_s * rate_hz / stride), _FEWEST_SAMPLES)
    n_samples = min(wanted, int(PIECE_S * rate_hz) // stride)
    is_recorded, span, excerpts = _cut(stretches, rate_hz, n_epochs, n_samples, stride)
    at_limit = _at_limit(excerpts, is_recorded)
    levels = _remove_levels(excerpts)
    variance = mean_square(excerpts)
    basis = _mains_basis(n_samples, rate_hz / stride)
    hum = np.square(basis.T @ excerpts.T).sum(axis=0) / n_samples
    without_hum = np.maximum(variance - hum, 0)
    second_difference = np.diff(np.eye(n_samples, dtype=np.float32) - basis @ basis.T, n=2)
    second_difference /= np.sqrt(np.square(second_difference).sum(axis=0).mean())
    return Traits(
        is_recorded=_by_epoch(is_recorded),
        span=_by_epoch(span),
        roughness=_by_epoch(np.sqrt(mean_square(excerpts @ second_difference))),
        hum_share=_by_epoch(hum / np.maximum(variance, 1e-12)),
        rms=np.sqrt(_by_epoch(without_hum).mean(axis=1) + _by_epoch(levels).var(axis=1)),
        share_at_limit=at_limit.reshape(n_epochs, -1).mean(axis=1, dtype=np.float32),
    )


def _cut(
    stretches: Sequence[Stretch], rate_hz: float, n_epochs: int, n_samples: int, stride: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each piece: whether it is whole, its range, and its excerpt."""
    n_pieces = n_epochs * PIECES_PER_EPOCH
    is_recorded, span = np.zeros(n_pieces, bool), np.zeros(n_pieces, np.float32)
    excerpts = np.zeros((n_pieces, n_samples), np.float32)
    reach = (n_samples - 1) * stride
    for stretch in stretches:
        first = int(stretch.onset_s // PIECE_S)
        last = int((stretch.onset_s + stretch.samples.size / rate_hz) // PIECE_S) + 1
        pieces = np.arange(first, min(last, n_pieces) + 1)
        edges = np.rint((pieces * PIECE_S - stretch.onset_s) * rate_hz).astype(np.intp)
        is_whole = (edges[:-1] >= 0) & (edges[1:] <= stretch.samples.size)
        pieces, starts, stops = pieces[:-1][is_whole], edges[:-1][is_whole], edges[1:][is_whole]
        if not pieces.size:
            continue
        samples, rows = stretch.samples[: stops[-1]], slice(pieces[0], pieces[-1] + 1)
        is_recorded[rows] = True
        top = np.maximum.reduceat(samples, starts).astype(np.float64)
        span[rows] = top - np.minimum.reduceat(samples, starts)
        shifts = (pieces * _GOLDEN_SECTION % 1 * (stops - starts - reach)).astype(np.intp)
        excerpts[rows] = sliding_window_view(samples, reach + 1)[:, ::stride][starts + shifts]
    return is_recorded, span, excerpts


def _at_limit(excerpts: np.ndarray, is_recorded: np.ndarray) -> np.ndarray:
    """At the night's extremes, which are an amplifier's limits even where the header's are not."""
    at_limit = np.zeros(excerpts.shape, bool)
    recorded = excerpts if is_recorded.all() else excerpts[is_recorded]
    if recorded.size:
        # A rectified signal rests at its lowest value.
        resting = np.median(recorded[:, 0])
        for extreme in {recorded.min(), recorded.max()} - {resting}:
            at_limit |= excerpts == extreme
    return at_limit


def _mains_basis(n_samples: int, rate_hz: float) -> np.ndarray:
    """Orthonormal columns for the mains frequencies that the rate can hold: perhaps none."""
    frequencies_hz = [each for each in _MAINS_HZ if 2 * each < rate_hz]
    phase = 2 * np.pi * np.outer(np.arange(n_samples) / rate_hz, frequencies_hz)
    waves = np.hstack([np.sin(phase), np.cos(phase)])
    return np.linalg.qr(waves - waves.mean(axis=0))[0].astype(np.float32)


def _remove_levels(rows: np.ndarray) -> np.ndarray:
    """In place. The first sample goes first, so that a constant row becomes exactly zero."""
    first = rows[:, 0].copy()
    rows -= first[:, None]
    mean = np.einsum("ij->i", rows) / rows.shape[1]
    rows -= mean[:, None]
    return first + mean


def _by_epoch(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, PIECES_PER_EPOCH)
