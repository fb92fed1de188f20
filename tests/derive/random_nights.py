"""Three short nights of seeded noise, with gaps, flags and nulls everywhere."""

from itertools import product

import numpy as np
import polars as pl

from cohort import schema
from cohort.derive.indices import COUNTED_TYPES
from cohort.kernels.hypnogram import STAGE_NAMES
from cohort.schema.signals import EPOCH_MEASURES

NIGHTS = ("a", "b", "c")
SCORERS = ("ann", "auto", "bob")
FLAGS = ("missing", "flat", "clipped", "outlier")
EPOCH = pl.int_range(pl.len(), dtype=pl.Int32)


def labelled(columns, **labels):
    frame = pl.DataFrame(columns, nan_to_null=True)
    return frame.with_columns(**{name: pl.lit(label) for name, label in labels.items()})


class RandomNights:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.n_epochs = dict(zip(NIGHTS, self.random.integers(40, 90, 3).tolist(), strict=True))
        self.facts = pl.DataFrame(
            {
                "night_id": NIGHTS,
                "n_epochs": list(self.n_epochs.values()),
                "lights_off_s": self.numbers(3, -60, 200),
                "lights_on_s": self.numbers(3, 900, 2000),
            },
            nan_to_null=True,
        )
        # A night may have two sides, one or none.
        self.channels = [("a", "C3"), ("a", "C4"), ("b", "C4")]

    def numbers(self, n, low, high, decimals=1):
        values = self.random.uniform(low, high, n).round(decimals)
        return np.where(self.random.random(n) < 0.1, np.nan, values)

    def choices(self, n, values, dtype=pl.String):
        return pl.Series(values, dtype=dtype).gather(self.random.integers(len(values), size=n))

    def hypnograms(self):
        """Some outlast the recording, and some have no sleep or no stage at all."""
        frames = []
        for night, scorer, scoring in product(NIGHTS, ("ann", "bob"), ("original", "modified")):
            n = self.n_epochs[night] + self.random.integers(-9, 9)
            names = {0: ["W", None], 1: [None]}.get(self.random.integers(9), [*STAGE_NAMES, None])
            stage = self.choices(n, names).gather(np.cumsum(self.random.random(n) < 0.4) % n)
            frame = labelled({"stage": stage}, night_id=night, scorer=scorer, scoring=scoring)
            frames.append(frame.with_columns(epoch=EPOCH))
        return pl.concat(frames)

    def by_channel(self, columns, per_epoch=1):
        return pl.concat(
            labelled(
                columns(per_epoch * self.n_epochs[night]), night_id=night, channel=channel
            ).with_columns(epoch=EPOCH // per_epoch, onset_s=EPOCH * (30 / per_epoch))
            for night, channel in self.channels
        )

    def flags(self):
        flags = self.by_channel(lambda n: {name: self.random.random(n) < 0.05 for name in FLAGS})
        return flags.drop("onset_s")

    def measures(self):
        def columns(n):
            return {each.name: self.numbers(n, 0, 2.5, 2) for each in EPOCH_MEASURES}

        return self.by_channel(columns).drop("onset_s")

    def series(self):
        return self.by_channel(lambda n: {"orp": self.numbers(n, 0, 2.5, 3)}, per_epoch=10)

    def events(self, types=COUNTED_TYPES, n=600):
        flags = ("arousal", "periodic", "periodic_with_respiratory")
        columns = {
            "night_id": self.choices(n, NIGHTS),
            "source": self.choices(n, SCORERS),
            "channel": self.choices(n, ["C3", "C4"]),
            "type": self.choices(n, [*types, *[each for each in types if each != "apnea"] * 9]),
            "onset_s": self.random.permutation(np.arange(-30, 2800, 0.5))[:n],
            "duration_s": self.random.choice([np.nan, *range(1, 99)], n) / 4,
            "position": self.choices(n, ["supine", "left", "prone", None]),
            **{name: self.choices(n, [True, False, None], pl.Boolean) for name in flags},
            **{name: self.numbers(n, 0, 7) for name in ("desaturation_percent", "drop_percent")},
            **{
                name: self.numbers(n, 70, 95)
                for name in schema.EVENTS.schema
                if name.endswith("nadir_percent") or name in ("amplitude_uv", "frequency_hz")
            },
        }
        return pl.DataFrame(columns, nan_to_null=True)

    def seconds(self, names):
        """For two of the nights: a count of seconds in each epoch."""
        return {
            night: {name: self.random.integers(0, 31, self.n_epochs[night]) for name in names}
            for night in self.random.permutation(NIGHTS)[:2].tolist()
        }
