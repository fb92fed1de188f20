"""Tables that judge a staging model. All are of the original stages, in 30 s epochs."""

from cohort.schema.columns import Column, Table, flag, integer, number, text
from cohort.schema.staging import MODEL, MODEL_SYNTHETIC

_MEMBER = text("member", "One network of an ensemble, or a smaller ensemble. Null for the whole.")
_SUBJECTS = integer("n_subjects", "Subjects, each with their first night that has the values.")
_INTERVAL = (
    number("ci_low", "The lower 95 % limit of a pooled value, from resampling subjects."),
    number("ci_high", "The upper limit. Both are null with one subject."),
)

MODEL_ACCURACY = Table(
    "model_accuracy",
    "staging model or member, reference, weighting, night (or all) and measure",
    ("night_id", "model", "member", "reference", "weighting", "measure"),
    (
        MODEL,
        _MEMBER,
        text(
            "reference",
            "A person or a consensus. Null for each night's best scorer: its consensus, or else "
            "its primary person. Members are compared with that alone, and pooled.",
        ),
        text(
            "weighting",
            "`none`, or `vote_margin`: an epoch counts for the top stage's share of the people, "
            "less the second's. That needs two people.",
        ),
        text("night_id", "The night. Null when pooled over all nights."),
        text("measure", "`percent_agreement` (0 to 100) or `cohen_kappa`."),
        number("value", "The measure."),
        Column("n", "count", "Epochs compared, or the sum of their weights, rounded."),
        *_INTERVAL,
        integer("n_nights", "Nights that were compared."),
        integer("n_subjects", "Subjects of those nights."),
        text("reason", "Why `value` is null."),
        MODEL_SYNTHETIC,
    ),
)

MODEL_VARIANCE = Table(
    "model_variance",
    "ensemble, and cell of its confusion with each night's best scorer",
    ("model", "reference_stage", "model_stage"),
    (
        MODEL,
        text("reference_stage", "The best scorer's stage."),
        text("model_stage", "The ensemble's stage."),
        Column("n", "count", "Epochs."),
        number("variance", "Between the members: the mean over these epochs and the five stages."),
        number("relative_variance", "Divided by that of correctly staged wake."),
        flag("few_epochs", "It rests on fewer than five epochs."),
        text("reason", "Why a variance is null."),
        MODEL_SYNTHETIC,
    ),
)

MODEL_ANOVA = Table(
    "model_anova",
    "staging model, analysis of its accuracy by night, and source of variance",
    ("model", "condition", "factor"),
    (
        MODEL,
        text("condition", "The condition that this analysis adds. Null for the factors alone."),
        text("factor", "The column of `dataset`. Null for the residual."),
        number("sum_of_squares", "Of accuracy from 0 to 1, adjusted for the other factors."),
        integer("df", "Degrees of freedom."),
        number("f", "The F statistic."),
        number("p_value", "Its p-value."),
        _SUBJECTS,
        text("reason", "Why a factor has no test."),
        MODEL_SYNTHETIC,
    ),
)

MODEL_GROUPS = Table(
    "model_groups",
    "staging model, group of nights, and cell of its confusion (or its accuracy)",
    ("model", "factor", "level", "reference_stage", "model_stage"),
    (
        MODEL,
        text("factor", "The column of `dataset`: a factor or a condition."),
        text("level", "The group."),
        text("baseline", "The factor's lowest level, with which the others are compared."),
        text("reference_stage", "The best scorer's stage. Null in the row of accuracy."),
        text("model_stage", "The model's stage. Null in the row of accuracy."),
        _SUBJECTS,
        number("percent", "The mean over nights of the share of their epochs.", "%"),
        number("difference", "Less that of the baseline. Null for the baseline itself.", "%"),
        number("t", "Welch's t for that difference."),
        number("df", "Its degrees of freedom."),
        number("p_value", "Two-sided, and not corrected for the number of cells."),
        text("reason", "Why a difference has no test."),
        MODEL_SYNTHETIC,
    ),
)

MODEL_FACTORS = Table(
    "model_factors",
    "set of networks, group of nights (or all), and effect of architecture on accuracy",
    ("model", "by", "subgroup", "factor", "other_factor", "other_level"),
    (
        text("model", "The ensemble. Null for separate models that are named by architecture."),
        text("by", "The column of `dataset` that picks the nights. Null for all nights."),
        text("subgroup", "Its level."),
        text("factor", "`memory`, `segment_s`, `complexity`, `encoding` or `realization`."),
        text("level_1", "The factor's first level."),
        text("level_2", "Its second."),
        text("other_factor", "A second factor. Null for a main effect."),
        text("other_level", "The level at which that is held. Null for the interaction."),
        number("percent_1", "Mean accuracy of the networks at the first level.", "%"),
        number("percent_2", "And at the second. Both are null for an interaction.", "%"),
        number(
            "effect",
            "The second less the first. For an interaction: that effect at the other factor's "
            "second level, less the effect at its first.",
            "%",
        ),
        *_INTERVAL,
        integer("n_models", "Networks behind the effect."),
        integer("n_nights", "Nights that all of them, and a person, staged."),
        text("reason", "Why `effect` is null."),
        MODEL_SYNTHETIC,
    ),
)

MODEL_CORRELATION = Table(
    "model_correlation",
    "pair of staging models or members",
    ("model", "member", "other_model", "other_member"),
    (
        MODEL,
        _MEMBER,
        text("other_model", "The second model of the pair, by name."),
        text("other_member", "Its member."),
        number("correlation", "Pearson's, of the five probabilities in every epoch of both."),
        number("percent_agreement", "Of their stages.", "%"),
        Column("n", "count", "Epochs that both staged."),
        text("reason", "Why `correlation` is null."),
        MODEL_SYNTHETIC,
    ),
)

EVALUATION_TABLES = (
    MODEL_ACCURACY,
    MODEL_VARIANCE,
    MODEL_ANOVA,
    MODEL_GROUPS,
    MODEL_FACTORS,
    MODEL_CORRELATION,
)
