"""Who has which data, and why not (the guide's section IIa)."""

from collections.abc import Iterator

import polars as pl

from cohort.schema.cohort_tables import PARTICIPATION

HOLDINGS = ("night", "recording", "scoring", "ok_night", "included", "questionnaire")
_WORN = ("actigraphy", "actigraphy_passed")
NO_REASON = "(not given)"

_NIGHT, _QUESTIONNAIRE = pl.col("night"), pl.col("questionnaire")
_STATUSES = {
    "all": _NIGHT | ~_NIGHT,
    **{name: pl.col(name) for name in HOLDINGS},
    "night_and_questionnaire": _NIGHT & _QUESTIONNAIRE,
    "night_without_questionnaire": _NIGHT & ~_QUESTIONNAIRE,
    "questionnaire_without_night": ~_NIGHT & _QUESTIONNAIRE,
    "covariates_only": ~_NIGHT & ~_QUESTIONNAIRE & ~pl.col("actigraphy"),
    "no_night": ~_NIGHT,
    "excluded": _NIGHT & ~pl.col("included"),
    **{name: pl.col(name) for name in _WORN},
    "night_and_actigraphy": _NIGHT & pl.col("actigraphy"),
    "actigraphy_without_night": ~_NIGHT & pl.col("actigraphy"),
}
_REASONS = {"no_night": "nonparticipation_reason", "excluded": "exclusion_reason"}


def with_actigraphy(holdings: pl.DataFrame, by_person: pl.DataFrame) -> pl.DataFrame:
    """Someone who is known only by their actigraphy gets a row."""
    rows = holdings.join(by_person, on="person", how="full", coalesce=True, maintain_order="left")
    return rows.with_columns(pl.col(*HOLDINGS, *_WORN).fill_null(False))


def participation(holdings: pl.DataFrame) -> pl.DataFrame:
    """`holdings` has a row for each night and each absence: `person`, `visit`, the flags of
    HOLDINGS and of actigraphy, `nonparticipation_reason` and `exclusion_reason`."""
    samples: dict[str | None, pl.DataFrame] = {None: holdings}
    if holdings["visit"].n_unique() > 1:
        visits = holdings.drop_nulls("visit").partition_by("visit")
        samples |= {rows["visit"][0]: rows for rows in visits}
    rows = [(visit, *row) for visit, sample in samples.items() for row in _counts(sample)]
    return pl.DataFrame(rows, PARTICIPATION.schema, orient="row")


def _counts(holdings: pl.DataFrame) -> Iterator[tuple[int, str, str | None, int, float]]:
    people = holdings.group_by("person").agg(
        pl.col(*HOLDINGS, *_WORN).any(), pl.col(list(_REASONS.values())).drop_nulls().first()
    )
    percent_each = 100 / max(people.height, 1)
    for position, (status, holds) in enumerate(_STATUSES.items(), start=1):
        group = people.filter(holds)
        counts: list[tuple[str | None, int]] = [(None, group.height)]
        if status in _REASONS and group[_REASONS[status]].count():
            counts += group[_REASONS[status]].fill_null(NO_REASON).value_counts().rows()
        for reason, n in counts:
            yield position, status, reason, n, n * percent_each
