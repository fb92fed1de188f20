"""Signal grades, usable hours and `overall`, by the tables of the MESA guide, section IV."""

from collections.abc import Iterable
from functools import cache

import numpy as np
import polars as pl

from cohort.derive.hypnograms import InBed
from cohort.derive.runs import take_names
from cohort.kernels.eeg import EPOCH_S
from cohort.schema.quality import DERIVED_CODES, SIGNALS

_CHANNEL = ("night_id", "channel")
_GRADE_STEPS = (0.25, 0.5, 0.75, 0.95)
# A sum of parts of epochs may fall a hair short of the boundary that it lies on.
_DECIMALS = 9

_EEG = ("eeg_central", "eeg_frontal", "eeg_occipital", "eeg")
_AIRFLOW = ("thermal_flow", "nasal_pressure", "flow")
_BELTS = ("thorax", "abdomen")


def _role(*roles: str) -> pl.Expr:
    return pl.col("role").is_in(roles)


# The channels that can stand for each grade on the form.
_CHANNELS = {
    "que1": _role("eog") & pl.col("side").eq_missing("left"),
    "que2": _role("eog") & pl.col("side").eq_missing("right"),
    "quchin": _role("chin"),
    "qufzm1": _role("eeg_frontal"),
    "quc4": _role("eeg_occipital"),
    "quo2m1": _role("eeg_central"),
    "quecg": _role("ecg"),
    "qulimb": _role("leg"),
    "quair": _role("thermal_flow"),
    "quxflow": _role("nasal_pressure", "flow"),
    "quchest": _role("thorax"),
    "quabdo": _role("abdomen"),
    "quoxim": _role("spo2"),
    "qupleth": _role("pleth"),
    "qucasn": _role("snore"),
}


def graded_time(in_bed: InBed, facts: pl.DataFrame) -> pl.DataFrame:
    """The `seconds` of each epoch that count, and the `sleep_s` among them.

    That is the primary scorer's time in bed, or with no hypnogram the recording between the lights.
    """
    night_ids = [night_id for night_id, *_ in in_bed.runs.keys]
    staged = pl.DataFrame(
        {
            "night_id": take_names(night_ids, in_bed.runs.spread(np.arange(len(night_ids)))),
            "epoch": in_bed.epoch,
            "asleep": in_bed.asleep,
            "seconds": in_bed.end_s - in_bed.start_s,
        }
    )
    onset_s = pl.col("epoch") * float(EPOCH_S)
    unstaged = (
        facts.filter(pl.col("n_epochs") > 0)
        .join(in_bed.keys, on="night_id", how="anti")
        .with_columns(epoch=pl.int_ranges("n_epochs", dtype=pl.Int32))
        .explode("epoch")
        .select(
            "night_id",
            "epoch",
            seconds=pl.min_horizontal(onset_s + EPOCH_S, "lights_on_s")
            - pl.max_horizontal(onset_s, "lights_off_s"),
        )
        .filter(pl.col("seconds") > 0)
    )
    return (
        pl.concat([staged, unstaged], how="diagonal_relaxed")
        .join(facts.select("night_id", "n_epochs"), on="night_id")
        .select(
            "night_id",
            "epoch",
            "seconds",
            sleep_s=pl.when("asleep").then("seconds").otherwise(0),
            is_recorded=pl.col("epoch") < pl.col("n_epochs"),
        )
    )


def usable_time(channels: pl.DataFrame, faults: pl.DataFrame, time: pl.DataFrame) -> pl.DataFrame:
    """Each channel's usable `hours`, and its usable `share` of sleep, which is null with none."""
    recorded = time.filter("is_recorded")
    totals = time.group_by("night_id").agg(
        pl.col("sleep_s").sum(),
        recorded_s=pl.col("seconds").filter("is_recorded").sum(),
        recorded_sleep_s=pl.col("sleep_s").filter("is_recorded").sum(),
    )
    lost = (
        faults.join(recorded, on=("night_id", "epoch"))
        .group_by(_CHANNEL)
        .agg(lost_s=pl.col("seconds").sum(), lost_sleep_s=pl.col("sleep_s").sum())
    )
    usable_s = pl.col("recorded_s") - pl.col("lost_s").fill_null(0)
    usable_sleep_s = pl.col("recorded_sleep_s") - pl.col("lost_sleep_s").fill_null(0)
    return (
        channels.join(totals, on="night_id")
        .join(lost, on=_CHANNEL, how="left")
        .select(
            *_CHANNEL,
            "role",
            "side",
            hours=(usable_s / 3600).round(_DECIMALS),
            share=pl.when(pl.col("sleep_s") > 0).then(
                (usable_sleep_s / pl.col("sleep_s")).round(_DECIMALS)
            ),
        )
    )


def automatic_codes(usable: pl.DataFrame, sleep_wake_only: list[str]) -> pl.DataFrame:
    """`NAME_auto` for `overall` and for each signal, which its best channel stands for."""
    grade = 1 + sum((pl.col("share") >= step).cast(pl.Int32) for step in _GRADE_STEPS)
    is_sleep_wake_only = pl.col("night_id").is_in(
        pl.Series(sleep_wake_only, dtype=pl.String).implode()
    )
    return (
        usable.with_columns(grade=grade, sleep_wake_only=is_sleep_wake_only)
        .sort("share", "hours", descending=True)
        .group_by("night_id")
        .agg(_codes())
    )


@cache
def _codes() -> list[pl.Expr]:
    codes = {"overall": _overall()}
    for grade_name, hours_name in SIGNALS.values():
        own = _CHANNELS[grade_name]
        codes[grade_name] = pl.col("grade").filter(own).first()
        codes[hours_name] = pl.col("hours").filter(own).first().floor().cast(pl.Int32)
    return [code.alias(f"{name}_auto") for name, code in codes.items()]


def complete_form(
    form: pl.DataFrame, automatic: pl.DataFrame, refused: Iterable[tuple[str, str]]
) -> pl.DataFrame:
    """Ours fill what was left blank. A code that was given and `refused` stays null."""
    refusals = pl.DataFrame(list(refused), {"night_id": pl.String, "code": pl.String}, orient="row")

    def is_ours(name: str) -> pl.Expr:
        is_refused = pl.col("night_id").is_in(refusals.filter(code=name)["night_id"].implode())
        return pl.col(name).is_null() & pl.col(f"{name}_auto").is_not_null() & ~is_refused

    ours = pl.concat_str(
        (pl.when(is_ours(name)).then(pl.lit(name)) for name in DERIVED_CODES),
        separator=" ",
        ignore_nulls=True,
    )
    return form.join(automatic, on="night_id", how="left").with_columns(
        *(
            pl.when(is_ours(name)).then(f"{name}_auto").otherwise(name).alias(name)
            for name in DERIVED_CODES
        ),
        overall_source=pl.when(is_ours("overall"))
        .then(pl.lit("auto"))
        .when(pl.col("overall").is_not_null())
        .then(pl.lit("given")),
        auto_codes=ours.replace("", None),
    )


def _overall() -> pl.Expr:
    eeg, spo2, respiratory = _role(*_EEG), _role("spo2"), _role(*_AIRFLOW, *_BELTS)
    basic = (eeg, spo2, respiratory)
    full = (eeg, spo2, _role(*_AIRFLOW), _role("eog"), _role("chin"), *map(_role, _BELTS))
    both_flows = (_CHANNELS["quair"], _CHANNELS["quxflow"])
    return (
        pl.when(~pl.all_horizontal(group.any() for group in basic))
        .then(None)
        # Such a night is fair although its EEG is not.
        .when(pl.col("sleep_wake_only").any())
        .then(pl.when(_met(3, None, (spo2, respiratory))).then(3).otherwise(2))
        .when(~_met(3, None, basic))
        .then(2)
        .when(~_met(5, None, basic))
        .then(3)
        # The higher codes need a share of sleep.
        .when(pl.col("share").is_null().all())
        .then(None)
        .when(_met(6, 0.95, full, tuple(_CHANNELS.values())))
        .then(7)
        .when(_met(5, 0.75, full, both_flows))
        .then(6)
        .when(_met(5, 0.5, (eeg, spo2, _role(*_AIRFLOW), _role(*_BELTS))))
        .then(5)
        .when(_met(5, 0.5, basic))
        .then(4)
        .otherwise(3)
        .cast(pl.Int32)
    )


def _met(
    hours: int,
    share: float | None,
    needed: tuple[pl.Expr, ...],
    if_recorded: tuple[pl.Expr, ...] = (),
) -> pl.Expr:
    """Whether each group of channels has one that is usable for so long."""
    is_good = pl.col("hours") >= hours
    if share is not None:
        is_good &= pl.col("share") >= share
    return pl.all_horizontal(
        *((group & is_good).any() for group in needed),
        *((group & is_good).any() | ~group.any() for group in if_recorded),
    )
