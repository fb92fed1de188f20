import numpy as np
import pytest
from scipy import stats

from cohort.stats.icc import FORMS, intraclass
from cohort.stats.paired import correlation_p_value, mean_of_others, paired

NAN = np.nan
# Shrout and Fleiss (1979), Table 2: six targets by four judges.
JUDGED = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]


def ratings(nights):
    return np.array(nights, float).T[:, :, None]


def results(nights):
    return {
        form: {name: value[0] for name, value in vars(each).items()}
        for form, each in intraclass(ratings(nights)).items()
    }


@pytest.mark.parametrize(
    ("form", "icc", "interval"),
    [
        ("ICC(1,1)", 0.17, (-0.13, 0.72)),
        ("ICC(A,1)", 0.29, (0.02, 0.76)),
        ("ICC(C,1)", 0.71, (0.34, 0.95)),
    ],
)
def test_the_worked_example_of_shrout_and_fleiss(form, icc, interval):
    """The estimates are the paper's, and the intervals as pingouin prints them."""
    found = results(JUDGED)[form]
    assert (found["icc"], found["ci_low"], found["ci_high"]) == pytest.approx(
        (icc, *interval), abs=0.005
    )
    assert (found["n_nights"], found["n_scorers"]) == (6, 4)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e7)])
def test_unit_and_origin_do_not_matter(scale, offset):
    moved = results(np.array(JUDGED) * scale + offset)
    for form, expected in results(JUDGED).items():
        assert moved[form] == pytest.approx(expected, abs=1e-7)


def test_two_way_forms_use_only_the_nights_that_all_scored():
    found = results([*JUDGED, [50, NAN, 1, 3], [NAN, NAN, 99, NAN]])
    for form in ("ICC(A,1)", "ICC(C,1)"):
        assert found[form] == pytest.approx(results(JUDGED)[form])
    assert found["ICC(1,1)"]["n_nights"] == 7


def test_a_scorer_who_shares_no_night_is_not_one_of_the_scorers():
    found = results([*([*night, NAN] for night in JUDGED), [NAN, NAN, NAN, NAN, 3]])
    for form, expected in results(JUDGED).items():
        assert found[form] == pytest.approx(expected)


def test_an_unbalanced_panel_has_a_one_way_icc():
    # Means 2, 6, 10 about 6: MSB = (2 * 16 + 0 + 2 * 16) / 2 = 32. MSW = (2 + 8 + 2) / 4 = 3.
    # k0 = (7 - 17 / 7) / 2 = 16 / 7, so the ICC is 29 / (32 + 27 / 7).
    found = results([[1, 3, NAN], [4, 6, 8], [NAN, 9, 11]])
    assert found["ICC(1,1)"]["icc"] == pytest.approx(203 / 251)
    f_ratio = 32 / 3 / stats.f.ppf(0.975, 2, 4)
    assert found["ICC(1,1)"]["ci_low"] == pytest.approx((f_ratio - 1) / (f_ratio + 9 / 7))
    assert found["ICC(A,1)"]["n_nights"] == 1
    assert np.isnan(found["ICC(A,1)"]["icc"])


def test_exact_agreement_is_one():
    for found in results([[0.1] * 3, [0.7] * 3, [0.3] * 3]).values():
        assert (found["icc"], found["ci_low"], found["ci_high"]) == (1, 1, 1)


def test_a_constant_offset_lowers_absolute_agreement_alone():
    # MSR = 2, MSC = 6, MSE = 0: 2 / (2 + 2 * 6 / 3).
    found = results([[1.1, 3.1], [2.1, 4.1], [3.1, 5.1]])
    assert found["ICC(C,1)"]["icc"] == 1
    assert found["ICC(A,1)"]["icc"] == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    "nights",
    [
        [[0, 0]] * 3,
        [[0.1 + 0.2, 0.3], [0.3, 0.3], [0.3, 0.1 + 0.2]],
        [[1, 2]],
        [[1, NAN], [NAN, 2]],
    ],
    ids=["all zero", "equal but for rounding", "one night", "no night in common"],
)
def test_what_is_undefined_has_no_value(nights):
    for form in FORMS:
        assert np.isnan(
            [results(nights)[form][name] for name in ("icc", "ci_low", "ci_high")]
        ).all()


def test_no_interval_misses_its_estimate_or_is_a_point_by_accident():
    small = np.random.default_rng(0).integers(0, 3, (2, 3, 2000)).astype(float)
    for each in intraclass(small).values():
        has = ~np.isnan(each.ci_low)
        assert (each.ci_low[has] <= each.icc[has]).all()
        assert (each.icc[has] <= each.ci_high[has]).all()
        assert (each.icc[each.ci_low == each.ci_high] == 1).all()


def test_differences_are_of_the_nights_that_have_both():
    # Differences 1, 2, 6: mean 3, SD sqrt(7).
    found = paired(*ratings([[2, 1], [4, 2], [9, 3], [100, NAN], [NAN, 100]]))
    expected = stats.ttest_rel([2, 4, 9], [1, 2, 3])
    assert {name: value[0] for name, value in vars(found).items()} == pytest.approx(
        {
            "n_nights": 3,
            "mean_a": 5,
            "sd_a": 13**0.5,
            "mean_b": 2,
            "sd_b": 1,
            "bias": 3,
            "sd_difference": 7**0.5,
            "bias_ci_low": expected.confidence_interval().low,
            "bias_ci_high": expected.confidence_interval().high,
            "limit_low": 3 - 1.96 * 7**0.5,
            "limit_high": 3 + 1.96 * 7**0.5,
            "t": expected.statistic,
            "p_value": expected.pvalue,
        }
    )


def test_differences_that_vary_by_rounding_alone_have_no_test():
    found = paired(*ratings([[400.2, 400.1], [310.3, 310.2], [0.8, 0.7]]))
    assert found.sd_difference[0] == 0
    assert np.isnan([found.t, found.p_value]).all()


def test_the_others_are_those_who_have_a_value():
    others = mean_of_others(ratings([[9, 1, 3], [9, NAN, 5], [9, NAN, NAN]]), 0)
    np.testing.assert_array_equal(others[:, 0], [2, 5, NAN])


def test_a_correlation_is_tested_as_scipy_does():
    expected = stats.pearsonr([1, 2, 3, 5, 8], [2, 1, 4, 3, 9])
    assert correlation_p_value(expected.statistic, 5) == pytest.approx(expected.pvalue)
