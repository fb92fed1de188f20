"""Variables that count scored events, and oximetry (MESA guide, sections III and V)."""

from dataclasses import dataclass
from itertools import product

from cohort.kernels.oximetry import LEVELS_PERCENT
from cohort.schema.columns import Column, number

DROPS_PERCENT = (2, 3, 4, 5)
RECORDING_DROPS_PERCENT = (3, 4)

OBSTRUCTIVE = ("obstructive_apnea", "mixed_apnea")
CENTRAL = ("central_apnea",)
APNEAS = (*OBSTRUCTIVE, *CENTRAL, "apnea")
HYPOPNEAS = ("hypopnea",)
RESPIRATORY = (*APNEAS, *HYPOPNEAS)


@dataclass(frozen=True)
class Family:
    """Which events count whatever follows them, and which must meet the criterion."""

    name: str
    always: tuple[str, ...]
    tested: tuple[str, ...]
    numerator: str

    @property
    def needs_typed_apneas(self) -> bool:
        return "apnea" not in (*self.always, *self.tested)


@dataclass(frozen=True)
class Criterion:
    """A fall of at least `drop_percent`, or an arousal where one is credited."""

    name: str
    drop_percent: int | None
    arousal: bool

    @property
    def wording(self) -> str:
        if self.drop_percent == 0:
            return "with or without a desaturation"
        drop = [f"a desaturation of {self.drop_percent} % or more"] if self.drop_percent else []
        return "with " + " or ".join(drop + ["an arousal"] * self.arousal)


FAMILIES = (
    Family("ahi", APNEAS, HYPOPNEAS, "All apneas, and hypopneas"),
    Family("rdi", (), RESPIRATORY, "Apneas and hypopneas"),
    Family("oahi", OBSTRUCTIVE, HYPOPNEAS, "All obstructive and mixed apneas, and hypopneas"),
    Family("oai", (), OBSTRUCTIVE, "Obstructive and mixed apneas"),
    Family("cai", (), CENTRAL, "Central apneas"),
)
CRITERIA = (
    *(Criterion(f"{drop}p", drop, False) for drop in (0, *DROPS_PERCENT)),
    *(Criterion(f"{drop}pa", drop, True) for drop in DROPS_PERCENT),
    Criterion("_arousal", None, True),
)
# A state of sleep: what it is called in a definition.
STATES = {
    "all": "sleep",
    "rem": "REM",
    "nrem": "NREM",
    "sup": "supine sleep",
    "nsup": "non-supine sleep",
}


@dataclass(frozen=True)
class Index:
    family: Family
    criterion: Criterion
    state: str

    @property
    def name(self) -> str:
        family, criterion = self.family.name, self.criterion.name
        if family == "rdi" and self.state in ("rem", "nrem"):
            return f"rdi{'rem' if self.state == 'rem' else 'nr'}{criterion}"
        return family + criterion + ("" if self.state == "all" else f"_{self.state}")


INDICES = tuple(
    Index(family, criterion, state)
    for family, state, criterion in product(FAMILIES, STATES, CRITERIA)
)

# Flag: the variable, and the value that it is above.
CUTOFFS = {
    f"{name}_gt{level}": (name, level)
    for name, levels in {
        "ahi4p": (15, 30),
        "ahi3pa": (15, 30),
        "cai0p": (5,),
        "cai4p": (5,),
        "avgplm": (5, 15),
        "avgplma": (5,),
    }.items()
    for level in levels
}
CLASSED = ("ahi4p", "ahi4pa", "ahi3p", "ahi3pa")

_NSRR = {
    "ahi4p": ("ahi_a0h4", "nsrr_ahi_hp4u_aasm15"),
    "ahi4pa": ("ahi_a0h4a", "nsrr_ahi_hp4r"),
    "ahi3p": ("ahi_a0h3", "ahiu35", "nsrr_ahi_hp3u"),
    "ahi3pa": ("ahi_a0h3a", "nsrr_ahi_hp3r_aasm15"),
    "oahi3p": ("oahi35", "ahi_o0h3"),
    "oahi4p": ("oahi45", "ahi_o0h4"),
    "oahi3pa": ("oahi3pa5", "ahi_o0h3a"),
    "oahi4pa": ("oahi4pa5", "ahi_o0h4a"),
    **{name: (f"{name}5",) for name in ("cai0p", "cai4p", "cai4pa", "oai0p", "oai4p")},
    **{
        f"{ours}_{state}": (f"{theirs}_{state}5",)
        for ours, theirs in {
            **{name: name for name in ("ahi4p", "ahi4pa", "oahi3pa", "oahi4pa", "cai0p")},
            "oahi3p": "oahi3",
            "oahi4p": "oahi4",
        }.items()
        for state in ("rem", "nrem", "sup", "nsup")
    },
}


def _per_hour(name: str, things: str, state: str, *nsrr: str, needs_stages: bool = False) -> Column:
    definition = f"{things} / hours of {STATES[state]}."
    return number(
        name, definition, "1/h", needs_stages=needs_stages or state in ("rem", "nrem"), nsrr=nsrr
    )


RESPIRATION = (
    *(
        _per_hour(
            index.name,
            f"{index.family.numerator} {index.criterion.wording}",
            index.state,
            *_NSRR.get(index.name, ()),
            needs_stages=index.criterion.arousal,
        )
        for index in INDICES
    ),
    number("oahi3", "The guide's name for `oahi3p`.", "1/h"),
    number("pctapnea0p", "Time in apneas / `slptime`.", "%", nsrr=("pcoslp5",)),
    number("pctapnea3p", "Time in apneas with a desaturation of 3 % or more / `slptime`.", "%"),
    number("pcthypopnea0p", "Time in hypopneas / `slptime`.", "%"),
    number(
        "pcthypopnea3p", "Time in hypopneas with a desaturation of 3 % or more / `slptime`.", "%"
    ),
    number(
        "hypoxic_burden",
        "Area of the falls in SpO2 that follow apneas and hypopneas / hours of sleep with valid "
        "SpO2.",
        "%·min/h",
    ),
    *(
        number(
            f"pct{name}3pa",
            f"Time in {name}s with a desaturation of 3 % or more or an arousal / `slptime`.",
            "%",
            needs_stages=True,
        )
        for name in ("apnea", "hypopnea")
    ),
    number("supinep", "Supine sleep / sleep in a known position.", "%", nsrr=("supinep5",)),
    number("nsupinep", "Non-supine sleep / sleep in a known position.", "%", nsrr=("nsupinep5",)),
)

OXIMETRY = (
    number("spo2_valid_percent", "Sleep with valid SpO2 / `slptime`.", "%"),
    number(
        "avgsat",
        "Mean SpO2 in sleep: those of NREM and REM, weighted by their time.",
        "%",
        nsrr=("avgsat5",),
    ),
    number("minsat", "Lowest SpO2 in sleep.", "%", nsrr=("minsat5",)),
    *(
        number(
            f"pctlt{level}",
            f"Sleep with SpO2 below {level} % / sleep with valid SpO2.",
            "%",
            nsrr=("pctsa95h5",) if level == 95 else (f"pctlt{level}5",),
        )
        for level in LEVELS_PERCENT
    ),
    *(
        number(
            f"odi{drop}",
            f"Desaturations of {drop} % or more / hours of sleep (with valid SpO2, if detected).",
            "1/h",
            nsrr=(f"odi{drop}5",) if drop in (3, 4) else (),
        )
        for drop in DROPS_PERCENT
    ),
    number("avgnadir_events", "Mean nadir of respiratory events that have a desaturation.", "%"),
    number("avgnadir_desaturations", "Mean nadir of desaturations of 2 % or more.", "%"),
)

AROUSALS_AND_LEGS = (
    _per_hour("ai_all", "Arousals", "all", "ai_all5", "nsrr_phrnumar_f1", needs_stages=True),
    _per_hour("ai_nrem", "Arousals", "nrem", "ai_nrem5"),
    _per_hour("ai_rem", "Arousals", "rem", "ai_rem5"),
    _per_hour("avgplm", "Periodic leg movements", "all", "avgplm5"),
    _per_hour("avgnplm", "Periodic leg movements", "nrem", "avgnplm5"),
    _per_hour("avgrplm", "Periodic leg movements", "rem", "avgrplm5"),
    _per_hour(
        "avgplma", "Periodic leg movements with an arousal", "all", "avgplma5", needs_stages=True
    ),
    number(
        "avgplm_with_respiratory",
        "`avgplm` with the respiratory-related movements left in. Null for a scorer who tags "
        "movements as periodic.",
        "1/h",
    ),
)

USABLE_TIME = tuple(
    number(
        f"{name}_usable_min",
        f"What {indices} divide by: for a detector, sleep with a usable signal; with no hypnogram, "
        "usable recording. Null where they divide by `slptime`.",
        "min",
    )
    for name, indices in (("breathing", "the respiratory indices"), ("legs", "the leg indices"))
)


def _per_recording(name: str, things: str) -> Column:
    return number(name, f"{things} / hours of usable recording. Only with no hypnogram.", "1/h")


PER_RECORDING = (
    _per_recording("rei", "Respiratory event index: apneas and hypopneas"),
    *(
        _per_recording(
            f"rei{drop}p", f"All apneas, and hypopneas with a desaturation of {drop} % or more"
        )
        for drop in RECORDING_DROPS_PERCENT
    ),
    *(
        _per_recording(f"odi{drop}_recording", f"Desaturations of {drop} % or more")
        for drop in RECORDING_DROPS_PERCENT
    ),
    _per_recording("avgplm_recording", "Periodic leg movements"),
    number(
        "hypoxic_burden_recording",
        "The area of `hypoxic_burden` / hours of usable recording with valid SpO2. Only with no "
        "hypnogram.",
        "%·min/h",
    ),
)

_NEEDS_STAGES = {column.name: column.needs_stages for column in (*RESPIRATION, *AROUSALS_AND_LEGS)}

CLASSES = (
    *(
        Column(
            f"{name}_class",
            "text",
            f"`{name}` as `none` (under 5), `mild` (5 to 15), `moderate` (over 15) or "
            "`severe` (over 30).",
            needs_stages=_NEEDS_STAGES[name],
        )
        for name in CLASSED
    ),
    *(
        Column(flag, "flag", f"`{name}` is above {level}.", needs_stages=_NEEDS_STAGES[name])
        for flag, (name, level) in CUTOFFS.items()
    ),
)

SOURCES = (
    Column(
        "stages_from",
        "text",
        "Whose stages were used: the primary scorer's, for a detector or a scorer of events.",
    ),
    Column("arousals_from", "text", "Whose arousals were linked. Null if nobody's."),
    Column(
        "desaturations_from",
        "text",
        "Whose desaturations were linked, or `spo2_signal`. Null if neither.",
    ),
    Column(
        "odi_from", "text", "Whose desaturations the ODI counts, or `spo2_signal`. Null if neither."
    ),
)

EVENT_VARIABLES = (
    *SOURCES,
    *AROUSALS_AND_LEGS,
    *OXIMETRY,
    *RESPIRATION,
    *CLASSES,
    *USABLE_TIME,
    *PER_RECORDING,
)
