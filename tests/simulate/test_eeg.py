import numpy as np
import pytest
from scipy.signal import butter, periodogram, sosfiltfilt, welch
from scipy.stats import spearmanr
from sklearn.linear_model import LogisticRegression


def band_power(epochs_uv, low_hz, high_hz):
    frequencies, density = welch(epochs_uv, 256, nperseg=1024)
    return density[:, (frequencies >= low_hz) & (frequencies < high_hz)].sum(axis=1) / 4


def by_stage(values, stages):
    return {stage: np.median(values[stages == stage]) for stage in set(stages)}


@pytest.mark.parametrize("label", ["EEG1", "EEG2", "EEG3"])
def test_spectrum_follows_the_stage(nights, label):
    eeg, stages = nights[0].eeg_uv(label), nights[0].true_stages
    delta, theta, alpha, sigma, beta = (
        by_stage(band_power(eeg, *band), stages)
        for band in ((0.5, 2.5), (4, 7), (8, 11.5), (12, 15), (16, 30))
    )
    assert delta["N3"] > 2 * delta["N2"] > 3 * delta["N1"]
    assert min(theta["N1"], theta["REM"]) > 1.3 * theta["W"]
    assert alpha["W"] > 2 * max(alpha["N1"], alpha["N2"], alpha["REM"])
    assert sigma["N2"] > 1.5 * max(sigma["N1"], sigma["REM"])
    assert beta["W"] > beta["N1"] > beta["N2"] > beta["N3"]


def test_amplitudes_are_those_of_real_eeg(nights):
    for night in (nights[0], nights[2]):
        rms_uv = by_stage(night.eeg_uv().std(axis=1), night.true_stages)
        assert 8 < rms_uv["REM"] < rms_uv["N2"] < rms_uv["N3"] < 45


def test_depth_is_continuous_within_a_stage(nights):
    n2 = nights[0].true_stages == "N2"
    depth = nights[0].truth("stages")["depth"].to_numpy()[n2]
    assert spearmanr(depth, band_power(nights[0].eeg_uv()[n2], 20, 30)).statistic < -0.3


def slow_wave_seconds(night):
    slow = sosfiltfilt(butter(2, (0.3, 3), "band", fs=256, output="sos"), night.eeg_uv().ravel())
    starts = np.flatnonzero((slow[:-1] >= 0) & (slow[1:] < 0))
    heights = (np.maximum.reduceat(slow, starts) - np.minimum.reduceat(slow, starts))[:-1]
    durations = np.diff(starts) / 256
    counted = (heights > 75) & (durations >= 0.4) & (durations <= 2)
    return np.bincount(starts[:-1] // 7680, durations * counted, len(night.true_stages))


def test_slow_waves_fill_over_six_seconds_of_n3_and_less_of_n2(nights):
    for night in (nights[0], nights[2]):
        over = slow_wave_seconds(night) > 6
        assert over[night.true_stages == "N3"].mean() > 0.9
        assert over[night.true_stages == "N2"].mean() < 0.1


def event_locked(night, kind, seconds):
    starts = (night.truth("events", type=kind)["onset_s"].to_numpy() * 256).astype(int)
    return night.eeg_uv().ravel()[starts[:, None] + np.arange(int(seconds * 256))]


def test_k_complexes_are_stored_inverted_and_go_negative_first(nights):
    mean_uv = event_locked(nights[0], "k_complex", 1.2).mean(axis=0)
    assert mean_uv.min() < -50 and mean_uv.max() > 25
    assert mean_uv.argmin() < mean_uv.argmax()


def test_spindles_come_two_or_three_an_epoch_at_the_persons_frequency(nights):
    per_epoch = []
    for night in nights:
        epochs = night.truth("events", type="spindle")["onset_s"].to_numpy() // 30
        stages = night.true_stages[epochs.astype(int)]
        assert set(stages) == {"N2", "N3"}
        per_epoch.append((stages == "N2").sum() / (night.true_stages == "N2").sum())
    assert 2 <= np.mean(per_epoch) <= 3
    frequencies, power = periodogram(event_locked(nights[0], "spindle", 1), 256, nfft=1024)
    fast = frequencies > 8
    peak_hz = frequencies[fast][power.mean(axis=0)[fast].argmax()]
    assert peak_hz == pytest.approx(nights[0].truth("people")["spindle_hz"].item(), abs=0.3)


def test_arousals_speed_the_eeg_up(nights):
    during = band_power(event_locked(nights[0], "arousal", 4), 16, 30)
    n2 = band_power(nights[0].eeg_uv()[nights[0].true_stages == "N2"], 16, 30)
    assert np.median(during) > 2 * np.median(n2)


def test_r_waves_show_faintly_in_the_eeg(nights):
    ecg = nights[0].signal("EKG")
    inner = ecg[1:-1]
    peaks = 1 + np.flatnonzero((inner > 0.6 * ecg.max()) & (inner > ecg[:-2]) & (inner >= ecg[2:]))
    assert len(peaks) / 120 == pytest.approx(nights[0].signal("HR").mean(), abs=1)
    assert 3 < nights[0].eeg_uv().ravel()[peaks].mean() < 15


def band_logs(night):
    frequencies, power = periodogram(night.eeg_uv().reshape(-1, 3 * 256), 256)
    bands = ((0.3, 2.4), (2.4, 6.4), (7.3, 14.1), (14.3, 35.1))
    return np.log(
        [power[:, (frequencies > a) & (frequencies < b)].sum(1) + 1e-9 for a, b in bands]
    ).T


def held_out_orp(training, awake, held_out):
    """A plain stand-in for the ORP table: a logistic model of the four bands' deciles."""
    weights = np.where(awake, 0.3 / awake.mean(), 0.7 / (1 - awake.mean()))
    tenths = np.arange(1, 10) / 10
    deciles = np.quantile(training, tenths, axis=0, weights=weights, method="inverted_cdf")
    model = LogisticRegression().fit((training[:, None] > deciles).sum(1), awake, weights)
    chance = model.predict_proba((held_out[:, None] > deciles).sum(1))[:, 1]
    return 2.5 * chance.reshape(-1, 10).mean(axis=1)


@pytest.mark.parametrize("cohort", ["short_nights", "nights"])
def test_four_nights_are_enough_to_tell_wake_from_nrem_in_another_person(cohort, request):
    four = request.getfixturevalue(cohort)[:4]
    logs = np.array([band_logs(night) for night in four])
    stages = np.array([night.scored_stages() for night in four])
    orp = []
    for person in range(4):
        awake = np.repeat(np.delete(stages, person, axis=0) == "W", 10)
        training = np.delete(logs, person, axis=0).reshape(-1, 4)
        orp.append(held_out_orp(training, awake, logs[person]))
    reaches = np.array(orp) >= 1.5
    assert (stages == "W").sum() >= 100
    assert reaches[stages == "W"].mean() >= 0.8
    assert reaches[np.isin(stages, ("N1", "N2", "N3"))].mean() <= 0.2
