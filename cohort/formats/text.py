"""Bytes to text, however the file was saved."""

import codecs
import re
import stat
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding

MAX_TEXT_BYTES = 256 * 2**20
_SNIFF_BYTES = 4096

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive, or a workbook or document",
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls) or a workbook with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text (RTF)",
    b"PAR1\x15": "a Parquet file",
    b"$FL2@": "an SPSS data file",
    b"<stata_dta>": "a Stata data file",
}
_CONTROL_CHARACTERS = re.compile(r"[\x01-\x08\x0e-\x1f]")
# From the surrogate that stands for a byte that is not UTF-8. Windows passes its five unassigned
# bytes through, where Python's cp1252 raises.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def read_text(path: Path | str, encoding: str | None = None) -> tuple[str, list[Finding]]:
    """The file's text with `\\n` line ends, and what had to be assumed to read it.

    `encoding` serves only a file that is not Unicode, as one setting covers all of a job's files.
    """
    return decode(read_bytes(path), path, encoding)


def read_bytes(path: Path | str, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """The whole file, refused unread if it is larger than `max_bytes`."""
    size_bytes = _size_bytes(Path(path))
    if size_bytes > max_bytes:
        raise InputError(
            f"{path} is {size_bytes / 2**20:,.1f} MB, and the limit for this kind of file is "
            f"{max_bytes / 2**20:,.0f} MB. Check that it is the right file, or make it smaller.",
            "file_too_large",
        )
    return read_start(path, size_bytes)


def read_start(path: Path | str, n_bytes: int) -> bytes:
    _size_bytes(Path(path))
    try:
        with Path(path).open("rb") as file:
            return file.read(n_bytes)
    except OSError as error:
        raise _unreadable(path, error) from None


def decode(
    data: bytes, path: Path | str, encoding: str | None = None, *, cut_short: bool = False
) -> tuple[str, list[Finding]]:
    """As `read_text`, from bytes. With `cut_short`, the last character may be incomplete."""
    _refuse_other_formats(data, path)
    findings: list[Finding] = []
    if wide := _wide_encoding(data):
        text = _decode_wide(data, wide, path, cut_short)
    else:
        text, findings = _decode_narrow(data.removeprefix(codecs.BOM_UTF8), path, encoding)
    # Files that were joined end to end have marks in the middle. DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    _refuse_binary(text, path)
    return _normalise_newlines(text), findings


def check_encoding(name: str) -> str:
    """`name` if Python can decode text with it, else a ValueError."""
    try:
        b"text".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError("it is not a known encoding, such as cp1252 or shift_jis") from None
    return name


def _size_bytes(path: Path) -> int:
    try:
        status = path.stat()
    except OSError as error:
        raise _unreadable(path, error) from None
    # Opening a named pipe would wait for ever.
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{path} is {kind}. Give the path of an ordinary file.")
    return status.st_size


def _unreadable(path: Path | str, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path} does not exist. Check the path.")
    return InputError(f"{path} cannot be read: {error.strerror}. Check its path and permissions.")


def _refuse_other_formats(data: bytes, path: Path | str) -> None:
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(
                f"{path} is {kind}. Save it as plain text (a table as CSV or .xlsx).", "not_text"
            )


def _refuse_binary(text: str, path: Path | str) -> None:
    start = text[:_SNIFF_BYTES]
    if "\x00" in text or len(_CONTROL_CHARACTERS.findall(start)) > 2 + len(start) // 50:
        raise InputError(
            f"{path} holds binary data, so it is damaged or is not text. "
            "Copy it again, or save it as plain text.",
            "not_text",
        )


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from the mark or from where the zero bytes of ASCII characters fall."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    start = data[:_SNIFF_BYTES]
    if len(start) < 4 or 0 not in start:
        return None
    zero_shares = [start[offset::4].count(0) / len(start[offset::4]) for offset in range(4)]
    if zero_shares[3] == 1 and zero_shares[2] > 0.9 and zero_shares[0] < 0.5:
        return "utf-32-le"
    if zero_shares[0] == 1 and zero_shares[1] > 0.9 and zero_shares[3] < 0.5:
        return "utf-32-be"
    even, odd = sum(zero_shares[0::2]) / 2, sum(zero_shares[1::2]) / 2
    if max(even, odd) > 0.2 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_wide(data: bytes, encoding: str, path: Path | str, cut_short: bool) -> str:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, final=not cut_short)
    except UnicodeError:
        raise InputError(
            f"{path} starts as {encoding[:6].upper()} text but is damaged or cut short. "
            "Copy it again, or save it as UTF-8.",
            "bad_encoding",
        ) from None


def _decode_narrow(
    data: bytes, path: Path | str, encoding: str | None
) -> tuple[str, list[Finding]]:
    try:
        return data.decode("utf-8"), []
    except UnicodeDecodeError as error:
        line = _normalise_newlines(data[: error.start].decode("utf-8")).count("\n") + 1
    if encoding is not None:
        return _decode_as_set(data, path, encoding), []
    message = (
        f"{path} is not UTF-8 (first at line {line}), and was read as Windows-1252. If accented "
        "letters look wrong, name its code page, as in --set tables.encoding=cp1250. "
        "--set tables.encoding=cp1252 confirms this one."
    )
    # What is valid UTF-8 stays so: a file that two programs wrote to has both kinds.
    text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
    return text, [Finding("warning", "encoding_assumed", message)]


def _decode_as_set(data: bytes, path: Path | str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError):
        raise InputError(
            f"{path} is not {encoding} text. Name its code page, as in "
            "--set tables.encoding=cp1252, or save it as UTF-8.",
            "bad_encoding",
        ) from None


def _normalise_newlines(text: str) -> str:
    if "\r" not in text:
        return text
    # Python's csv module writes CR CR LF on Windows when the file is opened in text mode.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
