"""Panels of a night's hypnograms and hypnodensities."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from cohort.derive.scorers import is_computed
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.hypnodensity_epochs import epoch_means
from cohort.kernels.hypnogram import STAGE_NAMES
from cohort.report.drawing import BLUE, GREEN, INK, ORANGE, PURPLE, SKY, VERMILION, label
from cohort.report.night.panels import HOUR_S, Panel, legend
from cohort.schema.staging import PROBABILITIES
from cohort.staging.features.peaks import cumulated, find_peaks, sharpened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From the bottom up, as sleep laboratories draw them.
_LEVELS = ("N3", "N2", "N1", "REM", "W")
_COLOURS = (ORANGE, PURPLE, SKY, BLUE, GREEN)
_EPOCH_H = EPOCH_S / HOUR_S


def hypnograms(stages: pl.DataFrame, primary: str | None) -> Iterator[Panel]:
    """The primary scorer's, the other people's, and then those that were computed."""
    scorers = stages["scorer"].unique().to_list()
    for scorer in sorted(scorers, key=lambda each: (each != primary, is_computed(each), each)):
        title = f"Hypnogram: {label(scorer, 60)}{' (primary)' if scorer == primary else ''}"
        yield Panel(title, 0.72, partial(_hypnogram, stages.filter(scorer=scorer)))


def levels(stages: pl.DataFrame, column: str) -> np.ndarray:
    """By epoch from 0, and NaN where there is no stage."""
    epochs = stages["epoch"].to_numpy()
    placed = np.full(epochs.max() + 1, np.nan)
    named = stages[column].replace_strict(_LEVELS, range(len(_LEVELS)), default=None)
    placed[epochs] = named.cast(pl.Float64).to_numpy()
    return placed


def _hypnogram(stages: pl.DataFrame, axes: "Axes") -> None:
    original, modified = levels(stages, "stage"), levels(stages, "stage_modified")
    edges_h = np.arange(original.size + 1) * _EPOCH_H
    steps = np.repeat(edges_h, 2)[1:-1], np.repeat(original, 2)
    axes.plot(*steps, color=INK, linewidth=0.6)
    in_rem = np.where(steps[1] == _LEVELS.index("REM"), steps[1], np.nan)
    axes.plot(steps[0], in_rem, color=INK, linewidth=2.5, solid_capstyle="butt")
    changed = np.flatnonzero(~np.isnan(modified) & (modified != original))
    if changed.size:
        axes.plot(
            (changed + 0.5) * _EPOCH_H,
            modified[changed],
            "|",
            color=VERMILION,
            markersize=3.5,
            markeredgewidth=0.6,
            label="modified",
        )
        legend(axes)
    axes.set(ylim=(-0.4, len(_LEVELS) - 0.6), yticks=range(len(_LEVELS)), yticklabels=_LEVELS)


def hypnodensities(hypnodensity: pl.DataFrame) -> Iterator[Panel]:
    for (model,), own in hypnodensity.group_by("model", maintain_order=True):
        name = label(model, 60) + (
            " (trained on simulated nights)" * bool(own["model_synthetic"].any())
        )
        yield Panel(f"Hypnodensity: {name}", 0.95, partial(_hypnodensity, own))
        yield Panel(f"Peak cumulation: {name}", 0.8, partial(_peak_cumulation, own))


def _hypnodensity(rows: pl.DataFrame, axes: "Axes") -> None:
    onset_s, duration_s = rows["onset_s"].to_numpy(), rows["duration_s"].to_numpy()
    # Each segment falls to zero at both ends, so that a gap stays empty.
    times_h = (
        np.column_stack([onset_s, onset_s, onset_s + duration_s, onset_s + duration_s]) / HOUR_S
    )
    heights = np.nan_to_num(rows[PROBABILITIES].to_numpy().T)[:, :, None] * (0, 1, 1, 0)
    axes.stackplot(
        times_h.ravel(),
        heights.reshape(5, -1),
        colors=_COLOURS,
        labels=STAGE_NAMES,
        linewidth=0,
        rasterized=True,
    )
    axes.set(ylim=(0, 1), ylabel="Probability")
    legend(axes, reverse=True)


def _peak_cumulation(rows: pl.DataFrame, axes: "Axes") -> None:
    """Supplementary Figure 4 of Stephansen et al. (2018)."""
    by_epoch = epoch_means(
        rows["onset_s"].to_numpy(), rows["duration_s"].to_numpy(), rows[PROBABILITIES].to_numpy()
    )
    shares = np.vstack([sharpened(by_epoch) if len(by_epoch) else by_epoch, np.zeros(5)])
    times_h = (np.arange(len(shares)) + 1) * _EPOCH_H
    for stage, colour, heights in zip(STAGE_NAMES, _COLOURS, cumulated(shares).T, strict=True):
        axes.plot(times_h, heights, color=colour, linewidth=1, label=stage)
    peaks = find_peaks(shares)
    axes.plot(
        [times_h[peak[0]] for peak in peaks],
        [peak[2] for peak in peaks],
        ".",
        color=INK,
        markersize=4,
    )
    axes.set(ylabel="Epochs", ylim=(0, None))
    legend(axes, reverse=True)
