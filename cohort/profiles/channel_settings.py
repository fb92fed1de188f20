"""The job file's `[channels]`, and which signals a key in it names."""

import re
from collections.abc import Sequence

from pydantic import Field, field_validator

from cohort.formats.recording import Signal
from cohort.profiles.roles import check_roles, label_key
from cohort.profiles.voltage import parse_microvolts
from cohort.section import Section


class ChannelSettings(Section):
    roles: dict[str, str] = Field(default_factory=dict)
    """Label = role, or "none". "#3" is the third signal and "C4 - M1" a derivation."""
    units: dict[str, str] = Field(default_factory=dict)
    """Label = the voltage that one unit of its values really is, such as "uV" or "100 uV"."""

    _check_roles = field_validator("roles")(check_roles)

    @field_validator("units")
    @classmethod
    def _check_units(cls, units: dict[str, str]) -> dict[str, str]:
        for label, unit in units.items():
            if parse_microvolts(unit) is None:
                raise ValueError(
                    f"'{unit}' for '{label}' is not a voltage. Write nV, uV, mV or V, after a "
                    "positive factor if one is needed, as in '100 uV' or '0.5 mV'"
                )
        return units


def closeness(key: str, signal: Signal) -> int:
    """3 if `key` is the signal's position, 2 if its label, 1 if another spelling of it, or 0."""
    key = key.strip()
    if key.startswith("#") and (position := re.fullmatch(r"#([0-9]+)", key)):
        return 3 if int(position[1]) == signal.index + 1 else 0
    if key == signal.label.strip():
        return 2
    return int(label_key(key) == label_key(signal.label) != "")


def signals_named(key: str, signals: Sequence[Signal]) -> list[Signal]:
    """The signals that `key` names most closely."""
    scores = [closeness(key, signal) for signal in signals]
    best = max([1, *scores])
    return [signal for signal, score in zip(signals, scores, strict=True) if score == best]
