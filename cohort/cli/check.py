"""`cohort check`."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from cohort.cli import options
from cohort.findings import Finding, listing
from cohort.text import printable

if TYPE_CHECKING:
    from cohort.pipeline.check import MontageGroup, Report

_JSON_FORMAT = 1
_SEVERITIES = ("error", "warning", "info")
_MOST_MONTAGES = 20
_MOST_MESSAGES = 3


def check(
    source: options.Source,
    job: options.Job = None,
    overrides: options.Overrides = None,
    covariates: options.Covariates = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
) -> None:
    """Say what a run would find, from headers alone: layout, channel roles, faults, disk use.

    Exit status 1 if a night is sure to fail. Samples and scorings are not read.

    Example: cohort check studies
    """
    from cohort.pipeline.check import check_source
    from cohort.pipeline.settings import load_settings, parse_overrides

    settings = load_settings(job, parse_overrides(overrides or ()))
    report = check_source(source, settings, covariates or ())
    if as_json:
        print(json.dumps({"format_version": _JSON_FORMAT, **asdict(report)}, indent=2))
    else:
        print("\n".join(map(printable, _lines(report))))
    raise typer.Exit(int(any(finding.severity == "error" for finding in report.findings)))


def _lines(report: Report) -> Iterator[str]:
    scorers = [f"{scorer} ({count})" for scorer, count in report.nights_by_scorer.items()]
    label = " (synthetic)" if report.synthetic else ""
    yield f"Layout      {report.layout}{label}, in {report.root}"
    yield (
        f"Nights      {report.n_nights}, from {report.n_subjects} subject(s); "
        f"{report.n_recordings} with a recording, {report.recorded_hours:.1f} h in all"
    )
    if report.n_actigraphy_subjects:
        yield f"Actigraphy  {report.n_actigraphy_subjects} subject(s)"
    yield f"Scorers     {listing(scorers) or 'none'}"
    yield f"Covariates  {listing(report.covariate_files) or 'none'}"
    expected = report.expected
    yield (
        f"Output      {_size(expected.least_bytes)} to {_size(expected.most_bytes)}, in about "
        f"{expected.files} files and {expected.folders} folders"
    )
    for number, group in enumerate(report.montages[:_MOST_MONTAGES], 1):
        yield from _montage_lines(number, group)
    if len(report.montages) > _MOST_MONTAGES:
        yield ""
        yield f"{len(report.montages) - _MOST_MONTAGES} rarer montages are left out: see --json."
    if report.unmatched_labels:
        labels = [f"'{label}' ({count})" for label, count in report.unmatched_labels.items()]
        yield ""
        yield f"Unmatched labels, stored but not analysed: {listing(labels, 40)}"
        yield "  To use one: --set 'channels.roles.LABEL=ROLE'"
    yield from _finding_lines(report.findings)


def _montage_lines(number: int, group: MontageGroup) -> Iterator[str]:
    yield ""
    yield f"Montage {number}: {len(group.night_ids)} of the nights ({listing(group.night_ids, 3)})"
    for use in group.channels:
        if use.role:
            role = f"{use.role}, as {use.derivation}" if use.derivation else use.role
            yield f"  {use.label:<17}{use.rate_hz:>6g} Hz  {use.unit:<9}{role}"
    if unused := [use.label for use in group.channels if not use.role]:
        yield f"  No role: {listing(unused, 30)}"


def _finding_lines(findings: list[Finding]) -> Iterator[str]:
    groups: dict[tuple[int, str], list[Finding]] = defaultdict(list)
    for finding in findings:
        groups[_SEVERITIES.index(finding.severity), finding.code].append(finding)
    yield ""
    if not groups:
        yield "No faults found."
    for (severity, code), group in sorted(groups.items()):
        yield f"{_SEVERITIES[severity]}: {code} ({len(group)})"
        nights_by_message: dict[str, list[str]] = defaultdict(list)
        for finding in group:
            nights_by_message[finding.message] += [finding.night_id] if finding.night_id else []
        for message, night_ids in list(nights_by_message.items())[:_MOST_MESSAGES]:
            yield f"  {listing(night_ids, 3)}: {message}" if night_ids else f"  {message}"
        if len(nights_by_message) > _MOST_MESSAGES:
            yield f"  and {len(nights_by_message) - _MOST_MESSAGES} more: see --json."


def _size(n_bytes: int) -> str:
    return f"{n_bytes / 1e9:.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.1f} MB"
