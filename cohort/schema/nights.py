"""Tables with a row or a few for each night."""

from cohort.schema.actigraphy import ACTIGRAPHY_SUMMARIES
from cohort.schema.columns import (
    NIGHT_ID,
    SCORER,
    SCORING,
    SUBJECT_ID,
    Table,
    flag,
    integer,
    number,
    text,
)
from cohort.schema.indices import EVENT_VARIABLES
from cohort.schema.quality import AUTOMATIC, FILTER_FLAGS, FORM
from cohort.schema.questionnaires import SCORES
from cohort.schema.sleep import ARCHITECTURE, EEG_SUMMARIES

_IDENTITY = (
    NIGHT_ID,
    SUBJECT_ID,
    text("visit", "The visit, in a cohort that has several."),
    text("status", "`ok` or `failed`. `findings` says why a night failed."),
    flag("synthetic", "Made by `cohort simulate`: not a person."),
    text("primary_scorer", "The scorer whose variables are in `dataset`."),
    flag(
        "model_synthetic",
        "The primary scorer is a staging model that was trained on simulated nights. Null if it "
        "is no model, or an imported one whose file does not say.",
    ),
)
_VARIABLES = (*ARCHITECTURE, *EVENT_VARIABLES, *EEG_SUMMARIES)

NIGHTS = Table(
    "nights",
    "night",
    ("night_id",),
    (
        *_IDENTITY,
        number("duration_s", "Length of the recording with its gaps, else of the staging.", "s"),
        number("start_clock_s", "When the recording starts, after midnight.", "s"),
        integer("n_records", "Whole data records in the file."),
        integer("n_records_declared", "Data records that its header declares."),
        number("lights_off_s", "Lights off, from the start of the recording.", "s"),
        number("lights_on_s", "Lights on, from the start of the recording.", "s"),
        text("lights_source", "`covariates` or `annotations`."),
    ),
)

FINDINGS = Table(
    "findings",
    "thing repaired, assumed, skipped or failed",
    ("night_id",),
    (
        text("night_id", "The night. Null if it concerns the cohort."),
        text(
            "severity",
            "`error`: the night failed. `warning`: a value is null or rests on an assumption. "
            "`info`: nothing to do.",
        ),
        text("code", "A short name to group by."),
        text("message", "What happened, and what to do."),
    ),
)

VARIABLES = Table(
    "variables",
    "night, scorer and scoring",
    ("night_id", "scorer", "scoring"),
    (NIGHT_ID, SCORER, SCORING, *_VARIABLES),
)

DATASET = Table(
    "dataset",
    "night: the primary scorer's original variables, the quality form, then your covariates",
    ("night_id",),
    (
        *_IDENTITY,
        flag("included", "The night is `ok` and passes every filter of the job."),
        text("exclusion_reason", "The first thing that it did not pass."),
        text("site", "Where it was recorded, from the covariates."),
        flag("orp_table_good", "Whether the ORP table passed its held-out checks."),
        text("respiratory_from", "Whose events the respiratory indices count. Null if nobody's."),
        text("legs_from", "Whose movements the leg indices count. Null if nobody's."),
        *_VARIABLES,
        *FORM,
        *AUTOMATIC,
        *FILTER_FLAGS,
        *SCORES,
        *ACTIGRAPHY_SUMMARIES,
    ),
    takes_covariates=True,
)
