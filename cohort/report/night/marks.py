"""Panels of events and of bad signal: a lane for each kind, and a mark for each stretch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from cohort.report.drawing import BLUE, GREEN, GREY, INK, PURPLE, VERMILION, label
from cohort.report.night.panels import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LANE_IN = 0.15
_NAMES = {"k_complex": "K-complex", "spo2_artifact": "SpO2 artifact"}
_COLOURS = {
    **dict.fromkeys(("obstructive_apnea", "central_apnea", "mixed_apnea", "apnea"), VERMILION),
    "hypopnea": VERMILION,
    "desaturation": BLUE,
    "arousal": INK,
    "leg_movement": GREEN,
    "spindle": PURPLE,
    "k_complex": PURPLE,
    "spo2_artifact": GREY,
    "respiratory_artifact": GREY,
}


@dataclass(frozen=True)
class Lane:
    name: str
    colour: str
    # It has `onset_s` and `duration_s`.
    marks: pl.DataFrame


def events(rows: pl.DataFrame, channels: pl.DataFrame, unit_s: float) -> Iterator[Panel]:
    """One panel for each source. Our spindles and K-complexes are those of the primary EEG."""
    primary = channels.filter("primary_eeg")["channel"].to_list()
    of_other_eeg = pl.col("type").is_in(["spindle", "k_complex"]) & ~pl.col("channel").is_in(
        primary
    )
    shown = rows.filter(~((pl.col("source") == "auto") & of_other_eeg).fill_null(False))
    for (source,), own in shown.group_by("source", maintain_order=True):
        lanes = [
            Lane(_NAMES.get(kind, kind.replace("_", " ")), colour, own.filter(type=kind))
            for kind, colour in _COLOURS.items()
            if kind in own["type"]
        ]
        yield from _panel(f"Events: {label(source, 60)}", lanes, unit_s)


def bad_signal(faults: pl.DataFrame, unit_s: float) -> Iterator[Panel]:
    lanes = [
        Lane(f"{label(channel, 12)} {kind}", GREY, own)
        for (channel, kind), own in faults.group_by("channel", "kind", maintain_order=True)
    ]
    yield from _panel("Bad signal", lanes, unit_s)


def _panel(title: str, lanes: Sequence[Lane], unit_s: float) -> Iterator[Panel]:
    if lanes:
        yield Panel(title, _LANE_IN * len(lanes), partial(_draw, lanes, unit_s))


def _draw(lanes: Sequence[Lane], unit_s: float, axes: "Axes") -> None:
    for position, lane in enumerate(lanes):
        spans = lane.marks.select("onset_s", pl.col("duration_s").fill_null(0)).to_numpy() / unit_s
        # The outline keeps a mark of one second visible in a whole night.
        axes.broken_barh(
            spans.tolist(),
            (position - 0.36, 0.72),
            color=lane.colour,
            linewidth=0.3,
            rasterized=True,
        )
    axes.set(ylim=(len(lanes) - 0.5, -0.5), yticks=range(len(lanes)))
    axes.set_yticklabels([lane.name for lane in lanes])
    axes.tick_params(axis="y", length=0)
