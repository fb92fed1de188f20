"""How far the variables depend on who scored, and the analyses of Younes and Hanly (2016)."""

from cohort.schema.columns import NIGHT_ID, SCORER, Column, Table, integer, number, text

_VARIABLE = text("variable", "The column of `variables`.")
_UNIT = text("unit", "The variable's unit.")
_SCORING = text("scoring", "`original` or `modified`.")
_SUBGROUP = text(
    "subgroup",
    "The nights' value of `reliability.by`, or `(unknown)` if they have none. Null for all nights.",
)
_REASON = text("reason", "Why a statistic of this row is null.")
_PAIR_KINDS = "`between` two people; `within` one person's passes; `computed` if not both people"


def _paired(a: str, b: str, of_a: str, of_b: str) -> tuple[Column, ...]:
    return (
        integer("n_nights", "Nights that have both values."),
        number(f"mean_{a}", f"Mean {of_a}."),
        number(f"sd_{a}", f"Standard deviation {of_a}, with n - 1."),
        number(f"mean_{b}", f"Mean {of_b}."),
        number(f"sd_{b}", f"Standard deviation {of_b}, with n - 1."),
        number("bias", f"Mean difference: `mean_{a}` - `mean_{b}`."),
        number("sd_difference", "Standard deviation of the differences."),
        number("bias_ci_low", "Lower end of the 95 % interval of `bias`."),
        number("bias_ci_high", "Upper end of the 95 % interval of `bias`."),
        number("limit_low", "Bland-Altman lower limit: `bias` - 1.96 `sd_difference`."),
        number("limit_high", "Bland-Altman upper limit: `bias` + 1.96 `sd_difference`."),
        number("t", "Paired t statistic, with `n_nights` - 1 degrees of freedom."),
        number("p_value", "Two-sided, and not corrected for the number of tests."),
    )


RELIABILITY = Table(
    "reliability",
    "variable, scoring and form of ICC: over all scorers, and by pair",
    ("subgroup", "scorer_a", "scorer_b", "variable", "scoring", "form"),
    (
        _VARIABLE,
        _SCORING,
        text(
            "form",
            "`ICC(A,1)`: two-way, absolute agreement. `ICC(C,1)`: two-way, consistency. "
            "`ICC(1,1)`: one-way.",
        ),
        text("scorer_a", "The first of the pair by name. Null over all scorers."),
        text("scorer_b", "The second. Null over all scorers."),
        text("comparison", f"`all_scorers`: people, one pass each; {_PAIR_KINDS}."),
        _SUBGROUP,
        number("icc", "Intraclass correlation of a single scorer's value."),
        number("ci_low", "Lower end of its 95 % interval."),
        number("ci_high", "Upper end of its 95 % interval."),
        integer(
            "n_nights",
            "Nights with a value from all of the scorers, or for `ICC(1,1)` from two or more.",
        ),
        integer("n_scorers", "Scorers who have a value on a night on which another has."),
        _REASON,
    ),
)

SCORER_DIFFERENCES = Table(
    "scorer_differences",
    "variable and scoring: for each person against the others, and by pair",
    ("subgroup", "scorer_a", "scorer_b", "variable", "scoring"),
    (
        _VARIABLE,
        _SCORING,
        text("scorer_a", "The person, or the first of the pair by name."),
        text("scorer_b", "The second. Null for the mean of the night's other people."),
        text("comparison", f"`others`: a person against the rest; {_PAIR_KINDS}."),
        _SUBGROUP,
        _UNIT,
        *_paired("a", "b", "of `scorer_a`", "of `scorer_b`, or of the others' mean"),
        _REASON,
    ),
)

MODIFICATION_EFFECTS = Table(
    "modification_effects",
    "variable and scorer: modified against original",
    ("subgroup", "scorer", "variable"),
    (
        _VARIABLE,
        SCORER,
        _SUBGROUP,
        _UNIT,
        *_paired("modified", "original", "after the modification", "before it"),
        number("icc", "ICC(A,1) of the original and the modified value."),
        number("ci_low", "Lower end of its 95 % interval."),
        number("ci_high", "Upper end of its 95 % interval."),
        _REASON,
    ),
)

_WHAT_IS_COUNTED = (
    text(
        "analysis",
        "`disagreement`, `disagreement_reduction`, `fate`, `step`, `unanimity`, `votes` or "
        "`unanimous_markers`.",
    ),
    text("scoring", "`original` or `modified`. Null where the analysis compares the two."),
    text("scorer_a", "The scorer, or the first of a pair by name. Null for all of the people."),
    text("scorer_b", "The second of a pair."),
    text("comparison", f"Of a pair: {_PAIR_KINDS}."),
    integer(
        "n_scorings",
        "The night's hypnograms by people, later passes too, where the result depends on that.",
    ),
    text("stage", "The stage, in an analysis by stage."),
    text(
        "measure",
        "What is counted, such as `N1/N2`, `error_W_to_NREM`, `orp`, `unanimous` or `spindles`.",
    ),
)
STAGING_KEYS = tuple(column.name for column in _WHAT_IS_COUNTED)
_STAGING_UNIT = text("unit", "`epochs`, `%` or `1/epoch`.")

STAGING_ANALYSES = Table(
    "staging_analyses",
    "night, analysis of the hypnograms, and thing counted",
    ("night_id", *STAGING_KEYS),
    (
        NIGHT_ID,
        *_WHAT_IS_COUNTED,
        number("count", "Epochs, or in `unanimous_markers` spindles or K-complexes."),
        integer("n_epochs", "The epochs among which they were counted."),
        number("value", "`count` itself, as a percentage of `n_epochs`, or over it: see `unit`."),
        _STAGING_UNIT,
        _REASON,
    ),
)

STAGING_SUMMARY = Table(
    "staging_summary",
    "analysis of the hypnograms and thing counted, over the nights",
    ("subgroup", *STAGING_KEYS),
    (
        *_WHAT_IS_COUNTED,
        _SUBGROUP,
        _STAGING_UNIT,
        integer("n_nights", "Nights that have a `value` in `staging_analyses`."),
        number("mean", "Mean of those values."),
        number("sd", "Their standard deviation, with n - 1."),
        number("p10", "Their 10th percentile, interpolated linearly."),
        number("p90", "Their 90th percentile, interpolated linearly."),
        number("count", "Sum of those nights' `count`."),
        Column("n_epochs", "count", "Sum of those nights' `n_epochs`."),
        number("arousal_r", "Of disagreements: Pearson's correlation with `dataset.ai_all`."),
        number("arousal_p_value", "Two-sided, of that correlation."),
        integer("arousal_n_nights", "Nights in that correlation."),
        _REASON,
    ),
)

RELIABILITY_TABLES: tuple[Table, ...] = (
    RELIABILITY,
    SCORER_DIFFERENCES,
    MODIFICATION_EFFECTS,
    STAGING_ANALYSES,
    STAGING_SUMMARY,
)
