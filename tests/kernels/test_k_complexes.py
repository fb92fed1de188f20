import numpy as np
import pytest

from cohort.kernels.k_complexes import KComplexSettings, measure
from tests.kernels import reference
from tests.kernels.signals import filtered, sleep_like, times, unfiltered

DEFAULTS = KComplexSettings()


def one_complex(
    onset_s=10, depth=80, trough_s=0.25, peak=40, duration_s=1.0, background=2, earlier=None
):
    """Straight lines between corners, after a steady negative level and 0.25 s at +1 µV."""
    time_s = times(60) - onset_s
    corners_s = [0, trough_s, trough_s + 0.1, trough_s + 0.2, duration_s, duration_s + 0.1]
    samples = np.interp(time_s, corners_s, [0, -depth, 0, peak, 0, -1])
    samples[time_s < 0] = 1
    samples[time_s < -0.25] = -background
    if earlier:
        before_s, value = earlier
        samples[round((onset_s - before_s) * 120)] = value
    return samples


@pytest.mark.parametrize(
    ("shape", "count"),
    [
        ({"depth": 30}, 0),
        ({"depth": 30.1}, 1),
        ({"background": 20}, 0),
        ({"background": 19.9}, 1),
        ({"background": 19.9, "earlier": (3.95, -200)}, 0),
        ({"background": 19.9, "earlier": (4.05, -200)}, 1),
        ({"trough_s": 11 / 120}, 0),
        ({"trough_s": 13 / 120}, 1),
        ({"trough_s": 53 / 120}, 1),
        ({"trough_s": 55 / 120}, 0),
        ({"earlier": (1, 25)}, 1),
        ({"earlier": (1, 25.1)}, 0),
        ({"earlier": (1.48, 30)}, 0),
        ({"earlier": (1.52, 30)}, 1),
        ({"earlier": (1, 20), "peak": 20}, 0),
        ({"earlier": (1, 20), "peak": 20.1}, 1),
        ({"duration_s": 59 / 120}, 0),
        ({"duration_s": 60 / 120}, 1),
        ({"duration_s": 300 / 120}, 1),
        ({"duration_s": 301 / 120}, 0),
        ({"onset_s": 3.9}, 0),
        ({"onset_s": 4.1}, 1),
        ({"onset_s": 58.9}, 1),
        ({"onset_s": 59.1}, 0),
    ],
    ids=str,
)
def test_each_clause(shape, count):
    assert measure(unfiltered(one_complex(**shape)), DEFAULTS).events["onset_s"].size == count


def test_onset_duration_and_amplitude():
    events = measure(unfiltered(one_complex()), DEFAULTS).events
    assert {name: column.item() for name, column in events.items()} == pytest.approx(
        {"onset_s": 10, "duration_s": 1, "amplitude_uv": 120}
    )


@pytest.mark.parametrize(("onset_s", "half"), [(14.9, "first"), (15, "second"), (29.9, "second")])
def test_counted_in_the_half_where_it_starts(onset_s, half):
    epochs = measure(unfiltered(one_complex(onset_s)), DEFAULTS).epochs
    assert epochs[f"n_kcomplexes_{half}_half"].tolist() == epochs["n_kcomplexes"].tolist() == [1, 0]


@pytest.mark.parametrize(("sign", "counts"), [(1, (1, 0)), (-1, (0, 1))])
def test_an_upside_down_complex_counts_only_as_flipped(sign, counts):
    epochs = measure(unfiltered(sign * one_complex()), DEFAULTS).epochs
    assert (epochs["n_kcomplexes"].sum(), epochs["n_kcomplexes_flipped"].sum()) == counts


@pytest.mark.parametrize(("gap_s", "count"), [(5.8, 1), (6, 0), (10.9, 0), (11.1, 1)])
def test_a_complex_and_its_background_must_be_clear_of_gaps(gap_s, count):
    eeg = unfiltered(one_complex(), [(0, gap_s), (gap_s + 0.1, 60)])
    assert measure(eeg, DEFAULTS).events["onset_s"].size == count


def test_agrees_with_the_plain_rule():
    reference.check_k_complexes(filtered(sleep_like(1800)))


@pytest.mark.parametrize("setting", [{"min_time_to_trough_s": 0.5}, {"max_duration_s": 0.4}])
def test_limits_out_of_order_are_refused(setting):
    with pytest.raises(ValueError, match="is above max_"):
        KComplexSettings(**setting)
