"""A narcolepsy model as a JSON file: numbers and names, and nothing that runs."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, ValidationError

from cohort.errors import CohortError
from cohort.staging.features.names import FEATURES_VERSION, NAMES, FeatureSet
from cohort.staging.narcolepsy.classifier import NarcolepsyModel, Scorer, Thresholds
from cohort.staging.narcolepsy.process import Process
from cohort.staging.narcolepsy.scaling import Scaling
from cohort.staging.narcolepsy.settings import StagerIdentity
from cohort.store.atomic import write_text
from cohort.store.format_version import refuse_newer

FORMAT_VERSION = 1
MODEL_FILE = "model.json"
_REMEDY = f"Give narcolepsy.model the {MODEL_FILE} that `cohort train narcolepsy` wrote."


class _File(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, strict=True)

    format_version: int
    kind: Literal["narcolepsy_model"]
    notice: str
    synthetic: bool
    # For people to read: the data, the settings and the held-out results.
    training: dict[str, Any]
    stager_name: str
    stager_stamp: str
    stager_synthetic: bool
    segment_s: PositiveFloat
    feature_set: FeatureSet
    features_version: int
    threshold: float
    hla_threshold: float | None
    length_scale: PositiveFloat
    reach: PositiveFloat
    features: list[str] = Field(min_length=1)
    centre: list[float]
    spread: list[PositiveFloat]
    weights: list[float] = Field(min_length=1)
    unit_weights: list[float]
    nights: list[list[float]]


def save_model(path: Path, model: NarcolepsyModel, training: Mapping[str, Any]) -> None:
    scorer, process = model.scorer, model.scorer.process
    # In order of weight, as the order of the nights would tell whose each row is.
    order = np.argsort(process.weights, kind="stable")
    content = _File(
        format_version=FORMAT_VERSION,
        kind="narcolepsy_model",
        notice=model.notice,
        synthetic=model.synthetic,
        training=dict(training),
        stager_name=model.stager_name,
        stager_stamp=model.stager.stamp,
        stager_synthetic=model.stager.synthetic,
        segment_s=model.segment_s,
        feature_set=model.feature_set,
        features_version=FEATURES_VERSION,
        threshold=model.thresholds.regular,
        hla_threshold=model.thresholds.hla,
        length_scale=process.length_scale,
        reach=process.reach,
        features=[NAMES[model.feature_set][column] for column in scorer.columns],
        centre=scorer.scaling.centre.tolist(),
        spread=scorer.scaling.spread.tolist(),
        weights=process.weights[order].tolist(),
        unit_weights=process.unit_weights[order].tolist(),
        nights=process.nights[order].tolist(),
    ).model_dump()
    # One key a line: what people look for comes first, and stays readable.
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_model(path: Path) -> NarcolepsyModel:
    try:
        content = json.loads(path.read_bytes())
        if content["kind"] == "narcolepsy_model":
            refuse_newer(path, content["format_version"], FORMAT_VERSION)
        saved = _File.model_validate(content)
        if saved.features_version != FEATURES_VERSION:
            raise CohortError(
                f"{path} was trained on features that this version of cohort defines otherwise. "
                "Train it again."
            )
        return _from_file(saved)
    except OSError as error:
        raise CohortError(f"Cannot read {path}: {error.strerror}. {_REMEDY}") from None
    except ValidationError as error:
        fault = f"its '{error.errors()[0]['loc'][0]}' is missing or wrong"
    except (ValueError, KeyError, TypeError):
        fault = "it is damaged, or another kind of file"
    raise CohortError(f"{path} is not a narcolepsy model: {fault}. {_REMEDY}")


def is_model(folder: Path) -> bool:
    """Whether `folder` holds a narcolepsy model, of any version."""
    try:
        return bool(json.loads((folder / MODEL_FILE).read_bytes())["kind"] == "narcolepsy_model")
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _from_file(saved: _File) -> NarcolepsyModel:
    columns = np.array([NAMES[saved.feature_set].index(name) for name in saved.features])
    centre, spread = np.reshape([saved.centre, saved.spread], (2, len(columns)))
    weights, unit_weights = np.array([saved.weights, saved.unit_weights])
    nights = np.array(saved.nights)
    if nights.shape != (len(weights), len(columns)):
        raise ValueError("the nights do not match the weights and the features")
    process = Process(nights, weights, unit_weights, saved.length_scale, saved.reach)
    return NarcolepsyModel(
        Scorer(columns, Scaling(centre, spread), process),
        Thresholds(saved.threshold, saved.hla_threshold),
        saved.feature_set,
        saved.segment_s,
        saved.stager_name,
        StagerIdentity(saved.stager_stamp, saved.stager_synthetic),
        saved.synthetic or saved.stager_synthetic,
    )
