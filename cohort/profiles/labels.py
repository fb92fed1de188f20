"""What a label in a scoring file means. The usual spellings are data, in common/labels.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

from cohort.errors import did_you_mean
from cohort.kernels.hypnogram import STAGE_NAMES, UNSCORED

STAGE_CODES = {name: code for code, name in enumerate(STAGE_NAMES)} | {"unscored": UNSCORED}
SIDES = ("left", "right", "both")
# Each type of event with its subtypes. `other` takes any subtype.
EVENT_SUBTYPES: dict[str, tuple[str, ...]] = {
    "obstructive_apnea": (),
    "central_apnea": (),
    "mixed_apnea": (),
    "apnea": (),
    "hypopnea": ("obstructive", "central", "mixed", "30_percent", "50_percent"),
    "arousal": ("spontaneous", "respiratory", "limb", "rera"),
    "desaturation": (),
    "leg_movement": ("periodic",),
    "spindle": (),
    "k_complex": (),
    "spo2_artifact": (),
    "respiratory_artifact": (),
    "position": ("supine", "left", "right", "prone", "upright"),
    "other": (),
}
_NOT_EVENTS = (*STAGE_CODES, "lights_off", "lights_on", "ignore")
_BARE_NUMBER = re.compile(r"\+?(-?\d{1,9})(?:[.,]0*)?", re.ASCII)
_DECIMAL = re.compile(r"[+-]?\d*[.,]\d+")
_NOT_SIGNIFICANT = re.compile(r"[^\w?]|_")


@dataclass(frozen=True)
class Target:
    """A label's meaning. `name` is a stage, an event's type, a lights mark or `ignore`."""

    name: str
    subtype: str | None = None
    side: str | None = None


class Vocabulary:
    """The common spellings, under any number of tables that override them, strongest first."""

    def __init__(self, *overrides: Mapping[str, str]) -> None:
        self._layers = [
            {label_key(label): parse_target(target) for label, target in labels.items()}
            for labels in overrides
        ]
        self._layers.append(_common()["labels"])

    def find(self, label: str) -> Target | None:
        """Match the whole label, or either half of an NSRR concept `A|B`, and never a part."""
        keys = [label_key(label)]
        if "|" in label:
            # The 4 of "Stage 4 sleep|4" must not meet a 4 that was defined for another file.
            halves = map(label_key, label.split("|", 1))
            keys += [half for half in halves if half and not is_bare_number(half)]
        return next((layer[key] for layer in self._layers for key in keys if key in layer), None)


def numbered_stage(label: str, stage_codes: str) -> Target | None:
    """The stage that a bare number stands for under `rk` or `aasm`."""
    return _common()[stage_codes].get(label_key(label))


def is_bare_number(label: str) -> bool:
    return _BARE_NUMBER.fullmatch(label_key(label)) is not None


@lru_cache(maxsize=4096)
def label_key(label: str) -> str:
    """The label without case, accents, blanks and punctuation.

    A question mark stays, as "N2?" is not "N2". So do the sign and the point of a number.
    """
    text = unicodedata.normalize("NFKD", label).casefold().replace("−", "-").strip().strip("\"'")
    if number := _BARE_NUMBER.fullmatch(text):
        return str(int(number[1]))
    if _DECIMAL.fullmatch(text):
        return text
    return _NOT_SIGNIFICANT.sub("", text) or text


def check_labels(labels: dict[str, str]) -> dict[str, str]:
    """Check every target, and that no two spellings of one label have different meanings."""
    first_spelling: dict[str, str] = {}
    for label, target in labels.items():
        parse_target(target)
        twin = first_spelling.setdefault(label_key(label), label)
        if labels[twin] != target:
            raise ValueError(f"'{twin}' and '{label}' are the same label. Give it one meaning")
    return labels


def parse_target(text: str) -> Target:
    name, subtype, side = [*text.split(":", 2), "", ""][:3]
    if name in _NOT_EVENTS:
        if name != text:
            raise ValueError(f"'{name}' takes no subtype. Write '{name}' alone")
        return Target(name)
    _require(name, (*_NOT_EVENTS, *EVENT_SUBTYPES), "a stage or a type of event")
    if name == "other":
        if subtype and not re.fullmatch(r"[a-z0-9_]+", subtype):
            raise ValueError(f"the subtype '{subtype}' may hold only a-z, 0-9 and _")
    elif subtype:
        _require(subtype, EVENT_SUBTYPES[name], f"a subtype of {name}")
    if side:
        _require(side, SIDES, "a side")
    return Target(name, subtype or None, side or None)


def _require(word: str, known: tuple[str, ...], what: str) -> None:
    if word not in known:
        choices = f" Choose from: {', '.join(known)}." if known else " It has none."
        raise ValueError(f"'{word}' is not {what}.{did_you_mean(word, known) or choices}")


@cache
def _common() -> dict[str, dict[str, Target]]:
    text = (files("cohort.profiles") / "common" / "labels.toml").read_text(encoding="utf-8")
    return {
        name: {
            label_key(label): parse_target(target)
            for target, spellings in table.items()
            for label in spellings
        }
        for name, table in tomllib.loads(text).items()
    }
