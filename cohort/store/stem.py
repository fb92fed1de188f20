"""The name under which a night is stored in OUT."""

import hashlib
import re
import tempfile
import unicodedata
from pathlib import Path

_ORDINARY = re.compile(r"\w(?:[\w .+@(),=-]*[\w)+-])?")
_WINDOWS_DEVICE = re.compile(r"(?:con|prn|aux|nul|com\d|lpt\d) *(?:\..*)?", re.IGNORECASE)
# Leaves room for suffixes and temporary names within the usual limit of 255.
_LONGEST_BYTES = 120


def file_stem(night_id: str) -> str:
    """The ID itself if every disk can hold it, else a readable part of it, `~` and its hash.

    No ordinary ID holds `~`, so two IDs never share a stem. Stems can differ in case alone:
    discovery fails such nights where OUT's disk could not keep them apart.
    """
    encoded = night_id.encode(errors="surrogatepass")
    if (
        _ORDINARY.fullmatch(night_id)
        and len(encoded) <= _LONGEST_BYTES
        and unicodedata.is_normalized("NFC", night_id)
        and not _WINDOWS_DEVICE.fullmatch(night_id)
    ):
        return night_id
    readable = re.sub(r"[^A-Za-z0-9]+", "_", night_id)[:40]
    return f"{readable or '_'}~{hashlib.sha256(encoded).hexdigest()[:32]}"


def tells_case_apart(folder: Path) -> bool:
    """Whether the disk that holds `folder`, or will hold it, keeps `a` and `A` as two files."""
    existing = next(path for path in (folder, *folder.parents) if path.is_dir())
    try:
        with tempfile.TemporaryDirectory(prefix=".case-", dir=existing) as probe:
            (Path(probe) / "a").touch()
            return not (Path(probe) / "A").exists()
    except OSError:
        return False
