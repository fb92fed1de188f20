"""Give each signal its role: from the settings, else the profile, else the common names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from cohort.errors import did_you_mean
from cohort.findings import Finding
from cohort.formats.recording import Signal
from cohort.profiles.channel_names import Meaning, common_meaning, placement, placement_meaning
from cohort.profiles.channel_settings import ChannelSettings, closeness, signals_named
from cohort.profiles.eeg_leads import against_mastoids, with_central_eeg
from cohort.profiles.leads import Choice, Lead, Origin, can_subtract, name_leads
from cohort.profiles.profile import Profile
from cohort.profiles.roles import EEG_ROLES, NO_ROLE, label_key, parse_role

__all__ = ["EEG_ROLES", "ChannelSettings", "Lead", "Montage", "assign_roles"]

_MINUS = " - "
# One channel serves each of these, so a second one means that a choice was made.
_SINGLE_ROLES = ("thermal_flow", "nasal_pressure", "flow", "thorax", "abdomen", "spo2", "position")
# "Pulse" names the rate on most recorders and the wave on some. A rate is slow, or in bpm.
_FASTEST_PULSE_RATE_HZ = 16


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


def assign_roles(signals: Sequence[Signal], profile: Profile, settings: ChannelSettings) -> Montage:
    findings = list(_unused_settings(settings, signals))
    choices = _from_table(settings.roles, Origin.SETTING, signals, [], findings)
    choices += _from_table(profile.channels, Origin.PROFILE, signals, choices, findings)
    subtracted = {choice.reference.index for choice in choices if choice.reference}
    for signal in _free(signals, choices):
        if meaning := _by_name(signal, is_subtracted=signal.index in subtracted):
            choices.append(Choice(Origin.COMMON, meaning, signal))
    unmatched = tuple(signal.label for signal in _free(signals, choices))

    choices = [choice for choice in choices if choice.meaning.role != NO_ROLE]
    choices = with_central_eeg(against_mastoids(choices, findings), findings)
    choices.sort(key=lambda choice: (choice.origin, choice.meaning.rank, choice.signal.index))
    leads = name_leads(choices)
    findings += _ambiguities(choices, leads)
    in_file_order = tuple(sorted(leads, key=lambda lead: lead.signal.index))
    preference = tuple(lead.name for lead in leads)
    return Montage(in_file_order, unmatched, tuple(dict.fromkeys(findings)), preference)


def _free(signals: Sequence[Signal], choices: list[Choice]) -> list[Signal]:
    taken = {choice.signal.index for choice in choices}
    return [signal for signal in signals if signal.index not in taken]


def _from_table(
    table: Mapping[str, str],
    origin: Origin,
    signals: Sequence[Signal],
    earlier: list[Choice],
    findings: list[Finding],
) -> list[Choice]:
    """What a table of label = role says of the signals that `earlier` leaves free."""
    free = _free(signals, earlier)
    usable = _free(signals, [choice for choice in earlier if choice.meaning.role == NO_ROLE])
    direct: dict[int, tuple[int, Choice]] = {}
    derived: list[Choice] = []
    for rank, (key, target) in enumerate(table.items()):
        meaning = Meaning(*parse_role(target), rank)
        named = signals_named(key, signals)
        for signal in named:
            score = closeness(key, signal)
            if signal in free and score > direct.get(signal.index, (0,))[0]:
                direct[signal.index] = score, Choice(origin, _with_side(meaning, signal), signal)
        if not named and (pair := _pair(key, free, usable, findings)):
            derived.append(Choice(origin, _with_side(meaning, pair[0]), *pair))
    if origin is Origin.PROFILE:
        # There an electrode's own entry is the fallback for a derivation that cannot be made.
        for choice in derived:
            for part in filter(None, (choice.signal, choice.reference)):
                direct.pop(part.index, None)
    return derived + [choice for _, choice in direct.values()]


def _pair(
    key: str, free: list[Signal], usable: list[Signal], findings: list[Finding]
) -> tuple[Signal, Signal] | None:
    first, minus, second = key.partition(_MINUS)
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
    return pair if can_subtract(*pair, findings) else None


def _with_side(meaning: Meaning, signal: Signal) -> Meaning:
    """A role given without a side keeps the side that the label shows."""
    known = placement(signal.label) or common_meaning(signal.label)
    return replace(meaning, side=known.side) if known and not meaning.side else meaning


def _by_name(signal: Signal, *, is_subtracted: bool) -> Meaning | None:
    place = placement(signal.label)
    if place and not place.is_mastoid:
        return placement_meaning(place)
    if is_subtracted:
        return _with_side(Meaning("reference"), signal)
    may_be_wave = signal.rate_hz > _FASTEST_PULSE_RATE_HZ and label_key(signal.unit) != "bpm"
    if may_be_wave and label_key(signal.label) == "pulse":
        return None
    return placement_meaning(place) if place else common_meaning(signal.label)


def _unused_settings(settings: ChannelSettings, signals: Sequence[Signal]) -> Iterator[Finding]:
    """A misspelt label would otherwise leave a wrong role or unit in force, unseen."""
    labels = [signal.label for signal in signals]
    for section, table in (("roles", settings.roles), ("units", settings.units)):
        for key in table if signals else ():
            parts = key.split(_MINUS, 1) if section == "roles" else [key]
            missing = [part for part in parts if not signals_named(part, signals)]
            if missing and not signals_named(key, signals):
                message = (
                    f"channels.{section} names '{missing[0]}', which this recording lacks."
                    f"{did_you_mean(missing[0], labels)}"
                )
                yield Finding("warning", "channel_setting_unused", message)


def _ambiguities(choices: list[Choice], leads: list[Lead]) -> Iterator[Finding]:
    rivals: dict[tuple[str, str], list[tuple[Choice, Lead]]] = {}
    for choice, lead in zip(choices, leads, strict=True):
        label = "" if lead.role in _SINGLE_ROLES else label_key(choice.name)
        rivals.setdefault((lead.role, label), []).append((choice, lead))
    for (role, _), group in rivals.items():
        if len(group) == 1:
            continue
        (first, preferred), (second, _) = group[:2]
        is_tie = (first.origin, first.meaning.rank) == (second.origin, second.meaning.rank)
        if first.origin is Origin.SETTING and not is_tie:
            continue
        listed = ", ".join(f"'{lead.name}' (signal {lead.signal.index + 1})" for _, lead in group)
        message = (
            f"{listed} all fit the role {role}, and '{preferred.name}' is preferred. To choose "
            f'another, put "#{second.signal.index + 1}" = "{role}" in channels.roles.'
        )
        yield Finding("warning", "ambiguous_channel", message)
