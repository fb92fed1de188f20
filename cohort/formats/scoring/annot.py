"""Luna's `.annot`: `class instance channel start stop meta`, or a shorter form of it."""

import re
from dataclasses import replace
from pathlib import Path

from cohort.formats.recording import Annotation
from cohort.formats.scoring.clock import Clock, required_clock_s, span_s
from cohort.formats.scoring.marks import (
    Context,
    MarkList,
    RowError,
    ScoringFile,
    is_blank,
    number,
    required_number,
    shown,
)

_COLUMNS = {
    3: ("class", "start", "stop"),
    4: ("class", "instance", "start", "stop"),
    6: ("class", "instance", "channel", "start", "stop", "meta"),
}
_UNTIL_NEXT = ("...", "…")
_STAGE_CLASS = re.compile(r"(sleep[ _]?)?stages?", re.I)
_NADIR_KEYS = ("min", "nadir", "spo2nadir", "lowestspo2")
_DROP_KEYS = ("drop", "desaturation")
_BASELINE_KEYS = ("baseline", "spo2baseline")


def read_annot(path: Path, context: Context) -> ScoringFile:
    file = MarkList(path)
    clock = Clock(file, context)
    meta_names: dict[str, list[str]] = {}
    header: list[str] = []
    rows: list[tuple[int, Annotation, bool]] = []
    for line_number, line in enumerate(file.read_lines(path, context), 1):
        cells = _cells(line)
        if not cells:
            continue
        if cells[0].startswith("#"):
            meta_names |= _declaration(line)
        elif cells[0].casefold() == "class" and "start" in map(str.casefold, cells):
            header = [cell.casefold() for cell in cells]
        else:
            try:
                fields = _fields(cells, header)
                mark = _mark(fields, meta_names, clock, line_number, context.epoch_s)
                rows.append((line_number, mark, fields.get("stop") in _UNTIL_NEXT))
            except RowError as error:
                file.skip(line_number, error)
    _add_rows(rows, file, context)
    return file.finish()


def _cells(line: str) -> list[str]:
    line = line.strip()
    cells = line.split("\t") if "\t" in line else line.split()
    return [cell.strip().strip('"') for cell in cells]


def _declaration(line: str) -> dict[str, list[str]]:
    """`# desat | description | min[num] drop[num]` names a class's metadata, in order."""
    name, _, names = [*line.strip().lstrip('"#').split("|", 2), "", ""][:3]
    return {name.strip(): [word.partition("[")[0].casefold() for word in names.split()]}


def _fields(cells: list[str], header: list[str]) -> dict[str, str]:
    if len(cells) < 3:
        raise RowError("there are fewer than three columns (class, start and stop)")
    shortened = len(cells) in (3, 4) and "stop" in header[len(cells) :]
    names = header if header and not shortened else _COLUMNS.get(len(cells), _COLUMNS[6])
    return dict(zip(names, cells, strict=False))


def _mark(
    fields: dict[str, str],
    meta_names: dict[str, list[str]],
    clock: Clock,
    line: int,
    epoch_s: float,
) -> Annotation:
    start, stop = fields.get("start", ""), fields.get("stop", "")
    onset_s = _time_s(start, clock, line, epoch_s)
    duration_s: float | None
    if stop.startswith("+"):
        duration_s = required_number(stop, "duration")
    elif stop in _UNTIL_NEXT or is_blank(stop):
        duration_s = epoch_s if start.startswith("e:") and is_blank(stop) else None
    else:
        # An epoch given as the stop is included.
        end_s = _time_s(stop, clock, line, epoch_s) + (epoch_s if stop.startswith("e:") else 0)
        duration_s = round(end_s - onset_s, 7)
    channel = None if is_blank(fields.get("channel")) else fields["channel"]
    nadir, drop = _saturation(fields, meta_names.get(fields["class"], []))
    return Annotation(onset_s, duration_s, _label(fields), channel, nadir, drop)


def _time_s(text: str, clock: Clock, line: int, epoch_s: float) -> float:
    if (seconds := number(text)) is not None:
        return seconds
    if text.startswith("e:"):
        epoch = required_number(text[2:], "epoch")
        if epoch < 1:
            raise RowError(f"epochs count from 1, so there is no {shown(text)}")
        return (epoch - 1) * epoch_s
    if text.startswith("0+") and (elapsed_s := span_s(text[2:])) is not None:
        return elapsed_s
    return clock.elapsed_s(required_clock_s(text), line)


def _label(fields: dict[str, str]) -> str:
    """An instance may refine its class (`apnea`, `central`), or be a mere serial number."""
    name, instance = fields["class"], fields.get("instance", "")
    if _STAGE_CLASS.fullmatch(name) and not is_blank(instance):
        return instance
    is_word = len(instance) > 3 and instance.isalpha()
    return f"{name}|{instance}" if is_word and instance != name else name


def _saturation(fields: dict[str, str], names: list[str]) -> tuple[float | None, float | None]:
    values = dict(fields)
    for position, item in enumerate(re.split(r"[|;]", fields.get("meta", ""))):
        key, named, value = item.partition("=")
        if named:
            values[key.strip().casefold()] = value
        elif position < len(names):
            values[names[position]] = item
    nadir, drop, baseline = (
        next((number(values[key]) for key in keys if key in values), None)
        for keys in (_NADIR_KEYS, _DROP_KEYS, _BASELINE_KEYS)
    )
    if drop is None and nadir is not None and baseline is not None:
        drop = baseline - nadir
    return nadir, drop


def _add_rows(rows: list[tuple[int, Annotation, bool]], file: MarkList, context: Context) -> None:
    """A stop of `...` is the next row's start, and in the last row the recording's end."""
    for index, (line_number, mark, until_next) in enumerate(rows, 1):
        end_s = rows[index][1].onset_s if index < len(rows) else context.duration_s
        if until_next and end_s is not None and end_s > mark.onset_s:
            mark = replace(mark, duration_s=round(end_s - mark.onset_s, 7))
        file.add(line_number, mark)
