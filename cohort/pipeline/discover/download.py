"""A cohort as it was downloaded, whose profile says which file is which."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from cohort.derive.scorers import MANUAL
from cohort.pipeline.discover.layout import CovariateFile
from cohort.pipeline.discover.ledger import UNUSED, Draft, Ledger, Reason, is_hypnodensity
from cohort.pipeline.discover.plain import (
    COVARIATES_NAME,
    SCORINGS_FOLDER,
    Names,
    holds_scoring,
    is_edf,
    is_recording,
    stem_of,
)
from cohort.pipeline.discover.walk import files_in, folders_in
from cohort.profiles.patterns import FilePattern, FileRules
from cohort.profiles.profile import Profile

SECOND_FORM = Reason(
    "info", "second_scoring_form", "their nights' scoring is read from the preferred form"
)
OLDER_RELEASE = Reason("info", "older_release", "a newer release of the same table is read")
MISNAMED = Reason(
    "warning",
    "misnamed_files",
    "they look like recordings or scorings, but their names fit no night of this cohort. "
    "Rename them, or run them apart",
)
MANUAL_TAKEN = Reason(
    "warning",
    "reserved_scorer",
    "the scorer manual is the cohort's own scoring. To use such a file, call it NIGHT.SCORER.EXT",
)
# Why a file that the profile does not describe can have been skipped.
LEFT_OVER = (UNUSED, MISNAMED)


def night_files(rules: FileRules, files: list[Path]) -> dict[Path, FilePattern]:
    """The recordings and the cohort's own scorings among `files`."""
    patterns = [rules.pattern(path) for path in rules.night_paths]
    return {path: p for p in patterns for path in files if p.name.fullmatch(path.name)}


def find_root(matched: dict[Path, FilePattern], fallback: Path) -> Path:
    """The cohort's root, which may lie above SOURCE or below it."""
    folders = {(path.parent, pattern) for path, pattern in matched.items()}
    roots = {pattern.root_above(folder) or fallback for folder, pattern in folders}
    return Path(os.path.commonpath(roots)) if roots else fallback


def usual_files(rules: FileRules, root: Path) -> Iterator[Path]:
    """The files in the folders that the profile names, for a SOURCE that is part of a cohort."""
    paths = [*rules.night_paths, *(table.path for table in rules.covariates)]
    for names in dict.fromkeys(rules.pattern(path).folders for path in paths):
        folders = [root]
        for name in names:
            folders = [
                f for up in folders for f in folders_in(up) if FilePattern.fits(f.name, name)
            ]
        for folder in folders:
            yield from files_in(folder)


def scorings_left_of(emptied: Path, rules: FileRules) -> list[Path]:
    """The scorings whose recordings lay in `emptied`, if the profile puts recordings there."""
    patterns = [rules.pattern(path) for path in rules.recordings]
    roots = (p.root_above(folder) for p in patterns for folder in (emptied, *folders_in(emptied)))
    if (root := next(filter(None, roots), None)) is None:
        return []
    files = [path for path in night_files(rules, [*usual_files(rules, root)]) if not is_edf(path)]
    # The scorings' folders mirror the recordings', one for each visit.
    return [path for path in files if path.parent.name == emptied.name] or files


def gather_download(files: list[Path], profile: Profile, rules: FileRules, ledger: Ledger) -> None:
    nights = _Nights(profile, rules, ledger)
    left = dict.fromkeys(files)
    for path in [path for path in files if COVARIATES_NAME.fullmatch(path.name)]:
        if path.parent == ledger.root:
            ledger.covariates.append(CovariateFile(path))
            del left[path]
    for pattern in rules.recordings:
        for path, match in _take(left, rules.pattern(pattern)):
            night = nights.named(match["night"])
            ledger.add_recording(night, path)
            nights.names.add(stem_of(path) or night.night_id, night.night_id)
    for patterns in rules.scorings:
        scored = {night.night_id for night in ledger.drafts.values() if night.scorings}
        for pattern in patterns:
            _add_own_scorings(_take(left, rules.pattern(pattern)), scored, nights)
    for table in rules.covariates:
        _add_newest(_take(left, rules.pattern(table.path)), table.visit, profile, ledger)
    own = {night.night_id for night in ledger.drafts.values() if night.scorings}
    for path in left:
        if reason := _add_further_scoring(path, nights, own):
            ledger.skipped[path] = reason


class _Nights:
    """Finds or starts the night that a name stands for, in any letter case."""

    def __init__(self, profile: Profile, rules: FileRules, ledger: Ledger) -> None:
        self.profile, self.rules, self.ledger = profile, rules, ledger
        self.names = Names(())

    def named(self, name: str) -> Draft:
        night = self.ledger.night(self.names.find(name) or name)
        self.names.add(night.night_id, night.night_id)
        identify(night, night.night_id, self.profile)
        return night

    def split(self, stem: str) -> tuple[str, str] | None:
        name, _, scorer = stem.rpartition(".")
        if known := self.names.split(stem):
            return known
        return (name, scorer) if scorer and self.rules.match_night(name) else None


def identify(night: Draft, name: str, profile: Profile) -> None:
    """Take the subject and the visit from a name in the cohort's pattern."""
    if profile.files and (match := profile.files.match_night(name)):
        groups = match.groupdict()
        night.subject_id = groups.get("subject") or night.night_id
        night.visit = profile.visit_key(groups.get("visit") or "")


def _take(files: dict[Path, None], pattern: FilePattern) -> list[tuple[Path, re.Match[str]]]:
    taken = [(path, match) for path in files if (match := pattern.name.fullmatch(path.name))]
    for path, _ in taken:
        del files[path]
    return taken


def _add_own_scorings(
    found: list[tuple[Path, re.Match[str]]], already_scored: set[str], nights: _Nights
) -> None:
    """`found` fit one pattern, so two of them for one night are rivals, not parts."""
    ledger = nights.ledger
    first: dict[str, Path] = {}
    for path, match in found:
        night = nights.named(match["night"])
        if night.night_id in already_scored:
            ledger.skipped[path] = SECOND_FORM
            continue
        rival = first.setdefault(night.night_id, path)
        if rival.name.casefold() != path.name.casefold():
            night.problems.append(
                f"Two files claim to be the scoring of '{night.night_id}': "
                f"{ledger.listed([rival, path])}. Remove one, or move it to "
                f"{SCORINGS_FOLDER}/NIGHT.SCORER.EXT."
            )
        ledger.add_scoring(night, MANUAL, path)
        night.scoring_format = nights.rules.scoring_format


def _add_newest(
    found: list[tuple[Path, re.Match[str]]], visit: str | None, profile: Profile, ledger: Ledger
) -> None:
    if not found:
        return
    newest, _ = max(found, key=lambda pair: _release(pair[1].groupdict().get("version")))
    ledger.covariates.append(CovariateFile(newest, profile.visit_key(visit or "")))
    ledger.skipped |= {path: OLDER_RELEASE for path, _ in found if path != newest}


def _release(version: str | None) -> tuple[list[int], bool, str]:
    """0.10.0 follows 0.9.0, and 0.9.0 follows 0.9.0.beta1."""
    numbers, *label = re.split(r"\.?(?=[^\d.])", version or "", maxsplit=1)
    return [int(part) for part in numbers.split(".") if part], not label, "".join(label)


def _add_further_scoring(path: Path, nights: _Nights, own: set[str]) -> Reason | None:
    """Add NIGHT.SCORER.EXT to its night, or return why the file is none."""
    stem = stem_of(path)
    in_folder = path.parent.name.casefold() == SCORINGS_FOLDER
    if stem is None:
        return UNUSED
    known = nights.split(stem)
    if known is None or is_recording(path):
        is_study = (
            in_folder or is_edf(path) or path.suffix.casefold() in (".xml", ".annot", ".eannot")
        )
        return MISNAMED if is_study or is_hypnodensity(path) else UNUSED
    night_id, scorer = known
    if scorer.casefold() == MANUAL and not is_hypnodensity(path):
        # Cohorts give their actigraphy the night's name too, so only a neighbour is looked into.
        files = nights.ledger.drafts[night_id].files if night_id in nights.ledger.drafts else [path]
        is_near = any(path.parent == other.parent for other in files)
        if not in_folder and not (is_near and holds_scoring(path)):
            return UNUSED
        if night_id in own:
            return MANUAL_TAKEN
    nights.ledger.add_scoring(nights.named(night_id), scorer, path)
    return None
