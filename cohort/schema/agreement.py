"""Tables of how well scorers agree, on stages and on events."""

from cohort.schema.columns import Column, Table, integer, number, text

_NIGHT = text("night_id", "The night. Null when pooled over all nights.")
_SCORING = text(
    "scoring", "`original`, or `modified` for the stages after the Younes modification."
)
_N_NIGHTS = integer("n_nights", "Nights that were compared.")
_ESTIMATE = (
    number("ci_low", "Pooled rows: the lower 95 % limit, from resampling subjects."),
    number("ci_high", "The upper limit. Both are null with one subject."),
    _N_NIGHTS,
    integer("n_subjects", "Subjects of those nights."),
    text("reason", "Why `value` is null."),
)
_AGAINST_CONSENSUS = (
    text("scorer", "The person. Null for all of them together."),
    _SCORING,
    text("consensus", "`majority`, or `weighted` by each voter's kappa."),
    Column("includes_scorer", "flag", "The person's own vote counts, which flatters them."),
)
_CONSENSUS_ORDER = tuple(column.name for column in _AGAINST_CONSENSUS)

AGREEMENT = Table(
    "agreement",
    "pair of scorers (or all of them), night (or all), scoring, measure, and stage or event type",
    ("night_id", "scorer_a", "scorer_b", "scoring", "event_type", "measure", "stage"),
    (
        text("scorer_a", "The first of the pair by name. Null for a measure of all scorers."),
        text("scorer_b", "The second."),
        _NIGHT,
        _SCORING,
        text(
            "measure",
            "A pair's stages: `percent_agreement` (0 to 100), `cohen_kappa`, `three_stage_kappa`, "
            "and by stage `stage_kappa`, `stage_f1`, `stage_precision`, `stage_recall`. "
            "All scorers: `fleiss_kappa`, `stage_fleiss_kappa`, `krippendorff_alpha`. Events: "
            "`respiratory_weighted_kappa`, `event_precision`, `event_recall`, `event_f1`.",
        ),
        text("stage", "For the `stage_` measures: the stage that is set against the other four."),
        text(
            "event_type",
            "For the `event_` measures: a type of `events`, or `any_apnea`, `any_respiratory` or "
            "`spindle_n2_n3`.",
        ),
        text(
            "reference",
            "Whom precision and recall take as right: a consensus before a person, a person "
            "before a detector or a staging model, and otherwise `scorer_a`.",
        ),
        number("value", "The measure."),
        Column(
            "n",
            "count",
            "Epochs compared; seconds for `respiratory_weighted_kappa`; the reference's events "
            "for `event_recall`, the other's for `event_precision`, and both for `event_f1`.",
        ),
        *_ESTIMATE,
    ),
)

CONFUSION = Table(
    "confusion",
    "pair of scorers, night (or all), scoring and pair of stages",
    ("night_id", "scorer_a", "scorer_b", "scoring", "stage_a", "stage_b"),
    (
        text("scorer_a", "The first of the pair by name."),
        text("scorer_b", "The second."),
        _NIGHT,
        _SCORING,
        text("stage_a", "The stage that `scorer_a` gave."),
        text("stage_b", "The stage that `scorer_b` gave."),
        Column("n", "count", "Epochs."),
        number("percent", "Their share of the epochs that both scored.", "%"),
        _N_NIGHTS,
    ),
)

CONSENSUS_AGREEMENT = Table(
    "consensus_agreement",
    "person (or all), scoring, kind of consensus, night (or all), measure and stage. "
    "Only nights that three or more people staged",
    ("night_id", *_CONSENSUS_ORDER, "measure", "stage"),
    (
        *_AGAINST_CONSENSUS,
        _NIGHT,
        text(
            "measure",
            "`percent_agreement`, `cohen_kappa` and `three_stage_kappa`; when pooled, also the "
            "`stage_` measures of `agreement`, with the consensus as the reference.",
        ),
        text("stage", "For the `stage_` measures: the stage that is set against the other four."),
        number("value", "The measure, with a tied epoch shared equally among the tied stages."),
        Column("n", "count", "Epochs compared, once for each person."),
        *_ESTIMATE,
    ),
)

CONSENSUS_CONFUSION = Table(
    "consensus_confusion",
    "person (or all), scoring, kind of consensus and pair of stages, over all nights",
    (*_CONSENSUS_ORDER, "stage", "consensus_stage"),
    (
        *_AGAINST_CONSENSUS,
        text("stage", "The stage that the person gave."),
        text("consensus_stage", "The stage of the consensus."),
        number("n", "Epochs, with a tied one shared equally among the tied stages."),
        number("percent", "Their share of the epochs compared.", "%"),
        _N_NIGHTS,
    ),
)

AGREEMENT_TABLES: tuple[Table, ...] = (
    AGREEMENT,
    CONFUSION,
    CONSENSUS_AGREEMENT,
    CONSENSUS_CONFUSION,
)
