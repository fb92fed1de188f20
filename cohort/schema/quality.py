"""The quality (QS) form of the MESA guide, section IV."""

from cohort.schema.columns import integer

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
