"""Second-by-second weighted kappa of breathing events (Steltner and others 2002, appendix A)."""

from collections.abc import Mapping

import numpy as np

from cohort.stats.estimates import Estimate
from cohort.stats.event_matching import NO_SPANS, ranges
from cohort.stats.stage_kappas import weighted_kappa

# Where one scorer's events overlap, the later class here takes the second.
CLASSES = ("normal", "hypopnea", "apnea", "obstructive_apnea", "mixed_apnea", "central_apnea")
# Table E1, with a row and column of ours for the untyped apnea.
_WEIGHTS = np.array(
    [
        [1.0, 0.5, 0.0, 0.0, 0.0, 0.0],
        [0.5, 1.0, 0.5, 0.5, 0.5, 0.5],
        [0.0, 0.5, 1.0, 1.0, 1.0, 1.0],
        [0.0, 0.5, 1.0, 1.0, 0.5, 0.25],
        [0.0, 0.5, 1.0, 0.5, 1.0, 0.5],
        [0.0, 0.5, 1.0, 0.25, 0.5, 1.0],
    ]
)


def seconds_within(spans: np.ndarray, n_seconds: int) -> np.ndarray:
    """The seconds whose middle lies in a span."""
    return ranges(*np.clip((spans + 499) // 1000, 0, n_seconds).T)[1]


def classes_by_second(spans_by_type: Mapping[str, np.ndarray], n_seconds: int) -> np.ndarray:
    codes = np.zeros(n_seconds, np.int8)
    for code, name in enumerate(CLASSES):
        if len(spans := spans_by_type.get(name, NO_SPANS)):
            codes[seconds_within(spans, n_seconds)] = code
    return codes


def respiratory_measures(counts: np.ndarray) -> list[Estimate]:
    return [
        Estimate(
            "respiratory_weighted_kappa",
            weighted_kappa(counts, _WEIGHTS),
            counts.sum(axis=(1, 2)),
            "Both gave one class to every second, as when neither marked an event.",
            "No second was scored by both.",
        )
    ]
