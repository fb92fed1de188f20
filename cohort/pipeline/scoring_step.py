"""Every scorer's stages, events and lights for one night, as a checkpoint step."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from cohort.derive.scorers import CONSENSUS, CONSENSUS_WEIGHTED, MANUAL, panel
from cohort.findings import Finding
from cohort.kernels.consensus import FEWEST_PEOPLE, consensus
from cohort.kernels.hypnogram import STAGE_NAMES, resized
from cohort.pipeline.discover import NightFiles
from cohort.pipeline.scorings import Scoring, read_scoring
from cohort.pipeline.settings import Settings
from cohort.profiles.profile import Profile
from cohort.schema import EVENTS
from cohort.schema.indices import RESPIRATORY
from cohort.store.checkpoints import Step
from cohort.store.signals import SignalStore

_EVENT_FIELDS = (
    "type",
    "subtype",
    "side",
    "channel",
    "onset_s",
    "duration_s",
    "nadir_percent",
    "drop_percent",
)
_SCORERS_SCHEMA: dict[str, Any] = {
    "scorer": pl.String,
    "n_epochs": pl.Int32,
    "lights_off_s": pl.Float64,
    "lights_on_s": pl.Float64,
    "kinds": pl.List(pl.String),
}


def scoring_step(
    files: NightFiles, store: SignalStore | None, profile: Profile, settings: Settings, stamp: str
) -> Step:
    embedded = store.annotations if store else []
    scorings = {
        scorer: read_scoring(
            files.scorings.get(scorer, ()),
            embedded=embedded if scorer == MANUAL else (),
            recording=store.recording if store else None,
            settings=settings.scoring,
            tables=settings.tables,
            profile_labels=profile.labels,
            format=files.scoring_format if scorer == MANUAL else None,
        )
        for scorer in sorted({*files.scorings, *([MANUAL] if embedded else [])})
    }
    findings: list[Finding] = [
        replace(finding, message=f"Scorer {scorer}: {finding.message}")
        for scorer, scoring in scorings.items()
        for finding in scoring.findings
    ]
    return Step(stamp, _tables(scorings | _consensus(scorings)), findings)


def _consensus(scorings: dict[str, Scoring]) -> dict[str, Scoring]:
    """Two more scorers, of stages alone, where enough people staged the night."""
    staged = {name: each.stages for name, each in scorings.items() if each.stages is not None}
    people = [staged[name] for name in panel(staged)]
    if len(people) < FEWEST_PEOPLE:
        return {}
    n_epochs = max(stages.size for stages in people)
    agreed = consensus(np.array([resized(stages, n_epochs) for stages in people]))
    return {
        name: Scoring(stages, [], None, None, [])
        for name, stages in zip((CONSENSUS, CONSENSUS_WEIGHTED), agreed, strict=True)
        if (stages >= 0).any()
    }


def _kinds(scoring: Scoring) -> list[str]:
    """The kinds of event that the scorer marked. A desaturation is of no use without its depth."""
    kinds = {
        "respiratory" if event.type in RESPIRATORY else event.type
        for event in scoring.events
        if event.type != "desaturation" or event.drop_percent is not None
    }
    has_periodic = any(
        (event.type, event.subtype) == ("leg_movement", "periodic") for event in scoring.events
    )
    return sorted(kinds) + ["periodic"] * has_periodic


def _tables(scorings: dict[str, Scoring]) -> dict[str, pl.DataFrame]:
    scorers = [
        (
            scorer,
            0 if each.stages is None else each.stages.size,
            each.lights_off_s,
            each.lights_on_s,
            _kinds(each),
        )
        for scorer, each in scorings.items()
    ]
    events = [
        (scorer, *(getattr(event, name) for name in _EVENT_FIELDS))
        for scorer, each in scorings.items()
        for event in each.events
    ]
    event_schema = {name: EVENTS.schema[name] for name in ("source", *_EVENT_FIELDS)}
    tables = {
        "scorers": pl.DataFrame(scorers, schema=_SCORERS_SCHEMA, orient="row"),
        "events": pl.DataFrame(events, schema=event_schema, orient="row"),
    }
    stages = [
        stage_rows(scorer, each.stages)
        for scorer, each in scorings.items()
        if each.stages is not None
    ]
    return tables | ({"stages": pl.concat(stages)} if stages else {})


def stage_rows(scorer: str, codes: np.ndarray) -> pl.DataFrame:
    return pl.DataFrame({"code": codes}).select(
        scorer=pl.lit(scorer),
        epoch=pl.int_range(pl.len(), dtype=pl.Int32),
        stage=pl.col("code").replace_strict(dict(enumerate(STAGE_NAMES)), default=None),
    )
