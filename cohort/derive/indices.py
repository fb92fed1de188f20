"""Events an hour: every respiratory index from one rule, then arousals and leg movements."""

from functools import cache
from itertools import product

import numpy as np
import polars as pl

from cohort.derive.asleep import Asleep
from cohort.derive.hypnograms import is_stage
from cohort.derive.keys import NREM, Values, divide, floats, is_true, only
from cohort.derive.runs import take_names
from cohort.schema.indices import (
    APNEAS,
    CLASSED,
    CUTOFFS,
    DROPS_PERCENT,
    HYPOPNEAS,
    INDICES,
    RESPIRATORY,
    Criterion,
    Index,
)

COUNTED_TYPES = (*RESPIRATORY, "arousal", "leg_movement")
COUNTED_COLUMNS = (
    *("night_id", "source", "type", "onset_s", "duration_s", "position", "arousal"),
    *("desaturation_percent", "desaturation_nadir_percent"),
    *("periodic", "periodic_with_respiratory"),
)

_TYPE, _POSITION = pl.col("type"), pl.col("position")
_IN_STATE = {
    "all": pl.lit(True),
    "rem": pl.col("in_rem"),
    "nrem": ~pl.col("in_rem"),
    "sup": _POSITION == "supine",
    "nsup": _POSITION != "supine",
}
# All that the rule can tell apart in a respiratory event.
_TRAITS: dict[str, tuple[object, ...]] = {
    "type": RESPIRATORY,
    "in_rem": (False, True),
    "position": (None, "other", "supine"),
    "arousal": (False, True),
    "desaturation_percent": tuple(range(max(DROPS_PERCENT) + 1)),
}
_CLASSES = ("none", "mild", "moderate", "severe")


def event_indices(asleep: Asleep, hypnograms: pl.DataFrame, time: Values) -> Values:
    """`hypnograms` has the `*_from` columns and the `scored_*` flags, and `time` the minutes."""
    has = {
        name: is_true(hypnograms[name])
        for name in ("scored_respiratory", "scored_arousal", "scored_leg_movement", "tags_periodic")
    } | {
        name: hypnograms[f"{name}_from"].is_not_null().to_numpy()
        for name in ("desaturations", "arousals")
    }
    has["typed_apneas"] = asleep.count(of_type(asleep, "apnea")) == 0
    values = {
        index.name: _per_hour(count, time[f"respiratory_{index.state}_min"], _is_known(index, has))
        for index, count in zip(INDICES, _index_counts(asleep), strict=True)
    }
    nadir = floats(asleep.events["desaturation_nadir_percent"])
    positioned_min = time["sup_min"] + time["nsup_min"]
    return values | {
        **_percent_of_sleep(asleep, has, time),
        **_arousal_and_leg_indices(asleep, has, time),
        "oahi3": values["oahi3p"],
        "avgnadir_events": only(
            time["respiratory_all_min"] > 0, asleep.mean(nadir, of_type(asleep, *RESPIRATORY))
        ),
        "supinep": divide(100 * time["sup_min"], positioned_min),
        "nsupinep": divide(100 * time["nsup_min"], positioned_min),
    }


def of_type(asleep: Asleep, *types: str) -> np.ndarray:
    return np.asarray(
        np.logical_or.reduce([is_true(asleep.events["type"] == each) for each in types])
    )


def _index_counts(asleep: Asleep) -> np.ndarray:
    """Indices x hypnograms.

    Events fall into a few hundred kinds, so the rule is applied to the kinds and not to each event.
    """
    events = asleep.events
    types = np.array([of_type(asleep, name) for name in RESPIRATORY])
    position = events["position"]
    drop = np.nan_to_num(floats(events["desaturation_percent"])).clip(0, max(DROPS_PERCENT))
    # Each is a place in the values that `_TRAITS` lists.
    traits = (
        types.argmax(axis=0),
        is_stage(asleep.stage, "REM"),
        position.is_not_null().to_numpy().astype(int) + is_true(position == "supine"),
        is_true(events["arousal"]),
        drop.astype(int),
    )
    counted, n = _counted_kinds(), asleep.n_hypnograms
    kind = np.ravel_multi_index(traits, [len(values) for values in _TRAITS.values()])
    tally = np.bincount(kind * n + asleep.hypnogram, types.any(axis=0), counted.shape[1] * n)
    return np.asarray(counted @ tally.reshape(counted.shape[1], n))


@cache
def _counted_kinds() -> np.ndarray:
    """Indices x kinds of event: 1 where the one counts the other."""
    kinds = pl.DataFrame(list(product(*_TRAITS.values())), list(_TRAITS), orient="row")
    counted = kinds.select(_counts(index).fill_null(False).alias(index.name) for index in INDICES)
    return counted.to_numpy().T.astype(float)


def _meets(criterion: Criterion) -> pl.Expr:
    if criterion.drop_percent == 0:
        return pl.lit(True)
    met = [pl.col("arousal")] * criterion.arousal
    if criterion.drop_percent:
        met.append(pl.col("desaturation_percent") >= criterion.drop_percent)
    return pl.any_horizontal(met).fill_null(False)


def _counts(index: Index) -> pl.Expr:
    family = index.family
    counted = _TYPE.is_in(family.tested) & _meets(index.criterion)
    if family.always:
        counted |= _TYPE.is_in(family.always)
    return counted & _IN_STATE[index.state]


def _is_known(index: Index, has: Values) -> np.ndarray:
    is_known = has["scored_respiratory"]
    if index.criterion.drop_percent:
        is_known = is_known & has["desaturations"]
    if index.criterion.arousal:
        is_known = is_known & has["arousals"]
    return is_known & has["typed_apneas"] if index.family.needs_typed_apneas else is_known


def _per_hour(count: np.ndarray, minutes: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    return divide(60 * count, minutes * is_known)


def _percent_of_sleep(asleep: Asleep, has: Values, time: Values) -> Values:
    """Null where an event was marked as a point, since its length is then unknown."""
    duration_s = np.nan_to_num(floats(asleep.events["duration_s"]))
    fell = floats(asleep.events["desaturation_percent"]) >= 3
    criteria = {
        "0p": (True, True),
        "3p": (fell, has["desaturations"]),
        "3pa": (fell | is_true(asleep.events["arousal"]), has["desaturations"] & has["arousals"]),
    }
    values = {}
    for name, types in (("apnea", APNEAS), ("hypopnea", HYPOPNEAS)):
        own = of_type(asleep, *types)
        has_lengths = has["scored_respiratory"] & (asleep.count(own & (duration_s == 0)) == 0)
        for criterion, (meets, is_known) in criteria.items():
            total_s = asleep.sum(duration_s, own & meets)
            percent = divide(100 * total_s, 60 * time["respiratory_all_min"])
            values[f"pct{name}{criterion}"] = only(has_lengths & is_known, percent)
    return values


def _arousal_and_leg_indices(asleep: Asleep, has: Values, time: Values) -> Values:
    events, arousal = asleep.events, of_type(asleep, "arousal")
    periodic, legs = is_true(events["periodic"]), has["scored_leg_movement"]
    in_nrem, in_rem = is_stage(asleep.stage, *NREM), is_stage(asleep.stage, "REM")
    # What each counts, the time that it divides by, and where it is known.
    rules = {
        "ai_all": (arousal, "all", has["scored_arousal"]),
        "ai_nrem": (arousal & in_nrem, "nrem", has["scored_arousal"]),
        "ai_rem": (arousal & in_rem, "rem", has["scored_arousal"]),
        "avgplm": (periodic, "leg_movement_all", legs),
        "avgplm_with_respiratory": (
            is_true(events["periodic_with_respiratory"]),
            "leg_movement_all",
            legs & ~has["tags_periodic"],
        ),
        "avgnplm": (periodic & in_nrem, "leg_movement_nrem", legs),
        "avgrplm": (periodic & in_rem, "leg_movement_rem", legs),
        "avgplma": (
            periodic & is_true(events["arousal"]),
            "leg_movement_all",
            legs & has["arousals"],
        ),
    }
    return {
        name: _per_hour(asleep.count(counted), time[f"{state}_min"], is_known)
        for name, (counted, state, is_known) in rules.items()
    }


def classes(indices: pl.DataFrame) -> list[pl.Series]:
    """The classes of severity, and the flags for being above a cut-off."""
    found = [(indices[name] > level).alias(flag) for flag, (name, level) in CUTOFFS.items()]
    for name in CLASSED:
        index = floats(indices[name])
        code = np.select([index > 30, index > 15, index >= 5, index < 5], [3, 2, 1, 0], -1)
        found.append(take_names(_CLASSES, code).alias(f"{name}_class"))
    return found
