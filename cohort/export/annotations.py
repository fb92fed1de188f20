"""A night's marks as an EDF+ file of annotations alone, or as the NSRR's XML."""

import errno
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import pyedflib

from cohort.export.marks import Mark, Marked
from cohort.formats.edf_fields import REMOVED_DATE
from cohort.kernels.eeg import EPOCH_S
from cohort.text import printable
from cohort.version import VERSION


def write_edf_plus(night: Marked, path: Path) -> None:
    marks = sorted([*night.stages, *night.events], key=lambda mark: mark.onset_s)
    # EDF+ counts onsets from the header's time, which is in whole seconds.
    late_s = night.start.microsecond / 1e6
    with pyedflib.EdfWriter(str(path), 0, pyedflib.FILETYPE_EDFPLUS) as writer:
        writer.setStartdatetime(night.start.replace(microsecond=0))
        writer.setEquipment(f"cohort_{VERSION}")
        writer.setRecordingAdditional(night.about.replace(" ", "_"))
        for mark in marks:
            writer.writeAnnotation(late_s + mark.onset_s, mark.duration_s, mark.edf_text)
    # The library reports no failure to write, and drops marks that it has no room for.
    with pyedflib.EdfReader(str(path)) as reader:
        if reader.annotations_in_file != len(marks):
            raise OSError(errno.EIO, "Some annotations were not written", str(path.parent))


def write_nsrr_xml(night: Marked, path: Path) -> None:
    root = Element("PSGAnnotation")
    version = f"cohort {VERSION}, {night.about}"
    _add(root, SoftwareVersion=version, EpochLength=str(EPOCH_S))
    events = SubElement(root, "ScoredEvents")
    _add(
        SubElement(events, "ScoredEvent"),
        EventType="",
        EventConcept="Recording Start Time",
        Start=0,
        Duration=night.duration_s,
        ClockTime=f"{REMOVED_DATE:%d.%m.%y} {night.start:%H.%M.%S}",
    )
    for mark in (*night.events, *night.stages):
        _add_mark(SubElement(events, "ScoredEvent"), mark)
    indent(root)
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)


def _add_mark(event: Element, mark: Mark) -> None:
    nadir, drop = mark.nadir_percent, mark.drop_percent
    _add(
        event,
        EventType=f"{mark.category}|{mark.category}",
        EventConcept=mark.concept,
        Start=mark.onset_s,
        Duration=mark.duration_s,
        SignalLocation=mark.location,
        SpO2Nadir=nadir,
        SpO2Baseline=None if nadir is None or drop is None else nadir + drop,
    )


def _add(parent: Element, **children: str | float | None) -> None:
    for tag, value in children.items():
        if value is not None:
            text = printable(value) if isinstance(value, str) else str(round(float(value), 4))
            SubElement(parent, tag).text = text
