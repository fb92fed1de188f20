import numpy as np
import pytest

from cohort.errors import InputError
from cohort.formats.hypnodensity import read_hypnodensity
from cohort.formats.tables import TableSettings
from cohort.kernels.hypnodensity_epochs import epoch_means, likeliest_stages
from tests.staging_support import HEADER


def read(tmp_path, *lines, header=HEADER):
    path = tmp_path / "a.x.hypnodensity.csv"
    path.write_text("\n".join([header, *lines]) + "\n")
    return read_hypnodensity(path, TableSettings())


def test_rows_are_placed_by_time_and_kept_as_written(tmp_path):
    found = read(tmp_path, "45,15,0.33,0.33,0.33,0,0", "0,15,1,0,0,0,0", "15,15,,,,,")
    assert (found.segment_s, found.synthetic) == (15, None)
    expected = [[1, 0, 0, 0, 0], [np.nan] * 5, [np.nan] * 5, [0.33, 0.33, 0.33, 0, 0]]
    np.testing.assert_array_equal(found.probabilities, expected)


def test_a_spreadsheet_with_decimal_commas_is_read(tmp_path):
    header = HEADER.upper().replace(",", ";") + ";model_synthetic"
    found = read(tmp_path, "0;30;0,5;0,25;0,25;0;0;true", header=header)
    assert found.probabilities.tolist() == [[0.5, 0.25, 0.25, 0, 0]]
    assert found.synthetic is True


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("30,30,0.5,0.4,0,0,0", "do not sum to 1"),
        ("30,30,0,0,0,0,0", "do not sum to 1"),
        ("30,30,80,20,0,0,0", "not from 0 to 1"),
        ("30,30,-0.5,0.5,1,0,0", "not from 0 to 1"),
        ("30,30,1,0,0,0,", "some probabilities are blank"),
        ("30,30,high,0,0,0,0", "not a number"),
        ("0,30,1,0,0,0,0", "earlier row"),
        ("1,30,1,0,0,0,0", "not a multiple"),
        ("30,15,1,0,0,0,0", "one length"),
        ("30,0,1,0,0,0,0", "duration_s is not from"),
        (",30,1,0,0,0,0", "blank"),
        ("-30,30,1,0,0,0,0", "from the start"),
        ("1700000010,30,1,0,0,0,0", "from the start"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(tmp_path, row, fault):
    with pytest.raises(InputError, match=f"line 3.*{fault}"):
        read(tmp_path, "0,30,1,0,0,0,0", row)


def test_a_file_needs_rows_and_every_column(tmp_path):
    with pytest.raises(InputError):
        read(tmp_path)
    with pytest.raises(InputError, match="p_rem"):
        read(tmp_path, "0,30,1,0,0,0", header=HEADER.removesuffix(",p_rem"))


def test_segments_count_towards_an_epoch_by_the_time_they_spend_in_it():
    means = epoch_means(np.arange(4) * 20.0, np.full(4, 20.0), np.array([[3.0], [6], [9], [1]]))
    np.testing.assert_allclose(means, [[(2 * 3 + 6) / 3], [(6 + 2 * 9) / 3]])


def test_an_epoch_that_its_segments_do_not_fill_has_no_stage():
    values = np.eye(5)[[2, 2, 2, 3, 3, 4, 0]]
    values[3] = np.nan
    onset_s = np.array([15.0, 30, 45, 60, 75, 90, 105])
    stages = likeliest_stages(epoch_means(onset_s, np.full(7, 15.0), values))
    assert stages.tolist() == [-1, 2, -1, 0]
