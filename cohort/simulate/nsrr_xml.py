"""A scoring as NSRR XML, under the names that MESA's files use."""

from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

from cohort.simulate.breathing import MARKED, MILD
from cohort.simulate.events import Event
from cohort.simulate.hypnogram import EPOCH_S
from cohort.simulate.legs import ISOLATED, PERIODIC
from cohort.simulate.night import Night
from cohort.simulate.scorers import Scoring

_STAGE_CONCEPTS = ("Wake|0", "Stage 1 sleep|1", "Stage 2 sleep|2", "Stage 3 sleep|3", "REM sleep|5")
_CONCEPTS: dict[tuple[str, str | None], str] = {
    ("obstructive_apnea", None): "Obstructive apnea|Obstructive Apnea",
    ("central_apnea", None): "Central apnea|Central Apnea",
    ("mixed_apnea", None): "Mixed apnea|Mixed Apnea",
    ("hypopnea", MILD): "Hypopnea|Hypopnea",
    ("hypopnea", MARKED): "Unsure|Unsure",
    ("desaturation", None): "SpO2 desaturation|SpO2 desaturation",
    ("spo2_artifact", None): "SpO2 artifact|SpO2 artifact",
    ("arousal", "respiratory"): "Arousal resulting from respiratory effort|Arousal (ARO RES)",
    ("arousal", "spontaneous"): "Spontaneous arousal|Arousal (ARO SPONT)",
    ("arousal", "limb"): "Arousal|Arousal ()",
    ("leg_movement", PERIODIC): "Periodic leg movement - left|PLM (Left)",
    ("leg_movement", ISOLATED): "Limb movement - left|Limb Movement (Left)",
}
_CATEGORY_AND_SIGNAL = {
    "obstructive_apnea": ("Respiratory", "Flow"),
    "central_apnea": ("Respiratory", "Flow"),
    "mixed_apnea": ("Respiratory", "Flow"),
    "hypopnea": ("Respiratory", "Flow"),
    "desaturation": ("Respiratory", "SpO2"),
    "spo2_artifact": ("Respiratory", "SpO2"),
    "arousal": ("Arousals", "EEG3"),
    "leg_movement": ("Limb Movement", "Leg"),
}


def write_xml(path: Path, night: Night, scoring: Scoring) -> None:
    root = ElementTree.Element("PSGAnnotation")
    _add_children(root, {"SoftwareVersion": "Compumedics", "EpochLength": str(EPOCH_S)})
    start = _fields("", "Recording Start Time", 0, night.duration_s)
    start["ClockTime"] = f"01.01.85 {night.clock(0, separator='.')}"
    scored = ElementTree.SubElement(root, "ScoredEvents")
    for fields in (start, *map(_event_fields, scoring.events), *_stage_fields(scoring)):
        _add_children(ElementTree.SubElement(scored, "ScoredEvent"), fields)
    ElementTree.indent(root, space="")
    path.write_bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n")


def _event_fields(event: Event) -> dict[str, str]:
    category, signal = _CATEGORY_AND_SIGNAL[event.type]
    concept = _CONCEPTS[event.type, event.subtype]
    fields = _fields(f"{category}|{category}", concept, event.onset_s, event.duration_s)
    fields["SignalLocation"] = signal
    if event.type == "desaturation":
        fields["SpO2Nadir"] = f"{event.nadir_percent:.1f}"
        fields["SpO2Baseline"] = f"{event.baseline_percent:.1f}"
    return fields


def _stage_fields(scoring: Scoring) -> list[dict[str, str]]:
    runs = []
    onset_s = 0
    for stage, epochs in groupby(scoring.stages.tolist()):
        duration_s = EPOCH_S * len(list(epochs))
        runs.append(_fields("Stages|Stages", _STAGE_CONCEPTS[stage], onset_s, duration_s))
        onset_s += duration_s
    return runs


def _fields(category: str, concept: str, onset_s: float, duration_s: float) -> dict[str, str]:
    return {
        "EventType": category,
        "EventConcept": concept,
        "Start": f"{onset_s:.1f}",
        "Duration": f"{duration_s:.1f}",
    }


def _add_children(parent: ElementTree.Element, texts: dict[str, str]) -> None:
    for tag, text in texts.items():
        ElementTree.SubElement(parent, tag).text = text
