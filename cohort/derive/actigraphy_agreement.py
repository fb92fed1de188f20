"""Actigraphy against a hypnogram, and scorers of rest intervals against each other."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from cohort.derive.actigraphy_summaries import guide_averages
from cohort.derive.scorers import AUTO, panel, person_and_pass
from cohort.kernels.actigraphy.sleep_wake import Floats
from cohort.schema.actigraphy import (
    ACTIGRAPHY_LIMITS,
    ACTIGRAPHY_RELIABILITY,
    GUIDE_VARIABLES,
    PSG_MEASURES,
)
from cohort.stats.estimates import share
from cohort.stats.icc import intraclass
from cohort.stats.paired import paired
from cohort.stats.stage_kappas import weighted_kappa

_PSG_EPOCH_S = 30


def wake_at(wake: Floats, epoch_s: int, onsets_s: Floats) -> Floats:
    """For PSG epochs that start so long after the actigraphy. Two of 15 s are wake if either is."""
    middles_s = (7.5, 22.5) if epoch_s < _PSG_EPOCH_S else (15,)
    epochs = np.floor(np.add.outer(onsets_s, middles_s) / epoch_s).astype(np.int64)
    values = np.append(wake, np.nan)[np.where((epochs >= 0) & (epochs < wake.size), epochs, -1)]
    return values.max(axis=1)


def against_hypnogram(actigraphy_wake: Floats, psg_wake: Floats) -> dict[str, Any] | None:
    """On the epochs that both scored, if there are any."""
    both = ~np.isnan(actigraphy_wake + psg_wake)
    if not both.any():
        return None
    ours, theirs = actigraphy_wake[both].astype(np.int64), psg_wake[both].astype(np.int64)
    counts = np.bincount(2 * theirs + ours, minlength=4).reshape(2, 2)
    sensitivity, specificity = 100 * share(np.diagonal(counts), counts.sum(axis=1))
    row = {
        "n_epochs": ours.size,
        "percent_agreement": 100 * np.trace(counts) / ours.size,
        "cohen_kappa": weighted_kappa(counts[None], np.eye(2))[0],
        "sensitivity": sensitivity,
        "specificity": specificity,
    }
    for side, wake in (("actigraphy", ours), ("psg", theirs)):
        asleep, epoch_min = np.flatnonzero(wake == 0), _PSG_EPOCH_S / 60
        row[f"{side}_sleep_min"] = asleep.size * epoch_min
        row[f"{side}_efficiency"] = 100 * asleep.size / wake.size
        if asleep.size:
            row[f"{side}_latency_min"] = asleep[0] * epoch_min
            row[f"{side}_waso_min"] = wake[asleep[0] : asleep[-1]].sum() * epoch_min
    return row


def limits_of_agreement(compared: pl.DataFrame) -> pl.DataFrame:
    """From the rows of `actigraphy_psg`."""
    if compared.is_empty():
        return ACTIGRAPHY_LIMITS.empty()
    ours, theirs = (
        compared.select(f"{side}_{name}" for name in PSG_MEASURES).to_numpy()
        for side in ("actigraphy", "psg")
    )
    result = paired(ours, theirs)
    columns = {name: getattr(result, name) for name in ACTIGRAPHY_LIMITS.schema.names()[1:]}
    return ACTIGRAPHY_LIMITS.conform(pl.DataFrame({"variable": list(PSG_MEASURES), **columns}))


def scorer_reliability(rests: pl.DataFrame) -> pl.DataFrame:
    """ICCs of the subjects' averages, from the rows of `actigraphy_rests`."""
    averages = (
        rests.filter(pl.col("main") & (pl.col("scorer") != AUTO))
        .group_by("subject_id", "scorer")
        .agg(guide_averages(pl.col("valid")))
    )
    scorers = sorted(set(averages["scorer"]))
    rows = list(_iccs(averages, panel(scorers), "between", None))
    for person in sorted({person_and_pass(scorer)[0] for scorer in scorers}):
        passes = [scorer for scorer in scorers if person_and_pass(scorer)[0] == person]
        rows += _iccs(averages, passes, "within", person)
    table = pl.DataFrame(rows, ACTIGRAPHY_RELIABILITY.schema, orient="row")
    return ACTIGRAPHY_RELIABILITY.conform(table)


def _iccs(
    averages: pl.DataFrame, scorers: list[str], comparison: str, person: str | None
) -> Iterator[tuple[Any, ...]]:
    rated = averages.filter(pl.col("scorer").is_in(scorers)).filter(pl.len().over("subject_id") > 1)
    if rated.is_empty():
        return
    subjects = rated.select("subject_id").unique().sort("subject_id")
    by_scorer = [
        subjects.join(rated.filter(scorer=name), on="subject_id", how="left", maintain_order="left")
        for name in scorers
    ]
    ratings = np.stack([rows.select(GUIDE_VARIABLES).to_numpy() for rows in by_scorer])
    for form, found in intraclass(ratings).items():
        columns = (found.icc, found.ci_low, found.ci_high, found.n_nights)
        for index, variable in enumerate(GUIDE_VARIABLES):
            yield comparison, person, variable, form, *(each[index].item() for each in columns)
