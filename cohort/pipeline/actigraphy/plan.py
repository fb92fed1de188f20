"""From the actigraphy files that discovery set aside to a task for each subject."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from cohort.derive.scorers import MANUAL
from cohort.errors import InputError
from cohort.findings import Finding, listing
from cohort.formats.actigraphy.detect import Kind
from cohort.formats.actigraphy.diary import read_entries
from cohort.formats.actigraphy.overlap import read_overlaps
from cohort.formats.tables import TableSettings
from cohort.pipeline.actigraphy.subject import SubjectFiles, SubjectTask
from cohort.pipeline.discover import Layout, NightFiles
from cohort.pipeline.discover.ledger import is_our_scorer, readable
from cohort.pipeline.settings import Settings
from cohort.pipeline.stamps import code_stamp, content_stamp, stamp
from cohort.profiles.profile import Profile
from cohort.store.output import Output
from cohort.store.stem import file_stem

# After the subject's name, these say what a file is, and not who scored it.
_KIND_WORDS = ("actigraphy", "actiware", "diary", "rest", "rests")


def subject_tasks(
    subjects: Sequence[SubjectFiles], output: Output, settings: Settings
) -> list[SubjectTask]:
    shared = stamp(code_stamp(), settings.actigraphy, settings.tables)
    return [
        SubjectTask(
            files,
            settings.actigraphy,
            settings.tables,
            output.actigraphy_checkpoints / f"{file_stem(files.subject_id)}.zip",
            stamp(shared, files, [content_stamp(path) for path in files.recordings.values()]),
        )
        for files in subjects
    ]


def gather_subjects(
    layout: Layout, nights: Sequence[NightFiles], covariates: Sequence[Path], tables: TableSettings
) -> tuple[list[SubjectFiles], list[Finding]]:
    """Recordings are left unread. Diaries and the like are small, and may serve many subjects."""
    given = {path.resolve() for path in covariates}
    files = {path: kind for path, kind in layout.actigraphy.items() if path.resolve() not in given}
    gatherer = _Gatherer(files, nights, layout.profile, tables)
    for path in sorted(files, key=lambda path: (files[path] != "epochs", path)):
        gatherer.add(path, files[path])
    if strays := sorted(gatherer.strays):
        message = (
            f"There are diaries, rests or overlaps but no actigraphy for {listing(strays)}. Name "
            "such a file SUBJECT.diary.csv, or give it a column subject_id."
        )
        gatherer.findings.append(Finding("warning", "no_actigraphy", message))
    return sorted(gatherer.subjects.values(), key=lambda each: each.subject_id), gatherer.findings


class _Gatherer:
    def __init__(
        self,
        files: Collection[Path],
        nights: Sequence[NightFiles],
        profile: Profile,
        tables: TableSettings,
    ) -> None:
        self._profile, self._tables = profile, tables
        self.subjects: dict[str, SubjectFiles] = {}
        self.findings: list[Finding] = []
        self.strays: set[str] = set()
        # A file may be named after a night, and then belongs to that night's subject.
        self._known = {profile.id_key(night.night_id): night.subject_id for night in nights}
        self._known |= {profile.id_key(night.subject_id): night.subject_id for night in nights}
        self._prefixes = Counter(_stem(path).rpartition(".")[0] or _stem(path) for path in files)

    def add(self, path: Path, kind: Kind) -> None:
        name, scorer = self._split(_stem(path))
        if kind == "epochs":
            self._add_recording(path, self._subject_id(name), scorer)
            return
        try:
            self._add_table(path, kind, name, scorer)
        except InputError as error:
            # A table of one subject's costs only that subject.
            if (subject := self.subjects.get(self._key(name))) is None:
                raise
            subject.problem = Finding("error", error.code, str(error))

    def _split(self, stem: str) -> tuple[str, str]:
        """A dot starts a scorer's name only where what precedes it is known as a subject."""
        name, _, last = stem.rpartition(".")
        if name and last.casefold() in (*_KIND_WORDS, MANUAL):
            return name, MANUAL
        is_subject = self._prefixes[name] > 1 or self._key(name) in self._known
        if name and last and is_subject and not last[0].isdigit():
            return name, last
        return stem, MANUAL

    def _subject_id(self, name: str) -> str:
        if known := self._known.get(self._profile.id_key(name)):
            return known
        match = self._profile.files.match_night(name) if self._profile.files else None
        subject_id = (match.groupdict().get("subject") if match else None) or name
        return self._known.get(self._profile.id_key(subject_id), subject_id)

    def _key(self, name: str) -> str:
        return self._profile.id_key(self._subject_id(name))

    def _add_recording(self, path: Path, subject_id: str, scorer: str) -> None:
        subject = self.subjects.setdefault(self._key(subject_id), SubjectFiles(subject_id))
        if scorer in subject.recordings:
            message = f"{subject.recordings[scorer]} and {path} both claim it. Rename one."
            subject.problem = Finding("error", "ambiguous_files", message)
        elif is_our_scorer(scorer):
            message = f"{path} names a scorer that is computed here. Give it another."
            subject.problem = Finding("error", "reserved_scorer", message)
        subject.recordings[scorer] = path

    def _add_table(self, path: Path, kind: Kind, name: str, scorer: str) -> None:
        if kind == "overlap":
            overlaps, findings = read_overlaps(path, self._tables)
            for overlap in overlaps:
                self._find(overlap.subject_id).overlaps.append(overlap)
        else:
            entries, findings = read_entries(path, self._tables, marked=kind == "rests")
            if entries and entries[0].subject_id:
                # A table of many subjects can name only the scorer, as in rests.ann.csv.
                scorer = _stem(path).partition(".")[2] or MANUAL
            if kind == "rests" and is_our_scorer(scorer):
                message = f"{path} names a scorer that is computed here. Give it another."
                raise InputError(message, "reserved_scorer")
            for entry in entries:
                subject = self._find(entry.subject_id or name)
                rows = subject.marked.setdefault(scorer, []) if kind == "rests" else subject.diary
                rows.append(entry)
        self.findings += findings

    def _find(self, name: str) -> SubjectFiles:
        if (subject := self.subjects.get(self._key(name))) is None:
            self.strays.add(name)
        return subject or SubjectFiles(name)


def _stem(path: Path) -> str:
    return unicodedata.normalize("NFC", readable(path.stem)).strip()
