"""Compumedics Profusion's XML: events in seconds, and one stage number an epoch."""

from xml.etree.ElementTree import Element

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.recording import Annotation
from cohort.formats.scoring.marks import (
    Context,
    MarkList,
    RowError,
    number,
    optional_number,
    required_number,
    shown,
)


def add_profusion_marks(root: Element, file: MarkList, context: Context) -> None:
    for position, event in enumerate(root.iter("scoredevent"), 1):
        try:
            file.add(position, _mark({child.tag: (child.text or "").strip() for child in event}))
        except RowError as error:
            file.skip(position, error)
    labels = [(stage.text or "").strip() or "?" for stage in root.iter("sleepstage")]
    if labels:
        epoch_s = _epoch_s(root, file, context)
        for epoch, label in enumerate(labels):
            file.add(epoch + 1, Annotation(epoch * epoch_s, epoch_s, label))


def _mark(fields: dict[str, str]) -> Annotation:
    return Annotation(
        required_number(fields.get("start"), "Start"),
        optional_number(fields.get("duration"), "Duration"),
        fields.get("name", ""),
        fields.get("input") or None,
        number(fields.get("lowestspo2")),
        number(fields.get("desaturation")),
    )


def _epoch_s(root: Element, file: MarkList, context: Context) -> float:
    text = root.findtext("epochlength", "").strip()
    if not text:
        message = (
            f"{file.name} has no EpochLength. It is taken as {context.epoch_s:g} s, "
            "by the setting scoring.epoch_s."
        )
        file.findings.append(Finding("warning", "epoch_length_assumed", message))
        return context.epoch_s
    epoch_s = number(text)
    if epoch_s is None or not 1 <= epoch_s <= 300:
        raise InputError(
            f"{file.name}: the EpochLength {shown(text)} is not 1 to 300 seconds. Correct it.",
            "unreadable_scoring",
        )
    return epoch_s
