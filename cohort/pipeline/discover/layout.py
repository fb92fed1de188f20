"""What discovery finds. Every path is absolute."""

from dataclasses import dataclass, field
from pathlib import Path

from cohort.findings import Finding
from cohort.formats.actigraphy.detect import Kind
from cohort.profiles.profile import Profile


@dataclass(frozen=True)
class NightFiles:
    night_id: str
    subject_id: str
    visit: str | None = None
    recording: Path | None = None
    scorings: dict[str, tuple[Path, ...]] = field(default_factory=dict)
    # Of the scorer `manual`. None leaves it to the extension and the content.
    scoring_format: str | None = None
    # Why the night must fail, whatever its files hold.
    problem: str | None = None
    # Made elsewhere, by the model's name as a scorer.
    hypnodensities: dict[str, Path] = field(default_factory=dict)

    @property
    def has_files(self) -> bool:
        return bool(self.recording or self.scorings or self.hypnodensities)


@dataclass(frozen=True)
class CovariateFile:
    path: Path
    visit: str | None = None
    # A manifest's columns of paths, which are not covariates.
    file_columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout:
    profile: Profile
    root: Path
    nights: list[NightFiles]
    covariates: list[CovariateFile]
    findings: list[Finding]
    synthetic: bool
    actigraphy: dict[Path, Kind] = field(default_factory=dict)
