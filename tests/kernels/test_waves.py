import numpy as np
import pytest

from cohort.kernels.waves import find_waves_both_ways


def test_a_wave_runs_between_interpolated_downward_crossings():
    waves, _ = find_waves_both_ways(
        np.array([-9, 1, -3, -5, 2, 7, 3, -1, 0, -20, 30], np.float32), 10
    )
    assert waves.first_sample.tolist() == [2, 7]
    assert waves.onset_s == pytest.approx([0.125, 0.675])
    assert waves.duration_s == pytest.approx([0.55, 0.125])
    assert waves.trough_uv.tolist() == [-5, -1]
    assert waves.peak_uv.tolist() == [7, 0]


@pytest.mark.parametrize("samples", [[], [0, 0], [-1, -1], [1, -1, 1]])
def test_fewer_than_two_crossings_make_no_wave(samples):
    waves, _ = find_waves_both_ways(np.array(samples, np.float32), 10)
    assert [column.size for column in vars(waves).values()] == [0] * 5
