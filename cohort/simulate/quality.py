"""MESA's quality (QS) form, filled in from what was spoiled. Section IV of the guide."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from cohort.simulate.chance import Integers
from cohort.simulate.hypnogram import EPOCH_S, WAKE
from cohort.simulate.montage import EEG_LABELS
from cohort.simulate.night import Night
from cohort.simulate.spoiling import CLEAN_NIGHT

# The grade and hours columns. Those of EEG2 (Cz-Oz) and EEG3 (C4-M1) mislead, as in MESA.
_COLUMNS = {
    "EOG-L": ("que15", "e1dur5"),
    "EOG-R": ("que25", "e2dur5"),
    "EMG": ("quchin5", "chindur5"),
    "EEG1": ("qufzm15", "fzm1dur5"),
    "EEG2": ("quc45", "c4dur5"),
    "EEG3": ("quo2m15", "o2m1dur5"),
    "EKG": ("quecg5", "ecgdur5"),
    "Leg": ("qulimb5", "limbdur5"),
    "Aux_AC": ("quair5", "airdur5"),
    "Flow": ("quxflow5", "xflowdur5"),
    "Thor": ("quchest5", "chestdur5"),
    "Abdo": ("quabdo5", "abdodur5"),
    "SpO2": ("quoxim5", "oximdur5"),
    "Pleth": ("qupleth5", "plethdur5"),
    "Snore": ("qucasn5", "casndur5"),
}
_GRADE_STEPS = (0.25, 0.5, 0.75, 0.95)
_AIRFLOW, _BELTS = ("Aux_AC", "Flow"), ("Thor", "Abdo")
_FULL_NIGHT_HOURS = 7

# For each flag, its chance on any night, and the channels whose loss always raises it.
_FLAGS = {
    "wakslepr5": (0.08, EEG_LABELS),
    "stg1stg2pr5": (0.06, EEG_LABELS),
    "stg2stg3pr5": (0.2, EEG_LABELS),
    "remnrempr5": (0.08, (*EEG_LABELS, "EMG")),
    "arunrel5": (0.18, EEG_LABELS),
    "remarunrel5": (0.04, ("EMG",)),
    "respevpr5": (0.02, _AIRFLOW),
    "apnhyppr5": (0.15, ("Aux_AC",)),
    "losoth5": (0.03, ()),
    "posn5": (0.003, ()),
}
# Every simulated recording starts and ends awake.
_NEVER_RAISED = ("recbeaw5", "losbeg5", "losend5")


@dataclass(frozen=True)
class _Usable:
    hours: float  # Between lights off and lights on.
    share: float  # Of the scored sleep.

    @property
    def grade(self) -> int:
        return 1 + sum(self.share >= step for step in _GRADE_STEPS)


def quality_form(random: Generator, night: Night, stages: Integers) -> dict[str, int]:
    in_bed, asleep = np.repeat([night.hypnogram.in_bed, stages != WAKE], EPOCH_S, axis=1)
    usable = {}
    for label in _COLUMNS:
        good = ~night.unusable(label)
        usable[label] = _Usable(good[in_bed].sum() / 3600, float(good[asleep].mean()))
    # The guide's hours are for whole nights: unscaled, they would fail every short one.
    hour = min(1, in_bed.sum() / 3600 / _FULL_NIGHT_HOURS)
    form = {
        "status_psg5": 1,
        "overall5": 3 if night.sleep_wake_only else _overall(usable, hour),
        "slewake5": int(night.sleep_wake_only),
    }
    for label, (grade_column, hours_column) in _COLUMNS.items():
        form |= {grade_column: usable[label].grade, hours_column: int(usable[label].hours)}
    for flag, (chance, labels) in _FLAGS.items():
        doubted = random.random() < chance and night.person.mesaid != CLEAN_NIGHT
        form[flag] = int(doubted or any(usable[label].grade <= 2 for label in labels))
    return form | dict.fromkeys(_NEVER_RAISED, 0)


def _overall(usable: dict[str, _Usable], hour: float) -> int:
    def met(hours: int, share: float, *groups: tuple[str, ...]) -> bool:
        """Whether each group has a channel that is usable for so long."""
        good = {
            label
            for label, signal in usable.items()
            if signal.hours >= hours * hour and signal.share >= share
        }
        return all(good.intersection(group) for group in groups)

    core = (EEG_LABELS, ("SpO2",))
    every_respiratory = [(label,) for label in _AIRFLOW + _BELTS]
    codes = {
        7: met(6, 0.95, *[(label,) for label in usable]),
        6: met(5, 0.75, *core, ("EOG-L", "EOG-R"), ("EMG",), *every_respiratory),
        5: met(5, 0.5, *core, _AIRFLOW, _BELTS),
        4: met(5, 0.5, *core, _AIRFLOW + _BELTS),
        3: met(3, 0, *core, _AIRFLOW + _BELTS),
    }
    return next((code for code, reached in codes.items() if reached), 2)
