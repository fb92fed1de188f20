"""A subject's averages and quality, from the rows of `actigraphy_nights` (MESA guide, VII)."""

from typing import Any

import polars as pl

from cohort.kernels.actigraphy.rest import SIGNS
from cohort.kernels.actigraphy.rhythm import clock_mean_and_sd_s

_FEWEST_DAYS, _FEWEST_WEEKDAYS, _FEWEST_WEEKEND_DAYS = 3, 4, 1
_WEEKEND = pl.col("weekday") >= 6
_VALID = pl.col("valid")
_DAY_SETS = {
    "": _VALID,
    "wd": _VALID & ~_WEEKEND,
    "we": _VALID & _WEEKEND,
    "wo": _VALID & pl.col("workday"),
    "nw": _VALID & ~pl.col("workday"),
    "rd": pl.col("reliable"),
}


def guide_averages(chosen: pl.Expr, suffix: str = "") -> list[pl.Expr]:
    """The two efficiencies are ratios of sums, and not means of each night's ratio."""

    def of(name: str) -> pl.Expr:
        return pl.col(name).filter(chosen)

    means = ("inbedduration", "mainsleep", "onsetlatency", "waso")
    ratios = {"efficiency": "inbedduration", "mainteff": "sleepperiodduration"}
    return [
        *(of(name).mean().alias(f"avg{name}{suffix}") for name in means),
        *(
            (100 * of("mainsleep").sum() / of(whole).sum()).alias(f"avg{name}{suffix}")
            for name, whole in ratios.items()
        ),
    ]


def summarise(nights: pl.DataFrame) -> dict[str, Any]:
    day = pl.col("valid_day")
    summary = nights.select(
        *(each for suffix, chosen in _DAY_SETS.items() for each in guide_averages(chosen, suffix)),
        *(chosen.sum().alias(f"n_nights{suffix}") for suffix, chosen in _DAY_SETS.items()),
        n_main_sleeps=pl.len(),
        actigraphy_valid_days=day.sum(),
        actigraphy_passed=day.sum() >= _FEWEST_DAYS,
        actigraphy_full_week=((day & ~_WEEKEND).sum() >= _FEWEST_WEEKDAYS)
        & ((day & _WEEKEND).sum() >= _FEWEST_WEEKEND_DAYS),
        avgwakebouts=pl.col("wakebouts").filter(_VALID).mean(),
        sdmainsleep=pl.col("mainsleep").filter(_VALID).std(),
        sdinbedduration=pl.col("inbedduration").filter(_VALID).std(),
        avgnapsleep_min=pl.col("nap_sleep_min").filter(day).mean(),
    ).row(0, named=True)
    if not nights["workday"].count():
        summary |= {"n_nightswo": None, "n_nightsnw": None}
    slept = nights.filter(_VALID).drop_nulls("onset_clock_s")
    midpoint_s, midpoint_sd_s = clock_mean_and_sd_s(slept["midpoint_clock_s"].to_numpy())
    return summary | {
        "avgmidpoint_clock_s": midpoint_s,
        "sdmidpoint_min": midpoint_sd_s / 60,
        "sdonset_min": clock_mean_and_sd_s(slept["onset_clock_s"].to_numpy())[1] / 60,
        "actquality": grade(nights),
    }


def grade(nights: pl.DataFrame) -> int | None:
    """A sign is consistent if it agrees on half of the nights. The guide puts exactly half of the
    nights reliable under both poor and fair: here it is the better."""
    if nights.is_empty():
        return None
    share = int(nights["reliable"].sum()) / nights.height
    n_consistent = sum(2 * int(nights[f"{sign}_agrees"].sum()) >= nights.height for sign in SIGNS)
    if share == 1 and n_consistent == len(SIGNS):
        return 7
    if share < 0.5:
        return 2
    return (5 if share >= 0.75 else 3) + (n_consistent >= 2)
