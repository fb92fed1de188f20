"""How a profile describes its cohort's files, and how a file is matched against that."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from cohort.section import Section

ScoringFormat = Literal["table", "eannot", "annot", "xml", "edf", "wsc", "stages"]


class CovariateRule(Section):
    path: str
    """Where the table lies. `{version}` stands for a release number; the newest is read."""
    visit: str | None = None
    """The visit that all its rows belong to, if there is only one."""


class FileRules(Section):
    """Paths start at the cohort's root, and may hold `*` and `?`."""

    night: str
    """A regular expression for `night_id`, with the groups `subject` and, optionally, `visit`."""
    recordings: list[str] = Field(default_factory=list)
    """Where the recordings lie. `{night}` stands for the night's ID."""
    scorings: list[list[str]] = Field(default_factory=list)
    """Sets of files that hold the cohort's own scoring. A night uses the first set it has."""
    scoring_format: ScoringFormat | None = None
    """The format of those files, where their extension and content do not tell."""
    covariates: list[CovariateRule] = Field(default_factory=list)
    """The cohort's tables."""
    needs_folders: bool = False
    """The names alone could be any cohort's, so only files in their folders identify this one."""

    @field_validator("night")
    @classmethod
    def _check_night(cls, night: str) -> str:
        try:
            groups = set(re.compile(f"(?:{night})").groupindex)
        except re.error as error:
            raise ValueError(f"it is not a regular expression ({error.msg})") from None
        if night.startswith("^") or night.endswith("$"):
            raise ValueError("it is matched within a file's name. Leave out ^ and $")
        if unknown := groups - {"subject", "visit"}:
            raise ValueError(f"the group '{min(unknown)}' is unknown. Use subject or visit")
        return night

    @model_validator(mode="after")
    def _check_paths(self) -> Self:
        for path in self.night_paths:
            _check_path(path, "{night}", required=True)
        for table in self.covariates:
            _check_path(table.path, "{version}", required=False)
        return self

    @property
    def night_paths(self) -> list[str]:
        return [*self.recordings, *(path for paths in self.scorings for path in paths)]

    def pattern(self, path: str) -> "FilePattern":
        return _compile(path, self.night)

    def match_night(self, night_id: str) -> re.Match[str] | None:
        return re.fullmatch(self.night, night_id, re.IGNORECASE)


@dataclass(frozen=True)
class FilePattern:
    """The name identifies a file wherever it lies. The folders lead from it to the root."""

    folders: tuple[str, ...]
    name: re.Pattern[str]

    def root_above(self, folder: Path) -> Path | None:
        """The cohort's root, if `folder` is where the download puts this kind of file."""
        for pattern in reversed(self.folders):
            if not folder.name or not self.fits(folder.name, pattern):
                return None
            folder = folder.parent
        return folder

    @staticmethod
    def fits(folder_name: str, pattern: str) -> bool:
        return fnmatchcase(folder_name.casefold(), pattern.casefold())


def _check_path(path: str, placeholder: str, *, required: bool) -> None:
    *folders, name = path.split("/")
    if "\\" in path or any(folder in ("", "..") for folder in folders):
        raise ValueError(f"'{path}' must lead down from the cohort's root, with / between folders")
    count = name.count(placeholder)
    if count > 1 or (required and not count) or path.count("{") != count:
        raise ValueError(f"'{path}' must hold {placeholder} once, in the file's name")


@cache
def _compile(path: str, night: str) -> FilePattern:
    *folders, name = path.split("/")
    wildcards = {
        "{night}": f"(?P<night>{night})",
        "{version}": r"(?P<version>\d[\w.]*)",
        "*": ".*",
        "?": ".",
        ".edf": r"\.edf(?:\.gz)?",
        ".bdf": r"\.bdf(?:\.gz)?",
    }
    pieces = re.split(r"(\{night\}|\{version\}|\*|\?|\.[eb]df$)", name)
    expression = "".join(wildcards.get(piece, re.escape(piece)) for piece in pieces)
    return FilePattern(tuple(folders), re.compile(expression, re.IGNORECASE))
