"""Tables that describe the whole cohort, after the MESA guide's sections II and Vb."""

from cohort.schema.columns import NIGHT_ID, Column, Table, integer, number, text

# Quartiles and quintiles together.
PERCENTILES = (0, 20, 25, 40, 50, 60, 75, 80, 100)

_VARIABLE = text("variable", "The column of `dataset`.")
_UNIT = text("unit", "The variable's unit.")
_THEIR_COLUMN = text("their_column", "The column of the cohort's own tables.")

DISTRIBUTIONS = Table(
    "distributions",
    "key variable and sample of nights",
    ("variable", "sample"),
    (
        _VARIABLE,
        text("sample", "`ok`: every night that did not fail. `included`: those that pass filters."),
        _UNIT,
        integer("n", "Nights with a value."),
        integer("n_missing", "Nights without one."),
        *(number(f"p{each}", f"Percentile {each}, interpolated linearly.") for each in PERCENTILES),
        number("mean", "Mean."),
        number("sd", "Standard deviation, with n - 1."),
        number("skewness", "Moment skewness, g1. Null under 3 nights, or if all are equal."),
        number("log_mean", "Mean of ln(1 + value). Null if a value is negative."),
        number("log_sd", "Standard deviation of ln(1 + value)."),
        number("log_skewness", "Skewness of ln(1 + value)."),
    ),
)

PARTICIPATION = Table(
    "participation",
    "visit, kind of data held, and reason",
    ("visit", "position", "reason"),
    (
        text("visit", "Null for all visits together."),
        integer("position", "The order in which to read the groups."),
        text("status", "What the people have or lack, such as `night` or `covariates_only`."),
        text("reason", "Why they lack it. Null in the row that counts the whole group."),
        integer("n", "People."),
        number("percent", "Of all people, or of those at the visit.", "%"),
    ),
)

QUALITY_BY_SITE = Table(
    "quality_by_site",
    "quality code, site and grade",
    ("variable", "site", "grade"),
    (
        text("variable", "`overall`, or a signal's grade, as in `dataset`."),
        text("site", "Null for all sites together. `(unknown)` for nights that lack a site."),
        integer("grade", "Null for the nights that have none."),
        integer("n", "Nights."),
        number("percent", "Of the site's nights that have a grade.", "%"),
    ),
)


def _of_group(side: str) -> tuple[Column, ...]:
    return (
        integer(f"n_{side}", f"People of group {side} who have a value."),
        integer(f"n_missing_{side}", f"People of group {side} who have none."),
        number(f"mean_{side}", f"Mean in group {side}."),
        number(f"sd_{side}", f"Standard deviation in group {side}, with n - 1."),
        integer(f"count_{side}", f"People of group {side} at this level."),
        number(f"percent_{side}", f"`count_{side}` / `n_{side}`.", "%"),
    )


GROUP_COMPARISONS = Table(
    "group_comparisons",
    "pair of groups and variable, and level of a categorical one",
    ("group_a", "variable"),
    (
        text("group_a", "`participants` or `included`."),
        text("group_b", "`non_participants` or `excluded`."),
        text("variable", "A covariate, a questionnaire score or a key variable."),
        text("kind", "`continuous` or `categorical`."),
        text("level", "The category. The test is that of the whole variable, on each of its rows."),
        *_of_group("a"),
        *_of_group("b"),
        text("test", "`student_t` (pooled variance) or `chi_square` (Pearson's, uncorrected)."),
        number("statistic", "t, of group a less group b, or chi-square."),
        number("df", "Degrees of freedom."),
        number("p_value", "Two-sided, and not adjusted for the number of tests."),
        number("welch_t", "t without assuming equal variances."),
        number("welch_df", "Its degrees of freedom."),
        number("welch_p_value", "Its two-sided p."),
        number("yates_p_value", "p of a 2 x 2 table with Yates's continuity correction."),
        text("note", "Why a test is null, or should be read with care."),
    ),
)

CROSSCHECK = Table(
    "crosscheck",
    "variable of ours and column in which the cohort has its own value",
    ("variable", "their_column"),
    (
        _VARIABLE,
        _THEIR_COLUMN,
        _UNIT,
        integer("n", "Nights that are `ok` and have both values."),
        integer("n_only_ours", "Nights that have our value alone."),
        integer("n_only_theirs", "Nights that have the cohort's value alone."),
        number("mean_ours", "Our mean, over the `n` nights."),
        number("mean_theirs", "The cohort's mean, over the same nights."),
        number("bias", "Mean of ours less theirs."),
        number("sd_difference", "Standard deviation of ours less theirs."),
        number("mean_absolute_error", "Mean size of the difference."),
        number("max_absolute_error", "Largest size of the difference."),
        number("correlation", "Pearson's r. Null under 3 nights, or if a side does not vary."),
    ),
)

CROSSCHECK_NIGHTS = Table(
    "crosscheck_nights",
    "row of `crosscheck` and night among those that differ most",
    ("variable", "their_column", "rank"),
    (
        _VARIABLE,
        _THEIR_COLUMN,
        integer("rank", "1 for the largest difference."),
        NIGHT_ID,
        number("ours", "Our value."),
        number("theirs", "The cohort's value."),
        number("difference", "Ours less theirs."),
    ),
)

COHORT_TABLES = (
    DISTRIBUTIONS,
    PARTICIPATION,
    QUALITY_BY_SITE,
    GROUP_COMPARISONS,
    CROSSCHECK,
    CROSSCHECK_NIGHTS,
)
