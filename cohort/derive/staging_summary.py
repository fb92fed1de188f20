"""`staging_analyses` over the nights."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from cohort.derive.staging_analyses import DISAGREEMENT, REDUCTION
from cohort.schema.reliability import STAGING_ANALYSES, STAGING_KEYS, STAGING_SUMMARY
from cohort.stats import describe
from cohort.stats.describe import Sample
from cohort.stats.paired import correlation_p_value


def staging_summary(analyses: Iterable[pl.DataFrame], dataset: pl.DataFrame) -> pl.DataFrame:
    """The arousal index is `dataset`'s, so that it is one number for all pairs and scorings."""
    arousals = dataset["night_id", "ai_all"]
    parts = chain([STAGING_ANALYSES.empty()], analyses)
    groups = (
        pl.concat(_by_measure(rows, arousals) for rows in parts)
        .group_by(*STAGING_KEYS, "unit")
        .agg(
            pl.col("value", "ai_all", "count").list.explode(empty_as_null=False),
            pl.col("n_epochs").sum(),
            pl.col("reason").min(),
        )
    )
    rows = []
    for position, row in enumerate(groups.drop("value", "ai_all", "count").iter_rows(named=True)):
        values, arousal_index, counts = (
            groups[name][position].to_numpy() for name in ("value", "ai_all", "count")
        )
        if not values.size:
            rows.append(row | {"n_nights": 0})
            continue
        row |= _described(values) | {"count": float(counts.sum())}
        if row["analysis"] in (DISAGREEMENT, REDUCTION):
            correlated = _correlated(values, arousal_index)
            row |= correlated | {"reason": row["reason"] or correlated["reason"]}
        rows.append(row)
    return pl.DataFrame(rows, STAGING_SUMMARY.schema)


def _by_measure(analyses: pl.DataFrame, arousals: pl.DataFrame) -> pl.DataFrame:
    has_value = pl.col("value").is_not_null()
    return (
        analyses.join(arousals, on="night_id", maintain_order="left")
        .group_by(*STAGING_KEYS, "unit")
        .agg(
            pl.col("value", "ai_all", "count").filter(has_value),
            pl.col("n_epochs").filter(has_value).cast(pl.Int64).sum(),
            pl.col("reason").min(),
        )
    )


def _described(values: Sample) -> dict[str, Any]:
    p10, p90 = np.percentile(values, (10, 90)).tolist()
    return {
        "n_nights": values.size,
        "mean": describe.mean(values),
        "sd": describe.standard_deviation(values),
        "p10": p10,
        "p90": p90,
        "reason": "fewer than two nights" if values.size < 2 else None,
    }


def _correlated(values: Sample, arousal_index: Sample) -> dict[str, Any]:
    known = ~np.isnan(arousal_index)
    n_nights = int(known.sum())
    correlation = describe.correlation(values[known], arousal_index[known])
    if correlation is None:
        few = "fewer than three nights have an arousal index"
        reason = few if n_nights < 3 else "the disagreements or the arousal index do not vary"
        return {"arousal_n_nights": n_nights, "reason": reason}
    return {
        "arousal_r": correlation,
        "arousal_p_value": correlation_p_value(correlation, n_nights),
        "arousal_n_nights": n_nights,
        "reason": None,
    }
