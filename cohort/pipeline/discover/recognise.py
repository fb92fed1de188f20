"""Tell from the names of files which cohort they are."""

from pathlib import Path

from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.pipeline.discover.download import night_files
from cohort.pipeline.discover.plain import SCORINGS_FOLDER, is_edf
from cohort.profiles.profile import Profile, shipped_profiles


def recognise(files: list[Path], source: Path) -> tuple[Profile | None, list[Finding]]:
    """The shipped profile whose files outnumber the EDFs that fit no profile, if there is one."""
    matches = [(profile, _telling_files(profile, files)) for profile in shipped_profiles()]
    matches = [(profile, paths) for profile, paths in matches if paths]
    claimed = {path for _, paths in matches for path in paths}
    strangers = [
        path
        for path in files
        if is_edf(path) and path not in claimed and path.parent.name != SCORINGS_FOLDER
        if not any(_is_further_scoring(path, profile) for profile, _ in matches)
    ]
    if len(claimed) <= len(strangers):
        return None, [_outnumbered(profile, paths) for profile, paths in matches]
    if len(matches) > 1:
        listed = " and ".join(f"{profile.name} ({paths[0]})" for profile, paths in matches)
        raise CohortError(
            f"{source} holds files of more than one cohort: {listed}. Give one cohort's folder "
            f"as SOURCE, or choose with --set profile={matches[0][0].name}."
        )
    return matches[0][0], []


def by_tables(files: list[Path]) -> Profile | None:
    """The one profile whose tables are among `files`, for a cohort that has nothing else left."""
    found = [
        profile
        for profile in shipped_profiles()
        if (rules := profile.files)
        if any(
            rules.pattern(t.path).name.fullmatch(p.name) for t in rules.covariates for p in files
        )
    ]
    return found[0] if len(found) == 1 else None


def _telling_files(profile: Profile, files: list[Path]) -> list[Path]:
    if profile.files is None:
        return []
    return [
        path
        for path, pattern in night_files(profile.files, files).items()
        if not profile.files.needs_folders or pattern.root_above(path.parent)
    ]


def _is_further_scoring(path: Path, profile: Profile) -> bool:
    return bool(profile.files and profile.files.match_night(path.name.partition(".")[0]))


def _outnumbered(profile: Profile, paths: list[Path]) -> Finding:
    message = (
        f"{len(paths)} of the files, such as {paths[0].name}, are named as in {profile.name}, but "
        "most are not. All are read as plain files, without that cohort's channel roles, "
        f"polarity and event names. To have those, run them with --set profile={profile.name}."
    )
    return Finding("warning", "mixed_layouts", message)
