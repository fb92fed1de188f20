"""The tables that describe the cohort, from the finished dataset."""

import polars as pl

from cohort.derive.covariate_kinds import Kind, covariate_kind
from cohort.derive.crosscheck import Pair, crosscheck
from cohort.derive.distributions import KEY_VARIABLES, distributions, quality_by_site
from cohort.derive.group_comparisons import Columns, Group, compare_groups, first_values
from cohort.derive.participation import participation, with_actigraphy
from cohort.findings import Finding, listing
from cohort.pipeline.answers import total_names
from cohort.pipeline.night_codes import coalesced, stored_names
from cohort.pipeline.people import questionnaires
from cohort.pipeline.plan import Plan
from cohort.profiles.profile import REASON_COLUMN
from cohort.schema import DATASET
from cohort.schema.cohort_tables import (
    CROSSCHECK,
    CROSSCHECK_NIGHTS,
    DISTRIBUTIONS,
    GROUP_COMPARISONS,
    PARTICIPATION,
    QUALITY_BY_SITE,
)
from cohort.schema.columns import Table
from cohort.schema.quality import CODE_RANGES
from cohort.schema.questionnaires import QUESTIONNAIRES, SCALES, SCORES, SUMMED_SCALES

_COMPARED_SCORES = [
    column.name for column in SCORES if not column.name.endswith(("_n_answered", "_source"))
]


def cohort_tables(
    plan: Plan, dataset: pl.DataFrame, actigraphy: pl.DataFrame
) -> tuple[list[tuple[Table, pl.DataFrame]], list[Finding]]:
    settings = plan.settings.summaries
    variables = list(dict.fromkeys((*KEY_VARIABLES, *settings.variables)))
    scores, findings = questionnaires(plan.people)
    holdings = _holdings(plan, dataset)
    # In `dataset`, our own code stands in where the cohort gave none.
    as_given = dataset.drop(CODE_RANGES).join(
        plan.codes.form.select("night_id", *CODE_RANGES), on="night_id", maintain_order="left"
    )
    checked, largest, unread = crosscheck(as_given, _pairs(plan))
    frames = {
        QUESTIONNAIRES: scores,
        DISTRIBUTIONS: distributions(dataset, variables),
        PARTICIPATION: participation(with_actigraphy(holdings, actigraphy)),
        QUALITY_BY_SITE: quality_by_site(dataset),
        GROUP_COMPARISONS: _group_comparisons(plan, dataset, holdings, variables, findings),
        CROSSCHECK: checked,
        CROSSCHECK_NIGHTS: largest,
    }
    return [(table, table.conform(frame)) for table, frame in frames.items()], findings + unread


def _holdings(plan: Plan, dataset: pl.DataFrame) -> pl.DataFrame:
    """What each row of `plan.people` has."""
    people, chosen = plan.people, plan.settings.summaries.reason_column
    reasons = [chosen] if chosen else [REASON_COLUMN, *plan.profile.columns.get(REASON_COLUMN, ())]
    # What was measured outlives its EDF.
    recorded = [
        task.files.night_id for task in plan.tasks if task.files.recording or task.was_recorded
    ]
    scored = [task.files.night_id for task in plan.tasks if task.files.scorings]
    has_answers = pl.any_horizontal(
        pl.col(scale.name).is_not_null() | (pl.col(f"{scale.name}_n_answered") > 0)
        for scale in SCALES
    )
    nights = dataset.select(
        "night_id",
        "included",
        "exclusion_reason",
        night=True,
        recording=pl.col("night_id").is_in(recorded),
        scoring=pl.col("night_id").is_in(scored) | pl.col("primary_scorer").is_not_null(),
        ok_night=pl.col("status") == "ok",
    )
    return (
        people.rows.join(nights, on="night_id", how="left", maintain_order="left")
        .with_columns(
            questionnaire=people.scores.select(has_answers).to_series(),
            nonparticipation_reason=coalesced(people.covariates, reasons, people.rows.height),
        )
        .with_columns(pl.col(pl.Boolean).fill_null(False))
    )


def _pairs(plan: Plan) -> list[Pair]:
    """Each of our columns with each that holds the cohort's own value of it."""
    stored = stored_names(plan.people.covariates.columns)
    totals = {scale.name: total_names(scale, plan.profile) for scale in SUMMED_SCALES}
    pairs = []
    for column in DATASET.columns:
        if column.kind == "text" or column.name in CODE_RANGES:
            continue
        if (code := column.name.removesuffix("_auto")) in CODE_RANGES:
            pairs.append(Pair(column, code))
        mapped = plan.profile.columns.get(column.name, ())
        names = dict.fromkeys((column.name, *mapped, *column.nsrr, *totals.get(column.name, ())))
        pairs += [Pair(column, stored[name]) for name in names if name in stored]
    return pairs


def _group_comparisons(
    plan: Plan,
    dataset: pl.DataFrame,
    holdings: pl.DataFrame,
    variables: list[str],
    findings: list[Finding],
) -> pl.DataFrame:
    persons, has_night, is_included = holdings["person"], holdings["night"], holdings["included"]
    measured = holdings.select("night_id").join(
        dataset, on="night_id", how="left", maintain_order="left"
    )
    of_people = _values_of_people(plan)
    values = {name: measured[name] for name in variables} | of_people
    kinds = _kinds(plan, first_values(values, persons, persons.is_not_null()), variables, findings)
    for name, column in values.items():
        if kinds[name] == "continuous" and not column.dtype.is_numeric():
            values[name] = _as_numbers(name, column, findings)

    def group(name: str, rows: pl.Series) -> Group:
        return Group(name, first_values(values, persons, rows))

    def never(holds: pl.Series) -> pl.Series:
        return ~persons.is_in(persons.filter(holds).implode())

    by_participation = compare_groups(
        group("participants", ~never(has_night)),
        group("non_participants", never(has_night)),
        {name: kinds[name] for name in of_people},
    )
    by_inclusion = compare_groups(
        group("included", is_included), group("excluded", has_night & never(is_included)), kinds
    )
    return pl.concat([by_participation, by_inclusion])


def _values_of_people(plan: Plan) -> Columns:
    """The covariates and scores that a person can have without a night, named as in `dataset`."""
    people, profile = plan.people, plan.profile
    sites = ["site", *profile.columns.get("site", ())]
    keys = {*sites, *profile.subject_columns, *profile.visit_columns}
    return {
        "site": coalesced(people.covariates, sites, people.rows.height),
        **{
            stored: people.covariates[name].alias("value")
            for name, stored in stored_names(people.covariates.columns).items()
            if name not in keys
        },
        **{name: people.scores[name] for name in _COMPARED_SCORES},
    }


def _kinds(
    plan: Plan, values: Columns, variables: list[str], findings: list[Finding]
) -> dict[str, Kind]:
    settings = plan.settings.summaries
    known: dict[str, Kind] = {
        column.name: "categorical" if column.kind in ("text", "flag") else "continuous"
        for column in DATASET.columns
    }
    known |= {pair.their_column: known[pair.ours.name] for pair in _pairs(plan)}
    known |= dict.fromkeys((*variables, *settings.continuous), "continuous")
    known |= dict.fromkeys(settings.categorical, "categorical")
    kinds = {name: known.get(name) or covariate_kind(name, values[name]) for name in values}
    unfit = ("identifier", "free_text")
    if left_out := [name for name in kinds if kinds[name] in unfit and values[name].count()]:
        message = (
            f"Groups are not compared on what looks like IDs or free text: {listing(left_out)}. "
            "To compare one, name it in summaries.continuous or summaries.categorical."
        )
        findings.append(Finding("info", "covariates_not_compared", message))
    return kinds


def _as_numbers(name: str, column: pl.Series, findings: list[Finding]) -> pl.Series:
    """A column of numbers is text if one cell is, and may still be known to be continuous."""
    source = column if column.dtype == pl.Boolean else column.cast(pl.String)
    numbers = source.cast(pl.Float64, strict=False).fill_nan(None)
    if n_lost := numbers.null_count() - column.null_count():
        message = (
            f"{name} has {n_lost} values that are not numbers. They count as missing where groups "
            "are compared."
        )
        findings.append(Finding("warning", "covariate_not_numeric", message))
    return numbers
