"""`cohort sql`."""

import re
import sys
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cohort.api import Results
from cohort.cli import options
from cohort.errors import CohortError
from cohort.text import printable

_NIGHT_LITERAL = re.compile(r"\bnight_id\s*==?\s*'((?:[^']|'')*)'", re.IGNORECASE)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def sql(
    out: options.Out,
    query: Annotated[
        str,
        typer.Argument(
            metavar="QUERY",
            help="A DuckDB query, a .sql file that holds one, or - for standard input.",
        ),
    ],
    format: Annotated[
        Format, typer.Option(help="A table is rounded for reading; the others are exact.")
    ] = Format.table,
) -> None:
    """Query the tables, which go by their names. It changes nothing.

    Example: cohort sql out "SELECT night_id, slptime, orp_nrem FROM dataset WHERE included"
    """
    from cohort.cli.display import as_csv, as_json, as_table

    query = _text_of(query)
    frame = Results(out).sql(query)
    _warn_of_unknown_nights(out, query)
    if frame.is_empty():
        print("No rows. Mind that no condition passes on a null value.", file=sys.stderr)
    if format is Format.json:
        print(as_json(frame))
    elif format is Format.csv:
        text, notes = as_csv(frame)
        sys.stdout.write(text)
        sys.stderr.writelines(f"{note} --format json is exact.\n" for note in notes)
    else:
        sys.stdout.write(as_table(frame))


def _warn_of_unknown_nights(out: Path, query: str) -> None:
    """A misspelt ID is no error in SQL, and gives a count of zero."""
    from cohort.store.output import Output
    from cohort.store.reader import Reader

    for literal in _NIGHT_LITERAL.findall(query):
        try:
            Reader(Output(out.resolve())).night(literal.replace("''", "'"))
        except CohortError as error:
            print(printable(str(error)), file=sys.stderr)


def _text_of(query: str) -> str:
    from cohort.formats.text import read_text

    if query == "-":
        return sys.stdin.read()
    # A query may end with a column named sql, and a file's name may hold spaces.
    is_file = query.lower().endswith(".sql") and not re.search(r"\bfrom\s", query, re.IGNORECASE)
    with suppress(OSError):  # A query can be too long for a file's name.
        is_file = is_file or Path(query).is_file()
    return read_text(query)[0] if is_file else query
