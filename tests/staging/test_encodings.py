"""Preprocessing, the choice of a lead, and the CC and octave encodings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from cohort.staging.architectures import INPUTS
from cohort.staging.card import HjorthReference
from cohort.staging.channel_choice import cleanest, fit_reference, hjorth_vectors, mean_distance
from cohort.staging.cross_correlation import cross_correlate
from cohort.staging.encoding import CONTEXT_S, Block, cut_segments, encode
from cohort.staging.octaves import encode_octaves, octave_scales_uv
from cohort.staging.preprocessing import Source, live_pieces, preprocess

CONTEXT = 100 * CONTEXT_S
UNIT = HjorthReference(mean=(0, 0, 0), covariance=((1, 0, 0), (0, 4, 0), (0, 0, 1)))


def sine(frequency_hz, duration_s, rate_hz=100, amplitude=1.0):
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    return amplitude * np.sin(2 * np.pi * frequency_hz * time_s)


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, 20, size)


def source(samples, rate_hz, spans=None):
    return Source(rate_hz, spans or [(0.0, 0, samples.size)], lambda low, high: samples[low:high])


def block_of(signals):
    """As at both ends of a night, with nothing recorded around it."""
    padded = {name: np.pad(each, CONTEXT).astype(np.float32) for name, each in signals.items()}
    return Block(padded, dict.fromkeys(signals, np.ones(5)))


@pytest.mark.parametrize("rate_hz", [50, 100, 128, 200, 256, 500, 1000 / 3, 199.8])
def test_a_wave_keeps_its_size_and_time_from_any_rate_and_loses_its_offset(rate_hz):
    recorded = sine(10, 200, rate_hz, 50) + 3000
    assert_allclose(preprocess(source(recorded, rate_hz), 95, 125), sine(10, 30, 100, 50), atol=0.2)


@pytest.mark.parametrize(("frequency_hz", "gain"), [(0.1, 1 / 1025), (0.2, 0.5), (49, 0.5)])
def test_the_band_is_that_of_fifth_order_filters_run_both_ways(frequency_hz, gain):
    filtered = preprocess(source(sine(frequency_hz, 400), 100), 100, 300)
    assert np.sqrt(2) * filtered.std() == pytest.approx(gain, rel=0.01)


def test_what_is_above_50_hz_does_not_fold_down():
    assert preprocess(source(sine(70, 200, 256), 256), 50, 150).std() < 0.003


def test_a_part_equals_that_part_of_the_whole_night():
    night = source(noise(256 * 600).cumsum() / 10, 256)
    assert_allclose(preprocess(night, 295, 365), preprocess(night, 0, 600)[29500:36500], atol=0.01)


def test_a_gap_is_zeros_and_what_follows_keeps_its_time():
    recorded = np.concatenate([sine(5, 60, 128) + 500, sine(5, 120, 128) - 500])
    gapped = source(recorded, 128, [(0.0, 0, 60 * 128), (72.5, 60 * 128, 120 * 128)])
    result = preprocess(gapped, 0, 190)
    assert not result[6000:7250].any()
    assert abs(result).max() < 1.5
    assert_allclose(result[10250:13250], sine(5, 30), atol=0.01)
    assert np.flatnonzero(~live_pieces(gapped, 0, 200, 1)).tolist() == [12, 13, 14, 38, 39]


def test_a_piece_is_dead_if_it_spans_no_more_than_the_limit():
    recorded = np.concatenate([sine(5, 5), sine(5, 5, amplitude=0.4) + 80, sine(5, 5)])
    assert live_pieces(source(recorded, 100), 0, 15, 1.0).tolist() == [True, False, True]


def test_hjorth_parameters_of_a_sine_are_those_of_theory():
    # Mean square A²/2; each difference multiplies a sine by 2 sin(pi f / rate); complexity 1.
    is_live = np.arange(180) != 70
    vectors = hjorth_vectors(sine(10, 900, amplitude=20), is_live)
    expected = np.log([200, 1, 2 * np.sin(np.pi / 10)])
    assert_allclose(vectors, [expected, expected], atol=1e-3)


def test_distances_are_averaged_and_not_the_vectors():
    assert mean_distance(np.array([[3, 8, 0], [-3, -8, 0]]), UNIT) == pytest.approx(5)


def test_the_lead_nearer_to_the_cohort_wins_unless_it_is_often_dead():
    far, near = np.array([[3.0, 0, 0]]), np.array([[0, 4.0, 0]])
    assert cleanest([far, near], [100, 95], UNIT) == 1
    assert cleanest([far, near], [100, 60], UNIT) == 0
    assert cleanest([far, near], [100, 100], None) == 0
    assert cleanest([far, near], [60, 100], None) == 1


def test_too_few_or_identical_blocks_give_no_reference():
    assert fit_reference(noise((5, 3))) is None
    assert fit_reference(np.ones((50, 3))) is None
    assert_allclose(fit_reference(noise((9000, 3)) + 7).mean, [7, 7, 7], atol=0.7)


def test_the_codes_cc_matches_the_authors_output(real_data):
    with np.load(real_data / "oracles" / "stephansen2018_cc_oracle.npz") as oracle:
        signals, expected = oracle["signals"], oracle["encoded"]
    encoded = encode(block_of(dict(zip(INPUTS, signals, strict=True))), "cc", "code")
    stacked = np.concatenate([np.concatenate(encoded[branch]) for branch in ("eeg", "eog", "emg")])
    assert_allclose(stacked[:, :25], expected, rtol=0, atol=1e-5)


def test_cc_matches_a_case_worked_on_paper():
    # a = 1 2 3 4 and b = 0 0 1 2 3 4 5 6, so c[k] = sum of a[n] b[n + 4 - k]:
    # 3+8+15+24, 2+6+12+20, 1+4+9+16, 0+2+6+12.
    samples = np.array([0, 0, 1, 2, 3, 4, 5, 6.0])
    paper = cross_correlate(samples, samples, 4, 1, "paper")
    assert_allclose(paper, [np.array([50, 40, 30, 20]) / 50 * np.log(51)])
    # The code has b's first sample, 0, in place of the 6: 3+8+15+0.
    code = cross_correlate(samples, samples, 4, 1, "code")
    assert_allclose(code, [np.array([26, 40, 30, 20]) / 40 * np.log(41 / 4)])


@pytest.mark.parametrize("scaling", ["paper", "code"])
def test_a_flat_frame_is_zeros(scaling):
    assert not encode(block_of({"chin": np.zeros(500)}), "cc", scaling)["emg"].any()


def test_eyes_that_move_against_each_other_correlate_negatively_at_zero_lag():
    left = noise(1000)
    planes = encode(block_of({"eog_left": left, "eog_right": -left}), "cc", "paper")["eog"]
    height = np.log1p(np.sum(left[250:650] ** 2))
    assert_allclose(planes[:, 200, 10], [height, height, -height], rtol=1e-5)


@pytest.mark.parametrize("encoding", ["cc", "octave"])
def test_encoding_in_blocks_equals_encoding_at_once(encoding):
    night = {"eog_left": noise(6000), "chin": noise(6000, 1)}
    whole = block_of(night)
    later = Block(
        {name: each[3000:] for name, each in whole.samples_uv.items()}, whole.octave_scales_uv
    )
    for branch, planes in encode(later, encoding, "paper").items():
        at_once = encode(whole, encoding, "paper")[branch]
        assert_allclose(planes, at_once[..., at_once.shape[-1] // 2 :], atol=1e-4)


def test_segments_are_consecutive_pieces_of_time():
    cut = cut_segments({"eeg": np.arange(12).reshape(2, 6)}, np.array([True, False, True]))
    assert_array_equal(cut["eeg"], [[[0, 1], [6, 7]], [[4, 5], [10, 11]]])


def test_each_octave_is_low_passed_and_compressed_by_its_scale():
    # At its corner a filter run both ways halves a wave, and far below it leaves it whole.
    wave = sine(12.5, 20, amplitude=40)
    copies = encode_octaves(wave, np.array([20.0, 20, 10, 1, 1]))[:, 800:1200]
    crest = copies[:, 2]
    assert_allclose(crest[:3], np.log([3, 3, 3]), atol=1e-3)
    assert_allclose(copies[:, 6], -crest, atol=1e-4)
    assert crest[4] < 1e-3


def test_the_octave_scale_ignores_dead_time_and_a_noisy_hour():
    # A triangle's size is uniform, so its 95th percentile is 0.95 of its height.
    night = 100 * signal.sawtooth(2 * np.pi * 0.2037 * np.arange(6 * 360_000) / 100, 0.5)
    night[:240_000] *= 30
    night[-180_000:] = 0
    is_live = np.arange(night.size // 500) < (night.size - 180_000) // 500
    assert_allclose(octave_scales_uv(night, is_live), 95, rtol=0.005)
