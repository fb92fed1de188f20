"""Compare an output's stores with their EDFs, and its tables with their schemas."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cohort.errors import CohortError
from cohort.formats.tables import TableSettings
from cohort.pipeline.discover import discover
from cohort.pipeline.plan import stored_nights
from cohort.schema import TABLES
from cohort.store.checkpoints import open_checkpoint
from cohort.store.output import Output
from cohort.store.stem import file_stem
from cohort.store.tables import table_fault, table_files
from cohort.store.verify import verify_store


@dataclass(frozen=True)
class Checked:
    name: str
    # `identical` or `valid`; `unverified`; or `different`, `corrupt` or `missing`.
    status: str
    message: str

    @property
    def is_fault(self) -> bool:
        return self.status not in ("identical", "valid", "unverified")


def verify_output(output: Output, source: Path | None) -> Iterator[Checked]:
    record = output.read_record()
    recordings = _recordings(output, source, record)
    stores = {path.stem: path for path in output.signals.glob("*.zarr")}
    keeps_signals = record["settings"].get("storage", {}).get("keep_signals", True)
    expected = set(recordings) - set(map(file_stem, record.get("removed", ())))
    for stem in sorted({*stores, *(expected if keeps_signals else ())}):
        if stem in stores:
            verdict = verify_store(stores[stem], recordings.get(stem))
            yield Checked(f"signals/{stem}", verdict.status, verdict.message)
        else:
            message = f"{recordings[stem]} has no store: it failed, or has not been run."
            yield Checked(f"signals/{stem}", "missing", message)
    yield from _damaged_checkpoints(output)
    files = table_files(output.tables)
    for name in record.get("tables", {}).get("bytes", TABLES):
        fault = table_fault(TABLES[name], files.get(name, []))
        remedy = f"{fault}. Delete {output.tables} and run the job again." if fault else ""
        yield Checked(f"tables/{name}", "corrupt" if fault else "valid", remedy)


def _damaged_checkpoints(output: Output) -> Iterator[Checked]:
    for folder in (output.checkpoints, output.actigraphy_checkpoints):
        for path in sorted(folder.glob("*.zip")):
            if open_checkpoint(path) is None:
                remedy = (
                    "Any run that needs it computes it again from the night's files: keep them."
                )
                yield Checked(path.relative_to(output.root).as_posix(), "corrupt", remedy)


def _recordings(output: Output, source: Path | None, record: dict[str, Any]) -> dict[str, Path]:
    if "settings" not in record:
        raise CohortError(f"{output.record} describes no run. Run the job again, then verify it.")
    if source is None:
        source = Path(record["source"])
        if not source.exists():
            return {}
    settings = record["settings"]
    tables = TableSettings.model_validate(settings["tables"])
    layout = discover(
        source,
        settings["profile"],
        tables,
        exclude=output.root,
        fallback_profile=record.get("layout"),
        stored_nights=stored_nights(output),
    )
    return {
        file_stem(night.night_id): night.recording for night in layout.nights if night.recording
    }
