"""The job's [narcolepsy], and how a model is trained."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt

from cohort.section import ONE_OR_MORE, Section
from cohort.staging.features.names import FeatureSet


class NarcolepsySettings(Section):
    features: Annotated[tuple[FeatureSet, ...], ONE_OR_MORE] = ("paper",)
    """The sets of features to derive from each hypnodensity: `paper`, or the authors' programs,
    `code_2018` and `code_revised`. An empty list derives none."""
    model: str | None = None
    """A file that `cohort train narcolepsy` wrote, to score each night with. For research, not
    diagnosis."""
    hla_column: str | None = None
    """The covariate that says whether a person carries HLA-DQB1*06:02: 1 or 0, yes or no, positive
    or negative."""


class TrainingSettings(Section):
    feature_set: FeatureSet = "paper"
    selection: Literal["rfe", "published"] = "rfe"
    """Recursive feature elimination, or the paper's 38."""
    n_features: int = Field(38, ge=1, le=481)
    """How many features each run of the elimination ends with."""
    min_frequency: float = Field(0.4, gt=0, le=1)
    """The share of those runs that must end with a feature, for the model to keep it."""
    folds: int = Field(5, ge=2, le=20)
    repeats: int = Field(2, ge=1, le=20)
    """How often the inner folds are drawn."""
    threshold: float | None = None
    hla_threshold: float | None = None
    seed: NonNegativeInt = 0


@dataclass(frozen=True)
class StagerIdentity:
    # Equal for two stagers only if they give the same hypnodensity of the same night.
    stamp: str
    # Whether it was trained on simulated nights.
    synthetic: bool
