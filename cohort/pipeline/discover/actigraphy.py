"""Set the actigraphy files aside, so that none is taken for a night's scoring."""

from collections.abc import Collection, Iterable
from pathlib import Path

from cohort.formats.actigraphy.detect import Kind, actigraphy_kind
from cohort.pipeline.discover.plain import COVARIATES_NAME
from cohort.pipeline.discover.walk import files_in, folders_in
from cohort.profiles.profile import Profile, shipped_profiles

_FOLDERS = ("actigraphy", "overlap")


def find_actigraphy(files: Iterable[Path], named: Profile | None) -> dict[Path, Kind]:
    """A cohort's tables have so many columns that some may be called like actigraphy's."""
    tables = [COVARIATES_NAME] + [
        rules.pattern(table.path).name
        for profile in ([named] if named else shipped_profiles())
        if (rules := profile.files)
        for table in rules.covariates
    ]
    known: dict[str, Kind] = {}
    return {
        path: kind
        for path in files
        if (kind := actigraphy_kind(path, known))
        if not any(name.fullmatch(path.name) for name in tables)
    }


def belonging_to(source: Path, found: dict[Path, Kind]) -> dict[Path, Kind]:
    """One file as SOURCE brings in only those that share its name up to the first dot."""
    name = source.name.partition(".")[0]
    return {path: kind for path, kind in found.items() if path.name.partition(".")[0] == name}


def beside_manifest(root: Path) -> list[Path]:
    folders = [folder for folder in folders_in(root) if folder.name.casefold() in _FOLDERS]
    return [path for folder in folders for path in files_in(folder)]


def roots_of(files: Collection[Path]) -> set[Path]:
    """The folders that may be the root of their cohort."""
    return {path.parents[path.parent.name.casefold() in _FOLDERS] for path in files}


def profile_by_names(found: dict[Path, Kind]) -> Profile | None:
    """For a cohort of which only the actigraphy was downloaded."""
    names = [path.name.partition(".")[0] for path, kind in found.items() if kind == "epochs"]
    for profile in shipped_profiles() if names else ():
        rules = profile.files
        if rules and not rules.needs_folders and all(map(rules.match_night, names)):
            return profile
    return None
