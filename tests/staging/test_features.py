from math import exp, isnan, log, sqrt

import numpy as np
import polars as pl
import pytest

from cohort.staging.features.hypnodensity import Hypnodensity, on_grid
from cohort.staging.features.names import MEASURES, NAMES
from cohort.staging.features.nights import split_nights
from cohort.staging.features.sets import features_of
from tests.narcolepsy_support import as_rows, certain, simulated

WORKED = np.array([[0.6, 0.2, 0.2, 0, 0]] * 5 + [[0.1, 0.1, 0.5, 0.2, 0.1]] * 15)


def named(probabilities, segment_s=30, feature_set="paper"):
    values = features_of(Hypnodensity(probabilities, segment_s), feature_set)
    return dict(zip(NAMES[feature_set], values, strict=True))


@pytest.mark.parametrize("night", [0, 1])
@pytest.mark.parametrize("version", ["2018", "revised"])
def test_code_sets_equal_the_authors_output(real_data, version, night):
    with np.load(real_data / "oracles" / "stephansen2018_feature_oracle.npz") as oracle:
        ours = features_of(Hypnodensity(oracle["hypnodensity"][night], 15), f"code_{version}")
        np.testing.assert_allclose(ours, oracle[f"features_{version}"][night], atol=1e-10)


def test_sets_have_the_published_number_of_names():
    counts = {name: len(set(features)) for name, features in NAMES.items()}
    assert counts == {"paper": 481, "code_2018": 489, "code_revised": 489}


def test_table_10_on_a_hypnodensity_worked_on_paper():
    # W·N1 + W·N2 + N1·N2 is 0.28 five times, then 0.11 fifteen times: 3.05 in all. Its one step
    # lies within the third Haar pair. The sums run 0.28, 0.56, 0.84, 1.12, 1.40, 1.51, 1.62, and
    # must pass 0.1525, 0.305, 0.915 and 1.525.
    mean, change, entropy = 0.1525, 0.17 / 20, -0.01445 * log(0.01445) / 20
    times_s = (30, 60, 120, 210)
    expected = [
        *(log(mean), -log(0.72), log(change), log(entropy), *map(log, times_s)),
        *(sqrt(0.28 * mean), change * mean, log(entropy * mean)),
        *(sqrt(time_s * mean) for time_s in times_s),
    ]
    ours = named(WORKED)
    assert [ours[f"w_n1_n2_{measure}"] for measure in MEASURES] == pytest.approx(expected)
    assert ours["w_mean"] == pytest.approx(log((5 * 0.6 + 15 * 0.1) / 20))
    assert ours["n3_rem_mean"] == pytest.approx(log(15 * 0.02 / 20))


def test_a_share_must_be_passed_and_not_only_met():
    assert named(np.full((20, 5), 0.2))["w_time_to_30"] == pytest.approx(log(7 * 30))


def test_latencies_and_bouts_worked_on_paper():
    night = certain(
        *(("W", 10), ("N1", 2), ("REM", 6)),  # Sleep at 5 min, and a SOREMP of 3 min 1 min later.
        *(("N2", 3), ("N3", 1), ("W", 2)),  # 2 min of NREM, broken by 1 min.
        *(("N2", 3), ("N1", 4), ("REM", 2)),  # Too little NREM, and too little N1 before the REM.
        *(("N2", 8), ("W", 1), ("N2", 4)),  # Too brief to break it.
        *(("W", 31), ("REM", 1), ("N1", 30)),  # A break, too long to be short; a SOREMP; 15 min.
    )
    ours = named(night)
    assert {name: ours[name] for name in NAMES["paper"][465:472]} == {
        "sleep_latency_min": 5,
        "rem_latency_min": 1,
        "nightly_soremp": 1,
        "n_soremps": 2,
        "soremp_min": 3.5,
        "n_nrem_fragmentations": 2,
        "short_light_bouts_min": (2 + 2 + 4 + 1 + 30) / 2,
    }


@pytest.mark.parametrize(("n_epochs", "expected"), [(30, 1), (31, 0)])
def test_a_nightly_soremp_is_within_15_minutes(n_epochs, expected):
    assert named(certain(("W", 4), ("N2", n_epochs), ("REM", 4)))["nightly_soremp"] == expected


def test_transitions_add_the_geometric_means_of_the_peaks_heights():
    def share(own, other):
        return exp(own) / (exp(own) + exp(other) + 3)

    # Of nine epochs a stage fills 4 just outside its bout, then 5, 6, 7, 8. With 3 it is under 0.2.
    inner_edge = sum(share(own, 9 - own) for own in range(4, 9))
    outer_edge = sum(share(own, 0) for own in range(5, 9))
    inner = 2 * inner_edge + 12 * share(9, 0)
    outer = inner_edge + outer_edge + 12 * share(9, 0)
    ours = named(certain(("N2", 20), ("REM", 20), ("N2", 20), ("REM", 20)))
    assert {name: ours[name] for name in NAMES["paper"][472:] if ours[name]} == pytest.approx(
        {"n2_to_rem": 2 * sqrt(outer * inner), "rem_to_n2": inner}
    )


def test_what_never_happens_has_a_null_time():
    ours = named(certain(("W", 10), ("N2", 30)))
    assert isnan(ours["rem_latency_min"]) and isnan(ours["rem_time_to_5"])
    assert (ours["nightly_soremp"], ours["rem_mean"]) == (0, log(1e-10))
    assert isnan(named(certain(("W", 40)))["sleep_latency_min"])


def test_code_sets_are_null_where_the_program_fails():
    night = certain(("W", 10), ("N2", 30))
    old, revised = named(night, 15, "code_2018"), named(night, 15, "code_revised")
    assert isnan(old["w_maximum"]) and isnan(old["rem_time_to_5"])
    assert revised["rem_time_to_5"] == pytest.approx(log(2 * 40))


def test_unstaged_time_is_not_closed_up_into_a_soremp():
    ours = named(certain(("W", 10), ("N1", 2), (None, 120), ("REM", 8)))
    assert (ours["rem_latency_min"], ours["nightly_soremp"], ours["n_soremps"]) == (61, 0, 0)
    assert ours["rem_mean"] == pytest.approx(log(8 / 20))


@pytest.mark.parametrize("feature_set", ["paper", "code_revised"])
@pytest.mark.parametrize("segment_s", [5, 7.5, 20, 30])
def test_features_of_epochs_do_not_depend_on_the_segment_length(feature_set, segment_s):
    by_minute = simulated(2, True, hours=1)
    finer = np.repeat(by_minute, round(60 / segment_s), axis=0)
    ours = features_of(Hypnodensity(finer, segment_s), feature_set)
    expected = features_of(Hypnodensity(by_minute, 60), feature_set)
    np.testing.assert_allclose(ours[[0, 1, *range(465, 481)]], expected[[0, 1, *range(465, 481)]])


def test_a_time_is_in_seconds_at_any_segment_length():
    assert named(WORKED, 15)["w_n1_n2_time_to_50"] == pytest.approx(log(7 * 15))


def test_absent_rows_are_unstaged_and_the_ends_are_trimmed():
    rows = as_rows(certain((None, 3), ("W", 10), ("N1", 4), ("N2", 10), (None, 2)))
    nights, findings = split_nights(rows.filter(pl.col("p_n1").ne_missing(1)).reverse())
    expected = certain(("W", 10), (None, 4), ("N2", 10))
    np.testing.assert_array_equal(nights["a", "m"].probabilities, expected)
    assert [(each.code, "2 min" in each.message) for each in findings] == [
        ("hypnodensity_gaps", True)
    ]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: rows.head(9),
        lambda rows: rows.with_columns(p_w=None),
        lambda rows: pl.concat([rows, rows.head(1)]),
        lambda rows: rows.with_columns(onset_s=pl.col("onset_s") * 1.5),
        lambda rows: rows.with_columns(duration_s=pl.Series([15.0] * 5 + [30.0] * 15)),
    ],
)
def test_a_short_or_uneven_hypnodensity_has_no_features(spoil):
    nights, findings = split_nights(spoil(as_rows(WORKED)))
    assert not nights
    assert [(each.code, each.night_id) for each in findings] == [("no_hypnodensity_features", "a")]


def named_features(stages, n_blank):
    """Of 15 s segments, the first `n_blank` of which are unstaged."""
    probabilities = np.eye(5)[np.repeat(stages, 2)]
    probabilities[:n_blank] = np.nan
    onset_s = 15.0 * np.arange(len(probabilities))
    night = on_grid(onset_s, np.full(onset_s.size, 15.0), probabilities)
    return dict(zip(NAMES["paper"], features_of(night, "paper"), strict=True))


def test_a_gap_before_the_first_sleep_makes_no_sleep_onset_rem():
    stages = np.repeat([0, 2, 4, 2], [20, 176, 20, 20])
    assert named_features(stages, 0)["nightly_soremp"] == 0
    assert np.isnan(named_features(stages, 360)["nightly_soremp"])


def test_staging_that_begins_in_mid_epoch_keeps_the_recordings_epochs():
    stages = np.repeat([0, 4, 2], [20, 6, 20])
    assert named_features(stages, 1)["soremp_min"] == 3
