"""A fitted classifier: from a night's features to its score, and to a result by each rule."""

from dataclasses import dataclass

import numpy as np

from cohort.staging.features.names import FeatureSet
from cohort.staging.narcolepsy.process import Process
from cohort.staging.narcolepsy.scaling import Scaling
from cohort.staging.narcolepsy.settings import StagerIdentity

NOTICE = "For research, not diagnosis."
SYNTHETIC_NOTICE = "Trained on simulated data: it says nothing about real people."
RULES = ("positive", "positive_hla", "positive_hla_optimized")

_MOST_PRIOR_SHARE = 0.5
_MOST_UNDEFINED_SHARE = 0.25
_SAME_NIGHT_DISTANCE = 1e-6


@dataclass(frozen=True)
class Scores:
    # NaN for a night that is far from the training data, or lacks too many features.
    score: np.ndarray
    distance: np.ndarray
    n_undefined: np.ndarray

    @property
    def in_training(self) -> np.ndarray:
        return self.distance < _SAME_NIGHT_DISTANCE


@dataclass(frozen=True)
class Scorer:
    # Positions within the feature set.
    columns: np.ndarray
    scaling: Scaling
    process: Process

    def score(self, features: np.ndarray) -> Scores:
        """Far from its data a process tends to 0, which a threshold below 0 reads as positive."""
        selected = features[:, self.columns]
        found = self.process.predict(self.scaling.apply(selected))
        n_undefined = np.isnan(selected).sum(axis=1)
        familiar = (
            (found.distance <= 1)
            & (found.prior_share <= _MOST_PRIOR_SHARE)
            & (n_undefined <= _MOST_UNDEFINED_SHARE * len(self.columns))
        )
        return Scores(np.where(familiar, found.score, np.nan), found.distance, n_undefined)


@dataclass(frozen=True)
class Thresholds:
    regular: float
    # For carriers of HLA-DQB1*06:02. None if too few people were typed.
    hla: float | None

    def results(self, score: np.ndarray, hla: np.ndarray) -> dict[str, np.ndarray]:
        """By each of `RULES`. Results and `hla` are 1, 0, or NaN for unknown."""
        positive = _reaches(score, self.regular)
        values = (positive, positive * hla, _reaches(score, self.hla) * hla)
        return dict(zip(RULES, values, strict=True))


@dataclass(frozen=True)
class NarcolepsyModel:
    scorer: Scorer
    thresholds: Thresholds
    feature_set: FeatureSet
    segment_s: float
    stager_name: str
    stager: StagerIdentity
    # Whether the cohort was simulated, or its stager trained on one that was.
    synthetic: bool

    @property
    def notice(self) -> str:
        return notice(self.synthetic)


def notice(synthetic: bool) -> str:
    return f"{NOTICE} {SYNTHETIC_NOTICE}" if synthetic else NOTICE


def _reaches(score: np.ndarray, threshold: float | None) -> np.ndarray:
    if threshold is None:
        return np.full(len(score), np.nan)
    return np.where(np.isnan(score), np.nan, score >= threshold)
