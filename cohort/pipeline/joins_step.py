"""Have the workers join each part of the cohort whose stamp no longer holds."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from cohort.pipeline.actigraphy.joins import join_wearers
from cohort.pipeline.actigraphy.running import Subjects
from cohort.pipeline.actigraphy.tables import wearers_of
from cohort.pipeline.event_sources import scoring_habits
from cohort.pipeline.joins import JoinInputs, join_part
from cohort.pipeline.parts import Each, Part, PartMap, split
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


@dataclass(frozen=True)
class JoinedParts:
    of_nights: list[SavedPart]
    of_subjects: list[SavedPart]


def joined_parts(
    plan: Plan,
    nights: Sequence[Night],
    subjects: Subjects,
    orp: OrpModel | None,
    workers: Workers,
    on_progress: OnProgress,
) -> JoinedParts:
    inputs, parent = _inputs(plan, nights, orp), plan.output.parts
    shared = _shared_stamp(inputs, plan.output.orp_table)
    of_nights = _parts(parent, shared, partial(join_part, inputs), nights)
    of_subjects = _parts(parent, code_stamp(), join_wearers, wearers_of(plan, subjects, nights))
    wanted = of_nights | of_subjects
    saved = {folder: part for folder in wanted if (part := open_part(folder))}
    if stale := {folder: part for folder, part in wanted.items() if folder not in saved}:
        counter = Counter("Joins", sum(len(part.members) for part in stale.values()), on_progress)
        list(PartMap(workers, counter).run(list(stale.values())))
        saved |= {folder: just_written(folder) for folder in stale}
    return JoinedParts([saved[each] for each in of_nights], [saved[each] for each in of_subjects])


def _parts(
    parent: Path, shared: str, join: Callable[[Path, Iterable[Each]], None], members: Sequence[Each]
) -> dict[Path, Part]:
    """By the folder that each is kept in, which is named by its stamp."""
    parts = {}
    for own in split(members):
        folder = parent / stamp(shared, [member.digest for member in own])
        parts[folder] = Part(own, partial(join, folder))
    return parts


def _inputs(plan: Plan, nights: Sequence[Night], orp: OrpModel | None) -> JoinInputs:
    defaults = Settings()
    settings = plan.settings.model_copy(
        update={name: getattr(defaults, name) for name in _READ_AFTER_JOINS}
    )
    position_codes = settings.events.position_codes or plan.profile.position_codes
    habits = scoring_habits(nights, settings.events)
    return JoinInputs(settings, orp, habits, position_codes, plan.stagers, plan.kernels)


def _shared_stamp(inputs: JoinInputs, orp_path: Path) -> str:
    narcolepsy_model = inputs.settings.narcolepsy.model
    return stamp(
        code_stamp(),
        replace(inputs, orp=None, habits={}),
        inputs.orp and content_stamp(orp_path),
        {name: sorted(kinds) for name, kinds in inputs.habits.items()},
        narcolepsy_model and content_stamp(Path(narcolepsy_model)),
    )
