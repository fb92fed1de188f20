"""Events an hour: every respiratory index from one rule, then arousals and leg movements."""

import polars as pl

from cohort.derive.scorers import DETECTORS
from cohort.kernels.eeg import EPOCH_S
from cohort.schema.indices import (
    APNEAS,
    CLASSED,
    CUTOFFS,
    HYPOPNEAS,
    INDICES,
    RESPIRATORY,
    Criterion,
    Index,
)
from tests.derive.plain.keys import HYPNOGRAM, NREM, SLEEP, epoch_at, join_hypnograms, ratio

# What a detector may be unable to use. `oximetry` is breathing and SpO2 together.
USABLE_KINDS = ("respiratory", "leg_movement", "oximetry")
_TYPE, _STAGE, _POSITION = pl.col("type"), pl.col("stage"), pl.col("position")
_IN_STATE = {
    "all": pl.lit(True),
    "rem": _STAGE == "REM",
    "nrem": _STAGE.is_in(NREM),
    "sup": _POSITION == "supine",
    "nsup": _POSITION != "supine",
}
# Of an event beside the row of `epochs_in_bed` for the epoch in which it starts.
STARTS_IN_SLEEP = _STAGE.is_in(SLEEP) & pl.col("onset_s").is_between(
    "start_s", "end_s", closed="left"
)
_HAS_DESATURATIONS = pl.col("desaturations_from").is_not_null()
_HAS_AROUSALS = pl.col("arousals_from").is_not_null()


def starting_in_sleep(events: pl.DataFrame, in_bed: pl.DataFrame) -> pl.DataFrame:
    """A row for each event and each of its scorer's hypnograms in which it starts in sleep."""
    epochs = in_bed.select(*HYPNOGRAM, "epoch", "stage", "start_s", "end_s")
    return (
        events.with_columns(scorer="source", epoch=epoch_at(pl.col("onset_s")))
        .join(epochs, on=("night_id", "scorer", "epoch"), maintain_order="left")
        .filter(STARTS_IN_SLEEP)
    )


def denominators(
    in_bed: pl.DataFrame, positions: pl.DataFrame, usable: pl.DataFrame, min_usable_share: float
) -> pl.DataFrame:
    """Each hypnogram's `STATE_min`, and the `KIND_STATE_min` that its indices divide by.

    `positions` has each epoch's `supine_s` and `nonsupine_s`. `usable` has them too, and
    `usable_s`, for each detector and `kind` of signal.
    """
    asleep = in_bed.filter(_STAGE.is_in(SLEEP))
    whole = asleep.join(positions, on=("night_id", "epoch"), how="left", maintain_order="left")
    parts = [_minutes_by_state(whole.with_columns(usable_s=EPOCH_S), "")]
    is_detector, columns = pl.col("scorer").is_in(DETECTORS), []
    for kind in USABLE_KINDS:
        seen = asleep.join(
            usable.filter(kind=kind), on=("night_id", "scorer", "epoch"), maintain_order="left"
        )
        parts.append(_minutes_by_state(seen, f"{kind}_"))
        enough = pl.col(f"{kind}_all_min") >= min_usable_share * pl.col("all_min")
        columns += [
            pl.when(~is_detector)
            .then(f"{state}_min")
            .when(enough)
            .then(f"{kind}_{state}_min")
            .alias(f"{kind}_{state}_min")
            for state in _IN_STATE
        ]
    return join_hypnograms(in_bed.select(HYPNOGRAM).unique(), *parts).with_columns(
        *columns, breathing_usable_min="respiratory_all_min", legs_usable_min="leg_movement_all_min"
    )


def _minutes_by_state(asleep: pl.DataFrame, prefix: str) -> pl.DataFrame:
    def total(seconds: str, state: str) -> pl.Expr:
        minutes = pl.col("minutes") * (pl.col(seconds) / EPOCH_S)
        in_state = minutes.filter(_IN_STATE[state]) if state in ("rem", "nrem") else minutes
        return in_state.sum().alias(f"{prefix}{state}_min")

    return asleep.group_by(HYPNOGRAM).agg(
        *(total("usable_s", state) for state in ("all", "rem", "nrem")),
        total("supine_s", "sup"),
        total("nonsupine_s", "nsup"),
    )


def event_indices(asleep: pl.DataFrame, hypnograms: pl.DataFrame) -> pl.DataFrame:
    """`hypnograms` has the denominators, the `*_from` columns, and the `scored_*` flags."""
    numerators = {**_respiratory_numerators(), **_other_numerators()}
    sums = asleep.group_by(HYPNOGRAM).agg(
        **{name: value.sum() for name, value in numerators.items()}
    )
    counts = join_hypnograms(hypnograms, sums).with_columns(pl.col(numerators).fill_null(0))
    counts = counts.hstack(_index_counts(asleep, counts))
    positioned_min = pl.col("sup_min") + pl.col("nsup_min")
    values = counts.select(
        *HYPNOGRAM,
        *(
            _per_hour(index.name, f"respiratory_{index.state}", _is_known(index))
            for index in INDICES
        ),
        *_percent_of_sleep(),
        *_arousal_and_leg_indices(),
        avgnadir_events=pl.when(pl.col("respiratory_all_min") > 0).then(
            ratio(pl.col("nadir_sum"), pl.col("nadir_count"))
        ),
        supinep=ratio(100 * pl.col("sup_min"), positioned_min),
        nsupinep=ratio(100 * pl.col("nsup_min"), positioned_min),
    )
    return values.with_columns(*_classes(), oahi3="oahi3p")


def _index_counts(asleep: pl.DataFrame, hypnograms: pl.DataFrame) -> pl.DataFrame:
    """Each index's count, row for row with `hypnograms`."""
    counts = asleep.group_by(HYPNOGRAM).agg(
        _counts(each).sum().alias(each.name) for each in INDICES
    )
    return (
        hypnograms.select(HYPNOGRAM)
        .join(counts, on=HYPNOGRAM, how="left", maintain_order="left")
        .drop(HYPNOGRAM)
        .fill_null(0)
    )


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


def _is_known(index: Index) -> pl.Expr:
    needs = [pl.col("scored_respiratory")]
    needs += [_HAS_DESATURATIONS] * bool(index.criterion.drop_percent)
    needs += [_HAS_AROUSALS] * index.criterion.arousal
    needs += [pl.col("untyped") == 0] * index.family.needs_typed_apneas
    return pl.all_horizontal(needs)


def _respiratory_numerators() -> dict[str, pl.Expr]:
    fell = pl.col("desaturation_percent") >= 3
    nadir = pl.col("desaturation_nadir_percent").filter(_TYPE.is_in(RESPIRATORY))
    numerators = {}
    for name, types in (("apnea", APNEAS), ("hypopnea", HYPOPNEAS)):
        numerators[f"pct{name}0p"] = pl.col("duration_s").filter(_TYPE.is_in(types))
        numerators[f"pct{name}3p"] = pl.col("duration_s").filter(_TYPE.is_in(types) & fell)
        credited = _TYPE.is_in(types) & (fell | pl.col("arousal"))
        numerators[f"pct{name}3pa"] = pl.col("duration_s").filter(credited)
        numerators[f"{name}_no_duration"] = _TYPE.is_in(types) & (
            pl.col("duration_s").fill_null(0) == 0
        )
    return numerators | {
        "untyped": _TYPE == "apnea",
        "nadir_sum": nadir,
        "nadir_count": nadir.is_not_null(),
    }


def _other_numerators() -> dict[str, pl.Expr]:
    is_arousal, periodic = _TYPE == "arousal", pl.col("periodic")
    return {
        **{f"ai_{state}": is_arousal & _IN_STATE[state] for state in ("all", "nrem", "rem")},
        "avgplm": periodic,
        "avgplm_with_respiratory": pl.col("periodic_with_respiratory"),
        "avgnplm": periodic & _IN_STATE["nrem"],
        "avgrplm": periodic & _IN_STATE["rem"],
        "avgplma": periodic & pl.col("arousal"),
    }


def _per_hour(name: str, time: str, is_known: pl.Expr) -> pl.Expr:
    return pl.when(is_known).then(ratio(60.0 * pl.col(name), pl.col(f"{time}_min"))).alias(name)


def _percent_of_sleep() -> list[pl.Expr]:
    """Null where an event was marked as a point, since its length is then unknown."""
    return [
        pl.when(pl.col("scored_respiratory"), pl.col(f"{name}_no_duration") == 0, is_known)
        .then(ratio(100 * pl.col(f"pct{name}{criterion}"), 60 * pl.col("respiratory_all_min")))
        .alias(f"pct{name}{criterion}")
        for name in ("apnea", "hypopnea")
        for criterion, is_known in (
            ("0p", pl.lit(True)),
            ("3p", _HAS_DESATURATIONS),
            ("3pa", _HAS_DESATURATIONS & _HAS_AROUSALS),
        )
    ]


def _arousal_and_leg_indices() -> list[pl.Expr]:
    legs = pl.col("scored_leg_movement")
    return [
        *(
            _per_hour(f"ai_{state}", state, pl.col("scored_arousal"))
            for state in ("all", "nrem", "rem")
        ),
        _per_hour("avgplm", "leg_movement_all", legs),
        _per_hour("avgplm_with_respiratory", "leg_movement_all", legs & ~pl.col("tags_periodic")),
        _per_hour("avgnplm", "leg_movement_nrem", legs),
        _per_hour("avgrplm", "leg_movement_rem", legs),
        _per_hour("avgplma", "leg_movement_all", legs & _HAS_AROUSALS),
    ]


def _classes() -> list[pl.Expr]:
    classes = [
        pl.when(pl.col(name) > 30)
        .then(pl.lit("severe"))
        .when(pl.col(name) > 15)
        .then(pl.lit("moderate"))
        .when(pl.col(name) >= 5)
        .then(pl.lit("mild"))
        .when(pl.col(name) < 5)
        .then(pl.lit("none"))
        .alias(f"{name}_class")
        for name in CLASSED
    ]
    return classes + [(pl.col(name) > level).alias(flag) for flag, (name, level) in CUTOFFS.items()]
