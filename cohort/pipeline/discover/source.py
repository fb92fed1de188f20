"""From SOURCE to a Layout: list the files, choose the profile, and close the account."""

import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from cohort.derive.scorers import MANUAL
from cohort.errors import CohortError, did_you_mean
from cohort.findings import Finding
from cohort.formats.tables import TableSettings
from cohort.pipeline.discover import actigraphy, download, plain
from cohort.pipeline.discover.layout import Layout
from cohort.pipeline.discover.ledger import Draft, Ledger, some_of
from cohort.pipeline.discover.manifest import Manifest, is_manifest, why_no_manifest
from cohort.pipeline.discover.recognise import by_tables, recognise
from cohort.pipeline.discover.walk import Listing, files_in, folders_in, walk
from cohort.profiles.profile import PLAIN, Profile, load_profile, shipped_profiles
from cohort.store.stem import file_stem, tells_case_apart

SYNTHETIC_MARK = "SYNTHETIC.txt"


def discover(
    source: Path,
    profile: str | None,
    tables: TableSettings,
    *,
    exclude: Path | None = None,
    fallback_profile: str | None = None,
    stored_nights: Collection[str] = (),
) -> Layout:
    """Find the nights in a folder, beside one file, or in a manifest.

    `exclude` is OUT. `stored_nights` are the IDs that it already holds: their scorings are found
    as before when their recordings have been deleted.
    """
    source = _existing(source)
    named = load_profile(profile) if profile else None
    stored = frozenset(stored_nights)
    chosen: Profile | None
    if source.is_file() and is_manifest(source):
        chosen, ledger, within = _from_manifest(Manifest(source, tables), named, stored)
    else:
        chosen, ledger, within = _from_files(source, named, exclude, stored)
        used = [*_files_of(ledger.drafts.values()), *ledger.actigraphy]
        if not source.is_dir() and within.isdisjoint(used):
            raise CohortError(
                f"{source} is not a recording (.edf, .bdf), a scoring or a manifest. A manifest "
                "has the columns 'night_id', and 'recording' or 'scoring' with each file's path."
                f"{why_no_manifest(source, tables)}"
            )
    if chosen is None and fallback_profile not in (None, PLAIN) and _is_remnant(ledger, stored):
        return discover(source, fallback_profile, tables, exclude=exclude, stored_nights=stored)
    if chosen is None:
        chosen = load_profile(PLAIN if ledger.drafts else fallback_profile or PLAIN)
    drafts = [ledger.drafts[night_id] for night_id in sorted(ledger.drafts)]
    for draft in drafts:
        if draft.night_id in stored:
            _forget_broken_links(draft)
    findings = [
        *(f for f in ledger.findings if f.night_id is None or f.night_id in ledger.drafts),
        *_keep_cases_apart(drafts, stored, exclude),
        *_orphans(drafts, stored),
        *ledger.skipped_findings(within),
    ]
    return Layout(
        profile=chosen,
        root=ledger.root,
        nights=[ledger.finish(draft) for draft in drafts],
        covariates=ledger.covariates,
        findings=findings,
        synthetic=_is_synthetic(drafts, ledger.root)
        or any(_is_synthetic([], root) for root in actigraphy.roots_of(ledger.actigraphy)),
        actigraphy=ledger.actigraphy,
    )


def _is_remnant(ledger: Ledger, stored: Collection[str]) -> bool:
    """Further scorings may be all that is left of a download, and they do not tell its layout."""
    drafts = ledger.drafts.values()
    has_recordings = any(draft.recordings for draft in drafts)
    return not has_recordings and any(draft.night_id in stored for draft in drafts)


def _forget_broken_links(draft: Draft) -> None:
    """A stored night whose files were archived stays in the run, even if links to them remain."""
    draft.recordings = _present(draft.recordings)
    if draft.recordings or _present(draft.scorings.get(MANUAL) or draft.files):
        return
    draft.scorings, draft.hypnodensities = (
        {name: left for name, paths in by_name.items() if (left := _present(paths))}
        for by_name in (draft.scorings, draft.hypnodensities)
    )


def _present(paths: list[Path]) -> list[Path]:
    return [path for path in paths if os.access(path, os.F_OK)]


def _files_of(drafts: Iterable[Draft]) -> Iterator[Path]:
    return (path for draft in drafts for path in draft.files)


def _is_synthetic(drafts: list[Draft], root: Path) -> bool:
    """The mark is at the root, or between it and a night, where a cohort lies within SOURCE."""
    folders = {path.parent for path in _files_of(drafts)}
    between = {up for folder in folders for up in (folder, *folder.parents) if root in up.parents}
    return any(os.access(folder / SYNTHETIC_MARK, os.F_OK) for folder in {root, *between})


def _existing(source: Path) -> Path:
    # A link keeps its own name and neighbours, which say what night it is.
    path = source.expanduser().absolute()
    if ".." in path.parts:
        path = path.resolve() if path.name == ".." else path.parent.resolve() / path.name
    if not os.access(path, os.F_OK):
        neighbours = [other.name for other in (*folders_in(path.parent), *files_in(path.parent))]
        raise CohortError(
            f"{source} does not exist.{did_you_mean(path.name, neighbours)} "
            "SOURCE is a folder of sleep studies, one recording, or a manifest."
        )
    return path


def _from_manifest(
    manifest: Manifest, named: Profile | None, stored: Collection[str]
) -> tuple[Profile, Ledger, set[Path]]:
    ledger = Ledger(manifest.path.parent)
    if named is None:
        named, ledger.findings = recognise(manifest.files(), manifest.path)
    profile = named or load_profile(PLAIN)
    manifest.gather(profile, ledger, stored)
    listed = {manifest.path, *manifest.files()}
    unlisted = [path for path in actigraphy.beside_manifest(ledger.root) if path not in listed]
    ledger.actigraphy = actigraphy.find_actigraphy(unlisted, profile)
    extras = [path for path in _root_extras(ledger.root) if path not in listed]
    names = plain.Names(ledger.drafts)
    for path in plain.take_covariates(extras, ledger):
        if known := names.split(plain.stem_of(path) or ""):
            ledger.add_scoring(ledger.night(known[0]), known[1], path)
        else:
            ledger.skipped[path] = download.MISNAMED
    return profile, ledger, {*listed, *extras}


def _from_files(
    source: Path, profile: Profile | None, exclude: Path | None, stored: Collection[str]
) -> tuple[Profile | None, Ledger, set[Path]]:
    is_folder = source.is_dir()
    folder = source if is_folder else source.parent
    listing = walk(source, exclude) if is_folder else Listing([source])
    if not listing.files:
        listing.files = _scorings_of_emptied_folder(source, profile)
    ledger = Ledger(folder)
    ledger.skipped |= listing.skipped
    beside = [] if is_folder else files_in(folder)
    worn = actigraphy.find_actigraphy([*listing.files, *beside], profile)
    ledger.actigraphy = worn if is_folder else actigraphy.belonging_to(source, worn)
    files, beside = ([p for p in paths if p not in worn] for paths in (listing.files, beside))
    if profile is None:
        profile, ledger.findings = recognise(files, source)
    _gather(files, beside, profile, ledger, stored)
    within = {*listing.files, *listing.skipped}
    _keep_nights_within(within, ledger, stored)
    if profile is None and not ledger.drafts:
        profile = by_tables(files) or actigraphy.profile_by_names(ledger.actigraphy)
        if profile:
            return _from_files(source, profile, exclude, stored)
    within -= {path for path in ledger.skipped if path.name == SYNTHETIC_MARK}
    return profile, ledger, within


def _gather(
    files: list[Path],
    beside: list[Path],
    profile: Profile | None,
    ledger: Ledger,
    stored: Collection[str],
) -> None:
    rules = profile.files if profile else None
    matched = download.night_files(rules, files) if rules else {}
    if profile and rules and (matched or not any(map(plain.is_edf, files))):
        ledger.root = download.find_root(matched, ledger.root)
        around = [*beside, *download.usual_files(rules, ledger.root), *_root_extras(ledger.root)]
        everything = list(dict.fromkeys([*files, *around]))
        download.gather_download(everything, profile, rules, ledger)
        if ledger.drafts:
            return
        files = [path for path in everything if ledger.skipped.get(path) in download.LEFT_OVER]
        for path in files:
            del ledger.skipped[path]
    else:
        files = list(dict.fromkeys([*files, *beside, *_root_extras(ledger.root)]))
    plain.gather_plain(files, ledger, stored)
    if profile and rules and ledger.drafts:
        message = (
            f"No file is named as the profile {profile.name} expects. The files are paired as in "
            "the plain layout, and read with that profile's channels, polarity and event names."
        )
        ledger.findings.append(Finding("info", "plain_names", message))


def _root_extras(root: Path) -> list[Path]:
    """What any layout may have at its root: `covariates.csv` and `scorings/`."""
    extras = [path for path in files_in(root) if plain.COVARIATES_NAME.fullmatch(path.name)]
    for folder in folders_in(root):
        if folder.name.casefold() == plain.SCORINGS_FOLDER:
            extras += files_in(folder)
    return extras


def _scorings_of_emptied_folder(source: Path, named: Profile | None) -> list[Path]:
    """If SOURCE is where a cohort's recordings lay, the scorings that are left of them."""
    for profile in [named] if named else shipped_profiles():
        if profile.files and (scorings := download.scorings_left_of(source, profile.files)):
            return scorings
    return []


def _keep_nights_within(within: set[Path], ledger: Ledger, stored: Collection[str]) -> None:
    """Files outside SOURCE complete its nights, but bring in no others."""
    for night in list(ledger.drafts.values()):
        if not night.files or (within.isdisjoint(night.files) and night.night_id not in stored):
            del ledger.drafts[night.night_id]
        night.recordings = [path for path in night.recordings if path in within] or night.recordings


def _keep_cases_apart(
    drafts: list[Draft], stored: Collection[str], out: Path | None
) -> Iterator[Finding]:
    """Fail new nights whose stores OUT's disk would take for another night's."""
    by_stem: dict[str, set[str]] = {}
    for night_id in (*stored, *(draft.night_id for draft in drafts)):
        by_stem.setdefault(file_stem(night_id).casefold(), set()).add(night_id)
    twins = [draft for draft in drafts if len(by_stem[file_stem(draft.night_id).casefold()]) > 1]
    is_safe = not twins or out is None or tells_case_apart(out.absolute())
    for draft in twins:
        others = some_of(sorted(by_stem[file_stem(draft.night_id).casefold()] - {draft.night_id}))
        clash = f"The ID '{draft.night_id}' differs from {others} only in letter case"
        if is_safe or draft.night_id in stored:
            message = f"{clash}. Do not copy OUT to a disk that ignores case, or rename one."
            yield Finding("warning", "ids_differ_in_case", message, draft.night_id)
        else:
            draft.problems.append(f"{clash}, which OUT's disk ignores. Rename one of them.")


def _orphans(drafts: list[Draft], stored: Collection[str]) -> Iterator[Finding]:
    """Where only some nights lack one side, a misspelt name is the likely cause."""
    sound = [draft for draft in drafts if not draft.problems]
    unrecorded = [d.night_id for d in sound if not d.recordings and d.night_id not in stored]
    unscored = [d.night_id for d in sound if d.recordings and not (d.scorings or d.hypnodensities)]
    for night_ids, code, lack in (
        (unrecorded, "scoring_without_recording", "a scoring but no recording"),
        (unscored, "recording_without_scoring", "a recording but no scoring file"),
    ):
        if 0 < len(night_ids) < len(sound):
            message = f"{len(night_ids)} of {len(drafts)} nights have {lack}: {some_of(night_ids)}."
            yield Finding("warning" if unrecorded and unscored else "info", code, message)
