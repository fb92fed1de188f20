"""A trained stager's card: all that is needed to run it, and what it was fitted and tested on."""

from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from cohort.section import Section
from cohort.staging.architectures import Architecture, Input

FORMAT_VERSION = 1

CcScaling = Literal["paper", "code"]
Vector = tuple[float, float, float]
# It names a file and a scorer.
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$", max_length=64)]


class HjorthReference(Section):
    """Of the logarithms of activity, complexity and mobility, in blocks of five minutes."""

    mean: Vector
    covariance: tuple[Vector, Vector, Vector]


class Design(Section):
    """What the networks of one stager share."""

    inputs: tuple[Input, ...] = Field(min_length=1)
    width: float = Field(gt=0, le=4)
    hidden_size: int | None = Field(ge=1, le=8192)
    cc_scaling: CcScaling
    lstm_restart_segments: PositiveInt
    # An input that has none takes its most preferred lead.
    hjorth: dict[Input, HjorthReference]
    lowest_rate_hz: dict[Input, PositiveFloat]


class Member(Section):
    """One network. Its weights lie beside the card, as NAME.safetensors."""

    name: Name
    architecture: Architecture
    sha256: str
    n_bytes: int
    n_steps: int
    best_step: int
    validation_loss: float
    stopped_early: bool


class HeldOut(Section):
    """Agreement in 30 s epochs, on subjects used neither to fit the weights nor to stop."""

    accuracy: float
    kappa: float | None
    n_subjects: int
    n_epochs: int
    # Rows are the labels and columns the model, both in the order W, N1, N2, N3, REM.
    confusion: tuple[tuple[int, ...], ...]


class Data(Section):
    profile: str
    # For each of training, validation and held_out: the subjects, nights and epochs.
    counts: dict[str, dict[str, int]]
    training_epochs_by_stage: dict[str, int]
    nights_by_scorer: dict[str, int]
    # Digests of the samples of the nights that shaped the weights. They name nobody.
    fitted_on: tuple[str, ...]

    @property
    def unseen_stages(self) -> list[str]:
        return [stage for stage, count in self.training_epochs_by_stage.items() if not count]


class Card(Section):
    format_version: Literal[1] = 1
    kind: Literal["stager"] = "stager"
    name: Name
    synthetic: bool
    design: Design
    members: tuple[Member, ...] = Field(min_length=1)
    held_out: HeldOut
    data: Data
    settings: dict[str, Any]
    versions: dict[str, str]

    @property
    def segment_s(self) -> int:
        """An ensemble of mixed lengths speaks in the longest."""
        return max(member.architecture.segment_s for member in self.members)
