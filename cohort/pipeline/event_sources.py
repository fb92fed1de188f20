"""For each scorer of a night: which events they looked for, and whose the rest are taken from."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from cohort.derive.linking import EventSettings
from cohort.derive.saturation import SIGNAL
from cohort.derive.scorers import COMPUTED
from cohort.pipeline.results import Night

# What `scoring_step` records of each scorer, beside the three kinds that make an index.
DESATURATION, PERIODIC = "desaturation", "periodic"
INDEX_KINDS = ("respiratory", "arousal", "leg_movement")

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
        scores_events = kinds & set(INDEX_KINDS) or (name in primaries and name not in COMPUTED)
        if settings.scored is not None and scores_events:
            marked[name] = kinds - set(INDEX_KINDS) | set(settings.scored)
    return {name: frozenset(kinds) for name, kinds in marked.items()}


def event_sources(
    night: Night,
    habits: Habits,
    settings: EventSettings,
    *,
    has_spo2: bool,
    lacks_legs: bool,
    copied: set[str],
) -> list[dict[str, Any]]:
    """`copied` are the scorers whose desaturations only repeat their respiratory events."""
    scorers = night.checkpoint.facts["scorers"]
    looked_for = {
        scorer["scorer"]: _looked_for(
            set(scorer["kinds"]), habits[scorer["scorer"]], settings, lacks_legs
        )
        for scorer in scorers
    }
    primary = night.primary_scorer

    def giver(kind: str, *names: str | None) -> str | None:
        return next((name for name in names if name and kind in looked_for[name]), None)

    rows = []
    for scorer in scorers:
        name, signal = scorer["scorer"], SIGNAL if has_spo2 else None
        own = giver(DESATURATION, name)
        counts_events = not looked_for[name].isdisjoint((*INDEX_KINDS, DESATURATION))
        rows.append(
            {
                "night_id": night.night_id,
                "scorer": name,
                "has_variables": bool(scorer["n_epochs"] or (counts_events and primary)),
                "stages_from": name if scorer["n_epochs"] else primary,
                "arousals_from": None if night.sleep_wake_only else giver("arousal", name, primary),
                "desaturations_from": own or signal or giver(DESATURATION, primary),
                "odi_from": own if own and own not in copied else signal,
                "tags_periodic": PERIODIC in habits[name],
                **{f"scored_{kind}": kind in looked_for[name] for kind in INDEX_KINDS},
            }
        )
    return rows


def _looked_for(
    marked: set[str], habit: frozenset[str], settings: EventSettings, lacks_legs: bool
) -> set[str]:
    """Unless the job says otherwise, a night with stages alone was not scored for events."""
    if settings.scored is None and marked.isdisjoint((*INDEX_KINDS, DESATURATION)):
        return marked
    return marked | (habit & set(INDEX_KINDS)) - ({"leg_movement"} if lacks_legs else set())
