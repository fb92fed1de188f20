import numpy as np

from cohort.kernels.measured import count_by_half_epoch


def test_an_event_belongs_to_the_half_in_which_it_starts():
    counts = count_by_half_epoch("n", np.array([0, 14.99, 15, 29.99, 29.99, 30]), 3)
    assert {name: column.tolist() for name, column in counts.items()} == {
        "n": [5, 1, 0],
        "n_first_half": [2, 1, 0],
        "n_second_half": [3, 0, 0],
    }
