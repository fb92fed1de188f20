"""From the covariates to the questionnaires' points, with a finding for what cannot be used."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from cohort.findings import Finding, listing
from cohort.formats.values import parse_flag
from cohort.profiles.items import ItemCoding, answer_key
from cohort.profiles.profile import Profile
from cohort.schema.questionnaires import (
    FULL_MEQ,
    ITEM_POINTS,
    RESTLESS_LEGS,
    SCALES,
    SCORES,
    SHORT_MEQ,
    Scale,
)

_NO_ANSWER = ("don't know", "dont know", "do not know", "dk", "unknown", "refused")


@dataclass
class _Answers:
    """To one item, or the totals of one scale: an entry a row."""

    points: list[int | None]
    # Row: the column and what it holds there, if that is neither valid nor "don't know".
    invalid: dict[int, tuple[str, str]] = field(default_factory=dict)


def read_points(
    covariates: pl.DataFrame, rows: pl.DataFrame, profile: Profile
) -> tuple[pl.DataFrame, list[Finding]]:
    """What `derive.questionnaires.score` takes. `rows` has `night_id` and `subject_id`."""
    columns, findings = [], list[Finding]()
    for scale in SCALES:
        items = _read_items(scale, covariates, profile, rows.height)
        _check_layout(scale, items, profile, findings)
        read = dict(items)
        if scale is not RESTLESS_LEGS:
            totals = _read(covariates, _total_codings(scale, profile), scale.totals, rows.height)
            read[scale.name] = _usable_totals(scale, totals, items, findings)
            findings += _incomplete(scale, items, rows)
        findings += _invalid(scale, list(read.values()), rows)
        columns += [pl.Series(name, answers.points, pl.Int32) for name, answers in read.items()]
    return pl.DataFrame(columns), findings


def total_names(scale: Scale, profile: Profile) -> list[str]:
    nsrr = next(column.nsrr for column in SCORES if column.name == scale.name)
    return [scale.name, *profile.columns.get(scale.name, ()), *nsrr, *scale.aliases]


def _total_codings(scale: Scale, profile: Profile) -> dict[str, ItemCoding]:
    return dict.fromkeys(total_names(scale, profile), ItemCoding())


def _read_items(
    scale: Scale, covariates: pl.DataFrame, profile: Profile, n_rows: int
) -> dict[str, _Answers]:
    """The items that have a column. Ours holds points, unless the profile gives it a coding."""
    items = {}
    for item, possible in scale.items.items():
        coding = profile.items.get(item, ItemCoding())
        codings = {item: ItemCoding()} | dict.fromkeys(coding.columns or [item], coding)
        if any(name in covariates for name in codings):
            items[item] = _read(covariates, codings, possible, n_rows)
    return items


def _read(
    covariates: pl.DataFrame, codings: dict[str, ItemCoding], possible: Sequence[int], n_rows: int
) -> _Answers:
    """Each row is read from the first of the columns that has something for it."""
    answers, filled = _Answers([None] * n_rows), set[int]()
    for name, coding in codings.items():
        if name not in covariates:
            continue
        texts = covariates[name].cast(pl.String).to_list()
        meanings = _meanings(set(texts) - {None}, coding, possible)
        for row, text in enumerate(texts):
            if text is not None and row not in filled:
                filled.add(row)
                answers.points[row] = meanings.get(text)
                if text not in meanings:
                    answers.invalid[row] = (name, text)
    return answers


def _meanings(
    texts: set[str], coding: ItemCoding, possible: Sequence[int]
) -> dict[str, int | None]:
    """The points of each valid text, which are None for "don't know"."""
    points = coding.points or {str(each): each for each in possible}
    known: dict[str, int | None] = dict.fromkeys(_NO_ANSWER)
    if not coding.points and tuple(possible) == (0, 1):
        known |= {answer_key(t): int(yes) for t in texts if (yes := parse_flag(t)) is not None}
    known |= {answer_key(code): each for code, each in points.items()}
    known |= dict.fromkeys(map(answer_key, coding.unknown))
    return {text: known[answer_key(text)] for text in texts if answer_key(text) in known}


def _check_layout(
    scale: Scale, items: dict[str, _Answers], profile: Profile, findings: list[Finding]
) -> None:
    lacking = [item for item in scale.items if item not in items]
    if items and lacking:
        message = (
            f"The tables have items of the {scale.title}, but no column for {listing(lacking)}. "
            "Add them, or name their columns in the profile's [items]."
        )
        findings.append(Finding("warning", "questionnaire_items_absent", message))
    in_points = {
        item: answers
        for item, answers in items.items()
        if not profile.items.get(item, ItemCoding()).points
    }
    if shifted := _counted_from_one(in_points):
        message = (
            f"{listing(shifted)} have answers one above their highest points and never a 0, so "
            f"they seem to be coded from 1, and the {scale.title} is not scored from them. Give "
            "points from 0, or the coding in the profile's [items]."
        )
        findings.append(Finding("warning", "questionnaire_coding_doubtful", message))
        for item in items:
            items[item] = _Answers([None] * len(items[item].points))


def _counted_from_one(items: dict[str, _Answers]) -> list[str]:
    """Were only the top code refused, everyone else's total would be a point an item too high."""
    suspects = [
        item
        for item, answers in items.items()
        if ITEM_POINTS[item] == tuple(range(len(ITEM_POINTS[item]))) and 0 not in answers.points
    ]
    n_over = sum(
        answer_key(text) == str(len(ITEM_POINTS[item]))
        for item in suspects
        for _, text in items[item].invalid.values()
    )
    # One such answer is a slip. One item may start at 0 alone, as MESA's fifth of WHIIRS does.
    return suspects if n_over > 1 and len(suspects) >= max(len(items) - 1, 2) else []


def _usable_totals(
    scale: Scale, totals: _Answers, items: dict[str, _Answers], findings: list[Finding]
) -> _Answers:
    """Someone's total is not used beside their items, as it may be a sum of those answered."""
    given = [total for total in totals.points if total is not None]
    if scale is FULL_MEQ and given and max(given) <= SHORT_MEQ.totals[-1]:
        message = (
            f"No total of the {scale.title} is above {SHORT_MEQ.totals[-1]}, so they seem to be "
            f"of the 5-item one, and are not used. If so, name the column {SHORT_MEQ.name}."
        )
        findings.append(Finding("warning", "questionnaire_coding_doubtful", message))
        return _Answers([None] * len(totals.points))
    if len(items) == len(scale.items):
        for row in _rows_with_items(items):
            totals.points[row] = None
            totals.invalid.pop(row, None)
    return totals


def _rows_with_items(items: dict[str, _Answers]) -> set[int]:
    return {
        row
        for answers in items.values()
        for row, points in enumerate(answers.points)
        if points is not None or row in answers.invalid
    }


def _incomplete(scale: Scale, items: dict[str, _Answers], rows: pl.DataFrame) -> list[Finding]:
    if len(items) < len(scale.items):
        return []
    subject_ids = rows["subject_id"].to_list()
    people = {
        subject_ids[row]
        for row in _rows_with_items(items)
        if any(each.points[row] is None and row not in each.invalid for each in items.values())
    }
    message = (
        f"{scale.name} is null for those who left part of the {scale.title} unanswered "
        f"({len(people)}): {listing(sorted(people))}."
    )
    return [Finding("warning", "questionnaire_incomplete", message)] if people else []


def _invalid(scale: Scale, read: list[_Answers], rows: pl.DataFrame) -> list[Finding]:
    """A finding for each night, and one for all the people who have none."""
    faults: dict[str | None, list[str]] = defaultdict(list)
    for answers in read:
        for row, (name, text) in answers.invalid.items():
            night_id = rows["night_id"][row]
            whose = "" if night_id else f" for {rows['subject_id'][row]}"
            faults[night_id].append(f"{name} is '{text}'{whose}")
    return [
        Finding(
            "warning",
            "questionnaire_answer_invalid",
            f"Not possible in the {scale.title}, and so read as missing: {listing(found)}. "
            "Correct it, or give the coding in the profile's [items].",
            night_id,
        )
        for night_id, found in faults.items()
    ]
