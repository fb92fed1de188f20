"""EDF+ time-stamped annotation lists (TALs): `+onset[\\x15duration]\\x14text\\x14...\\x00`."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding, Severity
from cohort.formats import edf_fields as fields
from cohort.formats.edf_limits import MAX_ANNOTATION_BYTES, MAX_ANNOTATIONS, over_limit
from cohort.formats.recording import Annotation

_SECONDS = rb"(?:\d{1,20}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][+-]?\d\d?)?"
_TIMING = re.compile(rb" *([+-]?%s) *(?:\x15 *\+?(%s)? *)?" % (_SECONDS, _SECONDS))
# Nearly every record of a long recording holds this and nothing else.
_ONLY_TIMESTAMP = re.compile(rb"(\+\d{1,20}(?:\.\d{1,30})?)\x14\x14")
_LIST = re.compile(rb"[^\0]+")
_MAX_ONSET_S = 1e9
_NOTES: dict[str, tuple[Severity, str]] = {
    "bad_annotation": ("warning", "Annotations skipped for having no readable time"),
    "annotation_not_utf8": ("info", "Annotations read as Latin-1 for not being UTF-8"),
    "annotation_unterminated": ("info", "Annotations split from the one they were joined to"),
}


class AnnotationParser:
    """Collects the annotations of one file, record by record."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._marks: list[tuple[float, float | None, str]] = []
        self._n_text_bytes = 0
        self._notes: Counter[str] = Counter()

    def parse(self, raw: bytes) -> float | None:
        """Take one annotation channel of one record. Returns its time-keeping entry, if any."""
        raw = raw.rstrip(b"\0 ")
        if simple := _ONLY_TIMESTAMP.fullmatch(raw):
            return float(simple[1])
        timestamp_s = None
        for position, match in enumerate(_LIST.finditer(raw)):
            onset_s = self._parse_list(match[0])
            if position == 0:
                timestamp_s = onset_s
        return timestamp_s

    def annotations(self, origin_s: float) -> list[Annotation]:
        """In order of onset, counted from `origin_s`."""
        annotations = []
        for onset_s, duration_s, text in sorted(self._marks, key=lambda mark: mark[0]):
            # EDF+ ties an annotation to a channel by writing `text@@label`.
            label, _, channel = text.partition("@@")
            onset_s = round(onset_s - origin_s, 7)
            annotations.append(Annotation(onset_s, duration_s, label.strip(), channel or None))
        return annotations

    def findings(self) -> list[Finding]:
        return [
            Finding(severity, code, f"{message}: {self._notes[code]}.")
            for code, (severity, message) in _NOTES.items()
            if self._notes[code]
        ]

    def _parse_list(self, raw: bytes) -> float | None:
        """Keep the list's annotations. Returns its onset if it starts with an empty text."""
        if raw.count(b"\x14") > MAX_ANNOTATIONS:
            raise self._too_many()
        head, *texts = raw.removesuffix(b"\x14").split(b"\x14")
        timing = _TIMING.fullmatch(head)
        if timing is None or b"\x14" not in raw:
            self._note("bad_annotation")
            return None
        for text_timing, text in self._timed_texts(timing, texts):
            self._add(text_timing, text)
        return None if texts and texts[0].strip() else _seconds(timing[1])

    def _timed_texts(
        self, timing: re.Match[bytes], texts: list[bytes]
    ) -> Iterator[tuple[re.Match[bytes], bytes]]:
        # Nihon Kohden leaves out the NUL between lists, so the next onset arrives as a text.
        follows_timing = True
        for position, text in enumerate(texts, start=1):
            may_be_onset = not follows_timing and position < len(texts) and text[:1] in (b"+", b"-")
            if may_be_onset and (joined := _TIMING.fullmatch(text)):
                self._note("annotation_unterminated")
                timing, follows_timing = joined, True
                continue
            follows_timing = False
            if text.strip():
                yield timing, text

    def _add(self, timing: re.Match[bytes], text: bytes) -> None:
        onset_s = _seconds(timing[1])
        duration_s = _seconds(timing[2]) if timing[2] else None
        if max(abs(onset_s), duration_s or 0.0) > _MAX_ONSET_S:
            self._note("bad_annotation")
            return
        self._n_text_bytes += len(text)
        if len(self._marks) >= MAX_ANNOTATIONS or self._n_text_bytes > MAX_ANNOTATION_BYTES:
            raise self._too_many()
        if not fields.is_utf8(text):
            self._note("annotation_not_utf8")
        self._marks.append((onset_s, duration_s, fields.text(text)))

    def _note(self, code: str) -> None:
        self._notes[code] += 1
        if self._notes[code] > MAX_ANNOTATIONS:
            raise self._too_many()

    def _too_many(self) -> InputError:
        limit = f"{MAX_ANNOTATIONS:,} or {MAX_ANNOTATION_BYTES // 2**20} MiB of text"
        return over_limit(self._path, "it has too many annotations", limit)


def _seconds(digits: bytes) -> float:
    return float(digits.replace(b",", b"."))
