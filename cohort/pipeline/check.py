"""What a run would find, from file names, headers and the cohort's tables alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from cohort.errors import CohortError, InputError
from cohort.findings import Finding
from cohort.formats.actigraphy.detect import Kind
from cohort.formats.edf import read_recording
from cohort.formats.recording import Recording, Signal
from cohort.pipeline.actigraphy.plan import gather_subjects
from cohort.pipeline.actigraphy.subject import about
from cohort.pipeline.covariates import join_covariates
from cohort.pipeline.discover import NightFiles, discover
from cohort.pipeline.eeg_leads import find_eeg_leads
from cohort.pipeline.parts import count_parts
from cohort.pipeline.plan import (
    check_settings,
    covariate_files,
    similar_scorers,
    sort_covariates,
    without_nights,
)
from cohort.pipeline.settings import Settings
from cohort.pipeline.stagers import all_stagers, job_stager
from cohort.profiles.montage import EEG_ROLES, Montage, assign_roles
from cohort.profiles.profile import Profile
from cohort.schema import TABLES
from cohort.store.signals_layout import expected_store_files

# Stores of real and simulated recordings take 55 to 90 % of their samples' bytes.
_SMALLEST_SHARE = 0.5
# A checkpoint and the tables' rows, for each hour of one EEG channel, and for each scorer.
_RESULT_BYTES_PER_EEG_HOUR = 60_000
_RESULT_BYTES_PER_SCORER = 20_000
# At most: a summary, and a file of each of 12 long tables, with a second name in tables/.
_FILES_PER_PART, _FOLDERS_PER_PART = 25, 13
_ACTIGRAPHY_WEEK_BYTES = (200_000, 600_000)


@dataclass(frozen=True)
class ChannelUse:
    label: str
    rate_hz: float
    unit: str
    role: str | None
    # The derivation that the signal enters, if it is not used as recorded.
    derivation: str | None


@dataclass
class MontageGroup:
    channels: list[ChannelUse]
    unmatched: tuple[str, ...]
    night_ids: list[str] = field(default_factory=list)


@dataclass
class Expected:
    """What OUT will take. The bytes depend on how well the signals compress."""

    least_bytes: int = 0
    most_bytes: int = 0
    # Without the nights: a file for each table, the record, ORP table, report and views.
    files: int = len(TABLES) + 4
    folders: int = len(TABLES) + 6


@dataclass
class Report:
    layout: str
    root: str
    synthetic: bool
    n_nights: int
    n_subjects: int
    n_recordings: int
    n_actigraphy_subjects: int
    nights_by_scorer: dict[str, int]
    covariate_files: list[str]
    findings: list[Finding]
    recorded_hours: float = 0.0
    montages: list[MontageGroup] = field(default_factory=list)
    unmatched_labels: dict[str, int] = field(default_factory=dict)
    expected: Expected = field(default_factory=Expected)


def check_source(source: Path, settings: Settings, covariate_paths: Sequence[Path]) -> Report:
    layout = discover(source, settings.profile, settings.tables)
    layout = without_nights(layout, settings.storage.remove_nights)
    if not layout.nights and "epochs" not in layout.actigraphy.values():
        skipped = "".join(f"\n  {finding.message}" for finding in layout.findings)
        raise CohortError(
            f"{source} holds no recording and no scoring. Name a folder with NAME.edf files, an "
            f"NSRR download or a manifest.{skipped}"
        )
    files = covariate_files(layout, covariate_paths)
    covariates = join_covariates(layout.nights, files, layout.profile, settings.tables)
    codes, people = sort_covariates(covariates, layout.profile, settings)
    nights = covariates.nights
    check_settings(settings, nights, codes, all_stagers(job_stager(settings.staging), nights))
    # Diaries and rest tables are scorings of a kind, and like those are read only by a run.
    recorded: dict[Path, Kind] = {
        path: kind for path, kind in layout.actigraphy.items() if kind in ("epochs", "overlap")
    }
    subjects, unjoined = gather_subjects(
        replace(layout, actigraphy=recorded), nights, covariate_paths, settings.tables
    )
    report = Report(
        layout=layout.profile.name,
        root=str(layout.root),
        synthetic=layout.synthetic,
        n_nights=len(nights),
        n_subjects=len({night.subject_id for night in nights}),
        n_recordings=sum(night.recording is not None for night in nights),
        n_actigraphy_subjects=len(subjects),
        nights_by_scorer=dict(
            Counter(
                scorer for night in nights for scorer in (*night.scorings, *night.hypnodensities)
            )
        ),
        covariate_files=[str(file.path) for file in files],
        findings=[
            *layout.findings,
            *similar_scorers(nights),
            *covariates.findings,
            *codes.findings,
            *people.findings,
            *unjoined,
            *(about(each.subject_id, each.problem) for each in subjects if each.problem),
        ],
    )
    n_parts, n_of_subjects = count_parts(len(nights)), count_parts(len(subjects))
    report.expected.files += len(subjects) + n_parts * _FILES_PER_PART + 3 * n_of_subjects
    report.expected.folders += n_parts * _FOLDERS_PER_PART + 2 * n_of_subjects
    report.expected.folders += bool(subjects)
    report.expected.least_bytes += len(subjects) * _ACTIGRAPHY_WEEK_BYTES[0]
    report.expected.most_bytes += len(subjects) * _ACTIGRAPHY_WEEK_BYTES[1]
    groups: dict[tuple[object, ...], MontageGroup] = {}
    known: dict[tuple[Signal, ...], tuple[Montage, list[Finding]]] = {}
    for night in nights:
        findings = _check_night(night, layout.profile, settings, groups, known, report)
        report.findings += [replace(finding, night_id=night.night_id) for finding in findings]
    report.montages = sorted(groups.values(), key=lambda group: -len(group.night_ids))
    unmatched: Counter[str] = Counter()
    for group in report.montages:
        unmatched.update(dict.fromkeys(group.unmatched, len(group.night_ids)))
    report.unmatched_labels = dict(unmatched.most_common())
    return report


def _check_night(
    night: NightFiles,
    profile: Profile,
    settings: Settings,
    groups: dict[tuple[object, ...], MontageGroup],
    known: dict[tuple[Signal, ...], tuple[Montage, list[Finding]]],
    report: Report,
) -> list[Finding]:
    if night.problem:
        return [Finding("error", "ambiguous_files", night.problem)]
    if night.recording is None:
        _expect(report.expected, night, None, 0, settings)
        return []
    try:
        recording, findings = read_recording(night.recording)
    except InputError as error:
        return [Finding("error", error.code, str(error))]
    # All that roles and EEG faults depend on. Most nights of a cohort share it.
    header = tuple(replace(signal, n_samples=0) for signal in recording.signals)
    if header not in known:
        montage = assign_roles(header, profile, settings.channels)
        known[header] = montage, list(montage.findings)
        find_eeg_leads(montage, profile, settings, known[header][1])
    montage, about_channels = known[header]
    findings += about_channels
    key = tuple((signal.label, signal.rate_hz, signal.unit) for signal in recording.signals)
    if key not in groups:
        groups[key] = MontageGroup(_uses(recording, montage), montage.unmatched)
    groups[key].night_ids.append(night.night_id)
    report.recorded_hours += recording.duration_s / 3600
    _expect(report.expected, night, recording, len(montage.with_role(*EEG_ROLES)), settings)
    return findings


def _uses(recording: Recording, montage: Montage) -> list[ChannelUse]:
    uses = []
    for signal in recording.signals:
        lead = next((lead for lead in montage.leads if lead.signal.index == signal.index), None)
        derivation = lead.name if lead and lead.reference else None
        uses.append(
            ChannelUse(
                signal.label, signal.rate_hz, signal.unit, lead.role if lead else None, derivation
            )
        )
    return uses


def _expect(
    expected: Expected,
    night: NightFiles,
    recording: Recording | None,
    n_eeg: int,
    settings: Settings,
) -> None:
    result_bytes, sample_bytes = _RESULT_BYTES_PER_SCORER * len(night.scorings), 0
    expected.files += 1
    if recording is not None and night.recording is not None:
        result_bytes += round(_RESULT_BYTES_PER_EEG_HOUR * n_eeg * recording.duration_s / 3600)
    if recording is not None and night.recording is not None and settings.storage.keep_signals:
        width = 3 if ".bdf" in night.recording.name.lower() else 2
        sample_bytes = width * sum(signal.n_samples for signal in recording.signals)
        n_files = expected_store_files(recording)
        expected.files += n_files
        expected.folders += (n_files + 1) // 2
    expected.least_bytes += result_bytes + round(_SMALLEST_SHARE * sample_bytes)
    expected.most_bytes += result_bytes + sample_bytes
