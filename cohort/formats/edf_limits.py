"""Limits far above real use, so that a damaged header cannot cost unbounded time or memory."""

from pathlib import Path

from cohort.errors import InputError

MAX_SIGNALS = 1024
MAX_RATE_HZ = 1_000_000
MAX_DURATION_S = 31 * 86_400
# Gaps take no room in a file but do in memory, as NaN. This is 72 hours at 256 Hz.
MAX_GAP_SAMPLES = 2**26
# Slow signals are resampled upward to be measured, so their gaps cost as much as at this rate.
MIN_GAP_RATE_HZ = 128
MAX_SEGMENTS = 100_000
MAX_ANNOTATED_RECORDS = 10_000_000
MAX_ANNOTATIONS = 250_000
# Both of one record's annotation channel and of all annotation text together.
MAX_ANNOTATION_BYTES = 16 * 2**20
MAX_DECOMPRESSED_BYTES = 8 * 2**30


def over_limit(path: Path, what: str, limit: str) -> InputError:
    return InputError(
        f"{path}: {what}, and the limit is {limit}. The file is probably damaged: copy or export "
        "it again. If it is sound, split it into smaller files.",
        "over_limit",
    )


def too_long(path: Path) -> InputError:
    return over_limit(path, "the recording is too long", f"{MAX_DURATION_S // 86_400} days")


def too_large_for_gzip(path: Path) -> InputError:
    limit = f"{MAX_DECOMPRESSED_BYTES / 2**30:g} GiB (an uncompressed file has none)"
    return over_limit(path, "it decompresses to too many bytes", limit)
