"""Which features a model uses: by recursive elimination, or the published 38."""

import numpy as np

from cohort.staging.features.names import MEASURES, NAMES, FeatureSet

# Supplementary Table 5, in its order: the number in Table 10 and the stages, or a name.
_TABLE_5: tuple[tuple[int, str] | str, ...] = (
    *((12, "w_n2_rem"), "nightly_soremp", (15, "w"), (6, "rem"), (2, "w"), (2, "n2_rem")),
    *((14, "w_n2"), (13, "w_n1"), (5, "n3"), (5, "rem"), (13, "n1_n2"), (8, "n1"), (11, "n1")),
    *((7, "w_n1_rem"), (5, "w_n1_n3"), (6, "w_n1_n3"), (1, "w_n1_n2_rem"), "n2_to_n3"),
    *("short_light_bouts_min", "light_to_rem", (11, "n3_rem"), (2, "n1_rem"), (7, "w_n2_n3")),
    *((12, "w"), (2, "n1"), (12, "n2"), (14, "n2"), (7, "n2_rem"), (8, "n2_rem"), (6, "n1_n2")),
    *((15, "n1_n2"), (15, "w_n3"), (12, "w_n1"), (5, "w_n2_rem"), (1, "w_n1_n3_rem")),
    *((1, "w_n1_n2_n3_rem"), "soremp_min", "n2_to_rem"),
)
_CODE_POSITIONS = (
    *(1, 11, 16, 22, 25, 41, 43, 49, 64, 65, 86, 87, 103, 119, 140, 147, 149, 166, 196, 201, 202),
    *(220, 244, 245, 261, 276, 289, 296, 299, 390, 405, 450, 467, 468, 470, 474, 476, 477),
)
_RIDGE_PENALTY = 10
_SHARE_DROPPED_PER_STEP = 0.1


def published_columns(feature_set: FeatureSet) -> np.ndarray:
    if feature_set != "paper":
        return np.array(_CODE_POSITIONS)
    names = (
        row if isinstance(row, str) else f"{row[1]}_{MEASURES[row[0] - 1]}" for row in _TABLE_5
    )
    return np.sort([NAMES["paper"].index(name) for name in names])


def eliminate(scaled: np.ndarray, is_case: np.ndarray, n_features: int) -> np.ndarray:
    """The columns left once a linear classifier's least weights are dropped, again and again."""
    from sklearn.feature_selection import RFE
    from sklearn.linear_model import RidgeClassifier

    ranker = RidgeClassifier(alpha=_RIDGE_PENALTY, class_weight="balanced")
    elimination = RFE(ranker, n_features_to_select=n_features, step=_SHARE_DROPPED_PER_STEP)
    return elimination.fit(scaled, is_case).get_support(indices=True)
