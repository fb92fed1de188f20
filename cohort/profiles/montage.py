"""Give each signal its role: from the settings, else the profile, else the common names."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from cohort.findings import Finding
from cohort.formats.recording import Signal
from cohort.profiles.channel_names import (
    Meaning,
    Placement,
    common_meaning,
    placement,
    placement_meaning,
)
from cohort.profiles.channel_settings import ChannelSettings, closeness, signals_named
from cohort.profiles.profile import Profile, shipped_profiles
from cohort.profiles.roles import EEG_ROLES, NO_ROLE, Side, label_key, parse_role

__all__ = ["EEG_ROLES", "ChannelSettings", "Lead", "Montage", "assign_roles"]

# One channel serves each of these, so a second one means that a choice was made.
_SINGLE_ROLES = ("thermal_flow", "nasal_pressure", "flow", "thorax", "abdomen", "spo2", "position")
# "Pulse" names the rate on most recorders and the wave on some. A rate is slow, or in bpm.
_FASTEST_PULSE_RATE_HZ = 16


@dataclass(frozen=True)
class Lead:
    """A signal in its role, less `reference` if it has one."""

    name: str
    role: str
    side: Side | None
    signal: Signal
    reference: Signal | None = None


@dataclass(frozen=True)
class Montage:
    # In the order of the file's signals.
    leads: tuple[Lead, ...]
    unmatched: tuple[str, ...]
    findings: tuple[Finding, ...]
    # The leads' names, the most preferred first.
    preference: tuple[str, ...]

    def with_role(self, *roles: str) -> list[Lead]:
        """The leads of the first role, best first, then those of the next."""
        ranked = sorted(self.leads, key=lambda lead: self.preference.index(lead.name))
        return [lead for role in roles for lead in ranked if lead.role == role]


class _Origin(IntEnum):
    SETTING = 0
    PROFILE = 1
    COMMON = 2
    UNREFERENCED = 3


@dataclass(frozen=True)
class _Choice:
    origin: _Origin
    meaning: Meaning
    signal: Signal
    reference: Signal | None = None


def assign_roles(signals: Sequence[Signal], profile: Profile, settings: ChannelSettings) -> Montage:
    findings: list[Finding] = []
    choices = _from_table(settings.roles, _Origin.SETTING, signals, [], findings)
    choices += _from_table(profile.channels, _Origin.PROFILE, signals, choices, findings)
    choices += [choice for signal in _free(signals, choices) if (choice := _by_name(signal))]
    choices += _references_without_role(choices)
    unmatched = tuple(signal.label for signal in _free(signals, choices))

    choices = [choice for choice in choices if choice.meaning.role != NO_ROLE]
    choices = _against_mastoids(choices, findings)
    choices = _with_central_eeg(choices, findings)
    choices.sort(key=lambda choice: (choice.origin, choice.meaning.rank, choice.signal.index))
    leads = _named(choices)
    findings += _ambiguities(choices, leads)
    in_file_order = tuple(sorted(leads, key=lambda lead: lead.signal.index))
    return Montage(in_file_order, unmatched, tuple(findings), tuple(lead.name for lead in leads))


def _free(signals: Sequence[Signal], choices: list[_Choice]) -> list[Signal]:
    taken = {choice.signal.index for choice in choices}
    return [signal for signal in signals if signal.index not in taken]


def _from_table(
    table: Mapping[str, str],
    origin: _Origin,
    signals: Sequence[Signal],
    earlier: list[_Choice],
    findings: list[Finding],
) -> list[_Choice]:
    """What a table of label = role says of the signals that `earlier` leaves free."""
    free = _free(signals, earlier)
    dropped = {choice.signal for choice in earlier if choice.meaning.role == NO_ROLE}
    usable = [signal for signal in signals if signal not in dropped]
    direct: dict[Signal, tuple[int, _Choice]] = {}
    derived: list[_Choice] = []
    for rank, (key, target) in enumerate(table.items()):
        meaning = Meaning(*parse_role(target), rank)
        named = signals_named(key, signals)
        for signal in named:
            score = closeness(key, signal)
            if signal in free and score > direct.get(signal, (0,))[0]:
                direct[signal] = score, _Choice(origin, _with_side(meaning, signal), signal)
        if not named and (pair := _pair(key, free, usable, findings)):
            derived.append(_Choice(origin, _with_side(meaning, pair[0]), *pair))
    # A label's own entry is the fallback for when its derivation cannot be made.
    parts = {part for choice in derived for part in (choice.signal, choice.reference)}
    kept = [c for _, c in direct.values() if origin is _Origin.SETTING or c.signal not in parts]
    return derived + kept


def _pair(
    key: str, free: list[Signal], usable: list[Signal], findings: list[Finding]
) -> tuple[Signal, Signal] | None:
    first, minus, second = key.partition(" - ")
    if not minus:
        return None
    signals, references = signals_named(first, free), signals_named(second, usable)
    if not signals or not references or signals[0] == references[0]:
        return None
    if len(signals) > 1 or len(references) > 1:
        message = (
            f"More than one channel fits '{key}', and the first is used. "
            "To choose, name them by position in channels.roles, as in '#3 - #5'."
        )
        findings.append(Finding("warning", "ambiguous_channel", message))
    pair = signals[0], references[0]
    return pair if _same_rate(*pair, findings) else None


def _same_rate(signal: Signal, reference: Signal, findings: list[Finding]) -> bool:
    if signal.samples_per_record == reference.samples_per_record:
        return True
    message = (
        f"'{reference.label}' ({reference.rate_hz:g} Hz) is not subtracted from "
        f"'{signal.label}' ({signal.rate_hz:g} Hz), as their rates differ."
    )
    findings.append(Finding("warning", "derivation_rates_differ", message))
    return False


def _with_side(meaning: Meaning, signal: Signal) -> Meaning:
    """A role given without a side keeps the side that the label shows."""
    known = placement(signal.label) or common_meaning(signal.label)
    return replace(meaning, side=known.side) if known and not meaning.side else meaning


def _by_name(signal: Signal) -> _Choice | None:
    place = placement(signal.label)
    meaning = placement_meaning(place) if place else common_meaning(signal.label)
    if meaning is None:
        return None
    may_be_wave = signal.rate_hz > _FASTEST_PULSE_RATE_HZ and label_key(signal.unit) != "bpm"
    if may_be_wave and label_key(signal.label) == "pulse":
        return None
    return _Choice(_Origin.COMMON, meaning, signal)


def _references_without_role(choices: list[_Choice]) -> list[_Choice]:
    """Mark what is subtracted as a reference, in place of what its label alone suggested."""
    references = {choice.reference for choice in choices if choice.reference}
    choices[:] = [c for c in choices if c.origin < _Origin.COMMON or c.signal not in references]
    return [
        _Choice(_Origin.COMMON, _with_side(Meaning("reference"), signal), signal)
        for signal in _free(sorted(references, key=lambda signal: signal.index), choices)
    ]


def _against_mastoids(choices: list[_Choice], findings: list[Finding]) -> list[_Choice]:
    """Derive each single electrode against the opposite mastoid."""
    places = [(choice, placement(choice.signal.label)) for choice in choices]
    mastoids = [
        (choice.signal, place)
        for choice, place in places
        if place and place.is_mastoid and choice.meaning.role == "reference"
    ]
    recorded = {label_key(choice.signal.label).removeprefix("eeg") for choice in choices}
    result, as_recorded = [], []
    for choice, place in places:
        if place and choice.origin is _Origin.COMMON and choice.meaning.role in EEG_ROLES:
            mastoid = _opposite_mastoid(place, mastoids)
            if mastoid and place.electrode + mastoid[1].electrode in recorded:
                continue
            if mastoid and _same_rate(choice.signal, mastoid[0], findings):
                choice = replace(choice, reference=mastoid[0])
            elif place.is_reversed:
                findings.append(_reversed(choice.signal))
            elif place.is_monopolar:
                as_recorded.append(choice.signal)
                choice = replace(choice, origin=_Origin.UNREFERENCED)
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
) -> tuple[Signal, Placement] | None:
    """Only a mastoid with the same recording reference cancels it. The midline takes the left."""
    fitting = [
        (signal, mastoid)
        for signal, mastoid in mastoids
        if mastoid.against == place.against and mastoid.side != place.side
    ]
    return min(fitting, key=lambda pair: pair[1].side != "left", default=None)


def _reversed(signal: Signal) -> Finding:
    message = (
        f"'{signal.label}' names the mastoid first, so its waves may be upside down. It is given "
        "no position; set one in channels.roles if the label is merely back to front."
    )
    return Finding("warning", "eeg_reversed", message)


def _with_central_eeg(choices: list[_Choice], findings: list[Finding]) -> list[_Choice]:
    """Let a lone EEG of unnamed position be the central one. Among several, none is picked."""
    eeg = [choice for choice in choices if choice.meaning.role in EEG_ROLES]
    unnamed = [c for c in eeg if c.origin is _Origin.COMMON and not placement(c.signal.label)]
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


def _named(choices: list[_Choice]) -> list[Lead]:
    """Number repeated names in the file's order, so that a name does not depend on settings."""
    wanted = [_name(choice) for choice in choices]
    names: dict[int, str] = {}
    seen: Counter[str] = Counter()
    for position in sorted(range(len(choices)), key=lambda at: choices[at].signal.index):
        name = base = wanted[position]
        while name in names.values() or (name != base and name in wanted):
            seen[base] += 1
            name = f"{base}#{seen[base] + 1}"
        names[position] = name
    return [
        Lead(names[at], choice.meaning.role, choice.meaning.side, choice.signal, choice.reference)
        for at, choice in enumerate(choices)
    ]


def _name(choice: _Choice) -> str:
    if choice.reference is None:
        return choice.signal.label.strip() or f"#{choice.signal.index + 1}"
    return "-".join(_short_name(signal) for signal in (choice.signal, choice.reference))


def _short_name(signal: Signal) -> str:
    place = placement(signal.label)
    if place and place.against not in ("m1", "m2", "a1", "a2"):
        return place.electrode.upper().replace("Z", "z").replace("FP", "Fp")
    return signal.label.strip() or f"#{signal.index + 1}"


def _ambiguities(choices: list[_Choice], leads: list[Lead]) -> Iterator[Finding]:
    rivals: dict[tuple[str, str], list[tuple[_Choice, Lead]]] = {}
    for choice, lead in zip(choices, leads, strict=True):
        label = "" if lead.role in _SINGLE_ROLES else label_key(_name(choice))
        rivals.setdefault((lead.role, label), []).append((choice, lead))
    for (role, _), group in rivals.items():
        if len(group) == 1:
            continue
        (first, lead), (second, _) = group[:2]
        if first.origin is _Origin.SETTING and first.meaning != second.meaning:
            continue
        listed = ", ".join(
            f"'{rival.name}' (signal {rival.signal.index + 1})" for _, rival in group
        )
        message = (
            f"{listed} all fit the role {role}, and '{lead.name}' is preferred. To choose "
            f'another, put "#{second.signal.index + 1}" = "{role}" in channels.roles.'
        )
        yield Finding("warning", "ambiguous_channel", message)


def _listed(signals: Sequence[Signal]) -> str:
    return ", ".join(f"'{signal.label}'" for signal in signals)
