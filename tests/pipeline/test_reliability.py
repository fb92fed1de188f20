from itertools import combinations

import numpy as np
import polars as pl
import pytest
from scipy import stats

from cohort import schema
from cohort.derive.reliability import ReliabilitySettings
from cohort.errors import CohortError
from cohort.pipeline.reliability_step import Reliability, check_reliability
from cohort.schema.reliability import RELIABILITY_TABLES
from cohort.simulate import simulate
from tests.running import cli, run, write_stages

ALL_SCORERS = pl.col("scorer_a").is_null() & pl.col("subgroup").is_null()
STAGE_TIMES = ("timewake", "timest1", "timest2", "timest34", "timerem", "slptime")


def scored(scorer, values, scoring="original", **others):
    """One scorer's `slptime` on nights 0, 1, ... None is a night that they did not score."""
    columns = {"night_id": list(map(str, range(len(values)))), "slptime": values}
    frame = pl.DataFrame(columns | {"scorer": scorer, "scoring": scoring} | others)
    return schema.VARIABLES.conform(frame.drop_nulls("slptime"))


def tables(*scorers, variables="slptime", by=None, **columns):
    rows = pl.concat(scorers)
    dataset = pl.DataFrame({"night_id": rows["night_id"].unique().sort(), **columns})
    step = Reliability(ReliabilitySettings(variables=variables, by=by))
    results = step.tables(rows, schema.DATASET.conform(dataset), lambda: [])
    return {table.name: table.conform(frame) for table, frame in results}


def one(frame, *conditions, **keys):
    return frame.filter(*conditions, **keys).row(by_predicate=pl.lit(True), named=True)


def test_all_scorers_are_people_by_their_earliest_pass():
    found = tables(
        scored("ann", [1, 2, 3, None]),
        scored("ann@2", [9, 0, 5, 4]),
        scored("bob", [1, 2, 3, 4]),
        scored("consensus", [7, 1, 8, 0]),
    )["reliability"]
    row = one(found, ALL_SCORERS, form="ICC(A,1)")
    assert (row["icc"], row["n_nights"], row["n_scorers"]) == (1, 4, 2)
    assert found.filter(form="ICC(C,1)").select("scorer_a", "scorer_b", "comparison").rows() == [
        (None, None, "all_scorers"),
        ("ann", "ann@2", "within"),
        ("ann", "bob", "between"),
        ("ann", "consensus", "computed"),
        ("ann@2", "bob", "between"),
        ("ann@2", "consensus", "computed"),
        ("bob", "consensus", "computed"),
    ]


def test_rotating_pairs_have_pairwise_and_one_way_results():
    found = tables(
        scored("ann", [1, 5, 9, 13, None, None]),
        scored("bob", [3, 7, None, None, 17, 21]),
        scored("cy", [None, None, 11, 15, 19, 23]),
    )["reliability"]
    # Means 2, 6, ... 22: MSB = 2 * 56 and MSW = 2.
    assert one(found, ALL_SCORERS, form="ICC(1,1)")["icc"] == pytest.approx(110 / 114)
    two_way = one(found, ALL_SCORERS, form="ICC(A,1)")
    assert (two_way["icc"], two_way["reason"]) == (None, "fewer than two nights in common")
    # For each pair MSR = 16, MSC = 4 and MSE = 0.
    pairs = found.filter(form="ICC(A,1)", comparison="between")
    assert pairs.select("icc", "n_nights").rows() == [(pytest.approx(0.8), 2)] * 3


def test_each_person_is_set_against_the_mean_of_the_others():
    """The means of the guide's Table 1a, for the sleep period."""
    means = {"916": 388.78, "928": 388.11, "939": 396.00}
    found = tables(*(scored(name, [mean - 1, mean + 1]) for name, mean in means.items()))
    rows = found["scorer_differences"].filter(comparison="others")
    assert rows["mean_a"].to_list() == pytest.approx(list(means.values()))
    assert rows["bias"].to_list() == pytest.approx([-3.28, -4.28, 7.56], abs=0.006)
    assert set(rows.select("t", "reason", "unit").rows()) == {
        (None, "the differences do not vary", "min")
    }


def test_within_a_scorer_the_difference_is_first_pass_less_second():
    found = tables(scored("ann@2", [1, 2, 3]), scored("ann", [2, 4, 9]))
    assert one(found["scorer_differences"], comparison="within")["bias"] == 3
    row = one(found["reliability"], ALL_SCORERS, form="ICC(1,1)")
    assert (row["icc"], row["reason"]) == (None, "no night has a value from two scorers")


def test_no_variance_is_null_with_that_reason():
    found = tables(scored("ann", [5, 5]), scored("bob", [5, 5]))["reliability"]
    assert set(found.select("icc", "ci_low", "reason").rows()) == {
        (None, None, "no variance between nights")
    }


def test_one_scorer_has_only_the_effects_of_the_modification():
    found = tables(scored("ann", [1, 2, 3, 50]), scored("ann", [3, 4, 5, None], "modified"))
    assert found["reliability"].is_empty()
    assert found["scorer_differences"].is_empty()
    row = one(found["modification_effects"], scorer="ann")
    names = ("n_nights", "mean_original", "mean_modified", "bias", "icc")
    assert [row[name] for name in names] == pytest.approx([3, 2, 4, 2, 1 / 3])


def test_scorings_are_never_mixed():
    found = tables(
        scored("ann", [1, 2, 3]),
        scored("bob", [3, 4, 5]),
        *(scored(name, [7, 8, None], "modified") for name in ("ann", "bob")),
    )["reliability"].filter(ALL_SCORERS, form="ICC(A,1)")
    assert found.select("scoring", "icc", "n_nights").rows() == [
        ("modified", 1, 2),
        ("original", pytest.approx(1 / 3), 3),
    ]


def test_values_from_borrowed_stages_do_not_count_as_agreement():
    same = {"stages_from": "ann", "odi_from": "spo2_signal", "odi3": [1, 5, 9]}
    found = tables(
        scored("ann", [1, 2, 3], ahi4p=[1, 2, 3], **same),
        scored("bob", [1, 2, 3], ahi4p=[3, 4, 5], **same),
        variables=("slptime", "odi3", "ahi4p"),
    )["reliability"].filter(form="ICC(A,1)")
    assert dict(found.filter(ALL_SCORERS).select("variable", "icc").rows()) == {
        "slptime": None,
        "odi3": None,
        "ahi4p": pytest.approx(1 / 3),
    }
    assert found.filter(comparison="between")["variable"].to_list() == ["ahi4p"]


def test_subgroups_stand_beside_the_whole_cohort():
    found = tables(
        scored("ann", [1, 2, 3, 1, 2, 7, 8, 9]),
        scored("bob", [3, 4, 5, 1, 2, 7, 9, 9]),
        by="period",
        period=[2011, 2011, 2011, 2012, 2012, None, None, 2013],
    )
    rows = found["scorer_differences"].filter(comparison="between")
    assert rows.select("subgroup", "n_nights", "bias").rows() == [
        (None, 8, -7 / 8),
        ("(unknown)", 2, -0.5),
        ("2011", 3, -2),
        ("2012", 2, 0),
    ]
    assert one(found["reliability"], ALL_SCORERS, form="ICC(A,1)")["n_nights"] == 8


def test_nights_scored_as_sleep_and_wake_are_not_in_the_staging_analyses(tmp_path):
    source = tmp_path / "in"
    source.mkdir()
    for name in ("a.ann", "a.bob", "b.ann", "b.bob"):
        write_stages(source / f"{name}.csv")
    (source / "covariates.csv").write_text("night_id,slewake\na,1\nb,\n")
    assert set(run(source, tmp_path / "out")["staging_analyses"]["night_id"]) == {"b"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"by": "sight"}, "reliability.by .* Did you mean 'site'"),
        ({"variables": "slptme"}, "not a column .* Did you mean 'slptime'"),
        ({"variables": ["slptime", "ahi4p_class"]}, "'ahi4p_class', which is not a number"),
    ],
)
def test_an_unknown_name_is_refused_with_the_nearest(settings, message):
    with pytest.raises(CohortError, match=message):
        check_reliability(ReliabilitySettings(**settings), ["night_id", "site"])


def test_an_unknown_name_stops_the_job_before_it_starts(tmp_path):
    write_stages(tmp_path / "a.csv")
    ended = cli("run", tmp_path / "a.csv", "-o", tmp_path / "out", "--set", "reliability.by=sight")
    assert ended.status == 2
    assert "Did you mean 'site'" in ended.stderr


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    simulate(folder / "in", nights=4, hours=0.5)
    return run(folder / "in", folder / "out")


def test_every_variable_has_one_row_over_all_scorers(simulated):
    rows = simulated["reliability"].filter(ALL_SCORERS)
    numbers = [column.name for column in schema.VARIABLES.columns if column.kind == "number"]
    assert rows.select("variable", "scoring", "form").is_unique().all()
    assert len(rows) == len(numbers) * 2 * 3


@pytest.mark.parametrize("table", RELIABILITY_TABLES, ids=lambda table: table.name)
def test_a_row_has_a_reason_exactly_when_a_statistic_is_null(simulated, table):
    rows = simulated[table.name]
    numbers = rows.select(pl.col(pl.Float64))
    lacks = pl.any_horizontal(pl.col(pl.Float64).exclude("^arousal_.*$").is_null())
    if "arousal_r" in rows.columns:
        lacks |= pl.col("analysis").str.starts_with("disagreement") & pl.col("arousal_r").is_null()
    assert len(rows)
    assert rows.filter(lacks != pl.col("reason").is_not_null()).is_empty()
    assert np.isfinite(numbers.fill_null(0).to_numpy()).all()


def test_fates_add_up_to_the_night_and_agree_with_the_steps(simulated):
    rows = simulated["staging_analyses"].filter(pl.col("analysis").is_in(["fate", "step"]))
    wide = rows.pivot("measure", index=("night_id", "scorer_a"), values="value").select(
        fates=pl.sum_horizontal("unchanged", "other_scorer", "other_scoring", "^error_.*$"),
        steps=pl.sum_horizontal("unchanged", "any"),
    )
    np.testing.assert_allclose(wide.to_numpy(), np.full((12, 2), 100))


@pytest.fixture(scope="module")
def real(real_data, tmp_path_factory):
    return run(real_data / "scorers", tmp_path_factory.mktemp("real") / "out")


def people(real, variable):
    rows = real["variables"].filter(pl.col("scorer").str.starts_with("scorer"), scoring="original")
    return rows.select("night_id", "scorer", value=variable).sort("night_id", "scorer")


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # From within pingouin.
@pytest.mark.parametrize("pair", [None, ("scorer1", "scorer4"), ("scorer2", "scorer5")])
@pytest.mark.parametrize("variable", [*STAGE_TIMES, "rem_lat1"])
def test_real_iccs_match_pingouin(real, variable, pair):
    pingouin = pytest.importorskip("pingouin")
    rows = people(real, variable).filter(pl.col("scorer").is_in(pair) if pair else True)
    theirs = pingouin.intraclass_corr(rows.to_pandas(), "night_id", "scorer", "value")
    ours = real["reliability"].filter(
        (pl.col("scorer_a") == pair[0]) & (pl.col("scorer_b") == pair[1]) if pair else ALL_SCORERS,
        variable=variable,
    )
    intervals = theirs.filter(like="CI95").iloc[:, 0]
    for position, form in enumerate(("ICC(1,1)", "ICC(A,1)", "ICC(C,1)")):
        row = one(ours, form=form)
        assert row["n_nights"] == 25
        assert row["icc"] == pytest.approx(theirs["ICC"][position], abs=1e-6)
        assert [row["ci_low"], row["ci_high"]] == pytest.approx(intervals[position], abs=0.005)


@pytest.mark.parametrize("variable", STAGE_TIMES)
def test_real_differences_match_scipy(real, variable):
    wide = people(real, variable).pivot("scorer", index="night_id").drop("night_id")
    ours = real["scorer_differences"].filter(variable=variable)
    others = {(name, None): wide.drop(name).mean_horizontal() for name in wide.columns}
    for (a, b), second in (
        others | {(a, b): wide[b] for a, b in combinations(wide.columns, 2)}
    ).items():
        row = one(ours, pl.col("scorer_b").eq_missing(b), scorer_a=a)
        test, gaps = stats.ttest_rel(wide[a], second), wide[a] - second
        names = ("t", "p_value", "bias_ci_low", "bias_ci_high", "sd_a", "mean_b", "limit_high")
        expected = (wide[a].std(), second.mean(), gaps.mean() + 1.96 * gaps.std())
        assert [row[name] for name in names] == pytest.approx(
            [test.statistic, test.pvalue, *test.confidence_interval(), *expected], abs=1e-6
        )


def test_real_unanimity_matches_a_count_from_the_files(real, real_data):
    shares = []
    for night_id in real["nights"]["night_id"]:
        files = (real_data / "scorers").glob(f"{night_id}.*.eannot")
        epochs = zip(*(path.read_text().split() for path in files), strict=True)
        seen = [set(epoch) for epoch in epochs if "N1" in epoch and "?" not in epoch]
        shares.append(100 * seen.count({"N1"}) / len(seen))
    row = one(real["staging_summary"], measure="unanimous", stage="N1")
    assert (row["mean"], row["sd"]) == pytest.approx((np.mean(shares), np.std(shares, ddof=1)))
