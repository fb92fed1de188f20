"""The tables of wrist actigraphy."""

from cohort.schema.columns import NIGHT_ID, SUBJECT_ID, Column, Table, flag, integer, number, text

# The suffix of the guide's names, and the valid nights that it stands for.
DAY_SETS = {
    "": "all valid nights",
    "wd": "nights before Monday to Friday",
    "we": "nights before Saturday and Sunday",
    "wo": "nights before a workday",
    "nw": "nights before a day off",
    "rd": "reliable nights",
}
_GUIDE_VARIABLES = {
    "avginbedduration": ("Mean time in bed", "min"),
    "avgmainsleep": ("Mean sleep time", "min"),
    "avgonsetlatency": ("Mean sleep latency", "min"),
    "avgwaso": ("Mean wake after sleep onset", "min"),
    "avgefficiency": ("Summed sleep over summed time in bed", "%"),
    "avgmainteff": ("Summed sleep over summed time from onset to offset", "%"),
}
_SOURCES = "`file` if it was marked, else `marker`, `diary`, `light` or `activity`."


def _mesa(name: str, definition: str, unit: str | None = None) -> Column:
    return number(name, f"Actigraphy: {definition}", unit, nsrr=(f"{name}5",))


_DAY = integer("day", "The day, noon to noon by default. 1 begins on the recording's first date.")
_REST = (
    integer("start_epoch", "The first epoch in bed."),
    integer("end_epoch", "The epoch after the last in bed."),
    text("start_source", f"What decided the start: {_SOURCES}"),
    text("end_source", f"What decided the end: {_SOURCES}"),
    number("inbed_clock_s", "Start of the rest interval, after midnight.", "s"),
    number("outbed_clock_s", "End of the rest interval, after midnight.", "s"),
    number("onset_clock_s", "Sleep onset, after midnight.", "s"),
    number("offset_clock_s", "Sleep offset, after midnight.", "s"),
    number("midpoint_clock_s", "Halfway in elapsed time from onset to offset.", "s"),
    number("inbedduration", "Time in bed.", "min"),
    number("sleepperiodduration", "Time from onset to offset.", "min"),
    number("mainsleep", "Time scored sleep, from onset to offset.", "min"),
    number("onsetlatency", "Time in bed before onset.", "min"),
    number("waso", "Time scored wake, from onset to offset.", "min"),
    number("efficiency", "Sleep over time in bed.", "%"),
    number("mainteff", "Sleep over the time from onset to offset.", "%"),
    integer("wakebouts", "Runs of wake from onset to offset."),
    number("missing_min", "Time in bed that is neither sleep nor wake.", "min"),
    flag("valid", "Both ends were recorded, and little is missing between them."),
)

ACTIGRAPHY_EPOCHS = Table(
    "actigraphy_epochs",
    "subject and epoch of actigraphy",
    ("subject_id", "epoch"),
    (
        SUBJECT_ID,
        integer("epoch", "From 0, in elapsed time. Its length is `actigraphy_subjects.epoch_s`."),
        _DAY,
        integer("clock_s", "Its start on the local clock, after midnight.", "s"),
        number("activity", "Activity counts. Null if missing or off the wrist."),
        flag("wake", "Wake by the weighted sum, day and night. Null if it cannot be scored."),
        flag("wake_device", "Wake as the file has it."),
        flag("rest", "In one of the primary scorer's rest intervals."),
        flag("marker", "The event marker was pressed."),
        number("light_lux", "White light.", "lx"),
    ),
)

ACTIGRAPHY_RESTS = Table(
    "actigraphy_rests",
    "subject, scorer and rest interval, naps included",
    ("subject_id", "scorer", "start_epoch"),
    (
        SUBJECT_ID,
        text("scorer", "Who marked it. A file's own marks are `manual`, and ours `auto`."),
        _DAY,
        flag("main", "It is the day's main sleep, and not a nap."),
        *_REST,
    ),
)

ACTIGRAPHY_NIGHTS = Table(
    "actigraphy_nights",
    "subject and main sleep, by the primary scorer",
    ("subject_id", "day"),
    (
        SUBJECT_ID,
        _DAY,
        integer("weekday", "The day that follows the night: 1 is Monday, and 7 Sunday."),
        flag("workday", "The diary says that a workday follows the night."),
        *_REST,
        flag("valid_day", "The night is valid, and over half of its 24 hours have counts."),
        flag("marker_agrees", "The marker lies near the drop in activity. Null with no marker."),
        flag("diary_agrees", "So does the diary's bed time. Null with no diary."),
        flag("light_agrees", "So does the start of darkness. Null with no light sensor."),
        flag("reliable", "The night is valid, and two of those three agree."),
        integer("n_naps", "The day's other rest intervals. Null if nothing could show one."),
        number("nap_sleep_min", "Sleep in them. Null if one is not valid.", "min"),
    ),
)

# These are also in `dataset`.
ACTIGRAPHY_SUMMARIES = (
    integer("actigraphy_valid_days", "Days with a valid night and over 12 h of counts."),
    flag("actigraphy_passed", "At least 3 valid days."),
    flag("actigraphy_full_week", "At least 4 valid weekdays and 1 valid weekend day."),
    Column(
        "actquality",
        "integer",
        "The guide's actigraphy grade, from 2 (poor) to 7 (outstanding).",
        nsrr=("actquality5",),
    ),
    *(
        _mesa(name + suffix, f"{definition.lower()}, over {nights}.", unit)
        for suffix, nights in DAY_SETS.items()
        for name, (definition, unit) in _GUIDE_VARIABLES.items()
    ),
    _mesa("avgwakebouts", "mean number of awakenings."),
    _mesa("sdmainsleep", "standard deviation of sleep time between nights.", "min"),
    _mesa("sdinbedduration", "standard deviation of time in bed between nights.", "min"),
    number("avgmidpoint_clock_s", "Actigraphy: mean midpoint of sleep, after midnight.", "s"),
    number("sdmidpoint_min", "Actigraphy: standard deviation of the midpoint.", "min"),
    number("sdonset_min", "Actigraphy: standard deviation of the time of onset.", "min"),
    number("avgnapsleep_min", "Actigraphy: mean sleep in naps on valid days.", "min"),
    number("sleep_regularity_index", "100 if every day is the same, and 0 if random."),
    number("interdaily_stability", "Share of hourly activity's variance due to the time of day."),
    number("intradaily_variability", "Mean squared change between hours, over their variance."),
    number("relative_amplitude", "(M10 - L5) / (M10 + L5), of the average day's activity."),
)

ACTIGRAPHY_SUBJECTS = Table(
    "actigraphy_subjects",
    "subject with actigraphy",
    ("subject_id",),
    (
        SUBJECT_ID,
        text("status", "`ok` or `failed`. `findings` says why a subject failed."),
        flag("synthetic", "Made by `cohort simulate`: not a person."),
        text("primary_scorer", "Whose rest intervals are summarised."),
        integer("epoch_s", "Length of an epoch.", "s"),
        number("recorded_h", "Time from the first epoch to the last.", "h"),
        number("missing_h", "Time that is missing, excluded or off the wrist.", "h"),
        integer("n_main_sleeps", "Main sleeps, valid or not."),
        *(integer(f"n_nights{suffix}", f"Number of {of}.") for suffix, of in DAY_SETS.items()),
        *ACTIGRAPHY_SUMMARIES,
    ),
)

PSG_MEASURES = {
    "sleep_min": ("Sleep time", "min"),
    "latency_min": ("Time before the first sleep epoch", "min"),
    "waso_min": ("Wake between the first and the last sleep epoch", "min"),
    "efficiency": ("Share of sleep", "%"),
}

ACTIGRAPHY_PSG = Table(
    "actigraphy_psg",
    "staged night that overlaps actigraphy",
    ("night_id",),
    (
        NIGHT_ID,
        SUBJECT_ID,
        integer("start_epoch", "The epoch of actigraphy at which the recording starts."),
        integer("n_epochs", "30 s epochs that both scored, between the lights where known."),
        number("percent_agreement", "Epochs on which they agree about sleep and wake.", "%"),
        number("cohen_kappa", "Cohen's kappa of sleep and wake."),
        number("sensitivity", "Sleep epochs of the hypnogram that actigraphy calls sleep.", "%"),
        number("specificity", "Wake epochs of the hypnogram that actigraphy calls wake.", "%"),
        *(
            number(f"{side}_{name}", f"{definition} in those epochs, by {by}.", unit)
            for name, (definition, unit) in PSG_MEASURES.items()
            for side, by in (("actigraphy", "`wake`"), ("psg", "the primary hypnogram"))
        ),
    ),
)

ACTIGRAPHY_LIMITS = Table(
    "actigraphy_limits",
    "measure of `actigraphy_psg`: actigraphy less PSG, after Bland and Altman",
    ("variable",),
    (
        text("variable", "The measure, which gives the unit."),
        integer("n_nights", "Nights that have both values."),
        number("bias", "Mean difference."),
        number("bias_ci_low", "Lower end of its 95 % interval."),
        number("bias_ci_high", "Upper end of its 95 % interval."),
        number("limit_low", "The bias less 1.96 standard deviations of the differences."),
        number("limit_high", "The bias plus 1.96 standard deviations."),
    ),
)

ACTIGRAPHY_RELIABILITY = Table(
    "actigraphy_reliability",
    "comparison, variable and form of ICC",
    ("comparison", "scorer", "variable", "form"),
    (
        text("comparison", "`between` people, or `within` one person's passes."),
        text("scorer", "That person. Null between people."),
        text("variable", "A column of `actigraphy_subjects`."),
        text("form", "`ICC(A,1)`, `ICC(C,1)` or `ICC(1,1)`."),
        number("icc", "The intraclass correlation."),
        number("ci_low", "Lower end of its 95 % interval."),
        number("ci_high", "Upper end of its 95 % interval."),
        integer("n_subjects", "Subjects that it rests on."),
    ),
)

GUIDE_VARIABLES = tuple(_GUIDE_VARIABLES)
ACTIGRAPHY_TABLES = (
    ACTIGRAPHY_SUBJECTS,
    ACTIGRAPHY_NIGHTS,
    ACTIGRAPHY_RESTS,
    ACTIGRAPHY_EPOCHS,
    ACTIGRAPHY_PSG,
    ACTIGRAPHY_LIMITS,
    ACTIGRAPHY_RELIABILITY,
)
