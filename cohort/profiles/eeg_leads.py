"""The rules that only EEG has: derivation against a mastoid, and which channel is central."""

from collections.abc import Sequence
from dataclasses import replace

from cohort.findings import Finding
from cohort.formats.recording import Signal
from cohort.profiles.channel_names import Meaning, Placement, placement, placement_meaning
from cohort.profiles.leads import Choice, Origin, can_subtract
from cohort.profiles.profile import shipped_profiles
from cohort.profiles.roles import EEG_ROLES, label_key

# Added to the rank of an electrode that has no mastoid, so that any proper lead comes first.
_LAST_RESORT = 1000


def against_mastoids(choices: list[Choice], findings: list[Finding]) -> list[Choice]:
    """Derive each single electrode against the opposite mastoid."""
    places = [None if c.reference else placement(c.signal.label) for c in choices]
    mastoids = [
        (choice.signal, place)
        for choice, place in zip(choices, places, strict=True)
        if place and place.is_mastoid and choice.meaning.role == "reference"
    ]
    result, as_recorded = [], []
    for choice, place in zip(choices, places, strict=True):
        if place and choice.meaning.role in EEG_ROLES and not place.is_mastoid:
            mastoid, site = _opposite_mastoid(place, mastoids)
            if choice.origin is Origin.COMMON and Placement(place.electrode, site) in places:
                continue
            if mastoid and can_subtract(choice.signal, mastoid, findings):
                choice = _derived(choice, mastoid, Placement(place.electrode, site))
            elif place.is_monopolar:
                as_recorded.append(choice.signal)
                choice = _demoted(choice)
        elif place and place.is_reversed and choice.origin is Origin.COMMON:
            findings.append(_reversed(choice.signal))
        result.append(choice)
    if as_recorded:
        message = (
            f"No opposite mastoid could be subtracted from {_listed(as_recorded)}. Each is used as "
            "recorded, so its amplitudes depend on the recorder's reference."
        )
        findings.append(Finding("warning", "eeg_not_rereferenced", message))
    return result


def _opposite_mastoid(
    place: Placement, mastoids: list[tuple[Signal, Placement]]
) -> tuple[Signal | None, str]:
    """Only a mastoid with the same recording reference cancels it. The midline takes the left."""
    fitting = [
        (signal, mastoid)
        for signal, mastoid in mastoids
        if mastoid.against == place.against and mastoid.side != place.side
    ]
    if not fitting:
        return None, "none"
    signal, mastoid = min(fitting, key=lambda pair: pair[1].side != "left")
    return signal, mastoid.electrode


def _derived(choice: Choice, mastoid: Signal, result: Placement) -> Choice:
    meaning = placement_meaning(result) if choice.origin is Origin.COMMON else choice.meaning
    return replace(choice, meaning=meaning, reference=mastoid)


def _demoted(choice: Choice) -> Choice:
    if choice.origin is not Origin.COMMON:
        return choice
    return replace(choice, meaning=replace(choice.meaning, rank=choice.meaning.rank + _LAST_RESORT))


def _reversed(signal: Signal) -> Finding:
    message = (
        f"'{signal.label}' names the mastoid first, so its waves may be upside down. It is given "
        "no position; set one in channels.roles if the label is merely back to front."
    )
    return Finding("warning", "eeg_reversed", message)


def with_central_eeg(choices: list[Choice], findings: list[Finding]) -> list[Choice]:
    """Let a lone EEG of unnamed position be the central one. Among several, none is picked."""
    eeg = [choice for choice in choices if choice.meaning.role in EEG_ROLES]
    unnamed = [c for c in eeg if c.origin is Origin.COMMON and not placement(c.signal.label)]
    if not unnamed or any(choice.meaning.role == "eeg_central" for choice in eeg):
        return choices
    signals = [choice.signal for choice in unnamed]
    if len(eeg) > 1:
        message = (
            f"The position of {_listed(signals)} is not known, so no EEG serves as the central "
            f"one. Name it in channels.roles.{_profile_hint(signals)}"
        )
        findings.append(Finding("warning", "eeg_position_unknown", message))
        return choices
    message = f"{_listed(signals)} is the only EEG and names no position. It is taken as central."
    findings.append(Finding("warning", "eeg_assumed_central", message))
    central = replace(unnamed[0], meaning=Meaning("eeg_central"))
    return [central if choice is unnamed[0] else choice for choice in choices]


def _profile_hint(signals: list[Signal]) -> str:
    labels = {label_key(signal.label) for signal in signals}
    return "".join(
        f" If the recording is from {profile.name}, which has such labels"
        f"{' and stores its EEG upside down' if profile.invert_eeg else ''}, "
        f"set profile={profile.name}."
        for profile in shipped_profiles()
        if labels <= set(map(label_key, profile.channels))
    )


def _listed(signals: Sequence[Signal]) -> str:
    return ", ".join(f"'{signal.label}'" for signal in signals)
