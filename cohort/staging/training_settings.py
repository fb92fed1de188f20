"""The settings of `cohort train stager`. The defaults are those of Stephansen et al. 2018."""

from typing import Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from cohort.errors import did_you_mean
from cohort.section import Section
from cohort.staging.architectures import ARCHITECTURES, ENSEMBLES, INPUTS, Input
from cohort.staging.card import CcScaling, Name

# They say where the work is done, and may change when a training is resumed.
MACHINE_SETTINGS = {"device", "threads"}


class TrainingSettings(Section):
    format_version: Literal[1] = 1
    """The version of the job file's format."""
    model: str = "cc_lstm_15s_low"
    """An architecture, ENCODING_MEMORY_SEGMENT_COMPLEXITY, or an ensemble such as `all_cc`."""
    name: Name | None = None
    """Its stages get the scorer `model_NAME`. By default, the value of `model`."""
    inputs: tuple[Input, ...] = INPUTS
    """The signals that it needs: one or more of these five, as in `inputs=central,chin`."""
    width: float = Field(1.0, gt=0, le=4)
    """Multiplies the size of every layer."""
    hidden_size: int | None = Field(None, ge=1, le=8192)
    """Of the hidden layer. By default `width` times 256, or times 512 at high complexity."""
    cc_scaling: CcScaling = "paper"
    """How a cross-correlation is scaled: as in the `paper`, or as in its authors' `code`."""
    lstm_restart_segments: PositiveInt = 1000
    """When it stages a night, an LSTM forgets after this many segments, and at every gap."""
    scorer: str | None = None
    """Whose stages to learn. By default `consensus` where a night has it, else the primary
    scorer."""
    only_included: bool = False
    """Use only the nights that pass the run's filters."""
    validation_share: float = Field(0.1, gt=0, lt=1)
    """The share of subjects that decide when to stop. At least one."""
    held_out_share: float = Field(0.1, gt=0, lt=1)
    """The share of subjects kept for the accuracy on the card. At least one."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Decides the split, the first weights, the order of the blocks and the dropout."""
    optimiser: Literal["sgd", "adam"] = "sgd"
    """`sgd`, which is gradient descent with momentum, or `adam`."""
    learning_rate: float = Field(0.005, gt=0, le=10)
    """At the first step."""
    decay_steps: PositiveFloat = 12_000
    """The rate falls by a factor of e in this many steps."""
    momentum: float = Field(0.9, ge=0, lt=1)
    """Also the decay of Adam's first moment."""
    weight_decay: NonNegativeFloat = 1e-5
    """The L2 penalty."""
    dropout: float = Field(0.5, ge=0, lt=1)
    """The share of an LSTM's outputs that are dropped in training."""
    initial_weights: Literal["paper", "pytorch"] = "paper"
    """`paper`: normal with a standard deviation of 0.01. `pytorch`: scaled to each layer."""
    block_s: int = Field(300, ge=30, le=3600, multiple_of=30)
    """The length of the pieces of nights that are shuffled."""
    batch_blocks: PositiveInt = 30
    """Blocks in one step."""
    max_steps: PositiveInt = 60_000
    """For each network, if it has not stopped early."""
    check_every_steps: PositiveInt = 50
    """How often the validation loss is measured and a checkpoint written."""
    patience_checks: PositiveInt = 20
    """Stop after this many checks without a lower loss. The best weights are kept."""
    max_validation_blocks: PositiveInt = 300
    """A check reads at most this many blocks, the same ones each time."""
    device: str = Field("auto", pattern=r"^(auto|cpu|mps|cuda(:[0-9]+)?)$")
    """`cpu`, `cuda`, `cuda:N` or `mps`. `auto` takes a GPU where there is one."""
    threads: int | None = Field(None, ge=1, le=1024)
    """For PyTorch, and for reading and encoding. By default PyTorch chooses."""

    @field_validator("model")
    @classmethod
    def _is_in_table_8(cls, model: str) -> str:
        if model not in ARCHITECTURES and model not in ENSEMBLES:
            raise ValueError(
                f"there is no such model.{did_you_mean(model, [*ARCHITECTURES, *ENSEMBLES])} Write "
                f"(cc|octave)_(ff|lstm)_(5s|15s)_(low|high), or one of {', '.join(ENSEMBLES)}"
            )
        return model

    @field_validator("inputs", mode="before")
    @classmethod
    def _one_input(cls, value: Any) -> Any:
        return [part.strip() for part in value.split(",")] if isinstance(value, str) else value

    @field_validator("inputs")
    @classmethod
    def _in_fixed_order(cls, inputs: tuple[Input, ...]) -> tuple[Input, ...]:
        if not inputs:
            raise ValueError(f"name at least one of {', '.join(INPUTS)}")
        return tuple(name for name in INPUTS if name in inputs)

    @model_validator(mode="after")
    def _some_subjects_train(self) -> Self:
        if self.validation_share + self.held_out_share >= 1:
            raise ValueError("validation_share and held_out_share leave no subjects to train on")
        return self
