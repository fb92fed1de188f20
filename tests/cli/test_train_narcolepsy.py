"""The whole way by the command line, on imported hypnodensities."""

import polars as pl
import pytest

import cohort
from tests.narcolepsy_support import as_rows, nights_of, people, simulated, write_run
from tests.running import cli


def write_studies(folder, numbers, stager="lab"):
    folder.mkdir()
    people(numbers).drop("included").write_csv(folder / "covariates.csv")
    for number in numbers:
        rows = as_rows(simulated(number, number % 2 == 0)).drop("night_id", "model")
        rows.write_csv(folder / f"n{number:03d}.{stager}.hypnodensity.csv")
    return folder


def test_a_model_trained_on_one_cohort_scores_another_from_the_same_stager(tmp_path):
    out, later_out = tmp_path / "out", tmp_path / "later_out"
    assert cli("run", write_studies(tmp_path / "known", range(24)), "-o", out).status == 0
    quick = ("--set", "folds=2", "--set", "repeats=1")
    trained = cli("train", "narcolepsy", out, "--label", "t1n", "--hla", "hla", *quick)
    assert trained.status == 0 and "For research, not diagnosis." in trained.stdout

    model = ("--set", f"narcolepsy.model={out}/models/narcolepsy/model.json")
    later = write_studies(tmp_path / "later", range(100, 104))
    ran = cli("run", later, "-o", later_out, *model, "--set", "narcolepsy.hla_column=hla")
    scores = cohort.open(later_out).table("narcolepsy_scores").collect()
    assert ran.status == 0 and scores["positive_hla"].to_list() == [True, False, True, False]
    features = cohort.open(later_out).table("hypnodensity_features")
    assert features.select(pl.len()).collect().item() == 4 * 481

    other = write_studies(tmp_path / "other", [100], stager="another")
    refused = cli("run", other, "-o", tmp_path / "other_out", *model)
    assert refused.status == 2 and "trained on the stager 'model_lab'" in refused.stderr


@pytest.mark.parametrize(
    ("stagers", "options", "words"),
    [
        ("", (), "staging.model=yasa"),
        ("mn", (), "--stager one of this run's: m, n"),
        ("m", ("--set", "fold=3"), "Did you mean 'folds'"),
        ("m", ("--labels", "absent.csv"), "absent.csv"),
        ("m", (), "Too few people"),
    ],
)
def test_a_mistake_is_a_message_and_status_2(tmp_path, stagers, options, words):
    identities = {name: {"stamp": name, "synthetic": False} for name in stagers}
    write_run(tmp_path, people(range(2)), nights_of(range(2)), stagers=identities)
    refused = cli("train", "narcolepsy", tmp_path, "--label", "t1n", *options)
    assert refused.status == 2 and words in refused.stderr
