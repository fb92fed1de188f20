"""`variables` as arrays of scorers x nights x variables, and who is compared with whom."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress

import numpy as np
import polars as pl

from cohort.derive.keys import HYPNOGRAM, floats
from cohort.derive.scorers import panel, person_and_pass
from cohort.schema.indices import AROUSALS_AND_LEGS, DROPS_PERCENT, RESPIRATION
from cohort.stats.icc import Values

_OF_SCORED_EVENTS = {
    *(column.name for column in (*RESPIRATION, *AROUSALS_AND_LEGS)),
    "avgnadir_events",
} - {"supinep", "nsupinep"}
_OF_DESATURATIONS = {*(f"odi{drop}" for drop in DROPS_PERCENT), "avgnadir_desaturations"}
# The statistics copy their input many times, so a large cohort's variables go a block at a time.
_VALUES_IN_BLOCK = 2_000_000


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
    named = variables.drop_nulls("scorer") if variables["scorer"].has_nulls() else variables
    scorer, stages_from = named["scorer"], named["stages_from"]
    staged = stages_from.is_null() | (stages_from == scorer)
    if staged.all():
        return named[*HYPNOGRAM, *names]
    of_stages = [name for name in names if name not in _OF_SCORED_EVENTS | _OF_DESATURATIONS]
    of_desaturations = [name for name in names if name in _OF_DESATURATIONS]
    return named[*HYPNOGRAM, *names].with_columns(
        pl.when(staged).then(pl.col(of_stages)),
        pl.when(staged | (named["odi_from"] == scorer)).then(pl.col(of_desaturations)),
    )


@dataclass(frozen=True)
class Block:
    """Some variables x rows, with NaN for null. A last row is all NaN."""

    names: Sequence[str]
    values: Values

    def ratings(self, rows: np.ndarray) -> Values:
        """Scorers x nights x variables. Nights lie together in memory, as sums run over them."""
        return np.moveaxis(self.values.take(rows, axis=1), 0, -1)

    def shared(self, pair: np.ndarray) -> tuple[Values, list[str]]:
        """The same without the variables that the two never both have, which are often most."""
        values = self.values.take(pair, axis=1)
        present = np.count_nonzero(~np.isnan(values).any(axis=1), axis=1) > 0
        return np.moveaxis(values[present], 0, -1), list(compress(self.names, present))


def blocks(values: pl.DataFrame, names: Sequence[str]) -> Iterator[Block]:
    width = max(1, _VALUES_IN_BLOCK // max(values.height, 1))
    for first in range(0, len(names), width):
        own = names[first : first + width]
        yield Block(own, np.array([np.append(floats(values[name]), np.nan) for name in own]))


@dataclass(frozen=True)
class Rated:
    """One scorer's `nights`, in order, and the number of the row that holds each."""

    nights: np.ndarray
    rows: np.ndarray


def rated_by(keys: pl.DataFrame, name: str) -> dict[str, Rated]:
    """For each value of a key, in order. The same night has the same number in all."""
    numbered = keys.with_columns(pl.col("night_id").rank("dense")).sort(name, "night_id")
    return {
        value: Rated(own["night_id"].to_numpy(), own["row"].to_numpy())
        for (value,), own in numbered.group_by(name, maintain_order=True)
    }


def in_common(first: Rated, second: Rated) -> np.ndarray:
    """The rows of the nights that both have, as 2 x nights."""
    _, own, other = np.intersect1d(first.nights, second.nights, True, return_indices=True)
    return np.stack([first.rows[own], second.rows[other]])


def panel_rows(keys: pl.DataFrame) -> tuple[list[str], np.ndarray]:
    """The people, and the row of each one's earliest pass of every night that two of them scored.

    It is -1 where a person did not score the night.
    """
    scorers = keys.group_by("night_id").agg("scorer")
    members = [
        (night_id, scorer, person)
        for night_id, own in scorers.iter_rows()
        for scorer, person in _panel_of_two_or_more(frozenset(own))
    ]
    chosen = pl.DataFrame(
        members, dict.fromkeys(("night_id", "scorer", "person"), pl.String), orient="row"
    )
    by_person = rated_by(keys.join(chosen, on=("night_id", "scorer")), "person")
    rows = np.full((len(by_person), chosen["night_id"].n_unique()), -1)
    for own, person in zip(rows, by_person.values(), strict=True):
        own[person.nights - 1] = person.rows
    return list(by_person), rows


@cache
def _panel_of_two_or_more(scorers: frozenset[str]) -> list[tuple[str, str]]:
    people = [(scorer, person_and_pass(scorer)[0]) for scorer in panel(scorers)]
    return people if len(people) >= 2 else []
