"""The quality (QS) form of the MESA guide, section IV, and what follows from it."""

from cohort.schema.columns import CHANNEL, NIGHT_ID, ONSET_S, Table, flag, integer, number, text

# Signal: the names of its grade and of its usable hours. Two EEG names mislead; they are MESA's.
SIGNALS = {
    "the left EOG": ("que1", "e1dur"),
    "the right EOG": ("que2", "e2dur"),
    "the chin EMG": ("quchin", "chindur"),
    "the frontal EEG (Fz-Cz)": ("qufzm1", "fzm1dur"),
    "the occipital EEG (Cz-Oz)": ("quc4", "c4dur"),
    "the central EEG (C4-M1)": ("quo2m1", "o2m1dur"),
    "the ECG": ("quecg", "ecgdur"),
    "the legs": ("qulimb", "limbdur"),
    "the thermistor": ("quair", "airdur"),
    "the nasal cannula": ("quxflow", "xflowdur"),
    "the chest belt": ("quchest", "chestdur"),
    "the abdominal belt": ("quabdo", "abdodur"),
    "SpO2": ("quoxim", "oximdur"),
    "the pulse wave": ("qupleth", "plethdur"),
    "the snore channel": ("qucasn", "casndur"),
}
SCORER_FLAGS = {
    "slewake": "scored as sleep and wake only",
    "recbeaw": "recording began or ended in sleep",
    "losbeg": "signals lost at the beginning",
    "losend": "signals lost at the end",
    "losother": "signals lost in between",
    "wakslepr": "wake was hard to tell from sleep",
    "stg1stg2pr": "N1 was hard to tell from N2",
    "stg2stg3pr": "N2 was hard to tell from N3",
    "remnrempr": "REM was hard to tell from NREM",
    "arunrel": "arousals are unreliable",
    "remarunrel": "arousals in REM are unreliable",
    "respevpr": "respiratory events are unreliable",
    "apnhyppr": "apneas were hard to tell from hypopneas",
    "posn": "body position is unreliable",
}

OVERALL_GRADES = {
    2: "failed",
    3: "fair",
    4: "good",
    5: "very good",
    6: "excellent",
    7: "outstanding",
}
# A signal's grade: the share of sleep in which it is usable.
SIGNAL_GRADES = {
    1: "under 25 %",
    2: "25 to 49 %",
    3: "50 to 74 %",
    4: "75 to 94 %",
    5: "95 % or more",
}
# Code: its lowest and highest value. An `overall` of 1 occurs in SHHS.
CODE_RANGES = {
    "overall": (1, 7),
    **{grade: (1, 5) for grade, _ in SIGNALS.values()},
    **{hours: (0, 24) for _, hours in SIGNALS.values()},
    **dict.fromkeys(SCORER_FLAGS, (0, 1)),
}

FORM = (
    integer("overall", "Study quality, from 2 (failed) and 3 (fair) to 7 (outstanding)."),
    *(integer(name, f"1 if {meaning}, else 0.") for name, meaning in SCORER_FLAGS.items()),
    *(
        column
        for signal, (grade, hours) in SIGNALS.items()
        for column in (
            integer(grade, f"Grade of {signal}, from 1 (under 25 % of sleep usable) to 5 (95 %)."),
            integer(hours, f"Usable time of {signal}, rounded down.", "h"),
        )
    ),
)

# The codes that we can also tell from the recording. The scorer's flags are not among them.
DERIVED_CODES = ("overall", *(name for names in SIGNALS.values() for name in names))

AUTOMATIC = (
    text("overall_source", "`given` if `overall` is from the quality form, or `auto` if ours."),
    text("auto_codes", "The codes that hold our value as none was given, with spaces between."),
    *(
        integer(
            f"{name}_auto",
            f"Our own `{name}`, from the recording.",
            "h" if name.endswith("dur") else None,
        )
        for name in DERIVED_CODES
    ),
)

# The guide's named filters: what each selects, and its conditions on the codes.
NAMED_FILTERS = {
    "full_night": (
        "The whole sleep period was captured",
        ("recbeaw = 0", "losbeg = 0", "losend = 0", "losother = 0"),
    ),
    "reliable_staging": (
        "Stages were easy to tell apart",
        ("wakslepr = 0", "stg1stg2pr = 0", "stg2stg3pr = 0", "remnrempr = 0"),
    ),
    "reliable_arousals": ("Arousals are reliable", ("arunrel = 0", "remarunrel = 0")),
    "reliable_respiratory_subtypes": (
        "The types of respiratory event are reliable",
        (
            *("quair >= 3", "quxflow >= 3", "quabdo >= 3", "quchest >= 3"),
            *("respevpr = 0", "apnhyppr = 0"),
        ),
    ),
    "reliable_oximetry": ("SpO2 is usable for at least half of sleep", ("quoxim >= 3",)),
    "reliable_position": ("Body position is reliable", ("posn = 0",)),
}

FILTER_FLAGS = tuple(
    flag(name, f"{meaning}: `{' AND '.join(conditions)}`. Null if an unknown code would decide it.")
    for name, (meaning, conditions) in NAMED_FILTERS.items()
)

SIGNAL_FAULTS = Table(
    "signal_faults",
    "stretch of whole epochs in which a channel cannot be scored",
    ("night_id", "channel", "onset_s"),
    (
        NIGHT_ID,
        CHANNEL,
        text("kind", "`missing`, `flat`, `clipped`, `off`, `noisy` or `implausible`."),
        ONSET_S,
        number("duration_s", "Length of the stretch.", "s"),
    ),
)

ATTRITION = Table(
    "attrition",
    "step from all nights to those included",
    ("step",),
    (
        integer("step", "The order of the steps, from 0."),
        text("criterion", "`all nights`, `night did not fail`, then each of `filters.include`."),
        integer("n_before", "Nights that passed every earlier step."),
        integer("n_failed", "Those of them that fail this one."),
        integer("n_unknown", "Those for which it is unknown, which is no pass."),
        integer("n_lost", "`n_failed` and `n_unknown` together."),
        integer("n_remaining", "Nights that pass."),
        integer("n_subjects_remaining", "People with a night that passes."),
    ),
)
