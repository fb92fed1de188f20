"""A table of covariates, with each column typed by all that it holds."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

import polars as pl

from cohort.findings import Finding
from cohort.formats.covariate_types import typed_column
from cohort.formats.table_layout import describe_lines
from cohort.formats.tables import Table, TableSettings, normalise_name, read_table

# Matched against a whole column name, reduced to its unaccented letters.
_PERSONAL = re.compile(
    r"(?:patient|pt|pat|participant|subject|person|child|mother|father|parent|spouse)?s?(?:"
    r"(?:first|last|middle|given|family|full|maiden|birth|sur|fore|nick|preferred|f|l)?names?"
    r"|name(?:first|last|middle|given|family|full)|initials"
    r"|dob|dateofbirth|birthdate|birthday|birthdt|datebirth|bdate|brthdtc?|born"
    r")"
    r"|vorname|nachname|familienname|geburtsname|geburtsdatum|gebdatum|geburtstag"
    r"|nom|prenom|nomdefamille|datedenaissance|datenaissance"
    r"|nombre|apellidos?|fechadenacimiento|fechanacimiento"
    r"|nome|cognome|sobrenome|datadinascita|datadenascimento"
    r"|naam|voornaam|achternaam|geboortedatum"
)
_SUMMARY_LABELS = {"total", "totals", "grand_total", "sum", "mean", "average", "median", "sd"}
_NOTE_IN_BRACKETS = re.compile(r"[(\[].*")


def read_covariates(
    path: Path | str, settings: TableSettings, *, id_columns: Collection[str]
) -> tuple[pl.DataFrame, list[Finding]]:
    """The table, whose header has at least one of `id_columns`. Those stay text, as written."""
    table = read_table(path, settings, key_columns=[id_columns])
    identifiers = {normalise_name(name) for name in id_columns}
    findings = [*table.findings, *_drop_rows_without_id(table, identifiers)]
    columns, personal = [], []
    for name in table.columns:
        if name in identifiers:
            # As the IDs from file names are: macOS writes an accent apart from its letter.
            columns.append(pl.Series(name, table.text(name), pl.String).str.normalize("NFC"))
        elif _is_personal(name):
            personal.append(name)
        else:
            columns.append(typed_column(table, name, settings, findings))
    if personal:
        message = (
            f"{path}: left out {', '.join(map(repr, personal))}, as names and birth dates never "
            "reach the output. Rename a column that holds something else."
        )
        findings.append(Finding("info", "personal_columns_dropped", message))
    return pl.DataFrame(columns), findings


def _drop_rows_without_id(table: Table, identifiers: set[str]) -> list[Finding]:
    """A row of units or of totals can be joined to no one, and would spoil the columns' types."""
    ids = zip(*(table.text(name) for name in table.columns if name in identifiers), strict=True)
    dropped = [
        index
        for index, texts in enumerate(ids)
        if all(normalise_name(text).rstrip(":") in _SUMMARY_LABELS for text in texts if text)
    ]
    if not dropped:
        return []
    lines = describe_lines([table.line_numbers[index] for index in dropped])
    table.drop_rows(set(dropped))
    message = f"{table.path}: left out {lines}, with no ID. Add one if the row is someone's data."
    return [Finding("warning", "rows_without_id", message)]


def _is_personal(name: str) -> bool:
    """Digits are ignored, so that the second of two columns called `name` goes too."""
    unaccented = unicodedata.normalize("NFKD", _NOTE_IN_BRACKETS.sub("", name))
    return bool(_PERSONAL.fullmatch(re.sub("[^a-z]", "", unaccented)))
