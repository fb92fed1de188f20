"""Job files and profiles, however they were saved."""

import re
import tomllib
from pathlib import Path
from typing import Any

from cohort.errors import InputError
from cohort.formats.text import decode, read_bytes

MAX_TOML_BYTES = 2**20

_ERROR_LINE = re.compile(r"\(at line (\d+), column \d+\)")
_ESCAPES = {"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\\": r"\\"}
_INSIDE_A_NAME = re.compile(r"\S[\b\t\n\f\r]\w")
_HINTS = [
    (r"[“”„‘’«»]", 'Replace the curly quotes with straight ones (").'),
    (
        r"[\u00a0\u2000-\u200b\u202f\u3000]",
        "Replace the non-breaking or wide spaces with plain ones.",
    ),
    (r"[−–—]\d", "Replace the dash with a plain minus sign (-)."),
    (r'"[^"]*\\', "Put text with backslashes in single quotes, as in 'C:\\data', or use /."),
    (r"(?i)=\s*(true|false|yes|no|on|off)\s*(#|$)", "Write true or false, in lower case."),
    (r"=\s*[+-]?\d+,\d+\s*(#|$)", "Write numbers with a decimal point and no commas, as in 0.5."),
    (r"^\s*```", "Remove the lines of backticks."),
    (r"^\s*(;|//)", "Start a comment with #."),
    (r"^\s*[\w.]+\s*:", "Write a setting as name = value."),
    (r"=\s*(#|$)", "Give the setting a value, or remove the line."),
    (r"=\s*[^\s\"'\[{]", 'Put text in quotes, as in name = "text".'),
]


def read_toml(path: Path | str) -> dict[str, Any]:
    """The file's keys and values, or an InputError that shows the line at fault and the remedy."""
    text, assumptions = decode(read_bytes(path, MAX_TOML_BYTES), path)
    content = _parse(text, path)
    if assumptions:
        _refuse_guessed_letters(content, text, path)
    _refuse_escapes_in_paths(content, text, path)
    return content


def _parse(text: str, path: Path | str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text, path), "bad_toml") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} has a value that is nested too deeply or is too long. Correct it.", "bad_toml"
        ) from None


def _explain(reason: str, text: str, path: Path | str) -> str:
    lines = text.rstrip("\n").split("\n")
    position = _ERROR_LINE.search(reason)
    number = min(int(position[1]), len(lines)) if position else len(lines)
    line = lines[number - 1]
    hints = (hint for pattern, hint in _HINTS if re.search(pattern, line[:500]))
    remedy = next(hints, "Check its quotes and brackets, and those of the lines before it.")
    if reason.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        remedy = "It is given twice: keep one."
    cause = reason.rsplit(" (at ", 1)[0]
    return f"{path}, line {number}, is not valid TOML ({cause}): {line.strip()[:100]}  {remedy}"


def _refuse_guessed_letters(content: dict[str, Any], text: str, path: Path | str) -> None:
    """No setting can name this file's own code page, so a guess may touch only its comments."""
    for value in _strings(content):
        if guessed := [letter for letter in value if not letter.isascii() and letter in text]:
            number = _line_number(text, value if value in text else guessed[0])
            raise InputError(
                f"{path} is not UTF-8, so the letters of {value!r} at line {number} are "
                "uncertain. Save the file as UTF-8.",
                "bad_encoding",
            )


def _refuse_escapes_in_paths(content: dict[str, Any], text: str, path: Path | str) -> None:
    """`"data\\new.csv"` is valid TOML, but holds a newline that nobody meant."""
    for value in _strings(content):
        written = "".join(_ESCAPES.get(letter, letter) for letter in value)
        if written != value and f'"{written}"' in text and _INSIDE_A_NAME.search(value):
            number = _line_number(text, f'"{written}"')
            raise InputError(
                f'{path}, line {number}: in "{written}" a backslash starts an escape, such as \\n '
                f"for a new line. Use single quotes, as in '{written}', or use /.",
                "bad_toml",
            )


def _line_number(text: str, part: str) -> int:
    return text.count("\n", 0, text.find(part)) + 1


def _strings(content: dict[str, Any]) -> list[str]:
    """Every key and every text value, at any depth."""
    strings: list[str] = []
    pending: list[Any] = [content]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            pending += [*item, *item.values()]
        elif isinstance(item, list):
            pending += item
        elif isinstance(item, str):
            strings.append(item)
    return strings
