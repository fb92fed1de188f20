"""The features of each hypnodensity, and the narcolepsy biomarker."""

from cohort.schema.columns import NIGHT_ID, Table, flag, integer, number, text

_MODEL = text("model", "The stager, as in `hypnodensity.model`.")

HYPNODENSITY_FEATURES = Table(
    "hypnodensity_features",
    "night, model, feature set and feature",
    ("night_id", "model", "feature_set", "position"),
    (
        NIGHT_ID,
        _MODEL,
        text("feature_set", "`paper`, `code_2018` or `code_revised`."),
        integer("position", "The feature's place in its set, from 0."),
        text("feature", "Its name, such as `w_n2_rem_mean`. Each set defines it in its own way."),
        number("value", "Its value, before any scaling. Null where it is undefined."),
        number("segment_s", "The hypnodensity's segment length, on which values depend.", "s"),
        flag("model_synthetic", "Whether the stager was trained on simulated data."),
    ),
)

NARCOLEPSY_SCORES = Table(
    "narcolepsy_scores",
    "night, if the job names a narcolepsy model",
    ("night_id",),
    (
        NIGHT_ID,
        _MODEL,
        number(
            "score",
            "Near 1 for type 1 narcolepsy and near -1 for a control. It is not a probability. "
            "Null for a night that is far from the training data, or has no features.",
        ),
        flag("positive", "Whether the score reaches the model's threshold."),
        flag("hla", "Whether the person carries HLA-DQB1*06:02, from `narcolepsy.hla_column`."),
        flag("positive_hla", "Positive, and a carrier. Null without a score or a type."),
        flag("positive_hla_optimized", "The same, at the threshold that was fitted for carriers."),
        number("distance", "To the nearest training night. Beyond 1 the night gets no score."),
        integer("n_undefined", "How many of the model's features are null, and taken as typical."),
        flag("in_training", "Whether the model was fitted on this night, and so knew its label."),
        flag("model_synthetic", "Whether the model, or its stager, was trained on simulated data."),
        text("notice", "That this is for research, not diagnosis, and whether it is synthetic."),
    ),
)

NARCOLEPSY_TABLES = (HYPNODENSITY_FEATURES, NARCOLEPSY_SCORES)
