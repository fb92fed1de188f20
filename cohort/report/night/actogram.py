"""A subject's activity, a day to a row."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from cohort.report.blocks import Block, Cell, Grid, Picture
from cohort.report.cells import Row, number
from cohort.report.drawing import BLUE, INK, PALE, VERMILION, as_svg, new_figure
from cohort.report.night.panels import HOUR_S
from cohort.store.reader import Reader

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PALE_SKY = "#bfe2f7"
_DAY_IN = 0.5
_MOST_DAYS = 100
# By the weekday that follows.
_NIGHTS = ("Sun–Mon", "Mon–Tue", "Tue–Wed", "Wed–Thu", "Thu–Fri", "Fri–Sat", "Sat–Sun")
_MEASURES = {
    "inbedduration": "In bed (min)",
    "mainsleep": "Sleep (min)",
    "onsetlatency": "Latency (min)",
    "waso": "WASO (min)",
    "efficiency": "Efficiency (%)",
}


def actogram(run: Reader, subject: Row) -> Iterator[Block]:
    epochs = run.rows("actigraphy_epochs", subject_id=subject["subject_id"])
    if epochs.is_empty():
        return
    yield _picture(epochs, subject["epoch_s"], run.settings["actigraphy"]["day_start_hour"])
    nights = run.rows("actigraphy_nights", subject_id=subject["subject_id"])
    headings = ("Day", "Night", "In bed", "Out of bed", *_MEASURES.values(), "Valid")
    yield Grid("Main sleeps", headings, list(map(_night, nights.iter_rows(named=True))))


def clock(clock_s: float | None) -> str:
    if clock_s is None:
        return "–"
    return "{:02d}:{:02d}".format(*divmod(int(clock_s // 60) % 1440, 60))


def _night(row: Row) -> list[Cell]:
    return [
        number(row["day"]),
        Cell(_NIGHTS[row["weekday"] - 1] if row["weekday"] else "–"),
        *(Cell(clock(row[f"{each}_clock_s"]), "number") for each in ("inbed", "outbed")),
        *(number(row[each], 1) for each in _MEASURES),
        Cell("yes" if row["valid"] else "no"),
    ]


def _picture(epochs: pl.DataFrame, epoch_s: int, first_hour: int) -> Picture:
    days = epochs.partition_by("day")
    shown = days[:_MOST_DAYS]
    counts = epochs["activity"].drop_nulls().to_numpy()
    top = max(float(np.percentile(counts, 99)), 1) if counts.size else 1
    height_in = _DAY_IN * len(shown) + 0.95
    with new_figure(height_in) as figure:
        axes = figure.add_axes((0.07, 0.5 / height_in, 0.91, 1 - 0.95 / height_in))
        for position, day in enumerate(shown):
            _draw_day(axes, day, position + 1, epoch_s, first_hour, top)
        hours = range(0, 25, 3)
        axes.set(xlim=(0, 24), ylim=(len(shown) + 0.05, 0), xlabel="Clock time (h:min)")
        axes.set_xticks(hours, [clock((first_hour + hour) * HOUR_S) for hour in hours])
        axes.set_yticks(np.arange(len(shown)) + 0.6, [f"Day {day['day'][0]}" for day in shown])
        axes.tick_params(axis="y", length=0)
        handles, names = axes.get_legend_handles_labels()
        once = dict(zip(names, handles, strict=True))
        axes.legend(once.values(), once, loc="lower left", bbox_to_anchor=(0, 1), ncols=len(once))
        note = (
            f"A row's height is {top:,.0f} activity counts in {epoch_s} s. Higher ones are cut off."
        )
        if len(days) > len(shown):
            note += f" These are the first {len(shown)} of {len(days)} days."
        return Picture("Actogram", as_svg(figure), note)


def _draw_day(
    axes: "Axes", day: pl.DataFrame, floor: int, epoch_s: int, first_hour: int, top: float
) -> None:
    """The vertical axis runs downward, so a row rises from `floor` toward the one before."""
    hours = (day["clock_s"].to_numpy() / HOUR_S - first_hour) % 24
    # When the clocks go back an hour comes twice, and both are drawn.
    edges = np.column_stack([hours, hours + epoch_s / HOUR_S])

    def fill(heights: np.ndarray, colour: str, name: str) -> None:
        axes.fill_between(
            np.repeat(edges, 2),
            floor,
            floor - (heights[:, None] * (0, 1, 1, 0)).ravel(),
            color=colour,
            linewidth=0,
            label=name,
            rasterized=True,
        )

    rest = day["rest"].fill_null(False).to_numpy()
    fill(0.9 * day["activity"].is_null().to_numpy(), PALE, "Missing or off the wrist")
    fill(0.9 * rest, _PALE_SKY, "Rest interval")
    fill(-0.08 * (rest & ~day["wake"].fill_null(True).to_numpy()), BLUE, "Asleep in it")
    fill(0.9 * (day["activity"].fill_null(0).to_numpy() / top).clip(max=1), INK, "Activity")
    pressed = hours[day["marker"].fill_null(False).to_numpy()]
    axes.plot(
        pressed,
        np.full(pressed.size, floor - 0.8),
        "v",
        color=VERMILION,
        markersize=5,
        label="Event marker",
    )
