"""A feature set, by its name."""

import numpy as np

from cohort.staging.features.code import code_features
from cohort.staging.features.hypnodensity import Hypnodensity
from cohort.staging.features.names import FeatureSet
from cohort.staging.features.paper import paper_features


def features_of(night: Hypnodensity, feature_set: FeatureSet) -> np.ndarray:
    """In the order of `NAMES[feature_set]`. NaN where one is undefined."""
    if feature_set == "paper":
        return paper_features(night)
    return code_features(night, revised=feature_set == "code_revised")
