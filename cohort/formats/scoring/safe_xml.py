"""An XML file as a tree, within limits, and with no entity ever expanded."""

import re
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.text import read_start, read_text

MAX_DEPTH = 32
MAX_TAGS = 1_000_000

_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")


def read_tree(path: Path, encoding: str | None) -> tuple[Element, list[Finding]]:
    """The root, with every tag in lower case and without its namespace."""
    text, findings = read_text(path, _declared_code_page(path) or encoding)
    # The parser is given this same text, so that no encoding can hide a declaration from the test.
    if "<!ENTITY" in text or "<!ATTLIST" in text:
        raise InputError(
            f"{path.name} declares XML entities or attributes, which no scoring export does. "
            "Remove its DOCTYPE, or export it again.",
            "unreadable_scoring",
        )
    if text.count("<") > MAX_TAGS:
        raise _past_limit(path, f"has more than {MAX_TAGS:,} tags")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"{path.name} is not well-formed XML ({error}). It may be cut short: "
            "download or export it again.",
            "unreadable_scoring",
        ) from None
    level = [root]
    for _ in range(MAX_DEPTH):
        for element in level:
            element.tag = _plain_tag(element.tag)
        level = [child for element in level if len(element) for child in element]
    if level:
        raise _past_limit(path, f"is nested more than {MAX_DEPTH} deep")
    return root, findings


@lru_cache(maxsize=256)
def _plain_tag(tag: str) -> str:
    return tag.rpartition("}")[2].lower()


def _declared_code_page(path: Path) -> str | None:
    """Unicode shows in the bytes themselves, and editors leave a stale declaration of it."""
    match = _DECLARED_ENCODING.match(read_start(path, 256))
    name = match[1].decode().lower() if match else "utf-8"
    if name.startswith(("utf", "ucs", "unicode")):
        return None
    try:
        # A code page in which the declaration itself would read otherwise cannot be the file's.
        return name if b"<?xml".decode(name) == "<?xml" else None
    except (LookupError, ValueError):
        return None


def _past_limit(path: Path, fault: str) -> InputError:
    message = f"{path.name} {fault}, which is the limit. Give one night's scoring in a file."
    return InputError(message, "scoring_limit")
