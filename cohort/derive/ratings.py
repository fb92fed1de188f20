"""`variables` as arrays of scorers x nights x variables, and who is compared with whom."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl

from cohort.derive.scorers import panel, person_and_pass
from cohort.schema.indices import AROUSALS_AND_LEGS, DROPS_PERCENT, RESPIRATION
from cohort.stats.icc import Values

_OF_SCORED_EVENTS = {
    *(column.name for column in (*RESPIRATION, *AROUSALS_AND_LEGS)),
    "avgnadir_events",
} - {"supinep", "nsupinep"}
_OF_DESATURATIONS = {*(f"odi{drop}" for drop in DROPS_PERCENT), "avgnadir_desaturations"}


@cache
def is_person(scorer: str) -> bool:
    return bool(panel([scorer]))


@cache
def comparison_of(scorer_a: str, scorer_b: str) -> str:
    if not (is_person(scorer_a) and is_person(scorer_b)):
        return "computed"
    return "within" if person_and_pass(scorer_a)[0] == person_and_pass(scorer_b)[0] else "between"


def own_values(variables: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """Null for what a scorer of events alone has from another's stages, as it always agrees."""
    scorer = pl.col("scorer")
    staged = pl.col("stages_from").is_null() | (pl.col("stages_from") == scorer)

    def own(name: str) -> pl.Expr:
        if name in _OF_SCORED_EVENTS:
            return pl.col(name)
        if name in _OF_DESATURATIONS:
            return pl.when(staged | (pl.col("odi_from") == scorer)).then(name)
        return pl.when(staged).then(name)

    return variables.drop_nulls("scorer").select("night_id", "scorer", "scoring", *map(own, names))


@dataclass(frozen=True)
class Ratings:
    """One scorer's values: nights x variables, with NaN for null, in order of `nights`."""

    nights: np.ndarray
    values: Values

    def on(self, nights: np.ndarray) -> Values:
        """For some of its own nights."""
        return self.values[np.searchsorted(self.nights, nights)]


def ratings_by(rows: pl.DataFrame, key: str, names: Sequence[str]) -> dict[str, Ratings]:
    """For each value of `key`, in order. The same night has the same number in all."""
    numbered = rows.with_columns(pl.col("night_id").rank("dense")).sort(key, "night_id")
    return {
        name: Ratings(own["night_id"].to_numpy(), own.select(names).to_numpy(order="c"))
        for (name,), own in numbered.group_by(key, maintain_order=True)
    }


def in_common(first: Ratings, second: Ratings) -> Values:
    nights = np.intersect1d(first.nights, second.nights, assume_unique=True)
    return np.stack([first.on(nights), second.on(nights)])


def panel_ratings(rows: pl.DataFrame, names: Sequence[str]) -> tuple[list[str], Values]:
    """The people, and each one's earliest pass of every night that two of them scored."""
    scorers = rows.group_by("night_id").agg("scorer")
    members = [
        (night_id, scorer, person_and_pass(scorer)[0])
        for night_id, own in scorers.iter_rows()
        if len(people := panel(own)) >= 2
        for scorer in people
    ]
    keys = pl.DataFrame(
        members, dict.fromkeys(("night_id", "scorer", "person"), pl.String), orient="row"
    )
    by_person = ratings_by(rows.join(keys, on=("night_id", "scorer")), "person", names)
    ratings = np.full((len(by_person), keys["night_id"].n_unique(), len(names)), np.nan)
    for own, person in zip(ratings, by_person.values(), strict=True):
        own[person.nights - 1] = person.values
    return list(by_person), ratings
