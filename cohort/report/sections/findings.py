"""What was repaired, assumed, skipped or failed, by cause."""

from collections.abc import Iterator

import polars as pl

from cohort.report.blocks import Cell, Grid
from cohort.report.cells import Row, name, number
from cohort.store.reader import Reader

_SEVERITIES = ("error", "warning", "info")
_LONGEST_MESSAGE = 600


def findings(run: Reader) -> Iterator[Grid]:
    rows = [
        [
            Cell(cause["severity"], "alert" if cause["severity"] == "error" else "word"),
            name(cause["code"]),
            number(cause["n"]),
            number(cause["n_nights"] or None),
            Cell(detail=example(cause)),
        ]
        for cause in by_cause(run).iter_rows(named=True)
    ]
    note = (
        "An error failed its night. After a warning, a value is null or rests on an assumption. "
        "To read them all: `cohort sql OUT \"FROM findings WHERE code = 'CAUSE'\"`."
    )
    yield Grid("", ("Severity", "Cause", "Findings", "Nights", "The first"), rows, note)


def by_cause(run: Reader) -> pl.DataFrame:
    """The gravest first, and then the most widespread."""
    return (
        run.table("findings")
        .group_by("severity", "code", maintain_order=True)
        .agg(
            pl.col("night_id", "message").first(),
            n=pl.len(),
            n_nights=pl.col("night_id").drop_nulls().n_unique(),
        )
        .sort(pl.col("severity").cast(pl.Enum(_SEVERITIES)), -pl.col("n").cast(pl.Int64), "code")
        .collect()
    )


def example(cause: Row) -> str:
    message = cause["message"]
    if len(message) > _LONGEST_MESSAGE:
        message = f"{message[:_LONGEST_MESSAGE]}…"
    return f"{cause['night_id']}: {message}" if cause["night_id"] else message
