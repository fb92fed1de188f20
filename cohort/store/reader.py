"""A finished run, opened for reading. A wrong name gets the nearest one."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from cohort.errors import CohortError, did_you_mean
from cohort.store.output import Output
from cohort.store.stem import file_stem
from cohort.store.tables import published_tables

if TYPE_CHECKING:
    from cohort.store.signals import SignalStore


class Reader:
    """It lists the tables once, so make a new one after another run."""

    def __init__(self, output: Output) -> None:
        self.output = output
        self.record = output.read_record()

    @cached_property
    def files(self) -> dict[str, list[Path]]:
        return published_tables(self.output)

    @property
    def settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = self.record["settings"]
        return settings

    @cached_property
    def dataset(self) -> pl.DataFrame:
        return self.rows("dataset")

    def table(self, name: str) -> pl.LazyFrame:
        if name not in self.files:
            raise CohortError(f"There is no table '{name}'.{did_you_mean(name, self.files)}")
        return pl.scan_parquet(self.files[name], glob=False, hive_partitioning=False)

    def rows(self, name: str, *conditions: pl.Expr, **keys: Any) -> pl.DataFrame:
        """A key of None picks the rows in which it is null."""
        wanted = [
            pl.col(key).is_null() if value is None else pl.col(key) == pl.lit(value)
            for key, value in keys.items()
        ]
        table = self.table(name)
        return (table.filter(*conditions, *wanted) if conditions or wanted else table).collect()

    def night(self, night_id: str) -> dict[str, Any]:
        """Its row of `nights`."""
        return self._named("nights", "night_id", night_id, "There is no night")

    def wearer(self, subject_id: str) -> dict[str, Any]:
        """Their row of `actigraphy_subjects`."""
        lack = "There is no actigraphy of the subject"
        return self._named("actigraphy_subjects", "subject_id", subject_id, lack)

    def store(self, night_id: str) -> "SignalStore | None":
        """None for a failed night too, whose store may be that of an earlier file."""
        from cohort.store.signals import SignalStore

        path, is_ok = self.output.store(file_stem(night_id)), self.night(night_id)["status"] == "ok"
        return SignalStore(path) if is_ok and path.exists() else None

    def _named(self, table: str, key: str, name: str, lack: str) -> dict[str, Any]:
        found = self.rows(table, **{key: name})
        if found.is_empty():
            known = self.table(table).select(key).collect()[key].to_list()
            hint = did_you_mean(name, known)
            # In MESA, people say 12 for mesa-sleep-0012.
            if ending := [each for each in known if name and each.endswith(name)]:
                hint = f" Did you mean '{ending[0]}'?"
            raise CohortError(f"{lack} '{name}'.{hint or f' The table `{table}` lists them.'}")
        return found.row(0, named=True)


def signal_index(store: "SignalStore", night_id: str, label: str) -> int:
    """From a label; or, as in the settings, from "#3" for the third signal."""
    signals = store.recording.signals
    matches = [each.index for each in signals if label == each.label]
    matches = [each.index for each in signals if label == f"#{each.index + 1}"] or matches
    if not matches:
        labels = [each.label for each in signals]
        hint = did_you_mean(str(label), labels) or f" It has: {', '.join(labels)}."
        raise CohortError(f"The night '{night_id}' has no signal '{label}'.{hint}")
    if len(matches) > 1:
        numbers = ", ".join(f"'#{index + 1}'" for index in matches)
        raise CohortError(f"Several signals are labelled '{label}'. Give one of: {numbers}.")
    return matches[0]
