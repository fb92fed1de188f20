"""The NSRR's XML: events and runs of stages, in seconds from the start of the EDF."""

from collections import Counter
from xml.etree.ElementTree import Element

from cohort.findings import Finding
from cohort.formats.recording import Annotation
from cohort.formats.scoring.marks import (
    MarkList,
    RowError,
    number,
    optional_number,
    required_number,
    shown_counts,
)
from cohort.formats.values import parse_clock_s

_NOTES = "Technician Notes"


def add_nsrr_marks(root: Element, file: MarkList) -> None:
    notes: Counter[str] = Counter()
    for position, event in enumerate(root.iter("scoredevent"), 1):
        fields = {child.tag: (child.text or "").strip() for child in event}
        label = _label(fields)
        if label.startswith(f"{_NOTES}|"):
            notes[label.partition("|")[2]] += 1
        if "clocktime" in fields and label.casefold() == "recording start time":
            file.start_clock_s = parse_clock_s(fields["clocktime"])
            continue
        try:
            file.add(position, _mark(fields, label))
        except RowError as error:
            file.skip(position, error)
    if notes:
        message = (
            f"{file.name} has technician notes, which enter no index: {shown_counts(notes)}. "
            "To count one as an event, name it in the setting scoring.labels."
        )
        file.findings.append(Finding("info", "technician_notes", message))


def _label(fields: dict[str, str]) -> str:
    concept = fields.get("eventconcept", "")
    # The NSRR's converter leaves a stage that it does not know empty, and makes such an event a
    # note. As the second half of a concept, the event's own name can still be given a meaning.
    if not concept and fields.get("eventtype", "").casefold().startswith("stages"):
        return "?"
    if concept.startswith(_NOTES) and fields.get("notes"):
        return f"{_NOTES}|{fields['notes']}"
    return concept


def _mark(fields: dict[str, str], label: str) -> Annotation:
    nadir, baseline = number(fields.get("spo2nadir")), number(fields.get("spo2baseline"))
    return Annotation(
        required_number(fields.get("start"), "Start"),
        optional_number(fields.get("duration"), "Duration"),
        label,
        fields.get("signallocation") or None,
        nadir,
        None if nadir is None or baseline is None else baseline - nadir,
    )
