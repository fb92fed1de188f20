"""For each scorer of a night: which events they looked for, and whose the rest are taken from."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from cohort.derive.linking import EventSettings
from cohort.derive.saturation import SIGNAL
from cohort.derive.scorers import AUTO, is_computed
from cohort.pipeline.results import Night
from cohort.schema.indices import SOURCES

# What `scoring_step` records of each scorer, beside the three kinds that make an index.
DESATURATION, PERIODIC = "desaturation", "periodic"
INDEX_KINDS = ("respiratory", "arousal", "leg_movement")
# The roles without which a scorer cannot have looked for a kind of event.
SENSORS = {
    "respiratory": ("thermal_flow", "nasal_pressure", "flow", "mask_pressure", "thorax", "abdomen"),
    "leg_movement": ("leg",),
}

SOURCES_SCHEMA = {
    **dict.fromkeys(("night_id", "scorer", *(column.name for column in SOURCES)), pl.String),
    # Whose respiratory events set this scorer's leg movements apart.
    "breathing_from": pl.String,
    **dict.fromkeys(
        ("has_variables", "tags_periodic", *(f"scored_{kind}" for kind in INDEX_KINDS)), pl.Boolean
    ),
}

Habits = Mapping[str, frozenset[str]]


def scoring_habits(nights: Iterable[Night], settings: EventSettings) -> Habits:
    """What each scorer marked on any night. A file cannot say "I looked, and found none"."""
    marked: dict[str, set[str]] = defaultdict(set)
    primaries = set()
    for night in nights:
        primaries.add(night.primary_scorer)
        for scorer in night.checkpoint.facts["scorers"]:
            marked[scorer["scorer"]] |= set(scorer["kinds"])
    for name, kinds in marked.items():
        # A second scorer who only ever gave stages is not meant, and nor is a consensus.
        scores_events = kinds & set(INDEX_KINDS) or (name in primaries and not is_computed(name))
        if settings.scored is not None and scores_events:
            marked[name] = kinds - set(INDEX_KINDS) | set(settings.scored)
    return {name: frozenset(kinds) for name, kinds in marked.items()}


def event_sources(
    night: Night,
    habits: Habits,
    settings: EventSettings,
    *,
    detected: Iterable[tuple[str, str]],
    has_spo2: bool,
    oximeter_failed: bool,
    unsensed: set[str],
    copied: set[str],
) -> list[dict[str, Any]]:
    """`detected` has each detector that ran, with its kind of event. `copied` are the scorers
    whose desaturations only repeat their respiratory events."""
    scorers = night.checkpoint.facts["scorers"]
    looked_for = {
        scorer["scorer"]: _looked_for(
            set(scorer["kinds"]), habits[scorer["scorer"]], settings, unsensed
        )
        for scorer in scorers
    }
    for name, kind in [*detected, *[(AUTO, SIGNAL)] * has_spo2]:
        looked_for.setdefault(name, set()).add(kind)
    staged = {scorer["scorer"] for scorer in scorers if scorer["n_epochs"]}
    is_recorded = "recording" in night.checkpoint.facts
    primary = night.primary_scorer

    def giver(kind: str, *names: str | None) -> str | None:
        if kind == DESATURATION and oximeter_failed:
            return None
        return next((name for name in names if name and kind in looked_for[name]), None)

    rows = []
    for name, kinds in looked_for.items():
        own, signal = giver(DESATURATION, name), SIGNAL if has_spo2 else None
        counts_events = not kinds.isdisjoint((*INDEX_KINDS, DESATURATION, SIGNAL))
        rows.append(
            {
                "night_id": night.night_id,
                "scorer": name,
                "has_variables": name in staged or (counts_events and bool(primary or is_recorded)),
                "stages_from": name if name in staged else primary,
                "arousals_from": None if night.sleep_wake_only else giver("arousal", name, primary),
                "desaturations_from": own or signal or giver(DESATURATION, primary),
                "odi_from": own if own and own not in copied else signal,
                "breathing_from": giver("respiratory", name, primary if name == AUTO else None),
                "tags_periodic": PERIODIC in habits.get(name, ()),
                **{f"scored_{kind}": kind in kinds for kind in INDEX_KINDS},
            }
        )
    return rows


def _looked_for(
    marked: set[str], habit: frozenset[str], settings: EventSettings, unsensed: set[str]
) -> set[str]:
    """Unless the job says otherwise, a night with stages alone was not scored for events."""
    if settings.scored is None and marked.isdisjoint((*INDEX_KINDS, DESATURATION)):
        return marked
    return marked | (habit & set(INDEX_KINDS)) - unsensed
