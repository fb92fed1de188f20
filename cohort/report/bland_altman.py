"""Plots of differences against means. The lines are those that the tables publish."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from cohort.report.blocks import Picture
from cohort.report.cells import Row, shown
from cohort.report.drawing import BLUE, GREY, INK, VERMILION, as_svg, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWEST_NIGHTS = 3
_COLUMNS = 4
_ROW_IN = 2.35
_MOST_AS_VECTORS = 300


@dataclass(frozen=True)
class Comparison:
    variable: str
    unit: str | None
    first: np.ndarray
    second: np.ndarray
    # It has `bias`, `limit_low` and `limit_high`, of the first less the second.
    limits: Row


def bland_altman(caption: str, comparisons: Sequence[Comparison], note: str) -> list[Picture]:
    """Empty if there is nothing to draw."""
    drawn = [each for each in comparisons if each.limits["n_nights"] >= FEWEST_NIGHTS]
    if not drawn:
        return []
    n_rows = ceil(len(drawn) / _COLUMNS)
    height_in = n_rows * _ROW_IN
    with new_figure(height_in) as figure:
        top, bottom = 1 - 0.42 / height_in, 0.48 / height_in
        grid = figure.add_gridspec(
            n_rows,
            _COLUMNS,
            left=0.07,
            right=0.99,
            top=top,
            bottom=bottom,
            wspace=0.42,
            hspace=0.66,
        )
        for position, comparison in enumerate(drawn):
            _draw(figure.add_subplot(grid[position]), comparison)
        legend = (
            "A dot is a night. The solid line is the bias, and the dashed ones its 95 % limits."
        )
        return [Picture(caption, as_svg(figure), f"{legend} {note}")]


def _draw(axes: "Axes", comparison: Comparison) -> None:
    first, second, limits = comparison.first, comparison.second, comparison.limits
    are_many = first.size > _MOST_AS_VECTORS
    axes.plot(
        (first + second) / 2,
        first - second,
        "o",
        markersize=2 if are_many else 4,
        markeredgewidth=0,
        color=BLUE,
        alpha=0.3 if are_many else 0.75,
        rasterized=are_many,
    )
    axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    axes.axhline(limits["bias"], color=INK, linewidth=1)
    for name in ("limit_low", "limit_high"):
        axes.axhline(limits[name], color=VERMILION, linewidth=1, linestyle="--")
    unit = f" ({comparison.unit})" if comparison.unit else ""
    bias, low, high = (shown(limits[name], 1) for name in ("bias", "limit_low", "limit_high"))
    axes.set_title(f"{comparison.variable}\n{bias} ({low} to {high})")
    axes.set(xlabel=f"Mean{unit}", ylabel=f"Difference{unit}")
    axes.locator_params(nbins=4)
    axes.margins(0.08, 0.1)
