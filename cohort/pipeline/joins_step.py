"""Have the workers join each part of the cohort whose stamp no longer holds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from cohort.pipeline.event_sources import scoring_habits
from cohort.pipeline.joins import JoinInputs, join_part
from cohort.pipeline.parts import Part, PartMap, split
from cohort.pipeline.plan import Plan
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.results import Night
from cohort.pipeline.settings import HOW_IT_RUNS, Settings
from cohort.pipeline.stamps import code_stamp, content_stamp, stamp
from cohort.pipeline.workers import Workers
from cohort.store.orp_model import OrpModel
from cohort.store.parts import SavedPart, just_written, open_part

# The joins are given the defaults of these, so they cannot come to depend on one unnoticed.
_READ_AFTER_JOINS = {
    *HOW_IT_RUNS,
    *("filters", "summaries", "reliability", "evaluation", "questionnaires", "actigraphy"),
}


def joined_parts(
    plan: Plan,
    nights: Sequence[Night],
    orp: OrpModel | None,
    workers: Workers,
    on_progress: OnProgress,
) -> list[SavedPart]:
    inputs = _inputs(plan, nights, orp)
    shared = _shared_stamp(inputs, plan.output.orp_table)
    nights_by_folder = {
        plan.output.parts / stamp(shared, [_night_stamp(night) for night in own]): own
        for own in split(nights)
    }
    saved = {folder: open_part(folder) for folder in nights_by_folder}
    stale = [
        Part(own, partial(join_part, inputs, folder))
        for folder, own in nights_by_folder.items()
        if saved[folder] is None
    ]
    counter = Counter("Tables", sum(len(part.nights) for part in stale) or 1, on_progress)
    if stale:
        list(PartMap(workers, counter).run(stale))
    else:
        counter.advance()
    return [part or just_written(folder) for folder, part in saved.items()]


def _inputs(plan: Plan, nights: Sequence[Night], orp: OrpModel | None) -> JoinInputs:
    defaults = Settings()
    settings = plan.settings.model_copy(
        update={name: getattr(defaults, name) for name in _READ_AFTER_JOINS}
    )
    position_codes = settings.events.position_codes or plan.profile.position_codes
    habits = scoring_habits(nights, settings.events)
    return JoinInputs(settings, orp, habits, position_codes, plan.stagers)


def _shared_stamp(inputs: JoinInputs, orp_path: Path) -> str:
    narcolepsy_model = inputs.settings.narcolepsy.model
    return stamp(
        code_stamp(),
        replace(inputs, orp=None, habits={}),
        inputs.orp and content_stamp(orp_path),
        {name: sorted(kinds) for name, kinds in inputs.habits.items()},
        narcolepsy_model and content_stamp(Path(narcolepsy_model)),
    )


def _night_stamp(night: Night) -> str:
    return stamp(vars(night) | {"checkpoint": night.checkpoint.digest})
