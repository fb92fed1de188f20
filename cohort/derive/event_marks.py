"""What each scorer of a night marked and looked for, and where a detector could see."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from cohort.derive.intervals import to_ms
from cohort.derive.scorers import AUTO
from cohort.schema.indices import RESPIRATORY
from cohort.stats.event_matching import NO_SPANS
from cohort.stats.respiratory_kappa import classes_by_second

# The EEG events that we detect, and the column that is null where we could not.
EEG_COUNTS = {"spindle": "n_spindles", "k_complex": "n_kcomplexes"}
_FLAGGED_KINDS = ("respiratory", "arousal", "leg_movement")
_KIND_OF = {
    **dict.fromkeys(RESPIRATORY, "respiratory"),
    **{name: name for name in ("arousal", "leg_movement", "desaturation", *EEG_COUNTS)},
}


@dataclass
class Marks:
    """One scorer's night."""

    kinds: set[str] = field(default_factory=set)
    # By type, then by channel. A mark with no length lasts 1 ms.
    spans_ms: dict[str, dict[str | None, np.ndarray]] = field(default_factory=dict)
    _breathing: np.ndarray | None = None

    def of(self, *types: str) -> np.ndarray:
        parts = [spans for name in types for spans in self.spans_ms.get(name, {}).values()]
        return parts[0] if len(parts) == 1 else np.concatenate([NO_SPANS, *parts])

    def breathing(self, n_seconds: int) -> np.ndarray:
        """The class of each second, kept for the scorer's next pair."""
        if self._breathing is None or len(self._breathing) != n_seconds:
            by_type = {name: self.of(name) for name in RESPIRATORY}
            self._breathing = classes_by_second(by_type, n_seconds)
        return self._breathing


@dataclass(frozen=True)
class Lead:
    """An EEG channel that the detectors ran on."""

    channel: str
    label: str
    is_primary: bool
    # By event type: the epochs in which it could be detected.
    measured_epochs: Mapping[str, np.ndarray]

    def is_among(self, names: Iterable[str | None]) -> bool:
        own = (self.channel.casefold(), self.label.casefold())
        return any(name and name.casefold() in own for name in names)


@dataclass(frozen=True)
class MarkedNight:
    night_id: str
    marks: Mapping[str, Marks]
    # None without a recording.
    recorded_s: float | None = None
    # The original stage codes of those who staged it, and whose stages stand for the night.
    stages: Mapping[str, np.ndarray] = field(default_factory=dict)
    primary_scorer: str | None = None
    sleep_wake_only: bool = False
    leads: Iterable[Lead] = ()
    # By second, NaN where it is not valid.
    spo2: np.ndarray | None = None
    # By detector and kind of event: the seconds in which it had a usable signal.
    usable: Mapping[tuple[str, str], np.ndarray] = field(default_factory=dict)


def marks_by_night(
    events: pl.DataFrame, sources: pl.DataFrame, with_spo2: Iterable[str]
) -> dict[str, dict[str, Marks]]:
    """Whoever marked a kind of event looked for it, and so did those whom `sources` names."""
    nights: dict[str, dict[str, Marks]] = defaultdict(lambda: defaultdict(Marks))
    for kind in _FLAGGED_KINDS:
        for night_id, scorer in sources.filter(f"scored_{kind}")["night_id", "scorer"].iter_rows():
            nights[night_id][scorer].kinds.add(kind)
    for night_id in with_spo2:
        nights[night_id][AUTO].kinds.add("desaturation")
    keys = ("night_id", "source", "type", "channel")
    start_ms = to_ms(pl.col("onset_s"))
    end_ms = to_ms(pl.col("onset_s") + pl.col("duration_s").fill_null(0))
    rows = events.select(*keys, start_ms=start_ms, end_ms=pl.max_horizontal(end_ms, start_ms + 1))
    rows = rows.sort(keys)
    spans_ms, first = rows.select("start_ms", "end_ms").to_numpy(order="c"), 0
    for night_id, scorer, name, channel, n in rows.group_by(keys, maintain_order=True).len().rows():
        own = nights[night_id][scorer]
        own.spans_ms.setdefault(name, {})[channel] = spans_ms[first : first + n]
        own.kinds |= {_KIND_OF[name]} if name in _KIND_OF else set()
        first += n
    return nights


def leads_by_night(channel_epochs: pl.DataFrame, channels: pl.DataFrame) -> dict[str, list[Lead]]:
    keys = ("night_id", "channel")
    measured = channel_epochs.group_by(keys).agg(
        pl.col("epoch").filter(pl.col(column).is_not_null()).alias(name)
        for name, column in EEG_COUNTS.items()
    )
    leads = defaultdict(list)
    named = channels.select(*keys, "label", "primary_eeg").join(measured, on=keys)
    for row in named.iter_rows(named=True):
        epochs = {name: np.array(row[name], np.int64) for name in EEG_COUNTS}
        lead = Lead(row["channel"], row["label"], bool(row["primary_eeg"]), epochs)
        leads[row["night_id"]].append(lead)
    return leads
