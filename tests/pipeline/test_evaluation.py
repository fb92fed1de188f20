"""The tables that judge a staging model, against other libraries and worked examples."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import ttest_ind
from sklearn.metrics import accuracy_score, cohen_kappa_score
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from cohort.derive.model_groups import EvaluationSettings, groupings
from cohort.errors import CohortError
from cohort.stats.anova import anova
from tests.running import STAGES, run, write_night, write_stages
from tests.staging_support import NAMES, favouring, trained_stager, write_hypnodensity

N_NIGHTS, N_EPOCHS = 36, 40


def noisy(stages, share_wrong, random):
    return np.where(
        random.random(len(stages)) < share_wrong, random.choice(NAMES, len(stages)), stages
    )


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """With a row for each night. The last is its subject's second, and one has no insomnia code."""
    source, random = tmp_path_factory.mktemp("cohort") / "source", np.random.default_rng(0)
    nights = []
    for number in range(N_NIGHTS):
        name, insomnia = f"n{number:02}", int(random.integers(2))
        truth = random.choice(NAMES, N_EPOCHS)
        guess = noisy(truth, 0.2 + 0.2 * insomnia, random)
        write_hypnodensity(source / f"{name}.x.hypnodensity.csv", favouring(guess))
        write_stages(source / f"{name}.csv", truth)
        nights.append(
            {
                "night_id": name,
                "subject_id": f"s{number % (N_NIGHTS - 1)}",
                "site": random.choice(["a", "b", "c"]),
                "age": random.choice([18, 29.9, 30, 49, 50, 80]),
                "sex": random.choice(["female", "male"]),
                "insomnia": None if number == 3 else insomnia,
                "accuracy": np.mean(truth == guess),
                "n2_as_rem": 100 * np.mean((truth == "N2") & (guess == "REM")),
            }
        )
    nights = pd.DataFrame(nights)
    nights.iloc[:, :6].to_csv(source / "covariates.csv", index=False)
    ran = run(source, source.parent / "out", {"evaluation.conditions": "insomnia"})
    return ran, nights[:-1].assign(age=lambda rows: (rows.age >= 30) * 1 + (rows.age >= 50))


@pytest.mark.parametrize("condition", [None, "insomnia"])
def test_the_anova_is_that_of_statsmodels_on_one_night_a_subject(cohort, condition):
    ran, nights = cohort
    factors = ["site", "age", "sex", *filter(None, [condition])]
    formula = "accuracy ~ " + " + ".join(f"C({name})" for name in factors)
    expected = anova_lm(ols(formula, nights.dropna(subset=factors)).fit(), typ=2)
    rows = ran["model_anova"].filter(pl.col("condition").eq_missing(condition))
    assert rows.height == len(expected)
    for factor, *values in rows.select("factor", "sum_of_squares", "df", "f", "p_value").rows():
        theirs = expected.loc[f"C({factor})" if factor else "Residual"]
        np.testing.assert_allclose(np.array(values, float), theirs, rtol=1e-9)


def test_a_factor_that_the_others_determine_has_no_test():
    site = np.array([0, 0, 1, 1])
    terms, residual = anova(np.array([1.0, 3, 6, 8]), {"site": site, "twin": site, "one": 0 * site})
    assert [(term.df, term.f) for term in terms.values()] == [(0, None)] * 3
    assert (residual.sum_of_squares, residual.df) == (pytest.approx(4), 2)


def test_equal_accuracies_are_not_tested_on_their_rounding_error():
    assert anova(np.full(6, 0.7), {"site": np.arange(6) % 2})[0]["site"].f is None


def test_each_cell_of_the_confusion_is_compared_between_groups(cohort):
    ran, nights = cohort
    rows = ran["model_groups"].filter(factor="insomnia", level="1", baseline="0")
    assert rows.height == 26
    for row, values in (
        (rows.filter(reference_stage="N2", model_stage="REM"), nights.n2_as_rem),
        (rows.filter(pl.col("model_stage").is_null()), 100 * nights.accuracy),
    ):
        cases, others = (values[nights.insomnia == code] for code in (1, 0))
        test = ttest_ind(cases, others, equal_var=False)
        expected = (cases.mean(), cases.mean() - others.mean(), test.statistic, test.pvalue)
        assert row.select("percent", "difference", "t", "p_value").row(0) == pytest.approx(expected)


def test_ahi_has_the_papers_groups_and_another_measurement_needs_cuts():
    values = [0, 4.9, 5, 14.9, 15, 29.9, 30, 31, 32, 33, 34, None]
    dataset = pl.DataFrame(
        {"night_id": list("abcdefghijkl"), "ahi4p": values, "bmi": values}, strict=False
    )
    (ahi,), findings = groupings(dataset, EvaluationSettings(conditions=("ahi4p", "bmi")))
    assert ahi.levels == ["<5", "5 to <15", "15 to <30", ">=30"]
    assert list(ahi.codes.values()) == [0, 0, 1, 1, 2, 2, 3, 3, 3, 3, 3]
    assert "evaluation.cuts.bmi" in findings[0].message
    (bmi,), _ = groupings(dataset, EvaluationSettings(factors="bmi", cuts={"bmi": (30,)}))
    assert bmi.levels == ["<30", ">=30"]


def test_a_factor_that_is_no_column_stops_the_job(tmp_path):
    with pytest.raises(CohortError, match="Did you mean 'site'"):
        run(write_night(tmp_path / "in", "a"), tmp_path / "out", {"evaluation.factors": "sit"})


def test_accuracy_and_kappa_are_plain_and_weighted_by_the_vote_margin(tmp_path):
    people = {
        "ann": ["W", "W", "N2", "N2", "N1", "REM"],
        "bob": ["W", "W", "N2", "N3", "N2", "REM"],
        "cyd": ["W", "N1", "N2", "N3", "W", None],
    }
    margins, guess = [1, 1 / 3, 1, 1 / 3, 0, 2 / 3], ["W", "N1", "N2", "N2", "N3", "W"]
    first, second = favouring(guess), favouring(people["ann"], 0.9)
    write_hypnodensity(tmp_path / "in" / "a.x.hypnodensity.csv", first)
    write_hypnodensity(tmp_path / "in" / "a.y.hypnodensity.csv", second[:5])
    for name, stages in people.items():
        write_stages(tmp_path / "in" / f"a.{name}.csv", stages)
    ran = run(tmp_path / "in", tmp_path / "out")
    rows = ran["model_accuracy"].filter(night_id="a", model="model_x")
    for weighting, weights in (("none", None), ("vote_margin", margins)):
        for name in ("ann", "bob"):
            assert rows.filter(reference=name, weighting=weighting)[
                "value"
            ].to_list() == pytest.approx(
                [
                    cohen_kappa_score(people[name], guess, sample_weight=weights),
                    100 * accuracy_score(people[name], guess, sample_weight=weights),
                ]
            )
    weighted = rows.filter(weighting="vote_margin", measure="percent_agreement")
    for reference in ("consensus", None):
        value = weighted.filter(pl.col("reference").eq_missing(reference))["value"].item()
        assert value == pytest.approx(100 * 2 / sum(margins))
    correlation = np.corrcoef(first[:5].ravel(), second[:5].ravel())[0, 1]
    pair = ran["model_correlation"].select("correlation", "percent_agreement", "n").row(0)
    assert pair == pytest.approx((correlation, 60, 5))


def erring(n_wrong):
    """At 15 s: right, but for N3 in the first `n_wrong` epochs."""
    return favouring(np.repeat(["N3"] * n_wrong + list(STAGES[n_wrong:]), 2))


def run_ensemble(tmp_path, members):
    with trained_stager(members):
        return run(write_night(tmp_path / "in", "a"), tmp_path / "out", {"staging.model": "net"})


def test_the_effects_of_architecture_are_those_of_a_factorial_design(tmp_path):
    wrong = {"octave_ff": 6, "octave_lstm": 2, "cc_ff": 1, "cc_lstm": 0}
    members = {
        f"{name}_{segment}_{size}_{realization}": erring(n_wrong)
        for name, n_wrong in wrong.items()
        for segment in ("5s", "15s")
        for size in ("low", "high")
        for realization in (1, 2)
    }
    ran = run_ensemble(tmp_path, members)
    rows = ran["model_factors"].select("factor", "other_factor", "other_level", "effect").rows()
    epochs = {row[:3]: row[3] * len(STAGES) / 100 for row in rows}
    expected = {
        ("memory", None, None): 2.5,
        ("encoding", None, None): 3.5,
        ("complexity", None, None): 0,
        ("memory", "encoding", "octave"): 4,
        ("memory", "encoding", "cc"): 1,
        ("memory", "encoding", None): -3,
        ("encoding", "memory", None): -3,
    }
    assert {key: epochs[key] for key in expected} == pytest.approx(expected)
    assert ran["model_correlation"].height == 41 * 40 / 2
    smaller = ran["model_accuracy"].filter(member="all_octave_ff", measure="percent_agreement")
    assert smaller["value"].item() == pytest.approx(50)


def test_confounded_factors_have_no_effect_and_variance_is_relative_to_correct_wake(tmp_path):
    shares = np.array([0.8 if stage == "W" else 1.0 for stage in np.repeat(STAGES, 2)])
    surer = np.vstack(
        [favouring([s], share) for s, share in zip(np.repeat(STAGES, 2), shares, strict=True)]
    )
    ran = run_ensemble(tmp_path, {"octave_ff_15s_low_1": erring(0), "cc_lstm_15s_low_1": surer})
    assert ran["model_factors"].select("factor", "effect").rows() == [
        ("encoding", None),
        ("memory", None),
    ]
    assert ran["hypnodensity"]["variance_w"][0] == pytest.approx(0.1**2)
    cells = {
        row[:2]: row[2:] for row in ran["model_variance"].drop("model", "model_synthetic").rows()
    }
    in_wake = (0.1**2 + 4 * 0.025**2) / 5
    assert cells["W", "W"][:3] == pytest.approx((4, in_wake, 1))
    assert cells["N2", "N2"][:3] == pytest.approx((4, 4 * in_wake, 4))
    assert cells["W", "N3"] == (0, None, None, True, "No epoch has this pair of stages.")
