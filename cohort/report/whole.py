"""`report.html`: the whole cohort."""

from collections.abc import Iterator
from pathlib import Path

from cohort.report.blocks import Page, section
from cohort.report.page import write_page
from cohort.report.sections import (
    actigraphy,
    agreement,
    attention,
    comparisons,
    distributions,
    findings,
    methods,
    models,
    quality,
    reliability,
)
from cohort.store.reader import Reader

_SECTIONS = (
    ("attention", "Needs attention", attention.attention),
    ("flow", "Attrition", quality.attrition),
    ("quality", "Quality grades", quality.grades),
    ("findings", "Findings", findings.findings),
    ("distributions", "Distributions", distributions.distributions),
    ("groups", "Group comparison", comparisons.group_comparisons),
    ("crosscheck", "Against the cohort's own values", comparisons.crosscheck),
    ("agreement", "Scorer agreement", agreement.agreement),
    ("reliability", "Reliability of variables", reliability.reliability),
    ("orp", "ORP table", models.orp),
    ("staging", "Automatic staging", models.staging),
    ("actigraphy", "Actigraphy", actigraphy.actigraphy),
    ("methods", "Methods", methods.methods),
)


def write_report(run: Reader, path: Path) -> None:
    sections = [section(anchor, title, blocks(run)) for anchor, title, blocks in _SECTIONS]
    record = run.record
    title = f"Cohort report: {Path(record['source']).name}"
    subtitle = f"Layout {record['profile']}, cohort {record['versions']['cohort']}"
    write_page(path, Page(title, subtitle, record["synthetic"], list(_figures(run)), sections))


def _figures(run: Reader) -> Iterator[tuple[str, str]]:
    dataset, n_wearers = run.dataset, len(run.rows("actigraphy_subjects"))
    if len(dataset):
        yield f"{len(dataset):,}", "Nights"
        yield f"{dataset['subject_id'].n_unique():,}", "People"
        yield f"{(dataset['status'] != 'ok').sum():,}", "Failed"
        yield f"{dataset['included'].sum():,}", "Included"
    if n_wearers:
        yield f"{n_wearers:,}", "With actigraphy"
