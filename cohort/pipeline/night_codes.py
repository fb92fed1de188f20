"""Sort the covariates into the quality form, the clock times, and those that pass through."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from cohort.findings import Finding, listing
from cohort.formats.values import parse_clock_s, parse_flag
from cohort.profiles.profile import Profile
from cohort.schema import DATASET
from cohort.schema.quality import CODE_RANGES

CLOCK_TIMES = ("recording_start", "lights_off", "lights_on")


@dataclass(frozen=True)
class NightCodes:
    """Each frame has `night_id` and one row a night."""

    form: pl.DataFrame
    # In seconds after midnight.
    clocks: pl.DataFrame
    others: pl.DataFrame
    # The night and name of each code that was given, and is out of range.
    refused: list[tuple[str, str]]
    findings: list[Finding]


def read_codes(covariates: pl.DataFrame, profile: Profile) -> NightCodes:
    night_ids, findings = covariates["night_id"], list[Finding]()

    def texts(name: str) -> list[str | None]:
        """Our own name for a column comes first, then the cohort's, night by night."""
        names = (name, *profile.columns.get(name, ()))
        return coalesced(covariates, names, covariates.height).to_list()

    form, refused = [], []
    for name in CODE_RANGES:
        given = pl.Series(texts(name), dtype=pl.String)
        form.append(_codes(name, given.to_list(), night_ids, findings))
        invalid = night_ids.filter(given.is_not_null() & form[-1].is_null())
        refused += [(night_id, name) for night_id in invalid]
    clocks = [_clocks(name, texts(name), night_ids, findings) for name in CLOCK_TIMES]
    return NightCodes(
        pl.DataFrame([night_ids, pl.Series("site", texts("site"), pl.String), *form]),
        pl.DataFrame([night_ids, *clocks]),
        _pass_through(covariates, findings),
        refused,
        findings,
    )


def coalesced(covariates: pl.DataFrame, names: Sequence[str], n_rows: int) -> pl.Series:
    """As text, what the first of these columns that has a value holds in each row."""
    texts = pl.Series([None] * n_rows, dtype=pl.String)
    for name in names:
        if name in covariates:
            texts = texts.fill_null(covariates[name].cast(pl.String))
    return texts


def stored_names(names: Sequence[str]) -> dict[str, str]:
    """What `dataset` calls the covariates that pass through. None takes the place of ours."""
    ours = set(DATASET.schema)
    taken, stored = {*ours, *names}, {}
    for name in names:
        if name in ("night_id", "site", "visit", *CODE_RANGES):
            continue
        stored[name] = name
        while name in ours and stored[name] in taken:
            stored[name] = f"covariate_{stored[name]}"
        taken.add(stored[name])
    return stored


def _codes(
    name: str, texts: list[str | None], night_ids: pl.Series, findings: list[Finding]
) -> pl.Series:
    lowest, highest = CODE_RANGES[name]
    code_by_text = {text: _code(text, lowest, highest) for text in set(texts) if text is not None}
    for night_id, text in zip(night_ids, texts, strict=True):
        if text is not None and code_by_text[text] is None:
            message = (
                f"{name} is '{text}', not a whole number from {lowest} to {highest}: now null."
            )
            findings.append(Finding("warning", "quality_code_invalid", message, night_id))
    return pl.Series(name, [text and code_by_text[text] for text in texts], pl.Int32)


def _code(text: str, lowest: int, highest: int) -> int | None:
    if highest == 1 and (is_set := parse_flag(text)) is not None:
        return int(is_set)
    try:
        value = float(text)
    except ValueError:
        return None
    # Hours are rounded down, as on the form.
    is_whole = value.is_integer() or highest == 24
    return int(value) if lowest <= value <= highest and is_whole else None


def _clocks(
    name: str, texts: list[str | None], night_ids: pl.Series, findings: list[Finding]
) -> pl.Series:
    clocks_s = [None if text is None else parse_clock_s(text, day_fraction=True) for text in texts]
    for night_id, text, clock_s in zip(night_ids, texts, clocks_s, strict=True):
        if text is not None and clock_s is None:
            message = f"{name} is '{text}', and is not used. Write a clock time, such as 22:45:00."
            findings.append(Finding("warning", "clock_time_invalid", message, night_id))
    return pl.Series(name, clocks_s, pl.Float64)


def _pass_through(covariates: pl.DataFrame, findings: list[Finding]) -> pl.DataFrame:
    stored = stored_names(covariates.columns)
    columns = [covariates["night_id"], *(covariates[old].alias(new) for old, new in stored.items())]
    renamed = [f"{old} is now {new}" for old, new in stored.items() if old != new]
    if renamed:
        message = f"Covariates have the names of columns that we compute: {listing(renamed)}."
        findings.append(Finding("info", "covariate_renamed", message))
    return pl.DataFrame(columns)
