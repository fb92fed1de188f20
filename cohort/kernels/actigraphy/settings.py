"""The settings of actigraphy."""

from zoneinfo import ZoneInfo

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from cohort.section import Section


class ActigraphySettings(Section):
    wake_threshold: NonNegativeFloat = 40
    """An epoch is wake when its weighted count is above this."""
    wake_at_threshold: bool = False
    """It is also wake when exactly at it, as the MESA guide words the rule. Actiware says sleep."""
    onset_immobile_min: PositiveFloat = 5
    """Sleep starts with the first stretch this long that has at most one mobile epoch."""
    offset_immobile_min: PositiveFloat | None = None
    """End sleep with the last such stretch of this length, as Actiware does. By default it ends
    with the last epoch scored sleep, as in MESA."""
    use_marked_rest: bool = True
    """Use the rest intervals that a file has. If false, find them in every file."""
    agreement_min: PositiveFloat = 15
    """How near to the change in activity a marker, a diary or the light must be to count."""
    dark_lux: PositiveFloat = 1
    """Light below this is darkness."""
    day_start_hour: int = Field(12, ge=0, le=23)
    """When one day ends and the next begins. Each has one main sleep."""
    max_missing_percent: float = Field(10, ge=0, le=100)
    """A rest interval with more of it unscored is not valid, and enters no average."""
    off_wrist_still_h: PositiveFloat = 12
    """In a file with no off-wrist column, this long without one count is off the wrist."""
    time_zone: str | None = None
    """Where the watches were worn, such as Europe/Berlin. By default a file's clock is local."""

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("it is not a known time zone, such as Europe/Berlin") from None
