"""Tables of what was measured in the signals, and of what scorers marked."""

from cohort.kernels.band_power import BANDS
from cohort.schema.breathing import BREATHING_FEATURES
from cohort.schema.columns import (
    CHANNEL,
    EPOCH,
    NIGHT_ID,
    ONSET_S,
    SCORER,
    Column,
    Table,
    flag,
    integer,
    number,
    text,
)


def _counts(name: str, things: str) -> tuple[Column, ...]:
    return (
        number(name, f"{things} that start in the epoch."),
        number(f"{name}_first_half", f"{things} that start in its first 15 s."),
        number(f"{name}_second_half", f"{things} that start in its last 15 s."),
    )


EPOCH_MEASURES = (
    number("orp", "Odds ratio product, 0 (deep sleep) to 2.5 (awake): the mean of ten 3 s values."),
    number("delta_s", "Time in delta waves.", "s"),
    *_counts("n_spindles", "Spindles"),
    *_counts("n_kcomplexes", "K-complexes"),
    *(number(f"{band}_power_uv2", f"Power in the {band} band.", "µV²") for band in BANDS),
    *(
        number(f"{band}_relative", f"The {band} band's share of the power, 0 to 1.")
        for band in BANDS
    ),
)

CHANNELS = Table(
    "channels",
    "night and signal",
    ("night_id", "signal"),
    (
        NIGHT_ID,
        integer("signal", "Position in the recording, from 0, annotation signals apart."),
        text("label", "The label in the header."),
        text("role", "What the signal is used as. Null if it is not used."),
        number("rate_hz", "Sampling rate.", "Hz"),
        text("unit", "The unit in the header."),
        Column("n_samples", "count", "Samples recorded."),
        text("channel", "Its name in other tables: the label, or a derivation such as `C4-M1`."),
        text("reference", "The label of the signal that was subtracted from it."),
        text("side", "`left` or `right`."),
        number("uv_per_unit", "EEG: the microvolts taken for one of the header's units.", "µV"),
        flag("inverted", "EEG: whether it was turned upside down before measuring."),
        flag("usable", "EEG: whether any epoch could be measured."),
        flag("primary_eeg", "EEG: whether `epochs` and the night's summaries come from it."),
        number(
            "polarity_score",
            "EEG: (K-complexes − those found upside down) / their sum, in N2 and N3. "
            "Above 0 supports the polarity that was used.",
        ),
    ),
)

CHANNEL_EPOCHS = Table(
    "channel_epochs",
    "night, EEG channel and 30 s. Measures are null where the epoch is missing or flat",
    ("night_id", "channel", "epoch"),
    (
        NIGHT_ID,
        CHANNEL,
        EPOCH,
        ONSET_S,
        *EPOCH_MEASURES,
        number("rms_uv", "Root mean square, 0.3 to 35 Hz.", "µV"),
        flag("artifact", "Any of the four flags below. Such epochs stay out of summaries."),
        flag("missing", "Part of the epoch was not recorded."),
        flag("flat", "The signal is flat for 3 s or more."),
        flag("clipped", "The signal is held at its limits."),
        flag("outlier", "Its power is far above that of the epochs around it."),
    ),
)

EPOCHS = Table(
    "epochs",
    "night and whole 30 s of its recording. Measures are those of the primary central EEG, or "
    "the mean of left and right; where just one side is an artefact, the other stands alone",
    ("night_id", "epoch"),
    (
        NIGHT_ID,
        EPOCH,
        ONSET_S,
        *EPOCH_MEASURES,
        flag("artifact", "No primary EEG is clean here. Null if the night has none."),
    ),
)

ORP_SERIES = Table(
    "orp_series",
    "night, central EEG channel and 3 s",
    ("night_id", "channel", "onset_s"),
    (NIGHT_ID, CHANNEL, EPOCH, ONSET_S, number("orp", "Odds ratio product, 0 to 2.5.")),
)

STAGES = Table(
    "stages",
    "night, scorer and 30 s",
    ("night_id", "scorer", "epoch"),
    (
        NIGHT_ID,
        SCORER,
        EPOCH,
        text("stage", "`W`, `N1`, `N2`, `N3` or `REM`. Null if unscored."),
        text(
            "stage_modified",
            "After the Younes modification. Null on a night with no usable central EEG, or coded "
            "`slewake`.",
        ),
        text(
            "modified_by",
            "The step that changed it: `orp`, `spindle_k` or `delta`, or several joined by `+`.",
        ),
    ),
)

# What an event gets from the rest of its night.
EVENT_LINKS = (
    text("stage", "At its start, by its scorer; by the primary scorer if that one gave no stages."),
    flag("in_sleep", "It starts in sleep, in bed. Only such events count in an index."),
    text("position", "At its start: `supine`, `left`, `right`, `prone` or `upright`."),
    number(
        "desaturation_percent",
        "A respiratory event's desaturation: 0 if it has none, null if that cannot be told.",
        "%",
    ),
    number("desaturation_nadir_percent", "The lowest SpO2 of that desaturation.", "%"),
    flag(
        "arousal", "A respiratory event or leg movement has an arousal. Null if none were scored."
    ),
    flag("periodic", "A leg movement counts as periodic."),
    flag(
        "respiratory_related",
        "A leg movement lies in the window of an apnea or hypopnea. Null if none were scored.",
    ),
)

EVENTS = Table(
    "events",
    "event, scored or detected",
    ("night_id", "source", "onset_s", "type", "channel"),
    (
        NIGHT_ID,
        text(
            "source",
            "The scorer, or `auto` for our detectors. A second breathing detector is `auto_aasm` "
            "or `auto_steltner`.",
        ),
        text(
            "type",
            "`spindle`, `k_complex`, `obstructive_apnea`, `central_apnea`, `mixed_apnea`, `apnea` "
            "(untyped), `hypopnea`, `arousal`, `desaturation`, `leg_movement`, `spo2_artifact`, "
            "`respiratory_artifact`, `position` or `other`.",
        ),
        text("subtype", "A finer class, such as `50_percent` or `periodic`."),
        text("channel", "The channel it was found on, or the one that the scorer's file names."),
        text("side", "`left` or `right`, for leg movements."),
        ONSET_S,
        number("duration_s", "Length.", "s"),
        number(
            "amplitude_uv",
            "Peak to peak: within the spindle band for a spindle, below 3 Hz for a K-complex.",
            "µV",
        ),
        number("frequency_hz", "A spindle's strongest frequency.", "Hz"),
        flag("artifact", "Detected in an epoch that is clipped or an outlier."),
        number("nadir_percent", "The lowest SpO2 of a desaturation.", "%"),
        number("drop_percent", "The depth of a desaturation.", "%"),
        *EVENT_LINKS,
        *BREATHING_FEATURES,
    ),
)
