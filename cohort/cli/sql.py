"""`cohort sql`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from cohort.api import Results
from cohort.cli import options


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def sql(
    out: options.Out,
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="A DuckDB query. Tables go by their names.")
    ],
    format: Annotated[
        Format, typer.Option(help="A table is rounded for reading; the others are exact.")
    ] = Format.table,
) -> None:
    """Query the tables.

    Example: cohort sql out "SELECT night_id, slptime, orp_nrem FROM dataset WHERE included"
    """
    from cohort.cli.display import as_csv, as_json, as_table

    frame = Results(out).sql(query)
    if format is Format.json:
        print(as_json(frame))
    else:
        sys.stdout.write(as_csv(frame) if format is Format.csv else as_table(frame))
