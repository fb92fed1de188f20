"""The staging models of a job: the one that it runs, and those that it imports."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from cohort.derive.scorers import YASA, model_scorer
from cohort.errors import CohortError
from cohort.pipeline.discover import NightFiles
from cohort.pipeline.neural_stager import StagerInfo, describe_stager
from cohort.pipeline.settings import StagingSettings
from cohort.staging.narcolepsy.settings import StagerIdentity

# By the model's name as a scorer.
Stagers = dict[str, StagerIdentity]


def job_stager(settings: StagingSettings) -> StagerInfo | None:
    """Named as a scorer. Raises CohortError if it could not be run here."""
    if settings.model is None:
        return None
    if settings.model == YASA:
        from cohort.pipeline.yasa_night import describe_yasa  # Other jobs need none of its imports.

        return describe_yasa()
    stager = describe_stager(settings.model)
    # The name goes into every table that holds the model's results, and so carries the caution.
    return replace(stager, name=model_scorer(stager.name + "_synthetic" * stager.synthetic))


def all_stagers(
    stager: StagerInfo | None, nights: Iterable[NightFiles], facts: Iterable[Mapping[str, Any]] = ()
) -> Stagers:
    """`facts` are of checkpoints, which know what an imported file said, even once it is gone."""
    synthetic = {name: False for night in nights for name in night.hypnodensities}
    for own in facts:
        for name, model in own.get("models", {}).items():
            if model["imported"]:
                synthetic[name] = synthetic.get(name, False) or bool(model["synthetic"])
    imported = {
        name: StagerIdentity(stamp=name, synthetic=synthetic[name]) for name in sorted(synthetic)
    }
    if stager is None:
        return imported
    if stager.name in imported:
        raise CohortError(
            f"staging.model and an imported hypnodensity would both be the scorer {stager.name}. "
            "Give the files NIGHT.NAME.hypnodensity.csv another NAME."
        )
    return {stager.name: StagerIdentity(stamp=stager.stamp, synthetic=stager.synthetic), **imported}
