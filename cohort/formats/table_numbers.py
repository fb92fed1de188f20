"""Numbers in a table, and which of `.` and `,` is the decimal mark."""

import math
import re
from collections.abc import Collection, Iterable
from typing import Literal

DecimalMark = Literal[".", ","]

_MAX_LENGTH = 400
_TO_ASCII = str.maketrans("−–‐‑－＋．０１２３４５６７８９", "-----+.0123456789")
# Blanks and apostrophes group thousands in every convention that uses them.
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ \u00a0\u202f\u2009'’]\d{3})+(?:[.,]\d+)?")
_GROUP_SPACES = re.compile(r"[^\d.,+-]")
_GRAMMARS: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(
        r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?)",
        re.ASCII,
    ),
    ",": re.compile(
        r"[+-]?(?:(?:\d+(?:,\d+)?|,\d+)(?:[eE][+-]?\d+)?|[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?)",
        re.ASCII,
    ),
}
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d+", re.ASCII)
_PAIR = re.compile(r"([1-9]),([1-9]|1[0-9])")


def plain_number(text: str, mark: DecimalMark) -> str | None:
    """`text` as `float` reads it, given the decimal mark, or None if it is no finite number."""
    if len(text) > _MAX_LENGTH:
        return None
    if not text.isascii():
        text = text.translate(_TO_ASCII)
    if not _GRAMMARS[mark].fullmatch(text):
        if not _SPACED_THOUSANDS.fullmatch(text):
            return None
        text = _GROUP_SPACES.sub("", text)
        if not _GRAMMARS[mark].fullmatch(text):
            return None
    plain = text.replace(",", "") if mark == "." else text.replace(".", "").replace(",", ".")
    return plain if math.isfinite(float(plain)) else None


def is_number(text: str) -> bool:
    return bool(plain_number(text, ".") or plain_number(text, ","))


def reads_two_ways(text: str) -> bool:
    """Whether the one mark in `text` could be decimal or group thousands, as in 1,234."""
    return bool(_TWO_WAYS.fullmatch(text if text.isascii() else text.translate(_TO_ASCII)))


def marks_shown(texts: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that these cells prove, by being numbers under only one of them."""
    marks: set[DecimalMark] = set()
    for text in texts:
        # Only a mark that is not yet proved is worth the two patterns.
        if "," in text or ("." in text and ("." not in marks or text.count(".") > 1)):
            with_point, with_comma = plain_number(text, "."), plain_number(text, ",")
            if (with_point is None) != (with_comma is None):
                marks.add("." if with_point else ",")
    return marks


def could_be_lists(texts: Iterable[str]) -> bool:
    """Whether every comma joins two small rising numbers, as a form writes two ticked boxes."""
    pairs = [_PAIR.fullmatch(text) for text in texts if "," in text]
    return bool(pairs) and all(pair and int(pair[1]) < int(pair[2]) for pair in pairs)


def choose_mark(
    texts: Collection[str],
    *,
    shown_by_file: Collection[DecimalMark],
    separator: str,
    setting: DecimalMark | None,
) -> DecimalMark | None:
    """The decimal mark of a column whose own cells do not prove one. None if it is ambiguous.

    What the file shows comes before the setting, which has to serve all of a job's files.
    """
    only_points = not any("," in text for text in texts)
    if separator == "," and only_points:
        return "." if "." in shown_by_file or "," not in shown_by_file else setting
    # Semicolons speak for the decimal comma, so a point elsewhere does not make 1,234 a thousand.
    disputed = separator == ";" and "." in shown_by_file and not only_points
    if len(shown_by_file) == 1 and not disputed:
        return next(iter(shown_by_file))
    if setting:
        return setting
    if only_points and separator != ";" and not shown_by_file and not _looks_grouped(texts):
        return "."
    return None


def _looks_grouped(texts: Collection[str]) -> bool:
    """Whole numbers that stop short of 1000 beside pointed ones, as in 990 and 1.020."""
    whole_digits = [len(text.lstrip("+-0")) for text in texts if _WHOLE.fullmatch(text)]
    return 0 < max(whole_digits, default=0) <= 3
