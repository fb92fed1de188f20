"""The EEG measures on real recordings, and on one recording at several rates."""

import json

import edfio
import numpy as np
import polars as pl
import pytest
from scipy import signal
from sklearn import metrics

import cohort
from cohort.kernels import k_complexes
from tests.kernels import reference
from tests.kernels.signals import filtered, noise, sleep_like

RATES_HZ = (100, 128, 200, 256)


def run(source, out, settings=None):
    cohort.run(source, out, settings=settings, workers=1)
    return out


def table(out, name):
    return pl.read_parquet(out / "tables" / name / "*.parquet")


def staged_epochs(out):
    stages = table(out, "stages").filter(scorer="manual")
    return table(out, "epochs").join(stages, on=("night_id", "epoch"))


def mean_by_stage(epochs, column):
    return dict(epochs.group_by("stage").agg(pl.col(column).mean()).rows())


def read(path):
    channel = edfio.read_edf(path).signals[0]
    return channel.data, channel.sampling_frequency


def write(path, samples, rate_hz):
    channel = edfio.EdfSignal(
        samples, rate_hz, label="C3-M2", physical_dimension="uV", physical_range=(-1000, 1000)
    )
    edfio.Edf([channel]).write(path)


@pytest.fixture(scope="module")
def eeg_out(real_data, tmp_path_factory):
    return run(real_data / "eeg", tmp_path_factory.mktemp("eeg"))


@pytest.fixture(scope="module")
def spliced_out(real_data, tmp_path_factory):
    return run(real_data / "spliced", tmp_path_factory.mktemp("spliced"), {"eeg.uv_per_unit": 100})


@pytest.mark.parametrize("name", ["dreams2", "prerau"])
@pytest.mark.parametrize("kernel", ["spindles", "k_complexes", "delta", "band_power", "orp_bands"])
def test_kernels_agree_with_the_plain_rules(real_data, name, kernel):
    getattr(reference, f"check_{kernel}")(filtered(*read(real_data / "eeg" / f"{name}.edf")))


def test_filters_agree_with_scipy(real_data):
    samples, rate_hz = read(real_data / "eeg" / "dreams2.edf")
    assert rate_hz == 200
    samples = samples[: 600 * 200]
    broad, slow = reference.butterworth(signal.resample(samples, 12 * samples.size), 2400)
    eeg, inner = filtered(samples, 200), slice(1200, -1200)
    # What differs lies near 60 Hz, where only ours has passed through a resampler.
    assert np.std((eeg.broad_uv - broad[::20])[inner]) < 0.02
    np.testing.assert_allclose(eeg.slow_uv[inner], slow[::20][inner], atol=0.05)


def test_spindles_match_the_experts(eeg_out):
    """In N2 and N3, against the union of the experts' marks, with any overlap a hit."""
    epochs = staged_epochs(eeg_out).filter(pl.col("stage").is_in(["N2", "N3"]))
    spindles = (
        table(eeg_out, "events")
        .filter(pl.col("night_id").str.starts_with("dreams"), type="spindle")
        .with_columns(
            epoch=(pl.col("onset_s") // 30).cast(pl.Int32),
            end_s=pl.col("onset_s") + pl.col("duration_s"),
        )
        .join(epochs, on=("night_id", "epoch"), how="semi")
        .sort("onset_s")
    )
    is_right, is_found = [], []
    for night in spindles.partition_by("night_id"):
        ours = night.filter(source="auto").select("onset_s", "end_s").to_numpy()
        union = []
        for onset_s, end_s in night.filter(pl.col("source") != "auto")["onset_s", "end_s"].rows():
            if union and onset_s <= union[-1][1]:
                union[-1][1] = max(union[-1][1], end_s)
            else:
                union.append([onset_s, end_s])
        marks = np.array(union)
        overlaps = (ours[:, :1] < marks[:, 1]) & (ours[:, 1:] > marks[:, 0])
        is_right += overlaps.any(axis=1).tolist()
        is_found += overlaps.any(axis=0).tolist()
    precision, recall = np.mean(is_right), np.mean(is_found)
    assert 2 / (1 / precision + 1 / recall) >= 0.43


def test_delta_over_6_s_agrees_with_n3(eeg_out):
    epochs = staged_epochs(eeg_out).filter(pl.col("stage").is_in(["N2", "N3"]))
    agrees = ((epochs["delta_s"] > 6) == (epochs["stage"] == "N3")).fill_null(False)
    assert agrees.mean() >= 0.8


def test_orp_falls_as_sleep_deepens(eeg_out):
    orp = mean_by_stage(staged_epochs(eeg_out), "orp")
    assert orp["W"] > orp["N2"] > orp["N3"]


def test_a_recording_at_50_hz_has_no_orp(eeg_out):
    epochs = table(eeg_out, "epochs").filter(night_id="dreams3")
    assert epochs["orp"].null_count() == epochs["delta_s"].count() == 60


def test_k_complexes_belong_to_n2_and_to_one_polarity(eeg_out, real_data):
    epochs = staged_epochs(eeg_out).filter(night_id="prerau")
    rates = mean_by_stage(epochs, "n_kcomplexes")
    assert rates["N2"] == pytest.approx(0.9, abs=0.15)
    assert rates["W"] == 0
    samples, rate_hz = read(real_data / "eeg" / "prerau.edf")
    inverted = k_complexes.measure(filtered(-samples, rate_hz), k_complexes.KComplexSettings())
    in_n2 = epochs.filter(stage="N2")["epoch"].to_numpy()
    assert inverted.epochs["n_kcomplexes"][in_n2].mean() == pytest.approx(0.2, abs=0.1)


def test_the_saved_held_out_figures_follow_from_the_published_tables(spliced_out):
    saved = json.loads((spliced_out / "models" / "orp_table.json").read_text())
    epochs = staged_epochs(spliced_out).filter(pl.col("stage") != "REM").drop_nulls("orp")
    is_wake, orp = (epochs["stage"] == "W").to_numpy(), epochs["orp"].to_numpy()
    expected = {
        "n_subjects": 10,
        "n_wake_epochs": is_wake.sum(),
        "n_nrem_epochs": (~is_wake).sum(),
        "cutoff": 1.5,
        "auc": metrics.roc_auc_score(is_wake, orp),
        "accuracy": metrics.accuracy_score(is_wake, orp >= 1.5),
        "wake_sensitivity": metrics.recall_score(is_wake, orp >= 1.5),
        "nrem_specificity": metrics.recall_score(~is_wake, orp < 1.5),
    }
    # The saved AUC takes values within 0.0001 of each other as ties.
    assert saved["held_out"] == pytest.approx(expected, abs=1e-5)
    assert saved["good"]


def run_at_each_rate(samples, rate_hz, orp_table, folder):
    """Fourier resampling keeps the signal exactly, up to the new rate's limit."""
    (folder / "in").mkdir()
    for rate in RATES_HZ:
        resampled = signal.resample(samples, round(samples.size * rate / rate_hz))
        write(folder / "in" / f"at{rate}.edf", resampled, rate)
    return run(folder / "in", folder / "out", {"orp.table": str(orp_table)})


@pytest.fixture(scope="module")
def real_at_each_rate(real_data, spliced_out, tmp_path_factory):
    samples, rate_hz = read(real_data / "eeg" / "dreams2.edf")
    orp_table = spliced_out / "models" / "orp_table.json"
    return run_at_each_rate(samples, rate_hz, orp_table, tmp_path_factory.mktemp("real"))


@pytest.fixture(scope="module")
def synthetic_at_each_rate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    (folder / "in").mkdir()
    for seed in range(2):
        hiss = np.random.default_rng(seed).normal(0, 4, 900 * 256)
        samples = np.r_[sleep_like(900, 256, seed), noise(900, 256, 12, seed + 9) + hiss]
        write(folder / "in" / f"s{seed}.edf", samples, 256)
        (folder / "in" / f"s{seed}.csv").write_text("onset,duration,label\n0,900,N2\n900,900,W\n")
    orp_table = run(folder / "in", folder / "out") / "models" / "orp_table.json"
    hiss = np.random.default_rng(5).normal(0, np.linspace(0, 4, 1800 * 256))
    samples = sleep_like(1800, 256, 4) + hiss
    return run_at_each_rate(samples, 256, orp_table, tmp_path_factory.mktemp("synthetic"))


@pytest.mark.parametrize("rate_hz", RATES_HZ[:-1])
@pytest.mark.parametrize("recording", ["real_at_each_rate", "synthetic_at_each_rate"])
def test_measures_do_not_depend_on_the_rate(request, recording, rate_hz):
    out = request.getfixturevalue(recording)
    found, base = (table(out, "epochs").filter(night_id=f"at{rate}") for rate in (rate_hz, 256))
    assert base["orp"].count() == found["orp"].count() == 60
    assert base["orp"].std() > 0.1
    assert found["artifact"].equals(base["artifact"])
    # Rounding to 16 bits can tip a 3 s piece into the next rank, which moves its epoch.
    np.testing.assert_allclose(found["orp"], base["orp"], atol=0.1)
    assert found["orp"].mean() == pytest.approx(base["orp"].mean(), abs=0.002)
    np.testing.assert_allclose(found["delta_s"], base["delta_s"], atol=0.01)
    for band in reference.BANDS_HZ:
        for column in (f"{band}_power_uv2", f"{band}_relative"):
            np.testing.assert_allclose(found[column], base[column], rtol=0.002)

    events = table(out, "events")
    for kind, columns in (("spindle", ["frequency_hz"]), ("k_complex", [])):
        found, base = (events.filter(night_id=f"at{rate}", type=kind) for rate in (rate_hz, 256))
        assert base.height > 10
        # A value that lies on a threshold may fall either way, so 1 % of events may differ.
        distance_s = np.abs(found["onset_s"].to_numpy()[:, None] - base["onset_s"].to_numpy())
        n_same = (distance_s < 0.005).sum()
        assert n_same >= 0.99 * max(found.height, base.height)
        for column in ("duration_s", "amplitude_uv", *columns):
            assert found[column].mean() == pytest.approx(base[column].mean(), rel=0.005)
