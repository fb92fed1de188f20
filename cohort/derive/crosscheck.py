"""Our values beside those that the cohort's own tables hold for the same nights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from cohort.findings import Finding, listing
from cohort.formats.values import parse_flag
from cohort.schema.cohort_tables import CROSSCHECK, CROSSCHECK_NIGHTS
from cohort.schema.columns import Column
from cohort.schema.questionnaires import SUMMED_SCALES
from cohort.stats.describe import Sample, correlation, mean, standard_deviation

# Less than this is the rounding of floats, not a night that differs.
_LEAST_DIFFERENCE = 1e-9
_NIGHTS_LISTED = 10


@dataclass(frozen=True)
class Pair:
    ours: Column
    their_column: str


def crosscheck(
    dataset: pl.DataFrame, pairs: Sequence[Pair]
) -> tuple[pl.DataFrame, pl.DataFrame, list[Finding]]:
    """The tables `crosscheck` and `crosscheck_nights`."""
    nights = dataset.filter(pl.col("status") == "ok")
    summaries, largest, findings = [], [], list[Finding]()
    for pair in pairs:
        own = _computed(nights, pair)
        ours, theirs = own[pair.ours.name].cast(pl.Float64).to_numpy(), _theirs(own, pair, findings)
        if np.isnan(theirs).all():
            continue
        names = {"variable": pair.ours.name, "their_column": pair.their_column}
        summaries.append(names | {"unit": pair.ours.unit} | _summary(ours, theirs))
        largest += [names | row for row in _largest(own["night_id"], ours, theirs)]
    return (
        pl.DataFrame(summaries, CROSSCHECK.schema),
        pl.DataFrame(largest, CROSSCHECK_NIGHTS.schema),
        findings,
    )


def _computed(nights: pl.DataFrame, pair: Pair) -> pl.DataFrame:
    """Without the questionnaire totals that we took from the cohort, which agree by default."""
    if all(scale.name != pair.ours.name for scale in SUMMED_SCALES):
        return nights
    return nights.filter(nights[f"{pair.ours.name}_source"].ne_missing("total"))


def _theirs(nights: pl.DataFrame, pair: Pair, findings: list[Finding]) -> Sample:
    column = nights[pair.their_column]
    numbers = column if column.dtype.is_numeric() else column.cast(pl.String)
    if pair.ours.kind == "flag":
        numbers = pl.Series([parse_flag(text) for text in column.cast(pl.String)], dtype=pl.Boolean)
    values = numbers.cast(pl.Float64, strict=False).to_numpy()
    unread = column.filter(pl.Series(~np.isfinite(values))).drop_nulls().cast(pl.String)
    if unread.len():
        message = (
            f"{pair.their_column} cannot be compared with {pair.ours.name} on {unread.len()} "
            f"nights, where it is: {listing(unread.unique(maintain_order=True).to_list(), 3)}."
        )
        findings.append(Finding("warning", "crosscheck_value_unread", message))
    return np.where(np.isfinite(values), values, np.nan)


def _summary(ours: Sample, theirs: Sample) -> dict[str, Any]:
    have_ours, have_theirs = ~np.isnan(ours), ~np.isnan(theirs)
    both = have_ours & have_theirs
    differences = ours[both] - theirs[both]
    return {
        "n": differences.size,
        "n_only_ours": int((have_ours & ~both).sum()),
        "n_only_theirs": int((have_theirs & ~both).sum()),
        "mean_ours": mean(ours[both]),
        "mean_theirs": mean(theirs[both]),
        "bias": mean(differences),
        "sd_difference": standard_deviation(differences),
        "mean_absolute_error": mean(np.abs(differences)),
        "max_absolute_error": max(np.abs(differences).tolist(), default=None),
        "correlation": correlation(ours[both], theirs[both]),
    }


def _largest(night_ids: pl.Series, ours: Sample, theirs: Sample) -> list[dict[str, Any]]:
    sizes = np.nan_to_num(np.abs(ours - theirs))
    return [
        {
            "rank": rank,
            "night_id": night_ids[row],
            "ours": ours[row],
            "theirs": theirs[row],
            "difference": ours[row] - theirs[row],
        }
        for rank, row in enumerate(
            np.argsort(-sizes, kind="stable")[:_NIGHTS_LISTED].tolist(), start=1
        )
        if sizes[row] > _LEAST_DIFFERENCE
    ]
