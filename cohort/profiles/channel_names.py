"""What a channel's label means in any cohort: the common names, and the 10-20 system."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from cohort.formats.toml import read_toml
from cohort.profiles.roles import NO_ROLE, Side, label_key, parse_role

# Scalp sites that recorders use as the reference of every electrode.
_RECORDING = ("fpz", "cz")


@dataclass(frozen=True)
class Meaning:
    role: str
    side: Side | None = None
    # Among channels of one role, the lowest is preferred.
    rank: int = 0


@dataclass(frozen=True)
class Placement:
    """Where an EEG was recorded. `against` is "" for the amplifier's own reference."""

    electrode: str
    against: str

    @property
    def is_mastoid(self) -> bool:
        return self.electrode in _eeg()["mastoids"]

    @property
    def is_reversed(self) -> bool:
        """Mastoid minus scalp, which turns every wave upside down."""
        return self.is_mastoid and self.against in _electrodes() and self.against not in _RECORDING

    @property
    def against_mastoid(self) -> bool:
        return self.against in _eeg()["mastoids"]

    @property
    def is_monopolar(self) -> bool:
        """Against no more than a recorder's reference. Cz is not: Fz-Cz is a lead of its own."""
        return self.against in ("", "fpz")

    @property
    def side(self) -> Side | None:
        if not self.electrode[-1].isdigit():
            return None
        return "left" if int(self.electrode[-1]) % 2 else "right"


def common_meaning(label: str) -> Meaning | None:
    """The role of a label that names no EEG position."""
    return _sensors().get(label_key(label))


@lru_cache(maxsize=4096)
def placement(label: str) -> Placement | None:
    match = _placement_pattern().fullmatch(label_key(label))
    if match is None:
        return None
    against = match["against"] or ""
    return Placement(match["electrode"], "" if against in _eeg()["unnamed_references"] else against)


def placement_meaning(place: Placement) -> Meaning:
    eeg = _eeg()
    if place.is_reversed:
        return Meaning("eeg", rank=len(_electrodes()))
    if place.is_mastoid:
        return Meaning(NO_ROLE if place.against_mastoid else "reference", place.side)
    rank = _electrodes().index(place.electrode)
    if place.against in _electrodes() and not place.is_monopolar:
        pair = f"{place.electrode}-{place.against}"
        return Meaning(eeg["bipolar"].get(pair, "eeg"), place.side, rank + len(_electrodes()))
    role = next(role for role, names in eeg["electrodes"].items() if place.electrode in names)
    return Meaning(role, place.side, rank)


@cache
def _vocabulary() -> dict[str, Any]:
    return read_toml(Path(__file__).parent / "common" / "channels.toml")


def _eeg() -> dict[str, Any]:
    return _vocabulary()["eeg"]


@cache
def _electrodes() -> list[str]:
    return [name for names in _eeg()["electrodes"].values() for name in names]


@cache
def _placement_pattern() -> re.Pattern[str]:
    eeg = _eeg()
    electrodes = [*_electrodes(), *eeg["mastoids"]]
    references = [*electrodes, *eeg["unnamed_references"], *eeg["pooled_references"]]
    first, second = ("|".join(map(re.escape, names)) for names in (electrodes, references))
    return re.compile(f"(?:eeg)?(?P<electrode>{first})(?:(?:eeg)?(?P<against>{second}))?(?:eeg)?")


@cache
def _sensors() -> dict[str, Meaning]:
    """Every accepted spelling, in full: a label is never matched by a part of it."""
    vocabulary = _vocabulary()
    meanings: dict[str, Meaning] = {}
    for target, labels in vocabulary["labels"].items():
        role, side = parse_role(target)
        prefixes = ["", *vocabulary["prefixes"].get(role, [])]
        suffixes = ["", *vocabulary["suffixes"].get(role, [])]
        for rank, label in enumerate(labels):
            for spelling in (f"{start}{label}{end}" for start in prefixes for end in suffixes):
                meanings.setdefault(label_key(spelling), Meaning(role, side, rank))
    return meanings
