"""What must be the same on a worker as where the job runs, for their numbers to be the same."""

import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from cohort.pipeline.stamps import code_stamp
from cohort.version import VERSION

_LIBRARIES = (
    *("numpy", "scipy", "soxr", "polars", "pyarrow", "pywavelets", "scikit-learn", "numba"),
    *("yasa", "mne", "lightgbm", "torch"),
)


@cache
def own_versions() -> dict[str, str]:
    versions = {
        "cohort": f"{VERSION} (code {code_stamp()[:12]})",
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
    }
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name).partition("+")[0]  # PyTorch adds its build: +cpu.
    return versions


def differences_from(expected: dict[str, str]) -> list[str]:
    """An optional library that one side lacks gives no numbers there, and so no difference."""
    return [
        f"{name} {own}, not {expected[name]}"
        for name, own in own_versions().items()
        if expected.get(name, own) != own
    ]
