import numpy as np
import pytest

from cohort.kernels.orp_bands import measure
from tests.kernels import reference
from tests.kernels.signals import filtered, noise, sine, unfiltered


@pytest.mark.parametrize(
    ("thirds_of_hz", "band"),
    [
        (0, None),
        (1, "delta"),
        (7, "delta"),
        (8, "theta"),
        (19, "theta"),
        (20, None),
        (21, None),
        (22, "alpha"),
        (42, "alpha"),
        (43, "beta"),
        (105, "beta"),
        (106, None),
    ],
)
def test_bin_edges(thirds_of_hz, band):
    pieces = measure(unfiltered(7 + sine(thirds_of_hz / 3, 10)), np.empty(0)).pieces
    assert list(pieces) == [f"{name}_power_uv2" for name in ("delta", "theta", "alpha", "beta")]
    for name, power in pieces.items():
        assert power == pytest.approx([50 * (name == f"{band}_power_uv2")] * 10, abs=1e-3)


def test_agrees_with_scipys_periodogram():
    reference.check_orp_bands(filtered(noise(300)))
