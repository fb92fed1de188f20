"""Panels one above another, on one time axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cohort.report.drawing import ORANGE, PALE, as_svg, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HOUR_S = 3600
_GAP_IN, _TOP_IN, _BOTTOM_IN = 0.3, 0.3, 0.5
_LEFT, _WIDTH = 0.135, 0.775


@dataclass(frozen=True)
class Panel:
    title: str
    height_in: float
    draw: Callable[["Axes"], None]


def stacked(
    panels: Sequence[Panel],
    limits: tuple[float, float],
    axis_label: str,
    marked: tuple[float, float] | None = None,
) -> bytes:
    """As SVG. `marked` is a stretch to point out, in the unit of the axis."""
    total_in = sum(panel.height_in + _GAP_IN for panel in panels) - _GAP_IN + _TOP_IN + _BOTTOM_IN
    with new_figure(total_in) as figure:
        top_in = total_in - _TOP_IN
        for panel in panels:
            bottom_in = top_in - panel.height_in
            axes = figure.add_axes(
                (_LEFT, bottom_in / total_in, _WIDTH, panel.height_in / total_in)
            )
            panel.draw(axes)
            axes.set_title(panel.title, loc="left", pad=3)
            axes.set(xlim=limits, axisbelow=True)
            axes.grid(axis="x", color=PALE, linewidth=0.6)
            axes.tick_params(labelbottom=panel is panels[-1], labelsize=7.5)
            if marked:
                axes.axvspan(*marked, color=ORANGE, alpha=0.55, linewidth=1, zorder=3)
            top_in = bottom_in - _GAP_IN
        axes.set_xlabel(axis_label)
        return as_svg(figure)


def legend(axes: "Axes", **options: object) -> None:
    """In the right margin."""
    axes.legend(
        loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1, labelspacing=0.2, **options
    )
