import numpy as np
import pytest
from sklearn import metrics

from cohort.kernels.orp_check import OrpSettings, count_epochs, held_out


def check(orp, is_wake, n_subjects=3):
    return held_out(count_epochs(np.array(orp, float), np.array(is_wake, bool)), n_subjects, 1.5)


@pytest.mark.parametrize("decimals", [1, 8], ids=["with ties", "without"])
def test_agrees_with_scikit_learn(decimals):
    rng = np.random.default_rng(0)
    is_wake = rng.random(3000) < 0.3
    orp = rng.normal(0.9 + is_wake, 0.6).clip(0, 2.5).round(decimals)
    counts = count_epochs(orp[:999], is_wake[:999]) + count_epochs(orp[999:], is_wake[999:])
    result = held_out(counts, 3, 1.5)
    assert (result.n_wake_epochs, result.n_nrem_epochs) == (is_wake.sum(), (~is_wake).sum())
    assert result.auc == pytest.approx(metrics.roc_auc_score(is_wake, orp), abs=1e-5)
    assert result.accuracy == pytest.approx(metrics.accuracy_score(is_wake, orp >= 1.5))
    assert result.wake_sensitivity == pytest.approx(metrics.recall_score(is_wake, orp >= 1.5))
    assert result.nrem_specificity == pytest.approx(metrics.recall_score(~is_wake, orp < 1.5))


@pytest.mark.parametrize(("orp", "reads_as_wake"), [(1.499999, 0), (1.5, 1)])
def test_the_cut_off_itself_is_wake(orp, reads_as_wake):
    result = check([orp, orp], [True, False])
    assert (result.wake_sensitivity, result.nrem_specificity) == (reads_as_wake, 1 - reads_as_wake)


@pytest.mark.parametrize(
    ("wake_right", "n_wake", "nrem_right", "n_subjects", "expected"),
    [
        (80, 100, 80, 3, []),
        (79, 100, 80, 3, ["wake sensitivity 0.790 (needs 0.8)"]),
        (80, 100, 79, 3, ["NREM specificity 0.790 (needs 0.8)"]),
        (80, 100, 80, 2, ["subjects 2 (needs 3)"]),
        (80, 99, 80, 3, ["wake epochs 99 (needs 100)"]),
    ],
)
def test_limits_of_a_good_table(wake_right, n_wake, nrem_right, n_subjects, expected):
    counts = [wake_right, n_wake - wake_right, nrem_right, 100 - nrem_right]
    result = check(np.repeat([2, 1, 1, 2], counts), np.repeat([1, 1, 0, 0], counts), n_subjects)
    assert result.shortfalls(OrpSettings()) == expected


def test_what_lacks_epochs_is_none_and_not_good():
    result = check([1.0], [False])
    assert (result.auc, result.wake_sensitivity, result.accuracy) == (None, None, 1)
    assert check([], []).accuracy is None
    assert len(check([], [], 0).shortfalls(OrpSettings())) == 4
