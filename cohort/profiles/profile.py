"""A profile is what is particular to one cohort: its files, IDs, channels, labels and columns."""

import re
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from cohort.errors import CohortError, did_you_mean
from cohort.formats.tables import normalise_name
from cohort.formats.toml import read_toml
from cohort.profiles.items import ItemCoding, check_items
from cohort.profiles.labels import check_labels
from cohort.profiles.labels import label_key as scoring_label_key
from cohort.profiles.patterns import FileRules
from cohort.profiles.roles import check_roles, label_key
from cohort.schema import DATASET
from cohort.section import Section, validate

FORMAT_VERSION = 1
PLAIN = "plain"
Position = Literal["supine", "left", "right", "prone", "upright"]

REASON_COLUMN = "nonparticipation_reason"
# What is read from the cohort's tables. A variable that we compute may be mapped too, to compare.
COLUMN_NAMES = (
    REASON_COLUMN,
    *("lights_off", "lights_on", "recording_start", "site", "overall", "slewake"),
    *("que1", "que2", "quchin", "qufzm1", "quc4", "quo2m1", "quecg", "qulimb", "quair"),
    *("quxflow", "quchest", "quabdo", "quoxim", "qupleth", "qucasn"),
    *("e1dur", "e2dur", "chindur", "fzm1dur", "c4dur", "o2m1dur", "ecgdur", "limbdur", "airdur"),
    *("xflowdur", "chestdur", "abdodur", "oximdur", "plethdur", "casndur"),
    *("recbeaw", "losbeg", "losend", "losother", "wakslepr", "stg1stg2pr", "stg2stg3pr"),
    *("remnrempr", "arunrel", "remarunrel", "respevpr", "apnhyppr", "posn"),
)

_SHIPPED = Path(__file__).parent
# Statistics packages write whole numbers as 1.0.
_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:\.0*)?")


class Profile(Section):
    format_version: int
    """The version of the profile format that the file is written in."""
    name: str
    """How the profile is called in the output. By default the file's name."""
    extends: str | None = None
    """A profile to start from: a shipped one's name, or a path from this file's folder."""
    invert_eeg: bool = False
    """The cohort's EEG is stored upside down."""
    compare_ids: Literal["exact", "ignore_case", "number"] = "exact"
    """How a subject ID in a file name is compared with one in a table."""
    subject_columns: list[str] = Field(default_factory=list)
    """The columns of the cohort's tables that may hold the subject ID."""
    visit_columns: list[str] = Field(default_factory=list)
    """The columns that may hold the visit."""
    visits: dict[str, str] = Field(default_factory=dict)
    """A value of the visit column = the visit as file names spell it, where the two differ."""
    files: FileRules | None = None
    """Where the files lie. Without it the layout is the plain one."""
    channels: dict[str, str] = Field(default_factory=dict)
    """Channel label or derivation = role, in order of preference."""
    labels: dict[str, str] = Field(default_factory=dict)
    """Scoring label = what it means, where the common vocabulary lacks it or is wrong."""
    position_codes: dict[int, Position] = Field(default_factory=dict)
    """A value of the position signal = the position."""
    columns: dict[str, list[str]] = Field(default_factory=dict)
    """Our column's name = the cohort's names for it. The first that is present is read."""
    items: dict[str, ItemCoding] = Field(default_factory=dict)
    """Our name for a questionnaire's item = its columns, and the points of its codes."""

    _check_channels = field_validator("channels")(check_roles)
    _check_labels = field_validator("labels")(check_labels)
    _check_items = field_validator("items")(check_items)

    @field_validator("subject_columns", "visit_columns")
    @classmethod
    def _spelt_as_columns(cls, names: list[str]) -> list[str]:
        return [normalise_name(name) for name in names]

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, columns: dict[str, list[str]]) -> dict[str, list[str]]:
        known = [*COLUMN_NAMES, *(each.name for each in DATASET.columns if each.kind != "text")]
        for name in columns:
            if name not in known:
                raise ValueError(f"we have no column '{name}'.{did_you_mean(name, known)}")
        return {name: cls._spelt_as_columns(theirs) for name, theirs in columns.items()}

    def id_key(self, text: str) -> str:
        """What is compared to tell whether two subject IDs are the same."""
        text = text.strip()
        if self.compare_ids == "exact":
            return text
        return _without_padding(text) if self.compare_ids == "number" else text.casefold()

    def visit_key(self, text: str) -> str | None:
        """A visit as nights spell it, from a table or a file name. None if it is blank."""
        key = _without_padding(text.strip())
        spelt = {_without_padding(code): visit for code, visit in self.visits.items()}
        return _without_padding(spelt.get(key, key)) or None


def profile_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


@cache
def shipped_profiles() -> tuple[Profile, ...]:
    return tuple(load_profile(name) for name in profile_names())


def load_profile(name_or_path: str) -> Profile:
    """A shipped profile by its name, or a user's by the path of its TOML file."""
    return _load(_locate(name_or_path, Path()), ())


def _locate(name_or_path: str, folder: Path) -> Path:
    name = name_or_path.strip().casefold().replace("_", "-")
    if name in profile_names():
        return _SHIPPED / f"{name}.toml"
    path = folder / Path(name_or_path).expanduser()
    if path.is_file():
        return path
    if path.suffix.casefold() == ".toml":
        raise CohortError(f"The profile {path} does not exist. Check its path.")
    raise CohortError(
        f"There is no profile '{name_or_path}'.{did_you_mean(name, profile_names())} "
        f"Use one of {', '.join(profile_names())}, or the path of a TOML file."
    )


def _load(path: Path, children: tuple[Path, ...]) -> Profile:
    if path.resolve() in children:
        raise CohortError(f"{path} extends itself, directly or not. Remove one 'extends'.")
    data = {"name": path.stem} | read_toml(path)
    version = data.get("format_version")
    if isinstance(version, int) and version != FORMAT_VERSION:
        raise CohortError(
            f"{path} has format_version {version}, and this release reads {FORMAT_VERSION}. "
            "Upgrade cohort, or correct the number."
        )
    if isinstance(data.get("extends"), str):
        parent = _load(_locate(data["extends"], path.parent), (*children, path.resolve()))
        data = _inherit(data, parent.model_dump(exclude={"format_version"}))
    return validate(Profile, data, source=str(path))


def _inherit(own: dict[str, Any], parent: dict[str, Any]) -> dict[str, Any]:
    """Tables merge, the file's own entries first. Half of two position codings would be wrong."""
    merged = parent | own
    for name, table in own.items():
        inherited = parent.get(name)
        if isinstance(table, dict) and isinstance(inherited, dict) and name != "position_codes":
            key_of = scoring_label_key if name == "labels" else label_key
            replaced = set(map(key_of, table))
            kept = {key: value for key, value in inherited.items() if key_of(key) not in replaced}
            merged[name] = table | kept
    return merged


def _without_padding(text: str) -> str:
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else text.casefold()
