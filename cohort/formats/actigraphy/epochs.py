"""Read a file of epochs: an Actiware export, one of MESA's, or a plain table of time and counts."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cohort.errors import InputError
from cohort.findings import Finding, listing
from cohort.formats.actigraphy import words
from cohort.formats.actigraphy.actigram import Actigram
from cohort.formats.actigraphy.cells import Cells, convert
from cohort.formats.actigraphy.export import Preamble, read_epoch_table
from cohort.formats.actigraphy.timeline import lay_out
from cohort.formats.actigraphy.times import row_times
from cohort.formats.tables import TableSettings
from cohort.formats.values import is_missing, parse_flag

Floats = NDArray[np.float64]

_INTERVAL_CODES = {"active": 0.0, "rest": 1.0, "excluded": 2.0}


def read_actigram(
    path: Path, settings: TableSettings, time_zone: str | None = None
) -> tuple[Actigram, list[Finding]]:
    table, preamble = read_epoch_table(path, settings)
    _require_one_recording(table)
    columns = words.optional_columns(table.columns)
    times = row_times(table, columns, preamble, settings.date_order)
    timeline = lay_out(times, table, time_zone)

    def on_grid(values: Floats | NDArray[np.int64] | float) -> Floats:
        grid = np.full(timeline.clock_s.size, np.nan)
        grid[timeline.epoch_of_row] = values
        return grid

    def flags(meaning: str) -> Floats:
        return on_grid(_flags(table, columns[meaning]) if meaning in columns else np.nan)

    activity = on_grid(_counts(table))
    off_wrist = flags("off_wrist")
    activity[off_wrist == 1] = np.nan
    intervals = on_grid(_intervals(table, columns["interval"]) if "interval" in columns else np.nan)
    rest = intervals == _INTERVAL_CODES["rest"]
    lines = np.arange(1, len(table) + 1) if times.lines is None else times.lines
    actigram = Actigram(
        epoch_s=timeline.epoch_s,
        clock_s=timeline.clock_s,
        first_weekday=timeline.first_weekday,
        first_date=timeline.first_date,
        line=np.nan_to_num(on_grid(lines), nan=-1).astype(np.int64),
        activity=activity,
        senses_wrist=not np.isnan(off_wrist).all(),
        excluded=intervals == _INTERVAL_CODES["excluded"],
        rest=rest if rest.any() else None,
        marker=flags("marker") == 1 if "marker" in columns else None,
        light_lux=on_grid(table.numbers(columns["light"])) if "light" in columns else None,
        wake_device=flags("wake"),
        device_threshold=preamble.wake_threshold,
    )
    return actigram, [
        *table.findings,
        *timeline.findings,
        *_lacks(table, columns, preamble),
        *_unread_columns(table, columns),
        *_other_subject(table),
    ]


def _require_one_recording(table: Cells) -> None:
    if len(table) < 2:
        raise InputError(f"{table.path} has fewer than two epochs. Export it again.", "no_epochs")
    if (name := table.find(words.SUBJECT)) and len(set(table.text(name).unique()) - {""}) > 1:
        raise InputError(
            f"{table.path} has more than one '{name}'. Save each subject's epochs as SUBJECT.csv.",
            "several_subjects",
        )


def _counts(table: Cells) -> Floats:
    counts = table.numbers(table.find(words.ACTIVITY) or "")
    for row in np.flatnonzero(counts < 0)[:1]:
        raise InputError(
            f"{table.at(row)}: a count cannot be {counts[row]:g}. Leave it blank if it is missing.",
            "negative_count",
        )
    return counts


def _flags(table: Cells, name: str) -> Floats:
    def value_of(text: str) -> bool | None:
        if (flag := parse_flag(text)) is None and not is_missing(text):
            raise InputError(
                f"{table.table.locate(name, text)} is not 0 or 1. Correct it, or leave it blank.",
                "not_a_flag",
            )
        return flag

    return convert(table.text(name), value_of)


def _intervals(table: Cells, name: str) -> Floats:
    def code_of(text: str) -> float | None:
        if (kind := words.interval_of(text)) is None and not is_missing(text):
            raise InputError(
                f"{table.table.locate(name, text)} is not a known kind of interval. Replace it "
                "with ACTIVE, REST, REST-S or EXCLUDED.",
                "unknown_interval",
            )
        return _INTERVAL_CODES[kind] if kind else None

    return convert(table.text(name), code_of)


def _lacks(table: Cells, columns: dict[str, str], preamble: Preamble) -> list[Finding]:
    findings = []
    if preamble.n_samples and len(table) < preamble.n_samples:
        message = (
            f"{table.path} has {len(table)} of the {preamble.n_samples} epochs that it declares. "
            "Those are used. Export it again to have the rest."
        )
        findings.append(Finding("warning", "actigraphy_cut_short", message))
    titles = {"marker": "Marker", "wake": "Sleep/Wake", "interval": "Interval Status"}
    if preamble.is_export and (absent := [titles[name] for name in titles if name not in columns]):
        message = (
            f"{table.path} has no column known as {' or '.join(absent)}. If it has one in another "
            "language, give it that heading."
        )
        findings.append(Finding("warning", "actigraphy_columns_absent", message))
    return findings


def _unread_columns(table: Cells, columns: dict[str, str]) -> list[Finding]:
    """One of them may be what is absent, under a heading that is not known."""
    read = {*columns.values(), *map(table.find, (words.TIME, words.ACTIVITY, words.SUBJECT))}
    unread = [name for name in table.columns if name not in read and not words.is_unneeded(name)]
    absent = [
        name for name in ("marker", "light", "off_wrist", "wake", "interval") if name not in columns
    ]
    if not unread or not absent:
        return []
    message = (
        f"{table.path} has columns that are not read: {listing(unread)}. If one holds "
        f"{' or '.join(absent)}, give it that heading."
    )
    return [Finding("warning", "actigraphy_columns_unread", message)]


def _other_subject(table: Cells) -> list[Finding]:
    name = table.find(words.SUBJECT)
    stated = words.folded(max(table.text(name).unique())).lstrip("0") if name else ""
    if not stated or re.search(rf"(?<!\d)0*{stated}(?!\d)", words.folded(table.path.stem)):
        return []
    message = (
        f"{table.path} has another '{name}' in its rows than in its name. The name decides whose "
        "it is: rename the file if that is wrong."
    )
    return [Finding("warning", "actigraphy_subject_differs", message)]
