from collections import Counter

import numpy as np
import polars as pl
import pytest
from scipy import stats

from cohort.errors import CohortError
from cohort.schema.cohort_tables import COHORT_TABLES
from cohort.simulate import simulate
from tests.running import run, write_stages

N_NIGHTS, N_PEOPLE = 24, 40


def write_sleepers(folder, n_sleep_epochs):
    """Scorings with no signals: a night for each name, with that many epochs of N2."""
    folder.mkdir()
    for name, n_epochs in n_sleep_epochs.items():
        write_stages(folder / f"{name}.csv", ["W"] + ["N2"] * n_epochs + ["W"])
    return folder


@pytest.fixture(scope="module")
def people():
    random = np.random.default_rng(1)
    return pl.DataFrame(
        {
            "subject_id": [f"p{index:02}" for index in range(N_PEOPLE)],
            "age": random.integers(45, 90, N_PEOPLE),
            "bmi": [None, *random.normal(28, 4, N_PEOPLE - 1).round(2).tolist()],
            "sex": random.choice(["F", "M"], N_PEOPLE),
            "race": random.integers(1, 4, N_PEOPLE),
            "site": [None, *["north", "south", "south"] * 13],
            "overall": [3, None, *random.integers(4, 7, N_PEOPLE - 2).tolist()],
            "ess": [*random.integers(0, 20, 30).tolist(), *[None] * 10],
            "slptime": random.normal(10, 3, N_PEOPLE).round(1),
            "notes": [f"remark {index}" for index in range(N_PEOPLE)],
            "nonparticipation_reason": [None] * 26 + ["refused"] * 9 + ["uses CPAP"] * 5,
        }
    )


@pytest.fixture(scope="module")
def ran(people, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    epochs = {name: index**2 // 8 for index, name in enumerate(people["subject_id"][:N_NIGHTS])}
    people.write_csv(write_sleepers(folder / "source", epochs) / "covariates.csv")
    return run(folder / "source", folder / "out", {"filters.include": "epslpscl < 12"})


@pytest.mark.parametrize("sample", ["ok", "included"])
def test_distributions_match_numpy_and_scipy_on_the_exported_rows(ran, sample):
    dataset = ran["dataset"].filter("included") if sample == "included" else ran["dataset"]
    for variable in ("slptime", "slp_eff", "epslpscl"):
        values = dataset[variable].drop_nulls().to_numpy()
        row = ran["distributions"].filter(variable=variable, sample=sample).row(0, named=True)
        expected = {
            f"p{p}": np.quantile(values, p / 100) for p in (0, 20, 25, 40, 50, 60, 75, 80, 100)
        }
        for prefix, each in (("", values), ("log_", np.log(values + 1))):
            expected[f"{prefix}mean"], expected[f"{prefix}sd"] = each.mean(), each.std(ddof=1)
            expected[f"{prefix}skewness"] = stats.skew(each)
        assert {name: row[name] for name in expected} == pytest.approx(expected)
        assert row["n"] == len(values)
    unscored = ran["distributions"].filter(variable="ahi4p", sample=sample)
    assert unscored.select("n", "n_missing", "p50").row(0) == (0, dataset.height, None)


@pytest.mark.parametrize("group_a", ["participants", "included"])
def test_group_comparisons_match_scipy_on_the_exported_rows(ran, people, group_a):
    groups, measures = (people[:N_NIGHTS], people[N_NIGHTS:]), ["age", "bmi"]
    if group_a == "included":
        groups = (ran["dataset"].filter("included"), ran["dataset"].filter(included=False))
        measures.append("slp_eff")
    table = ran["group_comparisons"].filter(group_a=group_a)
    for variable in measures:
        a, b = (group[variable].drop_nulls().to_numpy() for group in groups)
        student, welch = stats.ttest_ind(a, b), stats.ttest_ind(a, b, equal_var=False)
        names = ("n_a", "mean_a", "sd_b", "statistic", "p_value", "welch_p_value")
        assert table.filter(variable=variable).select(names).row(0) == pytest.approx(
            (len(a), a.mean(), b.std(ddof=1), student.statistic, student.pvalue, welch.pvalue)
        )
    for variable in ("sex", "race", "site"):
        levels = people[variable].drop_nulls().unique().sort()
        counts = np.array(
            [[(each[variable] == level).sum() for level in levels] for each in groups]
        )
        rows = table.filter(variable=variable)
        assert rows["level"].to_list() == list(map(str, levels))
        assert rows["percent_b"].to_list() == pytest.approx(100 * counts[1] / counts[1].sum())
        expected = stats.chi2_contingency(counts, correction=False)
        assert rows.select("statistic", "p_value", "df").row(0) == pytest.approx(expected[:3])
    assert "notes" not in table["variable"]
    assert "covariates_not_compared" in ran.codes()


def test_participation_counts_people_by_what_they_have_and_why_not(ran, people):
    counts = {(s, r): n for s, r, n in ran["participation"].select("status", "reason", "n").rows()}
    expected = {
        **{("all", None): 40, ("night", None): 24, ("recording", None): 0, ("scoring", None): 24},
        **{("questionnaire_without_night", None): 6, ("covariates_only", None): 10},
        **{("no_night", None): 16, ("no_night", "refused"): 9, ("no_night", "(not given)"): 2},
        ("excluded", None): (people["ess"][:N_NIGHTS] >= 12).sum(),
    }
    assert {key: counts[key] for key in expected} == expected


def test_quality_grades_are_counted_by_site_and_in_percent_of_those_graded(ran, people):
    table = ran["quality_by_site"].filter(variable="overall")
    north = Counter(people[:N_NIGHTS].filter(site="north")["overall"])
    assert table.filter(site="north").select("grade", "n", "percent").rows() == [
        (None, 1, None),
        *((grade, north[grade], pytest.approx(100 * north[grade] / 7)) for grade in (3, 4, 5, 6)),
    ]
    assert table.filter(site="(unknown)", grade=3)["percent"].item() == 100
    assert table.filter(pl.col("site").is_null())["n"].sum() == N_NIGHTS


def test_crosscheck_sets_ours_beside_a_covariate_of_the_same_name(ran):
    dataset = ran["dataset"]
    ours, theirs = dataset["slptime"].to_numpy(), dataset["covariate_slptime"].to_numpy()
    errors = ours - theirs
    # The Epworth totals are the cohort's own, so their agreement would mean nothing.
    assert ran["crosscheck"].select("variable", "their_column", "n").rows() == [
        ("overall_auto", "overall", 0),
        ("slptime", "covariate_slptime", N_NIGHTS),
    ]
    assert ran["crosscheck"].select("bias", "mean_absolute_error", "correlation").row(1) == (
        pytest.approx((errors.mean(), abs(errors).mean(), stats.pearsonr(ours, theirs)[0]))
    )
    worst = sorted(zip(dataset["night_id"], errors, strict=True), key=lambda each: -abs(each[1]))
    assert ran["crosscheck_nights"].select("night_id", "difference").rows() == worst[:10]


def test_crosscheck_follows_a_profile_and_counts_what_one_side_has(tmp_path):
    source = write_sleepers(tmp_path / "source", {"a": 2, "b": 4, "c": 0, "d": 6})
    (source / "covariates.csv").write_text("night_id,n2\na,100\nb,lost\nc,0\nd,90\n")
    (tmp_path / "lab.toml").write_text('format_version = 1\n[columns]\ntimest2p = ["n2"]\n')
    ran = run(source, tmp_path / "out", {"profile": str(tmp_path / "lab.toml")})
    names = ("n", "n_only_ours", "n_only_theirs", "bias", "correlation")
    assert ran["crosscheck"].select(names).rows() == [(2, 1, 1, 5, None)]
    assert ran["crosscheck_nights"]["night_id"].to_list() == ["d"]
    assert "crosscheck_value_unread" in ran.codes()


def test_a_person_with_several_nights_counts_once_and_a_kind_can_be_set(tmp_path):
    source = write_sleepers(tmp_path / "source", {"a": 2, "b": 8, "c": 12, "d": 2, "e": 2})
    (source / "covariates.csv").write_text(
        "night_id,subject_id,naps\na,1,1\nb,1,1\nc,1,1\nd,2,3\ne,2,3\nf,2,3\ng,3,8\n"
    )
    settings = {"filters.include": "slptime > 2", "summaries.continuous": "Naps"}
    table = run(source, tmp_path / "out", settings)["group_comparisons"]
    names = ("group_a", "n_a", "mean_a", "n_b", "mean_b")
    assert table.filter(variable="naps").select(names).rows() == [
        ("included", 1, 1, 1, 3),
        ("participants", 2, 2, 1, 8),
    ]
    row = table.filter(variable="slptime").row(0, named=True)
    assert (row["mean_a"], row["p_value"], row["note"][:7]) == (4, None, "No test")


@pytest.mark.parametrize("setting", ["variables", "continuous", "categorical", "reason_column"])
def test_a_misspelt_column_stops_the_job(tmp_path, setting):
    source = write_sleepers(tmp_path / "source", {"a": 2})
    (source / "covariates.csv").write_text("night_id,weight\na,70\n")
    with pytest.raises(CohortError, match="Did you mean 'weight'"):
        run(source, tmp_path / "out", {f"summaries.{setting}": "wieght"})


@pytest.mark.parametrize("fails", [False, True])
def test_one_night_with_no_covariates_gives_every_table(tmp_path, fails):
    source = write_sleepers(tmp_path / "source", {} if fails else {"a": 2})
    if fails:
        (source / "a.edf").write_bytes(b"not an EDF")
    ran = run(source, tmp_path / "out")
    assert all(ran[table.name].schema == table.schema for table in COHORT_TABLES)
    row = ran["distributions"].filter(variable="slptime", sample="ok").select("n", "p50", "sd")
    assert row.row(0) == ((0, None, None) if fails else (1, 1, None))
    assert ran["participation"].filter(status="ok_night")["n"].item() == (not fails)
    assert ran["questionnaires"].select("subject_id", "whiirs").rows() == [("a", None)]


def test_our_totals_are_the_simulated_cohorts_own(tmp_path):
    simulate(tmp_path / "source", nights=2, hours=0.5)
    ran = run(tmp_path / "source", tmp_path / "out")
    theirs = pl.read_csv(next((tmp_path / "source/datasets").glob("*.csv"))).sort("mesaid")
    assert ran["questionnaires"].select("has_night", "whiirs", "epslpscl").rows() == (
        theirs.select(pl.col("havepsg5") == 1, "whiirs5c", "epslpscl5c").rows()
    )
    errors = dict(ran["crosscheck"].select("their_column", "max_absolute_error").rows())
    assert (errors["whiirs5c"], errors["slpprdp5"]) == (0, 0)
