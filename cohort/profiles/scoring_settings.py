"""The job file's `[scoring]` table."""

from typing import Literal

from pydantic import Field, field_validator

from cohort.profiles.labels import check_labels
from cohort.section import Section


class ScoringSettings(Section):
    labels: dict[str, str] = Field(default_factory=dict)
    """What labels mean, such as `"Unsure" = "hypopnea"`. Overrides the profile's meanings."""

    stage_codes: Literal["rk", "aasm"] | None = None
    """Bare stage numbers, where the format leaves them open: `rk` (4 is N3, 5 is REM) or `aasm`
    (4 is REM). Unset, such a file is refused."""

    epoch_s: float = Field(default=30.0, ge=1, le=300)
    """Epoch length in files that count epochs and do not state it, such as `.eannot`."""

    overrun: Literal["refuse", "trim", "keep"] = "refuse"
    """What to do with scoring that runs past the recording's end by more than the tolerance."""

    overrun_tolerance_s: float = Field(default=60.0, ge=0)
    """How far scored stages may run past the recording's end and still be trimmed to it."""

    primary: str | None = None
    """The scorer whose variables go into `dataset`. Unset: `manual`, else the first by name of the
    people who staged the night, else a staging model."""

    @field_validator("labels")
    @classmethod
    def _known_targets(cls, labels: dict[str, str]) -> dict[str, str]:
        return check_labels(labels)
