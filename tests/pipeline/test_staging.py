"""A staging model within a job: as a scorer, as the primary one, and on a second run."""

import json
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
import pytest

from cohort.errors import CohortError
from cohort.pipeline import yasa_night
from cohort.pipeline.discover import discover
from cohort.pipeline.settings import Settings, load_settings
from tests.running import STAGES, cli, run, write_night, write_stages
from tests.staging_support import favouring, trained_stager, write_hypnodensity

SYNTHETIC = "model_net_synthetic"
NET = {"staging.model": "net"}
# Wrong in its first two epochs.
GUESSED = ("N2", "N2", *STAGES[2:])


def net(stages=GUESSED, **options):
    return trained_stager({"only": favouring(np.repeat(stages, 2))}, **options)


def stages_of(ran, night_id, scorer):
    return tuple(ran["stages"].filter(night_id=night_id, scorer=scorer)["stage"])


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """People staged a and b; c has only a person's events, and d no recording."""
    folder = tmp_path_factory.mktemp("mixed")
    source = write_night(folder / "source", "a")
    write_stages(source / "a.zoe.csv")
    write_stages(source / "a.yasa.csv")
    write_stages(source / "a.Model_x.csv")
    write_night(source, "b", seed=1)
    write_night(source, "c", stages=None, seed=2)
    write_stages(source / "c.zoe.csv", (), [(160, 15, "obstructive_apnea")])
    write_hypnodensity(source / "scorings" / "c.alpha.hypnodensity.csv", favouring(["N3"] * 14))
    rows = [[0.4, 0, 0.35, 0, 0.25], [0, 0, 0.35, 0.4, 0.25]] * 2
    write_hypnodensity(source / "d.alpha.hypnodensity.csv", rows, 15)
    with net(synthetic=True):
        return run(source, folder / "out", NET), folder / "out"


def test_the_primary_scorer_is_a_person_then_the_jobs_model_then_an_imported_one(mixed):
    assert mixed[0]["dataset"].select("primary_scorer", "model_synthetic", "slptime").rows() == [
        ("manual", None, 4),
        ("manual", None, 4),
        (SYNTHETIC, True, 5),
        ("model_alpha", None, 1),
    ]
    assert "staged_by_model" in mixed[0].codes("c") - mixed[0].codes("a")


def test_an_epochs_stage_is_the_argmax_of_its_summed_segments(mixed):
    assert stages_of(mixed[0], "d", "model_alpha") == ("N2", "N2")
    assert stages_of(mixed[0], "a", SYNTHETIC) == GUESSED


def test_a_model_is_compared_with_people_and_is_never_one_of_them(mixed):
    rows = mixed[0]["agreement"].filter(night_id="a", scoring="original")
    pair = rows.filter(scorer_a=SYNTHETIC, scorer_b="zoe", measure="percent_agreement")
    assert pair.select("reference", "value").row(0) == ("zoe", pytest.approx(100 * 10 / 12))
    assert rows.filter(measure="fleiss_kappa")["value"].item() == pytest.approx(1)
    scorings = mixed[0]["variables"].filter(night_id="a", scorer=SYNTHETIC)["scoring"]
    assert set(scorings) == {"original", "modified"}


def test_a_scoring_file_may_not_take_a_models_name(mixed):
    assert set(mixed[0]["stages"].filter(night_id="a")["scorer"]) == {"manual", "zoe", SYNTHETIC}
    message = mixed[0]["findings"].filter(code="reserved_scorer")["message"].item()
    assert "a.yasa.csv" in message
    assert "a.Model_x.csv" in message


def test_a_persons_events_are_counted_in_the_models_sleep(mixed):
    row = mixed[0].row("c")
    assert (row["respiratory_from"], row["ahi0p"]) == ("zoe", pytest.approx(60 / 5))


def test_a_model_trained_on_simulated_nights_says_so_on_every_result(mixed):
    ran, out = mixed
    for table in ("hypnodensity", "model_accuracy"):
        assert ran[table].filter(model=SYNTHETIC)["model_synthetic"].to_list()[0] is True
    assert all("staging_model_synthetic" in ran.codes(night_id) for night_id in "abc")
    assert json.loads((out / "run.json").read_text())["stagers"] == {
        SYNTHETIC: {"stamp": "weights", "synthetic": True},
        "model_alpha": {"stamp": "model_alpha", "synthetic": False},
    }


def test_an_imported_file_that_outlasts_its_recording_is_cut_with_a_finding(mixed):
    assert len(stages_of(mixed[0], "c", "model_alpha")) == len(STAGES)
    assert "hypnodensity_length" in mixed[0].codes("c")


def test_where_people_staged_some_nights_the_orp_table_learns_from_them_alone(mixed, tmp_path):
    ran, out = mixed
    assert "orp_table_from_model" not in ran.codes()
    without = run(out.parent / "source", tmp_path, {"scoring.primary": "manual"})
    assert ran["epochs"]["orp"].to_list() == without["epochs"]["orp"].to_list()
    assert ran.row("c")["orp_nrem"] is not None


def test_an_unscored_cohort_gets_its_orp_table_from_the_model_and_says_so(tmp_path):
    for seed, name in enumerate("ab"):
        source = write_night(tmp_path / "source", name, stages=None, seed=seed)
    before = run(source, tmp_path / "out")["findings"].filter(night_id="a", code="no_hypnogram")
    assert "staging.model=yasa" in before["message"].item()
    with net(STAGES):
        ran = run(source, tmp_path / "out", NET)
    assert ran.row("a")["orp_nrem"] is not None
    assert "orp_table_from_model" in ran.codes()


def test_only_a_new_model_or_new_inputs_stage_a_night_again(tmp_path):
    source, out = write_night(tmp_path / "source", "a"), tmp_path / "out"
    with net() as run_stager:
        run(source, out, NET)
        write_stages(source / "a.csv", GUESSED)
        run(source, out, NET | {"filters.include": "slptime > 1", "artifacts.outlier_ratio": 5})
        assert run_stager.call_count == 1
        run(source, out, NET | {"eeg.invert": True})
        assert run_stager.call_count == 2
    with net(STAGES, stamp="retrained"):
        assert stages_of(run(source, out, NET | {"eeg.invert": True}), "a", "model_net") == STAGES


def test_only_unscored_leaves_out_the_nights_that_a_person_staged(tmp_path):
    source = write_night(write_night(tmp_path / "source", "a"), "b", stages=None)
    with net():
        ran = run(source, tmp_path / "out", NET | {"staging.only_unscored": True})
    assert set(ran["hypnodensity"]["night_id"]) == {"b"}


def test_an_import_is_read_again_when_it_changes_and_kept_when_its_night_leaves(tmp_path):
    source, out = write_night(tmp_path / "source", "a", stages=None), tmp_path / "out"
    path = source / "a.hypnodensity.csv"
    write_hypnodensity(path, favouring(STAGES, 0.6) * 2)
    assert (
        run(source, out)["findings"].filter(severity="error")["code"].item() == "bad_hypnodensity"
    )
    write_hypnodensity(path, favouring(GUESSED))
    assert stages_of(run(source, out), "a", "model_imported") == GUESSED
    for file in source.iterdir():
        file.unlink()
    assert stages_of(run(source, out), "a", "model_imported") == GUESSED
    assert list(json.loads((out / "run.json").read_text())["stagers"]) == ["model_imported"]


def test_imports_are_found_in_a_download_and_two_of_one_name_fail_their_night(tmp_path):
    edfs, night = tmp_path / "polysomnography" / "edfs", "mesa-sleep-0001"
    write_night(edfs, night, stages=None)
    path = tmp_path / "scorings" / f"{night}.usleep.hypnodensity.csv"
    write_hypnodensity(path, favouring(STAGES))
    (found,) = discover(tmp_path, "mesa", Settings().tables).nights
    assert (found.hypnodensities, found.scorings) == ({"model_usleep": path}, {})
    write_hypnodensity(edfs / path.name, favouring(STAGES))
    assert "2 files claim" in discover(tmp_path, "mesa", Settings().tables).nights[0].problem


def test_an_import_may_not_share_its_name_with_the_jobs_model(tmp_path):
    write_hypnodensity(tmp_path / "source" / "a.net.hypnodensity.csv", favouring(STAGES))
    with net(), pytest.raises(CohortError, match="both be the scorer model_net"):
        run(tmp_path / "source", tmp_path / "out", NET)


def test_a_models_path_is_relative_to_the_job_file(tmp_path):
    job = tmp_path / "job.toml"
    job.write_text('[staging]\nmodel = "net"\n[narcolepsy]\nmodel = "t1n.json"\n')
    settings = load_settings(job, {})
    assert settings.staging.model == str(tmp_path / "net")
    assert settings.narcolepsy.model == str(tmp_path / "t1n.json")
    assert load_settings(job, {"staging.model": "YASA"}).staging.model == "yasa"
    assert Settings().staging.model is None


@pytest.mark.parametrize(
    ("model", "remedy"), [("yasa", 'pip install ".[staging]"'), ("nowhere", "no stager at")]
)
def test_a_model_that_cannot_run_is_exit_2_before_any_work(tmp_path, model, remedy):
    source = write_night(tmp_path / "source", "a")
    with mock.patch.object(yasa_night, "find_spec", return_value=None):
        ended = cli("run", source, "-o", tmp_path / "out", "--set", f"staging.model={model}")
    assert ended.status == 2
    assert remedy in " ".join(ended.stderr.split())
    assert not (tmp_path / "out").exists()


def test_a_job_that_runs_no_model_imports_no_stagers_library(tmp_path):
    source = write_night(tmp_path / "source", "a")
    write_hypnodensity(source / "a.x.hypnodensity.csv", favouring(STAGES))
    script = (
        "import sys; from tests.running import run; run(*sys.argv[1:]); "
        "print(sorted({'torch', 'yasa', 'mne', 'lightgbm'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, source, tmp_path / "out"]
    ended = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=True
    )
    assert ended.stdout.strip() == "[]"
    assert pl.read_parquet(tmp_path / "out" / "tables" / "hypnodensity").height == len(STAGES)
