"""Which scored leg movements are periodic, and which come with an arousal (MESA guide, IIIa)."""

import polars as pl

from cohort.derive.intervals import meeting

_SCORING = ("night_id", "source")
_DURATION_MS = (500, 10_000)
_INTERVAL_MS = (5_000, 90_000)
_FEWEST_IN_SERIES = 4
# The AASM's margin, to a respiratory event and to an arousal. The guide gives none.
_NEAR_MS = 500


def periodic_rows(movements: pl.DataFrame, respiratory: pl.DataFrame) -> pl.Series:
    """A scorer who `tags_periodic` has decided already. The others get the guide's rule."""
    tagged = movements.filter("tags_periodic", pl.col("subtype") == "periodic")
    untagged = movements.filter(~pl.col("tags_periodic"))
    # Marks on both legs less than 5 s apart are one movement.
    other_leg = (pl.col("side") != pl.col("side").shift(1)).over(_SCORING).fill_null(False)
    counted = tagged.sort("start_ms", "row").filter(~(other_leg & _too_soon()))
    return pl.concat([counted["row"], _in_series(untagged, respiratory)])


def with_arousal(movements: pl.DataFrame, arousals: pl.DataFrame) -> pl.Series:
    """The rows of those that overlap one, or lie less than 0.5 s from it."""
    own = movements.with_columns(source="arousals_from")
    return _rows_near(own, arousals, _NEAR_MS - 1)


def _in_series(movements: pl.DataFrame, respiratory: pl.DataFrame) -> pl.Series:
    respiratory_rows = _rows_near(movements, respiratory, _NEAR_MS).implode()
    starts_series = ~(_since_last_ms() <= _INTERVAL_MS[1]).fill_null(False)
    return (
        movements.filter(
            (pl.col("end_ms") - pl.col("start_ms")).is_between(*_DURATION_MS),
            ~pl.col("row").is_in(respiratory_rows),
        )
        .sort("start_ms", "row")
        .filter(~_too_soon())
        .with_columns(starts_series=starts_series)
        .with_columns(series=pl.col("starts_series").cum_sum().over(_SCORING))
        .filter(pl.len().over(*_SCORING, "series") >= _FEWEST_IN_SERIES)["row"]
    )


def _since_last_ms() -> pl.Expr:
    return pl.col("start_ms").diff().over(_SCORING)


def _too_soon() -> pl.Expr:
    return (_since_last_ms() < _INTERVAL_MS[0]).fill_null(False)


def _rows_near(movements: pl.DataFrame, others: pl.DataFrame, margin_ms: int) -> pl.Series:
    spans = movements.select("row", *_SCORING, from_ms="start_ms", to_ms="end_ms")
    widened = others.select(
        *_SCORING, from_ms=pl.col("start_ms") - margin_ms, to_ms=pl.col("end_ms") + margin_ms
    )
    return meeting(spans, widened, _SCORING)["row"]
