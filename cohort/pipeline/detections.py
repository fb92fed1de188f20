"""What our detectors found in a batch of nights, and the seconds in which they could see."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from cohort.derive.scorers import AUTO
from cohort.kernels import oximetry
from cohort.kernels.legs import Rules
from cohort.kernels.legs_series import LONGEST_MS
from cohort.kernels.oximetry import OximetrySettings
from cohort.kernels.seconds import touched_seconds
from cohort.pipeline.breathing_step import BREATHING
from cohort.pipeline.leg_step import LEGS
from cohort.pipeline.results import Night
from cohort.pipeline.stacking import gather, stack_nights

# By detector and kind of event: whether each second was usable. Only for those that ran.
Usable = Mapping[tuple[str, str], np.ndarray]

_SPANS = pl.Schema({"night_id": pl.String(), "onset_s": pl.Float64(), "duration_s": pl.Float64()})


def usable_seconds(night: Night) -> Usable:
    usable = {}
    n_seconds = int(np.ceil(night.duration_s or 0))
    if (spans := night.table(BREATHING, "usable")) is not None:
        sources, onset_s, duration_s = (
            spans[name].to_numpy() for name in ("source", "onset_s", "duration_s")
        )
        for source in dict.fromkeys(sources):
            own = sources == source
            usable[source, "respiratory"] = touched_seconds(
                onset_s[own], duration_s[own], n_seconds
            )
    if (seconds := night.table(LEGS, "seconds")) is not None:
        flags = seconds["usable"].to_numpy()
        usable[AUTO, "leg_movement"] = np.pad(flags, (0, n_seconds - flags.size))
    return usable


def breathing_events(nights: Sequence[Night], sources: pl.DataFrame) -> pl.DataFrame:
    """Without the hypopneas that need confirming, on a night with nothing to confirm them."""
    columns = {
        **_SPANS,
        "source": pl.String(),
        "type": pl.String(),
        "needs_confirmation": pl.Boolean(),
    }
    unconfirmable = sources.filter(
        pl.col("desaturations_from").is_null(), pl.col("arousals_from").is_null()
    ).select("night_id", source="scorer", needs_confirmation=True)
    return (
        gather(nights, BREATHING, "events", pl.DataFrame(schema=columns))
        .join(unconfirmable, on=unconfirmable.columns, how="anti", maintain_order="left")
        .drop("needs_confirmation")
    )


def leg_movements(nights: Sequence[Night], rules: Rules) -> pl.DataFrame:
    """The bursts that the rules call a movement."""
    is_movement = (
        pl.col("duration_s") <= LONGEST_MS / 1000 if rules == "aasm" else pl.col("sustained")
    )
    return (
        gather(nights, LEGS, "events", pl.DataFrame(schema={**_SPANS, "sustained": pl.Boolean}))
        .filter(is_movement)
        .drop("sustained")
        .with_columns(source=pl.lit(AUTO), type=pl.lit("leg_movement"))
    )


def desaturations(spo2: Mapping[str, np.ndarray], settings: OximetrySettings) -> pl.DataFrame:
    found = {night_id: oximetry.find_desaturations(own, settings) for night_id, own in spo2.items()}
    names = ("onset_s", "duration_s", "nadir_percent", "drop_percent")
    return stack_nights(found, dict.fromkeys(names, np.empty(0))).with_columns(
        source=pl.lit(AUTO), type=pl.lit("desaturation")
    )
