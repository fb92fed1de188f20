"""The modification and the consensus within a whole job."""

import polars as pl
import pytest

from cohort.simulate import simulate
from tests.running import STAGES, cli, eeg, run, write_cohort, write_night, write_stages

NREM = ["N1", "N2", "N3"]
ANY_TABLE_IS_GOOD = {
    "orp.min_wake_epochs": 1,
    "orp.min_wake_sensitivity": 0,
    "orp.min_nrem_specificity": 0,
}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    simulate(folder / "source", nights=4, hours=1)
    return run(folder / "source", folder / "out")


def test_modified_stages_follow_the_published_features(simulated):
    rows = simulated["stages"].join(simulated["epochs"], on=("night_id", "epoch")).drop_nulls("orp")
    after = pl.col("stage_modified")
    assert (
        rows.select(
            rem=((pl.col("stage") == "REM") == (after == "REM")).all(),
            wake=((after == "W") == (pl.col("orp") >= 1.5)).filter(after != "REM").all(),
            deep=((after == "N3") == (pl.col("delta_s") > 6))
            .filter(after.is_in(["N2", "N3"]))
            .all(),
            named=((after != pl.col("stage")) == pl.col("modified_by").is_not_null()).all(),
        ).row(0)
        == (True,) * 4
    )
    assert {"orp", "spindle_k", "delta"} <= set(rows["modified_by"])


def test_an_epoch_with_no_features_keeps_its_stage(simulated):
    flat = simulated["stages"].join(
        simulated["epochs"].filter(pl.col("delta_s").is_null()), on=("night_id", "epoch")
    )
    assert flat.height > 0
    assert flat["stage_modified"].equals(flat["stage"], check_names=False)


def test_variables_come_for_both_scorings_and_the_dataset_keeps_the_original(simulated):
    night = simulated.row("mesa-sleep-0001")
    onset_s = pl.col("epoch") * 30
    lights = simulated.row("mesa-sleep-0001", "nights")
    stages = simulated["stages"].filter(
        onset_s >= lights["lights_off_s"],
        onset_s < lights["lights_on_s"],
        night_id=night["night_id"],
        scorer="manual",
    )
    minutes = {
        name: (stages[column] == "N1").sum() / 2
        for name, column in [("original", "stage"), ("modified", "stage_modified")]
    }
    variables = simulated["variables"].filter(night_id=night["night_id"], scorer="manual")
    assert dict(variables.select("scoring", "timest1").rows()) == minutes
    assert night["timest1"] == minutes["original"] != minutes["modified"]


def test_no_usable_eeg_or_slewake_leaves_it_null_throughout(tmp_path):
    source = write_cohort(tmp_path / "source")
    write_night(source, "blank", [eeg(unit="")])
    write_stages(source / "unrecorded.csv")
    (source / "covariates.csv").write_text("night_id,slewake\na,1\nb,0\n")
    ran = run(source, tmp_path / "out")
    assert set(ran["stages"].drop_nulls("stage_modified")["night_id"]) == {"b", "c"}
    assert set(ran["variables"].filter(scoring="modified")["night_id"]) == {"b", "c"}
    off = run(source, tmp_path / "out", {"modification.enabled": False})
    assert off["stages"]["stage_modified"].is_null().all()


def test_a_poor_orp_table_skips_the_first_step(tmp_path):
    source = write_cohort(tmp_path / "source")
    write_stages(source / "a.csv", ("N2", *STAGES[1:]))

    def first_epoch(settings):
        return run(source, tmp_path / "out", settings)["stages"].row(0, named=True)[
            "stage_modified"
        ]

    assert first_epoch({}) in NREM
    assert first_epoch(ANY_TABLE_IS_GOOD) == "W"


def test_three_people_make_a_consensus_and_a_second_pass_does_not(tmp_path):
    source = tmp_path / "source"
    source.mkdir()
    for scorer, last in {"dan": "W", "dan@2": "W", "eve": "N1"}.items():
        write_stages(source / f"a.{scorer}.csv", ["N2", last])
    assert set(run(source, tmp_path / "out")["stages"]["scorer"]) == {"dan", "dan@2", "eve"}
    write_stages(source / "a.fay.csv", ["N3", "N1"])
    ran = run(source, tmp_path / "out", {"events.scored": ["respiratory"]})
    assert ran["stages"].filter(scorer="consensus")["stage"].to_list() == ["N2", "N1"]
    assert ran.row("a")["primary_scorer"] == "dan"
    assert ran["variables"].filter(scorer="consensus").select("slptime", "ahi0p").row(0) == (
        1,
        None,
    )
    assert (
        run(source, tmp_path / "out", {"scoring.primary": "consensus"}).row("a")["timest1"] == 0.5
    )


def test_the_orp_table_learns_from_the_consensus(tmp_path):
    expected = run(write_cohort(tmp_path / "one"), tmp_path / "one-out")["epochs"]["orp"]
    source = write_cohort(tmp_path / "three")
    for name in "abc":
        write_stages(source / f"{name}.csv", STAGES[::-1])
        write_stages(source / f"{name}.ann.csv")
        write_stages(source / f"{name}.bo.csv")
    assert run(source, tmp_path / "three-out")["epochs"]["orp"].equals(expected)


def test_scorers_that_differ_only_in_case_are_pointed_out(tmp_path):
    write_stages(tmp_path / "a.Bob.csv")
    write_stages(tmp_path / "b.bob.csv")
    assert "scorers_differ_in_case" in cli("check", tmp_path).stdout
