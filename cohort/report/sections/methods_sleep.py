"""The methods paragraph's sentences on stages, breathing and legs."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from cohort.derive.saturation import SIGNAL
from cohort.derive.scorers import AUTO, CONSENSUS, YASA, is_model
from cohort.store.reader import Reader
from cohort.text import counted

_ONSETS = {
    "first_sleep": "the first epoch of any sleep",
    "three_n1_or_deeper": "three epochs of sleep in a row, or one deeper than N1",
    "three_epochs": "three epochs of sleep in a row",
}
_PERIOD_ENDS = {"lights_on": "lights on", "final_awakening": "the final awakening"}
_HYPOPNEAS = {
    "ahi4p": "a desaturation of at least 4 %",
    "ahi3pa": "a desaturation of at least 3 % or an arousal",
}
_LEG_RULES = {"aasm": "the AASM's rules", "wasm": "the WASM's rules of 2016"}


def sentences(run: Reader) -> Iterator[str]:
    yield from _stages(run)
    yield from _breathing(run)
    yield from _legs(run)


def _stages(run: Reader) -> Iterator[str]:
    staged, settings = run.dataset.drop_nulls("slptime"), run.settings["sleep"]
    if staged.is_empty():
        return
    sources = Counter(_stager(*row) for row in staged["primary_scorer", "model_synthetic"].rows())
    yield f"Sleep stages, in 30 s epochs, were those of {_shares(sources)}."
    yield (
        "Variables follow MESA's definitions (MESA Sleep guide 2014). Sleep onset was "
        f"{_ONSETS[settings['onset']]}, and wake after it was counted until "
        f"{_PERIOD_ENDS[settings['period_end']]}."
    )
    if n_unlit := int((staged["time_bed_source"] != "lights").sum()):
        yield (
            f"For {counted(n_unlit, 'night')} without both times of the lights, the scored epochs "
            "bounded time in bed."
        )


def _stager(scorer: str, is_synthetic: bool | None) -> str:
    if scorer == YASA:
        return "YASA (Vallat and Walker 2021)"
    if is_model(scorer):
        return f"the model `{scorer}`{', trained on simulated nights,' if is_synthetic else ''}"
    return "a consensus of scorers" if scorer.startswith(CONSENSUS) else "a human scorer"


def _shares(counts: Counter[str]) -> str:
    if len(counts) == 1:
        return next(iter(counts)).rstrip(",")
    return ", and ".join(f"{who} for {counted(n, 'night')}" for who, n in counts.most_common())


def _breathing(run: Reader) -> Iterator[str]:
    counted_nights = run.dataset.drop_nulls("respiratory_from")
    if counted_nights.is_empty():
        return
    detected = counted_nights.filter(respiratory_from=AUTO)["night_id"]
    sources = Counter({"scored by people": len(counted_nights) - len(detected)})
    if len(detected):
        sources += _detectors(run, detected)
    yield f"Apneas and hypopneas were {_shares(+sources)}."
    yield from _linking(run, counted_nights)
    yield from _indices(counted_nights, has_detected=bool(len(detected)))


def _linking(run: Reader, nights: pl.DataFrame) -> Iterator[str]:
    events, sources = run.settings["events"], nights["desaturations_from"].drop_nulls()
    n_measured, lag = int((sources == SIGNAL).sum()), f"{events['desaturation_lag_s']:g} s"
    once = "" if events["share_desaturations"] else " and served no other event"
    scored = f"a scored one that began during it or within {lag} of its end{once}"
    measured = f"the fall in SpO2 from its highest in the event to its lowest up to {lag} after"
    if len(sources):
        ways = Counter({scored: len(sources) - n_measured, measured: n_measured})
        yield f"An event's desaturation was {_shares(+ways)}."
    if nights["arousals_from"].count():
        lag = f"{events['arousal_lag_s']:g} s"
        yield f"An arousal counted if it began during the event or within {lag} of its end."


def _indices(nights: pl.DataFrame, *, has_detected: bool) -> Iterator[str]:
    if rules := [f"{rule} (`{name}`)" for name, rule in _HYPOPNEAS.items() if nights[name].count()]:
        usable = ", which for detected events is sleep with a usable signal" * has_detected
        yield (
            "The apnea-hypopnea index counts all apneas, and hypopneas with "
            f"{', or with '.join(rules)}, per hour of sleep{usable}."
        )
    if n_unstaged := nights["rei"].count():
        yield (
            f"For {counted(n_unstaged, 'night')} without stages, `rei` counts all apneas and "
            "hypopneas, with or without a desaturation, per hour of usable recording."
        )


def _detectors(run: Reader, night_ids: pl.Series) -> Counter[str]:
    """Which detector ran depends on the night's montage, and only its finding says."""
    settings = run.settings["breathing"]
    findings = run.rows(
        "findings", pl.col("night_id").is_in(night_ids.to_list()), code="breathing_detector"
    )
    n_steltner = int(findings["message"].str.starts_with("`auto` is scored by Steltner").sum())
    apnea, hypopnea = (
        100 - 100 * settings["aasm"][f"{each}_ratio"] for each in ("apnea", "hypopnea")
    )
    steltner = 100 - 100 * settings["steltner"]["event_ratio"]
    counts = {
        f"over {steltner:g} % (Steltner et al. 2002)": n_steltner,
        f"at least {apnea:g} % and {hypopnea:g} % (the AASM's rules of 2012)": len(night_ids)
        - n_steltner,
    }
    found = f"detected as falls in amplitude, for {settings['min_duration_s']:g} s or more, of"
    return Counter({f"{found} {fall}": n for fall, n in counts.items()})


def _legs(run: Reader) -> Iterator[str]:
    holders = run.dataset["legs_from"].drop_nulls()
    if len(holders):
        sources = Counter(
            "detected automatically" if each == AUTO else "scored by people" for each in holders
        )
        yield (
            f"Leg movements were {_shares(sources)}; where no scorer tagged them as periodic, "
            f"{_LEG_RULES[run.settings['legs']['rules']]} decided."
        )
