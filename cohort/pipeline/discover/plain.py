"""The plain layout: NAME.edf, with NAME.SCORER.EXT beside it or in `scorings/`."""

import gzip
import re
import unicodedata
import zlib
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from cohort.derive.scorers import MANUAL
from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.edf import read_recording
from cohort.formats.scoring import looks_like_scoring
from cohort.pipeline.discover.layout import CovariateFile
from cohort.pipeline.discover.ledger import (
    UNUSED,
    Ledger,
    Reason,
    is_hypnodensity,
    readable,
    some_of,
)

SCORINGS_FOLDER = "scorings"
COVARIATES_NAME = re.compile(r"covariates\.(?:csv|tsv|xlsx)", re.IGNORECASE)
NOT_SCORING = Reason(
    "info", "not_a_scoring", "they hold no scoring that can be read, and belong to no recording"
)
OTHER_EXTENSION = Reason(
    "warning",
    "misnamed_files",
    "they look like input, but their extensions are not read. Unpack or rename them (.edf for a "
    "recording, .csv for a table, .eannot for a list of stages), or list them in a manifest",
)

_PROBABLY_INPUT = re.compile(
    r".+\.(?:rec|[eb]df\+|(?:[eb]df|e?annot|csv|tsv|xml)\.(?:gz|zip|bz2|xz|zst|7z))"
    r"|covariates\.\w+",
    re.IGNORECASE | re.DOTALL,
)
_NAME = re.compile(
    # Compumedics calls its export NAME.edf.XML.
    r"(?P<stem>.+?)(?:\.edf(?=\.xml$)|\.hypnodensity(?=\.(?:csv|tsv|xlsx)$))?"
    r"\.(?:(?P<edf>[eb]df(?:\.gz)?)|(?P<scoring>e?annot)|csv|tsv|xlsx|xml)",
    re.IGNORECASE | re.DOTALL,
)
_BIDS_RECORDINGS = ("_eeg", "_psg", "_ieeg", "")


def stem_of(path: Path) -> str | None:
    """The name less its extension, if that is a recording's or a scoring's."""
    match = _NAME.fullmatch(path.name)
    return unicodedata.normalize("NFC", readable(match["stem"])).strip() or None if match else None


def is_edf(path: Path) -> bool:
    return path.name.casefold().endswith((".edf", ".bdf", ".edf.gz", ".bdf.gz"))


def is_recording(path: Path) -> bool:
    """An EDF with signals. So is an unreadable one, which then fails where it can be seen."""
    if not is_edf(path):
        return False
    if not _starts_with_annotations(path):
        return True
    try:
        return bool(read_recording(path)[0].signals)
    except (InputError, OSError):
        return True


def _starts_with_annotations(path: Path) -> bool:
    """One short read settles nearly every file, where parsing thousands would take seconds."""
    try:
        with gzip.open(path) if path.suffix.casefold() == ".gz" else path.open("rb") as file:
            return b"annotations" in file.read(272)[256:].lower()
    except (OSError, EOFError, zlib.error):
        return False


def holds_scoring(path: Path) -> bool:
    """For a file that is not a recording, and whose name does not say whose it is."""
    by_extension = is_edf(path) or path.suffix.casefold() in (".annot", ".eannot")
    return by_extension or is_hypnodensity(path) or looks_like_scoring(path)


class Names:
    """The names of the known nights. Letter case matters only where it tells two apart."""

    def __init__(self, night_ids: Iterable[str]) -> None:
        self._exact: dict[str, str] = {}
        self._folded: dict[str, set[str]] = {}
        for night_id in night_ids:
            self.add(night_id, night_id)

    def add(self, name: str, night_id: str) -> None:
        self._exact.setdefault(name, night_id)
        self._folded.setdefault(name.casefold(), set()).add(night_id)

    def find(self, name: str) -> str | None:
        similar = self._folded.get(name.casefold(), ())
        return self._exact.get(name) or (next(iter(similar)) if len(similar) == 1 else None)

    def split(self, stem: str) -> tuple[str, str] | None:
        """The known night and the scorer that a file's stem names."""
        name, _, scorer = stem.rpartition(".")
        readings = [(stem, MANUAL), (name.strip(), scorer.strip() or MANUAL)]
        if stem.casefold().endswith("_events"):
            readings += [(stem[: -len("_events")] + end, MANUAL) for end in _BIDS_RECORDINGS]
        return next(((found, who) for name, who in readings if (found := self.find(name))), None)


def gather_plain(files: list[Path], ledger: Ledger, stored_nights: Collection[str]) -> None:
    scorings: dict[Path, str] = {}
    for path in take_covariates(files, ledger):
        if (stem := stem_of(path)) is None:
            is_input = _PROBABLY_INPUT.fullmatch(path.name) or looks_like_scoring(path)
            ledger.skipped[path] = OTHER_EXTENSION if is_input else UNUSED
        elif is_recording(path):
            ledger.add_recording(ledger.night(stem), path)
        else:
            scorings[path] = stem
    names = Names([*ledger.drafts, *stored_nights])
    orphans: dict[Path, str] = {}
    for path, stem in scorings.items():
        known = names.split(stem)
        if known and (_is_placed_as_scoring(path, known[0], ledger) or holds_scoring(path)):
            ledger.add_scoring(ledger.night(known[0]), known[1], path)
        elif not known and (_in_scorings_folder(path) or holds_scoring(path)):
            orphans[path] = stem
        else:
            ledger.skipped[path] = NOT_SCORING
    _gather_without_recordings(orphans, ledger)
    ledger.findings += _strayed_scorings(ledger)


def _strayed_scorings(ledger: Ledger) -> Iterator[Finding]:
    """Two sites may each have a night1. One's scoring must not join the other's EDF unseen."""
    with_recordings = {path.parent for night in ledger.drafts.values() for path in night.recordings}
    for night in ledger.drafts.values():
        own = {path.parent for path in night.recordings}
        strayed = [p for p in night.files if p.parent in with_recordings and p.parent not in own]
        if own and strayed:
            message = (
                f"{ledger.listed(strayed)} is paired by name with {ledger.listed(night.recordings)}"
                ", though it lies among other recordings. Rename it if it is another night's."
            )
            yield Finding("warning", "scoring_in_other_folder", message, night.night_id)


def take_covariates(files: list[Path], ledger: Ledger) -> list[Path]:
    """Enter each `covariates.csv`, and return the other files."""
    tables = [path for path in files if COVARIATES_NAME.fullmatch(path.name)]
    ledger.covariates += [CovariateFile(path) for path in tables]
    return [path for path in files if path not in tables]


def _in_scorings_folder(path: Path) -> bool:
    return path.parent.name.casefold() == SCORINGS_FOLDER


def _is_placed_as_scoring(path: Path, night_id: str, ledger: Ledger) -> bool:
    """Here a file is passed on unread, so that a damaged one fails and does not vanish."""
    recordings = ledger.drafts[night_id].recordings if night_id in ledger.drafts else []
    beside = not recordings or any(path.parent == other.parent for other in recordings)
    return beside or _in_scorings_folder(path)


def _gather_without_recordings(stems: dict[Path, str], ledger: Ledger) -> None:
    """With no recording to say where NAME ends, the last dot does, unless a number follows it."""
    scored = {stem.rpartition(".")[0] for stem in stems.values() if _ends_in_scorer(stem)}
    numbered = []
    for path, stem in stems.items():
        name, _, scorer = stem.rpartition(".")
        if stem in scored or not _ends_in_scorer(stem):
            if name and stem not in scored:
                numbered.append(stem)
            name, scorer = stem, MANUAL
        ledger.add_scoring(ledger.night(name.strip()), scorer.strip(), path)
    if numbered:
        message = (
            f"{some_of(numbered)}: with no recording to go by, the number after the last dot is "
            "taken as part of the night's name. If it is a scorer, write NIGHT.scorer1.EXT."
        )
        ledger.findings.append(Finding("warning", "ambiguous_name", message))


def _ends_in_scorer(stem: str) -> bool:
    name, _, scorer = stem.rpartition(".")
    return bool(name.strip() and scorer.strip()) and not scorer.strip()[0].isdigit()
