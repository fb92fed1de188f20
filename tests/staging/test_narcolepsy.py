from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.metrics import roc_auc_score, roc_curve

from cohort.staging.features.names import NAMES
from cohort.staging.narcolepsy import fitting, measures, process
from cohort.staging.narcolepsy.classifier import Thresholds
from cohort.staging.narcolepsy.scaling import fit_scaling
from cohort.staging.narcolepsy.selection import published_columns
from cohort.staging.narcolepsy.settings import TrainingSettings

QUICK = TrainingSettings(folds=3, repeats=1, n_features=5)
NAN = np.nan


def noise(n_people=60, n_features=40, nights_each=1, shift=0.0):
    """The first three features of a case are higher by `shift`. A person's nights are alike."""
    random = np.random.default_rng(0)
    subjects = np.repeat(np.arange(n_people), nights_each)
    features = random.normal(size=(n_people, n_features))[subjects]
    features += random.normal(0, 0.05, features.shape)
    is_case = subjects % 2 == 0
    features[is_case, :3] += shift
    return fitting.Sample(features, is_case, subjects, np.ones(len(subjects)))


def test_scaling_is_by_the_mode_or_median_and_the_15th_and_85th_percentiles():
    column = np.array([0, 10, 10, 10, 20, 30, 40, 50, 60, 80, 100, NAN])[:, None]
    on_mode, on_median = (fit_scaling(column, on_mode=each) for each in (True, False))
    assert (on_mode.centre.item(), on_median.centre.item()) == (10, 30)
    scaled = on_mode.apply(np.array([[40], [1e6], [NAN]]))
    assert scaled.ravel().tolist() == pytest.approx([30 / (70 - 10), 10, 0])


def test_a_rare_constant_or_absent_feature_scales_without_a_division_by_zero():
    features = np.tile([0, 7, NAN], (20, 1))
    features[0, 0] = 4
    assert fit_scaling(features, on_mode=True).apply(features)[0].tolist() == [1, 0, 0]


def test_table_5_and_the_authors_indices_differ_only_in_its_third_row():
    paper, code = (
        {NAMES[each][column] for column in published_columns(each)}
        for each in ("paper", "code_2018")
    )
    assert len(paper) == len(code) == 38
    renamed = {"nightly_soremp", "soremp_min", "short_light_bouts_min"}
    assert paper - code - renamed == {"w_weighted_time_to_50"}


def test_scores_equal_those_of_scikit_learn(monkeypatch):
    monkeypatch.setattr(process, "_fit_kernel", lambda *_: (0.7, 2.4, 0.1))
    sample = noise(n_features=4, shift=1)
    known, new = sample[np.arange(40)], sample.features[40:]
    theirs = GaussianProcessRegressor(0.7 * RBF(2.4), alpha=0.1, optimizer=None)
    expected = theirs.fit(known.features, np.where(known.is_case, 1, -1)).predict(new)
    ours = process.fit_process(known.features, known.is_case, known.subjects)
    np.testing.assert_allclose(ours.predict(new).score, expected, atol=1e-10)


def test_elimination_keeps_the_features_that_differ():
    fit = fitting.fit(noise(shift=3), QUICK)
    assert fit.frequencies[:3].tolist() == [1, 1, 1]
    assert fit.frequencies.sum() == pytest.approx(5)
    assert fit.scorer.columns.tolist() == np.flatnonzero(fit.frequencies >= 0.4).tolist()


def test_on_the_way_out_from_the_controls_a_night_turns_null_and_never_positive():
    fit = fitting.fit(noise(shift=3), QUICK)
    outward = np.zeros((200, 40))
    outward[:, :3] = -np.linspace(0, 40, 200)[:, None]
    score = fit.scorer.score(outward).score
    assert score[0] < -0.5 and np.isnan(score[-1])
    assert not (score >= -0.03).any()


def test_a_night_with_its_features_undefined_is_not_scored_as_a_typical_one():
    fit = fitting.fit(noise(shift=3), QUICK)
    assert np.isnan(fit.scorer.score(np.full((1, 40), NAN)).score).all()


def test_neither_selection_nor_a_persons_other_nights_leak_into_held_out_scores():
    sample = noise(n_people=100, n_features=300, nights_each=2)
    held_out = fitting.cross_validate(sample, QUICK.model_copy(update={"n_features": 20}))
    assert (held_out.fold[::2] == held_out.fold[1::2]).all()
    assert roc_auc_score(sample.is_case, held_out.score) == pytest.approx(0.5, abs=0.15)


def test_a_night_changes_no_result_of_the_others_in_its_fold():
    sample = noise(shift=1)
    before = fitting.cross_validate(sample, QUICK)
    altered = np.vstack([sample.features[0] + 5, sample.features[1:]])
    after = fitting.cross_validate(replace(sample, features=altered), QUICK)
    beside = np.flatnonzero(before.fold == before.fold[0])[1:]
    np.testing.assert_array_equal(after.score[beside], before.score[beside])
    for rule, results in before.results.items():
        np.testing.assert_array_equal(after.results[rule][beside], results[beside])
    assert not np.array_equal(after.score[1:], before.score[1:])


def test_the_threshold_for_carriers_falls_past_controls_who_are_not():
    score = np.array([-0.9, -0.8, -0.6, -0.4, -0.3, -0.2, 0.4, 0.9])
    is_case = np.array([0, 0, 1, 0, 0, 0, 1, 1], bool)
    carrier = np.array([1, 1, 1, 0, 0, 0, 1, 1], bool)
    assert fitting.best_threshold(score, is_case, np.ones(8, bool)) == pytest.approx(0.1)
    assert fitting.best_threshold(score, is_case, carrier) == pytest.approx(-0.7)


def test_a_negative_type_forces_a_negative_and_an_unknown_one_a_null():
    score, hla = np.array([-0.03, 0.5, -0.3, 0.5, NAN]), np.array([1, 0, 1, NAN, 1])
    np.testing.assert_equal(
        Thresholds(-0.03, -0.53).results(score, hla),
        {
            "positive": [1, 1, 0, 1, NAN],
            "positive_hla": [1, 0, 0, NAN, NAN],
            "positive_hla_optimized": [1, 0, 1, NAN, NAN],
        },
    )


@pytest.mark.parametrize("nights_each", [1, 2])
def test_measures_have_exact_intervals_that_repeated_nights_do_not_narrow(nights_each):
    counts = np.array([9, 1, 3, 27]) * nights_each
    is_case = np.repeat([True, True, False, False], counts)
    positive = np.repeat([True, False, True, False], counts)
    found = measures.diagnostic_measures(positive, is_case, np.repeat(range(40), nights_each))
    shares = [(36, 40), (9, 10), (27, 30), (9, 12), (27, 28), (10, 40)]
    for ours, (hits, n) in zip(found, shares, strict=True):
        expected = (hits / n, *binomtest(hits, n).proportion_ci())
        assert (ours.value, ours.ci_low, ours.ci_high) == pytest.approx(expected), ours.measure


def test_a_measure_of_nobody_is_null():
    nobody, subjects = np.zeros(5, bool), np.arange(5)
    found = measures.diagnostic_measures(nobody, nobody, subjects)
    assert {each.measure for each in found if each.value is None} == {"sensitivity", "ppv"}
    assert measures.area_under_curve(np.arange(5.0), nobody, subjects).value is None


def test_the_curve_and_its_area_equal_those_of_scikit_learn():
    sample = noise(shift=1)
    score = sample.features[:, 0].round(1)
    ours = np.array(measures.roc_curve(score, sample.is_case, np.ones(60, bool)), float)
    false_share, true_share, _ = roc_curve(sample.is_case, score, drop_intermediate=False)
    np.testing.assert_allclose(ours[:, 1:].T, [true_share, 1 - false_share])
    area = measures.area_under_curve(score, sample.is_case, sample.subjects)
    assert area.value == pytest.approx(roc_auc_score(sample.is_case, score))


@pytest.mark.parametrize(("shift", "true_area"), [(0, 0.5), (2.3262, 0.95)])
def test_the_areas_interval_covers_the_truth(shift, true_area):
    random, subjects = np.random.default_rng(0), np.arange(50)
    is_case = subjects < 20
    areas = [
        measures.area_under_curve(random.normal(shift * is_case), is_case, subjects)
        for _ in range(200)
    ]
    assert np.mean([each.ci_low < true_area < each.ci_high for each in areas]) > 0.92
    assert np.mean([each.ci_high - each.ci_low for each in areas]) < 0.33
