"""Which leg movements are periodic, and which come with breathing events or an arousal."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from cohort.derive.intervals import meeting
from cohort.derive.runs import Runs
from cohort.kernels import legs_series
from cohort.kernels.legs import Rules
from cohort.stats.event_matching import NO_SPANS

_SCORING = ("night_id", "source")
_ONE_MOVEMENT_MS = 5_000
# The AASM's and the WASM's margin to an arousal. The guide gives none.
_NEAR_MS = 500


def periodicity(
    movements: pl.DataFrame,
    respiratory: pl.DataFrame,
    breaks_ms: Mapping[tuple[str, str], np.ndarray],
    rules: Rules,
) -> pl.DataFrame:
    """The flags of each `row`. `breathing_from` names whose respiratory events set one apart."""
    events = respiratory[*_SCORING, "start_ms", "end_ms"].sort(_SCORING)
    events_ms = _spans(events)
    breathing = {key: events_ms[own] for key, own in Runs.of(events, _SCORING)}
    ordered = movements.sort(*_SCORING, "start_ms", "row")
    spans = _spans(ordered)
    related, periodic, with_respiratory = np.zeros((3, ordered.height), bool)
    for key, own in Runs.of(ordered, (*_SCORING, "breathing_from", "tags_periodic")):
        night_id, source, lender, tags_periodic = key
        lent = breathing.get((night_id, lender), NO_SPANS)
        related[own] = legs_series.respiratory_related(spans[own], lent, rules)
        if not tags_periodic:
            breaks, none = (
                breaks_ms.get((night_id, source), np.empty(0)),
                np.zeros_like(related[own]),
            )
            periodic[own] = legs_series.periodic(spans[own], related[own], breaks, rules)
            with_respiratory[own] = legs_series.periodic(spans[own], none, breaks, rules)
    is_tagged = pl.col("tags_periodic")
    return ordered.select(
        "row",
        respiratory_related=pl.when(pl.col("breathing_from").is_not_null()).then(
            pl.Series(related)
        ),
        periodic=pl.when(is_tagged).then(_tagged(ordered)).otherwise(pl.Series(periodic)),
        periodic_with_respiratory=pl.when(~is_tagged).then(pl.Series(with_respiratory)),
    )


def with_arousal(movements: pl.DataFrame, arousals: pl.DataFrame) -> pl.Series:
    """The rows of those that overlap one, or lie less than 0.5 s from it."""
    spans = movements.select(
        "row", "night_id", source="arousals_from", from_ms="start_ms", to_ms="end_ms"
    )
    margin_ms = _NEAR_MS - 1
    widened = arousals.select(
        *_SCORING, from_ms=pl.col("start_ms") - margin_ms, to_ms=pl.col("end_ms") + margin_ms
    )
    return meeting(spans, widened, _SCORING)["row"]


def _tagged(movements: pl.DataFrame) -> pl.Series:
    """The scorer has decided, but marks on both legs less than 5 s apart are one movement."""
    side = pl.col("side")
    is_repeat = pl.all_horizontal(
        *(pl.col(key) == pl.col(key).shift(1) for key in _SCORING),
        side != side.shift(1),
        pl.col("start_ms").diff() < _ONE_MOVEMENT_MS,
    )
    counted = movements.filter(subtype="periodic").filter(~is_repeat.fill_null(False))
    return movements["row"].is_in(counted["row"].implode())


def _spans(events: pl.DataFrame) -> np.ndarray:
    return np.column_stack([events["start_ms"].to_numpy(), events["end_ms"].to_numpy()])
