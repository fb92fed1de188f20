"""`cohort train stager` on a tiny cohort, and the saved model on single nights."""

import json
import pickle
import shutil
import subprocess
import sys
from unittest import mock

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from cohort.errors import CohortError
from cohort.pipeline import neural_stager, train_stager_cohort
from cohort.pipeline.neural_stager import describe_stager, run_stager
from cohort.pipeline.settings import Settings
from cohort.pipeline.train_stager import train_stager
from cohort.pipeline.train_stager_blocks import Blocks
from cohort.pipeline.train_stager_cohort import read_cohort
from cohort.profiles.montage import assign_roles
from cohort.profiles.profile import load_profile
from cohort.staging.architectures import ARCHITECTURES
from cohort.staging.training_settings import TrainingSettings
from cohort.store.signals import SignalStore, write_store
from tests.edf_bytes import Channel, write_edf
from tests.running import RATE_HZ, cli, eeg, eeg_steps, run, write_night, write_stages

STAGES = ("W", "N3", "N3", "W", "W", "N3") * 2
TINY = {
    "model": "cc_ff_15s_low",
    "inputs": "central",
    "width": 0.06,
    "hidden_size": 16,
    "optimiser": "adam",
    "learning_rate": 0.02,
    "initial_weights": "pytorch",
    "block_s": 60,
    "batch_blocks": 2,
    "max_steps": 50,
    "check_every_steps": 25,
    "device": "cpu",
    "threads": 1,
}
BRIEF = TINY | {"model": "octave_lstm_15s_low", "max_steps": 4, "check_every_steps": 2}


def train(out, model, settings):
    options = [part for name, value in settings.items() for part in ("--set", f"{name}={value}")]
    return cli("train", "stager", out, "-o", model, *options)


def stage(model, folder, channels, **edf_options):
    write_store(write_edf(folder / "new.edf", channels, **edf_options), folder / "new.zarr", "")
    store, profile = SignalStore(folder / "new.zarr"), load_profile("plain")
    montage = assign_roles(store.recording.signals, profile, Settings().channels)
    return run_stager(model, store, montage, profile, Settings())


def edit_card(model, **changes):
    card = model / "card.json"
    card.write_text(json.dumps(json.loads(card.read_text()) | changes))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Five subjects, one with two nights, and three nights that cannot be used."""
    source = tmp_path_factory.mktemp("studies")
    for seed, name in enumerate(["a1", "a2", "b", "c", "d", "e"]):
        channels = [eeg("C3-M2", STAGES, seed + 50), eeg("C4-M1", STAGES, seed)]
        write_night(source, name, channels, stages=STAGES)
    write_stages(source / "b.csv", ["N1"] * 11)
    for scorer in ("ann", "bob"):
        write_stages(source / f"b.{scorer}.csv", STAGES[:-1])
    write_night(source, "unstaged", stages=None)
    write_night(source, "frontal", [eeg("F4-M1")])
    write_night(source, "coarse", seed=9)
    (source / "covariates.csv").write_text(
        "night_id,subject_id,slewake\na1,a,0\na2,a,0\ncoarse,coarse,1\n"
    )
    folder = tmp_path_factory.mktemp("run") / "out"
    run(source, folder, {"orp.enabled": False})
    return folder


@pytest.fixture(scope="module")
def model(out, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained") / "stager"
    assert train(out, folder, TINY).status == 0
    return folder


@pytest.fixture
def copied(model, tmp_path):
    return shutil.copytree(model, tmp_path / "copy")


def test_it_learns_and_the_card_counts_only_held_out_epochs(model):
    card, nights = json.loads((model / "card.json").read_text()), pl.read_csv(model / "nights.csv")
    held_out = nights.filter(part="held_out")["night_id"]
    assert card["held_out"]["n_epochs"] == 12 * held_out.len() - ("b" in held_out)
    assert card["held_out"]["accuracy"] > 0.9
    assert card["synthetic"] is False
    assert card["settings"]["width"] == 0.06
    assert not (model / "checkpoints").exists()


def test_each_night_has_its_scorer_or_the_reason_for_skipping_it(model):
    rows = {row["night_id"]: row for row in pl.read_csv(model / "nights.csv").to_dicts()}
    assert (rows["b"]["scorer"], rows["c"]["scorer"]) == ("consensus", "manual")
    assert "no stages" in rows["unstaged"]["reason"]
    assert "eeg_central" in rows["frontal"]["reason"]
    assert "sleep and wake only" in rows["coarse"]["reason"]


def test_a_subjects_nights_stay_together_and_only_training_ones_shape_the_reference(out):
    with mock.patch.object(train_stager_cohort, "fit_reference", return_value=None) as fit:
        cohort = read_cohort(out, TrainingSettings(**TINY), lambda progress: None)
    subjects = [{night.subject_id for night in nights} for nights in cohort.parts.values()]
    assert sorted(each for part in subjects for each in part) == list("abcde")
    # A night has two leads, of one whole block each.
    assert fit.call_args.args[0].shape == (2 * len(cohort.parts["training"]), 3)


def test_a_blocks_labels_are_those_of_its_own_time(out):
    settings = TrainingSettings(**TINY | {"block_s": 150})
    cohort = read_cohort(out, settings, lambda progress: None)
    nights = [night for part in cohort.parts.values() for night in part if night.night_id == "b"]
    blocks = Blocks(nights, ARCHITECTURES["cc_ff_15s_low"], settings)
    assert len(blocks) == 3
    assert blocks.example(1).labels.tolist() == [3, 3, 0, 0, 3, 3, 3, 3, 0, 0]
    last = blocks.example(2)
    assert last.labels.tolist() == [0, 0] + [-1] * 8
    assert last.segments["eeg"].shape == (4, 1, 200, 60)


def test_a_new_night_is_staged_in_time_and_null_where_flat_or_missing(model, tmp_path):
    steps = eeg_steps(["N3", "W", "W", "N3"], seed=20)
    steps[65 * RATE_HZ : 70 * RATE_HZ] = 7
    onsets_s = [*range(90), *range(120, 150)]
    staged = stage(model, tmp_path, [Channel("C4-M1", steps, RATE_HZ)], record_onsets_s=onsets_s)
    is_null = np.isnan(staged.probabilities).all(axis=1)
    assert np.flatnonzero(is_null).tolist() == [4, 6, 7]
    assert staged.probabilities[~is_null].argmax(axis=1).tolist() == [3, 3, 0, 0, 0, 3, 3]
    assert_allclose(staged.probabilities[~is_null].sum(axis=1), 1)
    assert (staged.segment_s, staged.variance) == (15, None)
    assert [finding.code for finding in staged.findings] == ["staging_stage_unseen"]


def test_a_dead_electrode_is_null_although_its_reference_is_live(model, tmp_path):
    steps = eeg_steps(["W", "W"])
    steps[30 * RATE_HZ :] = 0
    staged = stage(model, tmp_path, [Channel("C4", steps, RATE_HZ), eeg("M1", ["W", "W"], seed=1)])
    assert np.isnan(staged.probabilities[:, 0]).tolist() == [False, False, True, True]


def test_the_lead_nearer_to_the_cards_reference_is_used(copied, tmp_path):
    design = json.loads((copied / "card.json").read_text())["design"]
    hjorth = {"central": {"mean": [np.log(1000), 1, -1], "covariance": np.eye(3).tolist()}}
    edit_card(copied, design=design | {"hjorth": hjorth})
    for clean, noisy in (("C3-M2", "C4-M1"), ("C4-M1", "C3-M2")):
        hiss = np.random.default_rng(0).integers(-3000, 3000, 360 * RATE_HZ)
        staged = stage(copied, tmp_path, [eeg(clean, STAGES), Channel(noisy, hiss, RATE_HZ)])
        assert staged.channels == {"central": clean}


@pytest.mark.parametrize(
    ("channel", "reason"),
    [
        (eeg("F4-M1"), "eeg_central"),
        (eeg(unit=""), "blank"),
        (eeg(unit="mV"), "µV RMS"),
        (Channel("C4-M1", np.zeros(60 * RATE_HZ), RATE_HZ), "flat"),
        (Channel("C4-M1", np.arange(20 * RATE_HZ), RATE_HZ), "shorter than one epoch"),
    ],
)
def test_a_night_without_the_models_signal_gets_a_finding(model, tmp_path, channel, reason):
    finding = stage(model, tmp_path, [channel])
    assert finding.code == "staging_skipped"
    assert reason in finding.message


def test_a_slow_lead_and_a_night_seen_in_training_are_pointed_out(model, out, tmp_path):
    slow = stage(model, tmp_path, [Channel("C4-M1", eeg_steps(["W"])[::2], RATE_HZ // 2)])
    assert "staging_rate_low" in {finding.code for finding in slow.findings}
    profile = load_profile("plain")
    for night_id, part in pl.read_csv(model / "nights.csv").drop_nulls("scorer")[:, [0, 2]].rows():
        store = SignalStore(out / "signals" / f"{night_id}.zarr")
        montage = assign_roles(store.recording.signals, profile, Settings().channels)
        codes = {
            each.code for each in run_stager(model, store, montage, profile, Settings()).findings
        }
        assert ("staging_seen_in_training" in codes) == (part != "held_out")


def test_an_interrupted_training_resumes_to_the_same_weights_on_any_threads(out, tmp_path):
    def interrupt(progress):
        if progress.phase.startswith("octave") and progress.done == 3:
            raise KeyboardInterrupt

    settings, resumed = TrainingSettings(**BRIEF), []
    unbroken = train_stager(out, tmp_path / "unbroken", settings)
    with pytest.raises(KeyboardInterrupt):
        train_stager(out, tmp_path / "cut", settings, interrupt)
    with pytest.raises(CohortError, match="cut short"):
        describe_stager(tmp_path / "cut")
    # Only the readers get more threads: PyTorch's own would round differently.
    with mock.patch("torch.get_num_threads", return_value=2):
        assert train_stager(out, tmp_path / "cut", settings, resumed.append).card == unbroken.card
    assert {each.total for each in resumed if each.phase.startswith("octave")} == {2}


def test_an_ensemble_is_the_mean_of_networks_that_can_each_be_run_alone(out, tmp_path):
    folder = tmp_path / "ensemble"
    assert train(out, folder, BRIEF | {"model": "all_octave_ff", "max_steps": 1}).status == 0
    night = [eeg(stages=["W"])]
    whole = stage(folder, tmp_path, night)
    alone = [stage(card, tmp_path, night) for card in folder.glob("octave_*.json")]
    assert sorted(each.segment_s for each in alone) == [5] * 4 + [15] * 4
    members = [each.probabilities.reshape(2, -1, 5).mean(axis=1) for each in alone]
    assert_allclose(whole.probabilities, np.mean(members, axis=0))
    assert_allclose(whole.variance, np.var(members, axis=0))
    assert len({each.tobytes() for each in members}) == 8


def test_one_recording_under_two_subjects_is_refused(tmp_path):
    for name in "ab":
        write_night(tmp_path / "source", name)
    run(tmp_path / "source", tmp_path / "out")
    done = cli(
        "train", "stager", tmp_path / "out", "-o", tmp_path / "m", "--set", 'inputs=["central"]'
    )
    assert (done.status, "are the same recording" in done.stderr) == (2, True)


def test_a_synthetic_cohort_marks_its_model(out, tmp_path):
    marked = shutil.copytree(out, tmp_path / "out")
    record = json.loads((marked / "run.json").read_text())
    (marked / "run.json").write_text(json.dumps(record | {"synthetic": True}))
    assert "SYNTHETIC" in train(marked, tmp_path / "stager", BRIEF).stdout
    assert describe_stager(tmp_path / "stager").synthetic


def test_a_finished_model_is_left_alone(out, copied):
    before = describe_stager(copied)
    assert "already trained" in train(out, copied, TINY).stdout
    assert "seed was 0" in train(out, copied, TINY | {"seed": 1}).stderr
    assert describe_stager(copied) == before


def test_a_training_is_not_resumed_on_other_nights(out, copied, tmp_path):
    fewer = shutil.copytree(out, tmp_path / "out")
    shutil.rmtree(fewer / "signals" / "c.zarr")
    assert "other nights" in train(fewer, copied, TINY).stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "cc_lstm_10s_low"}, "no such model"),
        ({"widht": 1}, "Did you mean 'width'"),
        ({"inputs": "frontal"}, "'central'"),
        ({"inputs": "central,chin"}, "channels.roles.LABEL=chin"),
        ({"block_s": 45}, "multiple of 30"),
        ({"scorer": "manuel"}, "Did you mean 'manual'"),
        ({"scorer": "consensus"}, "Too few subjects"),
        ({"held_out_share": 0.95}, "no subjects to train on"),
        ({"device": "cuda:99"}, "no device"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(out, tmp_path, changes, message):
    result = train(out, tmp_path / "stager", TINY | changes)
    assert (result.status, message in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "stager").exists()


def test_someone_elses_folder_is_refused(out):
    assert "holds other files" in train(out, out, TINY).stderr


def test_a_missing_extra_names_the_install_command(out, model, tmp_path):
    with mock.patch.object(neural_stager, "find_spec", return_value=None):
        result = train(out, tmp_path / "stager", TINY)
        with pytest.raises(CohortError, match=r'pip install "\.\[neural\]"'):
            describe_stager(model)
    assert (result.status, 'pip install ".[neural]"' in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2}, "newer cohort"),
        ({"kind": "narcolepsy"}, "not the card of a stager"),
        ({"members": []}, "damaged"),
    ],
)
def test_a_bad_card_is_refused(copied, changes, message):
    edit_card(copied, **changes)
    with pytest.raises(CohortError, match=message):
        describe_stager(copied)


def test_weights_that_are_not_the_cards_are_never_loaded(copied, tmp_path):
    (weights,) = copied.glob("*.safetensors")
    weights.write_bytes(pickle.dumps({}).ljust(weights.stat().st_size))
    with pytest.raises(CohortError, match="not the file that its card describes"):
        stage(copied, tmp_path, [eeg()])
    weights.unlink()
    with pytest.raises(CohortError, match="missing"):
        describe_stager(copied)


def test_describing_a_model_imports_no_pytorch(model):
    code = (
        "import sys, cohort.cli, cohort.pipeline.neural_stager as stager;"
        "stager.describe_stager(sys.argv[1]); sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, model], check=True)
