"""Leg movements on one channel: bursts that stand above its resting level."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from pydantic import Field

from cohort.kernels.eeg import Stretch
from cohort.kernels.high_pass import high_pass
from cohort.kernels.masks import runs
from cohort.kernels.measured import Columns
from cohort.section import Section

BINS_PER_S = 10
# The AASM's and the WASM's levels above rest, at which a movement starts and ends.
ONSET_UV, END_UV = 8.0, 2.0
EMG_HIGH_PASS_HZ, PIEZO_HIGH_PASS_HZ = 10.0, 1.0

# The shortest movement, the quiet that ends one, and the span of the WASM's rule of shape.
_HALF_SECOND = BINS_PER_S // 2
_BLOCK = 5 * BINS_PER_S
_BLOCKS_AROUND = 25
# Low enough to stay at rest in a dense series of long movements.
_RESTING_PERCENTILE = 25

Rules = Literal["aasm", "wasm"]


class LegSettings(Section):
    enabled: bool = True
    """Detect leg movements in the leg channels."""
    rules: Rules = "aasm"
    """Which movements are periodic: by the AASM's rules, or the WASM's of 2016. It serves `auto`,
    and any scorer who tags none as periodic."""
    threshold: Literal["by_channel", "microvolts", "background"] = "by_channel"
    """`microvolts` is the published 8 and 2 µV above rest, and `background` our multiples of rest.
    By default the first serves calibrated EMG of 100 Hz or more, and the second all else."""
    onset_ratio: float = Field(5.0, gt=2, le=100)
    """Our threshold: a movement starts at this many times the resting level."""
    end_ratio: float = Field(2.0, gt=1, le=2.5)
    """Our threshold: it ends with 0.5 s at no more than this many times the resting level."""


def amplitude(
    stretches: Iterable[Stretch], rate_hz: float, n_seconds: int, high_pass_hz: float
) -> np.ndarray:
    """The root mean square of each 0.1 s, in the samples' own steps, and NaN in gaps."""
    rms = np.full(n_seconds * BINS_PER_S, np.nan, np.float32)
    for stretch in stretches:
        end_s = stretch.onset_s + stretch.samples.size / rate_hz
        first = max(0, int(np.ceil(round(stretch.onset_s * BINS_PER_S, 6))))
        stop = min(int(round(end_s * BINS_PER_S, 6)), rms.size)
        if stop - first < 2 * BINS_PER_S:
            continue
        times_s = np.arange(first, stop + 1) / BINS_PER_S - stretch.onset_s
        edges = np.rint(times_s * rate_hz).astype(np.intp)
        # Forwards only, so that a large movement does not ring before its start.
        power = high_pass(stretch.samples, rate_hz, high_pass_hz)
        np.square(power, out=power)
        sums = np.add.reduceat(power[: edges[-1]], edges[:-1])
        rms[first:stop] = np.sqrt(sums / np.diff(edges))
    return rms


def resting_level(rms: np.ndarray) -> np.ndarray:
    """Of each 0.1 s: a low quantile of the 5 s medians in the two minutes around it."""
    from scipy.ndimage import percentile_filter

    rest = np.full_like(rms, np.nan)
    for first, stop in runs(~np.isnan(rms)):
        own = rms[first:stop]
        blocks = np.pad(own, (0, -own.size % _BLOCK), "symmetric").reshape(-1, _BLOCK)
        medians = np.sort(blocks, axis=1)[:, _BLOCK // 2]
        around = np.pad(medians, _BLOCKS_AROUND, "symmetric")
        level = percentile_filter(around, _RESTING_PERCENTILE, _BLOCKS_AROUND)
        rest[first:stop] = np.repeat(level[_BLOCKS_AROUND:], _BLOCK)[: own.size]
    return rest


def by_microvolts(rms_uv: np.ndarray) -> Columns:
    rest_uv = resting_level(rms_uv)
    return _movements(rms_uv, rest_uv + ONSET_UV, rest_uv + END_UV)


def by_background(rms_steps: np.ndarray, settings: LegSettings) -> Columns:
    """Ours, for a sensor whose microvolts mean nothing. It holds at any gain."""
    # A piezo swings slowly, so 0.1 s of it is a poor measure. A median keeps a burst's edges.
    steady = np.where(np.isnan(rms_steps), np.nan, _half_second_median(rms_steps))
    # A background that the recorder does not resolve could be as large as one step.
    rest = np.maximum(resting_level(steady), 1)
    return _movements(steady, rest * settings.onset_ratio, rest * settings.end_ratio)


def _movements(rms: np.ndarray, onset_level: np.ndarray, end_level: np.ndarray) -> Columns:
    """Those of 0.5 s or more. `sustained` is the WASM's rule of shape."""
    first, stop = runs(rms > end_level).T
    is_last = np.append(first[1:] - stop[:-1] >= _HALF_SECOND, True)[: first.size]
    first, stop = first[np.roll(is_last, 1)], stop[is_last]
    high = np.append(np.flatnonzero(rms >= onset_level), rms.size)
    onset = high[np.searchsorted(high, first)]
    # One that runs into a gap or a fault has no known length.
    unseen = np.pad(np.isnan(rms), _HALF_SECOND, constant_values=True)
    is_whole = _count(unseen, onset + _HALF_SECOND - 1, stop + 2 * _HALF_SECOND) == 0
    kept = (stop - onset >= _HALF_SECOND) & is_whole
    onset, stop, half = onset[kept], stop[kept], _HALF_SECOND // 2
    is_raised = np.convolve(rms >= end_level, np.ones(_HALF_SECOND, np.int8), "same") > half
    return {
        "onset_s": onset / BINS_PER_S,
        "duration_s": (stop - onset) / BINS_PER_S,
        "sustained": _count(is_raised, onset + half, stop - half) > 0,
    }


def _half_second_median(rms: np.ndarray) -> np.ndarray:
    """A running median of five, by comparisons: several times as fast as SciPy's."""
    padded = np.pad(np.nan_to_num(rms), 2, "symmetric")
    a, b, centre, c, d = (padded[shift : shift + rms.size] for shift in range(5))
    # The two middle values of the four neighbours bound the median.
    one = np.maximum(np.minimum(a, b), np.minimum(c, d))
    other = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.asarray(np.clip(centre, np.minimum(one, other), np.maximum(one, other)))


def _count(flags: np.ndarray, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    places = np.flatnonzero(flags)
    return np.asarray(np.searchsorted(places, stop) - np.searchsorted(places, first))
