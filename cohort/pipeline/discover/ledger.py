"""The account that discovery keeps: which night each file went to, or why it went to none."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cohort.derive.scorers import COMPUTED, MANUAL, MODEL_PREFIX, model_scorer
from cohort.findings import Finding, Severity, listing
from cohort.formats.actigraphy.detect import Kind
from cohort.pipeline.discover.layout import CovariateFile, NightFiles

_OUR_SCORERS = re.compile(rf"(?:{'|'.join(COMPUTED)})(?:@\d+)?|{MODEL_PREFIX}.*", re.IGNORECASE)
_HYPNODENSITY = re.compile(r".+\.hypnodensity\.(?:csv|tsv|xlsx)", re.IGNORECASE | re.DOTALL)
# The model of a file NIGHT.hypnodensity.csv.
_UNNAMED_MODEL = "imported"
_EXAMPLES = 5


@dataclass(frozen=True)
class Reason:
    """Why files are not read. All that share a reason make one finding."""

    severity: Severity
    code: str
    text: str


UNUSED = Reason("info", "unused_files", "they are not recordings, scorings or covariates")
SAME_FILE = Reason("info", "linked_twice", "they are links to what is already read")
RESERVED = Reason(
    "warning",
    "reserved_scorer",
    f"the scorers {', '.join(COMPUTED)} and {MODEL_PREFIX}NAME are computed here. "
    "To use such a file, give its scorer another name, as in NIGHT.lab_consensus.csv",
)


@dataclass
class Draft:
    """A night whose files are still being gathered."""

    night_id: str
    subject_id: str
    visit: str | None = None
    recordings: list[Path] = field(default_factory=list)
    scorings: dict[str, list[Path]] = field(default_factory=dict)
    scoring_format: str | None = None
    problems: list[str] = field(default_factory=list)
    hypnodensities: dict[str, list[Path]] = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        groups = (self.recordings, *self.scorings.values(), *self.hypnodensities.values())
        return [path for paths in groups for path in paths]


class Ledger:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.drafts: dict[str, Draft] = {}
        self.covariates: list[CovariateFile] = []
        self.actigraphy: dict[Path, Kind] = {}
        self.findings: list[Finding] = []
        self.skipped: dict[Path, Reason] = {}

    def night(self, night_id: str) -> Draft:
        if night_id not in self.drafts:
            self.drafts[night_id] = Draft(night_id, night_id)
        return self.drafts[night_id]

    def add_recording(self, night: Draft, path: Path) -> None:
        self._add(night.recordings, path)

    def add_scoring(self, night: Draft, scorer: str, path: Path) -> None:
        if is_hypnodensity(path):
            model = model_scorer(_UNNAMED_MODEL if scorer == MANUAL else scorer)
            self._add(night.hypnodensities.setdefault(model, []), path)
        elif is_our_scorer(scorer):
            self.skipped[path] = RESERVED
        else:
            scorer = MANUAL if scorer.casefold() == MANUAL else scorer
            self._add(night.scorings.setdefault(scorer, []), path)

    def _add(self, paths: list[Path], path: Path) -> None:
        if any(os.path.realpath(path) == os.path.realpath(other) for other in paths):
            self.skipped[path] = SAME_FILE
        else:
            paths.append(path)

    def finish(self, draft: Draft) -> NightFiles:
        problems = [*draft.problems, *self._rival_files(draft)]
        return NightFiles(
            night_id=draft.night_id,
            subject_id=draft.subject_id,
            visit=draft.visit,
            recording=draft.recordings[0] if len(draft.recordings) == 1 else None,
            scorings={name: tuple(draft.scorings[name]) for name in sorted(draft.scorings)},
            scoring_format=draft.scoring_format,
            problem=" ".join(problems) or None,
            hypnodensities={name: paths[0] for name, paths in sorted(draft.hypnodensities.items())},
        )

    def _rival_files(self, draft: Draft) -> Iterator[str]:
        if len(draft.recordings) > 1:
            yield (
                f"{len(draft.recordings)} recordings claim the ID '{draft.night_id}': "
                f"{self.listed(draft.recordings)}. Rename or remove all but one, or give each "
                "its own night_id in a manifest."
            )
        for scorer, paths in draft.scorings.items():
            if len({path.name.casefold() for path in paths}) < len(paths):
                yield (
                    f"Files of the same name claim to be the scoring of '{draft.night_id}' by "
                    f"{scorer}: {self.listed(paths)}. Remove one, or name it NIGHT.SCORER.EXT."
                )
        for model, paths in draft.hypnodensities.items():
            if len(paths) > 1:
                yield (
                    f"{len(paths)} files claim to be the hypnodensity of '{draft.night_id}' by "
                    f"{model}: {self.listed(paths)}. Remove or rename all but one."
                )

    def skipped_findings(self, within: Collection[Path]) -> Iterator[Finding]:
        """One finding a reason, for the files among `within`."""
        by_reason: dict[Reason, list[Path]] = {}
        for path, reason in self.skipped.items():
            if path in within:
                by_reason.setdefault(reason, []).append(path)
        for reason, paths in by_reason.items():
            message = f"Skipped {self._summary(sorted(paths))}: {reason.text}."
            yield Finding(reason.severity, reason.code, message)

    def _summary(self, paths: list[Path]) -> str:
        if len(paths) <= _EXAMPLES:
            return self.listed(paths)
        folders = Counter(path.parent for path in paths)
        counts = [f"{n} in {self.shown(folder)}" for folder, n in folders.most_common(_EXAMPLES)]
        if len(folders) > _EXAMPLES:
            counts.append(f"the rest in {len(folders) - _EXAMPLES} more folders")
        return f"{len(paths)} files ({', '.join(counts)}), such as {self.listed(paths[:3])}"

    def listed(self, paths: Sequence[Path]) -> str:
        return some_of([self.shown(path) for path in paths])

    def shown(self, path: Path) -> str:
        if path == self.root:
            return "the top folder"
        return readable(str(path.relative_to(self.root) if self.root in path.parents else path))


def is_hypnodensity(path: Path) -> bool:
    return _HYPNODENSITY.fullmatch(path.name) is not None


def is_our_scorer(scorer: str) -> bool:
    return _OUR_SCORERS.fullmatch(scorer) is not None


def some_of(names: Sequence[str]) -> str:
    return listing(names, _EXAMPLES)


def readable(name: str) -> str:
    """A file name as text that Parquet can hold, even if its bytes are not UTF-8."""
    encoded = name.encode(errors="surrogateescape")
    try:
        return encoded.decode()
    except UnicodeDecodeError:
        return encoded.decode("latin-1")
