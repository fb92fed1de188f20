"""Cut a trace into breaths, and give each moment a baseline from the breaths before it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cohort.kernels.breathing.traces import ahead, n_samples
from cohort.kernels.masks import runs

# From rows of earlier amplitudes, highest first and padded with NaN, to one baseline a row.
BaselineRule = Callable[[np.ndarray], np.ndarray]

_FEWEST_BREATHS = 10
_STABLE_WITHIN = 0.25
_FEWEST_STABLE_BREATHS = 8
# Below this share of the largest breaths, what repeats is the ripple within apneas.
_LEAST_STABLE_SHARE = 0.25


@dataclass(frozen=True)
class Breaths:
    """Each runs from one maximum to the next. Times are sample numbers."""

    starts: np.ndarray
    stops: np.ndarray
    amplitudes: np.ndarray


def find_breaths(trace: np.ndarray, peak_distance_s: float) -> Breaths:
    trace = _upright(trace)
    reach = n_samples(peak_distance_s)
    highest = ahead(np.maximum, trace, 2 * reach + 1)[:-reach]
    # Of a clipped breath's plateau, only the first sample counts.
    rises = trace[reach:] > trace[reach - 1 : -1]
    peaks = np.flatnonzero((trace[reach:] == highest) & rises) + reach
    if peaks.size < 2:
        return Breaths(peaks[:0], peaks[:0], trace[:0])
    amplitudes = (trace[peaks] - np.minimum.reduceat(trace, peaks))[:-1]
    is_whole = ~np.isnan(amplitudes)
    return Breaths(peaks[:-1][is_whole], peaks[1:][is_whole], amplitudes[is_whole])


def _upright(trace: np.ndarray) -> np.ndarray:
    """One of the two signs, chosen by shape, so that the sensor's wiring changes nothing."""
    slopes = np.diff(trace)
    return -trace if np.nansum(slopes * np.abs(slopes), dtype=np.float64) < 0 else trace


def baseline_trace(
    trace: np.ndarray, breaths: Breaths, baseline_s: float, rule: BaselineRule
) -> np.ndarray:
    """At each sample, from the breaths that are over by then. None from before a gap is used."""
    baseline = np.full(trace.size, np.nan, np.float32)
    if not breaths.stops.size:
        return baseline
    stretches = runs(~np.isnan(trace))
    own = stretches[np.searchsorted(stretches[:, 0], breaths.starts, "right") - 1]
    earliest = np.maximum(breaths.stops - n_samples(baseline_s), own[:, 0])
    counts = np.arange(1, breaths.stops.size + 1) - np.searchsorted(breaths.stops, earliest)
    values = rule(_ranked(breaths.amplitudes, counts))
    # A value holds until the next breath is over, or its stretch is, or it is too old.
    until = np.minimum(np.append(breaths.stops[1:], trace.size), own[:, 1])
    until = np.minimum(until, breaths.stops + n_samples(baseline_s))
    edges = np.column_stack([breaths.stops, until]).ravel()
    held = np.column_stack([values, np.full_like(values, np.nan)]).ravel()
    baseline[edges[0] :] = np.repeat(held, np.diff(edges, append=trace.size))
    return baseline


def _ranked(amplitudes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each breath, the last `counts` amplitudes up to its own, highest first."""
    width = max(int(counts.max()), _FEWEST_BREATHS)
    rows = sliding_window_view(np.pad(-amplitudes, (width - 1, 0)), width)
    is_within = np.arange(width, 0, -1) <= counts[:, None]
    return -np.sort(np.where(is_within, rows, np.float32(np.nan)), axis=1)


def of_rank(ranked: np.ndarray, rank: int) -> np.ndarray:
    """Steltner's baseline."""
    return ranked[:, rank - 1] if rank <= ranked.shape[1] else ranked[:, 0] * np.nan


def stable_or_largest(ranked: np.ndarray) -> np.ndarray:
    """The AASM's baseline: the mean of stable breathing, or else of the three largest breaths.

    What is stable is ours: enough breaths that lie close to the 10th highest.
    """
    centre, largest = ranked[:, _FEWEST_BREATHS - 1], ranked[:, :3].mean(axis=1)
    is_close = np.abs(ranked - centre[:, None]) <= _STABLE_WITHIN * centre[:, None]
    n_close = is_close.sum(axis=1, dtype=np.float32)
    mean = np.where(is_close, ranked, 0).sum(axis=1) / np.maximum(n_close, 1)
    is_stable = (n_close >= _FEWEST_STABLE_BREATHS) & (centre >= _LEAST_STABLE_SHARE * largest)
    return np.where(np.isnan(centre), centre, np.where(is_stable, mean, largest))
