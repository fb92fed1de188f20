"""The ORP's settings, and how well a table tells wake from NREM in people it has not seen."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field, PositiveInt

from cohort.kernels.orp_table import ORP_MAX
from cohort.section import Section

_STEPS_PER_UNIT = 10_000
_N_STEPS = int(ORP_MAX * _STEPS_PER_UNIT) + 1


class OrpSettings(Section):
    enabled: bool = True
    """False computes no ORP at all. The method is patented."""
    table: str | None = None
    """A saved `orp_table.json` to use instead of fitting one, so that values do not move."""
    remove_r_waves: bool = True
    """Subtract the R-wave artefact first, where there is an ECG."""
    wake_share: float = Field(0.3, gt=0, lt=1)
    """The share of the reference that wake is weighted to."""
    arousals_as_wake: bool = False
    """Count a 3 s piece that touches a scored arousal as wake, as the patent does."""
    folds: int = Field(10, ge=2, le=100)
    """Subjects are dealt into this many groups, each scored by a table fitted on the others."""
    cutoff: float = Field(1.5, gt=0, lt=ORP_MAX)
    """An epoch at or above this reads as wake."""
    min_wake_sensitivity: float = Field(0.8, ge=0, le=1)
    """A good table puts at least this share of held-out wake epochs at or above the cut-off,"""
    min_nrem_specificity: float = Field(0.8, ge=0, le=1)
    """and at least this share of NREM epochs below it,"""
    min_subjects: PositiveInt = 3
    """from at least this many subjects"""
    min_wake_epochs: PositiveInt = 100
    """and this many wake epochs."""


@dataclass(frozen=True)
class HeldOut:
    """Of 30 s epochs scored wake or NREM. A measure is None if its epochs are lacking."""

    n_subjects: int
    n_wake_epochs: int
    n_nrem_epochs: int
    cutoff: float
    auc: float | None
    accuracy: float | None
    wake_sensitivity: float | None
    nrem_specificity: float | None

    def shortfalls(self, settings: OrpSettings) -> list[str]:
        """Why the table is not good. Empty if it is."""
        checks = (
            (self.wake_sensitivity or 0, settings.min_wake_sensitivity, "wake sensitivity", ".3f"),
            (self.nrem_specificity or 0, settings.min_nrem_specificity, "NREM specificity", ".3f"),
            (self.n_subjects, settings.min_subjects, "subjects", "d"),
            (self.n_wake_epochs, settings.min_wake_epochs, "wake epochs", "d"),
        )
        return [
            f"{name} {value:{form}} (needs {least:g})"
            for value, least, name, form in checks
            if value < least
        ]


def count_epochs(orp: np.ndarray, is_wake: np.ndarray) -> np.ndarray:
    """NREM and wake epochs by ORP, in steps of 0.0001. Counts of several nights add up."""
    cell = is_wake * _N_STEPS + _step(orp)
    return np.bincount(cell, minlength=2 * _N_STEPS).reshape(2, -1)


def held_out(epoch_counts: np.ndarray, n_subjects: int, cutoff: float) -> HeldOut:
    nrem, wake = epoch_counts
    n_nrem, n_wake = int(nrem.sum()), int(wake.sum())
    first_wake_step = _step(np.array(cutoff))
    wake_right, nrem_right = wake[first_wake_step:].sum(), nrem[:first_wake_step].sum()
    return HeldOut(
        n_subjects=n_subjects,
        n_wake_epochs=n_wake,
        n_nrem_epochs=n_nrem,
        cutoff=cutoff,
        auc=_share(wake @ (np.cumsum(nrem) - nrem / 2), n_wake * n_nrem),
        accuracy=_share(wake_right + nrem_right, n_wake + n_nrem),
        wake_sensitivity=_share(wake_right, n_wake),
        nrem_specificity=_share(nrem_right, n_nrem),
    )


def _step(orp: np.ndarray) -> np.ndarray:
    return (orp * _STEPS_PER_UNIT + 1e-9).astype(np.intp)


def _share(part: float, whole: int) -> float | None:
    return float(part / whole) if whole else None
