"""Which files an export makes. All names are checked before the first is written."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from cohort.errors import CohortError, did_you_mean
from cohort.export.annotations import write_edf_plus, write_nsrr_xml
from cohort.export.csv_text import write_csv
from cohort.export.dictionary import dictionary
from cohort.export.marks import Marked, marks_of
from cohort.export.stata import write_stata
from cohort.findings import listing
from cohort.store.atomic import publishing
from cohort.store.definitions import columns_of
from cohort.store.reader import Reader
from cohort.store.stem import file_stem
from cohort.text import counted

_ANNOTATION_WRITERS: dict[str, Callable[[Marked, Path], None]] = {
    "edf": write_edf_plus,
    "xml": write_nsrr_xml,
}


@dataclass(frozen=True)
class Request:
    formats: Collection[str]
    folder: Path
    tables: Sequence[str]
    # Empty for all.
    night_ids: Sequence[str]
    scorer: str | None
    modified: bool
    overwrite: bool


def export(run: Reader, request: Request) -> Iterator[str]:
    """Yields a line about each thing as it is done."""
    nights = [run.night(each) for each in dict.fromkeys(request.night_ids)]
    tables = dict(_table_files(run, request))
    kinds = [each for each in _ANNOTATION_WRITERS if each in request.formats]
    if kinds:
        nights = nights or run.rows("nights").to_dicts()
        _check_scorer(run, request.scorer)
    annotations = [_path(request, night["night_id"], kind) for night in nights for kind in kinds]
    _check_places(run, request, [*tables, *annotations])
    for path, write in tables.items():
        with publishing(path) as unfinished:
            notes = write(unfinished)
        yield str(path)
        yield from (f"  {note}" for note in notes)
    if kinds:
        yield from _annotate(run, request, nights, kinds)


def _table_files(
    run: Reader, request: Request
) -> Iterator[tuple[Path, Callable[[Path], list[str]]]]:
    for name in request.tables:
        # A selection never takes the place of the whole table.
        table, stem = run.table(name), f"{name}-selected" if request.night_ids else name
        if request.night_ids and {"csv", "stata"}.intersection(request.formats):
            if "night_id" not in table.collect_schema():
                raise CohortError(f"The table '{name}' is not by night. Leave out --night.")
            table = table.filter(pl.col("night_id").is_in(request.night_ids))
        if "csv" in request.formats:
            yield request.folder / f"{stem}.csv", partial(write_csv, table)
        if "stata" in request.formats:
            yield request.folder / f"{stem}.dta", partial(_write_stata, run, name, table)
    if "dictionary" in request.formats:
        yield request.folder / "dictionary.csv", partial(write_csv, dictionary(run).lazy())


def _write_stata(run: Reader, name: str, table: pl.LazyFrame, path: Path) -> list[str]:
    kind = "SYNTHETIC " if run.record["synthetic"] else ""
    title = f"{kind}{name}, from cohort {run.record['versions']['cohort']}"
    return write_stata(table.collect(), columns_of(run, name), title, path)


def _check_scorer(run: Reader, scorer: str | None) -> None:
    if scorer is None:
        return
    known = run.table("stages").select("scorer").unique().collect(engine="streaming")["scorer"]
    if scorer not in known:
        hint = (
            did_you_mean(scorer, known) or f" The scorers are: {listing(sorted(known)) or 'none'}."
        )
        raise CohortError(f"'{scorer}' staged no night.{hint}")


def _check_places(run: Reader, request: Request, paths: Sequence[Path]) -> None:
    output, folder = run.output, request.folder.resolve()
    if any(map(folder.is_relative_to, (output.tables, output.signals, output.checkpoints))):
        raise CohortError(f"{request.folder} is a run's own folder. Export to another.")
    if folder.is_file():
        raise CohortError(f"{request.folder} is a file. Name a folder for the export.")
    if not request.overwrite and (taken := [path.name for path in paths if path.exists()]):
        raise CohortError(
            f"{request.folder} already has {listing(taken, 3)}. Add --overwrite to replace, or "
            "name another folder."
        )


def _path(request: Request, night_id: str, kind: str) -> Path:
    """Never a recording's own name, should the folder be the one that holds the recordings."""
    return request.folder / "annotations" / f"{file_stem(night_id)}.cohort.{kind}"


def _annotate(
    run: Reader, request: Request, nights: Sequence[dict[str, object]], kinds: Sequence[str]
) -> Iterator[str]:
    empty, unstaged = [], []
    failed = [str(night["night_id"]) for night in nights if night["status"] != "ok"]
    for night in nights:
        night_id = str(night["night_id"])
        marked = marks_of(run, night, request.scorer, modified=request.modified)
        if not (marked.stages or marked.events):
            empty.append(night_id)
            for kind in kinds:  # An earlier export's marks no longer hold.
                _path(request, night_id, kind).unlink(missing_ok=True)
            continue
        if not marked.stages:
            unstaged.append(night_id)
        for kind in kinds:
            with publishing(_path(request, night_id, kind)) as unfinished:
                _ANNOTATION_WRITERS[kind](marked, unfinished)
    yield f"{request.folder / 'annotations'}: {counted(len(nights) - len(empty), 'night')}"
    stages = "modified stages" if request.modified else "stages"
    if unstaged:
        yield f"  With events but no {stages}: {listing(unstaged)}."
    if failed:
        yield f"  No file, as they failed: {listing(failed)}."
    if empty := sorted(set(empty) - set(failed)):
        yield f"  No file, as there are no detected events and no {stages}: {listing(empty)}."
    if request.modified and (unstaged or empty):
        yield "  For the stages as scored, add --scoring original."
