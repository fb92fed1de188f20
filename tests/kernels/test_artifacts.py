import numpy as np
import pytest

from cohort.kernels.artifacts import ArtifactSettings, flag, share_at_limit, smallest_span
from cohort.kernels.eeg import Stretch, prepare
from tests.kernels.signals import noise, sine, unfiltered


def flags(eeg, span_uv=50, at_limit=0):
    ones = np.ones(eeg.n_epochs)
    return flag(eeg, span_uv * ones, at_limit * ones, ArtifactSettings())


def outliers(epochs_uv, **more):
    return np.flatnonzero(flags(unfiltered(np.concatenate(epochs_uv)), **more)["outlier"]).tolist()


@pytest.mark.parametrize(
    ("recorded_s", "span_uv", "at_limit", "expected"),
    [
        (30, 1.01, 0.05, set()),
        (30, 1, 0, {"flat"}),
        (30, 50, 0.051, {"clipped"}),
        (30, 0, 1, {"flat"}),
        (30 - 1 / 120, 50, 0, set()),
        (30 - 2 / 120, 0, 1, {"missing"}),
    ],
)
def test_missing_flat_and_clipped(recorded_s, span_uv, at_limit, expected):
    found = flags(unfiltered(sine(5, 10), [(0, recorded_s)]), span_uv, at_limit)
    rms_uv = found.pop("rms_uv")
    assert {name for name, column in found.items() if column[0]} == expected
    expected_uv = np.nan if expected & {"missing", "flat"} else 50**0.5
    assert rms_uv == pytest.approx([expected_uv], rel=1e-4, nan_ok=True)


def test_only_the_epochs_that_a_gap_touches_are_missing():
    stretches = [Stretch(0, noise(60, 256)), Stretch(95.3, noise(54.7, 256))]
    assert flags(prepare(stretches, 256, 5))["missing"].tolist() == [0, 0, 1, 1, 0]


@pytest.mark.parametrize(("ratio", "expected"), [(9.9, []), (10.1, [10])])
def test_outlying_power(ratio, expected):
    epochs_uv = [sine(10, 10)] * 21
    epochs_uv[10] = sine(1, 10 * ratio**0.5)
    assert outliers(epochs_uv) == expected


@pytest.mark.parametrize(("ratio", "expected"), [(9.9, []), (10.1, [10])])
def test_outlying_slope(ratio, expected):
    # A first difference scales a tone by 2 sin(π f / rate).
    scale = np.sin(np.pi * 2 / 120) / np.sin(np.pi * 20 / 120)
    epochs_uv = [sine(2, 50)] * 21
    epochs_uv[10] = sine(20, 50 * scale * ratio**0.5)
    assert outliers(epochs_uv) == expected


@pytest.mark.parametrize(("rms_uv", "expected"), [(249, []), (251, [0, 1])])
def test_outlying_amplitude(rms_uv, expected):
    assert outliers([sine(2, rms_uv * 2**0.5)] * 2) == expected


@pytest.mark.parametrize(("n_loud", "n_outliers"), [(7, 7), (8, 0)])
def test_most_of_15_epochs_set_the_norm(n_loud, n_outliers):
    quiet = [sine(5, 10)] * 10
    assert len(outliers(quiet + [sine(5, 100)] * n_loud + quiet)) == n_outliers


def test_flat_neighbours_do_not_make_an_outlier():
    is_live = np.arange(21) == 10
    assert outliers([sine(5, 10 * live) for live in is_live], span_uv=20 * is_live) == []


@pytest.mark.parametrize("rate_hz", [100, 256, 199.97])
def test_smallest_span_agrees_with_a_loop(rate_hz):
    samples = np.random.default_rng(0).integers(-32768, 32768, round(90 * rate_hz), np.int16)
    expected = [
        np.ptp(samples[round(start_s * rate_hz) : round((start_s + 3) * rate_hz)].astype(int))
        for start_s in range(0, 90, 3)
    ]
    found = smallest_span([Stretch(30, samples)], rate_hz, 4)
    assert found.tolist() == [np.inf, *np.reshape(expected, (3, 10)).min(axis=1)]


@pytest.mark.parametrize(("n_still", "is_flat"), [(299, False), (300, True)])
def test_one_still_piece_is_enough(n_still, is_flat):
    samples = noise(60, 100)
    samples[5700 : 5700 + n_still] = 500
    assert (smallest_span([Stretch(0, samples)], 100, 2) == 0).tolist() == [False, is_flat]


@pytest.mark.parametrize(
    ("extreme", "run", "counted"),
    [(2047, 1, True), (-2048, 1, True), (900, 2, False), (900, 3, True), (-900, 3, True)],
)
def test_a_limit_is_declared_or_else_held_for_three_samples(extreme, run, counted):
    samples = np.resize(np.array([-5, 5], np.int16), 6500)
    samples[3000:6000].reshape(30, 100)[:, :run] = extreme
    share = share_at_limit([Stretch(30, samples)], (-2048, 2047), 100, 3)
    assert share == pytest.approx([0, 0, counted * run / 100])


def test_limits_out_of_order_are_refused():
    with pytest.raises(ValueError, match="is above max_"):
        ArtifactSettings(min_plausible_rms_uv=600)
