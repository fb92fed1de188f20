import numpy as np
import pytest
from scipy import stats

from cohort.stats.describe import correlation, skewness, standard_deviation
from cohort.stats.two_groups import chi_square, student_t, welch_t


@pytest.mark.parametrize("sizes", [(2, 2), (3, 40), (2000, 2600)])
def test_t_tests_and_skewness_match_scipy(sizes):
    random = np.random.default_rng(0)
    first, second = random.gamma(2, 5, sizes[0]), random.normal(11, 2, sizes[1])
    for test, equal_var in ((student_t, True), (welch_t, False)):
        ours, theirs = test(first, second), stats.ttest_ind(first, second, equal_var=equal_var)
        assert (ours.statistic, ours.df, ours.p_value) == pytest.approx(
            (theirs.statistic, theirs.df, theirs.pvalue), rel=1e-9, abs=0
        )
    both = np.concatenate([first, second])
    assert skewness(both) == pytest.approx(stats.skew(both))


@pytest.mark.parametrize(
    ("counts", "yates"),
    [
        ([[12, 5], [7, 9]], False),
        ([[12, 5], [7, 9]], True),
        ([[5, 5], [5, 6]], True),
        ([[3, 0, 9], [4, 8, 1]], False),
    ],
)
def test_chi_square_matches_scipy(counts, yates):
    ours = chi_square(np.array(counts), yates=yates)
    theirs = stats.chi2_contingency(counts, correction=yates)
    assert (ours.statistic, ours.df, ours.p_value) == pytest.approx(
        (theirs.statistic, theirs.dof, theirs.pvalue)
    )


def test_chi_square_gives_the_p_that_the_guide_prints_for_sex():
    """46.9 % of 2,659 and 46.4 % of 2,057 are men. Yates's correction would give 0.73."""
    counts = np.array([[1248, 1411], [954, 1103]])
    assert chi_square(counts).p_value == pytest.approx(0.704, abs=0.001)


def test_what_is_undefined_is_none():
    none, one, two = np.array([]), np.array([1.0]), np.array([1.0, 2.0])
    # Its mean is not exactly 0.1, so a naive variance is not exactly 0.
    constant = np.full(7, 0.1)
    assert [student_t(none, two), student_t(one, one), student_t(constant, constant + 1)] == [
        None
    ] * 3
    assert student_t(one, two).df == 1
    assert [welch_t(one, two), welch_t(constant, constant + 1)] == [None] * 2
    assert [chi_square(np.array([[3], [4]])), chi_square(np.array([[3, 1], [0, 0]]))] == [None] * 2
    assert [skewness(two), skewness(constant), standard_deviation(one)] == [None] * 3
    assert [correlation(two, two), correlation(constant, np.arange(7.0))] == [None] * 2
    assert standard_deviation(constant) == 0
