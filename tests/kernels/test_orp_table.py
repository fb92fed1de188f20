import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import PolynomialFeatures

from cohort.kernels.orp_table import (
    Ranks,
    Table,
    count_levels,
    count_patterns,
    fit_orp,
    fit_ranks,
    to_levels,
)

DIGITS = np.array([[int(digit) for digit in f"{pattern:04}"] for pattern in range(10_000)])
# Rank r starts at 10**(r - 2) µV².
DECADES = Ranks.from_limits(np.tile(10.0 ** np.arange(-1, 8), (4, 1)))


def seeded_counts():
    """Wake is likelier with more beta and with less delta."""
    rng = np.random.default_rng(0)
    wake = 1 / (1 + np.exp(0.5 * DIGITS[:, 0] - 0.6 * DIGITS[:, 3] + 1))
    return rng.poisson(3 * np.array([1 - wake, wake]))


def test_ranks_are_the_digits_of_the_pattern():
    levels = to_levels(np.array([[2], [2e5], [200], [0.2]], np.float32))
    assert DECADES.patterns(levels).tolist() == [2741]
    assert Table(DECADES, np.arange(10_000) / 4000).orp(levels) == pytest.approx([2741 / 4000])


def test_a_rank_starts_at_its_limit_and_extremes_take_the_end_ranks():
    power_uv2 = np.tile(np.array([0, 99.99, 100.01, 1e20], np.float32), (4, 1))
    assert DECADES.patterns(to_levels(power_uv2)).tolist() == [0, 3333, 4444, 9999]


@pytest.mark.parametrize("wake_share", [0.3, 0.6])
@pytest.mark.parametrize("n_wake", [2_000, 40_000])
def test_deciles_are_numpys_at_the_wake_share_however_much_wake_there_is(wake_share, n_wake):
    is_wake = np.arange(20_000 + n_wake) < n_wake
    means = np.arange(4)[:, None] + 2 * is_wake
    power_uv2 = np.random.default_rng(0).lognormal(means).astype(np.float32)
    weights = np.where(is_wake, wake_share / n_wake, (1 - wake_share) / 20_000)
    expected = [
        np.quantile(band, np.arange(1, 10) / 10, weights=weights, method="inverted_cdf")
        for band in power_uv2
    ]
    ranks = fit_ranks(count_levels(to_levels(power_uv2), is_wake), wake_share)
    # A limit is rounded up, to a step of 0.46 %.
    np.testing.assert_allclose(ranks.limits_uv2 / expected, 1.0023, atol=0.0024)


def test_ten_values_get_a_rank_each():
    levels = to_levels(np.tile(2.0 ** np.arange(10), (4, 2)))
    ranks = fit_ranks(count_levels(levels, np.arange(20) < 10), 0.3)
    assert ranks.patterns(levels).tolist() == [1111 * rank for rank in range(10)] * 2


def test_patterns_are_counted_by_state():
    counts = count_patterns(np.array([9999, 9999, 9999, 0], np.int16), np.array([1, 1, 0, 0]) > 0)
    assert counts[:, [0, 9999]].tolist() == [[1, 1], [0, 2]]
    assert counts.sum() == 4


@pytest.mark.parametrize("more_wake", [1, 20])
def test_a_common_pattern_gets_its_share_of_wake(more_wake):
    counts = np.zeros((2, 10_000), int)
    counts[:, [9000, 4444, 9]] = [[500_000, 500_000, 0], [0, 250_000, 750_000]]
    counts[1] *= more_wake
    shared = 2.5 * 0.3 * 0.25 / (0.3 * 0.25 + 0.7 * 0.5)
    orp = fit_orp(counts, 0.3)
    assert orp[[9000, 4444, 9]] == pytest.approx([0, shared, 2.5], abs=1e-3)


def test_rare_and_unseen_patterns_shrink_to_scikit_learns_logistic_model():
    counts = seeded_counts()
    sleep, wake = counts / counts.sum(axis=1, keepdims=True) * [[0.7], [0.3]] * counts.sum()
    terms = PolynomialFeatures(2, include_bias=False).fit_transform(DIGITS / 4.5 - 1)
    model = LogisticRegression(solver="newton-cholesky", tol=1e-10)
    model.fit(np.vstack([terms, terms]), np.repeat([0, 1], 10_000), np.r_[sleep, wake])
    smooth = model.predict_proba(terms)[:, 1]
    expected = 2.5 * (wake + 10 * smooth) / (sleep + wake + 10)
    assert (counts.sum(axis=0) == 0).sum() > 100
    np.testing.assert_allclose(fit_orp(counts, 0.3), expected, atol=1e-5)


def test_unseen_patterns_take_after_their_neighbours_when_the_states_share_none():
    counts = np.zeros((2, 10_000), int)
    counts[0, 9000] = counts[1, 9] = 10**7
    orp = fit_orp(counts, 0.3)
    assert np.all((orp >= 0) & (orp <= 2.5))
    assert orp[8001] < 0.1
    assert orp[1008] > 2.4
