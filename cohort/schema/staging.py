"""What a staging model gives."""

from cohort.kernels.hypnogram import STAGE_NAMES
from cohort.schema.columns import NIGHT_ID, ONSET_S, Table, flag, number, text

PROBABILITIES = tuple(f"p_{stage.lower()}" for stage in STAGE_NAMES)
VARIANCES = tuple(f"variance_{stage.lower()}" for stage in STAGE_NAMES)

MODEL = text("model", "`yasa`, or `model_NAME` for one that was trained or imported.")
MODEL_SYNTHETIC = flag(
    "model_synthetic",
    "The model was trained on simulated nights, and is not fit for people. Null if an imported "
    "file does not say.",
)

HYPNODENSITY = Table(
    "hypnodensity",
    "night, staging model and segment",
    ("night_id", "model", "onset_s"),
    (
        NIGHT_ID,
        MODEL,
        ONSET_S,
        number("duration_s", "Length of the segment.", "s"),
        *(
            number(name, f"Probability of {stage}. Null where an input is flat or missing.")
            for name, stage in zip(PROBABILITIES, STAGE_NAMES, strict=True)
        ),
        *(
            number(name, f"Variance of `{of}` over an ensemble's members. Null for a single model.")
            for name, of in zip(VARIANCES, PROBABILITIES, strict=True)
        ),
        MODEL_SYNTHETIC,
    ),
)
