"""The table that an epidemiologist takes away: one row a night."""

from collections.abc import Iterable

import polars as pl

from cohort.derive.filters import FilterSettings, with_inclusion, with_named_filters
from cohort.derive.grades import complete_form
from cohort.derive.linking import EventSettings
from cohort.derive.scorers import AUTO, DETECTORS, MANUAL, MODEL_PREFIX, YASA
from cohort.schema import DATASET
from cohort.schema.indices import EVENT_VARIABLES, RESPIRATION


def _named(*prefixes: str) -> list[str]:
    return [column.name for column in EVENT_VARIABLES if column.name.startswith(prefixes)]


_OF_BREATHING = {
    *(column.name for column in RESPIRATION),
    *_named("ahi", "cai", "rei", "hypoxic_burden", "breathing_usable", "avgnadir_events"),
    *("arousals_from", "desaturations_from"),
} - {"supinep", "nsupinep"}
# For each kind of event: the columns that rest on it, and those that show it was counted.
_KINDS = {
    "respiratory": (sorted(_OF_BREATHING), ("ahi0p", "rei")),
    "legs": (_named("avgplm", "avgnplm", "avgrplm", "legs_usable"), ("avgplm", "avgplm_recording")),
    "desaturations": (_named("odi", "avgnadir_desaturations"), ("odi3", "odi3_recording")),
}
_SHOWING = [name for _, names in _KINDS.values() for name in names]


def event_holders(
    original: pl.DataFrame, nights: pl.DataFrame, settings: EventSettings, preferred: str | None
) -> pl.DataFrame:
    """For each night and its `primary_scorer`: whose row of `variables` gives each kind of event.

    With no hypnogram, or a model's, it is a person who scored that kind: `preferred`, or the first
    by name.
    """
    holders = nights.select("night_id", "primary_scorer")
    if settings.auto_in_dataset == "always":
        return holders.with_columns(pl.lit(AUTO).alias(kind) for kind in _KINDS)
    scorer, primary = pl.col("scorer"), pl.col("primary_scorer")
    by_model = (primary == YASA) | primary.str.starts_with(MODEL_PREFIX)
    unstaged = (primary.is_null() | by_model) & pl.col("stages_from").eq_missing(primary)
    may_hold = (
        (scorer == primary)
        | (unstaged & ~scorer.is_in(DETECTORS))
        | ((scorer == AUTO) & (unstaged | (settings.auto_in_dataset == "where_unscored")))
    )
    ranked = (
        original["night_id", "scorer", "stages_from", *_SHOWING]
        .join(holders, on="night_id")
        .filter(may_hold)
        .sort(
            scorer == AUTO, by_model & (scorer == primary), scorer != (preferred or MANUAL), scorer
        )
    )
    chosen = ranked.group_by("night_id").agg(
        scorer.filter(_is_counted(kind)).first().alias(kind) for kind in _KINDS
    )
    return holders.join(chosen, on="night_id", how="left").with_columns(
        pl.col(_KINDS).fill_null(primary)
    )


def dataset_variables(
    variables: pl.DataFrame, nights: pl.DataFrame, settings: EventSettings, preferred: str | None
) -> pl.DataFrame:
    """One row a night: the primary scorer's, with each kind of event from whoever holds it."""
    keys = variables["night_id", "scorer", "scoring", "stages_from", *_SHOWING]
    original = keys.with_row_index("row").filter(scoring="original")
    rows = event_holders(original, nights, settings, preferred).rename({"primary_scorer": "scorer"})
    names = {kind: own for kind, (own, _) in _KINDS.items()}
    taken = {*rows.columns, *(name for own in names.values() for name in own)}
    names["scorer"] = [name for name in variables.columns if name not in taken]
    # By the numbers of the rows, so that the others of `variables` are never copied.
    for holder, own in names.items():
        found = rows.select("night_id", scorer=holder).join(
            original["night_id", "scorer", "row"],
            on=("night_id", "scorer"),
            how="left",
            nulls_equal=holder == "scorer",
            maintain_order="left",
        )
        rows = rows.hstack(variables[own][found["row"]])
    return rows.with_columns(
        scoring=pl.lit("original"),
        respiratory_from=pl.when(_is_counted("respiratory")).then("respiratory"),
        legs_from=pl.when(_is_counted("legs")).then("legs"),
    ).drop(_KINDS)


def _is_counted(kind: str) -> pl.Expr:
    return pl.any_horizontal(pl.col(_KINDS[kind][1]).is_not_null())


def assemble_dataset(
    nights: pl.DataFrame,
    variables: pl.DataFrame,
    form: pl.DataFrame,
    covariates: pl.DataFrame,
    orp_table_good: bool | None,
    filters: FilterSettings,
    automatic: pl.DataFrame | None = None,
    refused: Iterable[tuple[str, str]] = (),
) -> pl.DataFrame:
    """A row of `variables` with no scorer serves a night that nobody staged.

    `automatic` has our own quality codes, and `refused` the night and name of each invalid one.
    """
    if automatic is not None:
        form = complete_form(form, automatic, refused)
    original = variables.filter(pl.col("scoring") == "original").drop("scoring")
    dataset = (
        nights.select(name for name in nights.columns if name in DATASET.schema)
        .join(
            original.rename({"scorer": "primary_scorer"}),
            on=("night_id", "primary_scorer"),
            how="left",
            nulls_equal=True,
        )
        .join(form, on="night_id", how="left")
        .join(covariates, on="night_id", how="left")
        .with_columns(orp_table_good=pl.lit(orp_table_good, pl.Boolean))
    )
    return with_inclusion(with_named_filters(DATASET.conform(dataset)), filters)
