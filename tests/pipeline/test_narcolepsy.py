"""From labels to a saved model, and from that to the scores of a later cohort."""

import json
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

from cohort.errors import CohortError
from cohort.pipeline.narcolepsy_step import Narcolepsy
from cohort.pipeline.train_narcolepsy import train_narcolepsy
from cohort.pipeline.train_narcolepsy_input import Labels
from cohort.staging.narcolepsy.settings import NarcolepsySettings, StagerIdentity, TrainingSettings
from tests.narcolepsy_support import as_rows, certain, nights_of, people, simulated, write_run

KNOWN, LATER = range(60), range(100, 120)
STAGERS = {"m": StagerIdentity("one", False)}
QUICK = TrainingSettings(folds=3, repeats=1)
QUICKEST = TrainingSettings(folds=2, repeats=1, selection="published")


@pytest.fixture(scope="module")
def hypnodensity():
    return nights_of(KNOWN)


@pytest.fixture(scope="module")
def out(tmp_path_factory, hypnodensity):
    return write_run(tmp_path_factory.mktemp("out"), people(KNOWN), hypnodensity)


@pytest.fixture(scope="module")
def trained(out):
    return train_narcolepsy(out, Labels("t1n", hla="hla", subgroups=["site=south"]), QUICK)


def area(trained):
    return trained.performance.filter(pl.col("subgroup").is_null(), measure="auc")["value"].item()


def step_for(folder, stagers=STAGERS, **settings):
    return Narcolepsy(NarcolepsySettings(model=str(folder / "model.json"), **settings), stagers)


def score(folder, hypnodensity, dataset, **settings):
    step = step_for(folder, **settings)
    step.features(hypnodensity)
    ((_, scores),), findings = step.tables(dataset)
    return scores, {(each.night_id, each.code) for each in findings}


def test_simulated_cases_are_told_from_controls(trained):
    assert area(trained) > 0.95


def test_shuffled_labels_give_chance_and_a_warning(tmp_path, hypnodensity):
    shuffled = np.random.default_rng(0).permutation(people(KNOWN)["t1n"].to_numpy())
    write_run(tmp_path, people(KNOWN).with_columns(t1n=shuffled), hypnodensity)
    trained = train_narcolepsy(tmp_path, Labels("t1n"), QUICK)
    assert area(trained) == pytest.approx(0.5, abs=0.17)
    assert "narcolepsy_at_chance" in {each.code for each in trained.findings}


def test_a_subgroups_measures_are_of_its_own_held_out_nights(trained):
    nights = pl.read_csv(trained.folder / "held_out.csv").join(people(KNOWN), on="night_id")
    controls = nights.filter(site="south", t1n=0)["positive_hla"]
    row = pl.read_csv(trained.folder / "performance.csv").filter(
        subgroup="site=south", rule="positive_hla", measure="specificity"
    )
    assert row.select("value", "n").row(0) == (1 - controls.mean(), controls.count())


def test_the_figure_has_a_curve_for_each_group_and_rule(trained):
    assert len(ElementTree.parse(trained.folder / "roc.svg").findall("{*}polyline")) == 4


def test_the_model_names_no_one(trained):
    text = (trained.folder / "model.json").read_text()
    assert "n001" not in text and "s001" not in text


def test_the_saved_model_scores_a_later_cohort(trained):
    scores, findings = score(trained.folder, nights_of(LATER), people(LATER), hla_column="hla")
    assert (scores["positive"] == people(LATER)["t1n"].cast(pl.Boolean)).sum() >= 18
    assert scores["hla"].to_list() == [number % 4 != 1 for number in LATER]
    assert not scores["in_training"].any() and not scores["model_synthetic"].any()
    assert set(scores["notice"]) == {"For research, not diagnosis."}
    assert (None, "narcolepsy_research_only") in findings


def test_nights_that_the_model_has_seen_are_marked(trained):
    scores, findings = score(trained.folder, nights_of([0, 100]), people([0, 100]))
    assert scores["in_training"].to_list() == [True, False]
    assert (None, "narcolepsy_in_training") in findings


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        (as_rows(np.full((480, 5), 0.2), "n100"), "unfamiliar"),
        (as_rows(certain(("W", 480)), "n100"), "unfamiliar"),
        (as_rows(certain(("N1", 2), ("REM", 478)), "n100"), "unfamiliar"),
        (as_rows(simulated(100, True), "n100", segment_s=15.0), "other_segments"),
        (as_rows(simulated(100, True), "n100", model="other"), "no_features"),
    ],
)
def test_a_night_that_the_model_cannot_judge_is_null_with_the_reason(trained, rows, code):
    scores, findings = score(trained.folder, rows, people([100]), hla_column="hla")
    assert scores.select("score", "^positive.*$").row(0) == (None,) * 4
    assert ("n100", f"narcolepsy_{code}") in findings


def test_an_hla_column_of_ones_and_twos_is_not_read(trained):
    dataset = people([100, 101]).with_columns(hla=pl.Series([1, 2]))
    scores, findings = score(trained.folder, nights_of([100, 101]), dataset, hla_column="hla")
    assert scores["positive_hla"].count() == 0 and (None, "hla_unreadable") in findings


@pytest.mark.parametrize("stagers", [{}, {"m": StagerIdentity("two", False)}])
def test_another_stager_is_refused_even_under_the_same_name(trained, stagers):
    with pytest.raises(CohortError, match="trained on the stager 'm'"):
        step_for(trained.folder, stagers)


def test_another_feature_set_is_refused(trained):
    with pytest.raises(CohortError, match=r"narcolepsy\.features=paper"):
        step_for(trained.folder, features="code_2018")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 2}, "newer cohort"),
        ({"features_version": 0}, "Train it again"),
        ({"kind": "orp_table"}, "'kind'"),
        ({"threshold": float("nan")}, "'threshold'"),
        ({"weights": [1.0]}, "damaged"),
        ({"features": ["unheard_of"]}, "damaged"),
    ],
)
def test_a_damaged_or_foreign_model_is_refused(trained, tmp_path, change, words):
    content = json.loads((trained.folder / "model.json").read_text())
    (tmp_path / "model.json").write_text(json.dumps(content | change))
    with pytest.raises(CohortError, match=words):
        step_for(tmp_path)


@pytest.mark.parametrize("simulated_part", ["cohort", "stager"])
def test_a_model_from_simulated_data_says_so_on_every_result(
    tmp_path, hypnodensity, simulated_part
):
    stagers = {"m": {"stamp": "one", "synthetic": simulated_part == "stager"}}
    synthetic = simulated_part == "cohort"
    write_run(tmp_path, people(KNOWN), hypnodensity, synthetic=synthetic, stagers=stagers)
    folder = train_narcolepsy(tmp_path, Labels("t1n"), QUICKEST).folder
    assert all("Trained on simulated" in path.read_text() for path in folder.iterdir())
    scores, findings = score(folder, nights_of([100]), people([100, 101]))
    assert scores["model_synthetic"].all() and scores["notice"].str.contains("simulated").all()
    assert (None, "narcolepsy_model_synthetic") in findings


def test_labels_from_a_file_join_by_subject_and_blanks_are_left_out(out, tmp_path):
    lines = [f"s{number:03d},{'no' if number % 2 else 'yes'}" for number in range(40, 1, -1)]
    (tmp_path / "labels.csv").write_text("\n".join(["subject_id,Type 1", "s000,", *lines]))
    labels = Labels("Type 1", tmp_path / "labels.csv", only_included=True)
    settings = QUICKEST.model_copy(update={"threshold": -0.03})
    trained = train_narcolepsy(out, labels, settings, folder=tmp_path / "model")
    assert trained.counts == {"n_nights": 31, "n_cases": 16, "n_controls": 15}
    assert trained.model.thresholds.regular == -0.03 and len(trained.model.scorer.columns) == 38
    assert "no_label" in {each.code for each in trained.findings}


@pytest.mark.parametrize(
    ("changes", "labels", "words"),
    [
        ({"t1n": 0}, Labels("t1n"), "not two classes.* 0 cases and 60 controls"),
        ({"t1n": None}, Labels("t1n"), "not two classes"),
        ({"t1n": pl.int_range(60) < 9}, Labels("t1n"), "Too few.* 9 cases"),
        ({"subject_id": pl.int_range(60) % 12}, Labels("t1n"), "Too few.* 6 cases"),
        ({"t1n": pl.col("t1n") + 1}, Labels("t1n"), "'t1n' holds 2"),
        ({}, Labels("t1m"), "Did you mean 't1n'"),
        ({}, Labels("t1n", hla="site"), "--hla: 'site' holds"),
        ({}, Labels("t1n", subgroups=["site=suoth"]), "Did you mean 'south'"),
    ],
)
def test_unusable_labels_are_refused(tmp_path, hypnodensity, changes, labels, words):
    write_run(tmp_path, people(KNOWN).with_columns(**changes), hypnodensity)
    with pytest.raises(CohortError, match=words):
        train_narcolepsy(tmp_path, labels, QUICKEST)
    assert not (tmp_path / "models").exists()


@pytest.mark.parametrize(
    ("last_night", "words"),
    [
        (as_rows(simulated(0, True), "n060"), "'n000' and 'n060' have the same hypnodensity"),
        (as_rows(simulated(60, True), "n060", segment_s=15.0), "segments of 15 s, 30 s"),
    ],
)
def test_a_copied_night_or_mixed_segments_are_refused(tmp_path, hypnodensity, last_night, words):
    write_run(tmp_path, people(range(61)), pl.concat([hypnodensity, last_night]))
    with pytest.raises(CohortError, match=words):
        train_narcolepsy(tmp_path, Labels("t1n"), QUICKEST)


def test_training_replaces_its_own_folder_and_no_other(out, tmp_path):
    for _ in range(2):
        train_narcolepsy(out, Labels("t1n"), QUICKEST, folder=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(CohortError, match="new folder"):
        train_narcolepsy(out, Labels("t1n"), QUICKEST, folder=tmp_path)
    assert (tmp_path / "notes.txt").exists()


def test_the_feature_table_names_each_set_that_is_asked_for():
    step = Narcolepsy(NarcolepsySettings(features=("paper", "code_2018")), STAGERS)
    rows, findings = step.features(as_rows(certain(("W", 10), ("N2", 30))))
    assert dict(rows["feature_set"].value_counts().rows()) == {"paper": 481, "code_2018": 489}
    paper = dict(rows.filter(feature_set="paper").select("feature", "value").rows())
    assert (paper["sleep_latency_min"], paper["rem_latency_min"]) == (5, None)
    assert {each.code for each in findings} == {"features_undefined"}
