import numpy as np
import pytest
from pytest import approx

from cohort.stats import stage_kappas
from cohort.stats.against_consensus import consensus_confusions
from cohort.stats.estimates import percentile_interval

W, N1, N2, N3, REM, UNSCORED = 0, 1, 2, 3, 4, -1

YOUNES_BEFORE = [
    [11561, 81, 61, 1, 26],
    [1979, 2022, 787, 26, 253],
    [385, 1493, 12077, 145, 397],
    [8, 28, 2703, 2660, 2],
    [46, 19, 56, 1, 3443],
]
YOUNES_AFTER = [
    [11688, 0, 2, 0, 108],
    [0, 2834, 260, 4, 152],
    [2, 288, 16486, 5, 414],
    [5, 10, 17, 4402, 4],
    [21, 29, 67, 5, 3443],
]


def first(measures, counts):
    return measures(np.array([counts], float))[0]


def against(stages):
    found = consensus_confusions(np.array(stages, np.int8))
    return {(kind, includes): counts for kind, includes, counts in found}


@pytest.mark.parametrize(
    ("matrix", "percent", "kappa"), [(YOUNES_BEFORE, 78.9, 0.710), (YOUNES_AFTER, 96.5, 0.951)]
)
def test_figure_s2_of_younes(matrix, percent, kappa):
    values = {
        each.measure: each.value[0] for each in stage_kappas.whole_measures(np.array([matrix]))
    }
    assert values["percent_agreement"] == approx(percent, abs=0.05)
    assert values["cohen_kappa"] == approx(kappa, abs=0.0005)


def test_krippendorffs_example_of_four_observers_with_missing_data():
    codes_from_1 = [
        [1, 2, 3, 3, 2, 1, 4, 1, 2, 0, 0, 0],
        [1, 2, 3, 3, 2, 2, 4, 1, 2, 5, 0, 3],
        [0, 3, 3, 3, 2, 3, 4, 2, 2, 5, 1, 0],
        [1, 2, 3, 3, 2, 4, 4, 1, 2, 5, 1, 0],
    ]
    counts = stage_kappas.krippendorff_counts(np.array(codes_from_1) - 1)
    alpha = first(stage_kappas.krippendorff_measures, counts)
    assert (alpha.value[0], alpha.n[0]) == (approx(0.743, abs=0.0005), 11)


def test_fleiss_weighs_an_epoch_the_same_whatever_the_size_of_its_panel():
    two = np.array([[W, N2], [W, N2]])
    three = np.array([[W, N2, W], [W, N2, W], [N2, N2, UNSCORED]])
    counts = stage_kappas.fleiss_counts(two) + stage_kappas.fleiss_counts(three)
    # The four complete epochs agree by 1, 1, 1/3 and 1, and are wake by 1, 0, 2/3 and 0.
    observed, chance = 10 / 12, (5 / 12) ** 2 + (7 / 12) ** 2
    kappa = first(stage_kappas.fleiss_measures, counts)
    assert (kappa.value[0], kappa.n[0]) == approx(((observed - chance) / (1 - chance), 4))


def test_a_tied_epoch_is_shared_among_the_tied_stages():
    found = against([[W], [W], [N1]])
    assert found["majority", True][0, :, W].tolist() == [1, 0, 0, 0, 0]
    assert found["majority", False][0, :, W].tolist() == [0.5, 0.5, 0, 0, 0]
    assert found["weighted", False][0, :, W].tolist() == [0.5, 0.5, 0, 0, 0]
    assert found["majority", False][2, :, N1].tolist() == [1, 0, 0, 0, 0]


def test_weights_break_a_tie_for_the_scorer_who_agrees_more_elsewhere():
    truth = [W, N1, N2, N3, REM] * 4
    found = against([[*truth, W], [N2, N2, *truth[2:], N1], [*truth[:16], W, W, W, W, REM]])
    assert found["majority", True][0, W, W] == approx(4 + 1 / 3)
    assert found["weighted", True][0, W, W] == 5


def test_a_person_left_out_has_no_say_in_the_weights_either():
    others = np.random.default_rng(0).integers(5, size=(3, 200))
    verdicts = [against([own, *others])["weighted", False][0] for own in others[:2]]
    assert verdicts[0].sum(axis=1) == approx(verdicts[1].sum(axis=1))


def test_a_consensus_needs_a_stage_from_over_half_of_its_voters():
    found = against([[W, W, W], [W, W, UNSCORED], [W, UNSCORED, UNSCORED]])
    assert found["majority", True][0].sum() == 2
    assert found["majority", False][0].sum() == 1


def test_no_interval_where_the_statistic_is_often_undefined():
    values = np.linspace(0, 1, 1001)
    assert percentile_interval(values) == approx((0.025, 0.975))
    assert np.isnan(percentile_interval(np.where(values < 0.1, np.nan, values))).all()
