"""A lead is a signal in its role. A choice is a lead that has not been ranked or named yet."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from cohort.findings import Finding
from cohort.formats.recording import Signal
from cohort.profiles.channel_names import Meaning, placement
from cohort.profiles.roles import Side


@dataclass(frozen=True)
class Lead:
    """`reference`, if there is one, is to be subtracted once both are in the same unit."""

    name: str
    role: str
    side: Side | None
    signal: Signal
    reference: Signal | None = None


class Origin(IntEnum):
    """Who gave a role. Among channels of one role, the lowest is preferred."""

    SETTING = 0
    PROFILE = 1
    COMMON = 2


@dataclass(frozen=True)
class Choice:
    origin: Origin
    meaning: Meaning
    signal: Signal
    reference: Signal | None = None

    @property
    def name(self) -> str:
        if self.reference is None:
            return _label(self.signal)
        return f"{_electrode(self.signal)}-{_electrode(self.reference)}"


def name_leads(choices: Sequence[Choice]) -> list[Lead]:
    """Repeated names are numbered in the file's order, whichever of them is preferred."""
    wanted = [choice.name for choice in choices]
    names: dict[int, str] = {}
    repeats: Counter[str] = Counter()
    for at in sorted(range(len(choices)), key=lambda at: choices[at].signal.index):
        name = base = wanted[at]
        while name in names.values() or (name != base and name in wanted):
            repeats[base] += 1
            name = f"{base}#{repeats[base] + 1}"
        names[at] = name
    return [
        Lead(names[at], choice.meaning.role, choice.meaning.side, choice.signal, choice.reference)
        for at, choice in enumerate(choices)
    ]


def can_subtract(signal: Signal, reference: Signal, findings: list[Finding]) -> bool:
    if signal.rate_hz == reference.rate_hz:
        return True
    message = (
        f"'{reference.label}' ({reference.rate_hz:g} Hz) is not subtracted from "
        f"'{signal.label}' ({signal.rate_hz:g} Hz), as their rates differ."
    )
    findings.append(Finding("warning", "derivation_rates_differ", message))
    return False


def _label(signal: Signal) -> str:
    return signal.label.strip() or f"#{signal.index + 1}"


def _electrode(signal: Signal) -> str:
    """C4 for "EEG C4-Ref", as the recording reference cancels in a derivation."""
    place = placement(signal.label)
    if place is None or place.against_mastoid:
        return _label(signal)
    return place.electrode.upper().replace("Z", "z").replace("FP", "Fp")
