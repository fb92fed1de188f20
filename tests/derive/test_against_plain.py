"""The arrays of `cohort.derive` give what plain joins and group-bys give."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cohort.derive import (
    architecture,
    asleep,
    eeg_epochs,
    eeg_summaries,
    indices,
    modified,
    orp_summaries,
    saturation,
)
from cohort.derive.architecture import SleepSettings
from cohort.derive.hypnograms import Hypnograms
from cohort.derive.keys import HYPNOGRAM, with_values
from cohort.kernels import oximetry
from cohort.schema.order import in_order
from tests.derive.plain import architecture as plain_architecture
from tests.derive.plain import eeg_epochs as plain_epochs
from tests.derive.plain import eeg_summaries as plain_eeg
from tests.derive.plain import indices as plain_indices
from tests.derive.plain import modified as plain_modified
from tests.derive.plain import orp_summaries as plain_orp
from tests.derive.plain import saturation as plain_saturation
from tests.derive.plain.keys import join_hypnograms
from tests.derive.random_nights import EPOCH, NIGHTS, RandomNights, labelled

CHANNEL_EPOCH = eeg_epochs.CHANNEL_EPOCH


def assert_same(found, expected, keys=HYPNOGRAM):
    assert found.height
    assert_frame_equal(
        found.sort(keys),
        expected.sort(keys),
        check_dtypes=False,
        check_column_order=False,
        rel_tol=1e-12,
        abs_tol=1e-12,
    )


def stacked(by_night, **labels):
    return pl.concat(
        labelled(own, night_id=night, **labels).with_columns(epoch=EPOCH)
        for night, own in by_night.items()
    )


class Case(RandomNights):
    def __init__(self, seed):
        super().__init__(seed)
        self.staged = self.hypnograms()
        self.coded = Hypnograms.of(self.staged)
        self.bed = architecture.time_in_bed(self.coded, self.facts)
        self.in_bed = architecture.epochs_in_bed(self.coded, self.bed)
        self.plain_in_bed = plain_architecture.epochs_in_bed(self.staged, self.bed)
        sides = plain_epochs.join_measures(self.flags(), [self.measures()])
        self.sides = sides.sort(CHANNEL_EPOCH)
        self.epochs = plain_epochs.combine_sides(self.sides, self.facts)

    def check(self, values, *expected):
        keys = self.in_bed.keys
        assert_same(with_values(keys, values), join_hypnograms(keys, *expected))


@pytest.fixture(scope="module", params=(0, 1, 2, 4))
def seed(request):
    return request.param


@pytest.fixture
def case(seed):
    return Case(seed)


def test_architecture(case):
    assert_same(case.bed, plain_architecture.time_in_bed(case.staged, case.facts))
    case.check(
        architecture.stage_shifts(case.in_bed), plain_architecture.stage_shifts(case.plain_in_bed)
    )
    onsets = ("first_sleep", "three_n1_or_deeper", "three_epochs")
    for onset, period_end in product(onsets, ("lights_on", "final_awakening")):
        settings = SleepSettings(onset=onset, period_end=period_end)
        assert_same(
            architecture.architecture(case.in_bed, case.bed, settings),
            plain_architecture.architecture(case.plain_in_bed, case.bed, settings),
        )


def test_epochs_whatever_the_order_of_the_rows(case):
    flags, measures = case.flags(), case.measures().sample(fraction=0.9, shuffle=True, seed=0)
    expected = plain_epochs.join_measures(flags, [measures])
    assert_same(eeg_epochs.join_measures(flags, [measures]), expected, CHANNEL_EPOCH)
    assert_same(
        eeg_epochs.combine_sides(case.sides, case.facts), case.epochs, ("night_id", "epoch")
    )
    events = case.events(["spindle", "k_complex"])
    kept = eeg_epochs.keep_measurable_events(events, case.sides)
    assert_same(kept, plain_epochs.keep_measurable_events(events, case.sides), "onset_s")
    assert_same(
        modified.epoch_features(case.epochs, case.sides, kept, use_orp=True),
        plain_modified.epoch_features(case.epochs, case.sides, kept, use_orp=True),
        ("night_id", "epoch"),
    )


def test_eeg_summaries(case):
    events = plain_epochs.keep_measurable_events(case.events(["spindle", "k_complex"]), case.sides)
    case.check(
        eeg_summaries.by_stage(case.in_bed, case.epochs)
        | eeg_summaries.spindle_shape(case.in_bed, events),
        plain_eeg.by_stage(case.plain_in_bed, case.epochs),
        plain_eeg.spindle_shape(case.plain_in_bed, events),
    )
    sides = case.sides.with_columns(n_kcomplexes_flipped=10 * pl.col("delta_s"))
    sides = sides.cast({"n_kcomplexes": pl.Int32, "n_kcomplexes_flipped": pl.Int32})
    assert_same(
        eeg_summaries.polarity_counts(sides, case.coded, dict.fromkeys(NIGHTS, "bob")),
        plain_eeg.polarity_counts(sides, case.staged.filter(scorer="bob", scoring="original")),
        eeg_epochs.CHANNEL,
    )


def test_orp_summaries(case):
    series, arousals = case.series(), case.events(["arousal"], n=200)
    pieces = orp_summaries.pieces_by_channel(series)
    means = series.group_by(CHANNEL_EPOCH).agg(pl.col("orp").mean())
    assert_same(orp_summaries.epoch_means(pieces), means, CHANNEL_EPOCH)
    clean = orp_summaries.clean_pieces(case.in_bed, pieces, case.sides)
    plain_clean = plain_orp.clean_pieces(series, case.sides)
    case.check(
        orp_summaries.bins(case.in_bed, case.epochs)
        | orp_summaries.right_against_left(case.in_bed, case.sides)
        | orp_summaries.after_arousals(case.in_bed, arousals, clean)
        | orp_summaries.after_awakenings(case.in_bed, clean),
        plain_orp.bins(case.plain_in_bed, case.epochs),
        plain_orp.right_against_left(case.plain_in_bed, case.sides),
        plain_orp.after_arousals(case.plain_in_bed, arousals, plain_clean),
        plain_orp.after_awakenings(case.plain_in_bed, plain_clean),
    )


def test_saturation(case):
    spo2 = {night: case.numbers(30 * case.n_epochs[night] - 7, 70, 100) for night in NIGHTS[1:]}
    spo2["b"][case.random.integers(300, 900) :] = np.nan
    epochs = {night: oximetry.by_epoch(own) for night, own in spo2.items()}
    case.check(
        saturation.saturation(case.in_bed, epochs, 0.25),
        plain_saturation.saturation(case.plain_in_bed, stacked(epochs), 0.25),
    )


def scorers_of(case):
    """The detector takes Ann's stages."""
    staged = case.in_bed.keys.with_row_index("staged").with_columns(stages_from="scorer")
    both = pl.concat([staged, staged.filter(scorer="ann").with_columns(scorer=pl.lit("auto"))])
    flags = ("scored_respiratory", "scored_arousal", "scored_leg_movement", "tags_periodic")
    return both.with_columns(
        **{name: case.random.random(both.height) < 0.8 for name in flags},
        **{
            f"{name}_from": case.choices(both.height, ["ann", "bob", saturation.SIGNAL, None])
            for name in ("desaturations", "arousals", "odi")
        },
    )


def test_indices(case):
    scorers, events = scorers_of(case), case.events()
    in_bed = case.plain_in_bed.rename({"scorer": "stages_from"}).join(
        scorers[*HYPNOGRAM, "stages_from"], on=("night_id", "stages_from", "scoring")
    )
    positions = case.seconds(asleep.SECONDS[1:])
    usable = {("auto", kind): case.seconds(asleep.SECONDS) for kind in asleep.USABLE_KINDS}
    time = asleep.denominators(case.in_bed, scorers, positions, usable, 0.4567)
    long = pl.concat(stacked(own, scorer=name, kind=kind) for (name, kind), own in usable.items())
    minutes = plain_indices.denominators(in_bed, stacked(positions), long, 0.4567)
    assert_same(with_values(scorers[HYPNOGRAM], time), minutes)

    time["valid_min"] = case.numbers(scorers.height, 0, 30)
    timed = with_values(scorers, time)
    counted = asleep.starting_in_sleep(events, scorers, case.in_bed)
    found = with_values(scorers[HYPNOGRAM], indices.event_indices(counted, scorers, time))
    plain_counted = plain_indices.starting_in_sleep(events, in_bed)
    expected = plain_indices.event_indices(plain_counted, timed)
    assert_same(found.hstack(indices.classes(found)), expected)
    assert_same(
        with_values(scorers[HYPNOGRAM], saturation.desaturation_indices(counted, scorers, time)),
        plain_saturation.desaturation_indices(plain_counted, timed),
    )


@pytest.mark.parametrize("n_sorted_keys", range(5))
def test_a_long_table_is_sorted_as_polars_sorts_it(case, n_sorted_keys):
    keys = ("night_id", "position", "coarse_s", "type")
    events = case.events(n=5000).with_columns(coarse_s=pl.col("onset_s") // 100)
    events = events.sort(*keys[:n_sorted_keys], "drop_percent")
    assert_frame_equal(in_order(events, keys), events.sort(keys, maintain_order=True))
