"""Variables compared between scorers, between passes, and before and after the modification."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np
import polars as pl

from cohort.derive.keys import HYPNOGRAM, with_values
from cohort.derive.ratings import blocks, comparison_of, in_common, panel_rows, rated_by
from cohort.schema.columns import Table
from cohort.schema.nights import VARIABLES
from cohort.schema.reliability import MODIFICATION_EFFECTS, RELIABILITY, SCORER_DIFFERENCES
from cohort.section import Section, Texts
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
    variables: Texts = ()
    """The numeric columns of `variables` to compare between scorers. Empty means all."""


def between_scorers(
    values: pl.DataFrame, names: Sequence[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`reliability` and `scorer_differences`, from the result of `own_values`."""
    rated = values[HYPNOGRAM].with_row_index("row")
    shared = rated.filter(pl.len().over("night_id", "scoring") >= 2)
    scorings = rated["scoring"].unique().sort() if len(shared) else ()
    by_scoring = {scoring: shared.filter(scoring=scoring) for scoring in scorings}
    panels = {scoring: panel_rows(own) for scoring, own in by_scoring.items()}
    pairs = [pair for scoring, own in by_scoring.items() for pair in _pairs(own, scoring)]
    iccs: list[pl.DataFrame] = []
    differences: list[pl.DataFrame] = []
    for block in blocks(values, names) if len(shared) else ():
        for scoring, (people, rows) in panels.items():
            ratings = block.ratings(rows)
            iccs += _iccs(ratings, block.names, scoring=scoring, comparison="all_scorers")
            for position, person in enumerate(people):
                result = paired(ratings[position], mean_of_others(ratings, position))
                keys = {"scoring": scoring, "comparison": "others", "scorer_a": person}
                differences.append(_frame(result, block.names, **keys))
        for keys, rows in pairs:
            pair, present = block.shared(rows)
            if present:
                iccs += _iccs(pair, present, **keys)
                differences.append(_frame(paired(*pair), present, **keys))
    return (
        _stack(RELIABILITY, iccs).with_columns(reason=_ICC_REASON),
        _stack(SCORER_DIFFERENCES, differences)
        .filter(_N_NIGHTS > 0)
        .with_columns(unit=_UNIT, reason=_PAIRED_REASON),
    )


def modification_effects(values: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """Each scorer's modified values against their original ones."""
    twice = values[HYPNOGRAM].with_row_index("row").filter(pl.len().over("night_id", "scorer") == 2)
    pairs = {}
    for (scorer,), keys in twice.group_by("scorer"):
        by_scoring = rated_by(keys, "scoring")
        pairs[scorer] = in_common(by_scoring["modified"], by_scoring["original"])
    frames = [
        _effects(*block.shared(rows), scorer)
        for block in (blocks(values, names) if pairs else ())
        for scorer, rows in pairs.items()
    ]
    return _stack(MODIFICATION_EFFECTS, frames)


def _effects(pair: Values, names: Sequence[str], scorer: str) -> pl.DataFrame:
    icc = _frame(intraclass(pair)[ABSOLUTE], names).drop("variable", "n_nights")
    return (
        _frame(paired(*pair), names, scorer=scorer)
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


def _pairs(rated: pl.DataFrame, scoring: str) -> Iterator[tuple[dict[str, str], np.ndarray]]:
    by_scorer = rated_by(rated, "scorer")
    for a, b in combinations(sorted(by_scorer), 2):
        keys = {"scoring": scoring, "scorer_a": a, "scorer_b": b, "comparison": comparison_of(a, b)}
        yield keys, in_common(by_scorer[a], by_scorer[b])


def _iccs(ratings: Values, names: Sequence[str], **keys: str) -> list[pl.DataFrame]:
    return [_frame(each, names, form=form, **keys) for form, each in intraclass(ratings).items()]


def _frame(result: Icc | Paired, names: Sequence[str], **keys: str) -> pl.DataFrame:
    texts = {"variable": names} | {name: [value] * len(names) for name, value in keys.items()}
    columns = [pl.Series(name, own, pl.String) for name, own in texts.items()]
    return with_values(pl.DataFrame(columns), vars(result))


def _stack(table: Table, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([table.empty(), *frames], how="diagonal_relaxed")
