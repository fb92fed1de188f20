"""Deciding what a column holds. One that cannot be converted with certainty stays text."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.table_numbers import could_be_lists, is_number
from cohort.formats.tables import Table, TableSettings
from cohort.formats.values import (
    DATE_ORDERS,
    DateOrder,
    date_readings,
    is_missing,
    orders_that_fit,
    parse_clock_s,
    parse_time_of_day_s,
)

# A float holds 15 digits exactly. A longer run of digits, or a leading zero, marks a code.
_CODE = re.compile(r"[+-]?(?:0\d+(?:[.,]\d+)?|\d{16,})|\d+E\d+")
_NOT_PLAIN = re.compile(r"\n(?!-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]{1,40})?\n)(.+)")
_PROVES_DECIMAL = re.compile(r"\.(?![0-9]{3}\n)[0-9]|[\n-]0\.|[0-9]{4}\.")
_DATE_NAME = re.compile(r"(?<![a-z])dat(?:e|um)|(?<!up)(?<!candi)date(?![a-z])")
# A spreadsheet counts days from 1900. These are 1954 and 2064.
_DAY_COUNTS = (20_000, 60_000)
_FULL_YEAR = re.compile(r"\d{4}")
_MISSING_CODES = (-9999, -999, -99)


def typed_column(
    table: Table, name: str, settings: TableSettings, findings: list[Finding]
) -> pl.Series:
    """The column as Int64, Float64, Date or String. Doubts are added to `findings`."""
    cells = table.text(name)
    column = _plain_numbers(name, cells, "," if table.separator == ";" else ".")
    if column is None:
        column = _Column(table, name, cells, settings, findings).convert()
    if column.dtype == pl.Float64:
        column = _whole_if_possible(column)
    if column.dtype.is_numeric():
        findings += _missing_codes(column, table) + _day_counts(column, table)
    return column


def _plain_numbers(name: str, cells: list[str | None], mark: str) -> pl.Series | None:
    """The quick way for nearly every column of a large dataset: plain numbers and gaps.

    The distinct values are checked as the lines of one text, which saves a Python call for each.
    """
    distinct = set(filter(None, cells))
    lines = "\n" + "\n".join(distinct) + "\n"
    if lines.count("\n") != len(distinct) + 1:
        return None
    with_commas = mark == "," and "," in lines and "." not in lines
    if with_commas:
        lines = lines.replace(",", ".")
    gaps = set(_NOT_PLAIN.findall(lines))
    if gaps == distinct or not all(_is_plain_gap(text) and text in distinct for text in gaps):
        return None
    has_decimals = lines.count(".") > "".join(gaps).count(".")
    if has_decimals and not _PROVES_DECIMAL.search(lines):
        return None
    if gaps:
        cells = [None if text in gaps else text for text in cells]
    texts = pl.Series(name, cells, pl.String)
    if with_commas:
        texts = texts.str.replace(",", ".", literal=True)
    return texts.cast(pl.Float64 if has_decimals else pl.Int64)


def _is_plain_gap(text: str) -> bool:
    return is_missing(text) and text.lower() != "none"


def _whole_if_possible(column: pl.Series) -> pl.Series:
    """pandas writes 54 as 54.0 in any column that has a gap."""
    values = column.to_numpy()
    if ((values % 1 > 0) | (abs(values) >= 1e15)).any():
        return column
    return column.cast(pl.Int64)


def _day_counts(column: pl.Series, table: Table) -> list[Finding]:
    if not _DATE_NAME.search(column.name) or not column.is_between(*_DAY_COUNTS).all():
        return []
    message = (
        f"{table.path}: column '{column.name}' looks like dates saved as a spreadsheet's count of "
        "days, and was kept as numbers. Format its cells as dates and save it again."
    )
    return [Finding("warning", "date_as_number", message)]


def _missing_codes(column: pl.Series, table: Table) -> list[Finding]:
    lowest = column.min()
    if lowest not in _MISSING_CODES or column.filter(column < 0).n_unique() > 1:
        return []
    message = (
        f"{table.path}, line {table.line_numbers[column.arg_min() or 0]}: {lowest!s} is the only "
        f"negative value in column '{column.name}', and was kept as a number. If it stands for "
        "a missing value, leave those cells blank."
    )
    return [Finding("warning", "possible_missing_code", message)]


class _Column:
    """A column that needs a closer look, which is taken once for each distinct value."""

    def __init__(
        self,
        table: Table,
        name: str,
        cells: list[str | None],
        settings: TableSettings,
        findings: list[Finding],
    ) -> None:
        self.table, self.name, self.cells = table, name, cells
        self.settings, self.findings = settings, findings
        self.values = [text for text in dict.fromkeys(cells) if text and not is_missing(text)]

    def convert(self) -> pl.Series:
        if not self.values:
            return self._as_text()
        if all(map(is_number, self.values)):
            return self._as_numbers()
        are_dates = all(map(date_readings, self.values))
        times = _clock_texts(self.values)
        if are_dates and times and not _DATE_NAME.search(self.name):
            cause = "could be a date or a time"
            remedy = "Write times as 22:30:00, and dates as 2024-01-31."
            return self._kept_as_text("ambiguous_date", self.values[0], cause, remedy)
        if are_dates:
            return self._as_dates()
        if times:
            return self._mapped(times, pl.String)
        return self._as_text_with_strays()

    def _mapped(self, meanings: Mapping[Any, Any], dtype: type[pl.DataType]) -> pl.Series:
        return pl.Series(self.name, list(map(meanings.get, self.cells)), dtype)

    def _as_text(self) -> pl.Series:
        # Among words, "None" is an answer (to "medication?"), and so is "-" beside "+".
        answers = {"none", "-"} if "+" in self.values else {"none"}
        kept = [text for text in set(self.cells) if text and text.lower() in answers]
        return self._mapped({text: text for text in [*self.values, *kept]}, pl.String)

    def _warn(self, code: str, message: str) -> None:
        self.findings.append(Finding("warning", code, message))

    def _kept_as_text(self, code: str, text: str, cause: str, remedy: str) -> pl.Series:
        place = self.table.locate(self.name, text)
        self._warn(code, f"{place} {cause}, so the column was kept as text. {remedy}")
        return self._as_text()

    def _as_numbers(self) -> pl.Series:
        if any(map(_CODE.fullmatch, self.values)):
            return self._as_text()
        if self._could_be_lists():
            listed = next(text for text in self.values if "," in text)
            cause = "could be a number or a list of two answers"
            remedy = "If it is a decimal comma, use --set tables.decimal=,"
            return self._kept_as_text("ambiguous_number", listed, cause, remedy)
        try:
            plain = self.table.plain_numbers(self.name)
        except InputError as error:
            self._warn(error.code, f"{error} Until then the column is kept as text.")
            return self._as_text()
        self._note_none()
        return self._mapped({text: float(number) for text, number in plain.items()}, pl.Float64)

    def _could_be_lists(self) -> bool:
        if self.settings.decimal == "," or self.table.separator == ";":
            return False
        return could_be_lists(self.values) and "," not in self.table.decimal_marks

    def _note_none(self) -> None:
        for text in sorted(text for text in set(self.cells) if text and text.lower() == "none"):
            place = self.table.locate(self.name, text)
            self._warn("none_as_missing", f"{place} was read as missing. If it means 0, write 0.")

    def _as_dates(self) -> pl.Series:
        # A Date would lose the time of day.
        if any(map(parse_clock_s, self.values)):
            return self._as_text()
        readings = {text: date_readings(text) for text in self.values}
        order = _date_order(readings, self.settings.date_order)
        if order is None:
            return self._unordered_dates(readings)
        if short := next((text for text in self.values if not _FULL_YEAR.search(text)), None):
            self._warn(
                "century_assumed",
                f"{self.table.locate(self.name, short)} has a two-digit year. Such years were "
                "read as 1969 to 2068. Write years in full if any is earlier.",
            )
        return self._mapped({text: days[order] for text, days in readings.items()}, pl.Date)

    def _unordered_dates(self, readings: Mapping[str, Mapping[DateOrder, date]]) -> pl.Series:
        if orders := orders_that_fit(readings.values()):
            text = next(
                text for text, days in readings.items() if len({days[key] for key in orders}) > 1
            )
            cause = "could be " + " or ".join(str(readings[text][order]) for order in orders)
            options = " or ".join(f"--set tables.date_order={order}" for order in orders)
            return self._kept_as_text("ambiguous_date", text, cause, f"Say which with {options}.")
        fitting = set(DATE_ORDERS)
        for text in readings:
            fitting &= set(readings[text])
            if not fitting:
                break
        cause = "has its day and month in another order than the dates above it"
        return self._kept_as_text("ambiguous_date", text, cause, "Write dates as 2024-01-31.")

    def _as_text_with_strays(self) -> pl.Series:
        """Text. If at least half of its cells are of one other kind, the first stray is named."""
        values = set(self.values)
        n_cells = sum(text in values for text in self.cells)
        kinds = {
            "number": is_number,
            "date": date_readings,
            "time": lambda text: parse_time_of_day_s(text) is not None,
        }
        for kind, fits in kinds.items():
            fitting = set(filter(fits, values))
            n_fitting = sum(text in fitting for text in self.cells)
            if 2 * n_fitting >= n_cells:
                stray = next(text for text in self.values if text not in fitting)
                cause = f"is not a {kind}, unlike {n_fitting:,} of its {n_cells:,} values"
                remedy = "Correct it, or leave it blank if it is missing."
                return self._kept_as_text("stray_text", stray, cause, remedy)
        return self._as_text()


def _date_order(
    readings: Mapping[str, Mapping[DateOrder, date]], setting: DateOrder | None
) -> DateOrder | None:
    """An order under which the whole column has its only reading, else the one that is set."""
    orders = orders_that_fit(readings.values())
    if all(len({days[order] for order in orders}) == 1 for days in readings.values()):
        return orders[0]
    return setting if setting in orders else None


def _clock_texts(values: list[str]) -> dict[str, str]:
    """Each value as HH:MM:SS, or nothing unless all of them are times."""
    texts = {}
    for text in values:
        if (clock_s := parse_time_of_day_s(text)) is None:
            return {}
        texts[text] = _clock_text(clock_s)
    return texts


def _clock_text(clock_s: float) -> str:
    whole_s, microseconds = divmod(round(clock_s * 1e6), 10**6)
    fraction = f".{microseconds:06d}".rstrip("0").rstrip(".")
    return f"{whole_s // 3600:02d}:{whole_s // 60 % 60:02d}:{whole_s % 60:02d}{fraction}"
