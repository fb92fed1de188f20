"""Join the cohort's tables to its nights, and account for the rows that do not join."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from cohort.errors import CohortError
from cohort.findings import Finding, listing
from cohort.formats.covariates import read_covariates
from cohort.formats.tables import TableSettings, normalise_name
from cohort.pipeline.discover import CovariateFile, NightFiles
from cohort.profiles.profile import Profile

# A night's ID, or a subject's key with the visit, which is None for a row that serves every visit.
_Key = tuple[str, str | None]


@dataclass(frozen=True)
class Covariates:
    # The nights as given, with the subject and visit that a table names for them.
    nights: list[NightFiles]
    # `night_id`, then every covariate: one row a night, in the order of `nights`.
    by_night: pl.DataFrame
    # The people, visits and nights that only the tables know. `night_id` is blank if none is named.
    absences: list[NightFiles]
    # As `by_night`, in the order of `absences`.
    by_absence: pl.DataFrame
    findings: list[Finding]


@dataclass(frozen=True)
class _Sheet:
    path: Path
    values: pl.DataFrame
    keys: list[_Key | None]
    by_night: bool
    visit: str | None
    subject_ids: list[str | None]
    visits: list[str | None]


def join_covariates(
    nights: list[NightFiles],
    files: Sequence[CovariateFile],
    profile: Profile,
    tables: TableSettings,
) -> Covariates:
    """Where files disagree the later one wins, so the user's own come after the cohort's."""
    findings: list[Finding] = []
    sheets = [_read(file, profile, tables, findings) for file in files]
    for sheet in sheets:
        nights = _with_subjects(nights, sheet)
        if sheet.by_night:
            nights = _with_visits(nights, sheet, _match(sheet, nights, profile, []))
    matches = []
    for sheet in sheets:
        matches.append(_match(sheet, nights, profile, findings))
        nights = _with_visits(nights, sheet, matches[-1])
    absences = _absences(sheets, nights, profile)
    columns: dict[str, pl.Series] = {}
    for sheet, rows in zip(sheets, matches, strict=True):
        rows += _match_absences(sheet, absences, profile, findings)
        if sheet.values.width:
            matched = sheet.values.select(pl.all().gather(pl.Series(rows, dtype=pl.UInt32)))
            _merge(columns, matched, sheet.path, findings)
    night_ids = pl.Series("night_id", [each.night_id for each in (*nights, *absences)], pl.String)
    joined = pl.DataFrame([night_ids, *columns.values()])
    return Covariates(nights, joined[: len(nights)], absences, joined[len(nights) :], findings)


def _read(
    file: CovariateFile, profile: Profile, tables: TableSettings, findings: list[Finding]
) -> _Sheet:
    subject_names = ["subject_id", *map(normalise_name, profile.subject_columns)]
    frame, own_findings = read_covariates(
        file.path, tables, id_columns=["night_id", *subject_names]
    )
    findings += own_findings

    def texts(names: Iterable[str]) -> list[str | None]:
        name = next((name for name in names if name in frame.columns), None)
        return frame[name].cast(pl.String).to_list() if name else [None] * frame.height

    subject_ids, by_night = texts(subject_names), "night_id" in frame.columns
    visits = [profile.visit_key(text or "") for text in texts([*profile.visit_columns, "visit"])]
    keys: list[_Key | None]
    if by_night:
        keys = [(night_id, None) if night_id else None for night_id in texts(["night_id"])]
    else:
        keys = [
            (profile.id_key(subject_id), visit or file.visit) if subject_id else None
            for subject_id, visit in zip(subject_ids, visits, strict=True)
        ]
    dropped = {"night_id", "subject_id", *file.file_columns}
    values = pl.DataFrame([column for column in frame if column.name not in dropped])
    return _Sheet(file.path, values, keys, by_night, file.visit, subject_ids, visits)


def _with_subjects(nights: list[NightFiles], sheet: _Sheet) -> list[NightFiles]:
    """Only a night whose file name gave it no subject takes one from a table."""
    if not sheet.by_night:
        return nights
    subjects: dict[str, str] = {}
    for key, subject_id in zip(sheet.keys, sheet.subject_ids, strict=True):
        if key and subject_id and subjects.setdefault(key[0], subject_id) != subject_id:
            raise CohortError(
                f"{sheet.path} gives the night '{key[0]}' to both '{subjects[key[0]]}' and "
                f"'{subject_id}'. Remove the wrong row."
            )
    return [
        replace(night, subject_id=subjects[night.night_id])
        if night.night_id in subjects and night.subject_id == night.night_id
        else night
        for night in nights
    ]


def _with_visits(
    nights: list[NightFiles], sheet: _Sheet, rows: list[int | None]
) -> list[NightFiles]:
    """A night whose file name gave it no visit takes that of its row."""
    return [
        night if night.visit or row is None else replace(night, visit=sheet.visits[row])
        for night, row in zip(nights, rows, strict=True)
    ]


def _match(
    sheet: _Sheet, nights: list[NightFiles], profile: Profile, findings: list[Finding]
) -> list[int | None]:
    """The row of each night. Rows that repeat an ID with other values give it none."""
    rows_by_id: dict[str, list[tuple[int, str | None]]] = defaultdict(list)
    for row, key in enumerate(sheet.keys):
        if key:
            rows_by_id[key[0]].append((row, key[1]))
    matched: list[int | None] = []
    used, lacking = set(), []
    for night in nights:
        identity = night.night_id if sheet.by_night else profile.id_key(night.subject_id)
        rows = [
            row for row, visit in rows_by_id.get(identity, ()) if _same_visit(visit, night.visit)
        ]
        used.update(rows)
        if len(rows) > 1:
            findings.append(_repeated(sheet, rows, night))
        if not rows and _same_visit(sheet.visit, night.visit):
            lacking.append(night)
        matched.append(rows[0] if rows and not _differ(sheet, rows) else None)
    spare = [key[0] if key else "(blank)" for row, key in enumerate(sheet.keys) if row not in used]
    findings += _orphans(sheet, lacking, spare)
    return matched


def _absences(sheets: list[_Sheet], nights: list[NightFiles], profile: Profile) -> list[NightFiles]:
    """The nights that a table names and the source lacks, then the people and visits left over."""
    present = {night.night_id for night in nights}
    by_night = [sheet for sheet in sheets if sheet.by_night]
    named = dict.fromkeys(key[0] for sheet in by_night for key in sheet.keys if key)
    absences = [NightFiles(night_id, night_id) for night_id in named if night_id not in present]
    for sheet in by_night:
        absences = _with_subjects(absences, sheet)
        absences = _with_visits(absences, sheet, _match(sheet, absences, profile, []))
    visits: dict[str, list[str | None]] = defaultdict(list)
    for each in (*nights, *absences):
        visits[profile.id_key(each.subject_id)].append(each.visit)
    people = [person for sheet in sheets for person in _people(sheet).values()]
    # A row that serves every visit adds no one if another table names the visits.
    for subject_id, visit in sorted(people, key=lambda person: person[1] is None):
        known = visits[profile.id_key(subject_id)]
        if not any(_same_visit(visit, each) for each in known):
            known.append(visit)
            absences.append(NightFiles("", subject_id, visit))
    return absences


def _people(sheet: _Sheet) -> dict[int, _Key]:
    """The subject, as written, and the visit of each row that names no night."""
    return {
        row: (subject_id, sheet.visits[row] or sheet.visit)
        for row, subject_id in enumerate(sheet.subject_ids)
        if subject_id and not (sheet.by_night and sheet.keys[row])
    }


def _match_absences(
    sheet: _Sheet, absences: list[NightFiles], profile: Profile, findings: list[Finding]
) -> list[int | None]:
    of_night, of_person = defaultdict(list), defaultdict(list)
    for row, key in enumerate(sheet.keys):
        if key and sheet.by_night:
            of_night[key[0]].append(row)
    for row, (subject_id, visit) in _people(sheet).items():
        of_person[profile.id_key(subject_id)].append((row, visit))
    matched, repeated = list[int | None](), []
    for absence in absences:
        rows = of_night[absence.night_id] or [
            row
            for row, visit in of_person[profile.id_key(absence.subject_id)]
            if _same_visit(visit, absence.visit)
        ]
        if differ := _differ(sheet, rows):
            repeated.append(absence.night_id or absence.subject_id)
        matched.append(rows[0] if rows and not differ else None)
    if repeated:
        message = (
            f"{sheet.path} has several rows, which differ, for each of {listing(repeated)}, who "
            "have no night. None of them is used. Keep one."
        )
        findings.append(Finding("warning", "covariates_duplicate", message))
    return matched


def _same_visit(of_row: str | None, of_night: str | None) -> bool:
    return of_row is None or of_night is None or of_row == of_night


def _differ(sheet: _Sheet, rows: list[int]) -> bool:
    return len(rows) > 1 and sheet.values.width > 0 and sheet.values[rows].n_unique() > 1


def _repeated(sheet: _Sheet, rows: list[int], night: NightFiles) -> Finding:
    start = f"{sheet.path} has {len(rows)} rows for this night"
    if not _differ(sheet, rows):
        return Finding("info", "covariates_duplicate", f"{start}, all alike.", night.night_id)
    remedy = "Keep one." if sheet.by_night else "Keep one, or add a night_id column."
    message = f"{start}, which differ, so none is used. {remedy}"
    return Finding("warning", "covariates_duplicate", message, night.night_id)


def _orphans(sheet: _Sheet, lacking: list[NightFiles], spare: list[str]) -> list[Finding]:
    spare_by_loose_id = {_loosely(identity): identity for identity in spare}
    findings = []
    for night in lacking:
        identity = night.night_id if sheet.by_night else night.subject_id
        message = f"{sheet.path} has no row for '{identity}', so its columns are null."
        similar = spare_by_loose_id.get(_loosely(identity), identity)
        if similar != identity:
            message += (
                f" It has '{similar}': if that is the same ID, spell it alike (a spreadsheet drops "
                "leading zeros unless the column is text)."
            )
        findings.append(Finding("warning", "night_without_covariates", message, night.night_id))
    if spare:
        message = f"{sheet.path} has {len(spare)} rows with no night: {listing(spare)}."
        findings.append(Finding("info", "covariates_without_night", message))
    return findings


def _loosely(identity: str) -> str:
    return identity.casefold().removesuffix(".edf").removesuffix(".0").lstrip("0")


def _merge(
    columns: dict[str, pl.Series], matched: pl.DataFrame, path: Path, findings: list[Finding]
) -> None:
    overruled = []
    for new in matched:
        old = columns.get(new.name)
        if old is not None and old.null_count() < old.len():
            if old.dtype != new.dtype:
                numeric = all(
                    each.dtype.is_numeric() or each.is_null().all() for each in (old, new)
                )
                dtype = pl.Float64 if numeric else pl.String
                old, new = old.cast(dtype), new.cast(dtype)
            if (old != new).any():
                overruled.append(new.name)
            new = new.fill_null(old)
        columns[new.name] = new
    if overruled:
        message = f"{path} disagrees with an earlier table, and wins, in: {listing(overruled)}."
        findings.append(Finding("warning", "covariates_overruled", message))
