"""A manifest: a table with one row a night, which names that night's files."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from unicodedata import normalize

from cohort.derive.scorers import MANUAL
from cohort.errors import CohortError, InputError
from cohort.formats.scoring import looks_like_scoring
from cohort.formats.tables import TableSettings, has_columns, read_table
from cohort.formats.values import is_missing
from cohort.pipeline.discover.download import identify
from cohort.pipeline.discover.layout import CovariateFile
from cohort.pipeline.discover.ledger import Draft, Ledger, is_our_scorer
from cohort.pipeline.discover.plain import is_edf, is_recording, stem_of
from cohort.profiles.profile import Profile

NIGHT_COLUMN = {"night_id"}
_RECORDING = ("recording", "edf", "edf_path", "edf_file", "path", "file")
_SCORING = ("scoring", "annotations", "annotation", "hypnogram")
_FURTHER_SCORING = re.compile(r"scoring_?[.:]_?(?P<scorer>.+)")


def is_manifest(path: Path) -> bool:
    return _is_table(path) and has_columns(path, [NIGHT_COLUMN]) and not looks_like_scoring(path)


def why_no_manifest(path: Path, settings: TableSettings) -> str:
    """The table reader's reason, led by a space, for a file that may have been meant as one."""
    try:
        if _is_table(path):
            read_table(path, settings, key_columns=[NIGHT_COLUMN])
    except InputError as error:
        return f" {error}"
    return ""


def _is_table(path: Path) -> bool:
    return path.suffix.casefold() in (".csv", ".tsv", ".txt", ".xlsx")


class Manifest:
    def __init__(self, path: Path, settings: TableSettings) -> None:
        self.path = path
        self.table = read_table(path, settings, key_columns=[NIGHT_COLUMN])
        self._recording_column = self._only_recording_column()
        self._scorers = self._scoring_columns()
        if not self._recording_column and not self._scorers:
            raise CohortError(
                f"{path} names no files: its columns are {', '.join(self.table.columns)}. "
                "A manifest needs 'night_id', and 'recording' or 'scoring' with each file's path."
            )

    def _only_recording_column(self) -> str | None:
        columns = [name for name in _RECORDING if name in self.table.columns]
        if len(columns) > 1:
            raise CohortError(
                f"{self.path}: both '{columns[0]}' and '{columns[1]}' may name the recording. "
                "Rename the one that does not."
            )
        return columns[0] if columns else None

    def _scoring_columns(self) -> dict[str, str]:
        scorers = {column: MANUAL for name in _SCORING if (column := self.table.find({name}))}
        for column in self.table.columns:
            if match := _FURTHER_SCORING.fullmatch(column):
                if is_our_scorer(match["scorer"]):
                    raise CohortError(
                        f"{self.path}: the scorer in column '{column}' is one that is computed "
                        "here. Give the column another name, such as 'scoring.lab_consensus'."
                    )
                scorers[column] = match["scorer"]
        return scorers

    @property
    def file_columns(self) -> tuple[str, ...]:
        return tuple(filter(None, (self._recording_column, *self._scorers)))

    def files(self) -> list[Path]:
        return [
            self._path(cell) for name in self.file_columns for cell in self._cells(name) if cell
        ]

    def gather(self, profile: Profile, ledger: Ledger, stored_nights: Collection[str]) -> None:
        ledger.findings += self.table.findings
        ledger.covariates.append(CovariateFile(self.path, file_columns=self.file_columns))
        night_ids = self.table.text(self.table.find(NIGHT_COLUMN) or "")
        subject_ids, visits = (self._cells(self.table.find({n})) for n in ("subject_id", "visit"))
        identities = zip(night_ids, subject_ids, visits, strict=True)
        files = {column: self._cells(column) for column in self.file_columns}
        lines: dict[str, int] = {}
        for row, (night_id, subject_id, visit) in enumerate(identities):
            line = self.table.line_numbers[row]
            if not night_id:
                raise CohortError(f"{self.path}, line {line}: night_id is empty. Fill it in.")
            night_id = normalize("NFC", night_id)
            night = ledger.night(night_id)
            if lines.setdefault(night_id, line) != line:
                night.problems.append(
                    f"{self.path.name} lists '{night_id}' on lines {lines[night_id]} and {line}. "
                    "Keep one row a night; further scorings go in columns 'scoring.SCORER'."
                )
                continue
            cells = {column: values[row] for column, values in files.items() if values[row]}
            self._add_files(night, cells, line, ledger, is_stored=night_id in stored_nights)
            # By the cell, as the name of an archived recording still says whose night it is.
            recording = cells.get(self._recording_column or "")
            for name in (night_id, recording and stem_of(self._path(recording))):
                identify(night, name or "", profile)
            night.subject_id = normalize("NFC", subject_id or night.subject_id)
            night.visit = profile.visit_key(visit) or night.visit
        _refuse_shared_recordings(ledger)

    def _add_files(
        self, night: Draft, cells: dict[str, str], line: int, ledger: Ledger, *, is_stored: bool
    ) -> None:
        where = f"{self.path.name}, line {line}"
        if not cells and not is_stored:
            night.problems.append(f"{where} names no file. Fill one in, or remove the row.")
        paths = {column: self._path(cell) for column, cell in cells.items()}
        archived = self._archived(paths) if is_stored else ()
        for column, path in paths.items():
            if not _is_file(path):
                if column not in archived:
                    night.problems.append(
                        f"{where}: there is no file {path}. Correct the path, which is absolute "
                        "or starts at the manifest's folder."
                    )
            elif column != self._recording_column or (is_edf(path) and not is_recording(path)):
                ledger.add_scoring(night, self._scorers.get(column, MANUAL), path)
            else:
                ledger.add_recording(night, path)

    def _archived(self, paths: dict[str, Path]) -> Collection[str]:
        """The columns of a stored night that may name a file which is gone.

        While its EDF or its own scoring is there, a missing scoring is more likely a slip.
        """
        recording = [column for column in paths if column == self._recording_column]
        own = [column for column in paths if self._scorers.get(column) == MANUAL] or list(paths)
        is_present = any(_is_file(paths[column]) for column in (*recording, *own))
        return recording if is_present else paths

    def _cells(self, column: str | None) -> list[str]:
        if column is None:
            return [""] * len(self.table.line_numbers)
        return [cell if cell and not is_missing(cell) else "" for cell in self.table.text(column)]

    def _path(self, cell: str) -> Path:
        """A manifest may come from Windows, with backslashes, or macOS, with split accents."""
        cell = str(Path.home()) + cell[1:] if cell.startswith("~/") else cell
        slashed = cell.replace("\\", "/")
        spellings = (cell, slashed, normalize("NFC", slashed), normalize("NFD", slashed))
        paths = (self.path.parent / spelling for spelling in spellings)
        return next(filter(_is_file, paths), self.path.parent / cell)


def _is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, this is false for a name too long or a folder closed to us."""
    return os.path.isfile(path)  # noqa: PTH113


def _refuse_shared_recordings(ledger: Ledger) -> None:
    """A path filled down a column would give one person's night to another."""
    users: dict[str, list[Draft]] = {}
    for night in ledger.drafts.values():
        for path in night.recordings:
            users.setdefault(os.path.realpath(path), []).append(night)
    for nights in users.values():
        for night in nights if len(nights) > 1 else ():
            other = nights[1] if night is nights[0] else nights[0]
            night.problems.append(
                f"The manifest gives {ledger.shown(night.recordings[0])} to both "
                f"'{night.night_id}' and '{other.night_id}'. Correct one of the rows."
            )
