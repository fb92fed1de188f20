import numpy as np
import polars as pl
import pytest

from cohort.derive import eeg_epochs, eeg_summaries, orp_summaries
from cohort.derive.cautions import polarity_findings
from cohort.schema import CHANNEL_EPOCHS
from tests.derive.support import in_bed, row_of

EPOCH = pl.int_range(pl.len(), dtype=pl.Int32)
NIGHT = {"night_id": pl.lit("a")}


def side(channel="C4", flagged=(), **measures):
    frame = pl.DataFrame(measures, strict=False).with_columns(
        **NIGHT, channel=pl.lit(channel), epoch=EPOCH, artifact=EPOCH.is_in(list(flagged))
    )
    return CHANNEL_EPOCHS.conform(frame)


def test_missing_and_flat_epochs_are_null_and_lose_their_events():
    names = ("missing", "flat", "clipped", "outlier")
    keys = {**NIGHT, "channel": pl.lit("C4"), "epoch": EPOCH}
    flags = pl.DataFrame(dict(zip(names, np.eye(4, 5, dtype=bool), strict=True)))
    measure = pl.DataFrame({"delta_s": [0.0, 0, 3, 4, 5]}).with_columns(**keys)
    joined = eeg_epochs.join_measures(flags.with_columns(**keys), [measure]).sort("epoch")
    assert joined["delta_s"].to_list() == [None, None, 3, 4, 5]
    assert joined["artifact"].to_list() == [True, True, True, True, False]
    events = pl.DataFrame({"onset_s": [5, 59.9, 60, 120]}, strict=False).with_columns(**keys)
    kept = eeg_epochs.keep_measurable_events(events, joined).sort("onset_s")
    assert kept.select("onset_s", "artifact").rows() == [(60, True), (120, False)]


def test_sides_are_averaged_and_a_clean_one_stands_alone():
    both = pl.concat([side("C3", [1, 3], orp=[1, 9, 1, 1]), side("C4", [2, 3], orp=[2, 2, 9, 3])])
    nights = pl.DataFrame({"night_id": ["a"], "n_epochs": [5]})
    combined = eeg_epochs.combine_sides(both, nights).sort("epoch")
    assert combined["orp"].to_list() == [1.5, 2, 1, 2, None]
    assert combined["artifact"].to_list() == [False, False, False, True, None]


def test_means_by_stage_leave_out_flagged_and_unscored_epochs():
    epochs = side(flagged=[3], orp=[2.4, 1, 0.5, 2.5, 0.3, 2], n_spindles=[0, 1, 2, 50, 0, 9])
    stages = in_bed("W", "N2", "N2", "N2", "N3", None)
    row = row_of(eeg_summaries.by_stage(stages, epochs))
    expected = {
        "orp_w": 2.4,
        "orp_n2": 0.75,
        "orp_nrem": 0.6,
        "orp_rem": None,
        "spindle_density_n2": 3,
        "spindle_density_n3": 0,
        "kcomplex_density_n2": None,
        "eeg_clean_percent": 80,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_spindle_shape_is_of_clean_spindles_in_n2_and_n3():
    events = pl.DataFrame(
        {
            "type": ["spindle"] * 4 + ["k_complex"],
            "onset_s": [29.9, 30, 40, 61, 62],
            "artifact": [False, False, True, False, False],
            "duration_s": [9.0, 1, 9, 2, 9],
        }
    ).with_columns(**NIGHT, amplitude_uv=pl.col("duration_s") * 10, frequency_hz=pl.lit(13.0))
    row = row_of(eeg_summaries.spindle_shape(in_bed("W", "N2", "N3"), events))
    assert (row["spindle_duration_s"], row["spindle_amplitude_uv"]) == (1.5, 15)


def test_ten_bins_at_their_edges():
    orp = [0.0, 0.2499, 0.25, 0.75, 1.4999, 1.5, 2.25, 2.5, None, 1.1]
    bins = orp_summaries.bins(in_bed(*["N2"] * 10), side(flagged=[9], orp=orp))
    counts = [2, 1, 0, 1, 0, 1, 1, 0, 0, 2]
    assert [bins[f"orp_bin{n}"].item() for n in range(1, 11)] == [12.5 * n for n in counts]


def icc(left, right, flagged=()):
    both = pl.concat([side("C3", flagged, orp=left), side("C4", orp=right)])
    result = orp_summaries.right_against_left(in_bed(*["N2"] * len(left)), both)
    return row_of(result)["orp_icc_right_left"]


def test_right_left_agreement_is_that_of_a_two_way_analysis_of_variance():
    random = np.random.default_rng(0)
    all_values = random.uniform(0, 2, (41, 1)) + random.normal([0, 0.3], 0.2, (41, 2))
    values, n = all_values[1:], 40
    rows = 2 * ((values.mean(axis=1) - values.mean()) ** 2).sum()
    columns = n * ((values.mean(axis=0) - values.mean()) ** 2).sum()
    error = (((values - values.mean()) ** 2).sum() - rows - columns) / (n - 1)
    expected = (rows / (n - 1) - error) / (rows / (n - 1) + error + 2 * (columns - error) / n)
    assert icc(*all_values.T, flagged=[0]) == pytest.approx(expected)


def test_right_left_agreement_needs_three_epochs_that_vary():
    assert icc([1, 2, 0], [1, 2, 0]) == pytest.approx(1)
    assert icc([1, 2], [1, 2]) is None
    assert icc([1, 1, 1], [1, 1, 1]) is None


def pieces(n_epochs, flagged=()):
    """Each 3 s piece has its own number for an ORP, so three in a row average to the second."""
    series = pl.DataFrame({"orp": np.arange(10.0 * n_epochs)}).with_columns(
        **NIGHT, channel=pl.lit("C4"), epoch=EPOCH // 10, onset_s=EPOCH * 3.0
    )
    return orp_summaries.clean_pieces(
        in_bed(*["N2"] * n_epochs),
        orp_summaries.pieces_by_channel(series),
        side(flagged=flagged, orp=[0] * n_epochs),
    )


@pytest.mark.parametrize(
    ("arousals", "expected"),
    [
        ([(3, 6)], 4),
        ([(3, 6.1)], 5),
        ([(3, 6), (18, 3)], (4 + 8) / 2),
        ([(3, 6), (17.9, 3.1)], 8),
        ([(3, 21), (6, 3)], 9),
        ([(3, 21), (3, 6)], 9),
        ([(45, 6)], 18),
        ([(45, 7)], None),
        ([(93, 3)], None),
    ],
)
def test_orp9_is_of_three_clean_undisturbed_pieces_of_nrem(arousals, expected):
    events = pl.DataFrame(arousals, {"onset_s": float, "duration_s": float}, orient="row")
    result = orp_summaries.after_arousals(
        in_bed("N2", "N2", "REM", "N2"),
        events.with_columns(**NIGHT, source=pl.lit("manual")),
        pieces(4, flagged=[3]),
    )
    assert row_of(result) == {"orp9": expected}


def test_orp9_after_awakenings_skips_sleep_onset_and_rem():
    stages = in_bed("W", "N1", "W", "N2", "W", "REM", "W", "W", "N1")
    assert orp_summaries.after_awakenings(stages, pieces(9))["orp9_awakening"].item() == 56


@pytest.mark.parametrize(
    ("upright", "flipped", "warns"), [(79, 121, True), (80, 120, False), (9, 190, False)]
)
def test_polarity_warns_only_on_enough_contrary_evidence(upright, flipped, warns):
    row = {"channel": "C4", "role": "eeg_central", "inverted": True}
    findings = polarity_findings(pl.DataFrame([row | {"upright": upright, "flipped": flipped}]))
    assert ["eeg.invert=false" in each.message for each in findings] == [True] * warns
