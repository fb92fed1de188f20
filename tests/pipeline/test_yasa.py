"""YASA within a job, against YASA itself and against a person."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from cohort.schema.staging import PROBABILITIES
from tests.edf_bytes import Channel
from tests.running import RATE_HZ, STAGES, eeg, eeg_steps, run, write_night

mne = pytest.importorskip("mne")
yasa = pytest.importorskip("yasa")
pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")

YASA = {"staging.model": "yasa"}
EPOCH = 30 * RATE_HZ


def ours(ran, night_id):
    return ran["hypnodensity"].filter(night_id=night_id).select(PROBABILITIES).to_numpy()


def its_own(raw, **names):
    staged = yasa.SleepStaging(raw, **names).predict()
    return staged.proba[["WAKE", "N1", "N2", "N3", "REM"]].to_numpy()


def read_edf(path):
    return mne.io.read_raw_edf(path, preload=True, verbose="error")


def flattened(seed, epoch):
    steps = eeg_steps(seed=seed)
    steps[epoch * EPOCH : (epoch + 1) * EPOCH] = 0
    return steps


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("yasa") / "source"
    nights = {
        "whole": [eeg(), eeg("EOG", seed=1), eeg("Chin", seed=2)],
        "flat": [Channel("C4-M1", flattened(0, 3), RATE_HZ)],
        "loose_eog": [eeg(), Channel("E1-M2", flattened(1, 5), RATE_HZ)],
        "dead_eog": [eeg(), Channel("E1-M2", 0 * eeg_steps(), RATE_HZ)],
        "occipital": [eeg("O1-M2")],
        "slow": [Channel("C4-M1", eeg_steps()[::2], RATE_HZ // 2)],
        "short": [eeg(stages=STAGES[:4])],
        "wrong_unit": [eeg(unit="mV")],
    }
    for name, channels in nights.items():
        write_night(folder, name, channels, stages=None)
    onsets_s = [second + 60 * (second >= 90) for second in range(30 * len(STAGES))]
    return write_night(folder, "gap", stages=None, record_onsets_s=onsets_s)


@pytest.fixture(scope="module")
def ran(source):
    return run(source, source.parent / "out", YASA)


def test_our_probabilities_are_yasas_own_with_eog_and_chin(source, ran):
    raw = read_edf(source / "whole.edf")
    expected = its_own(raw, eeg_name="C4-M1", eog_name="EOG", emg_name="Chin")
    np.testing.assert_allclose(ours(ran, "whole"), expected, atol=1e-6)


def test_a_flat_epoch_is_not_staged_and_yasa_never_sees_it(source, ran):
    raw = read_edf(source / "flat.edf").resample(100, npad="auto", verbose="error")
    kept = np.delete(raw.get_data(), slice(3 * 3000, 4 * 3000), axis=1)
    expected = its_own(mne.io.RawArray(kept, raw.info, verbose="error"), eeg_name="C4-M1")
    np.testing.assert_allclose(ours(ran, "flat"), np.insert(expected, 3, np.nan, 0), atol=1e-6)
    assert ran["stages"].filter(night_id="flat")["stage"].is_null().arg_true().to_list() == [3]
    assert "staging_gaps" in ran.codes("flat")


def test_epochs_keep_their_time_across_a_gap(ran):
    assert np.flatnonzero(np.isnan(ours(ran, "gap")[:, 0])).tolist() == [3, 4]
    assert len(ours(ran, "gap")) == len(STAGES) + 2


def test_where_the_eog_is_flat_the_eeg_alone_decides(source, ran):
    alone = its_own(read_edf(source / "whole.edf"), eeg_name="C4-M1")
    np.testing.assert_allclose(ours(ran, "dead_eog"), alone, atol=1e-6)
    is_alone = np.isclose(ours(ran, "loose_eog"), alone, atol=1e-6).all(axis=1)
    assert np.flatnonzero(is_alone).tolist() == [5]
    assert "staging_input_unused" in ran.codes("dead_eog") & ran.codes("loose_eog")


@pytest.mark.parametrize(
    ("night_id", "why"),
    [
        ("occipital", "eeg_central"),
        ("slow", "64 Hz"),
        ("short", "five min"),
        ("wrong_unit", "unit"),
    ],
)
def test_a_night_without_what_yasa_needs_is_skipped_with_a_finding(ran, night_id, why):
    assert why in ran["findings"].filter(night_id=night_id, code="staging_skipped")["message"][0]
    assert (ran.row(night_id)["status"], ran.row(night_id)["primary_scorer"]) == ("ok", None)


def test_on_real_eeg_it_is_yasas_own_and_agrees_with_the_scorer(real_data, tmp_path):
    for path in (real_data / "eeg").glob("prerau.*"):
        shutil.copy(path, tmp_path)
    ran, raw = run(tmp_path, tmp_path / "out", YASA), read_edf(tmp_path / "prerau.edf")
    np.testing.assert_allclose(
        ours(ran, "prerau"), its_own(raw, eeg_name=raw.ch_names[0]), atol=1e-6
    )
    rows = ran["model_accuracy"].filter(night_id="prerau", reference="manual")
    assert rows.filter(measure="percent_agreement")["value"].item() >= 85


def test_the_shipped_job_gives_an_unscored_recording_its_variables(real_data, tmp_path):
    job = Path(__file__).parents[2] / "jobs" / "unscored.toml"
    row = run(real_data / "unscored", tmp_path, job=job).row("nap")
    assert (row["primary_scorer"], row["model_synthetic"]) == ("yasa", False)
    assert 0 < row["slptime"] <= 20
