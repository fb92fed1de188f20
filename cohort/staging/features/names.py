"""The feature sets, and the name of each feature in order."""

from itertools import combinations, permutations
from typing import Literal

FeatureSet = Literal["paper", "code_2018", "code_revised"]
# Raise it when any feature's value changes: a saved model refuses another version.
FEATURES_VERSION = 1

STAGES = ("w", "n1", "n2", "n3", "rem")
COMBINATIONS = tuple(each for size in range(1, 6) for each in combinations(range(5), size))
SHARES = (0.05, 0.1, 0.3, 0.5)

# W and N1 count as one kind of bout.
KINDS = ("light", "n2", "n3", "rem")
LIGHT, N2, N3, REM = range(4)
TRANSITIONS = tuple(permutations(range(4), 2))
# The paper has nine: we leave out the three that skip N2 on the way into N3, or from it to REM.
PAPER_TRANSITIONS = tuple(
    each for each in TRANSITIONS if each not in ((LIGHT, N3), (REM, N3), (N3, REM))
)

# In the order of Supplementary Table 10.
MEASURES = (
    *("mean", "maximum", "change", "entropy"),
    *(f"time_to_{round(100 * share)}" for share in SHARES),
    *("weighted_maximum", "weighted_change", "weighted_entropy"),
    *(f"weighted_time_to_{round(100 * share)}" for share in SHARES),
)

_BY_COMBINATION = tuple(
    f"{'_'.join(STAGES[stage] for stage in combination)}_{measure}"
    for combination in COMBINATIONS
    for measure in MEASURES
)
_PAPER = (
    *_BY_COMBINATION,
    *("sleep_latency_min", "rem_latency_min", "nightly_soremp", "n_soremps", "soremp_min"),
    *("n_nrem_fragmentations", "short_light_bouts_min"),
    *(f"{KINDS[origin]}_to_{KINDS[target]}" for origin, target in PAPER_TRANSITIONS),
)
_CODE = (
    *_BY_COMBINATION,
    *("sleep_latency", "rem_latency", "soremp_epochs", "soremps", "nrem_fragmentations"),
    *("short_light_epochs", "long_light_bouts"),
    *(f"{KINDS[origin]}_to_{KINDS[target]}" for origin, target in TRANSITIONS),
    *(f"{kind}_peaks" for kind in (*KINDS, "all")),
)
NAMES: dict[FeatureSet, tuple[str, ...]] = {
    "paper": _PAPER,
    "code_2018": _CODE,
    "code_revised": _CODE,
}
