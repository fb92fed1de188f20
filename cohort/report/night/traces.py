"""Panels of a stretch of the signals, as recorded."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from cohort.report.drawing import GREY, INK, label
from cohort.report.night.panels import Panel
from cohort.store.signals import SignalStore

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 8000


def traces(
    store: SignalStore, indices: Sequence[int], start_s: float, stop_s: float
) -> Iterator[Panel]:
    for index in indices:
        signal = store.recording.signals[index]
        values = store.read_physical(index, start_s, stop_s)
        times_s = store.first_sample_s(index, start_s) + np.arange(values.size) / signal.rate_hz
        title = f"{label(signal.label, 60)}, {signal.rate_hz:g} Hz"
        yield Panel(title, 0.5, partial(_draw, *envelope(times_s, values), signal.unit))


def envelope(times_s: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Few enough points to draw, with every peak kept: the least and greatest of each run."""
    if values.size <= _MOST_POINTS:
        return times_s, values
    starts = np.arange(0, values.size, ceil(2 * values.size / _MOST_POINTS))
    ends = np.column_stack([each.reduceat(values, starts) for each in (np.fmin, np.fmax)])
    return np.repeat(times_s[starts], 2), ends.ravel()


def _draw(times_s: np.ndarray, values: np.ndarray, unit: str, axes: "Axes") -> None:
    axes.plot(times_s, values, color=INK, linewidth=0.45)
    axes.set_ylabel(label(unit, 8) or "no unit")
    axes.locator_params(axis="y", nbins=3)
    axes.yaxis.set_label_coords(-0.075, 0.5)
    if np.isnan(values).all():
        text = "Not recorded here, or its header gives no scale"
        axes.text(0.5, 0.5, text, color=GREY, ha="center", va="center", transform=axes.transAxes)
        axes.set_yticks([])
