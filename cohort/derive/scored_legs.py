"""Which leg movements are periodic, and which come with breathing events or an arousal."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from cohort.derive.intervals import meeting
from cohort.kernels import legs_series
from cohort.kernels.legs import Rules

_SCORING = ("night_id", "source")
_ONE_MOVEMENT_MS = 5_000
# The AASM's and the WASM's margin to an arousal. The guide gives none.
_NEAR_MS = 500
_FLAGS = ("respiratory_related", "periodic", "periodic_with_respiratory")
_NO_SPANS = np.empty((0, 2), np.int64)


def periodicity(
    movements: pl.DataFrame,
    respiratory: pl.DataFrame,
    breaks_ms: Mapping[tuple[str, str], np.ndarray],
    rules: Rules,
) -> pl.DataFrame:
    """The flags of each `row`. `breathing_from` names whose respiratory events set one apart."""
    breathing = {
        key: _spans(own)
        for key, own in respiratory.select(*_SCORING, "start_ms", "end_ms").group_by(_SCORING)
    }
    frames = [movements.select("row").clear().with_columns(**dict.fromkeys(_FLAGS, False))]
    for (night_id, source), own in movements.sort("start_ms", "row").group_by(_SCORING):
        spans, lender = _spans(own), own["breathing_from"][0]
        events = breathing.get((night_id, lender), _NO_SPANS)
        related = legs_series.respiratory_related(spans, events, rules)
        flags = {"respiratory_related": related} if lender else {}
        if own["tags_periodic"][0]:
            flags["periodic"] = _tagged(own)
        else:
            breaks = breaks_ms.get((night_id, source), np.empty(0))
            flags["periodic"] = legs_series.periodic(spans, related, breaks, rules)
            flags["periodic_with_respiratory"] = legs_series.periodic(
                spans, np.zeros_like(related), breaks, rules
            )
        frames.append(pl.DataFrame({"row": own["row"], **flags}))
    return pl.concat(frames, how="diagonal")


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


def _tagged(movements: pl.DataFrame) -> np.ndarray:
    """The scorer has decided, but marks on both legs less than 5 s apart are one movement."""
    side = pl.col("side")
    is_repeat = (side != side.shift(1)) & (pl.col("start_ms").diff() < _ONE_MOVEMENT_MS)
    counted = movements.filter(subtype="periodic").filter(~is_repeat.fill_null(False))
    return movements["row"].is_in(counted["row"].implode()).to_numpy()


def _spans(events: pl.DataFrame) -> np.ndarray:
    return events.select("start_ms", "end_ms").to_numpy()
