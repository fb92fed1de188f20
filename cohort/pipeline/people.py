"""Everyone whom the source knows of, with or without a night, and their questionnaire scores."""

from dataclasses import dataclass

import polars as pl

from cohort.derive.questionnaires import QuestionnaireSettings, score
from cohort.findings import Finding, listing
from cohort.pipeline.answers import read_points
from cohort.pipeline.covariates import Covariates
from cohort.profiles.profile import Profile
from cohort.schema.questionnaires import QUESTIONNAIRES, SCALES, Scale

_ROWS = pl.Schema(dict.fromkeys(("night_id", "subject_id", "visit", "person"), pl.String()))
_PERSON_AT_VISIT = ("person", "visit")


@dataclass(frozen=True)
class People:
    """Each frame has a row for each night, in the plan's order, and then for each absence."""

    # `night_id` is null for an absence. `person` is the subject as the profile compares IDs.
    rows: pl.DataFrame
    # Under the names that the cohort's tables give them.
    covariates: pl.DataFrame
    scores: pl.DataFrame
    findings: list[Finding]


def read_people(
    covariates: Covariates, profile: Profile, settings: QuestionnaireSettings
) -> People:
    entries = [
        *((night.night_id, night) for night in covariates.nights),
        *((None, absence) for absence in covariates.absences),
    ]
    rows = pl.DataFrame(
        [
            (night_id, entry.subject_id, entry.visit, profile.id_key(entry.subject_id))
            for night_id, entry in entries
        ],
        _ROWS,
        orient="row",
    )
    values = pl.concat([covariates.by_night, covariates.by_absence]).drop("night_id")
    points, findings = read_points(values, rows, profile)
    return People(rows, values, score(points, settings), findings)


def questionnaires(people: People) -> tuple[pl.DataFrame, list[Finding]]:
    """Where a table has a row a night, a scale is taken whole from the first that scores it."""
    rows, findings = people.rows.hstack(people.scores), []
    table = rows.group_by(_PERSON_AT_VISIT, maintain_order=True).agg(
        pl.col("subject_id").first(), has_night=pl.col("night_id").is_not_null().any()
    )
    for scale in SCALES:
        own = [name for name in people.scores.columns if name.startswith(scale.name)]
        is_unscored = pl.col(scale.name).is_null()
        shortfall = pl.when(is_unscored).then(-pl.col(f"{scale.name}_n_answered").fill_null(0))
        best = rows.sort(is_unscored, shortfall, maintain_order=True).unique(
            _PERSON_AT_VISIT, keep="first"
        )
        table = table.join(
            best.select(*_PERSON_AT_VISIT, *own), on=_PERSON_AT_VISIT, nulls_equal=True
        )
        findings += _differing(scale, rows)
    return QUESTIONNAIRES.conform(table.drop("person")), findings


def _differing(scale: Scale, rows: pl.DataFrame) -> list[Finding]:
    n_scores = pl.col(scale.name).drop_nulls().n_unique().over(_PERSON_AT_VISIT)
    subject_ids = sorted(set(rows.filter(n_scores > 1)["subject_id"]))
    message = (
        f"{scale.name} differs between the nights of {listing(subject_ids)}. `dataset` has each "
        "night's, and `questionnaires` the first. Add a visit column to keep them all."
    )
    return [Finding("warning", "questionnaire_repeated", message)] if subject_ids else []
