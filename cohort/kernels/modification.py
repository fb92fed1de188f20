"""The three steps by which Younes and Hanly (2016) modify one scorer's stages."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field, PositiveInt

from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.hypnogram import STAGE_NAMES
from cohort.section import Section

STEP_NAMES = ("orp", "spindle_k", "delta")
W, N1, N2, N3 = (STAGE_NAMES.index(name) for name in ("W", "N1", "N2", "N3"))


class ModificationSettings(Section):
    enabled: bool = True
    """False leaves `stage_modified` null, and derives nothing from it."""
    carry_epochs: PositiveInt = 4
    """A change from N1 to N2 is carried through this many epochs with no spindle or K-complex."""
    delta_s: float = Field(6.0, ge=0, le=EPOCH_S)
    """N2 with more delta than this becomes N3, and N3 with no more becomes N2."""
    keep_carried_n2: bool = False
    """Ours, not the paper's: leave a scorer's N2 alone when the N1 before it has just been made
    N2. The paper's rule turns it into N1 unless it has a spindle or K-complex of its own."""


@dataclass(frozen=True)
class Features:
    """One entry an epoch. A marker is a spindle or a K-complex."""

    # NaN where not measured, and throughout where the ORP table is not to be trusted.
    orp: np.ndarray
    delta_s: np.ndarray
    markers_measured: np.ndarray
    # The onset of the last marker in each half of the epoch, or NaN if it has none.
    first_half_s: np.ndarray
    second_half_s: np.ndarray


def modify(
    stages: np.ndarray,
    features: Features,
    arousals_s: np.ndarray,
    orp_cutoff: float,
    settings: ModificationSettings,
) -> np.ndarray:
    """The stages after each step, a row each. `arousals_s` has a start and an end in each row."""
    by_orp = _by_orp(stages, features.orp, orp_cutoff)
    by_markers = _by_markers(by_orp, features, arousals_s, settings)
    return np.array([by_orp, by_markers, _by_delta(by_markers, features.delta_s, settings.delta_s)])


def _by_orp(stages: np.ndarray, orp: np.ndarray, cutoff: float) -> np.ndarray:
    changed = stages.copy()
    changed[np.isin(stages, (N1, N2, N3)) & (orp >= cutoff)] = W
    changed[(stages == W) & (orp < cutoff)] = N1
    return changed


def _by_delta(stages: np.ndarray, delta_s: np.ndarray, limit_s: float) -> np.ndarray:
    changed = stages.copy()
    changed[(stages == N2) & (delta_s > limit_s)] = N3
    changed[(stages == N3) & (delta_s <= limit_s)] = N2
    return changed


def _by_markers(
    stages: np.ndarray, features: Features, arousals_s: np.ndarray, settings: ModificationSettings
) -> np.ndarray:
    before, measured = _previous(stages, W), features.markers_measured
    # Alpha passes for spindles, so those of an epoch of wake are ignored.
    second_half_s = np.where(before == W, np.nan, _previous(features.second_half_s, np.nan))
    located_s = np.fmax(features.first_half_s, second_half_s)

    is_n1 = (stages == N1) & measured
    starts = is_n1 & (located_s >= _arousal_end_s(arousals_s, stages.size))
    has_marker = ~(np.isnan(features.first_half_s) & np.isnan(features.second_half_s))
    since_marker = np.arange(stages.size) - _latest(_previous(has_marker, False))
    may_carry = is_n1 & (since_marker < settings.carry_epochs)
    to_n2 = _carried(starts, may_carry)

    lacks_marker = (stages == N2) & measured & _previous(measured, False) & np.isnan(located_s)
    after_n1 = before == N1
    if settings.keep_carried_n2:
        after_n1 &= ~_previous(to_n2, False)
    to_n1 = _carried(lacks_marker & after_n1, lacks_marker)
    return np.where(to_n2, N2, np.where(to_n1, N1, stages)).astype(stages.dtype)


def _arousal_end_s(arousals_s: np.ndarray, n_epochs: int) -> np.ndarray:
    """The latest end among the arousals that begin before the middle of each epoch."""
    onset_s, end_s = arousals_s[np.argsort(arousals_s[:, 0])].T
    n_begun = np.searchsorted(onset_s, (np.arange(n_epochs) + 0.5) * EPOCH_S)
    return np.maximum.accumulate(np.concatenate([[-np.inf], end_s]))[n_begun]


def _carried(starts: np.ndarray, continues: np.ndarray) -> np.ndarray:
    """Each start, and the epochs after it for as long as `continues` holds."""
    return _latest(starts) > _latest(~(starts | continues))


def _latest(is_set: np.ndarray) -> np.ndarray:
    """For each epoch, the last one so far that is set, or -1."""
    return np.maximum.accumulate(np.where(is_set, np.arange(is_set.size), -1))


def _previous(values: np.ndarray, first: object) -> np.ndarray:
    return np.concatenate([np.array([first], values.dtype), values[:-1]])
