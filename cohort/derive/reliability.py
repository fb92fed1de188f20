"""Variables compared between scorers, between passes, and before and after the modification."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, compress
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import BeforeValidator

from cohort.derive.ratings import comparison_of, in_common, panel_ratings, ratings_by
from cohort.schema.columns import Table
from cohort.schema.nights import VARIABLES
from cohort.schema.reliability import MODIFICATION_EFFECTS, RELIABILITY, SCORER_DIFFERENCES
from cohort.section import Section
from cohort.stats.icc import ABSOLUTE, Icc, Values, intraclass
from cohort.stats.paired import Paired, mean_of_others, paired

# Each numeric variable, with its unit. All depend on the scorer, if only through time in bed.
UNITS = {column.name: column.unit for column in VARIABLES.columns if column.kind == "number"}

_N_NIGHTS = pl.col("n_nights")
_TOO_FEW = pl.when(_N_NIGHTS < 2).then(pl.lit("fewer than two nights in common"))
_ICC_REASON = pl.coalesce(
    pl.when(pl.col("n_scorers") < 2).then(pl.lit("no night has a value from two scorers")),
    _TOO_FEW,
    pl.when(pl.col("icc").is_null()).then(pl.lit("no variance between nights")),
    pl.when(pl.col("ci_low").is_null()).then(pl.lit("too little variance for an interval")),
)
_PAIRED_REASON = pl.coalesce(
    _TOO_FEW, pl.when(pl.col("t").is_null()).then(pl.lit("the differences do not vary"))
)
_UNIT = pl.col("variable").replace_strict(UNITS, return_dtype=pl.String)


class ReliabilitySettings(Section):
    by: str | None = None
    """A column of `dataset`, such as `site` or a covariate that names a period. Results are then
    also given for each of its values that two nights or more have."""
    variables: Annotated[
        tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
    ] = ()
    """The numeric columns of `variables` to compare between scorers. Empty means all."""


def between_scorers(
    values: pl.DataFrame, names: Sequence[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`reliability` and `scorer_differences`, from the result of `own_values`."""
    shared = values.filter(pl.len().over("night_id", "scoring") >= 2)
    iccs: list[pl.DataFrame] = []
    differences: list[pl.DataFrame] = []
    for scoring in values["scoring"].unique().sort() if len(shared) else ():
        rows = shared.filter(pl.col("scoring") == scoring)
        people, ratings = panel_ratings(rows, names)
        iccs += _iccs(ratings, names, scoring=scoring, comparison="all_scorers")
        for position, person in enumerate(people):
            result = paired(ratings[position], mean_of_others(ratings, position))
            keys = {"scoring": scoring, "comparison": "others", "scorer_a": person}
            differences.append(_frame(result, names, **keys))
        for keys, pair, present in _pairs(rows, names):
            iccs += _iccs(pair, present, scoring=scoring, **keys)
            differences.append(_frame(paired(*pair), present, scoring=scoring, **keys))
    return (
        _stack(RELIABILITY, iccs).with_columns(reason=_ICC_REASON),
        _stack(SCORER_DIFFERENCES, differences)
        .filter(_N_NIGHTS > 0)
        .with_columns(unit=_UNIT, reason=_PAIRED_REASON),
    )


def modification_effects(values: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """Each scorer's modified values against their original ones."""
    twice = values.filter(pl.len().over("night_id", "scorer") == 2)
    frames = []
    for (scorer,), rows in twice.group_by("scorer"):
        by_scoring = ratings_by(rows, "scoring", names)
        pair, present = _with_values(
            in_common(by_scoring["modified"], by_scoring["original"]), names
        )
        icc = _frame(intraclass(pair)[ABSOLUTE], present).drop("variable", "n_nights")
        frames.append(
            _frame(paired(*pair), present, scorer=scorer)
            .hstack(icc)
            .with_columns(unit=_UNIT, reason=pl.coalesce(_ICC_REASON, _PAIRED_REASON))
            .drop("n_scorers")
            .rename(
                {
                    "mean_a": "mean_modified",
                    "sd_a": "sd_modified",
                    "mean_b": "mean_original",
                    "sd_b": "sd_original",
                }
            )
        )
    return _stack(MODIFICATION_EFFECTS, frames)


def _pairs(
    rows: pl.DataFrame, names: Sequence[str]
) -> Iterator[tuple[dict[str, str], Values, list[str]]]:
    by_scorer = ratings_by(rows, "scorer", names)
    for a, b in combinations(sorted(by_scorer), 2):
        pair, present = _with_values(in_common(by_scorer[a], by_scorer[b]), names)
        if present:
            yield {"scorer_a": a, "scorer_b": b, "comparison": comparison_of(a, b)}, pair, present


def _with_values(pair: Values, names: Sequence[str]) -> tuple[Values, list[str]]:
    """Without the variables that the two never both have, which are often most."""
    present = np.count_nonzero(~np.isnan(pair).any(axis=0), axis=0) > 0
    return pair.compress(present, axis=2), list(compress(names, present))


def _iccs(ratings: Values, names: Sequence[str], **keys: str) -> list[pl.DataFrame]:
    return [_frame(each, names, form=form, **keys) for form, each in intraclass(ratings).items()]


def _frame(result: Icc | Paired, names: Sequence[str], **keys: str) -> pl.DataFrame:
    columns = {"variable": pl.Series(names, dtype=pl.String), **vars(result)}
    return pl.DataFrame(columns, nan_to_null=True).with_columns(
        **{name: pl.lit(value) for name, value in keys.items()}
    )


def _stack(table: Table, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([table.empty(), *frames], how="diagonal_relaxed")
